"""Forms and tables for one section of a draft. Input is written directly to the draft."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from msgspec.structs import replace
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QMenu, QWidget

from app.core.errors import InputError
from app.core.fields import ChoiceField, Field, TextField
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.descriptions import (
    HIDDEN_FIELDS,
    SECTION_FIELDS,
    describe_node,
    describe_node_location,
)
from app.tariffs.editing.draft_operations import (
    add_blank_rule,
    is_document_fees,
    list_blank_values,
    list_rule_classes,
    move_rule,
)
from app.tariffs.editing.draft_parser import DraftIssue
from app.tariffs.editing.node import DraftNode, build_draft_tree, set_draft_value
from app.tariffs.editing.rule_table import NO_SELECTION, RuleTable, build_editor_field, format_cell_input
from app.tariffs.rules.charge_rule import ChargeRule
from ui.language import get_language
from ui.widgets import messages
from ui.widgets.editors import FieldEditor
from ui.widgets.focus import scroll_to_widget
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.labels import Label, create_button, escape_mnemonic
from ui.widgets.layout import MARGIN, Card, CollapsibleSection, create_column

_PRICE_COLUMN_WIDTH = 110
_TRANSLATION_PLACEHOLDER = Text("空欄なら、もう一方の言語と同じ", "If empty, the same as the other language")
_GENERATED_ID_PLACEHOLDER = Text("空欄なら自動", "made for you, if empty")
_REMOVE_LABEL = Text("外す", "Remove")
_RULE_ORDER_HINT = Text(
    "上から順に計算します。最低月額料金と率の割引は、それより上にある料金だけを数えます。",
    "They are priced from the top. A monthly minimum or a percentage counts only the charges above it.",
)
# Rule fields that are collapsed while empty, in display order.
_ADVANCED_FIELDS = (
    *("cap", "first_bills", "from_bill", "until_bill", "billing_months", "prompt", "needs"),
    *("only_with", "not_with", "month_shift_from", "exact_levy", "misprint_of", "opening_days"),
    *("voltage", "from_size", "below_size", "closed", "clause", "id"),
)
_ALWAYS_COLLAPSED_FIELDS = ("clause", "id")
_LEADING_FIELDS = ("name", "price", "percent", "per", "of")
_TABLE_HINTS = {
    "prices": Text(
        "段階を増やすには、行を複製します。最後の段階の上限は空欄にします。時間帯は最初の行だけに入力します。",
        "To add a tier, duplicate a row. Leave the last tier's limit empty. "
        "Give the band on its first row only.",
    ),
    "bands": Text(
        "時間が空欄の時間帯が、残りの時間をすべて受け持ちます。名称が空欄の行は、上の時間帯の続きです。",
        "The band with no hours takes all that the others leave. "
        "A row with no name adds hours to the band above.",
    ),
}


class DraftForm(QWidget):
    edited = Signal()
    structure_changed = Signal(object)  # a rule was added, moved or removed at this path; rebuild the form

    def __init__(self, draft: JsonObject, location_skip_count: int = 0) -> None:
        super().__init__()
        self._draft, self._location_skip_count = draft, location_skip_count
        self.editors: dict[CellPath, FieldEditor] = {}
        self.grids: dict[CellPath, EditableGrid[JsonObject]] = {}
        self._collapsible_sections: list[CollapsibleSection] = []
        self.cards = create_column(gap=MARGIN)
        self.setLayout(self.cards)

    def add_rule_cards(self, node: DraftNode, excluded_fields: Iterable[str] = ()) -> None:
        """Add a card for the cells of `node`, and further cards for its nested rules."""
        hidden_fields = {*HIDDEN_FIELDS, *excluded_fields, *(() if node.path else SECTION_FIELDS)}
        children = [child for child in node.children if child.step not in hidden_fields]
        # Only bundled plans are inferred, but a supervisor who has verified one can clear the field.
        children = [child for child in children if child.step != "inferred" or child.value]
        nested_nodes = [child for child in children if not child.is_cell and child.model_class is not Text]
        rule_lists = [child for child in nested_nodes if child.is_rule_list]
        missing_nodes = [child for child in nested_nodes if _is_absent(child) and child not in rule_lists]
        cells = [child for child in children if child not in nested_nodes]
        if cells or missing_nodes:
            addable_nodes = [
                child for child in nested_nodes if child in missing_nodes or is_document_fees(child)
            ]
            self.cards.addWidget(self._build_card(node, cells, addable_nodes))
        for child in rule_lists:
            self._add_rule_list(child)
        for child in nested_nodes:
            if child not in (*missing_nodes, *rule_lists):
                (self._add_table_card if child.is_list else self.add_rule_cards)(child)

    def _add_rule_list(self, list_node: DraftNode) -> None:
        add_button = _build_menu_button(
            Text("料金・割引を追加", "Add a charge or discount"),
            [
                (rule_class.title, partial(self._on_add_rule, list_node.path, rule_class))
                for rule_class in list_rule_classes(list_node)
            ],
        )
        heading = Card(list_node.caption.label)
        heading.header.addWidget(add_button)
        heading.add_items(Label(_RULE_ORDER_HINT, "muted", wrap=True))
        self.cards.addWidget(heading)
        for rule_node in list_node.children:
            self._add_charge_rule_card(rule_node)

    def _add_charge_rule_card(self, rule_node: DraftNode) -> None:
        """Add a card that shows the rule's prices and collapses its other fields."""
        cells = [child for child in rule_node.children if child.is_cell or child.model_class is Text]
        nested_nodes = [child for child in rule_node.children if child not in cells]
        if not getattr(rule_node.model_class, "has_derived_id", False):  # only an option's id can be shared
            cells = [child for child in cells if child.step != "id"]
        advanced_cells = [
            child
            for child in cells
            if child.step in _ADVANCED_FIELDS and (child.step in _ALWAYS_COLLAPSED_FIELDS or not child.value)
        ]
        missing_nodes = [child for child in nested_nodes if _is_absent(child)]
        card = Card(describe_node_location(rule_node, self._location_skip_count))
        if missing_nodes:
            card.header.addWidget(self._build_add_button(missing_nodes))
        for offset, label in ((-1, Text("上へ", "Up")), (1, Text("下へ", "Down"))):
            card.header.addWidget(
                create_button(label, partial(self._on_move_rule, rule_node.path, offset), quiet=True)
            )
        card.header.addWidget(self._build_remove_button(_REMOVE_LABEL, rule_node))
        primary_cells = [child for child in cells if child not in advanced_cells]
        card.add_items(self.build_form_layout(sorted(primary_cells, key=_get_display_order)))
        for child in nested_nodes:
            if child.is_list and child not in missing_nodes:
                card.add_items(*self._build_table_widgets(child))
        section = CollapsibleSection(Text("条件・条項など", "Conditions, clause and more"))
        self._collapsible_sections.append(section)
        advanced_cells.sort(key=lambda child: _ADVANCED_FIELDS.index(str(child.step)))
        section.add_items(self.build_form_layout(advanced_cells))
        card.add_items(section)
        self.cards.addWidget(card)
        for child in nested_nodes:
            if not child.is_list and child not in missing_nodes:
                self.add_rule_cards(child)

    def _on_add_rule(self, path: CellPath, rule_class: type[ChargeRule]) -> None:
        list_node = build_draft_tree(self._draft).find_node(*path)
        self.structure_changed.emit(add_blank_rule(list_node, rule_class))

    def _on_move_rule(self, path: CellPath, offset: int) -> None:
        self.structure_changed.emit(move_rule(build_draft_tree(self._draft).find_node(*path), offset))

    def build_form_layout(self, children: Iterable[DraftNode]) -> QGridLayout:
        form, position = QGridLayout(), 0
        form.setHorizontalSpacing(24)
        for child in children:
            position += position % 2 if child.model_class is Text else 0  # put both languages in one row
            for cell in child.children if child.model_class is Text else [child]:
                form.addWidget(self._build_editor(cell), position // 2, position % 2)
                position += 1
        for column_index in (0, 1):
            form.setColumnStretch(column_index, 1)
        return form

    def show_issues(self, issues: Iterable[DraftIssue]) -> None:
        for editor in self.editors.values():
            editor.clear_error()
        for grid in self.grids.values():
            grid.clear_errors()
        for issue in reversed(list(issues)):
            if issue_editor := self._find_editor(issue.path):
                issue_editor.show_error(InputError("", issue.reason))
            elif location := self._find_grid_cell(issue.path):
                grid, row_index, key = location
                grid.show_error(InputError(f"[{row_index}].{key}", issue.reason))

    def focus_path(self, path: CellPath) -> bool:
        """Focus the editor at `path` or the first one below it, and return whether one exists."""
        descendants = (
            widget
            for widget_path, widget in (self.editors | self.grids).items()
            if widget_path[: len(path)] == path
        )
        target: QWidget | None = self._find_editor(path)
        if target is None and (location := self._find_grid_cell(path)):
            target, row_index, key = location
            target.focus_cell(row_index, key)
        if target := target or next(descendants, None):
            for section in self._collapsible_sections:
                section.set_expanded(section.is_expanded() or section.isAncestorOf(target))
            target.setFocus()
            scroll_to_widget(target)
        return target is not None

    def _find_editor(self, path: CellPath) -> FieldEditor | None:
        return self.editors.get(path) or self.editors.get((*path, get_language()))

    def _find_grid_cell(self, path: CellPath) -> tuple[EditableGrid[JsonObject], int, str] | None:
        grid_path = next((grid_path for grid_path in self.grids if path[: len(grid_path)] == grid_path), None)
        if not grid_path:
            return None
        table = RuleTable(build_draft_tree(self._draft).find_node(*grid_path))
        return self.grids[grid_path], *table.locate_cell(path)

    def _build_card(self, node: DraftNode, cells: list[DraftNode], missing_nodes: list[DraftNode]) -> Card:
        has_location = len(node.path) > self._location_skip_count
        card = Card(
            describe_node_location(node, self._location_skip_count)
            if has_location
            else Text("基本事項", "Particulars")
        )
        if any(map(list_blank_values, missing_nodes)):
            card.header.addWidget(self._build_add_button(missing_nodes))
        if (node.optional or is_document_fees(node.parent)) and has_location:
            card.header.addWidget(self._build_remove_button(Text("この規定を外す", "Remove"), node))
        card.add_items(self.build_form_layout(cells))
        return card

    def _build_add_button(self, missing_nodes: list[DraftNode]) -> QWidget:
        return _build_menu_button(
            Text("規定を追加", "Add a rule"),
            [
                (label, partial(self._replace_node, child.path, blank_value))
                for child in missing_nodes
                for label, blank_value in list_blank_values(child)
            ],
        )

    def _build_remove_button(self, label: Text, node: DraftNode) -> QWidget:
        return create_button(label, partial(self._on_remove_rule, node), "delete", quiet=True)

    def _on_remove_rule(self, node: DraftNode) -> None:
        question = Text("「{rule}」をこの下書きから外しますか。", "Remove “{rule}” from this draft?")
        if not messages.confirm_action(self, question.format(rule=describe_node(node)), _REMOVE_LABEL):
            return
        if node.is_charge_rule and node.parent:
            remaining_rules = [rule for index, rule in enumerate(node.parent.value) if index != node.step]
            self._replace_node(node.parent.path, remaining_rules)
        elif node.parent and is_document_fees(node.parent):
            remaining_fees = {key: fee for key, fee in node.parent.value.items() if key != node.step}
            self._replace_node(node.parent.path, remaining_fees or None)
        else:
            self._replace_node(node.path, None)

    def _replace_node(self, path: CellPath, value: Any) -> None:
        set_draft_value(self._draft, path, value)
        self.structure_changed.emit(path)

    def _build_editor(self, cell: DraftNode) -> FieldEditor:
        field = build_editor_field(cell)
        if cell.parent and cell.parent.model_class is None:  # a dict entry, labeled by its key
            field = replace(field, label=describe_node(cell))
        editor = self.editors[cell.path] = FieldEditor(field)
        offers_no_selection = isinstance(field, ChoiceField) and field.parse_value(NO_SELECTION)
        editor.set_value(
            format_cell_input(cell, get_language()) or (NO_SELECTION if offers_no_selection else "")
        )
        if cell.parent and cell.parent.model_class is Text and cell.step != get_language():
            editor.set_placeholder(_TRANSLATION_PLACEHOLDER)
        if cell.step == "id":
            editor.set_placeholder(_GENERATED_ID_PLACEHOLDER)
        editor.edited.connect(partial(self._on_editor_changed, cell.path))
        return editor

    def _on_editor_changed(self, path: CellPath) -> None:
        input_value = self.editors[path].get_value()
        set_draft_value(self._draft, path, "" if input_value == NO_SELECTION else input_value)
        self.edited.emit()

    def _add_table_card(self, node: DraftNode) -> None:
        card = Card(describe_node_location(node, self._location_skip_count))
        card.add_items(*self._build_table_widgets(node))
        self.cards.addWidget(card)

    def _build_table_widgets(self, node: DraftNode) -> list[QWidget]:
        table, title = RuleTable(node), describe_node_location(node, self._location_skip_count)
        columns = [
            GridColumn(field, width=_get_column_width(field), stretch=isinstance(field, TextField))
            for field in table.columns
        ]
        grid = self.grids[node.path] = EditableGrid(title, columns, dict)
        grid.set_rows(table.to_rows(get_language()))
        grid.view.set_visible_row_count(len(grid.get_rows()))
        grid.changed.connect(partial(self._on_grid_changed, table))
        hint = _TABLE_HINTS.get(str(node.step))
        return [grid, Label(hint, "muted", wrap=True)] if hint else [grid]

    def _on_grid_changed(self, table: RuleTable) -> None:
        grid = self.grids[table.node.path]
        rows = grid.get_rows()
        grid.view.set_visible_row_count(len(rows))
        set_draft_value(self._draft, table.node.path, table.from_rows(rows))
        self.edited.emit()


def _get_display_order(cell: DraftNode) -> int:
    if cell.step in _LEADING_FIELDS:
        return _LEADING_FIELDS.index(str(cell.step))
    return len(_LEADING_FIELDS) + (cell.step in _ADVANCED_FIELDS)


def _is_absent(node: DraftNode) -> bool:
    return node.value in (None, []) and (node.optional or not node.required)


def _build_menu_button(title: Text, actions: list[tuple[Text, Callable[[], None]]]) -> QWidget:
    menu_button = create_button(title, lambda: None, "add", quiet=True)
    menu = QMenu(menu_button)
    for label, action in actions:
        menu.addAction(escape_mnemonic(label), action)
    menu_button.clicked.connect(lambda: menu.popup(menu_button.mapToGlobal(menu_button.rect().bottomLeft())))
    return menu_button


def _get_column_width(field: Field[Any]) -> int:
    """Return the column width, or 0 to fit the heading, which is too narrow for a long price."""
    return _PRICE_COLUMN_WIDTH if field.name == "price" else 0
