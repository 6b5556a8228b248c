"""The range of sizes that a plan accepts, and the search for other plans that accept a size."""

from datetime import date
from decimal import Decimal

from app.billing.request import AMPERES_PER_KVA
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import round_to_int
from app.features.sizing.result import format_quantity
from app.tariffs.catalog import Catalog, get_terms_id
from app.tariffs.plan import Plan, PlanUse

# The alternative uses for a load that is too large for low voltage or too small for high voltage.
_RELATED_USES: dict[PlanUse, set[PlanUse]] = {
    "lighting": {"lighting", "business"},
    "power": {"power", "business", "industrial"},
    "business": {"business", "lighting", "power"},
    "industrial": {"industrial", "power"},
}


def is_in_range(plan: Plan, unrounded_size: Decimal) -> bool:
    """Return whether `unrounded_size`, in kVA or kW, is within the range of `plan`."""
    rule, max_kva = plan.contract, plan.eligibility.most_kva
    if rule.unit == "A":
        return unrounded_size * AMPERES_PER_KVA <= max(rule.choices)
    if below_kva := plan.eligibility.below_kva:
        return unrounded_size < below_kva
    if max_kva:
        return unrounded_size <= max_kva
    size = round_size(plan, unrounded_size)
    return (rule.usual_least or rule.least) <= size < (rule.usual_below or size + 1)


def list_contract_currents(plan: Plan) -> tuple[Decimal, ...]:
    """Return the currents of `plan`. A single-current plan states it only as its maximum load."""
    max_kva = plan.eligibility.most_kva
    return plan.contract.choices or ((max_kva * AMPERES_PER_KVA,) if max_kva else ())


def round_size(plan: Plan, unrounded_size: Decimal) -> Decimal:
    min_size = plan.sizing.least if plan.sizing else None
    if min_size is not None and unrounded_size <= min_size:
        return min_size
    return Decimal(round_to_int(unrounded_size))


def describe_size_range(plan: Plan, unit: str) -> Text:
    rule = plan.contract
    if unit == "A":
        sizes = list_contract_currents(plan)
        return join_texts(to_verbatim_text(format_quantity(size, unit)) for size in sizes)
    if below_kva := plan.eligibility.below_kva:
        return Text("{size}未満", "below {size}").format(size=format_quantity(below_kva, unit))
    if max_kva := plan.eligibility.most_kva:
        return Text("{size}以下", "up to {size}").format(size=format_quantity(max_kva, unit))
    min_size_text = format_quantity(rule.usual_least or rule.least, unit)
    if rule.usual_below is None:
        return Text("{least}以上", "from {least}").format(least=min_size_text)
    range_template = Text("原則{least}以上{below}未満", "from {least} to below {below}, as a rule")
    return range_template.format(least=min_size_text, below=format_quantity(rule.usual_below, unit))


def find_plans_in_range(
    catalog: Catalog, plan_id: str, unrounded_size: Decimal, today: date
) -> dict[str, Plan]:
    """Return the open plans of the same area and purpose that accept `unrounded_size`.

    Plans for the same use, and then plans of the same terms, are preferred.
    """
    revision, current_plan = catalog.find_plan_or_first(plan_id, today)
    current = current_plan.eligibility
    related_uses = set().union(*(_RELATED_USES[use] for use in current.uses))

    def is_candidate(plan: Plan) -> bool:
        eligibility = plan.eligibility
        return (
            (eligibility.area, eligibility.purpose) == (current.area, current.purpose)
            and not related_uses.isdisjoint(eligibility.uses)
            and not eligibility.closed
            and is_in_range(plan, unrounded_size)
        )

    dated_plans = {id_: catalog.find_plan_or_first(id_, today) for id_ in catalog.plan_ids if id_ != plan_id}
    plans = {
        id_: plan
        for id_, (other_revision, plan) in dated_plans.items()
        if {revision.islands, other_revision.islands} != {"only", "excluded"}
    }
    ids = [id_ for id_, plan in plans.items() if is_candidate(plan)]
    ids = [id_ for id_ in ids if set(plans[id_].eligibility.uses) & set(current.uses)] or ids
    ids = [id_ for id_ in ids if get_terms_id(id_) == revision.terms] or ids
    return {id_: plans[id_] for id_ in ids}
