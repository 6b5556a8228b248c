"""Validates a plan's references, and its charge rules for every contract that it accepts."""

from collections.abc import Iterator

from msgspec.structs import replace

from app.core.fields import FieldOrGroup
from app.core.formatting import format_number
from app.core.i18n import SPACE, Text, join_texts, to_verbatim_text
from app.tariffs.cell_errors import (
    KW_REQUIRED_MESSAGE,
    NOT_IN_REVISION_MESSAGE,
    UNIT_REQUIRED_MESSAGE,
    CellError,
    CellPath,
)
from app.tariffs.plan import ContractRates, Plan
from app.tariffs.revision import Revision
from app.tariffs.rules import RULE_CLASSES
from app.tariffs.rules.charge_rule import SUBTOTAL_NAMES, ChargeRule, RuleContext

# Request fields, which a rule's inputs must not shadow.
_RESERVED_NAMES = {"levy_relief_percent", "metering_loss", "active_kwh", "subsidy"}
_EXCLUSION_GROUPS = {rule_class.exclusion_group for rule_class in RULE_CLASSES.values()}
_ID_IN_USE_MESSAGE = Text(
    "このIDは、ほかの料金か入力欄で使われています。", "Another charge or input has this ID."
)
_NOT_ABOVE_MIN_MESSAGE = Text("下限より大きくしてください。", "It must be above the smallest size.")
_OVERLAPPING_RULES_MESSAGE = Text(
    "同じ電圧と契約の範囲に、同じ種類の料金がもう1つあります。",
    "Another charge of this kind covers the same voltage and sizes.",
)
_NO_ENERGY_CHARGE_MESSAGE = Text(
    "{contracts}電力量料金も定額制の料金もありません。",
    "There is neither an energy charge nor a flat charge{contracts}.",
)
_NO_ADJUSTMENTS_MESSAGE = Text(
    "{contracts}「燃料費等調整・国の補助」がありません。調整のないプランにも、国の補助のために必要です。",
    "There is no “Adjustments and subsidy”{contracts}. Every plan needs it, for the subsidy.",
)


def find_plan_errors(revision: Revision) -> Iterator[CellError]:
    ampere_plan_keys = frozenset(
        key
        for key, plan in revision.plans.items()
        if plan.contract.unit == "A" and all(rates.basic for rates in plan.rates)
    )
    for key in revision.plans:
        yield from _find_plan_errors(revision, key, ampere_plan_keys)


def _find_plan_errors(revision: Revision, key: str, ampere_plan_keys: frozenset[str]) -> Iterator[CellError]:
    plan, path = revision.plans[key], ("plans", key)
    if plan.schedule and plan.schedule not in revision.schedules:
        yield (*path, "schedule"), NOT_IN_REVISION_MESSAGE.format(name=plan.schedule)
        return
    if not plan.eligibility.uses:
        yield (*path, "eligibility", "uses"), Text("用途を入力してください。", "Name at least one use.")
    if plan.term and plan.term.cancellation_yen and not plan.term.months:
        message = Text(
            "解約金がかかる期間の月数を入力してください。",
            "A cancellation fee needs a term of 1 month or more.",
        )
        yield (*path, "term", "months"), message
    yield from _find_contract_errors(plan, (*path, "contract"))
    located_rules: list[tuple[CellPath, ChargeRule]] = [
        *(((*path, "charges", index), rule) for index, rule in enumerate(plan.charges)),
        *((("addons", index), addon) for index, addon in enumerate(revision.addons)),
    ]
    yield from _find_name_errors(revision, plan, located_rules)
    for rule_path, rule in located_rules:
        yield from _find_range_errors(plan, rule, rule_path)
    for rates in plan.rates:
        applicable_rules = [
            entry for entry in located_rules if entry[1].applies_to(rates.from_size or 0, rates.voltage)
        ]
        yield from _find_coverage_errors(plan, rates, (*path, "charges"))
        yield from _find_rule_list_errors(revision, plan, rates, applicable_rules, ampere_plan_keys)


def _find_contract_errors(plan: Plan, path: CellPath) -> Iterator[CellError]:
    contract = plan.contract
    if contract.unit == "A" and not contract.choices:
        yield (*path, "choices"), Text("選べる契約電流を入力してください。", "List the currents on offer.")
    if list(contract.choices) != sorted(set(contract.choices)):
        message = Text("小さい順に、重複なく並べてください。", "List them once each, smallest first.")
        yield (*path, "choices"), message
    if contract.usual_below and contract.usual_below <= (contract.usual_least or contract.least):
        yield (*path, "usual_below"), _NOT_ABOVE_MIN_MESSAGE
    if contract.ratchet and contract.unit != "kW":
        yield (*path, "ratchet"), KW_REQUIRED_MESSAGE


def _find_name_errors(
    revision: Revision, plan: Plan, located_rules: list[tuple[CellPath, ChargeRule]]
) -> Iterator[CellError]:
    """Yield an error for each duplicate or reserved id, and each input name used with two types."""
    ids = set(_RESERVED_NAMES)
    inputs: dict[str, FieldOrGroup] = {}
    schedule = revision.get_schedule(plan)
    for rule_path, rule in located_rules:
        rule_inputs = rule.get_inputs(schedule)
        inputs_by_name = {item.name: item for item in (*rule_inputs.options, *rule_inputs.sub_meters)}
        if (
            rule.id in ids
            or (rule.id in SUBTOTAL_NAMES and rule.subtotal != rule.id)
            or (rule.id in _EXCLUSION_GROUPS and rule.exclusion_group != rule.id)
            or any(
                name in _RESERVED_NAMES or type(inputs.get(name, input_field)) is not type(input_field)
                for name, input_field in inputs_by_name.items()
            )
        ):
            yield (*rule_path, "id"), _ID_IN_USE_MESSAGE
        ids.add(rule.id)
        inputs |= inputs_by_name


def _find_range_errors(plan: Plan, rule: ChargeRule, path: CellPath) -> Iterator[CellError]:
    if (rule.from_size or rule.below_size) and not plan.contract.unit:
        yield (*path, "from_size" if rule.from_size else "below_size"), UNIT_REQUIRED_MESSAGE
    if rule.from_size and rule.below_size and rule.below_size <= rule.from_size:
        yield (*path, "below_size"), _NOT_ABOVE_MIN_MESSAGE


def _find_coverage_errors(plan: Plan, rates: ContractRates, path: CellPath) -> Iterator[CellError]:
    if not (rates.unmetered or rates.market or any(rule.exclusion_group == "energy" for rule in rates.rules)):
        yield path, _NO_ENERGY_CHARGE_MESSAGE.format(contracts=_describe_contract_range(plan, rates))
    if not rates.adjustments:
        yield path, _NO_ADJUSTMENTS_MESSAGE.format(contracts=_describe_contract_range(plan, rates))


def _describe_contract_range(plan: Plan, rates: ContractRates) -> Text:
    """Describe the contracts that `rates` covers, or return empty text if it covers all."""
    unit = plan.contract.unit or ""
    limits = (
        (rates.voltage, Text("{n}V", "at {n} V")),
        (rates.from_size, Text("{n}{unit}以上", "from {n} {unit}")),
        (rates.below_size, Text("{n}{unit}未満", "below {n} {unit}")),
    )
    descriptions = [template.format(n=format_number(limit), unit=unit) for limit, template in limits if limit]
    if not descriptions:
        return to_verbatim_text("")
    return Text("{which}の契約に、", " for a contract {which}").format(which=join_texts(descriptions, SPACE))


def _find_rule_list_errors(
    revision: Revision,
    plan: Plan,
    rates: ContractRates,
    applicable_rules: list[tuple[CellPath, ChargeRule]],
    ampere_plan_keys: frozenset[str],
) -> Iterator[CellError]:
    context = RuleContext(
        area=plan.eligibility.area,
        unit=plan.contract.unit,
        choices=plan.contract.choices,
        max_va=plan.contract.most_va,
        below_size=rates.below_size,
        schedule=revision.get_schedule(plan),
        earlier_rules=(),
        all_rules=tuple(rule for _, rule in applicable_rules),
        formula_set_keys=frozenset(revision.adjustments),
        ampere_plan_keys=ampere_plan_keys,
    )
    earlier_groups = set()
    for index, (rule_path, rule) in enumerate(applicable_rules):
        if rule.exclusion_group and rule.exclusion_group in earlier_groups:
            yield rule_path, _OVERLAPPING_RULES_MESSAGE
        earlier_groups.add(rule.exclusion_group)
        for relative_path, message in rule.find_errors(
            replace(context, earlier_rules=context.all_rules[:index])
        ):
            yield (*rule_path, *relative_path), message
