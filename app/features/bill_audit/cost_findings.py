"""Assess whether a contract's size fits its demand, and what a higher power factor would save."""

from collections.abc import Callable
from decimal import ROUND_CEILING, Decimal
from fractions import Fraction

from msgspec import Struct

from app.billing.demand import find_applicable_ratchet
from app.billing.request import EstimateRequest
from app.core.formatting import format_number
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.money import round_to_int
from app.core.months import MONTHS_IN_YEAR
from app.features.bill_audit.plausibility import HOURS_IN_DAY
from app.features.comparison.size_comparison import resize_request
from app.scenarios.contract_conversion import format_contract_size, get_contract_size
from app.scenarios.models import Saving
from app.scenarios.power_factor import list_power_factors, raise_power_factor
from app.scenarios.pricing import PricedContract
from app.scenarios.saving_text import describe_saving
from app.tariffs.catalog import Catalog

# Returns the saving of a changed request against the present contract.
type SavingCalculator = Callable[[EstimateRequest], Saving]

_DEMAND_HEADROOM = Decimal("1.05")  # a proposed contract power exceeds the annual peak by this factor
_MAX_POWER_FACTOR = Decimal(100)
_CORRECTED_POWER_FACTOR = Decimal(90)  # the terms' value for equipment with a capacitor

_NO_SIZE_MESSAGE = Text(
    "このプランには契約の大きさがないため、見直す点はありません。",
    "This plan has no contract size, so there is none to reduce.",
)
_LOAD_FACTOR_TEMPLATE = Text(
    "ご使用の最も多い月で、平均するとご契約（{size}）の約{percent}%をお使いです。"
    "同時に使う電気の最大は使用量からは分からないため、小さくできるかは、お使いの機器を伺って判断します。",
    "In the busiest month, the average load is about {percent}% of the contract ({size}). "
    "Usage does not show the peak, so a smaller size depends on what runs at once.",
)
_PEAK_TEMPLATE = Text(
    "契約電力は{size} kWで、分かっている{count}か月の最大需要電力は{peak} kWです。",
    "The contract power is {size} kW, and the highest demand is {peak} kW (months known: {count}).",
)
_RATCHET_MESSAGE = Text(
    "契約電力は過去1年の最大需要電力で自動的に決まりますので、下げるにはピークを抑える必要があります。",
    "The contract power follows the past year's highest demand, so only a lower peak reduces it.",
)
_EXCESS_MESSAGE = Text(
    "契約電力を超えていますので、ピークを抑えるか、契約電力を見直す必要があります。",
    "That exceeds the contract, so either the peak must fall or the contract must grow.",
)
_SHORT_HISTORY_MESSAGE = Text(
    "下げられるかの判断には、12か月分の最大需要電力が必要です。",
    "Twelve months of maximum demand are needed to tell whether it can be reduced.",
)
_FITS_MESSAGE = Text("ご契約は需要に見合っています。", "The contract fits the demand.")
_LOWER_CONTRACT_CONDITION = Text(
    "今後も需要がこの範囲に収まることと、電力会社との協議が条件です。",
    "Demand must stay within it, and the supplier must agree.",
)
_CAPACITOR_CONDITION = Text(
    "進相コンデンサなどの費用は含みません。", "The cost of capacitors is not included."
)


class Finding(Struct, frozen=True):
    """The assessment of one aspect of a contract. It is stored, so a new field needs a default."""

    text: Text
    saving_yen: int = 0  # of the change that `text` proposes, over the compared bills


def assess_contract_size(
    present: PricedContract,
    entered_request: EstimateRequest,
    calculate_saving: SavingCalculator,
    catalog: Catalog,
) -> Finding:
    """Assess the size of `present`. Only the demand in `entered_request` counts as measured."""
    plan, contract = present.segments[-1].plan, present.segments[-1].contract
    size = contract.kw or present.bills[0].contract_size
    if plan.contract.unit is None or not size:
        return Finding(_NO_SIZE_MESSAGE)
    demands = _list_measured_demands(entered_request)
    is_ratcheted = bool(find_applicable_ratchet(plan, contract))
    if not demands or plan.contract.unit != "kW":
        return Finding(_RATCHET_MESSAGE if is_ratcheted else _describe_load_factor(present))
    peak = max(demands)
    if is_ratcheted:  # the present size, which the projected bills may no longer have
        size = max(entered_request.contract.kw or peak, peak)
    peak_text = _PEAK_TEMPLATE.format(size=format_number(size), count=len(demands), peak=format_number(peak))
    min_size = Decimal(plan.contract.ratchet.below_kw) if plan.contract.ratchet else plan.contract.least
    proposed_size = max(min_size, (peak * _DEMAND_HEADROOM).to_integral_value(ROUND_CEILING))
    if is_ratcheted:
        return _build_finding(peak_text, _RATCHET_MESSAGE)
    if peak > size:
        return _build_finding(peak_text, _EXCESS_MESSAGE)
    if len(demands) < MONTHS_IN_YEAR:
        return _build_finding(peak_text, _SHORT_HISTORY_MESSAGE)
    if proposed_size >= size:
        return _build_finding(peak_text, _FITS_MESSAGE)
    saving = calculate_saving(resize_request(present.request, catalog, proposed_size))
    name = Text("契約電力を{size} kW", "A contract of {size} kW").format(size=format_number(proposed_size))
    sentences = describe_saving(name, saving, [_LOWER_CONTRACT_CONDITION])
    return _build_finding(peak_text, *sentences, saving_yen=saving.yen)


def assess_power_factor(present: PricedContract, calculate_saving: SavingCalculator) -> Finding | None:
    """Assess the power factor of `present`. Return None if its basic charge does not depend on one."""
    rule, factors = present.segments[-1].rates.power_factor, list_power_factors(present.request)
    if rule is None or not factors:
        return None
    percent_range = "–".join(map(format_number, sorted({min(factors), max(factors)})))
    factor_text = Text("力率は{percent}%です。", "The power factor is {percent}%.").format(
        percent=percent_range
    )
    target = _MAX_POWER_FACTOR if rule.per_point else _CORRECTED_POWER_FACTOR
    saving = calculate_saving(raise_power_factor(present.request, target))
    if saving.yen <= 0:
        return _build_finding(
            factor_text, Text("これ以上上げても、料金は下がりません。", "Raising it would save nothing.")
        )
    name = Text("力率を{percent}%", "A power factor of {percent}%").format(percent=target)
    sentences = describe_saving(name, saving, [_CAPACITOR_CONDITION])
    return _build_finding(factor_text, *sentences, saving_yen=saving.yen)


def _build_finding(*sentences: Text, saving_yen: int = 0) -> Finding:
    return Finding(join_texts(sentences, SENTENCE_SEPARATOR), saving_yen)


def _list_measured_demands(request: EstimateRequest) -> list[Decimal]:
    """Return the maximum demands of the latest twelve months that have one, oldest first."""
    demands = (
        *(request.contract.demand_history_kw or ()),
        *(period.max_demand_kw for period in request.periods),
    )
    return [demand for demand in demands if demand][-MONTHS_IN_YEAR:]


def _describe_load_factor(present: PricedContract) -> Text:
    contract = present.segments[-1].contract
    average_kw = max(Fraction(bill.kwh, bill.billed_days * HOURS_IN_DAY) for bill in present.bills)
    return _LOAD_FACTOR_TEMPLATE.format(
        size=format_contract_size(get_contract_size(contract)),
        percent=round_to_int(100 * average_kw / Fraction(contract.size_in_kva or 1)),
    )
