"""Keyboard navigation and abbreviated date input."""

import pytest
from PySide6.QtWidgets import QApplication

from tests.journeys.estimate_helpers import enter_island_bill, fill_inputs
from ui.widgets.focus import accepts_input, find_tab_stops
from ui.window.page_registry import PAGES


def test_enter_moves_focus_from_usage_to_month(staff, window):
    staff.type_keys("260")
    staff.press_key("Return")
    staff.type_keys("202611")
    [bill] = window.get_current_page().result.bills
    assert (bill.billing_month, bill.kwh) == ("2026-11", 260)


def test_text_typed_on_switch_goes_to_next_input(staff, window):
    staff.type_keys("260")
    staff.press_key("Tab")
    assert not accepts_input(QApplication.focusWidget())
    staff.type_keys("202611")
    assert window.get_current_page().result.bills[0].billing_month == "2026-11"


@pytest.mark.parametrize("key", [entry.key for entry in PAGES if entry.is_per_call])
def test_enter_always_moves_focus_from_input_or_switch(staff, key):
    page = staff.go_to(key)
    for widget in find_tab_stops(page):
        is_switch = widget.property("role") == "segment" and widget.isChecked()
        if (
            widget.isVisible()
            and (is_switch or accepts_input(widget))
            and not widget.inherits("QAbstractItemView")
        ):
            widget.setFocus()
            staff.press_key("Return")
            assert not widget.hasFocus()
            assert accepts_input(QApplication.focusWidget())


@pytest.mark.parametrize("text", ["12/20", "1220", "12月20日", "１２／２０", "12.20", "12月20日(日)"])
def test_date_without_year_is_completed_and_displayed(staff, window, text):
    page = window.get_current_page()
    staff.type_keys("100")
    staff.press_key("Ctrl+M")
    staff.type_keys(text)
    assert str(page.result.bills[0].first_day) == "2026-12-20"
    assert "→ 2026-12-20" in staff.get_visible_text()
    staff.press_key("Return")
    assert page.inputs.reveal_editor("periods[0].start").input.text() == "2026-12-20"


def test_date_without_year_uses_year_of_current_bill(staff, window):
    page = window.get_current_page()
    enter_island_bill(staff, page)
    fill_inputs(staff, page, {"periods[0].reading": "5/12", "periods[0].start": "0420"})
    assert [str(day) for day in (page.result.bills[0].first_day, page.result.bills[0].last_day)] == [
        "2023-04-20",
        "2023-05-11",
    ]


@pytest.mark.parametrize(("text", "month"), [("11", "2026-11"), ("1月分", "2027-01"), ("8月", "2026-08")])
def test_month_without_year_is_completed(staff, window, text, month):
    page = window.get_current_page()
    staff.type_keys("100")
    staff.enter_text(page.inputs.month_editor, text)
    assert page.result.bills[0].billing_month == month


def test_changing_month_preserves_month_end_reading_day(staff, window):
    page = window.get_current_page()
    fill_inputs(
        staff, page, {"periods[0].previous_reading": "2026-07-31", "periods[0].reading": "2026-08-31"}
    )
    staff.enter_text(page.inputs.month_editor, "2026-01")
    assert window.context.case.request.periods[0].reading == "2026-01-31"
