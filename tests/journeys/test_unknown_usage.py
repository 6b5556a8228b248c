"""Estimates for callers who do not know their kWh, or do not know it by time band."""

import pytest
from PySide6.QtCore import Qt

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.cases.models import create_case
from app.cases.request_inputs import ContractSizeInput, RequestInput, TypicalInput
from app.reports.estimate import build_estimate_report
from app.usage.extrapolation import extrapolate_year
from app.usage.models import Usage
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


def enter_typical_household(staff, page, prefecture, **overrides):
    staff.press_key("Ctrl+U")
    staff.fill_form(
        page.inputs.typical_panel.panel.form,
        {"prefecture": prefecture, "people": "4", "home": "detached"} | overrides,
    )


def get_page_warning_codes(page):
    return {notice.code for notice in page.result.warnings}


def test_typical_household_gets_annual_estimate_contract_and_seasonal_costs(staff, page):
    enter_typical_household(staff, page, "とうきょう")
    assert abs(page.result.kwh - 5533) <= 6  # 5,722 × 4,356 / 5,000 × 1.11, with each month rounded
    assert len(page.result.bills) == 12
    assert page.context.catalog.find_plan(page.result.plan)[1].eligibility.area == "tokyo"
    summary_text = page.result_view.sentence.label.text()
    amperes = page.context.case.request.contract.amperes
    assert all(
        expected in summary_text for expected in ("winter", "summer", "a year", f"{amperes} A would suit")
    )
    assert int(amperes) > 30
    assert page.result.certainty != "firm"


def test_the_window_and_the_command_line_agree_on_a_typical_home(staff, page, run_request):
    enter_typical_household(staff, page, "北海道")
    typical = {"prefecture": "北海道", "people": 4, "home": "detached"}
    request = {"plan": page.result.plan, "usage": {"typical": typical, "first_month": "2026-12"}}
    assert page.result.total_yen == run_request("estimate", request).json["total_yen"]


def test_entered_contract_size_is_not_overwritten(staff, page):
    enter_typical_household(staff, page, "北海道")
    fill_inputs(staff, page, {"contract.amperes": "20"})
    staff.fill_form(page.inputs.typical_panel.panel.form, {"people": "5"})
    assert page.result.bills[0].contract_size == 20


def test_one_known_month_rescales_the_year(staff, page):
    enter_typical_household(staff, page, "北海道")
    staff.fill_form(
        page.inputs.typical_panel.known_month_section.form, {"known_month": "1", "known_kwh": "900"}
    )
    assert {bill.billing_month: bill.kwh for bill in page.result.bills}["2027-01"] == 900


def test_switching_back_to_kwh_restores_input(staff, page):
    enter_island_bill(staff, page)
    staff.press_key("Ctrl+U")
    assert get_total_text(page) is None
    staff.click_button("In kWh")
    assert get_total_text(page) == MAY_2023_TOTAL


def test_a_typical_year_can_be_edited_and_stays_marked_as_assumed(staff, page):
    enter_typical_household(staff, page, "北海道")
    codes_before = get_page_warning_codes(page)
    staff.click_button("Edit the months")
    staff.type_keys("1")
    assert (page.result.bills[0].kwh, get_page_warning_codes(page)) == (1, codes_before)


def test_a_time_of_use_plan_takes_one_total_and_staff_can_change_its_split(staff, page):
    enter_island_bill(staff, page)
    select_plan(staff, page, "island-lv/tou-lighting")
    fill_inputs(staff, page, {"contract.kva": "6", "periods[0].kwh": "400"})
    assert (page.result.kwh, "assumed-shares" in get_page_warning_codes(page)) == (400, True)
    [share_editor] = page.inputs.shares_section.form.editors.values()
    assert 0 < int(share_editor.input.placeholderText()) < 100
    staff.enter_text(share_editor, "50")
    split_total = get_total_text(page)
    staff.press_key("Ctrl+S")
    saved = page.context.store.estimates.get(page.context.case.estimate_numbers[0])
    assert saved.request["periods"][0]["kwh"] == {"day": "200", "night": "200"}
    staff.click_button("By band")
    fill_inputs(staff, page, {"periods[0].kwh.day": "200", "periods[0].kwh.night": "200"})
    assert (get_total_text(page), "assumed-shares" in get_page_warning_codes(page)) == (split_total, False)


def test_a_final_bill_takes_its_usage_from_the_last_bills_daily_mean(staff, page):
    staff.press_key("Ctrl+Shift+M")
    staff.type_keys("12/20")
    staff.press_key("Return")
    staff.type_keys("300")
    # 300 kWh in the 30 days from 10 November, and 10 days from 10 December.
    assert (page.result.kwh, "daily-mean" in get_page_warning_codes(page)) == (100, True)
    fill_inputs(staff, page, {"periods[0].end": "12/25"})
    assert page.inputs.reveal_editor("periods[0].kwh").get_value() == "150"
    fill_inputs(staff, page, {"periods[0].kwh": "140"})
    assert (page.result.kwh, "daily-mean" in get_page_warning_codes(page)) == (140, False)
    fill_inputs(staff, page, {"periods[0].kwh": ""})
    assert get_total_text(page) is None


def test_several_months_are_the_same_year_as_on_every_other_page(staff, page, catalog):
    staff.type_keys("400")
    single_month_request = parse_request(page.context.case.request.to_json(), catalog)
    staff.click_button("Several months")
    assert (
        page.result.total_yen
        == calculate_estimate(
            extrapolate_year(Usage(single_month_request), catalog).request, catalog
        ).total_yen
    )
    staff.enter_text(page.inputs.month_editor, "2026-02")
    assert "assumed-year" in get_page_warning_codes(page)
    staff.click_button("One month")
    assert "assumed-year" not in get_page_warning_codes(page)
    fill_inputs(staff, page, {"periods[0].kwh": "40"})
    staff.click_button("Several months")
    assert max(bill.kwh for bill in page.result.bills) < 60


def test_entered_unit_prices_override_only_current_plan(staff, page):
    enter_island_bill(staff, page)
    page.open_tab("rates")
    prices = {"rates.basic.yen": "1000", "rates.energy[0].price": "30", "rates.adjustments": "none"}
    staff.fill_form(page.inputs.rates_section.form, prices | {"addons[1].yen": "-100"})
    assert get_total_text(page) == "6,512 yen"  # 1,000 + 230 × (30 − 7 of subsidy) − 100, and 322 of levy
    select_plan(staff, page, "hokkaido/lighting-b")
    assert page.context.case.contract.rates.is_blank()
    select_plan(staff, page, "island-lv/lighting-b")
    assert get_total_text(page) == "6,512 yen"
    staff.fill_form(
        page.inputs.rates_section.form, dict.fromkeys(("rates.basic.yen", "rates.energy[0].price"), "")
    )
    staff.fill_form(page.inputs.rates_section.form, {"rates.adjustments": "None"})
    assert get_total_text(page) is None
    staff.click_button("Go back to the plan's prices")
    assert get_total_text(page) == MAY_2023_TOTAL


def test_checking_plan_discount_reduces_total(staff, page):
    select_plan(staff, page, "kyushu-2016/lighting-b")
    fill_inputs(staff, page, {"contract.amperes": "30", "periods[0].kwh": "250"})
    total_before = page.result.total_yen
    fill_inputs(staff, page, {"options.direct_debit": "yes"})
    assert total_before - page.result.total_yen == 54


def test_ampere_reduction_shows_saving_and_breaker_check_without_usage(staff, page):
    staff.enter_text(page.inputs.month_editor, "2026-02")
    fill_inputs(staff, page, {"contract.amperes": "60"})
    staff.window.context.open_page("compare", "sizes")
    compare_page = staff.window.get_current_page()
    staff.type_keys("20")
    # 418 yen for each 10 A.
    assert "1,672 yen a month lower, or 20,064 yen a year" in compare_page.report_view.sentence.label.text()
    for row_index in (5, 7):  # a microwave and a kettle
        compare_page.question.appliance_card.grid.view.focus_cell(row_index)
        staff.press_key("Space")
    assert "26 A, so the breaker would trip at 20 A" in compare_page.report_view.sentence.label.text()
    assert [cells[-1] for cells in compare_page.report_view.find_table("main").get_cell_texts()][2:4] == [
        "trips",
        "holds",
    ]
    staff.click_button("Estimate on this size")
    assert page.context.case.request.contract == ContractSizeInput(amperes="20")


def test_ime_is_enabled_for_prefecture_and_disabled_for_people_count(staff, page):
    staff.press_key("Ctrl+U")
    editors = page.inputs.typical_panel.panel.form.editors
    enabled = [
        editors[name].input.inputMethodQuery(Qt.InputMethodQuery.ImEnabled)
        for name in ("prefecture", "people")
    ]
    assert enabled == [True, False]


def test_prefecture_in_plan_search_updates_typical_household(staff, page):
    enter_typical_household(staff, page, "北海道")
    select_plan(staff, page, "大阪")
    staff.fill_form(page.inputs.typical_panel.panel.form, {"people": "3"})
    assert (page.result.plan, page.context.case.contract.typical.prefecture) == (
        "kansai/lighting-a",
        "Osaka",
    )


def enter_move_in_date(staff, text):
    staff.press_key("Ctrl+M")
    staff.type_keys(text)


@pytest.mark.parametrize("is_date_first", [True, False])
def test_move_in_with_unknown_usage_gives_the_first_bill(staff, page, run_request, is_date_first):
    if is_date_first:
        enter_move_in_date(staff, "12/20")
    enter_typical_household(staff, page, "北海道")
    if not is_date_first:
        enter_move_in_date(staff, "12/20")
    first_bill = page.result.bills[0]
    # January's 632 kWh × 21 of the 31 days from 10 December.
    assert (first_bill.billing_month, first_bill.billed_days, first_bill.kwh) == ("2027-01", 21, 428)
    sentence = page.result_view.sentence.label.text()
    assert sentence.startswith("The bill for the 21 days from")
    assert f"about {round(first_bill.total_yen, -2):,} yen" in sentence
    usage = {"typical": {"prefecture": "北海道", "people": 4, "home": "detached"}, "start": "2026-12-20"}
    output = run_request("estimate", {"plan": page.result.plan, "usage": usage}).json
    assert output["total_yen"] == page.result.total_yen


def test_move_out_with_unknown_usage_gives_only_the_final_bill(staff, page):
    enter_typical_household(staff, page, "北海道")
    staff.press_key("Ctrl+Shift+M")
    staff.type_keys("12/20")
    assert [(bill.billed_days, bill.kwh) for bill in page.result.bills] == [(10, 204)]  # 632 × 10 / 31


def test_move_in_date_prorates_generated_usage_in_the_table(staff, page):
    staff.enter_text(page.inputs.month_editor, "2027-01")
    enter_typical_household(staff, page, "北海道")
    staff.click_button("Edit the months")
    enter_move_in_date(staff, "12/20")
    assert page.result.bills[0].kwh == 428  # 632 × 21 / 31
    fill_inputs(staff, page, {"periods[0].start": ""})
    assert page.result.bills[0].kwh == 632


def test_typical_home_uses_about_a_third_of_its_day_in_the_evening(staff, page):
    enter_typical_household(staff, page, "北海道")
    pattern = page.context.case.contract.get_usage_pattern()
    for hours in (pattern.hours, pattern.day_off_hours):
        assert 26 <= 100 * sum(hours[17:23]) / sum(hours) <= 35  # the range of five measured homes


@pytest.mark.parametrize("plan", ["chugoku/power", "okinawa/power"])
def test_basic_charge_is_monthly_by_default_and_an_implausible_one_needs_its_unit(staff, page, plan):
    select_plan(staff, page, plan)
    fill_inputs(staff, page, {"contract.kw": "10", "contract.power_factor": "85", "periods[0].kwh": "1000"})
    form = page.inputs.rates_section.form
    page.open_tab("rates")
    staff.fill_form(form, {"rates.basic.yen": "11000", "rates.energy.other[0].price": "26"})
    assert page.result.breakdown["basic"] == 11_000
    staff.fill_form(form, {"rates.basic.yen": "1100"})
    assert page.result is None
    assert "1,100 yen a month is implausible for 10 kW" in staff.get_visible_text(page)
    staff.fill_form(form, {"rates.basic.per": "size"})
    assert page.result.breakdown["basic"] == 11_000  # 10 × 1,100
    staff.fill_form(form, {"rates.basic.yen": "11000"})
    assert "implausible-price" in get_page_warning_codes(page)


def test_implausible_basic_charge_of_an_offer_can_be_confirmed_as_monthly(staff, page):
    staff.type_keys("300")
    staff.window.context.open_page("compare", "offer")
    compare_page = staff.window.get_current_page()
    form = compare_page.question.panel.form
    staff.fill_form(form, {"rates.basic.yen": "300", "rates.energy[0].price": "40"})
    assert compare_page.report_view.report is None
    staff.fill_form(form, {"rates.basic.per": "month"})
    assert compare_page.report_view.report is not None


def test_move_in_headline_is_the_first_bill(staff, window):
    case = create_case(
        RequestInput.from_json({"plan": "tokyo/lighting-b", "periods": [{"start": "2027-01-20"}]})
    )
    case.contract.typical = TypicalInput(prefecture="東京都", people="2")
    window.context.calls.load_case(case)
    page = staff.go_to("estimate")
    page.inputs.start_typical_mode()
    first_bill = page.result.bills[0]
    assert first_bill.billed_days == 21  # 20 January to 9 February
    assert page.result_view.headline.value_label.text() == f"{first_bill.total_yen:,} yen"
    assert f"{page.result.total_yen:,} yen" in build_estimate_report(page.result).headline_note.en
