"""A whole month's basic charge for a contract size, before any reduction or proration."""

from decimal import Decimal
from functools import lru_cache

from msgspec import Struct, structs

from app.billing import inputs
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.request import AMPERES_PER_KVA
from app.billing.segment import Segment
from app.core.errors import InputError
from app.core.formatting import format_price
from app.core.i18n import Text, to_verbatim_text
from app.core.money import ZERO, round_to_sen
from app.core.months import get_month_number
from app.tariffs.rules.basic import (
    MINIMUM_PERIOD_START,
    BasicCharge,
    FixedBasicCharge,
    ListedBasicCharge,
    MinimumPeriodBasicCharge,
    PerUnitBasicCharge,
    SteppedBasicCharge,
)

BASIC_CHARGE_LABEL = Text("基本料金", "Basic charge")
_MINIMUM_PERIOD_LABEL = Text("基本料金（最低使用期間）", "Basic charge, minimum period")
_ONE = Decimal(1)


class MonthlyBasicCharge(Struct, frozen=True, gc=False):
    """The charge as quantity × price × days."""

    quantity: Decimal
    unit: str
    price: Decimal
    note: Text | None = None
    misprint_of: Decimal | None = None
    label: Text = BASIC_CHARGE_LABEL
    lot: int = 1
    day_count: int = 1  # of the month, where the price is for a day
    rounds_to_sen: bool = False

    @property
    def amount(self) -> Decimal:
        amount = self.quantity * self.price
        return (round_to_sen(amount) if self.rounds_to_sen else amount) * self.day_count


def calculate_monthly_basic(segment: Segment) -> MonthlyBasicCharge:
    return calculate_basic_for_size(segment.tariff, segment.size, is_in_minimum_period(segment))


# Cached: the monthly minimum and the excess charge need it again for each bill.
@lru_cache(maxsize=2048)
def calculate_basic_for_size(
    tariff: MonthlyTariff, size: Decimal, is_minimum_period: bool
) -> MonthlyBasicCharge:
    basic, unit = tariff.rates.basic, tariff.plan.contract.unit or ""
    assert basic is not None
    if tariff.dwelling_count > 1 and tariff.rates.dwellings and tariff.rates.dwellings.basic_of:
        amperes = size if unit == "A" else size * AMPERES_PER_KVA
        return _calculate_per_dwelling(tariff, amperes, tariff.rates.dwellings.basic_of, is_minimum_period)
    return _multiply_by_days(_calculate_price(basic, size, unit, is_minimum_period), basic, tariff)


def is_in_minimum_period(segment: Segment) -> bool:
    basic = segment.tariff.rates.basic
    if not isinstance(basic, MinimumPeriodBasicCharge):
        return False
    first_month = int(segment.get_number_option(MINIMUM_PERIOD_START.name) or basic.first_month)
    return (get_month_number(segment.month) - first_month) % 12 < basic.months


def _multiply_by_days(
    charge: MonthlyBasicCharge, basic: BasicCharge, tariff: MonthlyTariff
) -> MonthlyBasicCharge:
    return structs.replace(charge, day_count=tariff.divisor) if basic.daily else charge


def _calculate_price(
    basic: BasicCharge, size: Decimal, unit: str, is_minimum_period: bool
) -> MonthlyBasicCharge:
    match basic:
        case PerUnitBasicCharge():
            return MonthlyBasicCharge(
                size / basic.per,
                unit,
                basic.price,
                misprint_of=basic.misprint_of,
                lot=basic.per,
                rounds_to_sen=basic.rounds_to_sen,
            )
        case ListedBasicCharge():
            row = next((row for row in basic.sizes if row.size == size), None)
            if row is None:
                name, label = inputs.SIZE_FIELDS[unit]
                message = Text(
                    "この改定には{label}{size}の料金がありません。",
                    "{label}: this revision has no price for {size}.",
                )
                raise InputError(f"contract.{name}", message.format(label=label, size=f"{size} {unit}"))
            return MonthlyBasicCharge(
                _ONE, "", row.price, to_verbatim_text(f"{size} {unit}"), row.misprint_of
            )
        case SteppedBasicCharge():
            step = next(
                (step for step in basic.steps if step.up_to is None or size <= step.up_to), basic.steps[-1]
            )
            extra_size = max(size - step.covers, ZERO) if step.extra_price else ZERO
            formula = f"{size} {unit}"
            if extra_size:
                formula += f": {format_price(step.price)} + {extra_size} × {format_price(step.extra_price)}"
            return MonthlyBasicCharge(
                _ONE, "", step.price + extra_size * step.extra_price, to_verbatim_text(formula)
            )
        case MinimumPeriodBasicCharge():
            if is_minimum_period:
                return MonthlyBasicCharge(size, unit, basic.price, label=_MINIMUM_PERIOD_LABEL)
            return MonthlyBasicCharge(size, unit, basic.outside_price)
    assert isinstance(basic, FixedBasicCharge)
    return MonthlyBasicCharge(_ONE, "", basic.price)


def _calculate_per_dwelling(
    tariff: MonthlyTariff, amperes: Decimal, ampere_plan: str, is_minimum_period: bool
) -> MonthlyBasicCharge:
    plan = tariff.revision.plans[ampere_plan]
    dwelling_amperes = next(
        (choice for choice in sorted(plan.contract.choices) if choice * tariff.dwelling_count >= amperes),
        None,
    )
    basic = plan.get_rates(dwelling_amperes, None).basic
    if dwelling_amperes is None or basic is None:
        message = Text(
            "1戸あたりの契約電流が{max} Aを超えます。戸数か契約容量を確認してください。",
            "That is more than {max} A for each dwelling. Check the dwellings and the contract size.",
        )
        raise InputError("options.households", message.format(max=max(plan.contract.choices, default=0)))
    charge = _multiply_by_days(
        _calculate_price(basic, dwelling_amperes, "A", is_minimum_period), basic, tariff
    )
    note = Text(f"1戸あたり{dwelling_amperes} A", f"{dwelling_amperes} A a dwelling")
    return MonthlyBasicCharge(Decimal(tariff.dwelling_count), "", charge.amount, note)
