"""Compare contract sizes by basic charge alone, for when the usage is unknown.

At 418.00 yen per 10 A, changing from 60 A to 40 A saves 836 yen a month, or 10,032 yen a year.
"""

from datetime import date
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from app.billing.dated_plan import find_request_plan_or_first
from app.billing.request import EstimateRequest
from app.core.errors import Notice
from app.core.formatting import format_yen
from app.core.i18n import Text, TextLike
from app.core.money import ZERO, round_to_int
from app.core.months import MONTHS_IN_YEAR
from app.features.comparison.rows import build_conditions
from app.features.comparison.size_comparison import can_carry_load, compare_size_scenarios
from app.reports.analysis import Analysis, build_analysis_report
from app.reports.models import Report, ReportSection
from app.reports.table import ReportTable, TableCell, TableColumn, TableRow
from app.scenarios.messages import SAME_AMOUNT_LABEL, join_with_disclaimer
from app.scenarios.pricing import PricedScenario
from app.tariffs.catalog import Catalog
from app.usage.extrapolation import build_consecutive_periods

_CHARGE_CHANGE_TEMPLATE = Text(
    "{now}から{size}に変更すると、基本料金が1か月あたり{month}、1年で{year}{way}なります。",
    "Going from {now} to {size} makes the basic charge {month} a month {way}, or {year} a year.",
)
_SAME_CHARGE_TEMPLATE = Text(
    "{now}と{size}の基本料金は同じです。", "The basic charge is the same at {now} and at {size}."
)
_CURRENT_SIZE_TEMPLATE = Text("{size}（現在）", "{size} (now)")
_SIZE_DEPENDENT_KINDS = ("basic", "rounding")
_LOWER_LABEL, _HIGHER_LABEL = Text("安く", "lower"), Text("高く", "higher")
_HOLDS_LABEL = Text("落ちません", "holds")
_TRIPS_CELL = TableCell(Text("落ちます", "trips"), "warning")
_RATES_DIFFER_NOTICE = Notice(
    "rates-differ-by-size",
    Text(
        "このプランは、契約の大きさで基本料金のほかも変わります。使用量を入力すると、それも含めて比べます。",
        "On this plan the size changes more than the basic charge. Enter the usage to compare it all.",
    ),
)


class SizeBasicCharge(Struct, frozen=True, rename={"basic_charge": "basic", "breaker_holds": "holds"}):
    size: Decimal
    name: TextLike
    basic_charge: Decimal  # per month
    breaker_holds: bool | None  # whether the breaker supports the simultaneous load, if known
    yearly_charge: Decimal | None = None  # of twelve bills; None in a result that assumed equal months

    def get_charge(self, is_yearly: bool) -> Decimal:
        return (self.yearly_charge or self.basic_charge * MONTHS_IN_YEAR) if is_yearly else self.basic_charge


class BasicChargeComparison(
    Analysis, frozen=True, kw_only=True, rename={"current_index": "own_row", "featured_index": "featured_row"}
):
    rows: tuple[SizeBasicCharge, ...]
    current_index: int
    featured_index: int

    title = Text("基本料金の比較書", "Basic Charge Comparison")

    @property
    def is_valid(self) -> bool:
        return {self.current_index, self.featured_index} <= set(range(len(self.rows)))


def _calculate_differences(row: SizeBasicCharge, current_row: SizeBasicCharge) -> tuple[int, int]:
    """Return the change of the basic charge for a month and for a year."""
    month_yen, year_yen = (
        round_to_int(row.get_charge(is_yearly) - current_row.get_charge(is_yearly))
        for is_yearly in (False, True)
    )
    return month_yen, year_yen


def compare_basic_charges(
    request: EstimateRequest,
    catalog: Catalog,
    today: date,
    requested_size: Decimal | None,
    running_amperes: Decimal = ZERO,
    larger_request: EstimateRequest | None = None,
) -> BasicChargeComparison:
    """Compare the basic charge across contract sizes.

    `request` must have one full period with nonzero usage, because zero usage reduces the basic charge.
    """

    def pin_year(month_request: EstimateRequest) -> EstimateRequest:
        """Return twelve bills on the first one's rates, since a daily basic charge differs between months."""
        first_period = month_request.periods[0]
        periods = (
            replace(period, kwh=first_period.kwh) for period in build_consecutive_periods(first_period)
        )
        revision_start = find_request_plan_or_first(month_request, catalog).revision.start
        return replace(month_request, periods=tuple(periods), revision=revision_start)

    comparison, current_index, featured_index = compare_size_scenarios(
        pin_year(request),
        catalog,
        today,
        requested_size,
        running_amperes,
        larger_request and pin_year(larger_request),
    )
    estimates = [outcome.priced.contracts[0].estimate for outcome in comparison.outcomes]
    rows = tuple(_build_row(outcome.priced, running_amperes) for outcome in comparison.outcomes)
    difference, yearly_difference = _calculate_differences(rows[featured_index], rows[current_index])
    sentence = (_CHARGE_CHANGE_TEMPLATE if difference else _SAME_CHARGE_TEMPLATE).format(
        now=rows[current_index].name,
        size=rows[featured_index].name,
        month=format_yen(abs(difference)),
        year=format_yen(abs(yearly_difference)),
        way=_LOWER_LABEL if difference < 0 else _HIGHER_LABEL,
    )
    breaker_messages = comparison.outcomes[featured_index].priced.scenario.conditions
    other_charges = {
        tuple(
            (kind, amount) for kind, amount in result.breakdown.items() if kind not in _SIZE_DEPENDENT_KINDS
        )
        for result in estimates
    }
    return BasicChargeComparison(
        plan=request.plan,
        conditions=build_conditions(comparison)[:1],
        rows=rows,
        current_index=current_index,
        featured_index=featured_index,
        certainty=estimates[current_index].certainty,
        warnings=(*[_RATES_DIFFER_NOTICE] * (len(other_charges) > 1), *estimates[current_index].warnings),
        sentence=join_with_disclaimer([sentence, *breaker_messages], estimates[current_index].certainty),
    )


def _build_row(scenario: PricedScenario, running_amperes: Decimal) -> SizeBasicCharge:
    priced = scenario.contracts[0]
    contract = priced.request.contract
    return SizeBasicCharge(
        contract.size or ZERO,
        scenario.name,
        priced.bills[0].sum_kind("basic"),
        can_carry_load(contract, running_amperes),
        priced.estimate.breakdown.get("basic", ZERO),
    )


def build_basic_charge_report(result: BasicChargeComparison) -> Report:
    featured = result.rows[result.featured_index]
    current_row = result.rows[result.current_index]
    difference, _ = _calculate_differences(featured, current_row)
    has_breaker_result = result.rows[0].breaker_holds is not None
    columns = [
        TableColumn(Text("契約", "Contract")),
        TableColumn(Text("基本料金（円/月）", "Basic charge a month"), "price"),
        TableColumn(Text("差額（円/月）", "Change a month"), "signed"),
        TableColumn(Text("差額（円/年）", "Change a year"), "signed"),
    ]
    if has_breaker_result:
        columns.append(TableColumn(Text("ブレーカー", "Breaker"), "label"))
    rows = []
    for index, row in enumerate(result.rows):
        name = _CURRENT_SIZE_TEMPLATE.format(size=row.name) if index == result.current_index else row.name
        differences = _calculate_differences(row, current_row)
        breaker_cells = [_HOLDS_LABEL if row.breaker_holds else _TRIPS_CELL] if has_breaker_result else []
        rows.append(TableRow([name, row.basic_charge, *differences, *breaker_cells]))
    headline = (
        Text("月{yen}安い", "{yen} a month less")
        if difference < 0
        else Text("月{yen}高い", "{yen} a month more")
    )
    return build_analysis_report(
        result,
        caption=Text("{size}にした場合の基本料金（税込）", "Basic charge at {size}, with tax").format(
            size=featured.name
        ),
        headline=headline.format(yen=format_yen(abs(difference))) if difference else SAME_AMOUNT_LABEL,
        sections=[
            ReportSection("", [ReportTable(columns, rows, key="main", selected_index=result.featured_index)])
        ],
        one_page=False,
    )
