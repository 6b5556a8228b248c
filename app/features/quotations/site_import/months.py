"""The billing months of a table of sites: in a column or across the headings, with or without a year."""

import re
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from app.billing import inputs as field
from app.cases.pasted_bills import PAID_HEADERS, parse_month_cell
from app.core.fields import format_excerpt
from app.core.i18n import Text, to_verbatim_text
from app.core.months import Month, build_month
from app.core.parsing import YEAR_PATTERN, parse_month, parse_number, parse_year, to_search_key
from app.features.quotations.site_import.columns import FISCAL_YEAR, PAID, PAID_BEFORE_TAX, YEAR
from app.tabular.excel_values import normalize_number
from app.tabular.headings import get_unit_factor, parse_heading, parse_unit
from app.tabular.questions import TOPIC_PREFIX, Answers, QuestionError
from app.tabular.sheet import SheetRow
from app.tabular.table import MappedTable

_FISCAL_YEAR_START = 4
_DASHES = "-－―ー‐—"  # in place of the usage of a month without a bill
_MONTH_WITHOUT_YEAR = re.compile(r"(0?[1-9]|1[0-2])(月[分度]?)?")
_MONTH_HEADING = re.compile(
    rf"(?P<month>.*?月[分度]?|[\w./-]*?\d)の?(?:使用(?:電力)?量|電力量|(?P<paid>{'|'.join(PAID_HEADERS)}))?"
)
_TITLE_YEAR = re.compile(rf"(?<![\da-z])({YEAR_PATTERN})(?:\(.{{1,6}}\))?(年度|年(?![\d(]))|fy(\d{{4}})")
_FIRST_MONTH_TOPIC = "first-month"
_FIRST_MONTH_QUESTION = Text(
    "「{cell}」が何年か分かりません。最初の請求月はいつですか。",
    "The year of “{cell}” is not known. Which is the first billing month?",
)
_QUANTITY_QUESTION = Text(
    "表題からは金額の表に見えます。月の列は使用電力量ですか。",
    "The title suggests amounts of money. Do the columns of months hold usage?",
)
_NOT_USAGE_MESSAGE = Text("月の列の単位が kWh ではありません。", "The columns of months are not in kWh.")
_PAID_IN_WIDE_TABLE_MESSAGE = Text(
    "月を横に並べた表では、請求額を読めません。請求額は、1行に1か月の表にしてください。",
    "With the months across, what was paid cannot be read. Give each month a row of its own.",
)
_DUPLICATE_HEADING_MESSAGE = Text("同じ月の列が2つあります。", "Two columns have the same month.")


class Bill(Struct, frozen=True):
    cells: dict[str, str]  # by column ID
    indexes: dict[str, int]  # of the sheet's columns, by column ID


class _MonthColumn(Struct, frozen=True):
    index: int
    month: str  # as in the heading
    column_id: str  # of the usage, or of the amount paid
    factor: Decimal


class MonthResolver:
    """Splits rows into bills whose billing month has a year."""

    def __init__(self, table: MappedTable, answers: Answers) -> None:
        """Find the columns that are headed by a month, and record them in `table.mapping`."""
        self._table, self._answers = table, answers
        self._title_cells = [table.sheet.name, *(cell for row in table.title_rows for cell in row.cells)]
        self._columns: list[_MonthColumn] = []
        mapped_columns = list(table.mapping.columns)
        indexes = iter(range(len(table.header.cells)))
        for position, mapped in enumerate(mapped_columns):
            if not mapped.heading:
                continue
            index = next(index for index in indexes if table.header.cells[index] == mapped.heading)
            if mapped.is_unknown and (column := self._parse_heading(index)):
                self._columns.append(column)
                mapped_columns[position] = replace(mapped, column_id=column.column_id, is_unknown=False)
        table.mapping = replace(table.mapping, columns=mapped_columns)

    def split_row(self, row: SheetRow, cells: dict[str, str]) -> list[Bill]:
        """Return the bills of `row`: one, or one for each month that has a value."""
        if not self._columns:
            if cells.get(field.KWH.name) in tuple(_DASHES) and not cells.get(PAID.id, "").strip(_DASHES):
                return []
            month_id = field.BILLING_MONTH.name
            if month := cells.get(month_id):
                cells = cells | {month_id: self._add_year(month, row, cells)}
            return [Bill(cells, self._table.columns)]
        for column in (PAID, PAID_BEFORE_TAX):
            if column.id in cells:
                raise self._table.build_error(_PAID_IN_WIDE_TABLE_MESSAGE, row, column.id)
        bills: dict[str, Bill] = {}
        for month_column in self._columns:
            if not (cell := normalize_number(row.get_cell(month_column.index))).strip(_DASHES):
                continue
            if month_column.factor != 1 and (number := parse_number(cell)) is not None:
                cell = f"{(number * month_column.factor).normalize():f}"
            month = self._add_year(month_column.month, self._table.header, cells)
            bill = bills.setdefault(
                month, Bill(cells | {field.BILLING_MONTH.name: month}, dict(self._table.columns))
            )
            if bill.indexes.get(month_column.column_id) != self._table.columns.get(month_column.column_id):
                raise self._table.sheet.build_error(
                    _DUPLICATE_HEADING_MESSAGE, row.number, month_column.index
                )
            bill.cells[month_column.column_id] = cell
            bill.indexes[month_column.column_id] = month_column.index
        return list(bills.values())

    def _parse_heading(self, index: int) -> _MonthColumn | None:
        table, text = self._table, self._table.header.cells[index]
        heading = parse_heading(text)
        match = _MONTH_HEADING.fullmatch(re.sub(r"[(\[].*?[)\]]", "", to_search_key(text)))
        month = parse_month_cell(text) or (match and (parse_month_cell(match["month"]) or match["month"]))
        if not month or not (parse_month(month) or ("月" in month and _MONTH_WITHOUT_YEAR.fullmatch(month))):
            return None
        if set(heading.qualifiers) - {"使用量", "使用電力量", "税抜"}:
            return None
        title_unit = next(
            filter(None, (parse_unit(cell) for cell in self._title_cells if "単位" in cell)), ""
        )
        if (match and match["paid"]) or (heading.unit and get_unit_factor(heading.unit, "yen")):
            column = PAID_BEFORE_TAX if heading.qualifiers == ("税抜",) else PAID
            return _MonthColumn(index, month, column.id, get_unit_factor(heading.unit, "yen") or Decimal(1))
        unit, title = heading.unit or title_unit, to_search_key("".join(self._title_cells))
        if (factor := get_unit_factor(unit or "kWh", "kWh")) is None:
            raise table.sheet.build_error(_NOT_USAGE_MESSAGE, table.header.number, index)
        if not unit and re.search("料金|金額|電気代|円", title) and not re.search("量|kwh", title + text):
            table.require_answer("months", _QUANTITY_QUESTION, [("kwh", field.KWH.label)], table.header)
        return _MonthColumn(index, month, field.KWH.name, factor)

    def _add_year(self, text: str, row: SheetRow, cells: dict[str, str]) -> str:
        """Return `text` unchanged, or if it has no year, that month among the twelve that the row covers."""
        if not (match := _MONTH_WITHOUT_YEAR.fullmatch(to_search_key(text))):
            return text
        answer = parse_month(self._answers.get(TOPIC_PREFIX + _FIRST_MONTH_TOPIC, ""))
        if not (first_month := self._find_first_month(cells) or answer):
            raise _FirstMonthQuestionError(self._table, row, text)
        year, first_number = map(int, first_month.split("-"))
        return build_month(year + (int(match[1]) < first_number), int(match[1]))

    def _find_first_month(self, cells: dict[str, str]) -> Month | None:
        """Return the first month of the year that the row or the title names, if the headings agree."""
        if FISCAL_YEAR.id in cells or YEAR.id in cells:
            year_text = to_search_key(cells.get(YEAR.id) or cells[FISCAL_YEAR.id]).rstrip("年度")
            texts = [year_text + ("年" if YEAR.id in cells else "年度")]
        else:
            texts = list(map(to_search_key, self._title_cells))
        starts = {
            (parse_year(year or english_year), 1 if suffix == "年" else _FISCAL_YEAR_START)
            for text in texts
            for year, suffix, english_year in _TITLE_YEAR.findall(text)
        }
        if len(starts) != 1:
            return None
        ((year, first_number),) = starts
        # A retailer's fiscal year may run from March, and headings from April may have a calendar year.
        offsets = [
            (int(match[1]) - first_number) % 12
            for column in self._columns
            if column.column_id == field.KWH.name and (match := _MONTH_WITHOUT_YEAR.fullmatch(column.month))
        ]
        return build_month(year, first_number) if offsets == sorted(offsets) else None


class _FirstMonthQuestionError(QuestionError):
    input_field = field.BILLING_MONTH

    def __init__(self, table: MappedTable, row: SheetRow, cell: str) -> None:
        question = _FIRST_MONTH_QUESTION.format(cell=format_excerpt(cell))
        super().__init__(
            _FIRST_MONTH_TOPIC, table.sheet.describe_location(row.number), question, (), table.mapping
        )
        self.message = self.describe_options(
            [(self.format_option("YYYY-MM"), "YYYY-MM", to_verbatim_text("YYYY-MM"))]
        )
