"""The inputs of the high-voltage alternative, shown while a site is near or over the low-voltage limit."""

from app.cases.site_inputs import SiteSizingInput, VoltageInput
from app.core.errors import InputError
from app.core.fields import ChoiceField
from app.core.i18n import Text
from app.features.sizing.projection import PRICE_FIELDS
from app.features.sizing.site_contract import PLAN
from app.features.sizing.site_plans import SiteLocation
from app.features.sizing.voltage import CUBICLE, DEMAND, INSPECTION, LIFE, SIDE, VoltageComparison
from app.tariffs.rules.basic import POWER_FACTOR
from ui.pages.sizing.plan_editors import AUTOMATIC_LABEL, PriceEditors, populate_plan_editor
from ui.widgets.form import Form
from ui.widgets.layout import Card, CollapsibleSection

_PATH = "voltage"
_FIELDS = (ChoiceField(PLAN.name, PLAN.label, choices=()), *PRICE_FIELDS, DEMAND, CUBICLE, INSPECTION)
_ADVANCED_FIELDS = (POWER_FACTOR, LIFE, SIDE)
_HINTS = {
    DEMAND.name: Text("空欄なら、低圧の契約の合計です。", "If empty, the sum of the low-voltage sizes."),
    CUBICLE.name: Text("工事費込み。設置済みなら0です。", "With installation; 0 if the site has one."),
}


class VoltageCard(Card):
    def __init__(self, form: Form[SiteSizingInput]) -> None:
        super().__init__(Text("高圧にする場合", "At high voltage"))
        self._editors = {
            field.name: form.add_field(field, _PATH, _HINTS.get(field.name))
            for field in (*_FIELDS, *_ADVANCED_FIELDS)
        }
        self.price_editors = PriceEditors(self._editors)
        self._advanced_section = CollapsibleSection(Text("その他の条件", "More"))
        self._advanced_section.add_items(*(self._editors[field.name] for field in _ADVANCED_FIELDS))
        self.add_items(*(self._editors[field.name] for field in _FIELDS), self._advanced_section)
        self._editors[PLAN.name].set_placeholder(AUTOMATIC_LABEL)
        self._editors[SIDE.name].set_placeholder(Text("約款で契約できる方", "The one that the terms allow"))
        self.hide()

    def populate_plans(self, location: SiteLocation, inputs: VoltageInput) -> None:
        populate_plan_editor(self._editors[PLAN.name], location, location.list_high_voltage_plans("business"))
        self._advanced_section.set_expanded(any(getattr(inputs, field.name) for field in _ADVANCED_FIELDS))

    def show_comparison(self, comparison: VoltageComparison | None) -> None:
        self.setVisible(comparison is not None)
        if comparison:
            self.price_editors.show_prices(comparison.prices)
            for name in comparison.assumed_names:
                placeholder = Text("仮に {value:,}", "Assumed: {value:,}")
                self._editors[name].set_placeholder(placeholder.format(value=comparison.parameters[name]))

    def clear_result(self, error: InputError) -> None:
        """Show the card if `error` is in one of its fields. Otherwise it stays as it is."""
        if error.field.startswith(f"{_PATH}."):
            self.price_editors.show_entered()
            self.show()
