"""A supervisor and forty seats on an unreliable shared directory."""

import random

import pytest

from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.entry_table import read_change_token, read_current_entry
from app.storage.tariffs.membership import read_membership
from app.sync.packs import export_pack
from app.sync.publications import update_desk_settings
from app.sync.seats import build_seat_statuses
from app.sync.shared_directory import sync_shared_directory
from app.sync.supervisor import sign_in
from tests.app.storage.tariffs.samples import SUPERVISOR, enter_levy
from tests.app.sync.samples import (
    PASSPHRASE,
    create_sample_desk,
    enroll_seat,
    export_signed_pack,
    get_edition_number,
    publish_levy,
)

pytestmark = pytest.mark.slow

# The levy of each edition. External packs have 9.
LEVY_BY_EDITION = {1: None, 2: "4.1", 3: "4.2", 4: "4.3"}


def read_levy(store):
    entry = read_current_entry(store.database, "figure levy 2027-05")
    return entry and str(entry.monthly_rate.value)


def sync_seat_statuses(supervisor):
    reports = sync_shared_directory(supervisor).seats
    return build_seat_statuses(
        reports, read_membership(supervisor.database), read_change_log(supervisor.database)
    )


def test_all_seats_converge_on_the_latest_edition_and_never_use_external_prices(store_factory, tmp_path):
    rng = random.Random(16)
    (shared_directory := tmp_path / "共有").mkdir()
    supervisor, external_store = store_factory("supervisor"), store_factory("stranger")
    supervisor.update_settings(shared_folder=str(shared_directory))
    create_sample_desk(supervisor)
    seats = [enroll_seat(store_factory(f"seat {number}"), supervisor) for number in range(40)]

    def sync_seats(selected_seats):
        results = []
        for seat in selected_seats:
            previous_edition = get_edition_number(seat)
            results.append(sync_shared_directory(seat))
            assert get_edition_number(seat) >= previous_edition
            assert read_levy(seat) == LEVY_BY_EDITION[get_edition_number(seat)]
        return results

    enter_levy(external_store, "9")
    export_pack(external_store, shared_directory / "unsigned.tdpack", SUPERVISOR)
    create_sample_desk(external_store, "ほかの窓口")
    for month in range(1, 7):  # give it the highest edition number
        publish_levy(external_store, "9", f"2028-0{month}")
    (shared_directory / "foreign.tdpack").write_bytes(export_signed_pack(external_store).read_bytes())
    assert {len(result.packs.foreign_files) for result in sync_seats(seats)} == {2}

    publish_levy(supervisor, LEVY_BY_EDITION[2])
    replayed_content = export_signed_pack(supervisor).read_bytes()
    sync_shared_directory(supervisor)
    early_seats = rng.sample(seats, 10)
    sync_seats(early_seats)
    behind = [seat for seat in sync_seat_statuses(supervisor) if seat.sync_state == "behind"]
    assert [seat.behind_since for seat in behind] == [read_change_log(supervisor.database)[0].created_at] * 30

    shared_directory.rename(unmounted_path := tmp_path / "unplugged")
    publish_levy(supervisor, LEVY_BY_EDITION[3])
    assert all(result.error for result in (sync_shared_directory(supervisor), *sync_seats(seats)))
    assert not shared_directory.exists()
    unmounted_path.rename(shared_directory)
    sync_shared_directory(supervisor)
    sync_seats(early_seats[:5])
    assert {get_edition_number(seat) for seat in early_seats[:5]} == {3}

    publish_levy(supervisor, LEVY_BY_EDITION[4])
    sync_shared_directory(supervisor)
    for path in shared_directory.glob("edition-*"):
        path.write_bytes(path.read_bytes()[: rng.randrange(1000, 9000)])
    (shared_directory / "zz-replayed.tdpack").write_bytes(replayed_content)
    (shared_directory / "cut in its header.tdpack").write_bytes(replayed_content[:300])
    assert all("truncated" in result.packs.failures[0].en for result in sync_seats(early_seats))

    sync_shared_directory(supervisor)  # repairs the truncated pack
    assert not any(result.pack_errors for result in sync_seats(seats))
    assert {read_change_token(seat.database)[:3] for seat in seats} == {
        read_change_token(supervisor.database)[:3]
    }
    assert [seat.sync_state for seat in sync_seat_statuses(supervisor)] == ["current"] * 41


def test_seats_follow_a_moved_shared_directory(store_factory, tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    (supervisor := store_factory("supervisor")).update_settings(shared_folder=str(tmp_path / "old"))
    create_sample_desk(supervisor)
    seat = enroll_seat(store_factory("seat"), supervisor)
    update_desk_settings(
        supervisor, sign_in(supervisor, PASSPHRASE), {"shared_folder": str(tmp_path / "new")}
    )
    for store in (supervisor, seat, seat):
        sync_shared_directory(store)
    assert [status.sync_state for status in sync_seat_statuses(supervisor)] == ["current"] * 2
