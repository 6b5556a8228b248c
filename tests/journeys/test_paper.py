"""What reaches paper: which document is issued, by whom, and what a quotation states."""

import re

import pytest
from PySide6.QtGui import QAction, QShortcut
from PySide6.QtPrintSupport import QPrintDialog, QPrinterInfo
from PySide6.QtWidgets import QApplication

from app.cases.site_inputs import ContractSizingInput
from app.features.quotations.result import Quotation
from tests.app.features.quotations.builders import build_case
from tests.journeys.tariff_helpers import get_dialog, open_monthly_rates, submit_dialog, wait_for_tasks
from tests.journeys.test_usage_files import write_year_csv
from tests.workbooks import WorkbookReader
from ui.printing.primitives import Typeface
from ui.window.page_registry import PAGES


def build_contract(plan="hokkaido/lighting-c", **fields):
    """Return 10 kVA and 100 kWh at 400 yen a kVA and 30 yen a kWh, with a levy of 4 yen: 7,400 yen."""
    period = {"previous_reading": "2026-11-10", "reading": "2026-12-10", "kwh": 100}
    request = {
        "plan": plan,
        "contract": {"kva": 10},
        "rates": {"basic": {"yen": 400, "per": "size"}, "energy": [{"price": 30}]},
        "periods": [period | {"prices": {"adjustment_unit": 0, "levy": 4, "subsidy": 0}}],
    }
    return {"request": request, **fields}


@pytest.fixture
def open_quotation(staff, window):
    def load_contracts(*contracts, **fields):
        window.context.calls.load_case(build_case(window.context.catalog, *contracts, **fields))
        return staff.go_to("quotation")

    window.context.change_settings(issuer_name="見本電力株式会社")
    return load_contracts


@pytest.fixture
def issue_pdf(staff, tmp_path, pdf_pages):
    """Return a function that saves a PDF by its shortcut, and returns its text without whitespace."""

    def save_and_read():
        staff.window.activateWindow()  # a closed dialog does not return the focus offscreen
        QApplication.processEvents()
        staff.next_path = tmp_path / "issued.pdf"
        staff.press_key("Ctrl+Shift+S")
        return re.sub(r"\s", "", "".join(pdf_pages(staff.next_path)))

    return save_and_read


def list_saved_results(window):
    estimates = window.context.store.estimates
    return [estimates.get(number).result for number in estimates.list_numbers()]


def test_f7_keeps_the_discounted_quotation(staff, window, open_quotation, issue_pdf):
    open_quotation(build_contract(), build_contract(), discount={"percent": 10})
    staff.press_key("F7")
    staff.type_keys("株式会社見本")
    text = issue_pdf()
    assert "株式会社見本御中" in text
    assert "13,400円" in text  # 2 × (7,000 × 90% + 400)
    assert [type(result) for result in list_saved_results(window)] == [Quotation]


@pytest.mark.parametrize("key", [entry.key for entry in PAGES])
def test_only_navigation_shortcuts_change_the_page(staff, window, qtbot, open_quotation, key):
    open_quotation(build_contract())
    page = staff.go_to(key)
    shortcuts = {action.shortcut().toString() for action in window.findChildren(QAction)}
    shortcuts |= {shortcut.key().toString() for shortcut in page.findChildren(QShortcut)}
    # These name their destination, change the call, rebuild the window, or quit.
    navigation_pattern = r"|Ctrl\+(\d|Return|Enter|N|H|Q|Shift\+[NHL])"
    for shortcut in sorted(name for name in shortcuts if not re.fullmatch(navigation_pattern, name)):
        window.activateWindow()
        QApplication.processEvents()
        staff.press_key(shortcut)
        wait_for_tasks(staff, qtbot)
        for widget in QApplication.topLevelWidgets():
            if widget is not window:
                widget.close()
        assert window.get_current_page() is page, shortcut


def test_opening_a_usage_file_keeps_the_quotation(staff, window, qtbot, open_quotation, tmp_path):
    page = open_quotation(build_contract())
    staff.next_path = write_year_csv(tmp_path)
    staff.press_key("Ctrl+O")
    qtbot.waitUntil(lambda: "Use this usage" in staff.get_visible_text(), timeout=20_000)
    staff.click_button("Use this usage")
    assert window.context.case.contract.usage_file
    assert window.get_current_page() is page


def test_night_contract_without_prices_is_reported_as_omitted(staff, window, issue_pdf):
    sizing = window.context.case.site.sizing
    sizing.lighting = ContractSizingInput(size="30A", kwh="260")
    sizing.night = ContractSizingInput(size="4", kwh="400")
    window.context.open_page("sizing", "workshop")
    staff.click_button("Add to the quotation")
    [message] = staff.messages
    assert message.startswith("Not in the quotation's total")
    assert "Night" in message
    assert "Its cost is not in this quotation." in staff.get_visible_text()
    assert "その料金は、この見積書に含みません。" in issue_pdf().partition("試算の条件")[0]


@pytest.mark.parametrize("shortcut", ["Ctrl+P", "Ctrl+Shift+S", "Ctrl+Shift+E"])
def test_document_without_a_sender_needs_confirmation(staff, window, open_quotation, tmp_path, shortcut):
    open_quotation(build_contract())
    window.context.change_settings(issuer_name="")
    staff.confirms_prompts, staff.next_path = False, tmp_path / "refused.pdf"
    staff.press_key(shortcut)
    assert [message.startswith("This document has no sender.") for message in staff.messages] == [True]
    assert (list_saved_results(window), list(tmp_path.glob("refused*"))) == ([], [])


@pytest.mark.parametrize("shortcut", ["Ctrl+P", "Ctrl+Shift+S"])
def test_cancelled_output_does_not_start_a_second_issue(
    staff, window, open_quotation, issue_pdf, monkeypatch, shortcut
):
    monkeypatch.setattr(QPrinterInfo, "availablePrinterNames", lambda: ["Office"])
    monkeypatch.setattr(QPrintDialog, "exec", lambda _: False)
    page = open_quotation(build_contract())
    staff.press_key(shortcut)
    assert list_saved_results(window) == []
    page.open_tab("paper")
    staff.fill_form(page.document_tab.form, {"title": "First"})
    assert "第2版" not in issue_pdf()
    staff.fill_form(page.document_tab.form, {"title": "Second"})
    assert "第2版" in issue_pdf()


def test_quotation_states_unit_prices_adjustment_and_grand_total(staff, open_quotation, issue_pdf, tmp_path):
    page = open_quotation(build_contract())
    page.open_tab("paper")
    for name, yen in (("分電盤の交換", "33,000"), ("キャッシュバック", "-5000")):
        staff.click_button("Add an amount…")
        submit_dialog(staff, "Add", name=name, yen=yen)
    assert "分電盤の交換" in staff.get_visible_text(page.document_tab)
    text = issue_pdf()
    for expected in ("エリア北海道", "基本料金400.00円/kVA", "電力量料金30.00円/kWh", "基準の80,800円/kl"):
        assert expected in text
    assert "お見積り総額35,400" in text  # 7,400 + 33,000 − 5,000
    staff.next_path = tmp_path / "quotation.xlsx"
    staff.press_key("Ctrl+Shift+E")
    formulas = list(WorkbookReader(staff.next_path).iter_formulas())
    assert all(stored == calculated for _, _, stored, calculated in formulas)
    assert {3_000, 4_000, 7_400, 35_400} <= {stored for _, _, stored, _ in formulas}


def test_chain_lists_each_area_and_each_disclaimer_once(open_quotation, issue_pdf):
    periods = [{"previous_reading": "2027-06-10", "reading": "2027-07-10", "kwh": 100}]
    plans = ("hokkaido/lighting-c", "tokyo/lighting-c", "tohoku/lighting-c")
    open_quotation(
        *({"request": {"plan": plan, "contract": {"kva": 10}, "periods": periods}} for plan in plans)
    )
    text = issue_pdf()
    for expected in ("ご使用場所1北海道", "ご使用場所2東京", "ご使用場所3東北"):
        assert expected in text
    assert (text.count("仮の単価"), text.count("改定され"), text.count("として計算しています")) == (1, 1, 0)


def test_registration_number_is_printed_and_kept_by_a_reprint(staff, window, open_quotation, issue_pdf):
    open_quotation(build_contract())
    staff.trigger_action("Settings…")
    dialog = get_dialog(staff)
    staff.fill_form(dialog.form, {"issuer_registration": "T1234567890123"})
    dialog.accept()
    assert "A and four digits" in staff.get_visible_text(dialog)
    staff.fill_form(dialog.form, {"issuer_registration": "ａ０１２３"})
    dialog.accept()
    staff.go_to("estimate")
    text = issue_pdf()
    assert "小売電気事業者登録番号：A0123" in text
    assert "契約締結前交付書面ではありません" in text
    window.context.change_settings(issuer_registration="A0456")
    staff.go_to("saved")
    assert issue_pdf() == text


def test_one_month_has_a_chart_only_if_it_is_compared(open_quotation):
    assert open_quotation(build_contract()).report_view.chart is None
    assert open_quotation(build_contract(paid_yen=[8000])).report_view.chart is not None


def test_honorific_is_never_split_across_lines(staff, window, open_quotation, issue_pdf, pdf_pages):
    open_quotation(build_contract())
    for length in range(19, 27):
        window.context.case.customer.name = "株式会社" + "見" * length + "御中"
        issue_pdf()
        assert "御中" in pdf_pages(staff.next_path)[0]


def test_day_count_is_never_split_across_lines(window):
    for width in range(60, 200, 4):
        lines = Typeface(10).wrap_text("2026年12月10日～2027年12月9日（365日間）", width)
        assert any("365日間" in line for line in lines)


def test_bundled_sources_are_shown_in_japanese(staff, window):
    window.context.change_settings(language="ja")
    QApplication.processEvents()
    grid = open_monthly_rates(staff, "賦課金・補助・燃料価格")
    sources = "; ".join(row["source"] for row in grid.get_rows())
    assert "貿易統計" in sources
    assert not re.findall(r"[a-z] [(a-z]", sources)
