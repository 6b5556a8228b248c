"""Caches which visible estimates are outdated. Each is checked once, in a worker thread."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from app.features.history.outdated import CorrectionChecker, OutdatedEstimate
from app.storage.estimates.record import SavedEstimate
from app.storage.store import open_store
from app.tariffs.catalog import Catalog
from ui.widgets.tasks import ProgressCallback, run_task
from ui.window.context import AppContext


def _find_outdated_estimates(
    data_directory: Path, catalog: Catalog, numbers: set[str], progress: ProgressCallback
) -> list[OutdatedEstimate]:
    """Check `numbers` on a connection of the calling thread."""
    with open_store(data_directory) as store:
        return CorrectionChecker(store, catalog).find_outdated(numbers, progress)


class OutdatedStatusCache(QObject):
    changed = Signal()

    def __init__(self, page: QWidget, context: AppContext) -> None:
        super().__init__(page)
        self._context = context
        self._checker: CorrectionChecker | None = None
        self._results: dict[str, OutdatedEstimate | None] = {}
        self._is_checking = False
        context.catalog_changed.connect(self._invalidate_cache)

    def is_outdated(self, number: str) -> bool:
        """Return whether `number` is cached as outdated. An unchecked estimate returns False."""
        return self._results.get(number) is not None

    def check_now(self, saved: SavedEstimate[Any]) -> OutdatedEstimate | None:
        """Check `saved` synchronously, because it may be about to be printed."""
        if saved.number not in self._results:
            checker = self._get_checker()
            is_candidate = checker.find_candidates(numbers=[saved.number])
            self._results[saved.number] = checker.check_estimate(saved) if is_candidate else None
        return self._results[saved.number]

    def check_in_background(self, numbers: list[str]) -> None:
        """Check `numbers` and emit `changed`. A call during a check is ignored, so retry on that signal."""
        unchecked = [number for number in numbers if number not in self._results]
        if unchecked and not self._is_checking:
            candidates = self._get_checker().find_candidates(numbers=unchecked)
            self._results |= dict.fromkeys(set(unchecked) - candidates)
            if candidates:
                self._is_checking = True
                data_directory, catalog = self._context.store.data_directory, self._context.catalog
                job = partial(_find_outdated_estimates, data_directory, catalog, candidates)
                on_done = partial(self._store_results, self._results, candidates)
                run_task(self, None, job, on_done, lambda _: on_done([]))

    def _store_results(
        self,
        results: dict[str, OutdatedEstimate | None],
        requested: set[str],
        outdated_estimates: list[OutdatedEstimate],
    ) -> None:
        """Update `results`, the cache in use when the check began. A price change has discarded it."""
        results.update(
            dict.fromkeys(requested) | {outdated.number: outdated for outdated in outdated_estimates}
        )
        self._is_checking = False
        self.changed.emit()

    def _get_checker(self) -> CorrectionChecker:
        self._checker = self._checker or CorrectionChecker(self._context.store, self._context.catalog)
        return self._checker

    def _invalidate_cache(self) -> None:
        self._checker, self._results = None, {}
        self.changed.emit()
