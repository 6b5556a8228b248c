from datetime import date
from decimal import Decimal

import msgspec
import pytest
from msgspec.structs import replace

from app.tariffs.editing.node import to_raw
from app.tariffs.monthly_rates import MonthlyRate
from app.tariffs.revision import Revision
from app.tariffs.validation import (
    find_invalid_revision,
    find_monthly_rate_error,
    find_succession_issues,
    parse_revision,
)
from tests.app.tariffs.editing.samples import (
    REVISIONS,
    TIERS_PATH,
    apply_changes,
    format_revision_id,
    get_latest_revision,
)

BANDS_PATH = "schedules.three-band-lighting.bands"
RULES_PATH = "plans.lighting-b.charges"
FUEL_PATH = "adjustments.standard.fuel"


@pytest.mark.parametrize("revision", REVISIONS, ids=format_revision_id)
def test_every_bundled_revision_is_valid(revision):
    assert find_invalid_revision([revision]) is None


def test_every_bundled_monthly_rate_is_valid(catalog):
    assert [
        monthly_rate for monthly_rate in catalog.monthly_rates if find_monthly_rate_error(monthly_rate)
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "changes", "expected_message"),
    [
        ("hokkaido", {f"{TIERS_PATH}[2].up_to": "500"}, "280–500 kWh › Up to: There is a gap"),
        ("hokkaido", {f"{TIERS_PATH}[1].up_to": "120"}, "must be above the one before, 120"),
        ("hokkaido", {f"{TIERS_PATH}[0].up_to": ""}, "Only the last tier"),
        ("hokkaido", {TIERS_PATH: []}, "At least one row"),
        (
            "hokkaido",
            {f"{TIERS_PATH}[0].price": "-1"},
            "Metered lighting B › Energy charge › up to 120 kWh: “-1”",
        ),
        ("hokkaido", {f"{TIERS_PATH}[0].price": "NaN"}, "“NaN” is not allowed"),
        ("hokkaido", {f"{TIERS_PATH}[0].price": "3577"}, "from 0 to 1,000"),
        ("hokkaido", {f"{TIERS_PATH}[0].price": " "}, "is empty"),
        ("hokkaido", {f"{TIERS_PATH}[0].up_to": "120.5"}, "whole number"),
        ("hokkaido", {f"{RULES_PATH}[0].per": "0"}, "from 1 to"),
        ("hokkaido", {f"{RULES_PATH}[2].formulas": "other"}, "has no “other”"),
        ("hokkaido", {f"{RULES_PATH}[1].below_size": "40"}, "nor a flat charge for a contract from 40 A"),
        ("hokkaido", {RULES_PATH: []}, "neither an energy charge nor a flat charge"),
        (
            "hokkaido",
            {f"{RULES_PATH}[1].prices[0].billing_months": "1 2 3"},
            "no price for the bill of month 4",
        ),
        ("hokkaido", {"plans.lighting-b.schedule": "gone"}, "has no “gone”"),
        ("hokkaido", {"plans.lighting-c.charges[3].basic_of": "lighting-c"}, "by the ampere"),
        ("hokkaido", {"plans": {}}, "at least one plan"),
        ("hokkaido", {"terms": "a/b"}, "small letters, digits and hyphens"),
        ("hokkaido", {"confirmed_until": "2026-10-31"}, "before the start date, 1 Nov 2026"),
        ("hokkaido", {"replaced_from": "2026-11-01"}, "after the start date"),
        ("hokkaido", {f"{FUEL_PATH}.cap": "12120"}, "below the base fuel price"),
        ("hokkaido", {f"{FUEL_PATH}.base_unit": "0"}, "Base unit price"),
        ("hokkaido", {f"{FUEL_PATH}.series": "levy"}, "another adjustment's unit prices"),
        ("island-lv", {f"{BANDS_PATH}[0].windows[0].end": "23:00"}, "It overlaps “Afternoon” (from 22:00)"),
        ("island-lv", {f"{BANDS_PATH}[1].windows": [{"start": "8", "end": "13"}]}, "Exactly one band"),
        ("island-lv", {f"{BANDS_PATH}[0].windows[0].start": "13:15"}, "on the half hour"),
        ("island-lv", {f"{BANDS_PATH}[0].windows[0].days": "holiday"}, "No days are named as holidays"),
        ("island-lv", {f"{BANDS_PATH}[0].id": "noon"}, "The plan has no such band"),
        ("island-lv", {"plans.tou-power.charges[1].prices[1].band": "day"}, "“Night” has no price"),
        ("island-lv", {"plans.lighting-b.contract.choices": "10 25"}, "no price for size 25"),
        ("island-lv", {"sizing.lighting.shares[0].width": ""}, "every step but the last a width"),
        ("last-resort", {"plans.a.charges[1].voltage": "6000"}, "same voltage and sizes"),
        ("hv-2026", {"plans.temporary.charges[3].prices[3].tiers[0].price": "9"}, "The bands' prices differ"),
        ("drive", {"adjustments.tokyo.procurement.a": "1 1"}, "Twelve values"),
    ],
)
def test_invalid_revision_is_rejected_with_location_and_reason(terms, changes, expected_message):
    revision, issues = parse_revision(apply_changes(to_raw(get_latest_revision(terms)), changes))
    assert revision is None
    assert expected_message in "\n".join(issue.message.en for issue in issues)


def test_issue_location_is_localized_in_japanese():
    _, [issue] = parse_revision(
        apply_changes(to_raw(get_latest_revision("hokkaido")), {f"{TIERS_PATH}[1].price": "abc"})
    )
    assert issue.message.ja.startswith("従量電灯B › 電力量料金 › 120～280kWh：「abc」")


def test_stored_revision_must_be_normalized():
    raw = apply_changes(to_raw(get_latest_revision("island-lv")), {f"{BANDS_PATH}[0].windows[0].start": "13"})
    _, issue = find_invalid_revision([msgspec.convert(raw, Revision)])
    assert issue.path[-1] == "start"


def test_a_revision_may_not_share_a_start_or_change_the_unit_of_a_plan():
    old = get_latest_revision("hokkaido")
    assert [issue.path for issue in find_succession_issues(old, [old])] == [("start",)]
    new = replace(old, start=date(2027, 4, 1), plans={"lighting-b": old.plans["lighting-c"]})
    assert [issue.path[-1] for issue in find_succession_issues(new, [old])] == ["unit"]


@pytest.mark.parametrize(
    "changes",
    [
        {"series": "gas"},
        {"month": "2026-13"},
        {"month": "2026/01"},
        {"value": Decimal(-1)},
        {"value": Decimal("sNaN")},
        {"value": Decimal("1e999999")},
        {"slots": 0},
        {"subsidy_included": True},
        {"series": "spot/tokyo", "slots": 1440},
    ],
    ids=str,
)
def test_invalid_monthly_rate_is_rejected(changes):
    monthly_rate = MonthlyRate(series="levy", month="2026-01", value=Decimal(4))
    assert find_monthly_rate_error(monthly_rate) is None
    assert find_monthly_rate_error(replace(monthly_rate, **changes))
