"""The catalog of active revisions and monthly rates, which is all the data that a calculation reads."""

from collections.abc import Iterable, Mapping
from datetime import date
from difflib import get_close_matches

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.fields import format_excerpt
from app.core.formatting import format_date
from app.core.i18n import Text, join_texts
from app.tariffs.monthly_rates import MonthlyRates
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision


def is_plan_sold(plan_id: str, terms_sold: tuple[str, ...], hidden_plans: tuple[str, ...]) -> bool:
    """Return whether a desk sells `plan_id`. An empty `terms_sold` includes all terms."""
    return (not terms_sold or get_terms_id(plan_id) in terms_sold) and plan_id not in hidden_plans


def get_terms_id(plan_id: str) -> str:
    """Return `TERMS` from the plan id `TERMS/PLAN`."""
    return plan_id.partition("/")[0]


def get_plan_key(plan_id: str) -> str:
    """Return `PLAN` from the plan id `TERMS/PLAN`. It is the key in `Revision.plans`."""
    return plan_id.partition("/")[2]


class Catalog:
    """Immutable, so derived results may be cached by the catalog's identity.

    A revision that is looked up by plan id has that plan's provenance. One looked up by terms is as stored.
    """

    def __init__(self, revisions: Iterable[Revision], monthly_rates: MonthlyRates) -> None:
        terms: dict[str, list[Revision]] = {}
        for revision in revisions:
            terms.setdefault(revision.terms, []).append(revision)
        self.terms: Mapping[str, tuple[Revision, ...]] = {
            terms_id: tuple(sorted(terms_revisions, key=lambda revision: revision.start or date.min))
            for terms_id, terms_revisions in terms.items()
        }
        self.monthly_rates = monthly_rates.with_caps(
            formula_set for revision in self.revisions for formula_set in revision.adjustments.values()
        )
        self._revisions_by_plan: dict[str, tuple[Revision, ...]] = {}
        for terms_id, terms_revisions in self.terms.items():
            for revision in terms_revisions:
                for plan_key, plan in revision.plans.items():
                    plan_id = f"{terms_id}/{plan_key}"
                    self._revisions_by_plan[plan_id] = (
                        *self._revisions_by_plan.get(plan_id, ()),
                        revision.with_provenance(plan.provenance),
                    )
        self.plan_ids = tuple(self._revisions_by_plan)
        self._priced_revisions_by_plan = {
            plan_id: _drop_unpriced_successors(plan_revisions, get_plan_key(plan_id))
            for plan_id, plan_revisions in self._revisions_by_plan.items()
        }

    @property
    def revisions(self) -> tuple[Revision, ...]:
        """The revisions of all terms."""
        return tuple(revision for terms_revisions in self.terms.values() for revision in terms_revisions)

    def get_plan_revisions(
        self, plan_id: str, field: str = "plan", *, include_unpriced: bool = False
    ) -> tuple[Revision, ...]:
        """Return the revisions that contain the plan, oldest first.

        A revision that lacks the plan's prices is omitted if an earlier one has them, so that the replaced
        prices apply. A request with its own `rates` needs `include_unpriced`.
        """
        if plan_id not in self._revisions_by_plan:
            raise InputError(field, _describe_unknown_plan(plan_id, self.plan_ids))
        return (self._revisions_by_plan if include_unpriced else self._priced_revisions_by_plan)[plan_id]

    def find_plan(self, plan_id: str, day: date | None = None, field: str = "plan") -> tuple[Revision, Plan]:
        """Return the revision and plan in force on `day`, or the latest if `day` is None.

        Raise `InputError` for `field` if `day` precedes the plan's first revision.
        """
        revision = _require_revision_in_force(self.get_plan_revisions(plan_id), day, field)
        return revision, revision.plans[get_plan_key(plan_id)]

    def find_plan_or_first(self, plan_id: str, day: date) -> tuple[Revision, Plan]:
        """Return the revision and plan in force on `day`, or the earliest if none has started."""
        revisions = self.get_plan_revisions(plan_id)
        revision = _find_latest_started(revisions, day) or revisions[0]
        return revision, revision.plans[get_plan_key(plan_id)]

    def is_offered(self, plan_id: str, day: date) -> bool:
        """Return False once a revision without the plan has started. Its bills can still be calculated."""
        plan_revision = _find_latest_started(self.get_plan_revisions(plan_id, include_unpriced=True), day)
        terms_revision = self.find_revision_or_first(get_terms_id(plan_id), day)
        return plan_revision is None or plan_revision.start == terms_revision.start

    def find_revision_or_first(self, terms: str, day: date) -> Revision:
        return _find_latest_started(self.terms[terms], day) or self.terms[terms][0]

    def find_predecessor(self, revision: Revision) -> Revision | None:
        """Return the revision of the same terms that is in force when `revision` starts, if any."""
        return _find_latest_started(self.terms.get(revision.terms, ()), revision.start or date.min)

    def find_revision(self, terms: str, day: date | None = None, field: str = "terms") -> Revision:
        if terms not in self.terms:
            message = Text(
                "約款「{terms}」はありません。使える約款：{known}",
                "There are no terms “{terms}”. Choose one of {known}.",
            )
            raise InputError(
                "terms", message.format(terms=format_excerpt(terms), known=", ".join(self.terms))
            )
        return _require_revision_in_force(self.terms[terms], day, field)

    def find_revision_by_start(self, plan_id: str, start: date) -> Revision:
        revisions = self.get_plan_revisions(plan_id, include_unpriced=True)
        for revision in revisions:
            if revision.start == start:
                return revision
        start_dates = join_texts(format_date(revision.start) for revision in revisions if revision.start)
        if start_dates.en:
            message = Text(
                "{day}実施の改定はありません。実施日：{starts}",
                "No revision starts on {day}. They start on {starts}.",
            )
        else:
            message = Text(
                "この約款は実施日が不明のため、改定を指定できません。",
                "These terms have no dated revision to choose.",
            )
        raise InputError("revision", message.format(day=format_date(start), starts=start_dates))


def _drop_unpriced_successors(revisions: tuple[Revision, ...], plan_key: str) -> tuple[Revision, ...]:
    """Drop each revision without prices that follows one with them, and mark that one as replaced."""
    retained: list[Revision] = []
    for revision in revisions:
        is_unpriced = revision.plans[plan_key].needs_rates
        if not is_unpriced or not retained or retained[-1].plans[plan_key].needs_rates:
            retained.append(revision)
        elif not retained[-1].replaced_from:
            retained[-1] = replace(retained[-1], replaced_from=revision.start)
    return tuple(retained)


def _find_latest_started(revisions: tuple[Revision, ...], day: date | None) -> Revision | None:
    for revision in reversed(revisions):
        if day is None or revision.start is None or revision.start <= day:
            return revision
    return None


def _require_revision_in_force(revisions: tuple[Revision, ...], day: date | None, field: str) -> Revision:
    if revision := _find_latest_started(revisions, day):
        return revision
    message = Text(
        "{day}に適用される料金は登録されていません。{first}以降の日付にしてください。",
        "No rates are held for {day}. Enter a date on or after {first}, when the first revision starts.",
    )
    first_start = revisions[0].start or date.min
    raise InputError(field, message.format(day=format_date(day or date.min), first=format_date(first_start)))


def _describe_unknown_plan(plan_id: str, known_ids: Iterable[str]) -> Text:
    close_matches = get_close_matches(format_excerpt(plan_id), list(known_ids), 3)
    message = Text(
        "プラン「{plan}」はありません。{hint}一覧は tariffdesk plans で確認できます。",
        "There is no plan “{plan}”. {hint}tariffdesk plans lists them all.",
    )
    hint = Text("近いもの：{ids}。", "The nearest are {ids}. ").format(ids=", ".join(close_matches))
    return message.format(plan=format_excerpt(plan_id), hint=hint if close_matches else "")
