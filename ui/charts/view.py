"""The widget that shows a chart."""

from PySide6.QtCore import QEvent, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QSizePolicy, QWidget

from app.core.i18n import Text
from app.reports.charts import Chart
from ui.charts.palette import DARK_PALETTE, LIGHT_PALETTE
from ui.charts.render import RenderedChart, is_renderer_ready, render_chart
from ui.fonts import POINTS_PER_INCH
from ui.language import get_language, tr

_DEBOUNCE_MS = 45  # longer than a held key takes to repeat
_PIXELS_PER_POINT = 1.4
_MIN_SIZE = QSize(280, 150)  # below this the labels leave no space for the plot
_REDRAW_EVENTS = {
    QEvent.Type.Show,
    QEvent.Type.Resize,
    QEvent.Type.PaletteChange,
    QEvent.Type.DevicePixelRatioChange,
}


class ChartView(QWidget):
    """A chart widget. `set_chart` is debounced, and renders only while the widget is visible.

    `rendered_chart` is the image of the current chart, or `None` until it is rendered.
    """

    rendered = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rendered_chart: RenderedChart | None = None
        self._chart: Chart | None = None
        self._visible_chart: RenderedChart | None = None  # the previous image stays visible, to avoid flicker
        self._timer = QTimer(
            self, singleShot=True, interval=_DEBOUNCE_MS, timerType=Qt.TimerType.PreciseTimer
        )
        self._timer.timeout.connect(self._render_current_chart)
        self.setMinimumSize(_MIN_SIZE)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.setAccessibleName(tr(Text("グラフ", "Chart")))

    def set_chart(self, chart: Chart | None) -> None:
        """`None` clears the view at once."""
        self._chart, self.rendered_chart = chart, None
        self.setAccessibleDescription(tr(chart.description) if chart else "")
        if chart:
            self._timer.start()
        else:
            self._visible_chart = None
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(480, 220)

    def event(self, event: QEvent) -> bool:
        if event.type() in _REDRAW_EVENTS and self._chart:
            self._timer.start()
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._visible_chart:
            with QPainter(self) as painter:
                painter.drawImage(0, 0, self._visible_chart.image)

    def _render_current_chart(self) -> None:
        if not self._chart or not self.isVisible():
            return
        if not is_renderer_ready():
            self._timer.start()
            return
        size, ratio = self.size().expandedTo(self.minimumSize()), self.devicePixelRatioF()
        is_dark_theme = self.palette().color(QPalette.ColorRole.WindowText).lightnessF() > 0.5
        self.rendered_chart = self._visible_chart = render_chart(
            self._chart,
            size.width() / _PIXELS_PER_POINT,
            size.height() / _PIXELS_PER_POINT,
            dpi=POINTS_PER_INCH * _PIXELS_PER_POINT * ratio,
            palette=DARK_PALETTE if is_dark_theme else LIGHT_PALETTE,
            language=get_language(),
        )
        self.rendered_chart.image.setDevicePixelRatio(ratio)
        self.update()
        self.rendered.emit()
