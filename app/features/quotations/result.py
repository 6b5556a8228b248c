"""Result types of a quotation. They are stored as JSON, so a new field needs a default."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import chain, repeat

from msgspec import Struct

from app.billing.certainty import LIKELY_RANGE, find_lowest_certainty
from app.billing.result import Certainty, Estimate
from app.cases.models import Exhibit
from app.core.errors import Notice
from app.core.i18n import Text, prefix_heading
from app.core.months import MONTHS_IN_YEAR, Month
from app.features.fees.result import FeeResult
from app.features.quotations.price_structure import PriceStructure
from app.reports.charts import Chart
from app.reports.unit_price_table import (
    EnergyPrices,
    UnitPriceRange,
    collect_offered_prices,
    collect_unit_prices,
)
from app.scenarios.basis import RateBasis
from app.scenarios.models import Saving
from app.scenarios.outlook import Outlook

_USAGE_DIFFERS_NOTICE = Notice(
    "usage-differs",
    Text(
        "現状とご提案でご使用量が異なります。削減額には、その差も含まれます。",
        "The present and the proposed contracts differ in usage, and the saving includes that difference.",
    ),
)


class QuotedAmounts(Struct, frozen=True, rename={"current_yen": "now_yen"}):
    """Totals of one or more contracts. `current_yen` and `saving_yen` cover only compared ones."""

    kwh: int = 0
    total_yen: int = 0
    current_yen: int | None = None
    saving_yen: int | None = None
    # The excess charges and yearly floors that `total_yen` and `current_yen` include.
    extra_yen: int = 0
    current_extra_yen: int = 0

    @property
    def bills_yen(self) -> int:
        return self.total_yen - self.extra_yen


class QuotedMonth(Struct, frozen=True):
    month: Month
    amounts: QuotedAmounts
    demand_kw: Decimal | None = None
    power_factor: Decimal | None = None


class QuotedContract(
    Struct, frozen=True, dict=True, rename={"current_estimates": "present", "restrictions": "catches"}
):
    name: str
    plan: Text  # the plan name and contract size
    proposal: Estimate
    months: tuple[QuotedMonth, ...]
    current_estimates: tuple[Estimate, ...] = ()  # a competitor's prices, or replaced contracts
    from_bills: bool = False  # the current cost is the amount actually paid
    restrictions: tuple[Text, ...] = ()  # e.g. a termination fee
    load_charts: tuple[Chart, ...] = ()
    energy_prices: tuple[EnergyPrices, ...] = ()  # the proposal's, then each current contract's
    basis: RateBasis | None = None
    area: str = ""  # a key of `AREA_NAMES`
    adjustment_terms: tuple[Text, ...] = ()  # how the proposal's monthly adjustments apply
    price_structure: PriceStructure | None = None

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        return self.proposal, *self.current_estimates

    @cached_property
    def unit_prices(self) -> list[list[UnitPriceRange]]:
        """The unit prices of the proposal, followed by those of each current contract."""
        energy_price_sets = chain(self.energy_prices, repeat(()))
        # Quotations of earlier releases have no `price_structure`, and reprint their original rows.
        collect_prices = collect_offered_prices if self.price_structure else collect_unit_prices
        return [collect_prices(estimate, next(energy_price_sets)) for estimate in self.estimates]

    @cached_property
    def amounts(self) -> QuotedAmounts:
        return sum_amounts(quoted_month.amounts for quoted_month in self.months)

    @property
    def is_compared(self) -> bool:
        return self.from_bills or bool(self.current_estimates)

    @cached_property
    def usage_differs(self) -> bool:
        """Whether the proposed and current usage differ by more than per-line rounding can explain."""
        if self.from_bills or not self.current_estimates:
            return False
        bills = (bill for estimate in self.estimates for bill in estimate.bills)
        tolerance_kwh = sum(line.kind == "energy" for bill in bills for line in bill.lines)
        current_kwh = sum(estimate.kwh for estimate in self.current_estimates)
        return abs(current_kwh - self.proposal.kwh) > tolerance_kwh


class QuotedSite(Struct, frozen=True, rename={"fees": "charges"}):
    name: Text
    contracts: tuple[QuotedContract, ...]
    fees: tuple[FeeResult, ...] = ()  # one-off amounts in yen
    exhibits: tuple[Exhibit, ...] = ()

    @property
    def amounts(self) -> QuotedAmounts:
        return sum_amounts(contract.amounts for contract in self.contracts)

    @property
    def one_off_yen(self) -> int:
        return sum(fee.value for fee in self.fees if isinstance(fee.value, int))

    @property
    def results(self) -> list[Estimate | FeeResult]:
        return [*(estimate for contract in self.contracts for estimate in contract.estimates), *self.fees]

    @property
    def warnings(self) -> list[Notice]:
        """All warnings except the contracts' likely ranges, which would be read as the quotation's."""
        notices = [
            notice for result in self.results if isinstance(result, Estimate) for notice in result.warnings
        ]
        notices += [
            Notice(notice.code, prefix_heading(fee.title, notice.message))
            for fee in self.fees
            for notice in fee.warnings
            if notice not in notices
        ]
        if any(contract.usage_differs for contract in self.contracts):
            notices.append(_USAGE_DIFFERS_NOTICE)
        return [notice for notice in dict.fromkeys(notices) if notice.code != LIKELY_RANGE]


class IssueChange(Struct, frozen=True, rename={"label": "what"}):
    """A change between two issues of a quotation."""

    label: Text
    before: Text
    after: Text


class Reissue(Struct, frozen=True, rename={"previous_number": "previous"}):
    issue: int  # 2 for 第2版
    previous_number: str  # quotation number of the previous issue
    changes: tuple[IssueChange, ...]


class Quotation(Struct, frozen=True):
    subject: str
    sites: tuple[QuotedSite, ...]
    details: tuple[str, ...]  # the selected `DETAIL` choices, printed after page one
    discount: Text | None = None  # description of the discount on every contract
    reissue: Reissue | None = None
    # The day from which the period and the basis were chosen. None in a result of an earlier release,
    # which has none of the following fields and must keep its wording.
    as_of: date | None = None
    saving: Saving | None = None  # over the compared contracts
    yearly_yen: tuple[int, ...] = ()  # the proposal's cost in each year; the last persists
    outlook: Outlook | None = None
    outlook_contract_count: int = 0  # the contracts that `outlook` covers
    keeps_payment_months: bool = False  # it looks ahead, except for contracts that have only payments

    @property
    def contracts(self) -> list[QuotedContract]:
        return [contract for site in self.sites for contract in site.contracts]

    @property
    def amounts(self) -> QuotedAmounts:
        return sum_amounts(site.amounts for site in self.sites)

    @property
    def one_off_yen(self) -> int:
        return sum(site.one_off_yen for site in self.sites)

    @property
    def grand_total_yen(self) -> int:
        return self.amounts.total_yen + self.one_off_yen

    @property
    def is_yearly(self) -> bool:
        """Whether each site's longest contract covers 12 months. A seasonal one may cover fewer."""
        return all(
            max(len(contract.months) for contract in site.contracts) == MONTHS_IN_YEAR for site in self.sites
        )

    @property
    def likely_range(self) -> tuple[int, int] | None:
        """The bills' range, if any contract has one. Ranges are summed because the unknowns are shared."""
        estimates = [contract.proposal for contract in self.contracts]
        if all(estimate.low_yen is None for estimate in estimates):
            return None
        lows = (
            estimate.total_yen if estimate.low_yen is None else estimate.low_yen for estimate in estimates
        )
        highs = (
            estimate.total_yen if estimate.high_yen is None else estimate.high_yen for estimate in estimates
        )
        return sum(lows), sum(highs)

    @property
    def certainty(self) -> Certainty:
        return find_lowest_certainty(result.certainty for site in self.sites for result in site.results)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        site_warnings = (notice for site in self.sites for notice in site.warnings)
        return tuple(dict.fromkeys((*(self.saving.caveats if self.saving else ()), *site_warnings)))

    @property
    def is_valid(self) -> bool:
        """Whether the data is internally consistent, which an imported result might not be."""
        if not self.sites or not all(site.contracts for site in self.sites):
            return False
        if (self.saving and not self.saving.yearly_yen) or (self.outlook and not self.outlook.is_valid):
            return False
        return all(
            contract.months and contract.amounts.bills_yen == contract.proposal.total_yen
            for contract in self.contracts
        )


def sum_amounts(amounts: Iterable[QuotedAmounts]) -> QuotedAmounts:
    items = list(amounts)
    compared_items = [item for item in items if item.current_yen is not None]
    return QuotedAmounts(
        sum(item.kwh for item in items),
        sum(item.total_yen for item in items),
        sum(item.current_yen or 0 for item in compared_items) if compared_items else None,
        sum(item.saving_yen or 0 for item in compared_items) if compared_items else None,
        sum(item.extra_yen for item in items),
        sum(item.current_extra_yen for item in items),
    )


def sum_amounts_by_month(contracts: Iterable[QuotedContract]) -> dict[Month, QuotedAmounts]:
    amounts_by_month: dict[Month, list[QuotedAmounts]] = {}
    for contract in contracts:
        for quoted_month in contract.months:
            amounts_by_month.setdefault(quoted_month.month, []).append(quoted_month.amounts)
    return {month: sum_amounts(amounts_by_month[month]) for month in sorted(amounts_by_month)}
