"""The items that staff must explain to an applicant, derived from the plan in force on the start date."""

from collections.abc import Iterator
from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from app.billing.adjustment_text import describe_adjustments
from app.billing.certainty import build_revision_notices, find_primary_warning
from app.billing.dated_plan import get_contract_after
from app.billing.monthly_basic import calculate_monthly_basic
from app.billing.pricing.energy import list_energy_prices
from app.billing.request import EstimateRequest, Period
from app.billing.result import Estimate, InputCondition
from app.billing.segment import Segment
from app.billing.segmentation import split_single_period
from app.core.formatting import format_date, format_month, format_number, format_price
from app.core.i18n import SENTENCE_SEPARATOR, Text, append_parenthetical, join_texts, to_verbatim_text
from app.core.months import add_months_to_date
from app.tariffs.bundled import find_company
from app.tariffs.catalog import Catalog
from app.tariffs.rules.addon import CHOICES, Addon, PercentAddon, PricedAddon
from app.tariffs.rules.charge_rule import SUBTOTAL_NAMES
from app.tariffs.rules.monthly_minimum import MonthlyMinimum

_TERM_LABEL = Text("契約期間・解約金", "Term and cancellation fee")
_OTHER_CHARGES = Text("所定の料金", "specified charges")
_UNKNOWN_TERM = Text(
    "登録されていません。約款を確認してご案内してください。",
    "Not recorded. Check the terms before you explain it.",
)
_UNKNOWN_CAP = Text(
    "上限の有無は、約款を確認してご案内してください。", "Check in the terms whether there is a cap."
)


class Checklist(Struct, frozen=True):
    supplier: Text | None  # None if the terms are of no one company
    plan_name: Text
    area: str
    size: Text  # empty if the plan has no contract size
    items: tuple[InputCondition, ...]
    warning: Text | None  # set if the prices may be outdated on the start date


def build_checklist(
    request: EstimateRequest, estimate: Estimate, catalog: Catalog, start_date: date, desk_script: str
) -> Checklist:
    """Return the checklist for the last contract of `request`. Each line of `desk_script` adds an item."""
    plan_id, contract = get_contract_after(request, -1)
    if contract.demand_history_kw is not None:
        contract = replace(contract, kw=estimate.bills[-1].contract_size, demand_history_kw=None)
    period = Period(start_date, add_months_to_date(start_date, 1))
    first_month = replace(request, periods=(period,), revision=None, rates_as_of=None)
    segment = split_single_period(first_month, catalog, 0, plan_id, contract)[0]
    revision, plan = segment.revision, segment.plan
    items = [
        *_iter_prices(segment, estimate),
        *_iter_adjustments(segment),
        *_iter_addons(segment),
        *_iter_restrictions(segment),
    ]
    warning = None
    if not segment.tariff.uses_agreed_rates:
        items += _iter_scheduled_revisions(catalog, plan_id, start_date)
        price_revision = revision.with_price_start(segment.plan.provenance)
        warning = find_primary_warning(build_revision_notices(price_revision, start_date))
    items += (
        InputCondition(Text("ご案内事項", "Also explain"), to_verbatim_text(line.strip()))
        for line in desk_script.splitlines()
        if line.strip()
    )
    size = f"{format_number(segment.size)} {plan.contract.unit}" if plan.contract.unit else ""
    return Checklist(
        find_company(revision),
        estimate.plan_name if plan_id == request.plan else plan.name,
        plan.eligibility.area,
        to_verbatim_text(size),
        tuple(dict.fromkeys(items)),
        warning.message if warning else None,
    )


def _iter_prices(segment: Segment, estimate: Estimate) -> Iterator[InputCondition]:
    rates = segment.rates
    if rates.basic:
        basic = calculate_monthly_basic(segment)
        if rates.basic.daily:
            template = Text("1日につき{yen}円（税込）", "{yen} yen a day, with tax")
        else:
            template = Text("1か月につき{yen}円（税込）", "{yen} yen a month, with tax")
        text = template.format(yen=format_price(basic.amount / basic.day_count))
        if rates.power_factor:
            text = append_parenthetical(text, Text("力率により増減", "varies with the power factor"))
        yield InputCondition(basic.label, text)
    if first := rates.first_kwh:
        template = Text("最初の{kwh}kWhまで{yen}円（税込）", "{yen} yen for the first {kwh} kWh, with tax")
        yield InputCondition(first.title, template.format(kwh=first.kwh, yen=format_price(first.price)))
    template = Text("{label} {yen}円", "{label} {yen} yen")
    if prices := [
        template.format(label=label, yen=format_price(price)) for label, price in list_energy_prices(segment)
    ]:
        label = Text("1kWhあたりの単価（税込）", "Price a kWh, with tax")
        yield InputCondition(label, join_texts(dict.fromkeys(prices), Text("、", "; ")))
    if rates.unmetered:
        prices = [
            template.format(label=line.label, yen=format_price(line.unit_price))
            for line in estimate.bills[-1].lines
            if line.kind == "basic" and line.unit_price
        ]
        yield InputCondition(Text("定額料金（税込）", "Flat charges, with tax"), join_texts(prices))
    if (minimum := rates.find_rule(MonthlyMinimum)) and minimum.price:
        yield InputCondition(
            minimum.title, Text("{yen}円", "{yen} yen").format(yen=format_price(minimum.price))
        )


def _iter_adjustments(segment: Segment) -> Iterator[InputCondition]:
    sentences = describe_adjustments(segment)
    if segment.adjustments.unconfirmed or segment.adjustments.is_published_only:
        sentences.append(_UNKNOWN_CAP)
    if sentences:
        yield InputCondition(
            Text("毎月の調整", "Monthly adjustments"), join_texts(sentences, SENTENCE_SEPARATOR)
        )
    yield InputCondition(
        Text("再エネ賦課金", "Renewable levy"),
        Text(
            "国が毎年度定める単価で、別途かかります。",
            "It is added at a price that the government sets yearly.",
        ),
    )


def _iter_addons(segment: Segment) -> Iterator[InputCondition]:
    for rule in segment.rates.rules:
        if not isinstance(rule, PricedAddon | PercentAddon) or not rule.is_selected(segment.options):
            continue
        is_expired = rule.until_bill and rule.until_bill < segment.month
        if not is_expired and not (isinstance(rule, PricedAddon) and rule.per == "sub-meter"):
            yield InputCondition(rule.name, join_texts((_describe_amount(rule), *_iter_limits(rule))))


def _describe_amount(rule: PricedAddon | PercentAddon) -> Text:
    if isinstance(rule, PercentAddon):
        value = rule.percent
        names: dict[str, Text] = dict(SUBTOTAL_NAMES.items())
        amount = Text("{base}の{percent}%", "{percent}% of {base}").format(
            base=join_texts((names.get(name, _OTHER_CHARGES) for name in rule.of), Text("・", " and ")),
            percent=format_number(abs(value)),
        )
    elif rule.price is None:
        return Text("単価は毎月変わります", "its price changes monthly")
    else:
        value = rule.price
        amount = Text("{per}{yen}円", "{yen} yen per {per}").format(
            per=CHOICES[rule.per], yen=format_number(abs(value))
        )
    template = (
        Text("{amount}を割引", "{amount} off") if value < 0 else Text("{amount}を加算", "{amount} extra")
    )
    return template.format(amount=amount)


def _iter_limits(rule: Addon) -> Iterator[Text]:
    if rule.cap:
        yield Text("1か月{yen}円まで", "at most {yen} yen a month").format(yen=format_number(rule.cap))
    if rule.max_kwh_per_kw:
        template = Text("1kWあたり{kwh}kWh以下の月のみ", "only in a month of up to {kwh} kWh per kW")
        yield template.format(kwh=rule.max_kwh_per_kw)
    if rule.billing_months:
        months = ", ".join(map(str, rule.billing_months))
        yield Text("{months}月分のみ", "only in billing months {months}").format(months=months)
    if rule.from_bill:
        yield Text("{month}分から", "from the {month} bill").format(month=format_month(rule.from_bill))
    if rule.first_bills:
        yield Text("最初の{n}回のご請求で終了", "ends after the first {n} bills").format(n=rule.first_bills)
    if rule.until_bill:
        yield Text("{month}分で終了", "ends with the {month} bill").format(
            month=format_month(rule.until_bill)
        )


def _iter_restrictions(segment: Segment) -> Iterator[InputCondition]:
    plan, fee_rules = segment.plan, segment.revision.charges
    for restriction in plan.eligibility.catches:
        label = _TERM_LABEL if restriction.cancellation_fee else Text("ご注意", "Condition")
        yield InputCondition(label, restriction.text)
    if plan.term:
        yield InputCondition(_TERM_LABEL, plan.term.describe())
    elif not any(restriction.cancellation_fee for restriction in plan.eligibility.catches):
        absence_reason = fee_rules.absent.get("cancellation") if fee_rules else None
        yield InputCondition(_TERM_LABEL, absence_reason or _UNKNOWN_TERM)


def _iter_scheduled_revisions(catalog: Catalog, plan_id: str, start_date: date) -> Iterator[InputCondition]:
    template = Text("{day}に料金の改定が予定されています。", "The rates will be revised on {day}.")
    for revision in catalog.get_plan_revisions(plan_id):
        if revision.start and revision.start > start_date:
            yield InputCondition(
                Text("料金の改定", "Revision"), template.format(day=format_date(revision.start))
            )
