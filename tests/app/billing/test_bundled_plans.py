"""One bill on each bundled plan that no published bill covers, worked from its source's price table."""

from datetime import date, timedelta
from decimal import Decimal
from math import prod

import pytest

KW_10, KW_100 = {"kw": 10, "power_factor": 85}, {"kw": 100, "power_factor": 100}
KW_3000 = {"kw": 3000, "power_factor": 100}
SEASONS = {"summer": 400, "other": 600}
TOKYO_BANDS = {"morning": 3000, "daytime": 2000, "evening": 1000, "night": 4000}

# The plan, the first day, the contract, the kWh, and the terms of the sum that is the bill.
BILLS = [
    ("hokkaido/power", "2024-09-10", KW_10, 1000, "10 × 1377.86 + 1000 × 28.71"),
    ("hokkaido/power", "2026-09-10", KW_10, 1000, "10 × 1413.06 + 1000 × 28.95"),
    ("tohoku/power", "2026-09-10", KW_10, SEASONS, "10 × 1300.89 + 400 × 27.09 + 600 × 25.64"),
    ("chubu/power", "2026-09-10", {"kw": 10}, SEASONS, "10 × 1204.15 + 400 × 16.84 + 600 × 15.29"),
    ("hokuriku/power", "2026-09-10", {"kw": 10}, SEASONS, "10 × 1226.50 + 400 × 26.12 + 600 × 25.06"),
    ("kansai/power", "2026-09-10", KW_10, SEASONS, "10 × 1132.71 + 400 × 14.35 + 600 × 12.86"),
    ("shikoku/power", "2026-09-10", KW_10, SEASONS, "10 × 1183.71 + 400 × 25.97 + 600 × 24.53"),
    ("kyushu/power", "2026-09-10", KW_10, SEASONS, "10 × 1023.23 + 400 × 17.40 + 600 × 15.71"),
    ("tohoku-free/smart-time", "2026-09-10", {"kva": 12}, {"day": 200, "night": 400},
     "4356.00 + 2 × 435.60 + 200 × 36.86 + 400 × 29.86"),
    ("hokuriku-free/kutsurogi-night-12", "2026-09-10", {"kva": 12},
     {"day": 200, "weekend": 100, "night": 400},
     "2255.00 + 2 × 302.50 + 200 × 39.87 + 100 × 33.80 + 400 × 26.98"),
    ("kansai-free/nattoku", "2026-09-10", {}, 400, "377.40 + 105 × 20.31 + 180 × 24.10 + 100 × 27.80"),
    ("kansai-free/nattoku", "2026-11-10", {}, 400, "618.63 + 105 × 20.99 + 180 × 24.78 + 100 × 28.48"),
    ("osakagas/kansai-a", "2026-11-10", {}, 400, "707.80 + 105 × 20.89 + 230 × 25.88 + 50 × 28.69"),
    ("eo/kansai-k", "2026-11-10", {}, 400, "759.48 + 105 × 20.69 + 180 × 26.03 + 100 × 28.98"),
    ("au/kansai-m", "2026-11-10", {}, 400, "763.80 + 105 × 20.88 + 180 × 26.29 + 100 × 29.26"),
    ("softbank/chubu", "2026-11-10", {"amperes": 40}, 400,
     "4 × 447.92 + 120 × 21.03 + 180 × 25.47 + 100 × 28.39"),
    ("softbank/hokkaido", "2026-11-10", {"amperes": 40}, 400,
     "4 × 572.10 + 120 × 35.77 + 160 × 42.06 + 120 × 45.78"),
    ("softbank/tokyo", "2026-11-10", {"amperes": 40}, 400,
     "4 × 392.06 + 120 × 29.85 + 180 × 36.45 + 100 × 40.54"),
    ("softbank/kansai", "2026-11-10", {}, 400, "763.81 + 105 × 20.89 + 180 × 26.29 + 100 × 29.27"),
    ("softbank/chugoku", "2026-11-10", {}, 400, "983.37 + 105 × 33.32 + 180 × 40.00 + 100 × 42.12"),
    ("softbank/shikoku", "2026-11-10", {}, 400, "953.13 + 109 × 31.42 + 180 × 38.04 + 100 × 41.55"),
    ("kitagas/hokkaido-b-plus", "2026-09-10", {"amperes": 40}, 400,
     "4 × 418.00 + 120 × 34.27 + 160 × 40.31 + 120 × 43.88"),
    ("docomo/kansai-basic", "2026-09-10", {}, 400, "522.58 + 105 × 20.21 + 180 × 25.61 + 100 × 28.59"),
    ("docomo/shikoku-basic", "2026-09-10", {}, 400, "666.89 + 109 × 30.65 + 180 × 37.27 + 100 × 40.78"),
    ("tohogas/chubu-family", "2026-11-10", {"amperes": 30}, 320,
     "1288.76 + 120 × 21.23 + 80 × 25.38 + 50 × 25.40 + 50 × 25.42 + 20 × 26.65"),
    ("tohogas/chubu-family", "2026-11-10", {"amperes": 60}, 1100,
     "2479.52 + 120 × 21.23 + 80 × 25.68 + 50 × 25.70 + 50 × 25.72 + 50 × 26.65 + 50 × 27.18 + 100 × 27.79"
     " + 200 × 28.62 + 300 × 28.64 + 100 × 28.66"),
    ("hokkaido-hv/business", "2026-09-10", KW_100, 10_000, "100 × 2693.20 × 0.85 + 10000 × 23.40"),
    ("hokkaido-hv/industrial", "2026-09-10", KW_100, 10_000, "100 × 2880.20 × 0.85 + 10000 × 21.62"),
    ("hokkaido-hv/business-30kv", "2026-09-10", KW_3000, 10_000, "3000 × 2630.50 × 0.85 + 10000 × 21.02"),
    ("hokkaido-hv/business-60kv", "2026-09-10", KW_3000, 10_000, "3000 × 2619.50 × 0.85 + 10000 × 20.98"),
    ("hokkaido-hv/industrial-30kv", "2026-09-10", KW_3000, 10_000, "3000 × 2696.50 × 0.85 + 10000 × 20.07"),
    ("hokkaido-hv/industrial-60kv", "2026-09-10", KW_3000, 10_000, "3000 × 2685.50 × 0.85 + 10000 × 20.03"),
    ("hokuriku-hv/business", "2026-11-10", KW_100, 10_000, "100 × 2151.00 × 0.85 + 10000 × 27.25"),
    ("hokuriku-hv/business-extra-high", "2026-11-10", KW_3000, 10_000,
     "3000 × 2090.50 × 0.85 + 10000 × 25.95"),
    ("tokyo-hv/basic", "2024-09-10", KW_100, 10_000, "100 × 1890 × 0.85 + 10000 × 19.51"),
    ("tokyo-hv/basic", "2025-09-10", KW_100, 10_000, "100 × 3030 × 0.85 + 10000 × 16.56"),
    ("tokyo-hv/basic", "2026-09-10", KW_100, TOKYO_BANDS, "100 × 2530 × 0.85 + 10000 × 17.43"),
    ("tokyo-hv/zero", "2024-09-10", KW_100, 10_000, "100 × 2100 × 0.85 + 10000 × 20.70"),
    ("tokyo-hv/zero", "2025-09-10", KW_100, 10_000, "100 × 3220 × 0.85 + 10000 × 16.63"),
    ("tokyo-hv/zero", "2026-09-10", KW_100, 10_000, "100 × 2720 × 0.85 + 10000 × 17.21"),
    ("tokyo-hv/market", "2026-09-10", KW_100, TOKYO_BANDS, "100 × 1500 × 0.85 + 6000 × 15.18 + 4000 × 15.00"),
]  # fmt: skip


def evaluate_sum(expression):
    return sum(prod(map(Decimal, term.split("×"))) for term in expression.split("+"))


@pytest.mark.parametrize(("plan", "first_day", "contract", "kwh", "expression"), BILLS)
def test_bill_without_monthly_rates_is_the_sum_from_the_price_table(
    estimate_period, plan, first_day, contract, kwh, expression
):
    reading = str(date.fromisoformat(first_day) + timedelta(days=30))
    result = estimate_period(plan, contract, previous_reading=first_day, reading=reading, kwh=kwh)
    assert result.total_yen == int(evaluate_sum(expression))


@pytest.mark.parametrize(
    ("day", "expected_band"),
    [("2027-01-04", "night"), ("2026-12-30", "night"), ("2026-05-01", "night"), ("2026-04-30", "other-day")],
)
def test_chugoku_extra_holidays_have_the_night_price_at_noon(catalog, day, expected_band):
    revision, plan = catalog.find_plan("chugoku-free/denka-style")
    bands = revision.get_schedule(plan).get_slot_bands(date.fromisoformat(day), billing_month=1)
    assert bands[24] == expected_band
