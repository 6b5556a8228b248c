from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.i18n import to_verbatim_text
from app.scenarios.comparison import calculate_payback_years
from app.scenarios.exclusion import IneligiblePlanError
from app.scenarios.models import Cost, OtherCost
from app.scenarios.saving_text import describe_saving
from tests.app.scenarios.builders import (
    build_factory,
    build_home,
    build_scenario,
    build_year,
    calculate_pair_saving,
    compare_pair,
)

# Tokyo lighting B from 2026-11-01.
TOKYO_RATES = {
    "basic": {"yen": "392.06", "per": "size"},
    "energy": [{"up_to": 120, "price": "29.85"}, {"up_to": 300, "price": "36.45"}, {"price": "40.54"}],
    "other_company": True,
}
WELCOME_DISCOUNT = {"name": "新規", "yen": -900, "per": "month", "first_bills": 3}
PAYMENTS = {f"2026-{month:02}": 10_000 for month in range(1, 13)}
# 1,176.18 + 120 × 29.85 + 180 × 36.45 − 300 × 6 = 9,519.18, and a levy of 1,200.
TOKYO_BILL_YEN = 10_719


def read_aloud(saving, language="ja"):
    return "".join(getattr(text, language) for text in describe_saving(to_verbatim_text("B"), saving))


def test_competitor_with_our_latest_prices_saves_nothing(catalog):
    comparison = compare_pair(catalog, build_home(), build_home(rates=TOKYO_RATES))
    assert (comparison.basis, comparison.outcomes[0].saving.yen) == ("current", 0)
    assert comparison.baseline.cost.total_yen == 12 * TOKYO_BILL_YEN
    assert "terms-not-yet-in-force" not in {warning.code for warning in comparison.baseline.warnings}


def test_revision_of_a_request_wins_over_the_basis(catalog):
    saving = calculate_pair_saving(catalog, build_home(revision="2024-04-01"), build_home(), "current")
    # 935.25 + 120 × 29.80 + 180 × 36.40 − 1,800 = 9,263.25
    assert saving.yen == 12 * (9_263 + 1_200 - TOKYO_BILL_YEN)


def test_dated_rates_on_both_sides_are_historical(catalog):
    comparison = compare_pair(catalog, build_home(), build_home(contract={"amperes": 20}))
    assert comparison.basis == "historical"
    assert comparison.outcomes[0].saving.by_month["2026-03"] == Cost(basic=311, energy=1)  # 311.75 yen


def test_excess_charge_turns_a_saving_into_a_loss(catalog):
    saving = calculate_pair_saving(catalog, build_factory({"kw": 700}), build_factory({"kw": 600}))
    basic_yen = 12 * 100 * 1_530  # 1,800 yen at a power factor of 100%
    assert saving.parts == Cost(basic=basic_yen, excess=-basic_yen * 3 // 2)
    assert read_aloud(saving) == "Bにすると、1年間で918,000円高くなります。"


def test_payments_are_repriced_if_the_plan_is_known_and_revised(catalog):
    present = build_scenario(catalog, build_home(), PAYMENTS)
    assert calculate_pair_saving(catalog, present, build_home(rates=TOKYO_RATES)).yen == 0


def test_payments_stand_against_rates_of_their_own_time(catalog):
    present = build_scenario(catalog, build_home(), PAYMENTS)
    saving = calculate_pair_saving(catalog, present, build_home())
    assert (saving.baseline_yen, saving.caveats) == (120_000, ())


def test_payments_on_an_unknown_plan_are_called_out_against_newer_rates(catalog):
    present = build_scenario(catalog, build_home(), PAYMENTS, is_plan_known=False)
    saving = calculate_pair_saving(catalog, present, build_home(rates=TOKYO_RATES))
    assert saving.yen == 120_000 - 12 * TOKYO_BILL_YEN
    assert "過去の実際のお支払額を、最新の料金と比べています" in read_aloud(saving)


def test_plan_of_another_area_is_rejected(catalog):
    with pytest.raises(IneligiblePlanError) as error:
        compare_pair(catalog, build_home(), build_home("kyushu/lighting-b"))
    assert error.value.code == "area"


@pytest.mark.parametrize(
    ("bill_count", "expected_yearly_yen", "expected_sentence"),
    [
        (3, (300 + 120, 120), "Bにすると、1年目は420円安くなります。2年目からは、年120円安くなります。"),
        (18, (1_320, 720, 120), "Bにすると、1年目は1,320円安くなります。3年目からは、年120円安くなります。"),
    ],
)
def test_temporary_discount_ends(catalog, bill_count, expected_yearly_yen, expected_sentence):
    addons = [
        {"name": "新規", "yen": -100, "per": "month", "first_bills": bill_count},
        {"name": "Web", "yen": -10, "per": "month"},
    ]
    present = build_home(revision="2026-11-01")
    saving = calculate_pair_saving(catalog, present, present | {"addons": addons})
    assert (saving.yearly_yen, read_aloud(saving)) == (expected_yearly_yen, expected_sentence)


def test_lower_demand_reaches_the_ratchet_in_the_second_year(catalog):
    history = {"demand_history_kw": [300] * 11}
    saving = calculate_pair_saving(catalog, build_factory(history, 300), build_factory(history, 200))
    assert saving.yearly_yen == (100 * 1_530, 12 * 100 * 1_530)


def test_uncapped_adjustment_and_cancellation_fee_are_read_aloud(catalog):
    uncapped = build_home(rates=TOKYO_RATES | {"adjustments": "uncapped"})
    assert "上限がない" in read_aloud(calculate_pair_saving(catalog, build_home(), uncapped))
    assert "上限がない" not in read_aloud(calculate_pair_saving(catalog, uncapped, build_home()))
    with_fee = build_home("drive/tokyo-standard", periods=build_year())
    assert "解約違約金3,780円" in read_aloud(calculate_pair_saving(catalog, build_home(), with_fee))
    assert "今のご契約：1年以内に解約" in read_aloud(calculate_pair_saving(catalog, with_fee, build_home()))


@pytest.mark.parametrize(("life_years", "expected_years"), [(None, Decimal("4.0")), (3, None)])
def test_payback_counts_other_costs_and_ends_with_the_life(catalog, life_years, expected_years):
    sales = OtherCost("sales", {"2026-05": -400}, later_years_yen=(-400, -100))
    solar = build_scenario(
        catalog, build_home(), other_costs=(sales,), investment_yen=1_000, life_years=life_years
    )
    saving = calculate_pair_saving(catalog, build_home(), solar)
    assert (saving.yearly_yen, saving.payback_years) == ((400, 400, 100), expected_years)


def test_part_of_a_year_has_no_payback(catalog):
    january = build_home(periods=build_year()[:1])
    cheaper = build_scenario(catalog, january | {"contract": {"amperes": 20}}, investment_yen=100)
    assert calculate_pair_saving(catalog, january, cheaper).payback_years is None


def test_loss_never_pays_back():
    assert calculate_payback_years(1_000, [900, -5]) is None


home_requests = st.builds(
    lambda plan, amperes, extra: build_home(plan, contract={"amperes": amperes}) | extra,
    st.sampled_from(["tokyo/lighting-b", "tokyo-free/standard-s", "eneos/tokyo-v"]),
    st.sampled_from([30, 40, 60]),
    st.sampled_from(
        [
            {},
            {"rates": TOKYO_RATES},
            {"addons": [WELCOME_DISCOUNT]},
        ]
    ),
)


@pytest.mark.slow
@given(home_requests, home_requests)
def test_saving_is_antisymmetric_additive_and_worded_in_its_direction(catalog, first, second):
    saving = calculate_pair_saving(catalog, first, second)
    assert calculate_pair_saving(catalog, first, first).yearly_yen == (0,)
    assert calculate_pair_saving(catalog, second, first).yearly_yen == tuple(
        -yen for yen in saving.yearly_yen
    )
    assert saving.parts.total_yen == saving.yen
    first_sentence = read_aloud(saving, "en").partition(".")[0]
    assert ("cheaper" in first_sentence, "dearer" in first_sentence) == (saving.yen > 0, saving.yen < 0)
