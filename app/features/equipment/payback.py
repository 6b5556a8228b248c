"""The payback of equipment: what its own cost buys, over whole years, while it lasts."""

from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from app.core.errors import InputError
from app.features.equipment.proposals import ChangeSet
from app.features.equipment.site import Site
from app.scenarios.comparison import calculate_payback_years, calculate_saving, price_scenario
from app.scenarios.models import get_year_value
from app.scenarios.plan_alternatives import build_plan_scenario
from app.scenarios.pricing import PricedScenario


class Payback(NamedTuple):
    cost_yen: int
    first_year_yen: int
    life_years: int  # of the item that lasts longest
    years: Decimal | None  # None if the cost is not recovered within `life_years`


def calculate_payback(
    site: Site, baseline_items: ChangeSet, costed_items: ChangeSet, plan_id: str | None = None
) -> Payback:
    """Return the payback of `costed_items` on a site that already has `baseline_items`.

    With `plan_id`, they are priced on that plan. So is the baseline if that is cheaper, because a change of
    plan needs no equipment.
    """
    year, context = site.year, site.context
    baselines = [year.equip(baseline_items).priced]
    if plan_id:
        with suppress(InputError):  # the plan may take only the larger contract
            baselines.append(_price_on_plan(year, baseline_items, plan_id))
    baseline = min(baselines, key=lambda priced: priced.cost.total_yen)
    yearly_yen: list[int] = []
    for life_years in sorted({int(item.change.life_years) for item in costed_items}):
        items = (*baseline_items, *(item for item in costed_items if item.change.life_years >= life_years))
        priced = _price_on_plan(year, items, plan_id) if plan_id else year.equip(items).priced
        saving = calculate_saving(baseline, priced, context.basis, context.catalog)
        yearly_yen += [
            get_year_value(saving.yearly_yen, index) for index in range(len(yearly_yen), life_years)
        ]
    cost_yen = sum(int(item.change.cost_yen or 0) for item in costed_items)
    years = calculate_payback_years(cost_yen, yearly_yen, len(yearly_yen))
    return Payback(cost_yen, yearly_yen[0], len(yearly_yen), years)


def _price_on_plan(site: Site, items: ChangeSet, plan_id: str) -> PricedScenario:
    equipped, context = site.equip(items), site.context
    scenario = build_plan_scenario(equipped.usage, context.catalog, plan_id)
    scenario = replace(scenario, other_costs=equipped.priced.scenario.other_costs)
    return price_scenario(scenario, context.catalog, context.today, context.basis)
