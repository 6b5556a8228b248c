"""Finds the catalog's plans that a bill names, and those that can carry its own prices."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import permutations

from msgspec import Struct

from app.core.parsing import to_search_key
from app.features.bill_import.labels import find_band_tags, matches_label, to_label_key
from app.features.bill_import.models import ReadBill
from app.tariffs.areas import AREA_NAMES, PREFECTURES
from app.tariffs.catalog import Catalog
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.schedule import Band
from app.tariffs.supply_point import find_supply_point_area

_DEFAULT_AREA = "tokyo"
_MIN_VOLTAGES = {"extra-high": 20_000, "high": 6000}
_MIN_KW = {"extra-high": 2000, "high": 50}
_UNITS = {"amperes": "A", "kva": "kVA", "kw": "kW"}


class PlanMatch(Struct, frozen=True):
    plan_id: str
    revision: Revision
    plan: Plan
    band_ids: dict[str, str] | None  # by printed name; None if the plan lacks one of the bill's bands

    @property
    def bands(self) -> tuple[Band, ...]:
        schedule = self.revision.get_schedule(self.plan)
        return schedule.bands if schedule else ()


def find_area(bill: ReadBill) -> str | None:
    """Return the area of the bill's supply point number, or else of its address or its company."""
    if bill.area:
        return bill.area
    if bill.supply_point and (area := find_supply_point_area(bill.supply_point.value)):
        return area
    company, address = (field.value if field else "" for field in (bill.company, bill.address))
    by_company = [area for area, name in AREA_NAMES.items() if f"{name.ja}電力" in company]
    by_address = [prefecture.area for prefecture in PREFECTURES if prefecture.name.ja in address]
    is_address_doubtful = bill.address and bill.address.doubtful
    return next(iter(by_company + by_address if is_address_doubtful else by_address + by_company), None)


def find_named_plans(bill: ReadBill, catalog: Catalog, band_names: Sequence[str] = ()) -> list[PlanMatch]:
    """Return the plans whose company and name agree with the bill's, the closest name first."""
    if not (bill.company and bill.plan_name):
        return []
    company, plan_name = _to_name_key(bill.company.value), _to_name_key(bill.plan_name.value)
    matches = []
    for plan_id, revision, plan in _list_plans(bill, catalog):
        supplier = _to_name_key(revision.supplier.ja)
        if plan.needs_rates or not company or not (supplier in company or company in supplier):
            continue
        names = [_to_name_key(name) for name in (plan.name.ja, *plan.nicknames)]
        if plan_name and any(name in plan_name or plan_name in name for name in names):
            rank = (
                plan_name not in names,
                plan.eligibility.area != find_area(bill),
                revision.islands == "only",
            )
            matches.append((rank, _match_plan(plan_id, revision, plan, band_names)[0]))
    return [match for _, match in sorted(matches, key=lambda pair: pair[0])]


def find_carrier_plans(bill: ReadBill, catalog: Catalog, band_names: Sequence[str]) -> list[PlanMatch]:
    """Return the plans of the bill's voltage class, with the most similar unit, bands and area first."""
    area, voltage_class = find_area(bill), _find_voltage_class(bill)
    unit = next((_UNITS[name] for name in bill.contract), None)
    has_minimum = bool(bill.select_lines("minimum"))
    matches = []
    for plan_id, revision, plan in _list_plans(bill, catalog):
        rates = plan.rates[0]
        if (
            plan.eligibility.purpose != "general"
            or not rates.is_metered
            or plan.contract.unit not in (unit, None)
        ):
            continue
        if revision.adjustments[rates.adjustments].voltage != voltage_class:
            continue
        match, band_distance = _match_plan(plan_id, revision, plan, band_names)
        rank = (
            plan.contract.unit != unit,
            match.band_ids is None,
            revision.islands == "only",
            band_distance > 1,
            area is not None and plan.eligibility.area != area,
            band_distance,
            has_minimum != bool(rates.block) or bool(plan.contract.most_va or plan.eligibility.most_kva),
            bool(rates.market),
            plan.eligibility.area != _DEFAULT_AREA,
        )
        matches.append((rank, match))
    return [match for _, match in sorted(matches, key=lambda pair: pair[0])]


def measure_band_distance(first_name: str, second_name: str) -> int:
    """Return how many times and seasons only one of two bands has."""
    return 0 if first_name == second_name else len(find_band_tags(first_name) ^ find_band_tags(second_name))


def _to_name_key(name: str) -> str:
    return to_label_key(to_search_key(name)).replace("株式会社", "").replace("(株)", "")


def _list_plans(bill: ReadBill, catalog: Catalog) -> list[tuple[str, Revision, Plan]]:
    """Return the plans that are in force on the bill's first day."""
    day = bill.first_day.value if bill.first_day else date.max
    plans = ((plan_id, *catalog.find_plan_or_first(plan_id, day)) for plan_id in catalog.plan_ids)
    return [(plan_id, revision, plan) for plan_id, revision, plan in plans if (revision.start or day) <= day]


def _find_voltage_class(bill: ReadBill) -> str:
    plan_name = bill.plan_name.value if bill.plan_name else ""
    if bill.kw and not matches_label("低圧", plan_name):
        for name, min_voltage in _MIN_VOLTAGES.items():
            if bill.voltage.value >= min_voltage if bill.voltage else bill.kw.value >= _MIN_KW[name]:
                return name
    return "high" if bill.kw and matches_label("高圧|業務用電力", plan_name) else "low"


def _match_plan(
    plan_id: str, revision: Revision, plan: Plan, band_names: Sequence[str]
) -> tuple[PlanMatch, int]:
    """Return the match, and how much the plan's bands differ from `band_names`."""
    schedule = revision.get_schedule(plan)
    bands = tuple((band.id, band.name.ja) for band in schedule.bands) if schedule else ()
    if not band_names:
        return PlanMatch(plan_id, revision, plan, {}), 0 if not schedule else 1 if schedule.one_number else 2
    band_ids, distance = _assign_bands(tuple(band_names), bands)
    return PlanMatch(plan_id, revision, plan, band_ids), distance


@lru_cache(maxsize=256)
def _assign_bands(
    names: tuple[str, ...], bands: tuple[tuple[str, str], ...]
) -> tuple[dict[str, str] | None, int]:
    """Return the band id of each of `names` among the (id, name) pairs of `bands`, and the total distance."""
    if len(names) > len(bands):
        return None, 0

    def measure_distance(assignment: Sequence[tuple[str, str]]) -> int:
        return sum(measure_band_distance(name, band[1]) for name, band in zip(names, assignment, strict=True))

    best = min(permutations(bands, len(names)), key=measure_distance)
    band_ids = {name: band[0] for name, band in zip(names, best, strict=True)}
    return band_ids, measure_distance(best) + len(bands) - len(names)
