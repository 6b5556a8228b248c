"""The tab for one alternative. A partial result follows each keystroke, the full one after a delay."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from msgspec.structs import replace
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from app.cases.editor import ContractEditor
from app.cases.page_inputs import EquipmentPageInput
from app.core.errors import InputError
from app.core.field_paths import replace_error_path
from app.core.i18n import Text, prefix_heading
from app.core.request_parser import RequestParser
from app.features.equipment.analysis import analyze_on_current_plan, analyze_proposals
from app.features.equipment.changes import CHANGE_TYPES, Battery, Solar
from app.features.equipment.form import (
    ALTERNATIVE_LABELS,
    EXISTING_BATTERY,
    EXISTING_SOLAR,
    SECTION_SPECS,
    EquipmentForm,
)
from app.features.equipment.proposals import parse_proposals
from app.features.equipment.result import EquipmentAnalysis
from app.features.equipment.site import PricingContext
from app.tariffs.areas import find_prefecture
from app.usage.projection import complete_year, is_ahead
from app.usage.typical import PREFECTURE
from ui.pages.common.period_choice import PeriodChoice
from ui.pages.common.question_tab import QuestionTab
from ui.pages.equipment.change_section import EquipmentChangeSection
from ui.widgets.focus import scroll_to_focus
from ui.widgets.labels import create_button
from ui.widgets.layout import Card, add_to_layout
from ui.widgets.tasks import BackgroundTask, run_task
from ui.window.context import AppContext

_DEBOUNCE_MS = 300
_COPY_LABEL = Text("{name}を写す", "Copy {name}")


class AlternativeTab(QuestionTab[EquipmentPageInput, EquipmentAnalysis]):
    projects_usage = True

    def __init__(
        self, context: AppContext, contract_editor: ContractEditor, inputs: EquipmentPageInput
    ) -> None:
        super().__init__(context, contract_editor, inputs)
        self._key = inputs.tab if inputs.tab in ALTERNATIVE_LABELS else "1"
        self._equipment_form, self._first_section = EquipmentForm(inputs), Solar.kind
        self._changes = self._equipment_form.get_changes(self._key)
        self._pending_calculation: Callable[..., EquipmentAnalysis] | None = None  # until it has finished
        self._task: BackgroundTask | None = None
        self._timer = QTimer(self, singleShot=True, interval=_DEBOUNCE_MS)
        self._timer.timeout.connect(self._start_full_calculation)
        self.sections = {
            key: EquipmentChangeSection(SECTION_SPECS[key], change) for key, change in self._changes.items()
        }
        self.period_choice = PeriodChoice(context)
        self.period_choice.hide()
        self.period_choice.changed.connect(self.changed)
        self.prefecture_editor = self.form.add_field(PREFECTURE)
        card = self._changes_card = Card(Text("導入する設備", "What would change"))
        if (index := list(ALTERNATIVE_LABELS).index(self._key)) > 0:
            previous_key = list(ALTERNATIVE_LABELS)[index - 1]
            label = _COPY_LABEL.format(name=ALTERNATIVE_LABELS[previous_key])
            card.header.addWidget(
                create_button(label, partial(self._copy_alternative, previous_key), "duplicate", quiet=True)
            )
        site_card = Card()
        existing_sections = (self.sections[key] for key in (EXISTING_SOLAR, EXISTING_BATTERY))
        site_card.add_items(self.period_choice, *existing_sections)
        card.add_items(*(self.sections[kind] for kind in CHANGE_TYPES), self.prefecture_editor)
        add_to_layout(self.body, site_card, card)
        self.sections[Solar.kind].set_expanded(True)
        for key in (EXISTING_SOLAR, EXISTING_BATTERY):
            self.sections[key].changed.connect(partial(self._update_customer_equipment, key))
        for section in self.sections.values():
            section.changed.connect(self.changed)
            self.forms += [section.form, section.advanced_section.form, section.file_format_section.form]

    def expand_section(self, key: str) -> None:
        """Expand and show the section `key`. A caller with existing solar asks next about a battery."""
        self._first_section = key
        expanded_keys = (key, Battery.kind) if key == EXISTING_SOLAR else (key,)
        for section_key, section in self.sections.items():
            section.set_expanded(section_key in expanded_keys or not self._changes[section_key].is_blank())
        if (last_key := expanded_keys[-1]) in CHANGE_TYPES:  # first in its card, to fit below the usage
            self._changes_card.body.removeWidget(self.sections[last_key])
            self._changes_card.body.insertWidget(0, self.sections[last_key])
        scroll_to_focus(self.window(), self.sections[key])

    def get_initial_focus_widget(self) -> QWidget:
        return self.sections[self._first_section].reveal_first_editor()

    def prepare_inputs(self) -> None:
        self.form.load_values(self.inputs)
        plan = self.catalog.find_plan(self.contract_editor.request.plan)[1]
        for key, section in self.sections.items():
            section.refresh(plan)
            section.set_defaults(self._equipment_form.get_placeholders(self._key, key, None))

    def _update_customer_equipment(self, key: str) -> None:
        """Record the existing equipment of section `key`, so that the Compare page does not ask for it."""
        if prerequisite := CHANGE_TYPES[SECTION_SPECS[key].kind].prerequisite:
            setattr(self.contract_editor.request.customer, prerequisite, not self._changes[key].is_blank())

    def _is_running_cost(self) -> bool:
        alternatives = self.inputs.alternatives_by_tab.values()
        return {kind for alternative in alternatives for kind in alternative.to_json()} == {"appliance"}

    def calculate_result(self) -> EquipmentAnalysis:
        self._cancel_calculation()
        entered_usage, catalog = self.build_case_usage(), self.catalog
        usage, pricing = (
            self.period_choice.apply_choice(entered_usage),
            PricingContext(catalog, self.context.today()),
        )
        if (
            usage is not entered_usage
            and self._is_running_cost()
            and is_ahead(entered_usage.request, pricing.today)
        ):
            usage = complete_year(entered_usage, catalog)  # a running cost is asked about this month's bill
        if prefecture := RequestParser({PREFECTURE.name: self.inputs.prefecture}).get_value(PREFECTURE):
            self.context.case.prefecture = prefecture.id
        home_prefecture = find_prefecture(self.context.case.prefecture)
        parser = RequestParser(self._equipment_form.build_request())
        proposals = self._equipment_form.assign_tab_numbers(
            parse_proposals(parser, entered_usage.request, catalog, Path(), home_prefecture)
        )
        visible_index = self._equipment_form.get_request_index(self._key)
        result = replace(analyze_on_current_plan(usage, proposals, pricing), featured_index=visible_index)

        def analyze_all_plans(on_progress: Callable[[], object] = lambda: None) -> EquipmentAnalysis:
            analysis = analyze_proposals(usage, proposals, pricing, on_progress)
            return replace(analysis, featured_index=visible_index)

        self._pending_calculation = analyze_all_plans
        self._timer.start()
        self.prefecture_editor.set_placeholder(
            home_prefecture.name if home_prefecture else self._equipment_form.get_assumed_prefecture(result)
        )
        for key, section in self.sections.items():
            section.set_defaults(self._equipment_form.get_placeholders(self._key, key, result))
        return result

    def complete_result(self, result: EquipmentAnalysis) -> EquipmentAnalysis:
        return self._pending_calculation() if self._pending_calculation else result

    def show_error(self, error: InputError) -> bool:
        if (location := self._equipment_form.locate_field(error.field)) is None:
            return super().show_error(error)
        key, section_key, name = location
        if key == self._key or SECTION_SPECS[section_key].is_existing:
            return self.sections[section_key].show_error(replace_error_path(error, name))
        error.message = prefix_heading(ALTERNATIVE_LABELS[key], error.message)
        return True

    def _cancel_calculation(self) -> None:
        self._timer.stop()
        self._pending_calculation = None
        if self._task:
            self._task.cancel()
            self._task = None

    def _start_full_calculation(self) -> None:
        if work := self._pending_calculation:
            self._task = run_task(
                self, None, lambda progress: work(partial(progress, 0, 0)), self._on_full_result
            )

    def _on_full_result(self, result: EquipmentAnalysis) -> None:
        self._task = self._pending_calculation = None
        self.result_completed.emit(result)

    def _copy_alternative(self, source_key: str) -> None:
        """Copy the inputs of alternative `source_key`, preserving the values already entered here."""
        for key, source in self._equipment_form.get_changes(source_key).items():
            self._changes[key].fill_blanks_from(source)
        self.changed.emit()
