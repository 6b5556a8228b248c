"""Runs slow database work in a worker thread, on its own connection."""

import threading
from collections.abc import Callable
from pathlib import Path

from app.storage.store import Store, open_store
from ui.widgets.tasks import ProgressCallback

# Serializes the jobs, because a backup made during a deletion would retain the deleted data.
DATABASE_FILES_LOCK = threading.Lock()


def create_database_job[T](
    data_directory: Path, operation: Callable[[Store], T]
) -> Callable[[ProgressCallback], T]:
    """Wrap `operation` for `run_task`. It cannot be interrupted, so do not offer cancellation."""

    def run_job(_: ProgressCallback) -> T:
        with DATABASE_FILES_LOCK, open_store(data_directory) as store:
            return operation(store)

    return run_job
