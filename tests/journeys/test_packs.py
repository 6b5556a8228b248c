"""Pack import on a seat, by file drop or through the shared directory."""

import threading
from datetime import timedelta

import pytest
from msgspec.structs import replace
from PySide6.QtWidgets import QTableView

from app.storage.store import open_store
from app.sync.pack_sync import PackSyncResult
from app.sync.packs import export_pack
from app.sync.tariff_updates import publish_revisions
from tests.app.storage.tariffs.samples import SUPERVISOR, enter_levy, get_levy, publish_sample_revision
from tests.journeys.conftest import process_events
from tests.journeys.tariff_helpers import estimate_total, get_dialog, submit_dialog, wait_for_tasks
from ui.widgets.layout import CollapsibleSection
from ui.window import sync_poller


@pytest.fixture
def send_pack(tmp_path):
    """Return a function that exports a pack from another store to the shared directory.

    The pack changes the February 2026 levy from 3.98 to `value`.
    """
    (tmp_path / "shared").mkdir()

    def export_levy_pack(value):
        with open_store(tmp_path / "supervisor") as store:
            enter_levy(store, value, "2026-02")
            export_pack(store, path := tmp_path / "shared" / f"{value}.tdpack", SUPERVISOR)
        return path

    return export_levy_pack


def test_seat_imports_packs_at_launch_and_while_running(
    staff, open_window, send_pack, qtbot, tmp_path, monkeypatch
):
    monkeypatch.setattr(sync_poller, "_INTERVAL_MS", 100)
    with open_store(tmp_path / "seat") as store:
        store.update_settings(shared_folder=str(send_pack("4.98").parent))
    staff.window = open_window(directory=tmp_path / "seat")
    estimate_total(staff, "2026-02")
    total_label = staff.window.get_current_page().result_view.headline.value_label
    # The published bill is 8,348 yen, and each yen of levy adds 230.
    qtbot.waitUntil(lambda: total_label.text() == "8,578 yen", timeout=30_000)
    send_pack("5.98")
    qtbot.waitUntil(lambda: total_label.text() == "8,808 yen", timeout=30_000)


def test_unresponsive_shared_directory_blocks_neither_input_nor_closing(staff, tmp_path, monkeypatch):
    poll_started, resume_event = threading.Event(), threading.Event()

    def block_poll(*_):
        poll_started.set()
        resume_event.wait(60)
        return PackSyncResult()

    monkeypatch.setattr("app.sync.shared_directory.import_shared_packs", block_poll)
    staff.window.context.change_settings(shared_folder=str(tmp_path))
    assert poll_started.wait(30)
    assert estimate_total(staff, "2026-02") == "8,348 yen"
    assert staff.window.close()
    assert sync_poller.get_sync_poller(staff.window.context)._pending_directories == {str(tmp_path)}
    resume_event.set()


def test_missing_shared_directory_is_reported_only_in_status_bar(staff, qtbot, tmp_path):
    staff.window.context.change_settings(shared_folder=str(tmp_path / "unplugged"))
    wait_for_tasks(staff, qtbot)
    assert ("trouble with the shared folder" in staff.window.freshness_label.text(), staff.messages) == (
        True,
        [],
    )


def test_dropped_pack_shows_conflict_for_supervisor_to_resolve(staff, send_pack, qtbot):
    store = staff.window.context.store
    enter_levy(store, "4.5", "2026-02")
    staff.window.open_files([send_pack("4.98")])
    wait_for_tasks(staff, qtbot)
    assert "4.50 yen/kWh\n4.98 yen/kWh" in staff.get_visible_text(get_dialog(staff))
    submit_dialog(staff, "Import")
    wait_for_tasks(staff, qtbot)
    assert (get_levy(store, "2026-02"), "a pack clashes" in staff.window.freshness_label.text()) == (
        "4.5",
        True,
    )
    staff.click_button("Take the pack's")
    assert (get_levy(store, "2026-02"), "a pack clashes" in staff.window.freshness_label.text()) == (
        "4.98",
        False,
    )


def test_review_of_many_revisions_compares_the_later_ones_on_demand(staff, qtbot, tmp_path):
    with open_store(tmp_path / "supervisor") as store:
        revision = publish_sample_revision(store, "600")
        successors = [replace(revision, start=revision.start + timedelta(days)) for days in range(1, 7)]
        publish_revisions(store, SUPERVISOR, successors)
        export_pack(store, path := tmp_path / "many.tdpack", SUPERVISOR)
    staff.window.open_files([path])
    wait_for_tasks(staff, qtbot)
    sections = get_dialog(staff).findChildren(CollapsibleSection)
    assert [len(section.findChildren(QTableView)) for section in sections] == [1, 1, 1, 1, 1, 0, 0]
    for is_expanded in (True, False, True):
        sections[-1].set_expanded(is_expanded)
    process_events()
    assert len(sections[-1].findChildren(QTableView)) == 1
    assert "600.00 yen" in staff.get_visible_text(sections[-1])
    submit_dialog(staff, "Import")
    wait_for_tasks(staff, qtbot)
    assert staff.window.context.catalog.terms["hokkaido"][-6:] == tuple(successors)


def test_corrupt_pack_is_rejected(staff, qtbot, tmp_path):
    (path := tmp_path / "a.tdpack").write_bytes(b"Tariff Desk pack 1\nsha2")
    staff.window.open_files([path])
    wait_for_tasks(staff, qtbot)
    assert staff.messages == ["a.tdpack cannot be imported. It is truncated. Copy it again."]
