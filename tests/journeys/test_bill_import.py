"""From a pasted, dropped or opened bill to an answer."""

import json
import subprocess
import sys
import threading
import time
from decimal import Decimal
from pathlib import Path

import pytest
from PySide6.QtCore import QMimeData, QPoint, Qt, QUrl
from PySide6.QtGui import QAction, QContextMenuEvent, QFont, QImage, QPainter
from PySide6.QtWidgets import QApplication, QMenu, QProgressDialog

from app.billing.engine import calculate_bills
from app.cases.serialization import deserialize_case, serialize_case
from tests.journeys.conftest import process_events
from tests.journeys.tariff_helpers import get_dialog, has_dialog, submit_dialog, wait_for_tasks
from tests.journeys.test_usage_files import drop_files
from ui.fonts import install_fonts
from ui.pages.bill_import import import_task
from ui.pages.bill_import.review_dialog import BillReviewDialog
from ui.pages.tariffs.workspace import get_workspace
from ui.widgets.editors import FieldEditor
from ui.widgets.tasks import BackgroundTask
from ui.window.recovery.error_log import log_unexpected_error

pytestmark = pytest.mark.slow

BILLS = Path(__file__).parents[1] / "data" / "bills"
SUPPLY_POINT = "0100000000000000000001"


def calculate_total(kwh):
    """Return the total of `format_bill`, whose levy is truncated on its own."""
    tiers = 48 * min(kwh, 120) + 54 * max(kwh - 120, 0)
    return 1800 + tiers + 2 * kwh + int(Decimal("3.98") * kwh)


def format_bill(month=8, kwh=250, supply_point=SUPPLY_POINT, total=None):
    """Return a made-up bill of 2026: 1,800 yen for 40 A, 48 and 54 yen per kWh, and an adjustment of 2."""
    first_day = f"2026年{month - 1}月10日" if month > 1 else "2025年12月10日"
    lower_kwh, upper_kwh = min(kwh, 120), max(kwh - 120, 0)
    rows = [
        "見本でんき株式会社",
        "山田 花子 様",
        f"ご請求年月：2026年{month}月",
        f"供給地点特定番号：{supply_point}",
        "ご使用場所：北海道見本市1-2-3",
        "契約種別：みほんプラン 40A",
        f"ご使用期間：{first_day}～2026年{month}月9日",
        f"ご使用量：{kwh}kWh",
        f"ご請求金額：{total or calculate_total(kwh):,}円",
        "基本料金：1,800.00円",
        f"電力量料金1：{48 * lower_kwh:,}.00円（48.00円×{lower_kwh}kWh）",
        *[f"電力量料金2：{54 * upper_kwh:,}.00円（54.00円×{upper_kwh}kWh）"] * bool(upper_kwh),
        f"燃料費調整額：{2 * kwh:,}.00円（2.00円×{kwh}kWh）",
        f"再エネ賦課金：{int(Decimal('3.98') * kwh):,}円（3.98円×{kwh}kWh）",
    ]
    return "\n".join(rows)


def draw_bill(text):
    image = QImage(640, 500, QImage.Format.Format_RGB888)
    image.fill(Qt.GlobalColor.white)
    font = QFont(install_fonts())
    font.setPixelSize(22)
    with QPainter(image) as painter:
        painter.setFont(font)
        for index, row in enumerate(text.splitlines()):
            painter.drawText(20, 36 + 34 * index, row)
    return image


@pytest.fixture
def wait_for_review(staff, qtbot):
    def is_reading_finished():
        time.sleep(0.05)  # releases the GIL for the worker thread, which `waitUntil` does not
        return not staff.window.findChildren(BackgroundTask)

    def wait_until_open():
        qtbot.waitUntil(is_reading_finished, timeout=600_000)
        dialog = get_dialog(staff)
        assert isinstance(dialog, BillReviewDialog)
        dialog.activateWindow()
        process_events()
        return dialog

    return wait_until_open


@pytest.fixture
def paste_bill(staff, wait_for_review):
    def paste_and_wait(text):
        if not has_dialog(staff):
            staff.window.activateWindow()
            process_events()
        QApplication.clipboard().setText(text)
        staff.press_key("Ctrl+V")
        return wait_for_review()

    return paste_and_wait


def wait_for_result(staff, qtbot):
    page = staff.window.get_current_page()
    qtbot.waitUntil(lambda: page.result is not None, timeout=20_000)
    return page.result


def find_editor(staff, path):
    staff.window.activateWindow()
    process_events()
    editors = staff.window.get_current_page().findChildren(FieldEditor)
    return next(editor for editor in editors if editor.objectName().endswith(path) and editor.isVisible())


def test_pasted_email_becomes_a_recommendation_with_one_key(staff, window, qtbot, paste_bill):
    find_editor(staff, "kwh").setFocus()
    dialog = paste_bill(format_bill())
    assert window.context.case.request.periods[0].kwh == ""
    # 1,800 + 48 × 120 + 54 × 130 + 2 × 250 + 995 = 16,075
    assert "Verified: the lines and the usage reproduce the total of" in dialog.status_banner.label.text()
    assert "16,075" in dialog.status_banner.label.text()
    staff.press_key("Return")

    case, comparison = window.context.case, wait_for_result(staff, qtbot)
    assert (case.page, case.customer.name, case.site.supply_point) == ("compare", "山田 花子", SUPPLY_POINT)
    assert (case.customer.address, case.contract.paid_yen) == ("北海道見本市1-2-3", {"2026-08": "16075"})
    [bill] = calculate_bills(case.contract.parse_request(window.context.catalog), window.context.catalog)
    assert bill.total_yen == 16_075
    [present] = [row for row in comparison.rows if row.is_current]
    assert "見本でんき株式会社 みほんプラン" in present.name.en
    assert list(present.by_month) == [f"2027-{month:02}" for month in range(1, 13)]
    assert comparison.featured.difference_yen < 0
    assert comparison.featured.name.en in comparison.sentence.en
    # The plan that carries her prices is also one that she could switch to.
    assert [row.is_current for row in comparison.rows if row.plan == case.request.plan] == [False, True]
    assert any("250 kWh" in notice.message.en for notice in comparison.warnings)


def test_later_bill_supplies_the_missing_tier(staff, window, paste_bill):
    paste_bill(format_bill(month=6, kwh=100))
    staff.press_key("Return")
    assert [tier.price for tier in window.context.case.contract.rates.rates.energy] == ["48.00"]
    window.context.calls.load_case(
        deserialize_case(json.loads(json.dumps(serialize_case(window.context.case))))
    )
    paste_bill(format_bill(month=5, kwh=400))
    staff.press_key("Return")
    contract, catalog = window.context.case.contract, window.context.catalog
    assert [Decimal(tier.price) for tier in contract.rates.rates.energy] == [48, 54]
    assert not any("100 kWh" in notice.message.en for notice in contract.collect_assumptions(catalog))
    # 1,800 + 5,760 + 54 × 280 + 800 + 1,592 = 25,072; 1,800 + 4,800 + 200 + 398 = 7,198
    assert [bill.total_yen for bill in calculate_bills(contract.parse_request(catalog), catalog)] == [
        25_072,
        7198,
    ]


def test_numbers_month_tables_and_memos_are_pasted_as_text(staff, window, qtbot):
    find_editor(staff, "kwh").setFocus()
    QApplication.clipboard().setText("350")
    staff.press_key("Ctrl+V")
    assert window.context.case.request.periods[0].kwh == "350"
    staff.press_key("F7")
    find_editor(staff, "memo").setFocus()
    QApplication.clipboard().setText(format_bill())
    staff.press_key("Ctrl+V")
    assert "16,075円" in window.context.case.customer.memo
    staff.go_to("quotation").contract_tab.grid.view.focus_cell(0)
    QApplication.clipboard().setText("請求月\t使用量(kWh)\t請求額\n2026/5\t300\t12000\n2026/6\t310\t12500\n")
    staff.press_key("Ctrl+V")
    wait_for_tasks(staff, qtbot)
    assert not has_dialog(staff)
    assert [period.kwh for period in window.context.case.request.periods] == ["300", "310"]


def test_context_menu_paste_opens_the_review(staff, window, wait_for_review):
    line_edit = find_editor(staff, "kwh").input
    line_edit.setFocus()
    QApplication.clipboard().setText(format_bill())
    QApplication.sendEvent(
        line_edit, QContextMenuEvent(QContextMenuEvent.Reason.Keyboard, QPoint(), QPoint())
    )
    menu = line_edit.findChild(QMenu)
    menu.findChild(QAction, "edit-paste").trigger()
    menu.close()
    assert "Verified" in wait_for_review().status_banner.label.text()
    assert line_edit.text() == ""


def test_corrections_are_verified_while_typing(staff, qtbot, paste_bill):
    dialog = paste_bill(format_bill(total=16_185))  # 110 yen more than its lines
    form, status = dialog.bill_form, dialog.status_banner.label
    assert status.text().startswith("Not verified: The lines add up to")
    form.form.editors["kwh"].setFocus()
    kwh_top = dialog.page_view.highlight.rect().top()
    form.grid.focus_cell(0, "amount")
    assert dialog.page_view.highlight.rect().top() > kwh_top > 0

    staff.press_key("Ins")
    form.grid.paste("請求書発行手数料\tFee\t\t\t110")
    qtbot.waitUntil(lambda: status.text().startswith("Verified"))
    staff.press_key("Ctrl+Del")
    qtbot.waitUntil(lambda: status.text().startswith("Not verified"))
    staff.enter_text(form.form.editors["total_yen"], "16o75")
    staff.press_key("Ctrl+Return")
    assert dialog.isVisible()
    assert form.form.editors["total_yen"].message.property("role") == "error"
    staff.enter_text(form.form.editors["total_yen"], "16075")
    qtbot.waitUntil(lambda: status.text().startswith("Verified"))


def test_bill_with_only_month_kwh_and_total_is_used_but_not_verified(staff, window, paste_bill):
    dialog = paste_bill("電気料金のお知らせ\nご請求年月：2026年8月\nご使用量：250kWh\nご請求金額：9,800円")
    assert dialog.status_banner.label.text().startswith("Not verified")
    staff.press_key("Return")
    contract = window.context.case.contract
    assert (contract.request.periods[0].kwh, contract.paid_yen) == ("250", {"2026-08": "9800"})
    assert contract.rates.is_blank()
    assert "0 of 1 verified" in window.statusBar().currentMessage()
    assert "9,800" in staff.get_visible_text()


def test_open_tells_bills_from_usage_and_keeps_the_readable_ones(staff, qtbot, tmp_path, wait_for_review):
    files = {
        "first.txt": format_bill(),
        "second.txt": format_bill(supply_point="0100000000000000000002"),
        "usage.txt": "年月\t使用量(kWh)\n2026/5\t300\n2026/6\t310\n",
        "damaged.pdf": "%PDF-1.7 truncated",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    staff.next_path = [tmp_path / name for name in files]
    staff.press_key("Ctrl+O")
    dialog = wait_for_review()
    assert "damaged.pdf is damaged" in dialog.file_error_banner.label.text()
    assert dialog.bill_list.count() == 2
    staff.press_key("Return")
    sites = staff.window.context.case.sites
    assert [site.supply_point[-1] for site in sites] == ["1", "2"]
    assert all(site.contracts[0].replaced_contracts[0].rates.is_from_bill for site in sites)
    qtbot.waitUntil(lambda: has_dialog(staff) and "610 kWh" in staff.get_visible_text(get_dialog(staff)))


def test_cancel_leaves_the_case_unchanged(staff, window, qtbot, monkeypatch):
    def read_until_cancelled(sources, catalog, progress, on_error):
        assert threading.current_thread() is not threading.main_thread()
        while True:
            progress(0, 1)
            time.sleep(0.01)

    monkeypatch.setattr(import_task, "read_bill_files", read_until_cancelled)
    drop_files(window, BILLS / "twelve_months.pdf")
    qtbot.waitUntil(lambda: bool(window.findChildren(QProgressDialog)))
    staff.click_button("Cancel", window.findChild(QProgressDialog))
    wait_for_tasks(staff, qtbot)
    assert not has_dialog(staff)
    assert window.context.calls.is_pristine()


def test_page_is_not_stored_logged_or_kept_for_the_next_call(staff, window, qtbot, data_dir, wait_for_review):
    mime_data = QMimeData()
    mime_data.setUrls([QUrl.fromLocalFile(BILLS / "high_voltage_invoice.pdf")])
    QApplication.clipboard().setMimeData(mime_data)
    staff.press_key("Ctrl+V")
    dialog = wait_for_review()
    bill = dialog._corrections[0].bill
    try:
        raise ValueError(repr(bill))
    except ValueError as error:
        log_unexpected_error(error)
    staff.press_key("Return")
    QApplication.clipboard().clear()
    wait_for_result(staff, qtbot)
    window.get_current_page().commands["save"]()
    assert window.context.case.estimate_numbers
    assert len(json.dumps(serialize_case(window.context.case))) < len(bill.pages[0].content)
    autosave_file = window.context.store.autosave
    qtbot.waitUntil(lambda: autosave_file.load() is not None)

    stored = b"".join(path.read_bytes() for path in data_dir.rglob("*") if path.is_file())
    stored += json.dumps(serialize_case(window.context.case)).encode()
    for marker in (b"%PDF-", b"JVBERi", b"high_voltage_invoice", b'"box"'):  # JVBERi is %PDF- in Base64
        assert marker not in stored
    log_text = (data_dir / "logs" / "errors.log").read_text(encoding="utf-8")
    for value in (bill.addressee.value, bill.supply_point.value, "1682683", "high_voltage_invoice"):
        assert value not in log_text

    window.activateWindow()
    staff.trigger_action("Next call")
    assert not window.findChildren(BillReviewDialog)
    next_case = json.dumps(serialize_case(window.context.case), ensure_ascii=False) + staff.get_visible_text()
    for value in (bill.addressee.value, bill.supply_point.value, bill.company.value, "57796"):
        assert value not in next_case


def test_supervisor_drafts_a_plan_with_unknown_prices_blank(staff, window, paste_bill):
    dialog = paste_bill(format_bill())
    staff.click_button("Draft a plan…", dialog)
    submit_dialog(staff, "Start the draft")
    draft = get_workspace(window.context).draft.raw
    [plan] = draft["plans"].values()
    basic, energy, *_ = plan["charges"]
    assert (draft["company"]["ja"], plan["name"]["ja"]) == (
        "見本でんき株式会社",
        "みほんプラン",
    )
    assert {size["size"]: Decimal(size["price"]) for size in basic["sizes"] if size["price"]} == {"40": 1800}
    tiers = [
        (tier["up_to"], tier["price"] and Decimal(tier["price"])) for tier in energy["prices"][0]["tiers"]
    ]
    assert tiers == [(120, 48), (280, 54), (None, None)]  # Hokkaido's third tier starts at 280 kWh


def test_pasted_image_is_read(staff, wait_for_review):
    QApplication.clipboard().setImage(draw_bill(format_bill()))
    staff.press_key("Ctrl+V")
    dialog = wait_for_review()
    QApplication.clipboard().clear()
    assert dialog.bill_form.form.values["total_yen"] == "16075"
    assert dialog.page_view.highlight.isVisible()


def test_twelve_photos_become_a_quotation(staff, window, qtbot, tmp_path, wait_for_review):
    kwh_by_month = {month: 200 + 10 * month for month in range(1, 13)}
    for month, kwh in kwh_by_month.items():
        draw_bill(format_bill(month, kwh)).save(str(tmp_path / f"photo{month}.jpg"), quality=95)
    drop_files(window, *tmp_path.glob("*.jpg"))
    assert "12 of 12 verified" in staff.get_visible_text(wait_for_review())
    staff.press_key("Return")

    case, catalog = window.context.case, window.context.catalog
    [present] = case.contract.replaced_contracts
    assert (case.page, len(case.sites)) == ("quotation", 1)
    bills = calculate_bills(present.parse_request(catalog), catalog)
    assert [bill.total_yen for bill in bills] == [calculate_total(kwh) for kwh in kwh_by_month.values()]
    assert case.contract.rates.is_blank()
    assert wait_for_result(staff, qtbot).amounts.saving_yen > 0


def test_launch_imports_no_bill_reader():
    script = (
        "import sys, ui.launch, ui.pages.bill_import.extension;"
        "sys.exit(any(name.startswith(('app.features.bill_i', 'pypdfium2', 'cv2')) for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
