"""The choice between the system's store and a file. Both are replaced by temporary ones."""

import subprocess
import sys

import pytest
from keyring.backends.fail import Keyring as AbsentKeyring
from keyring.backends.null import Keyring as DiscardingKeyring

from app.storage.directories import get_data_directory
from app.storage.encryption import secret_store
from app.storage.encryption.secret_store import delete_secret, get_key_directory, read_secret, write_secret


class MemoryKeyring(dict):
    def get_password(self, service, account):
        return self.get(service)

    def set_password(self, service, account, password):
        self[service] = password

    def delete_password(self, service, account):
        del self[service]


@pytest.fixture
def key_directory(monkeypatch, tmp_path):
    monkeypatch.setenv("TARIFFDESK_KEY_DIR", str(tmp_path / "keys"))
    return tmp_path / "keys"


def test_a_secret_goes_only_to_the_system_store_if_there_is_one(monkeypatch, key_directory):
    backend = MemoryKeyring(other="entry")
    monkeypatch.setattr(secret_store, "load_system_backend", lambda: backend)
    write_secret("id", "code")
    assert read_secret("id") == backend["Tariff Desk id"] == "code"
    assert not key_directory.exists()
    delete_secret("id")
    assert backend == {"other": "entry"}


@pytest.mark.parametrize("backend_type", [AbsentKeyring, DiscardingKeyring])
def test_without_a_working_store_a_secret_goes_to_a_private_file(monkeypatch, key_directory, backend_type):
    monkeypatch.setattr(secret_store, "load_system_backend", backend_type)
    write_secret("id", "code")
    assert read_secret("id") == "code"
    assert sys.platform == "win32" or (key_directory / "id").stat().st_mode & 0o077 == 0


def test_the_default_key_directory_is_outside_the_default_data_directory(monkeypatch):
    monkeypatch.delenv("TARIFFDESK_KEY_DIR")
    monkeypatch.delenv("TARIFFDESK_DATA_DIR")
    assert get_key_directory().parent != get_data_directory().parent
    assert not get_key_directory().is_relative_to(get_data_directory())


@pytest.mark.slow
def test_opening_a_store_loads_no_encryption_code():
    script = """
import sys
from app.storage.store import open_store
with open_store() as store:
    store.autosave.load()
print([name for name in ("keyring", "nacl", "app.storage.encryption.keychain") if name in sys.modules])
"""
    outputs = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert outputs[1].strip() == "[]"  # the first run creates the database
