"""Saving, previewing and printing of a page's result. Every output is saved and numbered."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QPushButton, QWidget

from app.cases.addressee import build_letterhead
from app.cases.serialization import serialize_case
from app.core.errors import AppError, ResourceError
from app.core.i18n import Language, Text
from app.core.request_parser import JsonObject
from app.reports.letterhead import Letterhead, shorten_estimate_number
from ui.widgets import messages
from ui.widgets.file_dialogs import describe_saved_file
from ui.widgets.labels import create_button
from ui.widgets.layout import create_row, wrap_in_widget
from ui.window.page import COMMAND_SHORTCUTS, Page, PageCommand

if TYPE_CHECKING:
    from app.storage.estimates.record import SavedEstimate
    from ui.printing.document import PrintDocument
    from ui.printing.output import IssueCallback


_NO_RESULT_ERROR = Text(
    "まだ結果がありません。左側の入力を確認してください。",
    "There is no result yet. Check the inputs on the left.",
)
_SAVED_MESSAGE = Text(
    "見積番号 {number} で保存しました。お客さまには下8桁の {short} をお伝えください。",
    "Saved as estimate {number}. To read aloud: {short}.",
)
_UNNUMBERED_PROMPT = Text(
    "{why}\n\n保存せず、見積番号なしで出力しますか。", "{why}\n\nGo on without saving, and without a number?"
)
_BUTTON_LABELS: dict[PageCommand, Text] = {
    "export": Text("書き出し", "Export"),
    "pdf": Text("PDF", "PDF"),
    "preview": Text("プレビュー", "Preview"),
    "save": Text("保存", "Save"),
    "print": Text("印刷", "Print"),
}


class DocumentIssuer[ResultT]:
    """Provides a page's save, preview, print, PDF and export commands.

    `get_result_and_request` returns the visible result and its request, or `None`.
    """

    def __init__(
        self, page: Page, get_result_and_request: Callable[[], tuple[ResultT, JsonObject] | None]
    ) -> None:
        self._page, self._context = page, page.context
        self._get_result_and_request = get_result_and_request
        page.get_result_and_request = get_result_and_request
        page.commands |= {
            "save": self.save_result,
            "preview": self.show_preview,
            "print": self.print_result,
            "pdf": self.export_pdf,
            "export": self.export_table,
            "email": self.show_email,
        }

    def create_buttons(self) -> QWidget:
        """Return the footer buttons. The page disables them while it has no result."""
        layout = create_row()
        for command, label in _BUTTON_LABELS.items():
            button = create_button(
                label, partial(self._run_command, command), command, primary=command == "print"
            )
            button.setToolTip(COMMAND_SHORTCUTS[command])
            layout.addWidget(button)
        return wrap_in_widget(layout)

    def create_quotation_button(self) -> QPushButton:
        """Return a button that adds the result to the current site's quotation."""
        return create_button(
            Text("見積書に入れる", "Add to the quotation"), self._add_to_quotation, "quotation"
        )

    def get_letterhead(self) -> Letterhead:
        return build_letterhead(self._context.case)

    def get_previous_issue(self) -> SavedEstimate[Any] | None:
        """Return the issue that the result revises, if any."""
        return None

    def get_result(self) -> ResultT:
        return self._require_result_and_request()[0]

    def save_result(self) -> Letterhead:
        """Save the result and return its letterhead.

        An identical result keeps its number, even after the call was on hold.
        """
        from app.storage.saved_estimates import find_duplicate_estimate, save_estimate

        result, request = self._require_result_and_request()
        case, store = self._context.case, self._context.store
        letterhead = self.get_letterhead()
        saved = find_duplicate_estimate(store, case.estimate_numbers, result, letterhead)
        if saved is None:
            saved = save_estimate(
                store, result, deepcopy(request), serialize_case(case), letterhead, self.get_previous_issue()
            )
            case.estimate_numbers.append(saved.number)
            self._context.calls.wrapping_up.emit()
        self._context.show_status(
            _SAVED_MESSAGE.format(number=saved.number, short=shorten_estimate_number(saved.number))
        )
        return saved.letterhead

    def show_preview(self) -> None:
        from ui.printing.preview import open_preview

        document = self._build_document(self._build_unnumbered_letterhead())
        language = self._context.settings.print_language
        dialog = open_preview(self._page, document, language, self._issue_document)
        dialog.output_completed.connect(self._on_output_completed)

    def show_email(self) -> None:
        from ui.window.email_dialog import open_email_dialog

        document = self._build_document(self._build_unnumbered_letterhead())
        open_email_dialog(self._page, document, self._context.settings.print_language)

    def print_result(self) -> None:
        from ui.printing.output import print_document

        self._output_document(print_document)

    def export_pdf(self) -> None:
        from ui.printing.output import save_pdf

        if path := self._output_document(save_pdf):
            self._context.show_status(describe_saved_file(path))

    def export_table(self) -> None:
        from ui.printing.output import save_table

        if path := self._output_document(save_table):
            self._context.show_status(
                Text("{name} に書き出しました。", "Exported to {name}.").format(name=path.name)
            )

    def _output_document[T](
        self, output: Callable[[QWidget, PrintDocument, Language, IssueCallback], T]
    ) -> T:
        draft = self._build_document(self._build_unnumbered_letterhead())
        if outcome := output(self._page, draft, self._context.settings.print_language, self._issue_document):
            self._on_output_completed()
        return outcome

    def _on_output_completed(self) -> None:
        """Called after the result has been printed or written to a file."""

    def _add_to_quotation(self) -> None:
        from app.features.history.quotations import add_to_quotation

        with messages.report_errors(self._page):
            result, request = self._require_result_and_request()
            omissions = add_to_quotation(self._context.case, result, request, self._context.catalog)
            self._page.mark_modified()
            self._context.open_page("quotation")
            self._context.show_status(Text("見積書に入れました。", "It is now in the quotation."))
            if omissions:
                messages.show_info(self._page.window(), omissions)

    def _build_document(self, letterhead: Letterhead) -> PrintDocument:
        from app.reports.registry import build_result_report
        from ui.printing.document import PrintDocument

        return PrintDocument(build_result_report(self.get_result()), letterhead)

    def _require_result_and_request(self) -> tuple[ResultT, JsonObject]:
        if (current := self._get_result_and_request()) is None:
            raise AppError(_NO_RESULT_ERROR)
        return current

    def _issue_document(self) -> PrintDocument | None:
        """Save the result and return its document. If saving fails (disk full), offer it unnumbered."""
        try:
            letterhead = self.save_result()
        except ResourceError as error:
            question = _UNNUMBERED_PROMPT.format(why=error.message)
            if not messages.confirm_action(self._page, question, Text("番号なしで続ける", "Go on")):
                return None
            letterhead = self._build_unnumbered_letterhead()
        return self._build_document(letterhead)

    def _build_unnumbered_letterhead(self) -> Letterhead:
        from app.storage.saved_estimates import fill_letterhead

        return fill_letterhead(self.get_letterhead(), self._context.settings, self._context.today())

    def _run_command(self, command: PageCommand) -> None:
        with messages.report_errors(self._page):
            self._page.commands[command]()
