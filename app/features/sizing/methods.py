"""The inputs that each sizing method accepts, and dispatch from an installation to its method."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from msgspec.structs import replace

from app.core.errors import InputError, Notice
from app.core.formatting import format_number
from app.core.i18n import Text, join_texts
from app.core.request_parser import MissingInputError
from app.features.sizing import high_voltage, low_voltage
from app.features.sizing.loads import HIGH_VOLTAGE, KIND, LOAD_KINDS
from app.features.sizing.request import LIMITER, Installation
from app.features.sizing.worksheet import CountedLoad, SizingWorksheet, require_rule, sum_inputs
from app.tariffs.clauses import format_clause
from app.tariffs.sizing_rules import PlanSizing, SizingMethod

_METHODS: dict[SizingMethod, Callable[[SizingWorksheet, Installation, Sequence[CountedLoad]], Decimal]] = {
    "current": low_voltage.calculate_current_size,
    "total": low_voltage.calculate_total_input_size,
    "sum": low_voltage.calculate_total_input_size,
    "fixed": low_voltage.calculate_total_input_size,
    "lighting": low_voltage.calculate_lighting_size,
    "power": low_voltage.calculate_power_size,
    "heating": low_voltage.calculate_heating_size,
    "high-voltage": high_voltage.calculate_high_voltage_size,
    "high-voltage-heating": high_voltage.calculate_high_voltage_heating_size,
}
_UNSIZABLE_REASONS: dict[SizingMethod, Text] = {
    "demand": Text(
        "この契約種別の契約電力は、機器ではなく、その月と前11か月の最大需要電力で決まります（{clause}）。",
        "This plan's contract power is the largest demand of the month and the 11 before it, "
        "not a matter of equipment ({clause}).",
    ),
    "agreed": Text(
        "この契約種別の契約電力は、お客さまとの協議で決まります（{clause}）。算定式はありません。",
        "This plan's contract power is set by agreement with the customer ({clause}). There is no formula.",
    ),
}
_NO_EQUIPMENT_MESSAGE = Text("機器を1つ以上入力してください。", "List at least one item of equipment.")
_NO_COUNTED_EQUIPMENT_MESSAGE = Text(
    "算定の対象になる機器がありません。すべて予備か、入力が1W未満です。",
    "No equipment counts: every item is spare, or takes less than 1 W.",
)
_INPUT_NAMES = {
    "breaker": Text("契約主開閉器", "a main breaker"),
    "limiter_amperes": Text("電流制限器", "a current limiter"),
    "outlets": Text("差込口の数", "sockets"),
    "transformers": Text("受電設備", "transformers"),
}


def is_high_voltage(plan: PlanSizing) -> bool:
    return plan.method in ("high-voltage", "high-voltage-heating")


def describe_unsizable_reason(plan: PlanSizing) -> Text | None:
    """Return why `plan` cannot be sized from equipment, or `None` if it can."""
    reason = _UNSIZABLE_REASONS.get(plan.method)
    return reason.format(clause=format_clause(plan.clause)) if reason else None


def get_accepted_inputs(plan: PlanSizing) -> set[str]:
    """Return the names of the request fields, other than `equipment`, that `plan` uses."""
    is_current_method = plan.method == "current"
    acceptance_by_name = {
        "breaker": bool(plan.breaker_clause) or is_current_method,
        "limiter_amperes": plan.night_storage or is_current_method,
        "outlets": plan.role == "lighting" or is_high_voltage(plan),
        "transformers": is_high_voltage(plan),
    }
    return {name for name, is_accepted in acceptance_by_name.items() if is_accepted}


def calculate_unrounded_size(
    worksheet: SizingWorksheet, installation: Installation
) -> tuple[Decimal, list[CountedLoad]]:
    """Return the size in kW or kVA before rounding, and the counted loads."""
    if reason := describe_unsizable_reason(worksheet.plan):
        raise InputError("plan", reason)
    installation = _drop_unused_inputs(worksheet, installation)
    _validate_limiter(worksheet, installation)
    _validate_loads(worksheet, installation)
    has_limiting_device = bool(installation.breaker or installation.limiter_amperes)
    items = worksheet.convert_loads(installation.loads)
    has_transformers = any(not bank.excluded for bank in installation.transformers)
    if not (has_limiting_device or sum_inputs(items) or has_transformers):
        message = _NO_COUNTED_EQUIPMENT_MESSAGE if installation.loads else _NO_EQUIPMENT_MESSAGE
        raise MissingInputError("equipment", KIND, message)
    adds_night_storage = worksheet.plan.night_storage and any(item.load.night_storage for item in items)
    if has_limiting_device and not adds_night_storage:
        worksheet.steps.clear()
    return _METHODS[worksheet.plan.method](worksheet, installation, items), items


def _drop_unused_inputs(worksheet: SizingWorksheet, installation: Installation) -> Installation:
    """Return `installation` without a breaker or sockets that the plan does not use.

    Every site has those, so with a load list they cause only a warning. Any other unused input raises
    `InputError`.
    """
    provided_inputs = {
        "breaker": installation.breaker,
        "limiter_amperes": installation.limiter_amperes,
        "outlets": installation.outlets,
        "transformers": installation.transformers,
    }
    accepted_inputs = get_accepted_inputs(worksheet.plan)
    for name, value in provided_inputs.items():
        if not value or name in accepted_inputs:
            continue
        message = Text(
            "この契約種別の算定には{what}を使いません（{clause}）。",
            "This plan is not sized by {what} ({clause}).",
        ).format(what=_INPUT_NAMES[name], clause=format_clause(worksheet.plan.clause))
        if name not in ("breaker", "outlets") or not installation.loads:
            raise InputError(name, message)
        worksheet.warnings.append(Notice("input-not-used", message))
        installation = replace(installation, **{name: None})
    return installation


def _validate_limiter(worksheet: SizingWorksheet, installation: Installation) -> None:
    if installation.breaker and installation.limiter_amperes:
        message = Text(
            "契約主開閉器と電流制限器は、どちらか一方にしてください。",
            "Give a main breaker or a current limiter, not both.",
        )
        raise InputError(LIMITER.name, message)
    if installation.limiter_amperes and worksheet.plan.night_storage:
        rule = require_rule(worksheet.rules.night_storage)
        if installation.limiter_amperes not in rule.limiter_amperes:
            message = Text(
                "{a} Aの電流制限器はありません。電流を制限する計量器を付ける場合の値です（{clause}）。",
                "There is no {a} A current limiter. This holds for a current-limiting meter ({clause}).",
            ).format(a=format_number(installation.limiter_amperes), clause=format_clause(rule.limiter_clause))
            worksheet.warnings.append(Notice("unusual-limiter", message))


def _validate_loads(worksheet: SizingWorksheet, installation: Installation) -> None:
    if is_high_voltage(worksheet.plan):
        return
    active_loads = [load for load in installation.loads if not load.spare]
    is_lighting_plan = worksheet.plan.role == "lighting"
    for load in active_loads:
        if load.high_voltage:
            message = Text(
                "{name}：6kVの負荷は低圧の契約に入れられません。",
                "{name}: a 6 kV load cannot be on a low-voltage contract.",
            )
            raise InputError(f"{load.path}.{HIGH_VOLTAGE.name}", message.format(name=load.label))
        if load.is_lamp and not is_lighting_plan:
            message = Text(
                "{name}：電灯は動力の契約に入れられません（{clause}）。電灯の契約で算定してください。",
                "{name}: a lamp cannot be on a power contract ({clause}). Put it on a lighting contract.",
            ).format(
                name=load.label, clause=format_clause(require_rule(worksheet.rules.site).no_lamps_clause)
            )
            raise InputError(f"{load.path}.kind", message)
    motive_kind_names = dict.fromkeys(
        LOAD_KINDS[load.kind].name for load in active_loads if LOAD_KINDS[load.kind].is_motive
    )
    if motive_kind_names and is_lighting_plan:
        message = Text(
            "{kinds}は動力です。通常は電灯ではなく、動力の契約（低圧電力など）になります。",
            "Power equipment normally needs a power contract, not a lighting one: {kinds}.",
        ).format(kinds=join_texts(motive_kind_names))
        worksheet.warnings.append(Notice("power-equipment", message))
