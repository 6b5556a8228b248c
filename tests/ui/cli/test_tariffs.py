"""Importing and exporting plans as a spreadsheet."""

import csv
from decimal import Decimal

import msgspec
import pytest

from app.storage.store import open_store
from app.sync.tariff_updates import enter_monthly_rates
from app.tariffs.bundled import load_bundled_catalog
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import MonthlyRate, MonthlyRates
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import derive_rule_id
from app.tariffs.spreadsheet.exporter import export_plans
from app.tariffs.spreadsheet.importer import read_plan_table
from app.tariffs.validation import find_invalid_revision
from tests.app.storage.tariffs.samples import SUPERVISOR

pytestmark = pytest.mark.slow

HEADER = "id,会社,プラン,エリア,実施日,基本料金(10Aあたり),最低料金,最低料金のkWh,"
HEADER += "第1段階(kWhまで),第2段階(kWhまで),第1段階単価,第2段階単価,第3段階単価,燃料費調整,確認日,出典"
TOKYO = "mihon/home,見本でんき,おうち,東京,2026/11/1,300.00,,,120,300,30,35,40,上限なし,2026/11/11,料金表"
KANSAI = "mihon/west,見本でんき,にし,関西,2026/11/1,,500,15,120,300,20,25,28,上限あり,2026/11/11,料金表"
WITH_BANDS = """id,会社,プラン,エリア,実施日,基本料金(1契約あたり),基本料金に含むkVA・kW,基本料金(1kWあたり),燃料費調整,休日,時間帯,時間帯のID,時間,時間帯の月,第1段階単価,割引・追加料金,金額・率,金額の単位,率の対象,上限額,適用,最初の請求回数
mihon/night,見本でんき,よる,関西,2026-11-01,"2,400",10,400,なし,土日祝
,,,,,,,,,,夏の昼,summer,平日 10:00～17:00,7～9月,30
,,,,,,,,,,昼,day,平日 10:00～17:00,10～6月,26
,,,,,,,,,,夜,night,,,16
,,,,,,,,,,,,,,,電化割,-5%,%,基本料金、電力量料金,300
,,,,,,,,,,,,,,,紙の請求書,220,円/請求,,,選択
,,,,,,,,,,,,,,,はじめて割,▲1000,円/月,,,,1
"""  # noqa: E501
ADDON_HEADER = "id,会社,プラン,エリア,実施日,基本料金(10Aあたり),第1段階単価,燃料費調整,"
ADDON_HEADER += "割引・追加料金,割引・追加料金のID,金額・率,金額の単位,適用"
DECEMBER = {"previous_reading": "2026-11-10", "reading": "2026-12-10"}
ZERO_MONTHLY_RATES = {"fuel_unit": 0, "island_unit": 0, "levy": 0, "subsidy": 0}


@pytest.fixture
def import_plans(run_cli, tmp_path):
    def run_import(*lines, encoding="cp932", options=()):
        path = tmp_path / "plans.csv"
        path.write_bytes("\r\n".join(lines).encode(encoding))
        return run_cli("tariffs", "import", path, *options)

    return run_import


@pytest.fixture
def estimate_total(run_request):
    def run_estimate(plan, contract, kwh, prices=ZERO_MONTHLY_RATES, dates=DECEMBER, **extra_fields):
        request = {"plan": plan, "contract": contract, "periods": [dates | {"kwh": kwh, "prices": prices}]}
        return run_request("estimate", request | extra_fields).json["total_yen"]

    return run_estimate


def load_revisions(terms="mihon"):
    with open_store() as store:
        return store.load_catalog().terms.get(terms, ())


def test_excel_csv_imports_as_plans_using_their_area_formulas(import_plans, estimate_total):
    assert import_plans(HEADER, TOKYO, KANSAI).status == 0
    assert estimate_total("mihon/home", {"amperes": 30}, 350) == 900 + 3600 + 6300 + 2000
    assert estimate_total("mihon/home", {"amperes": 30}, 0) == 450
    high_fuel_prices = {"crude": 200_000, "lng": 200_000, "coal": 200_000, "levy": 0, "subsidy": 0}
    # Tokyo, uncapped: 209,200 is 123,100 over the base, so 22.53 a kWh.
    assert estimate_total("mihon/home", {"amperes": 30}, 100, high_fuel_prices) == 900 + 3000 + 2253
    # Kansai, at its cap of 40,700: 13,600 over, so a lump of 33.66 and 2.24 a kWh.
    assert estimate_total("mihon/west", {}, 115, high_fuel_prices) == int(500 + 2000 + 33.66 + 224)


def test_bands_holidays_and_addons_round_trip(import_plans, estimate_total, run_cli, tmp_path, monkeypatch):
    assert import_plans(WITH_BANDS, encoding="utf-8").status == 0
    paper_id = derive_rule_id("mihon", "night", {"kind": "addon", "name": {"ja": "紙の請求書"}})
    kwh, addon_options = {"day": 100, "night": 300}, {"options": {paper_id: True}}
    # 2,400 + 2 × 400 + 2,600 + 4,800 is 10,600. 5% is over the cap of 300. Then + 220 − 1,000.
    assert estimate_total("mihon/night", {"kw": 12}, kwh, **addon_options) == 9520
    [first] = load_revisions()
    assert run_cli("tariffs", "export", "mihon", tmp_path / "out.xlsx", "--ids").status == 0
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / "another laptop"))
    assert run_cli("tariffs", "import", tmp_path / "out.xlsx").status == 0
    assert load_revisions() == (first,)


@pytest.mark.parametrize(("name", "language"), [("plans.csv", "ja"), ("plans.xlsx", "en")])
def test_export_then_import_changes_nothing(catalog, tmp_path, name, language):
    for terms in catalog.terms:
        export_plans(catalog, terms, tmp_path / name, language)
        result = read_plan_table(tmp_path / name, catalog)
        assert (result.revisions, result.warnings) == ([], []), terms


def test_existing_row_corrects_only_the_changed_values(run_cli, import_plans, estimate_total, tmp_path):
    run_cli("tariffs", "export", "island-lv", tmp_path / "out.csv")
    text = (tmp_path / "out.csv").read_text(encoding="utf-8-sig")
    outcome = import_plans(text.replace(",28.59,", ",29.59,"), encoding="utf-8")
    assert "28.59 yen/kWh → 29.59 yen/kWh" in outcome.out
    assert outcome.out.count("→") == 2  # the price, and the revision's provenance
    [before], [after] = load_bundled_catalog().terms["island-lv"], load_revisions("island-lv")
    assert after.plans["tou-lighting"].charges[2:] == before.plans["tou-lighting"].charges[2:]
    assert estimate_total("island-lv/tou-lighting", {"kva": 6}, {"day": 10}) == int(1430 + 295.9)


def test_later_start_creates_a_revision_that_retains_the_other_plans(import_plans, estimate_total):
    import_plans(HEADER, TOKYO, KANSAI)
    outcome = import_plans(HEADER, TOKYO.replace("2026/11/1,300.00", "2027/1/1,400"))
    assert "にし" in outcome.err
    assert [list(revision.plans) for revision in load_revisions()] == [["home", "west"]] * 2
    february = {"previous_reading": "2027-01-10", "reading": "2027-02-10"}
    assert [
        estimate_total("mihon/home", {"amperes": 30}, 10, dates=dates) for dates in (DECEMBER, february)
    ] == [
        1200,
        1500,
    ]


def test_new_plan_is_added_to_revisions_after_its_start(import_plans):
    import_plans(HEADER, TOKYO, TOKYO.replace("2026/11/1,300.00", "2027/1/1,400"))
    import_plans(HEADER, KANSAI)
    assert [list(revision.plans) for revision in load_revisions()] == [["home", "west"]] * 2


def test_a_new_plan_of_a_shipped_company_shares_its_areas_formulas(import_plans):
    row = (
        TOKYO.replace("mihon", "terasel").replace("見本でんき", "TERASELでんき").replace("上限なし", "未確認")
    )
    assert import_plans(HEADER, row).status == 0
    assert load_revisions("terasel")[0].adjustments == load_bundled_catalog().terms["terasel"][0].adjustments


def test_a_dry_run_shows_the_prices_and_changes_nothing(import_plans):
    outcome = import_plans(HEADER, TOKYO, options=["--dry-run"])
    assert "300.00 yen/10A" in outcome.out
    assert "no cap" in outcome.out
    assert load_revisions() == ()


@pytest.mark.parametrize(
    ("old", "new", "location", "reason"),
    [
        ("300.00", "三百", "row 3, column 6", "is not allowed"),
        ("120,300", "300,120", "row 3, column 10", "above the one before"),
        (",35,40", ",,40", "row 3, column 12", "It is empty"),
        (",35,40", ",35,", "row 3, column 13", "It is empty"),
        ("東京", "江戸", "row 3, column 4", "江戸"),
        ("上限なし", "", "row 3, column 14", "It is empty"),
        ("2026/11/1,", ",", "row 3, column 5", "It is empty"),
        ("mihon/home", "home", "row 3, column 1", "COMPANY/PLAN"),
        ("mihon/home", "mihon/west", "row 3, column 3", "Row 2 has the same plan"),
        ("見本でんき", "別のでんき", "row 3, column 2", "one company"),
        ("300.00,,", "300.00,500,15", "row 3, column 7", "cannot go with a basic charge"),
        ("300.00,,", ",500,", "row 3, column 8", "It is empty"),
        ("料金表", "料金表,余分", "row 3, column 17", "no heading"),
    ],
)
def test_error_names_its_row_and_column_and_nothing_changes(import_plans, old, new, location, reason):
    outcome = import_plans(HEADER, KANSAI, TOKYO.replace(old, new))
    assert (outcome.status, location in outcome.err, reason in outcome.err) == (2, True, True), outcome.err
    assert load_revisions() == ()


def test_overlapping_bands_are_reported_at_their_row(import_plans):
    outcome = import_plans(WITH_BANDS.replace("10～6月", "9～6月"), encoding="utf-8")
    assert (outcome.status, "row 4, column 13" in outcome.err) == (2, True), outcome.err


def test_a_column_that_is_not_read_is_named(import_plans):
    assert "最底月額料金" in import_plans(HEADER + ",最底月額料金", TOKYO + ",300").err


def test_name_resembling_a_formula_is_escaped_and_round_trips(import_plans, run_cli, tmp_path):
    import_plans(HEADER, TOKYO.replace("おうち", "=1+1"))
    run_cli("tariffs", "export", "mihon", tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert rows[1][1] == "'=1+1"
    assert "Nothing changes" in run_cli("tariffs", "import", tmp_path / "out.csv").out


def test_market_linked_plan_round_trips(import_plans, estimate_total, run_cli, tmp_path):
    header = (
        "id,会社,プラン,エリア,実施日,基本料金(10Aあたり),燃料費調整,市場連動の損失率(%),市場連動の単価の上限"
    )
    assert import_plans(header, "mihon/spot,見本でんき,市場,東京,2026/11/1,100,なし,12,15").status == 0
    # 200 × 8 × 1.1 ÷ 0.88; and at 16 yen, the cap of 15.
    for spot, energy in ((8, 2000), (16, 3000)):
        assert (
            estimate_total(
                "mihon/spot", {"amperes": 30}, 200, {"levy": 0, "subsidy": 0, "spot_average": spot}
            )
            == 300 + energy
        )
    before = load_revisions()
    assert run_cli("tariffs", "export", "mihon", tmp_path / "out.xlsx").status == 0
    assert run_cli("tariffs", "import", tmp_path / "out.xlsx").status == 0
    assert load_revisions() == before
    assert import_plans("id,実施日,市場連動の損失率(%)", "mihon/spot,2026/11/1,5").status == 0
    market = load_revisions()[0].plans["spot"].rates[0].market
    assert (market.loss_percent, market.price_cap) == (5, 15)


@pytest.mark.parametrize(
    ("column", "cell", "kwh", "yen"),
    [
        ("第1段階単価", "31", 350, 900 + 120 * 31 + 6300 + 2000),
        ("第2段階(kWhまで)", "200", 350, 900 + 3600 + 80 * 35 + 150 * 40),
        ("不使用月の基本料金(%)", "100", 0, 900),
        ("基本料金(1契約あたり)", "700", 100, 700 + 3000),
        ("第1段階単価,第1段階(kWhまで)", "31,", 350, 900 + 350 * 31),
    ],
)
def test_a_column_that_the_file_lacks_keeps_its_value(import_plans, estimate_total, column, cell, kwh, yen):
    import_plans(HEADER, TOKYO)
    assert import_plans(f"id,実施日,{column}", f"mihon/home,2026/11/1,{cell}").status == 0
    assert estimate_total("mihon/home", {"amperes": 30}, kwh) == yen


@pytest.mark.parametrize(
    ("columns", "rows", "old", "new"),
    [
        ("時間帯,第1段階単価", ["夏の昼,30", "昼,26", "夜,17"], "'16'", "'17'"),
        ("時間帯のID,第1段階単価", ["summer,30", "day,26", "night,17"], "'16'", "'17'"),
        ("基本料金(1kWあたり)", ["450"], "'400'", "'450'"),
        (
            "割引・追加料金,金額・率,金額の単位",
            ["電化割,-5,%", "紙の請求書,330,円/請求", "はじめて割,-1000,円/月"],
            "'220'",
            "'330'",
        ),
    ],
)
def test_bands_and_addons_keep_what_the_file_has_no_column_for(import_plans, columns, rows, old, new):
    import_plans(WITH_BANDS, encoding="utf-8")
    [before] = load_revisions()
    outcome = import_plans(f"id,実施日,{columns}", *(f"mihon/night,2026/11/1,{row}" for row in rows))
    assert outcome.status == 0, outcome.err
    [after] = load_revisions()
    assert repr(after.plans["night"].charges) == repr(before.plans["night"].charges).replace(old, new)
    assert after.schedules == before.schedules


def test_single_price_cannot_replace_bands_missing_from_the_file(import_plans):
    import_plans(WITH_BANDS, encoding="utf-8")
    assert "the bands' rows" in import_plans("id,実施日,第1段階単価", "mihon/night,2026/11/1,20").err


def build_addon_row(plan_id, name, amount, addon_id="", applies="選択", start="2026/11/1"):
    """Return a row of a plan that costs 3,900 yen for 100 kWh at 30 A, before its add-on."""
    return f"{plan_id},見本でんき,おうち,東京,{start},300,30,なし,{name},{addon_id},{amount},円/月,{applies}"


def list_addon_ids(plan_id):
    terms, _, key = plan_id.partition("/")
    return [rule.id for rule in load_revisions(terms)[-1].plans[key].charges if rule.has_derived_id]


@pytest.mark.parametrize("green_plan", ["mihon/green", "other/set"])
@pytest.mark.parametrize("copied_id", ["", "addon", "generated"])
def test_option_of_one_plan_does_not_select_another_plans_addon(
    import_plans, estimate_total, run_request, green_plan, copied_id
):
    import_plans(
        ADDON_HEADER, build_addon_row("mihon/set", "セット割", -300, "addon" * (copied_id == "addon"))
    )
    [set_id] = list_addon_ids("mihon/set")
    import_plans(
        ADDON_HEADER, build_addon_row(green_plan, "グリーン", 390, copied_id.replace("generated", set_id))
    )
    [green_id] = list_addon_ids(green_plan)
    assert estimate_total("mihon/set", {"amperes": 30}, 100, options={set_id: True}) == 3600
    assert estimate_total(green_plan, {"amperes": 30}, 100, options={green_id: True}) == 4290
    request = {"plan": green_plan, "contract": {"amperes": 30}, "periods": [DECEMBER | {"kwh": 100}]}
    outcome = run_request("estimate", request | {"options": {set_id: True}})
    assert (outcome.status, set_id in outcome.out + outcome.err) == (2, True)


def test_monthly_fee_is_not_charged_at_another_plans_price(import_plans, estimate_total):
    rows = [build_addon_row(f"mihon/{key}", "会費", "毎月", applies="自動") for key in ("a", "b")]
    import_plans(ADDON_HEADER, *rows)
    monthly_rates = [
        MonthlyRate(series=f"addon/mihon/{list_addon_ids(plan_id)[0]}", month="2026-12", value=Decimal(yen))
        for plan_id, yen in (("mihon/a", 100), ("mihon/b", 550))
    ]
    with open_store() as store:
        enter_monthly_rates(store, SUPERVISOR, monthly_rates)
    assert [estimate_total(f"mihon/{key}", {"amperes": 30}, 100) for key in ("a", "b")] == [4000, 4450]


def test_only_the_same_monthly_fee_may_share_an_entered_id(import_plans):
    first_row = build_addon_row("mihon/a", "容量拠出金", "毎月", "fee")
    outcome = import_plans(ADDON_HEADER, first_row, build_addon_row("mihon/b", "会費", "毎月", "fee"))
    assert (outcome.status, "row 3" in outcome.err, "same monthly price" in outcome.err) == (2, True, True)
    assert load_revisions() == ()
    assert import_plans(ADDON_HEADER, first_row, first_row.replace("mihon/a", "mihon/b")).status == 0
    assert list_addon_ids("mihon/a") == list_addon_ids("mihon/b") == ["fee"]


def test_stored_revision_with_a_shared_series_is_valid_and_round_trips(import_plans, tmp_path):
    rows = (
        build_addon_row("mihon/a", "容量拠出金", "毎月", "fee"),
        build_addon_row("mihon/b", "会費", "毎月", "dues"),
    )
    import_plans(ADDON_HEADER, *rows)
    revision_json = msgspec.json.encode(load_revisions()[0]).replace(b'"dues"', b'"fee"')
    revision = msgspec.json.decode(revision_json, type=Revision)
    assert find_invalid_revision([revision]) is None
    catalog = Catalog([revision], MonthlyRates([]))
    export_plans(catalog, "mihon", tmp_path / "out.csv", "ja")
    assert read_plan_table(tmp_path / "out.csv", catalog).revisions == []


def test_addon_id_survives_a_rename_a_revision_and_another_computer(
    import_plans, run_cli, tmp_path, monkeypatch
):
    import_plans(ADDON_HEADER, build_addon_row("mihon/set", "セット割", -300))
    [addon_id] = list_addon_ids("mihon/set")
    import_plans(ADDON_HEADER, build_addon_row("mihon/set", "ガス割", -300, addon_id))
    import_plans(ADDON_HEADER, build_addon_row("mihon/set", "ガス割", -400, start="2027/1/1"))
    assert (len(load_revisions()), list_addon_ids("mihon/set")) == (2, [addon_id])
    run_cli("tariffs", "export", "mihon", tmp_path / "out.xlsx", "--ids")
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / "another laptop"))
    assert run_cli("tariffs", "import", tmp_path / "out.xlsx").status == 0
    assert list_addon_ids("mihon/set") == [addon_id]


def test_reordered_rows_give_the_same_ids(import_plans, tmp_path, monkeypatch):
    header = (
        "id,会社,プラン,エリア,実施日,燃料費調整,時間帯,時間,第1段階単価,割引・追加料金,金額・率,金額の単位"
    )
    rows = [
        f"mihon/{key},見本,{key},東京,2026/11/1,{fuel},{cells}"
        for key, fuel in (("a", "上限あり"), ("b", "なし"))
        for cells in (
            "昼,8:00～22:00,30,,,",
            "夜,,20,,,",
            ",,,割引,-100,円/月",
            ",,,割引,-1,円/kWh",
            ",,,会費,50,円/月",
        )
    ]

    def collect_ids():
        [revision] = load_revisions()
        return {
            key: (
                plan.rates[0].adjustments,
                {band.id: band.name for band in revision.get_schedule(plan).bands},
                {rule.id: rule.price for rule in plan.charges if rule.has_derived_id},
            )
            for key, plan in revision.plans.items()
        }

    assert import_plans(header, *rows).status == 0
    expected = collect_ids()
    assert len(expected["a"][2] | expected["b"][2]) == 6
    assert import_plans(header, *reversed(rows)).status == 0
    assert collect_ids() == expected
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / "another laptop"))
    assert import_plans(header, *reversed(rows)).status == 0
    assert collect_ids() == expected


def test_table_sets_and_retains_the_basis_of_minimum_charges_and_tiers(import_plans, estimate_total):
    header = "id,会社,プラン,エリア,実施日,燃料費調整,最低料金,最低料金のkWh,最低料金分の調整額・賦課金,"
    header += "基本料金(1kWあたり),第1段階(kWhまで),第1段階単価,第2段階単価,段階の単位"
    home = "mihon/west,見本でんき,にし,関西,2026/11/1,上限なし,500,15,使用量分,,,20,,"
    power = "mihon/shop,見本でんき,みせ,関西,2026/11/1,上限なし,,,,1000,100,20,25,1kWあたり"
    assert import_plans(header, home, power).status == 0
    updates = "mihon/west,2026/11/1,510,20", "mihon/shop,2026/11/1,,21"
    assert import_plans("id,実施日,最低料金,第1段階単価", *updates).status == 0
    assert estimate_total("mihon/west", {}, 10, ZERO_MONTHLY_RATES | {"levy": 4}) == 510 + 10 * 4
    assert estimate_total("mihon/shop", {"kw": 5}, 600) == 5000 + 500 * 21 + 100 * 25
