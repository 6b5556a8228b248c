"""Runs a long stream of jobs on every core, and yields the results in order."""

import gc
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from app.core.errors import ResourceError
from app.core.i18n import Text

_LOCAL_JOB_COUNT = 6  # this many jobs take less time than starting a process
_MAX_PROCESS_COUNT = 60  # Windows cannot wait for more
_PENDING_JOBS_PER_PROCESS = 3
_WORKER_FAILED_MESSAGE = Text(
    "計算用のプロセスを起動できないか、途中で終了しました。"
    "メモリの空きとセキュリティソフトの設定を確認して、もう一度実行してください。",
    "A calculation process could not start, or ended unexpectedly. "
    "Check the free memory and the security software, and try again.",
)

_worker: Callable[[Any], Any]


def count_usable_cores() -> int:
    return min(os.process_cpu_count() or 1, _MAX_PROCESS_COUNT)


def map_in_parallel[J, R](worker_factory: Callable[[], Callable[[J], R]], jobs: Iterable[J]) -> Generator[R]:
    """Yield the result of each of `jobs`, in order. Closing the generator cancels the pending jobs.

    `worker_factory` is pickled and called once in each process. Raise `ResourceError` if a process fails.
    """
    remaining_jobs, core_count = iter(jobs), count_usable_cores()
    local_jobs = list(islice(remaining_jobs, _LOCAL_JOB_COUNT))
    if len(local_jobs) < _LOCAL_JOB_COUNT or core_count == 1:
        yield from map(worker_factory(), chain(local_jobs, remaining_jobs))
        return
    with _open_pool(worker_factory) as pool:
        results = pool.map(_run_job, remaining_jobs, buffersize=_PENDING_JOBS_PER_PROCESS * core_count)
        yield from map(worker_factory(), local_jobs)  # while the processes start
        yield from results


def can_start_worker() -> bool:
    """Return whether a worker process starts and responds. A frozen program spawns its own executable."""
    try:
        with _open_pool(dict) as pool:
            return pool.submit(os.getpid).result() != os.getpid()
    except ResourceError:
        return False


@contextmanager
def _open_pool(worker_factory: Callable[[], object]) -> Iterator[ProcessPoolExecutor]:
    # Windows cannot fork, and a process with Qt's threads must not.
    context = multiprocessing.get_context("spawn")
    # As bytes, since starting a process blocks until it has unpickled its arguments, imports included.
    arguments = (pickle.dumps(worker_factory),)
    try:
        pool = ProcessPoolExecutor(count_usable_cores(), context, _initialize_worker, arguments)
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    except (BrokenExecutor, OSError) as error:
        raise ResourceError(_WORKER_FAILED_MESSAGE) from error


def _initialize_worker(worker_factory: bytes) -> None:
    global _worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl+C
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _worker = pickle.loads(worker_factory)()
    gc.freeze()  # the loaded objects live as long as the process, so exclude them from collection


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_job(job: object) -> Any:
    return _worker(job)
