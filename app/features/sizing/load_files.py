"""Import and export of the load table as a spreadsheet."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from app.cases.site_inputs import LoadInput
from app.core.errors import InputError
from app.core.fields import BooleanField, ChoiceField, NumberField, format_excerpt
from app.core.formatting import format_number
from app.core.i18n import Language, Text
from app.core.parsing import parse_boolean, parse_number, to_search_key
from app.features.sizing import loads
from app.features.sizing.equipment_names import classify_name
from app.features.sizing.load_columns import (
    CATEGORY,
    CHECKBOX_FIELDS,
    LOAD_SCHEMA,
    RATING_COLUMN_IDS,
    TABLE_FIELDS,
    build_rating_text,
    select_rating_columns,
)
from app.features.sizing.load_list import (
    RATING,
    ROLE,
    UnknownKindError,
    apply_default_flags,
    infer_kind,
    is_blank_row,
    parse_load_row,
    to_cell_path,
)
from app.features.sizing.loads import KIND, LOAD_KINDS, Load
from app.features.sizing.nameplates import parse_nameplate
from app.features.sizing.request import MAX_LOAD_COUNT
from app.tabular.excel_values import normalize_number
from app.tabular.export import write_table
from app.tabular.mapper import find_table
from app.tabular.questions import NO_ANSWERS, Answers, ColumnMapping, TableError
from app.tabular.sheet import Sheet, SheetRow
from app.tabular.table import TOTAL_ROWS, MappedTable

_NUMBER_FIELD_NAMES = [field.name for field in TABLE_FIELDS if isinstance(field, NumberField)]
_DASHES = "-‐–—―ー−/()"  # a cell with only these characters counts as empty
_COUNTERS = "台個灯本基式組"
_MULTIPLIED_RATING = re.compile(rf"(.*?\d.*?)\s*[×✕xX*]\s*([1-9]\d?)[{_COUNTERS}]?")
_SPARE_CIRCUIT = re.compile(
    r"[(<]?(予備(回路|すぺーす)?|空き?(回路)?|すぺーす|未使用|spare|space)[)>]?[-\d]*(\(.*\))?"
)
_STANDBY_ITEM = re.compile(r"予備機|予備[)]?$|^予備(ぽんぷ|電動機)|[(](spare|standby)")
# Values of a 種類 column that leave the kind to the name.
_EQUIPMENT_GROUP = re.compile(
    "(厨房|調理|工作|生産|建設|医療|事務|OA|換気|衛生|給排水|一般|その他)(設備|機器|機械)?"
)
_MIN_MOTOR_OR_HEATER_WATTS, _MIN_WATTS, _MAX_WATTS = 10, 1, 300_000
_SPARE_CIRCUIT_ROWS = Text("予備回路の行（読み込みません）：{rows}", "Spare circuits, not read: {rows}")
_UNRATED_ROWS = Text(
    "定格または台数のない行（読み込みません）：{rows}", "Rows without a rating or a count, not read: {rows}"
)
_EXCLUDED_ROWS = Text("指定により除いた行：{rows}", "Rows left out as requested: {rows}")
_SKIP_CHOICE = ("skip", Text("このような行を除く", "Leave out such rows"))
_NO_RATING_QUESTION = Text(
    "「{name}」の定格がありません。電気を使う機器なら、ファイルに定格を記入してください。",
    "“{name}” has no rating. If it uses electricity, add its rating to the file.",
)
_IMPLAUSIBLE_QUESTION = Text(
    "「{name}」1台が {watts} W になります。単位は正しいですか。",
    "One “{name}” would be {watts} W. Is the unit right?",
)
_IMPLAUSIBLE_CHOICES = (("keep", Text("正しい（そのまま読む）", "Yes, read such values")), _SKIP_CHOICE)
_MULTIPLIER_QUESTION = Text(
    "定格が「{cell}」で、台数も{count}です。全部で何台ですか。",
    "The rating is “{cell}”, and the count is also {count}. How many are there in all?",
)
_TOTAL_COUNT_LABEL = Text("{n}台", "{n} in all")
_KIND_QUESTION = Text(
    "「{item}」は、モーターの出力ですか、消費電力ですか。「種類」の列でも指定できます。",
    "Is “{item}” a motor's output or the power drawn? A “Kind” column can also say.",
)
_KIND_CHOICES = [(kind, LOAD_KINDS[kind].name) for kind in ("three-phase-motor", "heater", "rated")]


class ImportedLoads(Struct, frozen=True):
    rows: list[LoadInput]
    remarks: list[Text]  # the columns, rows and sheets that were not read
    mapping: ColumnMapping


def import_loads(
    sheets: Iterable[Sheet], answers: Answers = NO_ANSWERS, *, allow_unknown_kinds: bool = False
) -> ImportedLoads:
    """Read the load list in `sheets`.

    A row whose kind cannot be inferred raises a question, unless `allow_unknown_kinds`.
    """
    table = find_table(sheets, LOAD_SCHEMA, answers)
    rows: list[LoadInput] = []
    subtotal_terms: list[Decimal] = []
    for sheet_row in table.rows:
        values = table.get_values(sheet_row)
        cells = {
            column_id: cell
            for column_id, cell in values.items()
            if to_search_key(sheet_row.get_cell(table.columns[column_id])).strip(_DASHES)
        }
        has_dash = any(column_id in values for column_id in RATING_COLUMN_IDS)
        if reason := _find_skip_reason(table, sheet_row, cells, has_dash, subtotal_terms):
            table.record_skipped_row(sheet_row, reason)
            continue
        if len(rows) == MAX_LOAD_COUNT:
            message = Text("{most:,}行までです。", "The limit is {most:,} rows.")
            raise table.build_error(message.format(most=MAX_LOAD_COUNT), sheet_row)
        sheet_row, cells = _move_multiplier_to_count(table, sheet_row, cells)
        if row := _read_row(table, sheet_row, cells, allow_unknown_kinds):
            rows.append(row)
            subtotal_terms.append(_sum_ratings(cells) * (parse_number(row.count) or 1))
        else:
            table.record_skipped_row(sheet_row, _EXCLUDED_ROWS)
    if not rows:
        message = Text("見出しの下に機器がありません。", "There is no equipment below the headings.")
        raise table.build_error(message, table.header)
    return ImportedLoads(rows, table.list_remarks(), table.mapping)


def _find_skip_reason(
    table: MappedTable,
    sheet_row: SheetRow,
    cells: dict[str, str],
    has_dash: bool,
    subtotal_terms: list[Decimal],
) -> Text | None:
    """Return the remark for a row that is not equipment. `has_dash` is whether a rating cell is non-empty."""
    name = cells.get(loads.NAME.name, "")
    if _SPARE_CIRCUIT.fullmatch(to_search_key(name)):
        return _SPARE_CIRCUIT_ROWS
    if cells.keys().isdisjoint(RATING_COLUMN_IDS):
        is_section_title = len(set(sheet_row.cells) - {""}) == 1 and classify_name(name) is None
        if name and not has_dash and not is_section_title:
            question = _NO_RATING_QUESTION.format(name=format_excerpt(name))
            table.require_answer("unrated", question, [_SKIP_CHOICE], sheet_row, loads.NAME.name)
        return _UNRATED_ROWS
    numbers = [_parse_cell_number(cells[column_id]) for column_id in RATING_COLUMN_IDS if column_id in cells]
    if set(numbers) == {0} or cells.get(loads.COUNT.name) == "0":
        return _UNRATED_ROWS
    # A total may be unlabeled, or have a label such as 動力計 that could also be an instrument.
    if re.search("[合小総]計|total", name.lower()):
        return TOTAL_ROWS
    if name.endswith("計") or (not name and KIND.name not in cells and loads.NAME.name in table.columns):
        trailing_sums = list(accumulate(reversed(subtotal_terms)))
        return TOTAL_ROWS if _sum_ratings(cells) in trailing_sums[0 if name else 1 :] else None
    return None


def _move_multiplier_to_count(
    table: MappedTable, sheet_row: SheetRow, cells: dict[str, str]
) -> tuple[SheetRow, dict[str, str]]:
    """Return the row and its `cells` with a rating such as `0.75×2` split into 0.75 and a count of 2."""
    for column_id in select_rating_columns(table, cells, _classify_row(cells)):
        index = table.columns[column_id]
        if not (
            match := _MULTIPLIED_RATING.fullmatch(unicodedata.normalize("NFKC", sheet_row.get_cell(index)))
        ):
            continue
        rating, multiplier = match[1], int(match[2])
        count = parse_number(cells.get(loads.COUNT.name, "1").rstrip(_COUNTERS))
        if count is None:
            break  # reported when the row is parsed
        if count == multiplier > 1:
            question = _MULTIPLIER_QUESTION.format(cell=match[0], count=multiplier)
            choices = [
                (answer, _TOTAL_COUNT_LABEL.format(n=total))
                for answer, total in (("same", multiplier), ("each", multiplier * multiplier))
            ]
            if table.require_answer("multiplier", question, choices, sheet_row, index) == "same":
                multiplier = 1
        row_cells = [*sheet_row.cells[:index], rating, *sheet_row.cells[index + 1 :]]
        return replace(sheet_row, cells=row_cells), cells | {
            column_id: rating,
            loads.COUNT.name: str(count * multiplier),
        }
    return sheet_row, cells


def _parse_cell_number(cell: str) -> Decimal | None:
    return parse_number(normalize_number(cell), ("kVA", "VA", "kW", "W"))


def _sum_ratings(cells: dict[str, str]) -> Decimal:
    numbers = (_parse_cell_number(cells.get(column_id, "")) for column_id in RATING_COLUMN_IDS)
    return sum(filter(None, numbers), Decimal(0))


def _read_row(
    table: MappedTable, sheet_row: SheetRow, cells: dict[str, str], allow_unknown_kinds: bool
) -> LoadInput | None:
    """Return the validated row, or `None` if the user excludes it as implausible."""
    name = cells.get(loads.NAME.name, "")
    category = _classify_row(cells)
    rating_column = select_rating_columns(table, cells, category)[0]
    try:
        row = _build_row(table, cells, category, build_rating_text(table, sheet_row, cells, category))
        try:
            load = parse_load_row(0, row).load
        except UnknownKindError:
            if allow_unknown_kinds:
                return row
            question = _KIND_QUESTION.format(item=f"{format_excerpt(name)} {row.rating}".strip())
            topic = f"kind-{sheet_row.number}"
            row.kind = table.require_answer(topic, question, _KIND_CHOICES, sheet_row, loads.NAME.name)
            load = parse_load_row(0, row).load
    except TableError:
        raise
    except InputError as error:
        column_id = to_cell_path(error.field).rpartition(".")[2]
        raise table.build_error(
            error.message, sheet_row, rating_column if column_id == RATING.name else column_id
        ) from error
    if (watts := _find_implausible_watts(load)) is None:
        return row
    question = _IMPLAUSIBLE_QUESTION.format(name=load.label, watts=format_number(watts))
    answer = table.require_answer("range-rating", question, _IMPLAUSIBLE_CHOICES, sheet_row, rating_column)
    return row if answer == "keep" else None


def _classify_row(cells: dict[str, str]) -> str | None:
    """Return the row's kind or category. The name overrides a broad group, such as 空調 for 排気ファン."""
    name_category = classify_name(cells.get(loads.NAME.name, ""))
    text = cells.get(KIND.name) or cells.get(CATEGORY, "")
    stated_category = KIND.parse_value(text) or classify_name(text)
    is_broad = stated_category in (None, "appliance", "light", "machine")
    return (name_category or stated_category) if is_broad else stated_category


def _build_row(table: MappedTable, cells: dict[str, str], category: str | None, rating: str) -> LoadInput:
    row = LoadInput.from_json(
        cells
        | {flag.name: _parse_flag(flag, cells[flag.name]) for flag in CHECKBOX_FIELDS if flag.name in cells}
        | {name: normalize_number(cells[name]) for name in _NUMBER_FIELD_NAMES if name in cells}
    )
    row.rating, row.count = rating, row.count.rstrip(_COUNTERS)
    row.role = row.role and ROLE.parse_or_raise(row.role, ROLE.name)
    for text in filter(None, (cells.get(CATEGORY), row.kind)):
        row.role = row.role or ROLE.parse_value(re.sub("(設備|負荷|回路)$", "", text)) or ""
    if _EQUIPMENT_GROUP.fullmatch(row.kind) and not KIND.parse_value(row.kind):
        row.kind = ""
    if row.kind and not (classify_name(row.kind) or ROLE.parse_value(row.kind)):
        row.kind = KIND.parse_or_raise(row.kind, KIND.name)
    elif kind := KIND.parse_value(row.kind):
        row.kind = kind
    elif classify_name(row.kind or cells.get(CATEGORY, "")):
        row.kind = infer_kind(category, parse_nameplate(rating), row.role == "power") or ""
    if loads.SPARE.name not in table.columns and _STANDBY_ITEM.search(to_search_key(row.name)):
        row.spare = True
    return row if loads.NIGHT_STORAGE.name in table.columns else apply_default_flags(row)


def _find_implausible_watts(load: Load) -> Decimal | None:
    """Return the rating of one item if it is outside the usual range, as when W and kW are confused."""
    is_large_kind = load.is_heater or load.kind == "three-phase-motor"
    min_watts = _MIN_MOTOR_OR_HEATER_WATTS if is_large_kind else _MIN_WATTS
    watts = load.rated_power
    return None if watts is None or min_watts <= watts <= _MAX_WATTS else watts


def _parse_flag(flag: BooleanField, cell: str) -> bool:
    if (is_checked := parse_boolean(cell)) is None:
        message = Text(
            "{label}：「{cell}」は使えません。○ か空欄にしてください。",
            "{label}: “{cell}” is not allowed. Enter yes, or leave it empty.",
        )
        raise InputError(flag.name, message.format(label=flag.label, cell=format_excerpt(cell)))
    return is_checked


def write_load_list(path: Path, rows: Sequence[LoadInput], language: Language) -> None:
    lines = (list(_format_cells(row, language)) for row in rows if not is_blank_row(row))
    write_table(path, [field.label.localize(language) for field in TABLE_FIELDS], lines)


def _format_cells(row: LoadInput, language: Language) -> Iterator[str]:
    cells = row.to_json()
    for field in TABLE_FIELDS:
        value = cells.get(field.name, "")
        if isinstance(field, ChoiceField) and value in dict(field.choices):
            yield dict(field.choices)[value].localize(language)
        else:
            yield Text("○", "yes").localize(language) if value is True else str(value)
