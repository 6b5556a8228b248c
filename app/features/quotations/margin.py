"""The staff-only margin of a quotation, and the warnings for a discount that is too large."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from app.billing.request import Agreement
from app.billing.result import NO_CLAUSE, Estimate
from app.core.errors import InputError, Notice
from app.core.formatting import format_number, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.money import round_half_up
from app.features.quotations.inputs import DISCOUNT_LABEL
from app.scenarios.margin import Margin, calculate_margin, sum_margins
from app.scenarios.pricing import PricedContract
from app.tariffs.catalog import Catalog
from app.tariffs.simple_plan import SimplePlan, build_rules
from app.tariffs.supply_cost import SupplyCost, get_supply_class

_MAX_PLAUSIBLE_DISCOUNT_PERCENT = 15  # of the basic and energy charges

# The messages contain no amount, because a customer may see the screen.
_BELOW_FLOOR_NOTICE = Notice(
    "margin-below-floor",
    Text(
        "この単価と値引きは、社内の下限を下回ります。お渡しする前に管理者に確認してください。",
        "These prices and this discount are below our floor. Ask the supervisor before you hand it over.",
    ),
)
_IMPLAUSIBLE_DISCOUNT_NOTICE = Notice(
    "implausible-discount",
    Text(
        "値引きが基本料金と電力量料金の{percent}%を超えています。入力に誤りがないか確認してください。",
        "The discount is over {percent}% of the basic and energy charges. Check that it is intended.",
    ).format(percent=_MAX_PLAUSIBLE_DISCOUNT_PERCENT),
)


class MarginReview(Struct, frozen=True):
    margin: Margin | None  # over the contracts that have a cost
    is_partial: bool  # some contract has no cost
    warnings: tuple[Notice, ...]


def calculate_contract_margin(
    sale: PricedContract, supply_costs: Iterable[SupplyCost], cost_rates: Agreement | None, catalog: Catalog
) -> Margin | None:
    """Return the margin at `cost_rates`, or else at the matching supply cost. None if there is neither."""
    segment = sale.segments[-1]
    key = segment.plan.eligibility.area, get_supply_class(segment.plan, segment.adjustments.voltage)
    supply_cost = next((cost for cost in supply_costs if (cost.area, cost.supply_class) == key), None)
    floor_percent = supply_cost.floor_percent if supply_cost else Decimal(0)
    if cost_rates:
        return calculate_margin(sale, cost_rates, floor_percent, catalog)
    # An `Agreement` applies only while the request is on its first plan.
    changes = (period.change for period in sale.request.periods if period.change)
    if supply_cost and all(change.plan == sale.request.plan for change in changes):
        with suppress(InputError):  # an unmetered plan or a missing market price must not block the quotation
            return calculate_margin(sale, _build_cost_rates(supply_cost, sale), floor_percent, catalog)
    return None


def _build_cost_rates(supply_cost: SupplyCost, sale: PricedContract) -> Agreement:
    segment = sale.segments[-1]
    plan = supply_cost.build_plan(segment.plan.contract.unit, segment.revision.tax_percent)
    return Agreement(
        sale.request.plan,
        charges=build_rules(replace(plan, addons=()), NO_CLAUSE),
        adjustments="same" if supply_cost.procurement == "adjusted" else "none",
        addons=build_rules(SimplePlan(addons=plan.addons), NO_CLAUSE),
        other_company=True,
    )


def has_implausible_discount(proposal: Estimate) -> bool:
    lines = [line for bill in proposal.bills for line in bill.lines]
    discount = -sum(line.amount for line in lines if line.label == DISCOUNT_LABEL)
    charges = sum(line.amount for line in lines if line.kind in ("basic", "energy"))
    return (
        charges > 0 and round_half_up(100 * discount / Decimal(charges), 1) > _MAX_PLAUSIBLE_DISCOUNT_PERCENT
    )


def review_margins(margins: Sequence[Margin | None], is_discount_implausible: bool) -> MarginReview:
    """Return the total of `margins`, which has None for each contract without a cost."""
    known_margins = [margin for margin in margins if margin]
    total = sum_margins(known_margins) if known_margins else None
    warnings = (
        *[_BELOW_FLOOR_NOTICE] * bool(total and total.shortfall_yen > 0),
        *[_IMPLAUSIBLE_DISCOUNT_NOTICE] * is_discount_implausible,
    )
    return MarginReview(total, len(known_margins) < len(margins), warnings)


def describe_margin(review: MarginReview) -> Text | None:
    if (margin := review.margin) is None:
        return None
    summary = Text(
        "粗利は{yen}（税抜{net}）、粗利率は{percent}%です。",
        "The margin is {yen} ({net} before tax), or {percent}% of sales.",
    ).format(
        yen=format_yen(margin.yen),
        net=format_yen(margin.yen_before_tax),
        percent=format_number(margin.percent or 0),
    )
    floor_template = (
        Text("下限に{yen}足りません。", "It is {yen} below the floor.")
        if margin.shortfall_yen > 0
        else Text("下限まで{yen}の余裕があります。", "It is {yen} above the floor.")
    )
    sentences = [summary, floor_template.format(yen=format_yen(abs(margin.shortfall_yen)))]
    if review.is_partial:
        template = Text("原価のある{n}契約の合計です。", "This covers only the contracts with a cost ({n}).")
        sentences.append(template.format(n=margin.contract_count))
    return join_texts(sentences, SENTENCE_SEPARATOR)
