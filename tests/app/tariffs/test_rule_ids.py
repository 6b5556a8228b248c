"""Generated ids of add-ons."""

from collections import defaultdict

import pytest

from app.tariffs.editing.draft_operations import add_copy
from app.tariffs.editing.node import build_draft_tree, to_raw
from app.tariffs.rule_ids import derive_rule_id, has_positional_id
from app.tariffs.validation import parse_revision
from tests.app.tariffs.editing.samples import get_latest_revision

SET_DISCOUNT = {"kind": "addon", "name": {"ja": "セット割"}, "price": "-300", "per": "month"}


def test_id_depends_only_on_terms_plan_and_name():
    # The first six digits of the SHA-256 of "mihon/home" and of the search key, "せっと割".
    assert derive_rule_id("mihon", "home", SET_DISCOUNT) == "addon-34aaff-98bd6c"
    assert (
        derive_rule_id("mihon", "home", SET_DISCOUNT | {"name": {"en": "ｾｯﾄ 割"}, "price": "1"})
        == "addon-34aaff-98bd6c"
    )


@pytest.mark.parametrize(
    ("kind", "rule_id", "expected"),
    [
        ("addon", "addon", True),
        ("percent-addon", "addon-12", True),
        ("equipment-discount", "equipment-2", True),
        ("addon", "direct_debit", False),
        ("addon", "addon-123456-123456", False),
        ("energy", "energy-2", False),
    ],
)
def test_positional_ids_are_recognized(kind, rule_id, expected):
    assert has_positional_id({"kind": kind, "id": rule_id}) is expected


def test_copied_plan_gets_new_generated_ids_and_retains_entered_ids_and_references():
    draft = to_raw(get_latest_revision("hokkaido"))
    set_id = derive_rule_id("hokkaido", "lighting-b", SET_DISCOUNT)
    draft["plans"]["lighting-b"]["charges"] += [
        SET_DISCOUNT | {"id": set_id},
        {"kind": "percent-addon", "id": "points", "name": {"ja": "還元"}, "percent": "-1", "of": [set_id]},
    ]
    eco = add_copy(build_draft_tree(draft).find_node("plans", "lighting-b"), "エコ")
    plans = parse_revision(draft)[0].plans
    discount, points = plans[eco].charges[-2:]
    assert discount.id != set_id == plans["lighting-b"].charges[-2].id
    assert (points.id, points.of) == ("points", (discount.id,))


def test_addon_with_a_blank_id_can_be_referred_to_by_name():
    draft = to_raw(get_latest_revision("hokkaido"))
    draft["plans"]["lighting-b"]["charges"] += [
        SET_DISCOUNT | {"id": ""},
        {"kind": "percent-addon", "id": "", "name": {"ja": "還元"}, "percent": "-1", "of": "セット割"},
    ]
    discount, points = parse_revision(draft)[0].plans["lighting-b"].charges[-2:]
    assert points.of == (discount.id,) != (points.id,)


def test_bundled_options_share_a_name_only_if_they_are_the_same_option(catalog):
    labels_by_name = defaultdict(set)
    for revision in catalog.revisions:
        for rule in (*revision.addons, *(rule for plan in revision.plans.values() for rule in plan.charges)):
            inputs = rule.get_inputs(None)
            for item in (*inputs.options, *inputs.sub_meters):
                labels_by_name[item.name].add(item.label.ja)
    assert labels_by_name["direct_debit"] == {"口座振替"}
    assert {name: labels for name, labels in labels_by_name.items() if len(labels) > 1} == {}
