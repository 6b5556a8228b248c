"""The result of an estimate. The screen, charts, documents and JSON display it without arithmetic.

A saved estimate stores these records as JSON, so a new field needs a default.
"""

from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from app.core.errors import Notice
from app.core.fields import format_unit
from app.core.formatting import format_number, format_price
from app.core.i18n import SPACE, Text, join_texts, to_verbatim_text
from app.core.months import Month
from app.tariffs.clauses import format_clause
from app.tariffs.monthly_rates import RateProvenance

# Replaces a clause number for the government subsidy and for prices agreed outside the terms.
NO_CLAUSE = "約款外"

LineKind = Literal["basic", "energy", "adjustment", "subsidy", "discount", "fee", "levy", "rounding"]
KIND_NAMES: dict[LineKind, Text] = {
    "basic": Text("基本料金", "Basic charge"),
    "energy": Text("電力量料金", "Energy charge"),
    "adjustment": Text("燃料費等調整", "Adjustments"),
    "subsidy": Text("国の補助", "Subsidy"),
    "discount": Text("割引", "Discounts"),
    "fee": Text("付帯料金", "Fees"),
    "levy": Text("再エネ賦課金", "Renewable levy"),
    "rounding": Text("端数処理", "Rounding"),
}

# The last two are provisional: a monthly rate is assumed, or the tariff is known to be replaced.
Certainty = Literal["firm", "assumed", "replaced"]
RateOrigin = Literal["typed", "published", "derived", "assumed"]

ORIGIN_NAMES: dict[RateOrigin, Text] = {
    "published": Text("公表値", "published"),
    "derived": Text("計算値", "derived"),
    "typed": Text("入力値", "typed in"),
    "assumed": Text("仮の値", "assumed"),
}

ADJUSTMENT_UNITS = ("fuel_unit", "market_unit", "island_unit", "procurement_unit", "combined_unit")
# The name of the lump that adjusts a minimum charge, keyed by the name of its unit price.
LUMP_NAMES = {"adjustment_unit": "adjustment_lump", "fuel_unit": "fuel_lump", "island_unit": "island_lump"}
_NO_CLAUSE_LABEL = Text(NO_CLAUSE, "none")
_EMPTY_TEXT = to_verbatim_text("")


class LineItem(Struct, frozen=True, gc=False):
    kind: LineKind
    label: Text
    amount: Decimal  # to the sen
    clause: str
    quantity: Decimal | None = None
    unit: str = ""  # of the quantity; see `app.core.fields.format_unit`
    unit_price: Decimal | None = None
    note: Text | None = None  # the rest of the calculation, such as "× 12/30 days"
    assumed: bool = False
    rule: str = ""  # the charge rule's id, or a name such as "levy" for common lines
    band: str = ""  # of an energy line
    lot: int = 1  # units per lot, for a price such as one per 10 A
    daily: bool = False  # the price is per day, not per month

    @property
    def quantity_unit(self) -> str:
        """The unit of `quantity`, such as `kWh` or `× 10 A`."""
        return self.unit if self.lot == 1 else f"× {self.lot} {self.unit}"


class AppliedRate(
    Struct,
    frozen=True,
    cache_hash=True,
    rename={"carried_forward_inputs": "borrowed", "provenance": "standing"},
):
    """A monthly rate applied to a bill: a unit price in yen/kWh, or a lump in yen."""

    name: str  # the field of `prices` that overrides it
    label: Text
    value: Decimal
    month: Month  # its billing month: an earlier one if it is carried forward
    origin: RateOrigin
    source: str = ""
    # If derived partly from entered prices: the labels of the inputs taken from an earlier `month`.
    carried_forward_inputs: tuple[Text, ...] = ()
    provenance: RateProvenance = "entered"  # of the least reliable stored rate behind it
    # Replaces the name of `origin`. It is stored so that a saved result reprints unchanged.
    origin_name: Text | None = None


class AppliedRevision(Struct, frozen=True, cache_hash=True):
    terms: str
    start: date | None
    label: Text  # the terms' name and their start day


class Bill(Struct, frozen=True, rename={"monthly_rates": "figures"}):
    billing_month: Month
    first_day: date
    last_day: date  # billed, so the day before the reading
    billed_days: int
    period_days: int  # what `prorated_days` is divided by
    kwh: int
    contract_size: Decimal | None  # in force at the end of the period
    lines: tuple[LineItem, ...]  # they add up to `total_yen`
    monthly_rates: tuple[AppliedRate, ...]
    revisions: tuple[AppliedRevision, ...]
    total_yen: int
    levy_yen: int
    tax_yen: int  # included in the total
    excess_yen: int  # not included in the total
    certainty: Certainty
    warnings: tuple[Notice, ...]
    extras: tuple[LineItem, ...] = ()  # not in the total: excess charge, cost of a new peak
    day_offset: int = 0  # the days that the terms count for proration, minus `billed_days`

    @property
    def prorated_days(self) -> int:
        return self.billed_days + self.day_offset

    @property
    def has_assumed_rates(self) -> bool:
        return any(rate.origin == "assumed" for rate in self.monthly_rates)

    @property
    def breakdown(self) -> dict[LineKind, Decimal]:
        return _sum_by_kind(self.lines)


class InputCondition(Struct, frozen=True):
    label: Text
    value: Text


class Estimate(Struct, frozen=True):
    plan: str
    plan_name: Text
    conditions: tuple[InputCondition, ...]  # the request's inputs, as text
    bills: tuple[Bill, ...]
    total_yen: int
    tax_yen: int
    kwh: int
    revisions: tuple[AppliedRevision, ...]
    certainty: Certainty
    warnings: tuple[Notice, ...]  # the bills' warnings, merged
    sentence: Text  # to read aloud
    extras: tuple[LineItem, ...] = ()  # not in the total, for all periods: the farm plan's yearly floor
    # The likely range of the total, where a monthly rate or the usage is assumed.
    low_yen: int | None = None
    high_yen: int | None = None
    leads_with_first_bill: bool = False  # the headline is the first bill after moving in, not the total

    @property
    def breakdown(self) -> dict[LineKind, Decimal]:
        return _sum_by_kind(tuple(line for bill in self.bills for line in bill.lines))


def _sum_by_kind(lines: tuple[LineItem, ...]) -> dict[LineKind, Decimal]:
    """Return the total of each kind that occurs in `lines`, in the order of `KIND_NAMES`."""
    amounts = {kind: [line.amount for line in lines if line.kind == kind] for kind in KIND_NAMES}
    return {kind: sum(kind_amounts, Decimal(0)) for kind, kind_amounts in amounts.items() if kind_amounts}


def format_line_quantity(line: LineItem) -> Text:
    if line.quantity is None:
        return _EMPTY_TEXT
    number = to_verbatim_text(format_number(line.quantity * line.lot))
    return join_texts([number, format_unit(line.unit)], SPACE) if line.unit else number


def format_line_unit_price(line: LineItem) -> str:
    if line.unit_price is None:
        return ""
    return format_price(line.unit_price) + (f"/{line.lot} {line.unit}" if line.lot > 1 else "")


def format_line_calculation(line: LineItem) -> Text:
    """Return text such as `120 kWh × 35.77`, `30 A × 572.10/10 A` or `260 kWh × (-7.25)`."""
    unit_price = format_line_unit_price(line)
    if line.quantity is None or line.unit_price is None:
        return to_verbatim_text(unit_price) if unit_price else format_line_quantity(line)
    factor = to_verbatim_text(f"({unit_price})" if line.unit_price < 0 else unit_price)
    return join_texts([format_line_quantity(line), factor], to_verbatim_text(" × "))


def format_line_clause(line: LineItem) -> Text:
    """Return the clause as the terms print it, in both languages."""
    return _NO_CLAUSE_LABEL if line.clause == NO_CLAUSE else format_clause(line.clause)
