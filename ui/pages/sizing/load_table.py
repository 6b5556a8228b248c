"""The load table: one row per nameplate, entered manually, pasted or imported from a file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from msgspec.structs import replace

from app.cases.site_inputs import LoadInput
from app.core.errors import InputError
from app.core.fields import Field, TextField
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.features.sizing import loads
from app.features.sizing.load_columns import LOAD_SCHEMA
from app.features.sizing.load_files import ImportedLoads, import_loads, write_load_list
from app.features.sizing.load_list import (
    LOAD_FACTOR,
    MONTHS,
    RATING,
    ROLE,
    ROLE_NAMES,
    USE_FIELDS,
    WORKING_DAYS,
    LoadRow,
    apply_default_flags,
    format_month_range,
    has_unknown_kind,
    is_blank_row,
    to_cell_path,
)
from app.features.sizing.request import MAX_LOAD_COUNT
from app.tabular.mapper import has_header
from app.tabular.reader import parse_pasted_sheet, read_sheets
from app.tabular.sheet import Sheet
from ui.language import get_language, tr
from ui.widgets import messages
from ui.widgets.banners import Banner
from ui.widgets.controls import SegmentedControl
from ui.widgets.file_dialogs import (
    TABLE_FILES,
    describe_saved_file,
    prompt_open_paths,
    prompt_table_save_path,
)
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, Card, add_to_layout, create_row
from ui.window.context import AppContext
from ui.window.table_import.controller import TableImportController

_TITLE = Text("負荷設備", "Equipment")
_PARSED_RATING = TextField("taken_as", Text("読み取り", "Taken as"))
_OUTPUT_OR_INPUT = Text("出力？ 入力？", "Output or input?")
_SELECT_KIND = Text("要選択", "Select")
_CHECKBOX_FIELDS = (loads.CAPACITOR, loads.HIGH_POWER_FACTOR, *loads.FLAGS[2:], loads.SPARE)


class _ColumnGroup(NamedTuple):
    title: Text
    hint: Text
    fields: Sequence[Field[Any]]


# One column group is visible at a time, so that the name column stays wide enough to read.
_COLUMN_GROUPS = {
    "rating": _ColumnGroup(
        Text("定格", "Rating"),
        Text(
            "銘板のとおりに入力します（3.7kW、530/545W、200V 6.8A）。薄い字は推定で、選び直せます。",
            "Type it as on the plate: 3.7kW, 530/545W, 200V 6.8A. Faint words are guesses to check.",
        ),
        (RATING, loads.COUNT, _PARSED_RATING, loads.KIND, ROLE),
    ),
    "ticks": _ColumnGroup(
        Text("条件", "Details"),
        Text("当てはまるものにチェックします（Space）。", "Tick what applies, with Space."),
        _CHECKBOX_FIELDS,
    ),
    "use": _ColumnGroup(
        Text("使い方", "Use"),
        Text(
            "使用時間を入れると、使用量と電気料金も試算します。月分は 11-3 のように入力します。",
            "With hours of use, the usage and the bills are estimated too. Type months as in 11-3.",
        ),
        USE_FIELDS,
    ),
}
_COLUMN_WIDTHS = {
    RATING.name: 90,
    loads.COUNT.name: 44,
    _PARSED_RATING.name: 116,
    loads.KIND.name: 104,
    ROLE.name: 56,
}
_TWO_LINE_HEADINGS = {
    loads.CAPACITOR.name: Text("コン\nデンサ", "Capa-\ncitor"),
    loads.HIGH_POWER_FACTOR.name: Text("高\n力率型", "High\nPF"),
    loads.NIGHT_STORAGE.name: Text("夜間\n蓄熱", "Night\nstorage"),
    loads.LIGHTING.name: Text("電灯・\n小型", "Lamp,\nsmall"),
    loads.SNOW_SENSOR.name: Text("検知\n制御", "Snow\nsensor"),
}
_NAME_WIDTH, _CHECKBOX_WIDTH = 120, 44
_MIN_ROW_COUNT, _MAX_VISIBLE_ROWS = 6, 12


class LoadGrid(EditableGrid[LoadInput]):
    """A grid that always ends in an empty row, so that Enter moves on to the next nameplate."""

    def __init__(self, table: LoadTable) -> None:
        columns = [GridColumn(loads.NAME, stretch=True, width=_NAME_WIDTH)]
        columns += [_build_column(field) for group in _COLUMN_GROUPS.values() for field in group.fields]
        super().__init__(_TITLE, columns, LoadInput, max_rows=MAX_LOAD_COUNT)
        self._table = table

    def paste(self, text: str) -> None:
        """Paste `text`. With a header row, import it as a load list in any column order."""
        if "\n" in text.strip() and has_header(parse_pasted_sheet(text).rows, LOAD_SCHEMA):
            self._table.import_pasted_text(text)
        else:
            super().paste(text)

    def append_rows(self, rows: list[LoadInput]) -> None:
        super()._commit_rows(_pad_rows([row for row in self.get_rows() if not is_blank_row(row)] + rows))

    def _commit_rows(self, rows: list[LoadInput], record_undo: bool = True) -> None:
        existing_names = {row.name for row in self._rows}
        previous_names = [row.name for row in self._rows] + [""] * len(rows)
        defaulted_rows = [
            row if row.name in existing_names else apply_default_flags(row, previous_name)
            for row, previous_name in zip(rows, previous_names, strict=False)
        ]
        super()._commit_rows(_pad_rows(defaulted_rows), record_undo)


def _build_column(field: Field[Any]) -> GridColumn:
    return GridColumn(
        replace(field, label=_TWO_LINE_HEADINGS.get(field.name, field.label)),
        read_only=field is _PARSED_RATING,
        width=_CHECKBOX_WIDTH if field in _CHECKBOX_FIELDS else _COLUMN_WIDTHS.get(field.name, 0),
    )


def _pad_rows(rows: list[LoadInput]) -> list[LoadInput]:
    needs_blank_row = bool(rows) and not is_blank_row(rows[-1])
    row_count = max(_MIN_ROW_COUNT, len(rows) + needs_blank_row)
    return rows + [LoadInput() for _ in range(min(row_count, MAX_LOAD_COUNT) - len(rows))]


class LoadTable(Card):
    def __init__(self, context: AppContext) -> None:
        super().__init__(_TITLE)
        self._context = context
        self.grid, self.banner = LoadGrid(self), Banner()
        self.group_selector = SegmentedControl(
            Text("表示する列", "Columns"), [(key, group.title) for key, group in _COLUMN_GROUPS.items()]
        )
        self._hint_label = Label(role="muted", wrap=True)
        add_to_layout(
            self.header,
            create_button(Text("読み込む…", "Import…"), self.import_file, "import", quiet=True),
            create_button(Text("書き出す…", "Export…"), self.export_file, "export", quiet=True),
        )
        self.add_items(create_row(self.group_selector, STRETCH), self._hint_label, self.banner, self.grid)
        self.grid.changed.connect(self._on_grid_changed)
        self.group_selector.selected.connect(self._update_columns)

    def show_rows(self, rows: list[LoadInput]) -> None:
        self.grid.set_rows(_pad_rows(rows))
        self._update_columns()

    def show_parsed_values(self, rows_by_role: Mapping[str, Sequence[LoadRow]]) -> None:
        """Show each row's parsed rating, and the defaults of its empty cells, as placeholders."""
        question = {_PARSED_RATING.name: tr(_OUTPUT_OR_INPUT), loads.KIND.name: tr(_SELECT_KIND)}
        self.grid.set_placeholders(
            {index: question for index, row in enumerate(self.grid.get_rows()) if has_unknown_kind(row)}
            | {
                row.index: _build_placeholders(row, role)
                for role, rows in rows_by_role.items()
                for row in rows
            }
        )

    def show_error(self, error: InputError) -> bool:
        """Mark the cell of `error` and return whether it belongs to this table.

        Switch to its column group unless the grid has the focus, which would hide the edited cell.
        """
        error.field = to_cell_path(error.field)
        if not self.grid.show_error(error, "equipment"):
            return False
        field_name = error.field.rpartition(".")[2]
        group_keys = [
            key
            for key, group in _COLUMN_GROUPS.items()
            if any(field.name == field_name for field in group.fields)
        ]
        if group_keys and not self.grid.isAncestorOf(self.window().focusWidget() or self):
            self.group_selector.set_value(group_keys[0])
            self._update_columns()
        return True

    def import_file(self) -> None:
        for path in prompt_open_paths(self, Text("負荷設備を読み込む", "Import a load list"), TABLE_FILES):
            self._start_import(partial(read_sheets, path), always_preview=True)

    def import_pasted_text(self, text: str) -> None:
        self._start_import(lambda: [parse_pasted_sheet(text)], always_preview=False)

    def export_file(self) -> None:
        title = Text("負荷設備を書き出す", "Export the load list")
        name = tr(Text("負荷設備.xlsx", "loads.xlsx"))
        if path := prompt_table_save_path(self, title, name):
            with messages.report_errors(self):
                write_load_list(path, self.grid.get_rows(), get_language())
                self.banner.set_text(describe_saved_file(path), "good")

    def _start_import(self, read: Callable[[], Iterable[Sheet]], always_preview: bool) -> None:
        """Import the sheets of `read`. Unless `always_preview`, skip the preview if everything was read."""

        def confirm_rows(imported: ImportedLoads) -> None:
            if not (always_preview or imported.remarks):
                self._append_rows(imported.rows)
                return
            summary = Text("{n:,}行を追加します。", "Rows to add: {n:,}.").format(n=len(imported.rows))
            message = join_texts([summary, *imported.remarks], to_verbatim_text("\n"))
            controller.open_preview(message, partial(self._append_rows, imported.rows))

        controller = TableImportController(
            self,
            self._context,
            "loads",
            lambda answers, _progress: import_loads(read(), answers, allow_unknown_kinds=True),
            confirm_rows,
            lambda error: self.banner.set_text(error.message, "error"),
        )
        controller.start()

    def _append_rows(self, rows: list[LoadInput]) -> None:
        if sum(not is_blank_row(row) for row in self.grid.get_rows()) + len(rows) > MAX_LOAD_COUNT:
            message = Text("表は{most:,}行までです。", "The table has room for {most:,} rows.")
            self.banner.set_text(message.format(most=MAX_LOAD_COUNT), "error")
            return
        self.grid.append_rows(rows)
        self.banner.set_text(
            Text("{n:,}行を追加しました。", "Rows added: {n:,}.").format(n=len(rows)), "good"
        )

    def _on_grid_changed(self) -> None:
        self.banner.set_text("")
        self._update_columns()

    def _update_columns(self) -> None:
        view, group = self.grid.view, _COLUMN_GROUPS[self.group_selector.get_value()]
        visible_keys = {loads.NAME.name, *(field.name for field in group.fields)}
        for index, column in enumerate(self.grid.columns):
            view.setColumnHidden(index, column.key not in visible_keys)
        if view.isColumnHidden(view.currentColumn()):
            view.setCurrentCell(view.currentRow(), view.get_visible_columns()[1])
        self._hint_label.set_text(group.hint)
        view.updateGeometries()  # resize the name column immediately
        view.set_visible_row_count(min(view.rowCount(), _MAX_VISIBLE_ROWS))


def _build_placeholders(row: LoadRow, role: str) -> dict[str, str]:
    duty_defaults = {
        WORKING_DAYS.name: str(row.duty.days),
        LOAD_FACTOR.name: str(row.duty.load_percent),
        MONTHS.name: format_month_range(row.duty.months) if row.duty.months or role != "snow" else "",
    }
    return {
        loads.COUNT.name: "1",
        _PARSED_RATING.name: tr(row.interpretation),
        loads.KIND.name: tr(loads.LOAD_KINDS[row.load.kind].name),
        ROLE.name: tr(ROLE_NAMES[role]),
    } | (duty_defaults if row.duty.hours or row.duty.months else {})
