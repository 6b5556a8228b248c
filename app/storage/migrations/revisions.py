"""Migrates a revision from pack version 1 and database version 2 to the current schema.

In that schema a plan has `rates`, one for each voltage and size range, and `offers`, keyed by slot name. The
migration operates on raw JSON, so it also handles drafts whose cells are unparsed text.
"""

from collections.abc import Iterator
from copy import deepcopy
from decimal import Decimal, InvalidOperation

from app.core.request_parser import JsonObject

_EQUIPMENT_SLOTS = ("five_hour", "controlled", "electric_heating")
# The calculation order of the slots.
_SLOT_ORDER = (
    *("unmetered", "block", "basic", "reserve", "energy", "adjustments", *_EQUIPMENT_SLOTS),
    *("minimum", "discounted-minimum", "late-reserve", "controlled_water_heater", "snow_sensor"),
    *("storage", "aircon", "kitchen", "households", "alarm_only", "shared_meter", "shared_standby"),
)
_FLAT_IDS = {
    "contract": "customer",
    "lamps_w": "lamps",
    "devices_va": "devices",
    "total_va": "load",
    "kw": "load",
}
_KIND_BY_SLOT = {
    "households": "shared-dwellings",
    "alarm_only": "alarm-only",
    "electric_heating": "heating-discount",
    "shared_meter": "standby-on-main-meter",
    "shared_standby": "main-meter-with-standby",
}
# Names that version 1 hard-codes and the current schema stores as data.
_SLOT_LABELS = {
    "five_hour": (
        "5時間通電機器割引",
        "Five-hour equipment discount",
        "5時間通電機器",
        "Five-hour equipment",
    ),
    "controlled": (
        "通電制御型機器割引",
        "Controlled equipment discount",
        "通電制御型機器",
        "Controlled equipment",
    ),
    "controlled_water_heater": (
        *("通電制御型電気温水器割引", "Controlled water heater discount"),
        *("通電制御型温水器の割合", "Share of controlled water heaters"),
    ),
    "snow_sensor": (
        *("検知制御装置付融雪用機器割引", "Snow-sensor discount"),
        *("検知制御装置付き機器の割合", "Share with snow sensors"),
    ),
    "aircon": (
        *("空調システム割引", "Air-conditioning discount"),
        *("空調システム契約の対象電力量", "Air-conditioning contract energy"),
    ),
    "kitchen": (
        "電化厨房割引",
        "Electric kitchen discount",
        "電化厨房契約の対象電力量",
        "Kitchen contract energy",
    ),
    "direct_debit": ("口座振替割引", "Direct-debit discount", "口座振替", "Direct debit"),
}
_HEATER_CLASS = {
    "id": "heater_kva",
    "name": {"ja": "蓄熱式暖房器", "en": "Storage heaters"},
    "aside": {"ja": "蓄熱暖房器", "en": "storage heaters"},
}
_OTHER_CLASS = {
    "five_hour": {"id": "other_kva", "name": {"ja": "その他の機器", "en": "Other equipment"}},
    "controlled": {"id": "water_heater_kva", "name": {"ja": "電気温水器", "en": "Water heaters"}},
}


def _is_version_1(revision: JsonObject) -> bool:
    plans = revision.get("plans")
    return isinstance(plans, dict) and any(
        isinstance(plan, dict) and "rates" in plan for plan in plans.values()
    )


def migrate_revision(revision: JsonObject) -> JsonObject:
    """Return a copy of `revision` in the current schema, or `revision` itself if it is current."""
    if not _is_version_1(revision):
        return revision
    migrated = deepcopy(revision)
    _move_lumps_to_formulas(migrated)
    if debit := (migrated.get("billing") or {}).pop("direct_debit", None):
        migrated["addons"] = [_migrate_discount("direct_debit", debit, per="bill", applies="ticked")]
    for plan in migrated["plans"].values():
        plan["charges"] = _build_rules(plan.pop("rates") or [], plan.pop("offers", None) or {})
    return migrated


def _move_lumps_to_formulas(revision: JsonObject) -> None:
    """Move each minimum charge's lump to its fuel formula, copying the formula set on a conflict."""
    formula_sets: JsonObject = revision.get("adjustments") or {}
    blocks = [
        (key, rates, rates["block"].pop("fuel_base_unit", None))
        for key, plan in revision["plans"].items()
        for rates in plan["rates"] or []
        if rates.get("block")
    ]
    for key, rates, base_unit in sorted(blocks, key=lambda entry: not entry[2]):
        fuel = (formula_sets.get(rates.get("adjustments")) or {}).get("fuel")
        if not fuel:
            continue
        kwh = rates["block"].get("kwh")
        lump = {"kwh": kwh, "base_unit": base_unit} if base_unit else None
        existing_lump = fuel.setdefault("lump", lump) if lump else fuel.get("lump")
        if existing_lump != lump and (lump or existing_lump["kwh"] == kwh):
            copy_key = f"{rates['adjustments'][:15]}-{key[:24]}"
            formula_sets[copy_key] = formula_sets[rates["adjustments"]] | {"fuel": fuel | {"lump": lump}}
            rates["adjustments"] = copy_key


def _build_rules(all_rates: list[JsonObject], offers: JsonObject) -> list[JsonObject]:
    ranges = list(_iter_ranges(all_rates))
    equipment = [name for name in _EQUIPMENT_SLOTS if offers.get(name)]
    rules_by_range = [list(_migrate_rates(rates, equipment)) for _, rates in ranges]
    slots = list(_migrate_offers(offers, equipment))
    for (limits, _), range_rules in zip(ranges, rules_by_range, strict=True):
        for slot, rule in range_rules:
            if len(ranges) == 1 or not all((slot, rule) in other for other in rules_by_range):
                id_suffix = _build_id_suffix(limits) if len(ranges) > 1 else ""
                slots.append((slot, rule | limits | {"id": rule["id"] + id_suffix}))
            elif (slot, rule) not in slots:
                slots.append((slot, rule))
    closed_slots = offers.get("closed") or []
    closed_slots = closed_slots.replace(",", " ").split() if isinstance(closed_slots, str) else closed_slots
    return [
        rule | ({"closed": True} if {slot, f"{slot}_percent"} & set(closed_slots) else {})
        for slot, rule in sorted(slots, key=lambda entry: _SLOT_ORDER.index(entry[0]))
    ]


def _build_id_suffix(limits: JsonObject) -> str:
    """`-6000`, `-below-500` or `-6000-from-500`."""
    sizes = (("below", limits.get("below_size")), ("from", limits.get("from_size")))
    size = next((f"-{bound}-{size}".replace(".", "_") for bound, size in sizes if size), "")
    return (f"-{limits['voltage']}" if "voltage" in limits else "") + size


def _iter_ranges(all_rates: list[JsonObject]) -> Iterator[tuple[JsonObject, JsonObject]]:
    """Yield each rate set with an explicit size range. Version 1 selects the narrowest that fits."""
    voltages = dict.fromkeys(rates["voltage"] for rates in all_rates if rates.get("voltage"))
    for voltage in voltages or [None]:
        from_size = None
        for rates in sorted(
            (candidate for candidate in all_rates if (candidate.get("voltage") or voltage) == voltage),
            key=_parse_upper_limit,
        ):
            limits = {"voltage": voltage, "from_size": from_size, "below_size": rates.get("below_size")}
            yield {name: value for name, value in limits.items() if value}, rates
            from_size = rates.get("below_size")


def _parse_upper_limit(rates: JsonObject) -> Decimal:
    try:
        return Decimal(str(rates.get("below_size") or "Infinity"))
    except InvalidOperation:  # an invalid draft value, which the editor reports
        return Decimal(0)


def _migrate_rates(rates: JsonObject, equipment: list[str]) -> Iterator[tuple[str, JsonObject]]:
    for position, flat in enumerate(rates.get("flat") or [], 1):
        is_unique = sum(other.get("on") == flat.get("on") for other in rates["flat"]) == 1
        name = flat.get("on") if is_unique and flat.get("on") in _FLAT_IDS else None
        yield "unmetered", {"kind": "unmetered", "id": _FLAT_IDS.get(name or "", f"flat-{position}"), **flat}
    if (block := rates.get("block")) is not None:
        yield "block", {"kind": "minimum-block", "id": "block", **block}
    if (basic := rates.get("basic")) is not None:
        yield "basic", _migrate_basic(basic, rates)
    if (reserve := rates.get("reserve")) is not None:
        # A monthly minimum includes all preceding rules, but in version 1 it excludes the reserve charge.
        slot = "late-reserve" if rates.get("minimum") or equipment else "reserve"
        yield slot, {"kind": "reserve", "id": "reserve", **reserve}
    if prices := rates.get("energy"):
        yield "energy", _migrate_energy(prices)
    adjustment_fields = {
        "formulas": rates.get("adjustments"),
        "month_shift_from": rates.get("month_shift_from"),
    }
    yield "adjustments", {"kind": "adjustments", "id": "adjustments", **_drop_none_values(adjustment_fields)}
    if (minimum := rates.get("minimum")) is not None:
        exclusions = {"not_with": equipment} if equipment else {}
        yield "minimum", {"kind": "monthly-minimum", "id": "minimum", **minimum, **exclusions}


def _migrate_basic(basic: JsonObject, rates: JsonObject) -> JsonObject:
    kind = basic.get("kind", "per-unit")
    rule = {"id": "basic", **basic, "kind": f"basic-{kind}"}
    if "prices" in rule:
        rule["sizes"] = rule.pop("prices")
    misprint = rates.get("basic_misprint_of") if kind == "per-unit" else None
    return rule | _drop_none_values({"misprint_of": misprint, "power_factor": rates.get("power_factor")})


def _migrate_energy(prices: list[JsonObject]) -> JsonObject:
    clauses = {price.get("clause") for price in prices}
    if len(clauses) > 1:
        return {"kind": "energy", "id": "energy", "prices": prices}
    prices_without_clause = [
        {name: value for name, value in price.items() if name != "clause"} for price in prices
    ]
    return {
        "kind": "energy",
        "id": "energy",
        **_drop_none_values({"clause": clauses.pop()}),
        "prices": prices_without_clause,
    }


def _migrate_offers(offers: JsonObject, equipment: list[str]) -> Iterator[tuple[str, JsonObject]]:
    for name, offer in offers.items():
        if offer is None:
            continue
        if name in _KIND_BY_SLOT:
            yield name, {"kind": _KIND_BY_SLOT[name], "id": name, **offer}
        elif name in _OTHER_CLASS:
            yield name, _migrate_equipment(name, offer)
        elif name in ("controlled_water_heater", "snow_sensor"):
            share = {"percent": _negate(offer.get("percent")), "of": ["basic", "energy", "outage"]}
            yield (
                name,
                {"kind": "percent-addon", **_build_identity_fields(name, offer), "applies": "share", **share},
            )
        elif name in ("aircon", "kitchen"):
            needs = {"needs": "storage"} if name == "aircon" else {}
            yield name, _migrate_discount(name, offer, per="sub-meter", **needs)
        elif name == "storage":
            yield (
                name,
                {
                    "kind": "storage",
                    "id": name,
                    **offer,
                    **_drop_none_values({"peak_shift": offers.get("peak_shift")}),
                },
            )
        elif name == "discounted_minimum" and equipment:
            slot = "discounted-minimum"
            yield slot, {"kind": "monthly-minimum", "id": slot, **offer, "only_with": equipment}


def _migrate_equipment(name: str, offer: JsonObject) -> JsonObject:
    classes = [
        _HEATER_CLASS | {"price": offer.get("heater_price")},
        _OTHER_CLASS[name] | {"price": offer.get("other_price")},
    ]
    fields = {"no_use_percent": offer.get("no_use_percent"), "classes": deepcopy(classes)}
    return {"kind": "equipment-discount", **_build_identity_fields(name, offer), **fields}


def _migrate_discount(name: str, offer: JsonObject, **fields: str) -> JsonObject:
    return {
        "kind": "addon",
        **_build_identity_fields(name, offer),
        "price": _negate(offer.get("price")),
        **fields,
    }


def _build_identity_fields(name: str, offer: JsonObject) -> JsonObject:
    ja, en, prompt_ja, prompt_en = _SLOT_LABELS[name]
    labels = {"name": {"ja": ja, "en": en}, "prompt": {"ja": prompt_ja, "en": prompt_en}}
    return {"id": name, "clause": offer.get("clause"), **labels}


def _negate(number: object) -> str | None:
    return None if number in (None, "") else f"-{number}"


def _drop_none_values(fields: JsonObject) -> JsonObject:
    return {name: value for name, value in fields.items() if value is not None}
