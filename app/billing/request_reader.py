"""Parses and validates a raw `estimate` request, including energy from meter readings."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from app.billing import inputs as field
from app.billing.agreed_rates import parse_agreement
from app.billing.plan_inputs import PlanInputs, adjust_inputs_for_agreement, get_plan_inputs, merge_fields
from app.billing.request import (
    Agreement,
    Contract,
    ContractChange,
    CustomerFacts,
    Energy,
    EstimateRequest,
    Period,
    Prices,
    SharedMeter,
    SharedStandby,
    Suspension,
)
from app.billing.validation import (
    validate_contract,
    validate_period,
    validate_period_sequence,
    validate_rule_inputs,
    validate_sub_meters,
)
from app.core.errors import InputError
from app.core.fields import FieldGroup, FieldOrGroup, NumberField
from app.core.formatting import format_number
from app.core.i18n import Text, join_texts
from app.core.request_parser import MissingInputError, RequestParser
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.basic import POWER_FACTOR

_USAGE_AND_READINGS_MESSAGE = Text(
    "使用電力量と指示数は、どちらか一方だけを入力してください。",
    "Give the usage or the meter readings, not both.",
)
_READING_DECREASED_MESSAGE = Text(
    "今回指示数は、前回指示数（{previous}）以上にしてください。",
    "The current meter reading must be at least the previous one, {previous}.",
)


def calculate_metered_energy(
    meter: dict[str, Decimal], inputs: PlanInputs, path: str, entered_energy: Energy | None
) -> Energy:
    """Return the kWh by band from `meter`'s readings. A band with neither reading has no usage."""
    if entered_energy is not None:
        raise InputError(path, _USAGE_AND_READINGS_MESSAGE)
    assert inputs.meter is not None
    fields = {meter_field.name: meter_field for meter_field in inputs.meter.fields}
    prefixes = (
        {ALL_HOURS: ""} if inputs.accepts_total else {band.name: f"{band.name}_" for band in inputs.bands}
    )
    registers = {band: (f"{prefix}previous", f"{prefix}current") for band, prefix in prefixes.items()}
    entered_registers = {band: names for band, names in registers.items() if meter.keys() & names}
    energy = {}
    for band, (previous, current) in (entered_registers or registers).items():
        for name in (previous, current):
            if name not in meter:
                raise MissingInputError(f"{path}.{name}", fields[name])
        if meter[current] < meter[previous]:
            message = _READING_DECREASED_MESSAGE.format(previous=format_number(meter[previous]))
            raise InputError(f"{path}.{current}", message)
        kwh = (meter[current] - meter[previous]) * meter.get("multiplier", 1)
        energy[band] = field.KWH.parse_or_raise(round(kwh, 6), f"{path}.{current}")
    return energy


_GROUP_FACTORIES: dict[str, Any] = {
    "customer": CustomerFacts,
    "suspension": lambda **days: Suspension(days["from"], days["until"]),
    "shared_meter": SharedMeter,
    "shared_standby": SharedStandby,
    "prices": Prices,
}
# Every plan accepts these: terms with no outage discount give a warning instead of an error.
_COMMON_PERIOD_FIELDS = (field.BILLING_MONTH, field.OUTAGE_DAYS, field.OUTAGE_HOURS, field.PRICES)


def parse_request(
    raw: object, catalog: Catalog, periods: Iterable[Period] | None = None, *, require_order: bool = True
) -> EstimateRequest:
    """Parse and validate `raw`. `periods`, from a usage file, replace the request's own."""
    parser = RequestParser(raw)
    plan = parser.require_value(field.PLAN).strip()
    catalog.get_plan_revisions(plan)
    top_level_values = parse_fields(parser, (field.REVISION, field.STORED_PRICES, field.CUSTOMER))
    contract_parser = parser.get_child("contract") or RequestParser({}, "contract")
    plan = _select_plan_by_unit(catalog, plan, contract_parser)
    options_parser = parser.get_child("options") or RequestParser({}, "options")
    period_parsers = parser.get_children("periods", field.MAX_PERIOD_COUNT)
    agreement = parse_agreement(
        parser, plan, catalog.find_plan(plan)[1], get_plan_inputs(catalog, plan).bands
    )
    parser.reject_unknown_fields()

    contract = _parse_contract(contract_parser, catalog, plan, Contract())
    if periods is None:
        periods = _parse_periods(period_parsers, catalog, plan, contract, agreement)
    parsed_periods = tuple(periods)
    inputs = [
        get_plan_inputs(catalog, plan_id)
        for plan_id in (plan, *(period.change.plan for period in parsed_periods if period.change))
    ]
    options = parse_options(options_parser, merge_fields(input_set.options for input_set in inputs))
    options_parser.reject_unknown_fields()
    validate_period_sequence(parsed_periods, require_order)
    for input_set in inputs:
        validate_rule_inputs(input_set.rules, options, parsed_periods)
    if "revision" in top_level_values:
        catalog.find_revision_by_start(plan, top_level_values["revision"])
    return EstimateRequest(plan, contract, parsed_periods, options, agreed=agreement, **top_level_values)


def _select_plan_by_unit(catalog: Catalog, plan_id: str, contract_parser: RequestParser) -> str:
    """Return the id of the plan's `kva_plan` if the contract is in kVA, or else `plan_id`."""
    revision, plan = catalog.find_plan(plan_id)
    kva_plan = plan.contract.kva_plan
    if kva_plan in revision.plans and contract_parser.get_raw_value("kva") is not None:
        return f"{revision.terms}/{kva_plan}"
    return plan_id


def parse_options(parser: RequestParser, inputs: Iterable[FieldOrGroup]) -> dict[str, Any]:
    """Return the options that are set. A value of False counts as absent."""
    return {name: value for name, value in parse_fields(parser, inputs, {}).items() if value is not False}


def parse_prices(parser: RequestParser) -> Prices:
    """Parse the `prices` object of `parser`."""
    prices: Prices = parse_fields(parser, (field.PRICES,)).get("prices", Prices())
    return prices


def parse_fields(
    parser: RequestParser, inputs: Iterable[FieldOrGroup], group_factories: dict[str, Any] = _GROUP_FACTORIES
) -> dict[str, Any]:
    """Return the provided values by name. A group is built by `group_factories`, or else as a dict."""
    values: dict[str, Any] = {}
    for item in inputs:
        raw_value = parser.get_raw_value(item.name)
        if raw_value is None:
            continue
        if not isinstance(item, FieldGroup):
            values[item.name] = item.parse_or_raise(raw_value, parser.get_field_path(item.name))
        elif group_values := _parse_group(RequestParser(raw_value, parser.get_field_path(item.name)), item):
            values[item.name] = group_factories.get(item.name, dict)(**group_values)
    return values


def _parse_group(parser: RequestParser, group: FieldGroup) -> dict[str, Any]:
    values = parse_fields(parser, group.fields)
    parser.reject_unknown_fields()
    for group_field in group.fields:
        if values and group_field.name in group.required:
            parser.require_value(group_field)
    return values


def _parse_contract(
    parser: RequestParser, catalog: Catalog, plan: str, previous_contract: Contract
) -> Contract:
    """Parse a contract, inheriting the fields of `previous_contract` that this plan also has."""
    fields = get_plan_inputs(catalog, plan).contract
    provided_values = parse_fields(parser, fields)
    parser.reject_unknown_fields()
    inherited_values = {
        item.name: value for item in fields if (value := getattr(previous_contract, item.name)) is not None
    }
    if "kw" in provided_values or "demand_history_kw" in provided_values:
        inherited_values = {
            name: value for name, value in inherited_values.items() if name not in ("kw", "demand_history_kw")
        }
    for item in fields:
        if item.name in inherited_values and item.name not in provided_values:
            item.parse_or_raise(inherited_values[item.name], parser.get_field_path(item.name))
    contract = Contract(**(inherited_values | provided_values))
    validate_contract(contract, catalog.find_plan(plan)[1], fields, parser.path)
    return contract


def _parse_periods(
    parsers: list[RequestParser], catalog: Catalog, plan: str, contract: Contract, agreement: Agreement | None
) -> list[Period]:
    periods = []
    for parser in parsers:
        period = _parse_period(parser, catalog, plan, contract, agreement)
        periods.append(period)
        if period.change:
            plan, contract = period.change.plan, period.change.contract
    return periods


def _parse_period(
    parser: RequestParser, catalog: Catalog, plan: str, contract: Contract, agreement: Agreement | None
) -> Period:
    reading_dates = parser.require_value(field.PREVIOUS_READING), parser.require_value(field.READING)
    inputs = adjust_inputs_for_agreement(get_plan_inputs(catalog, plan), plan, agreement)
    extra_fields: Iterable[FieldOrGroup] = (*inputs.measurement_fields, *inputs.period)
    sub_meter_names = inputs.sub_meters
    change = None
    if (change_parser := parser.get_child("change")) and not change_parser.is_blank():
        change = _parse_change(change_parser, catalog, plan, contract)
        new_inputs = get_plan_inputs(catalog, change.plan)
        extra_fields = merge_fields((extra_fields, new_inputs.measurement_fields, new_inputs.period))
        sub_meter_names = (*sub_meter_names, *new_inputs.sub_meters)
        # Bands can be summed, but a single total cannot be split into bands.
        if not inputs.bands and (new_inputs.bands or new_inputs.accepts_total):
            inputs = new_inputs
    values = parse_fields(parser, (*extra_fields, *_COMMON_PERIOD_FIELDS))
    if any(item is POWER_FACTOR for item in inputs.contract):
        values |= parse_fields(parser, (POWER_FACTOR,))
    sub_meters = {name: _to_energy_by_band(values.pop(name)) for name in sub_meter_names if name in values}
    kwh = _parse_energy(parser, field.KWH, inputs) if inputs.bands or inputs.accepts_total else None
    if inputs.meter and (meter := parse_fields(parser, (inputs.meter,)).get("meter")):
        kwh = calculate_metered_energy(meter, inputs, parser.get_field_path("meter"), kwh)
    parser.reject_unknown_fields()
    period = Period(*reading_dates, kwh=kwh, change=change, sub_meters=sub_meters, **values)
    validate_period(period, parser.path)
    validate_sub_meters(period, extra_fields, parser.path)
    return period


def _to_energy_by_band(usage: Decimal | Energy) -> Energy:
    return usage if isinstance(usage, dict) else {ALL_HOURS: usage}


def _parse_change(parser: RequestParser, catalog: Catalog, plan: str, contract: Contract) -> ContractChange:
    change_date = parser.require_value(field.CHANGE_ON)
    new_plan = (parser.get_value(field.PLAN) or plan).strip()
    catalog.get_plan_revisions(new_plan, parser.get_field_path("plan"))
    contract_parser = parser.get_child("contract") or RequestParser({}, parser.get_field_path("contract"))
    new_contract = _parse_contract(contract_parser, catalog, new_plan, contract)
    kwh_before = _parse_energy(parser, field.KWH_BEFORE, get_plan_inputs(catalog, plan))
    kwh_after = _parse_energy(parser, field.KWH_AFTER, get_plan_inputs(catalog, new_plan))
    parser.reject_unknown_fields()
    old_schedule, new_schedule = (
        revision.get_schedule(latest_plan)
        for revision, latest_plan in map(catalog.find_plan, (plan, new_plan))
    )
    # Usage cannot be converted between two plans' bands, so each side needs its own.
    has_other_bands = old_schedule and new_schedule and old_schedule != new_schedule
    if has_other_bands and (kwh_before is None or kwh_after is None):
        missing_field = field.KWH_BEFORE if kwh_before is None else field.KWH_AFTER
        raise MissingInputError(parser.get_field_path(missing_field.name), missing_field)
    return ContractChange(change_date, new_plan, new_contract, kwh_before, kwh_after)


def _parse_energy(parser: RequestParser, total_field: NumberField, inputs: PlanInputs) -> Energy | None:
    raw_value, path = parser.get_raw_value(total_field.name), parser.get_field_path(total_field.name)
    if raw_value is None:
        return None
    if inputs.bands and isinstance(raw_value, dict):
        by_band = _parse_group(
            RequestParser(raw_value, path), FieldGroup(total_field.name, total_field.label, inputs.bands)
        )
        # All-blank form fields mean no input yet, whereas `{}` in JSON means zero usage.
        return by_band if by_band or not raw_value else None
    if inputs.bands and not inputs.accepts_total:
        message = Text("{label}は区分ごとに入力してください：{bands}", "{label} is needed by band: {bands}.")
        bands = join_texts(Text(f"{band.label.ja}（{band.name}）", band.name) for band in inputs.bands)
        raise InputError(path, message.format(label=total_field.label, bands=bands))
    return {ALL_HOURS: total_field.parse_or_raise(raw_value, path)}
