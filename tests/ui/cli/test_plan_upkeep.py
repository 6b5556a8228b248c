"""Importing revisions from a spreadsheet: freshness, plausibility, relative prices and own formulas."""

import csv
import re
from datetime import date

import pytest
from msgspec.structs import replace

from app.storage.store import open_store
from app.sync.tariff_updates import confirm_revision, publish_revisions
from tests.app.storage.tariffs.samples import SUPERVISOR

pytestmark = pytest.mark.slow

HEADER = "id,会社,プラン,エリア,実施日,基本料金(10Aあたり),第1段階単価,燃料費調整,確認日"
OLD_ROWS = [f"mihon/{key},見本,{key},東京,2024/4/1,300,30,上限なし,2024/6/1" for key in "ab"]
REVISION_HEADER = "id,実施日,基本料金(10Aあたり),第1段階単価,確認日"
FEBRUARY = {"previous_reading": "2027-01-10", "reading": "2027-02-10"}
HIGH_VOLTAGE_HEADER = (
    "id,会社,プラン,エリア,実施日,電圧,基本料金(1kWあたり),第1段階単価,燃料費調整,算式の項目,算式の値"
)
OWN_FORMULA_ROWS = [
    "mihon/high,見本,こうあつ,東京,2026/4/1,高圧,1800,18,独自の算式",
    *(
        f",,,,,,,,,{item},{value}"
        for item, value in (
            ("燃料費調整 > LNGの係数 β", "0.9"),
            ("燃料費調整 > 基準燃料価格", "50000"),
            ("燃料費調整 > 基準単価", "0.15"),
            ("市場価格調整 > スポット価格の算式 > エリア", "東京"),
            ("市場価格調整 > スポット価格の算式 > 全日の重み", "0.8"),
            ("市場価格調整 > スポット価格の算式 > 昼間の重み", "0.2"),
            ("市場価格調整 > スポット価格の算式 > 基準市場価格", "11"),
            ("市場価格調整 > スポット価格の算式 > 調整係数", "0.3"),
            ("市場価格調整 > スポット価格の算式 > 月数", "1"),
            ("市場価格調整 > スポット価格の算式 > 算定期間の最終月から月分までの月数", "2"),
        )
    ),
]


@pytest.fixture
def import_plans(run_cli, tmp_path):
    def run_import(*lines, options=()):
        path = tmp_path / "plans.csv"
        path.write_bytes("\r\n".join(lines).encode("cp932"))
        return run_cli("tariffs", "import", path, *options)

    return run_import


@pytest.fixture
def get_warning_codes(run_request):
    def run_estimate(plan):
        request = {"plan": plan, "contract": {"amperes": 30}, "periods": [FEBRUARY | {"kwh": 300}]}
        codes = [warning["code"] for warning in run_request("estimate", request).json["warnings"]]
        return [code for code in codes if code.startswith("terms-")]

    return run_estimate


def load_latest_revision(terms="mihon"):
    with open_store() as store:
        return store.load_catalog().find_revision(terms)


def list_prices(plan_key):
    rates = load_latest_revision().plans[plan_key].rates[0]
    return [str(rates.basic.price), str(rates.energy.prices[0].tiers[0].price)]


@pytest.mark.parametrize(
    "row",
    [
        "mihon/a,2027/1/1,310,31,2027/3/1",
        "mihon/a,2024/4/1,300,30,2027/3/1",
        "mihon/a,2027/1/1,310,31,2027/3/1\r\nmihon/b,2027/1/1,300,30,2024/6/1",
    ],
)
def test_row_refreshes_only_its_own_plan(import_plans, get_warning_codes, row):
    import_plans(HEADER, *OLD_ROWS)
    assert import_plans(REVISION_HEADER, row).status == 0
    assert (get_warning_codes("mihon/a"), get_warning_codes("mihon/b")) == ([], ["terms-unconfirmed"])


def test_replaced_sibling_stays_replaced_until_its_own_row(
    import_plans, get_warning_codes, run_cli, tmp_path
):
    import_plans(HEADER, *OLD_ROWS)
    with open_store() as store:
        publish_revisions(
            store, SUPERVISOR, [replace(load_latest_revision(), replaced_from=date(2025, 4, 1))]
        )
    import_plans(REVISION_HEADER, "mihon/a,2027/1/1,310,31,")
    with open_store() as store:
        confirm_revision(store, SUPERVISOR, load_latest_revision(), date(2027, 3, 1), date(2027, 1, 9))
    assert (get_warning_codes("mihon/a"), get_warning_codes("mihon/b")) == ([], ["terms-replaced"])
    run_cli("tariffs", "export", "mihon", tmp_path / "out.xlsx")
    assert "Nothing changes" in run_cli("tariffs", "import", tmp_path / "out.xlsx").out
    import_plans(REVISION_HEADER, "mihon/b,2027/1/1,320,32,")
    assert get_warning_codes("mihon/b") == []


def test_outdated_sibling_is_not_recommended(import_plans, run_request):
    import_plans(HEADER, OLD_ROWS[0], OLD_ROWS[1].replace(",30,", ",20,"))
    import_plans(REVISION_HEADER, "mihon/a,2027/1/1,280,27,2027/3/1")
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 30}, "periods": [FEBRUARY | {"kwh": 300}]}
    result = run_request("compare", request).json
    old_rates = {row["plan"]: row["old_rates"] for row in result["plans"]}
    assert (old_rates["mihon/a"], old_rates["mihon/b"]) == (False, True)
    assert (
        min(result["plans"], key=lambda row: row["total_yen"])["plan"] == "mihon/b" != result["recommended"]
    )


@pytest.mark.parametrize(
    "lines",
    [
        (REVISION_HEADER, "mihon/a,2027/1/1,300,298.5,"),
        (HEADER, "mihon/c,見本,c,東京,2024/4/1,300,298.5,上限なし,"),
        (HEADER, "other/c,他社,c,東京,2027/1/1,300,2.985,上限なし,"),
        (HEADER, "other/c,他社,c,東京,2027/1/1,3117.5,29.85,上限なし,"),
        (HIGH_VOLTAGE_HEADER, *(row.replace(",0.15", ",1.5") for row in OWN_FORMULA_ROWS)),
    ],
)
def test_implausible_price_is_published_only_if_accepted(import_plans, lines):
    import_plans(HEADER, *OLD_ROWS)
    result = import_plans(*lines)
    assert (result.status, "Check the digits" in result.err) == (2, True)
    assert import_plans(*lines, options=["--accept-warnings", "--json"]).json["revisions"] == 1
    assert import_plans(*lines, options=["--json"]).json["revisions"] == 0


def test_price_per_kw_is_not_compared_with_price_per_ten_amperes(import_plans):
    header = HEADER.replace("10A", "1kW")
    result = import_plans(header, "mihon/power,見本,動力,東京,2027/2/1,1050,27,上限なし,")
    assert (result.status, "digits" in result.err) == (0, False)


def test_relative_prices_refer_to_previous_revision(import_plans):
    import_plans(HEADER, *OLD_ROWS)
    for _ in range(2):
        assert import_plans(REVISION_HEADER, "mihon/a,2027/1/1,+3%,+0.5円,").status == 0
        assert list_prices("a") == ["309.00", "30.5"]
    assert "no price for this change" in import_plans(REVISION_HEADER, "mihon/b,2024/4/1,+3%,30,").err


def test_errors_are_listed_together(import_plans):
    result = import_plans(
        HEADER,
        "mihon/a,見本,a,東亰,2027/1/1,三百,30,上限なし,",
        "mihon/b,見本,,東京,2027/1/1,300,30,,",
        "mihon/c,見本,c,東京,2027/1/1,300,,上限なし,",
        "other/d,他社,d,東京,2027/13/1,300,30,上限なし,",
    )
    locations = re.findall(r"row (\d), column \d \((\w)\)", result.err)
    assert sorted("".join(location) for location in locations) == ["2D", "2F", "3C", "3H", "4G", "5E"]
    assert (result.status, "6 errors" in result.err) == (2, True)


def test_review_shows_no_generated_id(import_plans):
    header = (
        "id,会社,プラン,エリア,実施日,燃料費調整,時間帯,時間,第1段階単価,割引・追加料金,金額・率,金額の単位"
    )
    plan_row, night_row = "mihon/a,見本,a,東京,2027/1/1,上限なし", ",,,,,,夜,,20"
    import_plans(header, plan_row, ",,,,,,昼,8:00～22:00,30", night_row)
    rows = (",,,,,,朝昼,7:00～22:00,30", night_row, ",,,,,,,,,会費,100,円/月")
    output = import_plans(header, plan_row, *rows).out
    assert "朝昼" in output
    assert re.findall(r"\w+-[0-9a-f]{6}", output) == []


@pytest.mark.parametrize(("name", "language"), [("plans.csv", "ja"), ("plans.xlsx", "en")])
def test_own_formula_is_imported_on_another_computer(
    import_plans, run_cli, run_request, tmp_path, monkeypatch, name, language
):
    assert import_plans(HIGH_VOLTAGE_HEADER, *OWN_FORMULA_ROWS).status == 0
    original = load_latest_revision()
    run_cli("tariffs", "export", "mihon", tmp_path / name, "--ids", "--lang", language)
    assert "Nothing changes" in run_cli("tariffs", "import", tmp_path / name, "--lang", "en").out
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / "another computer"))
    assert run_cli("tariffs", "import", tmp_path / name).status == 0
    assert load_latest_revision() == original
    prices = {"lng": 120_000, "spot_average": 14, "spot_daytime_average": 9, "levy": 0}
    period = FEBRUARY | {"kwh": 10_000, "prices": prices}
    request = {"plan": "mihon/high", "contract": {"kw": 100, "power_factor": 95}, "periods": [period]}
    # Basic 1,800 × 100 × 90%. Per kWh: 18, fuel (108,000 − 50,000) × 0.15 ÷ 1,000 = 8.70,
    # market (14 × 0.8 + 9 × 0.2 − 11) × 0.3 = 0.60, and February's high-voltage subsidy of 2.30.
    assert run_request("estimate", request).json["total_yen"] == 162_000 + 180_000 + 87_000 + 6_000 - 23_000


@pytest.mark.parametrize("area", ["hokkaido", "tokyo", "kansai"])
def test_high_voltage_row_uses_area_adjustments(import_plans, run_cli, catalog, tmp_path, area):
    assert (
        import_plans(
            HIGH_VOLTAGE_HEADER, f"mihon/high,見本,高圧,{area},2026/4/1,高圧,1800,18,上限なし"
        ).status
        == 0
    )
    revision, (generic_revision, generic_plan) = (
        load_latest_revision(),
        catalog.find_plan(f"mainland-hv/{area}"),
    )
    assert [
        revision.adjustments[rates.adjustments].combined_series for rates in revision.plans["high"].rates
    ] == [generic_revision.adjustments[rates.adjustments].combined_series for rates in generic_plan.rates]
    run_cli("tariffs", "export", "mihon", tmp_path / "out.csv")
    [row] = csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["Fuel adjustment"], row["Rules not in this table"]) == ("uncapped", "")


def test_changing_fuel_adjustment_retains_month_shift(import_plans):
    def get_month_shift():
        return load_latest_revision("island-hv").plans[key].rates[0].month_shift_from

    revision = load_latest_revision("island-hv")
    key = next(key for key, plan in revision.plans.items() if plan.rates[0].month_shift_from)
    expected = get_month_shift()
    assert import_plans("id,実施日,燃料費調整", f"island-hv/{key},2027/4/1,なし").status == 0
    assert get_month_shift() == expected
    assert load_latest_revision("island-hv").start == date(2027, 4, 1)
