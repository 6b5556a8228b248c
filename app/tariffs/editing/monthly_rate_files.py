"""Import of monthly rates from a table by billing month, the customs statistics or JEPX's annual file."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.fields import MonthField
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.months import Month, add_months, count_months_between
from app.core.parsing import parse_boolean
from app.tabular.excel_values import normalize_month
from app.tabular.mapper import MAX_HEADER_SEARCH_ROWS, find_tables, has_header
from app.tabular.questions import NO_ANSWERS, Answers
from app.tabular.reader import read_sheets
from app.tabular.schema import Column, TableSchema
from app.tabular.sheet import SheetRow
from app.tabular.table import MappedTable, describe_unknown_headings, summarize_tables
from app.tariffs.adjustments import VOLTAGE_NAMES, FormulaSet
from app.tariffs.editing import customs, jepx
from app.tariffs.editing.jepx import MonthlyRateImport
from app.tariffs.editing.monthly_rate_cells import (
    INCLUDED_LABEL,
    INCLUDED_SUFFIX,
    build_published_columns,
    parse_monthly_rate,
)
from app.tariffs.editing.series import NATIONAL_RATE_FIELDS, PUBLISHED_RATE_FIELDS, get_published_series
from app.tariffs.monthly_rates import LEVY_SERIES, MonthlyRate

BILLING_MONTH_FIELD = MonthField("month", Text("請求月", "Billing month"))
SOURCE_LABEL = Text("出典", "Source")

_MAX_MONTH_SPAN, _MAX_SOURCE_LENGTH = 24, 200
_SERIES_ALIASES = {
    "levy": (
        "賦課金",
        "再エネ賦課金単価",
        "再生可能エネルギー発電促進賦課金",
        "再生可能エネルギー発電促進賦課金単価",
        "yen_per_kwh",
    ),
    "subsidy/low": ("低圧補助単価", "subsidy_low", "low_voltage"),
    "subsidy/high": ("高圧補助単価", "subsidy_high", "high_voltage"),
    "crude": ("原油価格", "crude_yen_per_kl"),
    "lng": ("LNG価格", "lng_yen_per_t"),
    "coal": ("石炭価格", "coal_yen_per_t"),
    "island": ("離島ユニバーサルサービス調整単価",),
    "combined": ("燃料費等調整単価",),
}
_MONTH_AND_SOURCE_COLUMNS = (
    Column(
        "billing_month",
        BILLING_MONTH_FIELD.label,
        ("月分", "請求年月", "適用月", "適用年月", "first_billing_month"),
        fallback_synonyms=("年月", "month"),
        is_row_label=True,
    ),
    Column("last_month", Text("最終月分", "Last billing month"), ("last_billing_month",)),
    Column("source", SOURCE_LABEL, fallback_synonyms=("seen_at",)),
    Column(INCLUDED_SUFFIX, INCLUDED_LABEL),
)
# Qualifiers of a published unit price that say whether the subsidy is deducted from it.
_AFTER_SUBSIDY_QUALIFIERS = (
    "補助込み",
    "補助込",
    "補助後",
    "補助適用後",
    "値引き後",
    "特別措置後",
    "激変緩和措置後",
)
_BEFORE_SUBSIDY_QUALIFIERS = ("補助なし", "補助前", "補助適用前", "値引き前", "特別措置前", "激変緩和措置前")
_VOLTAGE_PATTERN = re.compile("|".join(name.ja for name in VOLTAGE_NAMES.values()))
_VOLTAGE_QUESTION = Text(
    "「{named}」の表とみられます。{voltage}のプランの単価として読みますか。",
    "The table is headed “{named}”. Should its unit prices be read for {voltage} plans?",
)
_VOLTAGE_CHOICES = (
    ("read", Text("読み込む", "Read them")),
    ("skip", Text("この表の単価は使わない", "Leave them out")),
)
_INVALID_BOOLEAN_MESSAGE = Text("「はい」か「いいえ」にしてください。", "Enter yes or no.")
_DUPLICATE_MONTH_MESSAGE = Text(
    "同じ月に、違う値が2回あります。", "This month was given before, with another value."
)
_INVALID_SPAN_MESSAGE = Text(
    "最初の月から{n}か月以内にしてください。", "It must be within {n} months after the first."
)
_NO_RATES_MESSAGE = Text(
    "月別の数値がありません。「請求月」と、「再エネ賦課金」「原油」などの列が必要です。",
    "It holds no monthly figures. "
    "It needs a column “Billing month”, and others such as “Levy” or “Crude oil”.",
)


def read_top_rows(path: Path) -> list[SheetRow]:
    """Return the rows of each sheet of `path` that may be headers."""
    return [row for sheet in read_sheets(path) for row in islice(sheet.rows, MAX_HEADER_SEARCH_ROWS)]


def read_monthly_rate_file(
    path: Path, formula_set: FormulaSet, answers: Answers = NO_ANSWERS
) -> MonthlyRateImport:
    """Read monthly rates from `path`. Published unit prices are assigned to the series of `formula_set`."""
    top_rows = read_top_rows(path)
    if customs.find_commodity_columns(top_rows):
        trade_prices = [rate for sheet in read_sheets(path) for rate in customs.read_trade_prices(sheet)]
        # Utilities use the figures as first released, but the ministry revises them.
        return MonthlyRateImport(trade_prices, [], replaces_stored=False)
    if is_jepx := has_header(top_rows, jepx.SPOT_PRICE_SCHEMA):
        tables = find_tables(read_sheets(path), jepx.SPOT_PRICE_SCHEMA, answers)
        result = jepx.read_spot_prices(tables)
    elif has_header(top_rows, jepx.MONTHLY_SUM_SCHEMA):
        tables = find_tables(read_sheets(path), jepx.MONTHLY_SUM_SCHEMA, answers)
        result = jepx.read_monthly_sums(tables)
    else:
        tables = find_tables(read_sheets(path), _build_rate_schema(formula_set), answers)
        result = _read_rate_tables(tables, formula_set)
    if not (result.monthly_rates or (is_jepx and result.warnings)):
        message = join_texts([_NO_RATES_MESSAGE, *result.warnings], SENTENCE_SEPARATOR)
        raise tables[0].build_error(message, tables[0].header)
    return replace(result, mapping=summarize_tables(tables))


def _build_rate_schema(formula_set: FormulaSet) -> TableSchema:
    """Return the national rates, and the published unit prices that `formula_set` has at its voltage."""
    voltage_names = [name.ja for name in VOLTAGE_NAMES.values()]
    columns = [
        Column.from_field(
            field, *_SERIES_ALIASES[name], qualifiers=voltage_names if name == LEVY_SERIES else ()
        )
        for name, field in NATIONAL_RATE_FIELDS.items()
    ]
    qualifiers = (
        VOLTAGE_NAMES[formula_set.voltage].ja,
        *_AFTER_SUBSIDY_QUALIFIERS,
        *_BEFORE_SUBSIDY_QUALIFIERS,
    )
    for component in get_published_series(formula_set):
        field = PUBLISHED_RATE_FIELDS[component]
        synonyms = (f"{field.label.ja}単価", f"{component}_unit", *_SERIES_ALIASES.get(component, ()))
        columns.append(Column.from_field(field, *synonyms, qualifiers=qualifiers))
    return TableSchema([*_MONTH_AND_SOURCE_COLUMNS, *columns], ["billing_month"], asks_about_hidden_rows=True)


def _read_rate_tables(tables: list[MappedTable], formula_set: FormulaSet) -> MonthlyRateImport:
    national_series = {name: name for name in NATIONAL_RATE_FIELDS}
    series_by_column = national_series | get_published_series(formula_set)
    subsidy_series = {
        field.name.removesuffix(INCLUDED_SUFFIX)
        for field in build_published_columns(formula_set)
        if field.name.endswith(INCLUDED_SUFFIX)
    }
    monthly_rates: dict[tuple[str, Month], MonthlyRate] = {}
    cell_locations = {}
    for table in tables:
        is_applicable = _confirm_voltage(table, VOLTAGE_NAMES[formula_set.voltage])
        table_series = series_by_column if is_applicable else national_series
        for row in table.rows:
            for column, monthly_rate in _parse_row_rates(table, row, table_series, subsidy_series):
                key = monthly_rate.series, monthly_rate.month
                first_rate = monthly_rates.setdefault(key, monthly_rate)
                cell_locations[key] = table.describe_location(row, column)
                if replace(first_rate, source=monthly_rate.source) != monthly_rate:
                    raise table.build_error(_DUPLICATE_MONTH_MESSAGE, row, column)
    return MonthlyRateImport(
        list(monthly_rates.values()), describe_unknown_headings(tables), cell_locations=cell_locations
    )


def _confirm_voltage(table: MappedTable, voltage: Text) -> bool:
    """Return whether to read the unit prices of `table`. Ask if its sheet or title names another voltage."""
    titles = " ".join([table.sheet.name, *(cell for row in table.title_rows for cell in row.cells)])
    named_voltages = _VOLTAGE_PATTERN.findall(titles)
    has_unqualified_price = any(
        column in PUBLISHED_RATE_FIELDS and voltage.ja not in heading.qualifiers
        for column, heading in table.headings.items()
    )
    if not (named_voltages and has_unqualified_price) or voltage.ja in named_voltages:
        return True
    question = _VOLTAGE_QUESTION.format(named=named_voltages[0], voltage=voltage)
    return (
        table.require_answer(f"voltage-{named_voltages[0]}", question, _VOLTAGE_CHOICES, table.header)
        == "read"
    )


def _parse_row_rates(
    table: MappedTable, row: SheetRow, series_by_column: dict[str, str], subsidy_series: set[str]
) -> Iterator[tuple[str, MonthlyRate]]:
    cells = table.get_values(row)
    filled_columns = [column for column in series_by_column if cells.get(column, "-") not in ("-", "—", "－")]
    if not filled_columns:
        return
    subsidy_included = parse_boolean(cells.get(INCLUDED_SUFFIX, ""))
    if subsidy_included is None:
        raise table.build_error(_INVALID_BOOLEAN_MESSAGE, row, INCLUDED_SUFFIX)
    source = cells.get("source", table.sheet.source)[:_MAX_SOURCE_LENGTH]
    for month in _parse_row_months(table, row, cells):
        for column in filled_columns:
            series = series_by_column[column]
            is_after_subsidy = any(
                word in _AFTER_SUBSIDY_QUALIFIERS for word in table.headings[column].qualifiers
            )
            includes_subsidy = (subsidy_included or is_after_subsidy) and series in subsidy_series
            try:
                monthly_rate = parse_monthly_rate(series, month, cells[column], includes_subsidy)
            except InputError as error:
                raise table.build_error(error.message, row, column) from error
            yield column, replace(monthly_rate, source=source)


def _parse_row_months(table: MappedTable, row: SheetRow, cells: dict[str, str]) -> list[Month]:
    def parse_month_cell(column: str) -> Month:
        try:
            return BILLING_MONTH_FIELD.parse_or_raise(normalize_month(cells.get(column, "")), column)
        except InputError as error:
            raise table.build_error(error.message, row, column) from error

    first_month = parse_month_cell("billing_month")
    span = count_months_between(first_month, parse_month_cell("last_month")) if "last_month" in cells else 0
    if not 0 <= span <= _MAX_MONTH_SPAN:
        raise table.build_error(_INVALID_SPAN_MESSAGE.format(n=_MAX_MONTH_SPAN), row, "last_month")
    return [add_months(first_month, offset) for offset in range(span + 1)]
