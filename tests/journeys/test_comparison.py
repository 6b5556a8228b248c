"""End-to-end tests of the compare and bills pages."""

import csv
from unittest.mock import Mock

import pytest

from app.cases.models import create_case
from app.cases.request_inputs import ContractSizeInput, RequestInput
from app.reports.email import format_email
from app.reports.letterhead import Letterhead
from app.reports.registry import build_result_report
from tests.app.features.comparison.request_builders import (
    JANUARY,
    JULY,
    PUBLISHED_PRICES,
    build_household_request,
    build_june_period,
    build_request_data,
)
from ui.pages.bill_audit.page import TABS as BILL_TABS
from ui.pages.comparison.page import TABS


@pytest.fixture
def open_question(staff, window):
    """Return a function that loads `request` as the current call and opens the page with `tab`."""

    def load_and_open_tab(request, tab="plans", assume_bands=False, shares=(), as_entered=True):
        case = create_case(RequestInput.from_json(request))
        case.comparison.assume_bands, case.contract.shares = assume_bands, dict(shares)
        case.uses_past_bills = as_entered
        window.context.calls.load_case(case)
        page = staff.go_to("bills" if tab in BILL_TABS else "compare")
        page.open_tab(tab)
        return page

    return load_and_open_tab


def get_current_total(staff):
    return staff.window.get_current_page().result.total_yen


def test_saving_from_60_to_40_amperes(staff):
    estimate_page = staff.go_to("estimate")
    staff.enter_text(estimate_page.inputs.reveal_editor("contract.amperes"), "60")
    staff.enter_text(estimate_page.inputs.reveal_editor("periods[0].kwh"), "320")
    page = staff.go_to("compare")
    staff.press_key("Ctrl+PgDown")
    staff.type_keys("４０")
    assert "breaker trips" in page.report_view.sentence.label.text()
    assert abs(page.result.featured.difference_yen + 12 * 1144.2) < 12  # bills are truncated to the yen
    assert len(page.report_view.find_table("months").get_cell_texts()) == 13
    page.report_view.warning_summary.toggle_details()
    assert "The year's usage is assumed" in staff.get_visible_text()

    staff.click_button("As entered")
    # 2 × 572.10, each bill truncated
    assert page.report_view.headline.value_label.text() == "1,145 yen cheaper"
    monthly_total = page.result.featured.total_yen
    staff.click_button("Estimate on this size")
    assert get_current_total(staff) == monthly_total


def test_monthly_average_is_the_mean_of_the_year_on_every_page(staff):
    page = staff.go_to("compare")
    staff.fill_form(page.contract_card.usage_panel.form, {"kwh": "350"})
    annual_kwh = sum(page.result.kwh_by_month.values())
    assert annual_kwh == pytest.approx(12 * 350, abs=6)  # each bill is rounded to 1 kWh
    equipment_page = staff.go_to("whatif")
    staff.enter_text(equipment_page.question.sections["solar"].reveal_first_editor(), "4")
    conditions = build_result_report(equipment_page.result).conditions
    assert any(f"{annual_kwh:,} kWh" in condition.value.en for condition in conditions)
    estimate_page = staff.go_to("estimate")
    estimate_page.inputs.span_selector.selected.emit("several")
    assert estimate_page.result.kwh == annual_kwh


def test_usage_is_that_months_once_a_month_is_entered(staff):
    page = staff.go_to("compare")
    staff.fill_form(page.contract_card.usage_panel.form, {"kwh": "350"})
    staff.enter_text(page.contract_card.month_editor, "2026-08")
    assert page.result.kwh_by_month["2027-08"] == 350
    staff.click_button("Monthly average")
    assert sum(page.result.kwh_by_month.values()) == pytest.approx(12 * 350, abs=6)


def test_size_comparison_email_has_the_breaker_sentence_once(open_question):
    page = open_question(build_household_request(60, 500), "sizes")
    [restriction, *_] = page.result.featured.restrictions
    assert format_email(build_result_report(page.result), Letterhead(), "en").count(restriction.en) == 1


def test_cheaper_plan_is_ranked_charted_and_estimated(staff, open_question, qtbot):
    page = open_question(build_household_request(60, 500))
    # superseded terms: no plan is recommended
    assert page.report_view.headline.value_label.text() == "19,769 yen"
    assert "It needs the energy by band." in [plan.reason.en for plan in page.result.excluded]
    assert "left out" not in staff.get_visible_text()

    staff.enter_text(page.question.assumptions.assume_bands_editor, True)
    staff.fill_form(page.question.assumptions.shares_panel.form, {"shares.island-lv/tou-lighting.day": "40"})
    assert "requires: heat-pump water heater" in page.report_view.find_table("main").get_cell_texts()[0][1]
    customer_card = page.question.customer_card
    customer_card.prerequisites_section.set_expanded(True)
    staff.fill_form(customer_card.prerequisites_panel.form, {"customer.storage_heater": True})
    assert "requires" not in page.report_view.find_table("main").get_cell_texts()[0][1]
    assert page.report_view.find_table("main").get_cell_texts()[0][2:4] == ["14,841", "4,928 yen cheaper"]
    page.report_view.find_table("main").selectRow(0)
    assert "use can move to the night" in staff.get_visible_text(page.report_view)
    qtbot.waitUntil(
        lambda: (
            page.report_view.chart.rendered_chart is not None
            and "14,841 yen" in page.report_view.chart.rendered_chart.texts
        ),
        timeout=20_000,
    )

    page.report_view.find_table("main").setFocus()
    staff.press_key("Return")
    assert get_current_total(staff) == 14_841
    assert "assumed-shares" in [warning.code for warning in staff.window.get_current_page().result.warnings]


def test_band_shares_are_shared_by_estimate_and_comparison(staff, open_question):
    day_share_path = "shares.island-lv/tou-lighting.day"
    page = open_question(build_household_request(60, 500))
    staff.enter_text(page.question.assumptions.assume_bands_editor, True)
    staff.fill_form(page.question.assumptions.shares_panel.form, {day_share_path: "forty"})
    staff.window.rebuild()
    shares = staff.window.get_current_page().question.assumptions.shares_panel
    assert shares.isVisible()  # the invalid input is visible without a result
    staff.fill_form(shares.form, {day_share_path: "4"})
    staff.type_keys("0")  # the other plans' inputs were re-created in between

    request = staff.window.context.case.request
    request.plan, request.contract = "island-lv/tou-lighting", ContractSizeInput(kva="6")
    staff.window.context.calls.mark_modified()
    assert staff.go_to("estimate").inputs.shares_section.form.editors[day_share_path].get_value() == "40"
    assert get_current_total(staff) == 14_841


def test_mainland_or_island_selection_filters_plans(staff):
    page = staff.go_to("compare")
    staff.type_keys("260")
    assert "drive/hokkaido-light" in [row.plan for row in page.result.rows if row.has_outdated_rates]
    staff.click_button("Island")
    assert {row.plan for row in page.result.rows} == {"hokkaido/lighting-b", "island-lv/lighting-b"}
    assert "The present plan does not fit" in staff.get_visible_text()


def test_closed_discount_applies_only_to_existing_customer(staff, open_question):
    page = open_question(build_household_request(60, 500), assume_bands=True)
    customer = page.question.customer_card
    totals_before = {row.plan: row.total_yen for row in page.result.rows}
    assert not customer.discounts_panel.form.editors
    staff.enter_text(customer.existing_editor, True)
    staff.fill_form(customer.discounts_panel.form, {"options.controlled.water_heater_kva": "4"})
    totals_after = {row.plan: row.total_yen for row in page.result.rows}
    assert (
        totals_after["island-lv/three-band-lighting"]
        == totals_before["island-lv/three-band-lighting"] - 4 * 176
    )
    assert totals_after["island-lv/lighting-b"] == totals_before["island-lv/lighting-b"]

    staff.fill_form(customer.discounts_panel.form, {"options.controlled.water_heater_kva": "four"})
    staff.window.rebuild()  # the invalid input must be restored without a result
    editors = staff.window.get_current_page().question.customer_card.discounts_panel.form.editors
    assert editors["options.controlled.water_heater_kva"].get_value() == "four"


def test_bill_increase_is_split_into_causes_charted_and_printed(staff, pdf_pages, tmp_path, qtbot):
    page = staff.go_to("bills")
    staff.type_keys("230")
    page.open_tab("higher")
    staff.fill_form(page.question.panel.form, {"last.kwh": "200", "last.month": "2026-10"})
    causes = {cause.kind: cause.yen for cause in page.result.causes}
    assert causes["revision"] == pytest.approx(3 * 154.10 + 230 * 0.08, abs=1)
    assert causes["usage"] > 0
    assert "higher than that of Oct 2026" in page.report_view.sentence.label.text()
    qtbot.waitUntil(
        lambda: (
            page.report_view.chart.rendered_chart is not None
            and "Revision" in page.report_view.chart.rendered_chart.texts
        ),
        timeout=20_000,
    )

    staff.next_path = tmp_path / "why.pdf"
    staff.click_button("PDF")
    (pdf_text,) = pdf_pages(staff.next_path)
    assert "料金改定" in pdf_text
    assert f"{page.result.difference_yen:,}円高い" in pdf_text


def test_previous_bill_can_have_different_contract_and_prices(staff, open_question):
    page = open_question(
        build_request_data(
            "island-lv/lighting-b", {"amperes": 60}, JULY | {"kwh": 260, "prices": PUBLISHED_PRICES}
        ),
        "higher",
    )
    staff.fill_form(page.question.panel.form, {"last.kwh": "260", "last.contract.amperes": "30"})
    staff.click_button("Reading days, prices and more")
    staff.fill_form(page.question.advanced_section.form, {"last.prices.fuel_unit": "3.66"})
    assert [cells[0::3] for cells in page.report_view.find_table("main").get_cell_texts()[1:-1]] == [
        ["Contract", "+1,023"],
        ["Levy", "+364"],
    ]

    staff.fill_form(page.question.panel.form, {"last.month": "2023-09"})
    assert page.result is None
    assert "before the later one" in page.question.panel.form.editors["last.month"].message.text()


def test_last_demand_history_entry_is_previous_month(staff, open_question):
    period = {"previous_reading": "2022-06-10", "reading": "2022-07-10", "kwh": 9000, "max_demand_kw": 1020}
    page = open_question(
        build_request_data(
            "island-hv/business", {"demand_history_kw": "90 1,000", "power_factor": 85}, period
        ),
        "higher",
    )
    staff.fill_form(page.question.panel.form, {"last.kwh": "9000"})
    assert [(cause.kind, cause.yen) for cause in page.result.causes] == [("contract", 20 * 1870)]


def test_any_two_of_several_months_can_be_compared(staff, open_question):
    later_periods = [
        reading_dates | {"kwh": kwh, "prices": PUBLISHED_PRICES}
        for reading_dates, kwh in ((JULY, 999), (JANUARY, 300))
    ]
    page = open_question(
        build_request_data("island-lv/lighting-b", {"amperes": 30}, build_june_period(260), *later_periods),
        "higher",
    )
    assert page.result.first.month == "2023-07"
    staff.fill_form(page.question.panel.form, {"earlier": "Jun 2023"})
    assert page.report_view.headline.value_label.text() == "1,487 yen dearer"


def test_usage_is_derived_from_amount_paid(staff, open_question):
    page = open_question(build_household_request(kwh=""), "amount")
    staff.type_keys("１２，０００円")
    assert page.report_view.headline.value_label.text() == "327 kWh"
    assert page.report_view.find_table("main").get_cell_texts() == [
        ["327 kWh", "11,991", "-9"],
        ["328 kWh", "12,031", "+31"],
    ]
    staff.click_button("Estimate on this usage")
    assert get_current_total(staff) == 11_991


def test_two_revisions_are_compared_and_either_can_be_estimated(staff, open_question):
    period = {"previous_reading": "2026-11-10", "reading": "2026-12-10", "kwh": 230}
    page = open_question(build_request_data("hokkaido/lighting-b", {"amperes": 30}, period), "revision")
    assert page.report_view.find_table("main").get_cell_texts()[1][1:] == ["10,635", "481 yen dearer", "+4.7"]
    page.report_view.find_table("main").selectRow(0)
    staff.click_button("Estimate on these rates")
    assert get_current_total(staff) == 10_154


def test_cost_curve_shows_break_even_usage(staff, open_question):
    shares = {"island-lv/tou-lighting": {"day": "100"}}
    page = open_question(build_household_request(60), "curve", assume_bands=True, shares=shares)
    staff.fill_form(page.question.panel.form, {"other": "island-lv/tou-lighting"})
    assert page.report_view.headline.value_label.text() == "107 kWh"


@pytest.mark.parametrize(
    "request_",
    [
        build_household_request(kwh=""),
        build_household_request(amperes="25"),
        build_request_data("island-lv/night-a", {}, JULY),
        build_request_data("gone/plan", {}, JULY),
        build_request_data(
            "island-hv/standby-a", {"kw": 100, "power_factor": 85}, build_june_period({"other": 10})
        ),
    ],
)
def test_every_tab_shows_result_or_message_and_no_empty_chart(staff, open_question, request_):
    open_question(request_)
    for key, tab in [*(("compare", tab) for tab in TABS), *(("bills", tab) for tab in BILL_TABS)]:
        page = staff.go_to(key)
        page.open_tab(tab)
        assert page.report_view.empty_state.isVisible() == (page.result is None)
        assert page.result or page.report_view.empty_state.hint.text()
        assert page.report_view.chart is None or len(page.report_view.find_table("main").get_cell_texts()) > 1


def test_comparison_export_includes_totals_and_warnings(staff, open_question, tmp_path):
    open_question(build_household_request(60))
    staff.next_path = tmp_path / "plans.csv"
    staff.click_button("Export")
    rows = [row for row in csv.reader(staff.next_path.read_text("utf-8-sig").splitlines()) if row]
    assert any("従量電灯C" in row[1] and row[2:4] == ["10474", "0"] for row in rows if row[1:])
    assert any("改定前の料金" in row[0] for row in rows)


def test_saved_comparison_shows_result_on_saved_page(staff, open_question):
    page = open_question(build_household_request(60), "sizes")
    expected_lines = page.report_view.headline.value_label.text(), page.report_view.sentence.label.text()
    staff.press_key("Ctrl+S")
    visible_lines = staff.get_visible_text(staff.go_to("saved")).splitlines()
    assert set(expected_lines) <= set(visible_lines)


def test_every_tab_covers_the_next_twelve_bills_and_agrees_on_the_saving(staff, open_question):
    period = {"previous_reading": "2026-05-10", "reading": "2026-06-10", "kwh": 300}
    request = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    page = open_question(request, as_entered=False)
    ranking = page.result
    assert (ranking.months[0], len(ranking.months)) == ("2027-01", 12)
    assert "If fuel and market prices move" in staff.get_visible_text()
    page.open_tab("curve")
    own_point = next(point for point in page.result.points if point.kwh == page.result.kwh)
    assert own_point.difference_yen == ranking.featured.difference_yen
    page.open_tab("sizes")
    assert page.result.current_row.cost_yen == own_point.current_yen == ranking.current_row.cost_yen
    staff.click_button("As entered")
    assert page.result.months == ["2026-06"]


def test_offer_asks_for_its_basic_charge(staff, open_question):
    page = open_question(build_household_request(), "offer")
    staff.fill_form(page.question.panel.form, {"rates.energy[0].price": "33"})
    assert page.result is None
    assert "or 0 if there is none" in page.report_view.empty_state.hint.text()
    staff.fill_form(page.question.panel.form, {"rates.basic.yen": "0"})
    assert page.result.offered_yen == 9895  # 260 × (33 + 3.66), and 364 of levy


def test_ranking_is_calculated_once_for_queued_keystrokes_and_is_never_stale(
    staff, open_question, monkeypatch
):
    page = open_question(build_household_request(kwh=""))
    calculate = Mock(wraps=page.question.calculate_result)
    monkeypatch.setattr(page.question, "calculate_result", calculate)
    staff.type_keys("260")
    assert (page.result.current_row.total_yen, calculate.call_count) == (9451, 1)


def test_plan_without_rates_for_the_entered_bills_is_estimated_on_its_latest(staff, open_question):
    request, plan = build_household_request(customer={"island": False}), "hokkaido/lighting-b"
    page = open_question(request)  # a bill of 2023; that plan's rates start in 2024
    assert plan not in [row.plan for row in page.result.rows]
    assert "The coming year compares them too." in page.report_view.report.cautions[0].en
    page = open_question(request, as_entered=False)
    page.report_view.find_table("main").selectRow([row.plan for row in page.result.rows].index(plan))
    staff.click_button("Estimate on this plan")
    assert staff.window.get_current_page().result.plan == plan
