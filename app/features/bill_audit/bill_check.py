"""Check a statement against the calculated bill, and find single input changes that reconcile them.

Each change is applied to the request JSON, so a program can write its `value` at its `field` there.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from decimal import Decimal

from msgspec.structs import replace

from app.billing.amounts import BillAmounts
from app.billing.dated_plan import find_request_plan
from app.billing.engine import calculate_amounts, calculate_bills
from app.billing.request import EstimateRequest, Prices
from app.billing.request_reader import parse_request
from app.billing.result import Bill
from app.core.errors import InputError
from app.core.field_paths import set_path_value
from app.core.formatting import format_price, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.request_parser import JsonObject, RequestParser
from app.features.bill_audit.attribution import sum_unit_prices
from app.features.bill_audit.bill_check_candidates import (
    InputChange,
    iter_candidate_groups,
    iter_fuel_price_changes,
)
from app.features.bill_audit.statement import (
    BILLED_KEY,
    BillingStatement,
    CheckedLine,
    calculate_statement_price,
    compare_statement_lines,
    parse_statement,
)
from app.reports.analysis import Analysis
from app.scenarios.messages import (
    build_months_condition,
    build_plan_condition,
    build_terms_condition,
    build_usage_condition,
    collect_warnings,
    describe_cost_difference,
    get_overall_certainty,
    get_revision_labels,
)
from app.tariffs.catalog import Catalog

_MAX_EXPLANATIONS_IN_SUMMARY = 2
_KWH_PATH = "periods[0].kwh"
_PRICE_TOLERANCE = Decimal("0.05")  # max error of an inferred fuel price
_ONE_PERIOD_ONLY_TEMPLATE = Text(
    "確認できるのは1回分の請求です（{count}回分あります）。",
    "One bill is checked at a time; there are {count}.",
)


class BillCheck(Analysis, frozen=True, kw_only=True):
    lines: tuple[CheckedLine, ...]  # the last is the total
    explanations: tuple[InputChange, ...]  # each reconciles every billed amount
    price_differs: bool = False  # the statement's adjustment price differs from the stored one

    title = Text("ご請求額の確認", "Bill Check")

    @property
    def is_valid(self) -> bool:
        return bool(self.lines) and self.lines[-1].billed is not None

    @property
    def matches(self) -> bool:
        return all(line.matches for line in self.lines)

    @property
    def difference_yen(self) -> int:
        """The billed total minus the calculated total."""
        return int(self.lines[-1].difference or 0)


def check_bill(input_data: JsonObject, request: EstimateRequest, catalog: Catalog) -> BillCheck:
    """Compare the billed amounts with the bill calculated for `request`.

    `input_data` is the JSON of `request`, with an additional `billed` object.
    """
    if len(request.periods) != 1:
        raise InputError("periods", _ONE_PERIOD_ONLY_TEMPLATE.format(count=len(request.periods)))
    (bill,) = calculate_bills(request, catalog)
    statement = parse_statement(RequestParser(input_data))
    lines = compare_statement_lines(statement, bill)
    request_data = {name: value for name, value in input_data.items() if name != BILLED_KEY}
    matches = all(line.matches for line in lines)
    explanations = (
        () if matches else tuple(iter_explanations(request_data, request, bill, statement, catalog))
    )
    price_warnings = list(_describe_price_mismatch(request, bill, catalog))
    sentences = (
        [_describe_match(statement, price_differs=bool(price_warnings))]
        if matches
        else _describe_mismatch(lines, explanations, bill)
    )
    return BillCheck(
        plan=request.plan,
        conditions=(
            build_plan_condition(request, find_request_plan(request, catalog)),
            build_months_condition([bill.billing_month]),
            build_usage_condition(request.periods),
            build_terms_condition(get_revision_labels([bill])),
        ),
        lines=lines,
        explanations=explanations,
        # An exact match confirms any assumed values.
        certainty="firm" if matches else get_overall_certainty(request, [bill]),
        warnings=collect_warnings(request, [bill]),
        sentence=join_texts([*sentences, *price_warnings], SENTENCE_SEPARATOR),
        price_differs=bool(price_warnings),
    )


def iter_explanations(
    request_data: JsonObject,
    request: EstimateRequest,
    bill: Bill,
    statement: BillingStatement,
    catalog: Catalog,
) -> Iterator[InputChange]:
    """Yield the possible single changes to `request_data` that turn `bill` into `statement`, likeliest first.

    `request` is `request_data` parsed, and `bill` is its only bill.
    """

    def calculate_with_change(field: str, value: object) -> BillAmounts:
        changed_data = deepcopy(request_data)
        if field.startswith(_KWH_PATH):
            changed_data["periods"][0].pop("meter", None)
        set_path_value(changed_data, field, value)
        return calculate_amounts(parse_request(changed_data, catalog), catalog)[0]

    def find_first_match(candidates: Iterable[InputChange]) -> InputChange | None:
        for change in candidates:
            with suppress(InputError):  # the change makes the request invalid
                amounts = calculate_with_change(change.field, change.value)
                if amounts.total_yen == statement.total_yen and all(
                    line.matches for line in compare_statement_lines(statement, amounts.render_bill())
                ):
                    return change
        return None

    entered_prices = request_data["periods"][0].get("prices") or {}
    groups = iter_candidate_groups(entered_prices, request, bill, statement, catalog, calculate_with_change)
    unreliable_changes, seen_keys = [], set()
    for change in filter(None, map(find_first_match, groups)):
        if (key := (change.field, str(change.value))) in seen_keys:
            continue
        seen_keys.add(key)
        if is_reliable_explanation(change, bill):
            yield change
        else:
            unreliable_changes.append(change)
    if len(unreliable_changes) == len(seen_keys) and (
        fuel_price_change := find_first_match(iter_fuel_price_changes(request, bill, statement, catalog))
    ):
        yield fuel_price_change
    yield from unreliable_changes


def is_reliable_explanation(change: InputChange, bill: Bill) -> bool:
    """Return False for a different usage if a price is assumed, since it can match by coincidence."""
    return not (change.field.startswith(_KWH_PATH) and bill.has_assumed_rates)


def _describe_price_mismatch(request: EstimateRequest, bill: Bill, catalog: Catalog) -> Iterator[Text]:
    """Yield warnings if the statement's adjustment price differs from the stored one.

    A bill can be consistent with its printed price even though that price is wrong.
    """
    period = request.periods[0]
    has_own_adjustment = bool(request.agreement and request.agreement.other_company) or (
        find_request_plan(request, catalog).get_adjustments(request.contract).from_slip
    )
    if period.prices.adjustment_unit is None or not request.stored_prices or has_own_adjustment:
        return
    try:
        (stored_rate_bill,) = calculate_bills(
            replace(request, periods=(replace(period, prices=Prices()),)), catalog
        )
    except InputError:
        return
    statement_price = calculate_statement_price(bill)
    stored_price = calculate_statement_price(stored_rate_bill)
    subsidy = sum_unit_prices(stored_rate_bill, "subsidy")
    if abs(statement_price - stored_price) <= _PRICE_TOLERANCE or stored_rate_bill.has_assumed_rates:
        return
    yield Text(
        "ただし、検針票の調整単価{theirs}円は、こちらで確認している{ours}円と異なります。",
        "But the slip's adjustment price of {theirs} yen is not the {ours} that we have for that month.",
    ).format(theirs=format_price(statement_price), ours=format_price(stored_price))
    if abs(stored_price - subsidy - statement_price) <= _PRICE_TOLERANCE:
        yield Text("国の補助を二重に差し引いた単価にあたります。", "It has the subsidy taken off twice.")
    elif abs(stored_price + subsidy - statement_price) <= _PRICE_TOLERANCE:
        yield Text("国の補助を差し引く前の単価にあたります。", "It is the price before the subsidy.")


def _describe_match(statement: BillingStatement, *, price_differs: bool) -> Text:
    match_template = Text(
        "ご請求額{total}は、こちらの計算と合っています。", "The bill of {total} agrees with our calculation."
    )
    self_consistent_template = Text(
        "ご請求額{total}は、検針票の単価のとおりに計算されています。",
        "The bill of {total} follows from the slip's own prices.",
    )
    return (self_consistent_template if price_differs else match_template).format(
        total=format_yen(statement.total_yen)
    )


def _describe_mismatch(
    lines: tuple[CheckedLine, ...], explanations: tuple[InputChange, ...], bill: Bill
) -> Iterator[Text]:
    total_line = lines[-1]
    if total_line.matches:
        yield Text("合計は合っていますが、内訳が異なります。", "The total agrees, but a line does not.")
    else:
        template = Text(
            "こちらの計算では{ours}で、ご請求額のほうが{verdict}金額です。",
            "We make it {ours}, so the bill is {verdict}.",
        )
        yield template.format(
            ours=format_yen(bill.total_yen), verdict=describe_cost_difference(int(total_line.difference or 0))
        )
    for line in lines[:-1]:
        if not line.matches:
            template = Text("{name}は、こちらの計算では{ours}円です。", "{name}: we make it {ours} yen.")
            yield template.format(name=line.label, ours=format_price(Decimal(line.calculated)))
    reliable_changes = [change for change in explanations if is_reliable_explanation(change, bill)]
    yield from (change.message for change in reliable_changes[:_MAX_EXPLANATIONS_IN_SUMMARY])
    if not explanations:
        yield Text(
            "ご契約・ご使用量・単価のあり得る違いを一つずつ確かめましたが、この差は説明がつきません。",
            "No single possible difference in the contract, the usage or the prices explains it.",
        )
    if bill.has_assumed_rates:
        yield Text(
            "この月の単価は一部が未確定ですので、検針票の単価をお伺いできますか。",
            "Some of this month's unit prices are not known here: could you read them from the slip?",
        )
    elif not explanations:
        yield Text(
            "検針日と、検針票の内訳をお伺いできますか。",
            "Could you read me the reading days and the slip's lines?",
        )
