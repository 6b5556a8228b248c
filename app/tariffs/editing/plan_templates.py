"""Templates for a new company or plan, without any other company's prices or restrictions.

Only what every retailer in the area uses is copied from the area's utility: the fuel formulas, the typical
contract sizes and tier limits. The rules for sizing and other charges are general practice.
"""

from contextlib import suppress
from copy import deepcopy
from datetime import date

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.core.fields import ChoiceField
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.tariffs.adjustments import FormulaSet, VoltageClass
from app.tariffs.bundled import load_bundled_catalog, load_general_rules
from app.tariffs.catalog import Catalog
from app.tariffs.cell_fields import LabelChoiceField
from app.tariffs.editing.high_voltage import GenericPlan
from app.tariffs.editing.node import to_raw
from app.tariffs.editing.series import get_placeholder_series
from app.tariffs.record import ALL_HOURS
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import find_unique_key
from app.tariffs.simple_plan import (
    BasicSpec,
    FirstKwhSpec,
    MarketSpec,
    PricePerSize,
    SimplePlan,
    TierSpec,
    build_raw_rules,
)

# The clause to cite when the company's rate table is the only source.
RATE_TABLE_CLAUSE = "料金表"
FUEL_FIELD = LabelChoiceField(
    "fuel",
    Text("燃料費調整", "Fuel adjustment"),
    choices=(
        ("uncapped", Text("上限なし", "uncapped")),
        ("capped", Text("上限あり", "capped")),
        ("none", Text("なし", "none")),
        ("unconfirmed", Text("未確認", "unconfirmed")),
    ),
)
_STANDARD_FORMULA_SET_KEY = "standard"
_BILLING_CLAUSES = ("rounding_clause", "proration_clause", "levy_clause", "levy_relief_clause")
_CONTRACTS: dict[str | None, JsonObject] = {
    "A": {"unit": "A", "choices": ["10", "15", "20", "30", "40", "50", "60"]},
    "kVA": {"unit": "kVA", "least": "6", "usual_below": "50"},
    "kW": {"unit": "kW", "least": "0.5", "usual_below": "50"},
    None: {},
}
_SUMMARIES = {
    "lighting": Text("ご家庭や商店向けのプラン。", "A plan for homes and shops."),
    "power": Text("動力を使う商店・工場向けのプラン。", "A plan for power loads in shops and workshops."),
}


class PlanTemplate(Struct, frozen=True):
    """The structure of a plan. `add_blank_plan` adds the adjustments to `plan`, and tiers if it has none."""

    title: Text
    plan: SimplePlan
    tiered: bool = False  # if true, it has the tier limits of the area's utility
    bands: tuple[JsonObject, ...] = ()
    use: str = "lighting"
    voltage: VoltageClass = "low"
    holidays: JsonObject | None = None


_BASIC_PER_SIZE = BasicSpec(PricePerSize())
_DAY_NIGHT_BANDS = (
    {"id": "day", "name": {"ja": "昼間", "en": "Day"}, "windows": [{"start": "07:00", "end": "23:00"}]},
    {"id": "night", "name": {"ja": "夜間", "en": "Night"}},
)
_SEASON_BANDS = (
    {"id": "summer", "name": {"ja": "夏季", "en": "Summer"}, "calendar_months": [7, 8, 9]},
    {"id": "other", "name": {"ja": "その他季", "en": "Other seasons"}},
)
PLAN_TEMPLATES = {
    "amperes": PlanTemplate(
        Text("アンペア制・3段階", "By the ampere, in three tiers"),
        SimplePlan(unit="A", basic=_BASIC_PER_SIZE),
        tiered=True,
    ),
    "kva": PlanTemplate(
        Text("kVA制・3段階", "By the kVA, in three tiers"),
        SimplePlan(unit="kVA", basic=_BASIC_PER_SIZE),
        tiered=True,
    ),
    "block": PlanTemplate(
        Text("最低料金制・3段階", "A minimum charge, then three tiers"),
        SimplePlan(first_kwh=FirstKwhSpec("minimum-block")),
        tiered=True,
    ),
    "daily": PlanTemplate(
        Text("基本料金が日額", "A basic charge by the day"),
        SimplePlan(unit="A", basic=BasicSpec(PricePerSize(), daily=True)),
        tiered=True,
    ),
    "one-price": PlanTemplate(Text("基本料金なし・一律単価", "No basic charge, one price"), SimplePlan()),
    "flat": PlanTemplate(
        Text("一定量まで定額", "A flat amount for the first kWh"),
        SimplePlan(first_kwh=FirstKwhSpec("flat-amount")),
    ),
    "time-of-use": PlanTemplate(
        Text("時間帯別（kW制）", "Time of use, by the kW"),
        SimplePlan(unit="kW", basic=_BASIC_PER_SIZE),
        bands=_DAY_NIGHT_BANDS,
    ),
    # Its price per kWh covers only wheeling and the retailer's fee.
    "market": PlanTemplate(
        Text("市場連動（アンペア制）", "Market-linked, by the ampere"),
        SimplePlan(unit="A", basic=_BASIC_PER_SIZE, market=MarketSpec()),
    ),
    "power": PlanTemplate(
        Text("動力・季節別", "Power, by season"),
        SimplePlan(unit="kW", basic=_BASIC_PER_SIZE),
        bands=_SEASON_BANDS,
        use="power",
    ),
    "high-voltage": PlanTemplate(
        Text("高圧（実量制・力率割引）", "High voltage, by demand and power factor"),
        SimplePlan(unit="kW", basic=_BASIC_PER_SIZE),
        bands=_SEASON_BANDS,
        voltage="high",
    ),
    "extra-high-voltage": PlanTemplate(
        Text("特別高圧（力率割引）", "Extra-high voltage, by power factor"),
        SimplePlan(unit="kW", basic=_BASIC_PER_SIZE),
        bands=_SEASON_BANDS,
        voltage="extra-high",
    ),
}
TEMPLATE_FIELD = ChoiceField(
    "shape",
    Text("料金の形", "Shape"),
    choices=tuple((template_id, template.title) for template_id, template in PLAN_TEMPLATES.items()),
)


def find_utility_revision(catalog: Catalog, area: str, day: date) -> Revision:
    """Return the revision of the area's utility, whose terms id is `area`.

    Use the bundled revision if a supervisor has stored unrelated terms under that id.
    """
    current = catalog.find_revision_or_first(area, day) if area in catalog.terms else None
    if current and current.company and _STANDARD_FORMULA_SET_KEY in current.adjustments:
        return current
    return load_bundled_catalog().find_revision_or_first(area, day)


def find_usual_template(utility: Revision) -> str:
    """Return the key of the template for the household plans of the area of `utility`."""
    return "block" if next(iter(utility.plans.values())).rates[0].block else "amperes"


def build_area_formulas(utility: Revision, fuel: str) -> FormulaSet:
    """Return the formula set of `utility` for `fuel`, which is a choice of `FUEL_FIELD`."""
    standard_set = utility.adjustments[_STANDARD_FORMULA_SET_KEY]
    if fuel == "none" or standard_set.fuel is None:
        return FormulaSet(voltage=standard_set.voltage)
    return FormulaSet(
        voltage=standard_set.voltage,
        fuel=replace(
            standard_set.fuel,
            clause=RATE_TABLE_CLAUSE,
            cap=standard_set.fuel.cap if fuel == "capped" else None,
        ),
        island=standard_set.island and replace(standard_set.island, clause=RATE_TABLE_CLAUSE),
        unconfirmed=fuel == "unconfirmed",
    )


def find_fuel_choice(formula_set: FormulaSet, utility: Revision) -> str | None:
    """Return the `FUEL_FIELD` choice that produces `formula_set`, or None if there is none."""
    normalized = replace(
        formula_set,
        fuel=formula_set.fuel and replace(formula_set.fuel, clause=RATE_TABLE_CLAUSE),
        island=formula_set.island and replace(formula_set.island, clause=RATE_TABLE_CLAUSE),
    )
    return next(
        (fuel for fuel, _ in FUEL_FIELD.choices if build_area_formulas(utility, fuel) == normalized), None
    )


def build_blank_terms(utility: Revision, terms: str, company: str) -> JsonObject:
    """Return a draft of new terms with no plans."""
    name = {"ja": company}  # English falls back to Japanese, also after a rename
    fee_rules, sizing_rules = load_general_rules()
    return {
        "terms": terms,
        "company": name,
        "name": dict(name),
        "standing": "entered",
        "tax_percent": str(utility.tax_percent),
        "islands": "excluded",
        "billing": dict.fromkeys(_BILLING_CLAUSES, RATE_TABLE_CLAUSE)
        | {"month_tolerance_days": utility.billing.month_tolerance_days},
        "adjustments": {},
        "plans": {},
        "charges": to_raw(fee_rules),
        "sizing": to_raw(sizing_rules),
    }


def ensure_area_formulas(draft: JsonObject, utility: Revision, area: str, fuel: str) -> str:
    """Add the area's formula set to `draft` unless it is present, and return its key."""
    for key, formula_data in draft["adjustments"].items():
        with suppress(msgspec.ValidationError):  # an incomplete formula set
            if find_fuel_choice(msgspec.convert(formula_data, FormulaSet), utility) == fuel:
                return str(key)
    key = area if fuel == "uncapped" else f"{area}-{fuel}"
    return find_or_add_entry(draft["adjustments"], key, to_raw(build_area_formulas(utility, fuel)))


def find_or_add_entry(siblings: JsonObject, key: str, entry: JsonObject) -> str:
    """Return the key of a sibling equal to `entry`, or else add `entry` under a unique key from `key`."""
    if existing_key := next((sibling_key for sibling_key, other in siblings.items() if other == entry), None):
        return existing_key
    unique_key = find_unique_key(key, siblings)
    siblings[unique_key] = entry
    return unique_key


def build_contract_rule(unit: str | None) -> JsonObject:
    return deepcopy(_CONTRACTS[unit]) | {"clause": RATE_TABLE_CLAUSE}


def build_empty_plan(
    draft: JsonObject, utility: Revision, area: str, name: str, unit: str | None, use: str
) -> JsonObject:
    """Return a plan with no charge rules, sized like the utility's plans of the same `unit` and `use`."""
    similar_sizings = (
        plan.sizing
        for plan in utility.plans.values()
        if plan.contract.unit == unit and use in plan.eligibility.uses
    )
    borrows_sizing = draft.get("sizing") == to_raw(utility.sizing)
    return {
        "name": {"ja": name},
        "summary": to_raw(_SUMMARIES.get(use, _SUMMARIES["power"])),
        "eligibility": {"area": area, "uses": [use]},
        "contract": build_contract_rule(unit),
        "charges": [],
        "sizing": to_raw(next(similar_sizings, None)) if borrows_sizing else None,
    }


def build_schedule(bands: list[JsonObject], holidays: JsonObject | None = None) -> JsonObject:
    has_windows = any(band.get("windows") for band in bands)
    schedule: JsonObject = {
        "by": "time" if has_windows else "season",
        "clause": RATE_TABLE_CLAUSE,
        "bands": bands,
    }
    if holidays:
        schedule["holidays"] = holidays
    if not has_windows:
        schedule["one_number"] = True
    return schedule


def add_blank_plan(
    draft: JsonObject, utility: Revision, area: str, key: str, name: str, template: PlanTemplate, fuel: str
) -> None:
    """Add a plan with the structure and any prices of `template` to `draft`, under `key`."""
    spec, utility_rates = template.plan, next(iter(utility.plans.values())).rates[0]
    tiers: tuple[TierSpec, ...] = (TierSpec(),)
    if template.tiered and utility_rates.energy:
        tiers = tuple(TierSpec(tier.up_to) for tier in utility_rates.energy.prices[0].tiers)
    if (
        spec.first_kwh
        and spec.first_kwh.kind == "minimum-block"
        and not spec.first_kwh.kwh
        and utility_rates.block
    ):
        spec = replace(spec, first_kwh=replace(spec.first_kwh, kwh=utility_rates.block.kwh))
    spec = replace(
        spec,
        tiers_by_band=spec.tiers_by_band
        or dict.fromkeys([band["id"] for band in template.bands] or [ALL_HOURS], tiers),
        formula_set_key=ensure_area_formulas(draft, utility, area, fuel),
    )
    plan = draft["plans"][key] = build_empty_plan(draft, utility, area, name, spec.unit, template.use)
    plan["charges"] = build_raw_rules(spec, RATE_TABLE_CLAUSE)
    _add_plan_schedule(draft, key, template.bands, template.holidays)


def add_blank_high_voltage_plan(
    draft: JsonObject, generic: GenericPlan, key: str, name: str, template: PlanTemplate, adjustment: str
) -> None:
    """Like `add_blank_plan`, with the structure of `generic`. `adjustment` is in `ADJUSTMENT_CHOICES`."""
    bands = template.bands if generic.plan.schedule or template.plan.tiers_by_band else ()
    tiers_by_band = dict.fromkeys([band["id"] for band in bands] or [ALL_HOURS], (TierSpec(),))
    spec = replace(template.plan, tiers_by_band=template.plan.tiers_by_band or tiers_by_band)
    if adjustment != "area":
        area = generic.plan.eligibility.area
        set_key = f"{area}-{template.voltage}-{'none' if adjustment == 'none' else 'own'}"
        spec = replace(spec, formula_set_key=find_unique_key(set_key, draft["adjustments"]))
        draft["adjustments"][spec.formula_set_key] = _build_blank_formulas(area, template.voltage, adjustment)
    plan = draft["plans"][key] = generic.build_empty_plan(name)
    basic_rule, *_ = plan["charges"] = build_raw_rules(spec, RATE_TABLE_CLAUSE)
    basic_rule["power_factor"] = to_raw(generic.plan.rates[0].power_factor)
    if adjustment == "area":
        plan["charges"] += add_area_adjustments(draft, generic)
    generic.add_excess_charge(draft)
    _add_plan_schedule(draft, key, bands, template.holidays)


def add_area_adjustments(draft: JsonObject, generic: GenericPlan) -> list[JsonObject]:
    """Add the formula sets of `generic` to `draft` unless they are present, and return the rules to use."""
    return [
        to_raw(rule)
        | {"formulas": find_or_add_entry(draft["adjustments"], rule.formulas, to_raw(formula_set))}
        for rule, formula_set in generic.list_adjustments()
    ]


def _build_blank_formulas(area: str, voltage: VoltageClass, adjustment: str) -> JsonObject:
    formulas: dict[str, JsonObject] = {}
    if adjustment != "none":
        formulas["fuel"] = dict.fromkeys(("crude", "lng", "coal", "base_price", "base_unit"), "")
    if adjustment == "fuel-and-market":
        constants = ("all_day", "daytime", "base_price", "coefficient", "months", "lag")
        formulas["market"] = {"spot": {"area": area} | dict.fromkeys(constants, "")}
    return {"voltage": voltage} | {
        component: formula | {"clause": RATE_TABLE_CLAUSE, "series": get_placeholder_series(component)}
        for component, formula in formulas.items()
    }


def _add_plan_schedule(
    draft: JsonObject, plan_key: str, bands: tuple[JsonObject, ...], holidays: JsonObject | None
) -> None:
    if bands:
        schedules = draft.setdefault("schedules", {})
        schedule_key = draft["plans"][plan_key]["schedule"] = find_unique_key(plan_key, schedules)
        schedules[schedule_key] = build_schedule(deepcopy(list(bands)), holidays)
