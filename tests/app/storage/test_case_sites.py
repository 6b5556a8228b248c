"""The upgrade of the sizing and quotation inputs that the released versions stored."""

from app.cases.serialization import deserialize_case, serialize_case
from app.cases.site_inputs import FeeInput, QuotationPageState
from app.storage.migrations.cases import upgrade_case


def test_version_1_workshop_form_moves_to_the_role_of_its_plan():
    workshop = {"plan": "island-lv/lighting-c", "breaker": {"amperes": "60"}, "outlets": {"count": "3"}}
    case = deserialize_case(upgrade_case({"request": {}, "sections": {"sizing": {"workshop": workshop}}}))
    assert case.site.sizing.to_json() == {
        "outlets": {"count": "3"},
        "lighting": {"plan": "island-lv/lighting-c", "amperes": "60"},
    }


def test_page_states_fees_and_pasted_cells_are_retained():
    site = {
        "contracts": [{}],
        "equipment": [{"name": "Pump", "rating": "2.2", "spare": "maybe", "capacitor": True}, {}],
        "charges": [{"terms": "island-lv", "kind": "construction", "overhead_m": 1174}],
    }
    forms = {
        "sizing": {"tab": "workshop", "household": {"people": "4"}},
        "quotation": {"tab": "prices", "last_number": "A-1", "handed_out": True},
    }
    stored = {"sites": [site], "forms": forms, "quotation": {"discount": {"percent": 5}}}
    case = deserialize_case(upgrade_case(stored))
    assert [row.to_json() for row in case.site.equipment] == site["equipment"]
    assert case.site.fees == [FeeInput("island-lv", "construction", {"overhead_m": "1174"})]
    assert case.quotation.discount.percent == "5"
    assert case.customer.memo == "ご家庭：世帯の人数 4"
    assert case.quotation_page == QuotationPageState(tab="prices", last_number="A-1", is_delivered=True)
    assert deserialize_case(upgrade_case(serialize_case(case))) == case


def test_case_on_the_household_tab_opens_on_the_sizes_tab():
    stored = {"sites": [{"contracts": [{}]}], "page": "sizing", "forms": {"sizing": {"tab": "household"}}}
    case = deserialize_case(upgrade_case(stored))
    assert (case.page, case.comparison.tab) == ("compare", "sizes")
