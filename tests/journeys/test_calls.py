"""Topic search, calls on hold and call notes."""

import threading

import pytest
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QApplication, QInputDialog

from app.cases.serialization import deserialize_case
from app.core.formatting import format_yen_range
from app.reports.letterhead import shorten_estimate_number
from app.storage import saved_estimates
from app.storage.migrations.cases import upgrade_case
from app.storage.store import open_store
from tests.journeys.conftest import process_events
from tests.journeys.estimate_helpers import MAY_2023_TOTAL, enter_island_bill, get_total_text, select_plan
from ui.language import get_language
from ui.window.guide import GuideDialog
from ui.window.page_registry import PAGES, find_topics

PAGES_WITHOUT_TABS = ("estimate", "whatif")


def search_topics(staff, query):
    staff.press_key("Ctrl+F")
    staff.type_keys(query, staff.window.call_bar.search)
    return staff.window.call_bar.search.get_result_texts()


def open_topic(staff, query):
    search_topics(staff, query)
    staff.press_key("Return")
    return staff.window.get_current_page()


def copy_call_note(staff):
    staff.press_key("F9")
    return QGuiApplication.clipboard().text()


def enter_caller_name(staff, name):
    staff.press_key("F7")
    staff.type_keys(name)


@pytest.mark.parametrize(
    ("query", "question"),
    [
        ("高い", "Why is it higher?"),
        ("電気代がたかいんです", "Why is it higher?"),
        ("why is my bill so high", "Why is it higher?"),
        ("値上げ", "What does the revision do to us?"),
        ("ﾌﾞﾚｰｶｰ", "The breaker trips"),
        ("アンペアを下げたい", "How many amperes? What would fewer save?"),
        ("逆転", "Where do two plans cross?"),
        ("夜間", "How much will the bill be?"),
        ("いくら", "How much will the bill be?"),
    ],
)
def test_caller_phrase_matches_topic(query, question):
    assert find_topics(query)[0][1].question.en == question


def test_unrelated_query_matches_no_topic():
    assert find_topics("ラーメン") == []


def test_every_topic_opens_its_page(staff, window):
    for entry in PAGES:
        for topic in entry.topics:
            assert find_topics(topic.question.ja)[0] == (entry, topic)
            page = open_topic(staff, topic.question.ja)
            assert page is window.get_page(entry.key)
            assert page.isAncestorOf(QApplication.focusWidget())
            expected_tab = "sizes" if topic.target == "breaker" else topic.target
            assert expected_tab in ("", page.tab) or entry.key in PAGES_WITHOUT_TABS


def test_escape_returns_focus_to_page(staff, window):
    search_topics(staff, "x")
    staff.press_key("Esc")
    assert window.get_current_page().isAncestorOf(QApplication.focusWidget())


def test_guide_search_finds_chapter_by_keyword_and_opens_its_page(staff, window):
    staff.press_key("F1")
    guide = window.findChild(GuideDialog)
    staff.type_keys("たかい", guide.search)
    guide.search.returnPressed.emit()
    staff.click_button("Open this page", guide)
    entry, topic = find_topics("たかい")[0]
    assert (window.get_current_page(), window.get_current_page().tab) == (
        window.get_page(entry.key),
        topic.target,
    )


def test_estimate_is_found_by_short_number(staff, window):
    enter_island_bill(staff, window.get_current_page())
    staff.press_key("Ctrl+S")
    [number] = window.context.case.estimate_numbers
    assert shorten_estimate_number(number) == number[-9:]
    assert number[-9:] in window.statusBar().currentMessage().replace(number, "")
    assert window.context.store.estimates.get(number[-9:].replace("-", "ー")).number == number
    staff.press_key("Ctrl+N")
    page = open_topic(staff, number[-9:].replace("-", ""))
    assert [row.number for row in page.search_panel.rows] == [number]


def test_call_note_includes_customer_inputs_answers_and_estimate_number(staff, window):
    page = window.get_current_page()
    enter_island_bill(staff, page)
    enter_caller_name(staff, "山田")
    staff.fill_form(page.inputs.addressee_section.form, {"number": "12-3456", "memo": "call back at five"})
    staff.press_key("Ctrl+S")
    open_topic(staff, "cheaper")
    lines = copy_call_note(staff).splitlines()
    assert {"Customer: 山田", "Customer number: 12-3456", "Private memo: call back at five"} <= set(lines)
    assert "    Contract current: 30 A" in lines
    answers = [line for line in lines if line.startswith("- [")]
    assert MAY_2023_TOTAL in answers[0]
    assert answers[1].startswith("- [Is there a cheaper plan?] ")
    assert any(window.context.case.estimate_numbers[0] in line for line in lines)
    staff.press_key("Ctrl+N")
    assert not any(
        previous_text in copy_call_note(staff)
        for previous_text in ("山田", MAY_2023_TOTAL, "Estimate number")
    )


def test_answer_log_records_stable_answers_and_skips_intermediate_ones(staff, window):
    page = window.get_current_page()
    enter_island_bill(staff, page)
    for _ in range(3):
        window.answer_log.poll_answer()
    staff.enter_text(page.inputs.reveal_editor("periods[0].kwh"), "260")
    answer_lines = [line for line in copy_call_note(staff).splitlines() if "comes to" in line]
    assert [("230 kWh" in line, "260 kWh" in line) for line in answer_lines] == [(True, False), (False, True)]


def test_answer_log_records_the_final_result_of_a_deferred_calculation(staff, window):
    page = staff.go_to("compare")
    staff.fill_form(page.contract_card.usage_panel.form, {"kwh": "43"})
    staff.type_keys("0")
    process_events()
    expected_sentence = page.result.sentence
    page.open_tab("sizes")
    copy_call_note(staff)
    assert [answer.sentence for answer in window.context.case.answers] == [
        expected_sentence,
        page.result.sentence,
    ]


@pytest.mark.parametrize(
    ("query", "expected_target"),
    [("台所だけ電気が消えます", "breaker"), ("よその会社から言われました", "offer")],
)
def test_search_matches_a_description_without_the_topic_name(query, expected_target):
    assert find_topics(query)[0][1].target == expected_target


def test_a_call_on_hold_is_listed_by_name_and_returns_to_its_page(staff, window):
    enter_island_bill(staff, window.get_current_page())
    open_topic(staff, "fewer amperes")
    staff.press_key("Ctrl+H")
    dialog = window.findChild(QInputDialog)
    dialog.setTextValue("佐藤")
    dialog.accept()
    assert window.context.calls.is_pristine()
    button_label = f"佐藤 {window.context.calls.on_hold[0].held_at:%H:%M}"
    assert {"On hold: 1", button_label} <= set(staff.get_visible_text().splitlines())

    window.activateWindow()
    staff.go_to("estimate")
    enter_caller_name(staff, "鈴木")
    staff.click_button("佐藤")
    assert (window.context.case.page, window.get_current_page().tab) == ("compare", "sizes")
    assert get_total_text(staff.go_to("estimate")) == MAY_2023_TOTAL
    assert "鈴木" in staff.get_visible_text(window.call_bar)


def test_calls_on_hold_survive_restart(staff, window, open_window):
    for name in ("佐藤", "鈴木"):
        enter_caller_name(staff, name)
        staff.press_key("Ctrl+H")
    window.close()
    staff.window = open_window()
    calls = staff.window.context.calls
    assert [(case.customer.name, case.held_at) for case in calls.on_hold] == [
        (case.customer.name, case.held_at) for case in window.context.calls.on_hold
    ]
    assert "On hold: 2" in staff.get_visible_text()
    assert "middle of a call" not in staff.get_visible_text()
    staff.click_button("佐藤")
    assert calls.case.customer.name == "佐藤"


def test_language_change_and_new_call_wait_for_import(staff, window, tmp_path, monkeypatch, qtbot):
    export_path, resume_event = tmp_path / "estimates.json", threading.Event()
    enter_island_bill(staff, window.get_current_page())
    staff.press_key("Ctrl+S")
    with open_store() as store:
        saved_estimates.export_estimates(
            store, numbers=window.context.case.estimate_numbers, path=export_path
        )

    def import_after_resume(*arguments):
        resume_event.wait(20)
        return saved_estimates.import_estimates(*arguments)

    monkeypatch.setattr("ui.pages.history.actions.import_estimates", import_after_resume)
    window.open_files([export_path])
    staff.press_key("Ctrl+Shift+L")
    staff.press_key("Ctrl+N")
    assert window.context.case.estimate_numbers
    resume_event.set()
    qtbot.waitUntil(lambda: get_language() == "ja" and window.context.calls.is_pristine())
    assert "Already here: 1" in staff.messages[-1]


@pytest.mark.parametrize(
    ("section", "expected_text"),
    [
        ({"tab": "amount", "amount": "8348"}, "230 kWh"),
        ({"tab": "bills", "last": {"month": "2025-12", "kwh": "100"}}, "Dec 2025"),
    ],
)
def test_legacy_compare_section_loads_on_bills_page(staff, window, section, expected_text):
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": "230"}
    request = {"plan": "hokkaido/lighting-b", "contract": {"amperes": "30"}, "periods": [period]}
    window.context.calls.load_case(
        deserialize_case(upgrade_case({"request": request, "sections": {"compare": section}}))
    )
    assert expected_text in staff.go_to("bills").report_view.sentence.label.text()


def test_each_answer_in_the_call_note_has_its_own_company(staff, window):
    page = window.get_current_page()
    staff.type_keys("300")
    copy_call_note(staff)
    select_plan(staff, page, "東京")
    _, first, second = copy_call_note(staff).split("- [")
    assert ("Hokkaido Electric" in first, "TEPCO" in first) == (True, False)
    assert ("Hokkaido Electric" in second, "TEPCO" in second) == (False, True)


def test_the_call_note_marks_assumed_usage_and_gives_its_range(staff, window):
    page = window.get_current_page()
    staff.press_key("Ctrl+U")
    staff.fill_form(page.inputs.typical_panel.panel.form, {"people": "4", "home": "detached"})
    note = copy_call_note(staff)
    assert f"Usage (estimated): {page.result.kwh:,} kWh" in note
    assert f"expect {format_yen_range(page.result.low_yen, page.result.high_yen).en}" in note
