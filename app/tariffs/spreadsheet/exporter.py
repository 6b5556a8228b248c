"""Converts plans to table rows. Rules that the columns cannot represent are listed under 表にない規定."""

from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from app.core.fields import ChoiceField, Field
from app.core.i18n import LANGUAGES, Language, Text, join_texts
from app.core.parsing import to_search_key
from app.tabular.export import FileCell, write_table
from app.tariffs.adjustments import FormulaSet
from app.tariffs.catalog import Catalog
from app.tariffs.cell_fields import ListField
from app.tariffs.editing.high_voltage import has_area_adjustments
from app.tariffs.editing.node import parse_bilingual_text, to_raw
from app.tariffs.editing.plan_templates import find_fuel_choice, find_utility_revision
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import ALL_PLANS_KEY
from app.tariffs.rules.addon import Addon, PercentAddon, PricedAddon
from app.tariffs.rules.adjustments import MonthlyAdjustments
from app.tariffs.rules.basic import (
    BasicCharge,
    FixedBasicCharge,
    ListedBasicCharge,
    PerUnitBasicCharge,
    SteppedBasicCharge,
)
from app.tariffs.rules.charge_rule import SUBTOTAL_NAMES, ChargeRule
from app.tariffs.rules.energy import EnergyCharge, EnergyPrice
from app.tariffs.rules.first_kwh import FirstKwhCharge, MinimumBlock
from app.tariffs.rules.market_energy import MarketEnergy
from app.tariffs.rules.monthly_minimum import MonthlyMinimum
from app.tariffs.schedule import Holidays, Schedule
from app.tariffs.simple_plan import PERCENT_UNIT
from app.tariffs.spreadsheet import columns
from app.tariffs.spreadsheet.cell_formats import MONTHLY_PRICE_MARKER
from app.tariffs.spreadsheet.columns import PlanTable, RowValues
from app.tariffs.spreadsheet.formula_rows import build_formula_rows, extract_formula_values

_PER_UNIT_COLUMNS = {("A", 10): "per_10_a", ("kVA", 1): "per_kva", ("kW", 1): "per_kw"}
_POWER_FACTOR_LABEL = Text("力率割引・割増し", "Power factor")
_DEFAULT_TIER_COUNT = 3


def export_plans(catalog: Catalog, terms: str, path: Path, language: Language, with_ids: bool = False) -> int:
    """Write every plan of every revision of `terms` to `path`, and return the plan count.

    The id columns are written only `with_ids`, or if two plans have the same name and area.
    """
    catalog.find_revision(terms)
    revisions = catalog.terms[terms]
    with_ids = with_ids or any(map(_has_duplicate_plan_names, revisions))
    rows = [
        row
        for revision in revisions
        for key in (*revision.plans, *[ALL_PLANS_KEY] * bool(revision.addons))
        for row in _iter_table_rows(
            build_plan_table(catalog, revision, key, language), revision, with_ids, language
        )
    ]
    optional_columns = (
        columns.TERMS,
        *columns.TIER_LIMITS[_DEFAULT_TIER_COUNT - 1 :],
        *columns.TIER_PRICES[_DEFAULT_TIER_COUNT:],
        columns.FORMULA_ITEM,
        columns.FORMULA_VALUE,
    )
    visible_columns = [
        candidate
        for candidate in columns.COLUMNS
        if (candidate not in optional_columns or any(candidate.name in row for row in rows))
        and (with_ids or candidate.name not in columns.ID_COLUMN_NAMES)
    ]
    cells = (
        [_format_cell(column, row.get(column.name), language) for column in visible_columns] for row in rows
    )
    write_table(path, [column.label.localize(language) for column in visible_columns], cells)
    return sum(len(revision.plans) for revision in revisions)


def _has_duplicate_plan_names(revision: Revision) -> bool:
    return any(
        len(
            {
                (to_search_key(plan.name.localize(language)), plan.eligibility.area)
                for plan in revision.plans.values()
            }
        )
        < len(revision.plans)
        for language in LANGUAGES
    )


def _iter_table_rows(
    table: PlanTable, revision: Revision, with_ids: bool, language: Language
) -> Iterator[RowValues]:
    """Yield the rows of `table`. Each repeats the plan's identity, so that rows can be sorted."""
    names = ("id", "start") if with_ids else ("name", "area", "start")
    identity = {name: table.plan[name] for name in names if name in table.plan}
    if not with_ids:
        identity.setdefault("name", columns.ALL_PLANS_NAME.localize(language))
        identity["company"] = revision.supplier.localize(language)
        if revision.name != revision.supplier:
            identity["terms"] = revision.name.localize(language)
    if "name" in table.plan:
        yield identity | table.plan
    formula_rows = build_formula_rows(table.formulas, language)
    yield from (identity | row for row in (*table.bands, *table.addons, *formula_rows))


def _format_cell(column: Field[Any], value: Any, language: Language) -> FileCell:
    if value is None:
        return None
    if isinstance(column, ListField):
        return ", ".join(str(_format_cell(column.item_field, item, language)) for item in value)
    if isinstance(column, ChoiceField):
        return dict(column.choices)[value].localize(language)
    cell: FileCell = column.format_cell(value, language) if hasattr(column, "format_cell") else value
    return cell


def build_plan_table(catalog: Catalog, revision: Revision, key: str, language: Language) -> PlanTable:
    table = PlanTable(_drop_empty_values({"id": f"{revision.terms}/{key}", "start": revision.start}))
    if key == ALL_PLANS_KEY:
        table.addons = [
            _build_addon_values(addon, language) for addon in revision.addons if is_representable(addon)
        ]
        return table
    plan = revision.plans[key]
    provenance = revision.get_provenance(plan)
    table.plan |= _drop_empty_values(
        {
            "company": revision.supplier.localize(language),
            "name": plan.name.localize(language),
            "area": plan.eligibility.area,
            "confirmed": provenance.confirmed_until,
            "source": provenance.source.localize(language),
            "use": plan.eligibility.uses[0],
            "unit": "demand" if plan.contract.ratchet else plan.contract.unit or "none",
            "voltage": revision.adjustments[plan.rates[0].adjustments].voltage,
            "power_factor": _find_power_factor_choice(plan),
        }
    )
    omitted_rules = [] if "power_factor" in table.plan else [_POWER_FACTOR_LABEL]
    if has_area_adjustments(catalog, revision, plan):
        table.plan["fuel"] = "uncapped"
    for rule in plan.charges:
        if (plan.needs_rates and rule.is_rate) or (
            isinstance(rule, MonthlyAdjustments) and "fuel" in table.plan
        ):
            continue
        if not (is_representable(rule) and _add_rule_values(table, catalog, revision, plan, rule, language)):
            omitted_rules.append(
                parse_bilingual_text(to_raw(rule).get("name")) or rule.get_default_name(to_raw(rule))
            )
    table.plan |= _drop_empty_values(
        {"left_out": join_texts(dict.fromkeys(omitted_rules)).localize(language)}
    )
    return table


def _find_power_factor_choice(plan: Plan) -> str | None:
    rules = {rates.power_factor and replace(rates.power_factor, clause="") for rates in plan.rates}
    return next((choice for choice, rule in columns.POWER_FACTOR_RULES.items() if rules == {rule}), None)


def is_representable(rule: ChargeRule) -> bool:
    """Return False if `rule` is limited to some voltages or sizes, or depends on another rule."""
    if isinstance(rule, MonthlyMinimum) and (rule.only_with or rule.not_with):
        return False
    if isinstance(rule, PercentAddon) and (rule.excluded_bands or not set(rule.of) <= set(SUBTOTAL_NAMES)):
        return False
    if isinstance(rule, Addon) and rule.max_kwh_per_kw:
        return False
    return not (rule.voltage or rule.from_size or rule.below_size)


def _add_rule_values(
    table: PlanTable, catalog: Catalog, revision: Revision, plan: Plan, rule: ChargeRule, language: Language
) -> bool:
    """Add the values of `rule` to `table`, and return whether the table can represent it."""
    values: RowValues | None = None
    match rule:
        case BasicCharge():
            values = _build_basic_values(rule, plan.contract.unit or "")
        case FirstKwhCharge():
            prefix = "block" if isinstance(rule, MinimumBlock) else "flat"
            values = {f"{prefix}_price": rule.price, f"{prefix}_kwh": rule.kwh}
            if isinstance(rule, MinimumBlock) and rule.on_actual_kwh:
                values["block_basis"] = "actual"
        case EnergyCharge():
            values = _build_energy_values(table, rule, revision.get_schedule(plan), language)
            if values is not None and rule.limits_per_kw:
                values["limit_basis"] = "kw"
        case MarketEnergy():
            cap_target = None if rule.price_cap is None else rule.cap_on
            values = {
                "market_loss": rule.loss_percent,
                "market_cap": rule.price_cap,
                "market_cap_on": cap_target,
            }
        case MonthlyMinimum():
            values = {"minimum": rule.price}
        case MonthlyAdjustments():
            utility = find_utility_revision(catalog, plan.eligibility.area, revision.start or date.min)
            formula_set = revision.adjustments[rule.formulas]
            fuel = (
                "none"
                if formula_set == FormulaSet(voltage=formula_set.voltage)
                else find_fuel_choice(formula_set, utility)
            )
            table.formulas = {} if fuel else extract_formula_values(formula_set, language)
            values = {"fuel": fuel or columns.CUSTOM_FORMULAS}
        case Addon():
            table.addons.append(_build_addon_values(rule, language))
            values = {}
    table.plan |= _drop_empty_values(values or {})
    return values is not None


def _build_basic_values(basic: BasicCharge, unit: str) -> RowValues | None:
    values: RowValues = {"period": "day" if basic.daily else "month", "no_use_percent": basic.no_use_percent}
    match basic:
        case FixedBasicCharge():
            return values | {"per_contract": basic.price}
        case PerUnitBasicCharge() if (unit, basic.per) in _PER_UNIT_COLUMNS:
            return values | {_PER_UNIT_COLUMNS[unit, basic.per]: basic.price}
        case ListedBasicCharge() if unit == "A":
            return values | {"by_size": tuple((row.size, row.price) for row in basic.sizes)}
        case SteppedBasicCharge(steps=(step,)) if (unit, 1) in _PER_UNIT_COLUMNS and step.covers:
            return values | {
                "per_contract": step.price,
                "covers": step.covers,
                _PER_UNIT_COLUMNS[unit, 1]: step.extra_price,
            }
    return None


def _build_energy_values(
    table: PlanTable, energy: EnergyCharge, schedule: Schedule | None, language: Language
) -> RowValues | None:
    if any(price.billing_months or len(price.tiers) > columns.MAX_TIER_COUNT for price in energy.prices):
        return None
    if schedule is None or energy.ignores_bands:
        return _build_tier_values(energy.prices[0])
    if schedule.by == "cause":
        return None
    for band in schedule.bands:
        values = {
            "band": band.name.localize(language),
            "band_id": band.id,
            "hours": band.windows,
            "calendar_months": band.calendar_months,
            "band_bills": band.billing_months,
        }
        table.bands.append(_drop_empty_values(values | _build_tier_values(energy.get_price(band.id, 1))))
    return {} if schedule.holidays == Holidays() else {"holidays": schedule.holidays}


def _build_tier_values(price: EnergyPrice) -> RowValues:
    limits: Iterable[tuple[Field[Any], Any]] = zip(
        columns.TIER_LIMITS, (tier.up_to for tier in price.tiers), strict=False
    )
    prices = zip(columns.TIER_PRICES, (tier.price for tier in price.tiers), strict=False)
    return {column.name: value for column, value in (*limits, *prices)}


def _build_addon_values(addon: Addon, language: Language) -> RowValues:
    assert isinstance(addon, PricedAddon | PercentAddon)
    amount: RowValues = (
        {"amount": addon.percent, "per": PERCENT_UNIT, "of": addon.of}
        if isinstance(addon, PercentAddon)
        else {"amount": MONTHLY_PRICE_MARKER if addon.monthly_price else addon.price, "per": addon.per}
    )
    names = {"addon": addon.name.localize(language), "addon_id": addon.id}
    return _drop_empty_values(
        names | amount | {name: getattr(addon, name) for name in columns.ADDON_CONDITIONS}
    )


def _drop_empty_values(values: RowValues) -> RowValues:
    return {name: value for name, value in values.items() if value not in (None, (), "")}
