"""Base classes for dialogs, and a prompt dialog for a few fields."""

from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QDialog, QLineEdit, QPushButton, QWidget

from app.core.errors import AppError, InputError
from app.core.fields import Field, TextField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from ui.language import tr
from ui.widgets.banners import Banner
from ui.widgets.focus import move_focus
from ui.widgets.form import Form
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    LayoutItem,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)

_WINDOW_MARGIN = QSize(30, 30)
_FORM_WIDTH = 560
_FORM_FOOTER_HEIGHT = 100  # the margins, the buttons and room for an error message


class Dialog(QDialog):
    """A dialog that is deleted when it closes."""

    def __init__(self, parent: QWidget, title: Text) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr(title))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def resize_to_fit(self, width: int, height: int) -> None:
        """Resize to `width` by `height`, limited to the size of the parent window."""
        parent = self.parentWidget()
        assert parent is not None
        self.resize(QSize(width, height).boundedTo(parent.window().size() - _WINDOW_MARGIN))

    def create_cancel_button(self) -> QPushButton:
        return create_button(Text("キャンセル", "Cancel"), self.reject)

    def create_close_button(self) -> QPushButton:
        return create_button(Text("閉じる", "Close"), self.reject)


class PasswordField(TextField, frozen=True, kw_only=True):
    """A text field whose input is masked."""


class FormDialog(Dialog):
    """Calls `on_submit` with a parser of the input. If it raises, shows the error and stays open."""

    def __init__(
        self, parent: QWidget, title: Text, submit_label: Text, on_submit: Callable[[RequestParser], object]
    ) -> None:
        super().__init__(parent.window(), title)
        self._on_submit = on_submit
        self.form = Form[dict[str, str | bool]]({}, self)
        self.error_banner = Banner(kind="error")
        self.submit_button = create_button(submit_label, self.accept, primary=True)
        self.cancel_button = self.create_cancel_button()
        self._buttons = create_row(STRETCH, self.submit_button, self.cancel_button)

    def build_layout(self, *items: LayoutItem) -> None:
        self.setLayout(create_column(*items, self.error_banner, self._buttons, gap=10, margin=MARGIN))

    def build_form_layout(self, description: Text, editors: Sequence[QWidget]) -> None:
        """Lay out `editors` below `description`, and fit the dialog to them. They scroll if they must."""
        body = wrap_in_widget(create_column(Label(description, wrap=True), *editors, STRETCH, gap=10))
        self.build_layout(create_scroll_area(body))
        self.resize_to_fit(_FORM_WIDTH, body.heightForWidth(_FORM_WIDTH - 2 * MARGIN) + _FORM_FOOTER_HEIGHT)

    def add_side_button(self, label: Text, on_click: Callable[[], object]) -> None:
        self._buttons.insertWidget(0, create_button(label, on_click, quiet=True))

    def accept(self) -> None:
        self.form.clear_errors()
        try:
            self._on_submit(RequestParser(self.form.values))
        except AppError as error:
            is_shown_inline = isinstance(error, InputError) and self.form.show_error(error)
            self.error_banner.set_text("" if is_shown_inline else error.message)
        else:
            super().accept()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self, forward)


def open_form_dialog(
    parent: QWidget,
    title: Text,
    description: Text,
    fields: Sequence[Field[Any]],
    submit_label: Text,
    on_submit: Callable[[RequestParser], object],
) -> FormDialog:
    dialog = FormDialog(parent, title, submit_label, on_submit)
    editors = [dialog.form.add_field(field) for field in fields]
    for editor in editors:
        if isinstance(editor.field, PasswordField) and isinstance(editor.input, QLineEdit):
            editor.input.setEchoMode(QLineEdit.EchoMode.Password)
    dialog.build_form_layout(description, editors)
    dialog.submit_button.setDefault(True)
    dialog.open()
    editors[0].setFocus()
    return dialog
