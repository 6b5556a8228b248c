"""A plan with only replaced prices gives a dated total, and F6 opens those prices for correction."""

import pytest
from PySide6.QtWidgets import QApplication

from app.cases.site_inputs import ContractSizingInput
from tests.journeys.estimate_helpers import fill_inputs, get_total_text, select_plan

OFFER_LABEL = "Enter current prices from the bill (F6)"


@pytest.fixture
def page(staff):
    page = staff.go_to("estimate")
    select_plan(staff, page, "kansai/power")
    fill_inputs(staff, page, {"contract.kw": "10", "contract.power_factor": "85", "periods[0].kwh": "1000"})
    return page


@pytest.mark.parametrize("page_key", ["estimate", "compare"])
def test_f6_opens_the_replaced_prices_and_a_correction_makes_the_total_firm(
    staff, window, qtbot, page, page_key
):
    current_page = staff.go_to(page_key)
    assert "1 Apr 2024" in staff.get_visible_text()
    staff.press_key("F6")

    editors = (page.inputs if current_page is page else current_page.contract_card).rates_section.form.editors
    assert window.get_current_page() is current_page
    assert QApplication.focusWidget() is editors["rates.basic.yen"].input
    assert [editors[path].get_value() for path in ("rates.basic.yen", "rates.energy.other[0].price")] == [
        "1132.71",
        "12.86",
    ]
    # 10 × 1,132.71 + 1,000 × (12.86 + 2.24 + 4.18)
    if current_page is page:
        assert (get_total_text(page), page.result.certainty) == ("30,607 yen", "replaced")

    staff.type_keys("1200")
    qtbot.waitUntil(lambda: OFFER_LABEL not in staff.get_visible_text())
    staff.go_to("estimate")
    assert (get_total_text(page), page.result.certainty) == ("31,280 yen", "firm")


def test_no_offer_is_made_for_a_bill_from_before_the_replacement(staff, page):
    assert OFFER_LABEL in staff.get_visible_text()
    staff.enter_text(page.inputs.month_editor, "2026-09")
    assert page.result.certainty == "firm"
    assert OFFER_LABEL not in staff.get_visible_text()


def test_f6_prefills_the_prices_of_a_sized_contract(staff, window):
    window.context.case.request.plan = "kansai/lighting-a"
    window.context.case.site.sizing.power = ContractSizingInput(size="10", power_factor="85", kwh="1000")
    window.context.open_page("sizing")
    panel = window.get_current_page().panel

    def get_outcome():
        (contract,) = panel.result.contracts
        return contract.selected.basic_yen, contract.certainty == "replaced"

    staff.press_key("F6")
    editors = panel.form.editors
    assert [editors[path].get_value() for path in ("power.basic_price", "power.energy_price")] == [
        "1132.71",
        "12.86",
    ]
    assert get_outcome() == (pytest.approx(12 * 11_327.10, abs=2), True)
    staff.type_keys("1200")
    assert get_outcome() == (12 * 12_000, False)
