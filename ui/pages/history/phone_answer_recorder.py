"""Collects each call's answers, and saves them in a worker thread when the call ends."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from datetime import date

from PySide6.QtCore import QObject, Signal

from app.cases.models import Case
from app.cases.serialization import deserialize_case, serialize_case
from app.core.errors import AppError
from app.core.i18n import Text
from app.features.history.phone_answers import PhoneAnswer, save_phone_answers
from app.storage.store import open_store
from app.tariffs.catalog import Catalog
from ui.window.main_window import MainWindow

_SAVE_FAILED_MESSAGE = Text(
    "電話での回答を履歴に残せません。{why}", "The telephone answer could not be kept in History. {why}"
)


class PhoneAnswerRecorder(QObject):
    _failed = Signal(object)

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._context = window, window.context
        self._answers_by_call_id: dict[str, list[PhoneAnswer]] = defaultdict(list)
        self._writer = ThreadPoolExecutor(1)
        self._failed.connect(self._on_save_failed)
        window.answer_log.answer_recorded.connect(self._collect_visible_answer)
        window.context.calls.call_ended.connect(self._submit_answers)
        window.closing.connect(self._on_window_closing)

    def _collect_visible_answer(self) -> None:
        case, page = self._context.case, self._window.get_current_page()
        with suppress(AppError):  # the page displays the error
            if case.call_id and (current := page.get_result_and_request()):
                result, request = current
                answer = PhoneAnswer(result, deepcopy(request), serialize_case(case))
                self._answers_by_call_id[case.call_id].append(answer)

    def _submit_answers(self, case: Case) -> None:
        if answers := self._answers_by_call_id.pop(case.call_id, None):
            case_copy = deserialize_case(serialize_case(case))  # staff may resume and edit `case`
            self._writer.submit(
                self._save_answers, case_copy, answers, self._context.catalog, self._context.today()
            )

    def _save_answers(self, case: Case, answers: list[PhoneAnswer], catalog: Catalog, day: date) -> None:
        try:
            with open_store(self._context.store.data_directory) as store:
                save_phone_answers(store, case, answers, catalog, day)
        except Exception as error:  # the executor would suppress it
            self._failed.emit(error)

    def _on_save_failed(self, error: Exception) -> None:
        if not isinstance(error, AppError):
            raise error
        self._context.show_status(_SAVE_FAILED_MESSAGE.format(why=error.message))

    def _on_window_closing(self) -> None:
        self._window.answer_log.record_current_answer()
        for case in self._context.calls.list_cases():
            self._submit_answers(case)
        self._writer.shutdown()
