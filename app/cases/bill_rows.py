"""The rows of a table of bills, converted to and from a contract's periods and paid amounts."""

from collections.abc import Sequence

import msgspec
from msgspec.structs import asdict

from app.cases.models import ContractInput
from app.cases.reading_days import get_reading_month
from app.cases.request_inputs import PeriodInput


class BillRow(PeriodInput, kw_only=True):
    """A row of a table of bills: a period, and the amount that was paid for it."""

    paid_yen: str = ""


def to_bill_row(period: PeriodInput, paid_yen: str = "") -> BillRow:
    return BillRow(**asdict(period), paid_yen=paid_yen)


def build_bill_rows(contract: ContractInput) -> list[BillRow]:
    """Return the periods of `contract` as table rows, each with its paid amount."""
    periods = contract.request.periods
    return [
        to_bill_row(period, contract.paid_yen.get(month, "") if month else "")
        for period, month in zip(periods, map(get_reading_month, periods), strict=True)
    ]


def extract_paid_amounts(contract: ContractInput, rows: Sequence[BillRow]) -> list[PeriodInput]:
    """Set `contract.paid_yen` from the paid amounts of `rows`, and return `rows` as periods."""
    contract.paid_yen = {
        month: row.paid_yen for row in rows if row.paid_yen and (month := get_reading_month(row))
    }
    return msgspec.convert(msgspec.to_builtins(rows), list[PeriodInput])
