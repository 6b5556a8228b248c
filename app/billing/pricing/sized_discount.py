"""A monthly discount per kVA or kW, which several kinds of rule give."""

from decimal import Decimal

from msgspec.structs import replace

from app.billing.ledger import Ledger, Line
from app.billing.line_notes import describe_no_use_reduction, join_notes
from app.billing.segment import Segment
from app.core.i18n import Text
from app.core.money import PERCENT


def add_sized_discount(
    ledger: Ledger, segment: Segment, line: Line, size: Decimal | int, no_use_percent: Decimal
) -> None:
    """Add `size` × the unit price of `line`: prorated, and reduced in a month of no use."""
    assert line.unit_price is not None
    amount = size * line.unit_price
    if segment.no_use:
        amount *= no_use_percent * PERCENT

    def describe_discount() -> Text | None:
        reduction = describe_no_use_reduction(no_use_percent) if segment.no_use else None
        return join_notes(reduction, segment.tariff.describe_proration())

    ledger.add_charge(replace(line, note=describe_discount), segment.tariff.prorate_amount(amount), size)
