"""What a plan's rules are compiled for: one revision, billing month and proration."""

from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from msgspec import Struct, structs

from app.billing.line_notes import describe_day_multiplier
from app.billing.request import Prices
from app.billing.unit_prices import NO_PRICES, UnitPrices, merge_adjustment_prices, resolve_unit_prices
from app.core.i18n import Text
from app.core.money import ExactNumber, round_to_int
from app.core.months import Month
from app.tariffs.adjustments import FormulaSet
from app.tariffs.clauses import format_labeled_clause
from app.tariffs.monthly_rates import MonthlyRates
from app.tariffs.plan import ContractRates, Plan
from app.tariffs.revision import Revision
from app.tariffs.schedule import Schedule


class MonthlyTariff(Struct, frozen=True, kw_only=True, eq=False, dict=True):
    """Everything that prices a segment except its contract and usage. Many customers share one instance."""

    revision: Revision
    plan: Plan
    rates: ContractRates  # the plan's rules, the terms' add-ons and the request's agreement
    adjustments: FormulaSet
    schedule: Schedule | None
    uses_agreed_rates: bool  # the request's `rates` replace the plan's
    dwelling_count: int
    is_alarm_only: bool
    month: Month
    adjustment_month: Month  # earlier than `month` for some last bills
    monthly_rates: MonthlyRates
    entered_prices: Prices
    stored_prices: bool  # if False, only JEPX prices are read, since they have no substitute
    day_count: int  # billed days
    day_offset: int  # the days that the terms count for proration, minus `day_count`
    divisor: int
    tier_divisor: int  # the period's billed days if tiers are not prorated, and otherwise `divisor`

    @cached_property
    def prices(self) -> UnitPrices:
        """The month's unit prices. Raises `MissingMonthlyRateError` if one must be entered."""
        if self.is_alarm_only:
            return NO_PRICES
        prices = self._resolve_prices(self.month)
        if self.adjustment_month == self.month:
            return prices
        return merge_adjustment_prices(prices, self._resolve_prices(self.adjustment_month))

    def _resolve_prices(self, month: Month) -> UnitPrices:
        return resolve_unit_prices(
            self.monthly_rates,
            self.adjustments,
            self.revision.tax_percent,
            month,
            self.entered_prices,
            self.stored_prices,
            self.rates.block.kwh if self.rates.block else 0,
        )

    @cached_property
    def block_kwh(self) -> int:
        """The kWh that the minimum charge covers, prorated."""
        return self.prorate_tier_width(self.rates.block.kwh) if self.rates.block else 0

    @cached_property
    def full_month(self) -> MonthlyTariff:
        """A copy to which no proration applies."""
        return structs.replace(self, day_count=self.divisor, tier_divisor=self.divisor, day_offset=0)

    def prorate_amount(self, monthly_amount: ExactNumber, daily: bool = False) -> ExactNumber:
        """Prorate `monthly_amount`. If `daily`, it is `divisor` days of a daily price."""
        day_count = self.day_count if daily else self.day_count + self.day_offset
        if day_count == self.divisor:
            return monthly_amount
        return _multiply_by_ratio(monthly_amount, day_count, self.divisor)

    def prorate_tier_width(self, kwh: int | Decimal | Fraction) -> int:
        """Return the tier width `kwh` prorated to a whole kWh, times the number of dwellings."""
        day_count = self.day_count
        if self.day_offset and self.revision.billing.proration.tiers != "unprorated":
            day_count += self.day_offset
        if day_count != self.tier_divisor:
            kwh = _multiply_by_ratio(kwh, day_count, self.tier_divisor)
        return round_to_int(kwh) * self.dwelling_count

    def describe_proration(self) -> Text | None:
        day_count = self.day_count + self.day_offset
        if day_count == self.divisor:
            return None
        ratio = f"× {day_count}/{self.divisor}"
        clause = format_labeled_clause(self.revision.billing.proration_clause)
        return Text(f"{ratio}日（{clause.ja}）", f"{ratio} days ({clause.en})")

    def describe_multiplier(self, daily: bool) -> Text | None:
        """Describe the factor for a daily price (the day count) or a monthly price (the proration)."""
        return describe_day_multiplier(self.day_count) if daily else self.describe_proration()


def _multiply_by_ratio(amount: ExactNumber, day_count: int, divisor: int) -> Fraction:
    numerator, denominator = amount.as_integer_ratio()
    return Fraction(numerator * day_count, denominator * divisor)
