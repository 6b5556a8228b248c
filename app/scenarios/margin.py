"""The supplier's margin: a contract's charges, less the same usage priced at the cost of supply.

`Margin` is staff-only, so it must never be a field of a saved result or of a case.
"""

from collections.abc import Iterable
from decimal import Decimal
from math import ceil

from msgspec import Struct
from msgspec.structs import astuple, replace

from app.billing.amounts import BillAmounts
from app.billing.request import Agreement
from app.core.money import PERCENT, calculate_included_tax, calculate_percent_change, round_to_int
from app.scenarios.models import ContractSpec
from app.scenarios.pricing import PricedContract
from app.tariffs.catalog import Catalog


class Margin(Struct, frozen=True):
    """Amounts with tax, and without the levy and the subsidy, which the supplier only passes through."""

    sales_yen: int = 0
    cost_yen: int = 0
    floor_yen: int = 0  # the minimum acceptable value of `yen`
    tax_yen: int = 0  # included in `yen`
    contract_count: int = 0

    @property
    def yen(self) -> int:
        return self.sales_yen - self.cost_yen

    @property
    def yen_before_tax(self) -> int:
        return self.yen - self.tax_yen

    @property
    def percent(self) -> Decimal | None:
        """`yen` as a percentage of `sales_yen`, or None if there are no sales."""
        return calculate_percent_change(self.sales_yen, self.sales_yen + self.yen)

    @property
    def shortfall_yen(self) -> int:
        """`floor_yen` less `yen`, which is positive if the margin is below the floor."""
        return self.floor_yen - self.yen


def sum_margins(margins: Iterable[Margin]) -> Margin:
    return Margin(*map(sum, zip(*map(astuple, margins), strict=True)))


def calculate_margin(
    sale: PricedContract, cost_rates: Agreement, floor_percent: Decimal, catalog: Catalog
) -> Margin:
    """Return the margin on `sale`, whose usage is priced again with `cost_rates`."""
    supply = PricedContract(ContractSpec(replace(sale.request, agreed=cost_rates)), catalog)
    sales_yen, cost_yen = sale.total_yen, supply.total_yen
    for sale_bill, cost_bill in zip(sale.bills, supply.bills, strict=True):
        # A statement's combined adjustment price is net of the subsidy, which then has no line on that side.
        cost_subsidy_yen = _get_subsidy_yen(cost_bill)
        sales_yen -= sale_bill.levy_yen + (_get_subsidy_yen(sale_bill) or cost_subsidy_yen)
        cost_yen -= cost_bill.levy_yen + (cost_subsidy_yen or _get_subsidy_yen(sale_bill))
    tax_percent = sale.segments[-1].revision.tax_percent
    return Margin(
        sales_yen,
        cost_yen,
        floor_yen=ceil(max(sales_yen, 0) * floor_percent * PERCENT),
        tax_yen=calculate_included_tax(sales_yen, tax_percent)
        - calculate_included_tax(cost_yen, tax_percent),
        contract_count=1,
    )


def _get_subsidy_yen(bill: BillAmounts) -> int:
    return round_to_int(bill.sum_kind("subsidy"))
