"""A table whose columns are mapped: its data rows, and an account of everything else in it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct, structs

from app.core.fields import format_excerpt
from app.core.formatting import format_number
from app.core.i18n import Text, prefix_heading, to_verbatim_text
from app.core.parsing import parse_number, to_search_key
from app.tabular.excel_values import normalize_number
from app.tabular.headings import get_unit_factor, is_subheading, parse_heading, parse_unit
from app.tabular.questions import (
    Answers,
    Choices,
    ColumnMapping,
    TableError,
    describe_unused_columns,
    require_answer,
)
from app.tabular.schema import Column, TableSchema
from app.tabular.sheet import Sheet, SheetRow

KEEP_ANSWER = "keep"  # accepts the implausible values of a column
_MAX_LISTED_ROW_COUNT = 10
DITTO_MARKS = frozenset(("〃", "同上", "同", "↑", "仝", "々", "″", "”", "ditto", "Ditto"))
_TOTAL_LABEL = re.compile(
    r"[(【<\[]?(.*(合計|小計|総計)|(.*(年|月|期|年度|年間|盤))?計|年間|(月|年間?)?平均|(sub|grand)?total)(\(.*\))?[)】>\]:]?"
)
_NOTE_START = re.compile(r"[※*#`]|注[\d):.意記]|[(]注|備考:|出典|以上$|以下余白|(note|source)s?:")
TOTAL_ROWS = Text("合計の行（読み込みません）：{rows}", "Rows of totals, not read: {rows}")
NOTE_ROWS = Text("注記の行（読み込みません）：{rows}", "Rows of notes, not read: {rows}")
HIDDEN_ROWS = Text("非表示の{count:,}行は読み込みません：{rows}", "Hidden rows, not read ({count:,}): {rows}")
_IMPLAUSIBLE_ROWS = Text("値が範囲外のため除いた行：{rows}", "Rows left out as implausible: {rows}")
_UNUSED_SHEETS_MESSAGE = Text("読まなかったシート：{names}", "Sheets not read: {names}")
_OTHER_UNIT_MESSAGE = Text(
    "表の途中で単位が変わっています。単位をそろえるか、表を分けてください。",
    "The unit changes within the table. Use one unit, or split the table.",
)
_HIDDEN_ROWS_QUESTION = Text(
    "非表示の行があります。読み込みますか。", "The row is hidden. Should hidden rows be read?"
)
_HIDDEN_ROWS_CHOICES = (("read", Text("読み込む", "Read them")), ("skip", Text("除く", "Leave them out")))
_MERGED_QUESTION = Text(
    "セルが結合されています。この値は、それぞれの行の値ですか。",
    "The cell is merged. Does its value apply to each row?",
)
_MERGED_CHOICES = (
    ("each", Text("それぞれの行の値", "Yes, to each row")),
    ("once", Text("最初の行だけで数える", "No, count it in the first row only")),
)
_DECIMAL_MARK_QUESTION = Text(
    "セミコロン区切りのファイルでは、「{cell}」のピリオドは桁区切りにも小数点にも読めます。どちらの値ですか。",
    "In a semicolon-separated file, the period in “{cell}” may group digits or be a decimal point. "
    "Which value is it?",
)
_IMPLAUSIBLE_QUESTION = Text(
    "{label}の「{cell}」は、通常の範囲（{low}～{high}）を外れています。正しい値ですか。",
    "{label} “{cell}” is outside the usual range, {low} to {high}. Is it right?",
)
_IMPLAUSIBLE_CHOICES = (
    (KEEP_ANSWER, Text("正しい（そのまま読む）", "Yes, read such values")),
    ("skip", Text("範囲外の行を除く", "Leave out such rows")),
)


class CellReader(Struct, frozen=True):
    """Extracts the values of a row. It holds no rows, so it can be sent to a worker process."""

    columns: dict[str, int]
    factors: dict[str, Decimal]  # by column ID, where the heading has a multiple of the column's unit
    suffixes: dict[str, str]  # by column ID, where the heading has one of the column's other units

    def get_values(self, row: SheetRow) -> dict[str, str]:
        """Return the non-empty cells of `row`, keyed by column ID, with the units of the headings applied."""
        cells, cell_count = row.cells, len(row.cells)
        values = {
            column_id: cells[index]
            for column_id, index in self.columns.items()
            if index < cell_count and cells[index]
        }
        for column_id, factor in self.factors.items():
            if (number := parse_number(normalize_number(values.get(column_id, "")))) is not None:
                values[column_id] = f"{(number * factor).normalize():f}"
        for column_id, unit in self.suffixes.items():
            if values.get(column_id, "")[-1:].isdecimal():
                values[column_id] = normalize_number(values[column_id]) + unit
        return values


class MappedTable:
    """`rows` can be iterated once. It resolves ditto marks, and omits totals, notes and hidden rows."""

    def __init__(
        self,
        sheet: Sheet,
        schema: TableSchema,
        answers: Answers,
        *,
        header: SheetRow,
        header_rows: list[SheetRow],
        title_rows: list[SheetRow],
        body_rows: Iterable[SheetRow],
        width: int,
        columns: dict[str, int],
        mapping: ColumnMapping,
        unused_sheets: list[str],
    ) -> None:
        self.sheet, self.mapping, self.unused_sheets = sheet, mapping, unused_sheets
        self.header = header  # includes the units and qualifiers of a second header row
        self.width = width  # the number of columns in the header and the first rows
        self.title_rows = title_rows  # the rows above the header
        self.columns = columns  # column ID -> index, for the used columns
        self.headings = {
            column_id: parse_heading(header.get_cell(index)) for column_id, index in columns.items()
        }
        used_columns = (schema.columns[column_id] for column_id in sorted(columns))
        self.ranged_columns = [column for column in used_columns if column.plausible_range]
        self._schema, self._answers = schema, answers
        self._skipped_rows: dict[Text, list[int]] = defaultdict(list)
        self.cell_reader = CellReader(columns, {}, {})
        for column_id, heading in self.headings.items():
            column = schema.columns[column_id]
            if heading.unit in column.other_units:
                self.cell_reader.suffixes[column_id] = heading.unit
            elif (factor := get_unit_factor(heading.unit, column.unit)) and factor != 1:
                self.cell_reader.factors[column_id] = factor
        self.get_values = self.cell_reader.get_values
        self.rows = self._iter_data_rows(body_rows, [row.cells for row in header_rows])

    def find_unknown_headings(self) -> list[str]:
        return [column.heading for column in self.mapping.columns if column.is_unknown and column.heading]

    def record_skipped_row(self, row: SheetRow, reason: Text) -> None:
        """Report `row` in the remarks. `reason` is a template that may use `rows` and `count`."""
        self._skipped_rows[reason].append(row.number)

    def describe_skipped_rows(self, has_other_tables: bool = False) -> list[Text]:
        """Return a sentence for each kind of row omitted so far. It names the sheet if there are others."""
        remarks = []
        for reason, numbers in self._skipped_rows.items():
            listed = ", ".join(map(str, numbers[:_MAX_LISTED_ROW_COUNT])) + "…" * (
                len(numbers) > _MAX_LISTED_ROW_COUNT
            )
            remarks.append(reason.format(rows=Text(f"{listed}行目", listed), count=len(numbers)))
        if has_other_tables or self.unused_sheets:
            return [prefix_heading(self.sheet.name, remark) for remark in remarks]
        return remarks

    def describe_unused_sheets(self) -> list[Text]:
        names = ", ".join(map(format_excerpt, self.unused_sheets))
        return [_UNUSED_SHEETS_MESSAGE.format(names=names)] if names else []

    def list_remarks(self) -> list[Text]:
        """Return the unused columns, rows and sheets. Call it after iterating `rows`."""
        return [
            *describe_unknown_headings([self]),
            *self.describe_skipped_rows(),
            *self.describe_unused_sheets(),
        ]

    def build_error(self, message: Text, row: SheetRow, column_id: str = "") -> TableError:
        """Return an error that names the file, `row` and, if `column_id` is given, the column."""
        return TableError(prefix_heading(self.describe_location(row, column_id), message), self.mapping)

    def describe_location(self, row: SheetRow, column_id: str = "") -> Text:
        return self.sheet.describe_location(row.number, self.columns.get(column_id))

    def require_answer(
        self, topic: str, question: Text, choices: Choices, row: SheetRow, column: str | int = ""
    ) -> str:
        """Return the answer for `topic`, or raise a `QuestionError` at `column`, an ID or an index."""
        index = column if isinstance(column, int) else self.columns.get(column)
        location = self.sheet.describe_location(row.number, index)
        return require_answer(self._answers, topic, location, question, choices, self.mapping)

    def _iter_data_rows(self, rows: Iterable[SheetRow], header_cells: list[list[str]]) -> Iterator[SheetRow]:
        columns = [self._schema.columns[column_id] for column_id in sorted(self.columns)]
        label_indexes = [self.columns[column.id] for column in columns if column.is_row_label]
        validates_cells = self._schema.validates_cells
        ranged_columns = self.ranged_columns if validates_cells else []
        used_indexes = sorted(self.columns.values())
        previous_row = SheetRow(0, [])
        for row in rows:
            if row.cells in header_cells:
                continue
            if not DITTO_MARKS.isdisjoint(row.cells):
                row = _resolve_ditto_marks(row, previous_row)
            if reason := _classify_non_data_row(row, label_indexes, self._schema.has_total_rows):
                self._reject_other_units(row)
                self.record_skipped_row(row, reason)
                continue
            previous_row = row
            if row.ambiguous_columns:
                row = self._resolve_ambiguous_numbers(row)
            if row.is_hidden and not self._should_read_hidden_row(row):
                self.record_skipped_row(row, HIDDEN_ROWS)
            elif ranged_columns and not self._confirm_values(row, ranged_columns):
                self.record_skipped_row(row, _IMPLAUSIBLE_ROWS)
            else:
                if validates_cells:
                    self.sheet.validate_cells(row, used_indexes)
                yield self._resolve_merged_amounts(row) if row.copied_columns else row

    def _resolve_ambiguous_numbers(self, row: SheetRow) -> SheetRow:
        """Ask whether the period in a quantity such as `1.200` is a decimal point or groups the digits."""
        cells = row.cells.copy()
        for column_id, index in sorted(self.columns.items()):
            column = self._schema.columns[column_id]
            if index in row.ambiguous_columns and (column.unit or column.other_units):
                integer, point_text = cells[index].replace(".", ""), cells[index].rstrip("0").rstrip(".")
                choices = [("comma", to_verbatim_text(integer)), ("point", to_verbatim_text(point_text))]
                question = _DECIMAL_MARK_QUESTION.format(cell=cells[index])
                if self.require_answer("decimal", question, choices, row, index) == "comma":
                    cells[index] = integer
        return structs.replace(row, cells=cells)

    def _resolve_merged_amounts(self, row: SheetRow) -> SheetRow:
        """Ask whether energy or yen that is merged over several rows applies to each, or only once."""
        cells = row.cells.copy()
        for column_id, index in sorted(self.columns.items()):
            if index in row.copied_columns and self._schema.columns[column_id].unit in ("kWh", "yen"):
                answer = self.require_answer("merged", _MERGED_QUESTION, _MERGED_CHOICES, row, index)
                cells[index] = cells[index] if answer == "each" else ""
        return structs.replace(row, cells=cells)

    def _reject_other_units(self, row: SheetRow) -> None:
        """Raise `TableError` if `row` is a second row of units that differs from the header's."""
        for column_id, heading in self.headings.items():
            if heading.unit and parse_unit(row.get_cell(self.columns[column_id])) not in ("", heading.unit):
                raise self.build_error(_OTHER_UNIT_MESSAGE, row, column_id)

    def _should_read_hidden_row(self, row: SheetRow) -> bool:
        return (
            self._schema.asks_about_hidden_rows
            and self.require_answer("hidden-rows", _HIDDEN_ROWS_QUESTION, _HIDDEN_ROWS_CHOICES, row) == "read"
        )

    def _confirm_values(self, row: SheetRow, columns: list[Column]) -> bool:
        """Return whether to read `row`. Ask if one of its values is outside the range of its column."""
        return all(
            self.require_answer(get_range_topic(column_id), question, _IMPLAUSIBLE_CHOICES, row, column_id)
            == KEEP_ANSWER
            for column_id, question in iter_implausible_cells(self.get_values(row), columns)
        )


def get_range_topic(column_id: str) -> str:
    return f"range-{column_id}"


def iter_implausible_cells(
    values: Mapping[str, str], columns: Iterable[Column]
) -> Iterator[tuple[str, Text]]:
    """Yield the ID and a question for each of `columns` whose cell in `values` is outside its range."""
    for column in columns:
        number = _parse_quantity(values.get(column.id, ""), column.unit)
        if number is not None and column.plausible_range:
            low, high = column.plausible_range
            if not low <= number <= high:
                cell = format_excerpt(values[column.id])
                yield (
                    column.id,
                    _IMPLAUSIBLE_QUESTION.format(
                        label=column.label, cell=cell, low=format_number(low), high=format_number(high)
                    ),
                )


def describe_unknown_headings(tables: Iterable[MappedTable]) -> list[Text]:
    headings = [heading for table in tables for heading in table.find_unknown_headings()]
    return [describe_unused_columns(headings)] if headings else []


def summarize_tables(tables: Sequence[MappedTable]) -> ColumnMapping:
    """Return the mapping of the first table, with the rows and sheets omitted from any of `tables`."""
    remarks = [remark for table in tables for remark in table.describe_skipped_rows(len(tables) > 1)]
    return structs.replace(tables[0].mapping, remarks=remarks + tables[0].describe_unused_sheets())


@lru_cache(maxsize=8192)
def _parse_quantity(cell: str, unit: str) -> Decimal | None:
    return parse_number(normalize_number(cell), (unit, unit.replace("yen", "円"), "円"))


def _resolve_ditto_marks(row: SheetRow, previous_row: SheetRow) -> SheetRow:
    cells = [
        previous_row.get_cell(index) if cell in DITTO_MARKS else cell for index, cell in enumerate(row.cells)
    ]
    return structs.replace(row, cells=cells)


def _classify_non_data_row(row: SheetRow, label_indexes: list[int], has_total_rows: bool) -> Text | None:
    """Return `TOTAL_ROWS` or `NOTE_ROWS`, or `None` for a data row."""
    labels = [row.get_cell(index) for index in label_indexes]
    if labels and all(map(_is_data_label, labels)):  # nearly every row of a large table
        return None
    if has_total_rows and any(map(is_total_label, labels if labels and all(labels) else row.cells)):
        return TOTAL_ROWS
    return NOTE_ROWS if all(map(_is_note, filter(None, labels + row.cells))) else None


@lru_cache(maxsize=1024)
def _is_data_label(cell: str) -> bool:
    return bool(cell) and not is_total_label(cell) and not _is_note(cell)


@lru_cache(maxsize=1024)
def _is_note(cell: str) -> bool:
    return _NOTE_START.match(to_search_key(cell)) is not None or is_subheading(cell)


@lru_cache(maxsize=1024)
def is_total_label(cell: str) -> bool:
    """Return whether `cell` marks a totals row, as 合計 and `L-1盤 合計` do, but not 温度計."""
    return not cell.isdecimal() and bool(
        _TOTAL_LABEL.fullmatch(to_search_key(cell[:80])) or cell.endswith((" 計", "　計"))
    )
