"""Dialogs preserve state when the window changes behind them or an operation fails."""

from PySide6.QtPrintSupport import QPrinterInfo
from PySide6.QtWidgets import QFileDialog

from app.cases.models import Case, ContractInput, Site
from app.cases.request_inputs import RequestInput
from app.core.errors import ResourceError
from app.core.i18n import to_verbatim_text
from app.storage.tariffs.pending_changes import read_drafts
from tests.journeys.tariff_helpers import get_dialog, has_dialog, publish_draft, start_draft, submit_dialog

PASSPHRASE = "correct horse battery"


def test_theme_change_waits_for_open_review_dialog(staff, qtbot):
    window, editor = staff.window, start_draft(staff)
    staff.click_button("Review and publish…")

    window.rebuild()  # as on a system theme change
    qtbot.wait(60)
    assert window.get_current_page().editor is editor

    staff.click_button("Cancel", get_dialog(staff))
    qtbot.waitUntil(lambda: window.get_current_page().editor is not editor)
    publish_draft(staff)
    assert read_drafts(window.context.store.database) == []


def test_usage_file_is_never_applied_to_next_call(staff, qtbot, tmp_path):
    context, path = staff.window.context, tmp_path / "usage.csv"
    path.write_text("年月,使用量(kWh)\n2026/09,260\n2026/10,280\n", encoding="utf-8")
    first_case = context.case
    staff.window.open_files([path])
    staff.window.call_bar.start_next_call()  # while the file is loading

    qtbot.waitUntil(lambda: has_dialog(staff), timeout=20_000)
    qtbot.wait(60)
    staff.click_button("Use this usage", get_dialog(staff))
    qtbot.waitUntil(lambda: context.case is not first_case)
    assert (first_case.contract.usage_file is not None, context.case.contract.usage_file) == (True, None)


def test_closing_recovery_sheet_after_failed_print_requires_confirmation(
    staff, tmp_path, monkeypatch, quick_hashing
):
    monkeypatch.setattr(QPrinterInfo, "availablePrinterNames", list)
    staff.trigger_action("Desk and seats")
    staff.click_button("Make a desk…")
    staff.next_path = tmp_path / "desk.tddesk"
    submit_dialog(staff, "Make it", name="Sapporo", passphrase=PASSPHRASE, again=PASSPHRASE)

    get_dialog(staff).print_button.click()
    staff.confirms_prompts = False
    staff.click_button("Close", get_dialog(staff))
    assert "The recovery sheet has not been printed" in staff.messages.pop()

    staff.next_path = tmp_path / "sheet.pdf"
    get_dialog(staff).pdf_button.click()
    staff.click_button("Close", get_dialog(staff))
    assert not has_dialog(staff)


def test_file_name_without_suffix_prompts_before_overwriting(staff, tmp_path, monkeypatch):
    staff.window.context.change_settings(issuer_name="Sample Power")
    existing_path = tmp_path / "yamada.pdf"
    existing_path.write_text("last week's")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "yamada"), "PDF (*.pdf)"))
    staff.enter_text(staff.go_to("estimate").inputs.reveal_editor("periods[0].kwh"), "260")

    staff.confirms_prompts = False
    staff.click_button("PDF")
    assert existing_path.read_bytes() == b"last week's"
    assert staff.messages == ["yamada.pdf already exists. Replace it?"]

    staff.confirms_prompts = True
    staff.click_button("PDF")
    assert existing_path.read_bytes().startswith(b"%PDF")


def test_preview_writes_nothing_when_user_declines_unnumbered_output(staff, tmp_path, monkeypatch):
    staff.window.context.change_settings(issuer_name="Sample Power")

    def raise_disk_full(*_):
        raise ResourceError(to_verbatim_text("The disk is full."))

    monkeypatch.setattr("app.storage.saved_estimates.save_estimate", raise_disk_full)
    staff.enter_text(staff.go_to("estimate").inputs.reveal_editor("periods[0].kwh"), "260")
    staff.click_button("Preview")
    staff.confirms_prompts, staff.next_path = False, tmp_path / "out.pdf"
    get_dialog(staff).pdf_button.click()
    assert "The disk is full." in staff.messages[0]
    assert not staff.next_path.exists()


def test_draft_can_be_tested_on_estimate_saved_by_cli(staff, run_request):
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 230}
    request = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    number = run_request("estimate", request, "--save").json["number"]
    start_draft(staff)
    staff.click_button("Try it…")
    staff.fill_form(get_dialog(staff).form, {"number": number})
    assert (get_dialog(staff).error_banner.label.text(), get_dialog(staff).report_view.isVisible()) == (
        "",
        True,
    )


def test_plan_name_is_escaped_in_tooltip(staff):
    editor = start_draft(staff)
    plan = next(iter(editor._draft.raw["plans"].values()))
    plan["name"] = {"ja": "A&B", "en": "A&B"}
    editor.validate_draft()
    # Qt treats a tooltip as markup only if it has a tag; otherwise it displays the entity.
    assert editor.section_list.item(1).toolTip() == "<p>A&amp;B</p>"


def test_failed_desk_creation_does_not_store_shared_directory(staff, tmp_path, quick_hashing):
    staff.trigger_action("Desk and seats")
    staff.click_button("Make a desk…")
    staff.next_path = tmp_path / "no such folder" / "desk.tddesk"
    values = {"passphrase": PASSPHRASE, "again": PASSPHRASE, "shared_folder": str(tmp_path)}
    submit_dialog(staff, "Make it", name="Sapporo", **values)
    assert "Cannot write desk.tddesk" in staff.get_visible_text(get_dialog(staff))
    # Without a desk, any unsigned pack in that directory would be imported.
    assert staff.window.context.settings.shared_folder == ""


def test_prefecture_entered_in_settings_does_not_change_current_case(staff):
    staff.trigger_action("Settings…")
    picker = get_dialog(staff).default_plan_picker
    get_dialog(staff).tabs.setCurrentIndex(1)
    staff.enter_text(picker.line_edit, "osaka")
    picker.accept_current_item()
    assert (picker.get_plan_id(), staff.window.context.case.prefecture) == ("kansai/lighting-a", "")


def test_closing_merge_dialog_keeps_current_contract_selected(staff):
    reading_dates = {"previous_reading": "2023-05-10", "reading": "2023-06-10"}
    lighting_request = {
        "plan": "island-lv/lighting-b",
        "contract": {"amperes": "30"},
        "periods": [reading_dates | {"kwh": "260"}],
    }
    night_request = {
        "plan": "island-lv/night-b",
        "contract": {"kw": "4"},
        "periods": [reading_dates | {"kwh": "300"}],
    }
    site = Site(
        contracts=[
            ContractInput(request=RequestInput.from_json(request))
            for request in (lighting_request, night_request)
        ]
    )
    staff.window.context.calls.load_case(Case(sites=[site], current_indexes=(0, 1)))
    page = staff.go_to("quotation")
    staff.click_button("Combine into one contract…")
    staff.click_button("Close", get_dialog(staff))
    # Otherwise the next month entered in the table would overwrite the other contract's.
    assert page.contract_tab.plan_picker.get_plan_id() == staff.window.context.case.request.plan
