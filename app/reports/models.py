"""The report model: a result's content for the screen, print, spreadsheets and the terminal.

Each kind of result has one function that builds its report. There is no markup, so users' text is displayed
exactly as entered. A report is never saved; its result is.

    Report(
        title=Text("契約容量計算書", "Contract Size"),
        caption=Text("契約電力", "Contract power"),
        headline=to_verbatim_text("22 kW"),
        sections=[ReportSection(Text("負荷設備", "Loads"), [ReportTable(columns, rows)])],
    )
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from msgspec import Struct, structs

from app.billing.certainty import describe_for_customer
from app.billing.result import Certainty, InputCondition
from app.core.errors import Notice
from app.core.i18n import Text, TextLike
from app.reports.charts import Chart, has_single_bar
from app.reports.table import ALL_MEDIA, Media, Medium, ReportTable, TableCell

CONDITIONS_TITLE = Text("試算の条件", "Conditions")
NOTES_TITLE = Text("前提とご注意", "Assumptions and notes")
REMARKS_TITLE = Text("備考", "Remarks")
RESTRICTIONS_TITLE = Text("ご契約の条件とご注意", "Strings attached")
PROVISIONAL_LABEL = Text("暫定", "PROVISIONAL")
DISCLAIMER = Text(
    "金額は税込です。本書は記載の条件による試算であり、請求書ではありません。"
    "実際の料金は、ご使用量、検針日、各月の単価などにより変わります。",
    "Amounts include tax. This is an estimate on the conditions shown, not a bill. "
    "What you pay will vary with your use, the reading days and each month's unit prices.",
)


class HeadingBlock(Struct, frozen=True):
    """A heading within a section."""

    text: TextLike


class ParagraphBlock(Struct, frozen=True):
    text: TextLike
    small: bool = False


class BulletListBlock(Struct, frozen=True):
    items: Sequence[TextLike]


class CalloutBlock(Struct, frozen=True):
    """A prominent warning with a border."""

    text: TextLike


class KeyValueBlock(Struct, frozen=True):
    """Labels and their values. `pairs_per_row` applies in print."""

    pairs: Sequence[tuple[TextLike, TextLike]]
    pairs_per_row: int = 1


class ChartBlock(Struct, frozen=True):
    chart: Chart
    height_mm: float = 55


ReportBlock = (
    HeadingBlock | ParagraphBlock | BulletListBlock | CalloutBlock | KeyValueBlock | ReportTable | ChartBlock
)


class ReportSection(Struct, frozen=True):
    """A card on screen, and a titled section in print."""

    title: TextLike
    blocks: Sequence[ReportBlock]
    media: Media = ALL_MEDIA
    collapsed: bool = False  # initially, on screen
    appendix: bool = False  # in print it follows the notes
    in_email: bool = True
    new_page: bool = False
    sheet_name: TextLike = ""  # its sheet in a workbook, if not the first


class Report(Struct, frozen=True, kw_only=True):
    title: Text  # of the printed document
    caption: TextLike  # the label of the headline
    headline: TextLike  # the main result, in large type
    headline_note: TextLike = ""  # beside the headline in print, such as the included tax
    headline_cell: TableCell | None = None  # a formula in yen; in a workbook it replaces both of the above
    overview: Chart | None = None  # a small chart, beside the headline on screen
    sentence: TextLike = ""  # to read aloud
    opening: TextLike | None = None  # replaces `sentence` in print
    certainty: Certainty = "firm"
    warnings: Sequence[Notice] = ()  # the screen highlights one; print rewords them for the customer
    print_warnings: Sequence[Notice] | None = None  # replaces `warnings` in the printed notes
    cautions: Sequence[TextLike] = ()  # more severe than `warnings`; bordered in print
    conditions: Sequence[InputCondition] = ()  # the request's inputs; a page shows its form instead
    sections: Sequence[ReportSection] = ()
    # Builds further sections on demand, for those that are too slow to build for every medium.
    build_later_sections: Callable[[Medium], Iterable[ReportSection]] | None = None
    notes: Sequence[TextLike] = ()  # assumptions, worded for the customer
    disclaimer: Text = DISCLAIMER
    one_page: bool = False  # shrink the content before the first page break to fit one page
    subject: TextLike = ""  # the 件名 of a formal quotation
    has_seal_box: bool = False  # print a frame for the issuer's seal (印)

    def filter_sections(self, medium: Medium) -> list[ReportSection]:
        """Return the sections for `medium`, without one-bar charts or a section that held nothing else."""
        later_sections = self.build_later_sections(medium) if self.build_later_sections else ()
        return [
            structs.replace(section, blocks=blocks)
            for section in (*self.sections, *later_sections)
            if medium in section.media
            and ((blocks := list(_filter_blocks(section.blocks, medium))) or not section.blocks)
        ]

    @property
    def visible_overview(self) -> Chart | None:
        return None if self.overview is None or has_single_bar(self.overview) else self.overview

    @property
    def print_notes(self) -> Sequence[TextLike]:
        warnings = self.warnings if self.print_warnings is None else self.print_warnings
        return [*describe_for_customer(warnings), *self.notes]


def build_conditions_block(conditions: Sequence[InputCondition], pairs_per_row: int = 1) -> KeyValueBlock:
    return KeyValueBlock([(condition.label, condition.value) for condition in conditions], pairs_per_row)


def _filter_blocks(blocks: Sequence[ReportBlock], medium: Medium) -> Iterator[ReportBlock]:
    for block in blocks:
        if not (isinstance(block, ChartBlock) and has_single_bar(block.chart)):
            yield block.filter_columns(medium) if isinstance(block, ReportTable) else block
