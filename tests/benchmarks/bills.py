"""Reading a bill from a text PDF and from a photo, the first time after launch and again."""

from pathlib import Path
from time import perf_counter, process_time

from app.features.bill_import.reader import read_bill_files
from app.tariffs.bundled import load_bundled_catalog

BILLS = Path(__file__).parents[1] / "data" / "bills"
CASES = (
    ("a text PDF", "high_voltage_invoice.pdf", "under 0.5 s"),
    ("a PDF of twelve bills", "twelve_months.pdf", ""),
    ("a photo", "thermal_slip.jpg", "under 4 s"),
)


def measure_reading(path, catalog):
    start, cpu_start = perf_counter(), process_time()
    assert all(bill.is_verified for bill in read_bill_files([path], catalog))
    return f"{perf_counter() - start:.2f} s ({process_time() - cpu_start:.2f} s of CPU)"


def measure():
    catalog = load_bundled_catalog()
    for title, name, target in CASES:
        first, second = (measure_reading(BILLS / name, catalog) for _ in range(2))
        yield f"reading {title}, first and again", f"{first}, {second}", target
