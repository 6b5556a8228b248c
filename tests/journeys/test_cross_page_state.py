"""Invariants of one case across pages, tariff revisions and language changes."""

import pytest

from app.cases.site_inputs import LoadInput
from app.tabular.reader import read_sheets
from tests.journeys.tariff_helpers import estimate_total, get_dialog, paste_cells, start_draft

NAME_WITH_MARKUP = "<b>髙﨑 & Co =1+1 $x$"


def publish_higher_basic_charge(staff):
    """Raise the basic charge per 10 A from 572.10 to 600.00 yen, from the December 2026 bill."""
    editor = start_draft(staff, "2026-11-05")
    paste_cells(staff, editor.form.price_grid, 0, 4, "600.00")
    staff.click_button("Review and publish…")
    if get_dialog(staff).acknowledge_checkbox.isVisible():
        staff.click_button("I have checked the warnings")
    staff.click_button("Publish", get_dialog(staff))


def parse_yen(text):
    return int(text.removesuffix(" yen").replace(",", ""))


def test_fuel_override_is_dropped_when_sizing_switches_terms(staff):
    estimate_total(staff, "2026-02")
    estimate_page = staff.go_to("estimate")
    staff.enter_text(estimate_page.inputs.reveal_editor("periods[0].prices.fuel_unit"), "-7.00")
    staff.fill_form(
        staff.go_to("sizing").panel.form, {"power.amperes": "30", "power.plan": "island-lv/power"}
    )
    staff.press_key("Ctrl+Return")
    assert estimate_page.result.plan == "island-lv/power"
    assert "typed" not in [rate.origin for rate in estimate_page.result.bills[0].monthly_rates]


def test_mainland_workshop_gets_a_size_but_no_cost_from_fallback_rules(staff):
    panel = staff.go_to("sizing").panel
    staff.fill_form(panel.form, {"snow.amperes": "30"})
    assert "only the size is given" in staff.get_visible_text()
    assert panel.result.contracts[0].selected.basic_yen is None
    staff.go_to("estimate").inputs.plan_picker.selected.emit("island-lv/lighting-b")
    assert staff.go_to("sizing").panel.result.contracts[0].selected.basic_yen
    assert "only the size is given" not in staff.get_visible_text()


def test_comparison_is_limited_to_terms_sold(staff, window):
    estimate_total(staff, "2026-02")
    page = staff.go_to("compare")
    assert "drive/hokkaido-light" in [row.plan for row in page.result.rows]
    window.context.change_settings(terms_sold=("hokkaido",))
    assert [row.plan for row in page.result.rows] == ["hokkaido/lighting-b"]
    assert ("drive/hokkaido-light", "not-sold") in [
        (exclusion.plan, exclusion.code) for exclusion in page.result.excluded
    ]

    window.context.change_settings(terms_sold=("drive",))  # the caller is another retailer's customer
    assert {row.plan for row in page.result.rows} > {"hokkaido/lighting-b", "drive/hokkaido-light"}
    assert "does not fit" not in staff.get_visible_text()


def test_usage_from_equipment_stays_provisional_when_repriced(staff):
    estimate_total(staff, "2026-02", kwh="")
    staff.window.context.case.site.equipment = [LoadInput(name="Lamp", rating="100W", hours="8")]
    staff.go_to("sizing")
    staff.press_key("Ctrl+Return")
    staff.press_key("Ctrl+S")
    page = staff.go_to("saved")
    assert page.search_panel.table.get_cell_texts()[0][3].startswith("provisional ")
    staff.click_button("Re-price…")
    staff.click_button("The estimate's own dates", get_dialog(staff))
    assert "Provisional" in get_dialog(staff).headline.badge.text()


def test_a_sites_contracts_are_repriced_after_a_revision(staff):
    panel = staff.go_to("sizing").panel
    staff.fill_form(
        panel.form, {"lighting.plan": "hokkaido/lighting-b", "lighting.size": "30", "lighting.kwh": "260"}
    )
    saved_total = panel.result.total_yen
    staff.press_key("Ctrl+S")
    publish_higher_basic_charge(staff)
    staff.go_to("saved")
    staff.click_button("Re-price…")
    repriced_total = parse_yen(get_dialog(staff).headline.value_label.text())
    assert abs(repriced_total - saved_total - 12 * 83.7) < 12  # 3 × 27.90 per bill, each truncated to the yen
    assert f"{repriced_total - saved_total:,} yen more than the saved estimate." in staff.get_visible_text(
        get_dialog(staff)
    )
    staff.click_button("Open as a new estimate", get_dialog(staff))
    assert staff.window.get_current_page().panel.result.total_yen == repriced_total


@pytest.mark.usefixtures("november_database")
def test_export_includes_revision_monthly_rates_and_provisional_status(staff, tmp_path):
    estimate_total(staff, "2026-12")
    staff.next_path = tmp_path / "estimate.xlsx"
    staff.click_button("Export")
    exported_text = " ".join(
        str(cell) for sheet in read_sheets(staff.next_path) for row in sheet.rows for cell in row.cells
    )
    assert all(
        expected in exported_text for expected in ("暫定", "2026年11月1日実施", "4.18円/kWh", "ほどの見込み")
    )


def test_rate_override_for_one_month_changes_only_that_bill(staff):
    estimate_total(staff, "2026-12", kwh="100")
    page = staff.go_to("estimate")
    staff.click_button("Several months")
    paste_cells(staff, page.inputs.grid, 0, 1, "100\n" * 12)
    totals_before = [bill.total_yen for bill in page.result.bills]
    page.result_view.find_table("months").selectRow(5)
    staff.enter_text(page.inputs.reveal_editor("periods[5].prices.subsidy"), "2")
    totals_after = [bill.total_yen for bill in page.result.bills]
    assert [old - new for old, new in zip(totals_before, totals_after, strict=True)] == [0] * 5 + [200] + [
        0
    ] * 6


def test_call_survives_revision_and_language_change_and_reprints_identically(
    staff, window, tmp_path, pdf_pages
):
    total_before = parse_yen(estimate_total(staff, "2026-12"))
    addressee = window.get_current_page().inputs.addressee_section
    addressee.set_expanded(True)
    staff.fill_form(addressee.form, {"name": NAME_WITH_MARKUP, "site": NAME_WITH_MARKUP})
    staff.next_path = first_path = tmp_path / "first.pdf"
    staff.click_button("PDF")
    assert pdf_pages(first_path)[0].count("<b>髙﨑 & Co") == 2

    publish_higher_basic_charge(staff)
    window.context.change_settings(language="ja")
    page = staff.go_to("estimate")
    assert page.result.total_yen - total_before in (83, 84)  # 3 × 27.90
    assert page.inputs.addressee_section.form.editors["name"].get_value() == NAME_WITH_MARKUP

    staff.go_to("saved")
    staff.next_path = reprint_path = tmp_path / "again.pdf"
    staff.trigger_action("PDFに保存…")
    assert pdf_pages(reprint_path) == pdf_pages(first_path)


def test_same_named_plan_switches_between_mainland_and_island_terms(staff):
    estimate_total(staff, "2023-05")
    page = staff.go_to("estimate")
    staff.click_button("Island")
    assert page.result_view.headline.value_label.text() == "6,781 yen"  # the utility's published total
    assert staff.go_to("compare").question.customer_card.island_selector.get_value() == "true"
    assert estimate_total(staff, "2026-02") != "8,348 yen"
    staff.click_button("Mainland")
    assert page.result_view.headline.value_label.text() == "8,348 yen"
    page.inputs.plan_picker.selected.emit("drive/tokyo-light")
    assert not page.inputs.island_switch.isVisible()


def test_island_selection_can_be_reverted_after_changing_plan(staff):
    estimate_total(staff, "2026-02")
    page = staff.go_to("compare")
    staff.click_button("Island")
    page.contract_card.plan_picker.selected.emit("drive/tokyo-light")
    staff.click_button("Mainland")
    assert "drive/tokyo-standard" in [row.plan for row in page.result.rows]


@pytest.mark.usefixtures("november_database")
def test_f8_button_focuses_first_assumed_rate_when_first_bill_is_firm(staff):
    page = staff.go_to("estimate")
    staff.click_button("Several months")
    staff.enter_text(page.inputs.month_editor, "2026-02")
    paste_cells(staff, page.inputs.grid, 0, 1, "100\n" * 12)
    firm_flags = [bill.certainty == "firm" for bill in page.result.bills]
    assert firm_flags[0]
    staff.click_button("Type the right figure (F8)")
    staff.type_keys("-7.00")
    override_flags = ["typed" in [rate.origin for rate in bill.monthly_rates] for bill in page.result.bills]
    assert override_flags.index(True) == firm_flags.index(False)


def test_same_named_plans_are_distinguished_by_company(staff):
    estimate_total(staff, "2026-02")
    page = staff.go_to("compare")
    staff.click_button("Island")
    names = {row.plan: row.name.en for row in page.result.rows}
    assert names["hokkaido/lighting-b"] == "Hokkaido Electric Metered lighting B, 30 A"
    assert names["island-lv/lighting-b"] == "Hokkaido Electric Power Network Metered lighting B, 30 A"


def test_incomplete_month_survives_language_change_and_gives_no_total(staff, window):
    estimate_total(staff, "2026-02")
    staff.enter_text(window.get_current_page().inputs.month_editor, "2026-")
    window.context.change_settings(language="ja")
    page = staff.go_to("estimate")
    assert (page.inputs.month_editor.get_value(), page.result) == ("2026-", None)


def test_shop_is_sized_by_breaker_where_household_plans_have_no_contract_size(staff):
    staff.go_to("estimate").inputs.plan_picker.selected.emit("drive/kansai-standard")
    panel = staff.go_to("sizing").panel
    staff.fill_form(panel.form, {"lighting.amperes": "60"})
    # 60 A × 200 V
    assert (panel.result.contracts[0].plan, panel.report_view.report.headline.en) == (
        "drive/kansai-biz",
        "12 kVA",
    )
