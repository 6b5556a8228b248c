"""Describes a request as the list of conditions at the top of a printed estimate."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import Struct, structs

from app.billing import inputs as field
from app.billing.likely_range import is_usage_assumed
from app.billing.line_notes import parenthesize_text
from app.billing.plan_inputs import get_plan_inputs, merge_fields
from app.billing.request import EstimateRequest, Period
from app.billing.result import Bill, InputCondition
from app.core.fields import ChoiceField, FieldGroup, FieldOrGroup, MonthField, NumberListField, format_unit
from app.core.formatting import format_date, format_day_count, format_month, format_number
from app.core.i18n import SENTENCE_SEPARATOR, SPACE, Text, append_parenthetical, join_texts, to_verbatim_text
from app.tariffs.catalog import Catalog
from app.tariffs.plan import Plan
from app.tariffs.record import ALL_HOURS
from app.tariffs.revision import Revision

_ESTIMATED_USAGE_LABEL = Text("使用量（推計）", "Usage (estimated)")


def build_conditions(
    request: EstimateRequest, bills: tuple[Bill, ...], catalog: Catalog
) -> tuple[InputCondition, ...]:
    plans = [request.plan, *(period.change.plan for period in request.periods if period.change)]
    inputs = [get_plan_inputs(catalog, plan) for plan in plans]
    date_range = Text("{first}～{last}（{days}間）", "{first} to {last} ({days})").format(
        first=format_date(bills[0].first_day),
        last=format_date(bills[-1].last_day),
        days=format_day_count(sum(bill.billed_days for bill in bills)),
    )
    all_conditions = [
        InputCondition(field.PLAN.label, _describe_plan(request, *catalog.find_plan(request.plan))),
        *build_input_conditions(request.contract, inputs[0].contract),
        *build_input_conditions(request.options, merge_fields(input_set.options for input_set in inputs)),
        InputCondition(Text("使用期間", "Period"), date_range),
    ]
    if inputs[0].bands or inputs[0].accepts_total:
        label = _ESTIMATED_USAGE_LABEL if is_usage_assumed(request) else field.KWH.label
        all_conditions.append(InputCondition(label, _describe_usage(request, bills, inputs[0].bands)))
    optional_fields = merge_fields(input_set.period for input_set in inputs)
    if catalog.find_plan(request.plan)[1].eligibility.purpose == "temporary":
        # Staff entered the last day of use, which `date_range` shows. `end` is the day after it.
        optional_fields = tuple(
            item for item in optional_fields if item.name not in (field.START.name, field.END.name)
        )
    measurement_fields = inputs[0].measurement_fields if len(bills) == 1 else ()
    for period, bill in zip(request.periods, bills, strict=True):
        period_conditions = [
            *build_input_conditions(period, (*measurement_fields, *optional_fields)),
            *build_input_conditions(period.sub_meters, optional_fields),
            *_build_change_conditions(period, catalog),
        ]
        if len(bills) > 1:
            month_label = parenthesize_text(format_month(bill.billing_month))
            period_conditions = [
                InputCondition(
                    join_texts((condition.label, month_label), SENTENCE_SEPARATOR), condition.value
                )
                for condition in period_conditions
            ]
        all_conditions += period_conditions
    return tuple(all_conditions)


def get_plan_name(request: EstimateRequest, plan: Plan) -> Text:
    agreement = request.agreement
    return agreement.name if agreement and agreement.name else plan.name


def _describe_plan(request: EstimateRequest, revision: Revision, plan: Plan) -> Text:
    """Return the company and plan name. Agreed rates may be any company's, so they omit it."""
    if revision.company is None or (request.agreement and request.agreement.charges):
        return get_plan_name(request, plan)
    return join_texts((revision.company, plan.name), SPACE)


def _describe_usage(
    request: EstimateRequest, bills: tuple[Bill, ...], bands: tuple[FieldOrGroup, ...]
) -> Text:
    total = to_verbatim_text(f"{sum(bill.kwh for bill in bills):,} kWh")
    period_usages = [period.kwh or {} for period in request.periods]
    band_names = {band.name for band in bands}
    if not bands or not all(
        kwh and ALL_HOURS not in kwh and kwh.keys() <= band_names for kwh in period_usages
    ):
        return total
    band_texts = []
    for band in bands:
        band_kwh = sum(kwh.get(band.name, 0) for kwh in period_usages)
        band_texts.append(join_texts((band.label, to_verbatim_text(format_number(band_kwh))), SPACE))
    return append_parenthetical(total, join_texts(band_texts))


def _build_change_conditions(period: Period, catalog: Catalog) -> Iterator[InputCondition]:
    if change := period.change:
        contract = _describe_inputs(change.contract, get_plan_inputs(catalog, change.plan).contract)
        new_contract = join_texts((catalog.find_plan(change.plan)[1].name, *contract))
        yield InputCondition(
            field.CHANGE_LABEL,
            Text("{day}から {now}", "from {day}: {now}").format(day=format_date(change.on), now=new_contract),
        )


def build_input_conditions(
    source: Struct | Mapping[str, Any], inputs: Iterable[FieldOrGroup]
) -> Iterator[InputCondition]:
    """Yield a condition for each of `inputs` that has a value in `source`."""
    values = (
        source
        if isinstance(source, Mapping)
        else dict(zip(source.__struct_encode_fields__, structs.astuple(source), strict=True))
    )
    for item in inputs:
        value = values.get(item.name)
        if value is not None and value is not False and value != ():
            yield InputCondition(item.label, _describe_value(value, item))


def _describe_inputs(source: Struct | Mapping[str, Any], inputs: Iterable[FieldOrGroup]) -> Iterator[Text]:
    for condition in build_input_conditions(source, inputs):
        yield join_texts((condition.label, condition.value), SPACE)


def _describe_value(value: Any, item: FieldOrGroup) -> Text:
    if isinstance(item, FieldGroup):
        return join_texts(_describe_inputs(value, item.fields))
    if isinstance(item, ChoiceField):
        return dict(item.choices)[value]
    if isinstance(item, NumberListField):
        return to_verbatim_text(f"{', '.join(map(format_number, value))} {item.item.unit}")
    if isinstance(item, MonthField):
        return format_month(value)
    if isinstance(value, bool):
        return Text("あり", "yes")
    if isinstance(value, date):
        return format_date(value)
    number = sum(value.values(), Decimal(0)) if isinstance(value, dict) else value
    unit = getattr(item, "unit", "")
    if number == 1 and unit in ("days", "hours"):
        return Text(f"1{format_unit(unit).ja}", f"1 {unit[:-1]}")
    return Text("{n}{unit}", "{n}{unit}" if unit in ("", "%") else "{n} {unit}").format(
        n=format_number(number), unit=format_unit(unit)
    )
