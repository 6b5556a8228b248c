"""Cases that earlier releases stored, with the totals that those releases calculated."""

from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest

from app.billing.estimate import calculate_estimate
from app.cases.editor import ContractEditor
from app.cases.models import Customer
from app.cases.serialization import deserialize_case, serialize_case
from app.cases.site_inputs import LoadInput
from app.cases.usage_file import sync_periods
from app.core.errors import AppError, InputError
from app.core.request_parser import JsonObject
from app.storage.json_codec import from_json, to_json
from app.storage.migrations.cases import upgrade_case

VERSION_1_CASES, VERSION_2_CASES = (
    from_json((Path(__file__).parents[2] / f"data/store/cases-{version}.json").read_bytes(), JsonObject)
    for version in (1, 2)
)


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


def open_case(stored):
    return deserialize_case(from_json(to_json(upgrade_case(stored)), JsonObject))


def get_total_or_error_path(calculate):
    try:
        return calculate().total_yen
    except InputError as error:
        return error.field


@pytest.mark.parametrize("name", VERSION_1_CASES)
def test_version_1_case_keeps_its_total_and_usage_notices(catalog, name):
    request = open_case(VERSION_1_CASES[name]["case"]).contract.parse_request(catalog)
    notice_codes = {notice.code for notice in (*request.assumptions, *request.remarks)}
    assert calculate_estimate(request, catalog).total_yen == VERSION_1_CASES[name]["total_yen"]
    assert notice_codes
    assert notice_codes <= set(VERSION_1_CASES[name]["codes"])


def test_version_1_case_keeps_addressee_load_list_and_page_state():
    case = open_case(VERSION_1_CASES["assumed from appliances"]["case"])
    assert case.customer == Customer(
        name="髙﨑商店", honorific="御中", kana="タカサキ", phone="011-000-0000", note="至急"
    )
    assert (case.site.name, case.site.equipment) == ("本店", [LoadInput(name="旋盤", rating="3.7kW")])
    assert case.fees.values == {"amount": "1万"}
    assert case.site.appliances[0].name == "ヒーター"


def test_version_1_case_keeps_usage_file(catalog):
    data = VERSION_1_CASES["from a usage file"]["case"]
    contract = open_case(data).contract
    file = contract.usage_file
    assert (file.readings, file.reading_day) == (data["sections"]["usage"]["readings"], "10")
    assert not sync_periods(contract, catalog)
    assert not file.is_overridden


def test_input_of_removed_tab_is_migrated_to_memo():
    demand = {"target_kw": "170", "months": [{"max_demand_kw": "192"}, {}]}
    sections = {"sizing": {"demand": demand}, "compare": {"night": {"kw": "4", "kwh": "400"}}}
    memo = open_case({"sections": sections}).customer.memo
    assert memo == "高圧デマンド：抑える目標 kW 170、各月の最大需要電力 kW 192 0 ／ 深夜電力：kw 4、kwh 400"


@pytest.mark.parametrize("name", VERSION_2_CASES)
def test_version_2_case_keeps_total_of_each_contract(catalog, name):
    totals = [
        get_total_or_error_path(
            lambda contract=contract: calculate_estimate(contract.parse_request(catalog), catalog)
        )
        for site in open_case(VERSION_2_CASES[name]["case"]).sites
        for contract in site.contracts
    ]
    assert totals == VERSION_2_CASES[name]["totals"]


@pytest.mark.parametrize("name", [name for name, entry in VERSION_2_CASES.items() if "plan_changes" in entry])
def test_version_2_stash_is_restored_by_plan_changes(catalog, name):
    case = open_case(VERSION_2_CASES[name]["case"])
    editor = ContractEditor(
        SimpleNamespace(case=case, catalog=catalog, default_reading_day=10, today=lambda: date(2026, 12, 24))
    )
    for plan, expected_total in VERSION_2_CASES[name]["plan_changes"]:
        editor.select_plan(plan)
        assert get_total_or_error_path(editor.calculate_estimate) == expected_total


@pytest.mark.parametrize(("name", "is_overridden"), [("usage file", False), ("overridden usage file", True)])
def test_version_2_usage_file_is_not_aggregated_again(catalog, name, is_overridden):
    contract = open_case(VERSION_2_CASES[name]["case"]).contract
    assert not sync_periods(contract, catalog)
    assert contract.usage_file.is_overridden == is_overridden


def test_upgrade_is_idempotent_and_does_not_modify_its_argument():
    for entry in (*VERSION_1_CASES.values(), *VERSION_2_CASES.values()):
        original = to_json(entry["case"])
        upgraded = upgrade_case(entry["case"])
        assert to_json(entry["case"]) == original
        assert upgrade_case(upgraded) == upgraded
        case = deserialize_case(upgraded)
        assert open_case(serialize_case(case)) == case


def test_empty_case_of_command_line_estimate_stays_empty():
    assert upgrade_case({}) == {}


@pytest.mark.parametrize("stored", [{"sections": 5}, {"sites": 5}, {"sites": [{"contracts": [7]}]}])
def test_damaged_case_is_preserved_and_reported_when_opened(stored):
    assert upgrade_case(stored) == stored
    with pytest.raises(AppError, match="damaged"):
        open_case(stored)


def test_appliance_of_the_compare_page_moves_to_an_unused_alternative():
    forms = {
        "compare": {"tab": "appliance", "appliance": {"appliance": "kotatsu", "hours": "10"}},
        "whatif": {"1": {"solar": {"kw": "4"}}},
    }
    case = open_case({"sites": [{"contracts": [{}]}], "page": "compare", "forms": forms})
    assert (case.page, case.equipment.tab) == ("whatif", "2")
    assert case.equipment.second.to_json() == {"appliance": {"watts": "180", "hours": "10"}}


@pytest.mark.parametrize(
    ("plan", "expected_unit"),
    [("okinawa/power", "size"), ("mainland-hv/tokyo", "size"), ("chugoku/power", "")],
)
def test_basic_charge_without_a_unit_keeps_its_released_default(plan, expected_unit):
    contract = {"request": {"plan": plan}, "rates": {"rates": {"basic": {"yen": "1100"}}}}
    case = deserialize_case(upgrade_case({"sites": [{"contracts": [contract]}], "forms": {}}))
    assert case.contract.rates.rates.basic.per == expected_unit
