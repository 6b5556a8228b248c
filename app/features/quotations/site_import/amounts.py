"""The amount paid for an imported bill, and whether it and the usage are plausible."""

import re
from collections.abc import Iterable
from decimal import Decimal

from app.billing import inputs as field
from app.billing.request import AMPERES_PER_KVA
from app.cases.pasted_bills import PAID_FIELD
from app.cases.request_inputs import RequestInput
from app.core.formatting import format_number
from app.core.i18n import Text
from app.core.money import truncate_to_int
from app.core.parsing import parse_number
from app.features.quotations.site_import.columns import PAID, PAID_BEFORE_TAX
from app.features.quotations.site_import.months import Bill
from app.tabular.excel_values import normalize_number
from app.tabular.sheet import SheetRow
from app.tabular.table import MappedTable
from app.tariffs.catalog import Catalog

_BEFORE_TAX = re.compile("税抜|税別|消費税.{0,6}(含まない|含みません|除く)|(before|excl\\w*\\.?) tax")
_TAX_HEADING = re.compile("消費税(?!.*(再掲|内))")  # unlike うち消費税, it may be additional to the amount
_MAX_BILLING_HOURS = 24 * 35
_MAX_UNSIZED_KW = 50  # the limit of low voltage
# Bounds that only detect a wrong unit or column. No bill is calculated from them.
_MIN_YEN_PER_KWH, _MAX_YEN_PER_KWH, _MAX_YEN_PER_KW = 5, 150, 5000
_TAX_QUESTION = Text(
    "税抜または消費税の記載があります。請求額は税込ですか。",
    "It mentions tax separately. Do the bills include tax?",
)
_TAX_CHOICES = (
    ("included", Text("税込", "They include tax")),
    ("excluded", Text("税抜", "They are before tax")),
)
_TAX_ADDED_MESSAGE = Text("税抜の請求額に消費税を加えました。", "Tax was added to the amounts before tax.")
_USAGE_QUESTION = Text(
    "{kwh} kWh は、この契約で1か月に使える量を超えています。正しい値ですか。",
    "{kwh} kWh is more than this contract can supply in a month. Is it right?",
)
_PAID_QUESTION = Text(
    "{paid}円は、{kwh} kWh の請求額として通常の範囲を外れています。正しい値ですか。",
    "{paid} yen is outside the usual range for {kwh} kWh. Is it right?",
)
_CHOICES = (
    ("keep", Text("正しい（そのまま読む）", "Yes, read such values")),
    ("skip", Text("このような月を除く", "Leave out such bills")),
)
_EXCLUDED_BILLS = Text(
    "値が範囲外の月を除いた行：{rows}", "Rows whose implausible bills were left out: {rows}"
)


class AmountReader:
    def __init__(self, table: MappedTable, sheet_rows: Iterable[SheetRow], catalog: Catalog) -> None:
        self._table, self._catalog = table, catalog
        self._tax_note = next(
            (
                row
                for row in sheet_rows
                if (row.number < table.header.number or len(set(row.cells) - {""}) == 1)
                and _BEFORE_TAX.search("".join(row.cells).lower())
            ),
            None,
        )
        if any(map(_TAX_HEADING.match, table.find_unknown_headings())):
            self._tax_note = self._tax_note or table.header
        self.remarks: set[Text] = set()

    def read_paid(self, bill: Bill, request: RequestInput) -> str:
        """Return the amount with tax, or an empty string if `bill` has none."""
        column = next(
            (column for column in (PAID, PAID_BEFORE_TAX) if bill.cells.get(column.id, "").strip("-－―")),
            None,
        )
        if column is None:
            return ""
        text = normalize_number(bill.cells[column.id])
        amount = PAID_FIELD.parse_or_raise(text, column.id)
        if column is PAID and not self._is_noted_as_before_tax(bill):
            return text
        self.remarks.add(_TAX_ADDED_MESSAGE)
        tax_percent = self._catalog.find_plan(request.plan)[0].tax_percent
        return str(truncate_to_int(amount * (100 + tax_percent) / 100))

    def confirm_bill(self, row: SheetRow, bill: Bill, request: RequestInput, paid: str) -> bool:
        """Return whether to import `bill`. Ask if its usage or its amount is implausible."""
        if field.KWH.name not in bill.cells:
            return True
        kwh = field.KWH.parse_or_raise(normalize_number(bill.cells[field.KWH.name]), field.KWH.name)
        kilowatts, amount = self._find_max_kilowatts(request), PAID_FIELD.parse_value(paid)
        max_yen = kwh * _MAX_YEN_PER_KWH + (kilowatts or kwh + _MAX_UNSIZED_KW) * _MAX_YEN_PER_KW
        if kilowatts and kwh > kilowatts * _MAX_BILLING_HOURS:
            column_id, question = field.KWH.name, _USAGE_QUESTION.format(kwh=format_number(kwh))
        elif amount is not None and not kwh * _MIN_YEN_PER_KWH <= amount <= max_yen:
            column_id = PAID.id if PAID.id in bill.cells else PAID_BEFORE_TAX.id
            question = _PAID_QUESTION.format(paid=format_number(amount), kwh=format_number(kwh))
        else:
            return True
        answer = self._table.require_answer(
            f"range-{column_id}", question, _CHOICES, row, bill.indexes[column_id]
        )
        if answer == "skip":
            self._table.record_skipped_row(row, _EXCLUDED_BILLS)
        return answer == "keep"

    def _is_noted_as_before_tax(self, bill: Bill) -> bool:
        if self._tax_note is None or "税込" in self._table.header.get_cell(bill.indexes[PAID.id]):
            return False
        return self._table.require_answer("tax", _TAX_QUESTION, _TAX_CHOICES, self._tax_note) == "excluded"

    def _find_max_kilowatts(self, request: RequestInput) -> Decimal | None:
        """Return a generous limit on the contract's load, or `None` if it is not known."""
        size, plan = request.contract, self._catalog.find_plan(request.plan)[1]
        if amperes := parse_number(size.amperes, ("A",)):
            return amperes / AMPERES_PER_KVA
        if kilowatts := parse_number(size.kva or size.kw, ("kVA", "kW")):
            return kilowatts * 2  # a contract size is less than the connected load
        return Decimal(_MAX_UNSIZED_KW) if plan.contract.unit in ("A", "kVA", None) else None
