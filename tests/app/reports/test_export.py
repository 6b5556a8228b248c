import csv
from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.i18n import Text
from app.reports.estimate import build_estimate_report
from app.reports.export import export_report
from app.reports.letterhead import Letterhead
from app.reports.models import ParagraphBlock, Report, ReportSection
from app.reports.table import (
    PRINT,
    SCREEN,
    AnchorSumFormula,
    Quantity,
    ReportTable,
    TableCell,
    TableColumn,
    TableRow,
)
from tests.app.features.comparison.request_builders import (
    JULY,
    PUBLISHED_PRICES,
    build_june_period,
    build_request_data,
)
from tests.workbooks import WorkbookReader


def build_report(*sections):
    return Report(title=Text("表", "Table"), caption="Caption", headline="Answer", sections=sections)


@pytest.fixture
def export_workbook(tmp_path):
    def write_workbook(report, letterhead=None):
        export_report(report, tmp_path / "out.xlsx", "en", letterhead)
        return WorkbookReader(tmp_path / "out.xlsx")

    return write_workbook


@pytest.mark.parametrize(
    ("kind", "value", "ja", "en"),
    [
        ("number", 1234567, "1,234,567", "1,234,567"),
        ("price", Decimal("1023"), "1,023.00", "1,023.00"),
        ("signed", 481, "+481", "+481"),
        ("percent", Decimal(15), "15.0%", "15.0%"),
        ("month", "2026-01", "2026年1月", "Jan 2026"),
        ("number", Quantity(12, Text("日", "days")), "12日", "12 days"),
    ],
)
def test_column_formats_its_cells(kind, value, ja, en):
    formatted = TableColumn("", kind).format_cell(value)
    assert (formatted if isinstance(formatted, Text) else Text(formatted, formatted)) == Text(ja, en)


def test_cells_keep_their_types_and_users_text_stays_text(export_workbook):
    columns = (
        TableColumn("a"),
        TableColumn("b", "month"),
        TableColumn("c"),
        TableColumn("d", "number"),
        TableColumn("e"),
    )
    cells = ["=1+1", "2026-01", date(2026, 1, 9), Quantity(Decimal("7.5"), "kW"), "00123"]
    workbook = export_workbook(build_report(ReportSection("", [ReportTable(columns, [TableRow(cells)])])))
    # days since 30 December 1899
    assert workbook.find_row("Summary", "=1+1") == [
        "=1+1",
        46023,
        46031,
        7.5,
        "00123",
    ]
    assert not list(workbook.iter_formulas())


def test_screen_only_and_print_only_content_is_omitted(export_workbook):
    table = ReportTable(
        (TableColumn("kept"), TableColumn("private", media=SCREEN)), [TableRow(["a", "secret"])]
    )
    workbook = export_workbook(
        build_report(ReportSection("", [table]), ReportSection("", [ParagraphBlock("secret")], PRINT))
    )
    assert workbook.find_row("Summary", "a") == ["a"]
    assert "secret" not in str(workbook.cells)


def test_any_title_becomes_a_valid_sheet_name(export_workbook):
    names = ["A/B: [本店]?", "a b   本店", "History", "x" * 40, "x" * 41, "'"]
    workbook = export_workbook(
        build_report(*(ReportSection("", [ParagraphBlock("words")], sheet_name=name) for name in names))
    )
    assert list(workbook.cells) == [
        "Summary",
        "A B   本店",
        "a b   本店 2",
        "History 2",
        "x" * 27,
        "x" * 27 + " 2",
        "-",
    ]


def test_xml_characters_are_escaped_in_cells_and_formulas(tmp_path):
    name, columns = "A&B <本店>", [TableColumn("a"), TableColumn("b", "number")]
    site_table = ReportTable(columns, [TableRow([f" {name}", TableCell(7, anchor="kwh")])])
    total_table = ReportTable(columns, [TableRow([None, TableCell(7, formula=AnchorSumFormula(("kwh",)))])])
    report = build_report(ReportSection("", [total_table]), ReportSection("", [site_table], sheet_name=name))
    export_report(report, tmp_path / "out.xlsx", "en")
    summary_sheet, site_sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (None, "='A&B <本店>'!B4") in summary_sheet.values
    assert [cell.value for cell in site_sheet[4]] == [" A&B <本店>", 7]
    assert (site_sheet["B3"].font.bold, site_sheet["B4"].number_format) == (True, "#,##0")
    assert list(map(str, site_sheet.merged_cells.ranges)) == ["A1:B1"]


def test_invalid_logo_is_omitted(export_workbook):
    assert export_workbook(
        build_report(), Letterhead(logo=b"not a picture, but long enough to be looked at" * 2)
    ).cells


def test_several_bills_have_their_total_and_each_its_lines(export_workbook, catalog, tmp_path):
    request = build_request_data(
        "island-lv/lighting-b",
        {"amperes": 30},
        build_june_period(260),
        JULY | {"kwh": 260, "prices": PUBLISHED_PRICES},
    )
    two_bills = build_estimate_report(calculate_estimate(parse_request(request, catalog), catalog))
    workbook = export_workbook(two_bills, Letterhead(number="AB-12"))
    assert workbook.find_row("Summary", "Total")[:3] == ["Total", 520, 2 * 9451]  # `household`, twice
    assert "No. AB-12" in str(workbook.cells["Summary"])
    formulas = list(workbook.iter_formulas())
    assert [stored for sheet, _, stored, _ in formulas if sheet == "Each bill in full"] == [9451, 9451]
    assert all(stored == evaluated for _, _, stored, evaluated in formulas)

    export_report(two_bills, tmp_path / "out.csv", "en")
    rows = csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert "18902" in next(row for row in rows if row[:1] == ["Total"])
