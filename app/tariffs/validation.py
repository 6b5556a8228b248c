"""Validation of revisions and monthly rates, applied to drafts, packs and bundled data alike.

It rejects anything that would make the billing engine fail or miscalculate.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from app.core.fields import NumberField, format_excerpt
from app.core.formatting import format_date
from app.core.i18n import Text
from app.core.months import MONTHS_IN_YEAR, count_days_in_month, to_month
from app.core.parsing import to_search_key
from app.core.request_parser import JsonObject
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellError
from app.tariffs.checks.cells import find_invalid_cell
from app.tariffs.checks.plans import find_plan_errors
from app.tariffs.checks.schedules import find_schedule_errors
from app.tariffs.editing.draft_parser import DraftIssue, build_draft_issue, parse_draft, parse_node
from app.tariffs.editing.node import DraftNode, build_draft_tree, to_raw
from app.tariffs.editing.series import find_series_field, get_formulas, get_slots_per_day, is_published_series
from app.tariffs.monthly_rates import MonthlyRate
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rules.addon import PricedAddon

_MAX_SOURCE_LENGTH = 1000
# For example 8:00 instead of 08:00, which the editor normalizes but the engine does not.
_NONSTANDARD_FORM_MESSAGE = Text("書き方が正しくありません。", "This is not in its standard form.")
_SHARED_SERIES_MESSAGE = Text(
    "「{plan}」の「{addon}」とIDが同じため、毎月の単価も同じになります。"
    "別の料金ならIDを変え、同じ料金なら名称と単位をそろえてください。",
    "“{addon}” of “{plan}” has this ID, so both would take the same monthly price. "
    "Change the ID, or give both the same name and unit if they are one charge.",
)


def parse_revision(draft: JsonObject) -> tuple[Revision | None, list[DraftIssue]]:
    """Parse and validate `draft`. The revision is None if there are any issues."""
    revision, issues = parse_draft(draft)
    issues = issues or _build_issues(build_draft_tree(draft), _find_revision_errors(revision))
    return (None if issues else revision), issues


def find_invalid_revision(revisions: Sequence[Revision]) -> tuple[Revision, DraftIssue] | None:
    """Validate decoded `revisions` as strictly as drafts. Return an invalid one and its issue, or `None`."""
    if invalid_cell := find_invalid_cell(revisions):
        revision, path = invalid_cell
        node = build_draft_tree(to_raw(revision)).find_node(*path)
        issues: list[DraftIssue] = []
        parse_node(node, issues)
        return revision, issues[0] if issues else build_draft_issue(node, _NONSTANDARD_FORM_MESSAGE)
    for revision in revisions:
        if errors := list(_find_revision_errors(revision)):
            return revision, _build_issues(build_draft_tree(to_raw(revision)), errors)[0]
    return None


def _build_issues(root: DraftNode, errors: Iterable[CellError]) -> list[DraftIssue]:
    return [build_draft_issue(root.find_node(*path), message) for path, message in dict.fromkeys(errors)]


def find_succession_issues(revision: Revision, others: Iterable[Revision]) -> list[DraftIssue]:
    """Return the conflicts between `revision` and `others`, the other revisions of its terms."""
    errors = (error for other in others for error in _find_succession_errors(revision, other))
    return _build_issues(build_draft_tree(to_raw(revision)), errors)


def find_shared_series_issues(revision: Revision) -> list[DraftIssue]:
    """Return an issue for each monthly-priced add-on that has the id, and so the prices, of a different one.

    This applies only to a revision about to be published. Stored revisions and packs may have such add-ons.
    """
    root, issues = build_draft_tree(to_raw(revision)), []
    first_by_id: dict[str, tuple[Plan, PricedAddon]] = {}
    for key, plan in revision.plans.items():
        for index, rule in enumerate(plan.charges):
            if not (isinstance(rule, PricedAddon) and rule.monthly_price):
                continue
            first_plan, first = first_by_id.setdefault(rule.id, (plan, rule))
            if (to_search_key(first.name.ja), first.per) != (to_search_key(rule.name.ja), rule.per):
                message = _SHARED_SERIES_MESSAGE.format(plan=first_plan.name, addon=first.name)
                issues.append(
                    build_draft_issue(root.find_node("plans", key, "charges", index, "id"), message)
                )
    return issues


def _find_succession_errors(revision: Revision, other: Revision) -> Iterator[CellError]:
    if other.start == revision.start:
        message = Text(
            "同じ日に始まる改定がすでにあります。別の日にするか、その改定を訂正してください。",
            "Another revision starts on the same day. Choose another day, or correct that revision.",
        )
        yield ("start",), message
    for name in find_plans_with_changed_unit(revision, other):
        message = Text(
            "ほかの改定と単位が違います。単位を変える場合は、新しいプランにしてください。",
            "Its unit differs from another revision's. For a new unit, make a new plan.",
        )
        yield ("plans", name, "contract", "unit"), message


def find_plans_with_changed_unit(revision: Revision, other: Revision) -> list[str]:
    """Return the keys of the plans whose contract unit differs between the revisions.

    This is invalid because one request may span both revisions, and states its contract once.
    """
    return [
        name
        for name, plan in revision.plans.items()
        if name in other.plans and plan.contract.unit != other.plans[name].contract.unit
    ]


def _find_revision_errors(revision: Revision) -> Iterator[CellError]:
    yield from _find_date_errors(revision)
    if not revision.plans:
        yield ("plans",), Text("プランが1つもありません。", "There must be at least one plan.")
    yield from _find_formula_errors(revision)
    for name, schedule in revision.schedules.items():
        yield from find_schedule_errors(schedule, ("schedules", name))
    yield from find_plan_errors(revision)
    outage = revision.billing.outage
    if outage and (outage.percent_an_hour is None) != (outage.hourly_from_kw is None):
        message = Text(
            "1時間あたりの率と契約電力の下限は、両方を入力するか、両方を空欄にしてください。",
            "Give both the hourly rate and the size from which it applies, or neither.",
        )
        yield ("billing", "outage"), message


def _find_date_errors(revision: Revision) -> Iterator[CellError]:
    start = revision.start or date.min
    before_start_message = Text("実施日（{day}）より前の日付です。", "This is before the start date, {day}.")
    not_after_start_message = Text(
        "実施日（{day}）より後にしてください。", "This must be after the start date, {day}."
    )
    if revision.confirmed_until and revision.confirmed_until < start:
        yield ("confirmed_until",), before_start_message.format(day=format_date(start))
    if revision.replaced_from and revision.replaced_from <= start:
        yield ("replaced_from",), not_after_start_message.format(day=format_date(start))
    if revision.replaced_from_bill and revision.replaced_from_bill <= to_month(start):
        yield ("replaced_from_bill",), not_after_start_message.format(day=format_date(start))


def _find_formula_errors(revision: Revision) -> Iterator[CellError]:
    for name, formula_set in revision.adjustments.items():
        base_path = ("adjustments", name)
        for component, formula in get_formulas(formula_set).items():
            if not formula.series.startswith(f"{component}/"):
                message = Text(
                    "別の調整額の単価を参照しています。", "It uses another adjustment's unit prices."
                )
                yield (*base_path, component), message
        for component, fuel in (("fuel", formula_set.fuel), ("island", formula_set.island)):
            if fuel and not (fuel.crude or fuel.lng or fuel.coal):
                yield (*base_path, component), Text("係数がすべて0です。", "Every fuel's weight is 0.")
            if fuel and fuel.cap is not None and fuel.cap < fuel.base_price:
                message = Text("基準燃料価格を下回っています。", "It is below the base fuel price.")
                yield (*base_path, component, "cap"), message
        if formula_set.market and (spot := formula_set.market.spot) and spot.all_day + spot.daytime != 1:
            message = Text("重みの合計を1にしてください。", "The weights must add up to 1.")
            yield (*base_path, "market", "spot"), message
        if procurement := formula_set.procurement:
            if procurement.refund_below > procurement.charge_above:
                message = Text(
                    "追加請求基準単価を上回っています。", "It is above the price from which a charge is made."
                )
                yield (*base_path, "procurement", "refund_below"), message
            for factor in ("a", "beta"):
                if len(getattr(procurement, factor)) != MONTHS_IN_YEAR:
                    message = Text("12個の値が必要です。", "Twelve values are needed.")
                    yield (*base_path, "procurement", factor), message


def find_monthly_rate_error(monthly_rate: MonthlyRate) -> Text | None:
    """Return the reason that `monthly_rate` is invalid, or None."""
    field = find_series_field(monthly_rate.series)
    if field is None or cell_fields.SERIES.parse_value(monthly_rate.series) is None:
        message = Text("「{series}」という項目はありません。", "There is no series “{series}”.")
        return message.format(series=format_excerpt(monthly_rate.series))
    if cell_fields.MONTH.parse_value(monthly_rate.month) != monthly_rate.month:
        return cell_fields.MONTH.describe_valid_input()
    expected_slot_count = (
        get_slots_per_day(monthly_rate.series) * count_days_in_month(monthly_rate.month) or 1
    )
    if monthly_rate.slots != expected_slot_count:
        return Text(
            "1か月分のコマ数と合いません。", "Its count of half hours is not that of the whole month."
        )
    if not _is_in_range(monthly_rate, field):
        return field.describe_valid_input()
    is_published = is_published_series(monthly_rate.series) or monthly_rate.series.startswith("fuel-lump/")
    if monthly_rate.subsidy_included and not is_published:
        return Text(
            "「補助込み」にできるのは公表単価だけです。",
            "Only a published unit price can include the subsidy.",
        )
    if len(monthly_rate.source) > _MAX_SOURCE_LENGTH:
        return Text("出典が長すぎます。", "Its source is too long.")
    return None


def _is_in_range(monthly_rate: MonthlyRate, field: NumberField) -> bool:
    """Return whether the value is in range. A spot sum's range is the price range times its slots."""
    sum_field = replace(
        field, min_value=field.min_value * monthly_rate.slots, max_value=field.max_value * monthly_rate.slots
    )
    return sum_field.parse_value(monthly_rate.value) is not None
