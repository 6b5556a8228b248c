"""Finds a bill's contract, measurements and parties."""

import re
from decimal import Decimal
from typing import Any

from app.core.months import Month, add_months
from app.features.bill_import.dates import parse_month
from app.features.bill_import.field_search import FieldSearch, to_read_value
from app.features.bill_import.labels import classify_label, load_labels, matches_label
from app.features.bill_import.models import ReadValue
from app.features.bill_import.tokens import FIELD_ROLES, Token
from app.tariffs.areas import PREFECTURES

_SIZE_FIELDS = {"A": "amperes", "kVA": "kva", "kW": "kw"}
_UNIT_IN_LABEL = {"A": r"電流|アンペア|\(A\)", "kVA": "容量|kVA", "kW": "電力|kW"}
_SIZE_SUFFIX = re.compile(r"[\s(|/]*(契約\S*\s*)?[\d.]+\s*(A|kVA|kW)\b.*|\s*\|.*", re.IGNORECASE)
_SURNAME = re.compile(r"[一-龥々]{1,3}")
_MIN_HISTORY_MONTH_COUNT = 3


def find_contract(search: FieldSearch) -> dict[str, ReadValue[Decimal]]:
    """Return the one size field of a `ReadBill`, or nothing if the bill prints no size."""

    def is_size(token: Token) -> bool:
        return token.unit in _SIZE_FIELDS and token.number > 0

    sizes = [(token.unit, token) for token in search.find_values("contract", is_size)]
    for unit, pattern in _UNIT_IN_LABEL.items():
        if any(matches_label(pattern, label.text) for label in search.find_labels("contract")):
            sizes += [(unit, token) for token in search.find_numbers("contract") if token.number > 0]
    demands = search.find_numbers("max_demand", "kW")
    unlabelled = (token for token in search.tokens if is_size(token) and not token.in_sentence)
    sizes += [
        (token.unit, token)
        for token in (
            *search.find_values("plan", is_size),
            *search.find_values("basic", is_size),
            *unlabelled,
        )
        if token not in demands
    ]
    for unit, token in sorted(sizes, key=lambda size: size[1].is_foreign):
        return {_SIZE_FIELDS[unit]: to_read_value(token.number, token)}
    return {}


def find_measurements(search: FieldSearch) -> dict[str, Any]:
    """Return the `max_demand_kw`, `power_factor` and `voltage` of a `ReadBill`, omitting any not found."""
    in_charges = (
        search.find_values(role, lambda token: token.unit == "%") for role in ("basic", "power_factor_charge")
    )
    power_factors = [
        *search.find_numbers("power_factor", "%"),
        *(token for tokens in in_charges for token in tokens),
    ]
    candidates = {
        "max_demand_kw": search.find_numbers("max_demand", "kW"),
        "power_factor": [token for token in power_factors if 30 <= token.number <= 100],
        "voltage": search.find_numbers("voltage", "v", "kv"),
    }
    return {
        name: to_read_value(tokens[0].number * (1000 if tokens[0].unit == "kv" else 1), tokens[0])
        for name, tokens in candidates.items()
        if tokens and not tokens[0].is_foreign
    }


def find_demand_history(search: FieldSearch, billing_month: Month) -> dict[Month, ReadValue[Decimal]]:
    """Return the demands that a table of months lists before `billing_month`, oldest first."""
    for heading in (*search.find_labels("history"), *reversed(search.find_labels("max_demand"))):
        layout = search.get_layout(heading)
        history: dict[Month, ReadValue[Decimal]] = {}
        for token in layout.tokens:
            if token.kind != "month" or token.middle < heading.middle - 3 * heading.height:
                continue
            month = parse_month(token, add_months(billing_month, -6))
            neighbours = [*layout.iter_right(token)][:1]
            if neighbours and neighbours[0].kind == "number":  # one month per row
                neighbours = sorted(layout.iter_right(token), key=lambda other: other.unit != "kW")
            elif below := layout.find_vertical_neighbour(token):
                neighbours = [below]
            demands = [other for other in neighbours if other.kind == "number" and other.unit in ("kW", "")]
            if month and demands and add_months(billing_month, -12) <= month < billing_month:
                history.setdefault(month, to_read_value(demands[0].number, demands[0]))
        if len(history) >= _MIN_HISTORY_MONTH_COUNT:
            return dict(sorted(history.items()))
    return {}


def find_parties(search: FieldSearch) -> dict[str, ReadValue[str] | None]:
    """Return the `company`, `plan_name`, `addressee`, `address` and `supply_point` of a `ReadBill`."""
    numbers = [token for token in search.tokens if token.kind == "supply_point"]
    number = min(numbers, key=lambda token: token.is_foreign, default=None)
    addressee = _find_addressee(search)
    return {
        "company": _find_company(search, addressee.value if addressee else None),
        "plan_name": _find_plan_name(search),
        "addressee": addressee,
        "address": _find_text(search, "address") or _find_unlabelled_address(search),
        "supply_point": to_read_value(re.sub(r"\D", "", number.text), number) if number else None,
    }


def _find_text(search: FieldSearch, role: str) -> ReadValue[str] | None:
    for label in sorted(search.find_labels(role), key=search.rank_by_section):
        layout = search.get_layout(label)
        if label.in_sentence:
            continue
        first_word, _, rest = label.cell_text.partition(" ")
        if " " in label.text and classify_label(first_word)[0] == role:
            return to_read_value(rest, label)
        for value in (layout.find_right_neighbour(label), layout.find_vertical_neighbour(label)):
            if value and value.kind == "text" and value.role not in (*FIELD_ROLES, "ignored"):
                return to_read_value(value.cell_text, value)
    return None


def _find_plan_name(search: FieldSearch) -> ReadValue[str] | None:
    unlabelled = (
        to_read_value(token.text, token)
        for token in search.tokens
        if not token.role and not token.in_sentence and matches_label(load_labels().plan_name, token.text)
    )
    name = _find_text(search, "plan") or next(unlabelled, None)
    return name and ReadValue(_SIZE_SUFFIX.sub("", name.value), name.source, name.doubtful)


def _find_addressee(search: FieldSearch) -> ReadValue[str] | None:
    labels = load_labels()
    candidates = [_find_text(search, "addressee")]
    for row in (row for layout in search.layouts for row in layout.rows):
        for index, token in enumerate(row):
            if not token.in_sentence and (match := re.search(labels.addressee, token.text)):
                *others, name_token = row[: index + 1 if match.start() else index or 1]  # 様 may stand alone
                surnames = [
                    other.text
                    for other in others[-1:]
                    if _SURNAME.fullmatch(other.text)
                    and not other.role
                    and name_token.left - other.right < 2 * other.height
                ]
                candidates.append(to_read_value(" ".join([*surnames, name_token.text]), name_token))
    for candidate in filter(None, candidates):
        name = re.sub(labels.addressee, "", candidate.value).strip()
        name = re.sub(r".*\d\S* ", "", name)  # an address in the same cell
        if name and not matches_label(labels.generic_addressee, name):
            return ReadValue(name, candidate.source, candidate.doubtful)
    return None


def _find_company(search: FieldSearch, addressee: str | None) -> ReadValue[str] | None:
    """Return the name that most resembles a retailer's: a company in the energy trade."""
    labels = load_labels()
    scored_names = []
    for token in search.tokens:
        if token.kind != "text" or token.in_sentence or (addressee and addressee in token.text):
            continue
        words = token.text.split()
        if len(words) > 1 and any(re.fullmatch(labels.company, word) for word in words[:2]):
            words[:2] = [words[0] + words[1]]
        for word in words:
            is_company = matches_label(labels.company, word)
            if is_company or not classify_label(word)[0]:
                score = 2 * is_company + matches_label(labels.retailer, word)
                scored_names.append((score, to_read_value(re.sub(labels.company_noise, "", word), token)))
    score, name = max(scored_names, key=lambda pair: pair[0], default=(0, None))
    return name if score else None


def _find_unlabelled_address(search: FieldSearch) -> ReadValue[str] | None:
    """Return the first address, marked as doubtful since it may be the retailer's."""
    pattern = re.compile(f"({'|'.join(prefecture.name.ja for prefecture in PREFECTURES)})\\S*[市区郡]\\S*")
    for token in search.tokens:
        if token.kind == "text" and (match := pattern.search(token.cell_text)):
            return ReadValue(match[0], token.source, doubtful=True)
    return None
