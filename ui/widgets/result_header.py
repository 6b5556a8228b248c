"""The header of a result: the headline amount, and the summary sentence to read aloud."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QFrame, QWidget

from app.billing.result import Certainty
from app.core.i18n import Text, TextLike
from ui.language import localize
from ui.widgets.icons import load_icon
from ui.widgets.labels import Label, StableLabelContainer, create_button, set_role
from ui.widgets.layout import STRETCH, create_column, create_row
from ui.widgets.theme import get_colors

_BADGES: dict[Certainty, Text] = {
    "assumed": Text("暫定：仮定あり", "Provisional: assumptions"),
    "replaced": Text("暫定：改定前の料金", "Provisional: replaced rates"),
}


class HeadlineView(QWidget):
    def __init__(self, wrap: bool = False) -> None:
        super().__init__()
        self.caption = Label(role="muted", wrap=True)
        self.value_label = Label(role="total", wrap=wrap, selectable=True)
        self.badge = Label()
        top_row = create_row()
        top_row.addWidget(self.caption, 1)
        top_row.addWidget(self.badge, alignment=Qt.AlignmentFlag.AlignTop)
        self.value_layout = create_column(
            StableLabelContainer(self.value_label) if wrap else create_row(self.value_label, STRETCH), gap=2
        )
        self.side_layout = create_row()
        self.side_layout.addLayout(self.value_layout, 1)
        self.setLayout(create_column(top_row, self.side_layout, gap=2))
        self.clear()

    def show_total(
        self, text: TextLike, caption: TextLike | None = None, certainty: Certainty = "firm"
    ) -> None:
        self.value_label.set_text(text)
        self.caption.set_text(caption or "")
        self.badge.set_text(_BADGES.get(certainty, ""))
        set_role(self.badge, f"badge-{certainty}")
        self.badge.setVisible(certainty != "firm")

    def clear(self) -> None:
        self.show_total("")


class SummarySentenceView(QFrame):
    def __init__(self) -> None:
        super().__init__()
        set_role(self, "sentence")
        self._copied = False
        self.label = Label(wrap=True, selectable=True)
        self.copy_button = create_button(Text("コピー", "Copy"), self.copy_text, icon="copy", quiet=True)
        layout = create_row(margin=10)
        layout.addWidget(StableLabelContainer(self.label), 1)
        layout.addWidget(self.copy_button, alignment=Qt.AlignmentFlag.AlignVCenter)
        self.setLayout(layout)

    def set_text(self, text: TextLike) -> None:
        if localize(text) != self.label.text():
            self.label.set_text(text)
            if self._copied:
                self.copy_button.setIcon(load_icon("copy", get_colors().accent))
            self._copied = False

    def copy_text(self) -> None:
        QGuiApplication.clipboard().setText(self.label.text())
        self._copied = True
        self.copy_button.setIcon(load_icon("check", get_colors().good))
