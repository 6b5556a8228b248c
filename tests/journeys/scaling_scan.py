"""Opens every page, tab and dialog in both languages. `test_scaling.py` runs it at a scale factor of 1.5."""

from contextlib import suppress
from copy import deepcopy

import pytest
from PySide6.QtCore import QMimeData
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QPushButton, QTabBar
from shiboken6 import isValid

from app.cases.models import create_case
from app.cases.request_inputs import RequestInput
from app.cases.site_inputs import LoadInput
from app.core.i18n import Text
from app.storage.store import open_store
from app.sync.enrollment import join_desk, read_setup_file
from app.sync.shared_directory import sync_shared_directory
from app.sync.supervisor import sign_in
from tests.app.sync.samples import PASSPHRASE, create_sample_desk
from tests.journeys.clipping import list_clipped_widgets
from tests.journeys.conftest import process_events
from tests.journeys.tariff_helpers import paste_cells, wait_for_tasks
from tests.journeys.test_batch import CUSTOMERS_CSV
from tests.journeys.test_bill_import import format_bill
from tests.journeys.test_encryption import prepare_estimates
from tests.support import TEST_DATA_DIRECTORY
from ui.language import tr
from ui.printing.preview import PreviewDialog
from ui.widgets.layout import CollapsibleSection
from ui.window.batch.dialog import BatchDialog
from ui.window.desk_area import FirstStartDialog
from ui.window.guide import GuideDialog
from ui.window.page_registry import PAGES
from ui.window.passphrase import get_supervisor_session
from ui.window.sync_poller import get_sync_poller
from ui.window.usage_import.actions import open_site_usage_files

pytestmark = pytest.mark.usefixtures("quick_hashing")

# Maximized on 1366×768 and on 1920×1080, less the taskbar and the title bar, in device-independent pixels.
SMALL_WINDOW, LARGE_WINDOW = (910, 450), (1280, 660)
# These input grids have more columns than the small window can hold, and scroll to the current cell.
WIDE_GRID_NAMES = (Text("負荷設備", "Equipment"), Text("月ごとの使用量", "Usage by month"))
LAYOUT_TIMEOUT_MS = 3000
PERIOD = {"previous_reading": "2026-09-10", "reading": "2026-10-10"}
REQUESTS = {
    "home": {
        "plan": "hokkaido/lighting-b",
        "contract": {"amperes": "40"},
        "periods": [PERIOD | {"kwh": "260"}],
    },
    "factory": {
        "plan": "hokkaido-hv/business",
        "contract": {"kw": "200", "power_factor": "90"},
        "periods": [
            {
                "previous_reading": f"2026-{month:02}-01",
                "reading": f"2026-{month + 1:02}-01",
                "kwh": "54000",
                "max_demand_kw": "200",
            }
            for month in (9, 10)
        ],
    },
}
# Typed into the input that a search topic focuses, so that its result is displayed.
TOPIC_INPUTS = {"check": "12000", "higher": "200", "amount": "10000", "offer": "1000", "solar": "4"}


class Scanner:
    """Collects the clipped widgets of each screen that it visits."""

    def __init__(self, staff, qtbot):
        self.staff, self.window, self._qtbot = staff, staff.window, qtbot
        staff.confirms_prompts = False
        self.failures = {}
        self._clicked_labels = set()

    def scan_widget(self, root, name):
        """Scan `root` with its collapsible sections expanded."""
        wait_for_tasks(self.staff, self._qtbot)
        while sections := [
            section
            for section in root.findChildren(CollapsibleSection)
            if section.isVisible() and not section.is_expanded()
        ]:
            for section in sections:
                section.set_expanded(True)
            process_events()
        self._qtbot.wait(20)
        with suppress(self._qtbot.TimeoutError):  # a result may still arrive, and layouts settle after it
            self._qtbot.waitUntil(lambda: not self.list_failures(root), timeout=LAYOUT_TIMEOUT_MS)
        for failure in self.list_failures(root):
            self.failures.setdefault(failure, name)

    def list_failures(self, root):
        size, window_size = root.minimumSizeHint().expandedTo(root.size()), self.window.size()
        is_oversized = root is not self.window and size.boundedTo(window_size) != size
        ignored_names = list(map(tr, WIDE_GRID_NAMES)) if window_size.toTuple() == SMALL_WINDOW else []
        return (
            list_clipped_widgets(root, ignored_names)
            + [f"{root.windowTitle()}: {size.toTuple()}"] * is_oversized
        )

    def scan_tabs(self, root, name):
        """Scan each tab of `root`, and the dialogs that its buttons open."""
        tab_bar = next((bar for bar in root.findChildren(QTabBar) if bar.isVisible()), None)
        for index in range(tab_bar.count() if tab_bar else 1):
            if tab_bar:
                tab_bar.setCurrentIndex(index)
            self.scan_widget(root, f"{name} {index}")
            self.scan_buttons(root)

    def scan_buttons(self, root):
        """Click each button whose label ends with an ellipsis, once, and scan the dialog that it opens."""
        for button in root.findChildren(QPushButton):
            label = button.text() if isValid(button) and button.isVisible() and button.isEnabled() else ""
            if label.endswith("…") and label not in self._clicked_labels:
                self._clicked_labels.add(label)
                button.click()
                self.scan_dialog(parent=root)

    def scan_actions(self, root):
        """Trigger each menu action whose label ends with an ellipsis, and scan the dialog that it opens."""
        for action in root.findChildren(QAction):
            if isValid(action) and action.isEnabled() and action.text().endswith("…"):
                action.trigger()
                self.scan_dialog()

    def scan_dialog(self, parent=None):
        """Scan and close the active dialog, unless it is `parent`."""
        wait_for_tasks(self.staff, self._qtbot)
        process_events()
        dialog = QApplication.activeModalWidget()
        if dialog is not None and dialog is not parent:
            if isinstance(
                dialog, PreviewDialog
            ):  # it follows the screen, which offscreen is not the window's
                dialog.resize(self.window.size())
            self.scan_tabs(dialog, dialog.windowTitle())
            if isValid(dialog):  # a button may have replaced it with another dialog
                dialog.reject()
            process_events()

    def load_request(self, request):
        case = create_case(RequestInput.from_json(deepcopy(request)))
        case.site.equipment = [LoadInput(name="Lathe", kind="three-phase-motor", rating="3.7kW")]
        self.window.context.calls.load_case(case)


@pytest.fixture(params=["ja", "en"])
def scanner(request, staff, window, qtbot):
    assert window.devicePixelRatioF() == 1.5
    window.context.change_settings(language=request.param, issuer_name="Sample Power")
    window.resize(*SMALL_WINDOW)
    return Scanner(staff, qtbot)


def test_wide_grids_fit_the_large_window(scanner, staff, window):
    window.resize(*LARGE_WINDOW)
    scanner.load_request(REQUESTS["home"])
    for page_key, tab in (("sizing", ""), ("quotation", "contracts"), ("tariffs", "figures")):
        window.context.open_page(page_key, tab)
        scanner.scan_widget(window, page_key)
    assert scanner.failures == {}
    view = staff.go_to("sizing").panel.load_table.grid.view
    for index in view.get_visible_columns():
        assert view.fontMetrics().horizontalAdvance(view.item(0, index).text()) < view.columnWidth(index)


@pytest.mark.parametrize("customer", REQUESTS)
def test_no_page_clips(scanner, staff, window, customer):
    for entry in PAGES[:-1]:  # the tariffs page is a supervisor screen
        scanner.load_request(REQUESTS[customer])
        for target in dict.fromkeys(topic.target for topic in entry.topics):
            window.context.open_page(entry.key, target)
            process_events()
            if target in TOPIC_INPUTS:
                staff.type_keys(TOPIC_INPUTS[target], window.focusWidget())
            scanner.scan_dialog()
            scanner.scan_widget(window, f"{entry.key} {target}")
            scanner.scan_buttons(window)
            if entry.key == "estimate":
                scanner.load_request(REQUESTS[customer])
            if target in ("rates", "check"):
                staff.press_key("Ctrl+S")
        if entry.key == "quotation":  # one of its tabs has no topic
            scanner.scan_tabs(window, entry.key)
    assert scanner.failures == {}


def test_no_menu_or_import_dialog_clips(scanner, staff, window, qtbot, tmp_path):
    scanner.load_request(REQUESTS["home"])
    staff.press_key("Ctrl+S")
    prepare_estimates(window, qtbot)
    scanner.scan_widget(window, "recovery code banner")
    scanner.scan_actions(window)
    window.activateWindow()
    staff.go_to("estimate")
    staff.press_key("F1")
    scanner.scan_widget(window.findChild(GuideDialog), "guide")
    window.findChild(GuideDialog).close()
    FirstStartDialog(window.context, window).open()
    scanner.scan_dialog()
    for name in ("gaps.csv", "two-sites-by-name.csv", "energy-30min-beside-watts.csv"):
        window.open_files([TEST_DATA_DIRECTORY / "usage" / name])
        scanner.scan_dialog()
    staff.next_path = TEST_DATA_DIRECTORY / "usage" / "two-sites-by-name.csv"
    open_site_usage_files(window, window.context)
    scanner.scan_dialog()
    bill = QMimeData()
    bill.setText(format_bill())
    window.open_mime_data(bill)
    scanner.scan_dialog()
    staff.trigger_action(tr(Text("一括試算・改定の影響…", "Price a table of customers…")))
    staff.next_path = tmp_path / "customers.csv"
    staff.next_path.write_text(CUSTOMERS_CSV)
    batch_dialog = QApplication.activeModalWidget() or window.findChild(BatchDialog)
    staff.click_button(tr(Text("表を選ぶ…", "Choose a table…")), batch_dialog)
    wait_for_tasks(staff, qtbot)
    staff.enter_text(batch_dialog.second_revision, "2025-10-01")
    staff.next_path = tmp_path / "priced.csv"
    batch_dialog.run_button.click()
    scanner.scan_widget(batch_dialog, "batch summary")
    assert scanner.failures == {}


def test_no_supervisor_screen_clips(scanner, staff, window, qtbot, tmp_path):
    context, shared_directory = window.context, tmp_path / "shared"
    shared_directory.mkdir()
    scanner.load_request(REQUESTS["home"])
    staff.press_key("Ctrl+S")
    context.change_settings(shared_folder=str(shared_directory), share_estimates=True)
    create_sample_desk(context.store)
    context.reload_catalog()
    sync_shared_directory(context.store)
    with open_store(tmp_path / "seat") as seat_store:
        join_desk(seat_store, sign_in(seat_store), read_setup_file(next(shared_directory.glob("*.tdpack"))))
        sync_shared_directory(seat_store)
    get_sync_poller(context).poll_now()
    wait_for_tasks(staff, qtbot)
    page = staff.go_to("tariffs")
    page.show_packs().seats_card.table.selectRow(0)
    staff.click_button(tr(Text("まとめて承認する…", "Approve them all…")))
    scanner.scan_dialog()  # the passphrase prompt
    get_supervisor_session(context).start_session(sign_in(context.store, PASSPHRASE))
    scanner.scan_tabs(window, "tariffs")
    scanner.scan_actions(page.show_packs())
    page.open_tab("figures")
    for button in page.monthly_rates_tab.view_selector.findChildren(QPushButton):
        button.click()
        scanner.scan_widget(window, button.text())
    page.monthly_rates_tab.view_selector.findChild(QPushButton).click()
    grid = page.monthly_rates_tab.grid
    paste_cells(staff, grid, grid.months.index("2026-10"), 1, "4.98")
    staff.press_key("Ctrl+S")
    scanner.scan_dialog()
    page.show_revisions()
    staff.click_button(tr(Text("写して新しい改定を作る", "Copy to a new revision")))
    staff.enter_text(page.editor.form.editors["start",], "2027-01-01")
    staff.enter_text(page.editor.form.editors["source", "en"], "Notice of December")
    for index in range(3):
        page.editor.section_list.setCurrentRow(index)
        scanner.scan_widget(window, f"draft {index}")
    scanner.scan_buttons(window)
    assert scanner.failures == {}
