"""The fees page: builds the fields for the selected terms and kind, and recalculates on each edit."""

from PySide6.QtCore import Qt

from app.core.errors import InputError
from app.core.i18n import Text
from app.core.request_parser import JsonObject, MissingInputError
from app.features.fees.calculator import (
    FEE_KINDS,
    NoFeeRuleError,
    build_terms_field,
    calculate_fee,
    list_offered_kinds,
)
from app.features.fees.form import FeesForm
from app.features.fees.question import QuestionField
from app.features.fees.report import build_fee_report
from app.features.fees.result import FeeResult
from ui.pages.common.controller import PageController
from ui.pages.fees.kind_picker import FeeKindPicker
from ui.widgets.editors import FieldEditor, describe_missing_input
from ui.widgets.form import Form
from ui.widgets.layout import (
    STRETCH,
    Card,
    CollapsibleSection,
    SplitView,
    add_to_layout,
    clear_layout,
    create_column,
)
from ui.widgets.plan_search import get_plan_area
from ui.widgets.report_view import ReportView
from ui.window.addressee_section import AddresseeSection
from ui.window.context import AppContext
from ui.window.issuer import DocumentIssuer
from ui.window.page import Page

_PREFILLED_HINT = Text("前の答えから引き継ぎました。", "Carried over from the earlier answer.")


class FeesPage(Page):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._specs: tuple[QuestionField, ...] | None = None
        self._inputs = context.case.fees
        self.form = Form(self._inputs.values, self)
        self.form.changed.connect(self._on_edited)
        self.kind_picker = FeeKindPicker()
        self.kind_picker.selected.connect(self._on_kind_selected)
        self.report_view = ReportView("charges")
        self._terms_layout, self._inputs_card = create_column(), Card()
        self.addressee_section = AddresseeSection(self)
        self._issuer = DocumentIssuer(self, self._get_result_and_request)
        buttons = self._issuer.create_buttons()
        self._controller = PageController(
            calculate=lambda: calculate_fee(self._build_request(), context.catalog, context.today()),
            get_forms=lambda: [self.form],
            show_result=lambda result: self.report_view.show_report(build_fee_report(result)),
            show_error=self._show_error,
            buttons=buttons,
        )
        self.report_view.buttons.addWidget(self._issuer.create_quotation_button())
        kind_card, addressee_card = Card(), Card()
        addressee_card.add_items(self.addressee_section)
        kind_card.add_items(self._terms_layout, self.kind_picker)
        split = SplitView(inputs_share=0.42)
        add_to_layout(split.inputs, kind_card, self._inputs_card, addressee_card)
        split.results.addWidget(self.report_view)
        add_to_layout(split.footer, STRETCH, buttons)
        self.setLayout(create_column(split))

    @property
    def result(self) -> FeeResult | None:
        return self._controller.result

    def refresh(self) -> None:
        self._fees_form.prefill_final_bill()
        self._fees_form.prefill_due_date()
        clear_layout(self._terms_layout)
        self.terms_editor = FieldEditor(build_terms_field(self.context.catalog, self._get_area()))
        self.terms_editor.set_value(self._fees_form.terms_id)
        self.terms_editor.edited.connect(self._on_terms_selected)
        self._terms_layout.addWidget(self.terms_editor)
        self.kind_picker.set_kind(self.tab)
        self.addressee_section.refresh()
        self._specs = None
        self._recalculate()

    def focus_first(self) -> None:
        editors = [editor for editor in self.form.editors.values() if editor.isVisibleTo(self)]
        empty_editors = [editor for editor in editors if not editor.get_value()]
        [*empty_editors, *editors, self.terms_editor][0].setFocus(Qt.FocusReason.TabFocusReason)

    @property
    def tab(self) -> str:
        return self._fees_form.kind_id

    def open_tab(self, key: str) -> None:
        self.kind_picker.set_kind(key)
        self._on_kind_selected(key)
        self.focus_first()

    @property
    def _fees_form(self) -> FeesForm:
        return FeesForm(self._inputs, self.context.case.contract, self.context.catalog, self.context.today())

    def _get_area(self) -> str:
        catalog, plan = self.context.catalog, self.context.case.request.plan
        return get_plan_area(catalog, plan) if plan in catalog.plan_ids else ""

    def _on_terms_selected(self) -> None:
        self._inputs.terms = str(self.terms_editor.get_value())
        self._on_edited()

    def _on_kind_selected(self, kind_id: str) -> None:
        self._inputs.kind = kind_id
        self._fees_form.prefill_due_date()
        self._on_edited()

    def _on_edited(self) -> None:
        self._recalculate()
        self.mark_modified()

    def _recalculate(self) -> None:
        if (specs := self._fees_form.list_fields(self.tab)) != self._specs:
            self._build_editors(specs)
        self.kind_picker.set_available_kinds(
            list_offered_kinds(self._fees_form.terms_id, self.context.catalog)
        )
        self._controller.recalculate()

    def _build_request(self) -> JsonObject:
        return self._fees_form.build_request(self.tab, self._specs or ()).to_json()

    def _show_error(self, error: InputError) -> None:
        hint = describe_missing_input(error) if isinstance(error, MissingInputError) else error.message
        if isinstance(error, NoFeeRuleError):
            hint = error.reason
        self.report_view.show_empty_state(FEE_KINDS[self.tab].title, hint)

    def _get_result_and_request(self) -> tuple[FeeResult, JsonObject] | None:
        return (self.result, self._build_request()) if self.result else None

    def _build_editors(self, specs: tuple[QuestionField, ...]) -> None:
        focused_path = self.form.get_focused_path()
        self._specs = specs
        self.form.clear()
        clear_layout(self._inputs_card.body)
        has_advanced_values = any(spec.is_advanced and spec.field.name in self.form.values for spec in specs)
        section = CollapsibleSection(Text("その他の条件", "More"), expanded=has_advanced_values)
        self._fees_form.select_default_choices(specs)
        for spec in specs:
            is_prefilled = self._fees_form.is_prefilled(spec.field.name)
            editor = self.form.add_field(spec.field, hint=_PREFILLED_HINT if is_prefilled else spec.hint)
            (section if spec.is_advanced else self._inputs_card).add_items(editor)
            editor.show()
        self._inputs_card.add_items(section)
        section.setVisible(any(spec.is_advanced for spec in specs))
        self._inputs_card.setVisible(bool(specs))
        self.form.restore_focus(focused_path)
