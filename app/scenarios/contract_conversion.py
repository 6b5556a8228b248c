"""Convert a contract from one plan to another, with 1 kVA equal to 10 A or 1 kW."""

from decimal import Decimal
from math import ceil

from msgspec.structs import replace

from app.billing.dated_plan import DatedPlan
from app.billing.inputs import SIZE_FIELDS
from app.billing.request import AMPERES_PER_KVA, Contract
from app.core.formatting import format_number
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import round_to_int
from app.scenarios.exclusion import IneligiblePlanError
from app.tariffs.clauses import format_clause
from app.tariffs.plan import ContractRule, Eligibility, Plan

_VA_PER_KVA = 1000
_UNKNOWN_SIZE_MESSAGE = Text(
    "契約の大きさが分からないため、比較できません。", "It needs a contract size, which is not known."
)


def get_contract_size(contract: Contract) -> dict[str, Decimal]:
    """Return the size of `contract`, keyed by its JSON field name."""
    return {name: size for name, _ in SIZE_FIELDS.values() if (size := getattr(contract, name))}


def format_contract_size(size: dict[str, Decimal]) -> str:
    return "".join(
        f"{format_number(size[name])} {unit}" for unit, (name, _) in SIZE_FIELDS.items() if name in size
    )


def describe_contract(plan: Plan, contract: Contract) -> Text:
    size = format_contract_size(get_contract_size(contract))
    return Text("{plan} {size}", "{plan}, {size}").format(plan=plan.name, size=size) if size else plan.name


def resize_contract(contract: Contract, plan: Plan, size: Decimal) -> Contract:
    name = SIZE_FIELDS[plan.contract.unit or "kVA"][0]
    sizes: dict[str, Decimal | None] = {"amperes": None, "kva": None, "kw": None, name: size}
    return replace(contract, demand_history_kw=None, **sizes)


def convert_contract(contract: Contract, current_plan: Plan, target: DatedPlan, peak_kw: Decimal) -> Contract:
    """Return the equivalent of `contract` on `target`, or raise `IneligiblePlanError`.

    `peak_kw` is the highest maximum demand of the periods.
    """
    plan = target.plan
    load_kva = _estimate_load_kva(contract, current_plan, peak_kw)
    voltage = _select_voltage(contract, target)
    if plan.contract.unit is None:
        _validate_load(load_kva, current_plan.eligibility, plan.eligibility)
        return _build_unsized_contract(contract, plan)
    if load_kva is None:
        below_kva = current_plan.eligibility.below_kva
        if below_kva and plan.contract.least >= below_kva:
            raise IneligiblePlanError("size", _describe_size_limits(plan.contract))
        raise IneligiblePlanError("size", _UNKNOWN_SIZE_MESSAGE)
    size = _convert_size(load_kva, current_plan.contract, plan.contract)
    if not _is_size_allowed(size, plan.contract, load_kva, current_plan.contract):
        raise IneligiblePlanError("size", _describe_size_limits(plan.contract))
    if contract.demand_history_kw is not None and plan.contract.ratchet:
        return replace(contract, voltage=voltage)
    return resize_contract(Contract(voltage=voltage, power_factor=contract.power_factor), plan, size)


def _estimate_load_kva(contract: Contract, current_plan: Plan, peak_kw: Decimal) -> Decimal | None:
    if contract.demand_history_kw is not None:
        return Decimal(max(1, round_to_int(max((peak_kw, *contract.demand_history_kw)))))
    equipment_va = sum((*contract.lamps_w, *contract.devices_va), contract.total_va or Decimal(0))
    return contract.size_in_kva or equipment_va / _VA_PER_KVA or current_plan.eligibility.most_kva


def _select_voltage(contract: Contract, target: DatedPlan) -> Decimal | None:
    """Return the voltage on `target`, or None if it lists no voltages.

    A contract without a voltage is from a single-voltage plan, and gets the lowest one offered.
    """
    offered_voltages = target.plan.voltages
    if not offered_voltages:
        return None
    if contract.voltage is None or contract.voltage in offered_voltages:
        return contract.voltage or Decimal(offered_voltages[0])
    reason = Text("{voltage} Vの料金がありません。", "It has no rates at {voltage} V.")
    raise IneligiblePlanError("voltage", reason.format(voltage=format_number(contract.voltage)))


def _validate_load(load_kva: Decimal | None, current_limits: Eligibility, limits: Eligibility) -> None:
    if limits.most_kva and (load_kva or current_limits.below_kva or Decimal("Infinity")) > limits.most_kva:
        reason = Text("{kva} kVAまでのプランです。", "It takes at most {kva} kVA.")
        raise IneligiblePlanError("size", reason.format(kva=format_number(limits.most_kva)))
    below_kva = limits.below_kva
    current_limit = current_limits.below_kva or Decimal("Infinity")
    if below_kva and (load_kva >= below_kva if load_kva else current_limit > below_kva):
        reason = Text("{kva} kVA未満のプランです。", "It is for less than {kva} kVA.")
        raise IneligiblePlanError("size", reason.format(kva=format_number(below_kva)))


def _build_unsized_contract(contract: Contract, plan: Plan) -> Contract:
    required_fields = {rule.on for rates in plan.rates for rule in rates.unmetered} - {"contract", "kw"}
    values = {name: getattr(contract, name) for name in required_fields if getattr(contract, name)}
    if required_fields and not values:
        reason = Text(
            "機器ごとの入力が必要な定額のプランです。", "It is a flat rate, and needs the list of loads."
        )
        raise IneligiblePlanError("size", reason)
    return Contract(**values)


def _convert_size(load_kva: Decimal, current_rule: ContractRule, rule: ContractRule) -> Decimal:
    if current_rule.unit is None:
        load_kva = Decimal(ceil(load_kva))  # the smallest contract that supports the load
    if rule.unit == "A":
        return Decimal(round_to_int(load_kva * AMPERES_PER_KVA))
    return load_kva if load_kva == rule.least else Decimal(round_to_int(load_kva))


def _is_size_allowed(
    size: Decimal, rule: ContractRule, load_kva: Decimal, current_rule: ContractRule
) -> bool:
    """Return whether `rule` allows `size`. A 原則として limit is waived for a site already beyond it."""
    if rule.choices:
        return size in rule.choices
    too_small = (
        rule.usual_least and size < rule.usual_least and not load_kva < (current_rule.usual_least or 0)
    )
    too_large = (
        rule.usual_below
        and size >= rule.usual_below
        and not load_kva >= (current_rule.usual_below or load_kva + 1)
    )
    return size >= rule.least and not too_small and not too_large


def _describe_size_limits(rule: ContractRule) -> Text:
    if rule.choices:
        sizes = join_texts((to_verbatim_text(format_number(size)) for size in rule.choices), Text("・", ", "))
        limits = Text("{sizes} {unit}", "{sizes} {unit}").format(sizes=sizes, unit=rule.unit)
    else:
        limits = (
            Text("{least} {unit}以上{below} {unit}未満", "{least} {unit} to under {below} {unit}")
            if rule.usual_below
            else Text("{least} {unit}以上", "{least} {unit} or more")
        ).format(
            least=format_number(rule.usual_least or rule.least),
            below=format_number(rule.usual_below or 0),
            unit=rule.unit,
        )
    reason = Text(
        "契約の大きさが{limits}のプランです（{clause}）。", "It is for contracts of {limits} ({clause})."
    )
    return reason.format(limits=limits, clause=format_clause(rule.clause))
