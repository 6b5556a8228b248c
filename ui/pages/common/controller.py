"""The cycle that every page runs on each edit: calculate, catch, mark the field and show the outcome."""

from collections.abc import Callable, Iterable
from typing import Protocol

from PySide6.QtWidgets import QWidget

from app.core.errors import InputError


class ErrorTarget(Protocol):
    """A form, or a widget that contains forms."""

    def clear_errors(self) -> None: ...

    def show_error(self, error: InputError) -> bool:
        """Mark the field at `error.field`. Return `False` if this target has no such field."""


class PageController[Result]:
    """Holds a page's current `result` or `error`. Both are `None` while there is no outcome yet."""

    def __init__(
        self,
        *,
        calculate: Callable[[], Result],
        get_forms: Callable[[], Iterable[ErrorTarget]],
        show_result: Callable[[Result], None],
        show_error: Callable[[InputError], None],
        buttons: QWidget,
    ) -> None:
        """An error is marked in the first of `get_forms()` that has its field. `buttons` need a result."""
        self._calculate, self._get_forms = calculate, get_forms
        self._show_result, self._show_error = show_result, show_error
        self._buttons = buttons
        self.result: Result | None = None
        self.error: InputError | None = None

    def recalculate(self) -> None:
        self._clear_outcome()
        try:
            result = self._calculate()
        except InputError as error:
            self.set_error(error)
        else:
            self.set_result(result)

    def clear(self) -> None:
        """Discard the outcome, until a background task calls `set_result` or `set_error`."""
        self._clear_outcome()
        self._buttons.setEnabled(False)

    def set_result(self, result: Result) -> None:
        self.result, self.error = result, None
        self._buttons.setEnabled(True)
        self._show_result(result)

    def set_error(self, error: InputError) -> None:
        self.result, self.error = None, error
        self._buttons.setEnabled(False)
        for form in self._get_forms():
            if form.show_error(error):
                break
        self._show_error(error)

    def _clear_outcome(self) -> None:
        self.result = self.error = None
        for form in self._get_forms():
            form.clear_errors()
