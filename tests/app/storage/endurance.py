"""Stress test with thousands of process kills and bit flips. The test suite runs a few of each.

    python -m tests.app.storage.endurance [KILLS [FLIPS [UPGRADE_KILLS]]]

Every trial is a fork of one initialized process. The bill is Hokkaido's 30 A and 230 kWh for February 2026,
published as 8,348 yen at a levy of 3.98, so each additional yen of levy adds 230.
"""

import gc
import os
import random
import shutil
import signal
import sys
import time
import traceback
from collections import Counter
from datetime import datetime
from decimal import Decimal
from importlib import import_module
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.files import DATABASE_FILENAME
from app.reports.letterhead import Letterhead
from app.reports.registry import load_result_kinds
from app.storage.backups import AUTOMATIC, check_database_integrity, create_backup, list_backups
from app.storage.directories import is_encryption_pending
from app.storage.encryption_upgrade import complete_encryption
from app.storage.errors import DamagedDatabaseError, NewerDatabaseError
from app.storage.saved_estimates import save_estimate
from app.storage.store import open_store
from app.sync.restore import recover_database
from app.sync.supervisor import Supervisor
from app.sync.tariff_updates import enter_monthly_rates
from app.tariffs.monthly_rates import MonthlyRate
from tests.app.storage.encryption.samples import (
    RELEASED_NAME,
    clear_process_state,
    extract_released_directory,
    find_unencrypted_copies,
)

PERIOD = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 230}
REQUEST = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [PERIOD]}
KILLS_PER_DIRECTORY = 100


def calculate_expected_total(step):
    return 8348 + 230 * step


def enter_levy_step(store, step):
    monthly_rate = MonthlyRate(series="levy", month="2026-02", value=Decimal("3.98") + step)
    enter_monthly_rates(store, Supervisor("test"), [monthly_rate])


def calculate_sample_estimate(catalog):
    return calculate_estimate(parse_request(REQUEST, catalog), catalog)


def fork_worker(worker):
    """Run `worker` in a child process. Return its pid and a stream of the lines that it reports."""
    read_fd, write_fd = os.pipe()
    if child_pid := os.fork():
        os.close(write_fd)
        return child_pid, os.fdopen(read_fd)
    gc.disable()  # a collection would copy every page of the parent
    try:
        worker(lambda line: os.write(write_fd, f"{line}\n".encode()))
    except BaseException:
        os.write(write_fd, f"unexpected {traceback.format_exc()!r}\n".encode())
    os._exit(0)


def write_until_killed(directory, result, report):
    rng = random.Random()
    with open_store(directory) as store:
        report("open")
        while True:
            if (random_value := rng.random()) < 0.75:
                report(f"saved {save_estimate(store, result, REQUEST).number}")
            elif random_value < 0.97:
                report(f"entering {(step := rng.randrange(5))}")
                enter_levy_step(store, step)
                report(f"entered {step}")
            else:
                create_backup(store.database, AUTOMATIC, datetime.now())


def run_kill_trials(directory, kill_count, rng):
    load_result_kinds()  # before forking, so that no worker spends its short life on imports
    import_module("nacl.secret")
    counts = Counter()
    for start_index in range(0, kill_count, KILLS_PER_DIRECTORY):
        counts += _run_kill_batch(
            directory / f"killed-{start_index}", min(KILLS_PER_DIRECTORY, kill_count - start_index), rng
        )
    return counts


def _run_kill_batch(directory, kill_count, rng):
    counts, numbers, step = Counter(), set(), 0
    with open_store(directory) as store:
        result = calculate_sample_estimate(store.load_catalog())
    for _ in range(kill_count):
        child_pid, lines = fork_worker(lambda report: write_until_killed(directory, result, report))
        with lines:
            messages = list(islice(lines, rng.randint(1, 4)))
            time.sleep(rng.uniform(0, 0.01))
            os.kill(child_pid, signal.SIGKILL)
            os.waitpid(child_pid, 0)
            messages += lines
        possible_steps = {step}
        for event, _, value in (line.strip().partition(" ") for line in messages):
            numbers |= {value} if event == "saved" else set()
            possible_steps = (
                {int(value)} | (possible_steps if event == "entering" else set())
                if event.startswith("enter")
                else possible_steps
            )
            counts["unexpected errors"] += event == "unexpected"
        with open_store(directory) as store:
            total = calculate_sample_estimate(store.load_catalog()).total_yen
            counts.update({"kills": 1, "estimates lost": len(numbers - store.estimates.list_numbers())})
        counts["wrong totals"] += total not in map(calculate_expected_total, possible_steps)
        step = (total - calculate_expected_total(0)) // 230
    with open_store(directory) as store:
        check_database_integrity(store.database)
        counts["wrong totals"] += sum(store.estimates.get(number).result != result for number in numbers)
    shutil.rmtree(directory)
    return counts + Counter({"estimates saved": len(numbers)})


def populate_data_directory(directory):
    """Write estimates and a monthly rate before and after a backup. Return the expected content."""
    with open_store(directory) as store:
        for step in (1, 2):
            enter_levy_step(store, step)
            result = calculate_sample_estimate(store.load_catalog())
            assert result.total_yen == calculate_expected_total(step)
            for index in range(24 // step**2):
                save_estimate(store, result, REQUEST, base_letterhead=Letterhead(addressee=f"見本 {index}"))
            if step == 1:
                create_backup(store.database, AUTOMATIC, datetime.now())
        catalog = store.load_catalog()
        return (
            catalog.terms,
            set(catalog.monthly_rates),
            {number: store.estimates.get(number) for number in store.estimates.list_numbers()},
        )


def _verify_contents(directory, expected, report):
    """Read everything, then run the integrity check that precedes a backup, as the window does."""
    terms, monthly_rates, estimates = expected
    with open_store(directory) as store:
        catalog = store.load_catalog()
        if (catalog.terms, set(catalog.monthly_rates)) != (terms, monthly_rates) or calculate_sample_estimate(
            catalog
        ).total_yen != calculate_expected_total(2):
            report("wrong totals")
        totals_by_number = {row.number: row.total_yen for row in store.estimates.search("")}
        for number in totals_by_number:
            if (store.estimates.get(number), totals_by_number[number]) != (
                estimates[number],
                estimates[number].result.total_yen,
            ):
                report("wrong totals")
        check_database_integrity(store.database)
        for _ in estimates.keys() - totals_by_number:
            report("estimates lost")


def _flip_bit_and_verify(directory, bit, expected, report):
    with (directory / DATABASE_FILENAME).open("r+b") as file:
        file.seek(bit // 8)
        byte = file.read(1)[0]
        file.seek(bit // 8)
        file.write(bytes([byte ^ 1 << bit % 8]))
    try:
        _verify_contents(directory, expected, report)
        report("harmless")
    except NewerDatabaseError:
        report("taken for a newer version, and left untouched")
    except DamagedDatabaseError:
        recover_database(directory, list_backups(directory)[0].path)
        _verify_contents(directory, expected, report)
        report("noticed and recovered")


def run_flip_trials(directory, flip_count, rng):
    counts, trial_directory = Counter(), directory / "flipped"
    expected = populate_data_directory(directory / "used")
    for _ in range(flip_count):
        shutil.copytree(directory / "used", trial_directory)
        bit = rng.randrange(8 * (trial_directory / DATABASE_FILENAME).stat().st_size)
        child_pid, lines = fork_worker(
            lambda report, bit=bit: _flip_bit_and_verify(trial_directory, bit, expected, report)
        )
        with lines:
            messages = [line.strip() for line in lines]
        os.waitpid(child_pid, 0)
        counts.update(
            [
                "flips",
                *(
                    f"bit {bit}: {line}" if line.startswith("unexpected") else line
                    for line in messages or ["crashes"]
                ),
            ]
        )
        shutil.rmtree(trial_directory)
    return counts


def _upgrade_directory(directory, report):
    with open_store(directory) as store:
        complete_encryption(store)
    report("upgraded")


def _read_upgraded_contents(directory):
    clear_process_state()  # so that the keys come from the secret store
    with open_store(directory) as store:
        check_database_integrity(store.database)
        estimates = {number: store.estimates.get(number) for number in store.estimates.list_numbers()}
        autosave = store.autosave.load()
    clear_process_state()
    file_counts = [
        len(list(directory.glob(pattern)))
        for pattern in ("backups/*-automatic.sqlite3", "backups/since/*", "damaged/*/*.enc")
    ]
    return estimates, (autosave, file_counts, is_encryption_pending(directory))


def run_upgrade_trials(directory, kill_count, rng):
    """Kill the upgrade of release 2.0.0's data up to twice, let it finish, and compare the result."""
    counts, trial_directory = Counter(), directory / "upgraded"
    extract_released_directory(directory / "released")
    for _ in range(2):  # the first run also imports modules
        shutil.copytree(directory / "released", trial_directory)
        start_time = time.monotonic()
        _upgrade_directory(trial_directory, lambda _: None)
        duration = time.monotonic() - start_time
        expected_estimates, expected_files = _read_upgraded_contents(trial_directory)
        shutil.rmtree(trial_directory)
    while counts["kills during the upgrade"] < kill_count:
        shutil.copytree(directory / "released", trial_directory)
        for delay in (rng.uniform(0, duration), rng.uniform(0, duration / 2), None):
            child_pid, lines = fork_worker(lambda report: _upgrade_directory(trial_directory, report))
            with lines:
                if delay is not None:
                    time.sleep(delay)
                    os.kill(child_pid, signal.SIGKILL)
                os.waitpid(child_pid, 0)
                messages = [line.strip() for line in lines]
            counts.update(line for line in messages or ["kills during the upgrade"] if line != "upgraded")
        estimates, files = _read_upgraded_contents(trial_directory)
        counts["estimates lost"] += sum(
            estimates.get(number) != saved for number, saved in expected_estimates.items()
        )
        counts["drafts or copies lost"] += files != expected_files
        counts["unencrypted copies"] += len(find_unencrypted_copies(trial_directory, RELEASED_NAME))
        shutil.rmtree(trial_directory)
    return +counts


if __name__ == "__main__":
    given_counts = [int(argument) for argument in sys.argv[1:]]
    trial_counts = given_counts + [2000, 2000, 300][len(given_counts) :]
    with TemporaryDirectory() as temp_directory:
        os.environ["TARIFFDESK_KEY_DIR"] = str(Path(temp_directory, "keys"))
        trial_functions = (run_kill_trials, run_flip_trials, run_upgrade_trials)
        for run_trials, trial_count in zip(trial_functions, trial_counts, strict=True):
            for outcome, outcome_count in run_trials(
                Path(temp_directory), trial_count, random.Random(17)
            ).items():
                print(f"{outcome}: {outcome_count}", flush=True)
