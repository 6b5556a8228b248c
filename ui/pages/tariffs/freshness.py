"""The status bar summary of whether the tariff data is up to date."""

from collections.abc import Iterator

from app.billing.certainty import is_confirmation_expired
from app.core.formatting import format_date, format_month
from app.core.i18n import Text, join_texts
from app.core.months import Month, add_months, to_month
from app.features.tariff_review.price_coverage import (
    MISSING_RATE_LABELS,
    find_missing_rates_by_month,
    get_current_revisions,
)
from app.scenarios.messages import describe_month_range
from app.storage.store import Store
from app.storage.tariffs.entry_table import count_conflicts, read_last_update_date
from app.storage.tariffs.membership import Membership, describe_local_edition, read_membership
from app.tariffs.catalog import get_terms_id
from app.tariffs.revision import Revision
from ui.widgets.plan_search import get_default_plan
from ui.window.context import AppContext
from ui.window.sync_poller import get_sync_poller

ENTER_MONTH_LABEL = Text("今月の単価を入力…", "Enter this month's prices…")


def get_sold_terms(context: AppContext) -> list[str]:
    """Return the ids of the terms that this desk sells and must therefore keep up to date."""
    known_terms, settings = context.catalog.terms, context.settings
    other_plans = (get_default_plan(context.catalog, settings, area) for area in settings.other_areas)
    requested_terms = settings.terms_sold or map(get_terms_id, (settings.usual_plan, *other_plans))
    return [name for name in requested_terms if name in known_terms] or list(known_terms)[:1]


def find_lapsed_revisions(context: AppContext) -> list[Revision]:
    """Return the revision in force, as it applies to each plan whose confirmation has lapsed."""
    today = context.today()
    plan_revisions = (
        revision.with_provenance(plan.provenance)
        for revision in get_current_revisions(context.catalog, get_sold_terms(context), today)
        for plan in revision.plans.values()
        if not plan.needs_rates
    )
    return [
        revision
        for revision in plan_revisions
        if (revision.confirmed_until or today) < today
        and not (revision.replaced_from or revision.replaced_from_bill)
    ]


def describe_freshness(context: AppContext) -> tuple[Text, bool]:
    """Return the status text, and whether the supervisor's attention is needed."""
    today = context.today()
    gaps = find_missing_rates_by_month(
        context.catalog, get_sold_terms(context), context.settings.areas, today
    )
    overdue_gaps = {month: names for month, names in gaps.items() if names and month <= to_month(today)}
    parts = [_describe_gaps(overdue_gaps) if overdue_gaps else _describe_coverage(gaps)]
    membership = read_membership(context.store.database)
    if membership:
        parts.insert(0, describe_local_edition(membership))
    elif updated := read_last_update_date(context.store.database, today):
        parts.append(Text("{day}更新", "updated {day}").format(day=format_date(updated)))
    warnings = []
    if any(is_confirmation_expired(revision, today) for revision in find_lapsed_revisions(context)):
        warnings.append(Text("料金の確認期限切れ", "rates need confirming"))
    if _has_conflicts(context.store):
        warnings.append(Text("パックに食い違いあり", "a pack clashes"))
    warnings += _iter_sync_warnings(context, membership)
    is_stale = bool(overdue_gaps or warnings or (membership and membership.has_local_changes))
    return join_texts(parts + warnings, Text("　｜　", " · ")), is_stale


def _iter_sync_warnings(context: AppContext, membership: Membership | None) -> Iterator[Text]:
    sync_result = get_sync_poller(context).last_result
    if sync_result and sync_result.pack_errors:
        yield Text("共有フォルダーに問題あり", "trouble with the shared folder")
    if sync_result and sync_result.is_key_missing:
        yield Text("見積書の共有が停止中", "estimates are not being shared")
    if membership and membership.can_sign:
        from app.sync.editions import is_edition_signed
        from app.sync.seats import determine_access

        if not is_edition_signed(context.store.data_directory, membership):
            yield Text("未配信", "not sent out yet")
        reports = sync_result.seats if sync_result else ()
        if any(determine_access(report, membership.desk.shared_key) == "pending" for report in reports):
            yield Text("承認待ちの席あり", "seats await approval")


def _describe_coverage(gaps: dict[Month, tuple[str, ...]]) -> Text:
    last_complete_month = next((add_months(month, -1) for month, names in gaps.items() if names), max(gaps))
    return Text("月別の単価は{month}分まで登録済み", "Monthly figures up to {month}").format(
        month=format_month(last_complete_month)
    )


def _describe_gaps(overdue_gaps: dict[Month, tuple[str, ...]]) -> Text:
    """Return text such as `Missing: Fuel, Island (Aug 2026, Nov 2026 – Dec 2026)`."""
    range_starts = [month for month in overdue_gaps if add_months(month, -1) not in overdue_gaps]
    range_ends = [month for month in overdue_gaps if add_months(month, 1) not in overdue_gaps]
    ranges = [
        describe_month_range(sorted({first, last}))
        for first, last in zip(range_starts, range_ends, strict=True)
    ]
    names = dict.fromkeys(MISSING_RATE_LABELS[name] for names in overdue_gaps.values() for name in names)
    return Text("未登録：{months}の{names}", "Missing: {names} ({months})").format(
        names=join_texts(names, Text("・", ", ")), months=join_texts(ranges)
    )


def _has_conflicts(store: Store) -> bool:
    if not count_conflicts(store.database):
        return False
    from app.sync.packs import list_open_conflicts

    return bool(list_open_conflicts(store))
