"""Typical households and businesses, compared with their source surveys and independent ones."""

from pathlib import Path

import pytest

from app.billing.estimate import calculate_estimate
from app.core.errors import InputError
from app.tariffs.areas import PREFECTURES, find_prefecture
from app.usage.bands import sum_rounded_kwh
from app.usage.patterns import load_prefecture_surveys
from app.usage.request import resolve_request
from app.usage.typical import TypicalHome
from app.usage.typical_bills import describe_typical_estimate, find_seasonal_peak_bills

FAMILY = {"prefecture": "北海道", "people": 4, "home": "detached", "all_electric": False}
# Approximate 2020 census shares of households of 1 to 6 people, and our estimate of the detached share.
HOMES = {1: (0.38, 0.3), 2: (0.28, 0.6), 3: (0.166, 0.65), 4: (0.119, 0.7), 5: (0.038, 0.8), 6: (0.017, 0.9)}


def calculate_annual_kwh(prefecture, people, kind=None, all_electric=False):
    return TypicalHome(find_prefecture(prefecture), people, kind, all_electric).annual_kwh


def resolve_typical(catalog, typical=FAMILY, plan="hokkaido/lighting-b", contract=None, **usage):
    raw = {"plan": plan, "usage": {"typical": typical, "first_month": "2025-11", **usage}}
    return resolve_request(raw | ({"contract": contract} if contract else {}), catalog, Path())


def get_kwh_by_month(resolved_request):
    return {period.reading.month: sum_rounded_kwh(period.kwh) for period in resolved_request.request.periods}


def test_the_survey_has_every_prefecture_in_the_order_of_its_code():
    assert [find_prefecture(survey.name) for survey in load_prefecture_surveys()] == list(PREFECTURES)


def test_tokyo_family_matches_documented_example():
    assert calculate_annual_kwh("東京", 4, "detached") == 5533  # 5,722 × 4,356 / 5,000 × 1.11


@pytest.mark.parametrize(
    ("prefectures", "surveyed"),  # 環境省 家庭CO2統計, FY2021, all homes of a region
    [
        (["北海道"], 3719),
        (["新潟", "富山", "石川", "福井"], 5833),
        (["東京", "神奈川", "埼玉", "千葉", "茨城"], 3767),
        (["愛知", "静岡", "岐阜", "三重"], 4286),
    ],
)
def test_regional_mean_is_within_10_percent_of_survey(prefectures, surveyed):
    mean = sum(
        share
        * (
            houses * calculate_annual_kwh(name, people, "detached")
            + (1 - houses) * calculate_annual_kwh(name, people, "flat")
        )
        for name in prefectures
        for people, (share, houses) in HOMES.items()
    ) / len(prefectures)
    assert mean == pytest.approx(surveyed, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "surveyed"),  # 東京都 家庭のエネルギー消費動向実態調査, FY2014, for one to four people
    [("detached", (2628, 3972, 4632, 5232)), ("flat", (2232, 3264, 3756, 3792))],
)
def test_tokyo_usage_is_within_20_percent_of_tokyo_survey(kind, surveyed):
    assert [calculate_annual_kwh("東京", people, kind) for people in (1, 2, 3, 4)] == pytest.approx(
        surveyed, rel=0.2
    )


def test_an_all_electric_home_follows_chugokus_survey_by_year_and_by_month(catalog):
    typical = {"prefecture": "山口", "people": 3, "all_electric": True}
    months = get_kwh_by_month(resolve_typical(catalog, typical))
    surveyed = (1009, 896, 780, 655, 516, 422, 450, 535, 506, 431, 500, 691)  # the mean of FY2019–23
    assert [months[month] for month in range(1, 13)] == pytest.approx(surveyed, rel=0.1)


def test_more_people_a_house_and_all_electric_each_use_more_everywhere():
    for name in (prefecture.name.ja for prefecture in PREFECTURES):
        annual_totals = [calculate_annual_kwh(name, people) for people in range(1, 7)]
        assert annual_totals == sorted(annual_totals)
        assert (
            calculate_annual_kwh(name, 2, "flat")
            < calculate_annual_kwh(name, 2, "detached")
            < calculate_annual_kwh(name, 2, "detached", all_electric=True)
        )


def test_the_north_peaks_in_winter_and_okinawa_in_summer(catalog):
    north, south = (
        get_kwh_by_month(resolve_typical(catalog, FAMILY | {"prefecture": city})) for city in ("札幌", "那覇")
    )
    assert (max(north, key=north.get), max(south, key=south.get)) == (1, 8)


def test_a_typical_year_is_twelve_provisional_bills_on_a_suggested_contract(catalog):
    resolved_request = resolve_typical(catalog)
    year = calculate_estimate(resolved_request.request, catalog)
    assert (len(year.bills), year.bills[0].billing_month, year.certainty) == (12, "2025-11", "assumed")
    assert year.kwh == pytest.approx(5658, abs=6)  # 5,722 × 4,454 / 5,000 × 1.11
    assert resolved_request.raw["contract"] == {"amperes": "50"}
    assert any("household CO2 survey" in warning.message.en for warning in year.warnings)
    (_, winter), (_, summer) = find_seasonal_peak_bills(year)
    assert winter == year.bills[2].total_yen > summer
    assert f"{round(winter, -2):,} yen in the dearest month of winter" in describe_typical_estimate(year).en


def test_range_spans_bills_of_lighter_and_heavier_usage(catalog):
    prices = {"fuel_unit": 0, "island_unit": 0, "levy": 0, "subsidy": 0}
    month = calculate_estimate(resolve_typical(catalog, months=1, prices=prices).request, catalog)
    # 2,090 for 50 A. 298 kWh is 70% of 425, and 574 is 135%: 120 × 35.69 + 160 × 41.98, and 45.70 after.
    assert (month.kwh, month.low_yen, month.high_yen) == (425, 13_912, 26_525)
    assert "13,000 to 27,000 yen" in describe_typical_estimate(month).en


def test_explicit_contract_is_not_replaced(catalog):
    assert resolve_typical(catalog, contract={"amperes": 30}, months=2).request.contract.amperes == 30


def test_one_known_month_rescales_the_year_whether_in_kwh_or_in_yen(catalog):
    known_month_fields = FAMILY | {"known_month": "2026-02"}
    in_kwh = resolve_typical(catalog, known_month_fields | {"known_kwh": 300})
    default_kwh, rescaled = get_kwh_by_month(resolve_typical(catalog)), get_kwh_by_month(in_kwh)
    assert rescaled[2] == 300
    assert rescaled[8] == pytest.approx(default_kwh[8] * 300 / default_kwh[2], abs=1)
    billed_yen = calculate_estimate(in_kwh.request, catalog).bills[3].total_yen
    assert (
        get_kwh_by_month(resolve_typical(catalog, known_month_fields | {"known_yen": billed_yen})) == rescaled
    )


def test_time_of_use_total_is_split_by_pattern_or_entered_shares(catalog):
    def calculate_night_share(typical, **usage_fields):
        energy = (
            resolve_typical(catalog, typical, "island-lv/tou-lighting", **usage_fields).request.periods[0].kwh
        )
        return float(energy["night"] / sum_rounded_kwh(energy))

    # From 23:00 to 7:00 of a working day: 574 of 2,400, and 1,310 of 2,400 with a water heater.
    assert calculate_night_share(FAMILY) == pytest.approx(0.28, abs=0.02)  # the mean of 0.24 and 8 / 24
    assert calculate_night_share(FAMILY | {"all_electric": True}) == pytest.approx(0.55, abs=0.03)
    assert calculate_night_share(FAMILY, shares={"island-lv/tou-lighting": {"day": 40}}) == pytest.approx(
        0.6, abs=0.01
    )


def test_office_usage_follows_floor_area_and_peaks_in_august(catalog):
    months = get_kwh_by_month(
        resolve_typical(catalog, {"business": "office", "floor_m2": 100}, "hokkaido/lighting-c")
    )
    assert sum(months.values()) == pytest.approx(20_700, abs=6)  # 87 + 1,173 MJ / 9.76, for each m²
    assert max(months, key=months.get) == 8


@pytest.mark.parametrize(
    ("typical", "field"),
    [
        (FAMILY | {"prefecture": "Atlantis"}, "prefecture"),
        (FAMILY | {"people": 0}, "people"),
        (FAMILY | {"home": "castle"}, "home"),
        (FAMILY | {"pets": 2}, "pets"),
        (FAMILY | {"known_kwh": 300}, "known_month"),
        (FAMILY | {"known_month": "2026-02"}, "known_kwh"),
        (FAMILY | {"known_month": "2026-02", "known_yen": 500}, "known_yen"),
        ({"business": "shop"}, "floor_m2"),
    ],
)
def test_invalid_typical_field_is_named_in_error(catalog, typical, field):
    with pytest.raises(InputError) as raised:
        resolve_typical(catalog, typical, contract={"amperes": 40})
    assert raised.value.field == f"usage.typical.{field}"
