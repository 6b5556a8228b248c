"""The summary of a batch run: totals by plan, rejected rows, mismatches, customer ranking and warnings."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from app.core.formatting import format_month
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.features.batch.report import (
    COMPARISON_HEADINGS,
    MISMATCH_HEADINGS,
    MISMATCHES_TITLE,
    RANKING_TITLE,
    TRUNCATED_MISMATCHES_MESSAGE,
    build_amount_cells,
    build_summary_header,
    describe_customer,
    describe_row_customer,
    describe_summary,
    iter_summary_rows,
)
from app.features.batch.results import MAX_REJECTION_REASONS, BatchSummary, BilledTotals
from app.reports.table import TableCell, TableColumn
from app.tabular.export import FileCell
from ui.language import get_language
from ui.widgets.banners import Banner, EmptyState, NoticeList
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import Card, create_column
from ui.widgets.table import TableView

_SUMMARY_TITLE = Text("集計", "Summary")
_REJECTED_TITLE = Text("計算できなかった行", "Refused rows")
_REJECTION_COLUMNS = (
    TableColumn(Text("最初の行", "First row"), "number"),
    TableColumn(Text("行数", "Rows"), "number"),
    TableColumn(Text("列", "Column"), "label"),
    TableColumn(Text("理由", "Why")),
)
_CUSTOMER_COLUMN = TableColumn(Text("お客さま", "Customer"), "label")
_MISMATCH_COLUMNS = (
    _CUSTOMER_COLUMN,
    TableColumn(Text("請求月", "Billing month"), "label"),
    TableColumn(Text("請求額（円）", "Billed (yen)"), "number"),
    TableColumn(MISMATCH_HEADINGS[0], "number"),
    TableColumn(MISMATCH_HEADINGS[1]),
)


class BatchSummaryView(QWidget):
    def __init__(self, on_accept_values: Callable[[], None]) -> None:
        """`on_accept_values` is called to price the rows that were rejected as implausible."""
        super().__init__()
        self.status, self.notices = Banner(), NoticeList()
        self.summary_label = Label(wrap=True)
        self.totals_table = TableView(_SUMMARY_TITLE, [TableColumn("", "label")])
        self.rejections_table = TableView(_REJECTED_TITLE, _REJECTION_COLUMNS)
        self.mismatches_table = TableView(MISMATCHES_TITLE, _MISMATCH_COLUMNS)
        self.ranking_table = TableView(
            RANKING_TITLE,
            [_CUSTOMER_COLUMN, *(TableColumn(title, "number") for title in COMPARISON_HEADINGS)],
        )
        self._more_mismatches_label = Label(TRUNCATED_MISMATCHES_MESSAGE, "muted", wrap=True)
        self.accept_button = create_button(
            Text("範囲外の値も正しいものとして計算する", "Accept the unusual values and price again"),
            on_accept_values,
        )
        truncation_text = Text(
            "最初の{n}種類です。すべて結果のファイルにあります。",
            "These are the first {n} reasons. The results list every row.",
        )
        self._truncation_label = Label(truncation_text.format(n=MAX_REJECTION_REASONS), "muted", wrap=True)
        self._empty_state = EmptyState(
            Text("お客さまの一覧をまとめて計算します", "Price many customers at once"),
            Text(
                "プラン、契約、検針日、使用電力量の列がある表を選んでください。改定を2つ選ぶと、各行の差額と集計が出ます。",
                "Choose a table with columns for plan, contract size, reading days and usage. "
                "With two revisions, each row shows its difference.",
            ),
            icon="compare",
        )
        self._summary_card, self._rejections_card = Card(_SUMMARY_TITLE), Card(_REJECTED_TITLE)
        self._summary_card.add_items(self.summary_label, self.totals_table)
        self._rejections_card.add_items(self.rejections_table, self._truncation_label)
        self._rejections_card.header.addWidget(self.accept_button)
        self._mismatches_card, self._ranking_card = Card(MISMATCHES_TITLE), Card(RANKING_TITLE)
        self._mismatches_card.add_items(self._more_mismatches_label, self.mismatches_table)
        self._ranking_card.add_items(self.ranking_table)
        self._cards = (self._summary_card, self._rejections_card, self._mismatches_card, self._ranking_card)
        self.setLayout(create_column(self.status, self._empty_state, *self._cards, self.notices))
        self.clear()

    def clear(self) -> None:
        self.status.set_text("")
        self.notices.show_notices(())
        for card in self._cards:
            card.hide()
        self._empty_state.show()

    def show_saved_path(self, path: Path) -> None:
        self.status.set_text(Text("{path} に保存しました。", "Saved as {path}").format(path=path), "good")

    def show_summary(self, summary: BatchSummary) -> None:
        self._empty_state.hide()
        self.summary_label.set_text(join_texts(describe_summary(summary), SENTENCE_SEPARATOR))
        plan_title, *value_titles = build_summary_header(summary)
        self.totals_table.set_columns(
            [TableColumn(plan_title), *(TableColumn(title, "number") for title in value_titles)]
        )
        *plan_rows, total_row = iter_summary_rows(summary, get_language())
        self.totals_table.set_rows(
            [
                *([_format_cell(value) for value in row] for row in plan_rows),
                [TableCell(_format_cell(value), "strong") for value in total_row],
            ]
        )
        self._summary_card.show()
        groups = summary.rejection_groups.values()
        self.rejections_table.set_rows(
            [
                [
                    str(group.first_row.row_number),
                    group.row_count,
                    group.first_row.heading,
                    group.first_row.reason,
                ]
                for group in groups
            ]
        )
        self._truncation_label.setVisible(summary.rejected_count > sum(group.row_count for group in groups))
        self._rejections_card.setVisible(bool(summary.rejected_count))
        self.accept_button.setVisible(bool(summary.open_topics))
        self._show_mismatches(summary.billed or BilledTotals())
        self._show_ranking(summary)
        self.notices.show_notices(summary.warnings.values())

    def _show_mismatches(self, totals: BilledTotals) -> None:
        self.mismatches_table.set_rows(
            [
                [
                    describe_row_customer(row),
                    format_month(row.month),
                    billed.yen,
                    f"{billed.difference:+,}",
                    billed.cause,
                ]
                for row, billed in totals.mismatches
            ]
        )
        self._more_mismatches_label.setVisible(totals.mismatch_count > len(totals.mismatches))
        self._mismatches_card.setVisible(bool(totals.mismatches))

    def _show_ranking(self, summary: BatchSummary) -> None:
        ranking = summary.rank_customers()
        self.ranking_table.set_rows(
            [
                [
                    describe_customer(key, totals.name),
                    *map(_format_cell, build_amount_cells((totals.before_yen, totals.after_yen))),
                ]
                for key, totals in ranking
            ]
        )
        self._ranking_card.setVisible(bool(ranking))


def _format_cell(value: FileCell) -> str:
    if value is None:
        return ""
    return f"{value:,}" if isinstance(value, int) else str(value)
