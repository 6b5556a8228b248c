"""A widget that displays any report, or the reason that there is none."""

from collections.abc import Sequence
from typing import assert_never

from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QScrollArea, QWidget

from app.core.errors import InputError, Notice
from app.core.i18n import Text, TextLike, prefix_heading, to_verbatim_text
from app.core.request_parser import MissingInputError
from app.reports.charts import Chart
from app.reports.models import (
    CONDITIONS_TITLE,
    BulletListBlock,
    CalloutBlock,
    ChartBlock,
    HeadingBlock,
    KeyValueBlock,
    ParagraphBlock,
    Report,
    ReportBlock,
    ReportSection,
    build_conditions_block,
)
from app.reports.table import ReportTable
from ui.charts.view import ChartView
from ui.language import localize
from ui.widgets.banners import Banner, EmptyState, WarningSummary
from ui.widgets.editors import describe_missing_input
from ui.widgets.labels import Label, escape_mnemonic, set_role
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    Card,
    CollapsibleSection,
    clear_layout,
    create_column,
    create_row,
    wrap_in_widget,
)
from ui.widgets.result_header import HeadlineView, SummarySentenceView
from ui.widgets.table import TableView

_PIXELS_PER_MM, _MIN_CHART_HEIGHT = 4, 150
_OVERVIEW_HEIGHT, _MIN_WIDTH_FOR_SIDE_OVERVIEW = 100, 600
_MIN_WIDTH_FOR_BUTTON_ROW = 470
_BULLET = Text("・{item}", "• {item}")
_AWAITING_INPUT_TITLE = Text("入力すると、ここに答えが出ます", "The answer appears here as you type")
_INVALID_INPUT_TITLE = Text("入力を確認してください", "Please check the inputs")


class ReportView(QWidget):
    """Fast enough to update on every keystroke: widgets are reused, and collapsed sections are empty.

    A page adds its own buttons to `buttons`. The row signals identify a table by its key.
    """

    OBJECT_NAME = "report"  # `findChildren` is much faster by name than by Python class

    report_shown = Signal()
    row_selected = Signal(str, int)
    row_activated = Signal(str, int)

    def __init__(self, icon: str = "info", with_conditions: bool = False) -> None:
        super().__init__()
        self.setObjectName(self.OBJECT_NAME)
        self.report: Report | None = None
        self._with_conditions = with_conditions
        self.empty_state = EmptyState(_AWAITING_INPUT_TITLE, icon=icon)
        self.headline = HeadlineView(wrap=True)
        self.sentence = SummarySentenceView()
        self.warning_summary = WarningSummary()
        self.buttons = create_row(STRETCH)
        self.sections: list[ReportSectionView] = []
        self._overview: ChartView | None = None
        header_card, self._below_warnings_layout = Card(), create_column()
        header_card.add_items(
            self.headline, self.sentence, self.warning_summary, self._below_warnings_layout, self.buttons
        )
        self._cards = create_column(header_card, gap=MARGIN)
        self._content = wrap_in_widget(self._cards)
        self.setLayout(create_column(self._content, self.empty_state))
        self._content.hide()

    def show_report(self, report: Report) -> None:
        self.report = report
        self.headline.show_total(report.headline, report.caption, report.certainty)
        self._show_overview(report.visible_overview)
        self.sentence.set_text(report.sentence)
        self.sentence.setVisible(bool(report.sentence))
        cautions = (
            Notice("", caution if isinstance(caution, Text) else to_verbatim_text(caution))
            for caution in report.cautions
        )
        self.warning_summary.show_notices((*cautions, *report.warnings), report.notes)
        sections = self._get_report_sections(report)
        while len(self.sections) < len(sections):
            self.sections.append(ReportSectionView(self))
            self._cards.addWidget(self.sections[-1])
        for index, view in enumerate(self.sections):
            view.show_section(sections[index] if index < len(sections) else None)
        self.empty_state.hide()
        self._content.show()
        self.report_shown.emit()

    def show_empty_state(self, title: TextLike, hint: TextLike | None = None) -> None:
        """Replace the report, which no longer matches the input, with `title` and `hint`."""
        self.report = None
        self.headline.clear()
        self._show_overview(None)
        self.sentence.set_text("")
        self.empty_state.set_text(title, hint)
        self._content.hide()
        self.empty_state.show()

    def show_input_error(self, error: InputError) -> None:
        if isinstance(error, MissingInputError):
            self.show_empty_state(_AWAITING_INPUT_TITLE, describe_missing_input(error))
        else:
            self.show_empty_state(_INVALID_INPUT_TITLE, error.message)

    def find_table(self, key: str) -> TableView | None:
        """Return the visible table with `key`, if any."""
        tables = (block for view in self.sections for block in view.blocks if isinstance(block, _TableBlock))
        return next((block.view for block in tables if block.key == key), None)

    @property
    def chart(self) -> ChartView | None:
        """The first visible chart."""
        if self._overview is not None and not self._overview.isHidden():
            return self._overview
        return next(
            (block for view in self.sections for block in view.blocks if isinstance(block, ChartView)), None
        )

    def get_selected_row(self, key: str) -> int | None:
        table = self.find_table(key)
        return table.get_current_row() if table and table.get_current_row() >= 0 else None

    def _show_overview(self, chart: Chart | None) -> None:
        if chart is not None and self._overview is None:
            self._overview = ChartView()
            self._overview.setFixedHeight(_OVERVIEW_HEIGHT)
            self._position_overview()
        if self._overview is not None:
            self._overview.set_chart(chart)
            self._overview.setVisible(chart is not None)

    def _position_overview(self) -> None:
        """Put the overview chart beside the headline if the pane is wide enough, otherwise below it."""
        is_wide = self._get_pane_width() >= _MIN_WIDTH_FOR_SIDE_OVERVIEW
        target_layout = self.headline.side_layout if is_wide else self._below_warnings_layout
        if self._overview is not None and target_layout.indexOf(self._overview) < 0:
            target_layout.addWidget(self._overview, 1)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._position_overview()
        is_narrow = self._get_pane_width() < _MIN_WIDTH_FOR_BUTTON_ROW
        directions = QBoxLayout.Direction
        self.buttons.setDirection(directions.TopToBottom if is_narrow else directions.LeftToRight)

    def _get_pane_width(self) -> int:
        pane = self.parentWidget()
        while pane is not None and not isinstance(pane, QScrollArea):
            pane = pane.parentWidget()
        return (pane or self).width()

    def _get_report_sections(self, report: Report) -> list[ReportSection]:
        sections = report.filter_sections("screen")
        if self._with_conditions and report.conditions:
            sections.append(ReportSection(CONDITIONS_TITLE, [build_conditions_block(report.conditions)]))
        return sections


class ReportSectionView(Card):
    def __init__(self, owner: ReportView) -> None:
        super().__init__()
        self._owner = owner
        self.section: ReportSection | None = None
        self.blocks: list[QWidget] = []
        self._block_types: list[type] = []
        self._title, self.collapsible = Label(role="heading", wrap=True), CollapsibleSection("")
        self._layout = create_column()
        self._content = wrap_in_widget(self._layout)
        self.add_items(self._title, self.collapsible, self._content)
        self.collapsible.toggle_button.toggled.connect(self._render_blocks)

    def show_section(self, section: ReportSection | None) -> None:
        previous_section, self.section = self.section, section
        self.setVisible(section is not None)
        if section is None:
            self._sync_block_widgets([])
        elif section != previous_section:
            self._title.set_text(section.title)
            self._title.setVisible(bool(section.title) and not section.collapsed)
            self.collapsible.toggle_button.setText(escape_mnemonic(section.title))
            self.collapsible.toggle_button.setAccessibleName(localize(section.title))
            self.collapsible.setVisible(section.collapsed)
            self._render_blocks()

    def _render_blocks(self) -> None:
        if (section := self.section) is None:
            return
        blocks = section.blocks if self.collapsible.is_expanded() or not section.collapsed else ()
        self._sync_block_widgets(blocks)
        self._content.setVisible(bool(blocks))
        for widget, block in zip(self.blocks, blocks, strict=True):
            _show_block(widget, block, section.title)

    def _sync_block_widgets(self, blocks: Sequence[ReportBlock]) -> None:
        if (block_types := [type(block) for block in blocks]) != self._block_types:
            clear_layout(self._layout)
            self._block_types = block_types
            self.blocks = [self._create_block_widget(block) for block in blocks]
            for widget in self.blocks:
                self._layout.addWidget(widget)

    def _create_block_widget(self, block: ReportBlock) -> QWidget:
        match block:
            case ReportTable():
                return _TableBlock(self._owner)
            case ChartBlock():
                return ChartView()
            case CalloutBlock():
                return Banner(kind="warning")
        return Label(wrap=True, selectable=True)


class _TableBlock(QWidget):
    """A table, with the remarks for its selected row below it."""

    def __init__(self, owner: ReportView) -> None:
        super().__init__()
        self._owner, self._table, self._is_loading = owner, ReportTable((), ()), False
        self.view = TableView("", [])
        self.remarks_heading, self.remarks = Label(role="strong", wrap=True), Label(wrap=True)
        self.setLayout(create_column(self.view, self.remarks_heading, self.remarks))
        self.view.row_selected.connect(self._on_row_selected)
        self.view.row_activated.connect(self._on_row_activated)

    @property
    def key(self) -> str:
        return self._table.key

    def show_table(self, table: ReportTable, title: TextLike) -> None:
        self._table, self._is_loading = table, True
        self.view.setAccessibleName(localize(title))
        self.view.show_table(table)
        if table.selected_index is not None:
            self.view.clearSelection()
            self.view.selectRow(table.selected_index)
        self._is_loading = False
        self._show_remarks()

    def _on_row_selected(self, index: int) -> None:
        if not self._is_loading:
            self._show_remarks()
            self._owner.row_selected.emit(self.key, index)

    def _on_row_activated(self, index: int) -> None:
        self._owner.row_activated.emit(self.key, index)

    def _show_remarks(self) -> None:
        current_row = self.view.get_current_row()
        index = current_row if current_row >= 0 else self._table.selected_index
        remarks = None if index is None else self._table.rows[index].remarks
        lines = list(remarks.lines) if remarks else []
        for row in self._table.rows:
            if row.remarks and row.remarks.always_visible:
                subject = row.remarks.subject
                lines += [prefix_heading(subject, line) for line in row.remarks.lines if line not in lines]
        self.remarks_heading.set_text(remarks.subject if remarks else "")
        self.remarks.set_text(_format_bullets(lines))
        for label in (self.remarks_heading, self.remarks):
            label.setVisible(bool(lines))


def _show_block(widget: QWidget, block: ReportBlock, title: TextLike) -> None:
    if isinstance(block, ReportTable):
        assert isinstance(widget, _TableBlock)
        widget.show_table(block, title)
    elif isinstance(block, ChartBlock):
        assert isinstance(widget, ChartView)
        widget.setFixedHeight(max(_MIN_CHART_HEIGHT, round(_PIXELS_PER_MM * block.height_mm)))
        widget.set_chart(block.chart)
    elif isinstance(block, CalloutBlock):
        assert isinstance(widget, Banner)
        widget.set_text(block.text)
    else:
        assert isinstance(widget, Label)
        text, role = _format_block(block)
        widget.set_text(text)
        set_role(widget, role)


def _format_block(
    block: HeadingBlock | ParagraphBlock | BulletListBlock | KeyValueBlock,
) -> tuple[TextLike, str]:
    match block:
        case HeadingBlock():
            return block.text, "strong"
        case ParagraphBlock():
            return block.text, "muted" if block.small else ""
        case BulletListBlock():
            return _format_bullets(block.items), ""
        case KeyValueBlock():
            return "\n".join(localize(prefix_heading(label, value)) for label, value in block.pairs), ""
        case _:
            assert_never(block)


def _format_bullets(items: Sequence[TextLike]) -> str:
    return "\n".join(localize(_BULLET.format(item=item)) for item in items)
