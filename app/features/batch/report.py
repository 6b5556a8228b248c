"""Format batch results and their summary as tables and sentences for files, the CLI and the UI."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date
from functools import lru_cache

from app.billing import inputs as field
from app.billing.certainty import find_primary_warning, sort_by_severity
from app.billing.inputs import DEFAULT_READING_DAY
from app.billing.result import Certainty
from app.core.errors import Notice
from app.core.formatting import format_yen
from app.core.i18n import (
    LANGUAGES,
    SENTENCE_SEPARATOR,
    Language,
    Text,
    TextLike,
    append_parenthetical,
    join_texts,
    localize_text,
    to_verbatim_text,
)
from app.core.money import calculate_percent_change
from app.core.months import add_months, get_reading_dates, to_month
from app.features.batch.columns import CUSTOMER, NAME, SIZE
from app.features.batch.results import (
    MAX_LISTED_MISMATCHES,
    BatchSummary,
    BatchTotals,
    BilledTotals,
    CalculatedRow,
    RejectedRow,
)
from app.tabular.export import FileCell, measure_text_width
from app.tariffs.rules.basic import POWER_FACTOR

RANKING_TITLE = Text("影響の大きいお客さま", "Customers most affected")
MISMATCHES_TITLE = Text("請求額が計算と異なるもの", "Bills that differ")
TRUNCATED_MISMATCHES_MESSAGE = Text(
    "差の大きい{n}件です。すべて結果のファイルにあります。",
    "These are the {n} largest differences. The results list every row.",
).format(n=MAX_LISTED_MISMATCHES)
_STATUS_LABELS: dict[Certainty, Text] = {
    "firm": Text("試算", "priced"),
    "assumed": Text("暫定：仮の単価", "provisional: assumed figure"),
    "replaced": Text("暫定：改定前の料金", "provisional: replaced rates"),
}
_REJECTED_LABEL = Text("エラー", "refused")
_TOTAL_HEADINGS = (Text("料金（円）", "Total (yen)"),)
COMPARISON_HEADINGS = (
    Text("改定前（円）", "Before (yen)"),
    Text("改定後（円）", "After (yen)"),
    Text("差額（円）", "Difference (yen)"),
    Text("増減率（%）", "Change (%)"),
)
_EXCESS_HEADINGS = (Text("契約超過金（円）", "Excess charge (yen)"),)
_COMPARISON_EXCESS_HEADINGS = (
    Text("改定前の契約超過金（円）", "Excess charge before (yen)"),
    Text("改定後の契約超過金（円）", "Excess charge after (yen)"),
)
_KWH_HEADING = Text("使用電力量（kWh）", "Usage (kWh)")
_ROW_HEADING, _PLAN_NAME_HEADING = Text("行", "Row"), Text("プラン名", "Plan name")
_STATUS_HEADING, _NOTES_HEADING = Text("区分", "Status"), Text("備考", "Notes")
_COUNT_HEADINGS = (Text("件数", "Bills"), Text("うち暫定", "Provisional"))
MISMATCH_HEADINGS = (
    Text("請求額の過不足（円）", "Billed less calculated (yen)"),
    Text("考えられる原因", "Likely cause"),
)
_MIN_WIDTHS = {
    _ROW_HEADING: 6,
    CUSTOMER.label: 12,
    NAME.label: 18,
    field.PLAN.label: 22,
    _PLAN_NAME_HEADING: 24,
    field.BILLING_MONTH.label: 9,
    _STATUS_HEADING: 24,
    _NOTES_HEADING: 60,
    MISMATCH_HEADINGS[1]: 60,
}
_MIN_INPUT_WIDTH = 12


def build_result_header(summary: BatchSummary) -> list[Text]:
    return [
        _ROW_HEADING,
        CUSTOMER.label,
        NAME.label,
        field.PLAN.label,
        _PLAN_NAME_HEADING,
        field.BILLING_MONTH.label,
        _KWH_HEADING,
        *(
            COMPARISON_HEADINGS + _COMPARISON_EXCESS_HEADINGS
            if summary.is_comparison
            else _TOTAL_HEADINGS + _EXCESS_HEADINGS
        ),
        _STATUS_HEADING,
        _NOTES_HEADING,
        *(MISMATCH_HEADINGS if summary.billed else ()),
    ]


def is_output_header(cells: Collection[str]) -> bool:
    return any(
        all(heading.localize(language) in cells for heading in headings)
        for headings in ((_ROW_HEADING, _PLAN_NAME_HEADING, _STATUS_HEADING), _COUNT_HEADINGS)
        for language in LANGUAGES
    )


def calculate_result_widths(result_header: list[str], input_headings: Iterable[str]) -> list[int]:
    min_widths = {
        heading.localize(language): width for heading, width in _MIN_WIDTHS.items() for language in LANGUAGES
    }
    return [
        *(max(measure_text_width(heading), min_widths.get(heading, 0)) for heading in result_header),
        *(max(measure_text_width(heading), _MIN_INPUT_WIDTH) for heading in input_headings),
    ]


def build_result_row(
    row_result: CalculatedRow | RejectedRow, summary: BatchSummary, language: Language
) -> list[FileCell]:
    identity_cells: list[FileCell] = [row_result.row_number, row_result.customer, row_result.name]
    mismatch_cells: list[FileCell] = [None] * len(MISMATCH_HEADINGS) if summary.billed else []
    if isinstance(row_result, RejectedRow):
        status_cells = [_REJECTED_LABEL.localize(language), row_result.message.localize(language)]
        blank_count = build_result_header(summary).index(_STATUS_HEADING) - len(identity_cells)
        return [*identity_cells, *[None] * blank_count, *status_cells, *mismatch_cells]
    if billed := row_result.billed:
        mismatch_cells = [billed.difference, billed.cause.localize(language) if billed.cause else None]
    return [
        *identity_cells,
        row_result.plan,
        row_result.plan_name.localize(language),
        row_result.month,
        row_result.kwh,
        *build_amount_cells(row_result.totals),
        *row_result.excess_charges,
        _STATUS_LABELS[row_result.certainty].localize(language),
        _format_cautions(row_result.warnings, language),
        *mismatch_cells,
    ]


@lru_cache(maxsize=1024)
def _format_cautions(warnings: tuple[Notice, ...], language: Language) -> str:
    """Join the cautions among `warnings`. The source of the rates appears once, in the summary."""
    cautions = (notice.message for notice in sort_by_severity(warnings) if find_primary_warning([notice]))
    return join_texts(cautions, SENTENCE_SEPARATOR).localize(language)


def build_amount_cells(totals: tuple[int, ...]) -> list[FileCell]:
    if len(totals) == 1:
        return [*totals]
    before_yen, after_yen = totals
    return [before_yen, after_yen, after_yen - before_yen, calculate_percent_change(before_yen, after_yen)]


def build_summary_header(summary: BatchSummary) -> list[Text]:
    return [
        field.PLAN.label,
        *_COUNT_HEADINGS,
        _KWH_HEADING,
        *(COMPARISON_HEADINGS if summary.is_comparison else _TOTAL_HEADINGS),
    ]


def iter_summary_rows(summary: BatchSummary, language: Language) -> Iterator[list[FileCell]]:
    for totals in summary.totals_rows:
        yield [localize_text(totals.name, language), *_build_total_cells(totals, summary.is_comparison)]


def build_customer_header(summary: BatchSummary) -> list[Text]:
    rejected_heading = Text("エラーで含まれない行", "Rows refused, and not included")
    return [CUSTOMER.label, NAME.label, *build_summary_header(summary)[1:], rejected_heading]


def iter_customer_rows(summary: BatchSummary, language: Language) -> Iterator[list[FileCell]]:
    """Yield a row per customer in order of first appearance, and then the grand total."""
    for customer, totals in (summary.by_customer or {}).items():
        name = localize_text(totals.name if customer else Text("（記載なし）", "(not named)"), language)
        yield [
            "" if customer == name else customer,
            name,
            *_build_total_cells(totals, summary.is_comparison),
            totals.rejected_count,
        ]
    grand_total = summary.grand_total
    yield [
        localize_text(grand_total.name, language),
        "",
        *_build_total_cells(grand_total, summary.is_comparison),
        summary.rejected_count,
    ]


def _build_total_cells(totals: BatchTotals, is_comparison: bool) -> list[FileCell]:
    amounts = (totals.before_yen, totals.after_yen) if is_comparison else (totals.before_yen,)
    return [totals.bill_count, totals.provisional_count, totals.kwh, *build_amount_cells(amounts)]


def describe_summary(summary: BatchSummary) -> Iterator[Text]:
    grand_total = summary.grand_total
    yield Text(
        "計算 {n:,}件（うち暫定 {p:,}件）、エラー {r:,}件。",
        "Priced: {n:,} ({p:,} provisional). Refused: {r:,}.",
    ).format(n=grand_total.bill_count, p=grand_total.provisional_count, r=summary.rejected_count)
    if summary.billed:
        yield _describe_mismatches(summary.billed)
    if not summary.is_comparison:
        return
    yield Text(
        "値上がり {up:,}件、値下がり {down:,}件、変わらず {same:,}件。",
        "Dearer: {up:,}. Cheaper: {down:,}. Unchanged: {same:,}.",
    ).format(
        up=grand_total.increase_count,
        down=grand_total.decrease_count,
        same=grand_total.bill_count - grand_total.increase_count - grand_total.decrease_count,
    )
    if row := summary.largest_increase:
        template = Text(
            "1請求での最大の値上がりは、{customer}の{amount}。",
            "Largest rise in one bill: {amount}, for {customer}.",
        )
        yield template.format(customer=describe_row_customer(row), amount=format_yen(row.difference))
    if row := summary.largest_decrease:
        template = Text(
            "1請求での最大の値下がりは、{customer}の{amount}。",
            "Largest fall in one bill: {amount}, for {customer}.",
        )
        yield template.format(customer=describe_row_customer(row), amount=format_yen(-row.difference))


def _describe_mismatches(billed: BilledTotals) -> Text:
    template = (
        Text(
            "請求額は、{checked:,}件中{n:,}件が計算と異なります（過大 {over}、過小 {under}）。",
            "Billed amounts that differ: {n:,} of {checked:,} (over by {over}, under by {under}).",
        )
        if billed.mismatch_count
        else Text(
            "請求額{checked:,}件のうち、計算と異なるものはありません。",
            "Billed amounts that differ: none of {checked:,}.",
        )
    )
    over, under = format_yen(billed.overbilled_yen), format_yen(billed.underbilled_yen)
    return template.format(checked=billed.checked_count, n=billed.mismatch_count, over=over, under=under)


def describe_customer(customer: str, name: TextLike) -> Text:
    """Return the name with the customer number, or whichever of them is given."""
    if name and customer not in ("", name):
        return append_parenthetical(name, customer)
    return to_verbatim_text(customer or str(name))


def describe_row_customer(row: CalculatedRow) -> Text:
    if row.customer or row.name:
        return describe_customer(row.customer, row.name)
    return Text("{row}行目", "row {row}").format(row=row.row_number)


def build_batch_template(today: date, language: Language) -> tuple[list[str], list[list[FileCell]]]:
    """Return the header and example rows of a table that can be calculated without editing."""
    columns = (
        CUSTOMER,
        NAME,
        field.PLAN,
        SIZE,
        field.PREVIOUS_READING,
        field.READING,
        field.KWH,
        POWER_FACTOR,
    )
    reading_dates = get_reading_dates(add_months(to_month(today), -1), DEFAULT_READING_DAY)
    example = Text("記入例", "Example").localize(language)
    return [column.label.localize(language) for column in columns], [
        ["A-001", example, "hokkaido/lighting-b", "30A", *reading_dates, 260, None],
        ["A-002", example, "hokkaido/lighting-c", "8kVA", *reading_dates, 520, None],
        ["A-003", example, "island-lv/power", "10kW", *reading_dates, 800, 90],
    ]
