"""Applies a plan's rows to a draft, rebuilding only the rules whose cells differ from the stored plan.

Reimporting an exported table therefore changes nothing, and rules that the table cannot represent are
preserved.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import msgspec

from app.core.errors import InputError
from app.core.fields import Field
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.tariffs.adjustments import FormulaSet, VoltageClass
from app.tariffs.catalog import Catalog, get_plan_key
from app.tariffs.editing.draft_operations import filter_rules, insert_rule
from app.tariffs.editing.high_voltage import GenericPlan, find_generic_plan
from app.tariffs.editing.node import to_raw
from app.tariffs.editing.plan_templates import (
    RATE_TABLE_CLAUSE,
    add_area_adjustments,
    build_contract_rule,
    build_empty_plan,
    build_schedule,
    ensure_area_formulas,
    find_or_add_entry,
    find_utility_revision,
)
from app.tariffs.record import ALL_HOURS
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import ALL_PLANS_KEY, derive_schedule_key, resolve_rule_ids
from app.tariffs.rules import RULE_CLASSES
from app.tariffs.rules.addon import Addon
from app.tariffs.rules.basic import BasicCharge
from app.tariffs.rules.charge_rule import ChargeRule
from app.tariffs.rules.monthly_minimum import MonthlyMinimum
from app.tariffs.simple_plan import (
    DEFAULT_NO_USE_PERCENT,
    PERCENT_UNIT,
    AddonSpec,
    BasicSpec,
    PricePerSize,
    SimplePlan,
    build_raw_rules,
)
from app.tariffs.spreadsheet import columns
from app.tariffs.spreadsheet.columns import FormulaValues, PlanTable
from app.tariffs.spreadsheet.errors import collect_error, raise_errors
from app.tariffs.spreadsheet.exporter import is_representable
from app.tariffs.spreadsheet.formula_rows import build_raw_formula_set
from app.tariffs.spreadsheet.row_parser import PlanRows
from app.tariffs.spreadsheet.source_row import SourceRow
from app.tariffs.spreadsheet.spec_parser import (
    UNIT_BY_COLUMN,
    parse_addon,
    parse_bands,
    parse_basic_price,
    parse_first_kwh,
    parse_market,
    parse_tiers_by_band,
)

_UNCHANGED_IF_BLANK_COLUMNS = {
    "name",
    "area",
    "use",
    "unit",
    "fuel",
    "period",
    "no_use_percent",
    "voltage",
    "power_factor",
}
_DEFAULT_RATCHET = {"below_kw": 50, "months": 12}
_UNIT_MISMATCH_MESSAGE = Text(
    "基本料金の単位と合いません。", "It does not agree with the unit of the basic charge."
)
_PRICE_OUTSIDE_BAND_MESSAGE = Text(
    "時間帯のあるプランでは、単価は時間帯の行に入力してください。",
    "In a plan with bands, prices go on the bands' rows.",
)
_NO_FORMULA_ROWS_MESSAGE = Text(
    "「独自の算式」には、「算式の項目」と「算式の値」の行が必要です。",
    "A formula of its own needs rows with “Formula item” and “Formula value”.",
)
_UNUSED_FORMULA_ROWS_MESSAGE = Text(
    "算式の行があるプランは、「独自の算式」にしてください。", "A plan with formula rows must have “its own”."
)
_HIGH_VOLTAGE_FUEL_MESSAGE = Text(
    "高圧では、「上限なし」（エリアの電力会社と同じ）、「独自の算式」、「なし」のどれかにしてください。",
    "At high voltage, choose “uncapped” for the area utility's adjustments, “its own” or “none”.",
)
_ONLY_ADDONS_MESSAGE = Text(
    "全プラン共通の行には、割引・追加料金だけを入力してください。", "A row for every plan takes only add-ons."
)


def _get_field_names(fields: Iterable[Field[Any]]) -> list[str]:
    return [field.name for field in fields]


class PlanUpdater:
    """`existing` is the stored plan's table in each language, and is empty for a new plan."""

    def __init__(
        self, catalog: Catalog, draft: JsonObject, rows: PlanRows, existing: Sequence[PlanTable]
    ) -> None:
        self._catalog, self._draft, self._rows, self._existing = catalog, draft, rows, existing
        self._values, self._key = rows.values.plan, get_plan_key(rows.values.plan["id"])
        # Rule id -> source row and column of each rebuilt rule, for validation errors.
        self.rule_sources: dict[str, tuple[SourceRow, str]] = {}

    def apply_rows(self) -> None:
        if self._key == ALL_PLANS_KEY:
            for name in self._values.keys() - {"id", "start", "company"}:
                raise self._rows.build_error(_ONLY_ADDONS_MESSAGE, name)
            if self._rows.values.bands:
                raise self._rows.build_error(_ONLY_ADDONS_MESSAGE, "band")
            self._update_addons(self._draft.setdefault("addons", []))
            return
        if not self._existing:
            self._add_plan()
        original_json = msgspec.json.encode(self._plan["charges"])
        updates: list[tuple[list[str], Callable[[], None]]] = [
            (["name"], self._update_name),
            (["area", "use"], self._update_eligibility),
            (["unit", *_get_field_names(columns.BASIC)], self._update_basic),
            (["block_basis", *_get_field_names(columns.FIRST_KWH)], self._update_first_kwh),
            (["holidays", "band", "limit_basis", *columns.TIER_COLUMN_NAMES], self._update_energy),
            (_get_field_names(columns.MARKET), self._update_market),
            (["power_factor"], self._update_power_factor),
            (["area", "voltage", "fuel"], self._update_fuel),
            (["minimum"], self._update_minimum),
        ]
        errors: list[InputError] = []
        for names, update in updates:
            if self._has_changes(names) or ("fuel" in names and self._has_formula_changes()):
                with collect_error(errors):
                    update()
        if original_json != msgspec.json.encode(self._plan["charges"]):
            self._plan.update(needs_rates=False, inferred=None)
        with collect_error(errors):
            self._update_addons(self._plan["charges"])
        raise_errors(errors)

    @property
    def _plan(self) -> JsonObject:
        plan: JsonObject = self._draft["plans"][self._key]
        return plan

    @property
    def _utility(self) -> Revision:
        area = self._values.get("area") or self._plan["eligibility"]["area"]
        return find_utility_revision(self._catalog, area, self._rows.start or date.min)

    @property
    def _voltage(self) -> VoltageClass:
        stored_voltage: VoltageClass = self._existing[0].plan["voltage"] if self._existing else "low"
        voltage: VoltageClass = self._values.get("voltage") or stored_voltage
        return voltage

    @property
    def _generic_plan(self) -> GenericPlan:
        area = self._values.get("area") or self._plan["eligibility"]["area"]
        return find_generic_plan(self._catalog, area, self._voltage)

    def _has_formula_changes(self) -> bool:
        def normalize_values(values: FormulaValues) -> FormulaSet | FormulaValues:
            try:
                raw = build_raw_formula_set(values, self._voltage, self._catalog)
                return msgspec.convert(raw, FormulaSet, strict=False)
            except InputError, msgspec.ValidationError:  # reported when the rows are applied
                return values

        values, stored = self._rows.values.formulas, (existing.formulas for existing in self._existing)
        return bool(values) and normalize_values(values) not in map(normalize_values, stored)

    def _has_changes(self, names: list[str]) -> bool:
        """Return whether the file's columns among `names` differ from the stored plan."""
        unchanged_if_blank = _UNCHANGED_IF_BLANK_COLUMNS - self._values.keys()
        compared_names = [
            name for name in names if self._rows.has_column(name) and name not in unchanged_if_blank
        ]
        if "band" in names and self._rows.has_column("band_id"):
            compared_names.append("band")

        def select_values(table: PlanTable) -> object:
            return [table.bands if name == "band" else table.plan.get(name) for name in compared_names]

        return all(select_values(existing) != select_values(self._rows.values) for existing in self._existing)

    def _add_plan(self) -> None:
        self._rows.require_values("name", "area", "fuel")
        name, area = self._values["name"], self._values["area"]
        if self._voltage != "low":
            self._draft["plans"][self._key] = self._generic_plan.build_empty_plan(name)
            self._generic_plan.add_excess_charge(self._draft)
            return
        unit, use = _normalize_unit(self._resolve_unit()), self._values.get("use", "lighting")
        self._draft["plans"][self._key] = build_empty_plan(self._draft, self._utility, area, name, unit, use)

    def _update_name(self) -> None:
        self._plan["name"] = dict.fromkeys(("ja", "en"), self._rows.require_value("name"))

    def _update_eligibility(self) -> None:
        eligibility = self._plan["eligibility"]
        eligibility["area"] = self._values.get("area", eligibility["area"])
        if (use := self._values.get("use")) and use != eligibility["uses"][0]:
            eligibility["uses"] = [use]

    def _resolve_unit(self) -> str | None:
        """Return the contract unit from the unit column, the basic charge or the stored plan."""
        implied_unit = next((UNIT_BY_COLUMN[name] for name in UNIT_BY_COLUMN if name in self._values), None)
        default_unit = "demand" if self._voltage == "high" else None
        existing_unit = self._existing[0].plan["unit"] if self._existing else default_unit
        unit = self._values.get("unit") or (
            existing_unit if implied_unit in (None, _normalize_unit(existing_unit)) else implied_unit
        )
        if implied_unit and implied_unit != _normalize_unit(unit):
            raise self._rows.build_error(_UNIT_MISMATCH_MESSAGE, "unit")
        return None if unit == "none" else unit

    def _update_basic(self) -> None:
        values, unit, contract = self._values, self._resolve_unit(), self._plan["contract"]
        if _normalize_unit(unit) != contract.get("unit"):
            contract = self._plan["contract"] = build_contract_rule(_normalize_unit(unit))
            self._plan["sizing"] = None
        contract["ratchet"] = (
            (contract.get("ratchet") or dict(_DEFAULT_RATCHET)) if unit == "demand" else None
        )
        if "by_size" in values:
            contract["choices"] = [str(size) for size in sorted({size for size, _ in values["by_size"]})]
        price, column = parse_basic_price(self._rows)
        existing = self._pop_rules("basic")
        if price:
            basic = BasicSpec(
                price,
                Decimal((existing | values).get("no_use_percent", DEFAULT_NO_USE_PERCENT)),
                values["period"] == "day" if "period" in values else existing.get("daily", False),
            )
            plan = SimplePlan(unit=contract.get("unit"), basic=basic)
            retained_names = ("clause", "power_factor", *["rounds_to_sen"] * isinstance(price, PricePerSize))
            self._add_rule(plan, column, _select_fields(existing, *retained_names))

    def _update_first_kwh(self) -> None:
        existing = self._pop_rules("first-kwh")
        first_kwh, column = parse_first_kwh(self._rows)
        if first_kwh:
            retained = existing if existing.get("kind") == first_kwh.kind else {}
            self._add_rule(SimplePlan(first_kwh=first_kwh), column, retained)

    def _update_energy(self) -> None:
        existing = self._pop_rules("energy")
        if tiers_by_band := parse_tiers_by_band(self._rows, self._update_schedule()):
            plan = SimplePlan(
                tiers_by_band=tiers_by_band, limits_per_kw=self._values.get("limit_basis") == "kw"
            )
            rule = self._add_rule(plan, "price_1", _select_fields(existing, "clause"))
            clauses = {
                price.get("band", ALL_HOURS): price.get("clause", "") for price in existing.get("prices", ())
            }
            for price in rule["prices"]:
                price["clause"] = clauses.get(price["band"], "")
            if all(price["clause"] for price in rule["prices"]):
                rule["clause"] = ""

    def _update_schedule(self) -> list[str]:
        """Return the plan's band ids. Retain its possibly shared schedule unless hours or names change."""
        rows = self._rows
        if not rows.values.bands:
            self._plan["schedule"] = None
            return []
        for name in self._values.keys() & columns.TIER_COLUMN_NAMES:
            raise rows.build_error(_PRICE_OUTSIDE_BAND_MESSAGE, name)
        schedules = self._draft.setdefault("schedules", {})
        if _extract_band_layout(rows.values) not in map(_extract_band_layout, self._existing):
            schedule = build_schedule(parse_bands(rows), to_raw(self._values.get("holidays")))
            self._plan["schedule"] = find_or_add_entry(schedules, derive_schedule_key(schedule), schedule)
        return [band["id"] for band in schedules[self._plan["schedule"]]["bands"]]

    def _update_market(self) -> None:
        existing = self._pop_rules("market")
        if market := parse_market(self._rows):
            self._add_rule(SimplePlan(market=market), "market_loss", existing)

    def _update_power_factor(self) -> None:
        default_choice = "none" if self._voltage == "low" else "each-point"  # for a new plan
        rule = columns.POWER_FACTOR_RULES[self._values.get("power_factor", default_choice)]
        for basic_rule in filter_rules(self._plan["charges"], BasicCharge):
            basic_rule["power_factor"] = rule and to_raw(rule) | {"clause": RATE_TABLE_CLAUSE}

    def _update_fuel(self) -> None:
        stored = self._existing[0] if self._existing else PlanTable({})
        fuel = self._values.get("fuel") or stored.plan.get("fuel", columns.CUSTOM_FORMULAS)
        if fuel != columns.CUSTOM_FORMULAS and self._has_formula_changes():
            raise self._rows.build_error(_UNUSED_FORMULA_ROWS_MESSAGE, "fuel")
        if self._voltage != "low" and fuel == "uncapped":
            rules = add_area_adjustments(self._draft, self._generic_plan)
        else:
            rules = [_build_rule(SimplePlan(formula_set_key=self._add_formula_set(fuel, stored)), {})]
        retained = _select_fields(self._pop_rules("adjustments"), "clause", "month_shift_from")
        for rule in rules:
            insert_rule(self._plan["charges"], rule | retained)
            self.rule_sources[rule["id"]] = self._rows.get_source_row("fuel"), "fuel"

    def _add_formula_set(self, fuel: str, stored: PlanTable) -> str:
        """Add the formula set for the choice `fuel` to the draft unless it is present, and return its key."""
        area, voltage = self._plan["eligibility"]["area"], self._voltage
        if fuel == columns.CUSTOM_FORMULAS:
            if not (values := self._rows.values.formulas or stored.formulas):
                raise self._rows.build_error(_NO_FORMULA_ROWS_MESSAGE, "fuel")
            try:
                formula_set = build_raw_formula_set(values, voltage, self._catalog)
            except InputError as error:
                raise self._rows.build_error(error.message, error.field) from error
        elif voltage == "low":
            return ensure_area_formulas(self._draft, self._utility, area, fuel)
        elif fuel == "none":
            formula_set = {"voltage": voltage}
        else:
            raise self._rows.build_error(_HIGH_VOLTAGE_FUEL_MESSAGE, "fuel")
        return find_or_add_entry(self._draft["adjustments"], f"{area}-{voltage}-{fuel}", formula_set)

    def _update_minimum(self) -> None:
        rules, price = self._plan["charges"], self._values.get("minimum")
        existing = next(iter(_filter_representable_rules(rules, MonthlyMinimum)), None)
        if existing and price is not None:
            existing["price"] = to_raw(price)
            self.rule_sources[existing["id"]] = self._rows.get_source_row("minimum"), "minimum"
        elif existing:
            rules.remove(existing)
        elif price is not None:
            self._add_rule(SimplePlan(monthly_minimum=price), "minimum", {})

    def _pop_rules(self, exclusion_group: str) -> JsonObject:
        """Remove the rules in `exclusion_group` and return the first, or an empty dict."""
        rules = self._plan["charges"]
        removed = [rule for rule in rules if RULE_CLASSES[rule["kind"]].exclusion_group == exclusion_group]
        rules[:] = [rule for rule in rules if rule not in removed]
        return next(iter(removed), {})

    def _add_rule(self, plan: SimplePlan, column: str, retained: JsonObject) -> JsonObject:
        """Add and return the only rule of `plan`, whose source is `column`."""
        rule = _build_rule(plan, retained)
        insert_rule(self._plan["charges"], rule)
        self.rule_sources[rule["id"]] = self._rows.get_source_row(column), column
        return rule

    def _update_addons(self, rules: list[JsonObject]) -> None:
        rows = self._rows
        if not rows.has_column("addon") and not rows.values.addons:
            return
        if any(existing.addons == rows.values.addons for existing in self._existing):
            return
        stored_by_id = {rule["id"]: rule for rule in _filter_representable_rules(rules, Addon)}
        addons = []
        for spec in map(parse_addon, rows.values.addons, rows.addon_rows, strict=True):
            existing = stored_by_id.pop(spec.id, {})
            addons.append(addon := _build_addon_rule(spec, existing))
            if existing:
                rules[rules.index(existing)] = addon
            else:
                insert_rule(rules, addon)
        # The removed add-ons are still present, so that no new one takes their ids.
        rule_ids = resolve_rule_ids(self._draft["terms"], self._key, rules)
        for rule, rule_id in zip(rules, rule_ids, strict=True):
            rule["id"] = rule_id
        rules[:] = [rule for rule in rules if rule not in stored_by_id.values()]
        for addon, source_row in zip(addons, rows.addon_rows, strict=True):
            self.rule_sources[addon["id"]] = source_row, ""


def _normalize_unit(unit: str | None) -> str | None:
    return {"demand": "kW", "none": None}.get(unit or "none", unit)


def _extract_band_layout(table: PlanTable) -> object:
    """Return the bands and holidays of `table` without the prices, for comparison."""
    bands = [_select_fields(band, *_get_field_names(columns.BAND)) for band in table.bands]
    return bands, table.plan.get("holidays")


def _select_fields(values: JsonObject, *names: str) -> JsonObject:
    return {name: values[name] for name in names if name in values}


def _filter_representable_rules(rules: list[JsonObject], rule_class: type[ChargeRule]) -> list[JsonObject]:
    """Return the raw `rules` of `rule_class` that the table represents. They must be as stored."""
    return [
        rule
        for rule in filter_rules(rules, rule_class)
        if is_representable(msgspec.convert(rule, RULE_CLASSES[rule["kind"]]))
    ]


def _build_rule(plan: SimplePlan, retained: JsonObject) -> JsonObject:
    """Return the only rule of `plan`, with the `retained` fields that the table has no column for."""
    [rule] = build_raw_rules(plan, retained.get("clause") or RATE_TABLE_CLAUSE)
    return retained | rule


def _build_addon_rule(spec: AddonSpec, existing: JsonObject) -> JsonObject:
    retained = _select_fields(existing, "prompt", "closed", *["needs"] * (spec.per != PERCENT_UNIT))
    rule = _build_rule(SimplePlan(addons=(spec,)), retained)
    has_same_name = spec.name.ja in existing.get("name", {}).values()
    return rule | _select_fields(existing, "clause", *["name"] * has_same_name)
