import json
from datetime import date, timedelta

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication, QProgressDialog

from app.cases.request_inputs import ContractSizeInput
from app.cases.serialization import serialize_case
from app.core.months import add_months, to_month
from tests.app.usage.test_import_rules import format_half_hours
from tests.support import get_warning_codes
from ui.widgets.tasks import BackgroundTask
from ui.window.table_import.mapping_view import ColumnMappingView
from ui.window.table_import.preview_dialog import ImportPreviewDialog
from ui.window.usage_import.preview import UsagePreviewDialog
from ui.window.usage_import.sites_dialog import SiteImportDialog

NO_STORED_PRICES = {"stored_prices": False}


def write_year_csv(directory, skipped_slots=(), heading="使用量(kWh)"):
    """Write a constant 100 kW for April 2023 to March 2024, below lines of customer details."""
    days = [date(2023, 4, 1) + timedelta(offset) for offset in range(366)]
    times = [f"{slot // 2}:{slot % 2 * 30:02}" for slot in range(48)]
    rows = [f"{day},{time},50" for day in days for time in times if (day, time) not in skipped_slots]
    path = directory / "髙見本商店.csv"
    header_lines = ["お客さま番号：12-3456789", "住所：見本町1-1", f"日付,時刻,{heading}"]
    path.write_bytes("\r\n".join(header_lines + rows).encode("cp932"))
    return path


@pytest.fixture
def wait_for_dialog(qtbot, window):
    def wait_until_visible(dialog_type):
        def find_visible_dialogs():
            return [dialog for dialog in window.findChildren(dialog_type) if dialog.isVisible()]

        qtbot.waitUntil(lambda: bool(find_visible_dialogs()), timeout=20_000)
        return find_visible_dialogs()[0]

    return wait_until_visible


def drop_files(window, *paths):
    mime = QMimeData()
    mime.setUrls([QUrl.fromLocalFile(path) for path in paths])
    buttons = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    window.dropEvent(QDropEvent(QPointF(400, 300), Qt.DropAction.CopyAction, mime, *buttons))


def set_plan(window, plan, **contract):
    request = window.context.case.request
    request.plan, request.contract, request.stored_prices = plan, ContractSizeInput(**contract), "false"
    window.context.calls.mark_modified()


def accept_preview(staff, preview, reading_day="1"):
    staff.enter_text(preview.reading_day_editor, reading_day)
    staff.click_button("Use this usage", preview)
    return staff.go_to("estimate")


def test_dropped_year_is_previewed_calculated_and_ranked(
    window, staff, wait_for_dialog, qtbot, tmp_path, run_request
):
    set_plan(window, "island-hv/business", kw="100", power_factor="85")
    drop_files(window, write_year_csv(tmp_path))
    preview = wait_for_dialog(UsagePreviewDialog)
    # 366 days × 48 × 50 kWh
    for expected in ("1 Apr 2023 – 31 Mar 2024", "878,400 kWh", "100 kW"):
        assert expected in staff.get_visible_text(preview)
    qtbot.waitUntil(lambda: all(view.rendered_chart for view in preview.chart_views), timeout=20_000)
    page = accept_preview(staff, preview)
    assert (len(page.result.bills), page.result.kwh) == (12, 878_400)
    stored_json = json.dumps(serialize_case(window.context.case), ensure_ascii=False)
    assert not any(personal_text in stored_json for personal_text in ("3456789", "見本"))

    compare_page = staff.go_to("compare")
    staff.click_button("As entered")
    rows = compare_page.result.rows
    totals = {row.plan: row.total_yen for row in rows}
    assert list(totals.values()) == sorted(totals.values())
    for plan in ("island-hv/business", "island-hv/business-tou", "island-hv/business-weekend"):
        request = {"plan": plan, "contract": {"kw": 100, "power_factor": 85}} | NO_STORED_PRICES
        request["usage"] = {"file": "髙見本商店.csv", "reading_day": 1}
        assert totals[plan] == run_request("estimate", request).json["total_yen"]


def test_plan_switch_recomputes_bands_until_usage_is_edited(window, staff, wait_for_dialog, tmp_path):
    set_plan(window, "island-hv/business", kw="100", power_factor="85")
    drop_files(window, write_year_csv(tmp_path))
    page = accept_preview(staff, wait_for_dialog(UsagePreviewDialog))
    page.inputs.plan_picker.selected.emit("island-hv/business-tou")
    case = window.context.case
    # June 2023 has 4 Sundays and no holiday: 26 days × 14 h × 100 kW, out of 72,000 kWh.
    assert case.request.periods[2].kwh == {"day": "36400", "night": "35600"}
    assert page.result.kwh == 878_400

    case.request.periods[2].kwh["day"] = "1"
    window.context.calls.mark_modified()
    page.inputs.plan_picker.selected.emit("island-hv/industrial-tou")
    assert case.request.periods[2].kwh["day"] == "1"
    assert "has been typed over" in staff.get_visible_text(staff.go_to("estimate"))


def test_gaps_block_estimate_until_filled_and_then_add_warning(window, staff, wait_for_dialog, tmp_path):
    set_plan(window, "island-hv/business", kw="100", power_factor="85")
    drop_files(window, write_year_csv(tmp_path, skipped_slots={(date(2023, 8, 8), "13:30")}))
    preview = wait_for_dialog(UsagePreviewDialog)
    assert "8 Aug 2023 13:30–14:00" in staff.get_visible_text(preview)
    with pytest.raises(AssertionError, match="is disabled"):
        staff.click_button("Use this usage", preview)
    staff.enter_text(preview.fill_gaps_editor, "yes")
    page = accept_preview(staff, preview)
    assert page.result.kwh == 878_400
    assert "usage-filled" in [notice.code for notice in page.result.warnings]

    staff.click_button("Remove")
    assert page.result is None
    assert '"readings":' not in json.dumps(serialize_case(window.context.case))


@pytest.mark.parametrize(
    ("first_amperes", "answer", "expected_kwh"),
    [("30", "It is right", 728), ("", "It is wrong: estimate it", 720)],  # 1,439 × 0.5 + 8, or + 0.5
)
def test_reading_too_large_for_the_contract_is_a_question(
    window, staff, wait_for_dialog, qtbot, tmp_path, first_amperes, answer, expected_kwh
):
    path = tmp_path / "home.csv"
    path.write_text(format_half_hours(8).replace("|", "\n"), encoding="utf-8")
    set_plan(window, "tokyo/lighting-b", amperes=first_amperes)
    drop_files(window, path)
    page = accept_preview(staff, wait_for_dialog(UsagePreviewDialog), "10")
    set_plan(window, "tokyo/lighting-b", amperes="30")
    qtbot.waitUntil(lambda: answer in staff.get_visible_text(page))
    assert page.result is None
    assert "row 100, column 3 (C): 8 kWh, a mean of 16 kW" in staff.get_visible_text(page)
    staff.click_button(answer)
    qtbot.waitUntil(lambda: answer not in staff.get_visible_text(page))
    assert page.result.kwh == expected_kwh
    assert ("usage-filled" in get_warning_codes(page.result)) == (expected_kwh == 720)


def test_ambiguity_prompts_user_and_answer_is_applied(window, staff, wait_for_dialog, tmp_path):
    staff.next_path = write_year_csv(tmp_path, heading="値")
    staff.click_button("Bill or usage file…")
    question_dialog = wait_for_dialog(ImportPreviewDialog)
    assert "What is the unit" in staff.get_visible_text(question_dialog)
    staff.click_button("Wh", question_dialog)
    staff.click_button("Continue", question_dialog)
    assert "878.4 kWh" in staff.get_visible_text(wait_for_dialog(UsagePreviewDialog))


def test_column_selected_in_the_preview_is_remembered_for_the_layout(
    window, staff, wait_for_dialog, tmp_path
):
    path = tmp_path / "home.csv"
    path.write_text("年月,買電(kWh),消費(kWh)\n2024/1,100,150\n2024/2,90,170\n", encoding="utf-8")
    drop_files(window, path)
    preview = wait_for_dialog(UsagePreviewDialog)
    assert "190 kWh" in staff.get_visible_text(preview)
    staff.click_button("How the columns are read", preview)
    preview.findChild(ColumnMappingView).combo_boxes["消費(kWh)"].setCurrentIndex(1)
    staff.click_button("Read again", preview)
    for _ in range(2):
        preview = wait_for_dialog(UsagePreviewDialog)
        assert "320 kWh" in staff.get_visible_text(preview)
        preview.reject()
        drop_files(window, path)
    wait_for_dialog(UsagePreviewDialog).reject()


def test_answer_applies_only_to_the_files_that_raise_its_question(window, staff, wait_for_dialog, tmp_path):
    paths = []
    for month, heading, value in ((1, "値", 200_000), (2, "値", 300_000), (3, "使用量(kWh)", 400)):
        paths.append(tmp_path / f"{month}.csv")
        paths[-1].write_text(f"年月,{heading}\n2024/{month},{value}\n", encoding="utf-8")
    drop_files(window, *paths)
    question_dialog = wait_for_dialog(ImportPreviewDialog)
    staff.click_button("Wh", question_dialog)
    staff.click_button("Continue", question_dialog)
    assert "900 kWh" in staff.get_visible_text(wait_for_dialog(UsagePreviewDialog))  # 200 + 300 + 400


def test_pasted_months_are_calculated_but_not_split_into_bands(window, staff, wait_for_dialog):
    set_plan(window, "island-lv/lighting-c", kva="8")
    QApplication.clipboard().setText("月\t使用量\n6月\t300\n7月\t1,200\n")
    staff.trigger_action("Paste usage cells")
    question_dialog = wait_for_dialog(ImportPreviewDialog)
    staff.enter_text(question_dialog.answer_editor, "２０２３")
    staff.click_button("Continue", question_dialog)
    page = accept_preview(staff, wait_for_dialog(UsagePreviewDialog), "10")
    assert [(bill.billing_month, bill.kwh) for bill in page.result.bills] == [
        ("2023-06", 300),
        ("2023-07", 1200),
    ]
    page.inputs.plan_picker.selected.emit("island-lv/tou-lighting")
    assert page.result is None
    assert "It needs 30-minute readings" in staff.get_visible_text(staff.go_to("estimate"))


def test_invalid_file_is_rejected_and_case_is_unchanged(window, staff, qtbot, tmp_path):
    (tmp_path / "bad.csv").write_text("date,kWh\n2024-01-01,1\n2024-01-02,l2\n2024-01-03,3\n")
    drop_files(window, tmp_path / "bad.csv")
    qtbot.waitUntil(lambda: bool(staff.messages), timeout=20_000)
    assert "row 3, column 2" in staff.messages[0]
    assert window.context.calls.is_pristine()


def test_cancel_stops_import_and_case_is_unchanged(window, staff, wait_for_dialog, qtbot, tmp_path):
    drop_files(window, *[write_year_csv(tmp_path)] * 400)
    progress = wait_for_dialog(QProgressDialog)
    with qtbot.waitSignal(window.findChild(BackgroundTask).finished, timeout=5000):
        staff.click_button("Cancel", progress)
    assert (window.findChildren(UsagePreviewDialog), staff.messages) == ([], [])
    assert window.context.calls.is_pristine()


def write_shops_csv(directory):
    rows = [
        f"{shop},2023/{month},{kwh},3100"
        for shop, kwh in (("本店", 100), ("駅前店", 200))
        for month in (6, 7)
    ]
    (directory / "shops.csv").write_text("\n".join(["店舗,年月,使用量,請求額", *rows]), encoding="utf-8")
    return directory / "shops.csv"


def test_multi_site_file_prompts_for_site_and_reconciles_all_values(window, staff, wait_for_dialog, tmp_path):
    drop_files(window, write_shops_csv(tmp_path))
    question_dialog = wait_for_dialog(ImportPreviewDialog)
    staff.click_button("駅前店", question_dialog)
    staff.click_button("Continue", question_dialog)
    preview = wait_for_dialog(UsagePreviewDialog)
    assert "400 kWh" in staff.get_visible_text(preview)
    staff.click_button("How the columns are read", preview)
    for remark in (
        "使用量 (2): Used as the usage",
        "使用量 (2): They belong to another site",
        "請求額 (4): Not usage",
    ):
        assert remark in staff.get_visible_text(preview)


def test_all_sites_are_added_to_quotation_on_current_plan(window, staff, wait_for_dialog, qtbot, tmp_path):
    set_plan(window, "island-lv/lighting-c", kva="8")
    drop_files(window, write_shops_csv(tmp_path))
    staff.click_button("All, into a quotation…", wait_for_dialog(ImportPreviewDialog))
    staff.click_button("Add to the quotation", wait_for_dialog(SiteImportDialog))
    qtbot.waitUntil(lambda: len(window.context.case.sites) == 2)
    requests = {
        site.name: site.contracts[0].parse_request(window.context.catalog)
        for site in window.context.case.sites
    }
    assert {
        name: [sum(period.kwh.values()) for period in request.periods] for name, request in requests.items()
    } == {
        "本店": [100, 100],
        "駅前店": [200, 200],
    }
    assert {request.plan for request in requests.values()} == {"island-lv/lighting-c"}


def test_year_of_readings_moves_to_the_coming_year_and_back(window, staff, wait_for_dialog, tmp_path):
    set_plan(window, "island-hv/business", kw="100", power_factor="85")
    drop_files(window, write_year_csv(tmp_path))
    page = accept_preview(staff, wait_for_dialog(UsagePreviewDialog))
    past_bills = page.result.bills
    staff.click_button("Move to the coming year")
    bills = page.result.bills
    assert bills[0].billing_month == add_months(to_month(window.context.today()), 1)
    assert [bill.kwh for bill in bills] == [48 * 50 * bill.billed_days for bill in bills]
    assert "usage-repeated" in get_warning_codes(page.result)
    staff.click_button("Back to the past bills")
    assert page.result.bills == past_bills

    staff.enter_text(page.inputs.month_editor, "2025-05")
    assert page.result.kwh == 365 * 48 * 50


@pytest.mark.parametrize("enters_day", [False, True])
def test_reading_day_is_assumed_until_entered_and_the_peak_is_suggested(
    window, staff, wait_for_dialog, tmp_path, enters_day
):
    set_plan(window, "island-hv/business", power_factor="85")
    drop_files(window, write_year_csv(tmp_path))
    preview = wait_for_dialog(UsagePreviewDialog)
    assert preview.reading_day_editor.get_value() == "1"  # the file spans 1 April to 31 March
    assert "assumed to be read on day 1 " in staff.get_visible_text(preview)
    if enters_day:
        staff.enter_text(preview.reading_day_editor, "15")
    staff.click_button("Use this usage", preview)
    page = staff.go_to("estimate")
    assert "use 100 kW, the maximum demand" in staff.get_visible_text(page)  # 50 kWh each half hour
    staff.enter_text(page.inputs.reveal_editor("contract.kw"), "100")
    assert ("reading-day-assumed" in get_warning_codes(page.result)) is not enters_day
