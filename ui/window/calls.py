"""The current call, the held calls and the ended calls."""

from collections.abc import Collection, Iterable
from datetime import datetime
from uuid import uuid4

from PySide6.QtCore import QObject, Signal

from app.cases.models import Case

_MAX_ENDED_CALLS = 20


class CallManager(QObject):
    """Pages mutate `case` in place, and then call `mark_modified`."""

    changed = Signal(object)  # the source of the change, or None
    wrapping_up = Signal()  # the visible answer was given: saved, noted, or its call ended
    replaced = Signal()
    call_ended = Signal(object)  # the case
    lists_changed = Signal()  # calls were restored or erased, without replacing the current one

    def __init__(self) -> None:
        super().__init__()
        self.case = Case()
        # Both lists are ordered oldest first.
        self.on_hold: list[Case] = []
        self.ended: list[Case] = []  # retained so that ending a call can be undone
        self._is_modified = False

    def mark_modified(self, source: object = None) -> None:
        self._is_modified = True
        _assign_call_id(self.case)
        self.changed.emit(source)

    def is_pristine(self) -> bool:
        """Return whether the case has only default values, so that it can be discarded."""
        return not self._is_modified

    def list_cases(self) -> list[Case]:
        return [*self.ended, *self.on_hold, self.case]

    def start_next_call(self) -> None:
        self.wrapping_up.emit()
        if self._is_modified:
            self.ended.append(self.case)
            self.call_ended.emit(self.case)
        del self.ended[:-_MAX_ENDED_CALLS]
        self._set_current_case(Case(), is_modified=False)

    def hold_call(self) -> None:
        self._hold_current_case()
        self._set_current_case(Case(), is_modified=False)

    def restore_held_calls(self, cases: Iterable[Case]) -> None:
        self.on_hold[:0] = cases
        for case in self.on_hold:
            _assign_call_id(case)
        self.lists_changed.emit()

    def erase_calls(self, call_ids: Collection[str]) -> None:
        """Discard the calls in `call_ids`. The current one stays visible, and is stored only if edited."""
        for calls in (self.on_hold, self.ended):
            calls[:] = [case for case in calls if case.call_id not in call_ids]
        if self.case.call_id in call_ids:
            self.case.call_id, self._is_modified = "", False
        self.lists_changed.emit()

    def load_case(self, case: Case) -> None:
        """Make `case` current, removing it from the held or ended calls. The current call goes on hold."""
        for calls in (self.on_hold, self.ended):
            calls[:] = [other_case for other_case in calls if other_case is not case]
        self._hold_current_case()
        case.held_at = None
        _assign_call_id(case)
        self._set_current_case(case, is_modified=True)

    def resume_previous_call(self) -> None:
        """Resume the most recently ended call, or if there is none, the longest-held call."""
        if candidates := self.ended[-1:] or self.on_hold:
            self.load_case(candidates[0])

    def _hold_current_case(self) -> None:
        self.wrapping_up.emit()
        if self._is_modified:
            self.case.held_at = datetime.now().astimezone()
            self.on_hold.append(self.case)

    def _set_current_case(self, case: Case, is_modified: bool) -> None:
        self.case, self._is_modified = case, is_modified
        self.replaced.emit()
        self.changed.emit(None)


def _assign_call_id(case: Case) -> None:
    case.call_id = case.call_id or uuid4().hex
