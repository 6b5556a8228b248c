"""First-launch area setup, callers from other areas, and the warning line."""

import pytest

from app.core.formatting import format_yen_range
from tests.journeys.conftest import process_events
from ui.widgets.dialog import FormDialog
from ui.window.desk_area import FirstStartDialog, prompt_on_first_start


def open_first_start_dialog(window):
    prompt_on_first_start(window.context, window)
    process_events()
    return window.findChild(FirstStartDialog)


def search_plan(staff, query):
    picker = staff.go_to("estimate").inputs.plan_picker
    staff.enter_text(picker.line_edit, query)
    picker.accept_current_item()
    process_events()
    return staff.window.context.case.request.plan


def test_a_first_start_sets_the_area_the_companies_and_the_first_plan(staff, window):
    dialog = open_first_start_dialog(window)
    staff.enter_text(dialog.area_editor.prefecture, "おおさか")
    staff.click_button("Kansai Electric", dialog)
    staff.click_button("Start", dialog)
    settings = window.context.settings
    assert (settings.area, settings.terms_sold) == ("kansai", ("kansai", "kansai-free"))
    assert window.context.case.request.plan == "kansai/lighting-a"
    assert open_first_start_dialog(window) is None


def test_skipped_first_start_dialog_is_not_shown_again(staff, window):
    staff.click_button("Skip", open_first_start_dialog(window))
    assert (open_first_start_dialog(window), window.context.settings.area) == (None, "hokkaido")


def test_a_prefecture_changes_the_area_for_one_call(staff, window):
    assert search_plan(staff, "よこはま") == "tokyo/lighting-b"
    assert "TEPCO Energy Partner (Tokyo area)" in staff.get_visible_text()
    assert search_plan(staff, "従量電灯C") == "tokyo/lighting-c"
    window.context.calls.start_next_call()
    assert search_plan(staff, "従量電灯C") == "hokkaido/lighting-c"


def test_enter_never_selects_same_named_plan_of_another_area(staff):
    assert search_plan(staff, "Osaka") == "kansai/lighting-a"
    assert search_plan(staff, "従量電灯C") == "kansai/lighting-a"


@pytest.mark.usefixtures("november_database")
def test_f2_shows_warning_details_and_statement_price_clears_warning(staff):
    page = staff.go_to("estimate")
    staff.type_keys("280")
    likely_range = format_yen_range(page.result.low_yen, page.result.high_yen)
    assert f"expect {likely_range.en}" in staff.get_visible_text(page)
    assert "second hand" not in staff.get_visible_text(page)
    staff.press_key("F2")
    assert "second hand" in staff.get_visible_text(page)
    staff.press_key("F8")
    staff.type_keys("-4.00")
    # 3 × 572.10 + 120 × 35.77 + 160 × 42.06 + 280 × −4.00 = 11,618.30, and 1,170 of levy.
    assert (page.result.total_yen, page.result.certainty) == (12_788, "firm")
    assert not page.result_view.warning_summary.banner.isVisible()


def test_mainland_workshop_prompts_for_unit_prices(staff):
    search_plan(staff, "沖縄 低圧電力")
    page = staff.go_to("estimate")
    staff.enter_text(page.inputs.month_editor, "2026-11")
    for path, text in {"contract.kw": "10", "contract.power_factor": "90", "periods[0].kwh": "1000"}.items():
        staff.enter_text(page.inputs.reveal_editor(path), text)
    assert "No current prices are held" in staff.get_visible_text(page)
    staff.press_key("F8")
    staff.type_keys("1100")
    staff.fill_form(
        page.inputs.rates_section.form, {"rates.basic.per": "size", "rates.energy.other[0].price": "26"}
    )
    # Fuel: (44,700 − 81,500) × 0.273 ÷ 1,000 = −10.05. Island: (111,900 − 79,300) × 0.026 ÷ 1,000 = 0.85.
    assert page.result.total_yen == 31_430  # 10 × 1,100 × 95% + 1,000 × (26 − 10.05 + 0.85 + 4.18)


@pytest.mark.parametrize(
    ("plan", "size_name", "expected_plan"),
    [("hokkaido/lighting-c", "kva", "kansai/lighting-b"), ("hokkaido/power", "kw", "kansai/power")],
)
def test_a_change_of_area_keeps_the_contract_size(staff, window, plan, size_name, expected_plan):
    search_plan(staff, plan)
    staff.enter_text(window.get_current_page().inputs.reveal_editor(f"contract.{size_name}"), "12")
    assert search_plan(staff, "大阪") == expected_plan
    assert getattr(window.context.case.request.contract, size_name) == "12"


def test_a_typical_home_in_another_area_keeps_its_kva(staff, window):
    search_plan(staff, "hokkaido/lighting-c")
    inputs = window.get_current_page().inputs
    staff.enter_text(inputs.reveal_editor("contract.kva"), "12")
    staff.press_key("Ctrl+U")
    staff.fill_form(inputs.typical_panel.panel.form, {"prefecture": "東京"})
    request = window.context.case.request
    assert (request.plan, request.contract.kva) == ("tokyo/lighting-c", "12")


def test_first_start_takes_language_own_company_and_other_areas(staff, window, qtbot):
    staff.click_button("日本語", open_first_start_dialog(window))
    qtbot.waitUntil(lambda: window.findChild(FirstStartDialog) is not None)
    dialog = window.findChild(FirstStartDialog)
    staff.enter_text(dialog.company_editor, "見本電力")
    staff.click_button("北海道電力", dialog)
    staff.enter_text(dialog.area_editor.other_areas["tokyo"], True)
    assert not [name for name in dialog.area_editor.companies if "各社" in name.ja or "附則" in name.ja]
    staff.click_button("東京ガス", dialog)
    staff.click_button("自社が一覧にないので、続けて料金を登録する", dialog)
    staff.click_button("はじめる", dialog)
    settings = window.context.settings
    assert (settings.language, settings.issuer_name, settings.areas) == (
        "ja",
        "見本電力",
        ("hokkaido", "tokyo"),
    )
    assert {"hokkaido", "tokyogas"} <= set(settings.terms_sold)
    qtbot.waitUntil(lambda: window.findChild(FormDialog) is not None)
    assert window.findChild(FormDialog).form.values["company"] == "見本電力"


def test_monthly_rates_list_only_the_formulas_that_the_desk_uses(staff, window):
    window.context.change_settings(terms_sold=("hokkaido", "tokyo"), other_areas=("tokyo",))
    page = staff.go_to("tariffs")
    page.open_tab("figures")
    combo_box = page.monthly_rates_tab.formula_combo_box
    assert 2 <= combo_box.count() <= 4
    staff.click_button("All tariffs")
    assert combo_box.count() > 40
