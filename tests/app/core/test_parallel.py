import operator
import os
from functools import partial
from itertools import count, islice

import pytest

from app.core import parallel
from app.core.errors import ResourceError
from app.core.parallel import map_in_parallel

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "count_usable_cores", lambda: 2)


def build_worker_factory():
    """Return a picklable factory of a worker that calls each job."""
    return partial(partial, operator.call)


def test_only_the_first_few_jobs_run_in_this_process():
    process_ids = list(map_in_parallel(build_worker_factory(), [os.getpid] * 20))
    assert [process_id == os.getpid() for process_id in process_ids] == [True] * 6 + [False] * 14
    assert set(map_in_parallel(build_worker_factory(), [os.getpid] * 2)) == {os.getpid()}


def test_only_a_few_jobs_are_consumed_ahead_of_their_results():
    job_counter = count()
    results = map_in_parallel(build_worker_factory(), (partial(abs, -n) for n in job_counter))
    assert list(islice(results, 30)) == list(range(30))
    results.close()
    assert next(job_counter) < 40


def test_worker_that_dies_is_reported():
    with pytest.raises(ResourceError, match="ended unexpectedly"):
        list(map_in_parallel(build_worker_factory(), [os.getpid] * 10 + [partial(os._exit, 1)]))


def test_worker_that_cannot_start_is_reported(monkeypatch):
    def refuse_start(_process):
        raise PermissionError

    monkeypatch.setattr("multiprocessing.context.SpawnProcess.start", refuse_start)
    with pytest.raises(ResourceError, match="could not start"):
        list(map_in_parallel(build_worker_factory(), [os.getpid] * 10))
    assert not parallel.can_start_worker()


def test_exception_in_a_job_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_in_parallel(build_worker_factory(), [os.getpid] * 10 + [partial(divmod, 1, 0)]))
