"""Explain why the second of two bills differs from the first."""

from collections.abc import Iterator
from fractions import Fraction

from msgspec.structs import replace

from app.billing.certainty import MARKET_APPROXIMATE
from app.billing.dated_plan import find_request_plan, isolate_period, iter_period_contracts
from app.billing.engine import calculate_bills
from app.billing.request import Contract, EstimateRequest, Period
from app.billing.result import Bill, InputCondition
from app.core.errors import InputError, Notice
from app.core.fields import NumberListField
from app.core.formatting import format_date, format_number, format_price, format_yen
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import round_half_up
from app.core.request_parser import RequestParser
from app.features.bill_audit.attribution import (
    MONTHLY_RATE_CAUSES,
    attribute_difference,
    clear_monthly_rates,
    get_rate_cause,
    sum_unit_prices,
)
from app.features.bill_audit.attribution_steps import extract_period_pair
from app.features.bill_audit.band_changes import (
    describe_band_changes,
    describe_largest_change,
    list_band_changes,
)
from app.features.bill_audit.explanation_result import BillExplanation, BillTotal, CauseKind, DifferenceCause
from app.features.bill_audit.statement import BILLED_TOTAL, STATEMENT_PRICE_KEY, calculate_statement_price
from app.scenarios.contract_conversion import describe_contract, resize_contract
from app.scenarios.messages import (
    build_terms_condition,
    collect_warnings,
    deduplicate_notices,
    describe_cost_difference,
    describe_month_range,
    format_kwh,
    get_overall_certainty,
    get_revision_labels,
    join_with_disclaimer,
)
from app.tariffs.catalog import Catalog
from app.usage.bands import get_period_energy
from app.usage.bill_function import BillFunction
from app.usage.kwh_for_amount import find_kwh_for_amount

CAUSE_LABELS: dict[CauseKind, Text] = {
    "usage": Text("使用量", "Usage"),
    "days": Text("日数", "Days"),
    "contract": Text("契約", "Contract"),
    "power-factor": Text("力率", "Power factor"),
    "season": Text("季節", "Season"),
    "revision": Text("料金改定", "Revision"),
    "discounts": Text("割引・加算", "Discounts and fees"),
    "market": Text("市場価格", "Market price"),
    "adjustments": Text("燃料費等調整", "Adjustments"),
    "subsidy": Text("国の補助", "Subsidy"),
    "levy": Text("再エネ賦課金", "Levy"),
    "unexplained": Text("説明できない差", "Unexplained"),
}
_CAUSE_PHRASES: dict[CauseKind, Text] = {
    "usage": Text("ご使用量の違い", "the change in usage"),
    "days": Text("日割りの違い", "the days billed"),
    "contract": Text("ご契約の変更", "the change in the contract"),
    "power-factor": Text("力率の違い", "the power factor"),
    "season": Text("季節による料金の違い", "the season"),
    "revision": Text("料金の改定", "the revised rates"),
    "discounts": Text("割引の違い", "the change in discounts"),
    "market": Text("電力の市場価格の変動", "the market price"),
    "adjustments": Text("燃料費などの調整単価の変動", "the fuel and market adjustments"),
    "subsidy": Text("国の補助の変更", "the change in the subsidy"),
    "levy": Text("再エネ賦課金の変更", "the change in the levy"),
}
_FIXED_DETAILS: dict[CauseKind, Text] = {
    "market": Text("JEPXのエリアプライス", "JEPX's area price"),
    "season": Text("月分によって単価や割引が異なります", "Prices or discounts differ by season"),
    "discounts": Text("期間限定の割引、停電・災害の割引など", "For a campaign, an outage or a disaster"),
}
_TRANSITION_TEMPLATE = Text("{first} → {second}", "{first} → {second}")
_MAX_CAUSES_IN_SUMMARY = 3
_CAUSE_SEPARATOR = Text("、", "; ")
_INFERRED_USAGE_NOTICE = Notice(
    "usage-from-total",
    Text("使用量は、ご請求額から逆算したものです。", "The usage is worked back from the amount billed."),
)

# The amounts actually billed for the earlier and the later period, or None where unknown.
BilledTotals = tuple[int | None, int | None]
BILLED_YEN = NumberListField("billed_yen", BILLED_TOTAL.label, item=BILLED_TOTAL, max_length=2)


def parse_billed_totals(parser: RequestParser) -> BilledTotals:
    totals = parser.get_value(BILLED_YEN)
    if totals is not None and len(totals) != 2:
        message = Text("2回分のご請求額を入れてください。", "Give the totals of both bills.")
        raise InputError(BILLED_YEN.name, message)
    return (int(totals[0]), int(totals[1])) if totals else (None, None)


def explain_difference(
    request: EstimateRequest, catalog: Catalog, billed_totals: BilledTotals = (None, None)
) -> BillExplanation:
    """Explain the difference between the two periods of `request`.

    If a period has a billed total but no usage, its usage is inferred from that total.
    """
    if len(request.periods) != 2:
        message = Text(
            "比べる2つの期間を periods に入れてください（{count}件あります）。",
            "Give exactly two periods to compare; there are {count}.",
        )
        raise InputError("periods", message.format(count=len(request.periods)))
    return explain_period_difference(
        _infer_missing_usage(request, catalog, billed_totals), catalog, 0, 1, billed_totals
    )


def _infer_missing_usage(
    request: EstimateRequest, catalog: Catalog, billed_totals: BilledTotals
) -> EstimateRequest:
    periods, assumptions = [], request.assumptions
    states = iter_period_contracts(request)
    for (period, plan, contract), total_yen in zip(states, billed_totals, strict=True):
        single_period_request = isolate_period(request, period, plan, contract)
        if (
            total_yen is None
            or get_period_energy(period) is not None
            or not find_request_plan(single_period_request, catalog).is_metered
        ):
            periods.append(period)
            continue
        calculator = BillFunction(single_period_request, catalog)
        nearest, _ = find_kwh_for_amount(calculator.calculate_total, total_yen)
        periods.append(calculator.build_request(nearest.kwh[0][0]).periods[0])
        assumptions = (*assumptions, _INFERRED_USAGE_NOTICE)
    return replace(request, periods=tuple(periods), assumptions=deduplicate_notices(assumptions))


def explain_period_difference(
    full_request: EstimateRequest,
    catalog: Catalog,
    earlier_index: int,
    later_index: int,
    billed_totals: BilledTotals = (None, None),
) -> BillExplanation:
    """Explain the difference between two periods of `full_request`, selected by index.

    `billed_totals` are the amounts that the customer was actually billed.
    """
    all_bills = calculate_bills(full_request, catalog)
    base_bills = calculate_bills(clear_monthly_rates(full_request), catalog)
    bills = all_bills[earlier_index], all_bills[later_index]
    request = extract_period_pair(full_request, earlier_index, later_index)
    by_cause = attribute_difference(
        request, bills, (base_bills[earlier_index], base_bills[later_index]), catalog
    )
    if _has_statement_price(bills):
        by_cause["adjustments"] += by_cause.pop("subsidy", 0)
    first, second = (
        BillTotal(bill.billing_month, bill.total_yen if billed_yen is None else billed_yen)
        for bill, billed_yen in zip(bills, billed_totals, strict=True)
    )
    difference, certainty = second.total_yen - first.total_yen, get_overall_certainty(request, bills)
    unexplained_yen = difference - by_cause.total()
    # Inferred usage is accurate only to the nearest kWh.
    is_inference_error = (
        _INFERRED_USAGE_NOTICE in request.assumptions
        and abs(unexplained_yen) <= sum(map(_calculate_yen_per_kwh, bills)) / 2
    )
    by_cause["usage" if is_inference_error and by_cause["usage"] else "unexplained"] += unexplained_yen
    causes = tuple(
        DifferenceCause(
            kind,
            name,
            by_cause[kind],
            _describe_cause_detail(kind, request, bills, catalog),
            _is_cause_assumed(kind, request, bills),
        )
        for kind, name in CAUSE_LABELS.items()
        if by_cause[kind]
    )
    sentences = [
        _describe_difference(first, second),
        *_describe_causes(causes),
        *_describe_unexplained(causes, bills),
        *describe_largest_change(list_band_changes(request, catalog)),
    ]
    return BillExplanation(
        plan=request.plan,
        conditions=(
            InputCondition(Text("ご契約", "Contract"), _describe_contracts(request, bills, catalog)),
            *(
                InputCondition(describe_month_range([bill.billing_month]), _describe_bill_period(bill))
                for bill in bills
            ),
            build_terms_condition(get_revision_labels(bills)),
        ),
        first=first,
        second=second,
        difference_yen=difference,
        difference_text=describe_cost_difference(difference),
        causes=causes,
        certainty=certainty,
        warnings=collect_warnings(request, bills),
        sentence=join_with_disclaimer(sentences, certainty),
    )


def _has_statement_price(bills: tuple[Bill, ...]) -> bool:
    """Return whether any of `bills` uses a statement's combined price, which includes the subsidy."""
    return any(rate_used.name == STATEMENT_PRICE_KEY for bill in bills for rate_used in bill.monthly_rates)


def _calculate_yen_per_kwh(bill: Bill) -> int:
    return bill.total_yen // max(bill.kwh, 1)


def _is_cause_assumed(kind: CauseKind, request: EstimateRequest, bills: tuple[Bill, ...]) -> bool:
    if kind == "market":
        return any(notice.code == MARKET_APPROXIMATE for bill in bills for notice in bill.warnings)
    assumed_causes = {
        get_rate_cause(rate_used)
        for bill in bills
        for rate_used in bill.monthly_rates
        if rate_used.origin == "assumed"
    }
    if assumed_causes and _INFERRED_USAGE_NOTICE in request.assumptions:
        return kind != "unexplained"  # every cause then uses estimated kWh
    if kind in MONTHLY_RATE_CAUSES:
        return kind in assumed_causes
    return kind == "usage" and bool(request.assumptions)


def _describe_bill_period(bill: Bill) -> Text:
    template = Text("{first}～{last}（{days}日間）{kwh}", "{first} – {last} ({days} days), {kwh}")
    return template.format(
        first=format_date(bill.first_day),
        last=format_date(bill.last_day),
        days=bill.billed_days,
        kwh=format_kwh(bill.kwh),
    )


def _describe_cause_detail(
    kind: CauseKind, request: EstimateRequest, bills: tuple[Bill, ...], catalog: Catalog
) -> Text:
    if kind == "adjustments" and _has_statement_price(bills):
        template = Text("{prices} 円/kWh（補助込み）", "{prices} yen/kWh, with the subsidy inside")
        return template.format(
            prices=_describe_transition(*(format_price(calculate_statement_price(bill)) for bill in bills))
        )
    if kind in MONTHLY_RATE_CAUSES:
        return Text("{prices} 円/kWh", "{prices} yen/kWh").format(
            prices=_describe_transition(*(format_price(sum_unit_prices(bill, kind)) for bill in bills))
        )
    if kind == "unexplained":
        calculated_totals = _describe_transition(*(format_yen(bill.total_yen) for bill in bills))
        return Text("こちらの計算では {ours}", "We make the bills {ours}").format(ours=calculated_totals)
    if kind == "usage":
        band_texts = describe_band_changes(list_band_changes(request, catalog))
        return join_texts([_describe_usage_change(*bills), *band_texts], _CAUSE_SEPARATOR)
    if kind == "days":
        days_text = _describe_transition(*(f"{bill.prorated_days}/{bill.period_days}" for bill in bills))
        return Text("{days}日分", "{days} days").format(days=days_text)
    if kind == "contract":
        return _describe_contracts(request, bills, catalog)
    if kind == "power-factor":
        factors = (
            _describe_power_factor(period, contract) for period, _, contract in iter_period_contracts(request)
        )
        return _describe_transition(*factors)
    if kind == "revision":
        starts = dict.fromkeys(
            revision_used.start for bill in bills for revision_used in bill.revisions if revision_used.start
        )
        return join_texts(
            (Text("{day}実施", "{day}").format(day=format_date(day)) for day in starts),
            to_verbatim_text(" → "),
        )
    return _FIXED_DETAILS[kind]


def _describe_transition(first: Text | str, second: Text | str) -> Text:
    return _TRANSITION_TEMPLATE.format(first=first, second=second)


def _describe_usage_change(first: Bill, second: Bill) -> Text:
    if first.kwh == second.kwh:
        return Text("合計は同じで、内訳が異なります", "The same total, divided differently")
    totals = _describe_transition(f"{first.kwh:,}", format_kwh(second.kwh))
    if first.billed_days == second.billed_days:
        return totals
    daily_averages = (
        format_number(round_half_up(Fraction(bill.kwh, bill.billed_days), 1)) for bill in (first, second)
    )
    template = Text(
        "{totals}（{days}日間、1日あたり {daily} kWh）", "{totals} ({days} days; {daily} kWh a day)"
    )
    return template.format(
        totals=totals,
        days=_describe_transition(str(first.billed_days), str(second.billed_days)),
        daily=_describe_transition(*daily_averages),
    )


def _describe_contracts(request: EstimateRequest, bills: tuple[Bill, ...], catalog: Catalog) -> Text:
    """Describe each contract in order, with the contract power that the ratchet determined."""
    states: list[tuple[str, Contract, Bill | None]] = []
    for (period, plan_id, contract), bill in zip(iter_period_contracts(request), bills, strict=True):
        if period.change and not states:
            states.append((plan_id, contract, None))
        states.append(
            (period.change.plan, period.change.contract, bill) if period.change else (plan_id, contract, bill)
        )
    names = []
    for plan_id, contract, state_bill in states:
        plan = catalog.find_plan(plan_id)[1]
        if state_bill and state_bill.contract_size:
            contract = resize_contract(contract, plan, state_bill.contract_size)
        names.append(describe_contract(plan, contract))
    return join_texts(dict.fromkeys(names), to_verbatim_text(" → "))


def _describe_power_factor(period: Period, contract: Contract) -> Text:
    if period.active_kwh is not None and period.power_factor is None:
        return Text("計量値", "as metered")
    return to_verbatim_text(f"{format_number(period.power_factor or contract.power_factor or 0)}%")


def _describe_difference(first: BillTotal, second: BillTotal) -> Text:
    difference = second.total_yen - first.total_yen
    if difference > 0:
        template = Text(
            "{second}は{total}で、{first}より{yen}高くなっています。",
            "The {second} bill, {total}, is {yen} higher than that of {first}.",
        )
    elif difference < 0:
        template = Text(
            "{second}は{total}で、{first}より{yen}安くなっています。",
            "The {second} bill, {total}, is {yen} lower than that of {first}.",
        )
    else:
        template = Text(
            "{second}は{total}で、{first}と同じです。",
            "The {second} bill, {total}, is the same as that of {first}.",
        )
    return template.format(
        first=describe_month_range([first.month]),
        second=describe_month_range([second.month]),
        total=format_yen(second.total_yen),
        yen=format_yen(abs(difference)),
    )


def _describe_causes(causes: tuple[DifferenceCause, ...]) -> Iterator[Text]:
    """Yield sentences for `causes`. Those based on an assumption are listed separately, as likely."""
    sorted_causes = sorted(
        (cause for cause in causes if cause.kind != "unexplained"), key=lambda cause: -abs(cause.yen)
    )
    firm_causes = [cause for cause in sorted_causes if not cause.is_assumed]
    assumed_causes = [cause for cause in sorted_causes if cause.is_assumed]
    # A single remaining cause is named, since "the rest" would be no shorter.
    named_count = _MAX_CAUSES_IN_SUMMARY + (len(firm_causes) == _MAX_CAUSES_IN_SUMMARY + 1)
    phrases = list(map(_describe_cause, firm_causes[:named_count]))
    if other_causes_yen := sum(cause.yen for cause in firm_causes[named_count:]):
        phrases.append(_describe_cause_amount(Text("そのほか", "the rest"), other_causes_yen))
    if phrases:
        firm_template = (
            Text("このうち、{listed}がございます。", "Of that, there is {listed}.")
            if assumed_causes
            else Text("内訳は、{listed}です。", "That is {listed}.")
        )
        yield firm_template.format(listed=join_texts(phrases, _CAUSE_SEPARATOR))
    if assumed_causes:
        template = Text(
            "確定した数字ではありませんが、{listed}とみられます。",
            "It is not certain, but there seems to be {listed}.",
        )
        yield template.format(listed=join_texts(map(_describe_cause, assumed_causes), _CAUSE_SEPARATOR))


def _describe_unexplained(causes: tuple[DifferenceCause, ...], bills: tuple[Bill, ...]) -> Iterator[Text]:
    if unexplained_yen := sum(cause.yen for cause in causes if cause.kind == "unexplained"):
        increase_template = Text(
            "残りの{yen}の増加は、こちらの計算では説明がつきません。",
            "We cannot account for the other {yen} more.",
        )
        decrease_template = Text(
            "残りの{yen}の減少は、こちらの計算では説明がつきません。",
            "We cannot account for the other {yen} less.",
        )
        yield (increase_template if unexplained_yen > 0 else decrease_template).format(
            yen=format_yen(abs(unexplained_yen))
        )
        if any(bill.has_assumed_rates for bill in bills):
            yield Text(
                "こちらで未確定の単価によるものかもしれません。",
                "It may come from unit prices that we do not have yet.",
            )


def _describe_cause(cause: DifferenceCause) -> Text:
    return _describe_cause_amount(_CAUSE_PHRASES[cause.kind], cause.yen)


def _describe_cause_amount(name: Text, amount: int) -> Text:
    template = (
        Text("{name}で{yen}の増加", "{yen} more from {name}")
        if amount > 0
        else Text("{name}で{yen}の減少", "{yen} less from {name}")
    )
    return template.format(name=name, yen=format_yen(abs(amount)))
