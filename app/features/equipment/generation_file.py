"""Read a file of measured solar generation, in any layout that a usage file can have."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from app.core.errors import InputError
from app.tabular.questions import QuestionError
from app.tabular.reader import read_sheets
from app.tabular.sheet import format_column_letters
from app.usage.ambiguities import ReaderOptions, to_field_error
from app.usage.importer.sources import UsageSource, read_usage
from app.usage.readings import Readings

_GENERATION_PATTERN = re.compile("発電|太陽光|generat|solar|produc|(?<![a-z])pv(?![a-z])", re.IGNORECASE)
_FACILITY_NAME_PATTERN = re.compile("発電所|設備|システム|plant|system|site", re.IGNORECASE)
_ENERGY_PATTERN = re.compile("量|wh", re.IGNORECASE)
_MAX_HEADER_ROWS = 30


def read_generation_file(path: Path, options: ReaderOptions) -> Readings:
    modified_ns = None
    with suppress(OSError, ValueError):  # the read below reports the error
        modified_ns = path.stat().st_mtime_ns
    try:
        return _read_generation_cached(path, options, modified_ns)
    except QuestionError as ambiguity:
        raise InputError("file", to_field_error(ambiguity).message) from ambiguity
    except InputError as error:
        raise InputError("file", error.message) from error


@lru_cache(maxsize=3)  # the form requests it on every keystroke
def _read_generation_cached(path: Path, options: ReaderOptions, modified_ns: int | None) -> Readings:
    header_rows = [row.cells for sheet in read_sheets(path) for row in islice(sheet.rows, _MAX_HEADER_ROWS)]
    try:
        column = options.column or _find_generation_column(header_rows)
        return read_usage([UsageSource(path, replace(options, column=column))])
    except QuestionError as ambiguity:
        # A table with one row per day identifies its contents only in its title.
        has_generation_title = any(
            _GENERATION_PATTERN.search(cell) for cells in header_rows for cell in cells
        )
        if not (has_generation_title and ambiguity.topic == "kwh" and len(ambiguity.answers) == 1):
            raise
        return read_usage([UsageSource(path, replace(options, column=ambiguity.answers[0][0]))])


def _find_generation_column(rows: Sequence[Sequence[str]]) -> str | None:
    """Return the generation column's letters. By default the usage reader picks purchased energy."""
    for row in rows:
        cells = {
            index: cell for index, cell in enumerate(row) if index and not _FACILITY_NAME_PATTERN.search(cell)
        }
        if matching_indexes := [index for index, cell in cells.items() if _GENERATION_PATTERN.search(cell)]:
            energy_indexes = (index for index in matching_indexes if _ENERGY_PATTERN.search(cells[index]))
            return format_column_letters(next(energy_indexes, matching_indexes[0]))
    return None
