import sqlite3
import threading
from contextlib import closing
from datetime import date

import pytest
from PySide6.QtWidgets import QApplication

from app.cases.models import Customer, create_case
from app.cases.request_inputs import RequestInput
from app.storage.estimates.estimate_file import encode_estimate_file
from app.storage.saved_estimates import import_estimates
from app.storage.store import open_store
from app.sync.estimate_sync import sync_estimates
from tests.app.storage.samples import build_saved_estimate, find_files_containing
from tests.app.sync.samples import share_one_code
from ui.pages.history.reprice_dialog import RepriceDialog
from ui.widgets.dialog import FormDialog
from ui.window.sync_poller import get_sync_poller

NAME_WITH_MARKUP = "<b>髙﨑 & Co"
REQUEST = {
    "plan": "hokkaido/lighting-b",
    "contract": {"amperes": "30"},
    "periods": [{"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": "230"}],
}
EXPECTED_TOTAL = "8,348 yen"  # the utility's published model bill for February 2026
OLD_ESTIMATE, RECENT_ESTIMATE = (
    build_saved_estimate(date(2023, 6, 9), addressee="古い客"),
    build_saved_estimate(date(2026, 6, 9), addressee="最近の客"),
)


def build_case(memo=""):
    case = create_case(RequestInput.from_json(REQUEST))
    case.customer = Customer(name=NAME_WITH_MARKUP, kana="タカサキ", phone="090-1234-5678", memo=memo)
    return case


@pytest.fixture
def estimate_number(window, staff):
    """The number of an estimate that was saved in a finished call."""
    window.context.calls.load_case(build_case())
    staff.press_key("Ctrl+S")
    [saved_number] = window.context.store.estimates.list_numbers()
    staff.press_key("Ctrl+N")
    return saved_number


def test_empty_page_shows_hint(staff):
    staff.go_to("saved")
    assert "No estimate has been saved yet" in staff.get_visible_text()


def test_incremental_search_finds_and_displays_saved_estimate(window, staff, estimate_number):
    window.context.store.estimates.add([OLD_ESTIMATE, RECENT_ESTIMATE])
    page = staff.go_to("saved")
    staff.enter_text(QApplication.focusWidget(), "ﾀｶｻ")
    assert [row.number for row in page.search_panel.rows] == [estimate_number]
    assert {EXPECTED_TOTAL, f"No. {estimate_number}"} <= set(staff.get_visible_text(page.detail).splitlines())
    assert NAME_WITH_MARKUP in staff.get_visible_text(page.detail)
    staff.type_keys("x")
    assert "Nothing matches" in staff.get_visible_text()


def test_arrow_keys_select_and_enter_previews_from_search_field(window, staff):
    window.context.store.estimates.add([OLD_ESTIMATE, RECENT_ESTIMATE])
    page = staff.go_to("saved")
    staff.press_key("Down")
    assert page.search_panel.get_selected_numbers() == [OLD_ESTIMATE.number]
    staff.press_key("Enter")
    assert QApplication.activeModalWidget().document.letterhead.number == OLD_ESTIMATE.number
    QApplication.activeModalWidget().close()


def test_a_reprint_has_the_text_of_the_first_print(window, staff, tmp_path, pdf_pages):
    window.context.calls.load_case(build_case())
    staff.next_path = tmp_path / "first.pdf"
    staff.trigger_action("Save as PDF…")
    window.context.change_settings(issuer_name="別の会社", print_language="en")
    staff.go_to("saved")
    staff.next_path = tmp_path / "again.pdf"
    staff.trigger_action("Save as PDF…")
    assert pdf_pages(tmp_path / "again.pdf") == pdf_pages(tmp_path / "first.pdf")
    assert len(window.context.store.estimates.list_numbers()) == 1


def test_a_duplicate_is_a_new_estimate_with_the_same_inputs(window, staff, estimate_number):
    staff.go_to("saved")
    staff.click_button("Duplicate")
    assert window.get_current_page().result.total_yen == 8348
    assert window.context.case.customer.name == NAME_WITH_MARKUP
    staff.press_key("Ctrl+S")
    assert len(window.context.store.estimates.list_numbers()) == 2


def test_an_estimate_from_the_command_line_can_be_duplicated(run_request, window, staff):
    period = {"previous_reading": "2023-05-10", "reading": "2023-06-09", "kwh": 260, "prices": {"levy": 1.45}}
    request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    total = run_request("estimate", request, "--save").json["total_yen"]
    staff.go_to("saved")
    staff.click_button("Duplicate")
    assert window.get_current_page().result.total_yen == total


def test_a_what_if_from_the_command_line_is_duplicated_on_its_page(run_request, window, staff, tmp_path):
    period = {"previous_reading": "2023-05-10", "reading": "2023-06-09", "kwh": 260}
    request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    run_request(
        "what-if", request | {"changes": [{"kind": "solar", "kw": 3}]}, "--pdf", tmp_path / "solar.pdf"
    )
    staff.go_to("saved")
    staff.click_button("Duplicate")
    assert window.context.case.page == "whatif"


def test_repricing_shows_the_difference_and_can_start_a_new_estimate(window, staff, estimate_number):
    staff.go_to("saved")
    staff.click_button("Re-price…")
    dialog = window.findChild(RepriceDialog)
    assert "Dec 2026" in staff.get_visible_text(dialog)
    repriced_text = dialog.headline.value_label.text()
    staff.click_button("The estimate's own dates", dialog)
    assert "The same as the saved estimate." in staff.get_visible_text(dialog)
    staff.click_button("Same usage, billed now", dialog)
    difference = int(repriced_text.removesuffix(" yen").replace(",", "")) - 8348
    assert f"{difference:,} yen more than the saved estimate." in staff.get_visible_text(dialog)
    staff.click_button("Open as a new estimate", dialog)
    assert repriced_text in staff.get_visible_text(window.get_page("estimate"))


def test_an_exported_file_dropped_on_another_laptop_is_imported(
    window, staff, estimate_number, open_window, tmp_path, qtbot
):
    staff.go_to("saved")
    staff.next_path = tmp_path / "見積書.json"
    staff.click_button("Export the list…")
    qtbot.waitUntil(lambda: "Exported 1 estimate " in window.statusBar().currentMessage())

    other = staff.window = open_window(directory=tmp_path / "other")
    other.open_files([staff.next_path])
    qtbot.waitUntil(lambda: staff.messages == ["Imported: 1"])
    assert EXPECTED_TOTAL in staff.get_visible_text()


def test_invalid_import_file_is_rejected_with_its_name(staff, tmp_path, qtbot):
    staff.next_path = tmp_path / "letter.json"
    staff.next_path.write_text("Dear all")
    staff.go_to("saved")
    staff.click_button("Import…")
    qtbot.waitUntil(lambda: bool(staff.messages))
    assert staff.messages == ["letter.json is not a Tariff Desk estimate file, or it is damaged."]


def test_delete_requires_confirmation_and_erases_personal_data(
    window, staff, estimate_number, data_dir, qtbot
):
    page = staff.go_to("saved")
    staff.confirms_prompts = False
    staff.click_button("Delete…")
    assert f"{estimate_number} ({NAME_WITH_MARKUP})" in staff.messages[0]
    assert estimate_number in window.context.store.estimates.list_numbers()
    staff.confirms_prompts = True
    staff.click_button("Delete…")
    qtbot.waitUntil(lambda: page.search_panel.rows == [])
    assert find_files_containing(data_dir, "1234-5678") == []


def test_old_estimates_are_deleted_by_age(window, staff, qtbot):
    window.context.store.estimates.add([OLD_ESTIMATE, RECENT_ESTIMATE])
    page = staff.go_to("saved")
    staff.click_button("Delete old…")
    dialog = window.findChild(FormDialog)
    staff.enter_text(dialog.form.editors["before"], "R6.1.1")
    staff.click_button("Delete…", dialog)
    assert "the 1 estimate saved before 1 Jan 2024" in staff.messages[0]
    qtbot.waitUntil(lambda: [row.number for row in page.search_panel.rows] == [RECENT_ESTIMATE.number])


def test_estimate_syncs_through_shared_directory_only_when_enabled(window, staff, tmp_path, qtbot):
    with open_store(tmp_path / "field") as remote_store:
        share_one_code(remote_store, window.context.store)
        remote_store.estimates.add([RECENT_ESTIMATE])
        sync_estimates(remote_store, tmp_path)
    window.context.change_settings(shared_folder=str(tmp_path))
    qtbot.waitUntil(lambda: get_sync_poller(window.context).last_result is not None)
    assert staff.go_to("saved").search_panel.rows == []
    window.context.change_settings(share_estimates=True)
    staff.go_to("estimate")
    staff.go_to("saved")
    qtbot.waitUntil(lambda: "最近の客" in staff.get_visible_text())


def test_unresponsive_shared_directory_does_not_block_ui(window, staff, tmp_path, monkeypatch, qtbot):
    resume_event = threading.Event()

    def exchange_after_resume(*arguments):
        resume_event.wait(30)
        return sync_estimates(*arguments)

    monkeypatch.setattr("app.sync.shared_directory.sync_estimates", exchange_after_resume)
    window.context.change_settings(
        shared_folder=str(tmp_path / "unplugged"), share_estimates=True, share_packs=False
    )
    staff.go_to("saved")
    staff.go_to("estimate")
    window.context.calls.load_case(build_case())
    staff.press_key("Ctrl+S")
    staff.go_to("saved")
    assert EXPECTED_TOTAL in staff.get_visible_text()
    assert "out of reach" not in staff.get_visible_text()
    resume_event.set()
    qtbot.waitUntil(lambda: "The shared folder is out of reach" in staff.get_visible_text())


@pytest.mark.parametrize(
    ("pragma", "message"),
    [("pragma query_only = on", "is read-only"), ("pragma max_page_count = 1", "The disk is full")],
)
def test_failed_save_shows_reason_and_retains_result(window, staff, pragma, message):
    window.context.calls.load_case(build_case(memo=" ".join(str(number**4) for number in range(9999))))
    window.context.store.database.execute(pragma)
    staff.press_key("Ctrl+S")
    assert message in staff.messages[0]
    assert EXPECTED_TOTAL in staff.get_visible_text()


def test_save_can_be_retried_after_database_lock_is_released(window, staff):
    store = window.context.store
    window.context.calls.load_case(build_case())
    store.database.set_lock_timeout(0)
    with closing(sqlite3.connect(store.database.path)) as other_connection:
        other_connection.execute("begin exclusive")
        staff.press_key("Ctrl+S")
    assert "locked by another program" in staff.messages[0]
    staff.press_key("Ctrl+S")
    assert len(store.estimates.list_numbers()) == 1


def test_import_reports_result_after_page_is_destroyed(window, staff, tmp_path, monkeypatch, qtbot):
    page_destroyed = threading.Event()

    def import_after_rebuild(*arguments):
        page_destroyed.wait(30)
        return import_estimates(*arguments)

    monkeypatch.setattr("ui.pages.history.actions.import_estimates", import_after_rebuild)
    (path := tmp_path / "field.json").write_bytes(encode_estimate_file([RECENT_ESTIMATE], with_logos=True))
    window.open_files([path])
    window.rebuild()  # as a change of language does
    staff.go_to("saved")
    page_destroyed.set()
    qtbot.waitUntil(lambda: "最近の客" in staff.get_visible_text() and len(staff.messages) == 1)
    assert staff.messages == ["Imported: 1"]
