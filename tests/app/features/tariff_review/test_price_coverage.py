from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.core.i18n import Text
from app.features.tariff_review.price_coverage import find_missing_rates_by_month, find_month_prices
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import MonthlyRate, MonthlyRates
from app.tariffs.rules.addon import PricedAddon


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


def test_month_lists_rates_that_must_be_assumed(catalog):
    adjustments = catalog.terms["hokkaido"][-1].adjustments["standard"]
    march, december = (
        find_month_prices(catalog.monthly_rates, adjustments, Decimal(10), month)
        for month in ("2026-03", "2026-12")
    )
    assert (march.missing_rates, march.prices["island_unit"].value) == ((), Decimal("-0.01"))
    assert december.missing_rates == ("fuel_unit", "island_unit")


def test_missing_month_before_latest_stored_month_is_reported(catalog):
    incomplete_rates = MonthlyRates(
        monthly_rate
        for monthly_rate in catalog.monthly_rates
        if (monthly_rate.series, monthly_rate.month) != ("coal", "2026-08")
    )
    gaps = find_missing_rates_by_month(
        Catalog(catalog.terms["hokkaido"], incomplete_rates), ["hokkaido"], ["hokkaido"], date(2026, 11, 24)
    )
    assert [month for month, names in gaps.items() if names] == ["2026-08", "2026-12", "2027-01"]
    assert gaps["2026-08"] == ("fuel_unit",)


def test_monthly_addon_without_price_is_missing(catalog):
    name = Text("容量拠出金", "Capacity charge")
    addon = PricedAddon(id="capacity", clause="", name=name, price=None, monthly_price=True, per="kwh")
    revision = replace(catalog.terms["hokkaido"][-1], addons=(addon,))
    price = MonthlyRate(series="addon/hokkaido/capacity", month="2026-11", value=Decimal("0.8"))
    catalog = Catalog([revision], catalog.monthly_rates.with_edits([price]))
    missing_rates = find_missing_rates_by_month(catalog, ["hokkaido"], ["hokkaido"], date(2026, 12, 24))
    # The revision starts in November 2026.
    assert ["addon" in missing_rates[f"2026-{month}"] for month in (10, 11, 12)] == [False, False, True]
