"""Warnings for what a plan allows only by exception (原則として). The bill is still calculated."""

from collections.abc import Iterator
from decimal import Decimal

from app.billing.certainty import BEYOND_CONTRACT
from app.billing.demand import find_applicable_ratchet
from app.billing.monthly_basic import calculate_monthly_basic
from app.billing.request import Contract
from app.billing.segment import Segment
from app.core.errors import Notice
from app.core.formatting import format_month, format_number
from app.core.i18n import Text
from app.core.months import get_month_number
from app.tariffs.clauses import format_clause
from app.tariffs.plan import Plan
from app.tariffs.rules.reserve import RESERVE_LINE, RESERVE_SOURCE, ReserveSupply

_HOURS_PER_DAY = 24
_MIN_CHECKED_KVA = Decimal(3)
_ROUNDING_MARGIN_KW = Decimal("0.5")
# Bounds on a monthly basic charge per 10 A, kVA or kW. They detect a wrong unit, and price nothing.
_PLAUSIBLE_LIGHTING_BASIC = (150, 800)
_PLAUSIBLE_POWER_BASIC = (600, 4000)
_PLAUSIBLE_OTHER_BASIC = (50, 4000)


def describe_implausible_basic(monthly_yen: Decimal, contract: Contract, plan: Plan) -> Text | None:
    """Return a warning if `monthly_yen`, unless zero, is far from any basic charge for `contract`."""
    low, high = _PLAUSIBLE_LIGHTING_BASIC if "lighting" in plan.eligibility.uses else _PLAUSIBLE_POWER_BASIC
    if plan.eligibility.purpose not in ("general", "temporary"):
        low, high = _PLAUSIBLE_OTHER_BASIC
    size = contract.size_in_kva
    # A stepped charge has one price for all sizes up to its first step.
    if not size or not monthly_yen or low * size <= monthly_yen <= high * max(size, _MIN_CHECKED_KVA):
        return None
    return Text(
        "{size}{unit}のご契約で基本料金が1か月{yen}円は、通常の範囲を外れています。金額と「基本料金の単位」をご確認ください。",
        "A basic charge of {yen} yen a month is implausible for {size} {unit}. Check it and its unit.",
    ).format(
        yen=format_number(monthly_yen), size=format_number(contract.size or size), unit=plan.contract.unit
    )


def iter_limit_notices(segment: Segment, agreed_contract: Contract) -> Iterator[Notice]:
    tariff, size = segment.tariff, segment.size
    plan, rule = tariff.plan, tariff.plan.contract
    if (kw := _calculate_max_kw(segment)) and segment.kwh > _HOURS_PER_DAY * tariff.day_count * kw:
        yield _build_excess_usage_notice(segment, kw)
    if tariff.uses_agreed_rates and tariff.rates.basic and tariff.dwelling_count == 1:
        monthly_yen = calculate_monthly_basic(segment).amount
        if warning := describe_implausible_basic(monthly_yen, segment.contract, plan):
            yield Notice("implausible-price", warning)
    if rule.usual_below and size >= rule.usual_below:
        message = Text(
            "このプランは原則として{limit} {unit}未満です（{clause}）。",
            "As a rule this plan is for under {limit} {unit} ({clause}).",
        )
        limit = format_number(rule.usual_below)
        yield Notice(
            "size-unusual", message.format(limit=limit, unit=rule.unit, clause=format_clause(rule.clause))
        )
    if rule.usual_least and size < rule.usual_least:
        message = Text(
            "このプランは原則として{limit} {unit}以上です（{clause}）。",
            "As a rule this plan is for {limit} {unit} or more ({clause}).",
        )
        limit = format_number(rule.usual_least)
        yield Notice(
            "size-unusual", message.format(limit=limit, unit=rule.unit, clause=format_clause(rule.clause))
        )
    if (ratchet := find_applicable_ratchet(plan, agreed_contract)) and size >= ratchet.below_kw:
        message = Text(
            "最大需要電力が{limit} kW以上のため、契約電力は協議で定め直すことになります（{clause}）。",
            "Maximum demand has reached {limit} kW, so a contract power must now be agreed ({clause}).",
        )
        yield Notice(
            "agree-contract", message.format(limit=ratchet.below_kw, clause=format_clause(ratchet.clause))
        )
    if segment.options and rule.usual_least and _find_min_reserve_kw(segment) < rule.usual_least <= size:
        message = Text(
            "予備電力の契約電力は{limit} kW以上とされています。", "Reserve supply is for {limit} kW or more."
        )
        yield Notice("size-unusual", message.format(limit=format_number(rule.usual_least)))
    season = plan.eligibility.billing_months
    if season and segment.kwh and get_month_number(segment.month) not in season:
        message = Text(
            "{month}分は、このプランの通常の使用期間外です（{clause}）。",
            "The {month} bill is outside this plan's usual season ({clause}).",
        )
        yield Notice(
            "out-of-season",
            message.format(month=format_month(segment.month), clause=format_clause(rule.clause)),
        )
    if tariff.rates.unmetered and segment.period.kwh and not segment.period.change:
        message = Text(
            "この契約は定額制のため、使用電力量は料金に影響しません。",
            "This contract is flat-rate, so the usage does not move the bill.",
        )
        yield Notice("unmetered", message)


def _find_min_reserve_kw(segment: Segment) -> Decimal:
    reserve_sizes = (
        segment.get_number_option(field.name)
        for field in (RESERVE_LINE, RESERVE_SOURCE)
        if segment.rates.find_rule(ReserveSupply)
    )
    return min(filter(None, reserve_sizes), default=Decimal("Infinity"))


def _calculate_max_kw(segment: Segment) -> Decimal | None:
    """Return the maximum power that the contract can draw. A higher metered demand takes precedence."""
    contract, eligibility = segment.contract, segment.tariff.plan.eligibility
    if contract.kw:
        return max(contract.kw, segment.period.max_demand_kw or 0) + _ROUNDING_MARGIN_KW
    plan_limit_kva = eligibility.below_kva or eligibility.most_kva
    return contract.size_in_kva or (plan_limit_kva and plan_limit_kva * segment.tariff.dwelling_count)


def _build_excess_usage_notice(segment: Segment, kw: Decimal) -> Notice:
    """Return the warning for usage beyond the contract's capacity.

    30 A at 100 V for 30 full days is 2,160 kWh. More than that is an input error or another contract.
    """
    message = Text(
        "{month}分の{kwh:,}kWhは、このご契約で{days}日間に使える量（最大で約{max:,}kWh）を超えています。"
        "使用量とご契約の大きさをお確かめください。",
        "{month}: {kwh:,} kWh is more than this contract can draw in {days} days (about {max:,} kWh). "
        "Check the usage and the contract's size.",
    )
    max_kwh = int(kw * _HOURS_PER_DAY * segment.tariff.day_count)
    message = message.format(
        month=format_month(segment.month), kwh=segment.kwh, days=segment.tariff.day_count, max=max_kwh
    )
    return Notice(BEYOND_CONTRACT, message)
