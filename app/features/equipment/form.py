"""Convert the equipment page's input to a `what-if` request, and map the request's paths back to it."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from app.cases.equipment_inputs import EquipmentChangeInput
from app.cases.page_inputs import EquipmentPageInput
from app.core.field_paths import split_path
from app.core.fields import ChoiceField, Field
from app.core.i18n import Text, TextLike
from app.core.request_parser import JsonObject, MissingInputError
from app.features.equipment.changes import (
    CHANGE_TYPES,
    COST,
    EXISTING,
    FIXED_COST,
    LIFE,
    SOLD_KWH,
    Battery,
    ElectricCar,
    EquipmentChange,
    HeatPump,
    PeakCut,
    PowerFactorCorrection,
    Solar,
    WaterHeater,
    get_change_fields,
)
from app.features.equipment.defaults import load_equipment_defaults
from app.features.equipment.proposals import (
    MAX_ALTERNATIVE_COUNT,
    USE_DEFAULT_COSTS,
    EquipmentProposal,
    describe_field_value,
)
from app.features.equipment.result import EquipmentAnalysis
from app.tariffs.plan import Plan
from app.usage.typical import PREFECTURE

ALTERNATIVE_LABELS = {
    str(number): Text(f"案{number}", f"Option {number}") for number in range(1, MAX_ALTERNATIVE_COUNT + 1)
}
# A customer who asks about a water heater already has one.
_FORM_DEFAULTS = {WaterHeater.kind: {"replaces": "city-gas"}}
_HOUSEHOLD_KINDS = (ElectricCar.kind, WaterHeater.kind, HeatPump.kind)
_NEW_EQUIPMENT_LABEL = Text("導入する設備", "The new equipment")
_NEW_EQUIPMENT_PROMPT = Text(
    "導入する設備を開いて、パネルや蓄電池の容量などを入力してください。",
    "Open what would change, and enter its size.",
)
_EXISTING_LABELS = {
    "sell_yen": Text("今の売電単価", "Present selling price"),
    "sell_years": Text("その単価の残りの年数", "Years left at that price"),
}


class SectionSpec(Struct, frozen=True):
    """The fields of one section of the page."""

    kind: str
    title: Text
    primary_fields: tuple[Field[Any], ...]
    advanced_fields: tuple[Field[Any], ...]
    is_existing: bool = False

    def is_relevant(self, plan: Plan) -> bool:
        """Return whether customers of `plan` can have this equipment."""
        if "lighting" not in plan.eligibility.uses:
            return self.kind not in _HOUSEHOLD_KINDS
        return self.kind != PowerFactorCorrection.kind and (
            self.kind != PeakCut.kind or plan.contract.unit == "kW"
        )


def _build_existing_spec(change_type: type[EquipmentChange], title: Text, *fields: Field[Any]) -> SectionSpec:
    advanced_fields = tuple(
        replace(field, label=_EXISTING_LABELS.get(field.name, field.label))
        for field in change_type.advanced_fields
        if field is not FIXED_COST
    )
    return SectionSpec(change_type.kind, title, (*change_type.primary_fields, *fields), advanced_fields, True)


# The key of new equipment is its kind. The existing equipment is shared by all alternatives.
EXISTING_SOLAR, EXISTING_BATTERY = "existing-solar", "existing-battery"
SECTION_SPECS = {
    EXISTING_SOLAR: _build_existing_spec(Solar, Text("今ある太陽光発電・卒FIT", "Existing solar"), SOLD_KWH),
    EXISTING_BATTERY: _build_existing_spec(Battery, Text("今ある蓄電池", "Existing battery")),
} | {
    kind: SectionSpec(
        kind, change_type.name, (*change_type.primary_fields, COST), (*change_type.advanced_fields, LIFE)
    )
    for kind, change_type in CHANGE_TYPES.items()
}


class EquipmentForm:
    def __init__(self, inputs: EquipmentPageInput) -> None:
        self._inputs = inputs

    def get_changes(self, alternative: str) -> dict[str, EquipmentChangeInput]:
        """Return the input of each section on the tab of `alternative`."""
        inputs = self._inputs
        return {
            EXISTING_SOLAR: inputs.existing_solar,
            EXISTING_BATTERY: inputs.existing_battery,
            **inputs.alternatives_by_tab[alternative].changes_by_kind,
        }

    def build_request(self) -> JsonObject:
        """Build the request from the alternatives that have any new equipment."""
        if not (filled_sections := self._get_filled_sections()):
            size_field = replace(Solar.primary_fields[0], label=_NEW_EQUIPMENT_LABEL)
            raise MissingInputError("changes", size_field, _NEW_EQUIPMENT_PROMPT)
        alternatives = [
            {
                "changes": [
                    {
                        "kind": SECTION_SPECS[section].kind,
                        EXISTING.name: SECTION_SPECS[section].is_existing,
                        **_FORM_DEFAULTS.get(section, {}),
                        **self.get_changes(key)[section].to_json(),
                    }
                    for section in sections
                ]
            }
            for key, sections in filled_sections.items()
        ]
        return {
            "alternatives": alternatives,
            USE_DEFAULT_COSTS.name: True,
            PREFECTURE.name: self._inputs.prefecture,
        }

    def assign_tab_numbers(self, proposals: Sequence[EquipmentProposal]) -> tuple[EquipmentProposal, ...]:
        """Number `proposals` by their tabs, so that an empty tab does not shift the later numbers."""
        return tuple(
            replace(proposal, number=int(key))
            for proposal, key in zip(proposals, self._get_filled_sections(), strict=True)
        )

    def get_request_index(self, alternative: str) -> int:
        """Return the index of `alternative` in the request, or 0 if it is empty."""
        keys = list(self._get_filled_sections())
        return keys.index(alternative) if alternative in keys else 0

    def locate_field(self, path: str) -> tuple[str, str, str] | None:
        """Return the alternative, section and field name for the request `path`, or None."""
        match split_path(path):
            case ("alternatives", int(alternative_index), "changes", int(change_index), str(name)):
                key, sections = list(self._get_filled_sections().items())[alternative_index]
                return key, sections[change_index], name
        return None

    def get_placeholders(
        self, alternative: str, section: str, result: EquipmentAnalysis | None
    ) -> dict[str, TextLike]:
        """Return the default value of each empty field. Some are known only from `result`."""
        kind = SECTION_SPECS[section].kind
        fields = {field.name: field for field in get_change_fields(CHANGE_TYPES[kind])}
        default_values = {
            name: default.value for name, default in load_equipment_defaults().fields.get(kind, {}).items()
        }
        placeholders = {
            name: describe_field_value(fields[name], value)
            for name, value in (default_values | _FORM_DEFAULTS.get(section, {})).items()
        }
        assumptions = (
            assumption
            for outcome in (result.outcomes if result else ())
            for assumption in outcome.assumptions
        )
        for assumption in assumptions:
            if (location := self.locate_field(assumption.path)) and location[:2] == (alternative, section):
                placeholders[location[2]] = assumption.unitless_value
        return dict(placeholders)

    def get_assumed_prefecture(self, result: EquipmentAnalysis) -> TextLike:
        assumptions = (assumption for outcome in result.outcomes for assumption in outcome.assumptions)
        return next(
            (assumption.value for assumption in assumptions if assumption.path == PREFECTURE.name), ""
        )

    def _get_filled_sections(self) -> dict[str, list[str]]:
        """Return the sections that have input, for each alternative that has new equipment."""
        sections_by_key = {
            key: [section for section, change in self.get_changes(key).items() if _has_input(change, section)]
            for key in ALTERNATIVE_LABELS
        }
        return {key: sections for key, sections in sections_by_key.items() if CHANGE_TYPES.keys() & sections}


def _has_input(change: EquipmentChangeInput, section: str) -> bool:
    """Return whether `change` has any input. A choice cannot be cleared, so it does not count."""
    entered_names, spec = change.to_json().keys(), SECTION_SPECS[section]
    return any(
        field.name in entered_names and not isinstance(field, ChoiceField)
        for field in (*spec.primary_fields, *spec.advanced_fields)
    )
