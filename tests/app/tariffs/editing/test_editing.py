from datetime import date
from decimal import Decimal

import pytest

from app.core.errors import InputError
from app.tariffs import cell_fields
from app.tariffs.areas import AREA_NAMES, SPOT_AREAS
from app.tariffs.bundled import load_bundled_catalog
from app.tariffs.editing.diff import diff_revisions
from app.tariffs.editing.draft_operations import add_copy, build_correction_draft, build_successor_draft
from app.tariffs.editing.lint import lint_revision
from app.tariffs.editing.node import build_draft_tree, set_draft_value, to_raw
from app.tariffs.editing.plan_templates import (
    PLAN_TEMPLATES,
    add_blank_plan,
    build_blank_terms,
    find_utility_revision,
)
from app.tariffs.editing.plausibility import find_implausible_values
from app.tariffs.editing.rule_table import RuleTable, build_editor_field, format_cell_input
from app.tariffs.editing.series import assign_formula_series, get_published_series
from app.tariffs.validation import parse_revision
from tests.app.tariffs.editing.samples import (
    REVISIONS,
    TIERS_PATH,
    apply_changes,
    build_edited_revision,
    format_revision_id,
    get_latest_revision,
)

TODAY = date(2026, 12, 24)
SOURCE = {"source": {"ja": "お知らせ"}}


def reenter_values(node, draft, language):
    """Write every value back to `draft` as the editor does when each field and table is edited."""
    if node.is_cell:
        set_draft_value(draft, node.path, format_cell_input(node, language))
        assert (
            node.is_blank
            or build_editor_field(node).parse_value(format_cell_input(node, language)) is not None
        )
    elif node.is_list and not node.is_rule_list:
        table = RuleTable(node)
        set_draft_value(draft, node.path, table.from_rows(table.to_rows(language)))
    elif node.value is not None:
        for child in node.children:
            reenter_values(child, draft, language)


@pytest.mark.slow
@pytest.mark.parametrize("revision", REVISIONS, ids=format_revision_id)
def test_revision_round_trips_through_forms_and_tables(revision):
    draft = to_raw(revision)
    reenter_values(build_draft_tree(to_raw(revision)), draft, "ja")
    assert parse_revision(draft) == (revision, [])


def test_row_without_band_adds_tier_to_previous_band():
    table = RuleTable(
        build_draft_tree(to_raw(get_latest_revision("island-lv"))).find_node(
            "plans", "tou-power", "charges", 1, "prices"
        )
    )
    rows = [
        {"band": "day", "clause": "1", "up_to": "90", "price": "20"},
        {},
        {"price": "25"},
        {"band": "night", "clause": "2", "price": "10"},
    ]
    assert table.from_rows(rows) == [
        {"band": "day", "clause": "1", "tiers": [{"up_to": "90", "price": "20"}, {"price": "25"}]},
        {"band": "night", "clause": "2", "tiers": [{"price": "10"}]},
    ]


@pytest.mark.parametrize(
    "input_text", ["1,056.08", "￥1,056.08", "\\1056.08", "１０５６．０８円", "1,056円8銭", "1056円08銭"]
)
def test_price_parses_excel_and_terms_notation(input_text):
    assert cell_fields.YEN.parse_value(input_text) == Decimal("1056.08")


@pytest.mark.slow
def test_successor_is_marked_entered_and_drops_revision_specific_fields():
    copies = [parse_revision(build_successor_draft(old) | SOURCE)[0] for old in REVISIONS]
    assert {
        (
            copy.standing,
            copy.start,
            copy.caveat,
            copy.confirmed_until,
            copy.replaced_from,
            copy.replaced_from_bill,
        )
        for copy in copies
    } == {("entered", None, None, None, None, None)}
    assert "misprint" in str(to_raw(get_latest_revision("drive")))
    assert "misprint" not in str(build_successor_draft(get_latest_revision("drive")))


def test_a_correction_still_warns_that_the_terms_were_replaced():
    assert parse_revision(build_correction_draft(get_latest_revision("island-lv")))[0].replaced_from == date(
        2023, 6, 1
    )


@pytest.mark.parametrize("template_id", PLAN_TEMPLATES)
def test_new_plan_from_any_template_and_area_lacks_only_prices(catalog, template_id):
    for area in SPOT_AREAS if PLAN_TEMPLATES[template_id].plan.market else AREA_NAMES:
        utility = find_utility_revision(catalog, area, TODAY)
        draft = build_blank_terms(utility, "mihon", "見本") | SOURCE
        add_blank_plan(draft, utility, area, "home", "おうち", PLAN_TEMPLATES[template_id], "uncapped")
        for issue in parse_revision(draft)[1]:
            assert issue.path[-1] in ("price", "kwh", "loss_percent")
            set_draft_value(draft, issue.path, "15")
        revision, issues = parse_revision(draft)
        assert issues == []
        assert (revision.addons, revision.plans["home"].eligibility.catches) == ((), ())
        assert revision.adjustments[area].fuel.cap is None


def test_copied_plan_is_independent_and_requires_unique_name():
    draft = to_raw(get_latest_revision("hokkaido"))
    eco = add_copy(build_draft_tree(draft).find_node("plans", "lighting-b"), "エコ")
    plans = parse_revision(apply_changes(draft, {f"plans.{eco}.charges[0].price": "500"}))[0].plans
    assert [plans[key].rates[0].basic.price for key in ("lighting-b", eco)] == [Decimal("572.10"), 500]
    assert plans[eco].rates[0].dwellings.basic_of == eco
    with pytest.raises(InputError, match="a plan of that name"):
        add_copy(build_draft_tree(draft).find_node("plans", "lighting-b"), "エコ")


def find_changed_series(terms, changes):
    new = assign_formula_series(build_edited_revision(terms, changes), REVISIONS)
    before, after = (
        get_published_series(revision.adjustments["standard"])
        for revision in (get_latest_revision(terms), new)
    )
    return {component: after[component] for component in after if after[component] != before[component]}


def test_a_changed_formula_does_not_inherit_the_published_unit_prices():
    assert list(find_changed_series("hokkaido", {"adjustments.standard.fuel.base_price": "81000"})) == [
        "fuel"
    ]
    assert list(
        find_changed_series("island-hv", {"adjustments.standard.market.spot.coefficient": "0.3"})
    ) == [
        "market",
        "combined",
    ]


def test_formula_retains_series_when_cap_clause_or_notation_changes():
    fuel = "adjustments.standard.fuel"
    assert (
        find_changed_series(
            "hokkaido", {f"{fuel}.cap": "", f"{fuel}.clause": "2", f"{fuel}.base_unit": "0.1730"}
        )
        == {}
    )


def test_formula_equal_to_known_formula_reuses_its_series():
    same_as_mainland = to_raw(get_latest_revision("hokkaido").adjustments["standard"].fuel) | {
        "series": "fuel/x"
    }
    assert find_changed_series("island-lv", {"adjustments.standard.fuel": same_as_mainland}) == {
        "fuel": "fuel/hokkaido-80800-low"
    }


def test_diff_lists_only_changes_with_prices_first():
    new = build_edited_revision(
        "hokkaido",
        {
            "name.ja": "新",
            "name.en": "New",
            f"{TIERS_PATH}[0].price": "36",
            f"{TIERS_PATH}[1].price": "42.060",
        },
    )
    assert [
        (change.location.en, change.old.en, change.new.en)
        for change in diff_revisions(get_latest_revision("hokkaido"), new)
    ] == [
        ("Metered lighting B › Energy charge › up to 120 kWh", "35.77 yen/kWh", "36.00 yen/kWh"),
        ("Name", "Hokkaido Electric regulated rates", "New"),
    ]


@pytest.mark.parametrize(
    ("changes", "expected_message"),
    [
        ({f"{TIERS_PATH}[2].price": "457.8"}, "45.78 becomes 457.80"),
        ({f"{TIERS_PATH}[0].price": "3.577"}, "35.77 becomes 3.577"),
        ({f"{TIERS_PATH}[0].price": "0"}, "35.77 becomes 0.00"),
        ({f"{TIERS_PATH}[2].price": "40"}, "a higher tier is cheaper"),
        ({"adjustments.standard.fuel.base_unit": "1.73"}, "0.173 becomes 1.73"),
        ({}, "No price or formula differs"),
        ({f"{TIERS_PATH}[0].price": "36", "start": "2072-04-01"}, "more than a year away"),
        ({f"{TIERS_PATH}[0].price": "36", "start": "2026-12-01"}, "is past"),
        ({f"{TIERS_PATH}[0].price": "36"}, None),
    ],
)
def test_suspicious_revision_change_produces_warning(changes, expected_message):
    new = build_edited_revision("hokkaido", {"start": "2027-04-01", "confirmed_until": ""} | changes)
    old = get_latest_revision("hokkaido")
    warnings = [*find_implausible_values(old, new, load_bundled_catalog()), *lint_revision(old, new, TODAY)]
    assert [expected_message in warning.en for warning in warnings] == ([True] if expected_message else [])


def test_new_plan_prices_are_compared_with_bundled_prices_of_same_unit():
    draft = to_raw(get_latest_revision("hokkaido"))
    eco = add_copy(build_draft_tree(draft).find_node("plans", "lighting-c"), "Eco")
    new, _ = parse_revision(apply_changes(draft, {f"plans.{eco}.charges[0].price": "5721"}))
    [warning] = find_implausible_values(get_latest_revision("hokkaido"), new, load_bundled_catalog())
    assert warning.en.startswith(
        "Eco › Basic charge: 5,721.00 is far from other plans' prices for the same unit"
    )
