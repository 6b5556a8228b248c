"""Verifying bills, and turning them into requests."""

from decimal import Decimal
from pathlib import Path

import pytest
from msgspec.structs import replace

from app.features.bill_import.bill_request import calculate_request
from app.features.bill_import.merging import group_by_supply_point, merge_bills
from app.features.bill_import.models import ReadValue
from app.features.bill_import.reader import read_bill_files
from app.features.bill_import.verification import verify_bill
from tests.app.features.bill_import.pasted_text import read_bill_text

BILLS = Path(__file__).parents[3] / "data" / "bills"
# TEPCO's published prices: 40 A × 311.75 / 10, and 29.80, 36.40 and 40.49 yen a kWh.
# 1,247 + 3,576 + 6,552 + 2,996.26 - 2,805 = 11,566.26, and the levy is 374 × 4.18 = 1,563.32.
AUGUST_BILL = """2026年8月分 東京電力エナジーパートナー株式会社
ご契約種別 従量電灯B  ご契約 40A
ご使用期間 7月17日～8月18日  ご使用量 374kWh
請求金額 13,129円
基本料金 1,247円00銭
1段料金 3,576円00銭
2段料金 6,552円00銭
3段料金 2,996円26銭
燃料費調整額 -2,805円00銭
再エネ発電賦課金 1,563円
"""
# 1,247 + 3,576 + 80 × 36.40 - 200 × 7 + 200 × 4.18 = 7,171.
SEPTEMBER_BILL = """2026年9月分 見本でんき株式会社
ご契約 40A  ご使用期間 8月19日～9月17日  ご使用量 200kWh
請求金額 7,171円
基本料金 1,247円00銭
1段料金 3,576円00銭
2段料金 2,912円00銭
燃料費調整額 -1,400円00銭
再エネ発電賦課金 836円
"""
# 100 × 1,800 × 0.85 + 25,000 + 200,000 + 150,000 - 21,000 + 87,780 = 594,780.
HIGH_VOLTAGE_BILL = """2026年8月分 見本パワー株式会社
供給地点特定番号 06-0000-0000-0000-0000-0001
ご使用期間 2026/08/01～2026/08/31  契約電力 100kW  最大需要電力 90kW  力率 100%
基本料金  100kW  1,800.00  180,000.00
力率割引  ▲27,000.00
ピーク時間  1,000kWh  25.00  25,000.00
夏季昼間  10,000kWh  20.00  200,000.00
夜間  10,000kWh  15.00  150,000.00
燃料費等調整額  21,000kWh  -1.00  -21,000.00
再エネ賦課金  21,000kWh  4.18  87,780
ご請求金額  594,780円
"""


@pytest.fixture
def read_bill(catalog):
    return lambda text: read_bill_text(text, catalog)[0]


def list_codes(notices):
    return [notice.code for notice in notices]


def test_bill_of_a_held_plan_names_it(read_bill):
    bill = read_bill(AUGUST_BILL)
    assert (bill.held_plan, bill.unknowns) == ("tokyo/lighting-b", ())


@pytest.mark.parametrize(
    "replacements",
    [{"東京電力エナジーパートナー": "見本でんき"}, {"1,247円": "1,347円", "13,129円": "13,229円"}],
    ids=["other company", "other price"],
)
def test_bill_carries_its_own_rates_unless_company_and_prices_agree(replacements, read_bill):
    text = AUGUST_BILL
    for old, new in replacements.items():
        text = text.replace(old, new)
    bill = read_bill(text)
    assert bill.held_plan is None
    assert bill.request["rates"]["energy"] == [
        {"up_to": 120, "price": "29.80"},
        {"up_to": 300, "price": "36.40"},
        {"price": "40.49"},
    ]


@pytest.mark.parametrize(
    ("line", "area"),
    [("供給地点特定番号 09-0000-0000-0000-0000-0001", "kyushu"), ("ご使用場所 宮城県仙台市青葉区", "tohoku")],
)
def test_carrier_plan_is_of_the_bills_area(line, area, read_bill):
    assert read_bill(SEPTEMBER_BILL + line).request["plan"] == f"{area}/lighting-b"


def test_high_voltage_bands_and_power_factor_reach_the_request(read_bill):
    request = read_bill(HIGH_VOLTAGE_BILL).request
    assert request["rates"]["basic"] == {"yen": "1800.00", "per": "size"}
    assert sorted(request["periods"][0]["kwh"].values()) == [1000, 10_000, 10_000]
    assert (request["periods"][0]["power_factor"], request["customer"]) == (100, {"area": "kansai"})


def test_minimum_charge_becomes_rates_minimum(catalog):
    (bill,) = read_bill_files([BILLS / "minimum_charge_postcard.pdf"], catalog)
    assert bill.request["rates"]["minimum"] == {"yen": "517.28", "kwh": 15}
    # 2,145.15 / 105 and 2,808.93 / 109.
    assert bill.request["rates"]["energy"] == [{"up_to": 120, "price": "20.43"}, {"price": "25.77"}]


def test_adjustment_inside_the_energy_charge_is_taken_out_of_its_prices(read_bill):
    bill = read_bill((BILLS / "phrasings" / "adjustment_inside_energy.txt").read_text(encoding="utf-8"))
    # 2,700 / 120 + 7.50, and so on.
    assert [tier["price"] for tier in bill.request["rates"]["energy"]] == ["30.00", "36.00", "40.00"]


def test_misread_amount_is_kept_until_staff_correct_it(read_bill, catalog):
    bill = read_bill(SEPTEMBER_BILL.replace("3,576", "3,376"))
    assert (list_codes(bill.problems), bill.total_yen.doubtful) == (["total-mismatch"], True)
    assert bill.lines[1].amount == 3376
    lines = (bill.lines[0], replace(bill.lines[1], amount=Decimal(3576)), *bill.lines[2:])
    corrected = verify_bill(replace(bill, lines=lines), catalog)
    assert (corrected.is_verified, corrected.total_yen.doubtful) == (True, False)


@pytest.mark.parametrize("kwh", [100, 201, 400])
def test_kwh_that_the_lines_contradict_is_not_verified(kwh, read_bill, catalog):
    bill = verify_bill(replace(read_bill(SEPTEMBER_BILL), kwh=ReadValue(Decimal(kwh))), catalog)
    assert (list_codes(bill.problems), bill.request) == (["kwh-mismatch"], None)


def test_earlier_bill_supplies_the_tier_that_the_latest_did_not_reach(read_bill, catalog):
    august, september = read_bill(AUGUST_BILL.replace("東京電力", "見本")), read_bill(SEPTEMBER_BILL)
    merged = merge_bills([september, august, september], catalog)
    assert "tier-unknown" in list_codes(september.unknowns)
    assert list_codes(merged.unknowns) == ["area-unknown"]
    assert [bill.total_yen for bill in calculate_request(merged.request, catalog)] == [13_129, 7171]


def test_merged_bills_name_a_month_whose_prices_differ(read_bill, catalog):
    august = read_bill(AUGUST_BILL.replace("1,247円", "1,347円").replace("13,129円", "13,229円"))
    merged = merge_bills([august, read_bill(SEPTEMBER_BILL)], catalog)
    assert "Aug 2026" in merged.unknowns[-1].message.en


def test_contract_power_of_merged_bills_follows_each_bill(read_bill, catalog):
    # The earlier peak expires: 95 × 1,800 × 0.85 = 145,350, which is 7,650 less.
    text = HIGH_VOLTAGE_BILL.replace("8月分", "9月分").replace("08/01～2026/08/31", "09/01～2026/09/30")
    for old, new in {
        "100kW ": "95kW ",
        "180,000": "171,000",
        "27,000": "25,650",
        "594,780": "587,130",
    }.items():
        text = text.replace(old, new)
    merged = merge_bills([read_bill(HIGH_VOLTAGE_BILL), read_bill(text)], catalog)
    assert [bill.total_yen for bill in calculate_request(merged.request, catalog)] == [594_780, 587_130]


@pytest.mark.slow
def test_twelve_bills_merge_into_one_request_that_gives_each_total(catalog):
    paths = [BILLS / "twelve_months.pdf", BILLS / "high_voltage_invoice.pdf"]
    shop_bills, factory_bills = group_by_supply_point(read_bill_files(paths, catalog))
    results = calculate_request(merge_bills(shop_bills, catalog).request, catalog)
    assert [result.total_yen for result in results] == [bill.total_yen.value for bill in shop_bills]
    assert (len(results), list_codes(factory_bills[0].unknowns)) == (12, ["band-unknown", "area-unknown"])


def test_prorated_basic_charge_is_not_taken_as_a_months(read_bill):
    # 15 days at 40 yen: 600 + 3,576 + 2,912 - 1,400 + 836 = 6,524.
    text = SEPTEMBER_BILL.replace("8月19日", "9月3日").replace("1,247円", "600円").replace("7,171", "6,524")
    assert read_bill(text).request["rates"]["basic"] == {"yen": "40.00", "per": "day"}
