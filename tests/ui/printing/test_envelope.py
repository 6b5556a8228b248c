import pytest

from app.core.i18n import Text
from app.reports.letterhead import Letterhead
from app.reports.models import ParagraphBlock, Report, ReportSection
from ui.printing.document import PrintDocument
from ui.printing.pages import lay_out_pages
from ui.printing.primitives import MM, TextPrimitive

LONG_ADDRESS = "北海道札幌市中央区北一条西二丁目一番地一号 さっぽろ大通グランドタワーレジデンス東棟 1203号室"


@pytest.mark.parametrize("line_count", [1, 58])  # the longer page is shrunk to fit
@pytest.mark.parametrize("address", ["札幌市中央区北1条西2丁目", LONG_ADDRESS])
def test_the_address_stays_within_the_window_of_an_envelope(qapp, address, line_count):
    letterhead = Letterhead(addressee="山田", postcode="060-0001", address=address)
    body = ReportSection(Text("内訳", "Lines"), [ParagraphBlock("line\n" * line_count)])
    [page] = lay_out_pages(
        PrintDocument(
            Report(
                title=Text("見積書", "Estimate"),
                caption=Text("合計", "Total"),
                headline="1",
                sections=[body],
                one_page=True,
            ),
            letterhead,
        ),
        "ja",
    )
    # In millimeters on the page, whose margins are 18 and 14.
    positions = [
        (
            primitive.line,
            18 + primitive.x * mm,
            18 + (primitive.x + primitive.typeface.measure_width(primitive.line)) * mm,
            14 + (primitive.y + primitive.typeface.size) * mm,
        )
        for primitive in page.primitives
        if isinstance(primitive, TextPrimitive) and (mm := page.scale / MM)
    ]
    in_window = [
        line for line, left, right, bottom in positions if left >= 23 and right <= 89 and bottom <= 36
    ]
    assert "".join(in_window).replace(" ", "") == f"〒060-0001{address}山田様".replace(" ", "")
    assert (page.scale < 1) == (line_count > 1)
