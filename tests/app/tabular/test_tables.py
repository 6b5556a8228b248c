import random
import zipfile
from datetime import date, datetime, time
from decimal import Decimal

import pytest
from xlsxwriter import Workbook

from app.core.errors import InputError, ResourceError
from app.tabular import reader, workbook
from app.tabular.excel_values import normalize_date, normalize_month
from app.tabular.export import write_table
from app.tabular.reader import parse_pasted_sheet, read_sheets
from tests.support import TEST_DATA_DIRECTORY


def read_rows(path):
    return [(row.number, row.cells) for sheet in read_sheets(path) for row in sheet.rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp932", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    ("separator", "line_ending"), [(",", "\n"), ("\t", "\r\n"), (";", "\r"), ("|", "\n")]
)
def test_text_parses_with_any_encoding_separator_and_line_ending(tmp_path, encoding, separator, line_ending):
    path = tmp_path / "list.csv"
    path.write_bytes(
        line_ending.join(["一覧", "", "名称!容量", '髙① ! "1,200"']).replace("!", separator).encode(encoding)
    )
    assert read_rows(path) == [(1, ["一覧"]), (3, ["名称", "容量"]), (4, ["髙①", "1,200"])]


@pytest.mark.parametrize("name", ["髙橋", "ﾔﾏﾀﾞ", "ｶﾌﾞｼｷｶﾞｲｼｬ", "①"])
@pytest.mark.parametrize("ascii_row_count", [0, 40_000])
def test_cp932_is_detected_from_one_word_in_the_last_row(tmp_path, name, ascii_row_count):
    path = tmp_path / "list.csv"
    path.write_text("shop,1234\n" * ascii_row_count + f"{name},1\n", encoding="cp932")
    assert read_rows(path)[-1][1] == [name, "1"]


@pytest.mark.parametrize(
    "content", ["名称,1\n".encode() + b"\x81,2\n", b"a,1\n" * 40_000 + b"\x00,2\n"], ids=len
)
def test_corrupt_text_is_rejected_rather_than_garbled(tmp_path, content):
    (path := tmp_path / "list.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"list\.csv: It cannot be read"):
        read_rows(path)


@pytest.mark.parametrize(
    ("text", "expected_last_row"),
    [
        ("sep=:\na:b\n1:2", ["1", "2"]),
        ("1,200\n3,400", ["3,400"]),
        ("a,b\n1,200\n3,400", ["3", "400"]),
        ("a;b\n1;0,35\n2;1,234", ["2", "1.234"]),
        ("day kWh\n4/1  1,200\n4/2  12", ["4/2", "12"]),
        ('a,b\n="007",\'=x\n\x1a', ["007", "=x"]),
    ],
)
def test_separator_detection_ignores_punctuation_in_numbers(text, expected_last_row):
    assert list(parse_pasted_sheet(text).rows)[-1].cells == expected_last_row


def test_unclosed_quote_is_rejected_with_row_number():
    with pytest.raises(InputError, match=r"row 2.*never closed"):
        list(parse_pasted_sheet('a,b\n1,"2\n3,4\n').rows)


def test_workbook_cells_retain_position_and_convert_to_text(tmp_path):
    with Workbook(tmp_path / "book.xlsx") as book:
        sheet, time_format = book.add_worksheet(), book.add_format({"num_format": "h:mm"})
        sheet.write_row(2, 1, [0.1 + 0.2, 30.0, "x"])
        sheet.write_row(3, 1, [datetime(2024, 1, 1, 0, 29, 59, 996000), time(0, 30), 1], time_format)
        book.add_worksheet().hide()
        book.worksheets()[1].write(0, 0, "hidden")
    assert read_rows(tmp_path / "book.xlsx") == [
        (3, ["", "0.3", "30", "x"]),
        (4, ["", "2024-01-01 00:30", "00:30", "24:00"]),
    ]


def test_html_table_with_xls_extension_is_read_with_merged_cells(tmp_path):
    path = tmp_path / "page.xls"
    path.write_text("<html><table><tr><td rowspan=2>a<td>1<tr><td>2 &amp; 3</table>")
    assert read_rows(path) == [(1, ["a", "1"]), (2, ["", "2 & 3"])]


@pytest.mark.slow
def test_distant_cell_allocates_only_its_own_row(tmp_path):
    with Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 2)
    assert read_rows(tmp_path / "book.xlsx") == [(1, ["1"]), (1_048_576, [""] * 16_383 + ["2"])]


def test_error_cells_and_unevaluated_formulas_are_not_blank(tmp_path):
    with Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for column, (formula, value) in enumerate([("=NA()", "#N/A"), ("=1+1", ""), ("=1+2", 3)]):
            sheet.write_formula(0, column, formula, None, value)
    assert read_rows(tmp_path / "book.xlsx") == [(1, ["#N/A", "#UNCALCULATED!", "3"])]


@pytest.mark.parametrize("is_1904", [False, True])
@pytest.mark.parametrize(
    "number_format", [14, 31, 57, '[$-411]ggge"年"m"月"d"日"', "[$-F800]dddd, mmmm dd, yyyy"]
)
def test_date_cell_is_detected_in_any_date_format(tmp_path, number_format, is_1904):
    with Workbook(tmp_path / "book.xlsx", {"date_1904": is_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, date(2026, 2, 10), book.add_format({"num_format": number_format}))
        sheet.write(0, 1, 46063, book.add_format({"num_format": '#,##0"kWh";[Red]\\-0.0E+00'}))
    assert read_rows(tmp_path / "book.xlsx") == [(1, ["2026-02-10", "46063kWh"])]


def test_rich_string_is_concatenated_without_phonetic_reading(tmp_path):
    with Workbook(tmp_path / "plain.xlsx") as book:
        book.add_worksheet().write_rich_string(0, 0, "使用", book.add_format({"bold": True}), "量")
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as original,
        zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book,
    ):
        for name in original.namelist():
            book.writestr(
                name,
                original.read(name).decode().replace("</si>", '<rPh sb="0" eb="2"><t>シヨウ</t></rPh></si>'),
            )
    assert read_rows(tmp_path / "book.xlsx") == [(1, ["使用量"])]


@pytest.mark.parametrize("name", ["book.xlsx", "two-sheets.xls"])
def test_corrupt_workbook_raises_only_input_error(tmp_path, name):
    write_table(tmp_path / "book.xlsx", ["a", "b"], [[1, date(2024, 1, 1)]])
    intact = (tmp_path / name if name == "book.xlsx" else TEST_DATA_DIRECTORY / "usage" / name).read_bytes()
    rng, rejected_count = random.Random(1), 0
    for _ in range(60):
        corrupted = bytearray(intact)
        for _ in range(5):
            corrupted[rng.randrange(4, len(intact))] = rng.randrange(256)
        (tmp_path / "damaged").write_bytes(corrupted)
        try:
            read_rows(tmp_path / "damaged")
        except InputError:
            rejected_count += 1
    assert rejected_count


def test_sheet_over_cell_limit_is_rejected(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELL_COUNT", 3)
    with pytest.raises(InputError, match="3 cells"):
        read_rows(TEST_DATA_DIRECTORY / "usage" / "two-sheets.xls")


def test_spreadsheet_dates_and_months_are_normalized():
    # 1 January 2026 is serial 46023.
    assert {normalize_date(cell) for cell in ("46063", "46,063", "2026-02-10 0:00:00")} == {"2026-02-10"}
    assert {normalize_month(cell) for cell in ("46054", "Feb-26", "2026/2/1", "1-Feb-26")} == {"2026-02"}
    assert [normalize_month(cell) for cell in ("2026/2/10", "202602", "26-Feb")] == [
        "2026/2/10",
        "202602",
        "26-Feb",
    ]


def test_files_over_size_limits_are_rejected(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "MAX_FILE_BYTES", 2000)
    monkeypatch.setattr(workbook, "MAX_UNCOMPRESSED_BYTES", 5000)
    (tmp_path / "big.csv").write_text("1,2\n" * 501)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 5001)
    with pytest.raises(InputError, match=r"too large\."):
        read_rows(tmp_path / "big.csv")
    with pytest.raises(InputError, match="once unpacked"):
        read_rows(tmp_path / "big.xlsx")


@pytest.mark.parametrize(
    "content", [b"PK\x03\x04cut", b"\xd0\xcf\x11\xe0cut", b"%PDF-1.4\n", b"\x89PNG\x01\x02"]
)
def test_non_tabular_file_is_rejected_with_its_name(tmp_path, content):
    (tmp_path / "odd.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"odd\.csv: It cannot be read"):
        read_rows(tmp_path / "odd.csv")


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_export_round_trip_preserves_formula_like_text(tmp_path, name):
    write_table(tmp_path / name, ["名前", "円", "日"], iter([["=1+1", Decimal("-1.5"), date(2024, 2, 29)]]))
    assert read_rows(tmp_path / name)[1] == (2, ["=1+1", "-1.5", "2024-02-29"])


def test_exported_csv_has_a_byte_order_mark_and_no_formula(tmp_path):
    write_table(tmp_path / "out.csv", ["a", "b"], [["=1+1", -2]])
    assert (tmp_path / "out.csv").read_bytes() == b"\xef\xbb\xbfa,b\r\n'=1+1,-2\r\n"


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_failed_export_preserves_existing_file(tmp_path, name):
    def generate_failing_rows():
        yield from [["a"]] * 500
        raise OSError(28, "full")

    (tmp_path / name).write_text("old")
    with pytest.raises(ResourceError, match="disk is full"):
        write_table(tmp_path / name, ["a"], generate_failing_rows())
    assert (tmp_path / name).read_text() == "old"


def test_special_characters_round_trip_through_xlsx(tmp_path):
    texts = ["<r>a</r>", "a&b <row>", "_x0041_", "a\x01b", "二行\n目"]
    write_table(tmp_path / "out.xlsx", ["a"], [[None, text, 1200] for text in texts])
    assert [cells for _, cells in read_rows(tmp_path / "out.xlsx")[1:]] == [
        ["", text, "1200"] for text in texts
    ]
