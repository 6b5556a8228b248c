"""Calculate two plans' cost over the compared bills as the usage varies, and their break-even points."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from fractions import Fraction
from functools import cache
from itertools import pairwise

from msgspec.structs import replace

from app.billing.certainty import find_lowest_certainty
from app.billing.request import EstimateRequest
from app.core.i18n import Text, to_verbatim_text
from app.core.money import round_to_int
from app.features.comparison.comparison_report import describe_span
from app.features.comparison.result import BreakEvenPoint, CostCurve, CostPoint
from app.features.comparison.rows import build_conditions
from app.scenarios.basis import RateBasis
from app.scenarios.comparison import compare_scenarios
from app.scenarios.messages import (
    build_terms_condition,
    deduplicate_notices,
    format_kwh,
    get_revision_labels,
    join_with_disclaimer,
)
from app.scenarios.models import ContractSpec
from app.scenarios.plan_alternatives import build_offered_scenario, build_plan_scenario
from app.scenarios.pricing import PricedContract, PricedScenario
from app.scenarios.saving_text import describe_saving
from app.tariffs.catalog import Catalog
from app.usage.bill_function import BillFunction
from app.usage.models import BandShares, Usage

_STEP_COUNT = 20
_MIN_RANGE_KWH = 400  # above the last tier boundary of any household plan
_ROUND_STEP_SIZES = (10, 15, 20, 25, 30, 40, 50, 75, 100)
_ROUNDING_TOLERANCE_YEN = 2  # rounding alone can reverse a difference this small on one bill


def calculate_cost_curve(
    usage: Usage,
    catalog: Catalog,
    today: date,
    other_plan_id: str,
    basis: RateBasis | None = None,
    max_kwh: int | None = None,
) -> CostCurve:
    """Compare all bills of `usage` from 0 to `max_kwh` a month (by default, twice the customer's usage)."""
    present = build_plan_scenario(usage, catalog, usage.request.plan)
    other = build_offered_scenario(usage, catalog, other_plan_id)
    comparison = compare_scenarios(present, [other], catalog, today, basis)
    comparison.raise_for_rejection()
    (outcome,), month_count = comparison.outcomes, len(comparison.months)
    sides = comparison.baseline, outcome.priced
    kwh, points, break_even_points = calculate_cost_points(*sides, catalog, usage.shares, max_kwh)
    certainty = find_lowest_certainty(side.certainty for side in sides)
    terms = get_revision_labels(bill for side in sides for bill in side.contracts[0].bills)
    saving_sentence, *other_sentences = describe_saving(Text("このプラン", "it"), outcome.saving)
    sentences = [
        *describe_break_even_points(points, break_even_points, other.name, month_count),
        Text("今のご使用量では、{text}", "At the present usage, {text}").format(text=saving_sentence),
        *other_sentences,
    ]
    return CostCurve(
        plan=usage.request.plan,
        current_name=present.name,
        other_name=other.name,
        conditions=(*build_conditions(comparison), build_terms_condition(terms)),
        kwh=kwh,
        month_count=month_count,
        span=describe_span(comparison.months, comparison.basis),
        points=points,
        break_even_points=break_even_points,
        certainty=certainty,
        comparability_warnings=outcome.saving.caveats,
        warnings=deduplicate_notices(notice for side in sides for notice in side.warnings),
        sentence=join_with_disclaimer(sentences, certainty),
    )


def calculate_cost_points(
    baseline: PricedScenario,
    alternative: PricedScenario,
    catalog: Catalog,
    shares: BandShares | None,
    max_kwh: int | None = None,
) -> tuple[int, tuple[CostPoint, ...], tuple[BreakEvenPoint, ...]]:
    """Return the kWh of an average month, the cost at other averages, and the break-even points.

    Every bill is scaled by one ratio, so the point at the customer's average is the comparison itself.
    """
    own_kwh = round_to_int(Fraction(baseline.kwh_by_month.total(), len(baseline.by_month)))
    request_builders = [
        _create_request_builder(side.contracts[0].request, own_kwh, catalog, shares)
        for side in (baseline, alternative)
    ]

    @cache
    def calculate_point(kwh: int) -> CostPoint:
        current_yen, other_yen = (
            PricedContract(ContractSpec(build_request(kwh)), catalog).total_yen
            for build_request in request_builders
        )
        return CostPoint(kwh, current_yen, other_yen, other_yen - current_yen)

    step = _round_up_step((max_kwh or max(_MIN_RANGE_KWH, 2 * own_kwh)) / _STEP_COUNT)
    # Include 1 kWh, because the basic charge is halved at 0 kWh.
    points = tuple(map(calculate_point, sorted({1, own_kwh, *range(0, step * _STEP_COUNT + 1, step)})))
    tolerance_yen = _ROUNDING_TOLERANCE_YEN * len(baseline.by_month)
    decisive_points = [
        point
        for point in points
        if point.kwh and abs(point.difference_yen) > (0 if point.kwh == own_kwh else tolerance_yen)
    ]
    return own_kwh, points, tuple(_find_break_even_points(decisive_points, calculate_point))


def _create_request_builder(
    request: EstimateRequest, own_kwh: int, catalog: Catalog, shares: BandShares | None
) -> Callable[[int], EstimateRequest]:
    """Return a function that scales `request` from `own_kwh` in an average month to another average."""
    functions = [
        BillFunction(replace(request, periods=(period,)), catalog, shares) for period in request.periods
    ]

    def scale_kwh(bill_kwh: int, kwh: int) -> int:
        if not own_kwh:
            return kwh
        # A month with usage keeps at least 1 kWh, and so its whole basic charge.
        return max(round_to_int(Fraction(bill_kwh * kwh, own_kwh)), min(bill_kwh, kwh, 1))

    def build_request(kwh: int) -> EstimateRequest:
        periods = (function.build_request(scale_kwh(function.kwh, kwh)).periods[0] for function in functions)
        return request if kwh == own_kwh else replace(request, periods=tuple(periods))

    return build_request


def _round_up_step(min_step: float) -> int:
    scale = 1
    while _ROUND_STEP_SIZES[-1] * scale < min_step:
        scale *= 10
    return next(step * scale for step in _ROUND_STEP_SIZES if step * scale >= min_step)


def _find_break_even_points(
    points: list[CostPoint], calculate_point: Callable[[int], CostPoint]
) -> Iterator[BreakEvenPoint]:
    for low, high in pairwise(points):
        other_is_cheaper = high.difference_yen < 0
        if other_is_cheaper != (low.difference_yen < 0):
            break_even = _find_sign_change(high, low.kwh, calculate_point)
            yield BreakEvenPoint(break_even.kwh, break_even.current_yen, other_is_cheaper)


def _find_sign_change(
    high: CostPoint, start_kwh: int, calculate_point: Callable[[int], CostPoint]
) -> CostPoint:
    kwh_range = range(start_kwh, high.kwh + 1)
    index = bisect_left(
        kwh_range, True, key=lambda kwh: calculate_point(kwh).difference_yen * high.difference_yen > 0
    )
    return calculate_point(kwh_range[index])


def format_monthly_kwh(kwh: int, month_count: int) -> Text:
    template = Text("月平均{kwh}", "{kwh} a month") if month_count > 1 else to_verbatim_text("{kwh}")
    return template.format(kwh=format_kwh(kwh))


def describe_break_even_points(
    points: Sequence[CostPoint],
    break_even_points: Sequence[BreakEvenPoint],
    name: Text,
    month_count: int,
    baseline_name: Text | None = None,
) -> list[Text]:
    """Return the sentences that say at which usages the plan called `name` is the cheaper."""
    directions = {True: Text("安く", "cheaper"), False: Text("高く", "dearer")}
    if break_even_points:
        low_usage_sentence = Text(
            "使用量が少ないうちは、{baseline}のほうが{direction}なります。",
            "With little use, {baseline} is the {direction}.",
        ).format(
            baseline=baseline_name or Text("現在のプラン", "the present plan"),
            direction=directions[break_even_points[0].other_is_cheaper],
        )
        template = Text(
            "{kwh}からは、{name}のほうが{direction}なります。", "From {kwh}, {name} is the {direction}."
        )
        return [
            low_usage_sentence,
            *(
                template.format(
                    kwh=format_monthly_kwh(point.kwh, month_count),
                    name=name,
                    direction=directions[point.other_is_cheaper],
                )
                for point in break_even_points
            ),
        ]
    max_difference = max((point.difference_yen for point in points if point.kwh), key=abs)
    template = (
        Text("{kwh}まで、{name}との差はほとんどありません。", "Up to {kwh}, {name} costs all but the same.")
        if abs(max_difference) <= _ROUNDING_TOLERANCE_YEN * month_count
        else Text(
            "{kwh}まで逆転はなく、{name}のほうが{direction}なります。",
            "They never cross up to {kwh}: {name} stays the {direction}.",
        )
    )
    max_kwh = format_monthly_kwh(points[-1].kwh, month_count)
    return [template.format(kwh=max_kwh, name=name, direction=directions[max_difference < 0])]
