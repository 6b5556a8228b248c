"""Upgrade of the cases that earlier releases stored in autosaves and saved estimates."""

import re
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from typing import cast

from app.cases.models import Case
from app.core.field_paths import set_path_value
from app.core.input_model import coerce_json, get_type_info
from app.core.request_parser import JsonObject
from app.core.resource_files import load_resource
from app.storage.migrations.case_sites import upgrade_sites

# Maps the keys of the former `forms` to the fields of `Case`. Each page keeps its own keys.
_CASE_FIELDS_BY_PAGE = {
    "compare": "comparison",
    "bills": "bill_audit",
    "whatif": "equipment",
    "charges": "fees",
    "merge": "merge",
}
# Maps version 1.0 tabs of the compare page to tabs of the bills page.
_MOVED_TO_BILLS = {"bills": "higher", "amount": "amount", "revisions": "revision"}
_OTHER_CONTRACTS = {"night": "深夜電力", "snow": "融雪用電力"}
_DEMAND_FIELD_LABELS = {
    "plan": "プラン",
    "target_kw": "抑える目標 kW",
    "power_factor": "力率 %",
    "demand_history_kw": "過去の最大需要電力 kW",
}
# The plans on which version 2 read an entered basic charge without a unit as a price per size.
_PER_SIZE_PLANS = re.compile(
    r"mainland-hv/.+|(?!chugoku/power)"
    r"(hokkaido|tohoku|tokyo|chubu|hokuriku|kansai|chugoku|shikoku|kyushu|okinawa)"
    r"/(power|temporary-.+)"
)


def upgrade_case(stored: JsonObject) -> JsonObject:
    """Return `stored` in the format that `deserialize_case` reads. Upgrading again changes nothing.

    A command-line estimate's empty case is returned as it is. So is a damaged case, which is then reported
    when it is opened, and does not block the upgrade of other data.
    """
    if not stored:
        return stored
    try:
        case = deepcopy(stored) if "sites" in stored else _convert_version_1(deepcopy(stored))
        upgrade_sites(case)
        forms = case.pop("forms", {})
        _move_appliance(case, forms)
        _move_shape(case, forms)
        case |= {name: forms[page] for page, name in _CASE_FIELDS_BY_PAGE.items() if page in forms}
        for site in case["sites"]:
            for contract in site.get("contracts", ()):
                _upgrade_contract(contract)
        if "forms" in stored:
            _pin_basic_charge_units(case)
    except AttributeError, LookupError, TypeError, ValueError:
        return stored
    return cast(JsonObject, coerce_json(case, get_type_info(Case)))


def _move_appliance(case: JsonObject, forms: JsonObject) -> None:
    """Move the compare page's appliance to the first unused alternative of the equipment page, in place."""
    compare = forms.get("compare", {})
    appliance = {name: value for name, value in compare.pop("appliance", {}).items() if value}
    if (preset_id := appliance.pop("appliance", "other")) != "other":
        preset = load_resource("what_if/appliances.toml", JsonObject)[preset_id]
        appliance = {"watts": str(preset["watts"]), "hours": str(preset["hours"])} | appliance
    if not appliance:
        return
    equipment = forms.setdefault("whatif", {})
    key = next((key for key in "123" if not any(equipment.get(key, {}).values())), "3")
    equipment.setdefault(key, {})["appliance"] = equipment.get(key, {}).get("appliance") or appliance
    if (case.get("page"), compare.get("tab")) == ("compare", "appliance"):
        case["page"], equipment["tab"] = "whatif", key


def _move_shape(case: JsonObject, forms: JsonObject) -> None:
    """Move the pages' monthly shapes to the current contract, in place. The visible page's has priority."""
    pages = sorted(("bills", "compare"), key=lambda page: page == case.get("page"))
    site_index, contract_index = case.get("in_hand", (0, 0))
    for page in pages:
        if shape := forms.get(page, {}).pop("shape", None):
            with suppress(LookupError):
                case["sites"][site_index]["contracts"][contract_index]["shape"] = shape


def _upgrade_contract(contract: JsonObject) -> None:
    if "shares" in contract.get("shares", {}):
        contract["shares"] = contract["shares"]["shares"]
    editing = contract.get("editing", {})
    if "set_aside" in editing:
        editing["stash"] = _convert_stash(editing.pop("set_aside"))
    if (usage_file := contract.get("usage_file")) and usage_file.get("cut_for") == []:
        del usage_file["cut_for"]
    for replaced_contract in contract.get("replaces", ()):
        _upgrade_contract(replaced_contract)


def _pin_basic_charge_units(case: JsonObject) -> None:
    """Write the former default unit into each entered basic charge whose default has changed."""
    contracts = [contract for site in case["sites"] for contract in site.get("contracts", ())]
    contracts += [replaced for contract in contracts for replaced in contract.get("replaces", ())]
    site_index, contract_index = case.get("in_hand", (0, 0))
    entries = []
    with suppress(LookupError):
        current_contract = case["sites"][site_index]["contracts"][contract_index]
        entries.append((current_contract["request"]["plan"], case["comparison"]["offer"]))
    for contract in contracts:
        plan = contract.get("request", {}).get("plan", "")
        entries += [(plan, contract.get("rates", {})), (plan, contract.get("rival", {}))]
        entries += contract.get("editing", {}).get("stash", {}).get("rates_by_plan", {}).items()
    for plan, rates in entries:
        if _PER_SIZE_PLANS.fullmatch(plan) and (basic := rates.get("rates", {}).get("basic")):
            basic["per"] = basic.get("per") or "size"


def _convert_stash(values_by_key: JsonObject) -> JsonObject:
    """Convert a stash whose keys are `rates of PLAN`, `REQUEST_PATH` and `INDEX:PERIOD_PATH`."""
    stash: JsonObject = {}
    for key, value in values_by_key.items():
        index, _, path = key.rpartition(":")
        parent_path = path.rpartition(".")[0]
        if key.startswith("rates of "):
            stash.setdefault("rates_by_plan", {})[key.removeprefix("rates of ")] = value
        elif not index:
            set_path_value(stash, f"request.{path}", None if value == {} else value)
        elif path in ("bands", "registers"):
            set_path_value(stash, f"periods[{index}].{path}", None if value == {} else value)
        else:
            group = "band_values" if "kwh" in parent_path or parent_path == "meter" else "values"
            set_path_value(stash, f"periods[{index}].{group}.{path}", None if value == {} else value)
    return stash


def _convert_version_1(data: JsonObject) -> JsonObject:
    """Convert a case of version 1.0, which had one request, the addressee and a section per page."""
    details, sections = data.get("details", {}), data.get("sections", {})
    editing, usage = sections.pop("estimate", {}), sections.pop("usage", {})
    sizing, compare = sections.get("sizing", {}), sections.get("compare", {})
    contract = sections.pop("notices", {}) | {
        "request": data.get("request", {}),
        "usage_file": usage | {"outline": usage.get("held")} if "readings" in usage else None,
        "shares": {"shares": compare.pop("shares")} if "shares" in compare else {},
        "assumed_usage": editing.get("assumed_usage"),
        "editing": {name: value for name, value in editing.items() if value is not None},
    }
    site = {
        "name": details.get("site", ""),
        "contracts": [contract],
        "equipment": sizing.pop("equipment", []),
        "sizing": sizing.pop("site", {}),
        "appliances": sizing.get("household", {}).pop("appliances", None),
    }
    for load in site["equipment"]:
        if "kw" in load:
            load.setdefault("rating", f"{load.pop('kw')}kW")
    memo = " ／ ".join(_describe_removed_inputs(sizing.pop("demand", {}), compare))
    customer = details | {"name": details.get("addressee", ""), "memo": memo}
    return {
        "customer": customer,
        "sites": [site],
        "forms": sections | {"bills": _migrate_bills_state(compare)},
    }


def _migrate_bills_state(compare: JsonObject) -> JsonObject:
    state = {name: deepcopy(value) for name, value in compare.items() if name != "tab"}
    if tab := _MOVED_TO_BILLS.get(compare.get("tab", "")):
        state["tab"] = tab
    if "amount" in state:
        state["billed"] = {"total_yen": state.pop("amount")}
    return state


def _describe_removed_inputs(demand: JsonObject, compare: JsonObject) -> Iterator[str]:
    """Yield the input of the two removed tabs as memo text, so that staff can still read it."""
    monthly_demands = [str(month.get("max_demand_kw", 0)) for month in demand.get("months", ())]
    entries = [f"{label} {demand[name]}" for name, label in _DEMAND_FIELD_LABELS.items() if name in demand]
    if monthly_demands or entries:
        yield "高圧デマンド：" + "、".join([*entries, f"各月の最大需要電力 kW {' '.join(monthly_demands)}"])
    for purpose, name in _OTHER_CONTRACTS.items():
        if values := compare.get(purpose):
            yield f"{name}：" + "、".join(f"{key} {value}" for key, value in values.items())
    if "joint_size" in compare:
        yield f"まとめた後の契約：{compare['joint_size']}"
