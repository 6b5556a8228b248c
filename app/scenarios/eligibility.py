"""Build the customer's profile and find the plans that it excludes, regardless of contract size."""

from functools import lru_cache

from msgspec import Struct
from msgspec.structs import replace

from app.billing.dated_plan import DatedPlan, find_request_plan_or_first
from app.billing.inputs import USE_NAMES
from app.billing.request import EstimateRequest
from app.core.i18n import Text, append_parenthetical, join_texts, to_verbatim_text
from app.scenarios.exclusion import ExcludedPlan, ExclusionCode, IneligiblePlanError
from app.scenarios.models import Scenario
from app.tariffs.adjustments import VOLTAGE_NAMES, VoltageClass
from app.tariffs.areas import AREA_NAMES
from app.tariffs.catalog import Catalog, is_plan_sold
from app.tariffs.plan import Plan, PlanPurpose, PlanUse
from app.tariffs.revision import Revision

# Purposes restricted to particular customers. Last-resort supply is open to anyone without another contract.
_RESTRICTED_PURPOSES: dict[PlanPurpose, Text] = {
    "temporary": Text("1年未満の臨時の需要", "temporary supply of under a year"),
    "street": Text("公衆街路灯", "public street lights"),
    "farm": Text("農事用", "farm use"),
    "night": Text("夜間だけ通電する専用回路", "a separate circuit that is live only at night"),
    "snow": Text("融雪などの専用回路", "a separate circuit for snow melting or heating"),
    "standby": Text("自家発電の補給", "backing up the customer's own generator"),
}
# A customer with one of these purposes cannot switch to a general plan.
_NON_SWITCHABLE_PURPOSES: tuple[PlanPurpose, ...] = ("temporary", "standby")
_STREET_LIGHT_EXCLUSION_MESSAGE = Text(
    "時間帯別のプランは、使う時間を変えられない街路灯には使えません。",
    "A time-of-use plan is not for street lights, whose hours cannot be moved.",
)
_CLOSED_MESSAGE = Text("新規の受付を終了しています。", "It is closed to new customers.")
_OR_SEPARATOR = Text("・", " or ")


class CustomerProfile(Struct, frozen=True):
    area: str
    is_on_island: bool
    uses: tuple[PlanUse, ...]
    purpose: PlanPurpose
    voltage: VoltageClass
    is_existing: bool
    terms_sold: tuple[str, ...] = ()
    hidden_plans: tuple[str, ...] = ()

    @property
    def location(self) -> Text:
        area = AREA_NAMES.get(self.area) or to_verbatim_text(self.area)
        return (
            Text("{area}（離島）", "{area}, remote island").format(area=area) if self.is_on_island else area
        )


def build_customer_profile(request: EstimateRequest, current_plan: DatedPlan) -> CustomerProfile:
    """Build the profile from `request.customer`, inferring missing values from `current_plan`."""
    customer, eligibility = request.customer, current_plan.plan.eligibility

    area = customer.area or eligibility.area
    on_island = current_plan.revision.islands == "only" and area == eligibility.area
    return CustomerProfile(
        area=area,
        is_on_island=on_island if customer.island is None else customer.island,
        uses=(customer.use,) if customer.use else eligibility.uses,
        purpose=eligibility.purpose,
        voltage=current_plan.get_adjustments(request.contract).voltage,
        is_existing=eligibility.closed if customer.existing is None else customer.existing,
        terms_sold=request.terms_sold,
        hidden_plans=request.hidden_plans,
    )


@lru_cache(maxsize=16)
def filter_eligible_plans(
    catalog: Catalog, profile: CustomerProfile
) -> tuple[tuple[str, ...], tuple[ExcludedPlan, ...]]:
    """Return the IDs of the plans for which `profile` is eligible, and the others with reasons."""
    eligible_ids, excluded = [], []
    for plan_id in catalog.plan_ids:
        revision, plan = catalog.find_plan(plan_id)
        exclusion = (
            _find_location_exclusion(profile, revision, plan)
            or _find_customer_exclusion(profile, revision, plan)
            or _find_desk_exclusion(profile, plan_id)
        )
        if exclusion:
            excluded.append(ExcludedPlan(plan_id, plan.name, *exclusion))
        else:
            eligible_ids.append(plan_id)
    return tuple(eligible_ids), tuple(excluded)


def validate_availability(scenario: Scenario, baseline: Scenario, catalog: Catalog) -> None:
    """Raise `IneligiblePlanError` if the site of `baseline` cannot have a plan of `scenario`.

    The voltage and the use may change, since a scenario can include the works for that.
    """
    present_requests = [contract.request for contract in baseline.contracts]
    present_plan_ids = {contract.request.plan for contract in baseline.contracts if contract.is_plan_known}
    profiles = [
        build_customer_profile(request, find_request_plan_or_first(request, catalog))
        for request in present_requests
    ]
    for request in (contract.request for contract in scenario.contracts):
        if request.plan in present_plan_ids:
            continue
        revision, plan = catalog.find_plan(request.plan)
        # With custom rates, island terms only lend their rules.
        profile = profiles[0]
        if any(other.has_custom_rates for other in (request, *present_requests)):
            profile = replace(profile, is_on_island=revision.islands == "only")
        exclusion = _find_location_exclusion(profile, revision, plan)
        is_existing = request.customer.existing or any(profile.is_existing for profile in profiles)
        if not exclusion and plan.eligibility.closed and not is_existing:
            exclusion = "closed", _CLOSED_MESSAGE
        if exclusion:
            raise IneligiblePlanError(*exclusion)


def describe_area_islands(catalog: Catalog, area: str) -> Text | None:
    """Return the names of the islands in `area` that have their own terms, or None."""
    island_names = [
        revision.island_names or Text("離島", "the remote islands")
        for revision in (revisions[-1] for revisions in catalog.terms.values())
        if revision.islands == "only"
        and any(plan.eligibility.area == area for plan in revision.plans.values())
    ]
    return join_texts(dict.fromkeys(island_names)) if island_names else None


def _find_location_exclusion(
    profile: CustomerProfile, revision: Revision, plan: Plan
) -> tuple[ExclusionCode, Text] | None:
    area = plan.eligibility.area
    if area != profile.area:
        reason = Text("{area}エリアのプランです。", "It is for the {area} area.")
        return "area", reason.format(area=AREA_NAMES.get(area, area))
    if revision.islands == "only" and not profile.is_on_island:
        reason = Text("離島だけのプランです", "It is only for the islands")
        reason = append_parenthetical(reason, revision.island_names) if revision.island_names else reason
        return "area", join_texts((reason, Text("。", ".")), to_verbatim_text(""))
    if revision.islands == "excluded" and profile.is_on_island:
        return "area", Text("離島では契約できません。", "It is not supplied on remote islands.")
    return None


def _find_customer_exclusion(
    profile: CustomerProfile, revision: Revision, plan: Plan
) -> tuple[ExclusionCode, Text] | None:
    eligibility = plan.eligibility
    voltages = dict.fromkeys(revision.adjustments[rates.adjustments].voltage for rates in plan.rates)
    if profile.voltage not in voltages:
        reason = Text("{voltage}のプランです。", "It is for {voltage}.")
        return "voltage", reason.format(
            voltage=join_texts((VOLTAGE_NAMES[voltage] for voltage in voltages), _OR_SEPARATOR)
        )
    if not any(use in eligibility.uses for use in profile.uses):
        uses = join_texts((USE_NAMES[use].to_lowercase() for use in eligibility.uses), _OR_SEPARATOR)
        return "use", Text("{uses}のプランです。", "It is for {uses} use.").format(uses=uses)
    if eligibility.purpose != profile.purpose and eligibility.purpose in _RESTRICTED_PURPOSES:
        reason = Text("{purpose}だけのプランです。", "It is only for {purpose}.")
        return "use", reason.format(purpose=_RESTRICTED_PURPOSES[eligibility.purpose])
    if eligibility.purpose != profile.purpose and profile.purpose in _NON_SWITCHABLE_PURPOSES:
        reason = Text("{purpose}には使えません。", "It is not for {purpose}.")
        return "use", reason.format(purpose=_RESTRICTED_PURPOSES[profile.purpose])
    if profile.purpose == "street" and plan.schedule:
        return "use", _STREET_LIGHT_EXCLUSION_MESSAGE
    if eligibility.closed and not profile.is_existing:
        return "closed", _CLOSED_MESSAGE
    return None


def _find_desk_exclusion(profile: CustomerProfile, plan_id: str) -> tuple[ExclusionCode, Text] | None:
    if not is_plan_sold(plan_id, profile.terms_sold, profile.hidden_plans):
        return "not-sold", Text("この窓口では取り扱っていません。", "It is not sold at this desk.")
    return None
