"""Upgrade of a stored case's sizing and quotation inputs."""

from app.core.request_parser import JsonObject
from app.tariffs.bundled import load_bundled_catalog

_HOUSEHOLD_LABELS = {"plan": "プラン", "people": "世帯の人数"}


def upgrade_sites(case: JsonObject) -> None:
    """Move the sizing and quotation pages' state out of `case["forms"]`, in place.

    The sites' own fields keep their keys.
    """
    forms = case.get("forms", {})
    if "quotation" in forms:
        case["quotation_page"] = forms.pop("quotation")
    if "sizing" in forms:
        state = forms.pop("sizing")
        if case.get("page") == "sizing" and state.get("tab") != "workshop":
            case["page"] = "compare"
            forms.setdefault("compare", {})["tab"] = "sizes"
        _append_household_to_memo(case, state.get("household", {}))
        if workshop_form := state.pop("workshop", None):
            site = case["sites"][case.get("in_hand", [0])[0]]
            _merge_workshop_form(site.setdefault("sizing", {}), workshop_form)


def _append_household_to_memo(case: JsonObject, household: JsonObject) -> None:
    """Keep the inputs of the former household tab that have no field, so that staff can still read them."""
    if entries := [
        f"{label} {household[name]}" for name, label in _HOUSEHOLD_LABELS.items() if household.get(name)
    ]:
        customer = case.setdefault("customer", {})
        customer["memo"] = " ／ ".join(filter(None, [customer.get("memo"), "ご家庭：" + "、".join(entries)]))


def _merge_workshop_form(sizing: JsonObject, workshop_form: JsonObject) -> None:
    """Merge version 1.0's single-contract form into `sizing`, whose existing values take precedence."""
    values = {name: value for name, value in workshop_form.items() if value}
    for name in ("outlets", "transformers"):
        if name in values:
            sizing.setdefault(name, values.pop(name))
    role, breaker = _find_plan_role(values.get("plan")), values.pop("breaker", {})
    sizing[role] = values | breaker | sizing.get(role, {})


def _find_plan_role(plan_id: str | None) -> str:
    """Return the sizing role of the bundled plan `plan_id`, or "power" for any other plan."""
    if plan_id and plan_id in (catalog := load_bundled_catalog()).plan_ids:
        sizing = catalog.find_plan(plan_id)[1].sizing
        return sizing.role if sizing else "power"
    return "power"
