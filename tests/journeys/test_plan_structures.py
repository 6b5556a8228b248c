"""Each retail plan structure is entered in the editor and checked against a manual calculation."""

import re

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu

from app.tariffs.rule_ids import derive_plan_key, derive_terms_id
from tests.journeys.conftest import process_events
from tests.journeys.estimate_helpers import fill_inputs, select_plan
from tests.journeys.tariff_helpers import (
    estimate_total,
    get_dialog,
    open_monthly_rates,
    paste_cells,
    publish_draft,
    select_section,
    start_draft,
    submit_dialog,
    wait_for_tasks,
)
from ui.window.batch.dialog import BatchDialog

TERMS = derive_terms_id("見本でんき")
PLAN_KEY, GREEN_KEY = derive_plan_key("Standard", "tokyo"), derive_plan_key("Green", "tokyo")
PLAN_ID, GREEN_ID = f"{TERMS}/{PLAN_KEY}", f"{TERMS}/{GREEN_KEY}"
PLAN_PATH = ("plans", PLAN_KEY)
DECEMBER_PERIOD = {"previous_reading": "2026-11-10", "reading": "2026-12-10"}  # 30 days
ZERO_MONTHLY_RATES = {"fuel_unit": 0, "levy": 0, "subsidy": 0}
NEW_PRICE_COLUMN = 4


class PlanEditorDriver:
    def __init__(self, staff, run_request):
        self.staff, self._run_request = staff, run_request

    def start_plan(self, structure, prices, area="tokyo"):
        self.page, self.plan_key = self.staff.go_to("tariffs"), derive_plan_key("Standard", area)
        self.staff.click_button("New retailer…")
        values = {
            "company": "見本でんき",
            "name": "Standard",
            "area": area,
            "shape": structure,
        }
        submit_dialog(self.staff, "Start the draft", **values)
        self.staff.fill_form(self.sheet, {("start",): "2026-01-01", ("source", "en"): "Rate table"})
        paste_cells(self.staff, self.sheet.price_grid, 0, NEW_PRICE_COLUMN, "\n".join(prices.split()))
        select_section(self.page.editor, "Standard")

    @property
    def sheet(self):
        return self.page.editor.form

    def fill_fields(self, path, **values):
        self.staff.fill_form(
            self.sheet,
            {("plans", self.plan_key, *path, *name.split("__")): text for name, text in values.items()},
        )

    def add_rule(self, title):
        menus = self.sheet.findChildren(QMenu)
        next(action for menu in menus for action in menu.actions() if action.text() == title).trigger()
        process_events()

    def add_addon(self, rule_index, title="Discount or fee, in yen", **values):
        self.add_rule(title)
        self.fill_fields(("charges", rule_index), **values)

    def calculate_totals(self, *periods, contract=None, **extra_fields):
        request = {"plan": f"{TERMS}/{self.plan_key}", "contract": contract, **extra_fields}
        result = self._run_request(
            "estimate",
            request
            | {
                "periods": [
                    DECEMBER_PERIOD | {"prices": ZERO_MONTHLY_RATES} | overrides for overrides in periods
                ]
            },
        )
        assert result.status == 0, result.err
        return [period["total_yen"] for period in result.json["periods"]]


@pytest.fixture
def plan_editor(staff, run_request):
    return PlanEditorDriver(staff, run_request)


def test_automatic_optional_capped_dated_first_bill_and_monthly_addons(plan_editor, staff):
    plan_editor.start_plan("amperes", "300 30 35 40")
    plan_editor.add_addon(3, name__en="Capacity", per="kwh", monthly_price=True)
    plan_editor.add_addon(4, name__en="Paper", price="220", per="bill", applies="ticked", id="paper")
    plan_editor.add_addon(5, name__en="Welcome", price="-1000", first_bills="1")
    plan_editor.add_addon(
        6, name__en="Winter", price="-10", per="day", from_bill="2027-01", until_bill="2027-03"
    )
    plan_editor.add_addon(7, name__en="Green", price="50", per="size")
    plan_editor.add_addon(8, "Discount or fee, as a percentage", name__en="Set", percent="-10", cap="300")
    publish_draft(staff)

    open_monthly_rates(staff, "Published unit prices")
    rates_tab = plan_editor.page.monthly_rates_tab
    rates_tab.formula_combo_box.setCurrentIndex(
        next(index for index in range(999) if "見本でんき" in rates_tab.formula_combo_box.itemText(index))
    )
    column_index = [column.field.label.en for column in rates_tab.grid.columns].index("Capacity")
    for month, price in (("2026-12", "1.5"), ("2027-01", "2")):
        paste_cells(staff, rates_tab.grid, rates_tab.grid.months.index(month), column_index, price)
    staff.click_button("Review and save…")
    submit_dialog(staff, "Save")

    january = {"previous_reading": "2026-12-10", "reading": "2027-01-10", "kwh": 100}
    # 900 + 3,000 + 150 green + 220 paper − 300, the cap. Then + 150 − 1,000; and + 200 − 31 × 10.
    totals = plan_editor.calculate_totals(
        {"kwh": 100}, january, contract={"amperes": 30}, options={"paper": True}
    )
    assert totals == [3120, 3860]


def copy_plan_and_edit_addon(plan_editor, staff, **values):
    """Copy Standard to Green, and set `values` on the add-on of the copy."""
    staff.click_button("Add a copy…")
    submit_dialog(staff, "Add", name="Green")
    path = ("plans", GREEN_KEY, "charges", 3)
    staff.fill_form(plan_editor.sheet, {(*path, *name.split("__")): text for name, text in values.items()})


def list_addon_ids(staff):
    [revision] = staff.window.context.catalog.terms[TERMS]
    return [plan.charges[3].id for plan in revision.plans.values()]


def test_option_ticked_on_one_plan_does_not_select_another_plans_addon(plan_editor, staff):
    plan_editor.start_plan("amperes", "300 30 30 30")
    plan_editor.add_addon(3, name__en="Set discount", price="-300", applies="ticked")
    copy_plan_and_edit_addon(plan_editor, staff, name__en="Green option", price="390")
    publish_draft(staff)
    set_id, green_id = list_addon_ids(staff)

    staff.window.activateWindow()
    page = staff.go_to("estimate")

    def calculate_yen():
        return int(re.sub(r"\D", "", estimate_total(staff, "2026-06", "100")))

    select_plan(staff, page, PLAN_ID)
    assert page.inputs.plan_picker.get_plan_id() == PLAN_ID
    base_yen = calculate_yen()
    fill_inputs(staff, page, {f"options.{set_id}": "yes"})
    assert calculate_yen() == base_yen - 300
    select_plan(staff, page, GREEN_ID)
    assert calculate_yen() == base_yen
    fill_inputs(staff, page, {f"options.{green_id}": "yes"})
    assert calculate_yen() == base_yen + 390


def test_monthly_fees_of_two_plans_have_their_own_prices(plan_editor, staff):
    plan_editor.start_plan("amperes", "300 30 30 30")
    plan_editor.add_addon(3, name__en="Capacity", monthly_price=True, id="fee")
    copy_plan_and_edit_addon(plan_editor, staff, name__en="Dues")
    staff.click_button("Review and publish…")
    assert "the same monthly price" in plan_editor.page.editor.error_banner.label.text()
    staff.fill_form(plan_editor.sheet, {("plans", GREEN_KEY, "charges", 3, "id"): ""})
    publish_draft(staff)

    open_monthly_rates(staff, "Published unit prices")
    combo_box = plan_editor.page.monthly_rates_tab.formula_combo_box
    combo_box.setCurrentIndex(combo_box.findText("見本でんき", Qt.MatchFlag.MatchContains))
    grid = plan_editor.page.monthly_rates_tab.grid
    labels = [column.field.label.en for column in grid.columns]
    for label, price in (("Capacity", "100"), ("Dues", "550")):
        paste_cells(staff, grid, grid.months.index("2026-12"), labels.index(label), price)
    staff.click_button("Review and save…")
    submit_dialog(staff, "Save")
    totals = [
        plan_editor.calculate_totals({"kwh": 100}, contract={"amperes": 30}, plan=plan_id)
        for plan_id in (PLAN_ID, GREEN_ID)
    ]
    assert totals == [[3900 + 100], [3900 + 550]]


def test_daily_basic_charge(plan_editor, staff):
    plan_editor.start_plan("daily", "9.70 20 25 28")
    publish_draft(staff)
    assert plan_editor.calculate_totals({"kwh": 100}, contract={"amperes": 30}) == [873 + 2000]


def test_a_flat_amount_for_the_first_kwh(plan_editor, staff):
    plan_editor.start_plan("flat", "6000 30")
    plan_editor.fill_fields(("charges", 0), kwh="200")
    publish_draft(staff)
    assert plan_editor.calculate_totals({"kwh": 50, "prices": {"fuel_unit": 2, "levy": 4, "subsidy": 0}}) == [
        6300
    ]


def test_minimum_block_with_entered_fuel_and_island_lumps(plan_editor, staff):
    plan_editor.start_plan("block", "700 30 35 40", area="chugoku")
    publish_draft(staff)
    prices = ZERO_MONTHLY_RATES | {
        "fuel_unit": -9,
        "fuel_lump": "-135.40",
        "island_unit": 0,
        "island_lump": "0.50",
    }
    # 700 + 100 × 30 − 135.40 − 100 × 9 + 0.50
    assert plan_editor.calculate_totals({"kwh": 115, "prices": prices}) == [2665]


def test_seasons_with_clock_bands_and_holidays_on_measured_demand(plan_editor, staff):
    plan_editor.start_plan("time-of-use", "400 26 16")
    plan_editor.add_rule("Size by past demand")
    plan_editor.fill_fields(("contract", "ratchet"), below_kw="50", months="12")
    select_section(plan_editor.page.editor, "Bands: Standard")
    schedule_path = ("schedules", PLAN_KEY)
    staff.enter_text(plan_editor.sheet.editors[*schedule_path, "holidays", "weekdays"], "6 7")
    bands = "昼間\tDay\t\t1 2 3 4 5 6 10 11 12\t10:00\t17:00\tworking days\n夜間\tNight\n"
    paste_cells(
        staff,
        plan_editor.sheet.grids[*schedule_path, "bands"],
        0,
        0,
        bands + "夏\tSummer\t\t7 8 9\t10:00\t17:00\tworking days",
    )
    select_section(plan_editor.page.editor, "Standard")
    paste_cells(
        staff,
        plan_editor.sheet.grids[*PLAN_PATH, "charges", 1, "prices"],
        1,
        0,
        "Night\t\t\t16\nSummer\t\t\t30",
    )
    publish_draft(staff)
    [revision] = staff.window.context.catalog.terms[TERMS]
    summer_id = revision.schedules[PLAN_KEY].bands[2].id
    kwh = {summer_id: 10, "day": 90, "night": 200}
    july = {"previous_reading": "2027-06-10", "reading": "2027-07-10", "kwh": kwh, "max_demand_kw": 3}
    # 5 kW in both periods. In December the summer band is billed as day: 2,000 + 2,600 + 3,200.
    totals = plan_editor.calculate_totals(
        {"kwh": kwh, "max_demand_kw": 5}, july, contract={"demand_history_kw": [4]}
    )
    assert totals == [7800, 2000 + 300 + 2340 + 3200]


def test_only_a_monthly_minimum(plan_editor, staff):
    plan_editor.start_plan("one-price", "39.31")
    plan_editor.add_rule("Monthly minimum")
    plan_editor.fill_fields(("charges", 2), price="2057.02")
    publish_draft(staff)
    assert plan_editor.calculate_totals({"kwh": 10}) + plan_editor.calculate_totals({"kwh": 100}) == [
        2057,
        3931,
    ]


def test_review_of_new_retailer_shows_only_its_own_prices(plan_editor, staff):
    plan_editor.start_plan("amperes", "300 30 35 40")
    plan_editor.fill_fields((), name__en="Home")
    plan_editor.page.editor.validate_draft()
    assert plan_editor.page.editor.section_list.currentItem().text() == "Home"
    staff.click_button("Review and publish…")
    dialog_text = staff.get_visible_text(get_dialog(staff))
    assert "Old and new (7)" in dialog_text
    assert {"300.00 yen/10A", "40.00 yen/kWh", "Fuel (base 86,100 yen, no cap)"} <= set(
        dialog_text.split("\n")
    )
    assert "30 A, 260 kWh" in dialog_text
    assert "fuel/" not in dialog_text


def test_plans_are_imported_through_review_and_round_trip_via_excel(staff, tmp_path, qtbot):
    table = "id,会社,プラン,エリア,実施日,第1段階単価,燃料費調整\n"
    table += "mihon/flat,見本でんき,一律,東京,2027/1/1,33,なし"
    staff.next_path = tmp_path / "plans.csv"
    staff.next_path.write_text(table, encoding="cp932")
    page = staff.go_to("tariffs")
    staff.click_button("Import from Excel…")
    wait_for_tasks(staff, qtbot)
    assert "33.00 yen/kWh" in staff.get_visible_text(get_dialog(staff))
    assert "mihon" not in staff.window.context.catalog.terms
    staff.click_button("I have checked the warnings")  # the plan has no basic charge
    submit_dialog(staff, "Publish", name="Supervisor")
    assert page.revisions_tab.terms_combo_box.currentText() == "見本でんき"
    staff.next_path = tmp_path / "out.xlsx"
    staff.click_button("Export to Excel…")
    staff.click_button("Import from Excel…")
    wait_for_tasks(staff, qtbot)
    assert staff.messages[-1] == "It is all held already. Nothing changes."


def test_draft_is_tested_on_case_saved_estimate_and_batch_before_publishing(staff):
    estimate_total(staff, "2026-02", kwh="100")
    staff.press_key("Ctrl+S")
    [number] = staff.window.context.store.estimates.list_numbers()
    estimate_total(staff, "2026-02", kwh="230")
    editor = start_draft(staff)
    paste_cells(staff, editor.form.price_grid, 0, NEW_PRICE_COLUMN, "418\n36.69\n41.98\n45.70")
    staff.click_button("Try it…")
    trial_dialog = get_dialog(staff)
    # The October 2025 rates, plus 1 yen per kWh for the first 120 kWh.
    assert trial_dialog.result_banner.label.text().endswith("8,468 yen: +120 yen.")
    staff.fill_form(trial_dialog.form, {"number": number})
    assert trial_dialog.result_banner.label.text().endswith("+100 yen.")

    staff.click_button("Try a customer list…")
    [batch_dialog] = trial_dialog.findChildren(BatchDialog)
    assert (batch_dialog.first_revision.get_value(), batch_dialog.second_revision.get_value()) == (
        "2026-11-01",
        "2027-01-01",
    )
    assert staff.window.context.catalog.terms["hokkaido"][-1].start.isoformat() == "2026-11-01"


def test_market_linked_plan_is_entered_calculated_and_ranked(plan_editor, staff, run_request):
    plan_editor.start_plan("market", "100 5")
    plan_editor.fill_fields(("charges", 2), loss_percent="12")
    publish_draft(staff)
    # 300 + 200 × 5, and 200 × 8 × 1.1 ÷ 0.88.
    period = {"kwh": 200, "prices": ZERO_MONTHLY_RATES | {"spot_average": 8}}
    assert plan_editor.calculate_totals(period, contract={"amperes": 30}) == [3300]

    january = {"previous_reading": "2026-12-10", "reading": "2027-01-10", "kwh": 300}
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 30}, "periods": [january]}
    row = next(row for row in run_request("compare", request).json["plans"] if row["plan"] == PLAN_ID)
    assert row["provisional"]
    assert any("dearest month" in restriction for restriction in row["catches"])


def test_new_retailer_needs_no_id_and_draft_is_tested_without_current_estimate(staff):
    page = staff.go_to("tariffs")
    staff.click_button("New retailer…")
    submit_dialog(
        staff, "Start the draft", company="見本でんき", name="Shop", area="tokyo", shape="kva", fuel="none"
    )
    editor = page.editor
    staff.fill_form(editor.form, {("start",): "2027-01-01", ("source", "en"): "Rate table"})
    paste_cells(staff, editor.form.price_grid, 0, NEW_PRICE_COLUMN, "300\n28\n34\n370")
    staff.click_button("Try it…")
    dialog_text = staff.get_visible_text(get_dialog(staff))
    assert "a typical customer's bill" in dialog_text
    assert {"3,000.00", "3,360.00"} <= set(dialog_text.split("\n"))  # 10 kVA × 300, and 120 kWh × 28
    staff.click_button("Close", get_dialog(staff))
    staff.click_button("Review and publish…")
    assert "370.00 is far from other plans' prices for the same unit" in staff.get_visible_text(
        get_dialog(staff)
    )


def test_proration_and_rounding_are_chosen_in_the_billing_rules(plan_editor, staff):
    plan_editor.start_plan("amperes", "300.50 30.05 35 40")
    select_section(plan_editor.page.editor, "Name, notices, general rules")
    choices = {
        ("billing", "proration", "moves"): "short-move",
        ("billing", "proration", "divisor"): "thirty-days",
        ("billing", "proration", "tiers"): "unprorated",
        ("billing", "line_rounding"): "basic-and-energy",
    }
    staff.fill_form(plan_editor.sheet, choices)
    publish_draft(staff)
    move_out = {"reading": "2026-12-13", "end": "2026-11-25", "kwh": 110}
    # 901.50 × 15/30 = 450.75, and 110 × 30.05 = 3,305.50
    assert plan_editor.calculate_totals(move_out, contract={"amperes": 30}) == [450 + 3305]
