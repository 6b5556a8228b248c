"""A plan whose latest revision has no prices, such as Kansai's low-voltage power from November 2026."""

from datetime import date

import pytest

from app.billing.agreed_rates import RatesRequiredError

CONTRACT = {"kw": 10, "power_factor": 85}
DECEMBER = {"previous_reading": "2026-11-10", "reading": "2026-12-10", "kwh": 1000}
RATES = {"basic": {"yen": 1200, "per": "size"}, "energy": [{"price": 14}]}


@pytest.fixture
def estimate_power(estimate_request):
    request = {"plan": "kansai/power", "contract": CONTRACT, "periods": [DECEMBER]}
    return lambda **fields: estimate_request(request | fields)


def test_replaced_prices_apply_and_the_warning_gives_both_dates(estimate_power):
    # 10 × 1,132.71 + 1,000 × (12.86 + 2.24 at the cap + 4.18)
    result = estimate_power()
    assert (result.total_yen, result.certainty) == (30_607, "replaced")
    assert "1 Apr 2024): newer terms exist from 1 Nov 2026" in result.warnings[0].message.en


@pytest.mark.parametrize("revision", [None, "2026-11-01"])
def test_entered_rates_use_the_latest_revision(estimate_power, revision):
    # 10 × 1,200 + 1,000 × (14 + 2.24 + 4.18)
    result = estimate_power(rates=RATES, revision=revision)
    assert (result.total_yen, result.certainty) == (32_420, "firm")
    assert [applied.start for applied in result.revisions] == [date(2026, 11, 1)]


def test_plan_that_never_had_prices_needs_rates(estimate_power):
    with pytest.raises(RatesRequiredError):
        estimate_power(plan="okinawa/power")


def test_plan_is_still_offered(catalog):
    assert catalog.is_offered("kansai/power", date(2027, 1, 9))
