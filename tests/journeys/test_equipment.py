"""End-to-end tests of savings from solar, a battery or peak reduction."""

import pytest

from app.cases.models import create_case
from app.cases.request_inputs import RequestInput
from tests.app.features.equipment.request_builders import (
    build_household_request,
    build_june_request,
    write_curve,
)


@pytest.fixture
def page(staff):
    staff.window.context.calls.load_case(create_case(RequestInput.from_json(build_june_request())))
    return staff.go_to("whatif")


def test_solar_needs_only_size_and_best_size_is_suggested(qtbot, staff, page):
    page.focus_first()
    staff.type_keys("4")
    (outcome,) = page.result.outcomes
    assert len(outcome.months) == 12
    assert outcome.generated_kwh == 4332  # Sapporo: 1,082.9 kWh per kW
    assert page.question.sections["solar"].form.editors["cost_yen"].input.placeholderText() == "1,204,000"
    assert "A usual cost of 1,204,000 yen is repaid in about" in staff.get_visible_text()
    # the feed-in price steps down after four years
    assert "yen from year 5, and " in staff.get_visible_text()
    qtbot.waitUntil(lambda: "pays back soonest" in staff.get_visible_text(), timeout=20_000)


def test_caller_whose_fit_is_ending_needs_two_sizes(staff, page):
    page.open_tab("existing-solar")
    staff.type_keys("4")
    staff.enter_text(page.question.sections["battery"].form.editors["kwh"], "7")
    (outcome,) = page.result.outcomes
    assert (outcome.name.en, outcome.cost_yen) == ("Battery 7 kWh", 7 * 170_000)
    assert outcome.saving.sales < 0 < outcome.saving.total
    assert "not repaid within the equipment's life of about 15 years" in staff.get_visible_text()


def test_existing_solar_is_not_asked_again_on_compare(staff, window, page):
    page.open_tab("existing-solar")
    size_editor, customer = page.question.get_initial_focus_widget(), window.context.case.request.customer
    staff.enter_text(size_editor, "4")
    assert (customer.solar, customer.battery) == (True, False)
    staff.enter_text(size_editor, "")
    assert not customer.solar


def test_past_usage_moves_to_the_next_twelve_bills_unless_the_past_is_chosen(staff, page):
    staff.enter_text(page.question.get_initial_focus_widget(), "4")
    assert [page.result.outcomes[0].months[index].month for index in (0, 11)] == ["2027-01", "2027-12"]
    staff.click_button("As entered")
    assert [month.month for month in page.result.outcomes[0].months] == ["2023-07"]
    assert "Over all seasons, the first year saves" in staff.get_visible_text()


def test_negative_size_shows_error_at_its_field(staff, page):
    editor = page.question.get_initial_focus_widget()
    staff.enter_text(editor, "-4")
    assert page.result is None
    assert "-4" in editor.message.text()


def test_second_option_copies_first_and_both_are_saved(staff, page):
    staff.enter_text(page.question.get_initial_focus_widget(), "4")
    staff.press_key("Ctrl+PgDown")
    staff.click_button("Copy Option 1")
    page.open_tab("battery")
    staff.type_keys("7")
    staff.press_key("Ctrl+S")
    (summary,) = staff.window.context.store.estimates.search("")
    saved_result = staff.window.context.store.estimates.get(summary.number).result
    assert [outcome.name.en for outcome in saved_result.outcomes] == [
        "Solar 4 kW",
        "Solar 4 kW + Battery 7 kWh",
    ]
    assert [len(outcome.size_sweeps) for outcome in saved_result.outcomes] == [1, 2]
    assert saved_result.outcomes[1].sold_kwh < saved_result.outcomes[0].sold_kwh
    staff.enter_text(page.question.get_initial_focus_widget(), "x")
    staff.press_key("Ctrl+PgUp")
    assert "Option 2: Usable size" in staff.get_visible_text()


def test_too_short_generation_file_shows_error(staff, page, tmp_path):
    staff.window.context.calls.load_case(create_case(RequestInput.from_json(build_household_request())))
    page = staff.go_to("whatif")
    staff.next_path = tmp_path / write_curve(tmp_path / "roof.csv", [16], "発電量(kWh)")
    page.question.sections["solar"].advanced_section.set_expanded(True)
    staff.click_button("Choose a file of generation…")
    assert (
        "does not cover"
        in page.question.sections["solar"].advanced_section.form.editors["file"].message.text()
    )


@pytest.mark.parametrize(
    ("plan", "expected_kinds"),
    [
        ("hokkaido/lighting-b", {"water-heater", "heat-pump"}),
        ("hokkaido/power", {"peak-cut", "power-factor"}),
    ],
)
def test_only_equipment_that_fits_the_plan_is_listed(staff, plan, expected_kinds):
    staff.window.context.case.request.plan = plan
    sections = staff.go_to("whatif").question.sections
    kinds = ("water-heater", "heat-pump", "peak-cut", "power-factor")
    assert {kind for kind in kinds if sections[kind].isVisible()} == expected_kinds


def test_electric_car_answer_states_remaining_amperes_and_cheaper_plan(qtbot, staff):
    period = {"previous_reading": "2026-12-10", "reading": "2027-01-10", "kwh": 400}
    request = {"plan": "chubu/lighting-b", "contract": {"amperes": 50}, "periods": [period]}
    staff.window.context.calls.load_case(create_case(RequestInput.from_json(request)))
    page = staff.go_to("whatif")
    page.open_tab("ev")
    staff.type_keys("667")
    # A 3 kW charger takes 30 A at 100 V.
    assert "a 50 A contract is enough if other use stays within 20 A" in staff.get_visible_text()
    qtbot.waitUntil(lambda: "than the present plan" in staff.get_visible_text(), timeout=60_000)
    (outcome,) = page.result.outcomes
    expected_yen = outcome.estimate_after.total_yen - outcome.cheapest_plan.after_yen
    assert (
        f"{outcome.cheapest_plan.name.en} would be {expected_yen:,} yen cheaper" in staff.get_visible_text()
    )
