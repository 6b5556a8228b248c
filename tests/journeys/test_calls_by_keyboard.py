"""Common calls, answered by keyboard alone after the first launch.

A step is text to type, `<Key>`, or `text=romaji` for IME input that is confirmed with Enter. `pytest -s`
prints each call's keystroke count. Expected values are Hokkaido Electric's: 8,348 yen for 30 A and 230 kWh in
February 2026, when 10 A cost 418 yen per month.
"""

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent
from PySide6.QtWidgets import QApplication

from app.reports.estimate import build_estimate_report
from ui.widgets.result_header import SummarySentenceView
from ui.window.desk_area import prompt_on_first_start

FEBRUARY_BILL_STEPS = "230 <Return> 202602"
CALL_SCENARIOS = {
    "how much": (FEBRUARY_BILL_STEPS, ["2026年2月分", "8,348円"]),
    "we don't know our usage": (
        "<Ctrl+U> 4 <Return> <Down>",
        ["冬の多い月", "夏の多い月", "1年間", "アンペア"],
    ),
    "one month is known": (
        "<Ctrl+U> 4 <Return> <Return> <Return> 11 <Return> <Return> 12000",
        ["1年間で約"],
    ),
    "one total on a time-of-use plan": (
        "400 <Ctrl+K> どりーむ=dori-mu <Return> 6",
        ["ドリーム8", "400kWh"],
    ),
    "one total, chosen on the switch": (
        "<Ctrl+K> どりーむ=dori-mu <Return> 6 <Tab> <Right> 4 00",
        ["ドリーム8", "400kWh"],
    ),
    "is this bill right": (
        f"<Ctrl+F> けんしん=kennsinn <Return> {FEBRUARY_BILL_STEPS} <Return> 8766",
        ["8,348円", "418円高い", "40"],
    ),
    "why is it higher": ("<Ctrl+F> たかい=takai <Return> 12000 <Return> 9000", ["12,000円", "3,000円高く"]),
    "what does the revision do": ("<Ctrl+F> ねあげ=neage <Return> 230", ["2026年11月1日"]),
    "when does the subsidy end": ("<Ctrl+F> ほじょ=hojo <Return>", ["2027年3月分"]),
    "another company's offer": (
        "<Ctrl+F> たしゃ=tasha <Return> 260 <Return> <Return> 1000 <Return> <Return> 33",
        ["1年間", "他社プラン"],
    ),
    "what if I use this": (
        "<Ctrl+F> わっと=watto <Return> 260 <Return> <Return> 1000W <Return> 5",
        ["1,000W", "5時間", "分の電気代は約"],
    ),
    "fewer amperes": (
        "<Return> 202602 <Ctrl+F> さげる=sageru <Return> 20 <Return> <Space>",
        ["1か月あたり418円", "1年で5,016円安く", "落ちない"],
    ),
    # 300 kWh per 30 days, prorated to 10 days.
    "a final bill": ("<Ctrl+Shift+M> 1220 <Return> 300", ["100kWh", "10日分の日割り"]),
    # The 30th day after 20 December.
    "its due date": ("<Ctrl+Shift+M> 1220 <Return> 300 <Ctrl+Return>", ["2027年1月19日"]),
    "its late interest": (
        "<Ctrl+Shift+M> 1220 <Return> 300 <Ctrl+F> おくれ=okure <Return> 0301",
        ["2027年3月1日", "41日分"],
    ),
}


def run_steps(staff, steps):
    """Perform `steps` and return the keystroke count. A key combination counts as one."""
    keystroke_count = 0
    for step in steps.split():
        text, _, romaji = step.partition("=")
        if step.startswith("<"):
            staff.press_key(step.strip("<>"))
        else:
            staff.type_keys(text, staff.window.focusWidget())
            QApplication.processEvents()
        keystroke_count += 1 if step.startswith("<") else len(romaji) + 1 if romaji else len(text)
    return keystroke_count


@pytest.fixture
def staff(staff, window):
    """The driver after a first launch in Japanese, with the welcome dialog accepted by Enter."""
    window.context.change_settings(language="ja")
    prompt_on_first_start(window.context, window)
    QApplication.processEvents()
    staff.press_key("Return")
    assert QApplication.activeModalWidget() is None
    window.activateWindow()
    QApplication.processEvents()
    return staff


@pytest.mark.parametrize("scenario", CALL_SCENARIOS)
def test_call_is_answered_by_keyboard_after_first_launch(staff, window, scenario):
    steps, expected = CALL_SCENARIOS[scenario]
    print(f"{scenario}: {run_steps(staff, steps)} keys")
    [summary_text] = [
        widget.label.text() for widget in window.findChildren(SummarySentenceView) if widget.isVisible()
    ]
    assert [text for text in expected if text not in summary_text] == [], summary_text


def test_call_is_saved_noted_and_ended_by_keyboard(staff, window):
    run_steps(staff, FEBRUARY_BILL_STEPS)
    print(f"wrapping up: {run_steps(staff, '<F7> やまだ=yamada <Ctrl+S> <F9> <Ctrl+N>')} keys")
    [number] = window.context.store.estimates.list_numbers()
    note = QGuiApplication.clipboard().text()
    assert all(text in note for text in ("やまだ 様", "30A", "8,348円", number))
    assert window.context.calls.is_pristine()


def test_page_down_does_not_change_focused_combo_box(staff, window):
    run_steps(staff, "<Ctrl+U> 4 <Return> <Down>")
    total_before = window.get_current_page().result.total_yen
    run_steps(staff, "<PgDown>")
    assert window.get_current_page().result.total_yen == total_before


def test_input_does_not_override_ctrl_u_shortcut(staff, window):
    override = QKeyEvent(QEvent.Type.ShortcutOverride, Qt.Key.Key_U, Qt.KeyboardModifier.ControlModifier)
    assert window.focusWidget().event(override) is False


def test_estimate_keeps_number_after_hold_and_honorific_is_not_duplicated(staff, window):
    run_steps(
        staff, f"{FEBRUARY_BILL_STEPS} <F7> 山田様=yamadasama <Ctrl+S> <Ctrl+H> <Ctrl+Shift+N> <Ctrl+S>"
    )
    [number] = window.context.store.estimates.list_numbers()
    window.context.open_page("saved", number)
    assert "山田様" in staff.get_visible_text()
    assert "山田様 様" not in staff.get_visible_text()


def test_bill_increase_topic_prompts_for_totals_instead_of_kwh(staff, window):
    run_steps(staff, "<Ctrl+F> たかい=takai <Return> 12000")
    assert "前回のご請求額を入力してください。" in staff.get_visible_text()
    assert "使用電力量を入力してください。" not in staff.get_visible_text()


def test_typical_year_is_printed_without_bill_appendix(staff, window):
    run_steps(staff, "<Ctrl+U> 4")
    report = build_estimate_report(window.get_current_page().result)
    assert [
        any(section.appendix for section in report.filter_sections(medium)) for medium in ("screen", "paper")
    ] == [
        True,
        False,
    ]
