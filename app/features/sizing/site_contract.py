"""One contract of a site: its plan, its size options and the cost of its projected bills."""

from collections.abc import Container, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property, partial

from msgspec import Struct
from msgspec.structs import replace

from app.billing.certainty import build_revision_notices, determine_certainty, find_lowest_certainty
from app.billing.dated_plan import get_billing_month_number
from app.billing.plan_inputs import build_size_field, get_plan_inputs
from app.billing.request import AMPERES_PER_KVA, Period
from app.billing.result import Certainty
from app.cases.models import ContractInput
from app.cases.request_inputs import ContractSizeInput, PeriodInput, RequestInput
from app.cases.site_inputs import ContractSizingInput, SiteSizingInput, TransformerInput
from app.core.errors import InputError, Notice
from app.core.fields import NumberField, TextField, build_energy_field
from app.core.i18n import Text
from app.core.money import ZERO, round_to_int
from app.core.request_parser import JsonObject, RequestParser
from app.features.sizing.capacitors import CapacitorRequirement, list_required_capacitors
from app.features.sizing.capacity import ContractSizer
from app.features.sizing.energy import (
    ASSUMED_USAGE_NOTICE,
    DayNightEnergy,
    LoadUsage,
    PeriodEnergyFunction,
    build_kwh_value,
    build_load_usages,
    calculate_period_energy,
    count_billed_days,
    get_season_months,
    sum_period_kwh,
)
from app.features.sizing.load_list import MONTHS, ROLE_NAMES, LoadRow
from app.features.sizing.loads import AMPERES, WIRING
from app.features.sizing.methods import get_accepted_inputs
from app.features.sizing.options import (
    BASIS,
    SizeOption,
    build_capacitor_option,
    find_equipment_option,
    generate_size_options,
    get_default_wiring,
    select_option,
)
from app.features.sizing.projection import (
    EnteredPrices,
    build_custom_rates,
    build_period_inputs,
    parse_entered_prices,
    price_contract,
)
from app.features.sizing.ranges import is_in_range
from app.features.sizing.request import LIMITER, POWER_KVA, Breaker, Installation, parse_installation
from app.features.sizing.result import SizingResult
from app.features.sizing.site_plans import SiteLocation
from app.scenarios.comparison import calculate_saving
from app.scenarios.pricing import PricedScenario
from app.tariffs.clauses import GENERAL_PRACTICE, format_clause, generalize_clauses
from app.tariffs.rules.basic import POWER_FACTOR

PLAN = TextField("plan", Text("契約種別", "Plan"))
SIZE = TextField("size", Text("決まっている契約", "Settled size"), max_length=20)
BREAKER = replace(AMPERES, label=Text("主開閉器", "Main breaker"))
KWH = build_energy_field("kwh", Text("月平均の使用量", "Mean usage a month"))
_TOTAL_LOAD = NumberField(
    SIZE.name, SIZE.label, unit="kVA", min_value=1, max_value=1000
)  # on a plan with no size

SIZE_ONLY_CODE = "rules-borrowed"  # warning code: sized, but the cost cannot be calculated
# Stands in for unknown usage, because a month of no use has a reduced basic charge.
_NOMINAL_KWH = Decimal(100)

_NO_PLAN_MESSAGE = Text(
    "{role}に使える契約種別を収録していません。契約種別を選ぶか、機器の「契約」を変えてください。",
    "{role}: no such plan is held. Choose one, or move its equipment to another contract.",
)
_SIZE_ONLY_MESSAGE = Text(
    "{role}：この地域の現在の料金を収録していないため、一般的な取り扱いで大きさだけを算定した目安です。",
    "{role}: today's prices for this area are not held, so only the size is given, "
    "as a guide, by general practice.",
)


class SiteContractSpec(Struct, frozen=True, dict=True):
    location: SiteLocation
    role: str
    rows: Sequence[LoadRow]
    site_inputs: SiteSizingInput
    periods: Sequence[Period]
    is_temporary: bool

    @property
    def inputs(self) -> ContractSizingInput:
        return self.site_inputs.contracts_by_role[self.role]

    @cached_property
    def parser(self) -> RequestParser:
        return RequestParser(self.inputs.to_json(), self.role)


class SizedContract(
    Struct,
    frozen=True,
    kw_only=True,
    rename={
        "is_size_only": "rules_only",
        "selected": "chosen",
        "capacitor_option": "with_capacitors",
        "active_bill_count": "bills_in_use",
        "load_usages": "uses",
    },
):
    role: str
    plan: str
    plan_name: Text
    revision: Text
    is_size_only: bool  # the plan's sizing rules apply, but not its prices
    prices: EnteredPrices = EnteredPrices()
    basic_price: Decimal | None = None  # as entered
    options: tuple[SizeOption, ...]
    selected: SizeOption
    capacitor_option: SizeOption | None
    capacitors: tuple[CapacitorRequirement, ...]
    agreed_power_factor: Decimal | None  # set if the equipment does not determine it
    active_bill_count: int
    load_usages: tuple[tuple[LoadUsage, int], ...]  # each with its kWh over the projected bills
    energy_clause: str
    request: RequestInput  # its periods have no kWh if the usage is unknown
    kwh: int | None
    total_yen: int | None
    certainty: Certainty
    warnings: tuple[Notice, ...]  # about its size
    assumptions: tuple[Notice, ...]  # about its amounts

    @property
    def equipment_option(self) -> SizeOption | None:
        return find_equipment_option(self.options)

    @property
    def is_usage_known(self) -> bool:
        return self.kwh is not None

    @property
    def size_kw(self) -> Decimal:
        """The selected size, counting 10 A or 1 kVA as 1 kW."""
        sizing = self.selected.sizing
        return sizing.size / (AMPERES_PER_KVA if sizing.unit == "A" else 1)

    @property
    def is_valid(self) -> bool:
        return self.role in ROLE_NAMES and (not self.capacitor_option or self.equipment_option is not None)


class OptionPricer(Struct, frozen=True):
    """Prices the size options of one contract on the same usage."""

    sizer: ContractSizer
    periods: list[PeriodInput]
    prices: EnteredPrices
    agreed_power_factor: Decimal | None
    has_basic_charge: bool
    has_total: bool

    def build_request(self, sizing: SizingResult) -> RequestInput:
        size = _build_size_input(self.sizer, sizing, self.agreed_power_factor)
        return RequestInput(plan=sizing.plan, contract=size, options={**sizing.options}, periods=self.periods)

    def price_sizing(self, sizing: SizingResult) -> PricedScenario | None:
        """Return None without prices, or for a size that the plan forbids outright."""
        usual_below = self.sizer.plan.contract.usual_below
        if not (self.has_basic_charge and (sizing.in_range or (usual_below and sizing.size >= usual_below))):
            return None
        request, prices, catalog = self.build_request(sizing), self.prices, self.sizer.catalog
        if not self.has_total:  # the basic charge depends on neither the energy price nor any monthly rate
            request.stored_prices = "false"
            prices = replace(prices, energy=ZERO)
        contract = ContractInput(request=request, rates=build_custom_rates(prices, catalog, sizing.plan))
        return price_contract(contract, catalog, self.sizer.today)

    def add_costs(self, option: SizeOption) -> SizeOption:
        if (priced := self.price_sizing(option.sizing)) is None:
            return option
        total_yen = priced.cost.total_yen if self.has_total else None
        return replace(option, basic_yen=priced.cost.basic, total_yen=total_yen)

    def add_saving(self, option: SizeOption, baseline: SizeOption) -> SizeOption:
        priced_baseline, priced = self.price_sizing(baseline.sizing), self.price_sizing(option.sizing)
        if not (priced_baseline and priced and option.is_feasible):
            return option
        saving = calculate_saving(priced_baseline, priced, "historical", self.sizer.catalog)
        return replace(option, saving_yen=saving.yen if self.has_total else saving.parts.basic)


def calculate_site_contract(spec: SiteContractSpec) -> SizedContract:
    sizer, parser = _select_sizer(spec), spec.parser
    is_size_only = not spec.inputs.plan and spec.location.is_size_only_plan(sizer.plan_id)
    if is_size_only:  # the plan is another company's
        sizer = replace(sizer, rules=generalize_clauses(sizer.rules), sizing=generalize_clauses(sizer.sizing))
    prices = (
        EnteredPrices()
        if is_size_only
        else parse_entered_prices(parser, sizer.revision, sizer.plan, sizer.today)
    )
    installation = _build_installation(spec, sizer)
    season_months = parser.get_value(MONTHS) or get_season_months(sizer.plan)
    monthly_kwh = parser.get_value(KWH)
    load_usages = build_load_usages(sizer, spec.rows, season_months) if monthly_kwh is None else ()
    active_months = {month for row in spec.rows for month in row.duty.months or season_months} or set(
        season_months
    )
    agreed_power_factor = _parse_agreed_power_factor(sizer, parser)

    get_energy: PeriodEnergyFunction = partial(calculate_period_energy, load_usages)
    if monthly_kwh is not None:
        get_energy = _build_monthly_energy_function(monthly_kwh, season_months)
    elif not load_usages:
        get_energy = _build_monthly_energy_function(_NOMINAL_KWH, active_months)
    energies = [build_kwh_value(sizer, period, get_energy(period)) for period in spec.periods]
    is_usage_known = bool(load_usages) or monthly_kwh is not None or not energies[0]
    has_basic_charge = not is_size_only and not (prices.is_in_use and prices.basic is None)
    has_total = has_basic_charge and is_usage_known and not prices.is_incomplete
    periods = build_period_inputs(spec.periods, energies)
    pricer = OptionPricer(sizer, periods, prices, agreed_power_factor, has_basic_charge, has_total)

    fixed_size = _parse_fixed_size(sizer, parser)
    options = tuple(map(pricer.add_costs, generate_size_options(sizer, installation, fixed_size)))
    selected_index = options.index(select_option(options, parser.get_value(BASIS)))
    options = tuple(pricer.add_saving(option, options[selected_index]) for option in options)
    selected = options[selected_index]
    if capacitor_option := build_capacitor_option(sizer, installation):
        capacitor_option = pricer.add_saving(
            pricer.add_costs(capacitor_option), find_equipment_option(options) or selected
        )
    request = pricer.build_request(selected.sizing)
    if not is_usage_known:
        request.periods = [replace(period, kwh="") for period in periods]
    price_revision = sizer.revision.with_price_start(sizer.plan.provenance)
    notices: Sequence[Notice] = () if is_size_only else build_revision_notices(price_revision, sizer.today)
    if has_total and (priced := pricer.price_sizing(selected.sizing)):
        notices = priced.contracts[0].estimate.warnings
    capacitor_rule = sizer.rules.capacitors
    return SizedContract(
        role=spec.role,
        plan=sizer.plan_id,
        plan_name=sizer.plan.name,
        revision=format_clause(GENERAL_PRACTICE) if is_size_only else sizer.revision.title,
        is_size_only=is_size_only,
        prices=prices,
        basic_price=prices.basic,
        options=options,
        selected=selected,
        capacitor_option=capacitor_option,
        capacitors=list_required_capacitors(installation.loads, capacitor_rule) if capacitor_rule else (),
        agreed_power_factor=agreed_power_factor,
        active_bill_count=sum(get_billing_month_number(period) in active_months for period in spec.periods),
        load_usages=tuple(
            (load_usage, round_to_int(sum(map(load_usage.calculate_kwh, spec.periods), ZERO)))
            for load_usage in load_usages
        ),
        energy_clause=sizer.rules.energy_clause,
        request=request,
        kwh=sum(map(sum_period_kwh, periods)) if is_usage_known else None,
        total_yen=selected.total_yen,
        certainty=find_lowest_certainty(
            [determine_certainty(notices), "assumed" if load_usages or is_size_only else "firm"]
        ),
        warnings=tuple(_generate_warnings(spec, sizer, installation, selected, is_size_only)),
        assumptions=(ASSUMED_USAGE_NOTICE, *notices) if load_usages else tuple(notices),
    )


def _select_sizer(spec: SiteContractSpec) -> ContractSizer:
    """Return the sizer of the selected plan, or else of the nearest plan that accepts the size."""
    location = spec.location
    if spec.inputs.plan:
        return location.create_plan_sizer(spec.inputs.plan)
    default_plan_ids = location.list_default_plans(spec.role, spec.is_temporary)
    if not default_plan_ids:
        message = _NO_PLAN_MESSAGE.format(role=ROLE_NAMES[spec.role])
        raise InputError(spec.parser.get_field_path(PLAN.name), message)
    nearest_sizer = location.create_plan_sizer(default_plan_ids[0])
    candidates = (
        location.create_plan_sizer(plan_id)
        for plan_id in default_plan_ids
        if location.is_size_only_plan(plan_id) == location.is_size_only_plan(default_plan_ids[0])
    )
    if spec.inputs.size.strip():
        return _find_sizer_for_size(candidates, spec.inputs.size) or nearest_sizer
    return next((sizer for sizer in candidates if _accepts_installation(sizer, spec)), nearest_sizer)


def _find_sizer_for_size(candidates: Iterable[ContractSizer], size_text: str) -> ContractSizer | None:
    """Return the first candidate whose usual range includes the size, or else the first that allows it."""
    fallback = None
    for sizer in candidates:
        field = build_size_field(sizer.plan.contract)
        if field and (size := field.parse_value(size_text)) is not None:
            if is_in_range(sizer.plan, size / AMPERES_PER_KVA if sizer.plan.contract.unit == "A" else size):
                return sizer
            fallback = fallback or sizer
    return fallback


def _accepts_installation(sizer: ContractSizer, spec: SiteContractSpec) -> bool:
    try:
        installation = _build_installation(spec, sizer)
        if installation.loads:
            installation = replace(installation, breaker=None)
        return sizer.calculate_size(installation).in_range
    except InputError:
        return False


def _build_installation(spec: SiteContractSpec, sizer: ContractSizer) -> Installation:
    """Build the installation from the nonempty inputs that the plan accepts.

    The form may still hold inputs that were entered for another plan; those are ignored.
    """
    parser, accepted_inputs = spec.parser, get_accepted_inputs(sizer.sizing)
    site_inputs, request = spec.site_inputs, JsonObject()
    if "outlets" in accepted_inputs and site_inputs.outlets.count:
        request["outlets"] = site_inputs.outlets.to_json()
    if "transformers" in accepted_inputs:
        request["transformers"] = list(map(_to_transformer_json, site_inputs.transformers))
    amperes = None if "transformers" in accepted_inputs else parser.get_value(BREAKER)
    installation = parse_installation(RequestParser(request))
    breaker = Breaker(amperes, parser.get_value(WIRING) or get_default_wiring(spec.role)) if amperes else None
    return replace(
        installation,
        loads=tuple(row.load for row in spec.rows),
        breaker=breaker,
        limiter_amperes=parser.get_value(LIMITER) if LIMITER.name in accepted_inputs else None,
    )


def _to_transformer_json(row: TransformerInput) -> JsonObject:
    """Convert `row` for a `capacity` request, in which `kva` of an uneven V is named `power_kva`."""
    if row.connection == "uneven-v":
        return replace(row, kva="").to_json() | {POWER_KVA.name: row.kva}
    return replace(row, connection=row.connection or "three-phase", shared_kva="").to_json()


def _parse_fixed_size(sizer: ContractSizer, parser: RequestParser) -> Decimal | None:
    field, raw_size = build_size_field(sizer.plan.contract), parser.get_raw_value(SIZE.name)
    if sizer.sizing.method == "total" and sizer.plan.rates[0].is_metered:
        field = _TOTAL_LOAD
    if field is None or raw_size is None:
        return None
    return field.parse_or_raise(raw_size, parser.get_field_path(SIZE.name))


def _parse_agreed_power_factor(sizer: ContractSizer, parser: RequestParser) -> Decimal | None:
    rule = sizer.plan.rates[0].power_factor
    standard = rule.standard if rule else None
    if standard is None or (sizer.sizing.power_factor and not parser.get_raw_value(SIZE.name)):
        return parser.get_value(POWER_FACTOR) if standard else None
    return parser.get_value(POWER_FACTOR) or Decimal(standard)


def _build_size_input(
    sizer: ContractSizer, sizing: SizingResult, agreed_power_factor: Decimal | None
) -> ContractSizeInput:
    """Return `sizing.contract` plus `agreed_power_factor` and the lowest supply voltage."""
    contract = replace(sizing.contract)
    if agreed_power_factor and POWER_FACTOR in get_plan_inputs(sizer.catalog, sizer.plan_id).contract:
        contract.power_factor = str(agreed_power_factor)
    if sizer.plan.voltages:
        contract.voltage = str(sizer.plan.voltages[0])
    return contract


def _build_monthly_energy_function(kwh: Decimal, season_months: Container[int]) -> PeriodEnergyFunction:
    def prorate_energy(period: Period) -> DayNightEnergy:
        if get_billing_month_number(period) not in season_months:
            return DayNightEnergy()
        period_day_count = (period.reading - period.previous_reading).days
        return DayNightEnergy(kwh * count_billed_days(period) / period_day_count)

    return prorate_energy


def _generate_warnings(
    spec: SiteContractSpec,
    sizer: ContractSizer,
    installation: Installation,
    selected: SizeOption,
    is_size_only: bool,
) -> Iterator[Notice]:
    """Yield the size warnings. An installed breaker is checked whichever option is selected."""
    yield from sizer.build_breaker_warnings(installation)
    if selected.headroom:
        yield from selected.headroom.build_warnings()
    yield from selected.sizing.warnings
    if is_size_only:
        message = _SIZE_ONLY_MESSAGE.format(role=ROLE_NAMES[spec.role])
        yield Notice(SIZE_ONLY_CODE, message)
