"""Solar with a battery against NREL's PySAM, a sweep of twenty sizes, and JEPX price storage."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from app.core.months import add_months, count_days_in_month
from app.core.request_parser import RequestParser
from app.features.equipment.analysis import analyze_on_current_plan
from app.features.equipment.proposals import parse_proposals
from app.features.equipment.site import PricingContext, Site
from app.features.equipment.size_sweep import iter_size_sweeps
from app.storage.store import open_store
from app.sync.packs import export_pack
from app.sync.supervisor import Supervisor
from app.sync.tariff_updates import enter_monthly_rates
from app.tariffs.areas import SPOT_AREAS
from app.tariffs.bundled import load_bundled_catalog
from app.tariffs.monthly_rates import HalfHourlyPrices
from app.usage.importer.sources import UsageSource, read_usage
from tests.benchmarks.timing import measure_interleaved, start_pysam, to_pysam_curve
from tests.benchmarks.usage import REQUEST, build_usage, write_readings

SOLAR = {"kind": "solar", "kw": 600, "cost_yen": 100_000_000}
BATTERY = {"kind": "battery", "kwh": 400, "kw": 100}


def generate_spot_prices():
    """Return five years of random prices. They are noisier than JEPX's, so they compress worse."""
    rng = np.random.default_rng(1)
    return [
        HalfHourlyPrices.from_prices(
            area, month, rng.integers(500, 2500, 48 * count_days_in_month(month)).tolist()
        )
        for area in SPOT_AREAS
        for month in (add_months("2021-04", offset) for offset in range(60))
    ]


def measure_spot_price_storage(directory):
    sizes, supervisor = [], Supervisor("Supervisor")
    for name, prices in (("without", []), ("with", generate_spot_prices())):
        with open_store(directory / name) as store:
            enter_monthly_rates(store, supervisor, [], half_hours=prices)
            export_pack(store, directory / f"{name}.tdpack", supervisor)
        sizes.append((directory / f"{name}.tdpack").stat().st_size)

    def open_catalog(name):
        with open_store(directory / name) as store:
            store.load_catalog()

    seconds_without, seconds_with = measure_interleaved(
        [lambda: open_catalog("without"), lambda: open_catalog("with")], 15
    )
    return [
        (
            "five years of JEPX's half hours in a pack",
            f"{(sizes[1] - sizes[0]) / 2**20:.2f} MiB",
            "under 3 MiB",
        ),
        (
            "opening the database and its tariffs, with them and without",
            f"{seconds_with * 1000:.1f} ms against {seconds_without * 1000:.1f} ms",
            "no slower",
        ),
    ]


def measure():
    catalog = load_bundled_catalog()
    with TemporaryDirectory() as directory:
        readings = read_usage([UsageSource(write_readings(Path(directory, "year.csv"), 366))])
        storage = measure_spot_price_storage(Path(directory))
    usage = build_usage(readings, REQUEST, catalog)

    def build_proposal(*changes):
        return parse_proposals(RequestParser({"changes": list(changes)}), usage.request, catalog, Path())[0]

    solar_and_battery, peak_battery = (
        build_proposal(SOLAR, BATTERY),
        build_proposal(BATTERY | {"mode": "peak-cut", "cost_yen": 60_000_000}),
    )
    context = PricingContext(catalog, date.today())
    flows = Site(usage, (), context).simulate_flows(solar_and_battery.items)
    with start_pysam(
        load_kw=to_pysam_curve(flows.load),
        solar_kw=to_pysam_curve(flows.generated),
        battery_kwh=BATTERY["kwh"],
        battery_kw=BATTERY["kw"],
    ) as pysam_timer:
        local_seconds, pysam_seconds = measure_interleaved(
            [lambda: analyze_on_current_plan(usage, [solar_and_battery], context)], 9, pysam_timer
        )
    sweeps = measure_interleaved(
        [
            lambda candidate=candidate: list(
                iter_size_sweeps(Site(usage, (), context), candidate.items, tuple)
            )
            for candidate in (build_proposal(SOLAR), peak_battery)
        ],
        3,
    )
    return [
        (
            "a year with solar and a battery, to twelve bills before and after",
            f"{local_seconds * 1000:.1f} ms, "
            f"{local_seconds / pysam_seconds:.2f} × PySAM's {pysam_seconds * 1000:.0f} ms",
            "under 0.5 × PySAM",
        ),
        (
            "twenty sizes of solar, and of a battery for the peak",
            ", ".join(f"{seconds * 1000:.0f} ms" for seconds in sweeps),
            "within 1 s",
        ),
        *storage,
    ]
