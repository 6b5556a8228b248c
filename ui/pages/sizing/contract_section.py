"""The inputs of one contract of a site. Empty inputs default to values from the load list."""

from contextlib import suppress

from PySide6.QtWidgets import QComboBox

from app.cases.site_inputs import ContractSizingInput, SiteSizingInput
from app.core.errors import InputError
from app.core.fields import ChoiceField
from app.core.i18n import Text, append_parenthetical
from app.features.sizing.load_list import MONTHS, ROLE_NAMES
from app.features.sizing.loads import WIRING
from app.features.sizing.methods import get_accepted_inputs, is_high_voltage
from app.features.sizing.options import BASIS, get_default_wiring
from app.features.sizing.projection import PRICE_FIELDS
from app.features.sizing.report_common import describe_contract
from app.features.sizing.request import LIMITER
from app.features.sizing.site_contract import BREAKER, KWH, PLAN, SIZE, SizedContract
from app.features.sizing.site_plans import SiteLocation
from app.tariffs.rules.basic import POWER_FACTOR
from app.tariffs.sizing_rules import SizingMethod
from ui.language import tr
from ui.pages.sizing.plan_editors import AUTOMATIC_LABEL, PriceEditors, populate_plan_editor
from ui.widgets.form import Form
from ui.widgets.labels import escape_mnemonic
from ui.widgets.layout import CollapsibleSection

_FROM_LOAD_LIST_LABEL = Text("機器から算定", "From the equipment")
_ADVANCED_FIELDS = (BASIS, LIMITER, SIZE, POWER_FACTOR, MONTHS)
_PLACEHOLDERS = {
    PLAN.name: AUTOMATIC_LABEL,
    BASIS.name: BASIS.choices[0][1],
    SIZE.name: _FROM_LOAD_LIST_LABEL,
    POWER_FACTOR.name: AUTOMATIC_LABEL,
    KWH.name: Text("使用時間から推定", "From the hours of use"),
    MONTHS.name: Text("最低使用期間（例：12-3）", "The minimum period; or 12-3"),
}


class SizingContractSection(CollapsibleSection):
    def __init__(self, form: Form[SiteSizingInput], role: str) -> None:
        super().__init__(ROLE_NAMES[role], expanded=role == "power")
        self._role = role
        basic_fields = (ChoiceField(PLAN.name, PLAN.label, choices=()), BREAKER, WIRING, KWH, *PRICE_FIELDS)
        self._editors = {
            field.name: form.add_field(field, role) for field in (*basic_fields, *_ADVANCED_FIELDS)
        }
        plan_combo_box = self._editors[PLAN.name].input
        assert isinstance(plan_combo_box, QComboBox)
        self._plan_combo_box = plan_combo_box
        self._advanced_section = CollapsibleSection(Text("その他の条件", "More"))
        self._advanced_section.add_items(*(self._editors[field.name] for field in _ADVANCED_FIELDS))
        self.add_items(*(self._editors[field.name] for field in basic_fields), self._advanced_section)
        default_wiring = dict(WIRING.choices)[get_default_wiring(role)]
        for name, placeholder in (_PLACEHOLDERS | {WIRING.name: default_wiring}).items():
            self._editors[name].set_placeholder(placeholder)
        self._editors[POWER_FACTOR.name].setVisible(role in ("power", "snow"))
        self._editors[MONTHS.name].setVisible(role == "snow")
        self.price_editors = PriceEditors(self._editors)

    def populate_plans(self, location: SiteLocation, inputs: ContractSizingInput) -> None:
        """List the plans of `location`, plus the plan selected in `inputs`, if any."""
        selected_ids = [inputs.plan] if inputs.plan in location.catalog.plan_ids else []
        plan_ids = (*location.list_area_plans(self._role), *selected_ids)
        populate_plan_editor(self._editors[PLAN.name], location, plan_ids)
        self.set_expanded(not inputs.is_blank() or self._role == "power")
        self._advanced_section.set_expanded(any(getattr(inputs, field.name) for field in _ADVANCED_FIELDS))

    def update_field_visibility(
        self, location: SiteLocation, inputs: ContractSizingInput
    ) -> SizingMethod | None:
        """Hide the fields that the selected plan does not use, and return its sizing method."""
        sizing = None
        with suppress(InputError):
            sizing = location.create_plan_sizer(inputs.plan).sizing if inputs.plan else None
        for field in (BREAKER, WIRING, BASIS):
            self._editors[field.name].setVisible(not (sizing and is_high_voltage(sizing)))
        takes_limiter = LIMITER.name in get_accepted_inputs(sizing) if sizing else self._role == "lighting"
        self._editors[LIMITER.name].setVisible(takes_limiter)
        return sizing.method if sizing else None

    def show_result(self, contract: SizedContract | None) -> None:
        self.price_editors.show_prices(contract.prices if contract else None)
        title = ROLE_NAMES[self._role]
        if contract:
            plan_name = "" if contract.is_size_only else tr(describe_contract(contract))
            title = append_parenthetical(title, f"{plan_name} {contract.selected.sizing.size_text}".strip())
        self.toggle_button.setText(escape_mnemonic(title))

    def clear_result(self) -> None:
        """Remove the size from the title. Entered prices are shown, since they may be invalid."""
        self.toggle_button.setText(escape_mnemonic(ROLE_NAMES[self._role]))
        self.price_editors.show_entered()

    def open_plan_popup(self) -> None:
        self.set_expanded(True)
        self._plan_combo_box.setFocus()
        self._plan_combo_box.showPopup()
