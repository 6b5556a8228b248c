import sys
import threading
from datetime import date, datetime

import pytest
from PySide6.QtCore import QTimer

from app.cases.models import Case, Customer
from app.cases.serialization import serialize_case
from app.core.files import DATABASE_FILENAME
from app.storage.autosave import Autosave
from app.storage.backups import create_backup_if_due, list_backups
from app.storage.store import open_store
from app.sync.key_management import set_passphrase
from app.sync.supervisor import Supervisor
from tests.app.storage.samples import (
    build_saved_estimate,
    corrupt_header,
    corrupt_table,
    find_files_containing,
)
from ui import launch
from ui.launch import acquire_instance_lock
from ui.widgets import messages
from ui.widgets.dialog import FormDialog
from ui.window.recovery.autosave import AutosaveController
from ui.window.recovery.backups import BackupController
from ui.window.recovery.exception_hook import ExceptionHook
from ui.window.recovery.restore_dialog import RestoreDialog

SAVED_ESTIMATE = build_saved_estimate(date(2026, 12, 24))


def set_customer_name(window, name):
    window.context.case.customer.name = name
    window.context.calls.mark_modified()


@pytest.fixture
def restored_exception_hooks(monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    monkeypatch.setattr(threading, "excepthook", threading.excepthook)


@pytest.fixture
def launch_app(qapp, monkeypatch, restored_exception_hooks):
    """Return a function that launches the application up to the event loop.

    It returns the exit status, the displayed messages and the saved estimate numbers.
    """

    def run_launch(confirms_prompts=True):
        displayed_messages, estimate_numbers = [], []
        monkeypatch.setattr(
            messages,
            "run_message_box",
            lambda message_box: displayed_messages.append(message_box.text()) or confirms_prompts,
        )
        monkeypatch.setattr(
            launch,
            "_run_event_loop",
            lambda store, _: estimate_numbers.extend(store.estimates.list_numbers()) or 0,
        )
        return launch.launch_gui(), displayed_messages, estimate_numbers

    return run_launch


def test_input_is_autosaved_and_cleared_by_next_call(window, staff, qtbot):
    autosaves = window.context.store.autosave
    set_customer_name(window, "髙﨑")
    qtbot.waitUntil(lambda: autosaves.load() is not None)
    assert autosaves.load().case["customer"] == {"name": "髙﨑"}
    staff.press_key("Ctrl+N")
    qtbot.waitUntil(lambda: autosaves.load() is None)


@pytest.fixture
def autosave_from_crash():
    with open_store() as store:
        case = serialize_case(Case(customer=Customer(name="髙﨑")))
        store.autosave.save(Autosave(case, datetime(2026, 12, 24, 9, 30)))


def test_autosave_is_offered_after_crash(autosave_from_crash, window, staff):
    assert "middle of a call (24 Dec 2026, 09:30)" in staff.get_visible_text()
    staff.press_key("Ctrl+Shift+R")
    assert window.context.case.customer.name == "髙﨑"
    assert "middle of a call" not in staff.get_visible_text()


def test_unanswered_recovery_prompt_retains_autosave(autosave_from_crash, window):
    window.close()
    assert window.context.store.autosave.load().case["customer"] == {"name": "髙﨑"}


def test_discarded_recovery_and_finished_call_leave_no_autosave(autosave_from_crash, window, staff):
    staff.click_button("Discard it")
    set_customer_name(window, "𠮷田")
    window.close()
    assert window.context.store.autosave.load() is None


def test_system_shutdown_autosaves_current_call(window):
    set_customer_name(window, "髙﨑")
    window.findChild(AutosaveController).on_system_shutdown()
    window.close()
    assert window.context.store.autosave.load().case["customer"] == {"name": "髙﨑"}


def test_autosave_write_failure_is_reported_and_input_is_retained(window, data_dir, qtbot):
    (data_dir / "draft.json").mkdir()
    set_customer_name(window, "髙﨑")
    qtbot.waitUntil(lambda: "cannot be kept on disk" in window.statusBar().currentMessage())
    assert window.context.case.customer.name == "髙﨑"


def test_automatic_backup_does_not_run_during_startup(window, data_dir, qtbot):
    assert list_backups(data_dir) == []
    with qtbot.waitSignal(window.findChild(BackupController).run_scheduled_backup().finished):
        pass
    assert [backup.reason for backup in list_backups(data_dir)] == ["automatic"]


@pytest.mark.usefixtures("quick_hashing")
def test_a_backup_is_made_and_restored_from_the_menu(window, staff, tmp_path, qtbot):
    window.context.change_settings(staff_name="before")
    staff.next_path = tmp_path / "控え.sqlite3"
    staff.trigger_action("Back up…")
    staff.fill_form(window.findChild(FormDialog).form, {"passphrase": "long enough", "again": "long enough"})
    staff.click_button("Continue")
    qtbot.waitUntil(lambda: len(staff.messages) == 1)
    window.context.change_settings(staff_name="after")
    set_customer_name(window, "髙﨑")

    staff.trigger_action("Restore a backup…")
    staff.click_button("Choose a file…", window.findChild(RestoreDialog))
    qtbot.waitUntil(lambda: staff.messages[-1] == "The backup has been restored.")

    assert window.context.settings.staff_name == "before"
    assert window.context.case.customer.name == "髙﨑"


@pytest.mark.usefixtures("quick_hashing")
def test_a_restore_asks_for_the_supervisors_passphrase(window, staff):
    set_passphrase(window.context.store, Supervisor("supervisor"), "long enough")
    staff.trigger_action("Restore a backup…")
    assert "needs the supervisor's passphrase" in staff.get_visible_text()
    assert window.findChild(RestoreDialog) is None


@pytest.fixture
def corrupt_estimates_table(data_dir):
    with open_store() as store:
        store.estimates.add([SAVED_ESTIMATE])
        create_backup_if_due(store.database, datetime(2026, 1, 5, 9))
    corrupt_table(data_dir / DATABASE_FILENAME, "estimates")


def test_corruption_detected_at_runtime_is_restored_and_input_is_retained(
    corrupt_estimates_table, window, staff, qtbot
):
    set_customer_name(window, "髙﨑")
    staff.go_to("saved")
    assert "is damaged" in staff.get_visible_text()
    with qtbot.waitSignal(window.findChild(BackupController).run_scheduled_backup().finished):
        pass
    assert "Restore the backup of 5 Jan 2026, 09:00?" in staff.messages[0]
    assert SAVED_ESTIMATE.number in staff.get_visible_text()
    assert window.context.case.customer.name == "髙﨑"


def test_restore_quarantines_corrupt_database(corrupt_estimates_table, window, staff, data_dir, qtbot):
    staff.trigger_action("Restore a backup…")
    staff.click_button("Restore", window.findChild(RestoreDialog))
    qtbot.waitUntil(lambda: "The damaged file is in" in staff.messages[-1])
    assert len(list(data_dir.glob(f"damaged/*/{DATABASE_FILENAME}"))) == 1
    assert window.context.store.estimates.list_numbers() == {SAVED_ESTIMATE.number}


def test_corrupt_database_at_launch_is_unchanged_until_restore_is_confirmed(
    corrupt_estimates_table, data_dir, launch_app
):
    corrupt_header(data_dir / DATABASE_FILENAME)
    corrupt_bytes = (data_dir / DATABASE_FILENAME).read_bytes()
    status, displayed_messages, _ = launch_app(confirms_prompts=False)
    assert (status, (data_dir / DATABASE_FILENAME).read_bytes()) == (1, corrupt_bytes)
    assert "Restore the backup of 5 Jan 2026" in displayed_messages[0]
    status, _, estimate_numbers = launch_app()
    assert (status, estimate_numbers) == (0, [SAVED_ESTIMATE.number])


def test_second_instance_shows_message_and_exits(launch_app, data_dir):
    with acquire_instance_lock(data_dir):
        status, displayed_messages, _ = launch_app()
    assert (status, displayed_messages) == (
        1,
        ["Tariff Desk is already running. Switch to its window from the taskbar."],
    )
    assert launch_app()[:2] == (0, [])


def test_newer_database_version_at_launch_shows_message(launch_app):
    with open_store() as store:
        store.database.execute("pragma user_version = 999")
    status, [message], _ = launch_app()
    assert status == 1
    assert "newer version" in message


@pytest.mark.qt_no_exception_capture
@pytest.mark.parametrize(
    "schedule", [lambda fail: QTimer.singleShot(0, fail), lambda fail: threading.Thread(target=fail).start()]
)
def test_unhandled_exception_shows_dialog_and_is_logged_without_personal_data(
    window, staff, data_dir, qtbot, restored_exception_hooks, schedule
):
    def look_up_customer():
        try:
            return {}["090-1234-5678"]
        except KeyError as error:
            raise ValueError("髙﨑") from error

    ExceptionHook(window)
    schedule(look_up_customer)
    qtbot.waitUntil(lambda: bool(staff.messages))

    assert "unexpected error (ValueError)" in staff.messages[0]
    assert window.isVisible()
    assert (
        find_files_containing(data_dir, "look_up_customer")
        == find_files_containing(data_dir, "KeyError")
        == ["errors.log"]
    )
    assert find_files_containing(data_dir, "髙﨑") == find_files_containing(data_dir, "090-1234") == []
