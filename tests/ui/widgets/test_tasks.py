import threading
import time

import pytest
from PySide6.QtWidgets import QProgressDialog, QPushButton, QWidget

from app.core.errors import InputError
from app.core.i18n import Text
from ui.widgets.tasks import run_task


def test_task_runs_in_worker_thread_and_delivers_result(show_widget, qtbot):
    parent, results = show_widget(QWidget()), []
    run_task(parent, "Reading", lambda _: threading.current_thread(), results.append)
    qtbot.waitUntil(lambda: bool(results))
    assert results[0] is not threading.main_thread()


def test_input_error_is_passed_to_error_handler(show_widget, qtbot):
    def raise_input_error(_):
        raise InputError("file", Text("だめ", "No"))

    parent, results, errors = show_widget(QWidget()), [], []
    run_task(parent, None, raise_input_error, results.append, errors.append)
    qtbot.waitUntil(lambda: bool(errors))
    assert (results, errors[0].field) == ([], "file")


@pytest.mark.slow
def test_cancel_stops_task_without_result(show_widget, qtbot):
    def run_forever(progress):
        while True:
            progress(1, 2)
            time.sleep(0.005)

    parent, results = show_widget(QWidget()), []
    task = run_task(parent, "Reading", run_forever, results.append)
    qtbot.waitUntil(lambda: parent.findChild(QProgressDialog) is not None)
    with qtbot.waitSignal(task.finished):
        parent.findChild(QProgressDialog).findChild(QPushButton).click()
    assert results == []
