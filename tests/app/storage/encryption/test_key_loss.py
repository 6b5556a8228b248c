"""Each way of losing the key, and what still works without it."""

import shutil
import sys
from datetime import UTC, datetime

import pytest

from app.core.errors import InputError, ResourceError
from app.core.files import DATABASE_FILENAME
from app.reports.letterhead import Letterhead
from app.storage.autosave import Autosave
from app.storage.backups import AUTOMATIC, create_backup, read_backup_keys, write_backup
from app.storage.database import Database
from app.storage.encryption.keychain import get_keychain
from app.storage.errors import DamagedDatabaseError, MissingKeyError
from app.storage.saved_estimates import save_estimate
from app.storage.store import open_store
from app.sync.restore import recover_database, restore_backup
from tests.app.storage.encryption.samples import clear_process_state, find_unencrypted_copies, switch_user
from tests.app.storage.samples import ESTIMATE, REQUEST

pytestmark = pytest.mark.usefixtures("quick_hashing")

NAME, PHONE = "髙﨑 秘匿子", "090-7531-8642"
NOW = datetime(2027, 1, 9, 9, tzinfo=UTC)


def save_customer(store, name=NAME):
    letterhead = Letterhead(addressee=name, phone=PHONE, logo=b"logo")
    return save_estimate(store, ESTIMATE, REQUEST, {"memo": name}, letterhead)


@pytest.fixture
def saved():
    with open_store() as store:
        return save_customer(store)


@pytest.fixture
def code(saved, data_dir):
    return get_keychain(data_dir).get_recovery_code()


@pytest.fixture
def lose_key(monkeypatch, tmp_path_factory):
    return lambda: switch_user(monkeypatch, tmp_path_factory.mktemp("other-user"))


def test_a_copied_directory_shows_amounts_but_no_name_to_another_user(
    saved, code, data_dir, tmp_path, lose_key
):
    shutil.copytree(data_dir, tmp_path / "copy")
    lose_key()
    assert find_unencrypted_copies(tmp_path / "copy", NAME, PHONE, code) == []
    with open_store(tmp_path / "copy") as store:
        [row] = store.estimates.search(saved.number)
        assert (row.addressee, row.phone, row.total_yen, row.is_locked) == ("", "", 3420, True)
        assert store.estimates.search("秘匿子") == []
        assert store.load_catalog().terms
        with pytest.raises(MissingKeyError):
            store.estimates.get(saved.number)


def test_the_same_user_opens_a_moved_directory_even_without_its_key_records(saved, data_dir, tmp_path):
    data_dir.rename(tmp_path / "moved")
    shutil.rmtree(tmp_path / "moved" / "keys")
    with open_store(tmp_path / "moved") as store:
        assert store.estimates.get(saved.number) == saved


def test_new_estimates_are_saved_without_the_key_and_its_code_restores_the_old_ones(saved, code, lose_key):
    lose_key()
    with open_store() as store:
        later = save_customer(store, "後日 秘匿子")
        assert [row.number for row in store.estimates.search("秘匿子")] == [later.number]
        assert store.estimates.count_locked_estimates() == 1
        with pytest.raises(InputError, match="not the recovery code of this data"):
            store.keychain.restore_key("0000-0000-0000-0000-0000-0000")
        store.keychain.restore_key(code.lower().replace("-", "　"))
        assert [row.number for row in store.estimates.search("秘匿子")] == [later.number, saved.number]
    clear_process_state()
    with open_store() as store:
        assert store.estimates.get(saved.number) == saved

    lose_key()  # the first sheet now covers both keys
    with open_store() as store:
        store.keychain.restore_key(code)
        assert [store.estimates.get(estimate.number) for estimate in (saved, later)] == [saved, later]


def test_held_calls_return_with_the_key(code, lose_key):
    with open_store() as store:
        store.autosave.save(Autosave({"memo": "held"}, NOW))
    lose_key()
    with open_store() as store:
        assert store.autosave.load() is None
        store.autosave.save(Autosave({"memo": "new"}, NOW))
        store.keychain.restore_key(code)
        assert (
            store.autosave.load()
            == store.autosave.load()
            == Autosave({"memo": "new"}, NOW, ({"memo": "held"},))
        )


@pytest.mark.parametrize("secret", ["passphrase", "recovery code"])
def test_a_manual_backup_opens_on_a_new_laptop(saved, code, tmp_path, lose_key, secret):
    (tmp_path / "usb").mkdir()
    with open_store() as store:
        write_backup(store.database, path := tmp_path / "usb" / "backup.sqlite3", "long enough")
    assert find_unencrypted_copies(tmp_path / "usb", NAME, PHONE, code, "long enough") == []
    lose_key()
    with open_store(tmp_path / "laptop") as store:
        own = save_customer(store, "新しい客")
        with pytest.raises(InputError, match="passphrase is wrong"):
            store.keychain.unlock("not the one", read_backup_keys(path))
        if secret == "passphrase":
            store.keychain.unlock("long enough", read_backup_keys(path))
        restore_backup(store, path)
        if secret == "recovery code":
            store.keychain.restore_key(code)
    clear_process_state()
    with open_store(tmp_path / "laptop") as store:
        assert [store.estimates.get(estimate.number) for estimate in (saved, own)] == [saved, own]
    assert read_backup_keys(tmp_path / "laptop" / DATABASE_FILENAME) == {}


def test_a_restore_without_the_key_keeps_locked_estimates(code, lose_key):
    with open_store() as store:
        path = create_backup(store.database, AUTOMATIC, datetime.now())
        later = save_customer(store)
    lose_key()
    with open_store() as store:
        restore_backup(store, path)
        store.keychain.restore_key(code)
        assert store.estimates.get(later.number) == later


def test_locked_second_copies_survive_a_recovery_and_a_backup(saved, code, data_dir, lose_key):
    (data_dir / DATABASE_FILENAME).unlink()
    lose_key()
    recover_database(data_dir, None)
    with open_store() as store:
        create_backup(store.database, AUTOMATIC, datetime.now())
        store.keychain.restore_key(code)
        create_backup(store.database, AUTOMATIC, datetime.now())
        assert store.estimates.get(saved.number) == saved


@pytest.mark.parametrize("damage", ["deleted", "truncated", "without tables"])
def test_an_emptied_database_is_recovered_from_second_copies_before_any_backup(saved, data_dir, damage):
    path = data_dir / DATABASE_FILENAME
    path.unlink()
    if damage == "truncated":
        path.touch()
    if damage == "without tables":
        with Database(path) as database:
            database.execute("vacuum")
    with pytest.raises(DamagedDatabaseError):
        open_store()
    recover_database(data_dir, None)
    with open_store() as store:
        assert store.estimates.get(saved.number) == saved


def test_the_command_line_shows_and_restores_the_code(saved, run_cli, lose_key):
    code = run_cli("key", "show").out.strip()
    lose_key()
    assert [row["total_yen"] for row in run_cli("saved", "list").json] == [3420]
    assert "encryption key is not on this computer" in run_cli("saved", "show", saved.number).err
    assert run_cli("key", "restore", "1234").status == 2
    assert run_cli("key", "restore", code).status == 0
    assert [row["addressee"] for row in run_cli("saved", "list").json] == [NAME]


@pytest.fixture
def portable_directory(monkeypatch, tmp_path, data_dir):
    (tmp_path / "portable.txt").touch()
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "tariffdesk"))
    monkeypatch.setattr("app.storage.encryption.keychain.Keychain.passphrase_prompt", None)
    switch_user(monkeypatch, tmp_path / "secrets")
    return data_dir


def test_a_portable_copy_needs_its_passphrase_and_stores_no_key(
    portable_directory, tmp_path, run_cli, monkeypatch
):
    with open_store() as store:
        with pytest.raises(ResourceError, match="needs its data passphrase"):
            save_customer(store)
        store.keychain.set_passphrase("long enough")
        saved, code = save_customer(store), store.keychain.get_recovery_code()
    assert find_unencrypted_copies(tmp_path, NAME, code, "long enough") == []

    def show_estimate(passphrase):
        clear_process_state()
        monkeypatch.setenv("TARIFFDESK_DATA_PASSPHRASE", passphrase)
        return run_cli("saved", "show", saved.number)

    assert "TARIFFDESK_DATA_PASSPHRASE" in show_estimate("").err
    assert run_cli("plans").status == 0
    assert "3,420 yen" in show_estimate("long enough").out
    assert "passphrase is wrong" in show_estimate("a replacement").err
    assert run_cli("key", "restore", code).status == 0
    assert show_estimate("a replacement").status == 0
    assert show_estimate("long enough").status == 2
