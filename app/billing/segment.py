"""The unit of calculation: the days of a period that share one revision, plan and contract."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct, structs

from app.billing.monthly_tariff import MonthlyTariff
from app.billing.request import Contract, Period
from app.billing.spans import Span
from app.core.money import ZERO, ExactNumber, round_to_int, sum_exact
from app.core.months import Month
from app.tariffs.adjustments import FormulaSet
from app.tariffs.plan import ContractRates, Plan
from app.tariffs.revision import Revision
from app.tariffs.rules.charge_rule import OptionValues


class Segment(Struct, gc=False):
    """One customer's contract and usage over `span`, priced on `tariff`.

    Mutable, because energy is allocated after all segments of the period are known.
    """

    span: Span
    tariff: MonthlyTariff
    contract: Contract  # with the contract power that the ratchet gives
    size: Decimal  # of `contract`, or 0
    options: OptionValues
    period: Period
    period_index: int  # in the request
    no_use: bool = False  # in the whole period, or because supply is suspended
    bands: dict[str, int] = {}
    kwh: int = 0
    sub_meters: dict[str, dict[str, int]] = {}
    prior_season_day_count: int = 0  # days of an unmetered season billed before this segment
    applied_minimum: Decimal | None = None  # the monthly minimum, if it was applied

    @property
    def revision(self) -> Revision:
        return self.tariff.revision

    @property
    def plan(self) -> Plan:
        return self.tariff.plan

    @property
    def rates(self) -> ContractRates:
        return self.tariff.rates

    @property
    def adjustments(self) -> FormulaSet:
        return self.tariff.adjustments

    @property
    def month(self) -> Month:
        return self.tariff.month

    @property
    def is_free(self) -> bool:
        """Whether supply is suspended, and the plan then charges nothing."""
        return self.span.is_suspended and self.tariff.plan.free_while_suspended

    @property
    def path(self) -> str:
        """The path of the period in the request."""
        return f"periods[{self.period_index}]"

    # Check the type: another plan of the request may use the same name for another kind of input.
    def get_number_option(self, option: str) -> Decimal:
        value = self.options.get(option)
        return value if isinstance(value, Decimal) else ZERO

    def get_group_option(self, option: str) -> OptionValues:
        value = self.options.get(option)
        return value if isinstance(value, dict) else {}

    def to_full_month(self) -> Segment:
        """Return a copy to which no proration applies."""
        return structs.replace(self, tariff=self.tariff.full_month)


def apportion_total(total: int, weights: Sequence[ExactNumber]) -> list[int]:
    """Split `total` into integers in proportion to `weights`.

    Each share is rounded half up, and the last with a non-zero weight takes the remainder.
    """
    if len(weights) == 1:
        return [total]
    sum_numerator, sum_denominator = sum_exact(*weights).as_integer_ratio()
    last_index = max((index for index, weight in enumerate(weights) if weight), default=len(weights) - 1)
    shares, remainder = [0] * len(weights), total
    for index, weight in enumerate(weights[:last_index]):
        if weight:
            numerator, denominator = weight.as_integer_ratio()
            exact_share = Fraction(total * numerator * sum_denominator, denominator * sum_numerator)
            shares[index] = min(remainder, round_to_int(exact_share))
            remainder -= shares[index]
    shares[last_index] = remainder
    return shares
