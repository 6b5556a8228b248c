"""A decoded revision must be rejected exactly when the editor would reject or normalize it."""

import random
from copy import deepcopy

import msgspec
import pytest

from app.tariffs.editing.node import build_draft_tree, set_draft_value, to_raw
from app.tariffs.revision import Revision
from app.tariffs.validation import find_invalid_revision, parse_revision
from tests.app.tariffs.editing.samples import apply_changes, get_latest_revision

EDGE_VALUES = [
    *(None, True, 0, -1, 7, 10**9, [], [0], [13], ["basic"], ["all"], ["unknown"]),
    *("", " ", " x", "X", "x" * 1001, "\0", "8:00", "2026/4", "1900-01-01", "basic", "基本料金"),
    *("0", "-1", "1.5", "1.00001", "1E+1", "0E-50", "NaN", "sNaN", "Infinity", "1" * 41),
]
PRICE_PATH = "plans.lighting-b.charges[1].prices[0].tiers[1].price"


def generate_mutants(revision, rng):
    """Yield copies of `revision` that still decode after one cell is replaced."""
    raw = to_raw(revision)
    cells_by_schema = {}
    for cell in build_draft_tree(raw).iter_cells():
        cells_by_schema.setdefault(cell.schema, []).append(cell)
    while True:
        draft = deepcopy(raw)
        cell = rng.choice(rng.choice(list(cells_by_schema.values())))
        set_draft_value(draft, cell.path, rng.choice(EDGE_VALUES))
        try:
            yield msgspec.convert(draft, Revision)
        except msgspec.ValidationError, ArithmeticError:
            continue


@pytest.mark.slow
def test_validation_agrees_with_the_draft_parser():
    original = get_latest_revision("hokkaido")
    mutants = generate_mutants(original, random.Random(1))
    for _ in range(60):
        mutant = next(mutants)
        parsed, issues = parse_revision(to_raw(mutant))
        invalid = find_invalid_revision([original, mutant, original])
        assert (invalid is None) == (parsed is not None and parsed == mutant)
        if invalid:
            assert invalid[0] is mutant
            assert not issues or invalid[1] in issues


def test_price_is_checked_even_if_it_equals_a_valid_one():
    raw = to_raw(get_latest_revision("hokkaido"))
    valid, invalid = (
        msgspec.convert(apply_changes(deepcopy(raw), {PRICE_PATH: price}), Revision)
        for price in ("40", "4E+1")
    )
    revision, issue = find_invalid_revision([valid, invalid, valid])
    assert revision is invalid
    assert issue.message.en.startswith(
        "Metered lighting B › Energy charge › 120–280 kWh: “4E+1” is not allowed."
    )
