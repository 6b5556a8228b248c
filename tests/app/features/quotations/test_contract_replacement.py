from app.cases.models import Case, ContractInput, Site
from app.cases.request_inputs import RequestInput
from app.features.comparison.contract_merge import compare_merged_contracts
from app.features.quotations.contract_replacement import build_merge_usages, merge_contracts
from tests.app.features.comparison.request_builders import (
    JULY,
    PUBLISHED_PRICES,
    TODAY,
    build_june_period,
    build_request_data,
)

PLAN = "island-lv/three-band-lighting"


def test_merge_keeps_monthly_averages(catalog):
    requests = (
        build_request_data("island-lv/lighting-b", {"amperes": 40}, build_june_period(350)),
        build_request_data("island-lv/night-b", {"kw": 4}, build_june_period(500)),
    )
    contracts = [
        ContractInput(request=RequestInput.from_json(request), is_monthly_average=True)
        for request in requests
    ]
    case = Case(sites=[Site(contracts=contracts)])
    usages = build_merge_usages(case.site, catalog)
    assert [usage.is_monthly_average for usage in usages] == [True, True]
    merge_contracts(case, usages, catalog, PLAN, None)
    assert case.contract.is_monthly_average


def test_contract_with_fewer_bills_is_merged_in_its_own_months(catalog):
    july = JULY | {"prices": PUBLISHED_PRICES}
    lighting = build_request_data(
        "island-lv/lighting-b", {"amperes": 30}, build_june_period(260), july | {"kwh": 200}
    )
    night = build_request_data("island-lv/night-b", {"kw": 4}, july | {"kwh": 400})
    paid = ({"2023-06": "9,000", "2023-07": "7,000"}, {"2023-07": "9,500"})
    contracts = [
        ContractInput(request=RequestInput.from_json(request_data), paid_yen=paid_by_month)
        for request_data, paid_by_month in zip((lighting, night), paid, strict=True)
    ]
    case = Case(sites=[Site(contracts=contracts)])
    assert list(
        compare_merged_contracts(build_merge_usages(case.site, catalog), catalog, TODAY).kwh_by_month.values()
    ) == [260, 600]

    request = merge_contracts(case, build_merge_usages(case.site, catalog), catalog, PLAN, None)
    assert [sum(period.kwh.values()) for period in request.periods] == [260, 600]
    assert [contract.paid_yen for contract in case.contract.replaced_contracts] == list(paid)


def test_ineligible_plans_are_excluded_with_reasons(catalog):
    requests = (
        build_request_data("island-lv/lighting-b", {"amperes": 30}, build_june_period(260)),
        build_request_data("island-lv/night-b", {"kw": 4}, build_june_period(400)),
    )
    site = Site(contracts=[ContractInput(request=RequestInput.from_json(request)) for request in requests])
    exclusion_codes = {
        excluded_plan.plan: excluded_plan.code
        for excluded_plan in compare_merged_contracts(
            build_merge_usages(site, catalog), catalog, TODAY
        ).excluded
    }
    assert (exclusion_codes["island-lv/lighting-c"], exclusion_codes["island-hv/business"]) == (
        "bands",
        "voltage",
    )
