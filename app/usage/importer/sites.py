"""Separation of a file's sites, so that none overwrites or is added to another.

Each site may have its own column, row label, table, sheet or file.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from app.core.errors import Notice
from app.core.i18n import Text
from app.tabular.sheet import build_file_error, format_column_letters
from app.usage.importer import header_patterns
from app.usage.importer.cells import GAP, is_ditto, normalize_cell, parse_timestamp
from app.usage.importer.energy import CONFLICTING_VALUES_MESSAGE, MIN_CONFLICT_COUNT, EnergySeries
from app.usage.importer.tables import RawTable
from app.usage.importer.title_dates import strip_dates
from app.usage.readings import IntArray

MAX_SITE_COUNT = 500

SeriesBySite = dict[str, list[EnergySeries]]  # by name

_TOO_MANY_SITES_MESSAGE = Text(
    "1つのファイルの使用場所は{most}か所までです。", "A file may hold at most {most} sites."
)
_SEVERAL_NAMES_MESSAGE = Text(
    "お客さま番号や名前の違う値を、続きの期間として1つにまとめました。同じ使用場所か確かめてください。",
    "Readings under different customer numbers or names are joined, one period after another. "
    "Check that they are of one site.",
)


def split_by_site(tables: list[RawTable]) -> list[RawTable]:
    """Set each table's site name, splitting a table of several sites into one table per site."""
    site_headings = {heading for table in tables for heading in _find_site_headings(table)}
    site_tables: list[RawTable] = []
    title_site, sheet = "", None
    for table in tables:
        # A site name in a title also applies to the tables below it.
        title_site = _find_site_in_titles(table) or (title_site if table.schema.sheet is sheet else "")
        sheet = table.schema.sheet
        for column_table in _split_by_columns(replace(table, site=title_site)):
            site_tables += _split_by_rows(column_table, site_headings)
    return site_tables


def _find_site_in_titles(table: RawTable) -> str:
    site_titles = (title for title in table.schema.titles if header_patterns.SITE_LABEL.search(title))
    return " ".join(filter(None, (strip_dates(_extract_label_value(title)) for title in site_titles)))


def _extract_label_value(title: str) -> str:
    """Return the value in `title`, such as `0012` in `お客さま番号: 0012`."""
    value = "".join(re.split("[: ]+", title, maxsplit=1)[1:])
    return value or (title if re.search(r"\d", title) else "")


def _split_by_columns(table: RawTable) -> Iterator[RawTable]:
    schema, start = table.schema, 0
    for site in schema.usage.sites:
        heading = schema.header.get_raw_heading(site.columns[0]).split(" / ")
        name = " ".join(part for part in heading if not parse_timestamp(part))
        name = name or format_column_letters(site.columns[0])
        amounts = table.amounts[:, start : start + len(site.columns)]
        start += len(site.columns)
        unit = header_patterns.find_unit(site.heading) or schema.unit
        site_schema = replace(schema, usage=site, unit=unit, band_columns=[], demand_column=None)
        demand = np.full_like(table.demand, GAP)
        yield replace(
            table, schema=site_schema, amounts=amounts, demand=demand, site=name, is_split_by_site=True
        )
    if not schema.usage.sites:
        yield table


def _encode_values(values: Iterable[object]) -> IntArray:
    """Return an integer code for each of `values`; equal values get equal codes."""
    code_by_value: dict[object, int] = {}
    return np.array([code_by_value.setdefault(value, len(code_by_value)) for value in values], dtype=np.int64)


def _forward_fill(labels: Iterable[str]) -> list[str]:
    """Replace each empty or ditto label with the previous one, as for merged cells."""
    last_label = ""
    return [last_label := last_label if is_ditto(label) else label for label in labels]


def _find_site_headings(table: RawTable) -> Iterator[str]:
    """Yield the label headings that name several locations or distinguish rows of the same time."""
    if not table.labels.size:
        return
    flat = np.ascontiguousarray(table.timestamps.reshape(len(table.rows), -1))
    times = np.unique(flat.view(f"V{flat.shape[1] * 2}").ravel(), return_inverse=True)[1]
    distinct_time_count = int(times.max()) + 1
    for column, labels in zip(table.schema.label_columns, table.labels.T, strict=True):
        heading = table.schema.header.get_normalized_heading(column)
        is_location = header_patterns.LOCATION_LABEL.search(heading)
        if distinct_time_count == len(times) and not is_location:
            continue
        codes = _encode_values(_forward_fill(labels))
        label_count = int(codes.max()) + 1
        is_serial = (
            label_count * 2 > len(times)
            and not header_patterns.SITE_LABEL.search(heading)
            and distinct_time_count > 1
        )
        if (
            label_count > 1
            and not is_serial
            and (is_location or len(np.unique(times * label_count + codes)) > distinct_time_count)
        ):
            yield heading


def _apply_latest_names(table: RawTable, headings: list[str], indexes: list[int]) -> RawTable | None:
    """Return `table` with each supply point's latest labels in the label columns `indexes`.

    Return `None` if it has no supply point numbers, or if one number has several rows for the same time.
    """
    number_indexes = [i for i, text in enumerate(headings) if header_patterns.SUPPLY_POINT_LABEL.search(text)]
    if len(number_indexes) != 1 or not indexes or not table.labels[0, number_indexes[0]]:
        return None
    times = [tuple(row.ravel().tolist()) for row in table.timestamps]
    numbers = _forward_fill(table.labels[:, number_indexes[0]])
    if len(set(zip(numbers, times, strict=True))) < len(times):
        return None
    latest_rows = {numbers[row]: row for row in sorted(range(len(times)), key=times.__getitem__)}
    labels = table.labels.copy()
    for index in indexes:
        names = _forward_fill(labels[:, index])
        labels[:, index] = [names[latest_rows[number]] for number in numbers]
    return replace(table, labels=labels)


def _split_by_rows(table: RawTable, site_headings: set[str]) -> Iterator[RawTable]:
    headings = [table.schema.header.get_normalized_heading(column) for column in table.schema.label_columns]
    split_indexes = [index for index, heading in enumerate(headings) if heading in site_headings]
    has_one_point = split_indexes and re.fullmatch(r"\d{22}", table.site)
    if has_one_point and len(np.unique(table.timestamps, axis=0)) == len(table.rows):
        split_indexes = []  # the title identifies one supply point, whatever its names
    elif renamed_table := _apply_latest_names(table, headings, split_indexes):
        table = renamed_table
        split_indexes = [index for index in split_indexes if len(set(table.labels[:, index])) > 1]
    name_indexes = split_indexes or [
        index for index, heading in enumerate(headings) if header_patterns.SITE.search(heading)
    ]
    if not name_indexes:
        yield table
        return
    columns = [_forward_fill(table.labels[:, index]) for index in name_indexes]
    columns.sort(key=lambda labels: labels[-1][:1].isdecimal())  # a name before a number
    names = list(zip(*columns, strict=True))
    if not split_indexes:
        yield replace(table, site=table.site or " / ".join(" ".join(name) for name in dict.fromkeys(names)))
        return
    codes = _encode_values(names)
    if codes.max() >= MAX_SITE_COUNT:
        raise table.schema.sheet.build_error(_TOO_MANY_SITES_MESSAGE.format(most=MAX_SITE_COUNT))
    for rows in np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]):
        name = " ".join(filter(None, (*names[rows[0]], table.site * table.is_split_by_site)))
        yield replace(table.select_rows(rows), site=name, is_split_by_site=True)


def group_series_by_site(all_series: list[EnergySeries]) -> SeriesBySite:
    """Group a file's series by site.

    Tables are of different sites if they were split by site, or have conflicting values for the same times.
    """
    captions: dict[tuple[str, ...], list[EnergySeries]] = defaultdict(list)
    for series in all_series:
        captions[_build_caption(series.table)].append(series)
    were_split = any(series.table.is_split_by_site for series in all_series)
    has_corrections = len(set(map(_find_status_keywords, captions))) > 1
    if not were_split and (has_corrections or not _have_conflicting_values(list(captions.values()))):
        single_groups = [[series] for series in all_series]
        if not has_corrections and _have_conflicting_values(single_groups, relative_to_all=True):
            raise build_file_error(all_series[0].table.schema.sheet.source, CONFLICTING_VALUES_MESSAGE)
        return {all_series[0].table.site: _join_as_one_site(all_series)} if all_series else {}
    sites: SeriesBySite = defaultdict(list)
    for parts, group in zip(_find_distinctive_parts(list(captions)), captions.values(), strict=True):
        table = group[0].table
        name = table.site if table.is_split_by_site else " ".join(parts) or table.site
        sites[name or table.schema.sheet.name or str(len(sites) + 1)] += group
    return {name: group for name, group in sites.items() if not _is_total_name(name)} or sites


def merge_file_sites(files: Sequence[SeriesBySite], file_names: Sequence[str] = ()) -> SeriesBySite:
    """Merge the sites of `files`. Single-site files are one site unless names and values differ.

    A file that names no site uses its entry in `file_names`, if provided.
    """
    sites: SeriesBySite = defaultdict(list)
    names_by_number: dict[str, str] = {}  # a supply point keeps its number when it is renamed
    for file, file_name in zip(files, file_names or [""] * len(files), strict=True):
        for name, group in file.items():
            number = re.search(r"\d{22}", name.replace("-", ""))
            known_name = names_by_number.setdefault(number[0], name) if number else name
            is_renamed = known_name != name and not _have_conflicting_values([sites[known_name], group])
            sites[known_name if is_renamed else name or file_name] += group
    named_groups = [group for name, group in sites.items() if name]
    if any(len(file) > 1 for file in files) or _have_conflicting_values(named_groups):
        return {name or group[0].table.schema.sheet.source or "?": group for name, group in sites.items()}
    all_series = [series for file in files for group in file.values() for series in group]
    return {next(iter(sites), ""): _join_as_one_site(all_series)}


def _build_caption(table: RawTable) -> tuple[str, ...]:
    """Return the texts that describe `table`, without dates. The most identifying text is last."""
    schema = table.schema
    texts = [table.site] if table.site else [schema.usage.heading, *schema.titles[1:]]
    parts = (strip_dates(part) for part in texts if part != normalize_cell(schema.sheet.name))
    return tuple(filter(None, (*parts, strip_dates(schema.sheet.name))))


def _find_status_keywords(caption: tuple[str, ...]) -> frozenset[str]:
    """Return keywords such as 速報 or 確定. Tables that differ in these are corrections."""
    matches = header_patterns.STATUS.finditer(normalize_cell(" ".join(caption)))
    return frozenset(match[0] for match in matches) - {"実績"}


def _is_total_name(name: str) -> bool:
    return any(map(header_patterns.is_summary_label, header_patterns.SITE_NAME.sub("", name).split()))


def _find_distinctive_parts(captions: list[tuple[str, ...]]) -> list[list[str]]:
    common = set(captions[0]).intersection(*captions) if captions else set()
    return [[part for part in caption if part not in common][-2:] for caption in captions]


def _join_as_one_site(all_series: list[EnergySeries]) -> list[EnergySeries]:
    names = {name for series in all_series for name in series.table.site.split(" / ")} - {""}
    if len(names) > 1:
        all_series[0].warnings.append(Notice("usage-sites", _SEVERAL_NAMES_MESSAGE))
    return all_series


def _have_conflicting_values(groups: list[list[EnergySeries]], relative_to_all: bool = False) -> bool:
    """Return whether `groups` conflict on at least half of the smallest group's times.

    With `relative_to_all`, the threshold is half of all times.
    """
    if len(groups) < 2:
        return False
    indexed_series = [(group_index, series) for group_index, group in enumerate(groups) for series in group]
    times = np.concatenate([series.step_indexes * 10_000 + series.step for _, series in indexed_series])
    values = np.concatenate([series.energy for _, series in indexed_series])
    owners = np.concatenate(
        [np.full(len(series.step_indexes), group_index) for group_index, series in indexed_series]
    )
    order = np.argsort(times, kind="stable")
    is_duplicate = (np.diff(times[order]) == 0) & (np.diff(owners[order]) != 0)
    conflict_count = np.count_nonzero(is_duplicate & (np.abs(np.diff(values[order])) > 1))
    if relative_to_all:
        size = len(np.unique(times))
    else:
        overlapping_groups = np.unique(
            np.r_[owners[order][1:][is_duplicate], owners[order][:-1][is_duplicate]]
        )
        size = int(np.bincount(owners)[overlapping_groups].min()) if len(overlapping_groups) else 0
    return bool(conflict_count >= max(MIN_CONFLICT_COUNT, size / 2))
