from PySide6.QtGui import QFontMetrics

from app.reports.table import TableCell, TableColumn
from ui.widgets.table import TableView

CELL_TEXT = "With the breaker, the whole year"


def test_a_bold_cell_is_measured_in_bold(show_widget):
    table = show_widget(
        TableView("Table", [TableColumn("a"), TableColumn("b", "label"), TableColumn("c", "label")])
    )
    table.resize(800, 100)  # a narrower table would wrap its labels
    table.set_rows([["", CELL_TEXT, TableCell(CELL_TEXT, "strong")]])
    bold_metrics, regular_metrics = QFontMetrics(table.item(0, 2).font()), table.fontMetrics()
    extra_width = bold_metrics.horizontalAdvance(CELL_TEXT) - regular_metrics.horizontalAdvance(CELL_TEXT)
    assert table.columnWidth(2) - table.columnWidth(1) == extra_width
