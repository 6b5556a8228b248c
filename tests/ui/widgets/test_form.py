import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QInputMethodEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from app.cases.request_inputs import ContractSizeInput, PeriodInput, RequestInput
from app.core.errors import InputError
from app.core.fields import BooleanField, ChoiceField, NumberChoiceField, NumberField, TextField
from app.core.i18n import Text
from app.core.request_parser import MissingInputError
from ui.widgets.form import Form
from ui.widgets.layout import Card, CollapsibleSection

KWH = NumberField("kwh", Text("使用量", "Usage"), unit="kWh", max_value=1000)
AMPERES = NumberChoiceField("amperes", Text("契約電流", "Current"), values=(10, 30), unit="A")


@pytest.fixture
def form(show_widget):
    form = Form(RequestInput())
    form.card, form.fold = Card(), CollapsibleSection("Rare")
    form.fold.add_items(form.add_field(BooleanField("alarm", Text("警報", "Alarm")), "options"))
    name = form.add_field(TextField("name", Text("名前", "Name")), "rates")
    form.card.add_items(
        form.add_field(KWH, "periods[0]"), form.add_field(AMPERES, "contract"), name, form.fold
    )
    show_widget(form.card)
    return form


def test_input_text_is_stored_unparsed_in_request(form, qtbot):
    qtbot.keyClicks(form.editors["periods[0].kwh"].input, "1,2x")
    qtbot.keyClicks(form.editors["contract.amperes"].input, "3")
    assert form.values == RequestInput(
        periods=[PeriodInput(kwh="1,2x")], contract=ContractSizeInput(amperes="3")
    )


@pytest.mark.parametrize("parent_path", ["", "contract", "periods", "periods[0].kwh.day"])
def test_binding_to_missing_leaf_raises(form, parent_path):
    with pytest.raises(AttributeError, match="RequestInput has no leaf"):
        form.add_field(KWH, parent_path)


def test_ime_preedit_text_is_committed_on_focus_out(form):
    line_edit = form.editors["rates.name"].input
    line_edit.setFocus()
    QApplication.sendEvent(line_edit, QInputMethodEvent("やまだ", []))
    form.editors["periods[0].kwh"].setFocus()
    assert form.values.to_json() == {"rates": {"name": "やまだ"}}


def test_mouse_wheel_does_not_change_selection(form):
    form.load_values(RequestInput(contract=ContractSizeInput(amperes="10")))
    combo_box = form.editors["contract.amperes"].input
    default_args = (
        Qt.MouseButton.NoButton,
        Qt.KeyboardModifier.NoModifier,
        Qt.ScrollPhase.NoScrollPhase,
        False,
    )
    QApplication.sendEvent(
        combo_box, QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, -120), *default_args)
    )
    assert combo_box.currentText() == "10"


def test_error_expands_enclosing_section_and_is_plain_text(form):
    assert form.show_error(InputError("options.alarm", Text("<b>だめ", "<b>No")))
    message = form.editors["options.alarm"].message
    assert message.isVisible()
    assert (message.text(), message.textFormat()) == ("<b>No", Qt.TextFormat.PlainText)
    form.clear_errors()
    assert not message.isVisible()


def test_missing_value_shows_prompt_without_error_style(form):
    form.show_error(MissingInputError("periods[0].kwh", KWH))
    editor = form.editors["periods[0].kwh"]
    assert editor.message.text() == "Usage is needed."
    assert editor.input.property("role") != "error"


def test_error_without_matching_field_is_not_handled(form):
    assert not form.show_error(InputError("revision", Text("だめ", "No")))


@pytest.mark.parametrize(("key", "expected_unit"), [(Qt.Key.Key_Down, "size"), (Qt.Key.Key_Up, "month")])
def test_arrow_keys_move_from_the_default_choice(show_widget, key, expected_unit):
    choices = (("month", Text("月", "Month")), ("size", Text("kW", "kW")))
    form = Form(RequestInput())
    editor = form.add_field(ChoiceField("per", Text("単位", "Unit"), choices=choices), "rates.basic")
    editor.set_placeholder(choices[0][1])
    show_widget(editor)
    QTest.keyClick(editor.input, key)
    assert form.values.rates.basic.per == expected_unit
