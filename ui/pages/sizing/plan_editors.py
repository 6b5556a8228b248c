"""The editors of a plan and of its unit prices, which the contracts at both voltages share."""

from collections.abc import Iterable, Mapping

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QComboBox

from app.core.fields import ChoiceField
from app.core.i18n import Text, append_parenthetical
from app.features.sizing.projection import BASIC_PRICE, ENERGY_PRICE, PRICE_FIELDS, EnteredPrices
from app.features.sizing.site_contract import PLAN
from app.features.sizing.site_plans import SiteLocation
from ui.language import tr
from ui.widgets.editors import FieldEditor
from ui.widgets.focus import scroll_to_focus

AUTOMATIC_LABEL = Text("自動", "Automatic")
_PRICE_HINT = Text(
    "現在の料金は収録していません。請求書や料金表の単価を入力します。基本料金は1kWあたりです。",
    "Today's prices are not held. Enter them from a bill or a price list; the basic price is for a kW.",
)
_REPLACED_PRICE_LABEL = Text("空欄なら改定前の単価", "The replaced price, if empty")


def populate_plan_editor(editor: FieldEditor, location: SiteLocation, plan_ids: Iterable[str]) -> None:
    names = {"": AUTOMATIC_LABEL}
    for plan_id in plan_ids:
        revision, plan = location.find_plan(plan_id)
        names[plan_id] = append_parenthetical(plan.name, revision.name)
    editor.field = ChoiceField(PLAN.name, PLAN.label, choices=tuple(names.items()))
    assert isinstance(editor.input, QComboBox)
    with QSignalBlocker(editor.input):
        editor.input.clear()
        for plan_id, name in names.items():
            editor.input.addItem(tr(name), plan_id)


class PriceEditors:
    """Shows `PRICE_FIELDS` while the plan accepts them. `editors` is keyed by field name."""

    def __init__(self, editors: Mapping[str, FieldEditor]) -> None:
        self._editors = {field.name: editors[field.name] for field in PRICE_FIELDS}
        self._editors[BASIC_PRICE.name].set_hint(_PRICE_HINT)
        self.show_prices(None)

    def show_prices(self, prices: EnteredPrices | None) -> None:
        self.replaced_prices = prices.replaced if prices else None
        for editor in self._editors.values():
            editor.setVisible(prices is not None and prices.is_accepted)
            editor.set_placeholder("" if prices and prices.is_in_use else _REPLACED_PRICE_LABEL)

    def prefill_replaced_prices(self) -> None:
        """Enter the plan's replaced prices, and focus the first."""
        for editor, price in zip(self._editors.values(), self.replaced_prices or (), strict=False):
            editor.set_value(price)
            editor.edited.emit()
        first_editor = self._editors[BASIC_PRICE.name]
        first_editor.setFocus(Qt.FocusReason.TabFocusReason)
        scroll_to_focus(first_editor, self._editors[ENERGY_PRICE.name])

    def show_entered(self) -> None:
        for editor in self._editors.values():
            if editor.get_value():
                editor.show()
