"""Fuzzes bundled plans: every mutation that passes validation must calculate and compare without error."""

import json
import random
from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.errors import InputError
from app.features.comparison.plan_comparison import compare_plans
from app.features.tariff_review.revision_preview import calculate_model_bills
from app.tariffs.catalog import Catalog
from app.tariffs.editing.node import build_draft_tree, set_draft_value, to_raw
from app.tariffs.rules.dwellings import SharedDwellings
from app.tariffs.validation import parse_revision
from app.usage.models import Usage
from tests.app.tariffs.editing.samples import get_latest_revision
from tests.support import read_case_lines

pytestmark = pytest.mark.slow

TERMS = ("island-lv", "island-hv", "last-resort", "drive", "hv-2026", "kyushu-2016")
NAME = {"ja": "見本", "en": "Sample"}
# Rule kinds and variants that no plan in `TERMS` uses.
EXTRA_RULES = [
    {"kind": "basic-fixed", "id": "fixed", "price": "30", "daily": True, "no_use_percent": "50"},
    {"kind": "flat-amount", "id": "flat", "kwh": 50, "price": "2000"},
    {"kind": "monthly-minimum", "id": "least", "price": "9000"},
    {"kind": "percent-addon", "id": "set", "name": NAME, "percent": "-3", "of": ["energy"], "cap": "50"},
    *(
        {"kind": "addon", "id": "fee", "name": NAME, "price": price, "per": per, "first_bills": 2}
        for per in ("month", "day", "size", "kwh", "bill", "sub-meter")
        for price in ("1.1", "-900")
    ),
]


def iter_descendants(node):
    for child in node.children if node.value is not None else ():
        yield child
        yield from iter_descendants(child)


@pytest.fixture(scope="module")
def donor_values():
    """Every value that each field has in any plan."""
    values = {"charges": list(EXTRA_RULES) * 10}
    for node in (
        node
        for terms in TERMS
        for node in iter_descendants(build_draft_tree(to_raw(get_latest_revision(terms))))
    ):
        key = "charges" if node.is_charge_rule else (node.parent.model_class, node.step)
        values.setdefault(key, []).append(node.value)
    return values


def mutate_plan(draft, key, rng, donor_values):
    """Add, move or remove a rule, or replace one value with an edge case or another plan's value."""
    rules, roll = draft["plans"][key]["charges"], rng.random()
    if roll < 0.35:
        rules.insert(rng.randint(0, len(rules)), to_raw(rng.choice(donor_values["charges"])))
    elif roll < 0.5 and rules:
        moved_rule = rules.pop(rng.randrange(len(rules)))
        rules[rng.randint(0, len(rules)) : 0] = [moved_rule] * (roll < 0.45)
    else:
        billing_sections = ("plans", "adjustments", "schedules", "billing")
        node = rng.choice(
            [
                candidate
                for candidate in iter_descendants(build_draft_tree(draft))
                if candidate.path[0] in billing_sections
                and candidate.parent.model_class
                and candidate.parent.path
            ]
        )
        donor_samples = [
            to_raw(value)
            for value in rng.choices(donor_values.get((node.parent.model_class, node.step), [""]), k=5)
        ]
        edge_values = (
            ["", "0", "1", "0.5", "12", "900", True] if node.is_cell else [[]] if node.is_list else []
        )
        set_draft_value(draft, node.path, rng.choice(edge_values + [None] * node.optional + donor_samples))


def extract_plan(revision, key):
    dwellings_rule = revision.plans[key].find_rule(SharedDwellings)
    plans = {
        plan_key: revision.plans[plan_key]
        for plan_key in (key, dwellings_rule and dwellings_rule.basic_of)
        if plan_key
    }
    formula_set_keys = {rates.adjustments for plan in plans.values() for rates in plan.rates}
    return replace(
        revision,
        terms="mutant",
        start=None,
        plans=plans,
        adjustments={name: revision.adjustments[name] for name in formula_set_keys},
        schedules={plan.schedule: revision.get_schedule(plan) for plan in plans.values() if plan.schedule},
        charges=None,
    )


def calculate_mutants(catalog, donor_values, mutant_count, seed):
    """Return the number of valid mutants. Any exception other than `InputError` fails the test."""
    rng, valid_count = random.Random(seed), 0
    requests = [json.loads(line, parse_float=Decimal)["request"] for line in read_case_lines("estimate")]
    for request in rng.choices(
        [candidate for candidate in requests if candidate["plan"].startswith(TERMS)], k=mutant_count
    ):
        terms, _, key = request["plan"].partition("/")
        draft = to_raw(extract_plan(get_latest_revision(terms), key))
        for _ in range(rng.randint(1, 2)):
            mutate_plan(draft, key, rng, donor_values)
        if (revision := parse_revision(draft)[0]) is None or key not in revision.plans:
            continue
        valid_count += 1
        bills = calculate_model_bills(revision, revision, catalog.monthly_rates, date(2026, 12, 24))
        assert None not in [bill.new_yen for bill in bills]
        combined_catalog = Catalog([*catalog.terms[terms], revision], catalog.monthly_rates)
        for plan in (f"mutant/{key}", request["plan"]):
            with suppress(InputError):
                parsed_request = parse_request(request | {"plan": plan, "revision": None}, combined_catalog)
                calculate_estimate(parsed_request, combined_catalog)
                compare_plans(Usage(parsed_request), combined_catalog, date(2026, 12, 24))
    return valid_count


def test_valid_mutated_plans_can_be_calculated_and_compared(catalog, donor_values):
    assert calculate_mutants(catalog, donor_values, 150, seed=1) > 40
