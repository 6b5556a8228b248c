"""Banners, the warning summary of a result, and the empty-state placeholder."""

from collections.abc import Callable, Iterable
from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame, QPushButton, QWidget

from app.billing.certainty import find_primary_warning, sort_by_severity
from app.core.errors import Notice
from app.core.i18n import Text, TextLike
from ui.language import localize, tr
from ui.widgets import icons
from ui.widgets.focus import scroll_to_widget
from ui.widgets.labels import Label, StableLabelContainer, create_button, create_icon_label, set_role
from ui.widgets.layout import STRETCH, clear_layout, create_column, create_row
from ui.widgets.theme import get_colors

type BannerKind = Literal["info", "warning", "error", "good"]
DETAILS_SHORTCUT = "F2"
_SHOW_DETAILS_LABEL = Text(f"詳細（{DETAILS_SHORTCUT}）", f"Details ({DETAILS_SHORTCUT})")
_HIDE_DETAILS_LABEL = Text(f"閉じる（{DETAILS_SHORTCUT}）", f"Close ({DETAILS_SHORTCUT})")
_BASIS_LABEL = Text(f"前提と出典（{DETAILS_SHORTCUT}）", f"Basis and sources ({DETAILS_SHORTCUT})")


def _set_child_visible(widget: QWidget, visible: bool) -> None:
    """Like `setVisible`, but never open `widget` as a top-level window while it has no parent."""
    if not visible or widget.parentWidget() is not None:
        widget.setVisible(visible)


class Banner(QFrame):
    """A message with an icon and a color for its kind. It is hidden while its text is empty."""

    def __init__(self, text: TextLike = "", kind: BannerKind = "info", stable_height: bool = False) -> None:
        super().__init__()
        self._kind: BannerKind | None = None
        self._icon_label = create_icon_label("info")
        self.label = Label(wrap=True, selectable=True)
        self._layout = create_row(margin=8)
        self._layout.addWidget(self._icon_label, alignment=Qt.AlignmentFlag.AlignTop)
        self._layout.addWidget(StableLabelContainer(self.label) if stable_height else self.label, 1)
        self.setLayout(self._layout)
        self.set_text(text, kind)

    def set_text(self, text: TextLike, kind: BannerKind | None = None) -> None:
        if kind and kind != self._kind:
            self._kind = kind
            set_role(self, f"banner-{kind}")
            tint = get_colors().accent if kind == "info" else getattr(get_colors(), kind)
            self._icon_label.setPixmap(icons.load_icon("check" if kind == "good" else kind, tint).pixmap(18))
        self.label.set_text(text)
        _set_child_visible(self, bool(localize(text)))

    def add_button(self, text: TextLike, on_click: Callable[[], object]) -> QPushButton:
        button = create_button(text, on_click, quiet=True)
        self._layout.addWidget(button)
        return button


class NoticeList(QWidget):
    """One warning banner for each notice of a result."""

    def __init__(self) -> None:
        super().__init__()
        self._layout = create_column(gap=6)
        self.setLayout(self._layout)
        self.hide()

    def show_notices(self, notices: Iterable[Notice]) -> None:
        clear_layout(self._layout)
        for notice in notices:
            self._layout.addWidget(banner := Banner(notice.message, "warning"))
            banner.show()
        self.setVisible(self._layout.count() > 0)


class EmptyState(QWidget):
    def __init__(self, title: TextLike, hint: TextLike | None = None, icon: str = "info") -> None:
        super().__init__()
        self.title, self.hint = Label(role="heading", wrap=True), Label(role="muted", wrap=True)
        for label in (self.title, self.hint):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._buttons = create_row(STRETCH, STRETCH)
        icon_row = create_row(STRETCH, create_icon_label(icon, size=36), STRETCH)
        self.setLayout(
            create_column(STRETCH, icon_row, self.title, self.hint, self._buttons, STRETCH, margin=24)
        )
        self.set_text(title, hint)

    def set_text(self, title: TextLike, hint: TextLike | None = None) -> None:
        self.title.set_text(title)
        self.hint.set_text(hint or "")

    def add_button(self, text: TextLike, on_click: Callable[[], object]) -> QPushButton:
        button = create_button(text, on_click)
        self._buttons.insertWidget(self._buttons.count() - 1, button)
        return button


class WarningSummary(QWidget):
    """The most severe warning of a result on one line, with the others in expandable details."""

    def __init__(self) -> None:
        super().__init__()
        self.banner = Banner(kind="warning", stable_height=True)
        self.details = Label(role="muted", wrap=True, selectable=True)
        self._inline_button = self.banner.add_button(_SHOW_DETAILS_LABEL, self.toggle_details)
        self._standalone_button = create_button(_BASIS_LABEL, self.toggle_details, "info", quiet=True)
        self.setLayout(
            create_column(self.banner, create_row(self._standalone_button, STRETCH), self.details, gap=4)
        )
        QShortcut(QKeySequence(DETAILS_SHORTCUT), self).activated.connect(self.toggle_details)
        self._displayed_content: tuple[object, ...] = ()
        self._is_expanded = False
        self.show_notices(())

    def show_notices(self, notices: Iterable[Notice], notes: Iterable[TextLike] = ()) -> None:
        """Show `notices`, and append `notes`, such as the terms and rates used, to the details."""
        all_notices, all_notes = tuple(notices), tuple(notes)
        if (all_notices, all_notes) == self._displayed_content:
            return
        self._displayed_content = (all_notices, all_notes)
        main_warning = find_primary_warning(all_notices)
        detail_lines = [
            *(notice.message for notice in sort_by_severity(all_notices) if notice != main_warning),
            *all_notes,
        ]
        self.banner.set_text(main_warning.message if main_warning else "")
        self.details.set_text("\n".join(f"・{localize(text)}" for text in detail_lines))
        self._inline_button.setVisible(bool(detail_lines))
        self._standalone_button.setVisible(bool(detail_lines) and not main_warning)
        self._show_details()
        _set_child_visible(self, bool(main_warning or detail_lines))

    def toggle_details(self) -> None:
        self._is_expanded = not self._is_expanded
        self._show_details()
        scroll_to_widget(self.banner if self.banner.isVisible() else self._standalone_button)

    def _show_details(self) -> None:
        self.details.setVisible(self._is_expanded and bool(self.details.text()))
        self._inline_button.setText(tr(_HIDE_DETAILS_LABEL if self._is_expanded else _SHOW_DETAILS_LABEL))
