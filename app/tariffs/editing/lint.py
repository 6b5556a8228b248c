"""Warnings for a valid but unusual revision, such as one that starts in the past."""

from collections.abc import Iterator
from datetime import date, timedelta

from msgspec.structs import replace

from app.core.formatting import format_date
from app.core.i18n import Text
from app.tariffs.editing.diff import iter_changed_cells
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rules.monthly_minimum import MonthlyMinimum

_MAX_LEAD_TIME = timedelta(days=366)
_NO_FIXED_CHARGE_MESSAGE = Text(
    "「{plan}」には、基本料金も最低料金もありません。", "“{plan}” has neither a basic charge nor a minimum."
)
_NO_PRICE_CHANGE_MESSAGE = Text(
    "料金も算式も、前の改定と同じです。", "No price or formula differs from the revision before."
)


def lint_revision(old: Revision | None, new: Revision, today: date) -> list[Text]:
    """Return warnings about `new`, which supersedes `old`."""
    old = old if old and old.terms == new.terms else replace(new, plans={})
    warnings = []
    if old.start != new.start:
        changed_cells = (cell for _, cell in iter_changed_cells(old, new) if cell)
        changed_sections = {cell.path[0] for cell in changed_cells if "provenance" not in cell.path}
        if changed_sections.isdisjoint(("plans", "adjustments", "addons")):
            warnings.append(_NO_PRICE_CHANGE_MESSAGE)
        removed_plan_message = Text(
            "「{plan}」はこの改定にないため、実施日からは検索や比較に出なくなります。",
            "“{plan}” is not in this revision, so from its start it is no longer offered.",
        )
        warnings += [
            removed_plan_message.format(plan=plan.name)
            for key, plan in old.plans.items()
            if key not in new.plans
        ]
    return [
        *warnings,
        *(
            _NO_FIXED_CHARGE_MESSAGE.format(plan=plan.name)
            for key, plan in new.plans.items()
            if key not in old.plans and _has_no_fixed_charge(plan)
        ),
        *_lint_tier_order(old, new),
        *(_lint_start_date(new, today) if old.start != new.start or not old.plans else ()),
    ]


def _has_no_fixed_charge(plan: Plan) -> bool:
    rates = plan.rates[0]
    return not (rates.basic or rates.first_kwh or rates.unmetered or rates.find_rule(MonthlyMinimum))


def _lint_tier_order(old: Revision, new: Revision) -> Iterator[Text]:
    def find_plans_with_decreasing_tiers(revision: Revision) -> list[str]:
        return [
            key
            for key, plan in revision.plans.items()
            for rates in plan.rates
            for energy in (rates.energy.prices if rates.energy else ())
            if (prices := [tier.price for tier in energy.tiers]) != sorted(prices)
        ]

    message = Text(
        "{plan}：上の段階の単価が下の段階より安くなっています。順序を確認してください。",
        "{plan}: a higher tier is cheaper than a lower one. Check their order.",
    )
    return (
        message.format(plan=new.plans[key].name)
        for key in dict.fromkeys(find_plans_with_decreasing_tiers(new))
        if key not in find_plans_with_decreasing_tiers(old)
    )


def _lint_start_date(new: Revision, today: date) -> Iterator[Text]:
    if new.start and new.start > today + _MAX_LEAD_TIME:
        message = Text("実施日（{day}）は1年以上先です。", "The start date, {day}, is more than a year away.")
        yield message.format(day=format_date(new.start))
    if new.start and new.start < today:
        message = Text(
            "実施日（{day}）は過去です。その日以降の期間の試算が変わります（保存済みの見積書は変わりません）。",
            "The start date, {day}, is past. Estimates for periods since then change; saved ones do not.",
        )
        yield message.format(day=format_date(new.start))
