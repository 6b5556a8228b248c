"""The fields and the report wiring that the answers to a caller's questions share."""

from collections.abc import Sequence
from typing import ClassVar

from msgspec import Struct

from app.billing.result import Certainty, InputCondition
from app.core.errors import Notice
from app.core.i18n import Text, TextLike
from app.reports.models import Report, ReportSection


class Analysis(Struct, frozen=True, kw_only=True):
    """A result about one contract. It is stored as JSON, so a new field needs a default."""

    plan: str
    conditions: tuple[InputCondition, ...]
    certainty: Certainty
    sentence: Text
    warnings: tuple[Notice, ...] = ()

    title: ClassVar[Text]


def build_analysis_report(
    analysis: Analysis,
    caption: TextLike,
    headline: TextLike,
    sections: Sequence[ReportSection],
    *,
    opening: Text | None = None,
    cautions: Sequence[Text] = (),
    one_page: bool = True,
) -> Report:
    return Report(
        title=analysis.title,
        caption=caption,
        headline=headline,
        sentence=analysis.sentence,
        opening=opening,
        certainty=analysis.certainty,
        warnings=analysis.warnings,
        cautions=cautions,
        conditions=analysis.conditions,
        sections=sections,
        one_page=one_page,
    )
