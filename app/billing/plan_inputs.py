"""The inputs that a plan accepts. They define the form, and the parser rejects any others."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Any

from msgspec import Struct, structs

from app.billing import inputs as field
from app.billing.formulas import list_formula_fuels
from app.billing.request import Agreement
from app.core.fields import (
    MAX_KW,
    Field,
    FieldGroup,
    FieldOrGroup,
    NumberChoiceField,
    NumberField,
    NumberListField,
    build_energy_field,
)
from app.core.formatting import format_number
from app.core.i18n import Text
from app.tariffs.catalog import Catalog, get_plan_key
from app.tariffs.plan import ContractRule, Plan
from app.tariffs.revision import BillingRules, Revision
from app.tariffs.rules.charge_rule import ChargeRule
from app.tariffs.rules.energy import EnergyCharge
from app.tariffs.rules.unmetered import TOTAL_VA


class ContractSizeField(NumberField, frozen=True, kw_only=True):
    """Accepts a whole number, or a fractional `min_value` such as 0.5 kW."""

    def parse_value(self, raw_value: object) -> Decimal | None:
        size = super().parse_value(raw_value)
        if size == self.min_value:
            return Decimal(self.min_value)
        return None if size is None or size % 1 else Decimal(int(size))

    def describe_valid_input(self) -> Text:
        return Text(
            "{min}{unit}か、{max}{unit}までの整数を入力してください。",
            "Enter {min} or a whole number up to {max} {unit}.",
        ).format(min=format_number(self.min_value), max=format_number(self.max_value), unit=self.unit)


class PlanInputs(Struct, frozen=True):
    contract: tuple[Field[Any], ...]
    options: tuple[FieldOrGroup, ...]
    bands: tuple[NumberField, ...]  # the keys of `kwh`, if it has any
    accepts_total: bool  # `kwh` may be a single total; if not, and with no bands, it is unmetered
    measurement_fields: tuple[Field[Any], ...]  # other common inputs of a period: demand, power factor
    period: tuple[FieldOrGroup, ...]  # a period's optional fields, except `change` and `prices`
    prices: tuple[NumberField, ...]  # the monthly rates that the plan uses
    sub_meters: tuple[str, ...]  # the names, among `period`, of loads with their own meters
    rules: tuple[ChargeRule, ...]

    @property
    def meter(self) -> FieldGroup | None:
        """One pair of readings, or a pair for each band's register if a single total is not accepted."""
        if self.accepts_total:
            return field.METER
        return field.build_band_meter_group(self.bands) if self.bands else None


@lru_cache(maxsize=1024)  # a batch lists the columns of every plan
def get_plan_inputs(catalog: Catalog, plan_id: str) -> PlanInputs:
    """Return the union of the inputs of the plan's revisions, since a request may span several."""
    revision_inputs = [
        _build_revision_inputs(revision, revision.plans[get_plan_key(plan_id)])
        for revision in reversed(catalog.get_plan_revisions(plan_id))
    ]
    return PlanInputs(
        contract=merge_fields(inputs.contract for inputs in revision_inputs),
        options=merge_fields(inputs.options for inputs in revision_inputs),
        bands=merge_fields(inputs.bands for inputs in revision_inputs),
        accepts_total=any(inputs.accepts_total for inputs in revision_inputs),
        measurement_fields=merge_fields(inputs.measurement_fields for inputs in revision_inputs),
        period=merge_fields(inputs.period for inputs in revision_inputs),
        prices=merge_fields(inputs.prices for inputs in revision_inputs),
        sub_meters=tuple(dict.fromkeys(name for inputs in revision_inputs for name in inputs.sub_meters)),
        rules=tuple(dict.fromkeys(rule for inputs in revision_inputs for rule in inputs.rules)),
    )


def adjust_inputs_for_agreement(inputs: PlanInputs, plan_id: str, agreement: Agreement | None) -> PlanInputs:
    """Return `inputs`, accepting a single total if the agreed rates are equal in every band."""
    rules = agreement.charges if agreement and agreement.plan == plan_id else ()
    if any(isinstance(rule, EnergyCharge) and rule.ignores_bands for rule in rules):
        return structs.replace(inputs, accepts_total=True)
    return inputs


def merge_fields[InputT: FieldOrGroup](field_lists: Iterable[Iterable[InputT]]) -> tuple[InputT, ...]:
    """Concatenate `field_lists`, keeping the first field of each name."""
    by_name: dict[str, InputT] = {}
    for fields in field_lists:
        for item in fields:
            by_name.setdefault(item.name, item)
    return tuple(by_name.values())


def _build_revision_inputs(revision: Revision, plan: Plan) -> PlanInputs:
    schedule, billing = revision.get_schedule(plan), revision.billing
    rules = (*plan.charges, *revision.addons)
    rule_inputs = [rule.get_inputs(schedule) for rule in rules]
    sub_meters = merge_fields(input_set.sub_meters for input_set in rule_inputs)
    demand_metered = billing.excess is not None or plan.contract.ratchet is not None
    common_options: tuple[FieldOrGroup, ...] = (
        *[field.METERING_LOSS] * bool(billing.metering_loss),
        field.LEVY_RELIEF,
    )
    is_priced_by_band = any(rates.energy and not rates.energy.ignores_bands for rates in plan.rates)
    if schedule and is_priced_by_band:
        accepts_total = schedule.one_number
    else:
        accepts_total = any(rates.is_metered for rates in plan.rates)
    rule_contract_fields = merge_fields(input_set.contract for input_set in rule_inputs)
    return PlanInputs(
        contract=tuple(_build_contract_fields(plan, rule_contract_fields)),
        options=merge_fields([*(input_set.options for input_set in rule_inputs), common_options]),
        bands=tuple(build_energy_field(band.id, band.name) for band in schedule.bands) if schedule else (),
        accepts_total=accepts_total,
        measurement_fields=merge_fields(
            [(field.MAX_DEMAND,) * demand_metered, *(input_set.measured for input_set in rule_inputs)]
        ),
        period=merge_fields(
            [_build_period_fields(billing), *(input_set.period for input_set in rule_inputs), sub_meters]
        ),
        prices=_select_price_fields(revision, plan),
        sub_meters=tuple(meter.name for meter in sub_meters),
        rules=rules,
    )


def build_size_field(rule: ContractRule) -> Field[Decimal] | None:
    if rule.unit is None:
        return None
    name, label = field.SIZE_FIELDS[rule.unit]
    if rule.choices:
        return NumberChoiceField(name, label, values=rule.choices, unit=rule.unit)
    if rule.least % 1:
        return ContractSizeField(name, label, unit=rule.unit, min_value=rule.least, max_value=MAX_KW)
    return NumberField(name, label, unit=rule.unit, min_value=rule.least, max_value=MAX_KW, decimal_places=0)


def _build_contract_fields(plan: Plan, rule_fields: Iterable[Field[Any]]) -> Iterator[Field[Any]]:
    rule = plan.contract
    if size := build_size_field(rule):
        yield size
    if rule.ratchet:
        label = field.DEMAND_HISTORY_LABEL
        yield NumberListField(
            "demand_history_kw", label, item=field.MAX_DEMAND, max_length=rule.ratchet.months - 1
        )
    if plan.voltages:
        yield NumberChoiceField("voltage", field.VOLTAGE_LABEL, values=plan.voltages, unit="V")
    for item in rule_fields:
        yield structs.replace(TOTAL_VA, max_value=rule.most_va) if item is TOTAL_VA and rule.most_va else item


def _build_period_fields(billing: BillingRules) -> Iterator[FieldOrGroup]:
    end_field = field.DAY_AFTER_MOVE_OUT if billing.proration.bills_move_out_day else field.END
    yield from (field.START, end_field, field.BASE_READING)
    optional_fields: tuple[tuple[object, FieldOrGroup], ...] = (
        (billing.suspension_clause, field.SUSPENSION),
        (billing.outage, field.OUTAGE_DAYS),
        (billing.outage and billing.outage.percent_an_hour, field.OUTAGE_HOURS),
        (billing.disaster, field.DISASTER_DAYS),
    )
    yield from (item for rule, item in optional_fields if rule)


def _select_price_fields(revision: Revision, plan: Plan) -> tuple[NumberField, ...]:
    names = {"levy", "subsidy"}
    for rates in plan.rates:
        adjustments = revision.adjustments[rates.adjustments]
        if adjustments.from_slip or adjustments.fuel or adjustments.market or adjustments.procurement:
            names |= {"adjustment_unit", "adjustment_lump"} if rates.block else {"adjustment_unit"}
        for name, formula in (("fuel", adjustments.fuel), ("island", adjustments.island)):
            if formula:
                names |= {f"{name}_unit", *list_formula_fuels(formula)}
                if rates.block and formula.lump:
                    names.add(f"{name}_lump")
        if adjustments.market:
            names.add("market_unit")
            if adjustments.market.spot:
                names |= {"spot_average", "spot_daytime_average"}
        if adjustments.combined_series and not (adjustments.fuel or adjustments.market):
            names |= {"adjustment_unit", "combined_unit"}
        if adjustments.procurement:
            names |= {"procurement_unit", "spot_average"}
    return tuple(price for name, price in field.PRICE_FIELDS.items() if name in names)
