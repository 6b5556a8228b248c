"""A supervisor confirms that a revision's rates are still valid."""

import pytest
from msgspec.structs import replace

from app.core.errors import InputError
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.entry_table import read_earlier_versions
from app.sync.tariff_updates import withdraw_revision
from tests.app.storage.tariffs.samples import (
    BASIC_PRICE_PATH,
    SUPERVISOR,
    confirm_latest_revision,
    correct_latest_revision,
    export_sample_pack,
    get_basic_price,
    get_latest_revision,
    import_as_supervisor,
)

pytestmark = pytest.mark.slow


def get_confirmed_until(store):
    return str(get_latest_revision(store).confirmed_until)


def test_confirmation_changes_only_the_date_and_is_logged_without_a_new_version(store):
    original = get_latest_revision(store)
    confirm_latest_revision(store)
    assert replace(get_latest_revision(store), confirmed_until=original.confirmed_until) == original
    assert (get_confirmed_until(store), read_earlier_versions(store.database)) == ("2027-01-31", {})
    [change] = read_change_log(store.database)[0].changes
    assert (change.old.en, change.new.en) == ("11 Nov 2026", "31 Jan 2027")


@pytest.mark.parametrize("day", ["2026-11-11", "2027-12-26"])
def test_date_that_is_not_later_or_is_over_a_year_ahead_is_rejected(store, day):
    with pytest.raises(InputError, match="from 12 Nov 2026 to 25 Dec 2027"):
        confirm_latest_revision(store, day)


def test_later_confirmation_wins_on_both_computers_without_a_conflict(store, other_store):
    confirm_latest_revision(store, "2027-02-28")
    confirm_latest_revision(other_store)
    local_pack, remote_pack = export_sample_pack(store), export_sample_pack(other_store)
    assert (
        import_as_supervisor(store, remote_pack).writes
        == import_as_supervisor(other_store, local_pack).conflicts
        == []
    )
    assert get_confirmed_until(store) == get_confirmed_until(other_store) == "2027-02-28"


def test_confirmation_does_not_apply_to_a_concurrent_correction(store, other_store):
    confirm_latest_revision(store)
    correct_latest_revision(other_store, {BASIC_PRICE_PATH: "580"})
    assert import_as_supervisor(store, export_sample_pack(other_store)).conflicts == []
    assert (get_basic_price(store), get_confirmed_until(store)) == (580, "2026-11-11")


def test_a_confirmed_revision_can_be_withdrawn(store):
    confirm_latest_revision(store)
    withdraw_revision(store, SUPERVISOR, get_latest_revision(store))
    assert get_basic_price(store) == 418
