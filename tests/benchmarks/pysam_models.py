# /// script
# requires-python = "<3.14"
# dependencies = ["NREL-PySAM"]
# ///
"""Times NREL's PySAM, which has no build for the project's Python. `uv run --script` gives it its own.

The first line of standard input is a JSON object of curves in kW. Each later line requests one run, whose
seconds are written to standard output. PySAM's year has 365 days and no holidays.
"""

import json
import sys
from time import perf_counter

from PySAM import Battwatts, Utilityrate5

LIFETIME = {"analysis_period": 1, "system_use_lifetime_output": 0}
# Day and night prices only, which is PySAM's fastest case.
RATES = {
    "en_electricity_rates": 1,
    "rate_escalation": [0],
    "ur_ec_sched_weekday": [[2] * 8 + [1] * 14 + [2] * 2] * 12,
    "ur_ec_sched_weekend": [[2] * 24] * 12,
}


def build_bill_runner(load_kw, metering_option=0, sell_price=0):
    model = Utilityrate5.new()
    model.Lifetime.assign(LIFETIME | {"inflation_rate": 0})
    prices = [[1, 1, 1e38, 0, 35.6, sell_price], [2, 1, 1e38, 0, 29.68, sell_price]]
    rates = RATES | {"ur_metering_option": metering_option, "ur_ec_tou_mat": prices}
    no_generation = [0.0] * len(load_kw)

    def calculate_bills(generation_kw=no_generation):
        model.ElectricityRates.assign(rates)
        model.SystemOutput.assign({"gen": generation_kw, "degradation": [0]})
        model.Load.load = load_kw
        model.execute(0)
        return model.Outputs.year1_monthly_utility_bill_w_sys

    return calculate_bills


def build_battery_runner(load_kw, solar_kw, battery_kwh, battery_kw):
    """Chain Battwatts, dispatched for self-use, into Utilityrate5."""
    calculate_bills = build_bill_runner(load_kw, metering_option=2, sell_price=19)
    solar_w = [1000 * kw for kw in solar_kw]
    dispatch_kw = [load - solar for load, solar in zip(load_kw, solar_kw, strict=True)]
    model = Battwatts.new()
    sizes = {"batt_simple_enable": 1, "batt_simple_kwh": battery_kwh, "batt_simple_kw": battery_kw}
    kind = {"batt_simple_chemistry": 1, "batt_simple_dispatch": 2, "batt_simple_meter_position": 0}
    model.Battery.assign(sizes | kind | {"inverter_efficiency": 96})
    model.Lifetime.assign(LIFETIME)

    def calculate_battery_bills():
        model.Battery.assign(
            {"ac": solar_w, "dc": solar_w, "load": load_kw, "batt_custom_dispatch": dispatch_kw}
        )
        model.execute(0)
        return calculate_bills(model.Outputs.gen)

    calculate_battery_bills()
    assert max(model.Outputs.batt_power) > 0
    return calculate_battery_bills


def main():
    inputs = json.loads(sys.stdin.readline())
    run_models = build_battery_runner(**inputs) if "solar_kw" in inputs else build_bill_runner(**inputs)
    bills = run_models()
    assert len(bills) == 12
    assert any(bills)
    for _ in sys.stdin:
        start = perf_counter()
        run_models()
        print(perf_counter() - start, flush=True)


if __name__ == "__main__":
    main()
