from datetime import date

import pytest
from msgspec.structs import replace

from app.features.tariff_review.revision_preview import build_model_request, calculate_model_bills
from tests.app.tariffs.editing.samples import (
    REVISIONS,
    TIERS_PATH,
    build_edited_revision,
    format_revision_id,
    get_latest_revision,
)

TODAY = date(2026, 12, 24)


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


def test_second_tier_increase_applies_to_each_kwh_in_tier(catalog):
    new_revision = build_edited_revision("hokkaido", {f"{TIERS_PATH}[1].price": "43.06"})
    bills = calculate_model_bills(get_latest_revision("hokkaido"), new_revision, catalog.monthly_rates, TODAY)
    assert [(bill.customer.en, bill.month, bill.difference_yen) for bill in bills] == [
        ("30 A, 260 kWh", "2026-12", 260 - 120),
        ("30 A, 450 kWh", "2026-12", 280 - 120),
        ("10 kVA, 600 kWh", "2026-12", 0),
        ("10 kVA, 1,200 kWh", "2026-12", 0),
    ]


def test_fuel_formula_change_affects_model_bills(catalog):
    # The base falls by 1,000 yen, so the unit price rises by 0.173: from −4.57 to −4.39 on 260 kWh.
    new_revision = build_edited_revision("hokkaido", {"adjustments.standard.fuel.base_price": "79800"})
    assert calculate_model_bills(get_latest_revision("hokkaido"), new_revision, catalog.monthly_rates, TODAY)[
        0
    ].difference_yen in (46, 47)


@pytest.mark.parametrize("revision", REVISIONS, ids=format_revision_id)
def test_every_plan_has_a_model_bill(catalog, revision):
    bills = calculate_model_bills(revision, revision, catalog.monthly_rates, TODAY)
    assert {bill.plan for bill in bills if bill.new_yen} == {
        plan.name for plan in revision.plans.values() if not plan.needs_rates
    }


@pytest.mark.parametrize(("start", "summer_share"), [(date(2027, 4, 1), 0), (date(2027, 7, 1), 1)])
def test_model_bill_uses_only_bands_in_season(start, summer_share):
    revision = replace(get_latest_revision("mainland-hv"), start=start)
    [period] = build_model_request(revision, "tokyo", TODAY).periods
    assert period.kwh["summer"] / sum(period.kwh.values()) == summer_share
