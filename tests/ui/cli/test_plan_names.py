"""Plan tables that identify companies, plans, bands and add-ons by name."""

import unicodedata
from pathlib import Path

import pytest

from app.storage.store import open_store

pytestmark = pytest.mark.slow

TABLE = """会社,プラン,エリア,実施日,基本料金(10Aあたり),燃料費調整,時間帯,時間,第1段階単価,割引・追加料金,金額・率,金額の単位
見本でんき,おうち,東京,2026/11/1,300,なし,,,30
見本でんき,よる,東京,2026/11/1,400,なし
,,,,,,昼間,8:00～22:00,35
,,,,,,夜間,,20
,,,,,,,,,会費,毎月,円/月
見本でんき,（全プラン共通）,,2026/11/1,,,,,,口座振替割引,-55,円/月
"""  # noqa: E501
RELEASED_EXPORT = Path(__file__).parents[2] / "data" / "plan-table-2.0.0.csv"


@pytest.fixture
def import_table(run_cli, tmp_path):
    def run_import(text, *options):
        (tmp_path / "plans.csv").write_text(text, encoding="utf-8")
        return run_cli("tariffs", "import", tmp_path / "plans.csv", "--lang", "en", *options)

    return run_import


@pytest.fixture
def exported_table(import_table, run_cli, tmp_path):
    assert import_table(TABLE).status == 0
    plans = run_cli("plans", "--json", "--lang", "ja").json
    [plan_id] = [plan["id"] for plan in plans if (plan["company"], plan["name"]) == ("見本でんき", "よる")]
    run_cli("tariffs", "export", plan_id.partition("/")[0], tmp_path / "out.csv", "--lang", "ja")
    return (tmp_path / "out.csv").read_text(encoding="utf-8-sig")


def load_entered_revisions():
    with open_store() as store:
        return [revision for revision in store.load_catalog().revisions if revision.standing == "entered"]


def list_plan_names():
    return {key: plan.name.ja for key, plan in load_entered_revisions()[-1].plans.items()}


def test_export_has_no_ids_and_imports_on_another_computer(
    exported_table, import_table, tmp_path, monkeypatch
):
    for id_part in ("id", "ID", "company-", "plan-", "band-", "addon-"):
        assert id_part not in exported_table
    expected = load_entered_revisions()
    assert "Nothing changes" in import_table(exported_table).out
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / "another computer"))
    assert import_table(exported_table).status == 0
    assert load_entered_revisions() == expected


@pytest.mark.parametrize("replaced_count", [1, -1], ids=["plan row", "all rows"])
def test_renamed_plan_raises_a_question_and_keeps_its_id(exported_table, import_table, replaced_count):
    expected = {key: name.replace("よる", "ナイト") for key, name in list_plan_names().items()}
    table = exported_table.replace("よる", "ナイト", replaced_count)
    outcome = import_table(table)
    assert outcome.status == 2
    assert "--map :ナイト/tokyo=new" in outcome.err
    assert "--map :ナイト/tokyo=よる" in outcome.err
    assert import_table(table, "--map", ":ナイト/tokyo=よる").status == 0
    assert list_plan_names() == expected


def test_unknown_plan_is_added_if_confirmed_or_if_no_stored_plan_is_missing(exported_table, import_table):
    header, home_row, *_ = exported_table.splitlines()
    assert import_table(exported_table + home_row.replace("おうち", "エコ")).status == 0
    table = f"{header}\n{home_row.replace('おうち', 'ライト')}"
    assert import_table(table).status == 2
    assert import_table(table, "--map", ":ライト/tokyo=new").status == 0
    assert list(list_plan_names().values()) == ["おうち", "よる", "エコ", "ライト"]


@pytest.mark.parametrize(
    ("answer", "expected"), [("見本でんき", ["新でんき"]), ("new", ["新でんき", "見本でんき"])]
)
def test_renamed_company_raises_a_question(exported_table, import_table, answer, expected):
    table = exported_table.replace("見本でんき", "新でんき")
    assert "--map :新でんき=見本でんき" in import_table(table).err
    assert import_table(table, "--map", f":新でんき={answer}").status == 0
    assert sorted(revision.supplier.ja for revision in load_entered_revisions()) == expected


def test_renamed_band_and_addon_keep_their_ids(exported_table, import_table):
    def collect_ids():
        [revision] = load_entered_revisions()
        plan = list(revision.plans.values())[1]
        return [item.id for item in (*revision.get_schedule(plan).bands, *plan.charges)]

    expected = collect_ids()
    outcome = import_table(exported_table.replace("昼間", "デイ").replace("会費", "月会費"))
    assert "月会費" in outcome.out
    assert collect_ids() == expected


def test_plan_name_in_several_terms_of_a_company_raises_a_question(import_table):
    table = "会社,プラン,実施日,第1段階単価\n九州電力,従量電灯B,2027/4/1,19"
    assert "Which terms" in import_table(table).err
    assert import_table(table, "--map", ":terms-従量電灯B=九州電力 規制料金").status == 0
    assert [revision.terms for revision in load_entered_revisions()] == ["kyushu"]


def test_export_of_the_released_version_imports(import_table, run_request):
    assert import_table(RELEASED_EXPORT.read_text(encoding="utf-8-sig")).status == 0
    period = {"previous_reading": "2026-11-10", "reading": "2026-12-10", "kwh": {"day": 100, "night": 200}}
    request = {
        "plan": "mihon/night",
        "contract": {"amperes": 30},
        "periods": [period],
        "stored_prices": False,
    }
    assert run_request("estimate", request).json["total_yen"] == 3 * 400 + 100 * 35 + 200 * 20 - 55


def test_row_without_any_price_keeps_the_stored_prices(import_table):
    """Version 2.0.0 exported such rows for plans whose prices are now bundled."""
    table = "id,実施日,基本料金(1kWあたり),時間帯,第1段階単価,契約の単位\nhokkaido/power,2024/4/1,,,,kW"
    assert "Nothing changes" in import_table(table).out


@pytest.mark.parametrize(
    ("old", "new", "location"),
    [
        (",300,", ",30000,", "row 2, column 5"),
        (",,,30\n", ",,,298.5\n", "row 2, column 9"),
        ("夜間,,20", "夜間,,200", "row 5, column 9"),
    ],
)
def test_implausible_price_is_located(import_table, old, new, location):
    outcome = import_table(TABLE.replace(old, new))
    assert (outcome.status, location in outcome.err, "--accept-warnings" in outcome.err) == (2, True, True)


def test_decomposed_kana_and_scientific_notation_are_normalized(exported_table, import_table):
    table = unicodedata.normalize("NFD", exported_table).replace(",300,", ",3.0E+02,")
    assert "3.0E+02" in table
    assert "Nothing changes" in import_table(table).out
