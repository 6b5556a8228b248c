"""Deleting estimates, erasing a customer and the retention period, in the window."""

from datetime import date

import pytest

from app.storage.store import open_store
from app.sync.key_management import set_passphrase
from app.sync.retention import set_retention_period
from app.sync.supervisor import sign_in
from tests.app.storage.samples import build_saved_estimate
from tests.journeys.test_saved_estimates import OLD_ESTIMATE, RECENT_ESTIMATE, build_case
from ui.widgets.dialog import FormDialog
from ui.window.recovery.backups import BackupController


@pytest.fixture
def number_of_held_customer(window, staff):
    """The number of an estimate whose customer has called again, and is on hold beside another caller."""
    calls = window.context.calls
    calls.load_case(build_case())
    staff.press_key("Ctrl+S")
    [number] = calls.case.estimate_numbers
    staff.press_key("Ctrl+N")
    other_case = build_case()
    other_case.customer.name, other_case.customer.phone = "鈴木", "011-000-0000"
    for case in (build_case(), other_case):
        calls.load_case(case)
        staff.press_key("Ctrl+H")
    return number


def wait_for_autosave(qtbot, store, call_count):
    qtbot.waitUntil(
        lambda: bool(saved := store.autosave.load()) and len(saved.cases_on_hold) + 1 == call_count
    )


def submit_form(staff, values):
    dialog = next(dialog for dialog in staff.window.findChildren(FormDialog) if dialog.isVisible())
    staff.fill_form(dialog.form, values)
    dialog.submit_button.click()
    return dialog


@pytest.mark.parametrize("uses_command", [False, True])
def test_erased_customer_is_not_written_back_and_the_other_caller_stays_on_hold(
    window, staff, number_of_held_customer, open_window, run_cli, qtbot, uses_command
):
    wait_for_autosave(qtbot, window.context.store, 2)
    if uses_command:
        assert run_cli("saved", "delete", number_of_held_customer, "--json").json == {"deleted": 1}
    else:
        staff.go_to("saved")
        staff.click_button("Delete…")
        qtbot.waitUntil(lambda: "On hold: 1" in staff.get_visible_text())
        assert window.context.calls.ended == []
    window.close()
    context = open_window().context
    assert [case.customer.name for case in context.calls.on_hold] == ["鈴木"]
    assert [summary.addressee for summary in context.store.estimates.search("")] == ["鈴木"]


def test_deleting_the_estimate_of_the_current_call_keeps_the_input_on_screen_only(window, staff, qtbot):
    window.context.calls.load_case(build_case())
    staff.press_key("Ctrl+S")
    staff.go_to("saved")
    staff.click_button("Delete…")
    qtbot.waitUntil(window.context.calls.is_pristine)
    assert window.context.case.request.periods[0].kwh == "230"
    window.close()
    assert (window.context.store.autosave.load(), window.context.store.estimates.search("")) == (None, [])


def test_deletion_by_age_requires_the_passphrase_and_rejects_tomorrow(window, staff, quick_hashing):
    store = window.context.store
    store.estimates.add([OLD_ESTIMATE])
    set_passphrase(store, sign_in(store), "correct horse")
    staff.go_to("saved")
    staff.click_button("Delete old…")
    submit_form(staff, {"passphrase": "correct horse"})
    dialog = submit_form(staff, {"before": "2026/12/25"})
    assert "no later than today" in staff.get_visible_text(dialog)
    assert store.estimates.list_numbers() == {OLD_ESTIMATE.number}


def test_setting_a_retention_period_confirms_the_count_and_deletes(window, staff, qtbot):
    repository = window.context.store.estimates
    repository.add([OLD_ESTIMATE, RECENT_ESTIMATE])
    staff.trigger_action("Retention period…")
    staff.type_keys("24", window.findChild(FormDialog).focusWidget())
    submit_form(staff, {})
    assert "the 1 estimate saved before 1 Dec 2024" in staff.messages[0]
    qtbot.waitUntil(lambda: "Deleted 1 estimate" in window.statusBar().currentMessage())
    assert repository.list_numbers() == {RECENT_ESTIMATE.number}


def test_retention_runs_by_itself(open_window, qtbot):
    with open_store() as store:
        store.estimates.add([build_saved_estimate(date(2025, 11, 30)), RECENT_ESTIMATE])
        set_retention_period(store, sign_in(store), 12, date(2026, 11, 24))
    window = open_window()
    with qtbot.waitSignal(window.findChild(BackupController).run_scheduled_backup().finished, timeout=30_000):
        pass
    assert window.context.store.estimates.list_numbers() == {RECENT_ESTIMATE.number}
