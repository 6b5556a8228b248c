"""End-to-end tests of editing, importing and exporting monthly rates."""

import pytest
from PySide6.QtWidgets import QApplication

from tests.app.tariffs.editing.samples import JEPX_HEADER, build_february_rows
from tests.journeys.tariff_helpers import (
    estimate_total,
    get_dialog,
    get_month_cells,
    has_dialog,
    open_monthly_rates,
    paste_cells,
    submit_dialog,
    wait_for_tasks,
)

pytestmark = pytest.mark.usefixtures("november_database")


def get_stored_rate(staff, series, month):
    return staff.window.context.catalog.monthly_rates.get(series, month)


def test_filling_missing_rates_shows_unit_prices_and_updates_status_bar(staff, qtbot):
    assert staff.window.freshness_label.text().startswith("Missing: Fuel, Island (Dec 2026)")
    grid = open_monthly_rates(staff)
    assert get_month_cells(grid, "2026-12")[7:10] == ["", "", "△ Fuel, Island"]
    paste_cells(staff, grid, grid.months.index("2026-12"), 2, "0\t0\t80000\t90000\t20000")
    # (43,200 − 80,800) × 0.173 ÷ 1,000, and (80,000 − 79,300) × 0.001 ÷ 1,000.
    qtbot.waitUntil(lambda: get_month_cells(grid, "2026-12")[7:10] == ["-6.50", "0.00", ""])
    assert get_stored_rate(staff, "crude", "2026-12") is None
    staff.press_key("Ctrl+S")
    submit_dialog(staff, "Save", note="Trade statistics")
    assert get_stored_rate(staff, "crude", "2026-12").source == "Trade statistics"
    assert staff.window.freshness_label.text().startswith("Monthly figures up to Dec 2026")


def test_entering_monthly_rates_by_keyboard_makes_estimate_firm(staff, qtbot):
    def send_keys(*entries):
        for entry in entries:
            staff.press_key(entry) if entry.isalpha() else qtbot.keyClicks(QApplication.focusWidget(), entry)
            QApplication.processEvents()

    page = staff.go_to("tariffs")
    assert "Estimates for Dec 2026 are provisional. Missing: Fuel, Island." in staff.get_visible_text(page)
    send_keys("Space", "-", "6.90", "Tab", "Tab", "0", ".01", "Tab", "0", "Return")
    staff.press_key("Ctrl+S")
    assert "Fuel (Hokkaido, base 80,800 yen, " in staff.get_visible_text(get_dialog(staff))
    submit_dialog(staff, "Save")
    staff.click_button("Confirm rates…")
    submit_dialog(staff, "Confirm")
    assert staff.window.freshness_label.property("role") == "muted"
    assert "provisional" not in staff.get_visible_text(page)
    # 3 × 572.10 + 100 × (35.77 − 6.90 + 0.01), truncated to 4,604, plus 100 × 4.18.
    assert estimate_total(staff, "2026-12", "100") == "5,022 yen"
    assert "provisional" not in staff.get_visible_text(staff.window.get_current_page()).lower()


def test_published_price_including_subsidy_is_not_subsidized_twice(staff):
    grid = open_monthly_rates(staff, "Published unit prices")
    paste_cells(staff, grid, grid.months.index("2026-09"), 1, "▲8.00\tyes\t0")
    staff.click_button("Review and save…")
    submit_dialog(staff, "Save")
    # 3 × 418 + 100 × 35.69 + 100 × −8.00 + 100 × 4.18, though that month's subsidy is 4.50.
    assert estimate_total(staff, "2026-09", "100") == "4,441 yen"


def test_invalid_cell_is_reported_and_survives_restart(staff, open_window):
    grid = open_monthly_rates(staff)
    paste_cells(staff, grid, grid.months.index("2026-11"), 4, "7千")
    staff.click_button("Review and save…")
    assert (staff.messages[-1][:33], has_dialog(staff)) == ("Nov 2026. Crude oil: “7千” is not ", False)
    staff.window.close()
    staff.window = open_window()
    assert get_month_cells(open_monthly_rates(staff), "2026-11")[4] == "7千"


def test_unconfirmed_rate_is_confirmed_by_removing_question_mark(staff):
    grid = open_monthly_rates(staff)
    paste_cells(staff, grid, grid.months.index("2026-06"), 2, "0?")
    staff.click_button("Review and save…")
    submit_dialog(staff, "Save")
    assert get_stored_rate(staff, "subsidy/low", "2026-06").unconfirmed
    grid = open_monthly_rates(staff)
    paste_cells(staff, grid, grid.months.index("2026-06"), 2, "0")
    staff.click_button("Review and save…")
    submit_dialog(staff, "Save")
    assert not get_stored_rate(staff, "subsidy/low", "2026-06").unconfirmed


def test_jepx_import_skips_incomplete_month(staff, qtbot, tmp_path):
    staff.next_path = tmp_path / "spot_summary.csv"
    staff.next_path.write_text(
        "\n".join([JEPX_HEADER, *build_february_rows(), "2027/03/01,1,9,9,5,5"]), encoding="cp932"
    )
    open_monthly_rates(staff, "JEPX")
    staff.click_button("Import a file…")
    wait_for_tasks(staff, qtbot)
    assert "Mar 2027 is incomplete" in staff.get_visible_text(get_dialog(staff))
    staff.click_button("I have checked the warnings")
    submit_dialog(staff, "Save")
    grid = open_monthly_rates(staff, "JEPX")
    assert [get_month_cells(grid, month)[1:3] for month in ("2027-02", "2027-03")] == [
        ["24.5", "24.5"],
        ["", ""],
    ]


def test_exported_rates_round_trip(staff, qtbot, tmp_path):
    staff.next_path = tmp_path / "figures.xlsx"
    open_monthly_rates(staff)
    staff.press_key("Ctrl+Shift+E")
    staff.click_button("Import a file…")
    wait_for_tasks(staff, qtbot)
    assert staff.messages[-1].startswith("Nothing is new.")
