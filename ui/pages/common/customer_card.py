"""The card for inputs that determine plan and discount eligibility. Each is shown only if relevant."""

from collections.abc import Iterable

from msgspec.structs import replace
from PySide6.QtCore import Signal

from app.billing import inputs as field
from app.billing.plan_inputs import get_plan_inputs, merge_fields
from app.billing.request import EstimateRequest
from app.billing.request_reader import parse_options
from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec
from app.cases.page_inputs import PlanComparisonInput
from app.core.errors import InputError
from app.core.fields import BooleanField, FieldGroup, FieldOrGroup
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.features.comparison.result import Comparison
from app.scenarios.eligibility import describe_area_islands
from app.tariffs.catalog import Catalog
from ui.pages.common.field_panel import FieldPanel
from ui.pages.common.island_switch import ISLANDS_NOTE, LOCATION_CHOICES, LOCATION_LABEL
from ui.widgets.controls import SegmentedControl
from ui.widgets.form import Form
from ui.widgets.labels import Label
from ui.widgets.layout import STRETCH, Card, CollapsibleSection, create_column, create_row, wrap_in_widget

_ISLAND_FIELD = BooleanField("island", LOCATION_LABEL)
_EXISTING_FIELD = BooleanField(
    "existing", Text("受付終了の割引・プランを利用中", "Has a closed discount or plan now")
)
_EXISTING_HINT = Text(
    "受付を終了した割引やプランは、以前から適用を受けている場所だけが対象です。お客さまにご確認ください。",
    "Only sites that have had such a discount or plan may keep it. Ask the customer.",
)


class CustomerCard(Card):
    changed = Signal()

    def __init__(self, contract_editor: ContractEditor, inputs: PlanComparisonInput) -> None:
        super().__init__()
        self._contract_editor, self._inputs = contract_editor, inputs
        self.island_selector = SegmentedControl(LOCATION_LABEL, LOCATION_CHOICES)
        self._islands_label = Label(role="muted", wrap=True)
        self._location_row = wrap_in_widget(
            create_column(
                create_row(Label(LOCATION_LABEL), STRETCH, self.island_selector), self._islands_label, gap=3
            )
        )
        self._form = Form(contract_editor.request, self)
        self.existing_editor = self._form.add_field(_EXISTING_FIELD, field.CUSTOMER.name, _EXISTING_HINT)
        self.discounts_panel = FieldPanel(inputs)
        self._discount_inputs: tuple[FieldOrGroup, ...] = ()
        self.prerequisites_panel = FieldPanel(contract_editor.request)
        self.prerequisites_section = CollapsibleSection(Text("お持ちの設備・ご契約", "What the customer has"))
        self.prerequisites_section.add_items(self.prerequisites_panel)
        self.prerequisites_section.hide()
        self.add_items(
            self._location_row, self.existing_editor, self.discounts_panel, self.prerequisites_section
        )
        self.prerequisites_panel.changed.connect(self.changed)
        self.island_selector.selected.connect(self._on_location_selected)
        self._form.changed.connect(self.changed)
        self.discounts_panel.changed.connect(self.changed)

    def prepare_inputs(self, catalog: Catalog, plan_id: str) -> None:
        revision, plan = catalog.find_plan(plan_id)
        request = self._contract_editor.request
        entered_value = _ISLAND_FIELD.parse_value(request.customer.island)
        is_island = revision.islands == "only" if entered_value is None else entered_value
        self.island_selector.set_value("true" if is_island else "false")
        names = describe_area_islands(catalog, plan.eligibility.area)
        self._islands_label.set_text(ISLANDS_NOTE.format(names=names) if names else "")
        # A value entered for a previous plan still applies, so it must remain visible.
        self._location_row.setVisible(is_island or names is not None)
        self._form.load_values(request)
        self.prerequisites_panel.form.load_values(request)
        self._show_discounts()

    def update_from_comparison(self, comparison: Comparison, catalog: Catalog) -> None:
        """Show the closed discounts that the compared plans have and the customer's plan does not."""
        own_option_names = {item.name for item in get_plan_inputs(catalog, comparison.plan).options}
        closed_options = merge_fields(
            _find_closed_options(catalog, row.plan) for row in comparison.rows if not row.is_current
        )
        self._discount_inputs = tuple(item for item in closed_options if item.name not in own_option_names)
        is_relevant = closed_options or any(exclusion.code == "closed" for exclusion in comparison.excluded)
        self.existing_editor.setVisible(bool(is_relevant or self.existing_editor.get_value()))
        self._show_prerequisites(comparison, catalog)
        self._show_discounts()

    def apply_discounts(self, request: EstimateRequest, catalog: Catalog) -> EstimateRequest:
        if not request.customer.existing:
            return request
        own_option_names = {item.name for item in get_plan_inputs(catalog, request.plan).options}
        closed_options = merge_fields(_find_closed_options(catalog, plan_id) for plan_id in catalog.plan_ids)
        parser = RequestParser(self._inputs.options, "options")
        discount_inputs = [item for item in closed_options if item.name not in own_option_names]
        try:
            options = parse_options(parser, discount_inputs)
        except InputError as error:
            # The fields are not displayed yet if no comparison has succeeded.
            if not self.discounts_panel.form.find_editor(error.field):
                self._discount_inputs = tuple(
                    item for item in discount_inputs if item.name in self._inputs.options
                )
                self.existing_editor.show()
                self._show_discounts()
            raise
        return replace(request, options={**request.options, **options})

    def clear_errors(self) -> None:
        self.discounts_panel.form.clear_errors()

    def show_error(self, error: InputError) -> bool:
        return self.discounts_panel.form.show_error(error)

    def _show_discounts(self) -> None:
        items = self._discount_inputs if self.existing_editor.get_value() else ()
        specs = [spec for item in items for spec in _build_option_specs(item)]
        self.discounts_panel.set_specs(specs, self._inputs)
        self.discounts_panel.setVisible(bool(specs))
        parts = (self._location_row, self.existing_editor, self.prerequisites_section)
        self.setVisible(not all(part.isHidden() for part in parts))

    def _show_prerequisites(self, comparison: Comparison, catalog: Catalog) -> None:
        """Show a checkbox for each prerequisite of the other plans in `comparison`."""
        plans = (catalog.find_plan(row.plan)[1] for row in comparison.ranked_rows if not row.is_current)
        names = {name for plan in plans for restriction in plan.restrictions for name in restriction.requires}
        specs = [FieldSpec(item, field.CUSTOMER.name) for item in field.CUSTOMER.fields if item.name in names]
        self.prerequisites_panel.set_specs(specs, self._contract_editor.request)
        self.prerequisites_section.setVisible(bool(specs))

    def _on_location_selected(self, value: str) -> None:
        self._contract_editor.request.customer.island = value
        self.changed.emit()


def _find_closed_options(catalog: Catalog, plan_id: str) -> list[FieldOrGroup]:
    names = catalog.find_plan(plan_id)[1].closed_options
    return [item for item in get_plan_inputs(catalog, plan_id).options if item.name in names] if names else []


def _build_option_specs(item: FieldOrGroup) -> Iterable[FieldSpec]:
    if isinstance(item, FieldGroup):
        return (FieldSpec(member, f"options.{item.name}", item.label) for member in item.fields)
    return [FieldSpec(item, "options")]
