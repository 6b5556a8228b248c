"""Converts a table's value to a spreadsheet cell's value and number format."""

from datetime import date
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct

from app.core.i18n import Language, Text, localize_text
from app.reports.table import CellValue, ColumnKind, Quantity, TableColumn, format_unit_suffix
from app.tabular.excel_values import EXCEL_EPOCH
from app.tabular.export import measure_text_width

_DATE_FORMAT = Text('yyyy"年"m"月"d"日"', "d mmm yyyy")
_MONTH_FORMAT = Text('yyyy"年"m"月"', "mmm yyyy")


class CellContent(Struct, frozen=True, gc=False):
    value: str | int | Decimal  # a date is its serial number
    number_format: str
    width: int  # as displayed, in half-width characters


def build_cell_content(kind: ColumnKind, value: CellValue, language: Language) -> CellContent:
    if isinstance(value, (int, Decimal)):
        return _build_number_content(kind, value, "")
    if isinstance(value, Quantity):
        return _build_number_content(kind, value.value, format_unit_suffix(value.unit).localize(language))
    return _build_label_content(kind, value, language)


def _build_number_content(kind: ColumnKind, number: int | Decimal, unit: str) -> CellContent:
    if kind == "percent":
        return CellContent(number, '0.0"%"', len(f"{number:.1f}%"))
    decimal_places = 0 if isinstance(number, int) else len(f"{number.normalize():f}".partition(".")[2])
    decimal_places = max(2, decimal_places) if kind == "price" else min(4, decimal_places)
    number_format = "#,##0." + "0" * decimal_places if decimal_places else "#,##0"
    width = len(f"{number:,.{decimal_places}f}")
    if unit:
        number_format += '"' + unit.replace('"', "") + '"'
        width += measure_text_width(unit)
    if kind == "signed":
        return CellContent(number, f"+{number_format};-{number_format};0", width + (number > 0))
    return CellContent(number, number_format, width)


@lru_cache(maxsize=1024)  # headings and months repeat for each site
def _build_label_content(
    kind: ColumnKind, value: Text | str | date | None, language: Language
) -> CellContent:
    text = localize_text(TableColumn("", kind).format_cell(value), language)
    width = max(map(measure_text_width, text.split("\n")))
    if isinstance(value, date):
        day, date_format = value, _DATE_FORMAT
    elif kind == "month" and isinstance(value, str) and value:
        day, date_format = date.fromisoformat(f"{value}-01"), _MONTH_FORMAT
    else:
        return CellContent(text, "", width)
    return CellContent(day.toordinal() - EXCEL_EPOCH.toordinal(), date_format.localize(language), width)
