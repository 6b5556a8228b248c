"""Parser for CSV, TSV and similar text that detects the separator and handles quoting and line endings."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, compress, count, islice, repeat

from msgspec.structs import replace

from app.core.i18n import Text
from app.tabular.sheet import SheetRow, build_file_error

# On a tie the earlier separator wins. Commas come last because they also occur inside numbers.
_SEPARATORS = "\t;|,，"
_SAMPLE_LINE_COUNT, _BATCH_SIZE = 200, 512
_SEPARATOR_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_GROUPED_NUMBER = re.compile(r"(?<![^ ])\d{1,3}([,，]\d{3})+(\.\d+)?(?!\S)")
_ENDS_IN_NUMBER = re.compile(r"\S\s+[\d.,]+\s*$")
_DECIMAL_COMMA = re.compile(r"-?(\d+,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d+)?)")
_UNAMBIGUOUS_DECIMAL_COMMA = re.compile(r';"?-?(0,\d+|[\d.]+,(\d\d?|\d{4,}))"?(;|\s*$)')
_UNAMBIGUOUS_DECIMAL_POINT = re.compile(r'(^|;)"?-?(0\.\d+|\d{1,3}\.(\d\d?|\d{4,}))"?(;|\s*$)')
_AMBIGUOUS_NUMBER = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
# Excel escapes: `="007"` preserves leading zeros, and `'=` stops text from being parsed as a formula.
_EXCEL_ESCAPE = re.compile(r"""="(.*)"|'([=+\-@＝＋－＠].*)""", re.DOTALL)
_UNCLOSED_QUOTE_MESSAGE = Text(
    '引用符（"）が閉じられていないか、セルが長すぎます。',
    'A quotation mark (") is never closed, or a cell is far too long.',
)
_END_SENTINEL = "\x1e"


def parse_delimited_rows(lines: Iterable[str], source: str) -> Iterator[SheetRow]:
    """Return an iterator over the non-empty rows of `lines`, which must include their line endings."""
    # Concatenated files can have a byte-order mark on any line, and legacy files end with Ctrl+Z.
    lines = map(str.lstrip, lines, repeat("\ufeff\x1a"))
    sample = list(islice(lines, _SAMPLE_LINE_COUNT))
    if sample and (declaration := _SEPARATOR_DECLARATION.fullmatch(sample[0])):
        separator, sample[0] = declaration[1], ""
    else:
        separator = _detect_separator([line for line in sample if line.strip()])
    batches = _parse_record_batches(chain(sample, lines), separator, source)
    rows = chain.from_iterable(map(_build_rows, batches, count(1, _BATCH_SIZE)))
    if separator == ";" and any(map(_UNAMBIGUOUS_DECIMAL_COMMA.search, sample)):
        return (replace(row, cells=list(map(_normalize_decimal_comma, row.cells))) for row in rows)
    if separator == ";" and not any(map(_UNAMBIGUOUS_DECIMAL_POINT.search, sample)):
        return map(_flag_ambiguous_numbers, rows)
    return rows


def _parse_record_batches(lines: Iterable[str], separator: str, source: str) -> Iterator[list[list[str]]]:
    """Yield lists of `_BATCH_SIZE` records. The last is shorter."""
    # After an unclosed quote, `csv` silently reads the rest of the file as one cell, including the sentinel.
    reader: Iterator[list[str]] = (
        chain(map(str.split, lines), [[_END_SENTINEL]])
        if separator == " "
        else csv.reader(chain(lines, [_END_SENTINEL]), delimiter=separator, skipinitialspace=True)
    )
    for first_row_number in count(1, _BATCH_SIZE):
        records: list[list[str]] = []
        with suppress(csv.Error):
            records.extend(islice(reader, _BATCH_SIZE))
        last_record = records.pop() if records and _END_SENTINEL in "".join(records[-1]) else None
        yield records
        if last_record == [_END_SENTINEL]:
            return
        if len(records) < _BATCH_SIZE:
            raise build_file_error(source, _UNCLOSED_QUOTE_MESSAGE, first_row_number + len(records))


def _build_rows(records: list[list[str]], first_row_number: int) -> Iterator[SheetRow]:
    """Return the non-empty `records` as rows, with their cells stripped and unescaped."""
    text = "".join(map("".join, records))
    has_whitespace = text.split(maxsplit=1) != [text]
    if has_whitespace and text != "".join(map(str.strip, chain.from_iterable(records))):
        records = [list(map(str.strip, record)) for record in records]
    is_nonempty = map(any, records)
    if "=" in text or "'" in text:
        records = [list(map(_unescape_cell, record)) for record in records]
    return compress(map(SheetRow, count(first_row_number), records), is_nonempty)


def _flag_ambiguous_numbers(row: SheetRow) -> SheetRow:
    columns = tuple(index for index, cell in enumerate(row.cells) if _AMBIGUOUS_NUMBER.fullmatch(cell))
    return replace(row, ambiguous_columns=columns)


def _detect_separator(sample: list[str]) -> str:
    """Return the separator that splits the most lines of `sample` into the same number of cells."""
    ungrouped_lines = [_GROUPED_NUMBER.sub("0", line) for line in sample]
    space_separated_count = sum(bool(_ENDS_IN_NUMBER.search(line)) for line in sample)
    best_separator = max(_SEPARATORS, key=lambda separator: _score_separator(ungrouped_lines, separator))
    score = _score_separator(ungrouped_lines, best_separator)
    if score * 2 < space_separated_count and space_separated_count * 2 >= len(sample):
        return " "
    return best_separator if score else "\t"


def _score_separator(sample: list[str], separator: str) -> int:
    try:
        width_counts = Counter(len(record) for record in csv.reader(sample, delimiter=separator))
    except csv.Error:
        return 0
    return max((count for width, count in width_counts.items() if width > 1), default=0)


def _unescape_cell(cell: str) -> str:
    match = _EXCEL_ESCAPE.fullmatch(cell)
    return (match[1] or match[2] or "") if match else cell


def _normalize_decimal_comma(cell: str) -> str:
    return cell.replace(".", "").replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
