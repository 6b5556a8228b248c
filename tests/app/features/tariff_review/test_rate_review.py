from decimal import Decimal

import pytest

from app.features.tariff_review.rate_review import review_monthly_rates
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import MonthlyRate

CAPPED_PLAN, UNCAPPED_PLAN, TOKYO_PLAN = "kansai/lighting-a", "eneos/kansai-a", "tokyo/lighting-b"
KANSAI, KANSAI_LUMP, TOKYO = "fuel/kansai-27100-low", "fuel-lump/kansai-27100-low", "fuel/tokyo-86100-low"


def build_rate(series, month, value, subsidy_included=False):
    return MonthlyRate(series=series, month=month, value=Decimal(value), subsidy_included=subsidy_included)


def review_rates(catalog, plan_id, *rates):
    revision, plan = catalog.find_plan(plan_id)
    return review_monthly_rates(catalog, rates, revision.adjustments[plan.rates[0].adjustments])


# Tokyo's unit price is −6.46 in September 2026, with a subsidy of 4.50, and −3.82 in February 2027.
# Kansai's cap gives 2.24 per kWh and a lump of 33.66.
@pytest.mark.parametrize(
    ("plan_id", "row", "expected_message"),
    [
        (TOKYO_PLAN, ("crude", "2026-04", "688740"), "a large change"),
        (TOKYO_PLAN, ("crude", "2026-04", "70000"), None),
        (TOKYO_PLAN, ("levy", "2027-05", "41.8"), "a large change"),
        (TOKYO_PLAN, ("levy", "2027-05", "0"), "a large change"),
        (TOKYO_PLAN, ("levy", "2027-05", "4.5"), None),
        (TOKYO_PLAN, ("subsidy/low", "2026-12", "45"), "far from earlier subsidies"),
        (TOKYO_PLAN, ("subsidy/low", "2027-01", "4.5"), None),
        (TOKYO_PLAN, (TOKYO, "2026-09", "-10.96"), "subsidy of 4.50 yen deducted"),
        (TOKYO_PLAN, (TOKYO, "2026-09", "-10.96", True), None),
        (TOKYO_PLAN, (TOKYO, "2026-09", "-6.46", True), "before the subsidy"),
        (TOKYO_PLAN, (TOKYO, "2027-03", "-8.10"), "subsidy of 4.50 yen deducted"),
        (TOKYO_PLAN, (TOKYO, "2027-03", "-3.60"), None),
        (TOKYO_PLAN, (TOKYO, "2027-03", "-36.0"), "far from the -3.82 expected"),
        (TOKYO_PLAN, (TOKYO, "2027-02", "0.90"), "Check the sign"),
        (TOKYO_PLAN, ("fuel/hokkaido-37200-low", "2026-10", "-30"), "far from"),
        (CAPPED_PLAN, (KANSAI, "2027-03", "2.24"), None),
        (CAPPED_PLAN, (KANSAI, "2027-03", "-2.26"), "subsidy of 4.50 yen deducted"),
        (CAPPED_PLAN, (KANSAI, "2027-03", "6.10"), "exceeds this formula's cap"),
        (CAPPED_PLAN, (KANSAI_LUMP, "2027-02", "33.66"), None),
        (CAPPED_PLAN, (KANSAI_LUMP, "2027-02", "-33.84"), "far from"),
        (UNCAPPED_PLAN, (KANSAI, "2027-03", "6.10"), None),
        (UNCAPPED_PLAN, (KANSAI, "2027-03", "2.24"), "the price at the cap"),
        (TOKYO_PLAN, (KANSAI, "2027-03", "6.10"), None),
    ],
)
def test_implausible_rate_is_reported(catalog, plan_id, row, expected_message):
    messages = review_rates(catalog, plan_id, build_rate(*row)).implausible_values
    assert [expected_message in message.en for message in messages] == ([True] if expected_message else [])


def test_midyear_levy_change_is_only_a_warning(catalog):
    review = review_rates(catalog, TOKYO_PLAN, build_rate("levy", "2027-01", "4.5"))
    assert (len(review.warnings), review.implausible_values) == (1, [])


@pytest.mark.parametrize(("plan_id", "is_uncapped"), [(CAPPED_PLAN, False), (UNCAPPED_PLAN, True)])
def test_price_at_cap_is_exact_only_if_entered_for_uncapped_plan(catalog, plan_id, is_uncapped):
    [rate] = review_rates(catalog, plan_id, build_rate(KANSAI, "2027-03", "2.24")).monthly_rates
    assert rate.uncapped == is_uncapped


def test_price_at_cap_does_not_overwrite_uncapped_price(catalog):
    monthly_rates = catalog.monthly_rates.with_edits([build_rate(KANSAI, "2027-03", "6.10")])
    catalog = Catalog(catalog.revisions, monthly_rates)
    assert review_rates(catalog, CAPPED_PLAN, build_rate(KANSAI, "2027-03", "2.24")).monthly_rates == []
