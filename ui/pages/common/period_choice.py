"""The choice between the next twelve bills and the past ones, which all pages of a case share."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from app.core.i18n import Text
from app.usage.models import Usage
from app.usage.projection import needs_projection, project_usage
from ui.widgets.controls import SegmentedControl
from ui.widgets.labels import Label
from ui.widgets.layout import STRETCH, create_row
from ui.window.context import AppContext

_LABEL = Text("対象の期間", "Period covered")
_CHOICES = [("ahead", Text("これからの1年", "Coming year")), ("past", Text("入力した期間", "As entered"))]


class PeriodChoice(QWidget):
    """Edits `Case.uses_past_bills`. A page hides it while both choices are the same."""

    changed = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.selector = SegmentedControl(_LABEL, _CHOICES)
        self.setLayout(create_row(Label(_LABEL), STRETCH, self.selector))
        self.selector.selected.connect(self._on_selected)

    def refresh(self, is_relevant: bool) -> None:
        self.selector.set_value("past" if self._context.case.uses_past_bills else "ahead")
        self.setVisible(is_relevant)

    def apply_choice(self, usage: Usage) -> Usage:
        """Return `usage` over the chosen period, and show the choice if it matters."""
        context = self._context
        self.refresh(needs_projection(usage.request, context.catalog, context.today()))
        if context.case.uses_past_bills:
            return usage
        return project_usage(usage, context.catalog, context.today())

    def _on_selected(self, choice: str) -> None:
        self._context.case.uses_past_bills = choice == "past"
        self.changed.emit()
