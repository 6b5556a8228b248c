"""Resolves the id of a row that identifies its plan by name. A new company or plan gets a generated id.

An unknown name is either new or a rename, so it raises a question if a stored company or plan could be meant.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date

from app.core.i18n import Text
from app.core.parsing import to_search_key
from app.tariffs.catalog import Catalog
from app.tariffs.plan import Plan
from app.tariffs.rule_ids import ALL_PLANS_KEY, derive_plan_key, derive_terms_id
from app.tariffs.spreadsheet import columns
from app.tariffs.spreadsheet.columns import RowValues
from app.tariffs.spreadsheet.source_row import EMPTY_CELL_MESSAGE, SourceRow

type ParsedRow = tuple[RowValues, SourceRow]

_NEW_ANSWER = "new"
_UNKNOWN_NAME_QUESTION = Text(
    "「{name}」は登録されていません。新しく追加しますか、名前の変更ですか。",
    "“{name}” is not stored. Is it new, or has it been renamed?",
)
_NEW_LABEL = Text("新しく追加する", "It is an addition")
_RENAME_LABEL = Text("「{name}」の名前を変える", "Rename “{name}”")
_WHICH_TERMS_QUESTION = Text("「{name}」は、どの約款のプランですか。", "Which terms does “{name}” belong to?")
_AMBIGUOUS_PLAN_MESSAGE = Text(
    "同じ名前のプランが複数あります。エリアを入力するか、書き出した表を使ってください。",
    "Several plans have this name. Enter the area, or use an exported table.",
)


def assign_plan_ids(rows: list[ParsedRow], catalog: Catalog) -> None:
    """Set `id` in the values of `rows`, which have a `name`. May raise `QuestionError`."""
    renamed_companies = _find_renamed_companies(rows, catalog)
    terms_ids = [_resolve_terms(row, catalog, renamed_companies) for row in rows]
    stored_keys = [_find_plan_key(row, terms, catalog) for row, terms in zip(rows, terms_ids, strict=True)]
    # Band and add-on rows do not count, since they may still have the name from before a rename.
    listed_plans = {
        (terms, values.get("start"), key)
        for (values, _), terms, key in zip(rows, terms_ids, stored_keys, strict=True)
        if not _is_detail_row(values)
    }
    unknown_plans: dict[tuple[str, str, str], list[ParsedRow]] = defaultdict(list)
    for row, terms, key in zip(rows, terms_ids, stored_keys, strict=True):
        values, _ = row
        if key is None:
            unknown_plans[terms, values["name"], values.get("area", "")].append(row)
            continue
        if key == ALL_PLANS_KEY or (
            _is_detail_row(values) and key in _get_plans_in_force(catalog, terms, values)
        ):
            for name in ("company", "name", "area"):  # here they only refer to the plan
                values.pop(name, None)
        values["id"] = f"{terms}/{key}"
    for (terms, name, area), plan_rows in unknown_plans.items():
        old_names = {
            key: plan.name
            for values, _ in plan_rows
            for key, plan in _get_plans_in_force(catalog, terms, values).items()
            if (terms, values.get("start"), key) not in listed_plans
            and (_matches_area(values, plan) or _matches_name(name, [plan.name]))
        }
        used_keys = {key for revision in catalog.terms.get(terms, ()) for key in revision.plans}
        key = _ask_about_rename(plan_rows[0], "name", f"{name}/{area}" if area else name, old_names)
        for values, _ in plan_rows:
            values["id"] = f"{terms}/{key or derive_plan_key(name, area, used_keys)}"


def _is_detail_row(values: RowValues) -> bool:
    """Return whether the row has only a band, an add-on or a formula constant."""
    return bool(values.keys() & columns.DETAIL_COLUMN_NAMES) and columns.PLAN_LEVEL_COLUMN_NAMES.isdisjoint(
        values
    )


def _resolve_terms(row: ParsedRow, catalog: Catalog, renamed_companies: dict[str, str]) -> str:
    values, source_row = row
    company, terms_name, plan_name = values.get("company", ""), values.get("terms", ""), values["name"]

    def has_terms_name(terms: str) -> bool:
        return _matches_name(terms_name, (revision.name for revision in catalog.terms[terms]))

    def has_plan(terms: str) -> bool:
        plans = (plan for revision in catalog.terms[terms] for plan in revision.plans.values())
        return _matches_name(plan_name, (plan.name for plan in plans))

    if not company:
        raise source_row.build_error(EMPTY_CELL_MESSAGE, "company")
    if not (candidates := _list_company_terms(company, catalog)):
        return renamed_companies.get(company) or derive_terms_id(company, catalog.terms)
    candidates = _narrow_candidates(_narrow_candidates(candidates, has_terms_name), has_plan)
    if len(candidates) == 1:
        return candidates[0]
    names = {terms: catalog.terms[terms][-1].name for terms in candidates}
    question = _WHICH_TERMS_QUESTION.format(name=plan_name)
    choices = [(name.ja, name) for name in names.values()]
    answer = source_row.require_answer(f"terms-{plan_name}", question, choices, "name")
    return next(terms for terms, name in names.items() if name.ja == answer)


def _list_company_terms(company: str, catalog: Catalog) -> list[str]:
    return [
        terms
        for terms, revisions in catalog.terms.items()
        if _matches_name(company, {revision.supplier for revision in revisions})
    ]


def _find_plan_key(row: ParsedRow, terms: str, catalog: Catalog) -> str | None:
    """Return the key of the plan of `terms` that has the row's name and area in any revision."""
    values, source_row = row
    if _matches_name(values["name"], [columns.ALL_PLANS_NAME]):
        return ALL_PLANS_KEY
    all_plans = [revision.plans for revision in reversed(catalog.terms.get(terms, ()))]
    for plans in (_get_plans_in_force(catalog, terms, values), *all_plans):
        keys = [
            key
            for key, plan in plans.items()
            if _matches_name(values["name"], [plan.name]) and _matches_area(values, plan)
        ]
        if len(keys) > 1:
            raise source_row.build_error(_AMBIGUOUS_PLAN_MESSAGE, "name")
        if keys:
            return keys[0]
    return None


def _find_renamed_companies(rows: list[ParsedRow], catalog: Catalog) -> dict[str, str]:
    """Return the terms by new company name. Candidates are entered terms with a plan of the row's name."""
    renamed_companies = {}
    for row in rows:
        values, _ = row
        if "company" not in values or _list_company_terms(values["company"], catalog):
            continue
        candidates = {
            terms: revisions[-1].supplier
            for terms, revisions in catalog.terms.items()
            if revisions[0].standing == "entered"
            and _matches_name(values["name"], (plan.name for plan in revisions[-1].plans.values()))
        }
        if terms := _ask_about_rename(row, "company", values["company"], candidates):
            renamed_companies[values["company"]] = terms
    return renamed_companies


def _ask_about_rename(row: ParsedRow, column: str, topic: str, old_names: dict[str, Text]) -> str | None:
    """Return the key in `old_names` that the answer selects, or `None` if the name in `column` is new."""
    values, source_row = row
    if not old_names:
        return None
    choices = [(name.ja, _RENAME_LABEL.format(name=name)) for name in dict.fromkeys(old_names.values())]
    question = _UNKNOWN_NAME_QUESTION.format(name=values[column])
    answer = source_row.require_answer(topic, question, [(_NEW_ANSWER, _NEW_LABEL), *choices], column)
    return next((key for key, name in old_names.items() if name.ja == answer), None)


def _get_plans_in_force(catalog: Catalog, terms: str, values: RowValues) -> dict[str, Plan]:
    if terms not in catalog.terms:
        return {}
    return catalog.find_revision_or_first(terms, values.get("start", date.min)).plans


def _narrow_candidates(candidates: list[str], predicate: Callable[[str], bool]) -> list[str]:
    """Return the `candidates` that satisfy `predicate`, or all of them if none does."""
    return list(filter(predicate, candidates)) or candidates


def _matches_name(text: str, names: Iterable[Text]) -> bool:
    key = to_search_key(text)
    return any(key in (to_search_key(name.ja), to_search_key(name.en)) for name in names)


def _matches_area(values: RowValues, plan: Plan) -> bool:
    return values.get("area") in (None, plan.eligibility.area)
