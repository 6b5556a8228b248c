"""Tariff revisions: drafting, publishing, correcting, withdrawing and distributing by pack."""

from decimal import Decimal

import pytest
from PySide6.QtWidgets import QMenu

from app.storage.tariffs.pending_changes import read_drafts
from app.sync.key_management import set_passphrase
from app.sync.supervisor import Supervisor
from app.tariffs.editing.diff import diff_revisions
from app.tariffs.rule_ids import derive_plan_key, derive_terms_id
from tests.journeys.tariff_helpers import (
    estimate_total,
    get_dialog,
    has_dialog,
    open_monthly_rates,
    paste_cells,
    publish_draft,
    select_section,
    start_draft,
    submit_dialog,
    wait_for_tasks,
)
from ui.widgets.dialog import FormDialog

# Hokkaido Electric's published model bill for February 2026.
FEBRUARY_2026_TOTAL = "8,348 yen"
NEW_PRICE_COLUMN = 4
TIERS_PATH = ("plans", "lighting-b", "charges", 1, "prices")


def get_latest_revision(staff, terms="hokkaido"):
    return staff.window.context.catalog.terms[terms][-1]


def test_new_revision_and_monthly_rates_are_transferred_by_pack(staff, open_window, qtbot, tmp_path):
    assert estimate_total(staff, "2026-02") == FEBRUARY_2026_TOTAL
    total_before = estimate_total(staff, "2027-02")

    page = staff.go_to("tariffs")
    assert page.revisions_tab.timeline.get_cell_texts()[1] == ["1 Oct 2025", "Ended", "second hand"]
    page.revisions_tab.timeline.selectRow(1)
    assert page.revisions_tab.rate_view.price_table.get_cell_texts()[0] == [
        "Basic charge",
        "418.00",
        "yen/10A",
        "general practice",
    ]
    editor = start_draft(staff)
    paste_cells(staff, editor.form.price_grid, 0, NEW_PRICE_COLUMN, "¥600.00\r\n36.00\r\n43.00\r\n47.00\r\n")
    assert estimate_total(staff, "2027-02") == total_before
    staff.go_to("tariffs")
    staff.click_button("Review and publish…")
    # 3 × 27.90 + 120 × 0.23 + 140 × 0.94 = 242.90 more than on the rates of November.
    assert {"572.10 yen/10A", "600.00 yen/10A", "30 A, 260 kWh", "+243 (+2.3%)"} <= set(
        staff.get_visible_text(get_dialog(staff)).split("\n")
    )
    assert "not the revision that it follows" in staff.get_visible_text(get_dialog(staff))
    staff.click_button("I have checked the warnings")
    submit_dialog(staff, "Publish", name="Supervisor")

    grid = open_monthly_rates(staff)
    paste_cells(staff, grid, grid.months.index("2027-02"), 2, "2.00\t1.00\t80,000\t90,000\t20,000")
    staff.click_button("Review and save…")
    submit_dialog(staff, "Save", note="Trade statistics")
    # Fuel: 14,992 + 8,091 + 20,072 is 43,200, and (43,200 − 80,800) × 0.173 ÷ 1,000 is −6.50. Island: 0.00.
    # 1,800 + 120 × 36 + 110 × 43 + 230 × (−6.50 − 2.00) = 8,895, and the levy is 230 × 4.18 = 961.
    assert estimate_total(staff, "2027-02") == "9,856 yen"

    staff.next_path = tmp_path / "stick.tdpack"
    staff.trigger_action("Export a tariff pack…")
    wait_for_tasks(staff, qtbot)

    staff.window = open_window(directory=tmp_path / "second")
    assert estimate_total(staff, "2027-02") == total_before
    staff.trigger_action("Import a tariff pack…")
    wait_for_tasks(staff, qtbot)
    assert "Changes to import: 6." in staff.get_visible_text(get_dialog(staff))
    submit_dialog(staff, "Import")
    wait_for_tasks(staff, qtbot)
    assert staff.go_to("estimate").result_view.headline.value_label.text() == "9,856 yen"
    assert estimate_total(staff, "2026-02") == FEBRUARY_2026_TOTAL


def test_a_price_ten_times_the_last_must_be_acknowledged(staff):
    paste_cells(staff, start_draft(staff).form.price_grid, 0, NEW_PRICE_COLUMN, "5721")
    staff.click_button("Review and publish…")
    assert "572.10 becomes 5,721.00" in staff.get_visible_text(get_dialog(staff))
    assert not get_dialog(staff).submit_button.isEnabled()


def test_tier_gap_is_rejected_at_its_cell_until_tier_is_added(staff, qtbot):
    editor = start_draft(staff)
    select_section(editor, "Metered lighting B")
    paste_cells(staff, editor.form.grids[TIERS_PATH], 2, 2, "500")
    select_section(editor, "Dates and prices")
    staff.click_button("Review and publish…")
    tiers = editor.form.grids[TIERS_PATH]
    qtbot.waitUntil(tiers.view.hasFocus)
    assert not has_dialog(staff)
    assert "nothing prices what lies above 500" in editor.error_banner.label.text()
    assert (tiers.view.currentRow(), tiers.view.currentColumn()) == (2, 2)
    paste_cells(staff, tiers, 2, 2, "500\t45.78\n\t50")
    staff.enter_text(editor.form.editors["plans", "lighting-b", "charges", 3, "price"], "400")
    publish_draft(staff)
    rates = get_latest_revision(staff).plans["lighting-b"].rates[0]
    assert ([tier.up_to for tier in rates.energy.prices[0].tiers], rates.rules[3].price) == (
        [120, 280, 500, None],
        400,
    )


def test_band_hours_and_a_formula_are_edited_and_a_rule_is_added(staff):
    page = staff.go_to("tariffs")
    staff.enter_text(page.revisions_tab.terms_combo_box, "island-lv")
    editor = start_draft(staff)
    editor.section_list.setCurrentRow(
        [section.path for section in editor._sections].index(("schedules", "tou-power"))
    )
    paste_cells(staff, editor.form.grids["schedules", "tou-power", "bands"], 0, 4, "9:00:00\t21:00:00")
    select_section(editor, "Formulas: standard")
    [add_action] = [
        action
        for menu in editor.findChildren(QMenu)
        for action in menu.actions()
        if action.text() == "Island adjustment"
    ]
    add_action.trigger()
    staff.go_to("tariffs")
    for name, text in {"clause": "3", "crude": "1", "base_price": "79,300", "base_unit": "0.001"}.items():
        staff.enter_text(editor.form.editors["adjustments", "standard", "island", name], text)
    staff.enter_text(editor.form.editors["adjustments", "standard", "fuel", "base_price"], "40000")
    publish_draft(staff)
    revision = get_latest_revision(staff, "island-lv")
    [hours], formulas = revision.schedules["tou-power"].bands[0].windows, revision.adjustments["standard"]
    assert (hours.start, hours.end, formulas.island.series) == ("09:00", "21:00", "island/hokkaido")
    assert not staff.window.context.catalog.monthly_rates.get_series(formulas.fuel.series)


def test_plan_of_new_retailer_can_be_estimated(staff, run_request):
    page = staff.go_to("tariffs")
    staff.click_button("New retailer…")
    submit_dialog(staff, "Start the draft", company="北海道電力 規制料金", name="Home")
    assert "A company of this name exists" in staff.get_visible_text(get_dialog(staff))
    submit_dialog(staff, "Start the draft", company="見本でんき")
    staff.enter_text(page.editor.form.editors["start",], "2026-01-01")
    staff.enter_text(page.editor.form.editors["source", "ja"], "料金表")
    paste_cells(staff, page.editor.form.price_grid, 0, NEW_PRICE_COLUMN, "572.10\n35.77\n42.06\n45.78")
    select_section(page.editor, "Home")
    staff.click_button("Add a copy…")
    submit_dialog(staff, "Add", name="Eco")
    key = derive_plan_key("Eco", "hokkaido")
    staff.enter_text(page.editor.form.editors["plans", key, "charges", 0, "price"], "500")
    publish_draft(staff)
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 100}
    request = {
        "plan": f"{derive_terms_id('見本でんき')}/{key}",
        "contract": {"amperes": 30},
        "periods": [period],
        "stored_prices": False,
    }
    assert run_request("estimate", request).json["total_yen"] == 3 * 500 + 3577


def test_corrected_and_withdrawn_revisions_remain_in_history(staff):
    page = staff.go_to("tariffs")
    staff.click_button("Correct")
    staff.enter_text(page.editor.form.editors["confirmed_until",], "R9.3.31")
    publish_draft(staff)
    assert "Confirmed until 31 Mar 2027" in staff.get_visible_text()
    staff.click_button("Withdraw…")
    submit_dialog(staff, "Withdraw", name="Supervisor", note="Never took effect")
    assert [line[1] for line in page.revisions_tab.timeline.get_cell_texts()] == [
        "Withdrawn",
        "Corrected",
        "In force",
        "Ended",
        "Ended",
    ]
    assert get_latest_revision(staff).plans["lighting-b"].rates[0].basic.price == Decimal(418)
    page.tabs.setCurrentWidget(page.log_tab)
    assert page.log_tab.table.get_cell_texts()[0][2::3] == ["Supervisor", "Never took effect"]


def test_other_pages_open_after_current_terms_are_withdrawn(staff):
    estimate_total(staff, "2026-02")
    page = staff.go_to("tariffs")
    for _ in range(4):
        staff.click_button("Withdraw…")
        get_dialog(staff).acknowledge_checkbox.setChecked(True)
        submit_dialog(staff, "Withdraw")
    assert {line[1] for line in page.revisions_tab.timeline.get_cell_texts()} == {"Withdrawn"}
    for key in ("sizing", "compare", "charges", "estimate"):
        assert staff.go_to(key).isVisible()
    assert FEBRUARY_2026_TOTAL not in staff.get_visible_text()


def test_invalid_draft_survives_language_change_and_restart(staff, open_window):
    paste_cells(staff, start_draft(staff).form.price_grid, 0, NEW_PRICE_COLUMN, "6oo")
    staff.trigger_action("日本語 (Japanese)")
    assert {"実施日と単価", "6oo"} <= {
        *staff.get_visible_text().split("\n"),
        staff.window.get_current_page().editor.section_list.item(0).text(),
    }
    staff.window.close()
    staff.window = open_window()
    staff.go_to("tariffs")
    staff.click_button("Open the draft")
    assert "6oo" in staff.get_visible_text()
    staff.click_button("Close")
    staff.click_button("Discard the draft")
    assert read_drafts(staff.window.context.store.database) == []


@pytest.mark.usefixtures("quick_hashing")
def test_the_passphrase_is_set_in_the_window_and_then_guards_edits(staff):
    page = staff.go_to("tariffs")
    staff.trigger_action("Supervisor's passphrase…")
    submit_dialog(staff, "Set", passphrase="correct horse", again="correct house")
    submit_dialog(staff, "Set", again="correct horse")
    staff.click_button("Copy to a new revision")
    submit_dialog(staff, "Continue", passphrase="wrong horse")
    assert (page.editor, "not the supervisor's passphrase" in staff.get_visible_text(get_dialog(staff))) == (
        None,
        True,
    )
    submit_dialog(staff, "Continue", passphrase="correct horse")
    assert page.editor.isVisible()


@pytest.mark.usefixtures("quick_hashing")
def test_setting_shared_directory_requires_passphrase(staff, tmp_path):
    context = staff.window.context
    set_passphrase(context.store, Supervisor(""), "correct horse")
    staff.trigger_action("Settings…")
    settings_dialog = get_dialog(staff)
    settings_dialog.form.load_values(settings_dialog.form.values | {"shared_folder": str(tmp_path)})
    settings_dialog.accept()
    assert context.settings.shared_folder == ""
    staff.enter_text(settings_dialog.findChild(FormDialog).form.editors["passphrase"], "correct horse")
    staff.click_button("Continue")
    assert context.settings.shared_folder == str(tmp_path)


def test_opening_every_revision_section_changes_no_value(staff):
    page = staff.go_to("tariffs")
    staff.enter_text(page.revisions_tab.terms_combo_box, "last-resort")
    staff.click_button("Correct")
    for row in range(page.editor.section_list.count()):
        page.editor.section_list.setCurrentRow(row)
        for field_editor in page.editor.form.editors.values():
            field_editor.edited.emit()
        for grid in page.editor.form.grids.values():
            grid.changed.emit()
    proposal = page.editor.validate_draft()
    assert [change.location.en for change in diff_revisions(proposal.old, proposal.new)] == ["Standing"]
