from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from app.billing.engine import calculate_bills
from app.billing.request import READING_UNITS_PER_KWH
from app.billing.request_reader import parse_request
from app.usage.bands import calculate_billed_kwh
from app.usage.metering import Metering
from app.usage.models import Usage
from app.usage.periods import build_complete_periods
from app.usage.projection import project_usage
from app.usage.readings import Readings
from tests.app.scenarios.builders import PRICES, TODAY, build_factory, build_home, build_year


def project_request(catalog, request, **options):
    return project_usage(Usage(parse_request(request, catalog)), catalog, TODAY, **options).request


def build_numbered_year(year=2026):
    return [period | {"kwh": 101 + index} for index, period in enumerate(build_year(year, prices=PRICES))]


@pytest.mark.parametrize("year", [2025, 2026])
def test_each_month_moves_to_the_same_month(catalog, year):
    bills = calculate_bills(project_request(catalog, build_home(periods=build_numbered_year(year))), catalog)
    assert [(bill.billing_month, bill.kwh) for bill in bills] == [
        *((f"2027-{month:02}", 100 + month) for month in range(2, 13)),
        ("2028-01", 101),
    ]
    assert not any(rate.origin == "typed" for bill in bills for rate in bill.monthly_rates)


def test_coming_bills_keep_their_dates_and_become_a_year_unless_supply_ends(catalog):
    periods = build_year(2027)[:3]
    # This month's bill is for usage since 10 December, so the coming year starts with February's.
    for first_index, first_month in ((0, 2), (1, 2), (2, 3)):
        year = project_request(catalog, build_home(periods=periods[first_index:])).periods
        assert (len(year), year[0].reading) == (12, date(2027, first_month, 10))
    periods[-1]["end"] = "2027-03-01"
    assert len(project_request(catalog, build_home(periods=periods)).periods) == 3


@pytest.mark.parametrize("known_count", [1, 5])
def test_missing_months_are_estimated_and_known_ones_kept(catalog, known_count):
    request = project_request(catalog, build_home(periods=build_numbered_year()[2 : 2 + known_count]))
    kwh = [calculate_billed_kwh(period) for period in request.periods]
    assert kwh[1 : 1 + known_count] == list(range(103, 103 + known_count))
    assert len(kwh) == 12
    assert all(50 < value < 200 for value in kwh)
    assert "assumed-year" in {notice.code for notice in request.assumptions}


def test_past_move_in_does_not_recur(catalog):
    periods = build_numbered_year()
    periods[0] |= {"start": "2026-01-08", "kwh": 9}
    january = project_request(catalog, build_home(periods=periods)).periods[-1]
    assert january.start is None
    assert calculate_billed_kwh(january) > 100


def test_past_demands_become_the_history(catalog):
    request = project_request(catalog, build_factory({"demand_history_kw": [400] * 11}, 250))
    assert request.contract.demand_history_kw == (250,) * 11


@pytest.mark.parametrize(("is_new_contract", "expected_count"), [(False, 0), (True, 3)])
def test_first_bills_discount_is_spent_on_an_existing_contract(catalog, is_new_contract, expected_count):
    addons = [{"name": "新規", "yen": -100, "per": "month", "first_bills": 3}]
    request = project_request(catalog, build_home(addons=addons), is_new_contract=is_new_contract)
    assert sum("discount" in bill.breakdown for bill in calculate_bills(request, catalog)) == expected_count


@pytest.mark.parametrize(("resolution", "slot_count"), [("30min", 48), ("day", 1)])
def test_readings_keep_their_energy_and_weekdays(catalog, resolution, slot_count):
    first_day = date(2025, 12, 1)  # a Monday
    energy = np.zeros((365, slot_count), dtype=np.int64)
    energy[6::7] = READING_UNITS_PER_KWH  # only on Sundays
    readings = Readings(resolution, first_day, energy, np.ones(energy.shape, dtype=bool))
    metering = Metering(readings, build_complete_periods(readings, 1), catalog)
    raw = {"plan": "tokyo/lighting-b", "contract": {"amperes": 30}}
    usage = Usage(parse_request(raw, catalog, metering.build_periods(raw["plan"])), metering, origin="file")
    projected = project_usage(usage, catalog, TODAY)
    moved = projected.metering.readings
    assert sum(period.kwh["all"] for period in projected.request.periods) == Decimal(52 * slot_count)
    weekdays = [moved.get_row_date(int(row)).weekday() for row in np.flatnonzero(moved.energy[:, 0])]
    assert weekdays.count(6) >= 48  # a day that wraps around its period may land on another weekday


def test_monthly_file_keeps_each_months_energy(catalog):
    energy = np.arange(1, 13, dtype=np.int64).reshape(12, 1) * READING_UNITS_PER_KWH
    readings = Readings("month", date(2026, 1, 1), energy, np.ones(energy.shape, dtype=bool))
    metering = Metering(readings, build_complete_periods(readings, 10), catalog)
    raw = {"plan": "tokyo/lighting-b", "contract": {"amperes": 30}}
    usage = Usage(parse_request(raw, catalog, metering.build_periods(raw["plan"])), metering, origin="file")
    energies = project_usage(usage, catalog, TODAY).metering.calculate_energies(raw["plan"])
    assert [energy["all"] for energy in energies] == [*range(2, 13), 1]


def test_year_from_partial_bills_is_on_the_changed_contract(catalog):
    move_in, move_out = build_numbered_year()[:2]
    move_in |= {"start": "2025-12-15", "change": {"on": "2025-12-25", "contract": {"amperes": 60}}}
    move_out |= {"end": "2026-02-01"}
    assert project_request(catalog, build_home(periods=[move_in, move_out])).contract.amperes == 60
