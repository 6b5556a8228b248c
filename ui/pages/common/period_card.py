"""The card that chooses the bills to compare, with the monthly shape that extends one bill to a year."""

from PySide6.QtCore import Signal

from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec
from app.core.i18n import Text
from app.usage.extrapolation import (
    MONTH_WEIGHT_FIELDS,
    calculate_month_weights,
)
from app.usage.models import Usage
from app.usage.patterns import find_default_pattern
from ui.pages.common.field_panel import FieldSection
from ui.pages.common.period_choice import PeriodChoice
from ui.widgets.labels import Label
from ui.widgets.layout import Card
from ui.window.context import AppContext

_SHAPE_NOTE = Text(
    "「{pattern}」の標準的な割合です（{source}）。平均的な月が100です。",
    "The usual shape of “{pattern}” ({source}). An average month is 100.",
)
_SHAPE_SPECS = tuple(FieldSpec(month_field, "shape") for month_field in MONTH_WEIGHT_FIELDS.values())


class PeriodCard(Card):
    changed = Signal()

    def __init__(self, context: AppContext, contract_editor: ContractEditor) -> None:
        super().__init__()
        self._context, self._contract_editor = context, contract_editor
        self.period_choice = PeriodChoice(context)
        self.shape_section = FieldSection(
            Text("月別の使用量の割合", "Monthly shape"), contract_editor.contract
        )
        self._shape_note = Label(role="muted", wrap=True)
        self.shape_section.body.insertWidget(0, self._shape_note)
        self.add_items(self.period_choice, self.shape_section)
        self.shape_section.expanded.connect(self._show_default_shape)
        self.period_choice.changed.connect(self.changed)
        self.shape_section.panel.changed.connect(self.changed)

    def prepare_inputs(self) -> None:
        self.show()
        self.period_choice.refresh(is_relevant=True)
        contract = self._contract_editor.contract
        # An entered shape stays visible, because it is validated whichever period is chosen.
        is_relevant = any(contract.shape.values()) or not self._context.case.uses_past_bills
        has_shape = is_relevant and len(contract.request.periods) == 1
        self.shape_section.set_specs(_SHAPE_SPECS if has_shape else (), contract)
        self._show_default_shape()

    def apply_period(self, usage: Usage) -> Usage:
        """Return `usage` over the next twelve bills, unless the bills as entered are chosen."""
        usage = self.period_choice.apply_choice(usage)
        self.setHidden(self.period_choice.isHidden())
        return usage

    def _show_default_shape(self) -> None:
        plan = self._context.catalog.find_plan(self._contract_editor.request.plan)[1]
        pattern = find_default_pattern(plan.eligibility)
        weights = calculate_month_weights(plan, pattern)
        self._shape_note.set_text(_SHAPE_NOTE.format(pattern=pattern.name, source=pattern.source))
        for editor in self.shape_section.form.editors.values():
            editor.set_placeholder(str(weights[int(editor.field.name)]))
