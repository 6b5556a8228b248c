"""Callers' questions, answered by keyboard from a new call, with their keystroke counts."""

from copy import replace

import pytest

from app.cases.models import create_case
from app.cases.reading_days import build_period
from app.cases.request_inputs import ContractSizeInput, RequestInput

pytestmark = pytest.mark.usefixtures("november_database")


@pytest.fixture
def run_call(staff):
    """Return a function that searches for `keyword` and types `entries` (`⏎` is Enter).

    It returns the page and the keystroke count.
    """

    def search_and_type(keyword, entries):
        staff.press_key("Ctrl+F")
        staff.type_keys(keyword)
        staff.press_key("Return")
        for key in entries:
            staff.press_key("Return") if key == "⏎" else staff.type_keys(key)
        return staff.window.get_current_page(), 2 + len(keyword) + len(entries)

    return search_and_type


def get_headline(page):
    return page.report_view.headline.value_label.text()


def get_summary_text(page):
    return page.report_view.sentence.label.text()


# Hokkaido's November 2026 rates: 3 × 572.10, and 35.77, 42.06 and 45.78 per kWh. The December bill uses
# November's fuel and island prices, −4.57 and 0.03, and a levy of 4.18. 260 kWh: 1,716.30 + 4,292.40 +
# 5,888.40 − 1,180.40 = 10,716.70, plus a levy of 1,086.
DECEMBER_TOTAL_YEN = 11_802


def test_bill_audit_confirms_correct_total(run_call):
    page, keystroke_count = run_call("slip", f"260⏎⏎{DECEMBER_TOTAL_YEN}")
    assert (get_headline(page), keystroke_count) == ("It is right", 16)


def test_bill_audit_detects_different_amperes(run_call, staff):
    page, _ = run_call("slip", f"260⏎⏎{DECEMBER_TOTAL_YEN + 572}⏎2288.40")
    assert get_headline(page) == "572 yen dearer"
    assert "It matches on a contract of 40 A." in get_summary_text(page)
    assert page.report_view.find_table("main").get_cell_texts()[0][-1] == "Differs"


def test_bill_increase_is_explained_from_two_totals(run_call):
    page, keystroke_count = run_call("higher", "12500⏎10300")
    assert (get_headline(page), keystroke_count) == ("2,200 yen dearer", 19)
    assert {cause.kind: cause.is_assumed for cause in page.result.causes} == {"usage": True, "revision": True}


def test_entered_total_is_shared_between_tabs(run_call, staff):
    page, _ = run_call("slip", f"260⏎⏎{DECEMBER_TOTAL_YEN}")
    page.open_tab("amount")
    assert get_headline(page) == "260 kWh"
    page.open_tab("higher")
    staff.type_keys("10300")
    assert get_headline(page) == "1,502 yen dearer"


def test_revision_impact_is_shown(run_call, staff):
    page, keystroke_count = run_call("rise", "260")
    assert "dearer over a year" in get_summary_text(page)
    staff.click_button("As entered")
    before, after = (row.by_month["2026-12"] for row in page.result.rows)
    assert (after - before, keystroke_count) == (483, 9)  # 3 × 154.10 + 260 × 0.08
    assert "The revision of 1 Nov 2026" in get_summary_text(page)


def test_subsidy_schedule_is_shown(run_call):
    page, keystroke_count = run_call("subsidy", "")
    assert (get_headline(page), keystroke_count) == ("Next: Jan 2027 – Mar 2027", 9)


def test_flat_price_competitor_offer_is_compared(run_call, staff):
    page, keystroke_count = run_call("offer", "260⏎⏎0⏎⏎44")
    # The offer saves 1,716.30 − 987.60 at 120 kWh, loses 1.94 per kWh up to 280 kWh and gains above that, so
    # the costs never cross.
    assert (len(page.result.months), page.result.break_even_points) == (12, ())
    assert "cheaper over a year" in get_summary_text(page)
    staff.click_button("As entered")
    # 260 × (44 − 4.54), and the levy
    assert (page.result.months[0].offered_yen, keystroke_count) == (11_345, 17)


def test_appliance_running_cost_is_calculated(run_call, staff):
    page, keystroke_count = run_call("watts", "260⏎⏎1000W⏎3")
    staff.click_button("That month's")
    # 20 × 42.06 + 70 × 45.78 − 90 × 4.54 = 3,637.20, and 377 more of levy.
    assert (get_headline(page), keystroke_count) == ("4,014 yen", 19)
    assert "to the Dec 2026 bill, or 134 yen a day" in get_summary_text(page)  # over 30 days


def test_appliance_is_entered_in_kilowatts_or_from_the_list(run_call, staff):
    page, _ = run_call("watts", "260⏎⏎1kW⏎3")
    staff.click_button("That month's")
    assert get_headline(page) == "4,014 yen"
    staff.enter_text(page.question.sections["appliance"].preset_editor, "kotatsu")
    assert "A 180 W appliance, used 5 hours" in get_summary_text(page)


@pytest.mark.parametrize(
    ("keyword", "entries"),
    [("slip", "260⏎⏎12000"), ("subsidy", "260"), ("offer", "260⏎⏎0⏎⏎44")],
)
def test_each_result_prints_on_one_page_without_staff_terms(
    run_call, staff, pdf_pages, tmp_path, keyword, entries
):
    page, _ = run_call(keyword, entries)
    staff.next_path = tmp_path / "answer.pdf"
    staff.press_key("Ctrl+Shift+S")
    (pdf_text,) = pdf_pages(staff.next_path)
    assert page.result.title.ja in pdf_text.replace(" ", "")
    assert not [term for term in ("未登録", "二次情報", "支援") if term in pdf_text]


def test_every_page_calculates_same_annual_total(staff, window):
    period = replace(build_period("2026-12", 10), kwh="400")
    request = RequestInput(
        plan="hokkaido/lighting-b", contract=ContractSizeInput(amperes="30"), periods=[period]
    )
    window.context.calls.load_case(create_case(request))
    annual_totals = {}

    compare_page = staff.go_to("compare")
    compare_page.open_tab("sizes")
    annual_totals["sizes"] = compare_page.result.current_row.total_yen
    compare_page.open_tab("plans")
    annual_totals["plans"] = compare_page.result.current_row.total_yen
    compare_page.open_tab("offer")
    staff.fill_form(compare_page.question.panel.form, {"rates.basic.yen": "0", "rates.energy[0].price": "40"})
    annual_totals["offer"] = compare_page.result.current_yen

    estimate_page = staff.go_to("estimate")
    staff.click_button("Several months")
    annual_totals["estimate"] = estimate_page.result.total_yen
    assert len(estimate_page.result.bills) == 12
    assert len(set(annual_totals.values())) == 1, annual_totals
