"""Converts a plan table to valid revisions, or raises its errors, each with its row and column.

A row states a plan's prices from a start date. If a revision starts on that date, the row corrects it.
Otherwise it creates a revision that inherits the other plans of the previous one.
"""

from datetime import date
from itertools import groupby
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.i18n import LANGUAGES, Text, join_texts
from app.core.request_parser import JsonObject
from app.tabular.questions import NO_ANSWERS, Answers, ColumnMapping
from app.tabular.table import describe_unknown_headings, summarize_tables
from app.tariffs.catalog import Catalog, get_plan_key, get_terms_id
from app.tariffs.editing.diff import ValueChange, diff_revisions
from app.tariffs.editing.draft_operations import build_correction_draft, build_successor_draft
from app.tariffs.editing.lint import lint_revision
from app.tariffs.editing.plan_templates import build_blank_terms, find_utility_revision
from app.tariffs.editing.plausibility import find_implausible_values
from app.tariffs.editing.series import assign_formula_series
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import ALL_PLANS_KEY, has_foreign_id
from app.tariffs.spreadsheet.cell_locator import CellLocator
from app.tariffs.spreadsheet.columns import PlanTable, RowValues
from app.tariffs.spreadsheet.errors import collect_error, raise_errors
from app.tariffs.spreadsheet.exporter import build_plan_table
from app.tariffs.spreadsheet.missing_columns import fill_missing_columns
from app.tariffs.spreadsheet.plan_updater import PlanUpdater
from app.tariffs.spreadsheet.price_changes import resolve_price_changes
from app.tariffs.spreadsheet.row_parser import PlanRows, read_plan_rows
from app.tariffs.spreadsheet.row_provenance import apply_row_provenances
from app.tariffs.spreadsheet.source_row import EMPTY_CELL_MESSAGE
from app.tariffs.validation import find_shared_series_issues, find_succession_issues, parse_revision

_COMPANY_MISMATCH_MESSAGE = Text(
    "同じ約款のプランは、同じ会社にしてください。", "Plans of the same terms must name one company."
)
_OMITTED_RULES_MESSAGE = Text(
    "「{plan}」は新しいプランのため、表にない規定（{rules}）は入りません。必要なら料金表の画面で追加してください。",
    "“{plan}” is new, so it is without the rules that the table cannot hold ({rules}). "
    "Add them on the Tariffs page if they apply.",
)
_INHERITED_PLANS_MESSAGE = Text(
    "{label}：表にないプラン（{plans}）は、前の改定の料金と確認期限のまま引き継ぎます。",
    "{label}: the plans that the table lacks ({plans}) keep the prices and dates of the revision before.",
)


NO_CHANGES_MESSAGE = Text(
    "登録済みの内容と同じです。変更はありません。", "It is all held already. Nothing changes."
)


class ImportedRevision(Struct, frozen=True):
    old: Revision | None  # the revision that it supersedes; None for a company's first
    new: Revision
    locator: CellLocator


class PlanImportResult(Struct, frozen=True):
    revisions: list[ImportedRevision]  # only the changed revisions
    warnings: list[Text]
    mapping: ColumnMapping

    @property
    def changes(self) -> list[ValueChange]:
        return [
            change.prefix_location(imported.new.title)
            for imported in self.revisions
            for change in diff_revisions(imported.old, imported.new)
        ]

    def find_implausible_values(self, catalog: Catalog) -> list[Text]:
        messages = (
            message
            for imported in self.revisions
            for message in find_implausible_values(
                imported.old, imported.new, catalog, imported.locator.describe_location
            )
        )
        return list(dict.fromkeys(messages))

    def lint_revisions(self, today: date) -> list[Text]:
        warnings = (
            warning
            for imported in self.revisions
            for warning in lint_revision(imported.old, imported.new, today)
        )
        return list(dict.fromkeys(warnings))


def read_plan_table(path: Path, catalog: Catalog, answers: Answers = NO_ANSWERS) -> PlanImportResult:
    errors: list[InputError] = []
    plans, tables = read_plan_rows(path, catalog, answers, errors)
    result = PlanImportResult([], describe_unknown_headings(tables), summarize_tables(tables))
    rows_by_terms: dict[str, list[PlanRows]] = {}
    for rows in plans:
        rows_by_terms.setdefault(get_terms_id(rows.values.plan["id"]), []).append(rows)
    for terms, plan_rows in rows_by_terms.items():
        with collect_error(errors):
            _TermsImporter(catalog, terms, path.name, result).import_plans(plan_rows)
    raise_errors(errors)
    return result


def _get_start_date(item: PlanRows | Revision) -> date:
    return item.start or date.min


def _get_row_plan_key(rows: PlanRows) -> str:
    return get_plan_key(rows.values.plan["id"])


class _TermsImporter:
    def __init__(self, catalog: Catalog, terms: str, file_name: str, result: PlanImportResult) -> None:
        self._catalog, self._terms, self._file_name, self._result = catalog, terms, file_name, result
        self._stored_revisions = {
            _get_start_date(revision): revision for revision in catalog.terms.get(terms, ())
        }
        self._revisions = dict(self._stored_revisions)

    def import_plans(self, plans: list[PlanRows]) -> None:
        rows_by_start = {
            day: list(rows) for day, rows in groupby(sorted(plans, key=_get_start_date), key=_get_start_date)
        }
        stored_plan_keys = {key for revision in self._stored_revisions.values() for key in revision.plans}
        new_plan_rows: dict[str, PlanRows] = {}
        for day in sorted(rows_by_start.keys() | self._stored_revisions.keys()):
            plan_rows = rows_by_start.get(day, [])
            new_plan_rows |= {
                _get_row_plan_key(rows): rows
                for rows in plan_rows
                if _get_row_plan_key(rows) not in (*stored_plan_keys, ALL_PLANS_KEY)
            }
            # A new plan is also added to the stored revisions that start after it.
            inherited_rows = [
                rows
                for rows in new_plan_rows.values()
                if rows not in plan_rows and day in self._stored_revisions
            ]
            if plan_rows or inherited_rows:
                self._import_revision(day, plan_rows, inherited_rows)

    def _import_revision(self, day: date, plan_rows: list[PlanRows], inherited_rows: list[PlanRows]) -> None:
        existing = self._revisions.get(day)
        previous_start = max((start for start in self._revisions if start < day), default=None)
        previous = self._revisions[previous_start] if previous_start else None
        old = existing or previous
        draft = self._build_draft(existing, old, plan_rows or inherited_rows)
        errors: list[InputError] = []
        updaters = {}
        for rows in (*plan_rows, *inherited_rows):
            with collect_error(errors):
                updaters[_get_row_plan_key(rows)] = rows, self._apply_rows(draft, rows, old, previous)
        with collect_error(errors):
            _apply_company(draft, plan_rows)
        for key in {_get_row_plan_key(rows) for rows in (*plan_rows, *inherited_rows)} - updaters.keys():
            draft["plans"].pop(key, None)  # so that the valid plans can still be validated
        if not draft["plans"] or not updaters:
            raise_errors(errors)
        _remove_unused_entries(draft, old)
        revision, issues = parse_revision(draft)
        others = [other for start, other in self._revisions.items() if start != day]
        issues = issues or (find_succession_issues(revision, others) if revision else [])
        locator = CellLocator(draft, updaters)
        raise_errors([*errors, *map(locator.build_error, issues)])
        assert revision is not None
        values_by_key = {key: rows.values.plan for key, (rows, _) in updaters.items()}
        revision = apply_row_provenances(old, revision, values_by_key, self._file_name)
        if existing and replace(revision, standing=existing.standing) == existing:
            return
        raise_errors([locator.build_error(issue) for issue in find_shared_series_issues(revision)])
        known_revisions = [*others, *self._catalog.revisions]
        self._revisions[day] = assign_formula_series(revision, known_revisions)
        self._result.revisions.append(ImportedRevision(old, self._revisions[day], locator))
        if inherited_plans := [
            plan.name for key, plan in revision.plans.items() if not existing and key not in updaters
        ]:
            self._result.warnings.append(
                _INHERITED_PLANS_MESSAGE.format(label=revision.title, plans=join_texts(inherited_plans))
            )

    def _apply_rows(
        self, draft: JsonObject, rows: PlanRows, old: Revision | None, previous: Revision | None
    ) -> PlanUpdater:
        """Apply `rows` to `draft`. A change such as `+3%` refers to `previous`, so it never compounds."""
        key = _get_row_plan_key(rows)
        stored = self._build_tables(old, key)
        if not stored and (rules := rows.values.plan.get("left_out")):
            name = rows.values.plan.get("name", "")
            self._result.warnings.append(_OMITTED_RULES_MESSAGE.format(plan=name, rules=rules))
        rows = resolve_price_changes(rows, stored if previous is old else self._build_tables(previous, key))
        updater = PlanUpdater(
            self._catalog, draft, fill_missing_columns(_drop_foreign_ids(rows, stored), stored), stored
        )
        updater.apply_rows()
        return updater

    def _build_draft(
        self, existing: Revision | None, old: Revision | None, plan_rows: list[PlanRows]
    ) -> JsonObject:
        first_rows = next(
            (rows for rows in plan_rows if _get_row_plan_key(rows) != ALL_PLANS_KEY), plan_rows[0]
        )
        if existing:
            return build_correction_draft(existing)
        if first_rows.start is None:
            raise first_rows.build_error(EMPTY_CELL_MESSAGE, "start")
        start_and_source = {"start": first_rows.start.isoformat(), "source": {"ja": self._file_name}}
        if old:
            return build_successor_draft(old) | start_and_source
        first_rows.require_values("company", "area")
        company, area = first_rows.values.plan["company"], first_rows.values.plan["area"]
        utility = find_utility_revision(self._catalog, area, first_rows.start)
        return build_blank_terms(utility, self._terms, company) | start_and_source

    def _build_tables(self, revision: Revision | None, key: str) -> list[PlanTable]:
        """Return the table of the plan `key` in each language, or an empty list if `revision` lacks it."""
        if revision is None or key not in (*revision.plans, ALL_PLANS_KEY):
            return []
        return [build_plan_table(self._catalog, revision, key, language) for language in LANGUAGES]


def _apply_company(draft: JsonObject, plan_rows: list[PlanRows]) -> None:
    company = next((rows.values.plan["company"] for rows in plan_rows if rows.has_value("company")), None)
    for rows in plan_rows:
        if rows.values.plan.get("company") not in (None, company):
            raise rows.build_error(_COMPANY_MISMATCH_MESSAGE, "company")
    if company and company not in (draft.get("company") or draft["name"]).values():
        draft["company"] = dict.fromkeys(LANGUAGES, company)


def _drop_foreign_ids(rows: PlanRows, stored: list[PlanTable]) -> PlanRows:
    """Return `rows` without the add-on ids that were generated for another plan and copied with a row."""
    terms, plan_key = get_terms_id(rows.values.plan["id"]), _get_row_plan_key(rows)
    stored_ids = {addon["addon_id"] for table in stored for addon in table.addons}

    def drop_foreign_id(addon: RowValues) -> RowValues:
        addon_id = addon.get("addon_id")
        if addon_id in stored_ids or not has_foreign_id(terms, plan_key, {"kind": "addon", "id": addon_id}):
            return addon
        return {name: value for name, value in addon.items() if name != "addon_id"}

    return replace(rows, values=replace(rows.values, addons=list(map(drop_foreign_id, rows.values.addons))))


def _remove_unused_entries(draft: JsonObject, old: Revision | None) -> None:
    """Remove the schedules and formula sets that plans use in `old` but not in `draft`."""
    if old is None:
        return
    old_plans, new_plans = old.plans.values(), draft["plans"].values()
    old_schedules = {plan.schedule for plan in old_plans if plan.schedule}
    for key in old_schedules - {plan.get("schedule") for plan in new_plans}:
        del draft["schedules"][key]
    old_formula_sets = {rates.adjustments for plan in old_plans for rates in plan.rates}
    for key in old_formula_sets - {rule.get("formulas") for plan in new_plans for rule in plan["charges"]}:
        del draft["adjustments"][key]
