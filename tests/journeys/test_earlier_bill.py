"""Entering the earlier bill of "Why is it higher?", and dates relative to another field."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QLabel

from tests.journeys.estimate_helpers import fill_inputs, select_plan


def open_difference_tab(staff):
    staff.window.context.open_page("bills", "higher")
    return staff.window.get_current_page()


def test_band_fields_are_below_their_heading_and_the_answer_names_the_band(staff):
    page = staff.go_to("estimate")
    select_plan(staff, page, "island-lv/tou-lighting")
    staff.click_button("By band")
    fill_inputs(
        staff, page, {"contract.kva": "6", "periods[0].kwh.day": "200", "periods[0].kwh.night": "500"}
    )
    page = open_difference_tab(staff)
    form = page.question.panel.form
    staff.fill_form(form, {"last.kwh.day": "190", "last.kwh.night": "300"})
    [heading] = (label for label in page.findChildren(QLabel) if label.text() == "The earlier bill")
    widgets = (heading, form.editors["last.kwh.day"], form.editors["last.kwh.night"])
    positions = [widget.mapTo(page, QPoint()).y() for widget in widgets]
    assert positions[0] < positions[1] < positions[2]
    assert "“Night”, from 300 to 500 kWh" in page.report_view.sentence.label.text()


@pytest.mark.parametrize(
    ("text", "expected_month"), [("去年", "2025-08"), ("去年の12月", "2025-12"), ("先月", "2026-07")]
)
def test_earlier_month_is_relative_to_the_current_bill(staff, text, expected_month):
    page = staff.go_to("estimate")
    staff.type_keys("300")
    staff.enter_text(page.inputs.month_editor, "2026-08")
    page = open_difference_tab(staff)
    form = page.question.panel.form
    assert form.editors["last.month"].input.inputMethodQuery(Qt.InputMethodQuery.ImEnabled)
    staff.fill_form(form, {"last.kwh": "250", "last.month": text})
    assert page.result.first.month == expected_month


def test_last_day_without_a_year_follows_the_first_day(staff):
    page = staff.go_to("estimate")
    select_plan(staff, page, "island-lv/temporary-lighting-b")
    staff.fill_form(page.inputs.supply_panel.form, {"first_day": "2/1", "last_day": "7/31"})
    periods = page.context.case.request.periods
    assert (periods[0].start, periods[-1].end) == ("2027-02-01", "2027-08-01")
