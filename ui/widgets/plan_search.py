"""Plan search: which plans match a query, and in what order.

The order starts from the caller's location: the current plan's area, or a location in the query.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal, get_args

from msgspec import Struct

from app.core.i18n import Text
from app.core.parsing import to_search_key
from app.storage.settings import Settings
from app.tariffs.areas import PREFECTURES, find_areas, get_area_name
from app.tariffs.catalog import Catalog, get_terms_id

# "other-side" means the islands for a mainland caller, and the mainland for an island caller.
PlanCategory = Literal["recent", "here", "not-sold", "other-side", "elsewhere"]
_CATEGORY_ORDER: tuple[PlanCategory, ...] = get_args(PlanCategory)
_ISLAND_KEYWORDS = Text("離島 りとう", "remote island")
_EXACT_MATCH, _NAME_MATCH, _KEYWORD_MATCH = range(3)


class PlanGroup(Struct, frozen=True):
    category: PlanCategory
    area: str
    plans: list[str]


def get_plan_area(catalog: Catalog, plan_id: str) -> str:
    return catalog.find_plan(plan_id)[1].eligibility.area


def is_island_plan(catalog: Catalog, plan_id: str) -> bool:
    return catalog.find_plan(plan_id)[0].islands == "only"


def list_area_plans(catalog: Catalog, area: str) -> list[str]:
    return [plan for plan in catalog.plan_ids if get_plan_area(catalog, plan) == area]


def list_sold_plans(catalog: Catalog, settings: Settings, area: str = "") -> list[str]:
    """Return the plans that the desk sells in `area`, which defaults to its own area."""
    return [plan for plan in list_area_plans(catalog, area or settings.area) if settings.sells_plan(plan)]


def get_default_plan(catalog: Catalog, settings: Settings, area: str = "") -> str:
    """Return the desk's default plan if it is sold in `area`, otherwise the first plan there."""
    default_plan, area = settings.usual_plan, area or settings.area
    candidates = list_sold_plans(catalog, settings, area)
    if not candidates and area == settings.area:  # the desk may sell only another area's terms
        candidates = [plan for plan in catalog.plan_ids if get_terms_id(plan) in settings.terms_sold]
    candidates = candidates or list_area_plans(catalog, area) or list(catalog.plan_ids)
    if default_plan in candidates:
        return default_plan
    return min(candidates, key=lambda plan: _is_for_small_loads(catalog, plan))


def _is_for_small_loads(catalog: Catalog, plan_id: str) -> bool:
    """Return whether the plan, such as flat-rate lighting, has a load limit that no household meets."""
    return catalog.find_plan(plan_id)[1].eligibility.most_kva is not None


def find_counterpart_plan(catalog: Catalog, settings: Settings, area: str, plan_id: str) -> str | None:
    """Return the plan of `area` that keeps the kVA or kW of `plan_id`, from the same terms if possible."""
    candidates = (*list_sold_plans(catalog, settings, area), *list_area_plans(catalog, area))
    counterparts = [plan for plan in candidates if _is_counterpart(catalog, plan, plan_id)]
    return min(counterparts, key=lambda plan: get_terms_id(plan) != get_terms_id(plan_id), default=None)


def _is_counterpart(catalog: Catalog, plan_id: str, current_plan_id: str) -> bool:
    """Return whether both plans are for the same use and voltage, and are sized alike in kVA or kW."""
    if current_plan_id not in catalog.plan_ids:
        return False
    plan, current = (catalog.find_plan(key)[1] for key in (plan_id, current_plan_id))
    return (
        plan.contract.unit == current.contract.unit in ("kVA", "kW")
        and plan.eligibility.purpose == current.eligibility.purpose
        and not set(plan.eligibility.uses).isdisjoint(current.eligibility.uses)
        and plan.voltages[:1] == current.voltages[:1]
    )


def search_plans(
    catalog: Catalog,
    settings: Settings,
    query: str,
    current_plan: str = "",
    is_allowed: Callable[[str], bool] | None = None,
) -> list[PlanGroup]:
    """Return the matching plans in groups, the caller's area first. Unsold plans need a query."""
    has_plan = current_plan in catalog.plan_ids
    query_areas = next((areas for word in query.split() if (areas := find_areas(word))), ())
    areas = query_areas or (get_plan_area(catalog, current_plan) if has_plan else settings.area,)
    on_islands = has_plan and not query_areas and is_island_plan(catalog, current_plan)
    name_query = " ".join(word for word in query.split() if not find_areas(word))
    ranks = {
        plan: rank
        for plan in catalog.plan_ids
        if plan not in settings.hidden_plans
        and (is_allowed is None or is_allowed(plan))
        and (rank := _rank_match(catalog, plan, name_query)) is not None
    }

    is_area_change = bool(query_areas) and not name_query
    counterpart = find_counterpart_plan(catalog, settings, areas[0], current_plan) if is_area_change else None

    def categorize_plan(plan: str) -> PlanCategory:
        if get_plan_area(catalog, plan) not in areas:
            return "elsewhere"
        if catalog.find_plan(plan)[0].islands == ("excluded" if on_islands else "only"):
            return "other-side"
        return "here" if settings.sells_plan(plan) else "not-sold"

    def get_sort_key(plan: str) -> tuple[int, ...]:
        area = get_plan_area(catalog, plan)
        latest_plan = catalog.find_plan(plan)[1]
        # A replaced price in current terms does not demote the plan, or a retailer would precede the utility.
        has_replaced_terms = catalog.find_revision(get_terms_id(plan)).replaced_from is not None
        return (
            _CATEGORY_ORDER.index(categorize_plan(plan)),
            areas.index(area) if area in areas else 0,
            ranks[plan],
            plan != counterpart,
            latest_plan.eligibility.purpose != "general",
            _is_for_small_loads(catalog, plan),
            latest_plan.needs_rates,
            has_replaced_terms,
        )

    sorted_plans = sorted(ranks, key=get_sort_key)
    groups: dict[tuple[PlanCategory, str], list[str]] = {}
    if not name_query:
        sorted_plans = [plan for plan in sorted_plans if categorize_plan(plan) != "elsewhere"] or sorted_plans
    if not query.strip():
        sorted_plans = [plan for plan in sorted_plans if settings.sells_plan(plan)] or sorted_plans
        if recent := [plan for plan in settings.recent_plans if plan in ranks]:
            groups["recent", ""] = recent
    for plan in sorted_plans:
        area = "" if categorize_plan(plan) == "elsewhere" else get_plan_area(catalog, plan)
        groups.setdefault((categorize_plan(plan), area), []).append(plan)
    return [PlanGroup(*key, plans) for key, plans in groups.items()]


def is_ambiguous_name(catalog: Catalog, group: PlanGroup, query: str) -> bool:
    """Return whether `query` is only a plan name, such as 従量電灯A, that several other areas have."""
    if group.category != "elsewhere" or len({get_plan_area(catalog, plan) for plan in group.plans}) == 1:
        return False
    name = catalog.find_plan(group.plans[0])[1].name
    return any(to_search_key(query) in to_search_key(plan_name) for plan_name in (name.ja, name.en))


def _rank_match(catalog: Catalog, plan: str, query: str) -> int | None:
    normalized_query = to_search_key(query)
    if not normalized_query:
        return _EXACT_MATCH
    names, keywords = _build_search_index(catalog)[plan]
    if normalized_query in names:
        return _EXACT_MATCH
    if any(normalized_query in name for name in names):
        return _NAME_MATCH
    return _KEYWORD_MATCH if all(to_search_key(word) in keywords for word in query.split()) else None


@lru_cache(maxsize=1)
def _build_search_index(catalog: Catalog) -> dict[str, tuple[list[str], str]]:
    """Map each plan to its names and its keywords: names, supplier, terms and locations served."""
    index = {}
    for plan_id in catalog.plan_ids:
        revision, plan = catalog.find_plan(plan_id)
        texts = [revision.supplier, revision.name]
        if revision.islands == "only":
            texts += [revision.island_names or _ISLAND_KEYWORDS, _ISLAND_KEYWORDS]
        names = [to_search_key(name) for name in (plan.name.ja, plan.name.en, plan_id, *plan.nicknames)]
        keywords = [*names, *(to_search_key(f"{text.ja}|{text.en}") for text in texts)]
        index[plan_id] = names, "|".join([*keywords, _build_area_keywords(plan.eligibility.area)])
    return index


@lru_cache(maxsize=16)
def _build_area_keywords(area: str) -> str:
    """Return the names of `area` and its prefectures as one string, so that a partial name matches."""
    names = [
        name
        for prefecture in PREFECTURES
        if area in prefecture.areas
        for name in (prefecture.id, *prefecture.aliases)
    ]
    return to_search_key("|".join([get_area_name(area).ja, get_area_name(area).en, *names]))
