from PySide6.QtGui import QGuiApplication

from ui.widgets.clipboard import copy_cells, parse_cells


def test_leading_zero_is_escaped_and_round_trips(qapp):
    cells = ["0655550111", "06-5555-0111", "0", "0.5"]
    copy_cells([cells])
    text = QGuiApplication.clipboard().text()
    assert text == "'0655550111\t06-5555-0111\t0\t0.5\n"
    assert parse_cells(text) == [cells]
