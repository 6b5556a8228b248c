"""The workbook's proposed amounts follow its unit prices."""

import shutil
import subprocess
from decimal import Decimal

import openpyxl
import pytest

from app.features.quotations.report import build_quotation_report
from app.reports.export import write_workbook
from app.reports.letterhead import Letterhead
from tests.app.features.quotations.builders import calculate_quotation
from tests.support import load_cases
from tests.workbooks import WorkbookReader

PRICES = {"adjustment_unit": "-1.23", "levy": "4.18", "subsidy": 0}


def write_quotation(quotation, path):
    write_workbook(build_quotation_report(quotation), path, "en", Letterhead())
    return WorkbookReader(path)


def build_power_contract(basic_price, energy_price):
    periods = [
        {"previous_reading": "2026-05-10", "reading": "2026-06-10", "start": "2026-05-22", "kwh": 333},
        {"previous_reading": "2026-06-10", "reading": "2026-07-10", "kwh": 1001},
        {"previous_reading": "2026-07-10", "reading": "2026-08-10", "kwh": 0},
    ]
    request = {
        "plan": "hokkaido/power",
        "contract": {"kw": 12, "power_factor": 90},
        "rates": {"basic": {"yen": basic_price, "per": "size"}, "energy": [{"price": energy_price}]},
        "periods": [period | {"prices": PRICES} for period in periods],
    }
    return {"request": request, "paid_yen": [25_000, 50_000, 9_000]}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_recalculates_edited_prices_to_the_engine_total(catalog, tmp_path):
    fields = {"discount": {"percent": 3}}
    write_quotation(
        calculate_quotation(catalog, build_power_contract("1300.5", "27.77"), **fields), tmp_path / "in.xlsx"
    )
    workbook = openpyxl.load_workbook(tmp_path / "in.xlsx")
    for (cell,) in workbook["Site 1"].iter_rows(min_col=3, max_col=3):
        if cell.value in (1300.5, 27.77):
            cell.value = {1300.5: 1200, 27.77: 25}[cell.value]
    workbook.save(tmp_path / "in.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "in.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=180)

    recalculated = WorkbookReader(tmp_path / "out" / "in.xlsx")
    expected = calculate_quotation(catalog, build_power_contract("1200", "25"), **fields)
    # July: (14,400 × 95% + 25,025) × 97% − 1,231.23 = 36,312.62, and a levy of 4,184.18.
    assert expected.contracts[0].months[1].amounts.total_yen == 36_312 + 4_184
    month_totals = {month.amounts.total_yen for month in expected.contracts[0].months}
    assert month_totals <= set(recalculated.cells["Site 1"].values())
    assert (
        recalculated.find_row("Summary", "Total saving (with tax)")[1] == 84_000 - expected.amounts.total_yen
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["utilities", "issuers"])
def test_formulas_reproduce_the_bills_of_every_issuer(catalog, tmp_path, name):
    cases = [case for case in load_cases(name, parse_float=Decimal) if "total_yen" in case["expected"]]
    cases = list({case["request"]["plan"]: case for case in cases}.values())
    quotation = calculate_quotation(catalog, *({"request": case["request"]} for case in cases))
    formulas = list(write_quotation(quotation, tmp_path / "out.xlsx").iter_formulas())
    assert all(stored == calculated for _, _, stored, calculated in formulas)
    assert len({sheet for sheet, formula, _, _ in formulas if "TRUNC" in formula}) > 0.8 * len(cases)


def test_bill_raised_to_the_monthly_minimum_is_a_constant(catalog, tmp_path):
    period = {"previous_reading": "2026-06-10", "reading": "2026-07-10", "kwh": 0, "prices": PRICES}
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 10}, "periods": [period]}
    workbook = write_quotation(calculate_quotation(catalog, {"request": request}), tmp_path / "out.xlsx")
    assert not [formula for _, formula, _, _ in workbook.iter_formulas() if "TRUNC" in formula]
    assert any("do not follow the unit prices" in str(value) for value in workbook.cells["Site 1"].values())
