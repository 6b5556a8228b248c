"""The converters of saved estimates and the autosave. Each is named after the version that it produces.

Release 2.0 stored and exported the estimates of release 1.0 without converting them, so an estimate of
version 2 can have either format.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal

from app.core.errors import AppError
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.storage.json_codec import from_json, to_json
from app.storage.migrations.cases import upgrade_case
from app.storage.migrations.rule_ids import MALFORMED_RECORD_ERRORS, RuleIndex, replace_id_references

_LOT_PATTERN = re.compile("× ([0-9]+) (A|kVA|kW)")
# Wording for staff that release 1.0 stored in results, and its replacement for customers, by language.
_WORDING_REPLACEMENTS = (
    {
        "ja": (re.compile("は未登録のため、(?=[^、]+で仮に計算しました)"), "は未確定のため、"),
        "en": (re.compile(r" is not held for (?=.+\. That of )"), " is not known yet for "),
    },
    {
        "ja": (re.compile("(日実施|実施日不明)・二次情報）"), r"\1）"),
        "en": (re.compile(r"([0-9]{4}|start day unknown); second hand\)"), r"\1)"),
    },
)
_SIZING_DISCLAIMER = Text(
    "本書は記載の条件による試算です。実際の契約は、お申込みの際の設備の確認により決まります。",
    "This is an estimate on the conditions shown. "
    "The contract itself is settled when the equipment is confirmed.",
)
_DEMAND_SERIES = (
    ("demand_kw", Text("最大需要電力", "Demand"), "bar"),
    ("contract_kw", Text("契約電力", "Contract"), "step"),
    ("shaved_kw", Text("抑制後の契約電力", "Contract, shaved"), "step"),
)


def upgrade_estimate_to_3(estimate: JsonObject, rule_index: RuleIndex) -> JsonObject:
    for member in _iter_objects(estimate["result"]):
        _split_lot_from_unit(member)
        _replace_staff_wording(member)
    _add_sizing_savings(estimate)
    if estimate["kind"] == "sizing":
        estimate["result"] = _convert_sizing_sheet(estimate["result"])
    case = _upgrade_stored_case(estimate["case"], rule_index)
    if estimate["kind"] == "quotation":
        _keep_quotation_basis(case, estimate["result"])
    # Release 1.0 stored no page, and three tabs of its compare page belong to the bills page.
    if estimate["kind"].startswith("compare") and case.get("bill_audit", {}).get("tab"):
        case["page"] = case.get("page") or "bills"
    return estimate | {
        "request": replace_id_references(estimate["request"], rule_index),
        "result": replace_id_references(estimate["result"], rule_index),
        "case": case,
    }


def upgrade_autosave_to_2(autosave: JsonObject, rule_index: RuleIndex) -> JsonObject:
    _add_sizing_savings(autosave)
    return autosave | {
        "case": _upgrade_open_case(autosave["case"], rule_index),
        "on_hold": [_upgrade_open_case(case, rule_index) for case in autosave.get("on_hold", ())],
    }


def _upgrade_open_case(stored: JsonObject, rule_index: RuleIndex) -> JsonObject:
    """Return `stored` upgraded. If it has issued or revises a quotation, it stays on the entered bills."""
    case = _upgrade_stored_case(stored, rule_index)
    with suppress(*MALFORMED_RECORD_ERRORS):
        if case.get("quotation_page", {}).get("last_number") or case.get("quotation", {}).get("revises"):
            return case | {"uses_past_bills": True}
    return case


def _keep_quotation_basis(case: JsonObject, quotation: JsonObject) -> None:
    """Record in `case` how release 2.0 priced `quotation`: the entered bills, on the rates of their dates.

    A plan that was introduced after the first bill used one revision throughout, and a competitor's blank
    basic charge was 0.
    """
    with suppress(*MALFORMED_RECORD_ERRORS):
        case["quotation"]["basis"], case["uses_past_bills"] = "historical", True
        for site, quoted_site in zip(case["sites"], quotation["sites"], strict=True):
            for contract, quoted_contract in zip(site["contracts"], quoted_site["contracts"], strict=True):
                first_bill = quoted_contract["proposal"]["bills"][0]
                if (start := first_bill["revisions"][0]["start"]) and start > first_bill["first_day"]:
                    contract["request"]["revision"] = start
                if quoted_contract.get("present") and not contract.get("replaces"):
                    basic = contract["rival"]["rates"].setdefault("basic", {})
                    basic["yen"] = basic.get("yen") or "0"


def _upgrade_stored_case(case: JsonObject, rule_index: RuleIndex) -> JsonObject:
    """Return `case` upgraded, or as it is if empty or malformed: its result can still be displayed."""
    with suppress(AppError, *MALFORMED_RECORD_ERRORS):
        if case:
            return upgrade_case(replace_id_references(case, rule_index, _list_current_plan(case)))
    return case


def _list_current_plan(case: JsonObject) -> list[str]:
    """Return the plan of the current contract, if any, to which the inputs of the pages refer."""
    with suppress(LookupError):
        site_index, contract_index = case.get("in_hand", (0, 0))
        return [case["sites"][site_index]["contracts"][contract_index]["request"]["plan"]]
    return []


def _iter_objects(value: object) -> Iterator[JsonObject]:
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            pending += item.values()
            yield item
        elif isinstance(item, list):
            pending += item


def _split_lot_from_unit(line: JsonObject) -> None:
    if "amount" in line and (match := _LOT_PATTERN.fullmatch(str(line.get("unit")))):
        line.update(unit=match[2], lot=int(match[1]))


def _replace_staff_wording(text: JsonObject) -> None:
    # Text that a user entered is the same in both languages.
    if text.keys() != {"ja", "en"} or text["ja"] == text["en"]:
        return
    for replacements in _WORDING_REPLACEMENTS:
        if all(pattern.search(text[language]) for language, (pattern, _) in replacements.items()):
            for language, (pattern, replacement) in replacements.items():
                text[language] = pattern.sub(replacement, text[language])


def _add_sizing_savings(record: JsonObject) -> None:
    """Store the savings that release 2.0 derived in its sizing reports, in `record` and in its exhibits."""
    for member in _iter_objects(record):
        if str(member.get("kind")) not in _SAVING_CONVERTERS:
            continue
        with suppress(*MALFORMED_RECORD_ERRORS):
            is_exhibit = isinstance(member["result"], str)
            result = json.loads(member["result"]) if is_exhibit else member["result"]
            _SAVING_CONVERTERS[member["kind"]](result)
            member["result"] = to_json(result).decode() if is_exhibit else result


def _add_household_savings(household: JsonObject) -> None:
    for size_cost in household["steps"]:
        size_cost["saving_yen"] = household["chosen"]["total_yen"] - size_cost["total_yen"]


def _add_site_savings(site: JsonObject) -> None:
    for contract in site["contracts"]:
        options, selected = contract["options"], contract["chosen"]
        for option in (*options, selected):
            headroom = option.get("headroom")
            if option["basic_yen"] is not None and (not headroom or headroom["carries_largest"]):
                option["saving_yen"] = (selected["basic_yen"] or 0) - option["basic_yen"]
        if fitted := contract["with_capacitors"]:
            (current,) = (option for option in options if option["sizing"]["basis"] == "equipment")
            fitted["saving_yen"] = (current["basic_yen"] or 0) - (fitted["basic_yen"] or 0)


_SAVING_CONVERTERS = {"sizing-household": _add_household_savings, "sizing-site": _add_site_savings}


def _convert_sizing_sheet(sheet: JsonObject) -> JsonObject:
    """Return the preformatted sizing `sheet` of release 1.0 as a `StoredReport`."""
    demand_months, labels = sheet.pop("demand", ()), sheet.pop("revisions")
    terms = dict.fromkeys(Text(**label) for label in labels)
    sections = [
        *([{"chart": _build_demand_chart(demand_months)}] if demand_months else []),
        *map(_convert_sizing_table, sheet["sections"]),
        {"pairs": [(Text("料金表", "Terms"), label) for label in terms]},
    ]
    return from_json(to_json(sheet | {"sections": sections, "disclaimer": _SIZING_DISCLAIMER}), JsonObject)


def _convert_sizing_table(table: JsonObject) -> JsonObject:
    return {
        "title": table["title"],
        "columns": [
            {"title": heading["title"], "kind": "number" if heading.get("figures") else "words"}
            for heading in table["headings"]
        ],
        "rows": [
            {"cells": line["cells"], "style": "total" if line.get("strong") else "plain"}
            for line in table["lines"]
        ],
        "note": table.get("note"),
    }


def _build_demand_chart(months: list[JsonObject]) -> JsonObject:
    return {
        "type": "plot",
        "description": Text("月ごとの最大需要電力と契約電力", "Maximum demand and contract power by month"),
        "across": {"type": "months", "months": [month["month"] for month in months]},
        "series": [
            {"name": name, "values": [Decimal(month[key]) for month in months], "shape": shape}
            for key, name, shape in _DEMAND_SERIES
        ],
        "unit": Text("kW", "kW"),
    }
