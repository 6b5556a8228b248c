import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from app.cases.request_inputs import PeriodInput
from app.core.errors import InputError
from app.core.fields import BooleanField, ChoiceField, NumberField, TextField
from app.core.i18n import Text
from ui.widgets.grid import EditableGrid, GridColumn

CONTROL = Qt.KeyboardModifier.ControlModifier
COLUMNS = [
    GridColumn(TextField("name", Text("名称", "Name"))),
    GridColumn(NumberField("kw", Text("出力", "Output"), unit="kW", max_value=100), path="size.kw"),
    GridColumn(ChoiceField("kind", Text("種類", "Kind"), choices=(("heater", Text("電熱器", "Heater")),))),
    GridColumn(BooleanField("spare", Text("予備", "Spare"))),
]


@pytest.fixture
def grid(show_widget):
    grid = show_widget(EditableGrid("Loads", COLUMNS, dict, max_rows=3))
    grid.set_rows([{"size": {"kw": "1"}}, {}])
    grid.view.focus_cell(0, 0)
    return grid


def press_keys(qtbot, *keys):
    for key in keys:
        qtbot.keyClick(QApplication.focusWidget(), key)
        QApplication.processEvents()


def test_cell_updates_on_each_keystroke_and_is_one_undo_step(grid, qtbot):
    press_keys(qtbot, Qt.Key.Key_Right, "2", "5")
    assert grid.get_rows()[0] == {"size": {"kw": "25"}}
    press_keys(qtbot, Qt.Key.Key_Return, "7", Qt.Key.Key_Return)
    assert grid.get_rows() == [{"size": {"kw": "25"}}, {"size": {"kw": "7"}}]
    grid.undo()
    grid.undo()
    assert grid.get_rows() == [{"size": {"kw": "1"}}, {}]


def test_cells_match_rows_after_delete_and_undo(grid):
    def get_output_texts():
        return [grid.view.item(row_index, 1).text() for row_index in range(grid.view.rowCount())]

    grid.set_rows([{"size": {"kw": kw}} for kw in ("1", "2", "2")])
    grid.view.focus_cell(0, 0)
    grid.delete_rows()
    assert get_output_texts() == ["2", "2"]
    grid.undo()
    assert get_output_texts() == ["1", "2", "2"]


def test_escape_restores_cell_value(grid, qtbot):
    press_keys(qtbot, Qt.Key.Key_Right, "2", "5", Qt.Key.Key_Escape)
    assert grid.get_rows()[0] == {"size": {"kw": "1"}}


def test_paste_from_excel_skips_header_row(grid, qtbot):
    QApplication.clipboard().setText('名称\t出力\r\n"炉\n2号"\t３.７\t電熱器\t○\r\nb\r\nc\t \r\n\t\r\n')
    qtbot.keyClick(grid.view, Qt.Key.Key_V, CONTROL)
    first_row = {"name": "炉\n2号", "size": {"kw": "３.７"}, "kind": "heater", "spare": True}
    assert grid.get_rows() == [first_row, {"name": "b"}, {"name": "c"}]


@pytest.mark.parametrize("cells", ["a\nb\nc\nd", "a\t1\t\t\textra"])
def test_oversized_paste_changes_nothing_and_shows_error(grid, cells):
    grid.paste(cells)
    assert grid.get_rows() == [{"size": {"kw": "1"}}, {}]
    assert "3 rows by 4 columns" in grid.message.text()


def test_copy_escapes_formula_and_paste_unescapes_it(grid, qtbot):
    grid.set_rows([{"name": "=1+1", "size": {"kw": "-2"}}])
    grid.view.selectAll()
    qtbot.keyClick(grid.view, Qt.Key.Key_C, CONTROL)
    assert QApplication.clipboard().text() == "'=1+1\t-2\t\t\n"
    grid.set_rows([{}])
    qtbot.keyClick(grid.view, Qt.Key.Key_V, CONTROL)
    assert grid.get_rows() == [{"name": "=1+1", "size": {"kw": "-2"}}]


def test_keyboard_duplicates_deletes_and_checks_rows(grid, qtbot):
    qtbot.keyClick(grid.view, Qt.Key.Key_D, CONTROL)
    press_keys(qtbot, Qt.Key.Key_End, Qt.Key.Key_Space, Qt.Key.Key_Up)
    qtbot.keyClick(grid.view, Qt.Key.Key_Delete, CONTROL)
    assert grid.get_rows() == [{"size": {"kw": "1"}, "spare": True}, {}]


def test_error_marks_cell_and_reports_row_number(grid):
    assert grid.show_error(InputError("loads[1].size.kw", Text("だめ", "No")), parent_path="loads")
    assert grid.message.text() == "Row 2: No"
    assert not grid.view.item(1, 1).icon().isNull()
    assert not grid.show_error(InputError("breaker.amperes", Text("だめ", "No")), parent_path="loads")


def test_a_column_is_never_narrower_than_its_heading(show_widget):
    heading = Text("前回の検針基準日", "Previous reading day")
    view = show_widget(
        EditableGrid("Grid", [GridColumn(TextField("day", heading), width=40), *COLUMNS], dict)
    ).view
    assert view.columnWidth(0) > view.fontMetrics().size(0, view.horizontalHeaderItem(0).text()).width()


def test_paste_skips_hidden_columns(grid):
    grid.view.setColumnHidden(2, True)
    grid.paste("炉\t3\t○\n")
    assert grid.get_rows()[0] == {"name": "炉", "size": {"kw": "3"}, "spare": True}


def test_column_without_leaf_raises_unless_it_is_read_only(show_widget):
    month_field = TextField("month", Text("月", "Month"))
    show_widget(EditableGrid("Bills", [GridColumn(month_field, read_only=True)], PeriodInput))
    with pytest.raises(AttributeError, match="PeriodInput has no leaf at 'month'"):
        EditableGrid("Bills", [GridColumn(month_field)], PeriodInput)
