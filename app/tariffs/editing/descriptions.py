"""Display text for a revision's sections, values and locations: `従量電灯B › Energy charge › 120–280 kWh`."""

from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import Struct, inspect

from app.core.fields import ChoiceField, Field, NumberField, format_excerpt, format_unit
from app.core.formatting import format_date, format_price
from app.core.i18n import SPACE, Text, append_parenthetical, join_texts, to_verbatim_text
from app.tariffs import cell_fields
from app.tariffs.areas import AREA_NAMES
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.labels import CAPTIONS, CHOICES
from app.tariffs.editing.node import DraftNode, get_plan_band_names, parse_bilingual_text
from app.tariffs.editing.plan_templates import FUEL_FIELD
from app.tariffs.editing.series import describe_qualifier
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.charge_rule import ALL_HOURS_LABEL, ChargeRule
from app.tariffs.rules.unmetered import UNMETERED_UNITS

EMPTY_VALUE_TEXT = to_verbatim_text("—")
LOCATION_SEPARATOR = to_verbatim_text(" › ")

# Path steps that are omitted from a location because they add no information.
_OMITTED_STEPS = {"plans", "rates", "tiers", "steps", "prices", "sizes", "classes", "windows", "bands"}
_FORMULA_KEY_LABELS = dict(FUEL_FIELD.choices) | {
    "standard": Text("標準", "standard"),
    "own": Text("独自", "own"),
}
# Fields that the application sets, which the UI hides.
HIDDEN_FIELDS = ("series", "combined_series", "terms", "standing")
# The fields of a plan that hold a key, and the section of the revision that has that key.
REFERENCED_SECTIONS = {
    "formulas": "adjustments",
    "schedule": "schedules",
    "kva_plan": "plans",
    "basic_of": "plans",
}
GENERAL_SECTION_TITLE = Text("名称・注意・通則", "Name, notices, general rules")

_TITLE_TEMPLATES = {
    "plans": Text("{name}", "{name}"),
    "adjustments": Text("調整額の算式：{name}", "Formulas: {name}"),
    "schedules": Text("時間帯・季節：{name}", "Bands: {name}"),
}
_SINGLE_SECTION_FIELDS = ("charges", "sizing")
SECTION_FIELDS = (*_TITLE_TEMPLATES, *_SINGLE_SECTION_FIELDS)


def describe_node_location(node: DraftNode, skip_count: int = 0) -> Text:
    """Describe the path to `node`, omitting the first `skip_count` steps (2 omits the plan)."""
    names = [
        name
        for ancestor in node.get_lineage()[skip_count:]
        if (name := describe_node(ancestor, ancestor is node))
    ]
    if node.step == "price" and len(names) > 1:
        names.pop()
    return join_texts(names or [node.caption.label], LOCATION_SEPARATOR)


def describe_node(node: DraftNode, is_last: bool = True) -> Text | None:
    if isinstance(node.step, int):
        return _describe_list_item(node)
    if node.parent and isinstance(node.parent.type_info, inspect.DictType):
        return _describe_dict_entry(node)
    return None if (node.step in _OMITTED_STEPS or node.is_rule_list) and not is_last else node.caption.label


def _describe_dict_entry(node: DraftNode) -> Text:
    data = node.value if isinstance(node.value, dict) else {}
    key = str(node.step)
    if node.path[:2] == ("charges", "absent"):
        return CAPTIONS[key].label if key in CAPTIONS else Text("その他", "Other")
    if node.path[0] == "adjustments":
        return describe_formula_set_key(key)
    if node.path[0] == "schedules":
        return _describe_schedule(node)
    name = parse_bilingual_text(data.get("name") or data.get("label")) or _describe_raw_value(key)
    if node.path[0] == "plans" and node.parent:
        # A company may use the same plan name in several areas.
        same_name_count = sum(other.get("name") == data.get("name") for other in node.parent.value.values())
        area = AREA_NAMES.get(data.get("eligibility", {}).get("area"))
        return append_parenthetical(name, area) if area and same_name_count > 1 else name
    return name


def describe_formula_set_key(key: str) -> Text:
    area, _, qualifier = key.partition("-")
    if area in AREA_NAMES and qualifier:
        return append_parenthetical(AREA_NAMES[area], describe_qualifier(qualifier, _FORMULA_KEY_LABELS))
    return CHOICES.get(key) or describe_qualifier(key, _FORMULA_KEY_LABELS)


def describe_reference(cell: DraftNode) -> Text | None:
    """Return the name of the band, schedule, formula set or plan whose id is the value of `cell`."""
    if cell.path[0] != "plans" or cell.is_blank:
        return None
    if cell.step == "schedule":
        return join_texts(get_plan_band_names(cell).values())
    if cell.step == "formulas":
        return describe_formula_set_key(cell.value)
    if cell.step in REFERENCED_SECTIONS:
        return describe_node(cell.root.find_node("plans", cell.value))
    return (describe_band(cell, cell.value) or ALL_HOURS_LABEL) if cell.step == "band" else None


def _describe_raw_value(value: object) -> Text:
    return to_verbatim_text(format_excerpt(value))


def _describe_schedule(node: DraftNode) -> Text:
    """Name a schedule after the first plan that uses it, or else after its bands."""
    plans = node.root.value.get("plans", {}).values()
    plan_names = [
        name
        for plan in plans
        if plan.get("schedule") == node.step and (name := parse_bilingual_text(plan.get("name")))
    ]
    if len(plan_names) > 1:
        return Text("{plan}ほか", "{plan} and others").format(plan=plan_names[0])
    band_names = (parse_bilingual_text(band.get("name")) for band in (node.value or {}).get("bands") or ())
    return plan_names[0] if plan_names else join_texts(filter(None, band_names))


def _describe_list_item(node: DraftNode) -> Text | None:
    assert node.parent is not None
    assert isinstance(node.step, int)
    data, is_only_item = node.value or {}, len(node.parent.children) == 1
    if node.parent.step in ("tiers", "steps"):
        descriptions = [] if is_only_item else [_describe_step_range(node, node.step)]
        descriptions += _describe_step_details(node)
        return join_texts(descriptions, SPACE) if descriptions else None
    if node.parent.step == "sizes":
        return to_verbatim_text(f"{data.get('size', '')} {_get_size_unit(node)}")
    if node.is_charge_rule:
        return _describe_charge_rule(node)
    if node.parent.step in ("prices", "rates"):
        band = describe_band(node, data.get("band"))
        months = _describe_billing_months(node.find_node("billing_months"))
        return join_texts(filter(None, (band, months)), SPACE) if band or months else None
    row_label = None if is_only_item else Text("{n}行目", "row {n}").format(n=node.step + 1)
    return parse_bilingual_text(data.get("name")) or row_label


def _get_size_unit(node: DraftNode) -> str:
    return str(node.get_lineage()[1].find_node("contract", "unit").value or "")


def _get_step_unit(step: DraftNode) -> str:
    *_, rule, list_node, _ = step.get_lineage()
    if list_node.step == "tiers":
        return "kWh"
    return UNMETERED_UNITS.get(rule.value.get("on")) or _get_size_unit(step)


def _describe_step_details(step: DraftNode) -> list[Text]:
    """Describe the quantity or period that the price of `step` applies to, if it has one."""
    details = (
        (step.value.get("covers"), Text("（最初の{n}{unit}）", "(first {n} {unit})")),
        (step.value.get("each"), Text("（{n}{unit}ごと）", "(each {n} {unit})")),
        (step.get_lineage()[-3].value.get("daily"), Text("（1日につき）", "(a day)")),
    )
    return [
        template.format(n=quantity, unit=_get_step_unit(step))
        for quantity, template in details
        if quantity and quantity != "0"
    ]


def _describe_step_range(node: DraftNode, index: int) -> Text:
    assert node.parent is not None
    lower_limit = node.parent.value[index - 1].get("up_to") if index else None
    up_to, unit = node.value.get("up_to"), _get_step_unit(node)
    if lower_limit and up_to:
        template = Text("{above}～{up_to}{unit}", "{above}–{up_to} {unit}")
    elif lower_limit:
        template = Text("{above}{unit}超", "over {above} {unit}")
    elif up_to:
        template = Text("{up_to}{unit}まで", "up to {up_to} {unit}")
    else:
        template = Text("{n}行目", "row {n}")
    return template.format(above=lower_limit, up_to=up_to, unit=unit, n=index + 1)


def _describe_charge_rule(node: DraftNode) -> Text:
    """Return the rule's name, with its voltage and size limits if it has any."""
    assert node.model_class is not None
    assert issubclass(node.model_class, ChargeRule)
    limits = (
        ("voltage", Text("{n}V", "{n} V")),
        ("from_size", Text("{n}{unit}以上", "from {n} {unit}")),
        ("below_size", Text("{n}{unit}未満", "below {n} {unit}")),
    )
    unit = _get_size_unit(node) if node.path[0] == "plans" else ""
    descriptions = [
        template.format(n=describe_cell_value(node.find_node(field_name)), unit=unit)
        for field_name, template in limits
        if node.value.get(field_name)
    ]
    name = parse_bilingual_text(node.value.get("name")) or node.model_class.get_default_name(node.value)
    return append_parenthetical(name, join_texts(descriptions, SPACE)) if descriptions else name


def _describe_billing_months(node: DraftNode) -> Text | None:
    if node.step != "billing_months" or not node.value:
        return None
    return Text("（{months}月分）", "(bills of months {months})").format(months=describe_cell_value(node))


def describe_band(node: DraftNode, band: str | None) -> Text | None:
    if not band or band == ALL_HOURS:
        return None
    return get_plan_band_names(node).get(band) or _describe_raw_value(band)


def describe_cell_value(cell: DraftNode) -> Text:
    """Return the value of `cell` as display text, without its unit."""
    if cell.is_blank:
        return EMPTY_VALUE_TEXT
    value = cell.field.parse_value(cell.value)
    return _describe_raw_value(cell.value) if value is None else _describe_value(value, cell.field)


def _describe_value(value: Any, field: Field[Any]) -> Text:
    if isinstance(field, cell_fields.ListField):
        items = [_describe_value(item, field.item_field) for item in value]
        return join_texts(items) if items else EMPTY_VALUE_TEXT
    if isinstance(field, ChoiceField):
        return dict(field.choices)[value]
    if isinstance(value, bool):
        return Text("はい", "yes") if value else Text("いいえ", "no")
    if isinstance(value, date):
        return format_date(value)
    if isinstance(value, Decimal):
        return to_verbatim_text(
            format_price(value) if isinstance(field, cell_fields.PriceField) else f"{value.normalize():,f}"
        )
    return to_verbatim_text(value)


def describe_cell_unit(cell: DraftNode) -> Text:
    if cell.step == "price" and cell.parent and (per := CHOICES.get(str(cell.parent.value.get("per")))):
        return Text("円（{per}）", "yen, each {per}").format(per=per)
    return format_unit(cell.field.unit if isinstance(cell.field, NumberField) else "")


def find_cell_clause(cell: DraftNode) -> str:
    """Return the clause of the nearest enclosing rule that cites one."""
    for rule in reversed(cell.get_lineage()[:-1]):
        if rule.model_class and rule.value and rule.value.get("clause"):
            return str(rule.value["clause"])
    return ""


class RevisionSection(Struct, frozen=True):
    title: Text
    path: CellPath  # empty for the general section, which holds all remaining fields


def list_sections(root: DraftNode) -> list[RevisionSection]:
    sections = [
        RevisionSection(title.format(name=describe_node(child)), child.path)
        for kind, title in _TITLE_TEMPLATES.items()
        for child in root.find_node(kind).children
    ]
    other_nodes = [node for node in map(root.find_node, _SINGLE_SECTION_FIELDS) if node.value is not None]
    return [
        *sections,
        RevisionSection(GENERAL_SECTION_TITLE, ()),
        *(RevisionSection(node.caption.label, node.path) for node in other_nodes),
    ]


def find_section(sections: list[RevisionSection], path: CellPath) -> RevisionSection:
    return max(
        (section for section in sections if path[: len(section.path)] == section.path),
        key=lambda candidate: len(candidate.path),
    )
