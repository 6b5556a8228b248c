"""Build the report for a comparison of plans, sizes, revisions or a site's contracts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import count

from app.core.errors import Notice
from app.core.formatting import format_yen
from app.core.i18n import Text, append_parenthetical, join_texts, prefix_heading, to_verbatim_text
from app.core.months import MONTHS_IN_YEAR, Month
from app.features.comparison.recommendation import describe_prerequisites, is_clearly_cheapest
from app.features.comparison.result import UNDATED_PLANS, Comparison, ComparisonRow, ComparisonSubject
from app.reports.bill_tables import BILLING_MONTH_COLUMN
from app.reports.charts import BarChart, Chart, ChartBar, ChartSeries, MonthAxis, SeriesChart
from app.reports.models import ChartBlock, Report, ReportSection
from app.reports.table import (
    PRINT,
    SCREEN,
    SHEET,
    TOTAL_LABEL,
    ReportTable,
    RowRemarks,
    TableColumn,
    TableRow,
    build_sum_cells,
    select_media_if,
)
from app.scenarios.basis import RateBasis
from app.scenarios.exclusion import ExcludedPlan
from app.scenarios.messages import (
    build_terms_condition,
    deduplicate_notices,
    describe_cost_difference,
    describe_month_range,
)
from app.scenarios.outlook import build_outlook_section

_MAX_SERIES_COUNT = 4
CURRENT_LEGEND_TEMPLATE = Text("{name}（現在）", "{name} (present)")
DIFFERENCE_AXIS_LABEL = Text("差額（円）", "Gap (yen)")

_SUBJECT_HEADINGS: dict[ComparisonSubject, Text] = {
    "plans": Text("プラン", "Plan"),
    "sizes": Text("契約", "Contract"),
    "revisions": Text("料金表", "Rates"),
    "site": Text("契約", "Contracts"),
}
_FOOTNOTED_NAME_TEMPLATE = to_verbatim_text("{name} ※")
_PREREQUISITE_TEMPLATE = Text("{name}（条件：{prerequisites}）", "{name} (requires: {prerequisites})")
_FOOTNOTE_TEMPLATE = to_verbatim_text("※ {words}")
_CURRENT_NAME_TEMPLATE = Text("{name}（現在のご契約）", "{name} (present contract)")
_CAPTION_TEMPLATE = Text("{name}／{months}", "{name} · {months}")
_MONTHLY_SECTION_TITLE = Text("月ごとの料金（円・税込）", "Cost by month (yen, with tax)")
_OUTDATED_SECTION_TITLE = Text(
    "参考：料金表が古いプラン（順位には含めません）", "For reference: plans on old rates"
)
_CHART_ROW_HEIGHT_MM = 6
_MAX_MONTHLY_COLUMNS = 5
_MAX_ROWS_ON_ONE_PAGE = 16  # more rows would need a very small font
_MAX_NAMED_PLANS = 2
_MAX_EXPANDED_OUTDATED_ROWS = 5
_EXCLUSION_SORT_ORDER = {"use": 1, "voltage": 2, "area": 3}


def build_comparison_report(comparison: Comparison) -> Report:
    rows = comparison.ranked_rows
    caption, headline = _build_caption_and_headline(comparison)
    footnoted_warnings = (
        Notice(warning.code, _FOOTNOTE_TEMPLATE.format(words=warning.message))
        if warning.code == "not-like-for-like"
        else warning
        for warning in comparison.warnings
        if warning.code != UNDATED_PLANS
    )
    return Report(
        title=comparison.title,
        caption=caption,
        headline=headline,
        sentence=comparison.sentence,
        certainty=comparison.certainty,
        conditions=(
            *comparison.conditions,
            build_terms_condition(label for row in rows for label in row.terms),
        ),
        sections=list(_iter_sections(comparison)),
        cautions=[warning.message for warning in comparison.warnings if warning.code == UNDATED_PLANS],
        warnings=deduplicate_notices(
            (*footnoted_warnings, *(notice for row in rows for notice in row.warnings))
        ),
        one_page=len(comparison.months) == 1 and len(comparison.rows) <= _MAX_ROWS_ON_ONE_PAGE,
    )


def describe_span(months: Sequence[Month], basis: RateBasis | None) -> Text:
    """Return the range of `months`, with the basis if the bills are not on the rates of their dates."""
    note = Text("最新の料金表で計算", "at the latest rates")
    return append_parenthetical(describe_month_range(months), note if basis == "current" else "")


def qualify_as_temporary(headline: Text, month_count: int) -> Text:
    """Return `headline` for a difference that changes in later years."""
    is_year = month_count == MONTHS_IN_YEAR
    template = (
        Text("1年目は{text}", "{text} in year 1") if is_year else Text("当初は{text}", "{text} at first")
    )
    return template.format(text=headline)


def _build_caption_and_headline(comparison: Comparison) -> tuple[Text, Text]:
    row = comparison.featured
    headline = row.difference_text
    if row.is_current or comparison.current_row.has_outdated_rates:
        headline = format_yen(row.cost_yen)
    elif comparison.subject == "plans" and not row.is_ever_cheaper:
        row, is_clear_winner = comparison.current_row, is_clearly_cheapest(comparison.rows)
        headline = (
            Text("現在のプランが最安", "Already the cheapest")
            if is_clear_winner
            else format_yen(row.cost_yen)
        )
    elif row.later_differences_yen:
        headline = qualify_as_temporary(headline, len(comparison.months))
    span = describe_span(comparison.months, comparison.basis)
    return _CAPTION_TEMPLATE.format(name=row.name, months=span), headline


def _iter_sections(comparison: Comparison) -> Iterator[ReportSection]:
    rows, has_multiple_months = comparison.ranked_rows, len(comparison.months) > 1
    yield ReportSection(
        _OUTDATED_SECTION_TITLE if rows[0].has_outdated_rates else Text("比較", "Comparison"),
        [_build_ranking_table(comparison)],
    )
    if comparison.outlook:
        yield build_outlook_section(comparison.outlook)
    if len(comparison.available_rows) > 1:
        height = _CHART_ROW_HEIGHT_MM * (9 if has_multiple_months else 2 + len(comparison.available_rows))
        yield ReportSection("", [ChartBlock(build_comparison_chart(comparison), height)])
    if outdated_rows := comparison.rows[len(rows) :]:
        is_long = len(outdated_rows) > _MAX_EXPANDED_OUTDATED_ROWS
        yield ReportSection(
            _OUTDATED_SECTION_TITLE, [_build_outdated_table(outdated_rows)], collapsed=is_long
        )
    if has_multiple_months:
        top_rows = [
            (_describe_column_heading(comparison, row), row)
            for row in comparison.select_top_rows(_MAX_MONTHLY_COLUMNS)
        ]
        yield ReportSection(
            _MONTHLY_SECTION_TITLE,
            [_build_monthly_table(comparison, top_rows)],
            SCREEN | PRINT,
            in_email=False,
        )
        all_rows = [(row.name, row) for row in comparison.rows]
        yield ReportSection(
            _MONTHLY_SECTION_TITLE,
            [_build_monthly_table(comparison, all_rows)],
            SHEET,
            sheet_name=Text("月別", "By month"),
        )
    if excluded := _select_visible_exclusions(comparison):
        title = Text("対象外のプラン（{count}）", "Plans left out ({count})").format(count=len(excluded))
        # Expanded if there is nothing to rank, since the reasons are then the main result.
        yield ReportSection(
            title, [_build_exclusion_table(excluded)], SCREEN, collapsed=len(comparison.rows) > 1
        )


def _select_visible_exclusions(comparison: Comparison) -> tuple[ExcludedPlan, ...]:
    """Return the nearly eligible plans if none was ranked. A result of an earlier release lists them all."""
    if comparison.basis is None:
        return comparison.excluded
    similar_plans = (plan for plan in comparison.excluded if plan.code not in _EXCLUSION_SORT_ORDER)
    return tuple(similar_plans) if len(comparison.rows) == 1 else ()


def _build_outdated_table(outdated_rows: Sequence[ComparisonRow]) -> ReportTable:
    columns = (
        TableColumn(_SUBJECT_HEADINGS["plans"]),
        TableColumn(Text("当時の料金での合計（円）", "Yen, at those rates"), "number"),
    )
    return ReportTable(columns, [TableRow([row.name, row.cost_yen]) for row in outdated_rows], key="old")


def _is_comparable(row: ComparisonRow, current_row: ComparisonRow) -> bool:
    """Return whether `row` is comparable. Outdated rates compare only with rates of the same terms."""
    return not current_row.has_outdated_rates or row.terms == current_row.terms


def _build_remarks(row: ComparisonRow) -> RowRemarks:
    """Build the remarks for `row`. The current contract's, such as a termination fee, always show."""
    lines = (
        *row.restrictions,
        *filter(None, [row.assumed_bands]),
        *(notice.message for notice in row.comparability_warnings),
    )
    return RowRemarks(
        _CURRENT_NAME_TEMPLATE.format(name=row.name) if row.is_current else row.name,
        lines,
        always_visible=row.is_current,
    )


def _describe_marked_name(row: ComparisonRow) -> Text:
    name = row.name
    if row.unmet_prerequisites:
        name = _PREREQUISITE_TEMPLATE.format(name=name, prerequisites=describe_prerequisites(row))
    return _FOOTNOTED_NAME_TEMPLATE.format(name=name) if row.comparability_warnings else name


def _is_ranked(comparison: Comparison) -> bool:
    return comparison.subject in ("plans", "site")


def _build_ranking_table(comparison: Comparison) -> ReportTable:
    """Build the main table. A ranking omits the percentage, because its names need the width."""
    is_ranked, current_row = _is_ranked(comparison), comparison.current_row
    has_later_years = any(row.later_differences_yen for row in comparison.ranked_rows)
    columns = (
        TableColumn(Text("順位", "No."), "number", SCREEN | PRINT | SHEET if is_ranked else frozenset()),
        TableColumn(_SUBJECT_HEADINGS[comparison.subject], email_template=" {value}"),
        TableColumn(
            Text("合計（円・税込）", "Yen, with tax"),
            "number",
            email_template=Text(" / {value}円", " / {value} yen"),
        ),
        TableColumn(Text("差", "Difference"), "number", SCREEN | PRINT, email_template=" / {value}"),
        TableColumn(Text("差（円）", "Difference (yen)"), "signed", SHEET),
        TableColumn(
            "%", "signed", SHEET if is_ranked else SCREEN | PRINT | SHEET, email_template=" / {value}%"
        ),
        TableColumn(Text("翌年以降の差", "Later years"), "number", select_media_if(has_later_years)),
    )
    ranks = count(1)
    rows = [
        TableRow(
            [
                None if row.has_outdated_rates or row.unmet_prerequisites else next(ranks),
                _describe_marked_name(row),
                row.cost_yen,
                row.difference_text if _is_comparable(row, current_row) else None,
                row.difference_yen if _is_comparable(row, current_row) else None,
                row.percent if _is_comparable(row, current_row) and not row.is_current else None,
                describe_cost_difference(row.lasting_difference_yen)
                if _is_comparable(row, current_row) and not row.is_current
                else None,
            ],
            "strong" if row.is_current else "plain",
            _build_remarks(row),
        )
        for row in comparison.ranked_rows
    ]
    return ReportTable(columns, rows, key="main", selected_index=comparison.featured_index)


def _describe_column_heading(comparison: Comparison, row: ComparisonRow) -> Text:
    """Return a short column heading for `row`. A plan uses its rank, because its name is too long."""
    if comparison.subject == "revisions":
        return Text("改定前", "Before") if row.is_current else Text("改定後", "After")
    if not _is_ranked(comparison):
        return row.name
    if row.is_current:
        return Text("現在", "Present")
    return Text("{n}位", "No. {n}").format(n=comparison.available_rows.index(row) + 1)


def _build_monthly_table(
    comparison: Comparison, labeled_rows: list[tuple[Text, ComparisonRow]]
) -> ReportTable:
    columns = (
        BILLING_MONTH_COLUMN,
        TableColumn("kWh", "number"),
        *(TableColumn(name, "number") for name, _ in labeled_rows),
    )
    rows = [
        TableRow(
            [
                month,
                kwh,
                *(row.get_month_cost(month) if month in row.by_month else None for _, row in labeled_rows),
            ]
        )
        for month, kwh in comparison.kwh_by_month.items()
    ]
    totals = build_sum_cells(
        sum(comparison.kwh_by_month.values()),
        *(sum(map(row.get_month_cost, row.by_month)) for _, row in labeled_rows),
    )
    return ReportTable(columns, [*rows, TableRow([TOTAL_LABEL, *totals], "total")], key="months")


def _build_exclusion_table(excluded: tuple[ExcludedPlan, ...]) -> ReportTable:
    """Build a table with one row per exclusion reason, the most nearly eligible plans first."""
    by_reason: dict[Text, list[ExcludedPlan]] = defaultdict(list)
    for plan in sorted(excluded, key=lambda plan: _EXCLUSION_SORT_ORDER.get(plan.code, 0)):
        by_reason[plan.reason].append(plan)
    rows = [TableRow([_describe_plan_names(plans), reason]) for reason, plans in by_reason.items()]
    return ReportTable(
        (TableColumn(_SUBJECT_HEADINGS["plans"]), TableColumn(Text("理由", "Reason"))), rows, key="left-out"
    )


def _describe_plan_names(plans: list[ExcludedPlan]) -> Text:
    """List the names of `plans`, or abbreviate them if they are for another use, voltage or area."""
    if plans[0].code in _EXCLUSION_SORT_ORDER and len(plans) > _MAX_NAMED_PLANS:
        template = Text("{first} ほか{count}プラン", "{first} and {count} more")
        return template.format(first=plans[0].name, count=len(plans) - 1)
    return join_texts((plan.name for plan in plans), Text("、", "; "))


def build_comparison_chart(comparison: Comparison) -> Chart:
    """Chart one month's totals, or else the monthly differences: the bills are too close to distinguish."""
    description = join_texts(prefix_heading(row.name, format_yen(row.total_yen)) for row in comparison.rows)
    current_row, months = comparison.current_row, comparison.months
    if len(months) == 1:
        bars = (
            ChartBar(_describe_row_name(row, comparison), Decimal(row.cost_yen), int(not row.is_current))
            for row in comparison.available_rows
        )
        return BarChart(description, tuple(bars))
    other_rows = (row for row in comparison.select_top_rows(_MAX_SERIES_COUNT) if not row.is_current)
    series = tuple(
        ChartSeries(
            _describe_row_name(row, comparison),
            tuple(row.get_month_cost(month) - current_row.get_month_cost(month) for month in months),
            "line",
        )
        for row in (current_row, *other_rows)
    )
    return SeriesChart(description, MonthAxis(tuple(months)), series, DIFFERENCE_AXIS_LABEL)


def _describe_row_name(row: ComparisonRow, comparison: Comparison) -> Text:
    if row.is_current and comparison.subject != "revisions":
        return CURRENT_LEGEND_TEMPLATE.format(name=row.name)
    return row.name
