"""Publishes, corrects, confirms and withdraws revisions, and enters monthly rates. All are logged."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta

from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.formatting import format_date
from app.core.i18n import Text, prefix_heading
from app.core.months import ONE_DAY
from app.storage.store import Store
from app.storage.tariffs.catalog_loader import load_entries
from app.storage.tariffs.change_log import diff_entries
from app.storage.tariffs.entry import (
    RateConfirmation,
    TariffEntry,
    create_entry,
    format_entry_key,
    get_current_time,
)
from app.storage.tariffs.entry_table import collect_custom_terms, read_current_entry
from app.storage.tariffs.pending_changes import RevisionDraft, discard_draft
from app.sync.publications import publish_changes
from app.sync.supervisor import Supervisor
from app.tariffs.catalog import Catalog
from app.tariffs.editing.diff import diff_revisions
from app.tariffs.editing.draft_parser import DraftIssue, build_draft_issue
from app.tariffs.editing.freshness import confirm_plans, list_confirmable_plans, track_provenances
from app.tariffs.editing.node import build_draft_tree
from app.tariffs.editing.series import assign_formula_series, build_series_names, describe_rate_location
from app.tariffs.monthly_rates import HalfHourlyPrices, MonthlyRate
from app.tariffs.revision import Revision
from app.tariffs.validation import (
    find_monthly_rate_error,
    find_shared_series_issues,
    find_succession_issues,
    parse_revision,
)

_MISSING_START_MESSAGE = Text("実施日を入力してください。", "Enter the day on which it starts.")
_LAST_REVISION_MESSAGE = Text(
    "適用できる改定がなくなるため、取り下げられません。",
    "It cannot be withdrawn: no revision would be left to use.",
)
_NOT_IN_USE_MESSAGE = Text("この改定はすでに適用されていません。", "This revision is no longer in use.")
_NO_PLAN_MESSAGE = Text("確認したプランに印を付けてください。", "Tick the plans that you have checked.")
_OUT_OF_RANGE_MESSAGE = Text(
    "{first}から{last}までの日付にしてください。", "Enter a day from {first} to {last}."
)
_MAX_CONFIRMATION_PERIOD = timedelta(days=366)


class RevisionProposal(Struct, frozen=True):
    """A validated draft that is ready to publish."""

    old: Revision  # the revision it supersedes; for new terms, the one that was copied
    new: Revision


def build_proposal(
    catalog: Catalog, draft: RevisionDraft
) -> tuple[RevisionProposal | None, list[DraftIssue]]:
    """Validate `draft`. Return its proposal, or `None` and the issues."""
    root, original = build_draft_tree(draft.raw), draft.copied_from
    revision, issues = parse_revision(draft.raw)
    if root.find_node("start").is_blank and not (draft.is_correction and original.start is None):
        return None, [build_draft_issue(root.find_node("start"), _MISSING_START_MESSAGE), *issues]
    if revision is None:
        return None, issues
    revisions = catalog.terms.get(revision.terms, ())
    corrected = [
        candidate for candidate in revisions if draft.is_correction and candidate.start == original.start
    ]
    other_revisions = [candidate for candidate in revisions if candidate not in corrected]
    if issues := find_shared_series_issues(revision) or find_succession_issues(revision, other_revisions):
        return None, issues
    old = corrected[-1] if corrected else catalog.find_predecessor(revision) or original
    if old.terms == revision.terms:
        revision = track_provenances(old, revision, draft.is_correction)
    return RevisionProposal(old, assign_formula_series(revision, [original, *catalog.revisions])), []


def _build_revision_entries(
    store: Store, supervisor: Supervisor, revisions: Iterable[Revision], note: str
) -> list[TariffEntry]:
    current = load_entries(store.database, ["revision"])[0]
    bundled_terms = {
        entry.revision.terms for entry in current.values() if entry.revision and not entry.has_custom_terms
    }
    bundled_terms -= collect_custom_terms(current.values())
    return [
        replace(
            create_entry(revision, supervisor.name, note),
            has_custom_terms=revision.terms not in bundled_terms,
        ).with_predecessor(current.get(format_entry_key(revision)))
        for revision in revisions
    ]


def publish_revisions(
    store: Store, supervisor: Supervisor, revisions: Sequence[Revision], note: str = ""
) -> int:
    """Publish validated `revisions` atomically, and return how many changed anything.

    A revision with the same terms and start date as an existing one corrects it.
    """
    with store.database.transaction():
        candidates = _build_revision_entries(store, supervisor, revisions, note)
        description = Text("改定を{n}件公開", "Published revisions: {n}")
        return _publish_changed_entries(store, supervisor, candidates, description, note)


def _publish_changed_entries(
    store: Store, supervisor: Supervisor, candidates: Iterable[TariffEntry], description: Text, note: str
) -> int:
    """Publish the `candidates` that change anything. `description` receives their count as `{n}`."""
    with store.database.transaction():
        current, series_names = load_entries(store.database)[0], build_series_names(store.load_catalog())
        changed = [
            (entry, changes)
            for entry in candidates
            if (changes := diff_entries(current.get(entry.key), entry, series_names))
        ]
        if changed:
            entries = [entry.with_predecessor(current.get(entry.key)) for entry, _ in changed]
            changes = [change for _, changes in changed for change in changes]
            publish_changes(store, supervisor, description.format(n=len(changed)), entries, changes, note)
    return len(changed)


def publish_draft(store: Store, supervisor: Supervisor, draft: RevisionDraft, note: str = "") -> Revision:
    database = store.database
    with database.transaction():
        proposal, issues = build_proposal(store.load_catalog(), draft)
        if proposal is None:
            raise InputError("draft", issues[0].message)
        [new_entry] = entries = _build_revision_entries(store, supervisor, [proposal.new], note)
        corrected = (
            read_current_entry(database, format_entry_key(draft.copied_from)) if draft.is_correction else None
        )
        if corrected and corrected.key != new_entry.key:  # the start date was corrected
            entries.append(
                corrected.create_version(supervisor.name, note, withdrawn=True).with_predecessor(corrected)
            )
        discard_draft(database, draft)
        description = (
            Text("{label}を訂正", "Corrected {label}")
            if draft.is_correction
            else Text("{label}を公開", "Published {label}")
        )
        changes = diff_revisions(proposal.old, proposal.new)
        publish_changes(
            store, supervisor, description.format(label=proposal.new.label), entries, changes, note
        )
    return proposal.new


def _require_active_entry(store: Store, revision: Revision) -> TariffEntry:
    entry = load_entries(store.database, ["revision"])[0].get(format_entry_key(revision))
    if entry is None or entry.withdrawn or entry.confirmed_revision != revision:
        raise InputError("revision", _NOT_IN_USE_MESSAGE)
    return entry


def confirm_revision(
    store: Store,
    supervisor: Supervisor,
    revision: Revision,
    until: date,
    today: date,
    note: str = "",
    plan_keys: Collection[str] | None = None,
) -> None:
    """Confirm that the rates of `plan_keys` are valid through `until`, at most a year after `today`.

    By default, confirm the whole revision. Any other selection of plans is published as a correction.
    """
    default_keys = list_confirmable_plans(revision, until)
    plan_keys = default_keys if plan_keys is None else plan_keys
    if not plan_keys:
        raise InputError("plans", _NO_PLAN_MESSAGE)
    confirmed_dates = (revision.get_provenance(revision.plans[key]).confirmed_until for key in plan_keys)
    min_date = min(day + ONE_DAY if day else revision.start or today for day in confirmed_dates)
    min_date = max(min_date, revision.start or min_date)
    max_date = max(min_date, today + _MAX_CONFIRMATION_PERIOD)
    if not min_date <= until <= max_date:
        raise InputError(
            "until", _OUT_OF_RANGE_MESSAGE.format(first=format_date(min_date), last=format_date(max_date))
        )
    with store.database.transaction():
        entry = _require_active_entry(store, revision)
        if set(plan_keys) == set(default_keys):
            confirmed_entry = replace(
                entry, confirmation=RateConfirmation(until, supervisor.name, get_current_time())
            )
        else:
            confirmed_revision = confirm_plans(revision, plan_keys, until)
            [confirmed_entry] = _build_revision_entries(store, supervisor, [confirmed_revision], note)
        description = Text("{label}の料金を確認", "Confirmed the rates of {label}").format(
            label=revision.label
        )
        publish_changes(
            store, supervisor, description, [confirmed_entry], diff_entries(entry, confirmed_entry), note
        )


def withdraw_revision(store: Store, supervisor: Supervisor, revision: Revision, note: str = "") -> None:
    database = store.database
    with database.transaction():
        entry = _require_active_entry(store, revision)
        if list(store.load_catalog().terms.values()) == [(revision,)]:
            raise InputError("revision", _LAST_REVISION_MESSAGE)
        withdrawal = entry.create_version(supervisor.name, note, withdrawn=True).with_predecessor(entry)
        description = Text("{label}を取り下げ", "Withdrew {label}").format(label=revision.label)
        publish_changes(store, supervisor, description, [withdrawal], diff_entries(entry, withdrawal), note)


def enter_monthly_rates(
    store: Store,
    supervisor: Supervisor,
    monthly_rates: Sequence[MonthlyRate],
    cleared: Iterable[MonthlyRate] = (),
    half_hours: Iterable[HalfHourlyPrices] = (),
) -> int:
    """Publish the given values atomically, and return how many changed."""
    for monthly_rate in monthly_rates:
        if reason := find_monthly_rate_error(monthly_rate):
            raise InputError("figures", prefix_heading(describe_rate_location(monthly_rate), reason))
    candidates = [create_entry(monthly_rate, supervisor.name) for monthly_rate in monthly_rates]
    candidates += [create_entry(month, supervisor.name) for month in half_hours]
    candidates += [create_entry(monthly_rate, supervisor.name, withdrawn=True) for monthly_rate in cleared]
    sources = "; ".join(
        dict.fromkeys(monthly_rate.source for monthly_rate in monthly_rates if monthly_rate.source)
    )
    return _publish_changed_entries(
        store, supervisor, candidates, Text("月別の数値を{n}件入力", "Entered monthly figures: {n}"), sources
    )
