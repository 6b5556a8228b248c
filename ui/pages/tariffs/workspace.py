"""A supervisor's open draft and unsaved monthly rates, which persist when the page is rebuilt."""

from PySide6.QtCore import QObject, QTimer, Signal

from app.core.errors import ResourceError
from app.storage.tariffs.entry_table import read_state, write_state
from app.storage.tariffs.pending_changes import RevisionDraft, save_draft
from app.tariffs.editing.monthly_rate_cells import CellInputs
from ui.window.context import AppContext

_RATE_INPUTS_STATE_KEY = "typed figures"
_SAVE_DELAY_MS = 500


class TariffWorkspace(QObject):
    changed_locally = Signal()  # a change that other computers have not received

    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._context = context
        self.tab_index = 0
        self.terms = ""
        self.draft: RevisionDraft | None = None  # open in the editor
        self.rate_inputs: CellInputs = (
            read_state(context.store.database, _RATE_INPUTS_STATE_KEY, CellInputs) or {}
        )
        self._is_dirty = False
        self._timer = QTimer(self, singleShot=True, interval=_SAVE_DELAY_MS)
        self._timer.timeout.connect(self.save)

    def mark_dirty(self) -> None:
        self._is_dirty = True
        self._timer.start()

    def save(self) -> None:
        """Store the draft and inputs. After a failure they stay in memory until the next attempt."""
        self._timer.stop()
        if not self._is_dirty:
            return
        database = self._context.store.database
        try:
            if self.draft:
                save_draft(database, self.draft)
            write_state(database, _RATE_INPUTS_STATE_KEY, self.rate_inputs or None)
        except ResourceError as error:
            self._context.show_status(error.message)
        else:
            self._is_dirty = False


def get_workspace(context: AppContext) -> TariffWorkspace:
    return context.findChild(TariffWorkspace) or TariffWorkspace(context)
