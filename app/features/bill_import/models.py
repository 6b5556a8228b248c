"""A bill as it was read. These records hold personal data: never log or store them."""

from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from app.core.errors import Notice
from app.core.months import Month
from app.core.request_parser import JsonObject

type Box = tuple[float, float, float, float]  # left, top, right, bottom
# `minimum` and `flat` are fixed charges for the first kWh. `power_factor` adjusts the basic charge.
# `tax` is consumption tax that is added to the other lines, never the tax that they include.
type BillLineKind = Literal[
    "basic",
    "minimum",
    "flat",
    "power_factor",
    "energy",
    "adjustment",
    "subsidy",
    "discount",
    "fee",
    "tax",
    "levy",
]


class BillPage(Struct, frozen=True, eq=False):
    """One page of a file, or a whole text. `render_page` draws a page whose `text` is None."""

    file_name: str  # empty for pasted text
    index: int = 0  # within the file
    text: str | None = None
    content: bytes = b""  # of the whole file
    quarter_turns: int = 0  # counterclockwise, to make the page upright

    def __repr__(self) -> str:
        return f"BillPage(index={self.index})"


class Source(Struct, frozen=True):
    """Where a value is printed: `box` on an image page, or `span` on a text page."""

    page: BillPage
    box: Box | None = None  # in fractions of the width and height of the upright page
    span: tuple[int, int] | None = None  # a slice of `page.text`


class ReadValue[T](Struct, frozen=True):
    """A field's value. A correction by staff is `ReadValue(value)`, with or without the old `source`."""

    value: T
    source: Source | None = None
    doubtful: bool = False


class BillLine(Struct, frozen=True):
    """A charge. `quantity`, `unit_price` and `factor` are None unless they are printed."""

    label: str
    kind: BillLineKind
    amount: Decimal  # signed yen
    quantity: Decimal | None = None
    unit: str = ""  # of `quantity`: kWh, kW, kVA, A, day, or empty
    unit_price: Decimal | None = None
    factor: Decimal | None = None  # a further multiplier, such as 0.88 for the power factor
    band: str = ""  # the band or season of an energy line, as printed
    limit_kwh: int | None = None  # the upper limit in the label of a tier or a minimum charge
    source: Source | None = None
    doubtful: bool = False


class ReadBill(Struct, frozen=True, kw_only=True):
    """One electricity bill. After replacing a field or a line, pass it to `verify_bill` again."""

    pages: tuple[BillPage, ...] = ()
    billing_month: ReadValue[Month] | None = None
    first_day: ReadValue[date] | None = None
    last_day: ReadValue[date] | None = None  # billed, so the day before the reading
    amperes: ReadValue[Decimal] | None = None  # at most one of `amperes`, `kva` and `kw` is set
    kva: ReadValue[Decimal] | None = None
    kw: ReadValue[Decimal] | None = None
    kwh: ReadValue[Decimal] | None = None  # all bands together
    kwh_by_band: dict[str, ReadValue[Decimal]] = {}  # keyed like `BillLine.band`
    max_demand_kw: ReadValue[Decimal] | None = None
    demand_history_kw: dict[Month, ReadValue[Decimal]] = {}  # earlier months, oldest first
    power_factor: ReadValue[Decimal] | None = None  # percent
    voltage: ReadValue[Decimal] | None = None
    total_yen: ReadValue[int] | None = None
    company: ReadValue[str] | None = None
    plan_name: ReadValue[str] | None = None
    addressee: ReadValue[str] | None = None  # without 様 or 御中
    address: ReadValue[str] | None = None
    supply_point: ReadValue[str] | None = None  # 22 digits
    area: str | None = None  # overrides the area of the supply point, the company and the address
    lines: tuple[BillLine, ...] = ()
    included_lines: tuple[BillLine, ...] = ()  # printed with うち, as parts of `lines`
    rounds_half_up: bool = False  # the bill says that its total is rounded, not truncated
    # `verify_bill` sets the remaining fields.
    problems: tuple[Notice, ...] = ()  # why the bill is not verified
    request: JsonObject | None = None  # an `estimate` request whose total is `total_yen`; None if unverified
    unknowns: tuple[Notice, ...] = ()  # the prices that this bill cannot show

    @property
    def contract(self) -> dict[str, Decimal]:
        """The size under its name in a request, or nothing if the bill prints none."""
        sizes = {"amperes": self.amperes, "kva": self.kva, "kw": self.kw}
        return {name: size.value for name, size in sizes.items() if size}

    def select_lines(self, *kinds: BillLineKind) -> list[BillLine]:
        return [line for line in self.lines if line.kind in kinds]

    def sum_lines(self, *kinds: BillLineKind) -> Decimal:
        return sum((line.amount for line in self.select_lines(*kinds)), Decimal(0))

    @property
    def is_verified(self) -> bool:
        return self.request is not None

    @property
    def held_plan(self) -> str | None:
        """The id of the catalog's plan that reproduces the bill, or None if `request` has its own `rates`."""
        return self.request["plan"] if self.request and "rates" not in self.request else None


class MergedBills(Struct, frozen=True):
    """The verified bills of one supply point, as one request with one set of prices."""

    bills: tuple[ReadBill, ...]  # oldest first, one for each period of `request`
    request: JsonObject
    unknowns: tuple[Notice, ...]  # the prices that none of `bills` shows, and any that changed
