"""End-to-end tests of the cost review, and of explaining a difference by band."""

import msgspec
import pytest

from app.billing.dated_plan import find_dated_plan
from app.cases.models import create_case
from app.cases.request_inputs import RequestInput
from app.reports.registry import build_result_report
from tests.journeys.conftest import TODAY, process_events
from ui.widgets.table import TableView

NOVEMBER = {"previous_reading": "2026-10-10", "reading": "2026-11-10"}
HOME = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 40}, "periods": [NOVEMBER | {"kwh": 350}]}
SHOP = {"plan": "hokkaido/lighting-c", "contract": {"kva": 12}, "periods": [NOVEMBER | {"kwh": 1200}]}
FACTORY = {
    "plan": "island-hv/business",
    "contract": {"demand_history_kw": [100] * 11, "power_factor": 90},
    "periods": [NOVEMBER | {"kwh": 20_000, "max_demand_kw": 80}],
}
CUSTOM_RATES = {
    "basic": {"yen": 1500, "per": "month"},
    "energy": {"day": [{"price": 40}], "night": [{"price": 25}]},
}


@pytest.fixture
def open_tab(staff, window):
    def load_and_open_tab(request, tab):
        window.context.calls.load_case(create_case(RequestInput.from_json(request)))
        page = staff.go_to("bills")
        page.open_tab(tab)
        return page

    return load_and_open_tab


@pytest.mark.parametrize("request_", [HOME, SHOP, FACTORY])
def test_review_of_one_bill_agrees_with_compare_page(staff, open_tab, request_):
    review = open_tab(request_, "overpaying").result
    assert len(review.comparison.months) == 12
    assert review.contract_size.saving_yen == 0  # one bill never justifies a smaller contract
    assert (review.average_home is not None) == (request_ is HOME)
    assert review.comparison == staff.go_to("compare").result


def test_power_factor_saves_only_below_100_percent(open_tab):
    review = open_tab(FACTORY, "overpaying").result
    corrected_request = FACTORY | {"contract": {"kw": 100, "power_factor": 100}}
    assert review.saving_yen >= review.power_factor.saving_yen > 0
    assert "Could save" in build_result_report(review).headline.en
    assert "power is 100 kW, and the highest demand is 100 kW" in review.contract_size.text.en
    assert open_tab(corrected_request, "overpaying").result.power_factor.saving_yen == 0


@pytest.mark.parametrize(("month_count", "expected_text"), [(12, "630 kW"), (3, "Twelve months")])
def test_agreed_power_is_reduced_only_with_a_year_of_demand(open_tab, month_count, expected_text):
    readings = ["2025-11-10", "2025-12-10", *(f"2026-{month:02}-10" for month in range(1, 12))]
    periods = [
        {
            "previous_reading": readings[index],
            "reading": readings[index + 1],
            "kwh": 150_000,
            "max_demand_kw": 600,
        }
        for index in range(month_count)
    ]
    request = FACTORY | {"contract": {"kw": 800, "power_factor": 100}, "periods": periods}
    finding = open_tab(request, "overpaying").result.contract_size
    assert expected_text in finding.text.en  # 600 kW × 1.05
    assert (finding.saving_yen > 0) == (month_count == 12)


@pytest.mark.parametrize("rates", [{}, {"rates": CUSTOM_RATES}])
def test_difference_names_the_band_whose_usage_moved(staff, open_tab, rates):
    period = NOVEMBER | {"kwh": {"day": 210, "night": 420}}
    request = {"plan": "island-lv/tou-lighting", "contract": {"kva": 6}, "periods": [period]} | rates
    page = open_tab(request, "higher")
    staff.fill_form(page.question.panel.form, {"last.kwh.day": "200", "last.kwh.night": "300"})
    assert "from 300 to 420 kWh" in page.result.sentence.en
    assert "200 → 210 kWh" in page.result.causes[0].detail.en
    assert staff.get_visible_text(page.question.panel).startswith("The earlier bill")


def test_table_with_wrapped_rows_fits_its_parent(open_window):
    window = open_window(language="ja")
    window.context.calls.load_case(create_case(RequestInput.from_json(HOME)))
    window.context.open_page("estimate")
    for _ in range(10):  # each nested layout takes one iteration of the event loop
        process_events()
    (table,) = (table for table in window.findChildren(TableView) if table.isVisible())
    assert table.parentWidget().height() >= table.height()


def test_review_is_saved_and_printed(staff, open_tab, tmp_path):
    review = open_tab(FACTORY, "overpaying").result
    assert msgspec.json.decode(msgspec.json.encode(review), type=type(review)) == review
    staff.next_path = tmp_path / "review.pdf"
    staff.click_button("PDF")
    assert staff.next_path.read_bytes().startswith(b"%PDF")


def test_usage_for_an_amount_follows_the_band_shares(staff, window, open_tab):
    request = {"plan": "island-lv/tou-lighting", "contract": {"kva": 6}, "periods": [NOVEMBER]}
    page = open_tab(request, "amount")
    schedule_key = find_dated_plan(window.context.catalog, request["plan"], TODAY, None).schedule_key
    inferred_kwh = []
    for day_percent, total_yen in (("10", "20000"), ("90", "20001")):
        window.context.case.contract.shares = {schedule_key: {"day": day_percent}}
        staff.enter_text(page.question.amount_editor, total_yen)
        inferred_kwh.append(page.result.ranges[0].first_kwh)
    assert inferred_kwh[0] > inferred_kwh[1] + 100  # night energy is cheaper
