"""The confirmation dialog for every tariff change, with its diff, warnings and author."""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec.structs import replace
from PySide6.QtWidgets import QCheckBox, QWidget

from app.core.fields import Field, TextField
from app.core.i18n import Text, TextLike
from app.core.request_parser import RequestParser
from app.reports.table import TableCell, TableColumn
from app.sync.supervisor import MAX_NAME_LENGTH, Supervisor
from app.tariffs.editing.diff import ValueChange
from ui.language import tr
from ui.pages.tariffs.workspace import get_workspace
from ui.widgets.banners import Banner, BannerKind
from ui.widgets.dialog import FormDialog
from ui.widgets.labels import Label
from ui.widgets.layout import (
    STRETCH,
    Card,
    add_to_layout,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.widgets.table import TableView
from ui.window.context import AppContext
from ui.window.passphrase import get_supervisor_session

NOTE_FIELD = TextField("note", Text("理由・メモ", "Reason or note"), max_length=500)
BEFORE_AFTER_HEADINGS = (Text("変更前", "Before"), Text("変更後", "After"))

_NAME_FIELD = TextField("name", Text("変更する人", "Your name"), max_length=MAX_NAME_LENGTH)
_ACKNOWLEDGE_LABEL = Text("警告の内容を確認しました", "I have checked the warnings")
_ACCEPT_LABEL = Text("赤で示した値は、出典と照らして正しい値です", "The values in red match their source")
_MAX_VISIBLE_WARNINGS = 12
_MAX_ROWS_WITHOUT_SCROLLING, _SCROLLING_HEIGHT = 200, 320
_MAX_NUMBER_LENGTH = 24  # characters; longer values are treated as text and wrap


def build_change_table(
    changes: Sequence[ValueChange], headings: tuple[Text, Text] = BEFORE_AFTER_HEADINGS
) -> TableView:
    has_long_values = any(
        len(tr(value)) > _MAX_NUMBER_LENGTH for change in changes for value in (change.old, change.new)
    )
    columns = [
        TableColumn(Text("項目", "Item")),
        *(TableColumn(heading, "words" if has_long_values else "number") for heading in headings),
    ]
    table = TableView(
        Text("変更の一覧", "Changes"), columns, fit_height=len(changes) <= _MAX_ROWS_WITHOUT_SCROLLING
    )
    if len(changes) > _MAX_ROWS_WITHOUT_SCROLLING:
        table.setFixedHeight(_SCROLLING_HEIGHT)
    table.set_rows([[change.location, change.old, TableCell(change.new, "strong")] for change in changes])
    return table


class ReviewDialog(FormDialog):
    """`apply_changes` receives the supervisor, with the name that they entered, and their note."""

    def __init__(
        self,
        parent: QWidget,
        context: AppContext,
        supervisor: Supervisor,
        title: Text,
        submit_label: Text,
        apply_changes: Callable[[Supervisor, str], object],
        note_field: TextField | None = NOTE_FIELD,
    ) -> None:
        def on_submit(parser: RequestParser) -> None:
            signer = replace(supervisor, name=parser.require_value(_NAME_FIELD).strip())
            apply_changes(signer, (parser.get_value(note_field) or "").strip() if note_field else "")
            get_supervisor_session(context).start_session(signer)

        super().__init__(parent, title, submit_label, on_submit)
        if note_field:  # only a pack import has none: it completes later, and need not be redistributed
            self.accepted.connect(context.reload_catalog)
            self.accepted.connect(get_workspace(context).changed_locally)
        self.submit_button.setDefault(True)
        self.form.values[_NAME_FIELD.name] = supervisor.name
        self._body = create_column(Label(title, "heading", wrap=True))
        self.acknowledge_checkbox = QCheckBox(tr(_ACKNOWLEDGE_LABEL))
        self.accept_checkbox = QCheckBox(tr(_ACCEPT_LABEL))
        input_row = create_row(
            self.form.add_field(_NAME_FIELD),
            *([self.form.add_field(note_field)] if note_field else []),
            gap=16,
        )
        self.build_layout(
            create_scroll_area(wrap_in_widget(create_column(self._body, STRETCH))),
            input_row,
            self.accept_checkbox,
            self.acknowledge_checkbox,
        )
        for checkbox in (self.accept_checkbox, self.acknowledge_checkbox):
            checkbox.toggled.connect(self._update_submit_button)
            checkbox.hide()
        self.resize_to_fit(940, 680)

    def add_text(self, text: TextLike) -> None:
        add_to_layout(self._body, Label(text, wrap=True))

    def add_widget(self, widget: QWidget) -> None:
        add_to_layout(self._body, widget)

    def add_input(self, field: Field[Any]) -> None:
        editor = self.form.add_field(field)
        self._body.addLayout(create_row(editor, STRETCH))
        editor.setFocus()

    def add_warnings(self, warnings: Sequence[Text], implausible_values: Sequence[Text] = ()) -> None:
        """Show both kinds of message, and disable submission until each kind is acknowledged."""
        self._add_banners(implausible_values, "error", self.accept_checkbox)
        self._add_banners(warnings, "warning", self.acknowledge_checkbox)

    def _add_banners(self, warnings: Sequence[Text], kind: BannerKind, checkbox: QCheckBox) -> None:
        visible_warnings = list(warnings[:_MAX_VISIBLE_WARNINGS])
        if hidden_count := len(warnings) - len(visible_warnings):
            visible_warnings.append(
                Text("ほかに{n}件の警告があります。", "More warnings: {n}.").format(n=hidden_count)
            )
        add_to_layout(self._body, *(Banner(warning, kind) for warning in visible_warnings))
        if visible_warnings:
            checkbox.show()
            self._update_submit_button()

    def _update_submit_button(self) -> None:
        checkboxes = (self.accept_checkbox, self.acknowledge_checkbox)
        self.submit_button.setEnabled(
            all(checkbox.isHidden() or checkbox.isChecked() for checkbox in checkboxes)
        )

    def add_card(self, title: Text, *widgets: QWidget) -> None:
        card = Card(title)
        card.add_items(*widgets)
        add_to_layout(self._body, card)

    def add_changes(self, changes: Sequence[ValueChange]) -> None:
        title = Text("新旧対照（{n}件）", "Old and new ({n})").format(n=len(changes))
        self.add_card(title, build_change_table(changes))
