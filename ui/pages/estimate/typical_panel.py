"""The inputs for a caller whose usage is unknown."""

from msgspec.structs import replace
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec
from app.cases.request_inputs import TypicalInput
from app.core.errors import InputError
from app.core.field_paths import replace_error_path, split_path
from app.core.i18n import Text
from app.tariffs.areas import PREFECTURES, get_area_name
from app.usage.typical import ALL_ELECTRIC, BUSINESS, FLOOR_AREA, HOME, PEOPLE, PREFECTURE
from app.usage.typical_bills import KNOWN_KWH, KNOWN_MONTH, KNOWN_YEN
from ui.language import tr
from ui.pages.common.field_panel import FieldPanel, FieldSection
from ui.pages.estimate.period_sections import MOVE_TITLE
from ui.widgets.controls import SegmentedControl
from ui.widgets.labels import create_button
from ui.widgets.layout import STRETCH, create_column, create_row
from ui.widgets.plan_search import find_counterpart_plan, get_default_plan, get_plan_area
from ui.window.context import AppContext

_AREA_CHANGED_MESSAGE = Text(
    "{area}エリアのプランに切り替えました。", "The plan is now one of the {area} area."
)
_KIND_CHOICES = [("home", Text("ご家庭", "A home")), ("business", Text("店舗・事務所", "A shop or office"))]
_SPECS_BY_KIND = {
    "home": (FieldSpec(PREFECTURE), FieldSpec(PEOPLE), FieldSpec(HOME), FieldSpec(ALL_ELECTRIC)),
    "business": (FieldSpec(BUSINESS), FieldSpec(FLOOR_AREA)),
}
_KNOWN_MONTH_SPECS = (FieldSpec(KNOWN_MONTH), FieldSpec(KNOWN_KWH), FieldSpec(KNOWN_YEN))


class TypicalUsagePanel(QWidget):
    changed = Signal()
    table_requested = Signal()

    def __init__(self, context: AppContext, contract_editor: ContractEditor) -> None:
        super().__init__()
        self._context, self._contract_editor = context, contract_editor
        self._stashed_values = TypicalInput()  # restored if the kind is switched back
        self.kind_selector = SegmentedControl(Text("お客さまの種類", "Kind of customer"), _KIND_CHOICES)
        self.panel = FieldPanel(self._values)
        self.known_month_section = FieldSection(
            Text("1か月分だけわかる", "One month is known"), self._values, expanded=True
        )
        self.move_section = FieldSection(MOVE_TITLE, contract_editor.contract.move_dates)
        table_button = create_button(
            Text("月ごとの値を直す", "Edit the months"), self.table_requested.emit, quiet=True
        )
        self.setLayout(
            create_column(
                create_row(self.kind_selector, STRETCH, table_button),
                self.panel,
                self.move_section,
                self.known_month_section,
            )
        )
        self.kind_selector.selected.connect(self._on_kind_selected)
        self.panel.changed.connect(self._on_edited)
        self.move_section.panel.changed.connect(self.changed)
        self.known_month_section.panel.changed.connect(self._on_edited)

    @property
    def _values(self) -> TypicalInput:
        return self._contract_editor.contract.typical

    def prefill_prefecture(self) -> None:
        """Prefill the case's prefecture, or the only one in the plan's area if the case has none."""
        prefecture_id = self._context.case.prefecture
        if self.kind_selector.get_value() != "home" or (not prefecture_id and not self._values.is_blank()):
            return
        matches = [
            prefecture
            for prefecture in PREFECTURES
            if (prefecture.id == prefecture_id if prefecture_id else self._get_area() in prefecture.areas)
        ]
        if len(matches) == 1 and PREFECTURE.parse_value(self._values.prefecture) != matches[0]:
            self._values.prefecture = tr(matches[0].name)

    def refresh(self) -> None:
        values = self._values
        if values.business or values.floor_m2:
            self.kind_selector.set_value("business")
        elif values.prefecture or values.people or values.home or values.all_electric:
            self.kind_selector.set_value("home")
        self.panel.set_specs(_SPECS_BY_KIND[self.kind_selector.get_value()], values)
        editor = self._contract_editor
        self.move_section.set_specs(editor.schema.periods[0].proration, editor.contract.move_dates)
        self.known_month_section.set_specs(_KNOWN_MONTH_SPECS, values)

    def focus_first(self) -> None:
        editors = list(self.panel.form.editors.values())
        target = next((editor for editor in editors if not editor.get_value()), editors[0])
        target.setFocus(Qt.FocusReason.TabFocusReason)

    def clear_errors(self) -> None:
        self.panel.form.clear_errors()
        self.move_section.clear_errors()
        self.known_month_section.form.clear_errors()

    def show_error(self, error: InputError) -> bool:
        error = replace_error_path(error, str(split_path(error.field)[-1]))
        return any(
            target.show_error(error)
            for target in (self.panel.form, self.move_section, self.known_month_section)
        )

    def _get_area(self) -> str:
        return get_plan_area(self._context.catalog, self._contract_editor.request.plan)

    def _on_edited(self) -> None:
        """Apply the edit. A prefecture in another area switches to that area's default plan."""
        context, prefecture = self._context, PREFECTURE.parse_value(self._values.prefecture)
        if prefecture and prefecture.id != context.case.prefecture:
            context.case.prefecture = prefecture.id
            if self._get_area() not in prefecture.areas:
                arguments = (context.catalog, context.settings, prefecture.area)
                counterpart = find_counterpart_plan(*arguments, self._contract_editor.request.plan)
                self._contract_editor.select_plan(counterpart or get_default_plan(*arguments))
                context.show_status(_AREA_CHANGED_MESSAGE.format(area=get_area_name(prefecture.area)))
        self._contract_editor.sync_suggested_size()
        self.changed.emit()

    def _on_kind_selected(self, kind: str) -> None:
        entered, restored = self._values, self._stashed_values
        if kind == "business":
            values = TypicalInput(
                business=restored.business or entered.business or BUSINESS.choices[0][0],
                floor_m2=restored.floor_m2 or entered.floor_m2,
            )
        else:
            home_values = restored if entered.business or entered.floor_m2 else entered
            values = replace(home_values, business="", floor_m2="")
        self._stashed_values = entered
        self._contract_editor.contract.typical = replace(
            values, known_month=entered.known_month, known_kwh=entered.known_kwh, known_yen=entered.known_yen
        )
        self._on_edited()
        self.focus_first()
