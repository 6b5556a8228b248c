"""Entry points that parse usage files, or pasted cells, into readings.

readings = read_usage([UsageSource(Path("2024.xlsx"), ReaderOptions(unit="Wh"))])
for site in read_sites([UsageSource(Path("all-shops.csv"))]):
    site.name, site.readings
"""

import weakref
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import InputError, Notice
from app.core.fields import format_excerpt
from app.core.i18n import Text, prefix_heading, to_verbatim_text
from app.core.parsing import to_search_key
from app.tabular.questions import ColumnMapping, QuestionError
from app.tabular.reader import parse_pasted_sheet, read_sheets
from app.tabular.sheet import ProgressCallback, Sheet, build_file_error
from app.usage.ambiguities import AmbiguityError, ReaderOptions
from app.usage.importer import reconciliation as dispositions
from app.usage.importer.cells import parse_timestamp
from app.usage.importer.energy import build_energy_series
from app.usage.importer.merging import merge_series
from app.usage.importer.reconciliation import NumberGroup, NumberLedger, format_column_heading
from app.usage.importer.schema import SchemaDetector
from app.usage.importer.sheets import UsageFileReader, merge_daily_tables, split_hourly_rows
from app.usage.importer.sites import SeriesBySite, group_series_by_site, merge_file_sites, split_by_site
from app.usage.importer.tables import RawTable
from app.usage.readings import Readings

MAX_FILE_COUNT = 400
_NO_TABLE_MESSAGE = Text(
    "使用量の表が見つかりません。日付（または年月）と使用量が並んだ表が必要です。",
    "No usage table was found. It needs dates (or months) with the energy used beside them.",
)
_UNKNOWN_COLUMN_MESSAGE = Text(
    "数値の入った列「{name}」がありません。", "There is no column of numbers called “{name}”."
)
_SITE_QUESTION = Text(
    "{count}か所の使用場所の使用量があります。どれを使いますか。",
    "It holds several sites or customers ({count}). Which one is wanted?",
)
_UNKNOWN_SITE_QUESTION = Text(
    "「{name}」という使用場所はありません。どれを使いますか。",
    "There is no site “{name}”. Which one is wanted?",
)


class UsageSource(Struct, frozen=True):
    content: Path | str  # a file, or pasted text
    options: ReaderOptions = ReaderOptions()


class SiteUsage(Struct, frozen=True):
    name: str  # as stated in the file, or empty
    readings: Readings
    number_groups: list[NumberGroup]  # the disposition of every number in the files
    mapping: ColumnMapping | None = None  # of the numeric columns of its first table


class _ParsedFile(Struct, frozen=True):
    sites: SeriesBySite
    tables: list[RawTable]
    ledger: NumberLedger
    answer_keys: set[str]


def read_usage(sources: Sequence[UsageSource], progress: ProgressCallback | None = None) -> Readings:
    """Return the merged readings of `sources`; a later file overrides an earlier one.

    Raise `QuestionError` if a source needs more `ReaderOptions`.
    """
    return read_site(sources, progress).readings


def read_site(sources: Sequence[UsageSource], progress: ProgressCallback | None = None) -> SiteUsage:
    """Return the only site, or the one that the options of `sources` select."""
    return SiteReader().read_selected_site(sources, progress)


class SiteReader:
    """Caches the last files read, since a quotation reads many sites from the same files."""

    def __init__(self) -> None:
        self._key: object = None
        self._files: list[_ParsedFile] = []
        self._sites: SeriesBySite = {}
        # The files of a quotation share their dates. The cache also holds titles with names and addresses.
        weakref.finalize(self, parse_timestamp.cache_clear)

    def read_selected_site(
        self,
        sources: Sequence[UsageSource],
        progress: ProgressCallback | None = None,
        max_kw: Decimal | None = None,
    ) -> SiteUsage:
        """Return the site that `sources` select. A mean power above `max_kw` raises a question."""
        requested_site = next((source.options.site for source in sources if source.options.site), None)
        source_keys = [(source.content, replace(source.options, site=None)) for source in sources]
        key = source_keys, bool(requested_site)
        if key != self._key:
            files = _read_files(sources, progress, include_all_sites=bool(requested_site))
            self._key, self._files, self._sites = key, files, merge_file_sites([file.sites for file in files])
        name = _select_site(requested_site, sources, self._sites)
        return _build_site_usage(name, self._sites, self._files, sources, max_kw)


def _select_site(requested_site: str | None, sources: Sequence[UsageSource], sites: SeriesBySite) -> str:
    names = list(sites)
    if requested_site and names != [""]:
        names = _find_matching_sites(requested_site, names)
    if len(names) != 1:
        template = _SITE_QUESTION if names else _UNKNOWN_SITE_QUESTION
        question = template.format(count=len(names), name=format_excerpt(requested_site))
        location = Sheet(_get_file_name(sources[0]), "", ()).describe_location()
        answers = [(name, to_verbatim_text(name)) for name in names or sites]
        raise AmbiguityError("site", location, question, answers)
    return names[0]


def read_sites(sources: Sequence[UsageSource], progress: ProgressCallback | None = None) -> list[SiteUsage]:
    """Return every site in file order, excluding a total of the sites.

    Files that name no site and have conflicting values are separate sites.
    """
    try:
        files = _read_files(sources, progress, include_all_sites=True)
    finally:
        parse_timestamp.cache_clear()  # as for a `SiteReader`
    stems = [Path(_get_file_name(source)).stem for source in sources]
    sites = merge_file_sites([file.sites for file in files], stems)
    return [_build_site_usage(name, sites, files, sources) for name in sites]


def _find_matching_sites(requested_site: str, names: list[str]) -> list[str]:
    """Match `requested_site` against whole names, or else against the name or number alone."""
    key = to_search_key(requested_site)
    exact_matches = [name for name in names if to_search_key(name) == key]
    return exact_matches or [name for name in names if key in map(to_search_key, name.split())]


def _get_file_name(source: UsageSource) -> str:
    return source.content.name if isinstance(source.content, Path) else ""


def _read_files(
    sources: Sequence[UsageSource], progress: ProgressCallback | None, include_all_sites: bool
) -> list[_ParsedFile]:
    if not 0 < len(sources) <= MAX_FILE_COUNT:
        message = Text("ファイルは1～{most}個にしてください。", "Give from 1 to {most} files.")
        raise InputError("file", message.format(most=MAX_FILE_COUNT))
    files = []
    for index, source in enumerate(sources):

        def report_progress(fraction: float, completed_count: int = index) -> None:
            if progress:
                progress((completed_count + fraction) / len(sources))

        try:
            files.append(_read_file(source, report_progress, include_all_sites))
        except QuestionError as question:
            question.source_index = index
            raise
    for key, _ in sources[0].options.map:
        if not any(to_search_key(key) in file.answer_keys for file in files):
            message = _UNKNOWN_COLUMN_MESSAGE.format(name=format_excerpt(key))
            raise build_file_error(_get_file_name(sources[0]), message)
    return files


def _read_file(source: UsageSource, progress: ProgressCallback, include_all_sites: bool) -> _ParsedFile:
    content, column, fraction = source.content, source.options.column, 0.0

    def record_progress(fraction_read: float) -> None:
        nonlocal fraction
        fraction = fraction_read

    detector = SchemaDetector(source.options, include_all_sites)
    reader = UsageFileReader(detector, lambda: progress(fraction))
    sheets = (
        [parse_pasted_sheet(content)] if isinstance(content, str) else read_sheets(content, record_progress)
    )
    for sheet in sheets:
        reader.read_sheet(sheet)
    if not reader.tables:
        raise detector.non_usage_error or build_file_error(_get_file_name(source), _NO_TABLE_MESSAGE)
    if column and not detector.has_selected_usage:
        message = _UNKNOWN_COLUMN_MESSAGE.format(name=format_excerpt(column))
        raise build_file_error(_get_file_name(source), message)
    tables = list(split_hourly_rows(merge_daily_tables(split_by_site(reader.tables))))
    if reader.ledger.has_hidden_numbers:  # a filter may hide whole sites
        tables = [table for table in tables if table.value_count] or tables
    sites = group_series_by_site(build_energy_series(tables, source.options))
    return _ParsedFile(sites, tables, reader.ledger, detector.answer_keys)


def _generate_ledger_warnings(files: list[_ParsedFile]) -> Iterator[Notice]:
    for number, file in enumerate(files, start=1):
        file_label = Text("{n}つ目のファイル", "File {n}").format(n=number)
        for notice in file.ledger.warnings:
            message = prefix_heading(file_label, notice.message)
            yield Notice(notice.code, message) if len(files) > 1 else notice


def _build_site_usage(
    name: str,
    sites: SeriesBySite,
    files: list[_ParsedFile],
    sources: Sequence[UsageSource],
    max_kw: Decimal | None = None,
) -> SiteUsage:
    outliers = next((source.options.outliers for source in sources if source.options.outliers), None)
    merged = merge_series(sites[name], outliers, max_kw)
    warnings = (*_generate_ledger_warnings(files), *merged.readings.warnings)
    site_tables = {series.table for series in sites[name]}
    number_groups, duplicate_count = [], merged.duplicate_count
    for table in (table for file in files for table in file.tables):
        table_duplicate_count = 0
        if table in merged.tables:
            disposition = dispositions.USED_AS_USAGE
            table_duplicate_count = min(duplicate_count, table.value_count)
        elif len(sites) > 1 and table not in site_tables:
            disposition = dispositions.IGNORED_OTHER_SITE
        else:
            disposition = dispositions.IGNORED_OTHER_TABLE
        column = table.schema.usage.columns[0]
        first_location = table.schema.sheet.describe_location(int(table.rows[0]), column)
        heading = format_column_heading(table.schema, column)
        number_groups += [
            NumberGroup(disposition, heading, table.value_count - table_duplicate_count, first_location),
            NumberGroup(dispositions.IGNORED_DUPLICATE, "", table_duplicate_count, first_location),
        ]
        duplicate_count -= table_duplicate_count
    number_groups += [group for file in files for group in file.ledger.number_groups]
    readings = replace(merged.readings, warnings=warnings)
    mapping = next(series.table.schema.mapping for series in sites[name] if series.table in merged.tables)
    return SiteUsage(name, readings, dispositions.merge_number_groups(number_groups), mapping)
