"""Desk creation and maintenance by a supervisor, and staff use of an enrolled seat."""

import re

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from app.storage.store import open_store
from app.storage.tariffs.membership import read_membership
from app.sync.enrollment import join_desk, read_setup_file
from app.sync.estimate_sync import sync_estimates
from app.sync.key_management import import_key
from app.sync.shared_directory import sync_shared_directory
from app.sync.sharing_codes import read_sharing_codes
from app.sync.supervisor import sign_in
from tests.app.storage.tariffs.samples import get_levy
from tests.app.sync.samples import (
    DEPUTY_PASSPHRASE,
    PASSPHRASE,
    create_sample_desk,
    enroll_seat,
    export_signed_pack,
    get_setup_path,
    lose_data_key,
    publish_levy,
)
from tests.journeys.tariff_helpers import (
    estimate_total,
    get_dialog,
    has_dialog,
    open_monthly_rates,
    paste_cells,
    submit_dialog,
    wait_for_tasks,
)
from ui.pages.tariffs import desk_actions
from ui.window.sync_poller import get_sync_poller

pytestmark = pytest.mark.usefixtures("quick_hashing")


@pytest.fixture
def shared_directory(tmp_path):
    (tmp_path / "共有").mkdir()
    return tmp_path / "共有"


@pytest.fixture
def supervisor_store(tmp_path, shared_directory):
    with open_store(tmp_path / "supervisor") as store:
        store.update_settings(issuer_name="見本電力", shared_folder=str(shared_directory))
        store.recovery_code = create_sample_desk(store, "Sapporo")
        yield store


@pytest.fixture
def enrolled_staff(staff, supervisor_store, qtbot):
    """The driver after enrolling as a seat in two actions: open the setup file, then confirm."""
    staff.window.open_files([get_setup_path(supervisor_store)])
    wait_for_tasks(staff, qtbot)
    assert "Make this computer a seat of the desk “Sapporo”?" in staff.messages.pop()
    return staff


def poll_shared_directory(staff, qtbot):
    get_sync_poller(staff.window.context).poll_now()
    wait_for_tasks(staff, qtbot)


def enter_levy(staff, value):
    """Enter `value` as the February 2026 levy. Each yen above 3.98 adds 230 to the 8,348 yen bill."""
    grid = open_monthly_rates(staff)
    paste_cells(staff, grid, grid.months.index("2026-02"), 1, value)
    staff.press_key("Ctrl+S")


def save_levy(staff, value):
    enter_levy(staff, value)
    # acknowledge the warning: a levy rarely changes in February
    get_dialog(staff).acknowledge_checkbox.setChecked(True)
    submit_dialog(staff, "Save")


def test_supervisor_creates_desk_sees_outdated_seats_and_undoes_change(
    staff, shared_directory, tmp_path, qtbot
):
    staff.trigger_action("Desk and seats")
    staff.click_button("Make a desk…")
    staff.next_path = get_setup_path(staff.window.context.store)
    submit_dialog(
        staff,
        "Make it",
        name="Sapporo",
        passphrase=PASSPHRASE,
        again=PASSPHRASE,
        shared_folder=str(shared_directory),
    )
    for confirmed in (False, True):  # the recovery sheet stays open until confirmed
        staff.confirms_prompts = confirmed
        staff.click_button("Close", get_dialog(staff))
        assert "The recovery sheet has not been printed" in staff.messages.pop()
    with open_store(tmp_path / "seat") as seat_store:
        seat_store.update_settings(staff_name="佐藤")
        enroll_seat(seat_store, staff.window.context.store)
        sync_shared_directory(seat_store)
        save_levy(staff, "4.98")
        wait_for_tasks(staff, qtbot)
        assert "Price edition 2 is published." in staff.get_visible_text()
        staff.trigger_action("Desk and seats")
        assert re.search("Not on this edition: 1 of 2.*佐藤\n1\nBehind since", staff.get_visible_text(), re.S)
        sync_shared_directory(seat_store)
        assert get_levy(seat_store, "2026-02") == "4.98"
        staff.click_button("Undo this change…")
        submit_dialog(staff, "Undo")
        wait_for_tasks(staff, qtbot)
        sync_shared_directory(seat_store)
        assert get_levy(seat_store, "2026-02") == "3.98"
    poll_shared_directory(staff, qtbot)
    assert "All are up to date: 2." in staff.get_visible_text()
    assert staff.window.freshness_label.text().startswith("Price edition 3")


def test_supervisor_approves_a_seat_restores_its_key_retires_it_and_appoints_a_deputy(
    staff, shared_directory, tmp_path, qtbot
):
    def select_seat():
        sync_shared_directory(seat_store)
        poll_shared_directory(staff, qtbot)
        table = staff.window.get_current_page().show_packs().seats_card.table
        table.selectRow(next(row for row in range(2) if table.item(row, 1).text() == "佐藤"))

    context = staff.window.context
    context.change_settings(shared_folder=str(shared_directory), share_estimates=True)
    create_sample_desk(context.store)
    context.reload_catalog()
    staff.trigger_action("Desk and seats")
    poll_shared_directory(staff, qtbot)
    with open_store(tmp_path / "seat") as seat_store:
        seat_store.update_settings(staff_name="佐藤")
        join_desk(seat_store, sign_in(seat_store), read_setup_file(next(shared_directory.glob("*.tdpack"))))
        select_seat()
        assert "seats await approval" in staff.window.freshness_label.text()
        staff.click_button("Approve them all…")
        submit_dialog(staff, "Continue", passphrase=PASSPHRASE)
        assert "(佐藤)" in staff.messages.pop()
        wait_for_tasks(staff, qtbot)
        assert not sync_shared_directory(seat_store).is_key_missing

        data_code = lose_data_key(seat_store)
        select_seat()
        staff.click_button("Restore its data key…")
        wait_for_tasks(staff, qtbot)
        assert data_code in staff.messages.pop()
        seat_store.keychain.restore_key(data_code)

        select_seat()
        staff.click_button("Retire…")
        assert "will read no estimate" in staff.messages.pop()
        wait_for_tasks(staff, qtbot)
        assert sync_shared_directory(seat_store).is_key_missing
        assert "Retired" in staff.get_visible_text()

        staff.next_path = tmp_path / "deputy.tdkey"
        desk_actions.export_deputy_key(staff.window, context)
        submit_dialog(
            staff, "Write the key", name="鈴木", passphrase=DEPUTY_PASSPHRASE, again=DEPUTY_PASSPHRASE
        )
        import_key(seat_store, staff.next_path, DEPUTY_PASSPHRASE)
        assert read_membership(seat_store.database).signer.deputy_name == "鈴木"


def test_sharing_code_is_entered_once_on_a_computer_without_a_desk(staff, shared_directory, tmp_path, qtbot):
    with open_store(tmp_path / "first") as first_store:
        sync_estimates(first_store, shared_directory)
    [code] = read_sharing_codes(tmp_path / "first").values()
    staff.window.context.change_settings(shared_folder=str(shared_directory), share_estimates=True)
    staff.trigger_action("Desk and seats")
    wait_for_tasks(staff, qtbot)
    assert "needs the sharing code" in staff.get_visible_text()
    staff.click_button("Sharing code…")
    submit_dialog(staff, "Start sharing", code=code)
    wait_for_tasks(staff, qtbot)
    assert "needs the sharing code" not in staff.get_visible_text()
    staff.click_button("Sharing code…")
    assert code in staff.messages.pop()


def test_seat_imports_each_edition_automatically(enrolled_staff, supervisor_store, qtbot):
    staff = enrolled_staff
    assert (staff.window.context.settings.issuer_name, estimate_total(staff, "2026-02")) == (
        "見本電力",
        "8,348 yen",
    )
    publish_levy(supervisor_store, "4.98", "2026-02")
    sync_shared_directory(supervisor_store)
    poll_shared_directory(staff, qtbot)
    assert staff.window.get_current_page().result_view.headline.value_label.text() == "8,578 yen"
    assert staff.window.freshness_label.text().startswith("Price edition 2")


def test_tariff_rate_settings_and_restore_actions_on_seat_require_passphrase(enrolled_staff):
    staff, context = enrolled_staff, enrolled_staff.window.context

    def change_issuer_name():
        staff.trigger_action("Settings…")
        staff.fill_form(get_dialog(staff).form, {"issuer_name": "Mine"})
        get_dialog(staff).accept()

    staff.go_to("tariffs")
    for attempt in (
        lambda: staff.click_button("Copy to a new revision"),
        lambda: staff.trigger_action("Restore a backup…"),
        lambda: enter_levy(staff, "9"),
        change_issuer_name,
    ):
        attempt()
        passphrase_dialog = QApplication.activeModalWidget()
        staff.fill_form(passphrase_dialog.form, {"passphrase": "wrong horse"})
        staff.click_button("Continue", passphrase_dialog)
        assert "not the supervisor's passphrase" in staff.get_visible_text(passphrase_dialog)
        staff.click_button("Cancel", passphrase_dialog)
    assert (get_levy(context.store, "2026-02"), context.settings.issuer_name) == ("3.98", "見本電力")
    assert staff.window.get_page("tariffs").editor is None


def test_forgotten_passphrase_is_reset_with_recovery_code(enrolled_staff, supervisor_store, qtbot):
    staff = enrolled_staff
    staff.go_to("tariffs")
    staff.click_button("Copy to a new revision")
    staff.click_button("Forgotten it?", get_dialog(staff))
    submit_dialog(staff, "Replace", code="1234", passphrase="battery staple", again="battery staple")
    assert "not this desk's recovery code" in staff.get_visible_text(get_dialog(staff))
    submit_dialog(staff, "Replace", code=supervisor_store.recovery_code)
    wait_for_tasks(staff, qtbot)
    assert not has_dialog(staff)
    sync_shared_directory(supervisor_store)
    assert sign_in(supervisor_store, "battery staple").key is None
    assert read_membership(staff.window.context.store.database).can_sign


def test_hidden_plan_is_stored_in_settings(staff):
    staff.trigger_action("Desk and seats")
    staff.click_button("Plans on sale…")
    plan = get_dialog(staff).plan_items["hokkaido/lighting-c"]
    plan.setCheckState(0, Qt.CheckState.Unchecked)
    submit_dialog(staff, "Save")
    assert staff.window.context.settings.hidden_plans == ("hokkaido/lighting-c",)


def test_outdated_estimate_is_counted_flagged_guarded_on_reprint_and_reissued(staff, qtbot, tmp_path):
    estimate_total(staff, "2026-02")
    staff.press_key("Ctrl+S")
    save_levy(staff, "4.98")
    wait_for_tasks(staff, qtbot)
    assert "Saved estimates that used the price as it was: 1." in staff.get_visible_text()
    staff.click_button("List them…")
    wait_for_tasks(staff, qtbot)
    assert "8,348\n8,578\n+230" in staff.get_visible_text(get_dialog(staff))
    staff.next_path = tmp_path / "wrong.xlsx"
    staff.click_button("Export to Excel…")
    staff.click_button("Issue them again")
    wait_for_tasks(staff, qtbot)
    staff.click_button("Close", get_dialog(staff))
    wait_for_tasks(staff, qtbot)
    page = staff.window.get_current_page()
    reissued, original = page.search_panel.rows
    assert (reissued.total_yen, reissued.issue, original.total_yen, staff.next_path.exists()) == (
        8578,
        2,
        8348,
        True,
    )
    assert "outdated 8,348" in staff.get_visible_text()
    page.open_tab(original.number)
    staff.confirms_prompts = False
    staff.click_button("Reprint…")
    assert f"It now comes to 8,578 yen. It was issued again as {reissued.number}." in staff.messages[-1]
    assert not has_dialog(staff)


def test_seat_imports_a_dropped_edition_without_a_review(enrolled_staff, supervisor_store, qtbot):
    publish_levy(supervisor_store, "4.98", "2026-02")
    enrolled_staff.window.open_files([export_signed_pack(supervisor_store)])
    wait_for_tasks(enrolled_staff, qtbot)
    assert enrolled_staff.messages == ["Changes imported: 1."]
    assert estimate_total(enrolled_staff, "2026-02") == "8,578 yen"  # 8,348 + 230 × (4.98 − 3.98)
