import pytest

from app.core.errors import InputError
from app.core.i18n import Text
from app.tabular.layouts import recall_answers, remember_answers
from app.tabular.mapper import find_table
from app.tabular.questions import QuestionError
from app.tabular.reader import parse_pasted_sheet
from app.tabular.schema import Column, TableSchema
from app.tabular.sheet import Sheet, SheetRow

COLUMNS = [
    Column("site", Text("店舗", "Site"), fallback_synonyms=["名称"], is_row_label=True),
    Column("kwh", Text("使用量", "Usage"), qualifiers=["低圧"], unit="kWh", plausible_range=(0, 5000)),
    Column("size", Text("契約", "Size"), other_units=["A", "kVA"]),
]
SCHEMA = TableSchema(COLUMNS, required=["kwh"])


def map_text(text, answers=None):
    return find_table([parse_pasted_sheet(text)], SCHEMA, answers or {})


def read_values(table):
    return [table.get_values(row) for row in table.rows]


@pytest.mark.parametrize(
    ("text", "expected_values"),
    [
        (
            "店舗,工場\nメモ,Ｕｓａｇｅ (kWh),店 舗\n,3,本店\nメモ,Ｕｓａｇｅ (kWh),店 舗",
            {"site": "本店", "kwh": "3"},
        ),
        ("使用量(高圧),使用量(低圧)\n1,2", {"kwh": "2"}),
        ("高圧使用量,使用量_低圧\n1,2", {"kwh": "2"}),
        ("使用量(㎥),使用量(前年),使用量※1\n1,2,3", {"kwh": "3"}),
        ("名称,店舗,使用量(千kWh)\na,b,1.5", {"site": "b", "kwh": "1500"}),
        ("契約kVA,使用量\n8,1", {"size": "8kVA", "kwh": "1"}),
        ("契約,使用量,\n,高圧,低圧\n[A],(Wh),(Wh)\n30,1,2500", {"size": "30A", "kwh": "2.5"}),
        ("店舗,使用量\n温度計,1", {"site": "温度計", "kwh": "1"}),
    ],
)
def test_headings_are_mapped_by_name_qualifier_and_unit(text, expected_values):
    assert read_values(map_text(text)) == [expected_values]


@pytest.mark.parametrize(
    ("text", "expected_option", "expected_kwh"),
    [
        ("使用量,Usage\n1,2", "--map Usage=kwh", "2"),
        ("使用量,使用量\n1,2", "--map B:B=kwh", "2"),
        ("店舗,使用量(昼間)\na,2", '--map "使用量(昼間)=kwh"', "2"),
        ("店舗,使用量\n,㎥\na,2", "--map 使用量=kwh", "2"),
        ("店舗,検針量\na,2", "--map 検針量=kwh", "2"),
    ],
)
def test_ambiguity_is_a_question_that_its_option_resolves(text, expected_option, expected_kwh):
    with pytest.raises(QuestionError) as raised:
        map_text(text)
    question = raised.value
    assert expected_option in str(question)
    table = map_text(text, question.build_answer(question.answers[-1][0]))
    assert read_values(table)[0]["kwh"] == expected_kwh


def test_every_row_column_and_sheet_is_accounted_for():
    lines = ["店舗,使用量,担当", "本店,1,", "南店,2,", "〃,3,", "南店 小計,5,", ",6,合計", "※速報値,,"]
    rows = [SheetRow(number, line.split(","), is_hidden=number == 3) for number, line in enumerate(lines, 1)]
    cover = Sheet("a.xlsx", "表紙", [SheetRow(1, ["使用量", "2026年度"])])
    table = find_table([cover, Sheet("a.xlsx", "明細", rows)], SCHEMA)
    assert read_values(table) == [{"site": "本店", "kwh": "1"}, {"site": "南店", "kwh": "3"}]
    assert [remark.en for remark in table.list_remarks()] == [
        "Columns not used: 担当",
        "明細: Hidden rows, not read (1): 3",
        "明細: Rows of totals, not read: 5, 6",
        "明細: Rows of notes, not read: 7",
        "Sheets not read: 表紙",
    ]


def test_implausible_value_names_its_cell_and_asks():
    text = "店舗,使用量\na,1\nb,99999"
    with pytest.raises(QuestionError, match=r"row 3, column 2 \(B\).*--map :range-kwh=keep"):
        read_values(map_text(text))
    assert [len(read_values(map_text(text, {":range-kwh": answer}))) for answer in ("keep", "skip")] == [2, 1]


@pytest.mark.parametrize(
    ("text", "answers", "expected_message"),
    [
        ("a,b\n1,2", {}, "Column names: kwh"),
        ("店舗,使用量\na,1", {"量": "kwh"}, "no heading “量”"),
        ("a,b\n1,2", {"a": "kwh", "b": "kwh"}, "both mapped"),
    ],
)
def test_invalid_table_or_answer_is_rejected(text, answers, expected_message):
    with pytest.raises(InputError, match=expected_message):
        map_text(text, answers)


def test_only_column_answers_are_remembered_and_only_for_the_same_headings():
    answers = {"検針量": "kwh", ":range-kwh": "keep"}
    mapping = map_text("店舗,検針量\n本店,1", answers).mapping
    layouts = remember_answers({}, "sites", mapping, answers)
    assert str(layouts).isascii()
    assert recall_answers(layouts, "sites", map_text("店舗,検針量\n南店,2", answers).mapping) == {
        "検針量": "kwh"
    }
    assert recall_answers(layouts, "sites", map_text("契約,検針量\n30,2", answers).mapping) == {}
    assert recall_answers(layouts, "batch", mapping) == {}
