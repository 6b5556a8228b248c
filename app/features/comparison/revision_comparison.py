"""Compare the same contract and usage under two revisions of its plan."""

from datetime import date, timedelta

from msgspec.structs import replace

from app.billing.certainty import REPLACED
from app.billing.dated_plan import find_dated_plan, find_dated_plan_or_first
from app.billing.request import EstimateRequest
from app.core.errors import InputError
from app.core.formatting import format_date, format_yen
from app.core.i18n import Text
from app.core.months import Month
from app.features.comparison.result import Comparison, ComparisonRow
from app.features.comparison.rows import (
    build_conditions,
    build_current_row,
    build_outcome_row,
    get_kwh_by_month,
)
from app.scenarios.comparison import compare_scenarios
from app.scenarios.messages import (
    deduplicate_notices,
    join_with_disclaimer,
)
from app.scenarios.models import ContractSpec, Scenario
from app.scenarios.plan_switch import convert_request_to_plan
from app.scenarios.price_overrides import filter_transferable_prices
from app.scenarios.saving_text import describe_caveats, describe_duration, describe_later_years
from app.tariffs.catalog import Catalog
from app.usage.models import Usage

_LOOKAHEAD = timedelta(days=120)  # customers ask about a revision once it is announced
_BEFORE_TEMPLATE = Text("改定前（{day}実施）", "Before: rates of {day}")
_AFTER_TEMPLATE = Text("改定後（{day}実施）", "After: rates of {day}")


def get_revision_starts(catalog: Catalog, plan_id: str) -> list[date]:
    return [revision.start for revision in catalog.get_plan_revisions(plan_id) if revision.start]


def compare_revisions(usage: Usage, catalog: Catalog, today: date, before: date, after: date) -> Comparison:
    request = convert_request_to_plan(usage, catalog, usage.request.plan)
    old_scenario, new_scenario = (
        Scenario(
            template.format(day=format_date(start)), (ContractSpec(pin_revision(request, catalog, start)),)
        )
        for template, start in ((_BEFORE_TEMPLATE, before), (_AFTER_TEMPLATE, after))
    )
    comparison = compare_scenarios(old_scenario, [new_scenario], catalog, today)
    comparison.raise_for_rejection()
    (outcome,) = comparison.outcomes
    before_row, after_row = (
        build_current_row(comparison.baseline, catalog),
        build_outcome_row(outcome, catalog),
    )
    # That the old rates are replaced is expected when comparing revisions.
    before_warnings = tuple(notice for notice in before_row.warnings if notice.code != REPLACED)
    sentences = [
        _describe_revision_effect(before_row, after_row, comparison.months, after),
        *describe_later_years(outcome.saving),
        *outcome.saving.disclosures,
        *describe_caveats(outcome.saving),
    ]
    return Comparison(
        subject="revisions",
        conditions=build_conditions(comparison, has_basis=False),
        kwh_by_month=get_kwh_by_month(comparison),
        rows=(replace(before_row, difference_text=Text("—", "—"), warnings=before_warnings), after_row),
        featured_index=1,
        certainty=after_row.certainty,
        warnings=(*outcome.saving.caveats, *deduplicate_notices(request.assumptions)),
        sentence=join_with_disclaimer(sentences, after_row.certainty),
    )


def select_revision_pair(
    request: EstimateRequest, catalog: Catalog, before: date | None = None, after: date | None = None
) -> tuple[date, date]:
    """Return the start dates of the two revisions to compare.

    `after` defaults to the newest revision that starts by the first bill or within `_LOOKAHEAD` of it, and
    `before` to the revision that precedes `after`.
    """
    starts = get_revision_starts(catalog, request.plan)
    if len(starts) < 2:
        message = Text(
            "このプランの料金表は1つしか登録されていないため、比べる改定がありません。",
            "Only one revision of this plan is held, so there is none to compare it with.",
        )
        raise InputError("plan", message)
    if after is None:
        horizon = request.revision or request.periods[0].day_after + _LOOKAHEAD
        later_starts = [day for day in starts if day > (before or starts[0])] or starts[-1:]
        after = max((day for day in later_starts if day <= horizon), default=later_starts[0])
    before = before or starts[max(0, starts.index(after) - 1)]
    if before >= after:
        message = Text(
            "改定後には、改定前より新しい改定を選んでください。", "Choose a later revision than the first."
        )
        raise InputError("after", message)
    return before, after


def pin_revision(request: EstimateRequest, catalog: Catalog, start: date) -> EstimateRequest:
    """Pin `request` to the revision of `start`, keeping entered unit prices whose formula is the same."""
    target_adjustments = find_dated_plan(catalog, request.plan, start, start).get_adjustments(
        request.contract
    )
    periods = []
    for period in request.periods:
        original_plan = find_dated_plan_or_first(catalog, request.plan, period.first_day, request.revision)
        prices = filter_transferable_prices(
            period.prices, original_plan.get_adjustments(request.contract), target_adjustments
        )
        periods.append(replace(period, prices=prices))
    return replace(request, revision=start, periods=tuple(periods))


def _describe_revision_effect(
    before_row: ComparisonRow, after_row: ComparisonRow, months: list[Month], start: date
) -> Text:
    if not after_row.difference_yen:
        unchanged_template = Text(
            "{day}の料金改定で、料金は変わりません。", "The revision of {day} leaves the cost as it was."
        )
        return unchanged_template.format(day=format_date(start))
    template = Text(
        "{day}の料金改定で、料金は{span}{before}から{after}へ、{yen}{percent}{direction}なります。",
        "The revision of {day} makes it {yen}{percent} {direction} {span}: from {before} to {after}.",
    )
    percent = (
        "" if after_row.percent is None else Text("（{p}%）", " ({p}%)").format(p=abs(after_row.percent))
    )
    return template.format(
        day=format_date(start),
        span=describe_duration(months),
        before=format_yen(before_row.cost_yen),
        after=format_yen(after_row.cost_yen),
        yen=format_yen(abs(after_row.difference_yen)),
        percent=percent,
        direction=Text("高く", "dearer") if after_row.difference_yen > 0 else Text("安く", "cheaper"),
    )
