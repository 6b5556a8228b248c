"""The section for a contract's custom unit prices."""

from app.cases.custom_rates import build_advanced_rate_specs, build_primary_rate_specs
from app.cases.editor import ContractEditor
from app.cases.request_inputs import CustomRatesInput, RatesInput
from app.core.i18n import Text
from app.tariffs.catalog import Catalog
from ui.pages.common.field_panel import FieldSection
from ui.widgets.labels import create_button
from ui.widgets.layout import STRETCH, create_row

_RESET_LABEL = Text("プランの単価に戻す", "Go back to the plan's prices")


class CustomRatesSection(FieldSection[CustomRatesInput]):
    """Unit prices that override the plan's in this estimate only."""

    def __init__(self, contract_editor: ContractEditor) -> None:
        title = Text("請求書の単価で計算する", "Use the unit prices on a bill")
        super().__init__(title, contract_editor.contract.rates)
        self._contract_editor = contract_editor
        self.add_items(create_row(create_button(_RESET_LABEL, self._clear_rates, quiet=True), STRETCH))

    def refresh(self, catalog: Catalog) -> None:
        request, specs = self._contract_editor.request, []
        revision, plan = catalog.find_plan(request.plan)
        schedule = revision.get_schedule(plan)
        if self._contract_editor.is_metered():
            specs = [*build_primary_rate_specs(plan, schedule), *build_advanced_rate_specs(plan, schedule)]
        self.set_specs(specs, self._contract_editor.contract.rates)
        if request.addons or not request.rates.is_blank():  # a request from the command line has its own
            self.set_expanded(True)

    def _clear_rates(self) -> None:
        contract = self._contract_editor.contract
        contract.rates, contract.request.rates, contract.request.addons = CustomRatesInput(), RatesInput(), []
        self.set_specs(self._specs, contract.rates)
        self.panel.changed.emit("")
