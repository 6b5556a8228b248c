from decimal import Decimal

import pytest

from app.core.errors import InputError
from app.storage.store import open_store
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.entry import format_entry_key, get_current_time
from app.storage.tariffs.entry_table import read_earlier_versions
from app.storage.tariffs.pending_changes import read_drafts, save_draft
from app.sync.key_management import set_passphrase
from app.sync.supervisor import has_passphrase, sign_in
from app.sync.tariff_updates import enter_monthly_rates, publish_draft, withdraw_revision
from tests.app.storage.tariffs.samples import (
    APRIL,
    BASIC_PRICE_PATH,
    SUPERVISOR,
    build_draft,
    correct_latest_revision,
    enter_levy,
    export_sample_pack,
    get_basic_price,
    get_latest_revision,
    get_levy,
    publish_sample_revision,
)

pytestmark = pytest.mark.slow


def test_draft_is_stored_verbatim_and_excluded_from_catalog_and_packs(store):
    draft = build_draft(store, "６０x")
    save_draft(store.database, draft)
    with open_store() as reopened:
        assert read_drafts(reopened.database) == [draft]
        assert get_basic_price(reopened) == Decimal("572.10")
        assert ("hokkaido", APRIL) not in [
            (entry.revision.terms, entry.revision.start)
            for entry in export_sample_pack(reopened).pack.entries
            if entry.revision
        ]


def test_publishing_deletes_the_draft_and_logs_author_and_changes(store):
    save_draft(store.database, draft := build_draft(store))
    start_time = get_current_time()
    publish_draft(store, SUPERVISOR, draft, "April's rise")
    log_record = read_change_log(store.database)[0]
    assert (get_basic_price(store), read_drafts(store.database)) == (600, [])
    assert (log_record.author, log_record.note) == ("Supervisor", "April's rise")
    assert start_time <= log_record.created_at <= get_current_time()
    assert (log_record.changes[0].old.en, log_record.changes[0].new.en) == (
        "572.10 yen/10A",
        "600.00 yen/10A",
    )


@pytest.mark.parametrize(
    ("price", "start", "expected_message"),
    [
        ("600", "2025-10-01", "same day"),
        ("600", "", "the day on which it starts"),
        ("-1", APRIL, "not allowed"),
    ],
)
def test_invalid_draft_is_not_published(store, price, start, expected_message):
    with pytest.raises(InputError, match=expected_message):
        publish_draft(store, SUPERVISOR, build_draft(store, price, start))
    assert len(store.load_catalog().terms["hokkaido"]) == 4


def test_correction_becomes_current_and_the_original_stays_in_history(store):
    first = publish_sample_revision(store)
    second = correct_latest_revision(store, {BASIC_PRICE_PATH: "601"})
    assert get_basic_price(store) == 601
    [earlier_entry] = read_earlier_versions(store.database)[format_entry_key(second)]
    assert (earlier_entry.revision, get_latest_revision(store)) == (first, second)


def test_correcting_the_start_date_withdraws_the_wrong_one(store):
    publish_sample_revision(store)
    correct_latest_revision(store, {"start": "2027-05-01"})
    assert [str(revision.start) for revision in store.load_catalog().terms["hokkaido"][-2:]] == [
        "2026-11-01",
        "2027-05-01",
    ]


def test_withdrawal_restores_the_previous_revision_and_frees_its_start_date(store):
    withdraw_revision(store, SUPERVISOR, publish_sample_revision(store))
    assert get_basic_price(store) == Decimal("572.10")
    assert read_change_log(store.database)[0].description.en.startswith("Withdrew")
    publish_sample_revision(store, "610")
    assert get_basic_price(store) == 610


def test_last_revision_cannot_be_withdrawn(store):
    *others, last = [revision for revisions in store.load_catalog().terms.values() for revision in revisions]
    for revision in others:
        withdraw_revision(store, SUPERVISOR, revision)
    with pytest.raises(InputError, match="no revision would be left"):
        withdraw_revision(store, SUPERVISOR, last)


def test_entering_changing_and_clearing_a_monthly_rate_are_each_logged(store):
    assert [enter_levy(store, value) for value in ("4.3", "4.30", "4.4")] == [1, 0, 1]
    monthly_rate = store.load_catalog().monthly_rates.get("levy", "2027-05")
    enter_monthly_rates(store, SUPERVISOR, [], cleared=[monthly_rate])
    assert (monthly_rate.source, get_levy(store)) == ("METI", None)
    assert [log_record.changes[0].new.en for log_record in read_change_log(store.database)[:3]] == [
        "—",
        "4.40 yen/kWh",
        "4.30 yen/kWh",
    ]


def test_out_of_range_monthly_rate_is_rejected(store):
    with pytest.raises(InputError, match="Levy, May 2027"):
        enter_levy(store, "430")


def test_the_passphrase_is_stored_only_as_a_salted_hash(store, other_store):
    stored_hashes = []
    for target_store in (store, other_store):
        set_passphrase(target_store, SUPERVISOR, "correct horse")
        stored_hashes.append(
            target_store.database.fetch_value("select value from tariff_state where name = 'passphrase'")
        )
    assert stored_hashes[0] != stored_hashes[1]
    assert not any(b"horse" in path.read_bytes() for path in store.data_directory.iterdir() if path.is_file())


@pytest.mark.usefixtures("quick_hashing")
def test_sign_in_requires_the_passphrase_until_it_is_removed(store):
    store.update_settings(staff_name="窓口1")
    with pytest.raises(InputError, match="at least 8"):
        set_passphrase(store, SUPERVISOR, "short")
    set_passphrase(store, SUPERVISOR, "denki 2027")
    with pytest.raises(InputError, match="not the supervisor's"):
        sign_in(store)
    set_passphrase(store, sign_in(store, "ｄｅｎｋｉ　２０２７"), "")
    assert (has_passphrase(store), read_change_log(store.database)[0].author) == (False, "窓口1")
