"""The registry of fee kinds, and the calculation of a result from request JSON."""

from datetime import date
from typing import Any

from app.billing.certainty import REPLACED, build_revision_notices, determine_certainty
from app.billing.conditions import build_input_conditions
from app.billing.result import Certainty, InputCondition
from app.cases.site_inputs import FeeInput
from app.core.errors import InputError, Notice
from app.core.fields import ChoiceField
from app.core.formatting import format_month
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.months import to_month
from app.core.request_parser import RequestParser
from app.features.fees.agreed_usage import AGREED_USAGE
from app.features.fees.construction import CONSTRUCTION
from app.features.fees.cut_off import CUT_OFF
from app.features.fees.deposit import DEPOSIT_CEILING, DEPOSIT_INTEREST, PREPAYMENT
from app.features.fees.due_date import DUE_DATE
from app.features.fees.extra_high_voltage import EXTRA_HIGH
from app.features.fees.late_interest import LATE_INTEREST
from app.features.fees.question import FeeKind, FeeQuestion, QuestionField
from app.features.fees.result import FeeResult
from app.features.fees.retailer_fees import CANCELLATION_FEE, DOCUMENT_FEE, build_cancellation_rule
from app.features.fees.settlement import SETTLEMENT
from app.features.fees.temporary_works import TEMPORARY_WORKS
from app.tariffs.catalog import Catalog
from app.tariffs.clauses import GENERAL_PRACTICE
from app.tariffs.fee_rules import FeeRules
from app.tariffs.revision import Revision

_KINDS: tuple[FeeKind[Any], ...] = (
    DUE_DATE,
    LATE_INTEREST,
    CUT_OFF,
    DEPOSIT_CEILING,
    DEPOSIT_INTEREST,
    PREPAYMENT,
    AGREED_USAGE,
    CONSTRUCTION,
    EXTRA_HIGH,
    TEMPORARY_WORKS,
    SETTLEMENT,
    CANCELLATION_FEE,
    DOCUMENT_FEE,
)
FEE_KINDS = {kind.id: kind for kind in _KINDS}
KIND = ChoiceField(
    "kind", Text("ご質問", "Question"), choices=tuple((kind.id, kind.title) for kind in _KINDS)
)

_CAVEATS: dict[Certainty, Text] = {
    "assumed": Text(
        "仮定を含むため、目安としてお考えください。", "This rests on an assumption, so take it as a guide."
    ),
    "replaced": Text(
        "改定前の約款によるため、現在の定めとは異なる場合があります。",
        "This follows terms that have since been replaced, so it may now differ.",
    ),
}
_GENERAL_PRACTICE_CAVEAT = Text(
    "これは一般的な取り扱いで、ご契約の会社の定めとは異なる場合があります。",
    "This is general practice, and the supplier's own rule may differ.",
)
_REPLACED_MESSAGE = Text(
    "{name}は{since}に改定されています。これは改定前の定めによる答えです。",
    "{name}: newer terms exist from {since}. This answer follows the earlier text.",
)


class NoFeeRuleError(InputError):
    """The terms have no rule for this fee kind."""

    def __init__(self, kind: FeeKind[Any], revision: Revision) -> None:
        absence_reasons = revision.charges.absent if revision.charges else {}
        default_reason = Text("この約款に該当する定めはありません。", "These terms have no such rule.")
        self.reason = absence_reasons.get(kind.rule_name) or absence_reasons.get("other") or default_reason
        message = Text("{terms}の「{kind}」：{why}", "“{kind}” under {terms}: {why}")
        super().__init__(KIND.name, message.format(terms=revision.name, kind=kind.title, why=self.reason))


def build_terms_field(catalog: Catalog, area: str = "") -> ChoiceField:
    """Return the choice of terms, with those that serve `area` first."""
    latest_revisions = [revisions[-1] for revisions in catalog.terms.values()]
    latest_revisions.sort(
        key=lambda revision: all(plan.eligibility.area != area for plan in revision.plans.values())
    )
    choices = tuple((revision.terms, revision.name) for revision in latest_revisions)
    return ChoiceField("terms", Text("約款", "Terms"), choices=choices)


def calculate_fee(request_data: object, catalog: Catalog, today: date) -> FeeResult:
    parser = RequestParser(request_data)
    terms = parser.require_value(build_terms_field(catalog))
    kind = FEE_KINDS[parser.require_value(KIND)]
    day = parser.get_value(kind.date_field) or today
    revision = catalog.find_revision(terms, day, kind.date_field.name)
    if (rule := _get_rule(kind, revision)) is None:
        raise NoFeeRuleError(kind, revision)
    question = FeeQuestion(rule, parser, revision, catalog)
    question_fields = kind.list_fields(question)
    for question_field in question_fields:
        # The choices determine which fields exist, so an invalid choice is reported first.
        if isinstance(question_field.field, ChoiceField):
            parser.get_value(question_field.field)
        else:
            parser.get_raw_value(question_field.field.name)  # registers the name as known
    parser.reject_unknown_fields()  # first, since a misspelled field explains a missing one
    fee_calculation = kind.calculate(question)

    warnings = _build_provenance_notices(revision, day)
    certainty = determine_certainty(warnings)
    if certainty == "firm" and (fee_calculation.assumed or (revision.charges and revision.charges.caveat)):
        certainty = "assumed"
    is_general = any(step.clause == GENERAL_PRACTICE for step in fee_calculation.steps)
    caveat = _GENERAL_PRACTICE_CAVEAT if is_general else _CAVEATS.get(certainty)
    sentence = join_texts(filter(None, (fee_calculation.sentence, caveat)), SENTENCE_SEPARATOR)
    return FeeResult(
        fee_calculation.title or kind.title,
        kind.unit,
        fee_calculation.value,
        fee_calculation.steps,
        sentence,
        revision.title,
        certainty,
        warnings + fee_calculation.notes,
        _build_conditions(parser, question_fields),
    )


def _build_conditions(
    parser: RequestParser, question_fields: tuple[QuestionField, ...]
) -> tuple[InputCondition, ...]:
    """Return the inputs as conditions, omitting invalid values in fields that were not needed."""
    fields = [item.field for item in question_fields if parser.get_raw_value(item.field.name) is not None]
    values = {field.name: field.parse_value(parser.get_raw_value(field.name)) for field in fields}
    return tuple(build_input_conditions(values, fields))


def _build_provenance_notices(revision: Revision, day: date) -> tuple[Notice, ...]:
    """Return the revision's warnings, reworded to refer to rules instead of prices."""
    rules_caveat = revision.charges.caveat if revision.charges else None
    notices = []
    for notice in build_revision_notices(revision, day):
        if notice.code == REPLACED:
            month = revision.replaced_from_bill or to_month(day)
            if revision.replaced_from:
                month = to_month(revision.replaced_from)
            message = _REPLACED_MESSAGE.format(name=revision.name, since=format_month(month))
            notices.append(Notice(REPLACED, message))
        elif notice.code != "second-hand" and not (rules_caveat and notice.message == revision.caveat):
            notices.append(notice)
    return (*notices, Notice("rule-not-published", rules_caveat)) if rules_caveat else tuple(notices)


def list_question_fields(request: FeeInput, catalog: Catalog, today: date) -> tuple[QuestionField, ...]:
    """Return the form fields for a possibly incomplete request. An invalid choice counts as its first."""
    kind, revisions = FEE_KINDS[request.kind], catalog.terms.get(request.terms, ())
    day = kind.date_field.parse_value(request.values.get(kind.date_field.name)) or today
    matching_revisions = [revision for revision in revisions if _get_rule(kind, revision) is not None]
    if not matching_revisions:
        return ()
    # Return fields even if that date's revision lacks the rule, since another date may be entered.
    revision = next(
        (candidate for candidate in reversed(matching_revisions) if (candidate.start or day) <= day),
        matching_revisions[0],
    )
    parser = RequestParser(request.to_json())
    return kind.list_fields(FeeQuestion(_get_rule(kind, revision), parser, revision, catalog))


def list_supported_kinds(terms: str, catalog: Catalog) -> set[str]:
    """Return the ids of the fee kinds for which some revision of `terms` has a rule."""
    revisions = catalog.terms.get(terms, ())
    return {
        kind.id for kind in _KINDS if any(_get_rule(kind, revision) is not None for revision in revisions)
    }


def list_offered_kinds(terms: str, catalog: Catalog) -> set[str]:
    """Return the supported kinds, and one kind for each rule whose absence `terms` explain."""
    explained_names = {
        name
        for revision in catalog.terms.get(terms, ())
        if revision.charges
        for name in revision.charges.absent
    }
    first_kind_ids = {kind.rule_name: kind.id for kind in reversed(_KINDS)}
    return list_supported_kinds(terms, catalog) | {
        kind_id for name, kind_id in first_kind_ids.items() if name in explained_names
    }


def _get_rule(kind: FeeKind[Any], revision: Revision) -> Any:
    rule = getattr(revision.charges or FeeRules(), kind.rule_name)
    if kind.rule_name == "cancellation":
        rule = build_cancellation_rule(revision)
    return rule if rule is not None and kind.is_covered_by(rule) else None
