"""The input of a comparison, and the amounts that it produces.

`Cost` and `Saving` are stored in saved results, so a new field needs a default.
"""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from operator import sub
from typing import Literal

from msgspec import Struct
from msgspec.structs import astuple

from app.billing.request import EstimateRequest
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.money import calculate_percent_change
from app.core.months import Month


class ContractSpec(Struct, frozen=True):
    """One contract: a plan or custom rates, a size, and the energy that its meter records."""

    request: EstimateRequest
    # What the customer really paid, by billing month. It replaces the bills, unless they are repriced.
    paid_yen: Mapping[Month, int] | None = None
    # False if only the payments are known. `request` then supplies just the dates and the usage.
    is_plan_known: bool = True


class OtherCost(Struct, frozen=True):
    """A recurring cost outside the electricity bills. Income, such as sales, is negative."""

    kind: Literal["sales", "fuel", "upkeep"]
    by_month: Mapping[Month, int]
    # The total over the same months in the second year and onward, if it differs. The last one persists.
    later_years_yen: tuple[int, ...] = ()


class Scenario(Struct, frozen=True, eq=False):
    """One way to supply a site. Equipment acts through the contracts' usage and through `other_costs`."""

    name: Text
    contracts: tuple[ContractSpec, ...]
    other_costs: tuple[OtherCost, ...] = ()
    investment_yen: int | None = None  # paid once, at the start
    life_years: int | None = None  # of what `investment_yen` buys
    conditions: tuple[Text, ...] = ()  # what this scenario assumes or requires


class Cost(Struct, frozen=True, omit_defaults=True, gc=False):
    """Everything that the customer pays, in yen, or the difference of two such amounts."""

    basic: int = 0
    energy: int = 0  # the rest of the bills
    excess: int = 0  # for demand over the contract power
    yearly_floor: int = 0
    sales: int = 0
    fuel: int = 0  # gas, kerosene or petrol
    upkeep: int = 0

    @property
    def bills_yen(self) -> int:
        return self.basic + self.energy

    @property
    def extra_charges_yen(self) -> int:
        return self.excess + self.yearly_floor

    @property
    def total_yen(self) -> int:
        return sum(astuple(self))

    def __sub__(self, other: Cost) -> Cost:
        return Cost(*map(sub, astuple(self), astuple(other), strict=True))


def sum_costs(costs: Iterable[Cost]) -> Cost:
    return Cost(*map(sum, zip(*map(astuple, costs), strict=True)))


def sum_costs_by_month(costs: Iterable[tuple[Month, Cost]]) -> dict[Month, Cost]:
    by_month: dict[Month, Cost] = {}
    for month, cost in costs:
        by_month[month] = sum_costs((by_month[month], cost)) if month in by_month else cost
    return dict(sorted(by_month.items()))


def get_year_value[T](by_year: tuple[T, ...], year_index: int) -> T:
    """Return the value for the zero-based `year_index`. The last value applies to all later years."""
    return by_year[min(year_index, len(by_year) - 1)]


def sum_yearly_yen(series: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    """Return the sum of `series` for each year, up to the last year in which it changes.

    >>> sum_yearly_yen([(500, 100, 0), (20,), (0, 0, 100)])
    (520, 120)
    """
    totals = [
        sum(get_year_value(by_year, year_index) for by_year in series)
        for year_index in range(max(map(len, series)))
    ]
    while len(totals) > 1 and totals[-1] == totals[-2]:
        totals.pop()
    return tuple(totals)


class Saving(Struct, frozen=True, kw_only=True):
    """The baseline's cost less an alternative's. A negative amount is a loss."""

    baseline_yen: int
    by_month: dict[Month, Cost]  # in billing order
    # Over the same months of each year. The first is `yen`, and the last persists.
    yearly_yen: tuple[int, ...]
    investment_yen: int | None = None
    # None without an investment, without a whole year of bills, or if it is not recovered within its life.
    payback_years: Decimal | None = None
    disclosures: tuple[Text, ...] = ()  # to read aloud with the amount, such as a cancellation fee
    caveats: tuple[Notice, ...] = ()  # why the two sides are not like for like

    @property
    def yen(self) -> int:
        return self.yearly_yen[0]

    @property
    def lasting_yen(self) -> int:
        """The saving once temporary discounts have ended and the contract power has settled."""
        return self.yearly_yen[-1]

    @property
    def parts(self) -> Cost:
        return sum_costs(self.by_month.values())

    @property
    def percent_change(self) -> Decimal | None:
        """The change of the cost, which is negative for a saving. None if the baseline costs nothing."""
        return calculate_percent_change(self.baseline_yen, self.baseline_yen - self.yen)
