"""Removes the island terms' clause numbers and works prices that versions 1 and 2 gave other companies.

A supervisor's copy of such a revision, and a new company's terms, inherited them. Whatever differs from the
released value was entered by the supervisor, and is kept. No bill changes.
"""

from collections.abc import Container
from typing import Any

from app.core.request_parser import JsonObject
from app.tariffs.clauses import GENERAL_PRACTICE

_BORROWED_CLAUSES = frozenset(
    """
    15(1) 15(4)イ 15(5)イ(イ) 15(5)イ(ロ) 15(5)ハ 16(1)イ 16(1)ニ 16(2)イ(ロ) 16(2)ニ(イ) 16(2)ニ(ハ)
    16(2)ニ(ロ) 16(2)ハ 16(3)イ 16(3)ニ(イ) 16(3)ニ(ロ) 16(3)ホ(イ) 16(3)ホ(ロ) 20(2)ハ(イ) 20(2)ハ(ロ)
    20(2)ロ 20(3)イ 20(3)ハ(ハ) 20(3)ロ(イ) 20(3)ロ(ロ) 22(1) 22(4)イ 22(4)イ(イ) 22(4)イ(ロ) 22(4)ロ
    22(5)イ 22(5)ハ 22(5)ロ 24(1) 24(2) 24(3)ハ 24(3)ロ(イ) 24(3)ロ(ロ) 37 39 4 4(5) 4(6) 40(3) 41(8)
    42(1) 42(2) 43 43(1) 43(5) 48(2)イ 50 53 59 71(1) 71(4)イ 71(4)ロ 71(5) 71(6)ロ 75(5) 76(1) 9
    別表1(3)イ 別表1(3)ロ 別表2 別表3(1) 別表4 別表4(5)ハ 別表5 別表6 別表7 別表8 別表8(1) 別表8(2)
    別表8(3) 別表8(4) 別表8(5) 附則3
    """.split()  # noqa: SIM905
)
_HIGH_VOLTAGE_PREFIX = "離島高圧 "
# Parts of the released texts that declare the borrowing.
_CHARGES_CAVEAT_MARKERS = ("ではなく、北海道の離島等供給約款", "の定めと条番号を借りた")
_REVISION_CAVEAT_MARKER, _SOURCE_MARKER = "条項番号は", "離島等供給約款〔高圧用〕の定め"
# Rule name -> (a path in the rule, its released value). The rule is removed if all of them match.
_BORROWED_PRICES = {
    "construction": ((("overhead", "per_m"), "3520.00"), (("underground", "per_m"), "27170.00")),
    "temporary_works": ((("equipment_percent",), "95"), (("other_percent",), "50")),
}
_BORROWED_DEPOSIT_INTEREST = "0.2"
_CHARGES_CAVEAT = {
    "ja": "一般的な取り扱いによる参考値です。正確には、ご契約の会社の約款をご確認ください。",
    "en": "This is a guide only: it follows general practice. The supplier's terms decide.",
}
_REVISION_CAVEAT = {
    "ja": "約款の原文では確認していません。計算は一般的な取り扱いによります。",
    "en": "This was not checked against the terms. The calculation follows general practice.",
}


def remove_borrowed_clauses(revision: JsonObject) -> None:
    """Update `revision`, which may be a draft with unparsed cells, in place."""
    charges = revision.get("charges") or {}
    if not any(marker in str(charges.get("caveat")) for marker in _CHARGES_CAVEAT_MARKERS):
        return
    charges["caveat"] = dict(_CHARGES_CAVEAT)
    _remove_borrowed_prices(charges)
    if _REVISION_CAVEAT_MARKER in str(revision.get("caveat")):
        revision["caveat"] = dict(_REVISION_CAVEAT)
    if _SOURCE_MARKER in str(revision.get("source")):
        revision["source"] = {"ja": GENERAL_PRACTICE, "en": "General practice"}
    is_copy = (revision.get("billing") or {}).get("rounding_clause") in _BORROWED_CLAUSES
    _generalize_clauses([charges, revision.get("sizing")], _BORROWED_CLAUSES)
    # Elsewhere in a new company's terms, a bare article number is more likely the supervisor's own.
    _generalize_clauses(revision, {clause for clause in _BORROWED_CLAUSES if is_copy or not clause.isdigit()})


def _remove_borrowed_prices(charges: JsonObject) -> None:
    for name, released_values in _BORROWED_PRICES.items():
        if all(str(_get_value(charges, (name, *path))) == value for path, value in released_values):
            del charges[name]
    if str(_get_value(charges, ("deposit", "interest_percent"))) == _BORROWED_DEPOSIT_INTEREST:
        del charges["deposit"]["interest_percent"]
        charges["deposit"].pop("interest_clause", None)


def _get_value(value: Any, path: tuple[str, ...]) -> Any:
    for name in path:
        value = (value or {}).get(name)
    return value


def _generalize_clauses(value: Any, clauses: Container[str], parent_name: str = "") -> None:
    if isinstance(value, list):
        for item in value:
            _generalize_clauses(item, clauses)
    elif isinstance(value, dict):
        for name, item in value.items():
            if not isinstance(item, str):
                _generalize_clauses(item, clauses, name)
            elif _is_citation(parent_name, name) and (
                item in clauses or item.startswith(_HIGH_VOLTAGE_PREFIX)
            ):
                value[name] = GENERAL_PRACTICE


def _is_citation(parent_name: str, name: str) -> bool:
    return name.endswith("clause") or (parent_name == "agreed_usage" and name != "new_meter_days")
