"""The sizing page, through the real window."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from app.cases.site_inputs import ContractSizingInput
from tests.support import TEST_DATA_DIRECTORY

WORKSHOP_CSV = TEST_DATA_DIRECTORY / "loads" / "workshop.csv"


@pytest.fixture
def open_panel(staff):
    def open_sizing_page():
        staff.window.context.case.request.plan = "island-lv/lighting-b"
        return staff.go_to("sizing").panel

    return open_sizing_page


def type_cells(staff, *cells):
    """Type `cells` along a row, with Tab between them and Enter at the end."""
    for index, text in enumerate(cells):
        if index:
            staff.press_key("Tab")
        staff.type_keys(text)
    staff.press_key("Enter")


def paste_text(staff, text):
    QGuiApplication.clipboard().setText(text)
    staff.press_key("Ctrl+V")


def get_headline(panel):
    return panel.report_view.headline.value_label.text()


def test_workshop_is_sized_printed_and_applied_to_estimate(staff, open_panel, tmp_path, pdf_pages):
    panel = open_panel()
    assert "List at least one item" in staff.get_visible_text()
    type_cells(staff, "Lathe", "3.7kW")
    panel.load_table.grid.view.focus_cell(0)
    staff.press_key("Ctrl+D")
    assert get_headline(panel) == "9 kW"  # 6 + 3.25 × 90%

    staff.fill_form(panel.form, {"power.amperes": "２０"})
    assert panel.report_view.find_table("").get_cell_texts()[:2] == [
        ["Equipment", "9 kW", "145,944", "—"],  # 1,287 yen × 9 kW × 105%, twelve times
        ["Breaker, 20 A", "7 kW", "102,708", "Trips above 59% of the load"],  # 1,287 × 7 × 95%
    ]
    assert "75 μF" in staff.get_visible_text()

    staff.next_path = tmp_path / "sheet.pdf"
    staff.press_key("Ctrl+Shift+S")
    pdf_text = "".join(pdf_pages(staff.next_path))
    assert all(expected in pdf_text for expected in ("契約容量計算書", "Lathe", "145,944", "別表4(2)ロ"))

    staff.fill_form(panel.form, {"power.basis": "breaker"})
    staff.click_button("Use in the estimate")
    request = staff.window.context.case.request
    assert (request.plan, request.contract.to_json()) == (
        "island-lv/power",
        {"kw": "7", "power_factor": "100"},
    )
    assert staff.window.get_current_page() is staff.window.get_page("estimate")


def test_invalid_rating_is_flagged_retained_and_undone(staff, open_panel):
    panel = open_panel()
    type_cells(staff, "Pump", "2.2")
    panel.load_table.grid.view.focus_cell(0, 1)
    type_cells(staff, "big")
    assert "Row 1: Three-phase motor: cannot read the rating “big”" in staff.get_visible_text()
    assert (get_headline(panel), panel.load_table.grid.get_rows()[0].rating) == ("", "big")
    staff.press_key("Ctrl+Z")
    assert get_headline(panel) == "3 kW"


def test_invalid_input_clears_the_size_from_section_title_and_disables_apply(staff, open_panel):
    panel = open_panel()
    title_button = panel.contract_sections["power"].toggle_button
    staff.fill_form(panel.form, {"power.amperes": "20"})
    assert "7 kW" in title_button.text()  # 20 A × 200 V × 1.732
    assert panel.apply_button.isVisible()

    staff.fill_form(panel.form, {"power.amperes": "20x"})
    assert title_button.text() == "Power"
    assert not panel.apply_button.isVisible()
    staff.press_key("Ctrl+Return")
    assert staff.window.context.case.request.plan == "island-lv/lighting-b"


def test_invalid_basic_price_remains_editable(staff, open_panel):
    panel = open_panel()
    staff.window.context.case.site.sizing.power = ContractSizingInput(
        plan="tokyo/power", amperes="20", basic_price="x"
    )
    panel.load_case()
    assert panel.result is None
    assert panel.form.editors["power.basic_price"].isVisible()


def test_a_list_is_pasted_with_its_headings_in_any_order(staff, open_panel, qtbot):
    panel = open_panel()
    paste_text(staff, "数量\t出力(kW)\t機器名\n2\t3.7\t旋盤\n")
    qtbot.waitUntil(lambda: "Rows added: 1." in staff.get_visible_text())
    assert get_headline(panel) == "9 kW"


def test_row_with_unknown_name_asks_for_its_kind(staff, open_panel, qtbot):
    panel = open_panel()
    paste_text(staff, "機器名\t電圧\t容量(kW)\t台数\n成形機\t3φ200V\t3.7\t2\n")
    qtbot.waitUntil(lambda: "Output or input?" in staff.get_visible_text())
    assert panel.result is None
    grid = panel.load_table.grid
    grid.view.setCurrentCell(0, [column.key for column in grid.columns].index("kind"))
    paste_text(staff, "Three-phase motor")
    assert get_headline(panel) == "9 kW"  # 2 × 3.7 × 125% = 9.25, so 6 + 3.25 × 90%


def test_entered_prices_override_those_of_a_replaced_temporary_plan(staff, open_panel):
    panel = open_panel()
    staff.window.context.case.request.plan = "tokyo/lighting-b"
    panel.load_case()
    type_cells(staff, "Crane", "22kW")
    staff.fill_form(panel.form, {"first_day": "2027-01-15", "last_day": "2027-02-14"})
    staff.fill_form(panel.form, {"power.basic_price": "1000"})
    [contract] = panel.result.contracts
    # 22 × 125% = 27.5, so 6 + 14 × 90% + 7.5 × 80% = 24.6, and 25 kW × 1,000 yen.
    assert (contract.plan, contract.selected.basic_yen) == ("tokyo/temporary-power", 25_000)


def test_a_list_is_imported_and_exported(staff, open_panel, tmp_path, qtbot):
    panel = open_panel()
    staff.next_path = WORKSHOP_CSV
    staff.click_button("Import…")
    qtbot.waitUntil(lambda: "Rows to add" in staff.get_visible_text())
    staff.click_button("Continue")
    assert get_headline(panel) == "15 kW"  # 9.25 + 4.75 × 95% + 2.814 × 90% = 16.295, so 6 + 10.295 × 90%
    staff.next_path = tmp_path / "loads.csv"
    staff.click_button("Export…")
    assert "旋盤,Three-phase motor,3.7 kW,2" in staff.next_path.read_text(encoding="utf-8-sig")


def test_temporary_supply_uses_transformer_size_when_smaller(staff, open_panel):
    panel = open_panel()
    staff.fill_form(panel.form, {"power.plan": "island-hv/temporary-industrial"})
    panel.focus_first_input()
    type_cells(staff, "Crane", "200")
    panel.transformer_grid.add_row()
    paste_text(staff, "Uneven V bank\t50\t75")
    assert get_headline(panel) == "82 kW"  # 111.6 kVA: 40 + 35 + 11.6 × 60%


def test_site_contracts_are_totaled_and_added_to_quotation(staff, open_panel):
    panel = open_panel()
    staff.fill_form(
        panel.form, {"lighting.size": "30A", "lighting.kwh": "260", "night.size": "4", "night.kwh": "400"}
    )
    staff.click_button("Add to the quotation")
    requests = [contract.request for contract in staff.window.context.case.site.contracts]
    assert [(request.plan, request.contract.to_json()) for request in requests] == [
        ("island-lv/lighting-b", {"amperes": "30"}),
        ("island-lv/night-b", {"kw": "4"}),
    ]
    assert panel.report_view.find_table("").get_cell_texts()[-1][3] == "7,920"  # (260 + 400) × 12 kWh


def test_a_saved_sheet_is_listed_with_the_estimates(staff, open_panel):
    panel = open_panel()
    staff.fill_form(panel.form, {"power.amperes": "30"})
    staff.press_key("Ctrl+S")
    staff.go_to("saved")
    assert "Contract Sizing Sheet" in staff.get_visible_text()


def test_load_rows_are_entered_consecutively_without_arrow_keys(staff, open_panel):
    panel = open_panel()
    type_cells(staff, "Lathe", "3.7kW", "2")
    type_cells(staff, "Pump", "2.2")
    assert [row.name for row in panel.load_table.grid.get_rows()[:3]] == ["Lathe", "Pump", ""]
    staff.press_key("Ctrl+Return")
    assert staff.window.context.case.request.contract.kw == "11"  # 6 + (11.8625 − 6) × 90%


@pytest.mark.parametrize("group", ["rating", "ticks", "use"])
def test_load_table_needs_no_horizontal_scrolling_on_laptop(staff, open_panel, group):
    panel = open_panel()
    panel.load_table.group_selector.set_value(group)
    panel.load_case()
    staff.press_key("Down")
    assert panel.load_table.grid.view.horizontalScrollBar().maximum() == 0


def test_names_stay_readable_at_150_percent(staff, open_panel):
    staff.window.resize(911, 512)
    view = open_panel().load_table.grid.view
    staff.press_key("Down")
    assert view.columnWidth(0) > view.fontMetrics().horizontalAdvance("業務用食器洗浄機")


def test_paste_fills_visible_columns(staff, open_panel):
    panel = open_panel()
    type_cells(staff, "蓄熱暖房機", "4kW")
    staff.click_button("Use")
    panel.load_table.grid.view.focus_cell(0)
    paste_text(staff, "蓄熱暖房機\t8\t7\t12-3")
    first_row = panel.load_table.grid.get_rows()[0]
    assert (first_row.hours, first_row.months, first_row.night_storage) == ("8", "12-3", True)


def test_undersized_breaker_warning_persists_until_contract_changes(staff, open_panel):
    panel = open_panel()
    type_cells(staff, "Heater", "25kW")
    staff.fill_form(panel.form, {"power.amperes": "40", "power.basis": "breaker"})
    staff.click_button("Use in the estimate")
    context = staff.window.context
    context.case.request.periods[0].kwh = "900"
    context.calls.mark_modified()
    assert "40 A breaker is too small" in staff.get_visible_text()
    context.case.request.contract.kw = "23"
    context.calls.mark_modified()
    assert "breaker is too small" not in staff.get_visible_text()


def test_sizing_result_is_exported_with_its_values(staff, open_panel, tmp_path):
    panel = open_panel()
    staff.fill_form(panel.form, {"power.amperes": "20"})
    staff.next_path = tmp_path / "size.csv"
    staff.press_key("Ctrl+Shift+E")
    exported = staff.next_path.read_text(encoding="utf-8-sig")
    assert "102,708" in exported  # 1,287 yen × 7 kW × 95%, twelve times
    assert "20 A × 200 V × 1.732" in exported


def test_load_row_shows_parsed_values(staff, open_panel):
    panel = open_panel()
    type_cells(staff, "LED panel", "40")
    assert all(
        expected in staff.get_visible_text(panel.load_table)
        for expected in ("Input 40 W", "Appliance", "Lighting")
    )


def test_keys_queued_while_window_is_busy_go_to_next_row(staff, open_panel):
    panel = open_panel()
    for key in (Qt.Key.Key_1, Qt.Key.Key_Return, Qt.Key.Key_2):
        QTest.keyClick(QApplication.focusWidget(), key)
    assert [row.name for row in panel.load_table.grid.get_rows()[:2]] == ["1", "2"]


def test_user_selects_which_contract_is_applied_to_estimate(staff, open_panel):
    open_panel()
    type_cells(staff, "LED panel", "40", "10")
    type_cells(staff, "Lathe", "3.7", "2")
    staff.press_key("Ctrl+Return")
    staff.trigger_action("Low-voltage power 9 kW")
    assert staff.window.context.case.request.contract.kw == "9"
    QApplication.activePopupWidget().close()


def test_site_over_50_kw_is_compared_printed_and_taken_on_at_either_voltage(
    staff, open_panel, tmp_path, pdf_pages
):
    panel, case = open_panel(), staff.window.context.case
    case.request.plan = "kyushu/lighting-b"
    panel.load_case()
    staff.fill_form(panel.form, {"lighting.size": "13", "power.size": "43"})
    assert get_headline(panel) == "High voltage, 56 kW"
    staff.fill_form(panel.form, {"lighting.kwh": "2500", "power.kwh": "6000"})
    assert "we need: unit prices (High voltage)" in staff.get_visible_text()
    prices = {"basic_price": "1000", "energy_price": "10"}
    staff.fill_form(panel.form, {f"voltage.{name}": price for name, price in prices.items()})
    assert "pays back in" in panel.report_view.sentence.label.text()

    staff.next_path = tmp_path / "sheet.pdf"
    staff.press_key("Ctrl+Shift+S")
    pdf_text = "".join(pdf_pages(staff.next_path))
    # 56 kW × 1,000 yen × 85%, twelve times; 3,000,000 + 56 × 30,000 yen
    assert all(expected in pdf_text for expected in ("低圧と高圧の比較", "571,200", "4,680,000"))

    total_yen = panel.result.total_yen
    staff.press_key("Ctrl+Return")
    staff.trigger_action("High voltage: High-voltage business or industrial power 56 kW")
    QApplication.activePopupWidget().close()
    assert staff.window.get_current_page().result.total_yen == total_yen

    staff.go_to("sizing")
    staff.trigger_action("Low voltage")
    assert staff.window.get_current_page() is staff.window.get_page("quotation")
    assert [contract.request.plan for contract in case.site.contracts] == [
        "kyushu/lighting-c",
        "kyushu/power",
    ]
