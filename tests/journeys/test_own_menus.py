"""A supervisor adds a high-voltage menu, revises prices by a percentage, and imports the customs file."""

from datetime import date
from decimal import Decimal

from PySide6.QtWidgets import QApplication

from tests.app.tariffs.editing.customs_sample import write_customs_file
from tests.journeys.conftest import process_events
from tests.journeys.tariff_helpers import (
    get_dialog,
    has_dialog,
    open_monthly_rates,
    paste_cells,
    publish_draft,
    start_draft,
    submit_dialog,
    wait_for_tasks,
)

PRICE_COLUMN = 4
PRICES = ("1800", "19.50", "18.20")
FUEL_CONSTANTS = ("0.0033", "0.4001", "0.6241", "64900", "0.150")
MARKET_CONSTANTS = ("0.6566", "0.3434", "17.44", "0.337", "3", "3")


def list_new_prices(editor):
    return [row["price"] for row in editor.form.price_grid.get_rows()]


def test_high_voltage_menu_with_own_formulas_takes_25_actions(staff, monkeypatch):
    """An action is a click, or the entry of one field or cell."""
    actions = []

    def count_calls(method):
        return lambda *arguments, **options: (actions.append(method), method(*arguments, **options))

    page = staff.go_to("tariffs")
    for name in ("click_button", "enter_text"):
        monkeypatch.setattr(staff, name, count_calls(getattr(staff, name)))
    staff.click_button("New retailer…")
    values = {"company": "Mihon", "name": "Factory", "area": "tokyo", "shape": "high-voltage"}
    submit_dialog(staff, "Start the draft", **values, adjustment="fuel-and-market")
    staff.enter_text(page.editor.form.editors["start",], "2027-01-01")
    staff.enter_text(page.editor.form.editors["source", "en"], "Our price list")
    for row, text in enumerate((*PRICES, *FUEL_CONSTANTS, *MARKET_CONSTANTS)):
        count_calls(paste_cells)(staff, page.editor.form.price_grid, row, PRICE_COLUMN, text)
    staff.click_button("Review and publish…")
    review_text = staff.get_visible_text(get_dialog(staff))
    assert all(constant in review_text for constant in ("0.337", "17.44", "0.6566", "0.4001"))
    assert get_dialog(staff).accept_checkbox.isHidden()
    submit_dialog(staff, "Publish")
    assert len(actions) == 25

    catalog = staff.window.context.catalog
    revision, plan = catalog.find_plan(catalog.plan_ids[-1])
    formula_set = revision.adjustments[plan.rates[0].adjustments]
    assert (formula_set.voltage, formula_set.market.spot.coefficient) == ("high", Decimal("0.337"))
    assert (plan.contract.ratchet.below_kw, plan.rates[0].power_factor.per_point) == (500, True)
    assert revision.billing.excess.percent == 150


def test_shape_follows_area_until_it_is_chosen(staff):
    staff.go_to("tariffs")
    staff.click_button("New retailer…")
    form = get_dialog(staff).form
    staff.fill_form(form, {"area": "kansai"})
    assert form.editors["shape"].get_value() == form.values["shape"] == "block"
    staff.fill_form(form, {"shape": "power", "area": "tokyo"})
    assert form.values["shape"] == "power"


def test_revision_is_entered_as_relative_change(staff):
    editor = start_draft(staff)
    basic, first_tier, second_tier = map(Decimal, list_new_prices(editor)[:3])
    staff.enter_text(editor.form.change_editor, "+0.5円")
    staff.press_key("Tab")
    assert list(map(Decimal, list_new_prices(editor)[:2])) == [basic, first_tier + Decimal("0.5")]
    editor.form.price_grid.view.focus_cell(2, PRICE_COLUMN)
    staff.type_keys("+100%")
    staff.press_key("Return")
    process_events()
    assert Decimal(list_new_prices(editor)[2]) == 2 * second_tier

    staff.click_button("Review and publish…")
    assert not get_dialog(staff).submit_button.isEnabled()
    staff.click_button("The values in red match their source")
    staff.click_button("I have checked the warnings")  # the second tier is now above the third
    submit_dialog(staff, "Publish")
    tiers = staff.window.context.catalog.find_plan("hokkaido/lighting-b")[1].rates[0].energy.prices[0].tiers
    assert [tier.price for tier in tiers[:2]] == [first_tier + Decimal("0.5"), 2 * second_tier]


def test_unchanged_plans_are_confirmed_separately(staff):
    def get_confirmed_until(key):
        return staff.window.context.catalog.find_plan(f"hokkaido/{key}")[0].confirmed_until

    old_date = get_confirmed_until("lighting-c")
    editor = start_draft(staff)
    staff.enter_text(editor.form.editors["confirmed_until",], "2027-06-30")
    paste_cells(staff, editor.form.price_grid, 1, PRICE_COLUMN, "+1円")
    publish_draft(staff)
    assert (get_confirmed_until("lighting-b"), get_confirmed_until("lighting-c")) == (
        date(2027, 6, 30),
        old_date,
    )

    staff.window.get_current_page().revisions_tab._confirm_button.click()
    staff.click_button("Low-voltage power", get_dialog(staff))
    submit_dialog(staff, "Confirm", until="2027-03-31")
    assert get_confirmed_until("lighting-b") == date(2027, 6, 30)
    assert get_confirmed_until("lighting-c") == date(2027, 3, 31) != get_confirmed_until("power")


def test_dropped_customs_file_settles_every_area(staff, qtbot, tmp_path):
    page = staff.go_to("tariffs")
    assert (
        "Mar 2027 bill are due in the customs statistics at the end of Jan 2027" in staff.get_visible_text()
    )
    staff.click_button("Copy the address")
    assert QApplication.clipboard().text().endswith("/d61ma.csv")
    staff.window.open_files([write_customs_file(tmp_path / "download (1).csv")])
    wait_for_tasks(staff, qtbot)
    assert "2.24 (6.07)" in staff.get_visible_text(get_dialog(staff))  # as in tests/ui/cli/test_figures.py
    submit_dialog(staff, "Save")
    assert "Apr 2027 bill" in page.customs_notice.label.text()

    staff.next_path = tmp_path / "download (1).csv"
    staff.trigger_action("Open bills or usage files…")
    wait_for_tasks(staff, qtbot)
    assert (has_dialog(staff), "Nothing is new" in staff.messages[-1]) == (False, True)


def test_typed_levy_is_refused_until_accepted(staff):
    grid = open_monthly_rates(staff)
    paste_cells(staff, grid, grid.months.index("2027-05"), 1, "41.8")
    staff.click_button("Review and save…")
    staff.press_key("Return")
    assert not get_dialog(staff).submit_button.isEnabled()
    assert staff.window.context.catalog.monthly_rates.get("levy", "2027-05") is None
