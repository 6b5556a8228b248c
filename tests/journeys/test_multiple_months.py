"""The estimate page's table of months."""

from datetime import date

import pytest
from PySide6.QtWidgets import QApplication

from app.tabular.reader import read_sheets
from tests.journeys.estimate_helpers import (
    MAY_2023_TOTAL,
    enter_island_bill,
    fill_inputs,
    get_total_text,
    select_plan,
)


@pytest.fixture
def page(staff):
    return staff.go_to("estimate")


def test_a_year_is_pasted_from_excel_charted_by_month_and_exported(staff, page, qtbot, tmp_path):
    enter_island_bill(staff, page)
    staff.click_button("Several months")
    QApplication.clipboard().setText("".join(f"{230 + 10 * index}\r\n" for index in range(12)))
    staff.press_key("Ctrl+V")
    bills = page.result.bills
    assert [(bill.billing_month, bill.kwh) for bill in bills[::11]] == [("2023-05", 230), ("2024-04", 340)]
    assert page.result_view.find_table("months").get_cell_texts()[0][-1] == "6,781"
    qtbot.waitUntil(lambda: page.result_view.chart.rendered_chart is not None, timeout=30_000)
    assert page.result_view.chart.rendered_chart.chart.series[0].values == (1023,) * 12

    staff.next_path = tmp_path / "year.csv"
    staff.click_button("Export")
    rows = [row.cells for sheet in read_sheets(staff.next_path) for row in sheet.rows]
    assert [int(cells[4]) for cells in rows if cells[0] == "合計"] == [sum(bill.total_yen for bill in bills)]

    staff.click_button("One month")
    assert get_total_text(page) == MAY_2023_TOTAL
    staff.click_button("Several months")
    assert page.result.bills == bills


@pytest.mark.parametrize("months", [("2026年2月分", "R8.1"), ("Feb-26", "Jan-26"), ("2026/2/1", "2026/1/1")])
def test_pasted_table_with_months_defines_periods(staff, page, months):
    staff.click_button("Several months")
    QApplication.clipboard().setText("月\t使用量\r\n{}\t230\r\n{}\t1,200\r\n".format(*months))
    staff.press_key("Ctrl+V")
    assert [(bill.billing_month, bill.kwh) for bill in page.result.bills] == [
        ("2026-01", 1200),
        ("2026-02", 230),
    ]


def test_invalid_cell_error_names_its_row(staff, page):
    staff.type_keys("230")
    staff.click_button("Several months")
    page.inputs.grid.view.focus_cell(2)
    staff.type_keys("x")
    assert get_total_text(page) is None
    assert page.inputs.grid.message.text().startswith("Row 3: Usage")


def test_rows_can_be_added_and_all_deleted(staff, page):
    staff.type_keys("230")
    staff.click_button("Several months")
    staff.click_button("Add")
    staff.type_keys("100")
    assert page.result.bills[-1].first_day == date(2027, 11, 10)
    staff.press_key("Return")
    page.inputs.grid.view.selectAll()
    staff.click_button("Delete")
    assert get_total_text(page) is None
    staff.click_button("Undo")
    assert len(page.result.bills) == 13


def test_f8_focuses_month_with_missing_usage(staff, page):
    staff.type_keys("230")
    staff.click_button("Several months")
    page.inputs.grid.view.focus_cell(4)
    staff.press_key("Del")
    page.inputs.month_editor.setFocus()
    staff.press_key("F8")
    staff.type_keys("230")
    assert page.result.bills[4].kwh == 230


def test_temporary_supply_generates_periods(staff):
    page = staff.go_to("estimate")
    page.inputs.plan_picker.selected.emit("island-lv/temporary-lighting-c")
    staff.fill_form(page.inputs.supply_panel.form, {"first_day": "2027-02-20", "last_day": "2027-04-30"})
    periods = staff.window.context.case.request.periods
    assert [period.reading[:7] for period in periods] == ["2027-03", "2027-04", "2027-05"]
    assert (periods[0].start, periods[-1].end) == ("2027-02-20", "2027-05-01")
    assert page.inputs.supply_panel.form.editors["last_day"].input.hasFocus()


def test_past_bills_move_to_the_same_months_of_the_coming_year_and_back(staff, page, window):
    staff.click_button("Several months")
    rows = "".join(f"2025-{month:02}\t{200 + month}\t9000\r\n" for month in range(1, 13))
    QApplication.clipboard().setText(f"月\t使用量\t請求額\r\n{rows}")
    staff.press_key("Ctrl+V")
    past_bills = page.result.bills
    staff.click_button("Move to the coming year")
    bills = page.result.bills
    assert len(bills) == 12
    assert bills[0].last_day > window.context.today()
    assert [bill.kwh for bill in bills] == [200 + int(bill.billing_month[5:]) for bill in bills]
    staff.click_button("Back to the past bills")
    assert page.result.bills == past_bills
    assert list(window.context.case.contract.paid_yen.values()) == ["9000"] * 12


def test_zero_usage_is_not_reported_as_estimated(staff, page):
    select_plan(staff, page, "kansai/lighting-a")
    fill_inputs(staff, page, {"periods[0].kwh": "0"})
    staff.click_button("Several months")
    assert [bill.kwh for bill in page.result.bills] == [0] * 12
    assert "The usage is an estimate" not in staff.get_visible_text()
