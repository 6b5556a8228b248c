"""Shows a page of a bill, zoomable, with the source of one value highlighted."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPen, QPixmap, QResizeEvent, QTextCursor, QWheelEvent
from PySide6.QtWidgets import QGraphicsItem, QGraphicsScene, QGraphicsTextItem, QGraphicsView

from app.core.i18n import Text
from app.features.bill_import.models import BillPage, Source
from app.features.bill_import.page_images import render_page
from ui.colors import LIGHT
from ui.language import tr

ZOOM_STEP = 1.25
_MIN_ZOOM, _MAX_ZOOM = 0.5, 6
_TEXT_WIDTH = 540
_MAX_IMAGE_SIDE = 1600
_SCROLL_MARGIN = 60
_HIGHLIGHT_COLOR = QColor(255, 200, 0, 80)


class PageView(QGraphicsView):
    """At zoom 1 the page fills the width. It is drawn on white in either theme, as paper is."""

    def __init__(self) -> None:
        super().__init__()
        self.page: BillPage | None = None
        self._zoom = 1.0
        self._scene = QGraphicsScene(self)
        self._page_item: QGraphicsItem | None = None
        self.highlight = self._scene.addRect(QRectF(), QPen(QColor(LIGHT.error), 0), _HIGHLIGHT_COLOR)
        self.highlight.setZValue(1)
        self.setScene(self._scene)
        self.setAccessibleName(tr(Text("請求書の画像", "The bill's page")))
        self.setBackgroundBrush(QColor(LIGHT.surface))
        self.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignHCenter)
        self.setDragMode(QGraphicsView.DragMode.ScrollHandDrag)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setAcceptDrops(False)

    def show_page(self, page: BillPage) -> None:
        if page is self.page:
            return
        if self._page_item is not None:
            self._scene.removeItem(self._page_item)
        self.page, self._page_item = page, self._add_page_item(page)
        self.highlight.hide()
        self.setSceneRect(self._page_item.boundingRect())
        self._apply_zoom()

    def show_source(self, source: Source | None) -> None:
        """Highlight `source` and scroll to it, or remove the highlight if it is None."""
        if source is not None:
            self.show_page(source.page)
        self.highlight.setRect(self._get_source_rect(source) if source else QRectF())
        self.highlight.setVisible(not self.highlight.rect().isEmpty())
        self._scroll_to_highlight()

    def scale_zoom(self, factor: float) -> None:
        self._zoom = min(_MAX_ZOOM, max(_MIN_ZOOM, self._zoom * factor))
        self._apply_zoom()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._apply_zoom()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.scale_zoom(ZOOM_STEP if event.angleDelta().y() > 0 else 1 / ZOOM_STEP)
        else:
            super().wheelEvent(event)

    def _add_page_item(self, page: BillPage) -> QGraphicsItem:
        if page.text is not None:
            text_item = self._scene.addText(page.text, self.font())
            text_item.setDefaultTextColor(QColor(LIGHT.text))
            text_item.setTextWidth(_TEXT_WIDTH)
            return text_item
        image = render_page(page, _MAX_IMAGE_SIDE)
        rgb = image.tobytes()  # `QImage` does not copy it
        pixels = QImage(rgb, image.width, image.height, 3 * image.width, QImage.Format.Format_RGB888)
        pixmap_item = self._scene.addPixmap(QPixmap.fromImage(pixels))
        pixmap_item.setTransformationMode(Qt.TransformationMode.SmoothTransformation)
        return pixmap_item

    def _get_source_rect(self, source: Source) -> QRectF:
        if source.box:
            left, top, right, bottom = source.box
            width, height = self.sceneRect().width(), self.sceneRect().height()
            rect = QRectF(left * width, top * height, (right - left) * width, (bottom - top) * height)
            return rect.adjusted(-4, -4, 4, 4)
        if source.span and source.page.text and isinstance(self._page_item, QGraphicsTextItem):
            start, end = (_get_caret_rect(self._page_item, source.page.text[:index]) for index in source.span)
            if start.top() != end.top():
                start.setLeft(0)
                end.setRight(_TEXT_WIDTH)
            return start.united(end)
        return QRectF()

    def _apply_zoom(self) -> None:
        if self._page_item is not None:
            scale = self._zoom * (self.viewport().width() - 2) / self.sceneRect().width()
            self.resetTransform()
            self.scale(scale, scale)
            self._scroll_to_highlight()

    def _scroll_to_highlight(self) -> None:
        if self.highlight.isVisible():
            self.ensureVisible(self.highlight, _SCROLL_MARGIN // 4, _SCROLL_MARGIN)


def _get_caret_rect(item: QGraphicsTextItem, preceding_text: str) -> QRectF:
    """Return the rectangle of the caret after `preceding_text`. Qt counts UTF-16 units, and CRLF as one."""
    cursor = QTextCursor(item.document())
    cursor.setPosition(len(preceding_text.replace("\r\n", "\n").encode("utf-16-le", "replace")) // 2)
    block = cursor.block()
    origin = item.document().documentLayout().blockBoundingRect(block).topLeft()
    line = block.layout().lineForTextPosition(cursor.positionInBlock())
    x: float = line.cursorToX(cursor.positionInBlock())[0]  # type: ignore[index]
    return QRectF(origin.x() + x, origin.y() + line.y(), 1, line.height())
