"""Verifies a bill: its lines must add up and agree with its kWh, and the engine must reproduce its total."""

from msgspec.structs import replace

from app.core.errors import Notice
from app.core.formatting import format_yen
from app.core.i18n import Text, join_texts
from app.features.bill_import.arithmetic import (
    calculate_total,
    find_kwh_problems,
    find_line_problems,
    is_product_wrong,
)
from app.features.bill_import.bill_request import build_held_request, build_own_request
from app.features.bill_import.models import ReadBill
from app.features.bill_import.prices import derive_prices
from app.tariffs.catalog import Catalog

_NO_LINES_NOTICE = Notice(
    "no-lines", Text("料金の内訳がないため、照合できません。", "The bill has no charge lines to check.")
)
_NOT_REPRODUCED_NOTICE = Notice(
    "not-reproduced",
    Text(
        "内訳は合いますが、この単価で計算し直すと請求額になりません。期間と契約をご確認ください。",
        "The lines add up, but their prices do not reproduce the total. Check the period and the contract.",
    ),
)


def verify_bill(bill: ReadBill, catalog: Catalog) -> ReadBill:
    """Return `bill` with `problems`, `request`, `unknowns` and doubts recalculated. No value is changed."""
    bill = _check_bill(replace(bill, problems=(), request=None, unknowns=()), catalog)
    codes = {problem.code for problem in bill.problems}
    lines = tuple(
        replace(line, doubtful=not bill.is_verified and (line.doubtful or is_product_wrong(line)))
        for line in bill.lines
    )
    return replace(
        bill,
        lines=lines,
        kwh=bill.kwh
        and replace(bill.kwh, doubtful="kwh-mismatch" in codes or (bill.kwh.doubtful and not bill.lines)),
        total_yen=bill.total_yen
        and replace(
            bill.total_yen, doubtful="total-mismatch" in codes or (bill.total_yen.doubtful and not bill.lines)
        ),
    )


def _check_bill(bill: ReadBill, catalog: Catalog) -> ReadBill:
    problems = _find_missing_fields(bill)
    problems += (
        find_line_problems(bill) + find_kwh_problems(bill, catalog) if bill.lines else [_NO_LINES_NOTICE]
    )
    total_problems = _find_total_problems(bill)
    if problems or not bill.kwh:
        return replace(bill, problems=(*total_problems, *problems))
    prices = derive_prices(bill, bill.kwh.value, catalog)
    # A plan that we hold knows its own rounding, which may differ from truncating the sum.
    is_near_total = bill.total_yen and abs(calculate_total(bill) - bill.total_yen.value) <= 2
    if is_near_total and (request := build_held_request(prices, catalog)):
        return replace(bill, request=request)
    if not total_problems and (result := build_own_request(prices, catalog)):
        return replace(bill, request=result[0], unknowns=tuple(result[1]))
    return replace(bill, problems=tuple(total_problems or [_NOT_REPRODUCED_NOTICE]))


def _find_missing_fields(bill: ReadBill) -> list[Notice]:
    required_fields = {
        Text("使用期間", "the period"): bill.first_day and bill.last_day,
        Text("使用量", "the kWh"): bill.kwh,
        Text("請求額", "the total"): bill.total_yen,
    }
    names = [name for name, value in required_fields.items() if not value]
    message = Text("{names}を読み取れませんでした。", "Not found: {names}.")
    return [Notice("field-missing", message.format(names=join_texts(names)))] if names else []


def _find_total_problems(bill: ReadBill) -> list[Notice]:
    if not (bill.lines and bill.total_yen) or (line_sum := calculate_total(bill)) == bill.total_yen.value:
        return []
    message = Text(
        "内訳の合計は{line_sum}で、請求額の{total}と合いません。",
        "The lines add up to {line_sum}, not to the total of {total}.",
    )
    return [
        Notice(
            "total-mismatch",
            message.format(line_sum=format_yen(line_sum), total=format_yen(bill.total_yen.value)),
        )
    ]
