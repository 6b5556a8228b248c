"""The sentence that tells the customer what a reissued estimate corrects."""

from collections.abc import Iterator
from typing import Any

from app.billing.result import Bill, Estimate
from app.core.formatting import format_date, format_price, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.features.quotations.result import Quotation
from app.reports.registry import build_result_subject
from app.storage.estimates.record import SavedEstimate

_MAX_PRICE_COUNT = 3
_DOCUMENT_MESSAGE = Text(
    "本書は、{day}付の見積書（見積番号 {number}）を、料金単価の訂正により差し替えるものです。",
    "This replaces estimate {number} of {day}, because a price has been corrected.",
)
_PHONE_ANSWER_MESSAGE = Text(
    "本書は、{day}にお電話でご案内した金額を、料金単価の訂正により改めるものです。",
    "This replaces the amount given by telephone on {day}, because a price has been corrected.",
)
_TOTAL_MESSAGE = Text("合計は、訂正前が{old}、訂正後が{new}です。", "The total was {old}, and is now {new}.")
_PRICES_MESSAGE = Text("変わった単価：{prices}。", "Prices that changed: {prices}.")
_PRICE_CHANGE = Text("{label} {old}円→{new}円", "{label}, {old} to {new} yen")


def list_bills(result: Estimate | Quotation) -> list[Bill]:
    if isinstance(result, Estimate):
        return list(result.bills)
    return [
        bill for contract in result.contracts for estimate in contract.estimates for bill in estimate.bills
    ]


def describe_correction(saved: SavedEstimate[Any], corrected: Estimate | Quotation) -> Text:
    """Return a notice that names `saved`, both totals, and the unit prices that differ in `corrected`."""
    template = _PHONE_ANSWER_MESSAGE if saved.call_note else _DOCUMENT_MESSAGE
    day = format_date(saved.letterhead.date or saved.saved_at.date())
    old_total, new_total = (
        format_yen(build_result_subject(result).total_yen or 0) for result in (saved.result, corrected)
    )
    sentences = [
        template.format(day=day, number=saved.number),
        _TOTAL_MESSAGE.format(old=old_total, new=new_total),
    ]
    if changes := list(dict.fromkeys(_iter_price_changes(saved.result, corrected))):
        if omitted_count := len(changes[_MAX_PRICE_COUNT:]):
            changes[_MAX_PRICE_COUNT:] = [Text("ほか{n}件", "and {n} more").format(n=omitted_count)]
        sentences.append(_PRICES_MESSAGE.format(prices=join_texts(changes, Text("、", "; "))))
    return join_texts(sentences, SENTENCE_SEPARATOR)


def _iter_price_changes(old: Estimate | Quotation, new: Estimate | Quotation) -> Iterator[Text]:
    for old_bill, new_bill in zip(list_bills(old), list_bills(new), strict=False):
        for old_line, new_line in zip(old_bill.lines, new_bill.lines, strict=False):
            old_price, new_price = old_line.unit_price, new_line.unit_price
            if (
                old_line.label == new_line.label
                and old_price is not None
                and new_price is not None
                and old_price != new_price
            ):
                yield _PRICE_CHANGE.format(
                    label=new_line.label, old=format_price(old_price), new=format_price(new_price)
                )
