"""The unit prices of an estimate, taken from its line items so that a reprint is identical."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby

from msgspec import Struct
from msgspec.structs import replace

from app.billing.amounts import has_segment_headings, remove_segment_heading
from app.billing.result import KIND_NAMES, Bill, Estimate, LineItem
from app.core.fields import format_unit
from app.core.formatting import format_price
from app.core.i18n import Text, to_verbatim_text
from app.core.money import ZERO
from app.reports.table import ReportTable, TableColumn, TableRow

UNIT_PRICE_COLUMNS = (
    TableColumn(Text("項目", "Item")),
    TableColumn(Text("単位", "For each"), "label"),
    TableColumn(Text("単価（円・税込）", "Yen, with tax"), "price"),
)

EnergyPrices = tuple[tuple[Text, Decimal], ...]  # by the label of each band and tier


class UnitPriceRange(Struct, frozen=True):
    label: Text
    unit: Text
    min_price: Decimal
    max_price: Decimal  # differs from `min_price` if the price changed between months
    first_price: Decimal | None = None  # set if a basic or energy price changed exactly once

    @property
    def range_text(self) -> Text:
        low, high = format_price(self.min_price), format_price(self.max_price)
        if self.min_price == self.max_price:
            return to_verbatim_text(low)
        if self.first_price is not None:
            return to_verbatim_text(
                f"{low}→{high}" if self.first_price == self.min_price else f"{high}→{low}"
            )
        return Text(f"{low}～{high}", f"{low} to {high}")


def collect_unit_prices(estimate: Estimate, energy_prices: EnergyPrices = ()) -> list[UnitPriceRange]:
    """Return the unit prices in bill order. `energy_prices` adds tiers and bands that no bill reached."""
    lines = [
        LineItem("energy", label, ZERO, "", unit="kWh", unit_price=unit_price)
        for label, unit_price in energy_prices
    ]
    lines += (line for bill in estimate.bills for line in bill.lines)
    if not all("subsidy" in bill.breakdown for bill in estimate.bills):
        lines += [replace(line, unit_price=ZERO) for line in lines if line.kind == "subsidy"]
    prices_by_key: dict[tuple[Text, Text], list[Decimal]] = {}
    kind_order = {kind: index for index, kind in enumerate(KIND_NAMES)}
    for line in sorted(lines, key=lambda line: kind_order[line.kind]):
        if line.unit_price is not None:
            prices_by_key.setdefault((line.label, describe_price_unit(line)), []).append(line.unit_price)
    return [
        UnitPriceRange(label, unit, min(prices), max(prices))
        for (label, unit), prices in prices_by_key.items()
    ]


def collect_offered_prices(estimate: Estimate, energy_prices: EnergyPrices) -> list[UnitPriceRange]:
    """Return `collect_unit_prices` with each revision's direction, and without duplicates from partial bills.

    A bill that is prorated or split repeats the prices under other labels.
    """
    prices_by_rule: defaultdict[str, set[Decimal]] = defaultdict(set)
    prices_by_label: defaultdict[Text, list[Decimal | None]] = defaultdict(list)
    for line in (line for bill in filter(_is_full_bill, estimate.bills) for line in bill.lines):
        if line.unit_price:
            prices_by_rule[line.rule].add(line.unit_price)
        if line.kind in ("basic", "energy"):
            prices_by_label[line.label].append(line.unit_price)

    def normalize_line(line: LineItem) -> LineItem:
        if line.kind in ("adjustment", "subsidy"):  # its price is the month's, whatever the days
            return replace(line, label=remove_segment_heading(line.label))
        prices = [*prices_by_rule[line.rule], *(price for _, price in energy_prices if line.kind == "energy")]
        is_duplicate = prices and line.unit_price and min(prices) <= line.unit_price <= max(prices)
        return replace(line, unit_price=None) if is_duplicate else line

    bills = tuple(
        bill if _is_full_bill(bill) else replace(bill, lines=tuple(map(normalize_line, bill.lines)))
        for bill in estimate.bills
    )
    return [
        replace(price, first_price=_find_price_before_revision(prices_by_label[price.label]))
        for price in collect_unit_prices(replace(estimate, bills=bills), energy_prices)
    ]


def _is_full_bill(bill: Bill) -> bool:
    return bill.prorated_days == bill.period_days and not has_segment_headings(bill)


def _find_price_before_revision(prices: Sequence[Decimal | None]) -> Decimal | None:
    runs = [price for price, _ in groupby(prices)]
    return runs[0] if len(runs) == 2 else None


def describe_price_unit(line: LineItem) -> Text:
    """Return `kWh`, `10 A` or `kW, a day`; or for a price with no quantity, the month or the day."""
    if line.unit in ("", "days"):
        return Text("1日", "day") if line.daily or line.unit else Text("1か月", "month")
    unit = to_verbatim_text(f"{line.lot} {line.unit}") if line.lot > 1 else format_unit(line.unit)
    return Text("{unit}・1日", "{unit}, a day").format(unit=unit) if line.daily else unit


def build_unit_price_table(prices: Sequence[UnitPriceRange]) -> ReportTable:
    rows = []
    for price in prices:
        cell = price.min_price if price.min_price == price.max_price else price.range_text
        rows.append(TableRow([price.label, price.unit, cell]))
    return ReportTable(UNIT_PRICE_COLUMNS, rows)
