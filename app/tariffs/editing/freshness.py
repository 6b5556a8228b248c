"""Keeps each plan's provenance with its prices when a revision changes only some of its plans."""

from collections.abc import Collection, Mapping
from datetime import date

from msgspec.structs import replace

from app.tariffs.plan import Plan
from app.tariffs.provenance import PlanProvenance
from app.tariffs.revision import Revision
from app.tariffs.rules.addon import Addon
from app.tariffs.rules.adjustments import MonthlyAdjustments


def assign_provenances(revision: Revision, provenances: Mapping[str, PlanProvenance]) -> Revision:
    """Return `revision` with `provenances`, by plan key. One that equals the revision's is not stored."""

    def assign_provenance(plan: Plan, provenance: PlanProvenance) -> Plan:
        plan = replace(plan, provenance=None)
        return plan if provenance == revision.get_provenance(plan) else replace(plan, provenance=provenance)

    plans = {key: assign_provenance(revision.plans[key], value) for key, value in provenances.items()}
    return replace(revision, plans=revision.plans | plans)


def has_same_prices(old: Plan, new: Plan) -> bool:
    old_rules, new_rules = (
        [rule for rule in plan.charges if not isinstance(rule, Addon | MonthlyAdjustments)]
        for plan in (old, new)
    )
    return old_rules == new_rules


def carry_provenance(old: Revision, key: str) -> PlanProvenance:
    """Return the provenance of the plan `key` in a successor of `old` that leaves its prices unchanged."""
    provenance = old.get_provenance(old.plans[key])
    return replace(provenance, carried_from=provenance.carried_from or old.start)


def track_provenances(old: Revision, new: Revision, is_correction: bool) -> Revision:
    """Return `new`, which supersedes `old`, with a provenance that matches each plan's prices.

    In a successor, unchanged prices retain theirs. In a correction, changed prices lose a carried one.
    """
    provenances = {}
    for key in new.plans.keys() & old.plans.keys():
        plan, old_plan = new.plans[key], old.plans[key]
        if has_same_prices(old_plan, plan):
            if not (is_correction or plan.provenance or plan.needs_rates):
                carried = carry_provenance(old, key)
                provenances[key] = replace(carried, caveat=new.caveat or carried.caveat)
        elif plan.provenance and plan.provenance.carried_from and plan.provenance == old_plan.provenance:
            provenances[key] = new.get_provenance(replace(plan, provenance=None))
    return assign_provenances(new, provenances)


def confirm_provenance(provenance: PlanProvenance, until: date) -> PlanProvenance:
    """Return `provenance` confirmed through `until`. Carried prices are then no longer replaced."""
    if provenance.is_carried_past_replacement(until):
        provenance = PlanProvenance(source=provenance.source, carried_from=provenance.carried_from)
    return replace(provenance, confirmed_until=max(until, provenance.confirmed_until or until))


def confirm_plans(revision: Revision, keys: Collection[str], until: date) -> Revision:
    provenances = {
        key: confirm_provenance(revision.get_provenance(revision.plans[key]), until) for key in keys
    }
    return assign_provenances(revision, provenances)


def list_confirmable_plans(revision: Revision, until: date) -> list[str]:
    """Return the keys of the plans that a confirmation of the whole of `revision` covers."""
    return [
        key
        for key, plan in revision.plans.items()
        if not (plan.provenance and plan.provenance.is_carried_past_replacement(until))
    ]


def confirm_whole_revision(revision: Revision, until: date) -> Revision:
    revision = replace(revision, confirmed_until=max(until, revision.confirmed_until or until))
    return confirm_plans(revision, list_confirmable_plans(revision, until), until)
