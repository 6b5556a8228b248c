"""A report with a letterhead, and the order in which its sections are printed."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from app.billing.certainty import LIKELY_RANGE
from app.billing.result import Certainty
from app.core.i18n import Text, TextLike
from app.reports.letterhead import Letterhead
from app.reports.models import (
    CONDITIONS_TITLE,
    NOTES_TITLE,
    PROVISIONAL_LABEL,
    REMARKS_TITLE,
    RESTRICTIONS_TITLE,
    BulletListBlock,
    CalloutBlock,
    ParagraphBlock,
    Report,
    ReportBlock,
    ReportSection,
    build_conditions_block,
)
from app.reports.parties import format_disclaimer
from app.reports.registry import build_result_report
from app.reports.table import ReportTable, TableColumn, TableRow
from app.storage.estimates.record import SavedEstimate

_CAVEATS: dict[Certainty, Text] = {
    "assumed": Text(
        "暫定の試算です。一部に仮の値を使っています。「前提とご注意」をご確認ください。",
        "This estimate is provisional: some of its figures are assumed. See the assumptions and notes.",
    ),
    "replaced": Text(
        "暫定の試算です。改定前の料金表によるため、実際の料金と異なります。「前提とご注意」をご確認ください。",
        "This estimate is provisional: it uses rates that have been replaced. See the assumptions and notes.",
    ),
}
_MAX_PAIRED_CONDITION_LENGTH = 60  # characters; longer conditions get a row each


class HeadlineBlock(Struct, frozen=True):
    """The main result, in large type with a border."""

    label: TextLike
    amount: TextLike
    note: TextLike


class SectionTitleBlock(Struct, frozen=True):
    text: TextLike


type PrintBlock = ReportBlock | HeadlineBlock | SectionTitleBlock


class PrintDocument(Struct, frozen=True):
    report: Report
    letterhead: Letterhead

    @property
    def stamp(self) -> Text | None:
        """The label printed in a frame at the top of every page, if the result is provisional."""
        return None if self.report.certainty == "firm" else PROVISIONAL_LABEL

    def group_blocks(self) -> list[list[PrintBlock]]:
        """Return the blocks in groups, each of which starts on a new page."""
        block_groups = [list(self._iter_summary_blocks())]
        for section in self._iter_sections():
            if section.new_page:
                block_groups.append([])
            block_groups[-1] += _iter_section_blocks(section)
        return block_groups

    @property
    def _likely_range(self) -> Text | None:
        """The range printed under the total, unless the rates are replaced."""
        messages = (warning.message for warning in self.report.warnings if warning.code == LIKELY_RANGE)
        return next(messages, None) if self.report.certainty == "assumed" else None

    def _iter_summary_blocks(self) -> Iterator[PrintBlock]:
        report = self.report
        if opening := report.sentence if report.opening is None else report.opening:
            yield ParagraphBlock(opening)
        if report.headline:
            yield HeadlineBlock(report.caption, report.headline, report.headline_note)
        if self.letterhead.correction:
            yield CalloutBlock(self.letterhead.correction)
        yield from map(CalloutBlock, report.cautions)
        if report.certainty != "firm":
            yield CalloutBlock(self._likely_range or _CAVEATS[report.certainty])

    def _iter_sections(self) -> Iterator[ReportSection]:
        report, sections = self.report, self.report.filter_sections("paper")
        if report.conditions:
            are_conditions_short = all(
                len(condition.value.en) <= _MAX_PAIRED_CONDITION_LENGTH for condition in report.conditions
            )
            block = build_conditions_block(report.conditions, pairs_per_row=2 if are_conditions_short else 1)
            yield ReportSection(CONDITIONS_TITLE, [block])
        yield from (section for section in sections if not section.appendix)
        notes = [note for note in report.print_notes if note != self._likely_range]
        disclaimer = format_disclaimer(report.disclaimer, self.letterhead)
        yield ReportSection(NOTES_TITLE, [BulletListBlock([*notes, disclaimer])])
        if note := self.letterhead.note.strip():
            yield ReportSection(REMARKS_TITLE, [ParagraphBlock(note)])
        yield from (section for section in sections if section.appendix)


def _iter_section_blocks(section: ReportSection) -> Iterator[PrintBlock]:
    if section.title:
        yield SectionTitleBlock(section.title)
    yield from section.blocks
    tables = (block for block in section.blocks if isinstance(block, ReportTable))
    remarks = [remark for table in tables for remark in table.group_remarks()]
    if remarks:
        yield SectionTitleBlock(RESTRICTIONS_TITLE)
    for remark in remarks:
        yield ReportTable([TableColumn(remark.subject)], [TableRow([line]) for line in remark.lines])


def build_saved_document(saved: SavedEstimate[Any]) -> PrintDocument:
    return PrintDocument(build_result_report(saved.result), saved.letterhead)
