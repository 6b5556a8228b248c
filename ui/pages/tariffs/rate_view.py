"""A read-only view of a published revision: its rate table and its other rules."""

from PySide6.QtCore import QSignalBlocker

from app.core.i18n import LANGUAGES, Text, TextLike
from app.reports.table import TableCell, TableColumn
from app.tariffs.cell_fields import PriceField
from app.tariffs.clauses import format_clause
from app.tariffs.editing.descriptions import (
    HIDDEN_FIELDS,
    SECTION_FIELDS,
    RevisionSection,
    describe_cell_unit,
    describe_cell_value,
    describe_node_location,
    describe_reference,
    find_cell_clause,
    list_sections,
)
from app.tariffs.editing.node import DraftNode, build_draft_tree, get_value_node, to_raw
from app.tariffs.editing.rule_table import find_price_cells
from app.tariffs.revision import Revision
from ui.language import get_language, tr
from ui.widgets.controls import ComboBox
from ui.widgets.labels import Label
from ui.widgets.layout import Card, CollapsibleSection
from ui.widgets.table import TableView

_ITEM_COLUMN = TableColumn(Text("項目", "Item"))
_CLAUSE_COLUMN = TableColumn(Text("条項", "Clause"), "label")
_NOT_ENTERED_CELL = TableCell(Text("未入力", "not entered"), "warning")


class RateView(Card):
    def __init__(self) -> None:
        super().__init__()
        self._root: DraftNode | None = None
        self._sections: list[RevisionSection] = []
        self.section_combo_box = ComboBox()
        self.section_combo_box.setAccessibleName(tr(Text("表示するプラン・規定", "Plan or rules to show")))
        self.section_combo_box.currentIndexChanged.connect(self._show_section)
        self.price_table = TableView(
            Text("料金表", "Rate table"),
            [
                _ITEM_COLUMN,
                TableColumn(Text("料金（税込）", "Price, with tax"), "number"),
                TableColumn(Text("単位", "Unit"), "label"),
                _CLAUSE_COLUMN,
            ],
        )
        self.rule_table = TableView(
            Text("規定", "Rules"), [_ITEM_COLUMN, TableColumn(Text("内容", "Value")), _CLAUSE_COLUMN]
        )
        self._rules_section = CollapsibleSection(Text("そのほかの規定", "Other rules"))
        self._rules_section.add_items(self.rule_table)
        self.header.addWidget(Label(Text("料金表", "Rates"), "heading"))
        self.header.addWidget(self.section_combo_box, 1)
        self.add_items(self.price_table, self._rules_section)

    def show_revision(self, revision: Revision) -> None:
        previous_path = self._sections[self.section_combo_box.currentIndex()].path if self._sections else None
        self._root = build_draft_tree(to_raw(revision))
        self._sections = list_sections(self._root)
        paths = [section.path for section in self._sections]
        with QSignalBlocker(self.section_combo_box):
            self.section_combo_box.clear()
            self.section_combo_box.addItems([tr(section.title) for section in self._sections])
            self.section_combo_box.setCurrentIndex(
                paths.index(previous_path) if previous_path in paths else 0
            )
        self._show_section()

    def _show_section(self) -> None:
        assert self._root is not None
        path = self._sections[self.section_combo_box.currentIndex()].path
        cells = [
            cell
            for cell in self._root.find_node(*path).iter_cells()
            if path or cell.path[0] not in SECTION_FIELDS
        ]
        prices = [price for cell in cells for price in find_price_cells(cell)]
        rules = [
            cell for cell in cells if not isinstance(cell.field, PriceField) and _is_visible_rule_cell(cell)
        ]
        self.price_table.set_rows([_build_price_row(cell, len(path)) for cell in prices])
        self.rule_table.set_rows([_build_rule_row(cell, len(path)) for cell in rules])
        self.price_table.setVisible(bool(prices))
        self._rules_section.toggle_button.setVisible(bool(prices))
        if not prices:
            self._rules_section.set_expanded(True)


def _build_price_row(cell: DraftNode, skip_count: int) -> list[TableCell | TextLike]:
    price = _NOT_ENTERED_CELL if cell.is_blank else TableCell(describe_cell_value(cell), "strong")
    return [
        describe_node_location(cell, skip_count),
        price,
        describe_cell_unit(cell),
        format_clause(find_cell_clause(cell)),
    ]


def _build_rule_row(cell: DraftNode, skip_count: int) -> list[TextLike]:
    value = f"{tr(describe_reference(cell) or describe_cell_value(cell))} {tr(describe_cell_unit(cell))}"
    return [
        describe_node_location(get_value_node(cell), skip_count),
        value,
        format_clause(find_cell_clause(cell)),
    ]


def _is_visible_rule_cell(cell: DraftNode) -> bool:
    is_other_language = cell.step in LANGUAGES and cell.step != get_language()
    return not (
        is_other_language
        or cell.step in (*HIDDEN_FIELDS, "clause", "band", "up_to", "id")
        or cell.value in (None, "", [])
        or cell.value is False
    )
