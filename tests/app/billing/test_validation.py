import pytest

from app.core.errors import InputError

LIGHTING_B = "island-lv/lighting-b"
CONTRACT_30A = {"amperes": 30}
HIGH_VOLTAGE_CONTRACT = {"kw": 100, "power_factor": 85}


@pytest.mark.parametrize(
    ("plan", "contract", "options", "period", "field", "expected_message"),
    [
        ("island-lv/lighting-x", CONTRACT_30A, None, {"kwh": 1}, "plan", "island-lv/lighting-"),
        (LIGHTING_B, {"amperes": 25}, None, {"kwh": 1}, "contract.amperes", "10 A, 15 A, 20 A, 30 A"),
        (LIGHTING_B, None, None, {"kwh": 1}, "contract.amperes", "is needed"),
        (LIGHTING_B, {"amperes": 30, "kva": 6}, None, {"kwh": 1}, "contract.kva", "Unknown field"),
        (
            LIGHTING_B,
            CONTRACT_30A,
            {"snow_sensor_percent": 50},
            {"kwh": 1},
            "options.snow_sensor_percent",
            "households",
        ),
        (LIGHTING_B, CONTRACT_30A, None, {}, "periods[0].kwh", "is needed"),
        (LIGHTING_B, CONTRACT_30A, None, {"kwh": -1}, "periods[0].kwh", "0 or more"),
        (LIGHTING_B, CONTRACT_30A, None, {"kwh": True}, "periods[0].kwh", "number"),
        (LIGHTING_B, CONTRACT_30A, None, {"kwh": float("nan")}, "periods[0].kwh", "NaN"),
        (LIGHTING_B, CONTRACT_30A, None, {"kwh": "1e999"}, "periods[0].kwh", "1e999"),
        (LIGHTING_B, CONTRACT_30A, None, {"kwh": {"day": 1}}, "periods[0].kwh", "number"),
        (LIGHTING_B, CONTRACT_30A, None, {"kwh": 1, "kwhh": 1}, "periods[0].kwhh", "Did you mean kwh"),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "reading": "2023-04-10"},
            "periods[0].reading",
            "from 11 Apr 2023",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "reading": "2023-02-30"},
            "periods[0].reading",
            "R8.12.20",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "previous_reading": "2023-03-31"},
            "periods[0].previous_reading",
            "1 Apr 2023",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "start": "2023-05-10"},
            "periods[0].start",
            "to 9 May 2023",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "start": "2023-04-20", "end": "2023-04-20"},
            "periods[0].end",
            "21 Apr",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "outage_days": 31},
            "periods[0].outage_days",
            "at most 30",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "outage_hours": 3},
            "periods[0].outage_hours",
            "Days of outage",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "prices": {"subsidy": -7}},
            "periods[0].prices.subsidy",
            "from 0",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"meter": {"previous": 9, "current": 8}},
            "periods[0].meter.current",
            "at least",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "change": {"on": "2023-05-10"}},
            "periods[0].change.on",
            "9 May",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "change": {"on": "2023-05-01", "kwh_before": 2}},
            "periods[0].change.kwh_before",
            "exceed",
        ),
        (
            LIGHTING_B,
            CONTRACT_30A,
            None,
            {"kwh": 1, "suspension": {"from": "2023-04-01", "until": "2023-06-01"}},
            "periods[0].kwh",
            "no day of supply",
        ),
        ("island-lv/lighting-c", {"kva": 5}, None, {"kwh": 1}, "contract.kva", "6 or more"),
        ("island-lv/lighting-c", {"kva": 20}, {"households": 2}, {"kwh": 1}, "options.households", "60 A"),
        ("island-lv/tou-lighting", {"kva": 6}, None, {"kwh": 1}, "periods[0].kwh", "day, night"),
        (
            "island-lv/tou-lighting",
            {"kva": 6},
            None,
            {"kwh": {"peak": 1}},
            "periods[0].kwh.peak",
            "day, night",
        ),
        (
            "island-lv/power",
            {"kw": 1.5, "power_factor": 85},
            None,
            {"kwh": 1},
            "contract.kw",
            "0.5 or a whole",
        ),
        ("island-lv/power", {"kw": 5}, None, {"kwh": 1}, "contract.power_factor", "is needed"),
        ("island-lv/flat-lighting", {"lamps_w": [300, 101]}, None, {}, "contract.lamps_w", "400 VA"),
        ("island-lv/night-a", None, None, {"kwh": 1}, "periods[0].kwh", "Unknown field"),
        (
            "island-hv/business",
            HIGH_VOLTAGE_CONTRACT | {"demand_history_kw": []},
            None,
            {"kwh": 1},
            "contract.demand_history_kw",
            "not both",
        ),
        (
            "island-hv/business",
            {"demand_history_kw": []},
            None,
            {"kwh": 1},
            "periods[0].max_demand_kw",
            "is needed",
        ),
        (
            "island-hv/business",
            HIGH_VOLTAGE_CONTRACT,
            None,
            {"kwh": 9, "aircon_kwh": 1},
            "periods[0].aircon_kwh",
            "storage contract",
        ),
        (
            "island-hv/business",
            HIGH_VOLTAGE_CONTRACT,
            None,
            {"kwh": 9, "storage_kwh": 5},
            "options.storage.deduction_percent",
            "is needed",
        ),
        (
            "island-hv/business",
            HIGH_VOLTAGE_CONTRACT,
            None,
            {"kwh": 9, "kitchen_kwh": 50},
            "periods[0].kitchen_kwh",
            "at most 9",
        ),
        ("last-resort/a", HIGH_VOLTAGE_CONTRACT, None, {"kwh": 1}, "contract.voltage", "6,000 V"),
    ],
)
def test_input_error_names_the_field_and_the_valid_values(
    estimate_period, plan, contract, options, period, field, expected_message
):
    with pytest.raises(InputError) as exc_info:
        estimate_period(plan, contract, options, **period)
    assert exc_info.value.field == field
    assert expected_message in exc_info.value.message.en


def test_periods_may_not_overlap(estimate_request):
    period = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 1}
    with pytest.raises(InputError, match="overlaps"):
        estimate_request({"plan": LIGHTING_B, "contract": CONTRACT_30A, "periods": [period, period]})


def test_unknown_revision_is_rejected_with_the_available_ones(estimate_period):
    with pytest.raises(InputError, match="1 Apr 2023"):
        estimate_period(LIGHTING_B, CONTRACT_30A, revision="2023-06-01", kwh=1)
