"""The dialog in which a supervisor enters the cost of supply and the margin floor."""

import msgspec
from PySide6.QtWidgets import QWidget

from app.core.errors import InputError
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.features.quotations.supply_cost_inputs import (
    AREA,
    PRICE_FIELDS,
    PROCUREMENT,
    PROCUREMENT_PRICE,
    SUPPLY_CLASS,
    parse_supply_cost,
)
from app.sync.publications import update_desk_settings
from app.sync.supervisor import Supervisor
from app.tariffs.supply_cost import get_supply_class
from ui.widgets.dialog import FormDialog
from ui.window.context import AppContext

type _CostKey = tuple[str, str]  # the area and the supply class
type _FormValues = dict[str, str | bool]

_DESCRIPTION = Text(
    "エリア・電圧ごとに入力します。料金と一緒に各席へ配信され、お客さま向けの書類には出ません。",
    "Enter one set for each area and voltage. It goes to the seats with the prices, and never to customers.",
)
_PER_SIZE_HINT = Text("1kW（1kVA・10A）あたりの月額", "A month, for each kW, kVA or 10 A")
_HINTS = {
    "wheeling_basic": _PER_SIZE_HINT,
    "capacity_price": _PER_SIZE_HINT,
    "floor_percent": Text(
        "再エネ賦課金と国の補助を除く売上に対して", "Of sales without the levy and the subsidy"
    ),
}


class SupplyCostDialog(FormDialog):
    """Edits any number of costs, one at a time. Saving removes each cost whose numbers are all blank."""

    def __init__(self, parent: QWidget, context: AppContext, supervisor: Supervisor) -> None:
        super().__init__(parent, Text("原価と下限", "Cost and floor"), Text("保存", "Save"), self._save_costs)
        self._context, self._supervisor = context, supervisor
        self._drafts: dict[_CostKey, _FormValues] = {
            (cost.area, cost.supply_class): msgspec.to_builtins(cost)
            for cost in context.settings.supply_costs
        }
        editors = [
            self.form.add_field(field, hint=_HINTS.get(field.name))
            for field in (AREA, SUPPLY_CLASS, *PRICE_FIELDS)
        ]
        self._key = _get_initial_key(context)
        self._show_draft(self._key)
        self.form.changed.connect(self._on_edited)
        self.add_side_button(Text("この原価を消す", "Clear this cost"), self._clear_draft)
        self.build_form_layout(_DESCRIPTION, editors)

    def _show_draft(self, key: _CostKey) -> None:
        self._key = key
        draft = self._drafts.setdefault(key, {PROCUREMENT.name: "market"})
        self.form.clear_errors()
        self.form.load_values(draft | {AREA.name: key[0], SUPPLY_CLASS.name: key[1]})
        self._update_price_editor()

    def _on_edited(self, path: str) -> None:
        values = self.form.values
        if path in (AREA.name, SUPPLY_CLASS.name):
            area, supply_class = values.get(AREA.name), values.get(SUPPLY_CLASS.name)
            self._show_draft((str(area or self._key[0]), str(supply_class or self._key[1])))
        else:
            self._drafts[self._key] = dict(values)
            self._update_price_editor()

    def _update_price_editor(self) -> None:
        is_market = self.form.values.get(PROCUREMENT.name) == "market"
        self.form.editors[PROCUREMENT_PRICE.name].setEnabled(not is_market)

    def _clear_draft(self) -> None:
        del self._drafts[self._key]
        self._show_draft(self._key)

    def _save_costs(self, _: RequestParser) -> None:
        costs = []
        for key, draft in self._drafts.items():
            if any(draft.get(field.name) for field in PRICE_FIELDS if field is not PROCUREMENT):
                try:
                    costs.append(parse_supply_cost(RequestParser(draft)))
                except InputError:
                    self._show_draft(key)
                    raise
        update_desk_settings(self._context.store, self._supervisor, {"supply_costs": tuple(costs)})
        self._context.reload_catalog()


def _get_initial_key(context: AppContext) -> _CostKey:
    """Return the area and the supply class of the current contract's plan, or else the desk's default."""
    plan_id = context.case.request.plan
    if plan_id not in context.catalog.plan_ids:
        return context.settings.area, "lighting"
    revision, plan = context.catalog.find_plan(plan_id)
    voltage = revision.adjustments[plan.rates[0].adjustments].voltage
    return plan.eligibility.area, get_supply_class(plan, voltage)
