"""Select the plan that can fairly be recommended from a ranking, and word the answer."""

from collections.abc import Iterator, Sequence

from app.billing.certainty import ADJUSTMENT_UNCONFIRMED
from app.billing.result import Certainty
from app.core.formatting import format_yen
from app.core.i18n import Text, join_texts
from app.features.comparison.result import ComparisonRow
from app.scenarios.messages import join_with_disclaimer
from app.scenarios.models import Saving
from app.scenarios.outlook import Outlook, describe_reversal
from app.scenarios.saving_text import describe_caveats, describe_duration, describe_saving

# With fewer candidates, "no plan is cheaper" would reflect gaps in the catalog rather than the market.
_MIN_CANDIDATE_COUNT = 3
NO_OTHER_PLAN_MESSAGE = Text(
    "この条件で比較できるプランは、ほかにありません。", "No other plan can be compared for this customer."
)
_ALL_OUTDATED_MESSAGE = Text(
    "最新の料金で比較できるプランがないため、おすすめはお出しできません。",
    "No other plan can be compared at today's rates, so none is recommended.",
)
_RATES_ONLY_MESSAGE = Text(
    "なお、燃料費調整額を確認できていないプランがあるため、料金単価だけを比べた結果です。",
    "Only the rates were compared: a plan's fuel adjustment is not confirmed.",
)
_CURRENT_OUTDATED_TEMPLATE = Text(
    "最新の料金が分かるプランでは{name}が最も安く、{span}{yen}です。"
    "現在のプランは最新の料金が分からないため、差額はお出しできません。",
    "Of the plans at today's rates, {name} is the cheapest: {yen} {span}. "
    "The present plan's rates are out of date, so no saving can be given.",
)
_CAP_DEPENDENT_TEMPLATE = Text(
    "この試算では、燃料費調整に上限のある現在のプランが最も安くなります。"
    "料金単価だけなら{name}が{span}{yen}ほど安いものの、上限の有無を確認できておらず、上限がなければ{more}高くなります。",
    "In this estimate the present plan, whose fuel adjustment is capped, costs least. "
    "On the rates alone, {name} would be about {yen} cheaper {span}. Only the rates were compared: "
    "its fuel adjustment is not confirmed, and with no cap it would be {more} dearer.",
)
_TEMPORARY_LEADER_TEMPLATE = Text(
    "{name}が最も安いのは、はじめのうちだけです。", "{name} is the cheapest only at first."
)
_CONDITIONAL_SAVING_TEMPLATE = Text(
    "{prerequisites}があれば、より安いプランも選べます。",
    "A cheaper plan is open to customers with: {prerequisites}.",
)
_TOO_FEW_TEMPLATE = Text("比較できたプランは{count}件だけです。", "Only {count} could be compared with it.")
_NONE_CHEAPER_TEMPLATE = Text(
    "比較した{count}プランの中に、現在のプランより安いものはございません。",
    "None of the {count} plans compared is cheaper than the present one.",
)


def select_featured_row(ranked_rows: Sequence[ComparisonRow]) -> ComparisonRow:
    """Return the row to read out: the largest saving that lasts, or else the best temporary or later one."""
    candidates, current_row = _filter_candidates(ranked_rows), _get_current_row(ranked_rows)
    if not candidates:
        return current_row
    if current_row.has_outdated_rates:
        return min(candidates, key=lambda row: row.lasting_difference_yen)
    contenders = (
        [row for row in candidates if _is_always_cheaper(row)]
        or [row for row in candidates if row.difference_yen < 0][:1]
        or [row for row in candidates if row.lasting_difference_yen < 0]
    )
    return min(contenders, key=lambda row: row.lasting_difference_yen, default=candidates[0])


def select_recommended_plan(ranked_rows: Sequence[ComparisonRow]) -> str | None:
    """Return the featured plan if its saving lasts, or else the current one. None without candidates."""
    featured_row, current_row = select_featured_row(ranked_rows), _get_current_row(ranked_rows)
    if featured_row is current_row:
        return None
    is_switch_advised = current_row.has_outdated_rates or _is_always_cheaper(featured_row)
    return featured_row.plan if is_switch_advised else current_row.plan


def is_clearly_cheapest(ranked_rows: Sequence[ComparisonRow]) -> bool:
    """Return whether a current plan that ranks first can fairly be called the cheapest."""
    candidates = _filter_candidates(ranked_rows)
    return len(candidates) >= _MIN_CANDIDATE_COUNT and not _find_cap_dependent_row(candidates)


def describe_recommendation(
    ranked_rows: Sequence[ComparisonRow], saving: Saving | None, outlook: Outlook | None, certainty: Certainty
) -> Text:
    """Return the answer to read aloud. `saving` is the featured row's, or None without candidates."""
    hints = describe_conditional_saving(ranked_rows, select_featured_row(ranked_rows))
    if saving is None:
        has_outdated_rows = any(row.has_outdated_rates and not row.is_current for row in ranked_rows)
        message = _ALL_OUTDATED_MESSAGE if has_outdated_rows else NO_OTHER_PLAN_MESSAGE
        return join_with_disclaimer([message, *hints], certainty)
    sentences = list(_iter_sentences(ranked_rows, saving, outlook))
    caveats = {_RATES_ONLY_MESSAGE, *describe_caveats(saving)}
    return join_with_disclaimer([*sentences, *hints], certainty, has_caveat=sentences[-1] in caveats)


def describe_conditional_saving(
    ranked_rows: Sequence[ComparisonRow], featured_row: ComparisonRow
) -> list[Text]:
    """Return a sentence that names the unmet prerequisites of the best plan, if it beats `featured_row`."""
    return [
        _CONDITIONAL_SAVING_TEMPLATE.format(prerequisites=describe_prerequisites(row))
        for row in ranked_rows
        if row.unmet_prerequisites
        and not row.has_outdated_rates
        and _is_always_cheaper(row)
        and row.cost_yen < featured_row.cost_yen
    ][:1]


def describe_prerequisites(row: ComparisonRow) -> Text:
    return join_texts(row.unmet_prerequisites, Text("と", " and "))


def _iter_sentences(
    ranked_rows: Sequence[ComparisonRow], saving: Saving, outlook: Outlook | None
) -> Iterator[Text]:
    candidates, current_row = _filter_candidates(ranked_rows), _get_current_row(ranked_rows)
    featured_row, duration = select_featured_row(ranked_rows), describe_duration([*saving.by_month])
    mentioned_rows = [current_row, featured_row]
    if current_row.has_outdated_rates:
        total = format_yen(featured_row.cost_yen)
        yield _CURRENT_OUTDATED_TEMPLATE.format(name=featured_row.name, span=duration, yen=total)
        yield from saving.disclosures
    elif featured_row.is_ever_cheaper:
        yield from describe_saving(featured_row.name, saving, describe_reversal(outlook))
    elif row := _find_cap_dependent_row(candidates):
        yield _CAP_DEPENDENT_TEMPLATE.format(
            name=row.name,
            span=duration,
            yen=format_yen(-row.capped_difference_yen),
            more=format_yen(row.difference_yen),
        )
        return
    elif len(candidates) < _MIN_CANDIDATE_COUNT:
        yield _TOO_FEW_TEMPLATE.format(count=len(candidates))
        yield from describe_saving(featured_row.name, saving)
    else:
        mentioned_rows += candidates
        yield _NONE_CHEAPER_TEMPLATE.format(count=len(candidates))
    if candidates[0].difference_yen < min(featured_row.difference_yen, 0):
        yield _TEMPORARY_LEADER_TEMPLATE.format(name=candidates[0].name)
    if any(map(_has_unconfirmed_adjustment, mentioned_rows)):
        yield _RATES_ONLY_MESSAGE


def _get_current_row(rows: Sequence[ComparisonRow]) -> ComparisonRow:
    return next(row for row in rows if row.is_current)


def _filter_candidates(rows: Sequence[ComparisonRow]) -> list[ComparisonRow]:
    """Return the rows that could be recommended instead of the current plan, in order."""
    return [row for row in rows if not (row.is_current or row.has_outdated_rates or row.unmet_prerequisites)]


def _is_always_cheaper(row: ComparisonRow) -> bool:
    return row.difference_yen < 0 and row.lasting_difference_yen < 0


def _find_cap_dependent_row(candidates: Sequence[ComparisonRow]) -> ComparisonRow | None:
    """Return the best candidate that costs more only if its unconfirmed fuel adjustment has no cap."""
    matches = [
        row for row in candidates if _has_unconfirmed_adjustment(row) and row.capped_difference_yen < 0
    ]
    return min(matches, key=lambda row: row.capped_difference_yen, default=None)


def _has_unconfirmed_adjustment(row: ComparisonRow) -> bool:
    return any(warning.code == ADJUSTMENT_UNCONFIRMED for warning in row.warnings)
