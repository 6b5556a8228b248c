"""The billing engine: calculates the amounts of each period of a request.

A period passes through four stages: it is split into segments, its energy is allocated to them, their
compiled rules add their charges, and the charges are totaled. The levy is truncated to the yen separately.
Everything else is truncated once, unless the terms round by line.
"""

from collections.abc import Sequence
from decimal import Decimal

from app.billing import pricing  # noqa: F401 - registers each kind of rule
from app.billing.agreed_rates import RatesRequiredError
from app.billing.amounts import BillAmounts
from app.billing.compiler import CompiledTariff, compile_tariff
from app.billing.demand import DemandTracker, calculate_max_demand
from app.billing.energy_allocation import allocate_energy
from app.billing.extras import calculate_excess_charge
from app.billing.inputs import METERING_LOSS
from app.billing.ledger import CommonRule, Ledger, Line
from app.billing.levy import add_levy
from app.billing.outage import add_outage_discounts
from app.billing.proration import build_proration_notices
from app.billing.request import EstimateRequest
from app.billing.result import Bill
from app.billing.segment import Segment
from app.billing.segmentation import build_plan_choice, split_period
from app.billing.unit_prices import MissingMonthlyRateError
from app.core.errors import InputError
from app.core.formatting import format_day_count
from app.core.i18n import Text
from app.core.money import PERCENT, truncate_to_int
from app.tariffs.catalog import Catalog
from app.tariffs.revision import BillingRules
from app.tariffs.rules.unmetered import SEASON_DAYS_BEFORE

_CARRY_OVER_RULE = CommonRule("carry-over")
_BROUGHT_FORWARD_LABEL = Text("前月から繰り越した調整額", "Adjustment brought forward")
_CARRIED_FORWARD_LABEL = Text("翌月へ繰り越す調整額", "Adjustment carried forward")
_ZERO_FLOOR_LABEL = Text("0円を下回る分の調整", "A bill is never below zero")
_LEVY_ONLY_LABEL = Text("0円を下回る分の調整（賦課金を除く）", "Charges before the levy are never below zero")
_SUSPENSION_LABEL = Text("供給停止期間中の料金", "While supply is suspended")
_NO_LOSS = Decimal(1)


def calculate_amounts(request: EstimateRequest, catalog: Catalog) -> tuple[BillAmounts, ...]:
    """Return the amounts of each period. Use this unless the line items are displayed."""
    [result] = price_requests([request], catalog)
    if isinstance(result, InputError):
        raise result
    return result


def calculate_bills(request: EstimateRequest, catalog: Catalog) -> tuple[Bill, ...]:
    return tuple(amounts.render_bill() for amounts in calculate_amounts(request, catalog))


def calculate_total_yen(request: EstimateRequest, catalog: Catalog) -> int:
    return sum(amounts.total_yen for amounts in calculate_amounts(request, catalog))


def price_requests(
    requests: Sequence[EstimateRequest], catalog: Catalog
) -> list[tuple[BillAmounts, ...] | InputError]:
    """Return the amounts of each of `requests`, or the error of its first invalid period.

    Running one stage on every period before the next stage is a third faster than the reverse order.
    """
    runs = [_BillingRun(request, catalog) for request in requests]
    for run in runs:
        run.split_periods()
    for run_stage in (_BillingRun.allocate_energy, _BillingRun.add_charges, _BillingRun.calculate_total):
        for run in runs:
            for bill in run.bills:
                try:
                    run_stage(run, bill)
                except InputError as error:
                    run.fail_at(bill, error)
    return [run.error or tuple(run.bills) for run in runs]


class _BillingRun:
    """The bills of one request. Each stage takes them in order, and may carry state from one to the next."""

    def __init__(self, request: EstimateRequest, catalog: Catalog) -> None:
        self._request, self._catalog = request, catalog
        self.bills: list[BillAmounts] = []
        self.error: InputError | None = None
        self._carried_yen = 0
        self._season_day_count = int(request.options.get(SEASON_DAYS_BEFORE.name, 0))
        loss = (
            METERING_LOSS.name in request.options and catalog.find_plan(request.plan)[0].billing.metering_loss
        )
        self._loss_factor = 1 + loss.percent * PERCENT if loss else _NO_LOSS

    def fail_at(self, bill: BillAmounts, error: InputError) -> None:
        """Drop `bill` and the later ones. The earlier ones go on, and an error of theirs replaces `error`."""
        self.error = error
        del self.bills[bill.last_segment.period_index :]

    def split_periods(self) -> None:
        request, contract = self._request, self._request.contract
        choice, demands = build_plan_choice(request, self._catalog, request.plan), DemandTracker(contract)
        for index, period in enumerate(request.periods):
            demands.current_kw = demand_kw = calculate_max_demand(period, contract, self._loss_factor)
            try:
                segments = split_period(request, index, choice, contract, demands)
                _require_rates(segments)
            except InputError as error:
                self.error = error
                return
            last_segment = _list_supplied_segments(segments)[-1] if period.suspension else segments[-1]
            if period.change:
                choice = build_plan_choice(request, self._catalog, period.change.plan)
                contract = period.change.contract
            rise_kw = demands.calculate_peak_rise_kw(last_segment.plan, contract) if demand_kw else 0
            demands.close_period(contract)
            self.bills.append(
                BillAmounts(
                    last_segment.tariff.month, segments, last_segment, contract, demand_kw, rise_kw, Ledger()
                )
            )

    def allocate_energy(self, bill: BillAmounts) -> None:
        first_segment, warnings = bill.segments[0], bill.ledger.warnings
        bill.kwh = allocate_energy(bill.segments, self._loss_factor, warnings)
        period = self._request.periods[first_segment.period_index]
        if period.change or period.suspension:
            warnings += build_proration_notices(period, first_segment.period, first_segment.revision.billing)

    def add_charges(self, bill: BillAmounts) -> None:
        """Add the charges of each segment, then those that apply once per bill."""
        ledger, period = bill.ledger, bill.last_segment.period
        has_outage = period.outage_days or period.outage_hours or period.disaster_days
        for segment in bill.segments:
            tariff, compiled = segment.tariff, _compile_segment(segment)
            if segment is bill.last_segment:
                per_bill_pricers = compiled.per_bill
            if segment.is_free:
                ledger.add_charge(_build_suspension_line(segment), 0)
            else:
                segment.prior_season_day_count = self._season_day_count
                for price_rule in compiled.before_outage:
                    price_rule(segment, ledger)
                # An outage has no date in the request, so it falls under the period's opening contract.
                if has_outage and segment is _list_supplied_segments(bill.segments)[0]:
                    add_outage_discounts(ledger, segment)
                for price_rule in compiled.after_outage:
                    price_rule(segment, ledger)
                if tariff.rates.has_season_days:
                    self._season_day_count += tariff.day_count
            ledger.segment_ends.append(len(ledger.charges))
        for price_rule in per_bill_pricers:
            price_rule(bill.last_segment, ledger)

    def calculate_total(self, bill: BillAmounts) -> None:
        """Add the carry-over and the levy, and set the totals of `bill`."""
        ledger, tariff = bill.ledger, bill.last_segment.tariff
        rules = tariff.revision.billing
        if self._carried_yen:
            clause = rules.carry_over_clause or rules.rounding_clause
            line = Line(_CARRY_OVER_RULE, "adjustment", _BROUGHT_FORWARD_LABEL, clause)
            ledger.add_charge(line, -self._carried_yen)
        bill.exact_charges = ledger.calculate_total()
        rounding = tariff.plan.line_rounding or rules.line_rounding
        bill.charges_yen = total_yen = truncate_to_int(
            bill.exact_charges if rounding == "total-only" else ledger.sum_rounded(rounding)
        )
        if total_yen < 0 and rules.negative_total == "levy-only":
            line = Line(_CARRY_OVER_RULE, "rounding", _LEVY_ONLY_LABEL, rules.rounding_clause)
            ledger.add_charge(line, -total_yen)
            total_yen = 0
        bill.levy_yen = add_levy(ledger, bill.segments)
        total_yen += bill.levy_yen
        self._carried_yen = _raise_to_zero(ledger, total_yen, rules) if total_yen < 0 else 0
        bill.total_yen = max(total_yen, 0)
        if bill.demand_kw:
            bill.excess_charge = calculate_excess_charge(
                bill.last_segment, bill.agreed_contract, bill.demand_kw
            )


def _require_rates(segments: list[Segment]) -> None:
    for segment in segments:
        if segment.tariff.plan.needs_rates and not segment.tariff.uses_agreed_rates:
            raise RatesRequiredError(segment.plan)


def _list_supplied_segments(segments: list[Segment]) -> list[Segment]:
    """Omit suspended days, which count as no use and so must not determine the month's power factor."""
    return [segment for segment in segments if not segment.span.is_suspended] or segments


def _compile_segment(segment: Segment) -> CompiledTariff:
    try:
        _ = segment.tariff.prices  # the levy needs them even if no rule does
        return compile_tariff(segment.tariff, bool(segment.options or segment.sub_meters))
    except MissingMonthlyRateError as error:
        raise MissingMonthlyRateError(error.name, error.month, f"{segment.path}.prices") from None


def _build_suspension_line(segment: Segment) -> Line:
    clause = segment.revision.billing.suspension_clause or ""
    note = format_day_count(segment.tariff.day_count)
    return Line(CommonRule("suspension"), "basic", _SUSPENSION_LABEL, clause, note=note)


def _raise_to_zero(ledger: Ledger, total_yen: int, rules: BillingRules) -> int:
    """Add the charges that cancel the negative `total_yen`. Return the yen carried to the next bill."""
    carried_yen, refund_yen = 0, -truncate_to_int(ledger.sum_kind("adjustment"))
    if rules.carry_over_clause and refund_yen > 0:
        carried_yen = min(-total_yen, refund_yen)
        line = Line(_CARRY_OVER_RULE, "adjustment", _CARRIED_FORWARD_LABEL, rules.carry_over_clause)
        ledger.add_charge(line, carried_yen)
    if forgiven_yen := -total_yen - carried_yen:
        ledger.add_charge(
            Line(_CARRY_OVER_RULE, "rounding", _ZERO_FLOOR_LABEL, rules.rounding_clause), forgiven_yen
        )
    return carried_yen
