"""The column mapper: finds a table's header and maps its columns to a schema, or raises a question.

>>> from app.tabular.reader import parse_pasted_sheet
>>> site = Column("site", Text("店舗", "Site"), is_row_label=True)
>>> schema = TableSchema([site, Column("kwh", Text("使用量", "Usage"), unit="kWh")], required=["kwh"])
>>> table = find_table([parse_pasted_sheet("店舗,使用量\\n,MWh\\n本店,1.5\\n〃,2\\n合計,3.5")], schema)
>>> [table.get_values(row) for row in table.rows]
[{'site': '本店', 'kwh': '1500'}, {'site': '本店', 'kwh': '2000'}]
>>> [remark.en for remark in table.list_remarks()]
['Rows of totals, not read: 5']

Column order never decides between two candidates. `QuestionError` asks, and `answers` resolves it:

>>> text = "使用量(昼間),使用量(夜間)\\n1,2"
>>> find_table([parse_pasted_sheet(text)], schema)  # doctest: +ELLIPSIS
Traceback (most recent call last):
app.tabular.questions.ColumnQuestionError: ... --map "使用量(昼間)=kwh" or --map "使用量(夜間)=kwh".
>>> find_table([parse_pasted_sheet(text)], schema, {"使用量(夜間)": "kwh"}).columns
{'kwh': 1}
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest

from msgspec import Struct

from app.core.fields import format_excerpt
from app.core.i18n import Text, join_texts, prefix_heading, to_verbatim_text
from app.core.parsing import to_search_key
from app.tabular.headings import is_significant_qualifier, is_subheading
from app.tabular.questions import (
    KEY_SEPARATOR,
    NO_ANSWERS,
    TOPIC_PREFIX,
    Answers,
    ColumnMapping,
    ColumnQuestionError,
    MappedColumn,
    TableError,
    require_answer,
)
from app.tabular.schema import Column, HeadingMatch, MatchRank, TableSchema
from app.tabular.sheet import Sheet, SheetRow, format_column_reference
from app.tabular.table import MappedTable

MAX_HEADER_SEARCH_ROWS = 50
_COLUMN_REFERENCE = re.compile(r"([A-Z]{1,3}):\1")
_NO_HEADER_MESSAGE = Text(
    "見出しの行が見つかりません。列の名前：{expected}", "No header row was found. Column names: {expected}."
)
_NO_SUCH_HEADING_MESSAGE = Text("「{name}」という見出しはありません。", "There is no heading “{name}”.")
_MISSING_COLUMN_MESSAGE = Text("「{label}」の列がありません。", "No column gives “{label}”.")
_WHICH_COLUMN_QUESTION = Text("どの列が「{label}」ですか。", "Which column holds “{label}”?")
_DOUBTFUL_COLUMN_QUESTION = Text(
    "「{heading}」は、単位や条件の違う値かもしれません。換算せずに「{label}」として読みますか。",
    "“{heading}” may have another unit or meaning. Should it be read, unconverted, as “{label}”?",
)
_HIDDEN_COLUMN_QUESTION = Text(
    "「{heading}」の列は非表示です。「{label}」として読みますか。",
    "The column “{heading}” is hidden. Should it be read as “{label}”?",
)
_DUPLICATE_ANSWER_MESSAGE = Text(
    "「{one}」と「{other}」の両方が「{label}」に指定されています。",
    "“{one}” and “{other}” are both mapped to “{label}”.",
)
_SHEET_QUESTION = Text("どのシートを読みますか。", "Which sheet should be read?")
_SUM_LABEL = Text("これらの合計", "Their sum")
_IGNORE_LABEL = Text("この列は使わない", "Do not use this column")


class _Candidate(Struct, frozen=True):
    """The row of a sheet that is most likely its header."""

    sheet: Sheet
    top_rows: list[SheetRow]
    remaining_rows: Iterator[SheetRow]
    header_index: int
    match_count: int
    is_complete: bool  # it has the required columns


def find_table(sheets: Iterable[Sheet], schema: TableSchema, answers: Answers = NO_ANSWERS) -> MappedTable:
    """Return the only table in `sheets`. If several sheets have one, ask which."""
    candidates, sheet_names = _find_candidates(sheets, schema, answers)
    by_name = {candidate.sheet.name: candidate for candidate in candidates}
    name = candidates[0].sheet.name
    if len(by_name) > 1:
        location = to_verbatim_text(candidates[0].sheet.source)
        choices = [(name, to_verbatim_text(name)) for name in by_name]
        name = require_answer(answers, "sheet", location, _SHEET_QUESTION, choices)
    return _map_table(by_name[name], schema, answers, [other for other in sheet_names if other != name])


def find_tables(
    sheets: Iterable[Sheet], schema: TableSchema, answers: Answers = NO_ANSWERS
) -> list[MappedTable]:
    """Return the table of each sheet that has one. Raise `TableError` if none has."""
    candidates, sheet_names = _find_candidates(sheets, schema, answers)
    used_names = {candidate.sheet.name for candidate in candidates}
    unused_names = [name for name in sheet_names if name not in used_names]
    return [_map_table(candidate, schema, answers, unused_names) for candidate in candidates]


def has_header(rows: Iterable[SheetRow], schema: TableSchema) -> bool:
    """Return whether one of `rows` has the required columns of `schema`. It raises no question."""
    id_sets = (schema.find_column_ids(row.cells) for row in rows)
    return any(column_ids and not schema.list_missing_columns(column_ids) for column_ids in id_sets)


def _find_candidates(
    sheets: Iterable[Sheet], schema: TableSchema, answers: Answers
) -> tuple[list[_Candidate], list[str]]:
    """Return the sheets that have a table, or else the closest one, and the names of all non-empty sheets."""
    sheets = list(sheets)
    candidates = [candidate for sheet in sheets if (candidate := _find_header(sheet, schema, answers))]
    if not candidates:
        raise _build_no_header_error(Sheet(sheets[0].source if sheets else "", "", ()), schema, None)
    best = max(candidates, key=lambda candidate: (candidate.is_complete, candidate.match_count))
    headings = {
        to_search_key(cell) for candidate in candidates for row in candidate.top_rows for cell in row.cells
    }
    for key in answers:
        if not (
            key.startswith(TOPIC_PREFIX) or _COLUMN_REFERENCE.fullmatch(key) or to_search_key(key) in headings
        ):
            raise best.sheet.build_error(_NO_SUCH_HEADING_MESSAGE.format(name=format_excerpt(key)))
    # A cover sheet may contain a single word of the schema.
    min_match_count = min(best.match_count, 2)
    tables = [table for table in candidates if table.is_complete and table.match_count >= min_match_count]
    return tables or [best], [candidate.sheet.name for candidate in candidates]


def _find_header(sheet: Sheet, schema: TableSchema, answers: Answers) -> _Candidate | None:
    rows = iter(sheet.rows)
    if not (top_rows := list(islice(rows, MAX_HEADER_SEARCH_ROWS))):
        return None

    def score_row(index: int) -> tuple[bool, int, int]:
        cells = top_rows[index].cells
        matches = match_headings(cells, build_column_keys(cells, cells), schema, answers).values()
        column_ids = {match.column.id for match in matches if match}
        is_complete = bool(column_ids) and not schema.list_missing_columns(column_ids)
        return is_complete, len(column_ids), 0 if is_complete else sum(map(bool, cells))

    header_index = max(range(len(top_rows)), key=score_row)
    is_complete, match_count, _ = score_row(header_index)
    return _Candidate(sheet, top_rows, rows, header_index, match_count, is_complete)


def build_column_keys(headings: Sequence[str], cells: Sequence[str]) -> list[str]:
    """Return the key of each column in `Answers`: its cell of the header if unique, or else its letters."""
    indexes_by_cell = defaultdict(list)
    for index, cell in enumerate(cells):
        indexes_by_cell[to_search_key(cell)].append(index)
    unique_cells = {
        indexes[0]: cells[indexes[0]]
        for cell, indexes in indexes_by_cell.items()
        if cell and len(indexes) == 1
    }
    return [unique_cells.get(index) or format_column_reference(index) for index in range(len(headings))]


def match_headings(
    headings: Sequence[str], keys: Sequence[str], schema: TableSchema, answers: Answers
) -> dict[int, HeadingMatch | None]:
    """Return the match of each recognized or answered column. It is `None` if the answer is to ignore it."""
    answers_by_key = {to_search_key(key): value for key, value in answers.items()}
    matches: dict[int, HeadingMatch | None] = {}
    for index, heading in enumerate(headings):
        names = (format_column_reference(index), keys[index], heading) if answers else ()
        answer = next(
            (answers_by_key[key] for key in map(to_search_key, names) if key in answers_by_key), None
        )
        if answer is not None:
            matches[index] = (
                HeadingMatch(schema.require_column(answer), MatchRank.ANSWERED) if answer else None
            )
        elif heading and (match := schema.match_heading(heading)):
            matches[index] = match
    return matches


def _merge_subheadings(header: SheetRow, row: SheetRow) -> list[str] | None:
    """Return the headings with the units or qualifiers in `row`, or `None` if `row` is a data row."""
    pairs = list(zip_longest(header.cells, row.cells, fillvalue=""))
    if not all(is_subheading(cell) for heading, cell in pairs if cell and cell != heading):
        return None
    headings, group_heading = [], ""
    for heading, cell in pairs:
        # A heading that spans several qualifiers is only in the first of their columns.
        group_heading = heading or (group_heading if is_significant_qualifier(cell) else "")
        has_subheading = group_heading and cell not in ("", "-", heading)
        headings.append(f"{group_heading}({cell.strip('()（）[]［］')})" if has_subheading else heading)
    return headings


def _map_table(
    candidate: _Candidate, schema: TableSchema, answers: Answers, unused_sheets: list[str]
) -> MappedTable:
    sheet, header = candidate.sheet, candidate.top_rows[candidate.header_index]
    header_rows, body_rows = [header], candidate.top_rows[candidate.header_index + 1 :]
    while body_rows and (merged_headings := _merge_subheadings(header, body_rows[0])):
        header = SheetRow(header.number, merged_headings)
        header_rows.append(body_rows.pop(0))
    width = max(len(row.cells) for row in (header, *body_rows))
    headings = [header.get_cell(index) for index in range(width)]
    keys = build_column_keys(headings, header_rows[0].cells)
    matches = match_headings(headings, keys, schema, answers)
    for index in sheet.hidden_columns & matches.keys():
        if (match := matches[index]) and match.rank != MatchRank.ANSWERED:
            matches[index] = HeadingMatch(match.column, MatchRank.HIDDEN)
    contenders = _group_contenders(matches)
    columns = {
        column_id: indexes[0]
        for column_id, (rank, indexes) in contenders.items()
        if len(indexes) == 1 and rank < MatchRank.DOUBTFUL
    }
    ids_by_index = {index: column_id for column_id, index in columns.items()}
    ignored_indexes = {index for index, match in matches.items() if not match or match.column.is_ignored}
    mapped_columns = {}
    for index, heading in enumerate(headings):
        example = next(filter(None, (row.get_cell(index) for row in body_rows)), "")
        if heading or example:
            is_unknown = index not in ids_by_index and index not in ignored_indexes
            mapped_columns[index] = MappedColumn(
                keys[index], heading, example, ids_by_index.get(index, ""), is_unknown
            )
    labels = {column.id: column.label for column in schema.columns.values() if not column.is_ignored}
    mapping = ColumnMapping(list(mapped_columns.values()), labels)
    if not candidate.match_count:
        raise _build_no_header_error(Sheet(sheet.source, "", ()), schema, mapping)
    location = sheet.describe_location(header.number)
    for column_id in sorted(contenders.keys() - columns):
        rank, indexes = contenders[column_id]
        rivals = [mapped_columns[index] for index in indexes if index in mapped_columns]
        raise build_column_error(schema.columns[column_id], rank, rivals, schema, location, mapping)
    for column in schema.list_missing_columns(columns):
        message = _MISSING_COLUMN_MESSAGE.format(label=column.label)
        if not (choices := [_to_choice(unused) for unused in mapping.columns if unused.is_unknown]):
            raise TableError(prefix_heading(location, message), mapping)
        question = join_texts((message, Text("どの列ですか。", "Which one is it?")), Text("", " "))
        raise ColumnQuestionError(column.id, location, question, choices, mapping)
    return MappedTable(
        sheet,
        schema,
        answers,
        header=header,
        header_rows=header_rows,
        title_rows=candidate.top_rows[: candidate.header_index],
        body_rows=chain(body_rows, candidate.remaining_rows),
        width=width,
        columns=columns,
        mapping=mapping,
        unused_sheets=unused_sheets,
    )


def _group_contenders(matches: dict[int, HeadingMatch | None]) -> dict[str, tuple[MatchRank, list[int]]]:
    """Return, for each column ID, the best rank among `matches` and the indexes that have it."""
    contenders: dict[str, tuple[MatchRank, list[int]]] = {}
    used_matches = [
        (index, match) for index, match in matches.items() if match and not match.column.is_ignored
    ]
    for index, match in sorted(used_matches, key=lambda item: item[1].rank):
        best_rank, indexes = contenders.setdefault(match.column.id, (match.rank, []))
        if match.rank == best_rank:
            indexes.append(index)
    return contenders


def _to_choice(column: MappedColumn) -> tuple[str, Text]:
    label = column.key if column.key == column.heading else f"{column.heading or column.example} {column.key}"
    return column.key, to_verbatim_text(label)


def build_column_error(
    column: Column,
    rank: MatchRank,
    rivals: list[MappedColumn],
    schema: TableSchema,
    location: Text,
    mapping: ColumnMapping | None,
    offers_sum: bool = False,
) -> TableError:
    """Return the question of which of `rivals`, whose headings matched with `rank`, is `column`."""
    if rank == MatchRank.ANSWERED and len(rivals) > 1 and rivals[0].heading != rivals[1].heading:
        message = _DUPLICATE_ANSWER_MESSAGE.format(
            one=rivals[0].heading, other=rivals[1].heading, label=column.label
        )
        return TableError(prefix_heading(location, message), mapping)
    choices = [_to_choice(rival) for rival in rivals]
    if offers_sum:
        choices.append((KEY_SEPARATOR.join(rival.key for rival in rivals), _SUM_LABEL))
    question = _WHICH_COLUMN_QUESTION.format(label=column.label)
    if len(rivals) == 1:
        template = _HIDDEN_COLUMN_QUESTION if rank == MatchRank.HIDDEN else _DOUBTFUL_COLUMN_QUESTION
        question = template.format(heading=format_excerpt(rivals[0].heading), label=column.label)
        if (column.id,) not in schema.required:
            choices.append((f"{rivals[0].key}=", _IGNORE_LABEL))
    return ColumnQuestionError(column.id, location, question, choices, mapping)


def _build_no_header_error(file: Sheet, schema: TableSchema, mapping: ColumnMapping | None) -> TableError:
    columns = schema.list_missing_columns(()) or schema.columns.values()
    message = _NO_HEADER_MESSAGE.format(
        expected=join_texts(Text(column.label.ja, column.id) for column in columns)
    )
    return TableError(prefix_heading(file.describe_location(), message), mapping)
