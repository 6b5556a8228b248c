"""Message boxes."""

from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from app.core.errors import AppError
from app.core.i18n import TextLike
from ui.language import localize
from ui.widgets.labels import escape_mnemonic

PRODUCT_NAME = "Tariff Desk"


def show_error(parent: QWidget | None, error: AppError) -> None:
    run_message_box(_create_message_box(parent, error.message, QMessageBox.Icon.Warning))


def show_info(parent: QWidget | None, text: TextLike) -> None:
    run_message_box(_create_message_box(parent, text, QMessageBox.Icon.Information))


def confirm_action(parent: QWidget | None, text: TextLike, accept_label: TextLike) -> bool:
    """Return whether the user clicked `accept_label`. Enter and Escape both cancel."""
    message_box = _create_message_box(parent, text, QMessageBox.Icon.Question)
    message_box.addButton(escape_mnemonic(accept_label), QMessageBox.ButtonRole.AcceptRole)
    message_box.setDefaultButton(message_box.addButton(QMessageBox.StandardButton.Cancel))
    return run_message_box(message_box)


@contextmanager
def report_errors(parent: QWidget | None) -> Iterator[None]:
    """Show an `AppError` raised in the block in a message box, and suppress it."""
    try:
        yield
    except AppError as error:
        show_error(parent, error)


def run_message_box(message_box: QMessageBox) -> bool:
    """Show `message_box` modally, and return whether the user accepted."""
    message_box.exec()
    accepted = message_box.buttonRole(message_box.clickedButton()) == QMessageBox.ButtonRole.AcceptRole
    message_box.deleteLater()
    return accepted


def _create_message_box(parent: QWidget | None, text: TextLike, icon: QMessageBox.Icon) -> QMessageBox:
    message_box = QMessageBox(parent)
    message_box.setWindowTitle(PRODUCT_NAME)
    message_box.setIcon(icon)
    message_box.setTextFormat(Qt.TextFormat.PlainText)
    message_box.setText(localize(text))
    return message_box
