"""Cross-field validation of a request: date order, and required or exclusive fields."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any

from app.billing import inputs as field
from app.billing.request import Contract, Period, Prices
from app.billing.result import ADJUSTMENT_UNITS
from app.core.errors import InputError
from app.core.fields import Field, FieldOrGroup
from app.core.formatting import format_date, format_number
from app.core.i18n import Text
from app.core.money import round_to_int
from app.core.months import ONE_DAY, count_months_between, to_month
from app.core.request_parser import MissingInputError
from app.tariffs.clauses import format_clause
from app.tariffs.plan import Plan
from app.tariffs.rules.basic import ACTIVE_ENERGY, REACTIVE_ENERGY
from app.tariffs.rules.charge_rule import ChargeRule, OptionValues
from app.tariffs.rules.unmetered import DEVICES, LAMPS

_MAX_BASE_READING_OFFSET = timedelta(days=15)


def validate_contract(contract: Contract, plan: Plan, fields: Sequence[Field[Any]], path: str) -> None:
    by_name = {item.name: item for item in fields}
    size_name = field.SIZE_FIELDS[plan.contract.unit][0] if plan.contract.unit else None
    if contract.demand_history_kw is not None:
        if contract.kw is not None:
            message = Text(
                "契約電力と過去の最大需要電力は、どちらか一方だけを入力してください。",
                "Give the contract power or the earlier maximum demands, not both.",
            )
            raise InputError(f"{path}.demand_history_kw", message)
        size_name = None
    for name in (size_name, "voltage", "total_va"):
        if name in by_name and getattr(contract, name) is None:
            raise MissingInputError(f"{path}.{name}", by_name[name])
    if items_field := next((item for item in (LAMPS, DEVICES) if item.name in by_name), None):
        _validate_flat_items(contract, plan, items_field, f"{path}.{items_field.name}")


def _validate_flat_items(contract: Contract, plan: Plan, items_field: Field[Any], path: str) -> None:
    total_va = sum(map(round_to_int, (*contract.lamps_w, *contract.devices_va)))
    if not total_va:
        raise MissingInputError(path, items_field)
    if (max_va := plan.contract.most_va) and total_va > max_va:
        message = Text(
            "電灯と小型機器の合計が{total} VAです。このプランは{max} VAまでです（{clause}）。",
            "The lamps and devices come to {total} VA, and this plan takes at most {max} VA ({clause}).",
        )
        message = message.format(
            total=format_number(total_va),
            max=format_number(max_va),
            clause=format_clause(plan.contract.clause),
        )
        raise InputError(path, message)


def _validate_statement_prices(prices: Prices, path: str) -> None:
    if prices.adjustment_unit is None:
        if prices.adjustment_lump is not None:
            raise MissingInputError(f"{path}.adjustment_unit", field.PRICE_FIELDS["adjustment_unit"])
        return
    for name in (*ADJUSTMENT_UNITS, "fuel_lump", "island_lump"):
        if getattr(prices, name) is not None:
            message = Text(
                "{label}は検針票の調整単価に含まれています。どちらか一方だけを入力してください。",
                "{label} is inside the slip's adjustment. Give one or the other.",
            )
            raise InputError(f"{path}.{name}", message.format(label=field.PRICE_FIELDS[name].label))


def validate_period(period: Period, path: str) -> None:
    previous, reading = period.previous_reading, period.reading
    _validate_date_range(
        reading, previous + ONE_DAY, previous + field.MAX_PERIOD_DAYS * ONE_DAY, field.READING, path
    )
    earliest, latest = previous - _MAX_BASE_READING_OFFSET, previous + _MAX_BASE_READING_OFFSET
    _validate_date_range(period.base_reading, earliest, latest, field.BASE_READING, path)
    _validate_date_range(period.start, previous, reading - ONE_DAY, field.START, path)
    _validate_date_range(period.end, period.first_day + ONE_DAY, reading, field.END, path)
    if period.change:
        _validate_date_range(
            period.change.on, period.first_day, period.day_after - ONE_DAY, field.CHANGE_ON, f"{path}.change"
        )
    if suspension := period.suspension:
        from_field, until_field = field.SUSPENSION.fields
        suspension_path = f"{path}.suspension"
        _validate_date_range(
            suspension.first, date.min, period.day_after - ONE_DAY, from_field, suspension_path
        )
        earliest = max(suspension.first, period.first_day)
        _validate_date_range(suspension.until, earliest, date.max, until_field, suspension_path)
    if period.billing_month and abs(count_months_between(period.billing_month, to_month(reading))) > 2:
        message = Text(
            "請求月が今回検針日から離れすぎています。前後2か月以内にしてください。",
            "The billing month must be within two months of the reading day.",
        )
        raise InputError(f"{path}.billing_month", message)
    _validate_statement_prices(period.prices, f"{path}.prices")
    day_count = (reading - previous).days
    _validate_max_value(period.outage_days, day_count, field.OUTAGE_DAYS, path)
    _validate_max_value(period.outage_hours, 24 * day_count, field.OUTAGE_HOURS, path)
    _validate_max_value(period.disaster_days, day_count, field.DISASTER_DAYS, path)
    if (period.active_kwh is None) != (period.reactive_kvarh is None):
        missing_field = ACTIVE_ENERGY if period.active_kwh is None else REACTIVE_ENERGY
        raise MissingInputError(f"{path}.{missing_field.name}", missing_field)


def validate_sub_meters(period: Period, inputs: Iterable[FieldOrGroup], path: str) -> None:
    if period.kwh is None or not period.sub_meters:
        return
    kwh = sum(map(round_to_int, period.kwh.values()))
    for item in inputs:
        # A tolerance of 1 kWh, for a sub-meter that was rounded differently from the total.
        if (sub_meter_kwh := sum(period.sub_meters.get(item.name, {}).values(), Decimal(0))) > kwh + 1:
            _validate_max_value(sub_meter_kwh, kwh, item, path)


def _validate_date_range(day: date | None, first: date, last: date, item: Field[Any], path: str) -> None:
    if day is None or first <= day <= last:
        return
    if first == date.min:
        message = Text("{label}は{last}以前にしてください。", "{label}: enter {last} or an earlier day.")
    elif last == date.max:
        message = Text("{label}は{first}以降にしてください。", "{label}: enter {first} or a later day.")
    else:
        message = Text(
            "{label}は{first}から{last}までの日付にしてください。",
            "{label}: enter a day from {first} to {last}.",
        )
    message = message.format(label=item.label, first=format_date(first), last=format_date(last))
    raise InputError(f"{path}.{item.name}", message)


def _validate_max_value(value: Decimal | None, max_value: int, item: FieldOrGroup, path: str) -> None:
    if value is not None and value > max_value:
        message = Text(
            "{label}は、この期間では{max}以下にしてください。",
            "{label} can be at most {max} in this period.",
        )
        raise InputError(
            f"{path}.{item.name}", message.format(label=item.label, max=format_number(max_value))
        )


def validate_period_sequence(periods: Sequence[Period], require_order: bool = True) -> None:
    if not periods:
        message = Text("期間（periods）を1つ以上入力してください。", "Give at least one period in periods.")
        raise InputError("periods", message)
    for index, (earlier, later) in enumerate(pairwise(periods), start=1):
        if require_order and later.first_day < earlier.day_after:
            message = Text(
                "期間が前の期間と重なっています。前回検針日を{day}以降にしてください。",
                "This period overlaps the one before it. Its previous reading day must be {day} or later.",
            )
            raise InputError(
                f"periods[{index}].previous_reading", message.format(day=format_date(earlier.day_after))
            )


def validate_rule_inputs(
    rules: Iterable[ChargeRule], options: OptionValues, periods: Sequence[Period]
) -> None:
    for index, period in enumerate(periods):
        if period.sub_meters or (options and index == 0):
            for rule in rules:
                rule.validate_request(options, period.sub_meters, f"periods[{index}]")
