"""Derives the fuel prices of billing months from the Ministry of Finance's monthly import statistics.

A bill's fuel price is the value of the imports of the fifth to the third month before it, divided by their
quantity.
"""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from app.core.errors import InputError
from app.core.fields import MonthField, NumberField
from app.core.i18n import Text
from app.core.money import round_to_int
from app.core.months import Month, add_months
from app.tabular.excel_values import normalize_month
from app.tabular.mapper import MAX_HEADER_SEARCH_ROWS
from app.tabular.sheet import Sheet, SheetRow
from app.tariffs.monthly_rates import MonthlyRate

CUSTOMS_FILE_URL = "https://www.customs.go.jp/toukei/suii/html/data/d61ma.csv"

# Coal is steam coal (一般炭). Each code heads a quantity column, which is followed by a value column.
_COMMODITY_CODES = {"crude": "30301", "lng": "3050103", "coal": "3010105"}
_WINDOW_OFFSETS = (-5, -4, -3)
_YEN_PER_VALUE_UNIT = 1000
# The ministry revises older months, so they drift from the figures that the utilities used.
_MAX_BILLING_MONTH_COUNT = 24
_SOURCE = "財務省貿易統計"
_NOT_RELEASED_MARK = "-"
_MONTH_FIELD = MonthField("month", Text("年月", "Month"))
_AMOUNT_FIELD = NumberField(
    "amount", Text("数量・金額", "Quantity or value"), min_value=1, max_value=10**12, decimal_places=0
)
_WRONG_TABLE_MESSAGE = Text(
    "貿易統計のファイルですが、世界からの月別の輸入（d61ma.csv）ではないか、3か月分の数値がありません。",
    "This customs file is not the table of monthly imports from the world (d61ma.csv), "
    "or it lacks three consecutive months.",
)


class _ImportTotals(NamedTuple):
    quantity: Decimal
    value: Decimal


def find_commodity_columns(rows: Sequence[SheetRow]) -> dict[str, int]:
    """Return the index of each fuel's quantity column, or an empty dict if no row lists all their codes."""
    for row in rows:
        codes = [cell.strip("'") for cell in row.cells]
        if set(_COMMODITY_CODES.values()) <= set(codes):
            return {fuel: codes.index(code) for fuel, code in _COMMODITY_CODES.items()}
    return {}


def read_trade_prices(sheet: Sheet) -> list[MonthlyRate]:
    """Return the fuel prices of the latest billing months, or nothing if `sheet` is no customs table."""
    rows = list(sheet.rows)
    if not (columns := find_commodity_columns(rows[:MAX_HEADER_SEARCH_ROWS])):
        return []
    released_rows = [
        (month, row)
        for row in rows
        if (month := _MONTH_FIELD.parse_value(normalize_month(row.get_cell(0))))
        and any(row.get_cell(column) not in ("", _NOT_RELEASED_MARK) for column in columns.values())
    ]
    recent_rows = released_rows[-(_MAX_BILLING_MONTH_COUNT + len(_WINDOW_OFFSETS) - 1) :]
    monthly_rates = []
    for fuel, column in columns.items():
        totals = {month: _parse_totals(sheet, row, column) for month, row in recent_rows}
        monthly_rates += _calculate_fuel_prices(fuel, totals)
    # The tables of single regions have the same layout.
    if not monthly_rates or not any("世界" in row.get_cell(0) for row in rows[:MAX_HEADER_SEARCH_ROWS]):
        raise sheet.build_error(_WRONG_TABLE_MESSAGE)
    return sorted(monthly_rates, key=lambda monthly_rate: monthly_rate.month)


def get_release_month(billing_month: Month) -> Month:
    """Return the month at whose end the ministry releases the last figures that `billing_month` needs."""
    return add_months(billing_month, _WINDOW_OFFSETS[-1] + 1)


def _parse_totals(sheet: Sheet, row: SheetRow, quantity_column: int) -> _ImportTotals:
    def parse_amount(column: int) -> Decimal:
        try:
            return _AMOUNT_FIELD.parse_or_raise(row.get_cell(column), "file")
        except InputError as error:
            raise sheet.build_error(error.message, row.number, column) from error

    return _ImportTotals(parse_amount(quantity_column), parse_amount(quantity_column + 1))


def _calculate_fuel_prices(fuel: str, totals: dict[Month, _ImportTotals]) -> list[MonthlyRate]:
    monthly_rates = []
    for billing_month in (add_months(month, -_WINDOW_OFFSETS[-1]) for month in totals):
        months = [add_months(billing_month, offset) for offset in _WINDOW_OFFSETS]
        if all(month in totals for month in months):
            value = Fraction(sum(totals[month].value for month in months)) * _YEN_PER_VALUE_UNIT
            price = Decimal(round_to_int(value / Fraction(sum(totals[month].quantity for month in months))))
            monthly_rates.append(
                MonthlyRate(
                    series=fuel, month=billing_month, value=price, standing="published", source=_SOURCE
                )
            )
    return monthly_rates
