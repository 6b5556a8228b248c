"""Find the smallest discount that achieves a target saving, and the largest that keeps the margin floor."""

from collections.abc import Callable
from decimal import Decimal

from msgspec.structs import replace

from app.cases.models import Case
from app.core.errors import InputError
from app.core.fields import NumberField, format_unit
from app.core.formatting import format_number, format_yen
from app.core.i18n import Text
from app.features.quotations.calculator import ProgressCallback, QuotationCalculator, ReviewedQuotation
from app.features.quotations.inputs import TARGET_SAVING, replace_discount

_NO_BASELINE_MESSAGE = Text(
    "現在の請求額か、現在の電力会社の単価を先に入力してください。",
    "First enter what the customer pays now, or their present unit prices.",
)
_TARGET_UNREACHABLE_TEMPLATE = Text(
    "{most}{unit}の値引きでも削減額は{saving}で、目標に届きません。",
    "Even {most} {unit} off saves only {saving}, which is short of that.",
)
_NO_COST_MESSAGE = Text(
    "このエリア・電圧の原価が登録されていません。", "No cost of supply is entered for this area and voltage."
)
_FLOOR_UNREACHABLE_MESSAGE = Text(
    "この値引きを0にしても、粗利が下限に届きません。",
    "The margin is below the floor even with this discount at 0.",
)


def find_min_discount(
    saving_yen: int,
    field: NumberField,
    case: Case,
    calculator: QuotationCalculator,
    progress: ProgressCallback | None = None,
) -> Decimal:
    """Return the smallest value of `field` that saves `saving_yen`.

    `field` is `DISCOUNT_PERCENT` or `DISCOUNT_PER_KWH`; the other discount is unchanged.
    """

    def calculate_saving(value: Decimal) -> int:
        saving = _calculate_discounted(field, value, case, calculator, progress).quotation.amounts.saving_yen
        if saving is None:
            raise InputError(TARGET_SAVING.name, _NO_BASELINE_MESSAGE)
        return saving

    if (value := _find_min_value(calculate_saving, saving_yen, field)) is None:
        message = _TARGET_UNREACHABLE_TEMPLATE.format(
            most=format_number(field.max_value),
            unit=format_unit(field.unit),
            saving=format_yen(calculate_saving(Decimal(field.max_value))),
        )
        raise InputError(TARGET_SAVING.name, message)
    return value


def find_max_discount(
    field: NumberField, case: Case, calculator: QuotationCalculator, progress: ProgressCallback | None = None
) -> Decimal:
    """Return the largest value of `field` that keeps the margin floor. The other discount is unchanged."""

    def calculate_shortfall(value: Decimal) -> int:
        margin = _calculate_discounted(field, value, case, calculator, progress).review.margin
        if margin is None:
            raise InputError("cost", _NO_COST_MESSAGE)
        return margin.shortfall_yen

    first_value_below_floor = _find_min_value(calculate_shortfall, 1, field)
    if first_value_below_floor is None:
        return Decimal(field.max_value)
    if not first_value_below_floor:
        raise InputError("cost", _FLOOR_UNREACHABLE_MESSAGE)
    return first_value_below_floor - _get_step(field)


def _calculate_discounted(
    field: NumberField,
    value: Decimal,
    case: Case,
    calculator: QuotationCalculator,
    progress: ProgressCallback | None,
) -> ReviewedQuotation:
    form = replace(
        case.quotation, discount=replace_discount(case.quotation.discount, field, value), details=[]
    )
    return calculator.calculate_with_review(replace(case, quotation=form), progress)


def _get_step(field: NumberField) -> Decimal:
    return Decimal(1).scaleb(-field.decimal_places)


def _find_min_value(
    calculate_yen: Callable[[Decimal], int], target_yen: int, field: NumberField
) -> Decimal | None:
    """Return the smallest value of `field` at which the increasing `calculate_yen` reaches `target_yen`."""
    step = _get_step(field)
    low, high = 0, int(field.max_value / step)
    if (low_yen := calculate_yen(low * step)) >= target_yen:
        return Decimal(0)
    if (high_yen := calculate_yen(high * step)) < target_yen:
        return None
    # The amount is linear except for per-bill rounding, so interpolation converges in a few iterations.
    while high - low > 1:
        guess = low + (high - low) * (target_yen - low_yen) // (high_yen - low_yen)
        guess = min(max(guess, low + 1), high - 1)
        if (yen := calculate_yen(guess * step)) >= target_yen:
            high, high_yen = guess, yen
        else:
            low, low_yen = guess, yen
    return high * step
