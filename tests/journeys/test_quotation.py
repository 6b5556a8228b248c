"""Common quotation workflows of field staff, each producing one document.

Where two price sets differ by whole yen, so do their bills: the adjustments and levy are equal.
"""

from copy import deepcopy
from datetime import date
from threading import Event

import pytest
from PySide6.QtWidgets import QApplication

from app.billing.certainty import find_primary_warning
from app.cases.models import Case, ContractInput, Site, create_case
from app.cases.request_inputs import RequestInput
from app.features.quotations.calculator import QuotationCalculator
from app.features.quotations.inputs import MAX_SITE_COUNT
from tests.app.features.comparison.request_builders import (
    build_household_request,
    build_june_period,
    build_request_data,
)
from tests.journeys.tariff_helpers import get_dialog, wait_for_tasks
from tests.workbooks import WorkbookReader
from ui.pages.quotations.merge_dialog import MergeDialog
from ui.window.usage_import.sites_dialog import SiteImportDialog

MONTHS = [f"{2025 + (month > 12)}年{(month - 1) % 12 + 1}月" for month in range(11, 23)]
STAFF_ONLY_TERMS = ("未登録", "二次情報", "http", "対象外のプラン", "not held", "second-hand")


def build_household_input(amperes=30, kwh=260):
    return RequestInput.from_json(build_household_request(amperes, kwh))


def build_night_input():
    return RequestInput.from_json(build_request_data("island-lv/night-b", {"kw": 4}, build_june_period(400)))


def load_past_case(window, case):
    case.uses_past_bills = True
    window.context.calls.load_case(case)


def paste_bills(staff, *values, heading=""):
    lines = ["\t".join([month, *values]) for month in MONTHS]
    QApplication.clipboard().setText("\n".join([heading, *lines]).strip())
    staff.click_button("Paste")


def propose_plan(staff, page, plan, **contract):
    page.contract_tab.plan_picker.selected.emit(plan)
    staff.fill_form(
        page.contract_tab.panel.form, {f"contract.{name}": text for name, text in contract.items()}
    )


@pytest.fixture
def page(staff, window):
    window.context.change_settings(
        issuer_name="見本電力株式会社", issuer_contact="札幌市見本1-1\nTEL 000-000-0000"
    )
    return staff.go_to("quotation")


@pytest.fixture
def issue_quotation(staff, window, tmp_path, pdf_pages):
    """Return a function that issues the quotation and returns the Japanese PDF's page texts.

    It also verifies the English PDF and the workbook.
    """

    def issue_and_verify(addressee, subject, *detail_options):
        page = staff.go_to("quotation")
        page.open_tab("paper")
        staff.fill_form(page.document_tab.form, {"title": subject} | dict.fromkeys(detail_options, True))
        page.addressee_section.set_expanded(True)
        staff.fill_form(page.addressee_section.form, {"name": addressee})
        pages_by_language = {}
        for language in ("en", "ja"):
            window.context.change_settings(print_language=language)
            for button, suffix in (("PDF", "pdf"), ("Export", "xlsx")):
                staff.next_path = tmp_path / f"{language}.{suffix}"
                staff.click_button(button)
            pages_by_language[language] = pdf_pages(tmp_path / f"{language}.pdf")
            assert not [text for text in STAFF_ONLY_TERMS if text in "".join(pages_by_language[language])]
            assert f"{page.result.amounts.total_yen:,}" in pages_by_language[language][0]
        formulas = list(WorkbookReader(staff.next_path).iter_formulas())
        assert formulas
        assert all(stored == calculated for _, _, stored, calculated in formulas)
        assert all(
            text in pages_by_language["ja"][0]
            for text in ("御見積書", addressee, subject, "請求書ではありません")
        )
        assert len(window.context.store.estimates.list_numbers()) == 1
        return pages_by_language["ja"]

    return issue_and_verify


def test_a_restaurant_with_lighting_and_power_contracts(staff, page, issue_quotation, qtbot):
    staff.enter_text(page.contract_tab.site_name_editor, "本店")
    propose_plan(staff, page, "hokkaido/lighting-c", kva="10")
    paste_bills(staff, "900", "46,000")
    assert "read as Usage, Paid now" in staff.get_visible_text(page)
    staff.click_button("Add contract")
    propose_plan(staff, page, "hokkaido/power", kw="12", power_factor="85")
    paste_bills(staff, "1,500", "62,000")
    amounts = page.result.amounts
    assert (amounts.kwh, amounts.current_yen) == (12 * 2400, 12 * 108_000)
    qtbot.waitUntil(lambda: page.report_view.chart.rendered_chart is not None, timeout=60_000)
    assert page.report_view.chart.rendered_chart.chart.series[0].values == (108_000,) * 12
    assert amounts.total_yen == sum(get_contract_total(staff, page, row) for row in (0, 1))

    first_page, *detail_pages = issue_quotation("株式会社みほん食堂", "電灯・動力のご提案")
    assert f"{amounts.saving_yen:,}円" in first_page
    assert "".join(detail_pages).count("2026年10月") >= 2


def open_first_start(staff, open_window, tmp_path):
    """Return the quotation page of a new installation, on the day of the bundled edition."""
    staff.window = open_window(date(2027, 1, 9), directory=tmp_path / "first start")
    return staff.go_to("quotation")


def search_proposed_plan(staff, page, query, **contract):
    staff.enter_text(page.contract_tab.plan_picker.line_edit, query)
    staff.press_key("Return")
    staff.fill_form(
        page.contract_tab.panel.form, {f"contract.{name}": text for name, text in contract.items()}
    )


def get_first_bills(page):
    return [contract.proposal.bills[0] for contract in page.result.contracts]


def test_tokyo_salon_is_quoted_from_a_first_start_with_no_price_typed(
    staff, open_window, tmp_path, pdf_pages
):
    page = open_first_start(staff, open_window, tmp_path)
    search_proposed_plan(staff, page, "東京 従量電灯C", kva="10")
    paste_bills(staff, "600")
    staff.click_button("Add contract")
    search_proposed_plan(staff, page, "東京 動力", kw="8")
    paste_bills(staff, "700")

    # February 2027: fuel is (112,764 × 0.0048 + 128,384 × 0.3827 + 23,625 × 0.6584 = 65,200 − 86,100) × 0.183
    # ÷ 1,000 = −3.82, the subsidy is 4.50 and the levy 4.18.
    # Lighting: 3,920.60 + 120 × 29.85 + 180 × 36.45 + 300 × 40.54 − 600 × 8.32 = 21,233.60, and 2,508.
    # Power: 8 × 1,098.05 + 700 × (25.57 − 8.32) = 20,859.40, and 2,926.
    assert [(bill.billing_month, bill.total_yen) for bill in get_first_bills(page)] == [
        ("2027-02", 23_741),
        ("2027-02", 23_785),
    ]
    staff.next_path = tmp_path / "salon.pdf"
    staff.click_button("PDF")
    cover = pdf_pages(staff.next_path)[0]
    assert f"{page.result.amounts.total_yen:,}" in cover

    page.site_list.table.selectRow(0)
    staff.press_key("F6")  # selects the power contract, whose prices are the replaced ones
    assert QApplication.focusWidget().text() == "1098.05"
    staff.type_keys("1198.05")
    assert get_first_bills(page)[1].total_yen == 23_785 + 800


def test_tokyo_factory_is_quoted_from_a_first_start_with_no_price_typed(
    staff, open_window, tmp_path, pdf_pages
):
    page = open_first_start(staff, open_window, tmp_path)
    search_proposed_plan(staff, page, "東京 工場", kw="120")
    paste_bills(staff, "30,000", "120", "100", heading="請求月\t使用量\t最大需要電力\t力率")

    # February 2027 takes October's mean adjustment of 6.62, and its own subsidy of 2.30.
    # 120 × 2,530 × 85% + 30,000 × (17.43 + 6.62 − 2.30 + 4.18)
    (bill,) = get_first_bills(page)
    assert (bill.billing_month, bill.total_yen) == ("2027-02", 1_035_960)
    assert "1 Apr 2026" in staff.get_visible_text(page.report_view)
    staff.next_path = tmp_path / "factory.pdf"
    staff.click_button("PDF")
    assert f"{page.result.amounts.total_yen:,}" in pdf_pages(staff.next_path)[0]


def get_contract_total(staff, page, row):
    staff.go_to("quotation")
    page.site_list.table.selectRow(row)
    return staff.go_to("estimate").result.total_yen


def test_high_voltage_factory_switching_from_competitor(staff, page, issue_quotation):
    staff.enter_text(page.contract_tab.site_name_editor, "本社工場")
    propose_plan(staff, page, "mainland-hv/tokyo", kw="120")
    paste_bills(
        staff, "30,000", "120", "100", "-1.50", heading="請求月\t使用量\t最大需要電力\t力率\t燃料費等調整単価"
    )
    page.open_tab("prices")
    for section, basic_price, price in (
        (page.prices_tab.competitor_section, "2000", "22"),
        (page.prices_tab.agreed_section, "1800", "20"),
    ):
        section.set_expanded(True)
        energy_prices = {f"rates.energy.{season}[0].price": price for season in ("summer", "other")}
        staff.fill_form(
            section.form, {"rates.basic.yen": basic_price, "rates.basic.per": "size"} | energy_prices
        )
    staff.fill_form(page.prices_tab.competitor_section.form, {"rates.name": "他社高圧プラン"})
    # 200 yen × 120 kW × 85% (power factor), plus 2 yen × 30,000 kWh, for 12 months.
    assert page.report_view.headline.value_label.text() == "964,800 yen"

    first_page, *detail_pages = issue_quotation("見本工業株式会社", "高圧電力の切替えのご提案", "prices")
    assert "年間の削減額（税込） 964,800円" in first_page
    for expected in (
        "最大需要電力",
        "現状の単価：他社高圧プラン",
        "2,000.00",
    ):
        assert expected in "".join(detail_pages)
    assert "1,800.00円/kW" in first_page


def test_a_chain_of_eight_shops_and_its_second_issue(
    staff, page, issue_quotation, tmp_path, qtbot, pdf_pages
):
    rows = [
        f"{shop}号店,hokkaido/lighting-c,12kVA,{month},1000,47000" for shop in range(1, 9) for month in MONTHS
    ]
    staff.next_path = tmp_path / "shops.csv"
    staff.next_path.write_bytes("\n".join(["店舗,プラン,契約,請求月,使用量,請求額", *rows]).encode("cp932"))
    staff.trigger_action("A table of sites…")
    wait_for_tasks(staff, qtbot)
    assert "Sites to import: 8" in staff.get_visible_text(get_dialog(staff))
    qtbot.waitUntil(get_dialog(staff).isActiveWindow)
    staff.press_key("Return")
    qtbot.waitUntil(lambda: page.result is not None, timeout=20_000)
    undiscounted = page.result.amounts
    assert (len(page.result.sites), undiscounted.current_yen) == (8, 96 * 47_000)
    first_page, *detail_pages = issue_quotation("株式会社みほん商事", "8店舗のご提案", "prices")
    assert all(f"{shop}号店" in first_page for shop in range(1, 9))
    assert "".join([first_page, *detail_pages]).count("電力量料金（120kWhまで）") == 1  # for all eight
    [number] = staff.window.context.store.estimates.list_numbers()

    staff.go_to("saved")
    staff.click_button("Next issue")
    page = staff.window.get_current_page()
    page.open_tab("prices")
    staff.fill_form(page.prices_tab.target_form, {"saving_yen": str(undiscounted.saving_yen + 144_000)})
    staff.click_button("Find the yen a kWh")
    qtbot.waitUntil(lambda: page.result.discount is not None, timeout=20_000)
    assert page.prices_tab.discount_form.editors["yen_per_kwh"].get_value() == "1.50"  # on 96,000 kWh
    staff.next_path = tmp_path / "second.pdf"
    staff.click_button("PDF")
    second_issue_text = pdf_pages(staff.next_path)[0]
    assert all(
        expected in second_issue_text
        for expected in ("御見積書（第2版）", number, "お値引き なし 1 kWhあたり1.50円")
    )
    issues = staff.window.context.store.estimates.search("")
    assert sorted(summary.issue for summary in issues) == [1, 2]


def test_construction_site_with_construction_fee(staff, page, issue_quotation):
    staff.enter_text(page.contract_tab.site_name_editor, "駅前ビル新築現場")
    propose_plan(staff, page, "island-lv/lighting-b")
    sizing_page = staff.go_to("sizing")
    supply_dates = {"first_day": "2027-01-20", "last_day": "2027-04-30"}
    staff.fill_form(sizing_page.panel.form, supply_dates | {"power.amperes": "60", "power.kwh": "1500"})
    staff.click_button("Add to the quotation")
    [contract] = page.result.contracts
    assert contract.proposal.total_yen == sizing_page.panel.result.total_yen
    fees_page = staff.go_to("charges")
    fees_page.kind_picker.selected.emit("construction")
    staff.fill_form(fees_page.form, {"overhead_m": "1174"})
    staff.click_button("Add to the quotation")
    assert page.result.one_off_yen == 174 * 3520

    first_page, *detail_pages = issue_quotation("見本建設株式会社", "工事用臨時電力のお見積り")
    assert "期間の電気料金（税込）" in first_page
    assert "2027年1月20日～2027年4月30日" in first_page
    assert f"一時費用を含む総額 {page.result.amounts.total_yen + 612_480:,}円（税込）" in first_page
    assert "60 A × 200 V × 1.732" in "".join(detail_pages)


def test_lighting_and_night_power_are_combined_and_separated_again(staff, window):
    load_past_case(
        window,
        Case(
            sites=[
                Site(
                    contracts=[
                        ContractInput(request=build_household_input()),
                        ContractInput(request=build_night_input()),
                    ]
                )
            ]
        ),
    )
    page = staff.go_to("quotation")
    staff.click_button("Combine into one contract…")
    dialog = page.findChild(MergeDialog)
    night_share = next(
        editor
        for path, editor in dialog.assumptions.shares_panel.form.editors.items()
        if path.endswith(".night")
    )
    assert dialog.customer_card.existing_editor.isVisible()
    totals_before = [plan_row.total_yen for plan_row in dialog.comparison.rows]
    staff.enter_text(night_share, "5")
    assert [plan_row.total_yen for plan_row in dialog.comparison.rows] != totals_before
    rows = dialog.comparison.rows
    row = next(
        index for index, plan_row in enumerate(rows) if plan_row.plan == "island-lv/three-band-lighting"
    )
    dialog.report_view.find_table("main").selectRow(row)
    staff.click_button("Propose the chosen plan")
    assert (page.result.amounts.current_yen, page.result.amounts.total_yen) == (
        9451 + 9316,
        rows[row].total_yen,
    )
    staff.click_button("Go back to the present contracts")
    assert [contract.amounts.total_yen for contract in page.result.contracts] == [9451, 9316]
    assert not page.result.sites[0].exhibits


def test_smaller_contract_is_compared_with_current_contract(staff, window):
    load_past_case(window, create_case(build_household_input(60)))
    page = staff.go_to("quotation")
    staff.click_button("Keep this as the present contract")
    staff.fill_form(page.contract_tab.panel.form, {"contract.amperes": "40"})
    assert page.result.amounts.saving_yen == 2 * 341
    page.contract_tab.grid.paste("2023-06\t200\n2023-07\t210")
    assert (page.result.amounts.kwh, page.result.amounts.saving_yen) == (200 + 210, 2 * 2 * 341)
    assert "differ in usage" not in str(page.result.warnings)


def test_present_contract_with_different_usage_ignores_edits(staff, window):
    contract = ContractInput(
        request=build_household_input(kwh=200),
        replaced_contracts=[ContractInput(request=build_household_input())],
    )
    load_past_case(window, Case(sites=[Site(contracts=[contract])]))
    page = staff.go_to("quotation")
    page.contract_tab.grid.paste("2023-06\t180")
    assert page.result.contracts[0].current_estimates[0].kwh == 260
    assert "differ in usage" in str(page.result.warnings)


def test_monthly_average_applies_to_both_sides(staff, page):
    propose_plan(staff, page, "tokyo/lighting-c", kva="12")
    page.contract_tab.grid.paste("2027-01\t1100")
    staff.click_button("Keep this as the present contract")
    staff.click_button("Monthly average")
    assert page.result.amounts.kwh == pytest.approx(12 * 1100, abs=6)  # each bill is rounded
    assert page.result.amounts.saving_yen == 0


def test_canceled_output_saves_nothing(staff, window, page):
    load_past_case(window, create_case(build_household_input()))
    staff.go_to("quotation")
    for button in ("PDF", "Export"):
        staff.click_button(button)
    assert window.context.store.estimates.list_numbers() == set()


def test_temporary_supply_prorates_monthly_usage(staff, page, issue_quotation):
    inputs = staff.go_to("estimate").inputs
    inputs.plan_picker.selected.emit("tokyo/temporary-power")
    request = staff.window.context.case.request
    request.contract.kw, request.periods[0].kwh = "15", "1500"
    for last_day in ("2027-02-20", "2027-07-31"):
        staff.fill_form(inputs.supply_panel.form, {"first_day": "2027-02-01", "last_day": last_day})
    # Read on the 10th: 1,500 x 9/31 = 435 and 1,500 x 22/31 = 1,065.
    assert [period.kwh for period in request.periods] == ["435", *["1500"] * 5, "1065"]
    staff.go_to("quotation")
    text = "".join(issue_quotation("見本建設株式会社", "工事用電力"))
    assert "臨時工事費" in text
    assert "8月1日" not in text


def test_unit_prices_show_revision_without_split_bill_rows(staff, page):
    propose_plan(staff, page, "tokyo/lighting-b", amperes="30")
    page.contract_tab.grid.paste("".join(f"2026-{month}\t400\t15000\n" for month in (10, 11, 12)))
    prices = get_unit_prices(page)
    assert (prices["基本料金"], prices["電力量料金（120kWhまで）"]) == ("311.75→392.06", "29.80→29.85")
    assert not [label for label in prices if "［" in label]


def test_edit_after_export_starts_next_issue(staff, window, tmp_path):
    load_past_case(window, create_case(build_household_input(60)))
    page = staff.go_to("quotation")
    staff.next_path = tmp_path / "out.xlsx"
    staff.click_button("Save")
    staff.fill_form(page.contract_tab.panel.form, {"contract.amperes": "50"})
    assert page.result.reissue is None
    for amperes, issue in (("40", 2), ("30", 3)):
        staff.click_button("Export")
        staff.fill_form(page.contract_tab.panel.form, {"contract.amperes": amperes})
        assert page.result.reissue.issue == issue
    staff.click_button("Make it a new quotation")
    assert page.result.reissue is None


def test_issued_state_survives_hold(staff, window, tmp_path):
    load_past_case(window, create_case(build_household_input(60)))
    staff.go_to("quotation")
    staff.next_path = tmp_path / "out.xlsx"
    staff.click_button("Export")
    window.context.calls.hold_call()
    window.context.calls.resume_previous_call()
    page = staff.go_to("quotation")
    assert page.result.reissue is None
    staff.fill_form(page.contract_tab.panel.form, {"contract.amperes": "40"})
    assert page.result.reissue.issue == 2


def test_sites_are_imported_from_one_usage_file_with_heat_maps(staff, page, issue_quotation, tmp_path, qtbot):
    times = [f"2026/1/{day},{slot // 2}:{slot % 2 * 30:02}" for day in range(1, 32) for slot in range(48)]
    rows = [f"{name},{time},{kwh}" for name, kwh in (("本店", 0.5), ("支店", 0.25)) for time in times]
    staff.next_path = tmp_path / "usage.csv"
    staff.next_path.write_text("\n".join(["需要場所,日付,時刻,使用量(kWh)", *rows]), encoding="utf-8")
    staff.trigger_action("A usage file of several sites…")
    qtbot.waitUntil(lambda: staff.window.findChild(SiteImportDialog) is not None, timeout=20_000)
    dialog = staff.window.findChild(SiteImportDialog)
    staff.enter_text(dialog.reading_day_editor, "1")
    staff.click_button("Add to the quotation", dialog)
    qtbot.waitUntil(lambda: len(staff.window.context.case.sites) == 2, timeout=20_000)
    page = staff.go_to("quotation")
    assert [len(contract.months) for contract in page.result.contracts] == [12, 12]
    staff.click_button("As entered")
    assert [site.amounts.kwh for site in page.result.sites] == [744, 372]
    assert "".join(issue_quotation("見本商店", "2店舗", "load")).count("日ごと・時刻ごとの電力") == 2
    [number] = staff.window.context.store.estimates.list_numbers()
    assert staff.window.context.store.estimates.get(number).result == page.result


def test_usage_file_of_one_site_keeps_the_entered_site_name(staff, page, tmp_path, qtbot):
    staff.enter_text(page.contract_tab.site_name_editor, "大田工場")
    rows = [f"2026/1/{day},{slot // 2}:{slot % 2 * 30:02},0.5" for day in range(1, 32) for slot in range(48)]
    staff.next_path = tmp_path / "usage.csv"
    staff.next_path.write_text("\n".join(["日付,時刻,使用量(kWh)", *rows]), encoding="utf-8")
    staff.trigger_action("A usage file of several sites…")
    qtbot.waitUntil(lambda: staff.window.findChild(SiteImportDialog) is not None, timeout=20_000)
    dialog = staff.window.findChild(SiteImportDialog)
    staff.enter_text(dialog.reading_day_editor, "1")
    staff.click_button("Add to the quotation", dialog)
    qtbot.waitUntil(lambda: staff.window.context.case.contract.usage_file is not None, timeout=20_000)
    assert [site.name.ja for site in staff.go_to("quotation").result.sites] == ["大田工場"]


def test_missing_and_implausible_prices_are_reported_for_the_right_side(staff, page):
    propose_plan(staff, page, "mainland-hv/tokyo", kw="2700")
    paste_bills(staff, "900,000", "100", heading="請求月\t使用量\t力率")
    assert "to offer" in page.report_view.empty_state.hint.text()
    page.open_tab("prices")
    for section, unit in (
        (page.prices_tab.agreed_section, "size"),
        (page.prices_tab.competitor_section, "month"),
    ):
        section.set_expanded(True)
        staff.fill_form(
            section.form,
            {"rates.basic.yen": "1900", "rates.basic.per": unit, "rates.energy.other[0].price": "19"},
        )
    assert page.result, page.report_view.empty_state.hint.text()
    assert find_primary_warning(page.report_view.report.warnings).code == "implausible-price"


def test_fixed_and_market_linked_offers_share_one_quotation(staff, window, issue_quotation):
    period = {"previous_reading": "2026-12-10", "reading": "2027-01-10", "kwh": 60_000}
    request = {"plan": "mainland-hv/tokyo", "contract": {"kw": 180, "power_factor": 100}, "periods": [period]}
    window.context.calls.load_case(create_case(RequestInput.from_json(request)))
    rates_section = staff.go_to("estimate").inputs.rates_section
    rates_section.set_expanded(True)
    prices = {"rates.basic.yen": "1750", "rates.basic.per": "size", "rates.energy.other[0].price": "18.8"}
    staff.fill_form(rates_section.form, prices)
    comparison_page = staff.go_to("compare")
    comparison_page.open_tab("offer")
    tab = comparison_page.question
    tab.advanced_section.set_expanded(True)
    staff.fill_form(tab.issuer_form, {"is_own_offer": True})
    staff.fill_form(
        tab.panel.form, prices | {"rates.energy.other[0].price": "4.5", "rates.adjustments": "none"}
    )
    staff.fill_form(tab.advanced_section.form, {"rates.market.loss_percent": "3.7"})
    assert comparison_page.result, comparison_page.report_view.empty_state.hint.text()
    staff.click_button("Add to the quotation")
    window.context.change_settings(issuer_name="見本電力株式会社")

    first_page, *later_pages = issue_quotation("見本スーパー", "2つのご提案")
    present_yen, dear_yen = (row.costs_yen[0] for row in staff.go_to("quotation").result.outlook.rows[1:])
    first_page = "".join(first_page.split())
    assert f"ご予算の目安は{dear_yen:,}円（{dear_yen - present_yen:,}円増）" in first_page
    assert "添付の「2つの料金プランの比較書」より：もう1つの案にすると" in first_page
    assert "市場価格が上がると、その分高くなります" in first_page
    attachment = "".join("".join(later_pages).split())
    assert "基本料金1,750.00円/kW" in attachment
    for competitor_term in ("他社", "先方", "現在のご契約", "今のご契約", "現在のプラン"):
        assert competitor_term not in attachment


def test_bills_pasted_on_estimate_page_retain_paid_amounts(staff):
    estimate_page = staff.go_to("estimate")
    staff.type_keys("260")
    staff.click_button("Several months")
    estimate_page.inputs.grid.paste("2026年1月\t260\t4\t90\t12,000\n2026年2月\t240\t4\t90\t11,000")
    assert staff.go_to("quotation").result.amounts.current_yen == 23_000


def test_invalid_contract_is_reported_and_f8_focuses_it(staff, window):
    sites = [
        Site(name=name, contracts=[ContractInput(request=build_household_input(kwh=kwh))])
        for name, kwh in (("A", 260), ("B", "x"))
    ]
    load_past_case(window, Case(sites=sites))
    page = staff.go_to("quotation")
    assert page.report_view.empty_state.hint.text().startswith("B: ")
    staff.press_key("F8")
    staff.type_keys("260")
    assert "Working on B" in staff.get_visible_text()
    assert (window.context.case.current_indexes, page.result.amounts.total_yen) == ((1, 0), 2 * 9451)


def test_many_sites_are_calculated_in_cancelable_background_task(staff, window, qtbot):
    sites = [
        Site(contracts=[ContractInput(name=str(index), request=build_household_input())])
        for index in range(MAX_SITE_COUNT)
    ]
    load_past_case(window, Case(sites=sites))
    page = staff.go_to("quotation")
    page.task.cancel()
    qtbot.waitUntil(lambda: "Pricing was stopped" in staff.get_visible_text(page.report_view), timeout=20_000)
    staff.press_key("F8")
    qtbot.waitUntil(lambda: page.result is not None, timeout=20_000)
    assert page.result.amounts.total_yen == MAX_SITE_COUNT * 9451
    staff.click_button("Add site")
    assert "at most 1,000 sites" in staff.messages[-1]


def test_typing_continues_during_background_calculation(staff, window, qtbot, monkeypatch):
    sites = [Site(contracts=[ContractInput(request=build_household_input())]) for _ in range(20)]
    load_past_case(window, Case(sites=sites))
    page = staff.go_to("quotation")
    wait_for_tasks(staff, qtbot)
    page.open_tab("prices")
    calculate, typing_finished = QuotationCalculator.calculate_with_review, Event()

    def calculate_after_typing(*arguments):
        typing_finished.wait(timeout=20)
        return calculate(*arguments)

    monkeypatch.setattr(QuotationCalculator, "calculate_with_review", calculate_after_typing)
    editor = page.prices_tab.discount_form.editors["yen_per_kwh"]
    staff.enter_text(editor, "1")
    qtbot.wait(600)  # longer than the delay before a progress dialog
    staff.type_keys(".5")
    typing_finished.set()
    wait_for_tasks(staff, qtbot)
    assert editor.get_value() == "1.5"
    assert page.result.amounts.total_yen == 20 * (9451 - 390)  # 260 kWh × 1.5 yen


def get_unit_prices(page):
    return {
        unit_price.label.ja: unit_price.range_text.ja
        for unit_price in page.result.contracts[0].unit_prices[0]
    }


def test_plan_newer_than_bills_is_compared_at_current_rates(staff, page):
    propose_plan(staff, page, "terasel/tokyo-super", amperes="30")
    paste_bills(staff, "100", "5,000")
    bills = page.result.contracts[0].proposal.bills
    # 392.06 × 3 and 29.85 × 100, as from November 2026.
    assert {(f"{bill.breakdown['basic']}", f"{bill.breakdown['energy']}") for bill in bills} == {
        ("1176.18", "2985.00")
    }
    assert "past payments against the latest rates" in staff.get_visible_text(page.report_view)
    prices = get_unit_prices(page)
    assert (prices["電力量料金（300kWh超）"], prices["国の電気料金補助"]) == ("35.69", "-4.50～0.00")


def test_superseded_rates_warn_until_new_revision_is_selected(staff, page):
    propose_plan(staff, page, "tokyo/lighting-b", amperes="30")
    paste_bills(staff, "100", "5,000")
    assert "The rates were revised on 1 Nov 2026" in staff.get_visible_text(page.report_view)
    page.contract_tab.options_section.set_expanded(True)
    staff.fill_form(page.contract_tab.options_section.form, {"revision": "2026-11-01"})
    assert "were revised" not in str(page.result.warnings)
    assert get_unit_prices(page)["基本料金"] == "392.06"


def test_plan_is_applied_to_similar_contracts_and_site_rename_is_detected(staff, window, tmp_path):
    night_contract = ContractInput(request=build_night_input())
    sites = [
        Site(name=name, contracts=[ContractInput(request=build_household_input(kwh=kwh))])
        for name, kwh in (("A", 100), ("B", 200))
    ]
    sites[1].contracts.append(night_contract)
    for site in sites:
        site.contracts[0].paid_yen = {"2023-06": "9000"}
    load_past_case(window, Case(sites=deepcopy(sites)))  # changing terms clears the price overrides
    page = staff.go_to("quotation")
    staff.next_path = tmp_path / "first.xlsx"
    staff.click_button("Export")
    staff.enter_text(page.contract_tab.site_name_editor, "Head office")
    assert [(change.before.en, change.after.en) for change in page.result.reissue.changes] == [
        ("A", "Head office")
    ]
    propose_plan(staff, page, "hokkaido/lighting-b")
    staff.click_button("Use this plan and its prices at the other sites")
    plans = [contract.proposal.plan for contract in page.result.contracts]
    assert plans == ["hokkaido/lighting-b", "hokkaido/lighting-b", "island-lv/night-b"]
    assert "at the other sites" not in staff.get_visible_text(page)


@pytest.mark.parametrize(("kw", "first_day"), [("499", "2025-10-01"), ("500", "2025-11-01")])
def test_pasted_month_is_billing_month_when_read_on_first_day(staff, window, kw, first_day):
    period = {"previous_reading": "2026-10-01", "reading": "2026-11-01"}
    request = build_request_data("island-hv/industrial", {"kw": kw, "power_factor": 100}, period)
    load_past_case(window, create_case(RequestInput.from_json(request)))
    page = staff.go_to("quotation")
    paste_bills(staff, "100,000", "400", "100", "3,000,000")
    first_bill = page.result.contracts[0].proposal.bills[0]
    assert (first_bill.billing_month, str(first_bill.first_day)) == ("2025-11", first_day)
    assert page.contract_tab.grid.view.item(0, 0).text() == "Nov 2025"


def test_quotation_without_issuer_shows_warning(staff, window):
    load_past_case(window, create_case(build_household_input()))
    page = staff.go_to("quotation")
    assert "no issuer" in staff.get_visible_text(page)
    window.context.change_settings(issuer_name="見本電力")
    assert "no issuer" not in staff.get_visible_text(page)


def test_mainland_construction_site_reuses_entered_prices(staff, page):
    propose_plan(staff, page, "tohoku/lighting-b")
    sizing_page = staff.go_to("sizing")
    supply_dates = {"first_day": "2027-01-15", "last_day": "2027-02-14"}
    staff.fill_form(sizing_page.panel.form, supply_dates | {"power.amperes": "60", "power.kwh": "1500"})
    staff.fill_form(sizing_page.panel.form, {"power.basic_price": "1300"})
    assert sizing_page.panel.result.contracts[0].kwh == 1500
    staff.click_button("Add to the quotation")
    staff.press_key("F8")
    staff.type_keys("30")
    [bill] = page.result.contracts[0].proposal.bills
    assert page.result.contracts[0].proposal.plan == "tohoku/temporary-power"
    # 21 kW, less 5% for a power factor of 100%.
    assert (bill.breakdown["basic"], bill.breakdown["energy"]) == (1300 * 21 * 95 // 100, 1500 * 30)
    fees_page = staff.go_to("charges")
    fees_page.kind_picker.selected.emit("prepayment")
    staff.fill_form(fees_page.form, {"monthly_yen": "70000"})
    staff.click_button("Add to the quotation")
    assert "Prepayment: This is a guide only" in str(page.result.warnings)


def test_agreed_energy_price_requires_explicit_basic_charge(staff, window):
    load_past_case(window, create_case(build_household_input()))
    page = staff.go_to("quotation")
    page.open_tab("prices")
    page.prices_tab.agreed_section.set_expanded(True)
    staff.fill_form(page.prices_tab.agreed_section.form, {"rates.energy[0].price": "33"})
    assert "or 0 if there is none" in staff.get_visible_text(page.report_view)
    staff.fill_form(page.prices_tab.agreed_section.form, {"rates.basic.yen": "0"})
    assert page.result.amounts.total_yen == 9531 + 364  # 260 × (33 + 3.66), and the levy


def test_sized_contract_without_prices_is_reported_as_excluded(staff, page):
    propose_plan(staff, page, "tokyo/lighting-b")
    sizing_page = staff.go_to("sizing")
    staff.fill_form(
        sizing_page.panel.form, {"lighting.amperes": "40", "lighting.kwh": "300", "night.size": "5"}
    )
    staff.click_button("Add to the quotation")
    assert len(page.result.contracts) == 1
    assert "Its cost is not in this quotation" in staff.get_visible_text(page.report_view)


def test_table_of_sites_asks_for_the_plan_of_another_area(staff, qtbot, tmp_path):
    staff.window.context.case.request.plan = "tokyo/lighting-b"
    staff.go_to("quotation")
    staff.next_path = tmp_path / "sites.csv"
    staff.next_path.write_text(
        "令和7年度\n店名,都道府県,契約,4月,5月\n本店,東京都,30A,260,250\n栄店,愛知県,30A,300,310\n",
        encoding="utf-8",
    )
    staff.trigger_action("A table of sites…")
    qtbot.waitUntil(lambda: "Chubu area" in staff.get_visible_text())
    staff.press_key("Space")
    staff.click_button("Continue")
    qtbot.waitUntil(lambda: "Sites to import: 2." in staff.get_visible_text())
    staff.click_button("Continue")
    plans = [site.contracts[0].request.plan for site in staff.window.context.case.sites]
    assert plans == ["tokyo/lighting-b", "chubu/lighting-b"]
