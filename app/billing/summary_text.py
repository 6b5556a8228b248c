"""The summary of an estimate that staff read aloud to a caller."""

from app.billing.certainty import MONTHLY_RATE_ASSUMED
from app.billing.conditions import get_plan_name
from app.billing.request import EstimateRequest
from app.billing.result import Bill, Certainty
from app.core.formatting import format_month, format_number, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts, to_verbatim_text
from app.tariffs.plan import Plan

_SPOKEN_UNIT_LABELS = {"A": Text("アンペア", " A"), "kVA": Text("kVA", " kVA"), "kW": Text("kW", " kW")}
_REPLACED_RATES_CAVEAT = Text(
    "ただし、改定前の料金による概算ですので、実際のご請求額とは異なります。",
    "This is provisional: those rates have since been replaced, so the real bill will differ.",
)
_ASSUMED_RATES_CAVEAT = Text(
    "ただし、一部の単価は仮のものですので、実際のご請求額とは異なる場合がございます。",
    "This is provisional: some unit prices are assumed, so the real bill may differ.",
)
_ASSUMPTIONS_CAVEAT = Text(
    "ただし、仮の条件を含む概算ですので、実際のご請求額とは異なる場合がございます。",
    "This is provisional: it rests on assumptions, so the real bill may differ.",
)


def build_summary_text(
    request: EstimateRequest, plan: Plan, bills: tuple[Bill, ...], certainty: Certainty
) -> Text:
    sentences = [_describe_total(request, plan, bills)]
    if len(bills) == 1 and bills[0].prorated_days != bills[0].period_days:
        proration_template = Text(
            "{of}日のうち{days}日分の日割り計算です。", "It is prorated for {days} of {of} days."
        )
        sentences.append(proration_template.format(days=bills[0].prorated_days, of=bills[0].period_days))
    if excess_yen := sum(bill.excess_yen for bill in bills):
        excess_template = Text(
            "このほかに契約超過金が{yen}かかります。", "An excess charge of {yen} comes on top."
        )
        sentences.append(excess_template.format(yen=format_yen(excess_yen)))
    if certainty == "replaced":
        sentences.append(_REPLACED_RATES_CAVEAT)
    elif certainty == "assumed":
        has_assumed_rate = any(
            warning.code == MONTHLY_RATE_ASSUMED for bill in bills for warning in bill.warnings
        )
        sentences.append(_ASSUMED_RATES_CAVEAT if has_assumed_rate else _ASSUMPTIONS_CAVEAT)
    return join_texts(sentences, SENTENCE_SEPARATOR)


def _describe_total(request: EstimateRequest, plan: Plan, bills: tuple[Bill, ...]) -> Text:
    total = sum(bill.total_yen for bill in bills)
    kwh = sum(bill.kwh for bill in bills)
    size = request.contract.size
    contract = get_plan_name(request, plan)
    if size and plan.contract.unit and all(bill.contract_size == size for bill in bills):
        size_template = Text("{plan}・{size}{unit}", "{plan} at {size}{unit}")
        contract = size_template.format(
            plan=contract, size=format_number(size), unit=_SPOKEN_UNIT_LABELS[plan.contract.unit]
        )
    if any(period.change for period in request.periods):
        change_template = Text("{contract}から途中で変更されるご契約", "{contract}, changed part-way")
        contract = change_template.format(contract=contract)
    is_metered = any(period.kwh is not None for period in request.periods) or kwh
    opening = (
        Text("{contract}で{kwh:,}kWhをお使いの場合、", "On {contract}, using {kwh:,} kWh, ")
        if is_metered
        else Text("{contract}の場合、", "On {contract}, ")
    )
    if len(bills) == 1:
        closing = Text(
            "{first}分の電気料金は税込{total}です。", "the {first} bill comes to {total}, tax included."
        )
    else:
        closing = Text(
            "{first}分から{last}分までの電気料金は税込で合計{total}、ひと月あたり約{mean}です。",
            "the bills from {first} to {last} come to {total}, tax included, or about {mean} a month.",
        )
    return join_texts((opening, closing), to_verbatim_text("")).format(
        contract=contract,
        kwh=kwh,
        first=format_month(bills[0].billing_month),
        last=format_month(bills[-1].billing_month),
        total=format_yen(total),
        mean=format_yen(total // len(bills)),
    )
