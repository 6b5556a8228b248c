"""A real process is killed before each SQL statement of an import in turn."""

import multiprocessing
import os
import signal
from itertools import count

import pytest

from app.storage.store import open_store
from tests.app.storage.tariffs.samples import (
    dump_tariff_tables,
    enter_levy,
    export_sample_pack,
    import_as_supervisor,
    publish_sample_revision,
)

pytestmark = pytest.mark.skipif(
    "forkserver" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork"
)


def import_until_killed(directory, pack, last_statement):
    statements = count()

    def kill_at_last_statement(_):
        if next(statements) == last_statement:
            os.kill(os.getpid(), signal.SIGKILL)

    with open_store(directory) as store:
        store.database.execute("pragma cache_size = 1")  # flush uncommitted writes to disk
        store.database._connection.set_trace_callback(kill_at_last_statement)
        import_as_supervisor(store, pack)


@pytest.mark.slow
def test_import_killed_at_any_statement_leaves_the_old_data_intact(other_store, tmp_path):
    publish_sample_revision(other_store)
    enter_levy(other_store, "4.4")
    enter_levy(other_store, "4.2", "2026-06")
    pack = export_sample_pack(other_store)
    with open_store(directory := tmp_path / "seat") as store:
        enter_levy(store, "4.3")
        before = dump_tariff_tables(store)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    for statement in count():
        process = context.Process(target=import_until_killed, args=(directory, pack, statement))
        process.start()
        process.join()
        with open_store(directory) as store:
            store.database.check_integrity()
            after = dump_tariff_tables(store)
        if process.exitcode == 0:
            break
        assert (process.exitcode, after) == (-signal.SIGKILL, before)
    assert statement > 10
    assert [len(new) - len(old) for old, new in zip(before, after, strict=True)] == [2, 1, 1, 1]
