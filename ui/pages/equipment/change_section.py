"""The collapsible section for one kind of equipment change."""

from msgspec.structs import replace
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from app.cases.equipment_inputs import ApplianceChangeInput, EquipmentChangeInput, SolarInput
from app.cases.form_schema import FieldSpec
from app.core.errors import InputError
from app.core.fields import ChoiceField
from app.core.i18n import Text, TextLike
from app.features.equipment.defaults import load_appliance_presets
from app.features.equipment.form import SectionSpec
from app.tariffs.plan import Plan
from app.usage.ambiguities import COLUMN, LABELS, UNIT, YEAR
from ui.pages.common.field_panel import FieldSection
from ui.widgets.editors import FieldEditor
from ui.widgets.file_dialogs import TABLE_FILES, prompt_open_path
from ui.widgets.labels import create_button

_CHOOSE_FILE_LABEL = Text("発電量のファイルを選ぶ…", "Choose a file of generation…")
_PRESET_LABEL = Text("一覧から入力", "Fill in from a list")
_FILE_FORMAT_SPECS = (
    FieldSpec(replace(COLUMN, label=Text("発電量の列", "Generation column"))),
    FieldSpec(UNIT),
    FieldSpec(LABELS),
    FieldSpec(YEAR),
)
_INDENT = 12


class EquipmentChangeSection(FieldSection[EquipmentChangeInput]):
    changed = Signal()

    def __init__(self, spec: SectionSpec, change: EquipmentChangeInput) -> None:
        super().__init__(spec.title, change)
        self._spec, self._change = spec, change
        self._defaults: dict[str, TextLike] = {}
        self.advanced_section = FieldSection(Text("標準値を変える", "Change the defaults"), change)
        self.file_format_section = FieldSection(Text("ファイルの読み方", "How to read the file"), change)
        self.preset_editor: FieldEditor | None = None
        if isinstance(change, ApplianceChangeInput):
            choices = tuple(
                (preset_id, preset.name) for preset_id, preset in load_appliance_presets().items()
            )
            self.preset_editor = FieldEditor(ChoiceField("preset", _PRESET_LABEL, choices=choices))
            self.preset_editor.edited.connect(self._apply_preset)
            self.add_items(self.preset_editor)
        self.add_items(self.advanced_section, self.file_format_section)
        self.body.setContentsMargins(_INDENT, 2, 0, _INDENT)
        if isinstance(change, SolarInput):
            self.advanced_section.add_items(
                create_button(_CHOOSE_FILE_LABEL, self._choose_file, "import", quiet=True)
            )
        for section in (self, self.advanced_section, self.file_format_section):
            section.panel.changed.connect(self.changed)
            section.expanded.connect(self._show_defaults)

    def refresh(self, plan: Plan) -> None:
        """Show the change. A section that does not apply to `plan` is hidden, unless it is in use."""
        change, spec = self._change, self._spec
        self.set_specs([FieldSpec(field) for field in spec.primary_fields], change)
        self.advanced_section.set_specs([FieldSpec(field) for field in spec.advanced_fields], change)
        has_file = isinstance(change, SolarInput) and change.file
        self.file_format_section.set_specs(_FILE_FORMAT_SPECS if has_file else (), change)
        if not change.is_blank():
            self.set_expanded(True)
        self.setVisible(spec.is_relevant(plan) or self.is_expanded())
        if self.preset_editor:
            self.preset_editor.setVisible("lighting" in plan.eligibility.uses)

    def reveal_first_editor(self) -> QWidget:
        self.show()
        self.set_expanded(True)
        return self.form.editors[self._spec.primary_fields[0].name]

    def set_defaults(self, defaults: dict[str, TextLike]) -> None:
        """Show `defaults`, keyed by field name, as the editors' placeholders."""
        self._defaults = defaults
        self._show_defaults()

    def show_error(self, error: InputError) -> bool:
        self.set_expanded(True)
        return (
            super().show_error(error)
            or self.advanced_section.show_error(error)
            or self.file_format_section.show_error(error)
        )

    def _show_defaults(self) -> None:
        for name, editor in (self.form.editors | self.advanced_section.form.editors).items():
            editor.set_placeholder(self._defaults.get(name, ""))

    def _apply_preset(self) -> None:
        assert self.preset_editor is not None
        assert isinstance(self._change, ApplianceChangeInput)
        preset = load_appliance_presets()[str(self.preset_editor.get_value())]
        self._change.watts, self._change.hours = str(preset.watts), str(preset.hours)
        self.changed.emit()

    def _choose_file(self) -> None:
        assert isinstance(self._change, SolarInput)
        if path := prompt_open_path(self, _CHOOSE_FILE_LABEL, TABLE_FILES):
            self._change.file = str(path)
            self.changed.emit()
