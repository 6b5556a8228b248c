"""The settlement for ending or reducing a contract within a year of setting or raising it (料金の精算).

The portion of the contract that did not last a year is recalculated as temporary supply. Raised from 10 kVA
to 20 and using 600 kWh, that is 10 kVA and 300 kWh on the temporary plan, plus the other 10 kVA and 300 kWh
on the original plan, less what was billed.

Terms with no temporary plans add a surcharge to that portion instead.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from app.billing.inputs import KWH, READING_DAY, SIZE_FIELDS
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import Period
from app.billing.result import Bill
from app.billing.supply_periods import build_supply_periods, calculate_anniversary
from app.core.errors import InputError, Notice
from app.core.fields import BooleanField, ChoiceField, DateField, NumberField, NumberListField
from app.core.formatting import format_date, format_number, format_yen
from app.core.i18n import Text
from app.core.money import truncate_to_int
from app.features.fees.question import NO_EFFECT_HINT, FeeKind, FeeQuestion, QuestionField, build_yen_field
from app.features.fees.result import (
    FeeCalculation,
    FeeStep,
    format_arithmetic,
    format_exact_yen,
    format_measurement,
)
from app.features.fees.temporary_rates import (
    SettledSupply,
    SettlementBills,
    apply_usage,
    calculate_settlement_bills,
    sum_basic_and_energy_charges,
)
from app.tariffs.catalog import get_plan_key
from app.tariffs.fee_rules import SettlementRule
from app.tariffs.plan import Plan
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.basic import POWER_FACTOR

type SettlementQuestion = FeeQuestion[SettlementRule]

SINCE = DateField("since", Text("新設日・増加日", "Set or raised on"))
UNTIL = DateField("until", Text("廃止日・減少日", "Ended or reduced on"), follows="since")
BILLED = build_yen_field("billed_yen", Text("請求済みの料金の合計", "Total already billed"))
PERMANENT = BooleanField("permanent", Text("供給設備を常置する", "The utility keeps the facilities"))

_MAX_PERIOD_COUNT = 13
_TEMPORARY_LABEL = Text("精算する部分（{plan}）", "The part to settle, as {plan}")
_REMAINING_LABEL = Text("残りの部分（{plan}）", "The rest, as {plan}")
_BILLED_LABEL = Text("請求済みの料金（{plan}）", "Already billed, as {plan}")
_NO_MONTHLY_RATES_MESSAGE = Text(
    "この期間の調整単価が登録されていないため、請求済みの額とは比べられません。空欄にしてください。",
    "Those bills' monthly figures are not held, so a real total cannot be compared. Leave it empty.",
)
_WORKS_EXCLUDED_NOTICE = Notice(
    "works-not-included",
    Text(
        "このために設備を新設していた場合は、別に工事費の精算があります。非常変災などによる廃止・減少は精算しません。",
        "Works built for it are settled separately. Nothing is due where a disaster forced the change.",
    ),
)


def _get_surcharge_percent(question: SettlementQuestion, plan_key: str) -> Decimal | None:
    """Return the plan's surcharge, or None if it has none or is settled on a temporary plan."""
    rule, plan = question.rule, question.revision.plans[plan_key]
    if plan_key in rule.temporary_plans or not plan.contract.unit:
        return None
    return rule.lighting_percent if "lighting" in plan.eligibility.uses else rule.power_percent


def _build_plan_field(question: SettlementQuestion) -> ChoiceField:
    revision = question.revision
    plan_keys = [name for name in question.rule.temporary_plans if name in revision.plans]
    plan_keys += [key for key in revision.plans if _get_surcharge_percent(question, key) is not None]
    choices = tuple((f"{revision.terms}/{name}", revision.plans[name].name) for name in plan_keys)
    return ChoiceField("plan", Text("プラン", "Plan"), choices=choices)


def _build_size_fields(plan: Plan) -> tuple[NumberField, ...]:
    unit = plan.contract.unit or "kW"
    labels = {
        "size": SIZE_FIELDS[unit][1],
        "size_before": Text("増加前", "Before it was raised"),
        "size_after": Text("減少後", "After the reduction"),
    }
    return tuple(
        NumberField(name, label, unit=unit, max_value=1_000_000, decimal_places=1)
        for name, label in labels.items()
    )


def _build_usage_fields(question: SettlementQuestion, plan_id: str) -> dict[str, NumberListField]:
    """Return, for each band, the field that lists every period's kWh."""
    inputs = get_plan_inputs(question.catalog, plan_id)
    if inputs.accepts_total:
        label = Text("各月の使用電力量", "Usage of each bill")
        return {ALL_HOURS: NumberListField("period_kwh", label, item=KWH, max_length=_MAX_PERIOD_COUNT)}
    return {
        band.name: NumberListField(
            f"period_kwh_{band.name}", band.label, item=band, max_length=_MAX_PERIOD_COUNT
        )
        for band in inputs.bands
    }


def _list_fields(question: SettlementQuestion) -> tuple[QuestionField, ...]:
    plan_field = _build_plan_field(question)
    if not plan_field.choices:
        return ()
    plan_id = question.get_choice(plan_field)
    size_field, before_field, after_field = _build_size_fields(question.revision.plans[get_plan_key(plan_id)])
    has_power_factor = POWER_FACTOR in get_plan_inputs(question.catalog, plan_id).contract
    list_hint = Text("古い月から順に、空白で区切って", "Each bill's, oldest first, apart by spaces")
    billed_hint = Text("割引などで計算と違う場合", "Where discounts made it differ from ours")
    if _get_surcharge_percent(question, get_plan_key(plan_id)) is not None:
        billed_hint = NO_EFFECT_HINT
    return (
        QuestionField(plan_field),
        QuestionField(size_field),
        QuestionField(before_field, Text("新設なら空欄", "Empty for a new contract")),
        QuestionField(after_field, Text("廃止なら空欄", "Empty on leaving")),
        QuestionField(SINCE),
        QuestionField(UNTIL),
        QuestionField(READING_DAY),
        *(QuestionField(field, list_hint) for field in _build_usage_fields(question, plan_id).values()),
        *([QuestionField(POWER_FACTOR)] if has_power_factor else []),
        *([QuestionField(PERMANENT)] if question.rule.waived_if_permanent else []),
        QuestionField(BILLED, billed_hint, is_advanced=True),
    )


def _calculate_settlement(question: SettlementQuestion) -> FeeCalculation:
    plan_field = _build_plan_field(question)
    if not plan_field.choices:
        raise InputError(
            "kind", Text("精算の対象となるプランがありません。", "No plan is subject to settlement.")
        )
    plan_id = question.parser.require_value(plan_field)
    plan_key = get_plan_key(plan_id)
    plan = question.revision.plans[plan_key]
    size, retained_size, clause = _parse_sizes(question, plan)
    start_date = question.parser.require_value(SINCE)
    end_date = question.require_date_not_before(UNTIL, SINCE)
    if exemption := _find_exemption(question, start_date, end_date):
        step = FeeStep(Text("精算しない理由", "Why nothing is due"), exemption, question.rule.clause)
        sentence = Text("料金の精算はありません。", "There is nothing to settle on the bills.")
        return FeeCalculation(0, sentence, (step,))
    periods = _parse_periods(question, plan_id, start_date, end_date)
    supply = SettledSupply(size, retained_size, question.parser.get_value(POWER_FACTOR), periods)
    if supply.power_factor is None and POWER_FACTOR in get_plan_inputs(question.catalog, plan_id).contract:
        question.parser.require_value(POWER_FACTOR)
    try:
        if (percent := _get_surcharge_percent(question, plan_key)) is not None:
            return _calculate_surcharge(question, plan_id, supply, percent, clause)
        temporary_plans = [
            f"{question.revision.terms}/{key}" for key in question.rule.temporary_plans[plan_key]
        ]
        bills = calculate_settlement_bills(supply, plan_id, temporary_plans, question.catalog)
    except InputError as error:
        raise InputError(_find_error_field(question, plan_id, error.field), error.message) from error
    amount, steps = _calculate_difference(question, plan, supply, bills, clause)
    sentence = Text(
        "ご使用が1年に満たないため、臨時の料金との差額{amount}を精算していただきます。",
        "As it lasted under a year, the difference from temporary rates is due: {amount}.",
    ).format(amount=format_yen(amount))
    assumed = any(bill.certainty == "assumed" for bill in (*bills.billed, *bills.temporary))
    return FeeCalculation(amount, sentence, tuple(steps), (_WORKS_EXCLUDED_NOTICE,), assumed)


def _calculate_surcharge(
    question: SettlementQuestion, plan_id: str, supply: SettledSupply, percent: Decimal, clause: str
) -> FeeCalculation:
    base = sum_basic_and_energy_charges(supply, plan_id, question.catalog)
    settled_size = supply.size - supply.retained_size
    amount = truncate_to_int(Fraction(base * settled_size * percent) / Fraction(supply.size * 100))
    base_label = Text("基本料金と電力量料金の合計", "Basic and energy charges")
    base_note = Text("{n}回分（調整額と賦課金を除く）", "Bills: {n}, before adjustments and levy")
    calculation = format_arithmetic("{} × {} ÷ {} × {}%", base, settled_size, supply.size, percent)
    steps = (
        FeeStep(base_label, format_exact_yen(base), clause, base_note.format(n=len(supply.periods))),
        FeeStep(Text("精算額", "To settle"), format_yen(amount), clause, calculation),
    )
    sentence = Text(
        "ご使用が1年に満たないため、料金の{percent}%の割増し分{amount}を精算していただきます。",
        "As it lasted under a year, a surcharge of {percent}% is due: {amount}.",
    ).format(percent=format_number(percent), amount=format_yen(amount))
    return FeeCalculation(amount, sentence, steps, (_WORKS_EXCLUDED_NOTICE,))


def _find_exemption(question: SettlementQuestion, start_date: date, end_date: date) -> Text | None:
    if end_date == start_date:
        return Text("使用なし", "No use")
    if end_date >= calculate_anniversary(start_date):
        return Text("1年以上の使用", "A year or more of use")
    if question.rule.waived_if_permanent and question.parser.get_value(PERMANENT):
        return Text("供給設備を常置", "The facilities stay")
    return None


def _parse_sizes(question: SettlementQuestion, plan: Plan) -> tuple[Decimal, Decimal, str]:
    """Return the contract size, the portion exempt from settlement, and the applicable clause."""
    rule, (size_field, *other_fields) = question.rule, _build_size_fields(plan)
    size = question.parser.require_value(size_field)
    if not size:
        raise InputError(size_field.name, Text("0より大きい値を入力してください。", "Enter more than 0."))
    size_before, size_after = map(question.get_number, other_fields)
    for field in other_fields:
        if question.get_number(field) >= size:
            message = Text("{label}は{size}より小さくしてください。", "“{label}” must be less than “{size}”.")
            raise InputError(field.name, message.format(label=field.label, size=size_field.label))
    clauses = ((rule.new_leaving, rule.new_reducing), (rule.raised_leaving, rule.raised_reducing))
    return size, max(size_before, size_after), clauses[bool(size_before)][bool(size_after)]


def _parse_periods(
    question: SettlementQuestion, plan_id: str, start_date: date, end_date: date
) -> tuple[Period, ...]:
    periods = build_supply_periods(start_date, end_date, int(question.parser.require_value(READING_DAY)))
    usage = {}
    for band, field in _build_usage_fields(question, plan_id).items():
        usage[band] = question.parser.require_value(field)
        if len(usage[band]) != len(periods):
            message = Text(
                "請求は{n}回分です（最初の検針日は{day}）。入力は{given}個です。",
                "There are {n} bills, the first read on {day}. Enter one number for each, not {given}.",
            ).format(n=len(periods), day=format_date(periods[0].day_after), given=len(usage[band]))
            raise InputError(field.name, message)
    return apply_usage(periods, usage)


def _find_error_field(question: SettlementQuestion, plan_id: str, path: str) -> str:
    """Return the name of the question's field that supplied `path` in the engine's request."""
    if path.startswith("contract"):
        return "size"
    if "kwh" not in path:
        return SINCE.name
    usage_fields = _build_usage_fields(question, plan_id)
    return usage_fields.get(path.rpartition(".")[2], next(iter(usage_fields.values()))).name


def _calculate_difference(
    question: SettlementQuestion, plan: Plan, supply: SettledSupply, bills: SettlementBills, clause: str
) -> tuple[int, list[FeeStep]]:
    exclusion_note = Text("（調整額と賦課金を除く）", ", before adjustments and levy")

    def build_step(label: Text, name: Text, size: Decimal, step_bills: Sequence[Bill]) -> FeeStep:
        calculation = Text(
            "{size}・{kwh}、{n}回分の合計{less}", "{size} and {kwh}, over the bills ({n}){less}"
        ).format(
            size=format_measurement(size, plan.contract.unit or ""),
            kwh=format_measurement(sum(bill.kwh for bill in step_bills), "kWh"),
            n=len(step_bills),
            less="" if bills.uses_monthly_rates else exclusion_note,
        )
        return FeeStep(label.format(plan=name), format_yen(_sum_bills(step_bills)), clause, calculation)

    temporary_name = question.revision.plans[get_plan_key(bills.temporary_plan)].name
    settled_size = supply.size - supply.retained_size
    steps = [build_step(_TEMPORARY_LABEL, temporary_name, settled_size, bills.temporary)]
    if supply.retained_size:
        steps.append(build_step(_REMAINING_LABEL, plan.name, supply.retained_size, bills.remaining))
    steps.append(build_step(_BILLED_LABEL, plan.name, supply.size, bills.billed))
    billed = _sum_bills(bills.billed)
    if (entered_total := question.parser.get_value(BILLED)) is not None:
        if not bills.uses_monthly_rates:
            raise InputError(BILLED.name, _NO_MONTHLY_RATES_MESSAGE)
        billed = int(entered_total)
        steps[-1] = FeeStep(steps[-1].label, format_yen(billed), clause, BILLED.label)
    due_totals = [_sum_bills(bill_group) for bill_group in (bills.temporary, bills.remaining) if bill_group]
    amount = max(sum(due_totals) - billed, 0)
    calculation = format_arithmetic(" + ".join(["{}"] * len(due_totals)) + " − {}", *due_totals, billed)
    return amount, [*steps, FeeStep(Text("精算額", "To settle"), format_yen(amount), clause, calculation)]


def _sum_bills(bills: Sequence[Bill]) -> int:
    return sum(bill.total_yen for bill in bills)


SETTLEMENT = FeeKind(
    "settlement",
    Text("1年未満の料金の精算", "Early settlement"),
    "settlement",
    _list_fields,
    _calculate_settlement,
    UNTIL,
)
