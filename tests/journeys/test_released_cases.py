"""A case that version 2.0 stored displays the inputs and amounts that version 2.0 displayed."""

import re
from pathlib import Path

import pytest
from PySide6.QtWidgets import QApplication, QCheckBox, QComboBox, QLabel, QLineEdit, QTableView, QWidget

from app.cases.serialization import deserialize_case
from app.core.request_parser import JsonObject
from app.storage.json_codec import from_json
from app.storage.migrations.cases import upgrade_case

CASES = from_json((Path(__file__).parents[1] / "data/store/cases-2.json").read_bytes(), JsonObject)
# These open on a tab that absorbed another, so it shows further inputs.
MERGED_TAB_CASES = ("running cost", "other size", "household appliances")
RENAMED_LABELS = {
    "Appliances": "What runs at once",
    "Each plan's unit prices": "The present contract's unit prices",
}


def rename_label(text):
    label, separator, value = text.partition(":")
    return RENAMED_LABELS.get(label, label) + separator + value


def get_input_texts(widget):
    if isinstance(widget, QLineEdit):
        return [widget.text()]
    if isinstance(widget, QComboBox):
        return [widget.currentText()]
    if isinstance(widget, QCheckBox):
        return ["checked" * widget.isChecked()]
    if isinstance(widget, QTableView) and widget.editTriggers():
        model = widget.model()
        return [
            "|".join(str(model.index(row, column).data() or "") for column in range(model.columnCount()))
            for row in range(model.rowCount())
        ]
    return []


def describe_page(page):
    """Return the visible inputs of `page` that are not blank, and its labels that are a yen amount."""
    QApplication.processEvents()
    widgets = [widget for widget in page.findChildren(QWidget) if widget.isVisible()]
    inputs = {
        f"{widget.accessibleName()}: {text}" for widget in widgets for text in get_input_texts(widget) if text
    }
    labels = (widget.text() for widget in widgets if isinstance(widget, QLabel))
    amounts = {text for text in labels if re.fullmatch(r"\W?[\d,]+ yen", text)}
    return {"inputs": sorted(inputs), "amounts": sorted(amounts)}


@pytest.mark.usefixtures("november_database")  # the monthly rates that version 2.0 had
def test_upgraded_cases_display_same_inputs_and_amounts(window, staff):
    differences = {}
    for name, entry in CASES.items():
        window.context.calls.start_next_call()
        case = deserialize_case(upgrade_case(entry["case"]))
        case.uses_past_bills = case.page == "quotation"  # version 2.0 quoted only the bills as entered
        window.context.calls.load_case(case)
        for part, texts in describe_page(staff.go_to(case.page)).items():
            expected = set(map(rename_label, entry["displayed"][part]))
            if (
                different_texts := expected - set(texts)
                if name in MERGED_TAB_CASES
                else expected ^ set(texts)
            ):
                differences[name, part] = different_texts
    assert not differences, str(differences)
