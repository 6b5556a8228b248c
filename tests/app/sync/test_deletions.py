from datetime import date, datetime

import pytest

from app.cases.models import Case, Customer
from app.cases.serialization import serialize_case
from app.core.errors import InputError
from app.core.i18n import Text
from app.reports.letterhead import Letterhead
from app.storage.autosave import Autosave
from app.storage.deletion import scrub_deleted_estimates
from app.storage.saved_estimates import save_estimate
from app.storage.tariffs.change_log import read_change_log
from app.sync import deletions
from app.sync.deletions import delete_estimates_before, erase_estimates
from app.sync.estimate_sync import sync_estimates
from app.sync.key_management import rotate_key
from app.sync.shared_directory import sync_shared_directory
from app.sync.supervisor import sign_in
from tests.app.storage.samples import ESTIMATE, REQUEST, build_saved_estimate, find_files_containing
from tests.app.sync.samples import (
    PASSPHRASE,
    create_sample_desk,
    export_signed_pack,
    import_signed_pack,
    share_one_code,
)

NAME = "消去 花子"


@pytest.fixture
def share(tmp_path):
    (tmp_path / "share").mkdir()
    return tmp_path / "share"


def save_for(store, name=NAME, call_note=None):
    letterhead = Letterhead(addressee=name)
    return save_estimate(store, ESTIMATE, REQUEST, base_letterhead=letterhead, call_note=call_note).number


def sync_stores(share, *stores):
    for store in stores * 2:
        sync_estimates(store, share)


def read_last_log_line(store):
    [record] = read_change_log(store.database, 1)
    return record.author, record.description.en


def test_clerk_deletes_own_estimate_on_every_seat_and_it_is_logged_once(supervisor, seat, share):
    seat.update_settings(staff_name="窓口 二郎")
    number = save_for(seat)
    sync_stores(share, seat, supervisor)
    log_length = len(read_change_log(supervisor.database))
    assert erase_estimates(seat, [number]) == 1
    sync_stores(share, seat, supervisor)
    assert supervisor.estimates.list_numbers() == set()
    assert {path.suffix for path in share.rglob(f"{number}*")} <= {".deleted"}
    assert read_last_log_line(supervisor) == ("窓口 二郎", "Deleted estimates: 1")
    assert len(read_change_log(supervisor.database)) == log_length + 1


def test_staff_name_and_passphrase_give_a_seat_no_authority_over_other_estimates(supervisor, seat, share):
    number = save_for(supervisor)
    seat.update_settings(staff_name=supervisor.settings.staff_name)
    sync_stores(share, supervisor, seat)
    with pytest.raises(InputError, match="Only the supervisor"):
        erase_estimates(seat, [number])
    with pytest.raises(InputError, match="supervisor's or a deputy's computer"):
        delete_estimates_before(seat, sign_in(seat, PASSPHRASE), date(2999, 1, 1))
    assert seat.estimates.list_numbers() == {number}


def test_deletion_signed_by_another_owner_is_ignored(supervisor, seat, share, monkeypatch):
    number = save_for(supervisor)
    sync_stores(share, supervisor, seat)
    monkeypatch.setattr(deletions, "list_own_numbers", lambda _, numbers: set(numbers))
    erase_estimates(seat, [number])
    sync_stores(share, seat, supervisor)
    assert supervisor.estimates.list_numbers() == {number}


def test_deletion_from_another_desk_or_a_corrupt_file_is_ignored(supervisor, store_factory, share):
    other_supervisor, number = store_factory("other"), save_for(supervisor)
    create_sample_desk(other_supervisor)
    erase_estimates(other_supervisor, [number], sign_in(other_supervisor, PASSPHRASE))
    for path in deletions.list_deletion_files(other_supervisor.data_directory):
        deletions.store_deletion_file(share, path.read_bytes())
    for content in (b"", b"{", b"\xff", b'{"owner": "", "payload": "", "signature": ""}'):
        deletions.store_deletion_file(share, content)
    sync_stores(share, supervisor)
    assert supervisor.estimates.list_numbers() == {number}


def test_bulk_deletion_by_version_2_is_ignored_before_and_after_its_upgrade(supervisor, seat, share):
    numbers = {save_for(supervisor) for _ in range(3)}
    sync_stores(share, supervisor, seat)
    shared_paths = set(share.glob("estimates/[0-9]*/*"))
    seat.estimates.remove(numbers)
    for path in shared_paths:
        path.unlink()
        path.with_name(f"{path.name.partition('.')[0]}.deleted").touch()
    sync_stores(share, supervisor, seat)
    assert supervisor.estimates.list_numbers() == numbers
    assert all(path.exists() for path in shared_paths)


def test_erasure_reaches_a_seats_held_calls_phone_answers_and_copies(supervisor, seat, share):
    number, other_number = save_for(seat), save_for(seat, "存続", Text("メモ", "note"))
    save_for(seat, call_note=Text("メモ", "note"))
    held_call, other_call = (serialize_case(Case(customer=Customer(name=name))) for name in (NAME, "存続"))
    seat.autosave.save(Autosave(held_call, datetime.now(), (other_call,)))
    for directory in (".", "backups", "backups/since"):
        (seat.data_directory / directory / ".interrupted.part").write_text(NAME, encoding="utf-8")
    sync_stores(share, seat, supervisor)
    save_for(seat, call_note=Text("未送信", "not yet uploaded"))

    assert erase_estimates(supervisor, [number], sign_in(supervisor, PASSPHRASE)) == 2
    sync_stores(share, supervisor, seat)
    scrub_deleted_estimates(seat)

    assert seat.estimates.list_numbers() == {other_number}
    assert (seat.autosave.load().case["customer"], seat.autosave.load().cases_on_hold) == (
        {"name": "存続"},
        (),
    )
    assert [path.stem for path in seat.data_directory.glob("backups/since/*")] == [other_number]
    assert find_files_containing(seat.data_directory, NAME) == find_files_containing(share, NAME) == []
    assert read_last_log_line(seat) == ("管理 一郎", "Deleted estimates: 3")


def test_erasure_reaches_a_held_call_on_a_seat_that_shares_no_estimates(supervisor, seat, share):
    def hold_calls():
        held_call, other_call = (
            serialize_case(Case(customer=Customer(name=name))) for name in (NAME, "存続")
        )
        seat.autosave.save(Autosave(held_call, datetime.now(), (other_call,)))

    def sync_and_list_callers():
        for store in (supervisor, seat):
            store.update_settings(shared_folder=str(share), share_estimates=False)
            assert sync_shared_directory(store).error is None
        autosave = seat.autosave.load()
        return [case["customer"]["name"] for case in (*autosave.cases_on_hold, autosave.case)]

    hold_calls()
    erase_estimates(supervisor, [save_for(supervisor)])
    assert sync_and_list_callers() == ["存続"]
    assert find_files_containing(share, NAME) == []
    hold_calls()  # she calls again
    assert sync_and_list_callers() == ["存続", NAME]


def test_deletion_by_age_retains_the_held_call_of_a_returning_customer(supervisor, seat, share):
    seat.estimates.add([build_saved_estimate(date(2023, 6, 9), addressee=NAME)])
    seat.autosave.save(Autosave(serialize_case(Case(customer=Customer(name=NAME))), datetime.now()))
    sync_stores(share, seat, supervisor)
    delete_estimates_before(supervisor, sign_in(supervisor, PASSPHRASE), date(2024, 1, 1))
    sync_stores(share, supervisor, seat)
    assert seat.estimates.list_numbers() == set()
    assert seat.autosave.load()
    assert read_last_log_line(seat)[1] == "Deleted estimates: 1 (saved before 1 Jan 2024)"


def test_erasure_reaches_a_seat_that_was_offline_during_a_key_rotation(supervisor, seat, share):
    number = save_for(seat)
    sync_stores(share, seat, supervisor)
    erase_estimates(supervisor, [number], sign_in(supervisor, PASSPHRASE))
    rotate_key(supervisor, supervisor.recovery_code, "another passphrase")
    import_signed_pack(seat, export_signed_pack(supervisor, "another passphrase"))
    sync_stores(share, supervisor, seat)
    assert seat.estimates.list_numbers() == set()


def test_without_a_desk_only_own_estimates_leave_other_computers(store, other_store, share):
    share_one_code(store, other_store)
    save_for(store)
    other_number = save_for(other_store)
    sync_stores(share, store, other_store)
    assert delete_estimates_before(store, sign_in(store), date(2999, 1, 1)) == 2
    sync_stores(share, store, other_store)
    assert (store.estimates.list_numbers(), other_store.estimates.list_numbers()) == (set(), {other_number})


def test_version_2_seat_is_told_of_an_authorized_deletion(supervisor, share):
    saved = build_saved_estimate(date(2026, 12, 24))
    supervisor.estimates.add([saved])
    erase_estimates(supervisor, [saved.number], sign_in(supervisor, PASSPHRASE))
    path = share / "estimates" / "2612" / f"{saved.number}.json"
    path.parent.mkdir(parents=True)
    path.write_text("uploaded by version 2.0.0")
    sync_estimates(supervisor, share)
    assert list(path.parent.iterdir()) == [path.with_suffix(".deleted")]
