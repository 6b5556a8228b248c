"""A customer who switches: the checklist, her supply point number, the handover, and e-mail."""

import json
import re

import pytest
from PySide6.QtGui import QAction, QGuiApplication

from tests.journeys.conftest import process_events
from tests.journeys.estimate_helpers import FEBRUARY_2026_TOTAL, fill_inputs, select_plan
from tests.journeys.tariff_helpers import get_dialog, publish_draft, select_section, start_draft
from ui.widgets.clipboard import parse_cells
from ui.window.settings_dialog import SettingsDialog

SUPPLY_POINT = "01-1234-5678-9012-3456-7890"


def open_application(staff):
    staff.click_button("Apply for this plan (Ctrl+J)")
    return get_dialog(staff)


def estimate_default_plan(staff):
    page = staff.go_to("estimate")
    fill_inputs(staff, page, {"periods[0].kwh": "300"})
    return page


def list_items(dialog):
    return [checkbox.accessibleName() for checkbox in dialog.checkboxes]


def test_application_is_handed_over_as_a_note_and_as_a_row(staff, window):
    settings_dialog = SettingsDialog(window.context, window)
    settings_dialog.script.setPlainText("Cooling-off lasts eight days.\n\n")
    settings_dialog.accept()
    estimate_default_plan(staff)
    dialog = open_application(staff)
    items = list_items(dialog)
    assert items[0] == "Basic charge: 1,716.30 yen a month, with tax"  # 3 × 572.10
    assert all(price in items[1] for price in ("35.77", "42.06"))
    assert "That price is capped at" in "".join(items)
    assert items[-1] == "Also explain: Cooling-off lasts eight days."
    for checkbox in dialog.checkboxes[:-1]:
        checkbox.click()
    values = {
        "supply_point": "０１１２３４５６７８ ９０１２３４５６７８９０",
        "start_date": "6/1",
        "name": "山田",
    }
    staff.fill_form(dialog.form, values)
    staff.click_button("Copy as a spreadsheet row", dialog)
    [row] = parse_cells(QGuiApplication.clipboard().text())
    staff.click_button("Copy the headings", dialog)
    [headings] = parse_cells(QGuiApplication.clipboard().text())
    cells = dict(zip(headings, row, strict=True))
    assert (cells["Name or company"], cells["Supply point number"]) == ("山田", SUPPLY_POINT)
    assert (cells["Contract size"], cells["Requested start date"]) == ("30 A", "1 Jun 2027")
    staff.click_button("Copy as a note", dialog)
    note = QGuiApplication.clipboard().text()
    assert note.count("[Application]") == 1
    assert all(
        text in note for text in (SUPPLY_POINT, f"(explained) {items[0]}", f"(NOT explained) {items[-1]}")
    )
    dialog.reject()
    process_events()
    assert [checkbox.isChecked() for checkbox in open_application(staff).checkboxes[-2:]] == [True, False]


@pytest.mark.parametrize(
    ("name", "text", "expected_message"),
    [
        ("supply_point", SUPPLY_POINT[:-1], "has 22 digits; this has 21"),
        ("supply_point", "06" + SUPPLY_POINT[2:], "of the Kansai area, but the plan is of the Hokkaido"),
        ("start_date", "2026-01-01", "today or a later date"),
    ],
)
def test_invalid_application_is_not_copied(staff, name, text, expected_message):
    estimate_default_plan(staff)
    dialog = open_application(staff)
    QGuiApplication.clipboard().setText("unchanged")
    staff.fill_form(dialog.form, {name: text})
    staff.click_button("Copy as a note", dialog)
    assert expected_message in staff.get_visible_text(dialog)
    assert QGuiApplication.clipboard().text() == "unchanged"


def test_checklist_says_when_a_discount_ends_and_that_there_is_no_cap(staff):
    page = estimate_default_plan(staff)
    select_plan(staff, page, "drive/hokkaido-standard")
    page.open_tab("rates")
    staff.fill_form(page.inputs.rates_section.form, {"addons[1].yen": "-500", "addons[1].first_bills": "6"})
    items = "\n".join(list_items(open_application(staff)))
    assert "500 yen per month off, ends after the first 6 bills" in items
    assert "It has no cap." in items
    assert "cancellation fee of 3,780 yen" in items


def test_term_entered_in_the_editor_applies_from_its_revision(staff, run_request):
    editor = start_draft(staff)
    select_section(editor, "Metered lighting B")
    [action] = (a for a in editor.form.findChildren(QAction) if a.text() == "Term and cancellation fee")
    action.trigger()
    process_events()
    for name, text in {"months": "24", "cancellation_yen": "3300"}.items():
        staff.enter_text(editor.form.editors["plans", "lighting-b", "term", name], text)
    publish_draft(staff)
    estimate_default_plan(staff)
    dialog = open_application(staff)
    assert "The rates will be revised on 1 Jan 2027" in list_items(dialog)[-1]
    staff.fill_form(dialog.form, {"start_date": "2/1"})
    assert "24 months. Leaving within it costs a cancellation fee of 3,300 yen" in list_items(dialog)[-1]
    request = {"terms": "hokkaido", "kind": "cancellation-fee", "course": "lighting-b", "start": "2027-02-01"}
    fees = [
        run_request("charges", request | {"end": end}).json["yen"] for end in ("2029-01-31", "2029-03-01")
    ]
    assert fees == [3300, 0]


def test_email_is_in_the_selected_language_without_staff_content(staff, window):
    page = estimate_default_plan(staff)
    staff.press_key("F7")
    staff.fill_form(page.inputs.addressee_section.form, {"name": "山田", "memo": "slow payer"})
    staff.click_button("E-mail")
    dialog = get_dialog(staff)
    japanese_text = dialog.text_view.toPlainText()
    assert all(text in japanese_text for text in ("山田 様", f"{page.result.total_yen:,}円"))
    staff.click_button("English", dialog)
    staff.click_button("Copy", dialog)
    text = QGuiApplication.clipboard().text()
    assert text.startswith("Subject: Electricity Cost Estimate")
    assert page.result.sentence.en in text
    assert not any(staff_text in text for staff_text in ("slow payer", "second hand"))


def test_command_line_words_an_estimate_as_an_email(run_cli, tmp_path):
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 230}
    path = tmp_path / "request.json"
    path.write_text(
        json.dumps({"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [period]})
    )
    output = run_cli("estimate", path, "--email", "--lang", "en").out
    assert output.startswith("Subject: ")
    assert FEBRUARY_2026_TOTAL in output
    assert "- Basic charge: 30 A × 418.00/10 A → 1,254.00 yen\n" in output  # 3 × 418.00


def test_comparison_email_has_one_line_per_size_and_no_monthly_table(staff, window):
    estimate_default_plan(staff)
    window.context.open_page("compare", "sizes")
    staff.click_button("E-mail")
    dialog = get_dialog(staff)
    staff.click_button("English", dialog)
    text = dialog.text_view.toPlainText()
    assert re.search(r"^- 20 A: [\d,]+ yen / [\d,]+ yen cheaper / -[\d.]+%$", text, re.MULTILINE)
    assert "Cost by month" not in text


def test_application_opens_from_the_ranking_and_records_only_its_final_result(staff, window):
    page = staff.go_to("compare")
    staff.fill_form(page.contract_card.usage_panel.form, {"kwh": "430"})
    sentence, selected_plan = page.result.sentence, page.result.featured.plan
    staff.press_key("Ctrl+J")
    assert get_dialog(staff).checkboxes
    estimate = window.get_current_page().result
    assert estimate.plan == selected_plan
    assert [answer.sentence for answer in window.context.case.answers] == [sentence, estimate.sentence]


def test_application_button_is_hidden_for_a_plan_that_is_not_sold(staff, window):
    window.context.change_settings(terms_sold=("drive",))
    page = estimate_default_plan(staff)
    select_plan(staff, page, "hokkaido/lighting-b")
    assert page.result
    assert not page.result_view.application_button.isVisible()
    select_plan(staff, page, "drive/hokkaido-standard")
    assert page.result_view.application_button.isVisible()
