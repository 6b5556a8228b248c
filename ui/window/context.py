"""The context that pages share (store, catalog, clock, case, status bar), and new-call defaults."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from datetime import date
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from app.cases.editor import build_default_period
from app.cases.models import Case
from app.cases.request_inputs import ContractSizeInput
from app.core.errors import ResourceError
from app.core.i18n import TextLike
from app.storage.settings import Settings
from app.storage.store import Store
from app.tariffs.catalog import Catalog
from ui.language import localize
from ui.widgets.plan_search import get_default_plan
from ui.window.calls import CallManager


class AppContext(QObject):
    catalog_changed = Signal()
    settings_changed = Signal()
    saved_changed = Signal()  # emitted by tasks that may outlive their page
    page_requested = Signal(str, str)
    status_message_posted = Signal(str)

    def __init__(self, store: Store, today: Callable[[], date] = date.today) -> None:
        super().__init__()
        self.store = store
        self.calls = CallManager()
        self.page_parent: QWidget | None = None
        self._today = today
        self._catalog: Catalog | None = None

    def today(self) -> date:
        return self._today()

    @property
    def case(self) -> Case:
        return self.calls.case

    @property
    def default_reading_day(self) -> int:
        return self.settings.usual_reading_day

    @property
    def catalog(self) -> Catalog:
        if self._catalog is None:
            self._catalog = self.store.load_catalog()
        return self._catalog

    def reload_catalog(self) -> None:
        """Reload the catalog and the desk's settings, which are distributed with the tariffs."""
        self._catalog, previous_settings = self.store.load_catalog(), self.settings
        self.store.reload_settings()
        self.catalog_changed.emit()
        if self.settings != previous_settings:
            self.settings_changed.emit()

    @property
    def settings(self) -> Settings:
        return self.store.settings

    def change_settings(self, **changes: Any) -> None:
        """Change settings. If they cannot be stored, raise; they still apply until the window closes."""
        try:
            self.store.update_settings(**changes)
        finally:
            self.settings_changed.emit()

    def save_preferences(self, **changes: Any) -> None:
        """Store noncritical settings, such as the window size, silently ignoring storage errors."""
        with suppress(ResourceError):
            self.store.update_settings(**changes)

    def open_page(self, page: str, tab: str = "") -> None:
        self.page_requested.emit(page, tab)

    def show_status(self, message: TextLike) -> None:
        self.status_message_posted.emit(localize(message))


def apply_case_defaults(context: AppContext) -> None:
    """Give the case the default plan and this month's period if it lacks them. Pages rely on both."""
    request, settings, catalog = context.case.request, context.settings, context.catalog
    if not request.plan:
        request.plan = get_default_plan(catalog, settings)
        rule = catalog.find_plan(request.plan)[1].contract
        if rule.unit == "A" and settings.usual_amperes in rule.choices:
            request.contract = ContractSizeInput(amperes=str(settings.usual_amperes))
            context.case.contract.editor_state.default_size = copy(request.contract)
    if not request.periods:
        request.periods = [build_default_period(context)]
