import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import datetime
from decimal import Decimal

import pytest

from app.core.errors import ResourceError
from app.core.files import DATABASE_FILENAME
from app.storage.autosave import Autosave
from app.storage.database import Database
from app.storage.directories import PORTABLE_MARKER, get_data_directory
from app.storage.saved_estimates import save_estimate
from app.storage.store import Store, open_store
from tests.app.storage.samples import ESTIMATE, REQUEST


def test_data_directory_precedence_is_environment_then_portable_then_user(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "stick" / "tariffdesk.exe"))
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    marker = tmp_path / "stick" / PORTABLE_MARKER
    marker.parent.mkdir()
    marker.touch()
    assert get_data_directory() == tmp_path / "data"
    monkeypatch.delenv("TARIFFDESK_DATA_DIR")
    assert get_data_directory() == tmp_path / "stick" / "data"
    marker.unlink()
    assert get_data_directory().name == "TariffDesk"


def test_settings_persist_and_two_connections_do_not_overwrite_each_other(store):
    with open_store() as second:
        store.update_settings(issuer_name="髙﨑'; drop table settings", logo=b"\x89PNG\0")
        second.update_settings(recent_plans=("a/b",), language="en")
    with open_store() as reopened:
        assert reopened.settings.issuer_name == "髙﨑'; drop table settings"
        assert reopened.settings.logo == b"\x89PNG\0"
        assert (reopened.settings.recent_plans, reopened.settings.language) == (("a/b",), "en")


def test_unreadable_setting_does_not_affect_other_settings(store):
    store.update_settings(staff_name="佐藤")
    store.database.execute("insert into settings values ('validity_days', '\"soon\"'), ('unheard_of', '1')")
    with open_store() as reopened:
        assert (reopened.settings.staff_name, reopened.settings.validity_days) == ("佐藤", 30)


def test_autosave_round_trips_exactly_and_a_corrupt_one_is_ignored(store):
    case = {"request": {"kwh": "３５０", "levy": Decimal("0.1000000000000000000001")}}
    store.autosave.save(Autosave(case, datetime.now()))
    assert store.autosave.load().case == case
    (store.data_directory / "draft.json").write_bytes(b'{"case": \xff')
    assert store.autosave.load() is None


def test_failed_transaction_is_rolled_back(store):
    def fail_halfway():
        with store.database.transaction():
            store.database.execute("insert into logos values ('a', x'01')")
            raise KeyError

    with pytest.raises(KeyError):
        fail_halfway()
    assert store.database.execute("select * from logos") == []


def test_failed_nested_transaction_rolls_back_only_its_own_writes(store):
    database = store.database
    with database.transaction():
        with suppress(KeyError), database.transaction():
            with database.transaction():
                database.execute("insert into logos values ('inner', x'01')")
            raise KeyError
        database.execute("insert into logos values ('outer', x'01')")
    assert database.execute("select digest from logos") == [("outer",)]


def test_a_worker_thread_saves_through_its_own_connection(store):
    def save_in_worker():
        with open_store(store.data_directory) as worker_store:
            return save_estimate(worker_store, ESTIMATE, REQUEST)

    with ThreadPoolExecutor() as pool:
        saved = pool.submit(save_in_worker).result()
    assert store.estimates.get(saved.number) == saved


@pytest.mark.slow
def test_using_an_up_to_date_database_loads_neither_sqlite_utils_nor_numpy(store):
    store.load_catalog()
    program = (
        "import sys; from app.storage.store import open_store\n"
        "with open_store() as store, store.database.transaction():\n"
        "    store.load_catalog(); store.update_settings(area='tokyo')\n"
        "print({'sqlite_utils', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


@pytest.mark.slow
def test_full_disk_is_reported_and_saving_works_once_space_is_freed(store):
    store.database.execute("pragma max_page_count = 1")  # makes SQLite report a full disk
    large_case = {"notes": [str(Decimal(n).sqrt()) for n in range(20_000)]}
    with pytest.raises(ResourceError, match="disk is full"):
        save_estimate(store, ESTIMATE, REQUEST, large_case)
    assert store.estimates.list_numbers() == set()
    store.database.execute("pragma max_page_count = 1000000")
    assert store.estimates.get(save_estimate(store, ESTIMATE, REQUEST, large_case).number).case == large_case


def test_locked_database_is_reported_and_can_still_be_searched(store):
    saved = save_estimate(store, ESTIMATE, REQUEST)
    store.database.set_lock_timeout(0)
    with closing(sqlite3.connect(store.database.path)) as other_program:
        other_program.execute("begin exclusive")
        with pytest.raises(ResourceError, match="locked by another program"):
            save_estimate(store, ESTIMATE, REQUEST)
        assert [row.number for row in store.estimates.search("", 9)] == [saved.number]


def test_read_only_database_is_reported_and_settings_apply_in_memory(data_dir):
    with open_store() as store:
        saved = save_estimate(store, ESTIMATE, REQUEST)
    with Store(Database(data_dir / DATABASE_FILENAME, immutable=True)) as store:
        assert store.estimates.get(saved.number) == saved
        with pytest.raises(ResourceError, match="read-only"):
            save_estimate(store, ESTIMATE, REQUEST)
        with pytest.raises(ResourceError, match="read-only"):
            store.update_settings(area="tokyo")
        assert store.settings.area == "tokyo"


def test_data_directory_creation_error_names_the_path(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ResourceError, match=r"Cannot use .*inside"):
        open_store(tmp_path / "file" / "inside")
