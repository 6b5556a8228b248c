"""The period of a quotation in the window, and the margin, which must reach no output."""

import zipfile
from datetime import date

import pytest
from PySide6.QtWidgets import QApplication

from app.cases.call_note import format_call_note
from app.cases.models import ContractInput, create_case
from app.cases.request_inputs import RequestInput
from app.cases.serialization import serialize_case
from app.storage.saved_estimates import export_estimates
from tests.app.scenarios.builders import build_home, build_year
from ui.pages.quotations.merge_dialog import MergeDialog
from ui.pages.quotations.supply_cost_dialog import SupplyCostDialog

DISTINCTIVE_COST = {
    "procurement": "fixed",
    "wheeling_basic": "231.719",
    "wheeling_energy": "6.9713",
    "procurement_price": "11.3579",
    "loss_percent": "6.913",
    "capacity_price": "97.531",
    "floor_percent": "8.642",
}


@pytest.fixture
def page(staff, window):
    request = RequestInput.from_json(build_home(contract={"amperes": 40}, periods=build_year()))
    window.context.calls.load_case(create_case(request))
    page = staff.go_to("quotation")
    staff.click_button("Keep this as the present contract")
    staff.fill_form(page.contract_tab.panel.form, {"contract.amperes": "30"})
    return page


def get_first_month(page):
    return page.result.contracts[0].months[0].month


def test_coming_year_is_the_default_and_only_plans_of_the_area_are_offered(staff, page):
    assert get_first_month(page) == "2027-01"
    assert "If fuel and market prices move" in staff.get_visible_text(page.report_view)
    staff.click_button("As entered")
    assert get_first_month(page) == "2026-01"
    picker = page.contract_tab.plan_picker
    picker.open_popup()
    popup_text = str([picker._items.item(row).text() for row in range(picker._items.rowCount())])
    picker.cancel_search()
    assert "Tokyo" in popup_text
    assert "Kyushu area" not in popup_text


def test_merge_dialog_and_quotation_give_the_same_coming_year(staff, window):
    case = create_case(RequestInput.from_json(build_home("island-lv/lighting-b", periods=build_year())))
    night_request = build_home("island-lv/night-b", contract={"kw": 4}, periods=build_year(kwh=400))
    case.site.contracts.append(ContractInput(request=RequestInput.from_json(night_request)))
    window.context.calls.load_case(case)
    page = staff.go_to("quotation")
    staff.click_button("Combine into one contract…")
    dialog = page.findChild(MergeDialog)
    rows = dialog.comparison.rows
    index = [row.plan for row in rows].index("island-lv/three-band-lighting")
    dialog.report_view.find_table("main").selectRow(index)
    staff.click_button("Propose the chosen plan")
    [current_yen] = [row.total_yen for row in rows if row.is_current]
    assert (get_first_month(page), page.result.amounts.current_yen) == ("2027-01", current_yen)
    # The dialog estimates the bands on the coming dates, and the quotation moves those of the past dates.
    assert page.result.amounts.total_yen == pytest.approx(rows[index].total_yen, rel=0.0001)


def test_next_issue_keeps_the_months_of_the_first(staff, window, page, monkeypatch):
    staff.click_button("Save")
    monkeypatch.setattr(window.context, "today", lambda: date(2027, 3, 5))
    staff.click_button("Make the next issue")
    assert (page.result.reissue.issue, get_first_month(page)) == (2, "2027-01")
    staff.click_button("Make it a new quotation")
    assert get_first_month(page) == "2027-04"


def test_margin_follows_the_discount_and_reaches_no_output(staff, window, page, qtbot, tmp_path, pdf_pages):
    context, margin_card = window.context, page.prices_tab.margin_card
    page.open_tab("prices")
    staff.fill_form(page.prices_tab.discount_form, {"yen_per_kwh": "12.98"})
    assert "Check that it is intended" in page.margin_banner.label.text()

    staff.click_button("Cost and floor…")
    dialog = window.findChild(SupplyCostDialog)
    staff.fill_form(dialog.form, DISTINCTIVE_COST)
    staff.click_button("Save", dialog)
    assert "below our floor" in page.margin_banner.label.text()
    staff.click_button("Largest yen a kWh")
    qtbot.waitUntil(page.margin_banner.isHidden, timeout=60_000)
    assert "above the floor" in margin_card.label.text()

    context.case.quotation.details += ["prices", "lines"]
    staff.fill_form(page.prices_tab.discount_form, {"yen_per_kwh": "20"})
    margin = page._calculator.calculate_with_review(context.case).review.margin
    assert f"{margin.yen:,}" in margin_card.label.text()
    outputs = {}
    for button, suffix in (("PDF", "pdf"), ("Export", "xlsx"), ("Export", "csv")):
        staff.next_path = tmp_path / f"quotation.{suffix}"
        staff.click_button(button)
    outputs["pdf"] = "".join(pdf_pages(tmp_path / "quotation.pdf"))
    pdf_bytes = (tmp_path / "quotation.pdf").read_bytes()
    outputs["pdf metadata"] = (
        pdf_bytes[: pdf_bytes.index(b"/Type /Catalog")].replace(b"\0", b"").decode("latin-1")
    )
    with zipfile.ZipFile(tmp_path / "quotation.xlsx") as workbook:
        part_names = [name for name in workbook.namelist() if "theme" not in name]
        outputs["xlsx"] = "".join(workbook.read(name).decode() for name in part_names)
    outputs["csv"] = (tmp_path / "quotation.csv").read_text(encoding="utf-8-sig")
    export_estimates(context.store, context.case.estimate_numbers, tmp_path / "estimates.json")
    outputs["estimate file"] = (tmp_path / "estimates.json").read_text(encoding="utf-8")
    staff.click_button("Copy", page.report_view)
    outputs["clipboard"] = QApplication.clipboard().text()
    outputs["call note"] = str(format_call_note(context.case, context.catalog, context.today(), ""))
    outputs["case and exhibits"] = str(serialize_case(context.case))

    amounts = (margin.yen, margin.yen_before_tax, margin.cost_yen, margin.shortfall_yen)
    secrets = [
        *list(DISTINCTIVE_COST.values())[1:],
        *(f"{abs(yen):{separator}}" for yen in amounts for separator in ("", ",")),
        *("粗利", "原価", "下限", "he margin", "our floor"),
    ]
    assert f"{page.result.amounts.total_yen:,}" in outputs["call note"]
    assert all(outputs.values())
    assert [(name, secret) for name, text in outputs.items() for secret in secrets if secret in text] == []
