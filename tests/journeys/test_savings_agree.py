"""The same pair of contracts saves the same yen on every page."""

from copy import deepcopy
from random import Random

import pytest

from app.cases.models import Case, ContractInput, Site, create_case
from app.cases.request_inputs import CustomRatesInput, RequestInput
from tests.app.scenarios.builders import build_year
from ui.pages.quotations.merge_dialog import MergeDialog

OTHER_PLAN = "eneos/tokyo-v"
OFFER = {"rates": {"basic": {"yen": "900", "per": "month"}, "energy": [{"price": "31.5"}]}}
# The journeys' date is in December 2026.
BILL_SLICES = {
    "past year": slice(0, 12),
    "past months": slice(4, 9),
    "this month's bill": slice(11, 12),
}


@pytest.fixture(params=BILL_SLICES)
def request_input(request):
    random = Random(request.param)
    periods = [period | {"kwh": random.randint(80, 700)} for period in build_year()]
    return RequestInput.from_json(
        {
            "plan": "tokyo/lighting-b",
            "contract": {"amperes": 40},
            "periods": periods[BILL_SLICES[request.param]],
        }
    )


@pytest.fixture(params=[False, True], ids=["coming year", "as entered"])
def open_case(request, staff, window):
    def load_and_open_page(case, page_key, tab=None):
        case.uses_past_bills = request.param
        window.context.calls.load_case(case)
        page = staff.go_to(page_key)
        if tab:
            page.open_tab(tab)
        return page

    return load_and_open_page


def calculate_quoted_saving(open_case, present, proposal):
    case = create_case(deepcopy(proposal))
    case.contract.replaced_contracts = [ContractInput(request=deepcopy(present))]
    return open_case(case, "quotation").result.amounts.saving_yen


def test_pages_agree(open_case, request_input):
    assert_plan_savings_agree(open_case, request_input)
    assert_size_savings_agree(open_case, request_input)
    assert_offer_savings_agree(open_case, request_input)


def test_ranking_and_quotation_agree_on_assumed_bands(open_case, request_input, staff):
    case = create_case(deepcopy(request_input))
    case.contract.replaced_contracts = [ContractInput(request=deepcopy(request_input))]
    case.comparison.assume_bands = True
    page = open_case(case, "compare", "plans")
    index, row = next((index, row) for index, row in enumerate(page.result.rows) if row.assumed_bands)
    page.report_view.find_table("main").selectRow(index)
    staff.click_button("Estimate on this plan")
    assert staff.go_to("quotation").result.amounts.saving_yen == -row.difference_yen


def test_merge_dialog_and_quotation_agree(open_case, request_input, staff):
    lighting, night = deepcopy(request_input), deepcopy(request_input)
    lighting.plan, night.plan = "island-lv/lighting-b", "island-lv/night-b"
    night.contract.amperes, night.contract.kw = "", "4"
    contracts = [ContractInput(request=lighting), ContractInput(request=night)]
    page = open_case(Case(sites=[Site(contracts=contracts)]), "quotation")
    present_yen = page.result.amounts.total_yen
    staff.click_button("Combine into one contract…")
    dialog = page.findChild(MergeDialog)
    editors = dialog.assumptions.shares_panel.form.editors
    staff.enter_text(next(editor for path, editor in editors.items() if path.endswith(".night")), "15")
    rows = dialog.comparison.rows
    index = [row.plan for row in rows].index("island-lv/three-band-lighting")
    dialog.report_view.find_table("main").selectRow(index)
    staff.click_button("Propose the chosen plan")
    assert page.result.amounts.saving_yen == -rows[index].difference_yen
    assert page.result.amounts.current_yen == present_yen


def test_custom_monthly_shape_reaches_every_page(window, staff):
    january = {"previous_reading": "2026-12-10", "reading": "2027-01-10", "kwh": 300}
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 40}, "periods": [january]}
    case = create_case(RequestInput.from_json(request))
    case.contract.replaced_contracts = [deepcopy(case.contract)]
    window.context.calls.load_case(case)
    page = staff.go_to("compare")
    page.open_tab("plans")
    section = page.question.period_card.shape_section
    section.set_expanded(True)
    for month in range(1, 13):
        staff.enter_text(section.form.editors[f"shape.{month}"], "200" if month == 8 else "100")
    assert sum(page.result.kwh_by_month.values()) == 11 * 300 + 600
    index, row = next((index, row) for index, row in enumerate(page.result.rows) if row.plan == OTHER_PLAN)
    page.report_view.find_table("main").selectRow(index)
    staff.click_button("Estimate on this plan")
    amounts = staff.go_to("quotation").result.amounts
    assert (amounts.kwh, amounts.saving_yen) == (11 * 300 + 600, -row.difference_yen)


@pytest.mark.parametrize(
    ("plan", "kwh", "path", "expected_kwh"),
    [
        (OTHER_PLAN, 300, "periods[0].kwh", 400),
        ("tokyo-free/smart-life-s", {"day": 200, "night": 100}, "periods[0].kwh.day", 400 + 100),
    ],
)
def test_usage_edited_on_the_estimate_page_reaches_the_present_contract(
    window, staff, plan, kwh, path, expected_kwh
):
    def build_request(plan, kwh):
        return RequestInput.from_json(
            {"plan": plan, "contract": {"amperes": 40}, "periods": build_year(kwh=kwh)[-1:]}
        )

    case = create_case(build_request(plan, kwh))
    case.contract.replaced_contracts = [ContractInput(request=build_request("tokyo/lighting-b", 300))]
    case.uses_past_bills = True
    window.context.calls.load_case(case)
    staff.enter_text(staff.go_to("estimate").inputs.reveal_editor(path), "400")
    [contract] = staff.go_to("quotation").result.contracts
    assert (contract.proposal.kwh, contract.current_estimates[0].kwh) == (expected_kwh, expected_kwh)


def test_coming_year_starts_with_next_months_bill(window, staff):
    december = {"previous_reading": "2026-11-10", "reading": "2026-12-10", "kwh": 300}
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 40}, "periods": [december]}
    window.context.calls.load_case(create_case(RequestInput.from_json(request)))
    page = staff.go_to("compare")
    page.open_tab("plans")
    assert (page.result.months[0], page.result.kwh_by_month["2027-12"]) == ("2027-01", 300)


def assert_plan_savings_agree(open_case, request_input):
    case = create_case(deepcopy(request_input))
    case.comparison.other_plan = OTHER_PLAN
    page = open_case(case, "compare", "plans")
    [saving_yen] = (-row.difference_yen for row in page.result.rows if row.plan == OTHER_PLAN)
    page.open_tab("curve")
    assert [-point.difference_yen for point in page.result.points if point.kwh == page.result.kwh] == [
        saving_yen
    ]

    proposal = deepcopy(request_input)
    proposal.plan = OTHER_PLAN
    assert calculate_quoted_saving(open_case, request_input, proposal) == saving_yen
    assert calculate_quoted_saving(open_case, proposal, request_input) == -saving_yen
    assert calculate_quoted_saving(open_case, proposal, proposal) == 0


def assert_size_savings_agree(open_case, request_input):
    rows = open_case(create_case(deepcopy(request_input)), "compare", "sizes").result.rows
    [saving_yen] = (-row.difference_yen for row in rows if row.contract == {"amperes": 30})
    proposal = deepcopy(request_input)
    proposal.contract.amperes = "30"
    assert calculate_quoted_saving(open_case, request_input, proposal) == saving_yen


def assert_offer_savings_agree(open_case, request_input):
    case = create_case(deepcopy(request_input))
    case.comparison.offer = CustomRatesInput.from_json(OFFER)
    offer = open_case(case, "compare", "offer").result

    case = create_case(deepcopy(request_input))
    case.contract.competitor_rates = CustomRatesInput.from_json(OFFER)
    assert open_case(case, "quotation").result.amounts.saving_yen == offer.offered_yen - offer.current_yen
