"""The `capacity` request: a contract size with every step of its calculation."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from math import ceil

from msgspec import Struct
from msgspec.structs import replace

from app.billing import inputs
from app.billing.certainty import build_revision_notices
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import AMPERES_PER_KVA
from app.cases.request_inputs import ContractSizeInput
from app.core.errors import InputError, Notice
from app.core.formatting import format_number
from app.core.i18n import Text, join_texts
from app.core.request_parser import RequestParser
from app.features.sizing.breakers import calculate_headroom, calculate_load_demand, get_limiting_device
from app.features.sizing.conversion import KILO
from app.features.sizing.low_voltage import calculate_power_factor, calculate_sensor_percent
from app.features.sizing.methods import calculate_unrounded_size, is_high_voltage
from app.features.sizing.ranges import (
    describe_size_range,
    find_plans_in_range,
    is_in_range,
    list_contract_currents,
    round_size,
)
from app.features.sizing.request import Installation, parse_installation
from app.features.sizing.result import SizingResult, SizingStep, format_quantity
from app.features.sizing.worksheet import CountedLoad, SizingWorksheet
from app.tariffs.catalog import Catalog, get_plan_key
from app.tariffs.clauses import join_clauses
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rules.basic import POWER_FACTOR
from app.tariffs.rules.unmetered import DEVICES, LAMPS
from app.tariffs.sizing_rules import SNOW_SENSOR_OPTION, PlanSizing, SizingRules

_CURRENT_IS_GUIDE_NOTICE = Notice(
    "current-is-a-guide",
    Text(
        "契約電流はお客さまの申出で決まります。"
        "これは全機器を同時に使う場合の目安で、ふつうはもっと小さくて足ります。",
        "The customer chooses the contract current. "
        "This is enough to run everything at once, so less usually does.",
    ),
)


class ContractSizer(Struct, frozen=True):
    """Calculates contract sizes for one plan under one revision's sizing rules."""

    catalog: Catalog
    today: date
    plan_id: str
    revision: Revision
    plan: Plan
    rules: SizingRules
    sizing: PlanSizing

    def create_worksheet(self) -> SizingWorksheet:
        return SizingWorksheet(self.rules, self.sizing, "kVA" if self.sizing.role == "lighting" else "kW")

    def calculate_size(self, installation: Installation) -> SizingResult:
        worksheet = self.create_worksheet()
        unrounded_size, items = calculate_unrounded_size(worksheet, installation)
        size, unit = self._round_to_contract_size(worksheet, unrounded_size)
        factor = calculate_power_factor(worksheet, items) if self.sizing.power_factor else None
        has_sensor_option = self.plan.has_option(SNOW_SENSOR_OPTION)
        sensor_percent = calculate_sensor_percent(worksheet, items) if has_sensor_option else 0
        in_range = is_in_range(self.plan, unrounded_size)
        fitting_plans = (
            {} if in_range else find_plans_in_range(self.catalog, self.plan_id, unrounded_size, self.today)
        )
        range_warnings = [] if in_range else [self._build_out_of_range_warning(unit, fitting_plans)]
        return SizingResult(
            plan=self.plan_id,
            plan_name=self.plan.name,
            revision=self.revision.title,
            size=size,
            unit=unit,
            basis=worksheet.basis,
            steps=tuple(worksheet.steps),
            warnings=(*range_warnings, *worksheet.warnings, *self._generate_warnings(worksheet, size)),
            contract=self._build_size_input(size, factor, items),
            options={SNOW_SENSOR_OPTION: str(sensor_percent)} if sensor_percent else {},
            power_factor=factor,
            in_range=in_range,
            fitting_plans=tuple(fitting_plans),
        )

    def build_fixed_sizing(self, size: Decimal, installation: Installation) -> SizingResult:
        """Return the result for a `size` that is already agreed.

        The loads of `installation` still determine the snow sensor share.
        """
        sensor_percent = 0
        if self.plan.has_option(SNOW_SENSOR_OPTION):
            worksheet = self.create_worksheet()
            sensor_percent = calculate_sensor_percent(worksheet, worksheet.convert_loads(installation.loads))
        return SizingResult(
            plan=self.plan_id,
            plan_name=self.plan.name,
            revision=self.revision.title,
            size=size,
            unit=self.plan.contract.unit or "kVA",
            basis="given",
            steps=(),
            warnings=(),
            contract=self._build_size_input(size, None, ()),
            in_range=bool(self.plan.contract.unit) or is_in_range(self.plan, size),
            options={SNOW_SENSOR_OPTION: str(sensor_percent)} if sensor_percent else {},
        )

    def build_breaker_warnings(self, installation: Installation) -> tuple[Notice, ...]:
        """Return a warning if the breaker or limiter of `installation` cannot carry its loads."""
        device = get_limiting_device(installation)
        demand = calculate_load_demand(self.create_worksheet(), installation.loads) if device else None
        return calculate_headroom(device, demand, self.rules).build_warnings() if device and demand else ()

    def _round_to_contract_size(
        self, worksheet: SizingWorksheet, unrounded_size: Decimal
    ) -> tuple[Decimal, str]:
        """Add the final step, which rounds `unrounded_size` to a size that can be contracted."""
        sizing, unit, clause = self.sizing, worksheet.unit, self.sizing.clause
        if sizing.method == "total":
            return unrounded_size, unit
        if sizing.method == "current":
            amperes, unit = unrounded_size * AMPERES_PER_KVA, "A"
            sufficient_sizes = (choice for choice in list_contract_currents(self.plan) if choice >= amperes)
            size = min(sufficient_sizes, default=Decimal(ceil(amperes)))
            formula = Text("100V換算で{a} A。これ以上の契約電流", "{a} A at 100 V, taken up to a whole step")
            formula = formula.format(a=format_number(amperes))
        elif sizing.least is not None and (unrounded_size <= sizing.least or sizing.method == "fixed"):
            size = sizing.least
            formula = Text("この契約種別の最小の値", "The least that this plan has")
        else:
            size, clause = (
                round_size(self.plan, unrounded_size),
                join_clauses(clause, self.rules.rounding_clause),
            )
            formula = Text("{value} を四捨五入", "{value}, rounded half up")
            formula = formula.format(value=f"{unrounded_size.normalize():,f}")
        worksheet.steps.append(SizingStep(inputs.SIZE_FIELDS[unit][1], clause, formula, size, unit))
        return size, unit

    def _build_out_of_range_warning(self, unit: str, fitting_plans: dict[str, Plan]) -> Notice:
        message = Text(
            "この負荷は{plan}の範囲（{range}）に収まりません。{others}",
            "This load is outside the range of {plan} ({range}). {others}",
        )
        alternatives_text = (
            Text("合う契約種別：{names}", "Plans that fit: {names}.")
            if fitting_plans
            else Text("収録している契約種別には、合うものがありません。", "None of the plans held here fits.")
        ).format(names=join_texts(dict.fromkeys(plan.name for plan in fitting_plans.values())))
        formatted_message = message.format(
            plan=self.plan.name, range=describe_size_range(self.plan, unit), others=alternatives_text
        )
        return Notice("size-out-of-range", formatted_message)

    def _generate_warnings(self, worksheet: SizingWorksheet, size: Decimal) -> Iterator[Notice]:
        if self.sizing.method == "current" and worksheet.basis == "equipment":
            yield _CURRENT_IS_GUIDE_NOTICE
        if is_high_voltage(self.sizing) and (rule := self.rules.agreement) and size >= rule.from_kw:
            message = Text(
                "{least}以上の契約電力は、この算定ではなく協議で決まります。この値は目安です。",
                "From {least}, contract power is set by agreement, not by this working. Take it as a guide.",
            )
            yield Notice("by-agreement", message.format(least=format_quantity(rule.from_kw, "kW")))
        if self.rules.caveat:
            yield Notice("rules-assumed", self.rules.caveat)

    def _build_size_input(
        self, size: Decimal, factor: int | None, items: Sequence[CountedLoad]
    ) -> ContractSizeInput:
        """Return the `contract` of an estimate request, with only the fields that the plan accepts."""

        def format_inputs(lamps: bool) -> str:
            return " ".join(
                f"{item.item_input}x{item.count}" if item.count > 1 else str(item.item_input)
                for item in items
                if item.item_input and (item.load.is_lamp or item.load.lighting) == lamps
            )

        values = {name: str(size) for name, _ in inputs.SIZE_FIELDS.values()} | {
            POWER_FACTOR.name: str(factor or ""),
            LAMPS.name: format_inputs(lamps=True),
            DEVICES.name: format_inputs(lamps=False),
            "total_va": str(int(size * KILO)),
        }
        fields = get_plan_inputs(self.catalog, self.plan_id).contract
        return ContractSizeInput.from_json({field.name: values.get(field.name) for field in fields})


def create_sizer(catalog: Catalog, plan_id: str, today: date, start: date | None = None) -> ContractSizer:
    """Return a sizer for the revision that begins on `start`, or else the one in force `today`."""
    if start:
        revision = catalog.find_revision_by_start(plan_id, start)
    else:
        revision = catalog.find_plan_or_first(plan_id, today)[0]
    plan = revision.plans[get_plan_key(plan_id)]
    if revision.sizing is None or plan.sizing is None:
        message = Text(
            "{plan}には契約容量の算定方法が登録されていません。", "No sizing rule is held for {plan}."
        )
        raise InputError("plan", message.format(plan=plan.name))
    return ContractSizer(catalog, today, plan_id, revision, plan, revision.sizing, plan.sizing)


def calculate_contract_size(request: object, catalog: Catalog, today: date) -> SizingResult:
    parser = RequestParser(request)
    plan_id = parser.require_value(inputs.PLAN).strip()
    sizer = create_sizer(catalog, plan_id, today, parser.get_value(inputs.REVISION))
    installation = parse_installation(parser)
    parser.reject_unknown_fields()
    sizing = sizer.calculate_size(installation)
    breaker_warnings = sizer.build_breaker_warnings(installation) if sizer.rules.breaker else ()
    revision_warnings = build_revision_notices(sizer.revision.with_price_start(sizer.plan.provenance), today)
    return replace(sizing, warnings=(*breaker_warnings, *sizing.warnings, *revision_warnings))
