"""The detail view of one saved estimate."""

from typing import Any

from PySide6.QtWidgets import QFormLayout, QWidget

from app.core.formatting import format_date, format_datetime
from app.core.i18n import Text, TextLike, append_parenthetical
from app.reports.registry import build_result_report, build_result_subject
from app.storage.estimates.record import PHONE_ANSWER_LABEL, SavedEstimate
from app.storage.tariffs.membership import describe_edition
from ui.widgets.labels import Label
from ui.widgets.layout import MARGIN, Card, create_column
from ui.widgets.report_view import ReportView


class SavedEstimateView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.number_label = Label(role="heading", wrap=True, selectable=True)
        self._details_form = QFormLayout(horizontalSpacing=16, verticalSpacing=4)
        self.report_view = ReportView(with_conditions=True)
        header_card = Card()
        header_card.add_items(self.number_label, self._details_form)
        self._call_note_label, self._call_note_card = Label(wrap=True, selectable=True), Card()
        self._call_note_card.add_items(self._call_note_label)
        self.setLayout(create_column(header_card, self.report_view, self._call_note_card, gap=MARGIN))

    def show_estimate(self, saved: SavedEstimate[Any]) -> None:
        title = append_parenthetical(
            build_result_subject(saved.result).title, PHONE_ANSWER_LABEL if saved.call_note else ""
        )
        self.number_label.set_text(Text("見積番号 {number}", "No. {number}").format(number=saved.number))
        _fill_form(self._details_form, [(Text("内容", "About"), title), *_build_detail_rows(saved)])
        self.report_view.show_report(build_result_report(saved.result))
        self._call_note_label.set_text(saved.call_note or "")
        self._call_note_card.setVisible(saved.call_note is not None)


def _build_detail_rows(saved: SavedEstimate[Any]) -> list[tuple[Text, TextLike]]:
    letterhead = saved.letterhead
    kana = f"（{letterhead.kana}）" if letterhead.kana else ""
    valid_until = format_date(letterhead.valid_until) if letterhead.valid_until else ""
    return [
        (Text("宛名", "For"), " ".join(filter(None, [letterhead.name_with_honorific, kana]))),
        (Text("電話番号", "Phone"), letterhead.phone),
        (Text("使用場所", "Site"), letterhead.site),
        (Text("保存日時", "Saved"), format_datetime(saved.saved_at)),
        (Text("有効期限", "Valid until"), valid_until),
        (Text("担当", "By"), letterhead.staff_name),
        (Text("料金の版", "Prices"), describe_edition(saved.edition) if saved.edition else ""),
        (Text("前の版の見積書", "Issue before"), saved.previous),
        (Text("備考", "Remarks"), letterhead.note),
        (Text("訂正", "Correction"), letterhead.correction or ""),
    ]


def _fill_form(form: QFormLayout, rows: list[tuple[Text, TextLike]]) -> None:
    while form.rowCount():
        form.removeRow(0)
    for label, text in rows:
        if text:
            value = Label(text, wrap=True, selectable=True)
            form.addRow(Label(label, "muted"), value)
