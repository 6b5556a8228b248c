"""A quotation's saving: its basis, its period, every cost, and the wording on its cover."""

import random
from datetime import date

import pytest
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.request_parser import RequestParser
from app.features.equipment.analysis import analyze_on_current_plan
from app.features.equipment.proposals import parse_proposals
from app.features.equipment.site import PricingContext
from app.features.quotations.calculator import QuotationCalculator
from app.features.quotations.exhibits import build_exhibit
from app.features.quotations.report import build_quotation_report
from app.features.quotations.result import Quotation
from app.storage.json_codec import from_json, to_json
from app.usage.request import resolve_request
from tests.app.features.quotations.builders import build_case, build_replacement, calculate_quotation
from tests.app.scenarios.builders import TODAY, build_factory, build_home, build_year
from tests.support import get_warning_codes

# The prices of tokyo/lighting-b from November 2026.
TOKYO_RATES = {
    "basic": {"yen": "392.06", "per": "size"},
    "energy": [{"up_to": 120, "price": "29.85"}, {"up_to": 300, "price": "36.45"}, {"price": "40.54"}],
}
FLAT_RATES = {"basic": {"yen": 0, "per": "month"}, "energy": [{"price": 30}]}
WELCOME_DISCOUNT = {"name": "Welcome", "yen": -1000, "per": "month", "first_bills": 3}


def get_months(quotation):
    return [quoted_month.month for quoted_month in quotation.contracts[0].months]


def get_printed_cover_text(quotation):
    sections = build_quotation_report(quotation).filter_sections("paper")
    return str([section for section in sections if not section.appendix])


def test_each_contract_has_its_default_basis_unless_the_file_gives_one(catalog):
    contracts = (
        {"request": build_home(), "rival": {"rates": TOKYO_RATES}},
        build_replacement(build_home(contract={"amperes": 40}), build_home()),
    )
    by_default = calculate_quotation(catalog, *contracts)
    assert [contract.basis for contract in by_default.contracts] == ["current", "historical"]
    assert by_default.contracts[0].amounts.saving_yen == 0
    current = calculate_quotation(catalog, *contracts, basis="current")
    assert [contract.basis for contract in current.contracts] == ["current", "current"]
    assert abs(current.amounts.saving_yen - 4705) < 12  # 12 × 392.06, with each bill truncated


def test_excess_charge_is_in_the_total_and_named_on_the_cover(catalog):
    quotation = calculate_quotation(
        catalog, build_replacement(build_factory({"kw": 700}), build_factory({"kw": 600}))
    )
    # 12 × 100 kW × 1,800 × 0.85 = 1,836,000 less, and 1.5 times that in excess charges.
    amounts = quotation.amounts
    assert (amounts.extra_yen, amounts.saving_yen) == (2_754_000, -918_000)
    assert amounts.current_yen - amounts.total_yen == -918_000
    cover = build_quotation_report(quotation)
    assert "918,000 yen more than now" in cover.sentence.en
    assert "Proposed: Excess charge (2,754,000 yen, with tax) is included." in [
        note.en for note in cover.notes
    ]
    assert from_json(to_json(quotation), Quotation).is_valid


def test_payments_of_a_replaced_contract_stand_until_its_plan_is_repriced(catalog):
    contract = {"request": build_home(), "replaces": [{"request": build_home(), "paid_yen": [20_000] * 12}]}
    assert calculate_quotation(catalog, contract).amounts.current_yen == 240_000
    repriced = calculate_quotation(catalog, contract, basis="current")
    assert repriced.amounts.saving_yen == 0
    assert "payments-repriced" in get_warning_codes(repriced)


def test_payments_against_newer_rates_are_disclosed_beside_the_saving(catalog):
    quotation = calculate_quotation(
        catalog, {"request": build_home(rates=FLAT_RATES), "paid_yen": [9000] * 12}
    )
    caveat = "past payments against the latest rates"
    assert caveat in build_quotation_report(quotation).sentence.en
    assert caveat in get_printed_cover_text(quotation)


@pytest.mark.parametrize(
    "contract",
    [
        build_replacement(build_home(), build_home("kyushu/lighting-b")),
        {"request": build_home("kyushu/lighting-b", customer={"area": "tokyo"}), "paid_yen": [9000] * 12},
    ],
)
def test_plan_of_another_area_is_rejected(catalog, contract):
    with pytest.raises(InputError) as raised:
        calculate_quotation(catalog, contract)
    assert raised.value.field == "sites[0].contracts[0].request.plan"
    assert "cannot be offered at this site. It is for the Kyushu area." in raised.value.message.en


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_temporary_discount_gives_the_first_year_and_later_years(catalog, looks_ahead):
    contract = {
        "request": build_home(rates=FLAT_RATES, addons=[WELCOME_DISCOUNT]),
        "rival": {"rates": FLAT_RATES | {"basic": {"yen": 100, "per": "month"}}},
    }
    quotation = calculate_quotation(catalog, contract, looks_ahead=looks_ahead)
    assert quotation.saving.yearly_yen == (3 * 1000 + 12 * 100, 12 * 100)
    cover, later_years = build_quotation_report(quotation), "From year 2, it is 1,200 yen a year cheaper."
    assert cover.caption.en.startswith("Saving in the first year")
    assert later_years in cover.sentence.en
    assert later_years in get_printed_cover_text(quotation)


def test_present_contract_warning_is_labeled_with_its_side(catalog):
    market_rates = FLAT_RATES | {"market": {"loss_percent": 7}}
    quotation = calculate_quotation(catalog, {"request": build_home(), "rival": {"rates": market_rates}})
    market_notes = [note.en for note in build_quotation_report(quotation).print_notes if "arket" in note.en]
    assert market_notes
    assert all(note.startswith("Now: ") for note in market_notes)


def test_exhibit_caution_is_printed_with_the_exhibit_and_not_on_the_cover(catalog, tmp_path):
    request = build_factory({"kw": 2750}, demand_kw=2750) | {"plan": "mainland-hv/tokyo-extra-high"}
    resolved = resolve_request(request, catalog, tmp_path)
    parser = RequestParser({"changes": [{"kind": "peak-cut", "kw": 2501}]})
    proposals = parse_proposals(parser, resolved.request, catalog, tmp_path, resolved.prefecture)
    exhibit = build_exhibit(
        analyze_on_current_plan(resolved.usage, proposals, PricingContext(catalog, TODAY))
    )
    quotation = calculate_quotation(catalog, {"request": request})
    document = build_quotation_report(
        replace(quotation, sites=(replace(quotation.sites[0], exhibits=(exhibit,)),))
    )
    sections, condition = document.filter_sections("paper"), "taken to be lowered to 2,501 kW"
    cover = [document.sentence, document.cautions, *(section for section in sections if not section.appendix)]
    assert "2,501" not in str(cover)
    assert condition in str(sections)


def test_coming_year_has_an_outlook_and_keeps_its_months_in_a_later_issue(catalog):
    request = build_home(periods=build_year())
    case = build_case(catalog, {"request": request, "rival": {"rates": TOKYO_RATES}}, looks_ahead=True)
    quotation = QuotationCalculator(catalog, TODAY).calculate_quotation(case)
    assert (get_months(quotation)[0], get_months(quotation)[-1]) == ("2027-02", "2028-01")
    costs = {row.level: row.costs_yen for row in quotation.outlook.rows}
    assert costs["present"] == (quotation.amounts.current_yen, quotation.amounts.total_yen)
    assert costs["dear"][1] > costs["present"][1]
    assert "a past cheap year to a dear one" in str(
        build_quotation_report(quotation).filter_sections("paper")
    )
    assert from_json(to_json(quotation), Quotation) == quotation
    later_calculator = QuotationCalculator(catalog, date(2027, 6, 1), as_of=quotation.as_of)
    assert later_calculator.calculate_quotation(case) == quotation


def test_contract_with_only_payments_stays_on_their_months(catalog):
    quotation = calculate_quotation(
        catalog, {"request": build_home(), "paid_yen": [9000] * 12}, looks_ahead=True
    )
    assert (get_months(quotation)[0], quotation.amounts.current_yen) == ("2026-01", 108_000)
    assert "stays on their months" in get_printed_cover_text(quotation)
    assert quotation.outlook is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_saving_properties(catalog, seed):
    generator = random.Random(seed)
    periods = [period | {"kwh": generator.randint(50, 600)} for period in build_year()]
    periods = periods[: generator.choice([1, 5, 12])]
    first, second = (
        build_home(plan, contract={"amperes": generator.choice([30, 40, 60])}, periods=periods)
        for plan in generator.sample(["tokyo/lighting-b", "terasel/tokyo-super"], 2)
    )
    same, forward, backward = (
        calculate_quotation(catalog, build_replacement(*pair), looks_ahead=bool(seed % 2))
        for pair in ((first, first), (first, second), (second, first))
    )
    assert same.amounts.saving_yen == 0
    assert forward.amounts.saving_yen == -backward.amounts.saving_yen
    for quotation in (forward, backward):
        amounts = quotation.amounts
        assert (
            amounts.current_yen - amounts.total_yen == amounts.saving_yen == quotation.saving.parts.total_yen
        )
        assert ("That saves" in build_quotation_report(quotation).sentence.en) == (amounts.saving_yen > 0)
        assert "usage-differs" not in get_warning_codes(quotation)


def test_present_contract_follows_a_proposal_that_is_already_in_the_coming_year(catalog):
    coming_periods = [*build_year(2027)[1:], build_year(2028)[0]]
    contract = build_replacement(build_home(periods=build_year()), build_home(periods=coming_periods))
    assert calculate_quotation(catalog, contract, looks_ahead=True).amounts.saving_yen == 0


@pytest.mark.parametrize("replaces", [False, True])
def test_farm_contract_with_only_an_off_season_bill_keeps_its_dates(catalog, replaces):
    periods = [{"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 50}]
    request = {"plan": "tokyo/farm-power", "contract": {"kw": 5}, "periods": periods}
    present = {"replaces": [{"request": request | {"plan": "tokyo/power"}}]} if replaces else {}
    quotation = calculate_quotation(catalog, {"request": request} | present, looks_ahead=True)
    [bill] = quotation.contracts[0].proposal.bills
    assert (bill.billing_month, bill.kwh) == ("2026-02", 50)
