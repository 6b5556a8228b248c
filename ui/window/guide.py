"""The staff guide: the chapters of its bundled Markdown, and the dialog that displays them."""

import re
from itertools import product

from msgspec import Struct
from PySide6.QtCore import QSize, Qt, QUrl, Signal
from PySide6.QtGui import (
    QColor,
    QImage,
    QKeySequence,
    QResizeEvent,
    QShortcut,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextLength,
    QTextTable,
)
from PySide6.QtWidgets import QListWidget, QTextBrowser, QWidget

from app.core.i18n import Language, Text
from resources import RESOURCES
from ui.language import get_language, tr
from ui.widgets.controls import LineEdit
from ui.widgets.dialog import Dialog
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import MARGIN, create_column, create_row
from ui.widgets.theme import get_colors
from ui.window.page import Page
from ui.window.page_registry import find_topics

GUIDE_DIRECTORY = RESOURCES / "guide"
_TARGET_PATTERN = re.compile(r"^<!-- F1: (.+) -->\n", re.MULTILINE)


class GuideChapter(Struct, frozen=True):
    title: str
    markdown: str
    target: tuple[str, ...]  # the page key, and optionally the tab key, where F1 opens it

    @property
    def anchor(self) -> str:
        """The heading's anchor in GitHub's format, so that the same links work there."""
        return re.sub(r"[^\w\- ]", "", self.title).lower().replace(" ", "-")


def read_chapters(language: Language) -> list[GuideChapter]:
    text = (GUIDE_DIRECTORY / f"{language}.md").read_text(encoding="utf-8")
    return [_parse_chapter(markdown) for markdown in re.split(r"^(?=## )", text, flags=re.MULTILINE)[1:]]


def find_chapter_index(chapters: list[GuideChapter], page: str, tab: str) -> int:
    """Return the index of the chapter for `tab`, falling back to that for `page`, then to 0."""
    indexes = {chapter.target: index for index, chapter in enumerate(chapters)}
    return indexes.get((page, tab), indexes.get((page,), 0))


def _parse_chapter(markdown: str) -> GuideChapter:
    match = _TARGET_PATTERN.search(markdown)
    return GuideChapter(
        title=markdown.partition("\n")[0].removeprefix("## "),
        markdown=_TARGET_PATTERN.sub("", markdown),
        target=tuple(match[1].split("/")) if match else (),
    )


_MARGIN = 16
_LIST_INDENT = 26
_SEARCH_LABEL = Text("お客さまの言葉で検索", "Search by the caller's words")
_NOT_FOUND_MESSAGE = Text("見つかりません", "Not found")
_CONTENTS_WIDTH = 230


class GuideBrowser(QTextBrowser):
    """Displays a chapter, correcting Qt's tight Markdown spacing and unscaled images."""

    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)
        self.setSearchPaths([str(GUIDE_DIRECTORY)])
        # An automatic scroll bar would resize the images, which could toggle the scroll bar again.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self._images: dict[str, QImage] = {}

    def show_markdown(self, markdown: str) -> None:
        self.setMarkdown(markdown)
        document = self.document()
        document.setDocumentMargin(_MARGIN)
        document.setIndentWidth(_LIST_INDENT)
        for index in range(document.blockCount()):
            _apply_block_spacing(document.findBlockByNumber(index))
        for frame in document.rootFrame().childFrames():
            if isinstance(frame, QTextTable):
                _style_table(frame)
        names = (
            text_format.toImageFormat().name()
            for text_format in document.allFormats()
            if text_format.isImageFormat()
        )
        self._images = {name: QImage(str(GUIDE_DIRECTORY / name)) for name in names}
        self._scale_images()
        self.moveCursor(QTextCursor.MoveOperation.Start)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._scale_images()

    def _scale_images(self) -> None:
        document, ratio = self.document(), self.devicePixelRatioF()
        max_size = (self.viewport().size() - QSize(2 * _MARGIN + 2, _MARGIN)) * ratio
        for name, original in self._images.items():
            image = original.scaled(
                max_size.boundedTo(original.size()),
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            image.setDevicePixelRatio(ratio)
            document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
        document.markContentsDirty(0, document.characterCount())


def _apply_block_spacing(block: QTextBlock) -> None:
    cursor, spacing = QTextCursor(block), block.blockFormat()
    if cursor.currentTable() is None:
        spacing.setTopMargin(2 if block.textList() else 14)
        spacing.setBottomMargin(6)
    spacing.setLineHeight(5, spacing.LineHeightTypes.LineDistanceHeight.value)
    cursor.setBlockFormat(spacing)


def _style_table(table: QTextTable) -> None:
    """Style `table` like the application's tables: a shaded header, and a border below each row."""
    table_format = table.format()
    table_format.setWidth(QTextLength(QTextLength.Type.PercentageLength, 100))
    table_format.setBorderCollapse(False)
    table_format.setBorder(0)
    table_format.setCellSpacing(0)
    table_format.setCellPadding(6)
    table_format.setTopMargin(8)
    table_format.setBottomMargin(8)
    table.setFormat(table_format)
    for row, column in product(range(table.rows()), range(table.columns())):
        cell = table.cellAt(row, column)
        cell_format = cell.format().toTableCellFormat()
        cell_format.setBottomBorder(1)
        cell_format.setBottomBorderStyle(table_format.BorderStyle.BorderStyle_Solid)
        cell_format.setBottomBorderBrush(QColor(get_colors().border))
        if row == 0:
            cell_format.setBackground(QColor(get_colors().window))
        cell.setFormat(cell_format)


def show_guide(page: Page, page_key: str, query: str = "") -> None:
    """Open the guide at the chapter for `page` and its tab. It is modeless, so staff can keep working."""
    window = page.window()
    for open_guide in window.findChildren(GuideDialog):
        open_guide.close()  # it may have a different language or theme
    guide = GuideDialog(window)
    guide.contents.setCurrentRow(find_chapter_index(guide.chapters, page_key, page.tab))
    guide.page_requested.connect(page.context.page_requested)
    guide.search.setText(query)
    guide.find_next()
    guide.show()
    guide.activateWindow()


class GuideDialog(Dialog):
    page_requested = Signal(str, str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Text("Tariff Desk の使い方", "Tariff Desk guide"))
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self.chapters = read_chapters(get_language())
        self.search, self.not_found_label = LineEdit(), Label(_NOT_FOUND_MESSAGE, "warning")
        self.contents, self.browser = QListWidget(), GuideBrowser()
        self.open_page_button = create_button(
            Text("この画面を開く", "Open this page"), self._open_page, "forward"
        )
        self._last_query = ""
        self._build_layout()
        self.search.returnPressed.connect(self.find_next)
        self.search.textChanged.connect(self.not_found_label.hide)
        self.contents.currentRowChanged.connect(self._open_chapter)
        self.browser.anchorClicked.connect(self._on_link_clicked)
        QShortcut(QKeySequence.StandardKey.Find, self).activated.connect(self.search.setFocus)
        self.resize_to_fit(1100, parent.height())
        self.search.setFocus()

    def _build_layout(self) -> None:
        self.browser.setAccessibleName(self.windowTitle())
        self.search.setAccessibleName(tr(_SEARCH_LABEL))
        self.search.setPlaceholderText(tr(_SEARCH_LABEL))
        self.contents.setAccessibleName(tr(Text("目次", "Contents")))
        self.contents.setWordWrap(True)
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.contents.setSpacing(3)
        self.contents.addItems([chapter.title for chapter in self.chapters])
        for widget in (self.search, self.contents):
            widget.setFixedWidth(_CONTENTS_WIDTH)
        navigation = create_column(self.search, self.not_found_label, self.contents, self.open_page_button)
        self.setLayout(create_row(navigation, self.browser, margin=MARGIN))
        self.not_found_label.hide()

    def _open_chapter(self, index: int) -> None:
        self.browser.show_markdown(self.chapters[index].markdown)
        self.open_page_button.setEnabled(bool(self.chapters[index].target))

    def _open_page(self) -> None:
        page, tab, *_ = (*self.chapters[self.contents.currentRow()].target, "")
        self.close()
        self.page_requested.emit(page, tab)

    def _on_link_clicked(self, link: QUrl) -> None:
        self.contents.setCurrentRow([chapter.anchor for chapter in self.chapters].index(link.fragment()))

    def find_next(self) -> None:
        """Go to the chapter for a new query's topic. On later calls, go to the query's next occurrence."""
        query = self.search.text().strip()
        is_new, self._last_query = query != self._last_query, query
        if query and is_new and (topics := find_topics(query)):
            entry, topic = topics[0]
            self.contents.setCurrentRow(find_chapter_index(self.chapters, entry.key, topic.target))
            self.browser.find(query)
            return
        if not query or self.browser.find(query):
            return
        chapter_count, current_index = len(self.chapters), self.contents.currentRow()
        for index in ((current_index + step) % chapter_count for step in range(1, chapter_count + 1)):
            if _contains_text(self.chapters[index].markdown, query):
                self.contents.setCurrentRow(index)
                self.browser.moveCursor(QTextCursor.MoveOperation.Start)
                self.browser.find(query)
                return
        self.not_found_label.show()


def _contains_text(markdown: str, query: str) -> bool:
    document = QTextDocument()
    document.setMarkdown(markdown)
    return not document.find(query).isNull()
