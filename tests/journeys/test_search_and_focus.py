"""The search field's results for callers' words, and scrolling to the focused input."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QScrollArea

from tests.journeys.estimate_helpers import fill_inputs, select_plan


def search(staff, query):
    staff.press_key("Ctrl+F")
    staff.type_keys(query)
    return staff.window.call_bar.search.get_result_texts()


def test_all_electric_plan_is_found_and_selected(staff, window):
    result_texts = search(staff, "オール電化")
    for _ in range(next(index for index, text in enumerate(result_texts) if "Idemitsu" in text)):
        QTest.keyClick(QApplication.activePopupWidget(), Qt.Key.Key_Down)
    staff.press_key("Return")
    assert window.context.case.request.plan == "idemitsu/hokkaido-all-electric"


@pytest.mark.parametrize(
    ("query", "expected_label"),
    [("容量拠出金", "Fee or discount a kWh"), ("市場連動", "Market-linked: losses"), ("卒FIT", "Usage")],
)
def test_term_opens_its_input_in_view(staff, window, qtbot, query, expected_label):
    search(staff, query)
    staff.press_key("Return")
    assert window.focusWidget().accessibleName() == expected_label
    qtbot.waitUntil(lambda: not window.focusWidget().visibleRegion().isEmpty())


def test_current_cell_of_a_table_scrolls_into_view(staff, window, qtbot):
    window.resize(910, 480)
    window.context.open_page("compare", "sizes")
    view = window.get_current_page().question.appliance_card.grid.view
    view.focus_cell(7)
    QApplication.processEvents()
    qtbot.waitUntil(
        lambda: view.viewport().visibleRegion().contains(view.visualRect(view.currentIndex()).center())
    )


def test_application_is_the_first_result_for_its_word(staff):
    assert search(staff, "申し込み")[0].startswith("Yes, I'll switch")


@pytest.mark.parametrize(
    ("query", "expected_title"), [("空き家", "How much will"), ("個人情報 消去", "Erase")]
)
def test_caller_phrase_finds_its_topic(staff, query, expected_title):
    assert search(staff, query)[0].startswith(expected_title)


def test_details_shortcut_scrolls_the_warning_into_view(staff, window):
    window.resize(910, 480)
    page = staff.go_to("estimate")
    select_plan(staff, page, "kansai/lighting-a")
    fill_inputs(staff, page, {"periods[0].kwh": "286"})
    QApplication.processEvents()
    for scroll_area in page.findChildren(QScrollArea):
        scroll_area.verticalScrollBar().setValue(scroll_area.verticalScrollBar().maximum())
    warning_summary = page.result_view.warning_summary
    assert warning_summary.visibleRegion().isEmpty()
    staff.press_key("F2")
    assert not warning_summary.visibleRegion().isEmpty()


@pytest.mark.parametrize(
    ("query", "section_key"),
    [
        ("電気機器", "appliance"),
        ("エコキュート", "water-heater"),
        ("灯油", "heat-pump"),
        ("卒FIT", "existing-solar"),
    ],
)
def test_equipment_section_and_usage_are_both_in_view(staff, window, qtbot, query, section_key):
    search(staff, query)
    staff.press_key("Return")
    first_editor = window.get_current_page().question.sections[section_key].reveal_first_editor()
    qtbot.waitUntil(lambda: not first_editor.visibleRegion().isEmpty())
    assert window.focusWidget().accessibleName() == "Usage"
    assert not window.focusWidget().visibleRegion().isEmpty()


@pytest.mark.parametrize("query", ["利尻", "奥尻島", "離島"])
def test_island_name_selects_the_household_plan(staff, window, query):
    staff.press_key("Ctrl+K")
    staff.type_keys(query, window.focusWidget())
    QTest.keyClick(window.focusWidget(), Qt.Key.Key_Return)
    assert window.context.case.request.plan == "island-lv/lighting-b"


def test_terms_without_a_company_are_listed_by_plan_name_only(staff, window):
    staff.press_key("Ctrl+K")
    staff.type_keys("東京 高圧", window.focusWidget())
    model = QApplication.activePopupWidget().model()
    row_texts = [model.index(row, 0).data().strip() for row in range(model.rowCount())]
    assert "High-voltage business or industrial power – prices from the bill" in row_texts
    assert any(text.startswith("Temporary power, transitional") for text in row_texts)
    popup = QApplication.activePopupWidget()
    assert max(map(popup.fontMetrics().horizontalAdvance, row_texts)) < popup.viewport().width()
    assert not [text for text in row_texts if "Any company" in text or "supplementary" in text]
