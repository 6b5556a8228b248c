"""The calls "How many amperes?" and "The breaker trips". Hokkaido's basic charge is 572.10 yen per 10 A."""

import pytest

from app.storage.store import open_store

FRIDGE, HEATING, MICROWAVE, RICE_COOKER, KETTLE, HOB, DISHWASHER = 1, 3, 5, 6, 7, 8, 9  # row indexes


def open_topic(staff, keyword):
    staff.press_key("Ctrl+F")
    staff.type_keys(keyword)
    staff.press_key("Return")
    return staff.window.get_current_page()


def check_appliances(staff, page, *row_indexes):
    for row_index in row_indexes:
        page.question.appliance_card.grid.view.focus_cell(row_index, 0)
        staff.press_key("Space")


def select_breaker(staff, page, breaker):
    staff.enter_text(page.question.panel.form.editors["tripped_breaker"], breaker)


def get_sentence(page):
    return page.report_view.sentence.label.text()


def test_caller_is_asked_for_amperes_and_breaker_and_is_offered_the_next_size(staff):
    page = open_topic(staff, "ブレーカーが落ちる")
    assert get_sentence(page).startswith("How many amperes is your contract? Which breaker")
    staff.type_keys("30")
    assert get_sentence(page).startswith("Which breaker")
    for key in ("Return", "Return", "Return", "Down"):
        staff.press_key(key)
    check_appliances(staff, page, FRIDGE, HEATING, MICROWAVE)  # 2.5 + 6.6 + 15, which 30 A would carry
    assert all(text in get_sentence(page) for text in ("24.1 A", "as it starts", "30 A to 40 A", "572 yen"))
    assert not [text for text in ("spare", "hold") if text in staff.get_visible_text(page)]
    staff.click_button("Estimate on this size")
    assert page.context.case.request.contract.amperes == "40"


@pytest.mark.parametrize(
    ("breaker", "expected_text"), [("branch", "20 A (2,000 W)"), ("earth-leakage", "ask an electrician")]
)
def test_larger_contract_is_not_offered_for_other_breakers(
    staff, tmp_path, pdf_pages, breaker, expected_text
):
    page = open_topic(staff, "trips")
    select_breaker(staff, page, breaker)
    assert expected_text in get_sentence(page)
    assert not page.transfer_button.isVisible()
    staff.next_path = tmp_path / "advice.pdf"
    staff.press_key("Ctrl+Shift+S")
    (pdf_text,) = pdf_pages(staff.next_path)
    assert "ご契約のアンペアを上げても直りません" in "".join(pdf_text.split())


def open_main_breaker(staff, plan, amperes, kwh=""):
    request = staff.window.context.case.request
    request.plan, request.contract.amperes, request.periods[0].kwh = plan, amperes, kwh
    page = open_topic(staff, "trips")
    select_breaker(staff, page, "main")
    return page


# 7 kVA × 572.10 − 6 × 572.10 a month, which is 6,865.20 a year. The energy prices are the same.
@pytest.mark.parametrize(("kwh", "expected_amount"), [("", "572 yen a month higher"), ("400", "6,86")])
def test_kva_contract_above_60_amperes_is_priced_and_transferred(staff, kwh, expected_amount):
    page = open_main_breaker(staff, "hokkaido/lighting-b", "60", kwh)
    for expected_text in ("Metered lighting C, 7 kVA", expected_amount, "check the wiring"):
        assert expected_text in get_sentence(page)
    staff.enter_text(page.question.panel.form.editors["size.amperes"], "50")
    assert "Metered lighting C" not in get_sentence(page)
    staff.enter_text(page.question.panel.form.editors["size.amperes"], "")
    staff.click_button("Estimate on this size")
    request = page.context.case.request
    assert (request.plan, request.contract.kva, request.periods[0].kwh) == ("hokkaido/lighting-c", "7", kwh)


@pytest.mark.parametrize(
    ("plan", "kwh", "expected_text"),
    [
        ("chugoku/lighting-a", "", "With your usage"),
        ("chugoku/lighting-a", "400", "Metered lighting B, 7 kVA"),
        ("kansai/lighting-a", "400", "7 kVA or more"),  # no kVA plan of this supplier has stored prices
    ],
)
def test_plan_without_a_size_is_compared_with_a_kva_plan_on_the_usage(staff, plan, kwh, expected_text):
    page = open_main_breaker(staff, plan, "", kwh)
    assert "a larger main breaker" in get_sentence(page)
    check_appliances(staff, page, MICROWAVE, RICE_COOKER, HOB, KETTLE, DISHWASHER)  # 66 A
    assert expected_text in get_sentence(page)


@pytest.mark.parametrize(
    ("breaker", "row_indexes", "expected_text", "offers_larger_size"),
    [
        ("main", [FRIDGE], "earth leakage or a fault", False),  # 2.5 A
        ("main", [MICROWAVE, KETTLE], "One circuit carries only 20 A", False),  # 26 A
        ("main", [MICROWAVE, KETTLE, HEATING], "as it starts", True),  # 32.6 A
        ("main", [MICROWAVE, RICE_COOKER, HOB], "more than your contract allows", True),  # 42 A
        ("branch", [FRIDGE], "may be faulty", False),
    ],
)
def test_cause_follows_the_load_on_40_amperes(staff, breaker, row_indexes, expected_text, offers_larger_size):
    page = open_main_breaker(staff, "hokkaido/lighting-b", "40")
    select_breaker(staff, page, breaker)
    check_appliances(staff, page, *row_indexes)
    assert expected_text in get_sentence(page)
    assert ("40 A to 50 A" in get_sentence(page)) == page.transfer_button.isVisible() == offers_larger_size


def test_smallest_sufficient_size_is_featured(staff):
    page = open_topic(staff, "amps")
    check_appliances(staff, page, MICROWAVE, RICE_COOKER, HOB)  # 15 + 13 + 14
    assert all(text in get_sentence(page) for text in ("30 A to 50 A", "1,144 yen", "only 20 A"))
    check_appliances(staff, page, KETTLE, DISHWASHER)  # 42 + 11 + 13
    assert all(text in get_sentence(page) for text in ("66 A", "Metered lighting C, 7 kVA"))


@pytest.mark.parametrize(("amperes", "expected_amperes"), [("4", "4"), ("4x", "1")])
def test_only_a_valid_appliance_list_is_kept_and_without_its_checks(staff, amperes, expected_amperes):
    page = open_topic(staff, "amps")
    check_appliances(staff, page, 0)
    page.question.appliance_card.grid.view.focus_cell(0, 2)
    staff.type_keys(amperes)
    staff.press_key("Return")
    staff.click_button("Keep for later calls")
    staff.press_key("Ctrl+N")
    first_row = open_topic(staff, "amps").question.appliance_card.grid.get_rows()[0]
    assert (first_row.amperes, first_row.together) == (expected_amperes, False)
    with open_store() as store:
        assert (store.settings.appliances is None) == bool(staff.messages) == (amperes == "4x")
