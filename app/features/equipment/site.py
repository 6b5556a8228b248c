"""Build the scenario of a site with a set of new equipment. With none, it is the site's present bills."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from app.billing.dated_plan import find_request_plan, get_billing_month_number
from app.billing.market_risk import is_market_linked
from app.billing.request import LoadCurve
from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.core.money import round_to_int
from app.core.months import MONTHS_IN_YEAR, Month
from app.features.equipment import contract_effects
from app.features.equipment.battery import find_cheap_hours
from app.features.equipment.changes import Solar
from app.features.equipment.curve_calendar import CurveCalendar
from app.features.equipment.energy_flows import EnergyFlows, simulate_energy_flows
from app.features.equipment.gross_load import GrossLoad, Purchases, build_purchases, recover_gross_load
from app.features.equipment.proposals import ChangeSet, filter_changes
from app.features.equipment.result import AFTER_LABEL, BEFORE_LABEL
from app.features.equipment.sales import SellingTerms, select_selling_terms
from app.scenarios.basis import RateBasis
from app.scenarios.comparison import calculate_saving, price_scenario
from app.scenarios.models import ContractSpec, OtherCost, Saving, Scenario
from app.scenarios.plan_switch import remove_off_season_periods
from app.scenarios.pricing import PricedScenario
from app.tariffs.catalog import Catalog
from app.usage.curves import apply_half_hour_curve, build_half_hour_curve
from app.usage.models import Usage
from app.usage.projection import complete_year
from app.usage.readings import BoolArray, IntArray, to_kwh

_CACHE_SIZE = 8  # the sides of one proposal, without every size of a sweep
_UNMETERED_PLAN_MESSAGE = Text(
    "定額制のプランは使用量で料金が決まらないため、設備の効果は試算できません。",
    "A flat-rate plan's bill does not follow its usage, so no change of equipment can be priced on it.",
)


class PricingContext(Struct, frozen=True):
    catalog: Catalog
    today: date
    basis: RateBasis = "historical"  # on which the baseline is the customer's own bills


class EquippedSite(Struct, frozen=True):
    flows: EnergyFlows
    usage: Usage
    selling_terms: SellingTerms
    priced: PricedScenario
    cautions: tuple[Notice, ...]


class Site:
    """One usage with its existing equipment. The methods take the new equipment, and cache their results."""

    def __init__(
        self, usage: Usage, existing_items: ChangeSet, context: PricingContext, *, is_year: bool = False
    ) -> None:
        if not find_request_plan(usage.request, context.catalog).is_metered:
            raise InputError("plan", _UNMETERED_PLAN_MESSAGE)
        self.usage, self.existing_items, self.context = usage, existing_items, context
        self.calendar, self._catalog = CurveCalendar(usage.request.periods), context.catalog
        self.simulate_flows = lru_cache(_CACHE_SIZE)(self._simulate_flows)
        self.equip = lru_cache(_CACHE_SIZE)(self._equip)
        self._curve, self._is_year = build_half_hour_curve(usage, self._catalog), is_year

    @cached_property
    def year(self) -> Site:
        """The same site over twelve whole bills, with any missing months estimated."""
        if self._is_year:
            return self
        usage, pattern = self.usage, self.usage.resolve_pattern(self._catalog)
        if not all(pattern.months[get_billing_month_number(period) - 1] for period in usage.request.periods):
            # The site has a bill outside the season of its pattern, so that pattern does not describe it.
            usage = replace(usage, pattern=replace(pattern, months=(max(pattern.months),) * MONTHS_IN_YEAR))
        usage = complete_year(usage, self._catalog)
        if usage.request == self.usage.request:
            return self
        usage = replace(usage, request=remove_off_season_periods(usage.request, self._catalog))
        return Site(usage, self.existing_items, self.context, is_year=True)

    def calculate_saving(self, items: ChangeSet) -> Saving:
        before, after = self.equip(()).priced, self.equip(items).priced
        return calculate_saving(before, after, self.context.basis, self._catalog)

    def sum_by_month(self, period_values: Iterable[int]) -> dict[Month, int]:
        by_month = dict.fromkeys(self._billing_months, 0)
        for month, value in zip(self._billing_months, period_values, strict=True):
            by_month[month] += value
        return by_month

    def _simulate_flows(self, items: ChangeSet) -> EnergyFlows:
        gross, all_items = self._gross_load, (*self.existing_items, *items)
        flows = simulate_energy_flows(
            gross.load, all_items, self.calendar, lambda: self._cheap_hours, gross.generated
        )
        if not gross.residual.any():
            return flows
        # The bills change only by the difference of two simulations, so the error of the fit cancels.
        bought = flows.bought + gross.residual
        totals = np.maximum(0, self._purchases.sum_by_register(bought))
        return replace(flows, bought=self._purchases.scale_to_totals(np.maximum(0, bought), totals))

    def _equip(self, items: ChangeSet) -> EquippedSite:
        flows, usage = self.simulate_flows(items), self.usage
        bought_before = self._gross_load.bought
        if not np.array_equal(flows.bought, bought_before):
            usage = self._apply_purchases(flows.bought)
        request, cautions = contract_effects.apply_demand_changes(
            usage.request, self.usage.request, items, self._catalog
        )
        peaks_kw = (to_kwh(2 * curve.max()) for curve in (bought_before, flows.bought))
        usage, contract_cautions = contract_effects.enlarge_contract(
            replace(usage, request=request), self.usage.request, self._catalog, *peaks_kw
        )
        if usage.request.contract != self.usage.request.contract:  # the size can shift the billing month
            periods = tuple(
                replace(period, billing_month=month)
                for period, month in zip(usage.request.periods, self._billing_months, strict=True)
            )
            usage = replace(usage, request=replace(usage.request, periods=periods))
        selling_terms = self._select_selling_terms(items)
        scenario = Scenario(
            AFTER_LABEL if items else BEFORE_LABEL,
            (ContractSpec(usage.request),),
            (self._build_sales(flows, selling_terms.prices), self._build_fuel_saving(flows)),
        )
        priced = price_scenario(scenario, self._catalog, self.context.today, self.context.basis)
        all_cautions = (*cautions, *contract_cautions, *selling_terms.cautions)
        return EquippedSite(flows, usage, selling_terms, priced, all_cautions)

    def _apply_purchases(self, bought: IntArray) -> Usage:
        curve_before, curve_after = (
            replace(self._curve, energy=energy) for energy in (self._gross_load.bought, bought)
        )
        usage = apply_half_hour_curve(self.usage, curve_after, self._catalog, curve_before)
        if not is_market_linked(usage.request, self._catalog):
            return usage
        # Without readings, a market-linked bill takes an even load. Add only the change to that load, or
        # the assumed curve itself would count as a saving.
        periods = list(usage.request.periods)
        for index, rows in enumerate(self.calendar.period_slices):
            if self.usage.request.periods[index].curve is None and bought[rows].any():
                energy_before = curve_before.energy[rows]
                energy = round(energy_before.mean()) + bought[rows] - energy_before
                periods[index] = replace(periods[index], curve=LoadCurve(periods[index].first_day, energy))
        return replace(usage, request=replace(usage.request, periods=tuple(periods)))

    def _select_selling_terms(self, items: ChangeSet) -> SellingTerms:
        own_use_percent = 100
        if filter_changes(items, Solar):
            flows = self.year.simulate_flows(items)
            generated = int(flows.generated.sum())
            own_use_percent = 100 * (generated - int(flows.sold.sum())) // max(1, generated)
        tax_percent = find_request_plan(self.usage.request, self._catalog).revision.tax_percent
        return select_selling_terms((*self.existing_items, *items), own_use_percent, tax_percent)

    def _build_sales(self, flows: EnergyFlows, prices: Sequence[Decimal]) -> OtherCost:
        sold_kwh = self.calendar.sum_kwh_by_period(flows.sold)
        return OtherCost(
            "sales",
            self._to_income_by_month([kwh * prices[0] for kwh in sold_kwh]),
            tuple(-round_to_int(sum(sold_kwh) * price) for price in prices[1:]),
        )

    def _build_fuel_saving(self, flows: EnergyFlows) -> OtherCost:
        amounts = [
            sum(
                Decimal(f"{load.fuel_saved[rows].sum():.6f}") * load.fuel_unit_price
                for load in flows.new_loads
            )
            for rows in self.calendar.period_slices
        ]
        return OtherCost("fuel", self._to_income_by_month(amounts))

    def _to_income_by_month(self, amounts: Sequence[Decimal | int]) -> dict[Month, int]:
        """Return each period's amount as a negative cost, in whole yen that sum to the rounded total."""
        running_totals = map(round_to_int, accumulate(amounts, initial=0))
        return self.sum_by_month(before - after for before, after in pairwise(running_totals))

    @cached_property
    def _billing_months(self) -> list[Month]:
        scenario = Scenario(BEFORE_LABEL, (ContractSpec(self.usage.request),))
        priced = price_scenario(scenario, self._catalog, self.context.today, self.context.basis)
        return [bill.billing_month for bill in priced.contracts[0].bills]

    @cached_property
    def _gross_load(self) -> GrossLoad:
        if not self.existing_items:
            zeros = self.calendar.create_zero_curve()
            return GrossLoad(self._purchases.energy, zeros, self._purchases.energy, zeros)
        return recover_gross_load(
            self._purchases, self.existing_items, self.calendar, lambda: self._cheap_hours
        )

    @cached_property
    def _purchases(self) -> Purchases:
        return build_purchases(self.usage, self._curve.energy, self.calendar, self._catalog)

    @cached_property
    def _cheap_hours(self) -> BoolArray:
        return find_cheap_hours(self.usage.request, self._catalog, self.calendar)
