"""Customers' data is unreadable on disk, and staff can get it back without the key."""

from datetime import date
from functools import partial

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QPushButton

from app.storage.encryption.keychain import get_keychain
from app.storage.store import open_store
from tests.app.storage.encryption.samples import clear_process_state, switch_user
from tests.app.storage.samples import build_saved_estimate
from tests.journeys.conftest import process_events
from ui.printing.preview import PreviewDialog
from ui.widgets.dialog import FormDialog, open_form_dialog
from ui.window.recovery.data_keys import DataKeyController
from ui.window.recovery.portable_unlock import unlock_portable_copy
from ui.window.recovery.restore_dialog import RestoreDialog

pytestmark = pytest.mark.usefixtures("quick_hashing")

NAME = "髙﨑 秘匿子"
SAVED_ESTIMATE = build_saved_estimate(date(2026, 12, 24), addressee=NAME)


def prepare_estimates(window, qtbot):
    with qtbot.waitSignal(window.findChild(DataKeyController).prepare_estimates().finished, timeout=30_000):
        pass


def submit_dialog(staff, **values):
    [dialog] = [
        widget
        for widget in QApplication.topLevelWidgets()
        if isinstance(widget, FormDialog) and widget.isVisible()
    ]
    staff.fill_form(dialog.form, values)
    dialog.submit_button.click()


def test_closed_recovery_code_banner_stays_hidden_for_later_calls(window, staff, qtbot):
    window.context.store.estimates.add([SAVED_ESTIMATE])
    prepare_estimates(window, qtbot)
    process_events()
    staff.click_button("Not now")
    staff.press_key("Ctrl+N")
    assert "recovery code" not in staff.get_visible_text()
    assert not window.context.store.keychain.is_code_saved()


def test_a_banner_asks_for_the_recovery_sheet_until_the_code_is_kept(window, staff, qtbot):
    prepare_estimates(window, qtbot)
    assert "recovery code" not in staff.get_visible_text()
    window.context.store.estimates.add([SAVED_ESTIMATE])
    staff.press_key("Ctrl+N")
    for is_written_down in (False, True):
        staff.confirms_prompts = is_written_down
        staff.click_button("Print the data recovery code…")
        window.findChild(PreviewDialog).reject()
        staff.go_to("estimate")
        assert ("Print the recovery code" in staff.get_visible_text()) is not is_written_down


def test_the_recovery_code_opens_locked_estimates(open_window, staff, qtbot, monkeypatch, tmp_path):
    with open_store(tmp_path / "laptop") as store:
        store.estimates.add([SAVED_ESTIMATE])
        code = store.keychain.get_recovery_code()
    switch_user(monkeypatch, tmp_path / "new-profile")
    window = staff.window = open_window(directory=tmp_path / "laptop")
    prepare_estimates(window, qtbot)
    staff.go_to("saved")
    text = staff.get_visible_text()
    assert ("without their encryption key: 1" in text, "3,420" in text, NAME in text) == (True, True, False)

    staff.click_button("Enter the data recovery code…")
    submit_dialog(staff, code=code)
    qtbot.waitUntil(lambda: "encryption key: 1" not in staff.get_visible_text())
    assert NAME in staff.get_visible_text()


def test_a_manual_backup_opens_on_a_new_laptop(window, open_window, staff, qtbot, monkeypatch, tmp_path):
    window.context.store.estimates.add([SAVED_ESTIMATE])
    staff.next_path = tmp_path / "backup.sqlite3"
    staff.trigger_action("Back up…")
    submit_dialog(staff, passphrase="long enough", again="long enough")
    qtbot.waitUntil(lambda: len(staff.messages) == 1)

    switch_user(monkeypatch, tmp_path / "new-profile")
    laptop = staff.window = open_window(directory=tmp_path / "laptop")
    staff.trigger_action("Restore a backup…")
    staff.click_button("Choose a file…", laptop.findChild(RestoreDialog))
    submit_dialog(staff, passphrase="not the one")
    assert "That passphrase is wrong." in staff.get_visible_text()
    submit_dialog(staff, passphrase="long enough")
    qtbot.waitUntil(lambda: staff.messages[-1] == "The backup has been restored.", timeout=30_000)
    assert laptop.context.store.estimates.get(SAVED_ESTIMATE.number) == SAVED_ESTIMATE


def test_a_portable_copy_asks_for_its_passphrase_and_replaces_a_forgotten_one(staff, monkeypatch, tmp_path):
    monkeypatch.setattr("app.storage.encryption.keychain.get_portable_directory", lambda: tmp_path / "usb")

    def start_copy(*steps):
        """Each step fills one dialog, or is None to choose the button for a forgotten passphrase."""

        def run_step(dialog, values):
            if values is None:
                next(
                    button for button in dialog.findChildren(QPushButton) if "Forgotten" in button.text()
                ).click()
            else:
                staff.fill_form(dialog.form, values)
                dialog.submit_button.click()
            if dialog.isVisible():
                dialog.reject()  # the input was rejected: fail instead of waiting

        def open_and_schedule(*arguments):
            dialog = open_form_dialog(*arguments)
            QTimer.singleShot(0, partial(run_step, dialog, next(step_iterator)))
            return dialog

        step_iterator = iter(steps)
        monkeypatch.setattr("ui.window.recovery.portable_unlock.open_form_dialog", open_and_schedule)
        clear_process_state()
        keychain = get_keychain(tmp_path / "usb")
        return unlock_portable_copy(keychain) and keychain.get_recovery_code()

    code = start_copy({"passphrase": "the first", "again": "the first"})
    assert code
    assert start_copy({"passphrase": "the first"}) == code
    assert start_copy({"passphrase": "not the one"}) is False
    assert start_copy(None, {"code": code, "passphrase": "the second", "again": "the second"}) == code
    assert start_copy({"passphrase": "the second"}) == code
