"""Answers given only by telephone, and the history's export. The bill is the published 8,348 yen."""

import openpyxl
import pytest

from app.features.history.outdated import CorrectionChecker
from tests.app.features.history.test_outdated import correct_rate
from tests.journeys.test_saved_estimates import NAME_WITH_MARKUP, build_case


@pytest.fixture
def answer_number(window, staff, qtbot):
    """The number of the telephone answer of a call that ended without saving."""
    window.context.change_settings(staff_name="窓口 二郎")
    window.context.calls.load_case(build_case(memo="折り返し希望"))
    staff.press_key("Ctrl+N")
    qtbot.waitUntil(lambda: bool(window.context.store.estimates.list_numbers()), timeout=30_000)
    [number] = window.context.store.estimates.list_numbers()
    return number


def test_phone_answer_is_listed_only_by_a_search_and_shows_its_call_note(staff, answer_number):
    panel = staff.go_to("saved").search_panel
    assert panel.rows == []
    assert "Phone answers are saved" in staff.get_visible_text()
    staff.enter_text(panel.search_field, "たかさき")
    for expected_text in ("(phone answer)", "Answers given", "折り返し希望"):
        assert expected_text in staff.get_visible_text()


def test_price_correction_finds_a_phone_answer(window, answer_number, run_cli):
    assert run_cli("saved", "list").json == []
    correct_rate(window.context.store, "35.69", "25.69")  # 120 kWh × 10 yen = 1,200 yen less
    [row] = run_cli("saved", "list").json
    assert (row["number"], row["phone_answer"], row["new_total_yen"]) == (answer_number, True, 7148)
    reissue = CorrectionChecker(window.context.store, window.context.catalog).reissue_estimate(answer_number)
    assert "given by telephone" in reissue.letterhead.correction.en
    assert reissue.call_note is None


def test_a_call_stores_one_answer_for_the_same_prices_and_none_beside_a_saved_estimate(window, staff):
    staff.press_key("Ctrl+N")  # nothing typed
    window.context.calls.load_case(build_case())
    staff.press_key("Ctrl+S")
    staff.press_key("Ctrl+N")
    window.context.calls.load_case(build_case())
    for kwh in ("100", "200", "230"):
        staff.enter_text(window.get_current_page().inputs.reveal_editor("periods[0].kwh"), kwh)
        window.answer_log.record_current_answer()
    window.close()
    summaries = window.context.store.estimates.search("")
    assert sorted((row.is_phone_answer, row.total_yen) for row in summaries) == [(False, 8348), (True, 8348)]


@pytest.mark.parametrize("uses_command", [False, True])
def test_history_exports_staff_plan_and_amount(staff, answer_number, run_cli, tmp_path, qtbot, uses_command):
    path = staff.next_path = tmp_path / "history.xlsx"
    if uses_command:
        run_cli("saved", "export", path, "--lang", "en")
    else:
        staff.go_to("saved")
        staff.click_button("Export to Excel…")
        qtbot.waitUntil(lambda: "history.xlsx" in staff.window.statusBar().currentMessage())
    headings, cells = openpyxl.load_workbook(path).active.iter_rows(values_only=True)
    row = dict(zip(headings, cells, strict=True))
    assert (row["Staff"], row["For"], row["Amount (yen)"]) == ("窓口 二郎", NAME_WITH_MARKUP, 8348)
    assert "lighting B" in row["Plan"]
