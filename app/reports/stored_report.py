"""A result that is stored as its finished report, because the calculation behind it no longer exists."""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from app.billing.result import Certainty
from app.core.errors import Notice
from app.core.i18n import SPACE, Text, TextLike, join_texts
from app.reports.charts import Chart
from app.reports.models import ChartBlock, KeyValueBlock, ParagraphBlock, Report, ReportBlock, ReportSection
from app.reports.registry import ResultSubject
from app.reports.table import ColumnKind, ReportTable, TableColumn, TableRow


class StoredColumn(Struct, frozen=True):
    title: Text
    kind: ColumnKind


class StoredRow(Struct, frozen=True):
    cells: tuple[Text, ...]
    style: Literal["plain", "total"]


class StoredSection(Struct, frozen=True):
    """A section with any of a chart, a table, labeled values and a footnote, in that order."""

    title: TextLike = ""
    chart: Chart | None = None
    columns: tuple[StoredColumn, ...] = ()
    rows: tuple[StoredRow, ...] = ()
    pairs: tuple[tuple[Text, Text], ...] = ()
    note: Text | None = None

    def iter_blocks(self) -> Iterator[ReportBlock]:
        if self.chart:
            yield ChartBlock(self.chart)
        if self.columns:
            yield ReportTable(
                [TableColumn(column.title, column.kind) for column in self.columns],
                [TableRow(row.cells, row.style) for row in self.rows],
            )
        if self.pairs:
            yield KeyValueBlock(self.pairs)
        if self.note:
            yield ParagraphBlock(self.note, small=True)


class StoredReport(Struct, frozen=True, kw_only=True):
    title: Text
    plan: str
    subject: Text  # follows `title` in the history list
    caption: Text
    headline: Text
    sentence: Text
    sections: tuple[StoredSection, ...]
    certainty: Certainty
    disclaimer: Text
    warnings: tuple[Notice, ...] = ()
    assumptions: tuple[Notice, ...] = ()
    total_yen: int | None = None

    def is_valid(self) -> bool:
        return all(
            len(row.cells) == len(section.columns) for section in self.sections for row in section.rows
        )

    def build_subject(self) -> ResultSubject:
        return ResultSubject(self.plan, join_texts([self.title, self.subject], SPACE), self.total_yen)

    def build_report(self) -> Report:
        return Report(
            title=self.title,
            caption=self.caption,
            headline=self.headline,
            sentence=self.sentence,
            certainty=self.certainty,
            cautions=[notice.message for notice in self.warnings],
            sections=[ReportSection(section.title, list(section.iter_blocks())) for section in self.sections],
            notes=[notice.message for notice in self.assumptions],
            disclaimer=self.disclaimer,
        )
