"""The household appliance list."""

from app.cases.site_inputs import ApplianceInput
from app.features.sizing.appliances import build_appliance_rows, sum_simultaneous_amperes, to_stored_rows


def test_load_sums_checked_rows_by_count():
    rows = [
        ApplianceInput(together=True, amperes="6", count="2"),
        ApplianceInput(together=True, amperes="15"),
        ApplianceInput(amperes="13", count="1"),
    ]
    assert sum_simultaneous_amperes(rows) == 27  # 6 × 2 + 15


def test_stored_list_keeps_edits_drops_selection_and_follows_language():
    rows = build_appliance_rows(None, "en")
    rows[0].together, rows[0].count, rows[0].amperes = True, "3", "2"
    rows[1].name = "Freezer"
    first, second, *_ = build_appliance_rows(to_stored_rows(rows), "ja")
    assert (first, second.name) == (
        ApplianceInput(id="lighting", name="照明", amperes="2"),
        "Freezer",
    )
