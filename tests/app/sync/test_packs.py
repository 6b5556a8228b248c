import shutil
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.core.errors import InputError, ResourceError
from app.storage.saved_estimates import save_estimate
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.entry import create_entry, get_current_time
from app.storage.tariffs.entry_table import read_last_update_date
from app.sync.key_management import set_passphrase
from app.sync.merge import find_successions
from app.sync.pack_file import Pack, encode_pack
from app.sync.pack_sync import import_shared_packs
from app.sync.packs import list_open_conflicts, preview_import, resolve_conflicts
from app.sync.tariff_updates import withdraw_revision
from tests.app.storage.samples import ESTIMATE, REQUEST
from tests.app.storage.tariffs.samples import (
    BASIC_PRICE_PATH,
    SUPERVISOR,
    correct_latest_revision,
    dump_tariff_tables,
    enter_levy,
    export_sample_pack,
    get_basic_price,
    get_latest_revision,
    get_levy,
    import_as_supervisor,
    publish_sample_revision,
    read_pack,
)

pytestmark = pytest.mark.slow


def test_pack_contains_all_entries_and_import_is_idempotent(store, other_store):
    publish_sample_revision(store)
    enter_levy(store, "4.3")
    pack = export_sample_pack(store)
    previewed_changes = preview_import(other_store, pack).changes
    assert get_levy(other_store) is None
    assert (import_as_supervisor(other_store, pack).changes, len(previewed_changes)) == (previewed_changes, 2)
    assert (other_store.load_catalog().terms, get_levy(other_store)) == (store.load_catalog().terms, "4.3")
    snapshot = dump_tariff_tables(other_store)
    assert import_as_supervisor(other_store, pack).changes == []
    assert dump_tariff_tables(other_store) == snapshot


def test_a_preview_pairs_a_new_revision_with_the_one_that_it_follows(store, other_store):
    new_revision = publish_sample_revision(store)
    result = preview_import(other_store, export_sample_pack(store))
    assert list(find_successions(other_store.load_catalog(), result)) == [
        (get_latest_revision(other_store), new_revision)
    ]


@pytest.mark.usefixtures("quick_hashing")
def test_a_pack_holds_no_customer_data_settings_or_passphrase(store):
    before = export_sample_pack(store).pack.entries
    save_estimate(store, ESTIMATE, REQUEST)
    store.update_settings(issuer_name="見本電力")
    set_passphrase(store, SUPERVISOR, "correct horse")
    assert export_sample_pack(store).pack.entries == before


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0, 1)], ids=str)
def test_latest_entries_win_in_any_import_order(store, other_store, order):
    publish_sample_revision(store)
    enter_levy(store, "4.3")
    packs = [export_sample_pack(store)]
    correct_latest_revision(store, {BASIC_PRICE_PATH: "601"})
    enter_levy(store, "4.4")
    packs.append(export_sample_pack(store))
    withdraw_revision(store, SUPERVISOR, get_latest_revision(store))
    packs.append(export_sample_pack(store))
    assert [
        conflict for index in order for conflict in import_as_supervisor(other_store, packs[index]).conflicts
    ] == []
    assert (get_levy(other_store), get_basic_price(other_store)) == ("4.4", Decimal("572.10"))


def test_pack_of_unmodified_bundled_data_reverts_no_edit_or_withdrawal(store, other_store):
    enter_levy(store, "4.2", "2026-06")
    withdraw_revision(store, SUPERVISOR, get_latest_revision(store))
    result = import_as_supervisor(store, export_sample_pack(other_store))
    assert (result.changes, result.conflicts, result.superseded_count) == ([], [], 2)
    assert (get_levy(store, "2026-06"), get_basic_price(store)) == ("4.2", 418)


def test_same_monthly_rate_entered_on_two_computers_never_conflicts(store, other_store):
    enter_levy(store, "4.3")
    enter_levy(other_store, "4.30")
    assert import_as_supervisor(store, export_sample_pack(other_store)).conflicts == []
    enter_levy(store, "4.4")
    assert import_as_supervisor(other_store, export_sample_pack(store)).conflicts == []
    assert get_levy(other_store) == "4.4"


@pytest.fixture
def conflicting_pack(store, other_store):
    enter_levy(store, "4.3")
    enter_levy(other_store, "4.4")
    publish_sample_revision(other_store)
    pack = export_sample_pack(other_store)
    import_as_supervisor(store, pack)
    return pack


def test_conflict_is_reported_and_not_overwritten_while_other_entries_are_imported(store, conflicting_pack):
    [conflict] = list_open_conflicts(store)
    assert [(change.old.en, change.new.en) for change in conflict.changes] == [
        ("4.30 yen/kWh", "4.40 yen/kWh")
    ]
    assert (get_levy(store), get_basic_price(store)) == ("4.3", 600)
    snapshot = dump_tariff_tables(store)
    import_as_supervisor(store, conflicting_pack)
    assert dump_tariff_tables(store) == snapshot


@pytest.mark.parametrize(("use_remote", "value"), [(True, "4.4"), (False, "4.3")])
def test_resolved_conflict_stays_resolved_on_both_computers(
    store, other_store, conflicting_pack, use_remote, value
):
    resolve_conflicts(store, SUPERVISOR, ["figure levy 2027-05"], use_remote)
    assert read_change_log(store.database)[0].changes[0].new.en == f"{value}0 yen/kWh"
    assert (
        import_as_supervisor(store, conflicting_pack).conflicts
        == import_as_supervisor(other_store, export_sample_pack(store)).conflicts
        == list_open_conflicts(store)
        == []
    )
    assert get_levy(store) == get_levy(other_store) == value


def test_opposite_resolutions_on_two_computers_conflict_again(store, other_store, conflicting_pack):
    import_as_supervisor(other_store, export_sample_pack(store))
    for target_store in (store, other_store):
        resolve_conflicts(target_store, SUPERVISOR, ["figure levy 2027-05"], use_remote=True)
    assert len(import_as_supervisor(store, export_sample_pack(other_store)).conflicts) == 1


def test_seat_imports_each_new_pack_once_and_reports_an_invalid_one(store, other_store, tmp_path):
    (shared_directory := tmp_path / "共有").mkdir()
    publish_sample_revision(store)
    export_sample_pack(store)
    content = (store.data_directory / "out.tdpack").read_bytes()
    (shared_directory / "A.TDPACK").write_bytes(content[:5000])
    (shared_directory / "notes.txt").write_text("not a pack")
    change_count, [error_message], _ = import_shared_packs(other_store, shared_directory)
    assert (change_count, "truncated" in error_message.en) == (0, True)
    (shared_directory / "A.TDPACK").write_bytes(content)
    assert [import_shared_packs(other_store, shared_directory) for _ in range(2)] == [
        (1, (), ()),
        (0, (), ()),
    ]
    assert get_basic_price(other_store) == 600
    shutil.rmtree(shared_directory)
    with pytest.raises(ResourceError):
        import_shared_packs(other_store, shared_directory)


def test_entries_created_with_an_incorrect_clock_are_imported_in_order(store, other_store, monkeypatch):
    path = store.data_directory / "levy.tdpack"
    for year, value in ((2150, "4.3"), (1980, "4.4")):
        monkeypatch.setattr(
            "app.storage.tariffs.entry.get_current_time", lambda y=year: datetime(y, 1, 1, tzinfo=UTC)
        )
        enter_levy(store, value)
        path.write_bytes(
            encode_pack(Pack(get_current_time(), "", export_sample_pack(store).pack.entries[-1:]))
        )
        import_as_supervisor(other_store, read_pack(path))
        assert get_levy(other_store) == value
        assert read_last_update_date(other_store.database, date(2099, 1, 1)).year < 2099


def test_plan_whose_contract_unit_differs_from_a_stored_revision_is_rejected(store, tmp_path):
    stored_revision = get_latest_revision(store)
    plans = stored_revision.plans | {"lighting-c": stored_revision.plans["lighting-b"]}
    swapped = replace(stored_revision, start=date(2027, 4, 1), confirmed_until=None, plans=plans)
    path = tmp_path / "unit.tdpack"
    path.write_bytes(encode_pack(Pack(get_current_time(), "", (create_entry(swapped, "Other"),))))
    with pytest.raises(InputError, match="contract unit"):
        import_as_supervisor(store, read_pack(path))
    change_count, [error_message], _ = import_shared_packs(store, tmp_path)
    assert (change_count, error_message.en[:12], get_latest_revision(store)) == (
        0,
        "unit.tdpack ",
        stored_revision,
    )
