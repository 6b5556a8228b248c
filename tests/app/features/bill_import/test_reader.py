"""Reading made-up bills: their fields, their sources, and the files that are refused."""

import json
import random
import re
from decimal import Decimal
from pathlib import Path

import pytest
from msgspec.structs import replace
from PIL import Image
from pypdf import PdfWriter

from app.core.errors import InputError
from app.features.bill_import import reader
from app.features.bill_import.page_images import render_page
from app.features.bill_import.reader import is_bill_text, read_bill_files
from tests.app.features.bill_import.pasted_text import read_bill_text

BILLS = Path(__file__).parents[3] / "data" / "bills"
EXPECTED_BILLS = {
    directory + name: bills
    for directory in ("", "blind/")
    for name, bills in json.loads((BILLS / directory / "expected.json").read_text(encoding="utf-8")).items()
}
# One bill in many layouts: 1,200 + 3,600 + 6,480 + 2,960 - 2,805 + 1,563 = 12,998 yen.
PHRASINGS = sorted((BILLS / "phrasings").glob("*.txt"))
EMAIL = (BILLS / "billing_email_1.txt").read_text(encoding="utf-8")


def get_refusal(path, catalog):
    with pytest.raises(InputError) as error:
        read_bill_files([path], catalog)
    return str(error.value)


def count_dark_pixels(source):
    page = render_page(source.page, 800).convert("L")
    box = [round(fraction * size) for fraction, size in zip(source.box, page.size * 2, strict=True)]
    return sum(page.crop(box).histogram()[:110])


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED_BILLS)
def test_command_reads_each_sample_and_its_request_gives_the_total(name, run_cli, run_request):
    bills = run_cli("read-bill", BILLS / name, "--json").json["bills"]
    pairs = zip(bills, EXPECTED_BILLS[name], strict=True)
    assert [{key: bill[key] for key in expected} for bill, expected in pairs] == EXPECTED_BILLS[name]
    for bill in bills:
        assert ("request" in bill) == bill["verified"]
    if bills[-1]["verified"]:
        assert run_request("estimate", bills[-1]["request"]).json["total_yen"] == bills[-1]["total_yen"]


@pytest.mark.parametrize("path", PHRASINGS, ids=lambda path: path.stem)
def test_one_bill_reads_alike_in_every_layout(path, catalog):
    text = path.read_text(encoding="utf-8")
    (bill,) = read_bill_text(text, catalog)
    assert is_bill_text(text)
    assert bill.is_verified
    # With tax added: 1,100 + 11,968 - 2,674.10 + 1,421 + 1,181 = 12,995.90.
    assert bill.total_yen.value == (12_995 if path.stem == "tax_added" else 12_998)
    assert (bill.billing_month.value, bill.kwh.value, bill.contract) == ("2026-08", 374, {"amperes": 40})
    assert (str(bill.first_day.value), str(bill.last_day.value)) == ("2026-07-17", "2026-08-18")


def test_high_voltage_invoice_gives_its_parties_and_demand_history(catalog):
    (bill,) = read_bill_files([BILLS / "high_voltage_invoice.pdf"], catalog)
    parties = (bill.company, bill.plan_name, bill.addressee, bill.supply_point)
    assert [field.value for field in parties] == [
        "雲居峠パワー株式会社",
        "高圧電力A",
        "株式会社見本製作所",
        "0000000000323699312618",
    ]
    history = {month: demand.value for month, demand in bill.demand_history_kw.items()}
    assert list(history.values()) == [214, 180, 155, 186, 232, 242, 225, 189, 143, 149, 185, 255]
    assert (min(history), max(history)) == ("2025-09", "2026-08")
    basic = bill.lines[0]
    assert (basic.quantity, basic.unit_price, basic.factor) == (255, 1837, Decimal("0.88"))


@pytest.mark.parametrize(
    ("name", "field", "expected"),
    [
        ("gas_and_electricity", "plan_name", "まとめてでんき1"),
        ("minimum_charge", "addressee", "見本 花子"),
        ("high_voltage_two_pages", "addressee", "医療法人 見本会"),
    ],
)
def test_name_is_read_whole_and_from_the_electricity_section(name, field, expected, catalog):
    (bill,) = read_bill_files([BILLS / "blind" / f"{name}.pdf"], catalog)
    assert getattr(bill, field).value == expected


def test_text_source_is_the_span_of_the_value(catalog):
    (bill,) = read_bill_text(EMAIL, catalog)
    assert EMAIL[slice(*bill.total_yen.source.span)] == "13,758円"
    assert EMAIL[slice(*bill.lines[0].source.span)] == "基本料金：1,430.00円"


@pytest.mark.parametrize("rotation", [0, 90, 180])
def test_pdf_source_is_on_the_ink_of_the_upright_page(rotation, tmp_path, catalog):
    writer = PdfWriter(clone_from=BILLS / "power_form.pdf")
    writer.pages[0].rotate(rotation)
    writer.write(tmp_path / "bill.pdf")
    (bill,), (upright_bill,) = (
        read_bill_files([path], catalog) for path in (tmp_path / "bill.pdf", BILLS / "power_form.pdf")
    )
    assert bill.is_verified
    assert count_dark_pixels(bill.total_yen.source) == pytest.approx(
        count_dark_pixels(upright_bill.total_yen.source), rel=0.2
    )
    assert count_dark_pixels(bill.total_yen.source) > 100


@pytest.mark.slow
def test_sideways_photo_with_an_exif_rotation_is_turned_upright(tmp_path, catalog):
    exif = Image.Exif()
    exif[0x0112] = 3  # a half turn
    with Image.open(BILLS / "thermal_slip.jpg") as photo:
        photo.rotate(86, Image.Resampling.BICUBIC, expand=True).save(tmp_path / "bill.jpg", exif=exif)
    (bill,) = read_bill_files([tmp_path / "bill.jpg"], catalog)
    assert (bill.is_verified, bill.total_yen.value, bill.pages[0].quarter_turns) == (True, 8923, 1)
    assert count_dark_pixels(bill.total_yen.source) > 20


def test_bill_continues_in_the_next_file(tmp_path, catalog):
    paths = [tmp_path / "summary.txt", tmp_path / "charges.txt"]
    for path, text in zip(paths, EMAIL.split("▼"), strict=True):
        path.write_text(text, encoding="cp932")
    (bill,) = read_bill_files(paths, catalog)
    assert (bill.is_verified, len(bill.pages)) == (True, 2)


def test_pasted_text_may_hold_several_bills(catalog):
    text = EMAIL + EMAIL.replace("年8月", "年9月").replace("年7月", "年8月")
    bills = read_bill_text(text, catalog)
    assert [(bill.billing_month.value, bill.is_verified) for bill in bills] == [
        ("2025-08", True),
        ("2025-09", True),
    ]


def test_month_kwh_and_total_alone_are_read_but_not_verified(catalog):
    (bill,) = read_bill_text("【ご請求年月】2026年8月\n【ご使用量】374kWh\n【ご請求金額】12,998円", catalog)
    assert (bill.billing_month.value, bill.kwh.value, bill.total_yen.value) == ("2026-08", 374, 12_998)
    assert [problem.code for problem in bill.problems] == ["field-missing", "no-lines"]
    assert not bill.is_verified


@pytest.mark.parametrize(
    "text", ["374", "374kWh", "請求年月\t使用量\t請求金額\n2026/07\t301\t10020\n2026/08\t374\t12998"]
)
def test_number_or_table_of_months_is_not_bill_text(text):
    assert not is_bill_text(text)


@pytest.mark.slow
def test_changing_one_digit_of_an_amount_never_verifies_a_wrong_total(catalog):
    generator = random.Random(24)
    for path in (*PHRASINGS, *sorted(BILLS.glob("*.txt"))):
        text = path.read_text(encoding="utf-8")
        (original,) = read_bill_text(text, catalog)
        amounts = re.finditer(r"\d+[,，]\d{3}([.円]\d\d)?|\d+(\.\d\d)?円", text)
        offsets = [offset for amount in amounts for offset in range(*amount.span()) if text[offset].isdigit()]
        total_offsets = [offset for offset in offsets if offset in range(*original.total_yen.source.span)]
        for offset in (*total_offsets, *generator.sample(offsets, 8)):
            digit = (int(text[offset]) + generator.randint(1, 9)) % 10
            for bill in read_bill_text(f"{text[:offset]}{digit}{text[offset + 1 :]}", catalog):
                assert not bill.is_verified or bill.total_yen.value == original.total_yen.value, (
                    path,
                    offset,
                )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["high_voltage_invoice.pdf", "statement_with_receipt.pdf"])
def test_changing_one_digit_of_a_pdf_never_verifies_a_wrong_total(name, catalog, monkeypatch):
    generator = random.Random(24)
    (original,) = read_bill_files([BILLS / name], catalog)
    runs, _ = reader.extract_text_runs(original.pages[0])
    monkeypatch.setattr(reader, "extract_text_runs", lambda page: (runs, 0))
    amounts = [run.glyphs for run in runs if any(glyph.character in ",円" for glyph in run.glyphs)]
    digits = [
        (glyphs, index)
        for glyphs in amounts
        for index, glyph in enumerate(glyphs)
        if glyph.character.isdigit()
    ]
    totals = []
    for glyphs, index in generator.sample(digits, 40):
        glyph = glyphs[index]
        glyphs[index] = replace(glyph, character=str((int(glyph.character) + generator.randint(1, 9)) % 10))
        (bill,) = read_bill_files([BILLS / name], catalog)
        totals.append(bill.total_yen.value if bill.is_verified else None)
        glyphs[index] = glyph
    assert set(totals) == {None, original.total_yen.value}


def test_progress_callback_cancels_before_the_next_page(catalog):
    calls = []

    def cancel_at_third_page(done, total):
        calls.append((done, total))
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        read_bill_files([BILLS / "twelve_months.pdf"], catalog, cancel_at_third_page)
    assert calls == [(0, 12), (1, 12), (2, 12)]


def test_gas_bill_is_refused_without_quoting_it(catalog):
    assert get_refusal(BILLS / "other_document.pdf", catalog) == (
        "other_document.pdf is not an electricity bill: it has no electricity usage and total."
    )


@pytest.mark.parametrize("name", ["power_form.pdf", "thermal_slip.jpg"])
def test_truncated_file_is_reported_as_damaged(name, tmp_path, catalog):
    (tmp_path / name).write_bytes((BILLS / name).read_bytes()[:3000])
    assert "is damaged" in get_refusal(tmp_path / name, catalog)


def test_password_protected_pdf_is_reported(tmp_path, catalog):
    writer = PdfWriter(clone_from=BILLS / "power_form.pdf")
    writer.encrypt("secret", algorithm="RC4-128")
    writer.write(tmp_path / "bill.pdf")
    assert "password-protected" in get_refusal(tmp_path / "bill.pdf", catalog)


def test_files_over_each_limit_are_refused(tmp_path, catalog):
    writer = PdfWriter()
    for _ in range(121):
        writer.add_blank_page(595, 842)
    writer.write(tmp_path / "pages.pdf")
    Image.new("1", (8001, 8000)).save(tmp_path / "pixels.png")
    (tmp_path / "text.txt").write_text("1" * 50_001)
    with (tmp_path / "bytes.pdf").open("wb") as file:
        file.truncate(30 * 2**20 + 1)
    limits = {"pages.pdf": "120", "pixels.png": "64 megapixels", "text.txt": "50,000", "bytes.pdf": "30 MiB"}
    for name, limit in limits.items():
        assert f"The limit is {limit}" in get_refusal(tmp_path / name, catalog)
