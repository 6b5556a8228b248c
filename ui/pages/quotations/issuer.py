"""Saving and printing of a quotation, and detection of changes that start the next issue (第2版)."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

from msgspec.structs import replace

from app.core.errors import AppError
from app.core.request_parser import JsonObject
from app.features.history.quotations import build_quotation_letterhead, load_previous_issue
from app.features.quotations.result import Quotation
from app.reports.letterhead import Letterhead
from app.storage.estimates.record import SavedEstimate
from ui.window.issuer import DocumentIssuer
from ui.window.page import Page

if TYPE_CHECKING:
    from ui.printing.document import PrintDocument


class QuotationIssuer(DocumentIssuer[Quotation]):
    """Records the saved number and delivery status in the case, so that they survive a hold."""

    def __init__(
        self,
        page: Page,
        get_result_and_request: Callable[[], tuple[Quotation, JsonObject] | None],
        on_saved: Callable[[], None],
    ) -> None:
        super().__init__(page, get_result_and_request)
        self._on_saved = on_saved
        self._state = page.context.case.quotation_page
        self._previous_issue: SavedEstimate[Quotation] | None = None
        self._delivered: Quotation | None = None
        self._is_numbered = False  # the last issued document; False if saving failed
        if self.last_number and self._state.is_delivered:
            with suppress(AppError):  # the saved quotation may have been deleted
                self._record_delivery(page.context.store.estimates.get(self.last_number).result)

    @property
    def last_number(self) -> str:
        """The last number saved in this call. A copied case may hold another call's, which is ignored."""
        number = self._state.last_number
        return number if number in self._context.case.estimate_numbers else ""

    def get_previous_issue(self) -> SavedEstimate[Quotation] | None:
        """Return the quotation that the case revises, cached by number because every keystroke needs it."""
        case = self._context.case
        if (self._previous_issue.number if self._previous_issue else "") != case.quotation.revised_number:
            self._previous_issue = load_previous_issue(self._context.store, case)
        return self._previous_issue

    def get_previous_as_of(self) -> date | None:
        """Return the previous issue's `as_of`, or None. `get_previous_issue` reports a missing issue."""
        with suppress(AppError):
            if previous := self.get_previous_issue():
                return previous.result.as_of
        return None

    def get_letterhead(self) -> Letterhead:
        return build_quotation_letterhead(self._context.case)

    def save_result(self) -> Letterhead:
        letterhead = super().save_result()
        if letterhead.number != self.last_number:
            self._state.last_number = letterhead.number
            self._record_delivery(None)
        self._on_saved()
        return letterhead

    def start_next_issue_if_changed(self, quotation: Quotation) -> None:
        """Start the next issue if `quotation` differs from the one that was printed or exported."""
        if self._delivered and replace(quotation, as_of=None) != self._delivered:
            self._context.case.quotation.revised_number = self.last_number
            self._record_delivery(None)

    def toggle_reissue(self) -> None:
        """Toggle between the next issue of the last saved quotation and a new quotation."""
        quotation = self._context.case.quotation
        quotation.revised_number = self.last_number if self.last_number != quotation.revised_number else ""
        self._state.last_number = quotation.revised_number
        self._record_delivery(None)

    def _issue_document(self) -> PrintDocument | None:
        document = super()._issue_document()
        self._is_numbered = bool(document and document.letterhead.number)
        return document

    def _on_output_completed(self) -> None:
        if self._is_numbered:
            self._record_delivery(self.get_result())

    def _record_delivery(self, quotation: Quotation | None) -> None:
        self._delivered = quotation and replace(quotation, reissue=None, as_of=None)
        self._state.is_delivered = quotation is not None
