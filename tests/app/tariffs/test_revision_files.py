import shutil
from decimal import Decimal

import pytest

from app.tariffs.bundled import TARIFFS_DIRECTORY, load_revision_directory


@pytest.fixture
def load_derived_revision(tmp_path):
    """A function that loads a revision based on the low-voltage island terms."""
    shutil.copytree(TARIFFS_DIRECTORY, tmp_path, dirs_exist_ok=True)

    def write_and_load(toml, start="2024-01-01"):
        directory = tmp_path / "island-lv" / "next"
        directory.mkdir()
        header = f'based_on = "island-lv/2023-04-01"\nstart = {start}\n'
        (directory / "terms.toml").write_text(header + toml, encoding="utf-8")
        return load_revision_directory(directory)

    return write_and_load


def get_tier_prices(revision, plan):
    return [str(tier.price) for tier in revision.plans[plan].rates[0].energy.prices[0].tiers]


def test_derived_revision_overrides_a_single_price(load_derived_revision):
    revision = load_derived_revision("plans.lighting-b.charges.energy.prices.1.tiers.2.price = 31.00")
    assert get_tier_prices(revision, "lighting-b") == ["23.97", "31.00", "33.98"]


def test_plan_inherits_from_another_and_overrides_a_column(load_derived_revision):
    revision = load_derived_revision(
        '[plans.eco]\nlike = "plans.lighting-b"\nwithout = ["charges.minimum"]\n'
        "charges.energy.prices.1.tiers.price = [1, 2, 3]"
    )
    assert [rule.id for rule in revision.plans["eco"].charges] == [
        "basic",
        "energy",
        "adjustments",
        "households",
    ]
    assert (get_tier_prices(revision, "eco"), get_tier_prices(revision, "lighting-b")[0]) == (
        ["1", "2", "3"],
        "23.97",
    )


def test_shared_template_change_applies_to_every_inheriting_plan(load_derived_revision):
    revision = load_derived_revision("shared.snow_sensor.percent = -12")
    sensors = [rule for plan in revision.plans.values() for rule in plan.charges if rule.id == "snow_sensor"]
    assert len(sensors) > 1
    assert {rule.percent for rule in sensors} == {Decimal(-12)}


def test_a_revision_inherits_only_from_an_earlier_one(load_derived_revision):
    with pytest.raises(ValueError, match="earlier revision"):
        load_derived_revision("", start="2023-01-01")
