"""Encryption of the shared directory, and the approval and retirement of seats."""

import gzip
import json
import os
import shutil
from datetime import date

import pytest

from app.core.errors import InputError
from app.storage.estimates.estimate_file import encode_estimate_file
from app.storage.tariffs.membership import read_membership
from app.sync import estimate_sync
from app.sync.enrollment import join_desk, read_setup_file, write_setup_file
from app.sync.estimate_sync import sync_estimates
from app.sync.key_management import rotate_key
from app.sync.keys import derive_public_key
from app.sync.publications import release_edition, update_desk_settings
from app.sync.seat_access import approve_seats, retire_seats
from app.sync.seats import compute_seat_id, determine_access
from app.sync.shared_directory import sync_shared_directory
from app.sync.sharing_codes import enter_sharing_code, read_directory_key_id, read_sharing_codes
from app.sync.supervisor import sign_in
from tests.app.features.quotations.builders import HIGH_VOLTAGE_COST
from tests.app.storage.encryption.samples import find_unencrypted_copies
from tests.app.storage.samples import build_saved_estimate, find_files_containing
from tests.app.sync.samples import (
    PASSPHRASE,
    enroll_seat,
    export_signed_pack,
    find_report,
    get_setup_path,
    publish_levy,
    sign_in_with_own_passphrase,
    sync_all,
)

pytestmark = pytest.mark.slow

ADDRESSEE = "秘密 花子"


def add_estimate(store):
    saved = build_saved_estimate(date(2026, 12, 24), addressee=ADDRESSEE)
    store.estimates.add([saved])
    return saved


def write_plaintext_estimate(shared_directory):
    """Write an estimate where release 2.0 does, and return it with its path."""
    saved = build_saved_estimate(date(2026, 12, 24), addressee=ADDRESSEE)
    path = shared_directory / "estimates" / "2612" / f"{saved.number}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(encode_estimate_file([saved], with_logos=False))
    return saved, path


def get_access(supervisor, seat):
    return determine_access(
        find_report(supervisor, seat), read_membership(supervisor.database).desk.shared_key
    )


def retire_seat(signer, seat):
    reports = sync_shared_directory(signer).seats
    retire_seats(signer, sign_in_with_own_passphrase(signer), [find_report(signer, seat)], reports)


def approve_seat(supervisor, seat):
    approve_seats(supervisor, sign_in(supervisor, PASSPHRASE), [find_report(supervisor, seat)])


def list_readable_numbers(store, shared_directory):
    """Return the numbers of the shared estimates that any code of `store` decrypts."""
    codes = read_sharing_codes(store.data_directory)
    files = estimate_sync._SharedEstimates(shared_directory / "estimates", codes)
    return {
        number
        for number, key_ids in files.scan_key_ids().items()
        if any(files.read_content(number, key_id) for key_id in key_ids)
    }


def test_new_seat_shares_at_once_and_no_file_exposes_a_name_or_the_code(share, supervisor, seat):
    saved = add_estimate(seat)
    sync_all(seat, supervisor)
    assert supervisor.estimates.get(saved.number) == saved
    assert (get_access(supervisor, seat), bool(find_report(supervisor, seat).version)) == ("approved", True)
    [code] = read_sharing_codes(seat.data_directory).values()
    assert find_files_containing(share, ADDRESSEE) == []
    assert find_unencrypted_copies(share, code) == find_unencrypted_copies(seat.data_directory, code) == []


def test_plaintext_file_is_received_then_emptied_so_that_release_2_does_not_resend_it(
    share, supervisor, seat
):
    saved, path = write_plaintext_estimate(share)
    shutil.copy(path, abandoned_path := path.with_name(".0123.part"))
    os.utime(abandoned_path, (0, 0))
    sync_all(seat, supervisor)
    assert seat.estimates.get(saved.number) == supervisor.estimates.get(saved.number) == saved
    assert (path.read_bytes(), find_files_containing(share, ADDRESSEE)) == (b"", [])


def test_plaintext_file_is_encrypted_after_sharing_is_turned_off(share, supervisor):
    saved, path = write_plaintext_estimate(share)
    update_desk_settings(supervisor, sign_in(supervisor, PASSPHRASE), {"share_estimates": False})
    sync_all(supervisor)
    assert (path.read_bytes(), list_readable_numbers(supervisor, share)) == (b"", {saved.number})


def test_plaintext_file_stays_until_its_encrypted_copy_is_verified(share, seat, monkeypatch):
    saved, path = write_plaintext_estimate(share)
    content = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(estimate_sync, "encrypt_bytes", lambda *_: b"corrupted in transit")
        sync_all(seat)
    assert path.read_bytes() == content
    sync_all(seat)
    assert (path.read_bytes(), list_readable_numbers(seat, share)) == (b"", {saved.number})


def test_seat_without_the_key_uploads_nothing_and_catches_up_once_approved(share, supervisor, store_factory):
    update_desk_settings(supervisor, sign_in(supervisor, PASSPHRASE), {"supply_costs": (HIGH_VOLTAGE_COST,)})
    shutil.copy(get_setup_path(supervisor), share / "copied.tddesk")
    write_setup_file(supervisor, sign_in(supervisor, PASSPHRASE), share / "written.tddesk")
    assert not read_setup_file(share / "written.tddesk").sharing_code
    remote_estimate, seat = add_estimate(supervisor), store_factory("seat")
    sync_all(supervisor)
    join_desk(seat, sign_in(seat), read_setup_file(share / "copied.tddesk"))
    local_estimate = add_estimate(seat)
    assert sync_shared_directory(seat).is_key_missing
    assert (get_access(supervisor, seat), list(share.rglob(f"{local_estimate.number}*"))) == ("pending", [])
    assert (seat.estimates.list_numbers(), seat.settings.supply_costs) == ({local_estimate.number}, ())
    approve_seat(supervisor, seat)
    sync_all(supervisor, seat, supervisor)
    expected_numbers = {local_estimate.number, remote_estimate.number}
    assert seat.estimates.list_numbers() == supervisor.estimates.list_numbers() == expected_numbers
    assert seat.settings.supply_costs == (HIGH_VOLTAGE_COST,)


def test_forged_claim_to_have_the_key_is_not_approved(share, supervisor, seat):
    sync_all(seat)
    [path] = share.rglob(f"{compute_seat_id(seat.data_directory)}.json")
    other_key = derive_public_key(bytes(32))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"public_key": other_key.hex()}))
    assert get_access(supervisor, seat) == "pending"


def test_cost_of_supply_is_encrypted_in_packs_and_setup_files(supervisor, store_factory):
    signer = sign_in(supervisor, PASSPHRASE)
    update_desk_settings(supervisor, signer, {"supply_costs": (HIGH_VOLTAGE_COST,)})
    write_setup_file(supervisor, signer, get_setup_path(supervisor))
    for path in (export_signed_pack(supervisor), get_setup_path(supervisor)):
        content = path.read_bytes()
        desk = json.loads(gzip.decompress(content[content.index(b"\x1f\x8b") :]))["desk"]
        assert ("supply_costs" in desk["settings"], "supply_class" in json.dumps(desk)) == (False, False)
    assert enroll_seat(store_factory("seat"), supervisor).settings.supply_costs == (HIGH_VOLTAGE_COST,)


def test_retired_seat_reads_nothing_new_and_cannot_enroll_again(share, supervisor, seat, store_factory):
    lost, earlier_estimate = enroll_seat(store_factory("lost"), supervisor), add_estimate(seat)
    sync_all(seat, lost)
    retire_seat(supervisor, lost)
    update_desk_settings(supervisor, sign_in(supervisor, PASSPHRASE), {"supply_costs": (HIGH_VOLTAGE_COST,)})
    saved = add_estimate(seat)
    sync_all(supervisor, seat, lost, supervisor)
    assert supervisor.estimates.get(saved.number) == saved

    # The thief has the old setup file, and tries it on the laptop and in a new data directory.
    reinstalled = enroll_seat(store_factory("reinstalled"), supervisor)
    join_desk(lost, None, read_setup_file(get_setup_path(supervisor)))
    sync_all(lost, reinstalled, supervisor, lost, reinstalled)
    assert (get_access(supervisor, lost), get_access(supervisor, reinstalled)) == ("retired", "pending")
    retire_seats(supervisor, sign_in(supervisor, PASSPHRASE), [], sync_shared_directory(supervisor).seats)
    sync_all(supervisor, seat, lost, reinstalled)
    assert list_readable_numbers(lost, share) == list_readable_numbers(reinstalled, share) == set()
    assert list_readable_numbers(seat, share) == {earlier_estimate.number, saved.number}
    assert (lost.estimates.list_numbers(), lost.settings.supply_costs) == ({earlier_estimate.number}, ())

    approve_seat(supervisor, lost)  # it has been found
    sync_all(supervisor, lost)
    assert lost.estimates.get(saved.number) == saved
    with pytest.raises(InputError, match="cannot retire itself"):
        retire_seat(supervisor, supervisor)


def test_seat_that_has_not_imported_a_retirement_uploads_nothing(share, supervisor, seat, store_factory):
    sync_all(seat, lost := enroll_seat(store_factory("lost"), supervisor))
    seat.update_settings(share_packs=False)
    retire_seat(supervisor, lost)
    add_estimate(seat)
    sync_all(supervisor)
    assert sync_shared_directory(seat).is_key_missing
    assert list_readable_numbers(lost, share) == set()


@pytest.mark.parametrize("deputy_retires", [False, True])
def test_concurrent_edition_undoes_no_retirement(
    share, supervisor, deputy, seat, store_factory, deputy_retires
):
    lost_seats = [
        enroll_seat(store_factory(f"lost {index}"), supervisor) for index in range(1 + deputy_retires)
    ]
    sync_all(*lost_seats, seat, supervisor, deputy)
    reports, lost_report = sync_shared_directory(deputy).seats, find_report(deputy, lost_seats[-1])
    retire_seat(supervisor, lost_seats[0])
    sync_all(supervisor, seat)
    if deputy_retires:
        retire_seats(deputy, sign_in_with_own_passphrase(deputy), [lost_report], reports)
    for value in "45":  # so that the deputy's edition has the higher number
        publish_levy(deputy, value)
    shutil.copy(export_signed_pack(deputy), share)
    saved = add_estimate(seat)
    sync_all(seat, *lost_seats)
    assert not any(list_readable_numbers(lost, share) for lost in lost_seats)
    sync_all(supervisor)
    release_edition(supervisor, sign_in(supervisor, PASSPHRASE))
    sync_all(supervisor, seat, deputy, *lost_seats)
    assert deputy.estimates.get(saved.number) == saved
    assert not any(list_readable_numbers(lost, share) for lost in lost_seats)


def test_recovery_sheet_regains_the_data_and_retires_the_supervisors_computer(
    share, supervisor, seat, store_factory
):
    update_desk_settings(supervisor, sign_in(supervisor, PASSPHRASE), {"supply_costs": (HIGH_VOLTAGE_COST,)})
    earlier_estimate, successor = add_estimate(seat), store_factory("successor")
    sync_all(seat, supervisor)
    join_desk(successor, sign_in(successor), read_setup_file(next(share.glob("*.tdpack"))))
    rotate_key(successor, supervisor.recovery_code, PASSPHRASE)
    retire_seat(successor, supervisor)
    saved = add_estimate(seat)
    sync_all(successor, seat, successor, supervisor)
    assert successor.estimates.list_numbers() == {earlier_estimate.number, saved.number}
    assert successor.settings.supply_costs == seat.settings.supply_costs == (HIGH_VOLTAGE_COST,)
    assert list_readable_numbers(supervisor, share) == set()


def test_computers_without_a_desk_share_after_the_code_is_entered_once(store, other_store, tmp_path):
    (share := tmp_path / "share").mkdir()
    numbers = {add_estimate(store).number, add_estimate(other_store).number}
    numbers.add(write_plaintext_estimate(share)[0].number)
    sync_estimates(store, share)
    assert len(list(share.rglob("*.enc"))) == 2  # its own estimate, and the plaintext one
    assert sync_estimates(other_store, share).is_key_missing
    [code], key_id = read_sharing_codes(store.data_directory).values(), read_directory_key_id(share)
    with pytest.raises(InputError, match="not the sharing code"):
        enter_sharing_code(other_store.data_directory, code[:-1], key_id)
    enter_sharing_code(other_store.data_directory, code.lower().replace("-", " "), key_id)
    for computer in (other_store, store):
        sync_estimates(computer, share)
        assert computer.estimates.list_numbers() == numbers
    assert find_files_containing(share, ADDRESSEE) == find_files_containing(share, code) == []
