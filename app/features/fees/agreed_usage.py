"""The energy to agree on when a meter failed (使用電力量の協定), by any of the terms' five methods."""

from collections.abc import Callable
from fractions import Fraction

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import ChoiceField, NumberField, NumberListField
from app.core.i18n import SPACE, Text, join_texts, to_verbatim_text
from app.core.money import round_to_int
from app.features.fees.question import AS_OF_QUESTION_FIELD, FeeKind, FeeQuestion, QuestionField
from app.features.fees.result import FeeCalculation, FeeStep, format_arithmetic, format_measurement
from app.tariffs.clauses import format_clause
from app.tariffs.fee_rules import AgreedUsageRule

type AgreedUsageQuestion = FeeQuestion[AgreedUsageRule]
type MethodResult = tuple[Fraction, Text, str]  # energy, calculation, clause


def _build_days_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, unit="days", min_value=1, max_value=9999, decimal_places=0)


def _build_size_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, max_value=1_000_000)


KWH = NumberField("kwh", Text("計量された電力量", "Metered energy"), unit="kWh", max_value=10**9)
METERED_DAYS = _build_days_field("metered_days", Text("その計量の日数", "Days that it covers"))
DAYS = _build_days_field("days", Text("協定する期間の日数", "Days to agree on"))
METERED_SIZE = _build_size_field("metered_size", Text("当時の契約の大きさ", "Contract size then"))
SIZE = _build_size_field("size", Text("協定する期間の契約の大きさ", "Contract size in the days to agree on"))
_LOAD = NumberField("load_kw", Text("負荷設備の入力", "Input of each load"), unit="kW", max_value=100_000)
_HOURS = NumberField(
    "hours", Text("それぞれの使用時間", "Hours that each ran"), unit="hours", max_value=100_000
)
LOADS = NumberListField(_LOAD.name, _LOAD.label, item=_LOAD, max_length=100)
HOURS = NumberListField(_HOURS.name, _HOURS.label, item=_HOURS, max_length=100)
METER_ERROR = NumberField(
    "error_percent", Text("誤差率", "Meter error"), unit="%", min_value=-99, max_value=1000
)


def _prorate_by_days(question: AgreedUsageQuestion) -> tuple[Fraction, Text]:
    kwh, metered_days, day_count = map(question.parser.require_value, (KWH, METERED_DAYS, DAYS))
    energy = Fraction(kwh) / int(metered_days) * int(day_count)
    return energy, format_arithmetic("{} kWh ÷ {} × {}", kwh, metered_days, day_count)


def _calculate_from_past_usage(question: AgreedUsageQuestion) -> MethodResult:
    energy, calculation = _prorate_by_days(question)
    if question.get_number(SIZE) or question.get_number(METERED_SIZE):
        metered_size = question.parser.require_value(METERED_SIZE)
        current_size = question.parser.require_value(SIZE)
        if not metered_size or not current_size:
            message = Text("契約の大きさは0より大きくしてください。", "A contract size is more than 0.")
            raise InputError((SIZE if metered_size else METERED_SIZE).name, message)
        energy *= Fraction(current_size) / Fraction(metered_size)
        size_ratio = format_arithmetic("× {} ÷ {}", current_size, metered_size)
        calculation = join_texts((calculation, size_ratio), SPACE)
    return energy, calculation, question.rule.past


def _calculate_from_loads(question: AgreedUsageQuestion) -> MethodResult:
    loads, hours = question.parser.require_value(LOADS), question.parser.require_value(HOURS)
    if not loads or len(loads) != len(hours):
        message = Text(
            "負荷設備{n}件のそれぞれに、使用時間を1つずつ入力してください。",
            "Give one number of hours for each load. There are {n} loads.",
        )
        raise InputError(HOURS.name, message.format(n=len(loads)))
    pairs = list(zip(loads, hours, strict=True))
    energy = sum((Fraction(kw) * Fraction(load_hours) for kw, load_hours in pairs), Fraction(0))
    products = (format_arithmetic("{} kW × {} h", *pair) for pair in pairs)
    return energy, join_texts(products, to_verbatim_text(" + ")), question.rule.load


def _calculate_from_new_meter(question: AgreedUsageQuestion) -> MethodResult:
    rule = question.rule
    if question.parser.require_value(METERED_DAYS) < rule.new_meter_days:
        message = Text(
            "この方法には、取替後の計量が{n}日以上必要です（{clause}）。",
            "This method needs at least {n} days on the new meter ({clause}).",
        )
        raise InputError(
            METERED_DAYS.name, message.format(n=rule.new_meter_days, clause=format_clause(rule.new_meter))
        )
    return *_prorate_by_days(question), rule.new_meter


def _calculate_from_check_meter(question: AgreedUsageQuestion) -> MethodResult:
    kwh = question.parser.require_value(KWH)
    return Fraction(kwh), format_measurement(kwh, "kWh"), question.rule.check_meter


def _correct_meter_error(question: AgreedUsageQuestion) -> MethodResult:
    kwh = question.parser.require_value(KWH)
    percent = 100 + question.parser.require_value(METER_ERROR)
    energy = Fraction(kwh) * 100 / Fraction(percent)
    return energy, format_arithmetic("{} kWh ÷ {}%", kwh, percent), question.rule.error


class AgreementMethod(Struct, frozen=True):
    name: Text
    fields: tuple[QuestionField, ...]
    calculate: Callable[[AgreedUsageQuestion], MethodResult]


_PAST_USAGE_HINT = Text(
    "前月、前年同月、または前3か月の合計", "Last month, a year ago, or the last three months"
)
_SIZE_HINT = Text("契約が変わった場合。A、kVA、kW", "If it changed: A, kVA or kW")
_SAME_ORDER_HINT = Text("空白で区切って、同じ順に", "Apart by spaces, in the same order")
_METHODS = {
    "past": AgreementMethod(
        Text("過去の使用電力量", "Past usage"),
        (
            QuestionField(KWH, _PAST_USAGE_HINT),
            QuestionField(METERED_DAYS),
            QuestionField(DAYS),
            QuestionField(METERED_SIZE, _SIZE_HINT, is_advanced=True),
            QuestionField(SIZE, is_advanced=True),
        ),
        _calculate_from_past_usage,
    ),
    "load": AgreementMethod(
        Text("負荷設備と使用時間", "Loads and their hours"),
        (QuestionField(LOADS), QuestionField(HOURS, _SAME_ORDER_HINT)),
        _calculate_from_loads,
    ),
    "new-meter": AgreementMethod(
        Text("取替後の計量器", "The new meter"),
        (QuestionField(KWH), QuestionField(METERED_DAYS), QuestionField(DAYS)),
        _calculate_from_new_meter,
    ),
    "check-meter": AgreementMethod(
        Text("参考用の計量器", "A check meter"), (QuestionField(KWH),), _calculate_from_check_meter
    ),
    "error": AgreementMethod(
        Text("公差をこえる誤差の修正", "Correcting a known error"),
        (
            QuestionField(KWH),
            QuestionField(METER_ERROR, Text("多く計量した場合はプラス", "Positive where the meter ran fast")),
        ),
        _correct_meter_error,
    ),
}
METHOD = ChoiceField(
    "method", Text("方法", "Method"), choices=tuple((key, method.name) for key, method in _METHODS.items())
)


def _get_method(question: AgreedUsageQuestion) -> AgreementMethod:
    return _METHODS[question.get_choice(METHOD)]


def _list_fields(question: AgreedUsageQuestion) -> tuple[QuestionField, ...]:
    return QuestionField(METHOD), *_get_method(question).fields, AS_OF_QUESTION_FIELD


def _calculate_agreed_usage(question: AgreedUsageQuestion) -> FeeCalculation:
    method = _get_method(question)
    energy, calculation, clause = method.calculate(question)
    kwh = round_to_int(energy)
    kwh_text = format_measurement(kwh, "kWh")
    sentence = Text("協議の基準となるご使用量は{kwh}です。", "The usage to base our agreement on is {kwh}.")
    step = FeeStep(method.name, kwh_text, clause, calculation)
    return FeeCalculation(kwh, sentence.format(kwh=kwh_text), (step,))


AGREED_USAGE = FeeKind(
    "agreed-usage",
    Text("故障時の使用量", "Meter fault usage"),
    "agreed_usage",
    _list_fields,
    _calculate_agreed_usage,
    unit="kwh",
)
