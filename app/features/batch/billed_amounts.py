"""Checks the amount that a row says was billed, with the bill check's search for the cause."""

from collections.abc import Callable

from msgspec.structs import replace

from app.billing.amounts import BillAmounts
from app.billing.request import EstimateRequest
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.features.batch.results import BilledAmount
from app.features.bill_audit.bill_check import is_reliable_explanation, iter_explanations
from app.features.bill_audit.statement import BILLED_TOTAL, BillingStatement
from app.tabular.excel_values import normalize_number
from app.tabular.schema import Column
from app.tariffs.catalog import Catalog

_BILLED_FIELD = replace(BILLED_TOTAL, name="billed_yen", label=Text("請求額", "Amount billed"))
BILLED_COLUMN = Column.from_field(
    _BILLED_FIELD, "ご請求額", "請求金額", "ご請求金額", "billed", "billed amount"
)
_UNEXPLAINED_MESSAGE = Text(
    "契約・使用量・単価の一つの違いでは説明がつきません。",
    "No single difference in the contract, the usage or the prices explains it.",
)
_ASSUMED_RATES_MESSAGE = Text(
    "この月の単価は一部が未確定です。請求書の単価を表に入れてください。",
    "Some of this month's unit prices are assumed. Add those of the bill to the table.",
)


def check_billed_amount(
    cell: str,
    request: EstimateRequest,
    amounts: BillAmounts,
    build_request_data: Callable[[], JsonObject],
    catalog: Catalog,
) -> BilledAmount:
    """Compare the amount in `cell` with `amounts`. The JSON of `request` is built only if they differ."""
    billed_yen = int(_BILLED_FIELD.parse_or_raise(normalize_number(cell), _BILLED_FIELD.name))
    if billed_yen == amounts.total_yen:
        return BilledAmount(billed_yen, 0, None)
    statement, bill = BillingStatement(billed_yen, {}), amounts.render_bill()
    change = next(iter_explanations(build_request_data(), request, bill, statement, catalog), None)
    fallback = _ASSUMED_RATES_MESSAGE if bill.has_assumed_rates else _UNEXPLAINED_MESSAGE
    cause = change.message if change and is_reliable_explanation(change, bill) else fallback
    return BilledAmount(billed_yen, billed_yen - bill.total_yen, cause)
