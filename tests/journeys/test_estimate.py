"""End-to-end tests of a single bill on the estimate page."""

import pytest
from PySide6.QtWidgets import QApplication

from app.cases.models import create_case
from app.cases.request_inputs import ContractSizeInput, PricesInput, RequestInput
from tests.journeys.estimate_helpers import (
    FEBRUARY_2026_TOTAL,
    MAY_2023_TOTAL,
    enter_island_bill,
    fill_inputs,
    get_line_item_rows,
    get_total_text,
    select_plan,
)


@pytest.fixture
def page(staff):
    return staff.go_to("estimate")


@pytest.mark.usefixtures("november_database")
def test_first_launch_requires_only_usage(staff, page):
    assert page.inputs.month_editor.get_value() == "2026-12"
    assert get_total_text(page) is None
    staff.type_keys("230")
    assert page.result.plan == "hokkaido/lighting-b"
    assert "Provisional" in page.result_view.headline.badge.text()
    staff.enter_text(page.inputs.month_editor, "202602")
    assert get_total_text(page) == FEBRUARY_2026_TOTAL


def test_published_island_bill_appears_on_screen_chart_and_pdf(staff, page, qtbot, tmp_path, pdf_pages):
    select_plan(staff, page, "利尻　従量電灯ｂ")
    fill_inputs(staff, page, {"contract.amperes": "３０Ａ", "periods[0].kwh": "２３０kWh"})
    staff.enter_text(page.inputs.month_editor, "令和5年5月")
    assert get_total_text(page) == MAY_2023_TOTAL
    assert get_line_item_rows(page)[1][2] == "1,023.00"  # 341 yen for each 10 A
    qtbot.waitUntil(lambda: page.result_view.chart.rendered_chart is not None, timeout=30_000)
    assert any("1,023" in text for text in page.result_view.chart.rendered_chart.texts)

    page.inputs.addressee_section.set_expanded(True)
    staff.fill_form(page.inputs.addressee_section.form, {"name": "<b>髙﨑 & Co", "honorific": "御中"})
    staff.next_path = tmp_path / "estimate.pdf"
    staff.click_button("PDF")
    (text,) = pdf_pages(staff.next_path)
    (estimate_number,) = page.context.store.estimates.list_numbers()
    assert all(expected in text for expected in ("6,781円", "<b>髙﨑 & Co", "御中", estimate_number))


def test_summary_text_is_copied_as_displayed(staff, page):
    enter_island_bill(staff, page)
    staff.click_button("Copy")
    assert MAY_2023_TOTAL in QApplication.clipboard().text()


@pytest.mark.parametrize(
    ("path", "text", "expected_message"),
    [
        ("periods[0].kwh", "-5", "Usage"),
        ("periods[0].kwh", "1e999", "Usage"),
        ("contract.amperes", "25", "30 A"),
        ("periods[0].reading", "2023-04-01", "11 Apr 2023"),
        ("periods[0].previous_reading", "2023-03-30", "1 Apr 2023"),
        ("periods[0].prices.levy", "NaN", "Renewable levy"),
    ],
)
def test_invalid_input_is_retained_shows_error_and_clears_total(staff, page, path, text, expected_message):
    enter_island_bill(staff, page)
    editor = page.inputs.reveal_editor(path)
    valid_text = editor.get_value()
    staff.enter_text(editor, text)
    assert (get_total_text(page), editor.get_value()) == (None, text)
    assert editor.message.isVisible()
    assert expected_message in editor.message.text()
    staff.press_key("Ctrl+P")
    assert "no result yet" in staff.messages[-1]
    staff.enter_text(editor, valid_text)
    assert get_total_text(page) == MAY_2023_TOTAL


def test_invalid_month_clears_total(staff, page):
    enter_island_bill(staff, page)
    staff.enter_text(page.inputs.month_editor, "2023-13")
    assert get_total_text(page) is None
    assert "2023-13" in page.inputs.month_editor.message.text()


def test_usage_is_calculated_from_meter_readings_and_multiplier(staff, page):
    enter_island_bill(staff, page)
    staff.click_button("Meter readings")
    for text in ("1,000.5", "1023.5", "10"):
        staff.type_keys(text)
        staff.press_key("Enter")
    assert get_total_text(page) == MAY_2023_TOTAL


def test_rate_override_replaces_only_that_rate(staff, page):
    enter_island_bill(staff, page)
    levy_editor = page.inputs.reveal_editor("periods[0].prices.levy")
    assert (levy_editor.input.placeholderText(), levy_editor.message.text()) == (
        "1.40",
        "For May 2023; second hand",
    )
    staff.enter_text(levy_editor, "2.40")
    assert get_total_text(page) == "7,011 yen"  # 230 kWh × 1 yen more
    assert "Typed" in levy_editor.message.text()


@pytest.mark.usefixtures("november_database")
def test_first_warning_is_visible_and_f2_shows_details(staff, page):
    staff.enter_text(page.inputs.reveal_editor("periods[0].kwh"), "230")
    cautions = page.result_view.warning_summary
    assert (cautions.banner.isVisible(), cautions.details.isVisible()) == (True, False)
    staff.press_key("F2")
    assert cautions.details.isVisible()
    staff.click_button("Type the right figure (F8)")
    assert QApplication.focusWidget().accessibleName() == "Adjustment on the slip, subsidy inside"


def test_move_in_date_selects_containing_period(staff, page):
    staff.type_keys("100")
    fill_inputs(staff, page, {"periods[0].start": "2026-01-20"})
    assert page.inputs.month_editor.get_value() == "2026-02"
    assert "21 of 31 days" in get_line_item_rows(page)[0][0]  # 20 January to 9 February


def test_plan_switch_drops_unused_fields_and_switching_back_restores_them(staff, page):
    enter_island_bill(staff, page)
    fill_inputs(staff, page, {"options.households": "2"})
    total_before = get_total_text(page)
    select_plan(staff, page, "island-lv/lighting-c")
    staff.type_keys("8")
    assert page.context.case.request.contract == ContractSizeInput(kva="8")
    assert page.result.kwh == 230
    select_plan(staff, page, "island-lv/flat-lighting")
    assert page.context.case.request.periods[0].kwh == ""
    select_plan(staff, page, "island-lv/lighting-b")
    assert get_total_text(page) == total_before


def test_band_usage_is_summed_on_plan_switch_and_never_partially_copied(staff, page):
    select_plan(staff, page, "island-lv/tou-lighting")
    fill_inputs(
        staff, page, {"contract.kva": "8", "periods[0].kwh.day": "100", "periods[0].kwh.night": "300"}
    )
    select_plan(staff, page, "island-lv/lighting-c")
    assert page.result.kwh == 400
    select_plan(staff, page, "island-lv/three-band-lighting")
    assert page.result.kwh == 400
    select_plan(staff, page, "island-lv/tou-lighting")
    assert page.context.case.request.periods[0].kwh == {"day": "100", "night": "300"}


def test_fuel_override_is_dropped_when_terms_change(staff, page):
    fill_inputs(staff, page, {"periods[0].prices.fuel_unit": "-9", "periods[0].prices.levy": "4"})
    select_plan(staff, page, "island-lv/lighting-b")
    assert page.context.case.request.periods[0].prices == PricesInput(levy="4")


def test_plan_change_requires_contract_of_new_plan(staff, page, run_request):
    enter_island_bill(staff, page)
    fill_inputs(staff, page, {"periods[0].change.on": "2023-04-25"})
    staff.enter_text(page.inputs.period_sections.new_plan_picker.line_edit, "island-lv/lighting-c")
    staff.press_key("Return")
    assert get_total_text(page) is None
    fill_inputs(staff, page, {"periods[0].change.contract.kva": "8"})
    change = {"on": "2023-04-25", "plan": "island-lv/lighting-c", "contract": {"kva": 8}}
    period = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 230, "change": change}
    request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    assert get_total_text(page) == f"{run_request('estimate', request).json['total_yen']:,} yen"


def test_saving_twice_reuses_number_until_estimate_changes(staff, page):
    enter_island_bill(staff, page)
    staff.press_key("Ctrl+S")
    staff.press_key("Ctrl+S")
    assert len(page.context.store.estimates.list_numbers()) == 1
    fill_inputs(staff, page, {"periods[0].kwh": "231"})
    staff.press_key("Ctrl+S")
    assert len(page.context.store.estimates.list_numbers()) == 2


def test_next_call_starts_empty_and_previous_call_can_be_restored(staff, page, window):
    enter_island_bill(staff, page)
    staff.press_key("Ctrl+N")
    assert get_total_text(window.get_current_page()) is None
    staff.type_keys("100")
    assert window.get_current_page().result.plan == "hokkaido/lighting-b"
    staff.press_key("Ctrl+Shift+N")
    assert get_total_text(window.get_current_page()) == MAY_2023_TOTAL
    staff.press_key("Ctrl+Shift+N")
    assert window.get_current_page().result.kwh == 100


def test_language_change_preserves_input(staff, page, window):
    enter_island_bill(staff, page)
    staff.press_key("Ctrl+Shift+L")
    assert get_total_text(window.get_current_page()) == "6,781円"


def test_case_with_unknown_plan_prompts_for_another(staff, window):
    period = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 230}
    window.context.calls.load_case(
        create_case(
            RequestInput.from_json({"plan": "gone/old", "contract": {"amperes": 30}, "periods": [period]})
        )
    )
    page = staff.go_to("estimate")
    assert "gone/old" in page.inputs.plan_picker.note.text()
    select_plan(staff, page, "island-lv/lighting-b")
    assert get_total_text(page) == MAY_2023_TOTAL


def test_tab_order_is_preserved_after_form_rebuild(staff, page):
    select_plan(staff, page, "island-lv/power")
    names = []
    for _ in range(4):
        names.append(QApplication.focusWidget().accessibleName())
        staff.press_key("Tab")
    # the switch precedes the input that it controls
    assert names == [
        "Contract power",
        "Power factor",
        "",
        "Usage",
    ]


def test_line_items_are_formatted_as_on_a_bill(staff, page):
    staff.type_keys("230")
    staff.enter_text(page.inputs.month_editor, "2026-02")
    rows = {cells[0]: cells[1:] for cells in get_line_item_rows(page)}
    assert rows["Basic charge"][0] == "30 A × 418.00/10 A"
    assert rows["Government subsidy"] == ["230 kWh × (-4.50)", "-1,035.00", "none"]
    assert get_line_item_rows(page)[-1][2].strip() == "8,348"


@pytest.mark.parametrize("language", ["ja", "en"])
def test_total_summary_and_chart_are_visible_without_scrolling(staff, window, qtbot, language):
    window.context.change_settings(language=language)
    window.resize(1366, 700)  # usable area of a 1366×768 screen
    staff.type_keys("260")
    result_view = window.get_current_page().result_view
    for widget in (result_view.headline, result_view.sentence, result_view.chart):
        qtbot.waitUntil(lambda widget=widget: widget.visibleRegion().boundingRect() == widget.rect())


def test_result_needs_no_horizontal_scrolling_at_150_percent(staff, page, window, qtbot):
    staff.type_keys("260")
    window.resize(911, 480)
    sentence = page.result_view.sentence
    qtbot.waitUntil(
        lambda: window.height() == 480 and sentence.visibleRegion().boundingRect() == sentence.rect()
    )


def test_rate_with_no_stored_series_is_requested_with_usage(staff, page):
    select_plan(staff, page, "hv-2026/temporary")
    fill_inputs(
        staff, page, {"contract.kw": "100", "contract.voltage": "6000", "contract.power_factor": "85"}
    )
    fill_inputs(staff, page, {"periods[0].kwh": "9000"})
    editor = page.inputs.usage_panel.form.editors["prices.market_unit"]
    assert "no figure is held" in page.result_view.empty_state.hint.text()
    staff.press_key("F8")
    assert editor.input.hasFocus()
    staff.type_keys("-1.25")
    assert "-11,250.00" in staff.get_visible_text(page.result_view)


def test_time_of_use_meter_takes_readings_per_register(staff, page):
    select_plan(staff, page, "island-lv/tou-lighting")
    fill_inputs(
        staff, page, {"contract.kva": "6", "periods[0].kwh.day": "200", "periods[0].kwh.night": "300"}
    )
    total_by_band = get_total_text(page)
    staff.click_button("Meter readings")
    assert "Day" in page.result_view.empty_state.hint.text()
    readings = {"day_previous": "100", "day_current": "120", "multiplier": "10", "night_previous": "50"}
    fill_inputs(staff, page, {f"periods[0].meter.{name}": text for name, text in readings.items()})
    assert get_total_text(page) is None
    fill_inputs(staff, page, {"periods[0].meter.night_current": "49"})
    assert "at least the previous one, 50" in staff.get_visible_text(page.inputs)
    fill_inputs(staff, page, {"periods[0].meter.night_current": "80"})
    assert get_total_text(page) == total_by_band is not None

    select_plan(staff, page, "island-lv/three-band-lighting")
    assert get_total_text(page) is None  # the night register alone is incomplete usage
    select_plan(staff, page, "island-lv/tou-lighting")
    assert get_total_text(page) == total_by_band


@pytest.mark.usefixtures("november_database")
def test_page_keys_scroll_result_while_usage_has_focus(staff, page, qtbot):
    staff.type_keys("26")
    staff.window.resize(1366, 480)
    qtbot.waitUntil(lambda: page.result_view.sections[-1].visibleRegion().isEmpty())
    staff.press_key("PgDown")
    assert page.result_view.headline.visibleRegion().isEmpty()
    staff.press_key("PgUp")
    staff.type_keys("0")
    assert (page.result.kwh, page.result_view.headline.visibleRegion().isEmpty()) == (260, False)


def test_ctrl_m_focuses_move_in_date(staff, page):
    staff.type_keys("100")
    staff.press_key("Ctrl+M")
    staff.type_keys("20261220")
    assert get_line_item_rows(page)[1][1] == "30 A × 572.10/10 A\n× 21/31 days (general practice)"
