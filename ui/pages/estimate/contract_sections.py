"""The section for the band shares, which apply to all of a contract's periods."""

from fractions import Fraction

from app.billing.dated_plan import DatedPlan
from app.billing.request import Period
from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec
from app.cases.models import ContractInput
from app.core.i18n import Text
from app.core.money import round_to_int
from app.tariffs.catalog import Catalog
from ui.pages.common.field_panel import FieldSection


class BandSharesSection(FieldSection[ContractInput]):
    """The editable shares by which a kWh total is split into bands."""

    def __init__(self, contract_editor: ContractEditor) -> None:
        title = Text("時間帯ごとの割合（仮）", "Share of each band (assumed)")
        super().__init__(title, contract_editor.contract, expanded=True)
        self._contract_editor = contract_editor

    def refresh(self, catalog: Catalog) -> None:
        plan_id, specs = self._contract_editor.request.plan, []
        plan = DatedPlan(plan_id, *catalog.find_plan(plan_id))
        if self._contract_editor.schema.periods[0].entry_mode == "total" and plan.schedule:
            from app.usage.shares import build_share_fields

            parent_path = f"shares.{plan.schedule_key}"
            specs = [FieldSpec(field, parent_path) for field in build_share_fields(plan.schedule)]
        self.set_specs(specs, self._contract_editor.contract)

    def show_default_shares(self, period: Period) -> None:
        """Show each band's share of the kWh in `period` as its editor's placeholder."""
        kwh_by_band = period.kwh or {}
        total = sum(kwh_by_band.values())
        for editor in self.form.editors.values():
            kwh = kwh_by_band.get(editor.field.name, 0)
            editor.set_placeholder(str(round_to_int(Fraction(100 * kwh) / Fraction(total))) if total else "")
