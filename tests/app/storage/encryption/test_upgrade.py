"""Encrypting a data directory of release 2.0.0."""

import pytest

from app.core.files import DATABASE_FILENAME
from app.storage.backups import list_backups
from app.storage.directories import is_encryption_pending
from app.storage.encryption.keychain import Keychain
from app.storage.encryption_upgrade import complete_encryption
from app.storage.errors import DamagedDatabaseError
from app.storage.store import open_store
from app.sync.restore import recover_database, restore_backup
from tests.app.storage.encryption.samples import (
    RELEASED_NAME,
    extract_released_directory,
    find_unencrypted_copies,
)
from tests.app.storage.samples import corrupt_header
from tests.app.sync.samples import PASSPHRASE

pytestmark = pytest.mark.slow

RELEASED_ESTIMATE_COUNT = 34


@pytest.fixture(autouse=True)
def _released_directory(data_dir):
    extract_released_directory(data_dir)


def test_the_upgrade_leaves_no_unencrypted_copy_and_loses_nothing(data_dir, run_cli, tmp_path, monkeypatch):
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", PASSPHRASE)
    original = (data_dir / DATABASE_FILENAME).read_bytes()
    assert len(find_unencrypted_copies(data_dir, RELEASED_NAME)) >= 8
    rows = run_cli("saved", "list").json
    assert len(rows) == RELEASED_ESTIMATE_COUNT
    assert not is_encryption_pending(data_dir)
    with open_store() as store:
        letterheads = [store.estimates.get(row["number"]).letterhead for row in rows]
        texts = {getattr(head, name) for head in letterheads for name in ("addressee", "phone", "site")}
        assert find_unencrypted_copies(data_dir, *(text for text in texts if len(text) > 3)) == []
        assert store.estimates.search(RELEASED_NAME)
        assert store.autosave.load()
        assert [backup.reason for backup in list_backups(data_dir)] == ["before-upgrade", "automatic"]
        restore_backup(store, list_backups(data_dir)[1].path)
        assert len(store.estimates.list_numbers()) == RELEASED_ESTIMATE_COUNT
    encrypted_path = data_dir / "damaged" / "20270101-090000-abcd" / f"{DATABASE_FILENAME}.enc"
    assert run_cli("key", "decrypt", encrypted_path, tmp_path / "decrypted").status == 0
    assert (tmp_path / "decrypted").read_bytes() == original


def test_no_backup_is_replaced_unless_the_result_is_verified(data_dir, monkeypatch):
    original_encrypt = Keychain.encrypt
    monkeypatch.setattr(Keychain, "encrypt", lambda self, content: original_encrypt(self, content)[:-1])
    with open_store() as store:
        contents = [backup.path.read_bytes() for backup in list_backups(data_dir)]
        with pytest.raises(DamagedDatabaseError):
            complete_encryption(store)
    assert [backup.path.read_bytes() for backup in list_backups(data_dir)] == contents


def test_a_directory_that_is_too_damaged_to_upgrade_is_encrypted_after_its_recovery(data_dir):
    corrupt_header(data_dir / DATABASE_FILENAME)
    recover_database(data_dir, list_backups(data_dir)[0].path)
    with open_store() as store:
        complete_encryption(store)
        assert len(store.estimates.list_numbers()) == RELEASED_ESTIMATE_COUNT
        assert find_unencrypted_copies(data_dir, RELEASED_NAME) == []
