import json
import os
import subprocess
import sys
from itertools import pairwise

import pytest
from pypdf import PdfReader

from app.billing.certainty import describe_for_customer
from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.i18n import LANGUAGES
from app.core.months import add_months
from app.reports.estimate import build_estimate_report
from app.reports.letterhead import Letterhead
from ui.printing.document import PrintDocument
from ui.printing.pdf import write_pdf

pytestmark = pytest.mark.usefixtures("qapp")

LETTERHEAD = Letterhead(
    number="AB-12",
    addressee="<b>髙﨑 & Co",
    site="利尻町1-2",
    issuer_name="見本電力",
    issuer_contact="〒000-0000\n見本市1-1\nTEL 000",
    staff_name="窓口",
    note="ご不明な点はお問い合わせください。",
)


def build_household_request(first_reading="2023-05", month_count=1):
    reading_dates = [f"{add_months(first_reading, index)}-10" for index in range(-1, month_count)]
    periods = [
        {"previous_reading": previous_reading, "reading": reading, "kwh": 230}
        for previous_reading, reading in pairwise(reading_dates)
    ]
    return {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "periods": periods}


def build_office_request(previous_reading, reading):
    period = {"previous_reading": previous_reading, "reading": reading, "kwh": 68884, "max_demand_kw": 650}
    return {
        "plan": "island-hv/business",
        "contract": {"kw": 600, "power_factor": 74},
        "options": {"storage": {"deduction_percent": 12}, "reserve_line_kw": 600},
        "periods": [period | {"storage_kwh": 19200, "aircon_kwh": 4047}],
    }


@pytest.fixture
def print_estimate(catalog, tmp_path, pdf_pages):
    def write_estimate_pdf(request, language="ja"):
        result = calculate_estimate(parse_request(request, catalog), catalog)
        write_pdf(PrintDocument(build_estimate_report(result), LETTERHEAD), tmp_path / "out.pdf", language)
        return result, pdf_pages(tmp_path / "out.pdf")

    return write_estimate_pdf


def strip_whitespace(text):
    return "".join(text.split())


@pytest.mark.slow
def test_published_bill_prints_on_one_page_with_its_calculation(print_estimate, tmp_path):
    _, [page] = print_estimate(build_household_request())
    for expected_text in (
        "電気料金見積書",
        "<b>髙﨑 & Co 様",
        "6,781円",
        "うち消費税等相当額 616円",  # 6,781 × 10/110
        "従量電灯B",
        "120 kWh × 23.97 2,876.40 16(2)ニ(ロ)",
        "230 kWh × -7.00 -1,610.00",
        "2023年4月1日実施",
        "3.66円/kWh\n2023年5月分 二次情報",
        "請求書ではありません",
        LETTERHEAD.note,
    ):
        assert expected_text in page
    assert "暫定" not in page
    assert len(PdfReader(tmp_path / "out.pdf").pages[0].images) == 1


@pytest.mark.slow
def test_english_document_has_the_same_amounts_with_english_labels(print_estimate):
    _, [page] = print_estimate(build_household_request(), "en")
    for expected_text in (
        "Electricity Cost Estimate",
        "6,781 yen",
        "120 kWh × 23.97",
        "May 2023, second hand",
        "not a bill",
    ):
        assert expected_text in page


@pytest.mark.slow
def test_provisional_year_is_stamped_on_every_page_and_prints_every_assumption(print_estimate):
    result, pages = print_estimate(build_household_request("2027-01", month_count=12))
    assert len(pages) > 1
    assert all(page.startswith("暫定") and f"{n} / {len(pages)}" in page for n, page in enumerate(pages, 1))
    assert "改定前の料金表" in pages[0]
    full_text = strip_whitespace("".join(pages))
    assert len(result.warnings) > 1
    assert all(
        strip_whitespace(message.ja) in full_text for message in describe_for_customer(result.warnings)
    )
    assert "※仮の値" in full_text
    assert all(f"2027年{month}月分（暫定）" in full_text for month in range(1, 13))
    assert all("約款の条項" in page for page in pages if "基本料金" in page)


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("reading_dates", [("2023-03-20", "2023-04-21"), ("2027-03-20", "2027-04-21")])
def test_a_crowded_high_voltage_bill_fits_one_page_with_nothing_left_out(
    print_estimate, reading_dates, language
):
    result, [page] = print_estimate(build_office_request(*reading_dates), language)
    [bill] = result.bills
    assert bill.extras
    texts = [line.label for line in bill.lines + bill.extras] + list(describe_for_customer(result.warnings))
    assert all(strip_whitespace(text.localize(language)) in strip_whitespace(page) for text in texts)


@pytest.mark.slow
def test_command_line_writes_the_pdf_without_a_display(tmp_path, pdf_pages):
    (tmp_path / "request.json").write_text(json.dumps(build_household_request()), encoding="utf-8")
    display_variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    subprocess.run(
        [
            *(sys.executable, "-c", "from ui.cli.main import main; raise SystemExit(main())"),
            *("estimate", tmp_path / "request.json", "--pdf", tmp_path / "out.pdf"),
        ],
        env={name: value for name, value in os.environ.items() if name not in display_variables},
        capture_output=True,
        check=True,
    )
    assert "電気料金見積書" in pdf_pages(tmp_path / "out.pdf")[0]
