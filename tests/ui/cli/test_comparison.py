import json
from datetime import date, timedelta

import pytest

from tests.app.features.comparison.request_builders import (
    JULY,
    PUBLISHED_PRICES,
    build_household_request,
    build_june_period,
    build_request_data,
)

TWO_BILLS = build_request_data(
    "island-lv/lighting-b",
    {"amperes": 30},
    build_june_period(260),
    JULY | {"kwh": 300, "prices": PUBLISHED_PRICES},
)


@pytest.fixture
def write_request_file(tmp_path):
    def write_request(request):
        path = tmp_path / "asked.json"
        path.write_text(json.dumps(request), encoding="utf-8")
        return path

    return write_request


def test_compare_lists_the_plans_cheapest_first_and_the_rest_with_reasons(run_request):
    result = run_request(
        "compare",
        build_request_data(
            "island-lv/tou-lighting", {"kva": 6}, build_june_period({"day": 200, "night": 300})
        ),
    ).json
    assert [(row["plan"], row["total_yen"], row["difference_yen"]) for row in result["plans"]] == [
        ("island-lv/tou-lighting", 14_841, 0),
        ("island-lv/lighting-b", 19_769, 4928),
        ("island-lv/lighting-c", 19_769, 4928),
    ]
    reasons = {exclusion["plan"]: exclusion["reason"] for exclusion in result["excluded"]}
    assert reasons["island-hv/business"] == "It is for high voltage."


@pytest.mark.slow
def test_usage_file_is_divided_into_bands_for_each_plan(run_request, tmp_path):
    days = (date(2023, 5, 10) + timedelta(offset) for offset in range(31))
    rows = (f"{day},{slot // 2}:{slot % 2 * 30:02},0.5" for day in days for slot in range(48))
    (tmp_path / "usage.csv").write_text("\n".join(["日付,時刻,使用量(kWh)", *rows]), encoding="utf-8")
    usage = {"file": "usage.csv", "reading_day": 10}
    request = {
        "plan": "island-lv/lighting-b",
        "contract": {"amperes": 60},
        "usage": usage,
        "stored_prices": False,
    }
    totals = {row["plan"]: row["total_yen"] for row in run_request("compare", request).json["plans"]}
    # 31 days of 16 and 8 kWh: 1,430 + 90 × 28.59 + 120 × 36.31 + 286 × 40.83 + 248 × 14.38.
    assert totals["island-lv/tou-lighting"] == 23_603
    three_bands = request | {"plan": "island-lv/three-band-lighting", "contract": {"kva": 6}}
    assert totals["island-lv/three-band-lighting"] == run_request("estimate", three_bands).json["total_yen"]


def test_explain_gives_whole_yen_by_cause(run_request):
    result = run_request("explain", TWO_BILLS).json
    assert result["difference_yen"] == 1487
    assert [(cause["label"], cause["yen"]) for cause in result["causes"]] == [("Usage", 1487)]


def test_rejected_request_names_its_field_and_does_not_block_others(run_request):
    outcome = run_request("explain", [build_household_request(), TWO_BILLS])
    assert outcome.status == 2
    assert outcome.json[0]["error"]["field"] == "periods"
    assert outcome.json[1]["difference_yen"] == 1487


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "request_", "expected_texts"),
    [
        ("compare", build_household_request(60), ["10,474", "同額"]),
        ("explain", TWO_BILLS, ["+1,487", "260 → 300 kWh"]),
    ],
)
def test_text_output_and_pdf_agree_and_the_pdf_can_be_reproduced(
    run_cli, write_request_file, pdf_pages, tmp_path, qapp, name, request_, expected_texts
):
    first_path, reprint_path = tmp_path / "first.pdf", tmp_path / "again.pdf"
    outcome = run_cli(name, write_request_file(request_), "--lang", "ja", "--pdf", first_path)
    pdf_text = "".join("".join(pdf_pages(first_path)).split())
    assert all(
        expected in outcome.out and expected.replace(" ", "") in pdf_text for expected in expected_texts
    )
    assert "対象外のプラン" not in pdf_text
    number = outcome.out.strip().rpartition("：")[2]
    assert run_cli("saved", "show", number, "--pdf", reprint_path, "--lang", "ja").status == 0
    assert pdf_pages(reprint_path) == pdf_pages(first_path)


def test_explain_accepts_two_bills_of_one_month_or_in_reverse_order(run_request):
    may = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 100}
    june = {"previous_reading": "2023-05-10", "reading": "2023-06-10", "kwh": 120}
    request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "stored_prices": False}
    pairs = ([may, may | {"kwh": 120}], [june, may])
    results = run_request("explain", [request | {"periods": pair} for pair in pairs]).json
    # 1,023 + 100 × 23.97 = 3,420, and 1,023 + 120 × 23.97 = 3,899.40
    assert [[cause["yen"] for cause in result["causes"]] for result in results] == [[479], [-479]]


def test_bill_check_names_the_change_that_makes_a_bill_match(run_request):
    matching, mismatching, rejected = run_request(
        "bill-check",
        [
            build_household_request() | {"billed": billed}
            for billed in ({"total_yen": 9451}, {"total_yen": 9792}, {})
        ],
    ).json
    assert (matching["matches"], matching["difference_yen"], matching["explanations"]) == (True, 0, [])
    assert (mismatching["matches"], mismatching["difference_yen"]) == (False, 341)
    assert [(explanation["field"], explanation["value"]) for explanation in mismatching["explanations"]] == [
        ("contract.amperes", 40)
    ]
    assert rejected["error"]["field"] == "billed.total_yen"


def test_explain_accepts_actual_billed_totals(run_request):
    request = build_request_data(
        "island-lv/lighting-b",
        {"amperes": 30},
        build_june_period(260),
        build_june_period(260),
        billed_yen=[9451, 9500],
    )
    assert [(cause["kind"], cause["yen"]) for cause in run_request("explain", request).json["causes"]] == [
        ("unexplained", 49)
    ]


@pytest.mark.slow
def test_a_typical_home_is_estimated_and_compared_without_a_contract(run_request):
    typical = {"prefecture": "札幌", "people": 2, "home": "flat", "all_electric": False}
    request = {
        "plan": "hokkaido/lighting-b",
        "usage": {"typical": typical, "first_month": "2026-01", "months": 3},
    }
    year = run_request("estimate", request).json
    assert [(period["billing_month"], period["contract_size"]) for period in year["periods"]] == [
        (f"2026-0{month}", 30) for month in (1, 2, 3)
    ]
    assert year["provisional"]
    rows = run_request("compare", request | {"basis": "historical"}).json["plans"]
    assert year["total_yen"] in [row["total_yen"] for row in rows]
