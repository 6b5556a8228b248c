import shutil
import zipfile

import pytest
from xlsxwriter import Workbook

from app.core.errors import InputError
from app.core.i18n import Text
from app.core.parsing import parse_month
from app.tabular.excel_values import normalize_month
from app.tabular.mapper import find_table
from app.tabular.number_formats import format_cell_number
from app.tabular.questions import QuestionError
from app.tabular.reader import read_sheets
from app.tabular.schema import Column, TableSchema
from tests.support import TEST_DATA_DIRECTORY

FIXTURE_DIRECTORY = TEST_DATA_DIRECTORY / "workbooks"


def read_cells(path):
    return [row.cells for sheet in read_sheets(path) for row in sheet.rows]


def rewrite_part(path, part, transform):
    original_path = shutil.copy(path, path.with_suffix(".zip"))
    with zipfile.ZipFile(original_path) as original, zipfile.ZipFile(path, "w") as archive:
        for name in original.namelist():
            archive.writestr(name, transform(original.read(name)) if name == part else original.read(name))


@pytest.mark.parametrize(
    ("value", "format_code", "expected"),
    [
        (0.8, "0%", "80%"),
        (0.07, "0%", "7%"),
        (-0.03, "0.0%;[Red]▲0.0%", "-3.0%"),
        (0.8125, "0%", "81.25%"),
        (80, '0"%"', "80%"),
        (12.54, '0.0"MWh"', "12.54MWh"),
        (30, r"0\ \k\V\A", "30 kVA"),
        (30, 'General"A"', "30A"),
        (1234567, '#,##0,"千円"', "1234.567千円"),
        (12500000, '0.0,,"MWh"', "12.5MWh"),
        (12345, '0"."0,"万円"', "1.2345万円"),
        (2026.1, "0.00", "2026.10"),
        (202604, '0000"年"00"月"', "2026年04月"),
        (12, "000000", "000012"),
        (1234, "000-0000", "000-1234"),
        (0.5, "#.##", "0.5"),
        (-5, "0;[Red]0", "-5"),
        (-1200, "#,##0_);(#,##0)", "-1200"),
        (-1200, '[$¥-411]#,##0;"¥"\\-#,##0', "-¥1200"),
        (0, '_ * #,##0_ ;_ * -#,##0_ ;_ * "-"_ ;_ @_ ', "0"),
        (0, '_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)', "0"),
        (0, '0.0;-0.0;"欠測"', "欠測"),
        (7, ";;;", "7"),
        (1500, '[>=1000]0.0,"MWh";0"kWh"', "1.5MWh"),
        (900, '[>=1000]0.0,"MWh";0"kWh"', "900kWh"),
        (1234.5, "0.00E+00", "1234.5"),
        (1.5, "# ?/?", "1.5"),
        (1e-7, "General", "0.0000001"),
        # 1 January 2026, a Thursday, is serial 46023.
        (46023, '[$-411]ggge"年"m"月"d"日"', "2026-01-01"),
        (46023, "[$-411]ge.m.d;@", "2026-01-01"),
        (46037, 'yyyy"年"m"月分"', "2026-01"),
        (46023, "aaa", "木"),
        (5, 'd"日"', "5日"),
        (1, "[h]:mm", "24:00"),
    ],
)
def test_number_is_rendered_as_displayed_without_rounding(value, format_code, expected):
    assert format_cell_number(value, format_code) == expected


def test_month_that_may_be_january_or_october_is_rejected():
    assert parse_month(normalize_month("2026.1")) is None
    assert [parse_month(normalize_month(cell)) for cell in ("2026.01", "2026.10")] == ["2026-01", "2026-10"]


@pytest.mark.parametrize("name", ["formats.xlsx", "formats.xls"])
def test_libreoffice_workbook_has_formats_merges_and_hidden_flags(name):
    (sheet,) = read_sheets(FIXTURE_DIRECTORY / name)
    assert sheet.hidden_columns == {6}
    assert [(row.cells, row.is_hidden) for row in sheet.rows] == [
        (["一覧"], False),
        (["本店", "80%", "12.5MWh", "2026.10", "0012", "2026-02-10", "1"], False),
        (["本店", "-3%", "#DIV/0!", "3"], False),
        (["南店"], True),
    ]


def test_merged_value_fills_its_range_unless_the_merge_only_widens_a_column(tmp_path):
    with Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for reference, value in [
            ("A1:A2", "施設"),
            ("B1:C1", "2026年"),
            ("A4:B4", "名称"),
            ("A5:B5", "本店"),
        ]:
            sheet.merge_range(reference, value)
        sheet.write_row("B2", ["4月", "5月"])
        sheet.write_column("C4", ["容量", 3])
    assert read_cells(tmp_path / "book.xlsx") == [
        ["施設", "2026年", "2026年"],
        ["施設", "4月", "5月"],
        ["名称", "", "容量"],
        ["本店", "", "3"],
    ]


@pytest.mark.parametrize(("results", "expected"), [((0, 0), ["#UNCALCULATED!"] * 2), ((0, 2), ["0", "2"])])
def test_zero_results_are_placeholders_only_if_no_formula_was_calculated(tmp_path, results, expected):
    with Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for column, result in enumerate(results):
            sheet.write_formula(0, column, f"=2*{column}", None, result)
    assert read_cells(tmp_path / "book.xlsx") == [expected]


def read_table(path, answers):
    columns = [Column("site", Text("店舗", "Site")), Column("kwh", Text("使用量", "Usage"), unit="kWh")]
    table = find_table(read_sheets(path), TableSchema(columns), answers)
    return [table.get_values(row) for row in table.rows]


@pytest.mark.parametrize(
    ("edit_sheet", "message", "answers", "expected_kwh"),
    [
        (
            lambda sheet: sheet.set_column("B:B", options={"hidden": 1}),
            "hidden",
            {"使用量": "kwh"},
            ["5", "7"],
        ),
        (lambda sheet: sheet.merge_range("B2:B3", 12), "row 3.*merged", {":merged": "once"}, ["12", None]),
    ],
)
def test_hidden_column_or_merged_amount_is_a_question(tmp_path, edit_sheet, message, answers, expected_kwh):
    with Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["店舗", "本店", "南店"])
        sheet.write_column("B1", ["使用量", 5, 7])
        edit_sheet(sheet)
    with pytest.raises(QuestionError, match=message):
        read_table(path, {})
    assert [values.get("kwh") for values in read_table(path, answers)] == expected_kwh


def test_error_value_is_not_read_as_a_name(tmp_path):
    (path := tmp_path / "sites.csv").write_text("店舗,使用量\n#REF!,5\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"row 2, column 1 \(A\): The cell holds the error #REF!"):
        read_table(path, {})


def test_strict_ooxml_times_are_rounded_to_the_minute():
    times = [cells[0] for cells in read_cells(FIXTURE_DIRECTORY / "strict-ooxml-times.xlsx")[1:5]]
    assert times == ["2026-04-01", "2026-04-01 00:30", "2026-04-01 01:00", "2026-04-01 01:30"]


@pytest.mark.parametrize("part", ["xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/styles.xml"])
@pytest.mark.parametrize(("encoding", "offset"), [("utf-8", 0), ("utf-8", 64 * 1024 - 4), ("utf-16", 0)])
def test_doctype_is_rejected_at_any_offset_and_in_any_encoding(tmp_path, part, encoding, offset):
    with Workbook(path := tmp_path / "book.xlsx") as book:
        book.add_worksheet().write(0, 0, "a")
    prolog = " " * offset + '<!DOCTYPE a [<!ENTITY b "c">]>'
    rewrite_part(path, part, lambda xml: (prolog + xml.decode().partition("?>")[2]).encode(encoding))
    with pytest.raises(InputError, match="cannot be read as an Excel workbook"):
        read_cells(path)


def test_exception_from_progress_callback_cancels_reading():
    def cancel(fraction):
        raise TimeoutError(fraction)

    with pytest.raises(TimeoutError):
        [list(sheet.rows) for sheet in read_sheets(FIXTURE_DIRECTORY / "formats.xlsx", cancel)]
