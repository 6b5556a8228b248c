"""Parsers for JEPX spot prices: half-hourly prices and monthly sums by area."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cache
from itertools import compress, cycle

from msgspec import Struct, structs

from app.core.errors import InputError
from app.core.fields import ChoiceField, DateField, MonthField, NumberField
from app.core.formatting import format_month
from app.core.i18n import Text, join_texts
from app.core.money import ZERO, round_to_int
from app.core.months import Month, count_days_in_month, to_month
from app.tabular.excel_values import normalize_date, normalize_month
from app.tabular.questions import ColumnMapping
from app.tabular.schema import Column, TableSchema
from app.tabular.table import MappedTable
from app.tariffs.areas import SPOT_AREAS
from app.tariffs.editing.monthly_rate_cells import filter_new_rates
from app.tariffs.monthly_rates import (
    DAYTIME_SLOTS,
    HalfHourlyPrices,
    MonthlyRate,
    MonthlyRates,
    get_spot_series,
)
from app.tariffs.schedule import SLOTS_PER_DAY

_DATE_FIELD = DateField("day", Text("受渡日", "Delivery date"))
_SLOT_FIELD = NumberField(
    "slot", Text("時刻コード", "Time code"), min_value=1, max_value=SLOTS_PER_DAY, decimal_places=0
)
_PRICE_FIELD = NumberField(
    "price", Text("エリアプライス", "Area price"), max_value=1000, unit="yen/kWh", decimal_places=4
)
_MONTH_FIELD = MonthField("month", Text("年月", "Month"))
_AREA_FIELD = ChoiceField("area", Text("エリア", "Area"), choices=tuple(SPOT_AREAS.items()))
_SLOT_COUNT_FIELD = NumberField(
    "slots", Text("コマ数", "Half hours"), max_value=31 * SLOTS_PER_DAY, decimal_places=0
)
_PRICE_SUM_FIELD = NumberField(
    "price_sum",
    Text("価格の合計", "Sum of the prices"),
    max_value=31 * SLOTS_PER_DAY * _PRICE_FIELD.max_value,
    decimal_places=4,
)
SPOT_PRICE_SCHEMA = TableSchema(
    [
        Column.from_field(_DATE_FIELD, fallback_synonyms=("年月日", "date"), is_row_label=True),
        Column.from_field(_SLOT_FIELD, is_row_label=True),
        *(
            Column(area, Text("エリアプライス{name}", "Area price {name}").format(name=name), unit="yen/kWh")
            for area, name in SPOT_AREAS.items()
        ),
    ],
    required=("day", "slot"),
    asks_about_hidden_rows=True,
)
# A table of monthly sums by area, an alternative to half-hourly prices.
MONTHLY_SUM_SCHEMA = TableSchema(
    [
        Column.from_field(_MONTH_FIELD, "月", is_row_label=True),
        *map(Column.from_field, (_AREA_FIELD, _SLOT_COUNT_FIELD, _PRICE_SUM_FIELD)),
        Column("daytime_slots", Text("昼間のコマ数", "Daytime half hours")),
        Column("daytime_price_sum", Text("昼間の価格の合計", "Sum of the daytime prices")),
    ],
    required=("month", "area", "slots", "price_sum"),
    asks_about_hidden_rows=True,
)
_DUPLICATE_SUM_MESSAGE = Text(
    "同じ月とエリアに、違う値が2回あります。", "This month and area were given before, with other sums."
)
_WRONG_SLOT_COUNT_MESSAGE = Text("1か月分は{slots:,}コマです。", "The whole month has {slots:,} half hours.")
_UNKNOWN_AREA_MESSAGE = Text(
    "エリアではないため、次の行は読み込みません：{names}",
    "These are no areas, and their rows are not read: {names}",
)
_NO_AREA_COLUMNS_MESSAGE = Text("エリアプライスの列がありません。", "It has no column of area prices.")
_DUPLICATE_PRICE_MESSAGE = Text(
    "同じコマに、違う価格が2回あります。", "This half hour was given before, with another price."
)
_INCOMPLETE_MONTH_MESSAGE = Text(
    "{month}（{areas}）は{slots:,}コマ中{count:,}コマしかないため、取り込みません。",
    "{month} is incomplete, with {count:,} of {slots:,} half hours, and is left out ({areas}).",
)

_HALF_HOURLY_SUMMARY = Text(
    "JEPXの30分ごとの価格：{first}～{last}、{areas}エリア。",
    "JEPX's half-hourly prices: {first} to {last}; areas: {areas}.",
)

_MonthPrices = list[Decimal | None]  # one per half hour of a month; None if the file has no price


class MonthlyRateImport(Struct, frozen=True):
    monthly_rates: list[MonthlyRate]
    warnings: list[Text]
    half_hours: list[HalfHourlyPrices] = []
    replaces_stored: bool = True  # if False, a stored rate is retained even where the file differs
    mapping: ColumnMapping | None = None
    cell_locations: dict[tuple[str, Month], Text] = {}  # by series and month

    def exclude_stored(self, stored: MonthlyRates) -> MonthlyRateImport:
        """Return a copy without the rates and half-hourly prices that `stored` already has."""
        half_hours = [
            prices
            for prices in self.half_hours
            if prices.prices_in_sen != stored.get_half_hourly_prices(prices.area, prices.month)
        ]
        monthly_rates = [
            rate
            for rate in filter_new_rates(stored, self.monthly_rates)
            if self.replaces_stored or stored.get(rate.series, rate.month) is None
        ]
        return structs.replace(self, monthly_rates=monthly_rates, half_hours=half_hours)

    @property
    def half_hours_text(self) -> Text:
        months = sorted({prices.month for prices in self.half_hours})
        areas = {prices.area for prices in self.half_hours}
        return _HALF_HOURLY_SUMMARY.format(
            first=format_month(months[0]), last=format_month(months[-1]), areas=len(areas)
        )


def read_spot_prices(tables: Iterable[MappedTable]) -> MonthlyRateImport:
    prices_by_month: dict[tuple[Month, str], _MonthPrices] = {}
    for table in tables:
        _collect_prices(table, prices_by_month)
    convert_to_sen = cache(lambda price: round_to_int(100 * price))
    is_daytime = [slot in DAYTIME_SLOTS for slot in range(SLOTS_PER_DAY)]
    monthly_rates, half_hours = [], []
    incomplete_areas: dict[tuple[Month, int], list[Text]] = defaultdict(list)
    for (month, area), month_prices in sorted(prices_by_month.items()):
        prices = [price for price in month_prices if price is not None]
        if len(prices) < len(month_prices):
            incomplete_areas[month, len(prices)].append(SPOT_AREAS[area])
            continue
        half_hours.append(HalfHourlyPrices.from_prices(area, month, list(map(convert_to_sen, prices))))
        for daytime, addends in ((False, prices), (True, list(compress(prices, cycle(is_daytime))))):
            series = get_spot_series(area, daytime=daytime)
            monthly_rates.append(_build_sum_rate(series, month, sum(addends, ZERO), len(addends)))
    warnings = [
        _INCOMPLETE_MONTH_MESSAGE.format(
            month=format_month(month),
            areas=join_texts(areas),
            count=slot_count,
            slots=SLOTS_PER_DAY * count_days_in_month(month),
        )
        for (month, slot_count), areas in incomplete_areas.items()
    ]
    return MonthlyRateImport(monthly_rates, warnings, half_hours)


def read_monthly_sums(tables: Iterable[MappedTable]) -> MonthlyRateImport:
    monthly_rates: dict[tuple[str, Month], MonthlyRate] = {}
    unknown_areas: dict[str, None] = {}
    for table in tables:
        for row in table.rows:
            if not (cells := table.get_values(row)):
                continue
            if (area := _AREA_FIELD.parse_value(cells.get("area", ""))) is None and "area" in cells:
                unknown_areas[cells["area"]] = None
                continue
            try:
                for rate in _parse_sum_row(cells, area or _AREA_FIELD.parse_or_raise("", "area")):
                    if monthly_rates.setdefault((rate.series, rate.month), rate) != rate:
                        raise InputError("month", _DUPLICATE_SUM_MESSAGE)
            except InputError as error:
                raise table.build_error(error.message, row, error.field) from error
    warnings = [_UNKNOWN_AREA_MESSAGE.format(names=", ".join(unknown_areas))] if unknown_areas else []
    return MonthlyRateImport(list(monthly_rates.values()), warnings)


def _parse_sum_row(cells: dict[str, str], area: str) -> Iterator[MonthlyRate]:
    month = _MONTH_FIELD.parse_or_raise(normalize_month(cells.get("month", "")), "month")
    for prefix, slots_per_day in (("", SLOTS_PER_DAY), ("daytime_", len(DAYTIME_SLOTS))):
        count_column, sum_column = f"{prefix}slots", f"{prefix}price_sum"
        if prefix and not cells.keys() & {count_column, sum_column}:
            return
        expected_slot_count = slots_per_day * count_days_in_month(month)
        if _SLOT_COUNT_FIELD.parse_or_raise(cells.get(count_column, ""), count_column) != expected_slot_count:
            raise InputError(count_column, _WRONG_SLOT_COUNT_MESSAGE.format(slots=expected_slot_count))
        value = _PRICE_SUM_FIELD.parse_or_raise(cells.get(sum_column, ""), sum_column)
        yield _build_sum_rate(get_spot_series(area, daytime=bool(prefix)), month, value, expected_slot_count)


def _collect_prices(table: MappedTable, prices_by_month: dict[tuple[Month, str], _MonthPrices]) -> None:
    """Add the prices in `table` to `prices_by_month`. Each distinct date, slot and price is parsed once."""
    areas = [area for area in SPOT_AREAS if area in table.columns]
    if not areas:
        raise table.build_error(_NO_AREA_COLUMNS_MESSAGE, table.header)
    parse_slot, parse_price = cache(_SLOT_FIELD.parse_or_raise), cache(_PRICE_FIELD.parse_value)

    @cache
    def get_prices_by_area(month: Month) -> dict[str, _MonthPrices]:
        slot_count = SLOTS_PER_DAY * count_days_in_month(month)
        return {area: prices_by_month.setdefault((month, area), [None] * slot_count) for area in areas}

    @cache
    def locate_day(cell: str) -> tuple[int, dict[str, _MonthPrices]]:
        """Return the index of the day's first half hour in its month, and that month's prices by area."""
        day = _DATE_FIELD.parse_or_raise(normalize_date(cell), "day")
        return (day.day - 1) * SLOTS_PER_DAY, get_prices_by_area(to_month(day))

    for row in table.rows:
        cells = table.get_values(row)
        if "slot" not in cells and not _DATE_FIELD.parse_value(normalize_date(cells.get("day", ""))):
            continue  # a note or totals row; a skipped data row is reported as an incomplete month
        try:
            first_index, prices_by_area = locate_day(cells.get("day", ""))
            index = first_index + int(parse_slot(cells.get("slot", ""), "slot")) - 1
            for area, prices in prices_by_area.items():
                if area not in cells:
                    continue
                if (price := parse_price(cells[area])) is None:
                    _PRICE_FIELD.parse_or_raise(cells[area], area)
                if prices[index] is None:
                    prices[index] = price
                elif prices[index] != price:
                    raise InputError(area, _DUPLICATE_PRICE_MESSAGE)
        except InputError as error:
            raise table.build_error(error.message, row, error.field) from error


def _build_sum_rate(series: str, month: Month, price_sum: Decimal, slot_count: int) -> MonthlyRate:
    return MonthlyRate(
        series=series, month=month, value=price_sum, slots=slot_count, standing="published", source="JEPX"
    )
