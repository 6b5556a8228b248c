import errno
import os
from datetime import date
from pathlib import Path

import pytest
from pypdf import PdfReader
from PySide6.QtCore import QBuffer
from PySide6.QtGui import QImage, QPainter

from app.core.errors import ResourceError
from app.core.i18n import Text
from app.reports.letterhead import Letterhead
from app.reports.models import HeadingBlock, ParagraphBlock, Report, ReportSection
from app.reports.table import ReportTable, TableColumn, TableRow
from ui.printing.document import PrintDocument
from ui.printing.pages import PAGE_HEIGHT, PAGE_WIDTH, lay_out_pages
from ui.printing.pdf import write_pdf
from ui.printing.primitives import MM, TextPrimitive

pytestmark = pytest.mark.usefixtures("qapp")

TITLE = Text("計算書", "Worksheet")
COLUMNS = (TableColumn(Text("品名", "Item")), TableColumn(Text("数", "Count"), "number"))


def build_document(*blocks, one_page=False, stamp=None, **letterhead):
    sections, certainty = [ReportSection("", blocks)], "assumed" if stamp else "firm"
    report = Report(
        title=TITLE,
        caption="",
        headline="",
        sections=sections,
        certainty=certainty,
        one_page=one_page,
        disclaimer=Text("以上", "End"),
    )
    return PrintDocument(report, Letterhead(**letterhead))


def build_table(row_count):
    return ReportTable(COLUMNS, [TableRow([f"<row {number}>", "1"]) for number in range(row_count)])


@pytest.fixture
def print_to_pdf(tmp_path, pdf_pages):
    def write_pages(document, *language):
        write_pdf(document, tmp_path / "out.pdf", *language)
        return pdf_pages(tmp_path / "out.pdf")

    return write_pages


def test_letterhead_is_in_japanese_by_default(print_to_pdf):
    letter = build_document(
        number="AB-12",
        date=date(2026, 12, 24),
        valid_until=date(2027, 1, 23),
        addressee="<b>髙﨑 & Co",
        honorific="御中",
        site="利尻町1-2",
        issuer_name="見本電力",
        issuer_contact="〒000-0000\nTEL 000",
        staff_name="窓口",
    )
    [japanese], [english] = print_to_pdf(letter), print_to_pdf(letter, "en")
    for text in ("計算書", "番号：AB-12", "発行日：2026年12月24日", "有効期限：2027年1月23日", "担当：窓口"):
        assert text in japanese
    for text in ("<b>髙﨑 & Co 御中", "ご使用場所：利尻町1-2", "見本電力\n〒000-0000\nTEL 000"):
        assert text in japanese
    for text in ("Worksheet", "No. AB-12", "Valid until: 23 Jan 2027", "<b>髙﨑 & Co\n"):
        assert text in english


@pytest.mark.parametrize(
    ("addressee", "expected_line"), [("山田", "山田 様"), ("山田 様", "山田 様"), ("", "お客さま")]
)
def test_the_addressee_has_exactly_one_honorific(print_to_pdf, addressee, expected_line):
    assert expected_line in print_to_pdf(build_document(addressee=addressee))[0].splitlines()


@pytest.mark.slow
def test_a_long_table_repeats_its_heading_on_numbered_pages_and_loses_no_row(print_to_pdf):
    pages = print_to_pdf(build_document(build_table(150), number="AB-12", stamp=Text("暫定", "Provisional")))
    assert len(pages) > 2
    for number, page in enumerate(pages, 1):
        assert all(text in page for text in ("品名", "AB-12", "暫定", f"{number} / {len(pages)}"))
    assert all("".join(pages).count(f"<row {number}>") == 1 for number in range(150))


@pytest.mark.parametrize("rows_before", range(38, 47))
def test_heading_is_never_orphaned_at_the_bottom_of_a_page(rows_before):
    pages = lay_out_pages(
        build_document(build_table(rows_before), HeadingBlock("Next"), ParagraphBlock("Its text")), "en"
    )
    lines = [
        {primitive.line for primitive in page.primitives if isinstance(primitive, TextPrimitive)}
        for page in pages
    ]
    assert any({"Next", "Its text"} <= page for page in lines)


@pytest.mark.slow
def test_one_page_scales_down_only_to_a_legible_size(print_to_pdf):
    assert len(print_to_pdf(build_document(build_table(55)))) == 2
    assert len(print_to_pdf(build_document(build_table(55), one_page=True))) == 1
    assert len(print_to_pdf(build_document(build_table(100), one_page=True))) > 1


@pytest.mark.parametrize("text", ["株式会社髙﨑" * 33, "W" * 200, "𠮷田 " * 60, "一行\n" * 150])
def test_long_text_wraps_inside_the_margins_without_loss(text):
    cell = ReportTable(COLUMNS, [TableRow([text, "1,234,567,890.00"])])
    pages = lay_out_pages(
        build_document(cell, ParagraphBlock(text), addressee=text, site=text, issuer_name=text), "ja"
    )
    text_primitives = [
        primitive for page in pages for primitive in page.primitives if isinstance(primitive, TextPrimitive)
    ]
    assert (
        max(primitive.x + primitive.typeface.measure_width(primitive.line) for primitive in text_primitives)
        < PAGE_WIDTH - 35 * MM
    )
    assert max(primitive.y for primitive in text_primitives) < PAGE_HEIGHT - 25 * MM
    assert sum(primitive.line.count(text[0]) for primitive in text_primitives) == 5 * text.count(text[0])


def render_paragraph(text):
    [page] = lay_out_pages(build_document(ParagraphBlock(text)), "ja")
    image = QImage(600, 300, QImage.Format.Format_RGB32)
    image.fill("white")
    with QPainter(image) as painter:
        page.paint(painter, image.width())
    return image


@pytest.mark.parametrize(("text", "equivalent_text"), [("か\u3099き", "がき"), ("葛\U000e0100飾", "葛飾")])
def test_combining_mark_or_variation_selector_has_no_glyph_of_its_own(text, equivalent_text):
    assert render_paragraph(text) == render_paragraph(equivalent_text) != render_paragraph("")


def test_page_is_a4_and_includes_the_logo_if_it_is_a_valid_image(tmp_path):
    logo, png = QImage(3000, 600, QImage.Format.Format_RGB32), QBuffer()
    logo.fill("navy")
    logo.save(png, "PNG")
    for content, image_count in ((png.data().data(), 1), (b"not a picture", 0)):
        write_pdf(build_document(logo=content), tmp_path / "out.pdf")
        [page] = PdfReader(tmp_path / "out.pdf").pages
        assert (page.mediabox.width, page.mediabox.height) == (595, 842)
        assert len(page.images) == image_count


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method_name", "error_code", "message"),
    [("replace", errno.EACCES, "open in another program"), ("write_bytes", errno.ENOSPC, "disk is full")],
)
def test_failed_write_reports_the_cause_and_preserves_the_old_file(
    tmp_path, monkeypatch, method_name, error_code, message
):
    def raise_error(*_):
        raise OSError(error_code, os.strerror(error_code))

    path = tmp_path / "out.pdf"
    path.write_bytes(b"the old one")
    monkeypatch.setattr(Path, method_name, raise_error)
    with pytest.raises(ResourceError, match=message):
        write_pdf(build_document(), path)
    assert path.read_bytes() == b"the old one"
    assert list(tmp_path.iterdir()) == [path]
