"""A read-only table with aligned numeric columns."""

from collections.abc import Iterator, Sequence

from msgspec import Struct, structs
from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QFont, QFontMetrics, QKeyEvent, QKeySequence, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from app.core.i18n import TextLike, prefix_heading
from app.reports.table import CellValue, ReportTable, TableCell, TableColumn, TableRow
from ui.language import localize
from ui.widgets.clipboard import copy_cells
from ui.widgets.focus import ENTER_KEYS
from ui.widgets.labels import format_tooltip, set_role, wrap_heading
from ui.widgets.theme import get_colors

type ModelIndex = QModelIndex | QPersistentModelIndex

ROW_HEIGHT = 28
ALIGN_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
ALIGN_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_PADDING = 20
_MIN_STRETCHED_WIDTH, _MIN_WIDTH_WITH_DETAILS = 110, 170
_MIN_ELIDED_WIDTH = 80  # names are elided before numbers are
_SIZE_CACHE_LIMIT = 20_000
_MAX_COLUMN_WIDTH = 320


class _DisplayCell(Struct, frozen=True):
    """The displayed text and style of a cell."""

    text: str
    role: str = ""


class TableView(QTableWidget):
    """Uses Qt's own items instead of a Python model, so that painting makes no calls into Python."""

    row_selected = Signal(int)
    row_activated = Signal(int)

    def __init__(self, name: TextLike, columns: Sequence[TableColumn], fit_height: bool = True) -> None:
        super().__init__()
        self._fits_height = fit_height
        self._columns: tuple[TableColumn, ...] = ()
        self._text_widths: dict[_DisplayCell, int] = {}
        self._wrapped_heights: dict[tuple[_DisplayCell, int], int] = {}
        self._cells: list[list[_DisplayCell]] = []
        self._rendered_cells: list[list[_DisplayCell]] = []  # with hidden details moved into the first cell
        self._group_rows: set[int] = set()
        self.setAccessibleName(localize(name))
        set_role(self, "plain")
        self.setShowGrid(False)
        self.setTabKeyNavigation(False)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        self.horizontalHeader().setMinimumSectionSize(_PADDING)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionsClickable(False)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.setWordWrap(fit_height)
        if fit_height:
            self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.set_columns(columns)
        self.itemSelectionChanged.connect(self._emit_row_selected)
        self.cellDoubleClicked.connect(self._emit_row_activated)

    def set_columns(self, columns: Sequence[TableColumn]) -> None:
        self._columns = tuple(columns)
        self._cells, self._rendered_cells = [], []
        self.setRowCount(0)
        self.setColumnCount(len(columns))
        for index, column in enumerate(columns):
            heading = QTableWidgetItem(localize(column.title))
            heading.setTextAlignment(ALIGN_RIGHT if column.is_numeric else ALIGN_LEFT)
            self.setHorizontalHeaderItem(index, heading)
        self._update_layout()

    def show_table(self, table: ReportTable) -> None:
        if tuple(table.columns) != self._columns:
            self.set_columns(table.columns)
        self.set_rows(table.rows)

    def set_rows(self, rows: Sequence[TableRow | Sequence[CellValue | TableCell]]) -> None:
        """Set the rows. Only changed cells are updated, so it can be called on every keystroke."""
        table_rows = [row if isinstance(row, TableRow) else TableRow(row) for row in rows]
        previous_cells, self._cells = self._cells, [self._build_display_cells(row) for row in table_rows]
        if self._cells == previous_cells:
            return
        self.setRowCount(len(rows))
        self._group_rows = {row_index for row_index, row in enumerate(table_rows) if row.style == "group"}
        self.clearSpans()
        for row_index in self._group_rows if len(self._columns) > 1 else ():
            self.setSpan(row_index, 0, 1, len(self._columns))
        self._update_layout()

    def get_cell_texts(self) -> list[list[str]]:
        return [[cell.text for cell in cells] for cells in self._cells]

    def get_selected_rows(self) -> list[int]:
        return sorted(index.row() for index in self.selectionModel().selectedRows())

    def get_current_row(self) -> int:
        """Return the index of the selected row, or -1 if there is none."""
        selected = self.get_selected_rows()
        return self.currentRow() if self.currentRow() in selected else next(iter(selected), -1)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            texts = self.get_cell_texts()
            all_rows = [[localize(column.title) for column in self._columns], *texts]
            copy_cells([texts[index] for index in self.get_selected_rows()] or all_rows)
        elif event.key() in ENTER_KEYS and self.currentRow() >= 0:
            self.row_activated.emit(self.currentRow())
        else:
            super().keyPressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self._fits_height and not event.angleDelta().x():
            event.ignore()
        else:
            super().wheelEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            previous_height = self.height()
            self._update_layout()
            if self.height() != previous_height:  # a layout ignores invalidation while it sets geometries
                QTimer.singleShot(0, self, self._invalidate_ancestor_layouts)

    def _invalidate_ancestor_layouts(self) -> None:
        widget: QWidget | None = self
        while widget is not None:
            widget.updateGeometry()
            widget = widget.parentWidget()

    def _build_display_cells(self, row: TableRow) -> list[_DisplayCell]:
        role = "" if row.style == "plain" else "strong"
        cells = [
            _DisplayCell(localize(text), (cell.role or role) if isinstance(cell, TableCell) else role)
            for text, cell in zip(ReportTable(self._columns, ()).format_row(row), row.cells, strict=False)
        ]
        return cells + [_DisplayCell("")] * (len(self._columns) - len(cells))

    def _render_cells(self, rows: list[list[_DisplayCell]]) -> None:
        previous_rows, self._rendered_cells = self._rendered_cells, rows
        for row_index, cells in enumerate(rows):
            previous_cells = previous_rows[row_index] if row_index < len(previous_rows) else None
            for column_index, cell in enumerate(cells):
                previous_cell = previous_cells[column_index] if previous_cells else None
                if previous_cell != cell:
                    self._update_cell(row_index, column_index, cell, previous_cell)

    def _update_cell(
        self, row_index: int, column_index: int, cell: _DisplayCell, previous_cell: _DisplayCell | None
    ) -> None:
        has_same_style = previous_cell is not None and self._fits_height and previous_cell.role == cell.role
        if has_same_style and (item := self.item(row_index, column_index)) is not None:
            item.setText(cell.text)
        else:
            self.setItem(row_index, column_index, self._create_item(cell, self._columns[column_index]))

    def _create_item(self, cell: _DisplayCell, column: TableColumn) -> QTableWidgetItem:
        item = QTableWidgetItem(cell.text)
        item.setTextAlignment(ALIGN_RIGHT if column.is_numeric else ALIGN_LEFT)
        if not (self._fits_height or column.is_numeric):
            item.setToolTip(format_tooltip(cell.text))
        if cell.role == "strong":
            item.setFont(self._create_bold_font())
        elif cell.role:
            item.setForeground(QColor(getattr(get_colors(), cell.role)))
        return item

    def _measure_cell_width(self, cell: _DisplayCell) -> int:
        if cell not in self._text_widths:
            if len(self._text_widths) > _SIZE_CACHE_LIMIT:
                self._text_widths.clear()
            advance = self._get_font_metrics(cell).horizontalAdvance
            self._text_widths[cell] = max(map(advance, cell.text.split("\n"))) + _PADDING
        return self._text_widths[cell]

    def _get_font_metrics(self, cell: _DisplayCell) -> QFontMetrics:
        return QFontMetrics(self._create_bold_font()) if cell.role == "strong" else self.fontMetrics()

    def _create_bold_font(self) -> QFont:
        font = self.font()
        font.setBold(True)
        return font

    def _calculate_preferred_widths(self, rows: list[list[_DisplayCell]], headings: list[str]) -> list[int]:
        measured_rows = (
            list(map(_DisplayCell, headings)),
            *(cells for row_index, cells in enumerate(rows) if row_index not in self._group_rows),
        )
        return [
            min(_MAX_COLUMN_WIDTH, max(map(self._measure_cell_width, cells)))
            for cells in zip(*measured_rows, strict=True)
        ]

    def _format_headings(self, is_compact: bool) -> list[str]:
        titles = (localize(column.title) for column in self._columns)
        return [wrap_heading(title, self.fontMetrics()) if is_compact else title for title in titles]

    def _find_overflow_columns(self, widths: list[int]) -> list[int]:
        """Return the indexes of the detail columns to hide so that the table fits, leftmost first."""
        min_widths = [
            min(width, _MIN_WIDTH_WITH_DETAILS) if column.kind == "words" else width
            for column, width in zip(self._columns, widths, strict=True)
        ]
        excess_width, overflow_columns = sum(min_widths) - self.viewport().width(), []
        for column_index, column in enumerate(self._columns):
            if column.detail and excess_width > 0:
                overflow_columns.append(column_index)
                excess_width -= min_widths[column_index]
        return overflow_columns

    def _iter_layouts(self) -> Iterator[tuple[list[int], bool]]:
        """Yield the columns to hide and whether to wrap headings and labels, widest layout first."""
        widths = self._calculate_preferred_widths(self._cells, self._format_headings(is_compact=False))
        hidden = self._find_overflow_columns(widths)
        yield hidden, False
        yield hidden, True
        if self._fits_height:
            for index in range(len(self._columns) - 1, self._find_name_column() + 1, -1):
                yield (hidden := sorted({*hidden, index})), True

    def _update_layout(self) -> None:
        """Apply the widest layout that needs no horizontal scrolling."""
        for hidden, is_compact in self._iter_layouts():
            rows = [self._merge_hidden_cells(cells, hidden) for cells in self._cells]
            headings = self._format_headings(is_compact)
            widths = self._calculate_column_widths(rows, headings, hidden, is_compact)
            if sum(widths) <= self.viewport().width():
                break
        self._render_cells(rows)
        for column_index, (heading, width) in enumerate(zip(headings, widths, strict=True)):
            self.model().setHeaderData(column_index, Qt.Orientation.Horizontal, heading)
            self.setColumnHidden(column_index, column_index in hidden)
            self.setColumnWidth(column_index, width)
        if self._fits_height:
            self._update_height(widths)

    def _find_name_column(self) -> int:
        """Return the index of the column that names a row: the first, unless that is a row number."""
        return int([column.is_numeric for column in self._columns[:2]] == [True, False])

    def _merge_hidden_cells(self, cells: list[_DisplayCell], hidden: list[int]) -> list[_DisplayCell]:
        """Return `cells` with the `hidden` ones as lines below the name. Only a detail omits its title."""
        if not hidden:
            return cells
        name_index = self._find_name_column()
        lines = [cells[name_index].text]
        for index in hidden:
            column, text = self._columns[index], cells[index].text
            has_title = text and not column.detail and localize(column.title)
            lines.append(localize(prefix_heading(column.title, text)) if has_title else text)
        name_cell = structs.replace(cells[name_index], text="\n".join(filter(None, lines)))
        return [*cells[:name_index], name_cell, *cells[name_index + 1 :]]

    def _calculate_column_widths(
        self, rows: list[list[_DisplayCell]], headings: list[str], hidden: list[int], is_compact: bool
    ) -> list[int]:
        """Return widths that fill the viewport, stretching the text columns if there are any."""
        preferred_widths = self._calculate_preferred_widths(rows, headings)
        widths = [0 if index in hidden else width for index, width in enumerate(preferred_widths)]
        visible_columns = [index for index in range(len(widths)) if index not in hidden]
        stretched = [index for index in visible_columns if self._can_wrap(index, rows, is_compact)]
        if not stretched:
            is_numeric = all(column.is_numeric for column in self._columns)
            stretched = visible_columns if is_numeric else visible_columns[:1]
        preferred_total = sum(widths[index] for index in stretched)
        spare_width = self.viewport().width() - (sum(widths) - preferred_total)
        min_width = _MIN_STRETCHED_WIDTH if self._fits_height else _MIN_ELIDED_WIDTH
        for index in sorted(stretched, key=widths.__getitem__):  # a narrow column may exceed its share
            preferred_width, heading_width = (
                widths[index],
                self._measure_cell_width(_DisplayCell(headings[index])),
            )
            widths[index] = max(
                min(preferred_width, min_width),
                heading_width,
                spare_width * preferred_width // preferred_total,
            )
            preferred_total -= preferred_width
            spare_width -= widths[index]
        return widths

    def _can_wrap(self, column_index: int, rows: list[list[_DisplayCell]], is_compact: bool) -> bool:
        kind = self._columns[column_index].kind
        is_multiline = ("\n" in cells[column_index].text for cells in rows)
        return kind == "words" or (is_compact and (kind == "label" or any(is_multiline)))

    def _update_height(self, widths: list[int]) -> None:
        height = self.horizontalHeader().sizeHint().height() + 2
        for row_index, cells in enumerate(self._rendered_cells):
            cell_widths = [sum(widths)] if row_index in self._group_rows else widths
            wrapped_heights = [
                self._measure_wrapped_height(cell, width)
                for cell, width in zip(cells, cell_widths, strict=False)
                if width and (self._measure_cell_width(cell) > width or "\n" in cell.text)
            ]
            self.setRowHeight(row_index, row_height := max([ROW_HEIGHT, *wrapped_heights]))
            height += row_height
        overflows = sum(widths) > self.viewport().width()
        self.setFixedHeight(height + (self.horizontalScrollBar().sizeHint().height() if overflows else 0))

    def _measure_wrapped_height(self, cell: _DisplayCell, width: int) -> int:
        if (cell, width) not in self._wrapped_heights:
            if len(self._wrapped_heights) > _SIZE_CACHE_LIMIT:
                self._wrapped_heights.clear()
            bounds = QRect(0, 0, width - _PADDING, 0)
            text_rect = self._get_font_metrics(cell).boundingRect(bounds, Qt.TextFlag.TextWordWrap, cell.text)
            self._wrapped_heights[cell, width] = text_rect.height() + 12
        return self._wrapped_heights[cell, width]

    def _emit_row_selected(self) -> None:
        self.row_selected.emit(self.get_current_row())

    def _emit_row_activated(self, row: int) -> None:
        self.row_activated.emit(row)
