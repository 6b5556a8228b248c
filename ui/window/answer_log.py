"""Records in the case each answer that staff gave, for the call note.

The result changes on every keystroke, so it counts as given only if it stays visible long enough to be read
aloud, if staff edited it and then changed subject, or if it is visible when they leave the page or wrap up.
"""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from app.cases.call_note import build_spoken_answer
from app.cases.models import SpokenAnswer
from app.core.i18n import Text
from ui.widgets.report_view import ReportView
from ui.window.context import AppContext
from ui.window.page import Page
from ui.window.page_registry import get_page_entry

_POLL_INTERVAL_MS = 2500  # three equal polls mean it was visible for five seconds


class AnswerLog(QObject):
    answer_recorded = Signal()  # the visible answer was added to the case

    def __init__(
        self, window: QWidget, context: AppContext, get_current_page: Callable[[], Page | None]
    ) -> None:
        super().__init__(window)
        self._context, self._get_current_page = context, get_current_page
        self._last_edited_answer: SpokenAnswer | None = None
        self._polled_answers: list[SpokenAnswer | None] = []
        timer = QTimer(self, interval=_POLL_INTERVAL_MS)
        timer.timeout.connect(self.poll_answer)
        timer.start()
        context.calls.changed.connect(self._on_case_changed)
        context.calls.wrapping_up.connect(self.record_current_answer)

    def record_current_answer(self) -> None:
        """Record the last edited answer and the visible one as given."""
        visible_answer = self._get_visible_answer()
        is_new = visible_answer and visible_answer not in self._context.case.answers
        self._record_previous_subject()
        self._record_answer(visible_answer)
        if is_new:
            self.answer_recorded.emit()
        self._last_edited_answer, self._polled_answers = None, []

    def poll_answer(self) -> None:
        self._polled_answers = [*self._polled_answers[-2:], self._get_visible_answer()]
        if self._polled_answers.count(self._polled_answers[-1]) == 3:
            self.record_current_answer()

    def _on_case_changed(self, source: object) -> None:
        if source is self._get_current_page():
            self._record_previous_subject()
            self._last_edited_answer = self._get_visible_answer()

    def _record_previous_subject(self) -> None:
        """Record the last edited answer if the subject has changed. Otherwise the visible one replaces it."""
        if self._last_edited_answer and self._last_edited_answer.subject != self._get_subject():
            self._record_answer(self._last_edited_answer)

    def _record_answer(self, answer: SpokenAnswer | None) -> None:
        if answer and answer not in self._context.case.answers:
            self._context.case.answers.append(answer)

    def _get_subject(self) -> Text:
        page = self._get_current_page()
        return get_page_entry(self._context.case.page).get_subject(page.tab if page else "")

    def _get_visible_answer(self) -> SpokenAnswer | None:
        page = self._get_current_page()
        if page is None or not get_page_entry(self._context.case.page).is_per_call:
            return None
        views = page.findChildren(ReportView, ReportView.OBJECT_NAME)
        reports = (view.report for view in views if view.report and view.sentence.isVisibleTo(page))
        report = next(reports, None)
        return build_spoken_answer(self._get_subject(), report) if report else None
