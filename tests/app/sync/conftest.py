from contextlib import ExitStack

import pytest

from app.storage.store import open_store
from app.storage.tariffs import seeding
from app.sync.enrollment import write_setup_file
from app.sync.key_management import export_key, import_key
from app.sync.supervisor import sign_in
from tests.app.sync.samples import (
    DEPUTY_PASSPHRASE,
    PASSPHRASE,
    create_sample_desk,
    enroll_seat,
    get_setup_path,
)


@pytest.fixture
def store_factory(tmp_path, quick_hashing, monkeypatch):
    """Opens stores that bundle only Hokkaido's terms and the levy, for faster signing and copying."""
    entry_subset = [
        entry
        for entry in seeding.load_bundled_entries()
        if entry.key.startswith(("revision hokkaido ", "figure levy "))
    ]
    monkeypatch.setattr(seeding, "load_bundled_entries", lambda: entry_subset)
    with ExitStack() as stack:
        yield lambda name: stack.enter_context(open_store(tmp_path / name))


@pytest.fixture
def supervisor(store_factory):
    store = store_factory("supervisor")
    store.update_settings(
        issuer_name="見本電力", logo=b"logo", staff_name="管理 一郎", terms_sold=("hokkaido",)
    )
    store.recovery_code = create_sample_desk(store)
    return store


@pytest.fixture
def seat(store_factory, supervisor):
    return enroll_seat(store_factory("seat"), supervisor)


@pytest.fixture
def deputy(store_factory, supervisor, tmp_path):
    store, path = enroll_seat(store_factory("deputy"), supervisor), tmp_path / "deputy.tdkey"
    export_key(supervisor, sign_in(supervisor, PASSPHRASE), path, "佐藤", DEPUTY_PASSPHRASE)
    import_key(store, path, DEPUTY_PASSPHRASE)
    return store


@pytest.fixture
def share(supervisor, tmp_path):
    """A shared directory through which the desk shares estimates. Request it before any seat."""
    (directory := tmp_path / "share").mkdir()
    supervisor.update_settings(shared_folder=str(directory), share_estimates=True)
    write_setup_file(supervisor, sign_in(supervisor, PASSPHRASE), get_setup_path(supervisor))
    return directory
