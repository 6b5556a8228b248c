"""Convert a request to another plan, keeping the customer, dates and usage."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from itertools import repeat

from msgspec.structs import replace

from app.billing.dated_plan import (
    DatedPlan,
    find_dated_plan_or_first,
    get_billing_month_number,
    iter_period_contracts,
)
from app.billing.request import Contract, ContractChange, Energy, EstimateRequest, Period, Prices
from app.billing.unit_prices import NO_ENTERED_PRICES
from app.core.errors import InputError
from app.core.formatting import format_month_name
from app.core.i18n import Text
from app.core.money import ZERO
from app.core.months import ONE_DAY, list_month_numbers, to_month
from app.scenarios.band_conversion import estimate_band_energy
from app.scenarios.contract_conversion import convert_contract
from app.scenarios.exclusion import IneligiblePlanError
from app.scenarios.price_overrides import filter_transferable_prices, has_unit_price
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import get_subsidy_series
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.addon import BILLS_BEFORE
from app.tariffs.rules.basic import MINIMUM_PERIOD_START, MinimumPeriodBasicCharge
from app.tariffs.rules.charge_rule import OptionValues
from app.tariffs.rules.storage import STORAGE_KWH, STORAGE_OPTION, StorageDiscount
from app.usage.bands import add_energies, calculate_billed_kwh, regroup_energy
from app.usage.models import ASSUMED_SHARES_NOTICE, Usage

_UNKNOWN_USAGE_MESSAGE = Text(
    "使用電力量が分からないため、比較できません。", "It is metered, and no usage is known."
)


def convert_request_to_plan(usage: Usage, catalog: Catalog, plan_id: str) -> EstimateRequest:
    """Return the request for `usage` on `plan_id`.

    Raise `IneligiblePlanError` if the plan does not support the customer's size, season or usage.
    """
    request = usage.request
    if plan_id != request.plan:
        request = _RequestConverter(usage, catalog, plan_id).convert_request()
    return remove_off_season_periods(request, catalog) if usage.is_synthetic else request


def remove_plan_changes(usage: Usage, catalog: Catalog) -> EstimateRequest:
    """Return the request on its first plan, keeping size changes. May raise `IneligiblePlanError`."""
    request = usage.request
    if all(period.change is None or period.change.plan == request.plan for period in request.periods):
        return request
    return _RequestConverter(usage, catalog, request.plan).convert_request()


def remove_off_season_periods(request: EstimateRequest, catalog: Catalog) -> EstimateRequest:
    """Remove the periods that are outside the plan's season and have no usage, unless all are."""
    season = catalog.find_plan(request.plan)[1].eligibility.billing_months
    retained_periods = [
        period
        for period in request.periods
        if not season or get_billing_month_number(period) in season or calculate_billed_kwh(period)
    ]
    return replace(request, periods=tuple(retained_periods or request.periods))


class _RequestConverter:
    def __init__(self, usage: Usage, catalog: Catalog, plan_id: str) -> None:
        self._usage, self._catalog, self._plan_id = usage, catalog, plan_id
        self._source = usage.request
        self._pinned_revision = self._source.get_pinned_revision(plan_id)
        self._peak_kw = max(period.max_demand_kw or Decimal(0) for period in self._source.periods)
        self._has_assumed_shares = self._is_storage_dropped = False

    def convert_request(self) -> EstimateRequest:
        first_period = self._source.periods[0]
        latest_plan = DatedPlan(self._plan_id, *self._catalog.find_plan(self._plan_id))
        contract = self._convert_contract(
            self._source.contract, self._get_source_plan(self._source.plan, first_period), latest_plan
        )
        target = self._get_target_plan(first_period)
        periods = self._convert_periods(contract)
        self._validate_season(target, periods)
        self._validate_minimum_period(target, periods)
        return replace(
            self._source,
            plan=self._plan_id,
            contract=contract,
            periods=periods,
            options=self._convert_options(target),
            revision=self._pinned_revision,
            rates_as_of=None,
            assumptions=(*self._source.assumptions, *[ASSUMED_SHARES_NOTICE] * self._has_assumed_shares),
        )

    def _get_source_plan(self, plan_id: str, period: Period) -> DatedPlan:
        return find_dated_plan_or_first(
            self._catalog, plan_id, period.first_day, self._source.get_pinned_revision(plan_id)
        )

    def _get_target_plan(self, period: Period) -> DatedPlan:
        return find_dated_plan_or_first(self._catalog, self._plan_id, period.first_day, self._pinned_revision)

    def _convert_contract(self, contract: Contract, source: DatedPlan, target: DatedPlan) -> Contract:
        return convert_contract(contract, source.plan, target, self._peak_kw)

    def _convert_periods(self, contract: Contract) -> tuple[Period, ...]:
        periods = []
        pairs = zip(iter_period_contracts(self._source), self._get_metered_energies(), strict=False)
        for (period, plan_id, source_contract), metered_energy in pairs:
            period_with_prices = self._convert_prices(period, plan_id, source_contract, contract)
            periods.append(self._convert_period(period_with_prices, plan_id, contract, metered_energy))
            contract = change.contract if (change := periods[-1].change) else contract
        return tuple(periods)

    def _get_metered_energies(self) -> Iterable[Energy | None]:
        """Return each period's energy from the usage file, or None if too coarse for the plan's bands."""
        with suppress(InputError):
            if self._usage.metering:
                return self._usage.metering.calculate_energies(self._plan_id)
        return repeat(None)

    def _convert_prices(
        self, period: Period, plan_id: str, source_contract: Contract, contract: Contract
    ) -> Period:
        prices: Prices = period.prices
        if prices == NO_ENTERED_PRICES or not has_unit_price(prices):
            return period
        source_revision = self._source.get_pinned_revision(plan_id)
        for day in (period.first_day, period.day_after - ONE_DAY):
            source_adjustments = find_dated_plan_or_first(
                self._catalog, plan_id, day, source_revision
            ).get_adjustments(source_contract)
            target_adjustments = find_dated_plan_or_first(
                self._catalog, self._plan_id, day, self._pinned_revision
            ).get_adjustments(contract)
            subsidy = self._catalog.monthly_rates.get(
                get_subsidy_series(source_adjustments.voltage), to_month(period.reading)
            )
            prices = filter_transferable_prices(
                prices,
                source_adjustments,
                target_adjustments,
                prices.subsidy or (subsidy.value if subsidy else ZERO),
            )
        return replace(period, prices=prices)

    def _convert_period(
        self, period: Period, plan_id: str, contract: Contract, metered_energy: Energy | None
    ) -> Period:
        if metered_energy is not None and not period.change and STORAGE_KWH.name not in period.sub_meters:
            return replace(period, kwh=metered_energy)
        source = self._get_source_plan(plan_id, period)
        target = self._get_target_plan(period)
        change = period.change
        if target.is_metered and not source.is_metered and period.kwh is None:
            raise IneligiblePlanError("bands", _UNKNOWN_USAGE_MESSAGE)
        period = replace(period, sub_meters=self._convert_sub_meters(period, target))
        if change is None:
            return replace(
                period, kwh=metered_energy or self._convert_energy(period.kwh, source, target, period)
            )
        changed_plan = self._get_source_plan(change.plan, period)
        converted_change = ContractChange(
            change.on, self._plan_id, self._convert_contract(change.contract, changed_plan, target)
        )
        if (kwh := metered_energy) is None:
            energy_before = self._convert_energy(change.kwh_before, source, target, period)
            energy_after = self._convert_energy(change.kwh_after, changed_plan, target, period)
            converted_change = replace(converted_change, kwh_before=energy_before, kwh_after=energy_after)
            # Without both parts, the period's energy is in the bands of whichever plan has bands.
            banded_plan = source if source.schedule else changed_plan
            kwh = (
                add_energies(energy_before, energy_after)
                if energy_before and energy_after
                else self._convert_energy(period.kwh, banded_plan, target, period)
            )
        return replace(
            period, kwh=kwh, change=converted_change if converted_change.contract != contract else None
        )

    def _convert_energy(
        self, energy: Energy | None, source: DatedPlan, target: DatedPlan, period: Period
    ) -> Energy | None:
        if energy is None or not target.is_metered:
            return None
        if (exact_energy := regroup_energy(energy, source.schedule, target.schedule)) is not None:
            return exact_energy
        self._has_assumed_shares = True
        return estimate_band_energy(energy, source, target, period, self._usage)

    def _convert_sub_meters(self, period: Period, target: DatedPlan) -> dict[str, Energy]:
        """Convert the sub-meters. A storage total is dropped if `target` discounts storage by band."""
        other_meters = dict(period.sub_meters)
        storage_energy = other_meters.pop(STORAGE_KWH.name, None)
        storage_rule = target.plan.find_rule(StorageDiscount)
        if storage_energy is None or storage_rule is None:
            return other_meters
        if len(storage_rule.rates) == 1:
            return other_meters | {STORAGE_KWH.name: {ALL_HOURS: sum(storage_energy.values(), Decimal(0))}}
        self._is_storage_dropped |= ALL_HOURS in storage_energy
        return other_meters if self._is_storage_dropped else period.sub_meters

    def _convert_options(self, target: DatedPlan) -> OptionValues:
        closed_options = () if self._source.customer.existing else target.plan.closed_options
        dropped_options = (BILLS_BEFORE.name, *closed_options, *[STORAGE_OPTION] * self._is_storage_dropped)
        return {name: value for name, value in self._source.options.items() if name not in dropped_options}

    def _validate_minimum_period(self, target: DatedPlan, periods: tuple[Period, ...]) -> None:
        """Reject a longer minimum period than the current one unless `periods` cover all of it.

        Otherwise the plan would appear cheaper than it is.
        """
        target_rule = target.plan.find_rule(MinimumPeriodBasicCharge)
        source = self._get_source_plan(self._source.plan, periods[0])
        source_rule = source.plan.find_rule(MinimumPeriodBasicCharge)
        if target_rule is None or (source_rule and source_rule.months >= target_rule.months):
            return
        first_month = int(self._source.options.get(MINIMUM_PERIOD_START.name, target_rule.first_month))
        required_months = set(list_month_numbers(first_month, target_rule.months))
        if not required_months <= {get_billing_month_number(period) for period in periods}:
            reason = Text(
                "使わなくても{first}分から{n}か月分の基本料金がかかります。その{n}か月をすべて入力すると比較できます。",
                "Its basic charge is due for {n} bills from {first}, used or not. Enter all {n}.",
            )
            raise IneligiblePlanError(
                "season", reason.format(first=format_month_name(first_month), n=target_rule.months)
            )

    @staticmethod
    def _validate_season(target: DatedPlan, periods: tuple[Period, ...]) -> None:
        season = target.plan.eligibility.billing_months
        used_months = (get_billing_month_number(period) for period in periods if calculate_billed_kwh(period))
        if season and any(month not in season for month in used_months):
            reason = Text(
                "{first}分から{last}分までの季節のプランです。",
                "It serves only the bills of {first} to {last}.",
            )
            first_month, last_month = format_month_name(season[0]), format_month_name(season[-1])
            raise IneligiblePlanError("season", reason.format(first=first_month, last=last_month))
