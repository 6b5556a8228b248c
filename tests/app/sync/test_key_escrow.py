"""Each way in which a desk restores a lost data key."""

import shutil
from datetime import date

import pytest

from app.core.errors import InputError
from app.storage.encryption.keychain import MissingKeyError
from app.storage.tariffs.membership import read_membership
from app.sync.key_escrow import RecoverySheetRequiredError, restore_own_keys, reveal_seat_keys
from app.sync.key_management import rotate_key, verify_recovery_code
from app.sync.seat_access import retire_seats
from app.sync.supervisor import sign_in
from tests.app.storage.samples import build_saved_estimate, find_files_containing
from tests.app.sync.samples import (
    PASSPHRASE,
    enroll_seat,
    find_report,
    lose_data_key,
    sign_in_with_own_passphrase,
    sync_all,
)

pytestmark = pytest.mark.slow


def reveal_code(share, signer, seat, private_key):
    report = find_report(signer, seat)
    return reveal_seat_keys(share, read_membership(signer.database), report, private_key).en.split()[-1]


def test_supervisor_reveals_the_key_and_the_seat_resumes_sharing(share, supervisor, deputy, seat):
    seat.estimates.add([saved := build_saved_estimate(date(2026, 12, 24), addressee="秘密 花子")])
    sync_all(seat)
    code = lose_data_key(seat)
    with pytest.raises(MissingKeyError):
        seat.estimates.get(saved.number)
    sync_all(seat)
    assert find_files_containing(share, code) == find_files_containing(seat.data_directory, code) == []
    with pytest.raises(RecoverySheetRequiredError):
        reveal_code(share, deputy, seat, sign_in_with_own_passphrase(deputy).key)
    seat.keychain.restore_key(reveal_code(share, supervisor, seat, sign_in(supervisor, PASSPHRASE).key))
    sync_all(seat)
    report = find_report(supervisor, seat)
    assert (seat.estimates.get(saved.number), report.lost_key_ids) == (saved, ())
    assert report.shared_key_id == read_membership(supervisor.database).desk.shared_key.id


def test_key_is_revealed_for_a_data_directory_that_moved_to_a_new_computer(
    share, supervisor, seat, store_factory
):
    sync_all(seat)
    code = lose_data_key(seat)
    seat.close()
    shutil.move(seat.data_directory, seat.data_directory.with_name("new"))
    sync_all(new_seat := store_factory("new"))
    assert reveal_code(share, supervisor, new_seat, sign_in(supervisor, PASSPHRASE).key) == code


def test_recovery_sheet_reveals_the_key_after_the_supervisors_computer_is_lost(
    share, supervisor, seat, store_factory
):
    sync_all(seat)
    code, successor = lose_data_key(seat), enroll_seat(store_factory("successor"), supervisor)
    rotate_key(successor, supervisor.recovery_code, PASSPHRASE)
    sync_all(successor, seat)
    with pytest.raises(RecoverySheetRequiredError):
        reveal_code(share, successor, seat, sign_in(successor, PASSPHRASE).key)
    assert (
        reveal_code(share, successor, seat, verify_recovery_code(successor, supervisor.recovery_code)) == code
    )


def test_key_is_escrowed_again_to_a_new_signing_key(share, supervisor, seat):
    sync_all(seat)
    rotate_key(supervisor, supervisor.recovery_code, PASSPHRASE)
    sync_all(supervisor, seat)
    code = lose_data_key(seat)
    sync_all(seat)
    assert reveal_code(share, supervisor, seat, sign_in(supervisor, PASSPHRASE).key) == code


def test_without_a_shared_directory_the_sheet_or_the_passphrase_restores_the_key(supervisor, seat):
    root_key = verify_recovery_code(seat, supervisor.recovery_code)
    for store, private_key in ((seat, root_key), (supervisor, sign_in(supervisor, PASSPHRASE).key)):
        ciphertext = store.keychain.encrypt(b"customer")
        lose_data_key(store)
        with pytest.raises(RecoverySheetRequiredError):
            restore_own_keys(store.data_directory, None)
        restore_own_keys(store.data_directory, private_key)
        assert store.keychain.decrypt(ciphertext) == b"customer"


def test_key_of_a_retired_seat_is_not_revealed(share, supervisor, seat):
    sync_all(seat)
    signer, report = sign_in(supervisor, PASSPHRASE), find_report(supervisor, seat)
    retire_seats(supervisor, signer, [report], [report])
    lose_data_key(seat)
    sync_all(supervisor, seat)
    with pytest.raises(InputError, match="is retired"):
        reveal_code(share, supervisor, seat, signer.key)
