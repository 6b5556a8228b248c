import shutil
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.core.errors import ResourceError
from app.storage.errors import DamagedDatabaseError
from app.storage.tariffs import catalog_loader, seeding
from app.storage.tariffs.change_log import read_change_log
from app.sync.packs import resolve_conflicts
from resources import RESOURCES
from tests.app.storage.tariffs.samples import (
    SUPERVISOR,
    confirm_latest_revision,
    enter_levy,
    export_sample_pack,
    get_basic_price,
    get_latest_revision,
    get_levy,
    import_as_supervisor,
    publish_sample_revision,
)

pytestmark = pytest.mark.slow

BUNDLED_ENTRIES = seeding.load_bundled_entries()
FUTURE_EDITION = datetime(2090, 1, 1, tzinfo=UTC)


@pytest.fixture
def install_upgrade(monkeypatch):
    """Installs a version whose levies are 9, without the newest `hokkaido` revision."""

    def with_new_levy(entry):
        if entry.monthly_rate and entry.monthly_rate.series == "levy":
            return replace(entry, id="9" * 32, monthly_rate=replace(entry.monthly_rate, value=Decimal(9)))
        return entry

    def install_version():
        retained_entries = (entry for entry in BUNDLED_ENTRIES if entry.key != "revision hokkaido 2026-11-01")
        entries = [replace(with_new_levy(entry), created_at=FUTURE_EDITION) for entry in retained_entries]
        monkeypatch.setattr(seeding, "load_bundled_entries", lambda: entries)
        monkeypatch.setattr(catalog_loader, "compute_bundled_fingerprint", lambda: 2)

    return install_version


def test_empty_directory_is_seeded_with_the_bundled_data_in_order(store, catalog):
    store.load_catalog()
    stored = store.load_catalog()
    assert (stored.plan_ids, stored.terms, set(stored.monthly_rates)) == (
        catalog.plan_ids,
        catalog.terms,
        set(catalog.monthly_rates),
    )


def test_bundled_files_are_not_parsed_again_until_they_change(store, monkeypatch):
    store.load_catalog()
    monkeypatch.delattr(seeding, "seed_database")
    assert get_basic_price(store) == Decimal("572.10")


@pytest.mark.parametrize(
    "name",
    [
        "tariffs/index.toml",
        "tariffs/shared/formulas.toml",
        "tariffs/drive/2023-04-01/plans.toml",
        "figures/levy.csv",
    ],
)
def test_fingerprint_detects_a_change_to_any_kind_of_bundled_file(name, tmp_path, monkeypatch):
    for directory_name in ("tariffs", "figures"):
        shutil.copytree(RESOURCES / directory_name, tmp_path / directory_name)
    before = catalog_loader.compute_bundled_fingerprint()
    monkeypatch.setattr(catalog_loader, "RESOURCES", tmp_path)
    assert catalog_loader.compute_bundled_fingerprint() == before
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(b"2", b"3", 1))
    assert catalog_loader.compute_bundled_fingerprint() != before


def test_upgrade_updates_bundled_data_and_preserves_local_entries(store, install_upgrade):
    publish_sample_revision(store)
    enter_levy(store, "4.2", "2026-06")
    install_upgrade()
    assert (get_levy(store, "2026-06"), get_levy(store, "2026-07"), get_basic_price(store)) == (
        "4.2",
        "9",
        600,
    )
    assert [str(revision.start) for revision in store.load_catalog().terms["hokkaido"]] == [
        "2023-06-01",
        "2024-04-01",
        "2025-10-01",
        "2027-04-01",
    ]
    override_record, seed_record, *_ = read_change_log(store.database)
    assert ("Levy, Jul 2026", "9.00 yen/kWh") in [
        (change.location.en, change.new.en) for change in seed_record.changes
    ]
    assert [(change.old.en, change.new.en) for change in override_record.changes] == [
        ("4.20 yen/kWh", "9.00 yen/kWh")
    ]


def test_pack_from_an_older_version_does_not_revert_newer_bundled_data(store, other_store, install_upgrade):
    old_pack = export_sample_pack(store)
    install_upgrade()
    assert import_as_supervisor(other_store, old_pack).changes == []
    assert (get_levy(other_store, "2026-07"), str(get_latest_revision(other_store).start)) == (
        "9",
        "2025-10-01",
    )


def test_entry_older_than_a_newly_bundled_monthly_rate_conflicts(store, other_store, install_upgrade):
    enter_levy(store, "4.2", "2026-06")
    old_pack = export_sample_pack(store)
    install_upgrade()
    assert len(import_as_supervisor(other_store, old_pack).conflicts) == 1
    assert get_levy(other_store, "2026-06") == "9"


def test_pack_permanently_updates_an_older_version_with_newer_bundled_data(
    store, other_store, install_upgrade, monkeypatch
):
    store.load_catalog()
    install_upgrade()
    new_pack = export_sample_pack(store)
    monkeypatch.undo()
    import_as_supervisor(other_store, new_pack)
    monkeypatch.setattr(catalog_loader, "compute_bundled_fingerprint", lambda: 3)
    assert (get_levy(other_store, "2026-07"), str(get_latest_revision(other_store).start)) == (
        "9",
        "2025-10-01",
    )


def patch_bundled_entries(monkeypatch, transform, fingerprint):
    monkeypatch.setattr(
        seeding, "load_bundled_entries", lambda: [transform(entry) for entry in BUNDLED_ENTRIES]
    )
    monkeypatch.setattr(catalog_loader, "compute_bundled_fingerprint", lambda: fingerprint)


def test_confirmation_survives_an_upgrade_unless_the_revision_changes(store, monkeypatch):
    def remove_caveat(entry):
        return replace(
            entry, created_at=FUTURE_EDITION, revision=entry.revision and replace(entry.revision, caveat=None)
        )

    confirm_latest_revision(store)
    patch_bundled_entries(monkeypatch, lambda entry: replace(entry, created_at=FUTURE_EDITION), fingerprint=2)
    assert str(get_latest_revision(store).confirmed_until) == "2027-01-31"
    patch_bundled_entries(monkeypatch, remove_caveat, fingerprint=3)
    assert (str(get_latest_revision(store).confirmed_until), get_latest_revision(store).caveat) == (
        "2026-11-11",
        None,
    )


def test_two_builds_with_different_data_in_one_edition_conflict(store, other_store, monkeypatch):
    def correct_levy(entry):
        if entry.key != "figure levy 2026-07":
            return entry
        return replace(entry, id="9" * 32, monthly_rate=replace(entry.monthly_rate, value=Decimal(9)))

    old_pack = export_sample_pack(other_store)
    patch_bundled_entries(monkeypatch, correct_levy, fingerprint=2)
    new_pack = export_sample_pack(store)
    monkeypatch.undo()
    [conflict] = import_as_supervisor(other_store, new_pack).conflicts
    resolve_conflicts(other_store, SUPERVISOR, [conflict.local.key], use_remote=True)
    assert (
        import_as_supervisor(other_store, old_pack).conflicts
        == import_as_supervisor(other_store, new_pack).conflicts
        == []
    )
    assert get_levy(other_store, "2026-07") == "9"


def test_read_only_database_still_provides_the_tariffs(store):
    store.database.execute("pragma query_only = on")
    assert get_basic_price(store) == Decimal("572.10")
    with pytest.raises(ResourceError, match="read-only"):
        enter_levy(store, "4.2")


def test_an_unreadable_entry_is_reported_as_damage(store):
    store.load_catalog()
    store.database.execute("update tariff_entries set entry = '{' where number = 1")
    with pytest.raises(DamagedDatabaseError):
        store.load_catalog()
