"""The dialog that shows a result as an e-mail in the customer's language, and copies it."""

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from app.core.i18n import Language, Text
from app.reports.email import format_email
from ui.language import LANGUAGE_CHOICES, tr
from ui.printing.document import PrintDocument
from ui.widgets.controls import SegmentedControl
from ui.widgets.dialog import Dialog
from ui.widgets.labels import create_button
from ui.widgets.layout import MARGIN, STRETCH, create_column, create_row

_TITLE = Text("メール文", "E-mail")


class EmailDialog(Dialog):
    def __init__(self, parent: QWidget, document: PrintDocument, language: Language) -> None:
        super().__init__(parent, _TITLE)
        self._document = document
        self.text_view = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.text_view.setAccessibleName(tr(_TITLE))
        language_selector = SegmentedControl(
            Text("お客さまの言語", "Customer's language"), list(LANGUAGE_CHOICES)
        )
        language_selector.set_value(language)
        language_selector.selected.connect(self._show_email)
        copy_button = create_button(Text("コピー", "Copy"), self.accept, "copy", primary=True)
        copy_button.setDefault(True)
        buttons = create_row(language_selector, STRETCH, copy_button, self.create_close_button())
        self.setLayout(create_column(self.text_view, buttons, margin=MARGIN))
        self.resize_to_fit(760, 620)
        self._show_email(language)
        copy_button.setFocus()

    def accept(self) -> None:
        QGuiApplication.clipboard().setText(self.text_view.toPlainText())
        super().accept()

    def _show_email(self, language: Language) -> None:
        self.text_view.setPlainText(format_email(self._document.report, self._document.letterhead, language))


def open_email_dialog(parent: QWidget, document: PrintDocument, language: Language) -> None:
    EmailDialog(parent, document, language).open()
