"""The print preview. It paints the pages itself, so it opens at once and needs no printer."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeySequence, QPainter, QPaintEvent, QResizeEvent, QShortcut
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QPushButton, QScrollArea, QVBoxLayout, QWidget

from app.core.i18n import LANGUAGES, Language, Text
from ui.language import LANGUAGE_CHOICES, tr
from ui.printing.document import PrintDocument
from ui.printing.output import IssueCallback, print_document, save_pdf, save_table
from ui.printing.pages import PAGE_HEIGHT, PAGE_WIDTH, PrintedPage, lay_out_pages
from ui.widgets.dialog import Dialog
from ui.widgets.file_dialogs import describe_saved_file
from ui.widgets.layout import add_to_layout

_TITLE = Text("印刷プレビュー", "Print preview")
_GUTTER = 16
_BACKGROUND_COLOR = "#6b727b"


def open_preview(
    parent: QWidget, document: PrintDocument, language: Language = "ja", issue: IssueCallback | None = None
) -> PreviewDialog:
    """Open the preview, and return without waiting for it to close.

    `issue` is called once, before the first print or save, and returns the document to output instead of the
    displayed one, such as an estimate with its number assigned. If it returns `None`, the output is canceled.
    """
    dialog = PreviewDialog(parent, document, language, issue)
    dialog.open()
    return dialog


class PreviewDialog(Dialog):
    output_completed = Signal()

    def __init__(
        self, parent: QWidget, document: PrintDocument, language: Language, issue: IssueCallback | None
    ) -> None:
        super().__init__(parent, _TITLE)
        self.document, self._issue = document, issue
        self.has_output = False  # whether it has been printed or saved
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self.page_view = _PageView()
        self.language_combo_box = QComboBox()
        self.language_combo_box.addItems([tr(dict(LANGUAGE_CHOICES)[code]) for code in LANGUAGES])
        self.language_combo_box.setCurrentIndex(LANGUAGES.index(language))
        self.language_combo_box.currentIndexChanged.connect(self._show_pages)
        self.status_label = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.print_button = QPushButton(tr(Text("印刷(&P)…", "&Print…")), default=True)
        self.print_button.clicked.connect(self._on_print)
        self.pdf_button = QPushButton(tr(Text("PDFに保存(&S)…", "&Save as PDF…")))
        self.pdf_button.clicked.connect(lambda: self._show_saved_path(self._output_document(save_pdf)))
        self.table_button = QPushButton(tr(Text("Excelに書き出す(&E)…", "&Export to Excel…")))
        self.table_button.clicked.connect(lambda: self._show_saved_path(self._output_document(save_table)))
        QShortcut(QKeySequence.StandardKey.Print, self).activated.connect(self._on_print)
        self._build_layout()
        self._show_pages()

    def _build_layout(self) -> None:
        scroll_area = QScrollArea(widgetResizable=True)
        scroll_area.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        scroll_area.setAccessibleName(tr(_TITLE))
        scroll_area.setWidget(self.page_view)
        label = QLabel(tr(Text("書面の言語(&L)", "&Language of the page")))
        label.setBuddy(self.language_combo_box)
        self.language_combo_box.setAccessibleName(tr(Text("書面の言語", "Language of the page")))
        close_button = QPushButton(tr(Text("閉じる", "Close")))
        close_button.clicked.connect(self.reject)
        button_row = QHBoxLayout()
        add_to_layout(button_row, label, self.language_combo_box)
        button_row.addWidget(self.status_label, stretch=1)
        add_to_layout(button_row, self.print_button, self.pdf_button, self.table_button, close_button)
        main_layout = QVBoxLayout(self)
        main_layout.addWidget(scroll_area)
        main_layout.addLayout(button_row)
        scroll_area.setFocus()
        available_size = self.screen().availableSize()
        self.resize(min(880, available_size.width() - 40), min(1000, available_size.height() - 60))

    def _get_language(self) -> Language:
        return LANGUAGES[self.language_combo_box.currentIndex()]

    def _show_pages(self) -> None:
        self.page_view.show_pages(lay_out_pages(self.document, self._get_language()))
        page_count = len(self.page_view.pages)
        self.status_label.setText(
            tr(Text(f"A4・{page_count}ページ", f"A4, {page_count} page{'s' * (page_count > 1)}"))
        )

    def _issue_document(self) -> PrintDocument | None:
        assert self._issue is not None
        if issued_document := self._issue():
            self.document, self._issue = issued_document, None
            self._show_pages()
        return issued_document

    def _output_document[T](
        self, output: Callable[[QWidget, PrintDocument, Language, IssueCallback | None], T]
    ) -> T:
        issue = self._issue_document if self._issue else None
        if outcome := output(self, self.document, self._get_language(), issue):
            self.has_output = True
            self.output_completed.emit()
        return outcome

    def _on_print(self) -> None:
        if self._output_document(print_document):
            self.accept()

    def _show_saved_path(self, path: Path | None) -> None:
        if path:
            self.status_label.setText(tr(describe_saved_file(path)))


class _PageView(QWidget):
    """Displays the pages in a column, at the available width."""

    def __init__(self) -> None:
        super().__init__()
        self.pages: list[PrintedPage] = []

    def show_pages(self, pages: list[PrintedPage]) -> None:
        self.pages = pages
        self._update_minimum_height()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._update_minimum_height()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), QColor(_BACKGROUND_COLOR))
            for index, page in enumerate(self.pages):
                page_rect = self._get_page_rect(index)
                if page_rect.intersects(event.rect()):
                    painter.fillRect(page_rect, QColor("white"))
                    painter.translate(page_rect.topLeft())
                    page.paint(painter, page_rect.width())
                    painter.translate(-page_rect.topLeft())

    def _update_minimum_height(self) -> None:
        self.setMinimumHeight(round(self._get_page_rect(len(self.pages)).top()))

    def _get_page_rect(self, index: int) -> QRectF:
        width = max(1, self.width() - 2 * _GUTTER)
        height = width * PAGE_HEIGHT / PAGE_WIDTH
        return QRectF(_GUTTER, _GUTTER + index * (height + _GUTTER), width, height)
