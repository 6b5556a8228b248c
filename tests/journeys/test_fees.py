from PySide6.QtWidgets import QApplication, QScrollArea

from app.features.fees.calculator import FEE_KINDS
from tests.journeys.estimate_helpers import enter_island_bill, fill_inputs


def open_fee_page(staff, terms, fee_label):
    page = staff.go_to("charges")
    staff.enter_text(page.terms_editor, terms)
    staff.click_button(fee_label)
    return page


def test_due_date_is_reused_for_late_interest(staff):
    page = open_fee_page(staff, "island-lv", "Due date")
    staff.fill_form(page.form, {"reading": "Ｒ６．４．２２"})
    assert page.report_view.headline.value_label.text() == "Wed 22 May 2024"

    staff.click_button("Late interest")
    staff.fill_form(page.form, {"bill_yen": "20,616", "levy_yen": "2350", "paid": "20240905"})
    assert page.report_view.headline.value_label.text() == "482 yen"
    assert page.report_view.find_table("steps").get_cell_texts()[-1][1:] == [
        "16,605 × 10% × 106 ÷ 365",
        "482 yen",
        "42(2)",
    ]
    staff.click_button("Copy")
    assert "482 yen, for 106 days" in QApplication.clipboard().text()
    assert "replaced" in QApplication.clipboard().text()


def test_invalid_input_is_retained_and_clears_result(staff):
    page = open_fee_page(staff, "last-resort", "Construction charge")
    staff.fill_form(page.form, {"overhead_m": "1720", "underground_m": "147"})
    assert "5,984,000 yen" in staff.get_visible_text()
    staff.fill_form(page.form, {"underground_m": "14o"})
    editor = page.form.editors["underground_m"]
    assert (editor.get_value(), "not allowed" in editor.message.text()) == ("14o", True)
    assert "5,984,000" not in staff.get_visible_text()


def test_terms_without_rule_show_reason_and_earlier_date_finds_rule(staff):
    page = open_fee_page(staff, "island-hv", "Construction charge")
    assert "wheeling terms" in staff.get_visible_text()
    staff.fill_form(page.form, {"overhead_m": "1010", "on": "2023-03-01"})
    assert page.report_view.headline.value_label.text() == "35,200 yen"


def test_choice_shows_dependent_fields_and_keeps_focus(staff):
    page = open_fee_page(staff, "island-lv", "Meter fault usage")
    staff.fill_form(page.form, {"kwh": "315", "days": "30", "method": "error"})
    assert page.form.editors["method"].input.hasFocus()
    staff.press_key("Tab")
    assert page.form.editors["kwh"].input.hasFocus()
    staff.fill_form(page.form, {"error_percent": "5"})
    assert page.report_view.headline.value_label.text() == "300 kWh"


def test_the_page_follows_the_case_and_the_next_call_clears_it(staff, window):
    page = staff.go_to("charges")
    assert page.terms_editor.get_value() == window.context.case.request.plan.partition("/")[0]
    staff.fill_form(page.form, {"reading": "2026-02-10"})
    staff.go_to("estimate")
    assert staff.go_to("charges").report_view.headline.value_label.text() == "Thu 12 Mar 2026"
    staff.press_key("Ctrl+N")
    assert staff.go_to("charges").form.editors["reading"].get_value() == ""


def test_every_fee_kind_under_all_terms_shows_inputs_or_reason(staff, window):
    page = staff.go_to("charges")
    terms_by_rules = {
        repr(revisions[-1].charges): terms for terms, revisions in window.context.catalog.terms.items()
    }
    for terms in terms_by_rules.values():  # many terms share the same rules
        staff.enter_text(page.terms_editor, terms)
        for kind in FEE_KINDS:
            page.kind_picker.buttons[kind].click()
            hint = page.report_view.empty_state.hint.text()
            assert page.form.editors or (hint and "Enter" not in hint)


def test_charge_that_the_issuer_lacks_is_offered_and_explained(staff):
    page = open_fee_page(staff, "mitsuuroko", "Late interest")
    assert page.report_view.empty_state.hint.text() == "These terms have no late interest."


def test_tab_order_is_terms_fee_kind_inputs_result(staff):
    page = open_fee_page(staff, "island-lv", "Earliest cut-off")
    page.terms_editor.setFocus()
    staff.press_key("Tab")
    staff.press_key("Down")
    assert page.kind_picker.buttons["deposit"].hasFocus()
    staff.press_key("Tab")
    staff.type_keys("100")
    for _ in ("more", "addressee", "copy"):
        staff.press_key("Tab")
    assert (
        page.report_view.headline.value_label.text(),
        page.report_view.sentence.copy_button.hasFocus(),
    ) == ("300 yen", True)


def test_entered_due_date_is_not_replaced_by_calculated_date(staff):
    page = open_fee_page(staff, "island-lv", "Earliest cut-off")
    staff.fill_form(page.form, {"due": "2023-05-10"})
    staff.click_button("Due date")
    staff.fill_form(page.form, {"reading": "2023-05-01"})
    staff.click_button("Earliest cut-off")
    assert page.report_view.headline.value_label.text() == "Wed 31 May 2023"


def test_fee_result_is_printed_saved_and_reprinted(staff, pdf_pages, tmp_path):
    page = open_fee_page(staff, "island-lv", "Late interest")
    staff.fill_form(
        page.form, {"bill_yen": "20,616", "levy_yen": "2350", "due": "20240522", "paid": "20240905"}
    )
    staff.next_path = tmp_path / "interest.pdf"
    staff.click_button("PDF")
    (pdf_text,) = pdf_pages(staff.next_path)
    assert all(expected in pdf_text for expected in ("482円", "20,616円", "2024年9月5日", "42(2)"))

    staff.press_key("Ctrl+N")
    saved_page = staff.go_to("saved")
    assert "482 yen" in staff.get_visible_text(saved_page)
    staff.next_path = tmp_path / "again.pdf"
    staff.press_key("Ctrl+Shift+S")
    assert pdf_pages(staff.next_path) == [pdf_text]
    staff.click_button("Duplicate")
    assert staff.window.get_current_page().report_view.headline.value_label.text() == "482 yen"


def test_small_screen_needs_no_horizontal_scrolling(staff, window, qtbot):
    window.context.change_settings(language="ja")
    window.resize(911, 480)
    page = staff.go_to("charges")
    staff.type_keys("20261210")
    areas = page.findChildren(QScrollArea)
    qtbot.waitUntil(lambda: [area.horizontalScrollBar().maximum() for area in areas] == [0, 0])


def test_final_bill_prefills_due_date_and_late_interest_inputs(staff, window):
    estimate_page = staff.go_to("estimate")
    enter_island_bill(staff, estimate_page)
    fill_inputs(staff, estimate_page, {"periods[0].end": "4/25", "periods[0].kwh": "100"})
    [bill] = estimate_page.result.bills
    staff.press_key("Ctrl+Return")
    page = window.get_current_page()
    assert str(page.result.value) == "2023-05-25"  # the 30th day after supply ends
    staff.click_button("Late interest")
    prefilled_values = {name: editor.get_value() for name, editor in page.form.editors.items()}
    assert prefilled_values == {
        "bill_yen": str(bill.total_yen),
        "levy_yen": "140",
        "due": "2023-05-25",
        "paid": "",
    }
    staff.fill_form(page.form, {"bill_yen": "9999"})
    fill_inputs(staff, staff.go_to("estimate"), {"periods[0].kwh": "200"})
    editors = staff.go_to("charges").form.editors
    assert (editors["bill_yen"].get_value(), editors["levy_yen"].get_value()) == ("9999", "280")
    # without an end date it is not a final bill
    fill_inputs(staff, staff.go_to("estimate"), {"periods[0].end": ""})
    editors = staff.go_to("charges").form.editors
    assert [editors[name].get_value() for name in ("bill_yen", "levy_yen", "due")] == ["9999", "", ""]


def test_late_interest_paid_today_without_levy_is_an_upper_bound(staff):
    page = open_fee_page(staff, "kansai", "Late interest")
    staff.fill_form(page.form, {"bill_yen": "12340", "due": "11/20", "paid": "今日"})
    # (12,340 − 1,121) × 10% × 34 ÷ 365 = 104.5
    assert (page.result.value, page.result.certainty) == (104, "assumed")
    assert "at most 104 yen, for 34 days" in page.result.sentence.en
    staff.fill_form(page.form, {"levy_yen": "1588"})
    # (12,340 − (1,121 − 144) − 1,588) × 10% × 34 ÷ 365 = 91.05
    assert "interest is 91 yen" in page.result.sentence.en
