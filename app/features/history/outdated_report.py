"""Messages and a report of old and new totals for the estimates that used a corrected price."""

from collections.abc import Sequence

from app.core.formatting import format_number, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, append_parenthetical, join_texts
from app.features.history.outdated import OutdatedEstimate
from app.reports.models import Report, ReportSection
from app.reports.table import SHEET, DifferenceFormula, ReportTable, TableCell, TableColumn, TableRow
from app.storage.estimates.record import PHONE_ANSWER_LABEL, SavedSummary
from app.storage.estimates.repository import EstimateRepository

TITLE = Text("訂正前の料金を使った見積書", "Estimates that used a corrected price")
OUTDATED_LABEL = Text("料金訂正あり", "outdated")

_COLUMNS = (
    TableColumn(Text("日付", "Date"), "label"),
    TableColumn(Text("見積番号", "Number"), "label"),
    TableColumn(Text("宛名", "For")),
    TableColumn(Text("電話番号", "Phone"), "label", SHEET),
    TableColumn(Text("担当者", "Staff"), "label", SHEET),
    TableColumn(Text("内容", "About"), media=SHEET),
    TableColumn(Text("保存時（円）", "As saved (yen)"), "number"),
    TableColumn(Text("訂正後（円）", "Corrected (yen)"), "number"),
    TableColumn(Text("差額（円）", "Difference"), "signed"),
    TableColumn(Text("出し直した見積書", "Issued again as"), "label"),
)
_REDO_MANUALLY_LABEL = Text("複製して作り直し", "Duplicate it and redo")
_OUTDATED_WARNING = Text(
    "この見積書の後で、使った料金が訂正または取り下げられました。",
    "A price behind this estimate has since been corrected or withdrawn.",
)


def describe_outdated_count(count: int) -> Text:
    if not count:
        return Text(
            "訂正前の料金を使った見積書はありません。", "No saved estimate used a price that was corrected."
        )
    template = Text(
        "訂正前の料金を使った見積書が{n}件あります。", "Saved estimates that used the price as it was: {n}."
    )
    return template.format(n=format_number(count))


def describe_outdated_estimate(outdated: OutdatedEstimate, next_issue: str | None) -> Text:
    sentences = [_OUTDATED_WARNING]
    if outdated.corrected_yen is not None:
        template = Text("訂正後の料金は合計{yen}です。", "It now comes to {yen}.")
        sentences.append(template.format(yen=format_yen(outdated.corrected_yen)))
    if next_issue:
        sentences.append(
            Text("見積書 {n} で出し直し済みです。", "It was issued again as {n}.").format(n=next_issue)
        )
    return join_texts(sentences, SENTENCE_SEPARATOR)


def build_outdated_table(
    repository: EstimateRepository, outdated_estimates: Sequence[OutdatedEstimate]
) -> ReportTable:
    new_totals = {outdated.number: outdated.corrected_yen for outdated in outdated_estimates}
    next_issues = repository.get_next_issues()
    rows = [
        _build_row(summary, new_totals[summary.number], next_issues.get(summary.number))
        for summary in repository.get_summaries(new_totals)
    ]
    return ReportTable(_COLUMNS, rows)


def _build_row(summary: SavedSummary, new_yen: int | None, next_issue: str | None) -> TableRow:
    old_yen = summary.total_yen
    difference = (
        None
        if new_yen is None or old_yen is None
        else TableCell(new_yen - old_yen, "strong", formula=DifferenceFormula(1, 2))
    )
    reissue_cell = next_issue or (TableCell(_REDO_MANUALLY_LABEL, "muted") if new_yen is None else "")
    name = summary.addressee
    addressee = append_parenthetical(name, PHONE_ANSWER_LABEL) if summary.is_phone_answer else name
    details = (addressee, summary.phone, summary.staff, summary.title)
    return TableRow((summary.day, summary.number, *details, old_yen, new_yen, difference, reissue_cell))


def build_outdated_report(table: ReportTable) -> Report:
    return Report(
        title=TITLE,
        caption=Text("件数", "Estimates"),
        headline=format_number(len(table.rows)),
        sections=[ReportSection("", [table])],
        disclaimer=Text(
            "お客さまの情報を含みます。社外に出さないでください。",
            "It holds customers' details. Keep it in the office.",
        ),
    )
