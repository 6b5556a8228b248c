"""The structure of a new high-voltage plan, taken from its area's generic plan, which has no prices."""

from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.tariffs.adjustments import FormulaSet, VoltageClass
from app.tariffs.bundled import load_bundled_catalog
from app.tariffs.catalog import Catalog
from app.tariffs.editing.node import to_raw
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rules.adjustments import MonthlyAdjustments

ADJUSTMENT_CHOICES = {
    "area": Text("エリアの電力会社と同じ", "The same as the area's utility"),
    "fuel-and-market": Text("独自の算式（燃料費と市場価格）", "Own formulas: fuel and market"),
    "fuel": Text("独自の算式（燃料費のみ）", "Own formula: fuel only"),
    "none": Text("なし", "None"),
}


class GenericPlan(NamedTuple):
    revision: Revision
    plan: Plan

    def list_adjustments(self) -> list[tuple[MonthlyAdjustments, FormulaSet]]:
        """Return the area utility's adjustments, which may differ by contract size."""
        return [
            (rule, replace(formula_set, from_slip=False))
            for rule, formula_set in list_plan_adjustments(self.revision, self.plan)
        ]

    def build_empty_plan(self, name: str) -> JsonObject:
        return {
            "name": {"ja": name},
            "summary": to_raw(self.plan.summary),
            "eligibility": to_raw(self.plan.eligibility),
            "contract": to_raw(self.plan.contract),
            "charges": [],
        }

    def add_excess_charge(self, draft: JsonObject) -> None:
        draft["billing"]["excess"] = draft["billing"].get("excess") or to_raw(self.revision.billing.excess)


def list_plan_adjustments(revision: Revision, plan: Plan) -> list[tuple[MonthlyAdjustments, FormulaSet]]:
    rules = (rule for rule in plan.charges if isinstance(rule, MonthlyAdjustments))
    return [(rule, revision.adjustments[rule.formulas]) for rule in rules]


def find_generic_plan(catalog: Catalog, area: str, voltage: VoltageClass) -> GenericPlan:
    """Return the plan that prices any company's bills in `area`. Use the bundled one if it is withdrawn."""

    def list_candidates(source: Catalog) -> list[GenericPlan]:
        return [
            GenericPlan(revision, plan)
            for revision in source.revisions
            for plan in revision.plans.values()
            if plan.needs_rates and plan.eligibility.area == area
            for _, formula_set in list_plan_adjustments(revision, plan)
            if formula_set.from_slip and formula_set.voltage == voltage
        ]

    candidates = list_candidates(catalog) or list_candidates(load_bundled_catalog())
    return max(candidates, key=lambda candidate: candidate.revision.start or date.min)


def has_area_adjustments(catalog: Catalog, revision: Revision, plan: Plan) -> bool:
    """Return whether `plan` is a high-voltage plan with the adjustments of its area's utility."""

    def extract_terms(pairs: list[tuple[MonthlyAdjustments, FormulaSet]]) -> list[object]:
        return [(rule.from_size, rule.below_size, formula_set) for rule, formula_set in pairs]

    adjustments = list_plan_adjustments(revision, plan)
    voltage = adjustments[0][1].voltage
    return voltage != "low" and extract_terms(adjustments) == extract_terms(
        find_generic_plan(catalog, plan.eligibility.area, voltage).list_adjustments()
    )
