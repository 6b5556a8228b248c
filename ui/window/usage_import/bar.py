"""The estimate page's bar for opening a usage file and displaying the attached file's status."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from app.cases.usage_file import detach_usage_file, find_outlier_question, load_readings, resolve_outliers
from app.core.i18n import Text
from ui.widgets import messages
from ui.widgets.banners import Banner
from ui.widgets.labels import create_button, format_tooltip
from ui.widgets.layout import STRETCH, create_column, create_row, wrap_in_widget
from ui.window.context import AppContext
from ui.window.usage_import.actions import open_files, paste_cells

_FROM_FILE_MESSAGE = Text(
    "使用量はファイルの値です（{summary}）。", "The usage comes from a file ({summary})."
)
_OVERRIDDEN_MESSAGE = Text(
    "使用量が書き換えられたため、プランを変えてもファイルから分け直しません。",
    "The usage has been typed over, so another plan will not take its bands from the file.",
)
_DROP_HINT = Text(
    "請求書のPDF・写真や、30分値などのCSV・Excelファイルは、ウィンドウにドロップしても開けます。",
    "You can also drop a bill's PDF or photo, or CSV or Excel files of readings on the window.",
)


class UsageBar(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._banner = Banner()
        self._displayed_state: object = ()
        open_button = create_button(
            Text("請求書・使用量ファイル…", "Bill or usage file…"),
            self._open_files,
            icon="import",
            quiet=True,
        )
        open_button.setToolTip(format_tooltip(_DROP_HINT))
        self.setFocusProxy(open_button)
        self._paste_button = create_button(Text("表を貼り付け", "Paste cells"), self._paste_usage, quiet=True)
        self._view_button = create_button(Text("内容…", "View…"), self._show_preview, quiet=True)
        self._remove_button = create_button(Text("外す", "Remove"), self._remove_file, quiet=True)
        buttons = (open_button, self._paste_button, self._view_button, self._remove_button)
        self._answer_row = wrap_in_widget(
            create_row(
                create_button(
                    Text("正しい", "It is right"), lambda: self._resolve_outliers(are_correct=True)
                ),
                create_button(
                    Text("誤り（推定値で補う）", "It is wrong: estimate it"),
                    lambda: self._resolve_outliers(are_correct=False),
                ),
                STRETCH,
            )
        )
        self.setLayout(create_column(self._banner, self._answer_row, create_row(*buttons, STRETCH, gap=2)))
        # Queued, so that the periods are first recalculated from the file.
        context.calls.changed.connect(self._on_case_changed, Qt.ConnectionType.QueuedConnection)
        self._refresh()

    def focus_open_button(self) -> None:
        self.setFocus()
        self._context.show_status(_DROP_HINT)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _on_case_changed(self) -> None:
        if self.isVisible():
            self._refresh()

    def _refresh(self) -> None:
        file = self._context.case.contract.usage_file
        state = (file.summary, file.is_overridden, file.error_message) if file else (None, False, None)
        summary, is_overridden, error_message = state
        question = find_outlier_question(self._context.case.contract)
        self._answer_row.setVisible(question is not None)
        if (state, question) == self._displayed_state:
            return
        self._displayed_state = state, question
        warning = _OVERRIDDEN_MESSAGE if is_overridden else question or error_message
        self._banner.set_text(
            warning or (_FROM_FILE_MESSAGE.format(summary=summary) if summary else ""),
            "warning" if warning else "info",
        )
        self._paste_button.setVisible(summary is None)
        self._view_button.setVisible(summary is not None)
        self._remove_button.setVisible(summary is not None)

    def _resolve_outliers(self, are_correct: bool) -> None:
        with messages.report_errors(self):
            resolve_outliers(self._context.case.contract, are_correct)
        self._context.calls.mark_modified()

    def _open_files(self) -> None:
        open_files(self)

    def _paste_usage(self) -> None:
        paste_cells(self, self._context)

    def _show_preview(self) -> None:
        from ui.window.usage_import.preview import UsagePreviewDialog

        if readings := load_readings(self._context.case.contract):
            UsagePreviewDialog(self.window(), self._context, readings).open()

    def _remove_file(self) -> None:
        detach_usage_file(self._context.case.contract)
        self._context.calls.mark_modified()
