"""Putting made-up bills in a case, and drafting a plan from them."""

import json
from datetime import date
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pytest

from app.billing.engine import calculate_bills
from app.cases.editor import ContractEditor
from app.cases.models import create_case
from app.cases.request_inputs import PeriodInput, PricesInput, RequestInput
from app.cases.serialization import deserialize_case, serialize_case
from app.features.bill_import.merging import merge_bills
from app.features.bill_import.reader import read_bill_files
from app.features.bill_intake.adjustment_offset import OFFSET_NOTICE
from app.features.bill_intake.case_update import add_bills, list_next_steps
from app.features.bill_intake.correction import BillCorrection
from app.features.bill_intake.plan_draft import build_plan_template
from app.storage.settings import Settings
from tests.app.features.bill_import.pasted_text import read_bill_text

pytestmark = pytest.mark.slow

BILLS = Path(__file__).parents[3] / "data" / "bills"
TODAY = date(2026, 12, 24)
VERIFIED_FILES = [
    "billing_email_1.txt",
    "high_voltage_invoice.pdf",
    "minimum_charge_postcard.pdf",
    "power_form.pdf",
    "time_of_use_dashboard.pdf",
    "twelve_months.pdf",
]


@pytest.fixture
def context(catalog):
    case = create_case(RequestInput(plan="hokkaido/lighting-b", periods=[PeriodInput()]))
    return SimpleNamespace(
        case=case, catalog=catalog, settings=Settings(), default_reading_day=10, today=lambda: TODAY
    )


def read_bills(name, catalog):
    return [
        BillCorrection(bill, "hokkaido", catalog).bill for bill in read_bill_files([BILLS / name], catalog)
    ]


def read_tepco_bill(month, kwh, catalog, basic_yen=Decimal("935.25")):
    """Return a bill on TEPCO's lighting B at 30 A, in the first tier (29.80 yen)."""
    energy_yen, levy_yen = Decimal("29.80") * kwh, int(Decimal("3.98") * kwh)
    text = f"""東京電力エナジーパートナー株式会社
ご請求年月：2025年{month}月
契約種別：従量電灯B 30A
ご使用期間：2025年{month - 1}月10日～2025年{month}月9日
ご使用量：{kwh}kWh
ご請求金額：{int(basic_yen + energy_yen - 6 * kwh) + levy_yen}円
基本料金：{basic_yen}円
電力量料金：{energy_yen}円（29.80円×{kwh}kWh）
燃料費調整額：-{6 * kwh}.00円（-6.00円×{kwh}kWh）
再エネ賦課金：{levy_yen}円（3.98円×{kwh}kWh）"""
    return read_bill_text(text, catalog)


@pytest.mark.parametrize("name", VERIFIED_FILES)
def test_case_reproduces_each_printed_total(name, context, catalog):
    bills = read_bills(name, catalog)
    add_bills(bills, "compare", context)
    context.case = deserialize_case(json.loads(json.dumps(serialize_case(context.case))))
    editor = ContractEditor(context)
    editor.sync_with_case()
    totals = [bill.total_yen for bill in editor.calculate_estimate().bills]
    assert totals == [bill.total_yen.value for bill in bills]


def test_area_formula_with_the_offset_gives_the_billed_adjustment(context, catalog):
    # The bill's adjustment is +1.28 yen per kWh, while Hokkaido's formula is negative. Future bills use it.
    add_bills(read_bills("billing_email_1.txt", catalog), "compare", context)
    contract = context.case.contract
    contract.request.periods[0].prices = PricesInput()
    request = contract.parse_request(catalog)
    [bill] = calculate_bills(request, catalog)
    assert bill.breakdown["adjustment"] < 0
    assert bill.total_yen == 13_758
    assert OFFSET_NOTICE in request.assumptions


def test_held_plan_is_checked_and_a_second_bill_is_explained(context, catalog):
    bills = read_tepco_bill(6, 100, catalog)
    assert list_next_steps(bills, context)[0] == "check"
    add_bills(bills, "check", context)
    assert (context.case.request.plan, context.case.contract.rates.is_blank()) == ("tokyo/lighting-b", True)
    # 935.25 + 2,980 - 600 = 3,315, and a levy of 398
    assert context.case.bill_audit.billed.to_json() == {
        "total_yen": "3713",
        "basic": "935.25",
        "energy": "2980.00",
        "adjustments": "-600.00",
        "levy": "398",
    }
    bills = read_tepco_bill(7, 110, catalog)
    assert list_next_steps(bills, context)[0] == "higher"
    add_bills(bills, "higher", context)
    inputs = context.case.bill_audit
    # 935.25 + 3,278 - 660 = 3,553, and a levy of 437
    assert (inputs.earlier_total_yen, inputs.billed.total_yen) == ("3713", "3990")
    assert [period.kwh for period in context.case.request.periods] == ["100", "110"]


def test_bill_that_differs_from_its_held_plan_is_checked_against_that_plan(context, catalog):
    add_bills(read_tepco_bill(6, 100, catalog, Decimal("1247.00")), "check", context)
    [bill] = calculate_bills(context.case.contract.parse_request(catalog), catalog)
    assert (bill.breakdown["basic"], context.case.bill_audit.billed.basic) == (Decimal("935.25"), "1247.00")


def test_typed_table_of_months_is_kept_as_another_site(context, catalog):
    context.case.request.periods = [PeriodInput(kwh="300"), PeriodInput(kwh="310")]
    add_bills(read_bills("billing_email_1.txt", catalog), "compare", context)
    usages = [[period.kwh for period in site.contracts[0].request.periods] for site in context.case.sites]
    assert (usages, context.case.current_indexes) == ([["300", "310"], ["433"]], (1, 0))


def test_draft_leaves_the_unseen_season_blank(catalog):
    template = build_plan_template(
        merge_bills(read_bills("high_voltage_invoice.pdf", catalog), catalog), catalog
    )
    prices = {band: tiers[0].price for band, tiers in template.plan.tiers_by_band.items()}
    assert (template.voltage, prices) == ("high", {"summer": Decimal("20.47"), "other": None})


def test_draft_of_a_minimum_charge_leaves_the_unreached_tier_blank(catalog):
    bills = read_bills("minimum_charge_postcard.pdf", catalog)
    plan = build_plan_template(merge_bills(bills, catalog), catalog).plan
    assert (plan.first_kwh.price, plan.first_kwh.kwh) == (Decimal("517.28"), 15)
    # 2,145.15 / 105 kWh and 2,808.93 / 109 kWh
    tiers = [(tier.up_to, tier.price) for tier in plan.tiers_by_band["all"]]
    assert tiers == [(120, Decimal("20.43")), (300, Decimal("25.77")), (None, None)]


@pytest.mark.parametrize("name", [name for name in VERIFIED_FILES if "minimum" not in name])
def test_draft_has_each_printed_energy_price(name, catalog):
    bills = read_bills(name, catalog)
    template = build_plan_template(merge_bills(bills, catalog), catalog)
    prices = {tier.price for tiers in template.plan.tiers_by_band.values() for tier in tiers}
    printed_prices = {line.unit_price for line in bills[-1].select_lines("energy")}
    assert prices - {None} >= printed_prices
