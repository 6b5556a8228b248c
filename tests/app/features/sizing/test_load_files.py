import pytest
from msgspec.structs import replace

from app.cases.site_inputs import LoadInput
from app.core.errors import InputError
from app.features.sizing.load_files import import_loads, write_load_list
from app.features.sizing.load_list import parse_load_list
from app.tabular.questions import QuestionError
from app.tabular.reader import parse_pasted_sheet, read_sheets
from tests.support import TEST_DATA_DIRECTORY
from tests.table_properties import assert_column_order_is_irrelevant

WORKSHOP = TEST_DATA_DIRECTORY / "loads" / "workshop.csv"


def import_pasted_rows(*lines):
    return import_loads([parse_pasted_sheet("\n".join("\t".join(line) for line in lines))])


def test_japanese_list_uses_unit_in_heading():
    rows = import_loads(read_sheets(WORKSHOP)).rows
    lathe = LoadInput(name="旋盤", kind="three-phase-motor", rating="3.7 kW", count="2", capacitor=True)
    assert rows[0] == lathe
    assert rows[2] == LoadInput(name="乾燥炉", kind="heater", rating="2 kW", count="1")


def test_an_english_list_may_have_a_title_a_unit_column_and_a_total():
    imported = import_pasted_rows(
        ["Load list"],
        ["Item", "Type", "Size", "Unit", "Qty", "Maker"],
        ["Pump", "Motor", "5", "hp", "2", "A"],
        ["Total", "", "5", "", "2", ""],
    )
    assert imported.rows == [LoadInput(name="Pump", kind="three-phase-motor", rating="5 HP", count="2")]
    assert imported.remarks[0].en == "Columns not used: Maker"


def test_units_may_be_in_second_header_row():
    imported = import_pasted_rows(["名称", "種類", "容量"], ["", "", "(kW)"], ["炉", "電熱器", "3.70E+00"])
    assert imported.rows == [LoadInput(name="炉", kind="heater", rating="3.70 kW")]


@pytest.mark.parametrize("dash", ["-", "－", "―", "ー", "(-)"])
def test_unit_row_may_contain_dashes(dash):
    imported = import_pasted_rows(
        ["名称", "出力", "入力", "台数"], [dash, dash, "kW", "台"], ["ヒーター", "", "3", "2"]
    )
    assert imported.rows == [LoadInput(name="ヒーター", count="2", rating="3 kW")]


def test_dash_is_ignored_when_another_column_has_rating():
    imported = import_pasted_rows(
        ["機器名", "出力(kW)", "消費電力(W)"], ["ポンプ", "1.5", "-"], ["複写機", "―", "900"]
    )
    assert [row.rating for row in imported.rows] == ["1.5 kW", "900 W"]


def test_output_without_kind_is_not_treated_as_input():
    imported = import_pasted_rows(
        ["機器名", "出力(kW)", "消費電力(W)"], ["ミキサー", "1.5", ""], ["ポンプ", "", "900"]
    )
    assert [row.interpretation.en for row in parse_load_list(imported.rows)] == [
        "Output 1.5 kW",
        "Input 900 W",
    ]


@pytest.mark.parametrize(
    ("line", "expected_message"),
    [
        (["Pump", "heater", "big", ""], "row 2, column 3"),
        (["Pump", "heater", "", ""], "row 2.*has no rating"),
        (["Pump", "boat", "3", ""], "row 2, column 2"),
        (["Pump", "heater", "3kW", "maybe"], "row 2, column 4"),
        (["", "", "", ""], "no equipment"),
    ],
)
def test_invalid_cell_error_names_its_location(line, expected_message):
    with pytest.raises(InputError, match=expected_message):
        import_pasted_rows(["Name", "Kind", "Rating", "Spare"], line)


@pytest.mark.parametrize(("name", "language"), [("loads.csv", "ja"), ("loads.xlsx", "en")])
def test_exported_list_round_trips(tmp_path, name, language):
    rows = [
        LoadInput(name="=旋盤", kind="three-phase-motor", rating="5馬力", count="2", capacitor=True),
        LoadInput(
            kind="heater",
            rating="4000",
            snow_sensor=True,
            hours="6",
            months="12-3",
            days="5",
            role="snow",
        ),
    ]
    write_load_list(tmp_path / name, [*rows, LoadInput()], language)
    assert import_loads(read_sheets(tmp_path / name)).rows == rows


@pytest.mark.parametrize(
    ("heading", "cell", "rating"),
    [("容量VA", "1700", "1700 VA"), ("出力kW", "3.7", "3.7 kW"), ("消費電力W", "700", "700 W")],
)
def test_heading_unit_needs_no_brackets(heading, cell, rating):
    assert (
        import_pasted_rows(["負荷名称", heading, "台数"], ["見本の機器", cell, "2"])
        .rows[0]
        .rating.endswith(rating)
    )


def describe_loads(sheets, answers=None):
    rows = parse_load_list(import_loads(sheets, answers or {}).rows)
    return [(row.load.rated_power, row.load.count, row.load.kind, row.role) for row in rows]


MOTOR, SMALL_MOTOR = "three-phase-motor", "single-phase-motor"
LAYOUTS = {
    "labeled total": (
        "回路,負荷名称,容量VA\n1,照明 売場,1240\n2,コンセント レジ,500\n,L-1盤 合計,1740",
        [(1240, 1, "rated", "lighting"), (500, 1, "rated", "lighting")],
    ),
    "unlabeled totals": (
        "名称,容量(kW),台数\n旋盤,3.7,2\nポンプ,1.5,1\n動力計,8.9,\n温度計,0.01,1\n,8.91,",
        [(3700, 2, MOTOR, "power"), (1500, 1, MOTOR, "power"), (10, 1, "rated", "lighting")],
    ),
    "spare circuit and line letters": (
        'No,負荷名称,容量VA,相\n1,蛍光灯,"1,120",R\n2,予備,-,T\n3,空き,,R\n4,換気扇,80,T',
        [(1120, 1, "rated", "lighting"), (80, 1, "rated", "lighting")],
    ),
    "units per item": (
        "室名,機器名称,定格消費電力,台数\n,,[W/台],[台]\n受付,ダウンライト,14,8",
        [(14, 8, "rated", "lighting")],
    ),
    "motor output heading": (
        "換気機器名称,設計風量,電動機定格出力\n,[m3/h],[kW]\n排風機1,3000,0.75",
        [(750, 1, MOTOR, "power")],
    ),
    "seasons in a cell": (
        "名称,消費電力(kW)\n室外機,(冷)3.6 / (暖)4.1\n室外機,2.9(冷房)/2.5(暖房)",
        [(4100, 1, "rated", "lighting"), (2900, 1, "rated", "lighting")],
    ),
    "seasons in the heading": ("名称,消費電力(冷/暖)(kW)\n室外機,3.6/4.1", [(4100, 1, "rated", "lighting")]),
    "seasons in columns": (
        "名称,消費電力(冷房),消費電力(暖房),台数\nエアコン,2.6kW,3.9kW,1\nエアコン,900W,-,1",
        [(3900, 1, "rated", "lighting"), (900, 1, "rated", "lighting")],
    ),
    "voltage": (
        "機器名称,電圧,容量(kW)\n冷凍庫,3φ200V,0.8\n換気扇,1φ100V,0.06\n排気ファン,3φ3W200V,0.2\nポンプ,100V,0.4",
        [
            (800, 1, "rated", "power"),
            (60, 1, "rated", "lighting"),
            (200, 1, MOTOR, "power"),
            (400, 1, SMALL_MOTOR, "lighting"),
        ],
    ),
    "phases and current": (
        "名称,相,電圧(V),定格\nゆで麺機,3,200,9kW\nエアコン,1,200,2kW\n冷蔵庫,3,200,5A",
        [
            (9000, 1, "heater", "power"),
            (2000, 1, "rated", "lighting"),
            (1732, 1, "rated", "power"),
        ],  # 200 × 5 × 1.732
    ),
    "a column for each supply": (
        "品名,台数,単相100V(kW),三相200V(kW)\nシンク,1,-,-\n製氷機,1,0.4,\nフライヤー,2,,6",
        [(400, 1, "rated", "lighting"), (6000, 2, "heater", "power")],
    ),
    "supplies in a second header row": (
        "品名,台数,消費電力(kW),消費電力(kW)\n,,1φ100V,3φ200V\n製氷機,1,0.4,\nフライヤー,2,,6",
        [(400, 1, "rated", "lighting"), (6000, 2, "heater", "power")],
    ),
    "type of equipment": (
        "負荷名称,設備の種類,出力(kW)\n集じん機,モーター,2.2\n乾燥ブース,ヒーター,6\n排気ファン,空調,1.5",
        [(2200, 1, MOTOR, "power"), (6000, 1, "heater", "lighting"), (1500, 1, MOTOR, "power")],
    ),
    "contract as a category, with section titles": (
        "単位:kW,,\n区分,名称,容量\n,【1階】,\n動力,エアコン,1.2\n電灯,エアコン,2",
        [(1200, 1, "rated", "power"), (2000, 1, "rated", "lighting")],
    ),
    "broad kinds, and a total with a suffix": (
        "名称,種類,出力(kW)\n旋盤,工作機械,2.2\n照明,その他,0.04\n予備(将来用),,1\n合計容量,,3.24",
        [(2200, 1, MOTOR, "power"), (40, 1, "rated", "lighting")],
    ),
    "totals beside ratings": ("名称,容量(kW),台数,合計容量(kW)\n旋盤,3.7,2,7.4", [(3700, 2, MOTOR, "power")]),
}


@pytest.mark.parametrize(("text", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout_is_read_in_any_column_order(tmp_path, text, expected):
    result = assert_column_order_is_irrelevant(tmp_path, text, lambda path: describe_loads(read_sheets(path)))
    assert result == expected


@pytest.mark.parametrize(
    ("text", "question", "answers", "expected"),
    [
        (
            "名称,電源,容量(kW)\n成形機,三相200V,5.5",
            "row 2.*Kind.*:kind-2=heater",
            {":kind-2": MOTOR},
            (5500, 1, MOTOR),
        ),
        ("名称,容量\nヒーター,6", "row 2, column 2.*no unit", {":unit-rating": "kW"}, (6000, 1, "heater")),
        (
            "名称,出力(kW)\nポンプ,750\n旋盤,2.2",
            "row 2, column 2.*750,000 W",
            {":range-rating": "skip"},
            (2200, 1, MOTOR),
        ),
        ("名称,合計容量(kW),台数\n旋盤,7.4,2", "for one item", {":rating-per": "total"}, (3700, 2, MOTOR)),
        (
            "名称,容量(kW),台数\n作業台,,1\n旋盤,2.2,1",
            "row 2.*no rating",
            {":unrated": "skip"},
            (2200, 1, MOTOR),
        ),
        (
            "名称,消費電力(50Hz),消費電力(60Hz)\n冷蔵庫,530W,545W",
            "Which column",
            {"消費電力(60Hz)": "input"},
            (545, 1, "rated"),
        ),
    ],
)
def test_question_names_the_answer_that_resolves_it(text, question, answers, expected):
    with pytest.raises(QuestionError, match=question):
        describe_loads([parse_pasted_sheet(text)])
    assert [load[:3] for load in describe_loads([parse_pasted_sheet(text)], answers)] == [expected]


def test_skipped_rows_are_reported_and_a_standby_item_is_spare():
    imported = import_loads(
        [parse_pasted_sheet("名称,容量(kW)\nポンプ(予備),1.5\n予備,-\nシンク,-\n合計,1.5")]
    )
    assert [row.spare for row in imported.rows] == [True]
    assert [remark.en for remark in imported.remarks] == [
        "Spare circuits, not read: 3",
        "Rows without a rating or a count, not read: 4",
        "Rows of totals, not read: 5",
    ]


def test_change_of_unit_within_the_table_is_rejected():
    with pytest.raises(InputError, match=r"row 4, column 2.*unit changes"):
        describe_loads([parse_pasted_sheet("名称,消費電力\n,[kW]\nオーブン,3\n,[W]\n照明,40")])


def test_list_is_found_behind_a_cover_sheet():
    cover = replace(parse_pasted_sheet("負荷設備一覧\n名称,見本ビル\n容量,45kW"), name="表紙")
    loads = replace(parse_pasted_sheet("名称,消費電力(W),台数\nLED,45,2"), name="一覧")
    assert describe_loads([cover, loads]) == [(45, 2, "rated", "lighting")]


@pytest.mark.parametrize(
    ("rating", "count", "answer", "expected_count"),
    [
        ("0.75×2", "", "", "2"),
        ("0.75kW x 2台", "1", "", "2"),
        ("０．７５＊２", "3台", "", "6"),
        ("0.75×2", "2", "same", "2"),
        ("0.75×2", "2", "each", "4"),
    ],
)
def test_multiplier_in_a_rating_multiplies_the_count(rating, count, answer, expected_count):
    text = f"名称\t出力(kW)\t台数\t電源\n排気ファン\t{rating}\t{count}\t三相200V"
    if answer:
        with pytest.raises(QuestionError, match=f"--map :multiplier={answer}"):
            import_loads([parse_pasted_sheet(text)])
    [row] = import_loads([parse_pasted_sheet(text)], {":multiplier": answer}).rows
    assert (row.rating.replace(" ", "").endswith("0.75kW"), row.count) == (True, expected_count)
