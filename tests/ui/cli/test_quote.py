"""`build_household_request` totals 9,451 yen (see its definition). Other amounts are derived inline."""

import pytest

from app.features.quotations.inputs import MAX_SITE_COUNT
from app.storage.estimates.record import encode_estimate
from app.storage.store import open_store
from tests.app.features.comparison.request_builders import (
    JULY,
    PUBLISHED_PRICES,
    build_household_request,
    build_june_period,
    build_request_data,
)
from tests.app.scenarios.builders import build_factory
from tests.support import load_cases
from tests.workbooks import WorkbookReader

pytestmark = pytest.mark.slow

# 1,023 + 120 × 23.97 + 80 × 30.26 + 200 × 3.66 = 7,052.20, and 280 of levy: 7,332.
TWO_BILLS = build_request_data(
    "island-lv/lighting-b",
    {"amperes": 30},
    build_june_period(260),
    JULY | {"kwh": 200, "prices": PUBLISHED_PRICES},
)
# 174 m × 3,520 = 612,480
CONSTRUCTION_FEE = {
    "terms": "island-lv",
    "kind": "construction",
    "overhead_m": 1174,
}
AMOUNT_KEYS = ("total_yen", "paid_yen", "saving_yen", "one_off_yen")


def build_site(name="本店", **contract):
    return {"name": name, "contracts": [{"request": build_household_request()} | contract]}


def get_amounts(result):
    return [result[name] for name in AMOUNT_KEYS]


TWO_SITES = {
    "title": "2店舗のご提案",
    "sites": [
        {
            "name": "本店",
            "contracts": [
                {"request": TWO_BILLS, "paid_yen": [10000, 7000]},
                {"request": build_household_request()},
            ],
        },
        build_site("=支店", paid_yen=[9500]) | {"charges": [CONSTRUCTION_FEE]},
    ],
}


def test_saving_covers_contracts_with_paid_amounts_and_excludes_construction_fees(run_request):
    result = run_request("quote", TWO_SITES).json
    assert get_amounts(result) == [9451 + 7332 + 9451 + 9451, 26500, 17000 - 16783 + 49, 612480]
    assert [(site_result["name"], site_result["total_yen"]) for site_result in result["sites"]] == [
        ("本店", 26234),
        ("=支店", 9451),
    ]


def test_every_tenth_reference_case_has_the_same_total_in_a_quotation(run_request):
    reference_cases = [case for case in load_cases("estimate") if "total_yen" in case.get("expected", {})][
        ::10
    ]
    result = run_request(
        "quote", {"sites": [build_site(request=case["request"]) for case in reference_cases]}
    ).json
    assert [site_result["total_yen"] for site_result in result["sites"]] == [
        case["expected"]["total_yen"] for case in reference_cases
    ]


def test_empty_device_list_in_a_contract_change_is_not_treated_as_omitted(run_request):
    reference_case = next(
        case
        for case in load_cases("estimate")
        for period in case["request"]["periods"]
        if period.get("change", {}).get("contract", {}).get("devices_va") == []
        and case["request"]["contract"].get("devices_va")
    )
    result = run_request("quote", {"sites": [build_site(request=reference_case["request"])]}).json
    assert result["total_yen"] == reference_case["expected"]["total_yen"]


def test_competitor_prices_substitute_for_paid_amounts(run_request):
    competitor = {"rates": {"energy": [{"price": 33}]}}  # 260 × (33 + 3.66) = 9,531.60, and 364 of levy
    assert get_amounts(run_request("quote", {"sites": [build_site(rival=competitor)]}).json) == [
        9451,
        9895,
        444,
        0,
    ]


@pytest.mark.parametrize(
    ("discount", "total"),
    [
        ({"yen_per_kwh": 1.5}, 9451 - 390),
        ({"percent": 10}, 8273 + 364),  # 9,087.40 less a tenth of 8,135.80
    ],
)
def test_discount_applies_only_to_the_quotation(run_request, discount, total):
    assert run_request("quote", {"sites": [build_site()], "discount": discount}).json["total_yen"] == total
    assert run_request("estimate", build_household_request()).json["total_yen"] == 9451


@pytest.mark.parametrize(
    ("quote_request", "field"),
    [
        ({}, "sites"),
        ({"sites": [{"name": "空"}]}, "sites[0].contracts"),
        ({"sites": [{"contracts": [{}]}]}, "sites[0].contracts[0].request"),
        (
            {"sites": [build_site(), build_site(request=build_household_request(amperes=25))]},
            "sites[1].contracts[0].request.contract.amperes",
        ),
        ({"sites": [build_site(paid_yen=[1, 2])]}, "sites[0].contracts[0].paid_yen"),
        ({"sites": [build_site(paid_yen=[])]}, "sites[0].contracts[0].paid_yen"),
        ({"sites": [build_site(paid_yen=[-1])]}, "sites[0].contracts[0].paid_yen[0]"),
        ({"sites": [build_site(paid=[1])]}, "sites[0].contracts[0].paid"),
        ({"sites": [build_site(paid_yen=[1], rival={"rates": {}})]}, "sites[0].contracts[0]"),
        (
            {"sites": [build_site() | {"charges": [CONSTRUCTION_FEE | {"overhead_m": "far"}]}]},
            "sites[0].charges[0].overhead_m",
        ),
        ({"sites": [build_site(replaces=[{"request": TWO_BILLS}])]}, "sites[0].contracts[0].replaces"),
        ({"sites": [build_site()], "discount": {"percent": 80}}, "discount.percent"),
        ({"sites": [build_site()], "basis": "latest"}, "basis"),
        ({"sites": [build_site(cost={})]}, "sites[0].contracts[0].cost.rates"),
        ({"sites": [build_site()], "details": ["all"]}, "details"),
        ({"sites": [{}] * (MAX_SITE_COUNT + 1)}, "sites"),
    ],
)
def test_validation_error_names_the_field_path(run_request, quote_request, field):
    outcome = run_request("quote", quote_request)
    assert (outcome.status, outcome.json["error"]["field"]) == (2, field)


def test_first_page_is_self_contained_and_only_selected_details_follow(
    qapp, run_request, tmp_path, pdf_pages
):
    def render_pages(*details):
        request = TWO_SITES | {"addressee": "株式会社見本", "details": details}
        assert run_request("quote", request, "--pdf", tmp_path / "out.pdf", "--lang", "ja").status == 0
        return pdf_pages(tmp_path / "out.pdf")

    [first_page] = render_pages()
    for expected in (
        "御見積書",
        "株式会社見本 御中",
        "件名：2店舗のご提案",
        "有効期限",
        "印",
        "削減額（税込） 266円",
        "612,480",
        "ご提案の単価",
        "23.97",
    ):
        assert expected in first_page
    details = "".join(render_pages("months")[1:])
    assert "請求月" in details
    assert "料金の明細" not in details


def test_many_sites_fit_on_the_first_page_and_are_listed_in_full_after_it(
    qapp, run_request, tmp_path, pdf_pages
):
    sites = [
        build_site(f"Shop {number}", paid_yen=[9500]) | {"charges": [CONSTRUCTION_FEE]}
        for number in range(30)
    ]
    run_request("quote", {"sites": sites, "details": []}, "--pdf", tmp_path / "out.pdf", "--lang", "en")
    first, *rest = pdf_pages(tmp_path / "out.pdf")
    assert "18 other sites" in first
    assert "Shop 0 and 29 more" in first
    assert f"{30 * 612480:,}" in first
    assert "not a bill" in first
    assert all(f"Shop {number} " in "".join(rest) for number in range(30))


def test_workbook_has_one_sheet_per_site_and_formulas_match_stored_values(run_request, tmp_path):
    number = run_request("quote", TWO_SITES, "--xlsx", tmp_path / "out.xlsx", "--lang", "ja").json["number"]
    workbook = WorkbookReader(tmp_path / "out.xlsx")
    assert list(workbook.cells) == ["概要", "本店", "=支店"]
    assert number in str(workbook.cells["概要"])
    assert workbook.find_row("概要", "合計")[:5] == ["合計", 980, 26500, 35685, 266]
    formulas = list(workbook.iter_formulas())
    assert {"概要", "本店", "=支店"} == {sheet for sheet, *_ in formulas}
    assert any("'本店'!" in formula for _, formula, _, _ in formulas)
    assert all(stored == evaluated for _, _, stored, evaluated in formulas)
    assert all('paperSize="9"' in xml and 'fitToPage="1"' in xml for xml in workbook.xml.values())


def test_the_second_issue_names_the_first_and_says_what_changed(
    qapp, run_request, run_cli, tmp_path, pdf_pages
):
    first = run_request("quote", {"sites": [build_site(), build_site("閉店")]}, "--save").json["number"]
    new_site = build_site("新店", request=build_household_request(kwh=200))
    revised = {
        "sites": [build_site(request=build_household_request(40)), new_site],
        "revises": first,
        "details": [],
    }
    second = run_request("quote", revised, "--pdf", tmp_path / "out.pdf", "--lang", "ja").json
    page_text = pdf_pages(tmp_path / "out.pdf")[0]
    for expected in (
        "御見積書（第2版）",
        first,
        "18,902円 17,124円",
        "30 A 従量電灯B 40 A",
        "新店 なし 追加",
        "閉店 あり 削除",
    ):
        assert expected in page_text  # 10 A more is 341 yen, and 200 kWh come to 7,332
    assert run_cli("saved", "show", second["number"], "--json", "--lang", "ja").json == second


def test_excess_charge_adds_up_in_json_and_in_the_workbook(run_request, tmp_path):
    factory = build_site(
        request=build_factory({"kw": 600}), replaces=[{"request": build_factory({"kw": 700})}]
    )
    result = run_request(
        "quote", {"sites": [factory, build_site("支店")]}, "--xlsx", tmp_path / "out.xlsx", "--lang", "ja"
    ).json
    site = result["sites"][0]
    assert site["beside_yen"] == 2_754_000  # 12 × 100 kW × 1,800 × 0.85 × 1.5
    assert site["paid_yen"] - site["total_yen"] - site["beside_yen"] == site["saving_yen"] == -918_000
    workbook = WorkbookReader(tmp_path / "out.xlsx")
    assert {-918_000, 2_754_000} <= set(workbook.find_row("概要", "合計"))
    assert all(stored == evaluated for _, _, stored, evaluated in workbook.iter_formulas())


def test_cost_gives_a_margin_that_is_not_saved(run_request, run_cli):
    cost = {"rates": {"energy": [{"price": "21.987"}]}}
    result = run_request("quote", {"sites": [build_site(cost=cost), build_site()]}, "--save").json
    assert result["margin_yen"] == 9087 - 6668  # 260 × (21.987 + 3.66) = 6,668.22
    assert "margin" not in run_cli("saved", "show", result["number"], "--json").out
    with open_store() as store:
        assert b"21.987" not in encode_estimate(store.estimates.get(result["number"]))[0]
