"""The input of the comparison, bill audit, equipment and fees pages."""

import pytest

from app.cases.equipment_inputs import AlternativeInput, SolarInput
from app.cases.page_inputs import EquipmentPageInput
from app.cases.serialization import deserialize_case
from app.features.equipment.changes import CHANGE_TYPES, get_change_fields
from app.features.equipment.form import ALTERNATIVE_LABELS
from app.storage.migrations.cases import upgrade_case

ASSUMPTIONS = {"span": "year", "shape": {"1": "130"}, "assume_bands": True}
# Every key that the released pages wrote to a case's `forms`.
RELEASED_FORMS = {
    "compare": ASSUMPTIONS
    | {
        "tab": "offer",
        "options": {"five_hour_kva": "4"},
        "size": {"amperes": "２０"},
        "offer": {
            "rates": {"name": "他社", "basic": {"yen": "900", "per": "size"}, "energy": [{}, {"price": "x"}]},
            "addons": [{}, {"yen": "-100"}],
        },
        "appliance": {"appliance": "other", "watts": "1.2kW", "hours": "3", "from_hour": "20"},
        "other": "island-lv/tou-lighting",
        "reach": "800",
    },
    "bills": ASSUMPTIONS
    | {
        "tab": "higher",
        "billed": {
            "total_yen": "9451",
            "basic": "1023",
            "energy": "7112",
            "adjustments": "951",
            "levy": "364",
        },
        "last": {
            "month": "2026-09",
            "kwh": {"day": "100"},
            "storage_kwh": "30",
            "contract": {"kva": "6"},
            "prices": {"fuel_unit": "3.66"},
        },
        "last_total_yen": "8000",
        "earlier": "0",
        "later": "2",
        "before": "2023-06-01",
        "after": "2024-04-01",
    },
    "whatif": {
        "tab": "3",
        "prefecture": "東京",
        "1": {
            "solar": {
                "kw": "4",
                "file": "pv.csv",
                "column": "B",
                "unit": "Wh",
                "labels": "end",
                "year": "2025",
            }
        },
        "3": {"water-heater": {"people": "3", "replaces": "lpg"}, "power-factor": {"cost_yen": "9"}},
    },
    "charges": {
        "terms": "island-lv",
        "kind": "late-interest",
        "typed": {"due": "2026-12-10", "estate": True},
        "carried_boxes": {"due": "2026-12-10"},
    },
    "merge": {"options": {"five_hour_kva": "4"}, "shares": {"island-lv/tou-lighting": {"day": "40"}}},
}


def test_released_page_input_opens_whole():
    case = deserialize_case(upgrade_case({"sites": [{"contracts": [{}]}], "forms": RELEASED_FORMS}))
    inputs = (case.comparison, case.bill_audit, case.equipment, case.fees, case.merge)
    assert case.equipment.second.to_json() == {
        "appliance": {"watts": "1.2kW", "hours": "3", "from_hour": "20"}
    }
    assert case.contract.shape == ASSUMPTIONS["shape"]
    case.equipment.second = AlternativeInput()
    assert [page_input.to_json() for page_input in inputs] == [
        # `Case.uses_past_bills` replaces each page's choice of a month or a year.
        {name: value for name, value in form.items() if name not in ("span", "appliance", "shape")}
        for form in RELEASED_FORMS.values()
    ]


def test_equipment_page_has_input_for_each_tab_and_kind_in_display_order():
    assert list(EquipmentPageInput().alternatives_by_tab) == list(ALTERNATIVE_LABELS)
    assert list(AlternativeInput().changes_by_kind) == list(CHANGE_TYPES)


@pytest.mark.parametrize("kind", CHANGE_TYPES)
def test_change_input_has_every_field_of_its_kind(kind):
    field_names = {field.name for field in get_change_fields(CHANGE_TYPES[kind])}
    assert field_names <= set(AlternativeInput().changes_by_kind[kind].__struct_fields__)


def test_filling_blanks_preserves_entered_values():
    change = SolarInput(kw="6")
    change.fill_blanks_from(SolarInput(kw="4", direction="east"))
    assert change == SolarInput(kw="6", direction="east")
