"""A desk's data and files created by release 2.0.0, with the totals and the text that it produced.

The supervisor's database began as that of `test_release_1_data.py`, so it has unconverted estimates of
release 1.0. The terms `mihon` were added, with two plans whose rules received positional ids:

- `set`: `addon` (セット割, later renamed ガスセット割), `addon-2` (容量拠出金), `addon-3` and `addon-4`.
- `green`: `addon` (グリーンオプション), `addon-2` (環境価値料金) and `equipment`.

Each `addon-2` has a monthly price. Both plans have a rule with the manually entered id `paper`, and
`addon-5` applies to all plans. `saved.json.gz` has each estimate's row of `saved list`, its repriced
total, the output of `saved show`, and its document as CSV.
"""

import gzip
import json
import re
import tarfile
from datetime import date
from decimal import Decimal

import pytest

from app.billing.estimate import calculate_estimate
from app.cases.serialization import deserialize_case
from app.core.files import DATABASE_FILENAME
from app.features.history.outdated import CorrectionChecker
from app.features.history.repricing import can_reprice, reprice_estimate, reprice_site
from app.features.quotations.calculator import QuotationCalculator
from app.reports.export import export_report
from app.reports.registry import load_result_kinds
from app.storage.backups import check_database_integrity, list_backups
from app.storage.database import Database
from app.storage.errors import DamagedDatabaseError
from app.storage.saved_estimates import import_estimates
from app.storage.store import open_store
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.entry_table import read_current_entries, read_earlier_versions, read_state
from app.storage.tariffs.membership import read_membership
from app.storage.tariffs.pending_changes import read_drafts
from app.sync.editions import is_edition_signed
from app.sync.enrollment import join_desk, read_setup_file
from app.sync.estimate_sync import sync_estimates
from app.sync.packs import import_pack, open_pack, preview_import
from app.sync.publications import undo_publication
from app.sync.restore import recover_database, restore_backup
from app.sync.supervisor import sign_in
from app.sync.tariff_updates import build_proposal, enter_monthly_rates
from app.tariffs.monthly_rates import MonthlyRate, get_addon_series
from tests.app.storage.samples import corrupt_header, corrupt_table
from tests.app.storage.tariffs.samples import import_as_supervisor, read_pack
from tests.app.sync.samples import PASSPHRASE, export_signed_pack
from tests.app.tariffs.test_clauses import ISLAND_TERMS, find_citations
from tests.support import RESULT_KINDS_SINCE_3, TEST_DATA_DIRECTORY
from ui.printing.document import build_saved_document

pytestmark = pytest.mark.slow

RELEASE_DIRECTORY = TEST_DATA_DIRECTORY / "store" / "2.0.0"
TOTALS = [json.loads(line) for line in (RELEASE_DIRECTORY / "totals.jsonl").read_text("utf-8").splitlines()]
SAVED = json.loads(gzip.decompress((RELEASE_DIRECTORY / "saved.json.gz").read_bytes()))
ADDON_NUMBERS = [
    number
    for number, row in SAVED.items()
    if row["kind"] == "estimate" and row["listed"]["date"] == "2027-01-09"
]
SITE_SHEET_NUMBER, DEMAND_SHEET_NUMBER = "270109-3177-1111-0712", "270109-4829-6432-0722"
QUOTATION_NUMBER = "270109-1687-7349-1122"
# Release 2.0.0 replaced this wording of release 1.0 on paper only.
STAFF_WORDING = {
    "は未登録のため、": "は未確定のため、",
    " is not held for ": " is not known yet for ",
    "・二次情報）": "）",
    "; second hand)": ")",
}
USER_TEXT = "「は未登録のため、」（2024年4月1日実施・二次情報）"  # the name of an agreed add-on
NOVEMBER = {
    "previous_reading": "2026-10-10",
    "reading": "2026-11-10",
    "kwh": 260,
    "prices": {"levy": 0, "subsidy": 0},
}


@pytest.fixture
def root(tmp_path, data_dir):
    """The directory with `seat` and `shared`. The supervisor's directory becomes `data_dir`."""
    with tarfile.open(RELEASE_DIRECTORY / "directories.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (tmp_path / "supervisor").rename(data_dir)
    return tmp_path


@pytest.fixture
def upgraded_store(root):
    with open_store() as store:
        yield store


@pytest.fixture
def estimate_file(tmp_path):
    path = tmp_path / "estimates.json"
    path.write_bytes(gzip.decompress((RELEASE_DIRECTORY / "estimates.json.gz").read_bytes()))
    return path


def get_rule_ids(revision, plan_key):
    """Return the ids of the plan's named rules by their Japanese names."""
    return {rule.name.ja: rule.id for rule in revision.plans[plan_key].charges if getattr(rule, "name", None)}


def get_monthly_series(store):
    revision = store.load_catalog().terms["mihon"][-1]
    return [
        get_addon_series("mihon", get_rule_ids(revision, plan_key)[name])
        for plan_key, name in (("set", "容量拠出金"), ("green", "環境価値料金"))
    ]


def read_company_entries(store):
    entries = read_current_entries(store.database)
    return {key: (entry.id, entry.effective_content) for key, entry in entries.items() if "mihon" in key}


def build_request(plan_key, **options):
    return {
        "plan": f"mihon/{plan_key}",
        "contract": {"amperes": 30},
        "options": options,
        "periods": [NOVEMBER],
    }


def assert_totals_match_release(run_request):
    results = run_request("estimate", [case["request"] for case in TOTALS]).json
    assert [result.get("total_yen", result) for result in results] == [case["total_yen"] for case in TOTALS]


def assert_estimates_reprice_as_before(store):
    catalog = store.load_catalog()
    assert len(ADDON_NUMBERS) == 10
    for number in ADDON_NUMBERS:
        saved = store.estimates.get(number)
        assert reprice_estimate(saved, catalog).estimate.total_yen == SAVED[number]["repriced_yen"]
        request = deserialize_case(saved.case).contract.parse_request(catalog) if saved.case else None
        assert not request or calculate_estimate(request, catalog).total_yen == saved.result.total_yen


def replace_staff_wording(text):
    pattern = "|".join(map(re.escape, [USER_TEXT, *STAFF_WORDING]))
    return re.sub(pattern, lambda match: STAFF_WORDING.get(match[0], match[0]), text)


def test_upgraded_database_is_intact_and_gives_the_same_totals(upgraded_store, run_request, run_cli):
    check_database_integrity(upgraded_store.database)
    assert_totals_match_release(run_request)
    assert_estimates_reprice_as_before(upgraded_store)
    listed = run_cli("saved", "list", "--json", "--lang", "en").json
    assert {row["number"]: row for row in listed} == {number: row["listed"] for number, row in SAVED.items()}
    assert len(upgraded_store.estimates.search("見本 太郎")) >= 9
    assert CorrectionChecker(upgraded_store, upgraded_store.load_catalog()).find_candidates() >= set(
        ADDON_NUMBERS
    )


@pytest.mark.parametrize("language", ["ja", "en"])
def test_every_saved_result_shows_and_prints_the_same_text(upgraded_store, run_cli, tmp_path, language):
    assert {row["kind"] for row in SAVED.values()} == set(load_result_kinds()) - RESULT_KINDS_SINCE_3
    for number, row in SAVED.items():
        saved = upgraded_store.estimates.get(number)
        shown = run_cli("saved", "show", number, "--lang", language).out
        expected = row["shown"][language]
        assert shown.split() == replace_staff_wording(expected).split()
        export_report(build_saved_document(saved).report, tmp_path / "out.csv", language, saved.letterhead)
        expected = row["printed"][language]
        if USER_TEXT in shown:  # release 2.0.0 altered it on paper
            expected = expected.replace("「は未確定のため、」（2024年4月1日実施）", USER_TEXT)
        assert (tmp_path / "out.csv").read_text("utf-8-sig") == expected


def test_upgrade_adds_the_bundled_prices_and_keeps_the_supervisor_entries(upgraded_store, catalog):
    local_entries = {
        key: entry
        for key, entry in read_current_entries(upgraded_store.database).items()
        if not entry.is_bundled
    }
    assert {"revision", "figure"} <= {key.split()[0] for key in local_entries}
    upgraded = upgraded_store.load_catalog()

    assert read_current_entries(upgraded_store.database).items() >= local_entries.items()
    # The supervisor created terms named `tokyo`, which take precedence over the bundled ones.
    expected_plan_ids = {plan_id for plan_id in catalog.plan_ids if not plan_id.startswith("tokyo/")}
    assert {*expected_plan_ids, "mihon/set"} <= set(upgraded.plan_ids)
    assert upgraded.monthly_rates.get("lng", "2027-02").value == 128_384
    assert upgraded.monthly_rates.get("crude", "2026-10").value == 116_407  # 2.0.0 had inferred it
    assert upgraded.monthly_rates.get("combined/chubu-high", "2026-10").value == Decimal("4.54")
    assert upgraded.monthly_rates.get("fuel/chubu-45900-low", "2026-12") is None  # 2.0.0 had the capped price
    assert upgraded.find_plan("kansai/power")[1].rates[0].basic.price == Decimal("1132.71")


def test_sizing_sheets_of_release_1_keep_their_chart_and_can_be_repriced(upgraded_store):
    site, demand = map(upgraded_store.estimates.get, (SITE_SHEET_NUMBER, DEMAND_SHEET_NUMBER))
    assert (can_reprice(site), can_reprice(demand)) == (True, False)
    resized, increase = reprice_site(site, upgraded_store.load_catalog(), date(2026, 12, 24))
    assert (resized.total_yen, increase) == (241252, 241252 - 247212)
    chart = build_saved_document(demand).report.sections[0].blocks[0].chart
    assert [series.name.en for series in chart.series] == ["Demand", "Contract", "Contract, shaved"]
    assert chart.series[0].values == (100, 120, 90, 80, 150, 160, 170, 110, 100, 90, 95, 105)


def test_quotation_and_open_calls_keep_their_options(upgraded_store, data_dir):
    catalog, autosave = upgraded_store.load_catalog(), upgraded_store.autosave.load()
    cases = map(deserialize_case, (autosave.case, *autosave.cases_on_hold))
    assert [
        (case.customer.name, calculate_estimate(case.contract.parse_request(catalog), catalog).total_yen)
        for case in cases
    ] == [("見本 次郎", 8373), ("保留 花子", 8900)]
    assert json.loads((data_dir / "draft.json").read_bytes())["version"] == autosave.version
    assert upgraded_store.autosave.load() == autosave
    saved = upgraded_store.estimates.get(QUOTATION_NUMBER)
    quotation = QuotationCalculator(catalog, date(2027, 1, 9)).calculate_quotation(
        deserialize_case(saved.case)
    )
    assert quotation.amounts == saved.result.amounts
    assert (saved.case["uses_past_bills"], saved.case["quotation"]["basis"]) == (True, "historical")


def test_option_of_one_plan_is_not_applied_to_another(upgraded_store, run_request):
    first, second = upgraded_store.load_catalog().terms["mihon"]
    discount_id = get_rule_ids(first, "set")["セット割"]
    assert get_rule_ids(second, "set")["ガスセット割"] == discount_id
    assert get_rule_ids(second, "set")["紙の請求書"] == get_rule_ids(second, "green")["紙の請求書"] == "paper"
    rows = run_request("compare", build_request("set", **{discount_id: True})).json["plans"]
    totals = {row["plan"]: row["total_yen"] for row in rows}
    # Release 2.0.0 gave 9,155 yen for `green`, with its option of 1.5 yen a kWh.
    assert totals["mihon/set"] == 900 + 260 * Decimal("31.25") - 220
    assert totals["mihon/green"] == 900 + 260 * Decimal("30.25")


def test_each_plan_keeps_its_own_copy_of_the_monthly_rates(upgraded_store, run_request):
    set_series, green_series = get_monthly_series(upgraded_store)
    earlier_versions = read_earlier_versions(upgraded_store.database)
    for series in (set_series, green_series):
        [superseded] = earlier_versions[f"figure {series} 2026-11"]
        assert superseded.monthly_rate.value == Decimal("1.2")
    rate = MonthlyRate(series=green_series, month="2026-11", value=Decimal(2))
    enter_monthly_rates(upgraded_store, sign_in(upgraded_store, PASSPHRASE), [rate])
    results = run_request("estimate", [build_request("set"), build_request("green")]).json
    assert [result["total_yen"] for result in results] == [900 + 260 * Decimal("31.25"), 900 + 260 * 31]


def test_draft_unpublished_rates_and_undo_use_the_new_ids(upgraded_store):
    database, catalog = upgraded_store.database, upgraded_store.load_catalog()
    all_series = get_monthly_series(upgraded_store)
    proposal, issues = build_proposal(catalog, read_drafts(database)[-1])
    assert issues == []
    assert get_rule_ids(proposal.new, "set") == get_rule_ids(catalog.terms["mihon"][-1], "set")
    assert get_rule_ids(proposal.new, "green")["はじめて割"] not in (
        "addon-3",
        *get_rule_ids(proposal.new, "set").values(),
    )
    assert read_state(database, "typed figures", dict) == {
        "2027-02": dict.fromkeys(all_series, "1.4") | {"crude": "7万"}
    }
    assert all("2027-04" in catalog.monthly_rates.get_series(series) for series in all_series)
    last_change = next(record for record in read_change_log(database) if record.author != "Tariff Desk")
    undo_publication(upgraded_store, sign_in(upgraded_store, PASSPHRASE), last_change)
    rates = upgraded_store.load_catalog().monthly_rates
    assert [max(rates.get_series(series)) for series in all_series] == ["2027-03", "2027-03"]


def test_supervisor_seat_and_old_packs_agree(upgraded_store, root):
    [signed_path] = (root / "shared").glob("*.tdpack")
    for path in (signed_path, RELEASE_DIRECTORY / "entered.tdpack"):
        result = preview_import(upgraded_store, open_pack(upgraded_store, path))
        assert (result.conflicts, [entry.key for entry in result.writes if "mihon" in entry.key]) == ([], [])
    with open_store(root / "seat") as seat:
        check_database_integrity(seat.database)
        assert read_company_entries(seat) == read_company_entries(upgraded_store)
        assert is_edition_signed(seat.data_directory, read_membership(seat.database))
        assert import_pack(seat, None, open_pack(seat, signed_path)).changes == []
        result = import_pack(seat, None, open_pack(seat, export_signed_pack(upgraded_store)))
        assert [entry.key for entry in result.writes if "mihon" in entry.key] == []
        assert [seat.estimates.get(number) for number in SAVED] == list(
            map(upgraded_store.estimates.get, SAVED)
        )


def test_new_seat_gets_the_same_estimates_from_old_files(upgraded_store, other_store, root, estimate_file):
    join_desk(other_store, sign_in(other_store), read_setup_file(RELEASE_DIRECTORY / "desk.tddesk"))
    sync_estimates(other_store, root / "shared")
    assert other_store.estimates.list_numbers() == set(SAVED)
    assert list(map(other_store.estimates.get, SAVED)) == list(map(upgraded_store.estimates.get, SAVED))
    assert_estimates_reprice_as_before(other_store)
    for store in (upgraded_store, other_store):
        assert import_estimates(store, estimate_file) == {"present": len(SAVED)}


def test_estimate_file_of_release_1_has_the_same_estimates(upgraded_store):
    assert import_estimates(upgraded_store, TEST_DATA_DIRECTORY / "store" / "estimates-1.json") == {
        "present": 7
    }


def test_released_files_give_the_same_totals_on_a_new_installation(store, run_request, estimate_file):
    assert import_as_supervisor(store, read_pack(RELEASE_DIRECTORY / "entered.tdpack")).conflicts == []
    assert_totals_match_release(run_request)
    assert import_estimates(store, estimate_file) == {"added": len(SAVED)}
    assert_estimates_reprice_as_before(store)


def test_backup_of_the_release_is_upgraded_when_restored(upgraded_store, other_store, data_dir):
    [backup] = list_backups(data_dir)
    restore_backup(other_store, backup.path)
    assert read_company_entries(other_store) == read_company_entries(upgraded_store)
    assert_estimates_reprice_as_before(other_store)


def test_recovery_upgrades_the_journal(root, data_dir):
    corrupt_header(data_dir / DATABASE_FILENAME)
    (data_dir / "signed-edition").unlink()  # so that the journal is the only source of prices
    recover_database(data_dir, None)
    with open_store() as store:
        assert_estimates_reprice_as_before(store)


@pytest.mark.parametrize("table", ["tariff_log", "tariff_drafts"])
def test_recovery_upgrades_what_it_salvages_from_an_unmigrated_database(root, table):
    path = root / "seat" / DATABASE_FILENAME  # a seat has no journal
    (root / "seat" / "signed-edition").unlink()
    corrupt_table(path, table)
    with pytest.raises(DamagedDatabaseError):
        open_store(path.parent)
    result = recover_database(path.parent, None)
    assert (result.lost_estimate_count, result.prices_complete) == (0, True)
    with open_store(path.parent) as seat:
        assert_estimates_reprice_as_before(seat)


@pytest.mark.parametrize(
    "corruption",
    [
        "update tariff_entries set entry = replace(entry, '-220', '-320') where key glob 'revision mihon *'",
        "update tariff_entries set entry = replace(entry, '1.25', '1.26') where key glob 'figure addon/*'",
        "delete from tariff_entries where key = 'figure addon/mihon/addon-2 2026-09'",
        "update tariff_entries set current = 0 where key = 'figure addon/mihon/addon-2 2026-09'",
        "update tariff_state set value = replace(value, '1.4', '1.5') where name = 'typed figures'",
        "update tariff_log set line = cast(x'ff' as text) where number = 1",
        "update tariff_drafts set draft = '{}'",
        f"update estimate_bodies set body = x'00' where number = '{SITE_SHEET_NUMBER}'",
        f"update estimate_bodies set body_digest = body_digest + 1 where number = '{SITE_SHEET_NUMBER}'",
    ],
)
def test_corrupt_row_does_not_block_the_upgrade_and_is_still_detected(root, data_dir, corruption):
    with Database(data_dir / DATABASE_FILENAME) as database:
        database.execute(corruption)
    with open_store() as store:
        assert store.estimates.get(DEMAND_SHEET_NUMBER).result.headline.en == "170 kW"
        with pytest.raises(DamagedDatabaseError):
            check_database_integrity(store.database)


def test_corrupt_schema_is_not_certified_by_the_upgrade(root, data_dir):
    with Database(data_dir / DATABASE_FILENAME) as database:
        database.execute("drop index estimate_prices_by_number")
    with pytest.raises(DamagedDatabaseError):
        open_store()


def test_stored_terms_lose_the_island_clauses_and_works_prices(upgraded_store):
    revisions = [entry.revision for entry in read_current_entries(upgraded_store.database).values()]
    own_revision = next(revision for revision in revisions if revision and revision.terms == "mihon")
    assert find_citations(own_revision) == []
    assert own_revision.charges.construction is None
    assert own_revision.charges.late_interest.percent == 10


def test_seat_on_an_earlier_edition_shows_no_borrowed_clause(root, monkeypatch):
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(root / "seat"))
    with open_store() as store:
        revisions = [entry.revision for entry in read_current_entries(store.database).values()]
    citing_terms = {revision.terms for revision in revisions if revision and find_citations(revision)}
    assert citing_terms == ISLAND_TERMS | {"drive", "hv-2026", "kyushu-2016"}  # whose text was held
