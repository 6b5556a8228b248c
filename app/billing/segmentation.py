"""Splits a period into segments at a contract change, a new revision or a suspension."""

from decimal import Decimal
from functools import lru_cache

from msgspec import structs

from app.billing.agreed_rates import apply_agreed_adjustments, apply_agreed_rates
from app.billing.demand import DemandTracker
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.proration import PeriodDates, remove_change
from app.billing.request import Agreement, Contract, EstimateRequest, Period, Prices
from app.billing.segment import Segment
from app.billing.spans import PlanChoice, Span, SpanBasis, split_days
from app.core.errors import InputError
from app.core.i18n import Text
from app.core.money import ZERO
from app.core.months import Month, add_months
from app.tariffs.adjustments import FormulaSet
from app.tariffs.catalog import Catalog, get_plan_key, get_terms_id
from app.tariffs.clauses import generalize_clauses
from app.tariffs.plan import ContractRates
from app.tariffs.rules.alarm_only import ALARM_ONLY, AlarmOnly
from app.tariffs.rules.charge_rule import ChargeRule
from app.tariffs.rules.dwellings import HOUSEHOLDS


def build_plan_choice(request: EstimateRequest, catalog: Catalog, plan_id: str) -> PlanChoice:
    household_count = request.options.get(HOUSEHOLDS.name)
    return PlanChoice(
        catalog,
        plan_id,
        request.revision and request.get_pinned_revision(plan_id),
        request.agreed and request.agreement,
        request.stored_prices,
        request.rates_as_of,
        int(household_count or 1) if isinstance(household_count, Decimal) else 1,
        ALARM_ONLY.name in request.options,
    )


def split_period(
    request: EstimateRequest, index: int, choice: PlanChoice, contract: Contract, demands: DemandTracker
) -> list[Segment]:
    """Return the segments of period `index`, which starts on `choice` and `contract`.

    Their energy is not allocated yet.
    """
    period = request.periods[index]
    if period.change and _is_change_deferred(period, choice):
        period = remove_change(period)
    change = period.change
    dates = PeriodDates(
        period.previous_reading,
        period.reading,
        period.base_reading,
        period.start,
        period.end,
        change.on if change else None,
        period.suspension,
    )
    sides = [(choice, contract, False)]
    if change:
        sides.append((build_plan_choice(request, choice.catalog, change.plan), change.contract, True))
    segments: list[Segment] = []
    month = period.billing_month
    for side_choice, agreed_contract, is_after_change in sides:
        try:
            spans = split_days(side_choice, dates, is_after_change)
        except InputError as error:
            raise _locate_date_error(error, side_choice, dates, is_after_change, index) from None
        for span in spans:
            effective_contract = demands.apply_ratchet(span.plan, agreed_contract, index)
            size = effective_contract.size or ZERO
            rates = _select_rates(span, effective_contract)
            month = month or _determine_billing_month(span, period, rates, size)
            tariff = _get_tariff(span.basis, rates, month, period.prices)
            segments.append(Segment(span, tariff, effective_contract, size, request.options, period, index))
    return segments


def split_single_period(
    request: EstimateRequest, catalog: Catalog, index: int, plan_id: str, contract: Contract
) -> list[Segment]:
    """Return the segments of period `index` without pricing it or the earlier periods."""
    choice = build_plan_choice(request, catalog, plan_id)
    return split_period(request, index, choice, contract, DemandTracker(contract))


def _is_change_deferred(period: Period, choice: PlanChoice) -> bool:
    """Return whether the period's change waits for the next reading day. A change of terms never does."""
    assert period.change is not None
    revision, _ = choice.catalog.find_plan_or_first(choice.plan_id, period.first_day)
    return (
        period.change.on > period.first_day
        and get_terms_id(period.change.plan) == get_terms_id(choice.plan_id)
        and revision.billing.changes_at_reading
    )


def _locate_date_error(
    error: InputError, choice: PlanChoice, dates: PeriodDates, is_after_change: bool, index: int
) -> InputError:
    """Return `error` on the field of the first day, which no revision of `choice` covers."""
    choice.catalog.get_plan_revisions(choice.plan_id)  # raises for an unknown plan, which is not a date error
    if choice.pinned_revision:
        return error
    start_field = "start" if dates.start else "previous_reading"
    error_field = "change.on" if is_after_change and dates.change_on != dates.first_day else start_field
    return InputError(f"periods[{index}].{error_field}", error.message)


def _select_rates(span: Span, contract: Contract) -> ContractRates:
    revision, plan = span.revision, span.plan
    if len(plan.rates) == 1 and not revision.addons:
        return plan.rates[0]
    size, voltage = contract.size or 0, int(contract.voltage or 0)
    if len(plan.voltages) > 1 and voltage not in plan.voltages:
        message = Text(
            "{terms}には、供給電圧{voltage:,} Vの料金がありません。", "{terms} has no rates at {voltage:,} V."
        )
        raise InputError("contract.voltage", message.format(terms=revision.label, voltage=voltage))
    rates = plan.get_rates(contract.size, voltage)
    if not revision.addons:
        return rates
    return _append_addons(rates, tuple(addon for addon in revision.addons if addon.applies_to(size, voltage)))


@lru_cache(maxsize=256)
def _append_addons(rates: ContractRates, addons: tuple[ChargeRule, ...]) -> ContractRates:
    return rates.with_rules((*rates.rules, *addons)) if addons else rates


@lru_cache(maxsize=64)
def _apply_agreement(
    rates: ContractRates, adjustments: FormulaSet, agreement: Agreement, uses_agreed_rates: bool
) -> tuple[ContractRates, FormulaSet]:
    if uses_agreed_rates:
        rates = apply_agreed_rates(rates, agreement)
        adjustments = apply_agreed_adjustments(adjustments, agreement)
    return _append_addons(rates, agreement.addons), adjustments


def _determine_billing_month(span: Span, period: Period, rates: ContractRates, size: Decimal) -> Month:
    is_shifted = (
        rates.month_shift_from is not None and period.reading.day == 1 and size >= rates.month_shift_from
    )
    return add_months(span.reading_month, -1) if is_shifted else span.reading_month


# Cached, so that customers share a tariff and therefore its compiled rules.
@lru_cache(maxsize=2048)
def _get_tariff(
    basis: SpanBasis, rates: ContractRates, month: Month, entered_prices: Prices
) -> MonthlyTariff:
    choice = basis.choice
    revisions = choice.catalog.get_plan_revisions(choice.plan_id, include_unpriced=True)
    revision = next(revision for revision in revisions if revision.start == basis.revision_start)
    plan = revision.plans[get_plan_key(choice.plan_id)]
    adjustments = revision.adjustments[rates.adjustments]
    if choice.agreement:
        rates, adjustments = _apply_agreement(rates, adjustments, choice.agreement, choice.uses_agreed_rates)
    if choice.uses_competitor_rates:
        revision = structs.replace(revision, billing=generalize_clauses(revision.billing))
        plan = structs.replace(plan, contract=generalize_clauses(plan.contract))
    kept_month = basis.move_out_month if entered_prices.adjustment_unit is None else None
    return MonthlyTariff(
        revision=revision,
        plan=plan,
        rates=rates,
        adjustments=adjustments,
        schedule=revision.get_schedule(plan),
        uses_agreed_rates=choice.uses_agreed_rates,
        dwelling_count=choice.household_count if rates.dwellings else 1,
        is_alarm_only=choice.is_alarm_only and rates.find_rule(AlarmOnly) is not None,
        month=month,
        adjustment_month=min(kept_month or month, month),
        monthly_rates=choice.catalog.monthly_rates,
        entered_prices=entered_prices,
        stored_prices=choice.stored_prices,
        day_count=basis.day_count,
        day_offset=basis.day_offset,
        divisor=basis.divisor,
        tier_divisor=basis.tier_divisor,
    )
