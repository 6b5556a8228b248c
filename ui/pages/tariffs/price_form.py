"""A draft's first form: its dates and every price, which is all that most revisions change."""

from decimal import Decimal

from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractItemView, QLineEdit

from app.core.errors import InputError
from app.core.fields import NumberField, TextField
from app.core.i18n import Text, to_verbatim_text
from app.core.request_parser import JsonObject
from app.storage.tariffs.pending_changes import RevisionDraft
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.descriptions import (
    describe_cell_unit,
    describe_cell_value,
    describe_node,
    describe_node_location,
)
from app.tariffs.editing.diff import get_stable_path
from app.tariffs.editing.node import DraftNode, build_draft_tree, set_draft_value, to_raw
from app.tariffs.editing.price_change import PriceChange, parse_price_change
from app.tariffs.editing.rule_table import find_price_cells
from app.tariffs.editing.series import get_placeholder_series
from app.tariffs.rules.addon import Addon
from ui.language import tr
from ui.pages.tariffs.draft_form import DraftForm
from ui.widgets.editors import FieldEditor
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.labels import Label
from ui.widgets.layout import STRETCH, Card, create_row

PRICE_FORM_TITLE = Text("実施日と単価", "Dates and prices")
PRICE_FORM_FIELDS = ("start", "confirmed_until", "source")

_PRICE_KEY = "price"
_COLUMNS = (
    GridColumn(TextField("plan", Text("プラン", "Plan")), read_only=True, width=150, stretch=True),
    GridColumn(TextField("item", Text("項目", "Item")), read_only=True, width=200, stretch=True),
    GridColumn(TextField("unit", Text("単位", "Unit")), read_only=True, width=84),
    GridColumn(
        replace(cell_fields.YEN, name="old", label=Text("写した元", "Copied"), unit=""),
        read_only=True,
        width=92,
    ),
    # The last column, so that a pasted block with too many columns is rejected instead of truncated.
    GridColumn(
        replace(cell_fields.YEN, name=_PRICE_KEY, label=Text("新しい単価", "New price"), unit=""), width=104
    ),
)
_CHANGE_FIELD = TextField("change", Text("まとめて増減", "Change all by"), max_length=20)
_CHANGE_PLACEHOLDER = Text("+3% や +0.5円", "+3% or +0.5 yen")
_INVALID_CHANGE_MESSAGE = Text(
    "「+3%」「+0.5円」「-0.5円」のように入力してください。",
    "Enter a change such as +3%, +0.5 yen or -0.5 yen.",
)
_HINT = Text(
    "税込の単価です。Excelの列をコピーして、最初のセルで Ctrl+V で貼り付けられます。"
    "増減は写した元の単価に対するもので、%はすべての単価、円は1kWhあたりの単価に適用します（割引・追加料金を除く）。"
    "セルにも入力できます。"
    "段階や時間帯は、一覧でプランを選んで変更します。",
    "Prices include tax. Copy a column in Excel and press Ctrl+V on its first cell here. "
    "A change applies to the copied prices: a percentage to all but add-ons, and yen to those per kWh. "
    "A cell takes one too. "
    "To change tiers or bands, choose the plan in the list of parts.",
)


def _find_all_price_cells(root: DraftNode) -> list[DraftNode]:
    return [cell for section in ("plans", "addons") for cell in find_price_cells(root.find_node(section))]


def _find_new_formula_cells(root: DraftNode) -> list[DraftNode]:
    """Return the constants of the formulas that the draft adds."""
    return [
        cell
        for formula_set in root.find_node("adjustments").children
        for formula in formula_set.children
        if isinstance(formula.value, dict)
        and formula.value["series"] == get_placeholder_series(str(formula.step))
        for cell in formula.iter_cells()
        if isinstance(cell.field, NumberField) and cell.parent and cell.step in cell.parent.value
    ]


def _find_base_price(cell: DraftNode, original_cell: DraftNode | None) -> Decimal | None:
    """Return the price to which a change such as `+3%` applies. An add-on's own value may be signed."""
    is_addon = cell.parent is not None and issubclass(cell.parent.model_class or object, Addon)
    if original_cell is None or is_addon or cell.step not in ("price", "extra_price"):
        return None
    price: Decimal | None = original_cell.field.parse_value(original_cell.value)
    return price


def _build_row(cell: DraftNode, original_cell: DraftNode | None, price_text: str) -> JsonObject:
    return {
        "plan": tr(describe_node(cell.get_lineage()[1]) or to_verbatim_text("")),
        "item": tr(describe_node_location(cell, 2)),
        "unit": tr(describe_cell_unit(cell)),
        "old": tr(describe_cell_value(original_cell)) if original_cell else "",
        _PRICE_KEY: price_text,
    }


class PriceGrid(EditableGrid[JsonObject]):
    """Has a row for each of `cells`. A change such as `+3%` applies to the price in `original_cells`."""

    def __init__(self, cells: list[DraftNode], original_cells: list[DraftNode | None]) -> None:
        super().__init__(PRICE_FORM_TITLE, _COLUMNS, dict, fixed_rows=True)
        self.base_prices = list(map(_find_base_price, cells, original_cells, strict=True))
        self._is_per_kwh = ["tiers" in cell.path for cell in cells]
        for signal in (self.changed, self.view.itemDelegate().closeEditor):
            signal.connect(self._show_resolved_prices, Qt.ConnectionType.QueuedConnection)

    def apply_change(self, change: PriceChange) -> None:
        """Apply a percentage to every price, or an amount of yen to the prices per kWh."""
        rows = self.get_rows()
        for row, price, is_per_kwh in zip(rows, self.base_prices, self._is_per_kwh, strict=True):
            if price and (change.is_percent or is_per_kwh):
                row[_PRICE_KEY] = str(change.apply_to(price))
        self._commit_rows(rows)

    def resolve_rows(self) -> list[JsonObject]:
        """Return the rows with each change replaced by the resulting price."""
        rows = self.get_rows()
        for row, price in zip(rows, self.base_prices, strict=True):
            if price is not None and (change := parse_price_change(row.get(_PRICE_KEY, ""))):
                row[_PRICE_KEY] = str(change.apply_to(price))
        return rows

    def _show_resolved_prices(self) -> None:
        if self.view.state() != QAbstractItemView.State.EditingState:
            self._commit_rows(self.resolve_rows(), record_undo=False)


class PriceForm(DraftForm):
    def __init__(self, draft: RevisionDraft) -> None:
        super().__init__(draft.raw)
        root = build_draft_tree(draft.raw)
        original_cells = {
            get_stable_path(cell): cell
            for cell in _find_all_price_cells(build_draft_tree(to_raw(draft.copied_from)))
        }
        cells = [*_find_all_price_cells(root), *_find_new_formula_cells(root)]
        is_copy = draft.raw["terms"] == draft.copied_from.terms
        originals = [original_cells.get(get_stable_path(cell)) if is_copy else None for cell in cells]
        self.paths = [cell.path for cell in cells]
        self._price_texts = ["" if cell.is_blank else str(cell.value) for cell in cells]
        self.price_grid = PriceGrid(cells, originals)
        self.price_grid.set_rows(list(map(_build_row, cells, originals, self._price_texts, strict=True)))
        self.change_editor = FieldEditor(_CHANGE_FIELD)
        self.change_editor.set_placeholder(_CHANGE_PLACEHOLDER)
        self.price_grid.view.setCurrentCell(0, len(_COLUMNS) - 1)
        self.price_grid.changed.connect(self._on_prices_changed)
        dates_card, prices_card = Card(), Card()
        dates_card.add_items(self.build_form_layout(root.find_node(name) for name in PRICE_FORM_FIELDS))
        if any(self.price_grid.base_prices):
            assert isinstance(self.change_editor.input, QLineEdit)
            self.change_editor.input.editingFinished.connect(self._apply_change)
            prices_card.add_items(create_row(self.change_editor, STRETCH))
        prices_card.add_items(self.price_grid, Label(_HINT, "muted", wrap=True))
        self.cards.addWidget(dates_card)
        self.cards.addWidget(prices_card, 1)

    def _apply_change(self) -> None:
        text = str(self.change_editor.get_value())
        self.change_editor.clear_error()
        if change := parse_price_change(text):
            self.price_grid.apply_change(change)
        elif text.strip():
            self.change_editor.show_error(InputError("", _INVALID_CHANGE_MESSAGE))

    def _on_prices_changed(self) -> None:
        price_texts = [row.get(_PRICE_KEY, "") for row in self.price_grid.resolve_rows()]
        for path, old_text, new_text in zip(self.paths, self._price_texts, price_texts, strict=True):
            if new_text != old_text:
                set_draft_value(self._draft, path, new_text)
        self._price_texts = price_texts
        self.edited.emit()

    def _find_grid_cell(self, path: CellPath) -> tuple[EditableGrid[JsonObject], int, str] | None:
        return (self.price_grid, self.paths.index(path), _PRICE_KEY) if path in self.paths else None
