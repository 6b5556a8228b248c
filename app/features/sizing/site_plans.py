"""Selection of the default plan for each of a site's contracts."""

from datetime import date
from functools import lru_cache

from msgspec import Struct

from app.billing.certainty import is_replaced
from app.features.sizing.capacity import ContractSizer, create_sizer
from app.features.sizing.methods import describe_unsizable_reason, is_high_voltage
from app.scenarios.eligibility import CustomerProfile, filter_eligible_plans
from app.tariffs.areas import get_grid_frequency
from app.tariffs.catalog import Catalog
from app.tariffs.plan import Plan, PlanUse
from app.tariffs.revision import Revision


class SiteLocation(Struct, frozen=True):
    """A site's location, as implied by `reference_plan_id`, the plan of the estimate."""

    catalog: Catalog
    today: date
    reference_plan_id: str

    def find_plan(self, plan_id: str) -> tuple[Revision, Plan]:
        return self.catalog.find_plan_or_first(plan_id, self.today)

    def create_plan_sizer(self, plan_id: str) -> ContractSizer:
        return create_sizer(self.catalog, plan_id, self.today)

    @property
    def area(self) -> str:
        return self.find_plan(self.reference_plan_id)[1].eligibility.area

    @property
    def hertz(self) -> int:
        return get_grid_frequency(self.area)

    def list_area_plans(self, role: str) -> list[str]:
        """Return the area's plans for `role` that can be sized from equipment, nearest first."""
        return [
            plan_id
            for plan_id in _list_plans_by_distance(self, role)
            if self.find_plan(plan_id)[1].eligibility.area == self.area
        ]

    def list_default_plans(self, role: str, is_temporary: bool) -> list[str]:
        """Return the open, unrestricted low-voltage plans for `role`, nearest first.

        The last may belong to another area.
        """
        permanent_purpose = role if role in ("night", "snow") else "general"
        purpose = "temporary" if is_temporary else permanent_purpose

        def is_default_candidate(plan: Plan) -> bool:
            assert plan.sizing is not None
            has_size = plan.contract.unit is not None or plan.eligibility.below_kva is not None
            is_open = not plan.eligibility.closed and not is_high_voltage(plan.sizing)
            return has_size and is_open and plan.eligibility.purpose == purpose

        return [
            plan_id
            for plan_id in _list_plans_by_distance(self, role)
            if is_default_candidate(self.find_plan(plan_id)[1])
        ]

    def list_high_voltage_plans(self, use: PlanUse) -> list[str]:
        """Return the open general plans here: the reference plan, then those for `use`, with prices first."""
        is_on_island = self.find_plan(self.reference_plan_id)[0].islands == "only"
        profile = CustomerProfile(
            self.area, is_on_island, ("business", "industrial"), "general", "high", False
        )
        plans = {
            plan_id: plan
            for plan_id in filter_eligible_plans(self.catalog, profile)[0]
            if (plan := self.find_plan(plan_id)[1]).eligibility.purpose == "general"
        }
        return sorted(
            plans,
            key=lambda id_: (
                id_ != self.reference_plan_id,
                use not in plans[id_].eligibility.uses,
                plans[id_].needs_rates,
            ),
        )

    def is_size_only_plan(self, plan_id: str) -> bool:
        """Return whether the plan's sizing rules apply but its prices are not current at this location."""
        reference_revision = self.find_plan(self.reference_plan_id)[0]
        revision, plan = self.find_plan(plan_id)
        if revision.terms == reference_revision.terms:
            return plan.eligibility.area != self.area
        # Replaced terms stay in use on the islands, which have no others, and for a power plan, whose
        # current prices staff can enter.
        is_power_plan = plan.contract.unit == "kW" and plan.eligibility.purpose == "general"
        is_superseded = is_replaced(revision, self.today) and not (
            is_power_plan or revision.islands == "only"
        )
        differs_in_islands = (revision.islands == "only") != (reference_revision.islands == "only")
        return is_superseded or differs_in_islands or plan.eligibility.area != self.area


@lru_cache(maxsize=16)  # it scans the whole catalog, and is needed on every keystroke
def _list_plans_by_distance(location: SiteLocation, role: str) -> tuple[str, ...]:
    reference_revision = location.find_plan(location.reference_plan_id)[0]

    def serves_role(plan_id: str) -> bool:
        sizing = location.find_plan(plan_id)[1].sizing
        return sizing is not None and sizing.role == role and describe_unsizable_reason(sizing) is None

    def calculate_distance(plan_id: str) -> tuple[bool, ...]:
        revision = location.find_plan(plan_id)[0]
        has_assumed_rules = revision.sizing is not None and revision.sizing.caveat is not None
        is_size_only = location.is_size_only_plan(plan_id)
        return (
            is_size_only,
            plan_id != location.reference_plan_id,
            revision.terms != reference_revision.terms,
            is_size_only and (has_assumed_rules or revision.islands != "only"),
        )

    return tuple(sorted(filter(serves_role, location.catalog.plan_ids), key=calculate_distance))
