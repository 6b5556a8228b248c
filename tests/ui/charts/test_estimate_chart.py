from itertools import pairwise

import pytest

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.months import add_months
from app.reports.estimate import build_estimate_chart
from ui.charts.palette import LIGHT_PALETTE
from ui.charts.render import render_chart

# The published bill for 30 A and 230 kWh in May 2023. Energy is 120 × 23.97 + 110 × 30.26.
PRICES = {"fuel_unit": "3.66", "subsidy": "7", "levy": "1.40"}


@pytest.fixture
def build_chart(catalog):
    def build_for_months(month_count, kwh=230):
        reading_dates = [f"{add_months('2023-04', index)}-10" for index in range(month_count + 1)]
        periods = [
            {"previous_reading": previous_reading, "reading": reading, "kwh": kwh, "prices": PRICES}
            for previous_reading, reading in pairwise(reading_dates)
        ]
        request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "periods": periods}
        return build_estimate_chart(calculate_estimate(parse_request(request, catalog), catalog))

    return build_for_months


def render_test_chart(chart, language="en"):
    return render_chart(chart, 400, 160, dpi=72, palette=LIGHT_PALETTE, language=language)


def test_single_bill_has_a_whole_yen_bar_for_each_kind_including_deductions(build_chart):
    chart = build_chart(1)
    assert [float(bar.yen) for bar in chart.bars] == [1023, 6205, 841.8, -1610, 322]
    assert {"-1,610円", "基本料金", "1,023円", "842円"} <= set(render_test_chart(chart, "ja").texts)
    assert "Subsidy -1,610 yen" in chart.description.en


def test_a_months_bar_is_as_tall_as_its_bill_after_the_subsidy(build_chart):
    chart = build_chart(12)
    assert [series.values for series in chart.series] == [(yen,) * 12 for yen in (1023, 6781 - 1345, 322)]
    assert {"May", "2023", "Jan", "2024"} <= set(render_test_chart(chart).texts)
    assert "Apr 2024 6,781 yen" in chart.description.en


def test_five_years_label_only_as_many_months_as_fit(build_chart):
    texts = render_test_chart(build_chart(60), "ja").texts
    assert 6 <= sum("月" in text for text in texts) <= 15


def test_a_month_of_no_use_still_draws_its_half_charge(build_chart):
    assert build_chart(2, kwh=0).series[0].values == (511, 511)  # half of 1,023, truncated to the yen
