"""The list of the quotation's sites and contracts. The selected row is the current contract."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QMenu

from app.cases.models import Case
from app.core.i18n import Text, TextLike, prefix_heading
from app.features.quotations import case_operations
from app.reports.table import TableCell, TableColumn
from ui.language import tr
from ui.widgets import messages
from ui.widgets.labels import create_button
from ui.widgets.layout import STRETCH, Card, add_to_layout, create_row
from ui.widgets.table import ROW_HEIGHT, TableView
from ui.window.context import AppContext

_TITLE = Text("使用場所と契約", "Sites and contracts")
_COLUMNS = (
    TableColumn(Text("使用場所", "Site")),
    TableColumn(Text("契約", "Contract")),
    TableColumn("", "label"),
)
_INCOMPLETE_CELL = TableCell(Text("要入力", "Incomplete"), "warning")
_REMOVE_PROMPT = Text(
    "「{name}」を見積書から外しますか。入力した内容も消えます。",
    "Take “{name}” out, with all that was typed for it?",
)
_APPLY_TO_OTHERS_LABEL = Text(
    "このプランと単価をほかの場所にも使う", "Use this plan and its prices at the other sites"
)
_APPLIED_MESSAGE = Text(
    "同じ種類の契約{n:,}件を、このプランと単価にしました。",
    "Contracts of the same kind now on this plan: {n:,}.",
)
_VISIBLE_ROW_COUNT = 4


class SiteList(Card):
    changed = Signal()
    table_import_requested, usage_import_requested, template_requested = Signal(), Signal(), Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(_TITLE)
        self._context = context
        self._row_indexes: list[tuple[int, int]] = []
        self.table = TableView(_TITLE, _COLUMNS, fit_height=False)
        self.table.setSelectionMode(TableView.SelectionMode.SingleSelection)
        self.table.row_selected.connect(self._on_row_selected)
        add_to_layout(
            self.header, create_button(Text("削除", "Remove"), self._remove_selected, "delete", quiet=True)
        )
        add_buttons = (
            create_button(Text("場所を追加", "Add site"), self._add_site, "add", quiet=True),
            create_button(Text("契約を追加", "Add contract"), self._add_contract, "add", quiet=True),
        )
        self.import_button = create_button(Text("読み込む", "Import"), lambda: None, "import", quiet=True)
        self.import_button.setMenu(menu := QMenu(self))
        for label, signal in (
            (Text("使用場所の一覧表…", "A table of sites…"), self.table_import_requested),
            (
                Text("複数の場所の使用量ファイル…", "A usage file of several sites…"),
                self.usage_import_requested,
            ),
            (Text("一覧表のひな形を保存…", "Save a template for the table…"), self.template_requested),
        ):
            menu.addAction(tr(label)).triggered.connect(signal)
        self._apply_to_others_button = create_button(
            _APPLY_TO_OTHERS_LABEL, self._apply_to_other_sites, "copy", quiet=True
        )
        self.add_items(
            self.table,
            create_row(*add_buttons, self.import_button, STRETCH, gap=0),
            create_row(self._apply_to_others_button, STRETCH),
        )

    @property
    def _case(self) -> Case:
        return self._context.case

    def refresh(self, invalid_indexes: tuple[int, int] | None = None) -> None:
        sites = self._case.sites
        self._row_indexes = [
            (site_index, contract_index)
            for site_index, site in enumerate(sites)
            for contract_index in range(len(site.contracts))
        ]
        rows: list[list[TableCell | TextLike]] = [
            [
                sites[site_index].format_title(site_index),
                self._format_contract_name(site_index, contract_index),
                _INCOMPLETE_CELL if (site_index, contract_index) == invalid_indexes else "",
            ]
            for site_index, contract_index in self._row_indexes
        ]
        with QSignalBlocker(self.table):
            self.table.set_rows(rows)
            self.table.clearSelection()
            self.table.selectRow(self._row_indexes.index(self._case.current_indexes))
        self._apply_to_others_button.setVisible(
            bool(case_operations.find_similar_contracts(self._case, self._context.catalog))
        )
        row_count = min(len(self._row_indexes), _VISIBLE_ROW_COUNT)
        self.table.setFixedHeight(
            self.table.horizontalHeader().sizeHint().height() + row_count * ROW_HEIGHT + 4
        )

    def _format_contract_name(self, site_index: int, contract_index: int) -> TextLike:
        contract, catalog = self._case.sites[site_index].contracts[contract_index], self._context.catalog
        plan = case_operations.get_contract_plan_name(contract, catalog)
        return prefix_heading(contract.name, plan) if contract.name else plan

    def _on_row_selected(self, index: int) -> None:
        if index >= 0 and self._row_indexes[index] != self._case.current_indexes:
            self._case.current_indexes = self._row_indexes[index]
            self.changed.emit()

    def _add_site(self) -> None:
        with messages.report_errors(self):
            case_operations.add_site(self._case)
            self.changed.emit()

    def _add_contract(self) -> None:
        with messages.report_errors(self):
            case_operations.add_contract(self._case)
            self.changed.emit()

    def _apply_to_other_sites(self) -> None:
        changed_count = case_operations.apply_to_similar_contracts(self._case, self._context.catalog)
        self.changed.emit()
        self._context.show_status(_APPLIED_MESSAGE.format(n=changed_count))

    def _remove_selected(self) -> None:
        case = self._case
        if len(case.site.contracts) == 1:  # the site is removed with its last contract
            name: TextLike = case.site.format_title(case.current_indexes[0])
            is_blank = case_operations.is_blank_site(case.site)
        else:
            name = self._format_contract_name(*case.current_indexes)
            is_blank = case_operations.is_blank_contract(case.contract)
        question = _REMOVE_PROMPT.format(name=name)
        if is_blank or messages.confirm_action(self, question, Text("外す", "Take it out")):
            case_operations.remove_active_contract(case)
            self.changed.emit()
