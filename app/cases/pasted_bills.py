"""Parsing of bills pasted from a spreadsheet: month, kWh, demand, power factor and yen."""

from collections.abc import Sequence
from itertools import takewhile

from msgspec import Struct
from msgspec.structs import replace

from app.billing import inputs as field
from app.cases.bill_rows import BillRow, to_bill_row
from app.cases.form_schema import READING_DATE_FIELDS, FieldSpec
from app.cases.reading_days import build_period_for_billing_month
from app.core.errors import InputError
from app.core.field_paths import set_path_value
from app.core.fields import MAX_KWH, NumberField, format_excerpt
from app.core.formatting import format_month
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.months import Month, to_month
from app.core.parsing import parse_number
from app.tabular.excel_values import normalize_month, normalize_number
from app.tabular.mapper import find_table, has_header
from app.tabular.questions import NO_ANSWERS, Answers, ColumnMapping, join_remarks
from app.tabular.schema import Column, TableSchema
from app.tabular.sheet import Sheet, SheetRow, format_column_reference
from app.tabular.table import MappedTable, is_total_label
from app.tariffs.rules.basic import POWER_FACTOR

PAID_FIELD = NumberField(
    "paid_yen", Text("現在の請求額", "Paid now"), unit="yen", max_value=100 * MAX_KWH, decimal_places=0
)
_PAID_SYNONYMS = ("請求額", "請求金額", "ご請求額", "ご請求金額", "電気料金", "電気代", "支払額", "paid")
PAID_COLUMN = Column.from_field(
    PAID_FIELD, *_PAID_SYNONYMS, fallback_synonyms=("料金", "金額", "円", "yen", "amount", "bill")
)
PAID_HEADERS = (PAID_FIELD.label.ja, PAID_FIELD.label.en, *_PAID_SYNONYMS, *PAID_COLUMN.fallback_synonyms)

_MONTH_COLUMN = Column.from_field(
    field.BILLING_MONTH,
    "月分",
    "請求年月",
    "ご請求月",
    fallback_synonyms=("月", "年月", "month"),
    is_row_label=True,
)
_DEFAULT_COLUMNS = tuple(map(FieldSpec, (field.KWH, field.MAX_DEMAND, POWER_FACTOR, PAID_FIELD)))
_SYNONYMS = {
    field.KWH.name: ("kWh", "使用量", "電力量", "ご使用量", "電気使用量"),
    field.MAX_DEMAND.name: ("kW", "最大需要", "最大電力", "デマンド", "最大デマンド", "demand"),
    field.READING.name: ("検針日",),
    "prices.adjustment_unit": ("燃料費等調整単価", "燃料費調整単価", "調整単価"),
}
_DUPLICATE_MONTH_ERROR = Text(
    "{month}分が2行あるため、貼り付けませんでした。", "Nothing was pasted: {month} has two rows."
)
_INVALID_MONTH_ERROR = Text(
    "「{cell}」を請求月として読めないため、貼り付けませんでした。2026年4月 のように入れてください。",
    "Nothing was pasted: “{cell}” is no billing month. Give the year and the month, such as 2026-04.",
)
_TOO_MANY_COLUMNS_ERROR = Text(
    "列が多すぎるため、貼り付けませんでした。見出しの行もいっしょにコピーしてください。",
    "Nothing was pasted: there are too many columns. Copy the row of headings too.",
)
_TOO_MANY_ROWS_ERROR = Text(
    "貼り付けられるのは{most}か月分までです。", "At most {most} months can be pasted."
)
_SUMMARY_MESSAGE = Text(
    "{count}か月分を、{columns}として読みました。", "{count} months were read as {columns}."
)
_ONE_MONTH_MESSAGE = replace(_SUMMARY_MESSAGE, en="1 month was read as {columns}.")


class PastedBills(Struct, frozen=True):
    rows: list[BillRow]  # in date order
    summary: Text  # how the columns were interpreted
    mapping: ColumnMapping | None = None


class _BillCells(Struct, frozen=True):
    rows: list[dict[str, str]]  # keyed by the path of a spec, or by the ID of the month's column
    specs: list[FieldSpec]
    remarks: list[Text] = []
    mapping: ColumnMapping | None = None


def parse_pasted_bills(
    cells: Sequence[Sequence[str]],
    visible_specs: Sequence[FieldSpec],
    reading_day: int,
    shifts_month: bool = False,
    answers: Answers = NO_ANSWERS,
) -> PastedBills | None:
    """Parse `cells` as bills, or return `None` if they have no column of months.

    Without a header row, the columns are the month and then those of `visible_specs`.
    """
    rows = [SheetRow(number, list(line)) for number, line in enumerate(cells, 1) if any(line)]
    if (
        table := _read_by_heading(rows, visible_specs, answers) or _read_by_position(rows, visible_specs)
    ) is None:
        return None
    if len(table.rows) > field.MAX_PERIOD_COUNT:
        raise InputError("periods", _TOO_MANY_ROWS_ERROR.format(most=field.MAX_PERIOD_COUNT))
    by_month: dict[Month, BillRow] = {}
    for values in table.rows:
        month_cell = values.pop(_MONTH_COLUMN.id, "")
        if (month := parse_month_cell(month_cell)) is None:
            raise InputError("periods", _INVALID_MONTH_ERROR.format(cell=format_excerpt(month_cell)))
        if month in by_month:
            raise InputError("periods", _DUPLICATE_MONTH_ERROR.format(month=format_month(month)))
        by_month[month] = to_bill_row(build_period_for_billing_month(month, reading_day, shifts_month))
        for path, value in values.items():
            set_path_value(by_month[month], path, value)
    summary = (_ONE_MONTH_MESSAGE if len(by_month) == 1 else _SUMMARY_MESSAGE).format(
        count=len(by_month), columns=join_texts(spec.field.label for spec in table.specs)
    )
    return PastedBills(
        [by_month[month] for month in sorted(by_month)],
        join_texts([summary, join_remarks(table.remarks)], SENTENCE_SEPARATOR) if table.remarks else summary,
        table.mapping,
    )


def parse_month_cell(text: str) -> Month | None:
    """Parse a month, also in Excel's formats (`Apr-23`, `2023/4/1`) and those of the app's tables."""
    if day := field.READING.parse_value(text):
        return to_month(day)
    # A bare number here is more likely a usage than an Excel date serial.
    return field.BILLING_MONTH.parse_value(text if parse_number(text) else normalize_month(text))


def _has_no_number(row: SheetRow) -> bool:
    return all(field.KWH.parse_value(cell) is None for cell in row.cells)


def _read_by_heading(
    rows: list[SheetRow], visible_specs: Sequence[FieldSpec], answers: Answers
) -> _BillCells | None:
    specs = {
        spec.path: spec for spec in (*_DEFAULT_COLUMNS, *map(FieldSpec, READING_DATE_FIELDS), *visible_specs)
    }
    columns = {
        path: replace(Column.from_field(spec.field, *_SYNONYMS.get(path, ())), id=path)
        for path, spec in specs.items()
    } | {PAID_COLUMN.id: PAID_COLUMN}
    header_rows = list(takewhile(_has_no_number, rows))
    if not has_header(header_rows, TableSchema(columns.values())):
        return None
    schema = TableSchema([*columns.values(), _MONTH_COLUMN])
    table = find_table([Sheet("", "", rows)], schema, answers)
    if _MONTH_COLUMN.id not in table.columns:
        if not (month_indexes := _find_month_columns(table)):
            return None
        if len(month_indexes) == 1:
            answers = {**answers, format_column_reference(month_indexes[0]): _MONTH_COLUMN.id}
        table = find_table(
            [Sheet("", "", rows)], TableSchema(schema.columns.values(), [_MONTH_COLUMN.id]), answers
        )
    values = [
        {
            path: (normalize_month if path == _MONTH_COLUMN.id else normalize_number)(cell)
            for path, cell in table.get_values(row).items()
        }
        for row in table.rows
    ]
    used_specs = [
        specs[path] for path in sorted(table.columns, key=table.columns.__getitem__) if path in specs
    ]
    return _BillCells(values, used_specs, table.list_remarks(), table.mapping) if values else None


def _find_month_columns(table: MappedTable) -> list[int]:
    """Return the column of reading days, or else the unmapped columns that start with a month."""
    if field.READING.name in table.columns:
        return [table.columns[field.READING.name]]
    cells = next(table.rows, SheetRow(0, [])).cells
    return [
        index
        for index, cell in enumerate(cells)
        if index not in table.columns.values() and parse_month_cell(cell)
    ]


def _read_by_position(rows: list[SheetRow], visible_specs: Sequence[FieldSpec]) -> _BillCells | None:
    headings = rows[0].cells if rows and _has_no_number(rows[0]) else []
    lines = [row.cells for row in rows[bool(headings) :] if not is_total_label(row.cells[0])]
    if not any(len(line) > 1 and parse_month_cell(line[0]) for line in lines):
        return None
    specs = _map_columns_by_position(lines, visible_specs)
    paths = [_MONTH_COLUMN.id, *(spec.path for spec in specs)]
    values = [{path: cell for path, cell in zip(paths, line, strict=False) if cell} for line in lines]
    return _BillCells(values, specs)


def _map_columns_by_position(
    lines: Sequence[Sequence[str]], visible_specs: Sequence[FieldSpec]
) -> list[FieldSpec]:
    """Return the specs after the month. A bill's four values keep their default order, even if unused."""
    width = max(index for line in lines for index, cell in enumerate(line) if cell)
    has_dates = any(
        field.READING.parse_value(cell) and field.KWH.parse_value(cell) is None for cell in lines[0][1:]
    )
    value_specs = [
        spec
        for spec in visible_specs
        if spec.field not in READING_DATE_FIELDS and spec.parent_path != "prices"
    ]
    has_default_columns_only = {spec.path for spec in value_specs} <= {spec.path for spec in _DEFAULT_COLUMNS}
    if has_dates:
        order = list(visible_specs)
    elif has_default_columns_only and width >= len(_DEFAULT_COLUMNS):
        order = list(_DEFAULT_COLUMNS)
    elif (
        has_default_columns_only
        and width > 1
        and all(_has_trailing_yen_amount(line[: width + 1]) for line in lines)
    ):
        order = [
            *[spec for spec in value_specs if spec.field is not PAID_FIELD][: width - 1],
            FieldSpec(PAID_FIELD),
        ]
    else:
        order = [*value_specs, *(spec for spec in _DEFAULT_COLUMNS[-1:] if spec not in value_specs)]
    order += [spec for spec in visible_specs if spec.parent_path == "prices" and spec not in order]
    if width > len(order):
        raise InputError("periods", _TOO_MANY_COLUMNS_ERROR)
    return order[:width]


def _has_trailing_yen_amount(line: Sequence[str]) -> bool:
    """Return whether the last cell is yen: it exceeds the kWh, unlike a demand or a power factor."""
    kwh, last_value = field.KWH.parse_value("".join(line[1:2])), PAID_FIELD.parse_value(line[-1])
    return kwh is not None and last_value is not None and last_value > max(kwh, POWER_FACTOR.max_value)
