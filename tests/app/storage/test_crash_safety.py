"""Kills and races real processes. They are forked from one initialized process, for speed."""

import multiprocessing
import random
import time

import pytest

from app.storage.saved_estimates import save_estimate
from app.storage.store import open_store
from tests.app.storage.samples import ESTIMATE, REQUEST

KILL_COUNT = 200

pytestmark = pytest.mark.skipif(
    "forkserver" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork"
)


@pytest.fixture(scope="module")
def process_context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["sqlite_utils", "nacl.secret", "app.features.result_kinds", "app.storage.backups", __name__]
    )
    return context


def save_until_killed(directory, connection):
    with open_store(directory) as store:
        while True:
            connection.send(save_estimate(store, ESTIMATE, REQUEST).number)


def save_after_barrier(directory, barrier):
    barrier.wait()
    with open_store(directory) as store:
        save_estimate(store, ESTIMATE, REQUEST)


def receive_all(connection):
    try:
        while True:
            yield connection.recv()
    except EOFError:
        return


@pytest.mark.slow
def test_every_estimate_reported_as_saved_survives_200_kills(process_context, data_dir):
    rng, reported_numbers = random.Random(7), set()
    for _ in range(KILL_COUNT):
        connection, sender = process_context.Pipe(duplex=False)
        process = process_context.Process(target=save_until_killed, args=(data_dir, sender))
        process.start()
        sender.close()
        with connection:
            reported_numbers.add(connection.recv())  # wait for the first save, however slow the machine
            time.sleep(rng.uniform(0, 0.015))
            process.kill()
            process.join()
            reported_numbers.update(receive_all(connection))

    with open_store() as store:
        store.database.check_integrity()
        assert store.database.execute("pragma foreign_key_check") == []
        assert set() < reported_numbers <= store.estimates.list_numbers()
        assert all(
            store.estimates.get(number).result == ESTIMATE for number in store.estimates.list_numbers()
        )


@pytest.mark.slow
@pytest.mark.parametrize("attempt", range(3))
def test_several_processes_can_open_an_empty_directory_concurrently(process_context, data_dir, attempt):
    barrier = process_context.Barrier(6)
    workers = [process_context.Process(target=save_after_barrier, args=(data_dir, barrier)) for _ in range(6)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0] * 6
    with open_store() as store:
        assert len(store.estimates.list_numbers()) == 6
