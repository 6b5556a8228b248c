"""Starts the application, runs the scenario named on the command line, and prints JSON results."""

import json
import os
import sys
import time

from ui.cli.main import main
from ui.startup_tuning import load_qt

load_qt()  # before any Qt import, as in the application

from PySide6.QtCore import QEvent, QEventLoop, Qt, QTimer  # noqa: E402
from PySide6.QtGui import QKeyEvent  # noqa: E402
from PySide6.QtWidgets import QApplication  # noqa: E402

import ui.launch  # noqa: E402

KEYSTROKE_COUNT = 200
KEY_INTERVAL_MS = 80  # fast enough to overlap with chart rendering


def press_key(text, key=Qt.Key.Key_unknown):
    """Send a key press, and return after the resulting repaint."""
    event = QKeyEvent(QEvent.Type.KeyPress, key, Qt.KeyboardModifier.NoModifier, text)
    QApplication.sendEvent(QApplication.focusWidget(), event)
    QApplication.processEvents()


def run_event_loop(timeout_ms, stop_signal=None):
    loop = QEventLoop()
    timer = QTimer(singleShot=True, interval=timeout_ms, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(loop.quit)
    timer.start()
    if stop_signal:
        stop_signal.connect(loop.quit)
    loop.exec()


def wait_for_chart(page):
    if not page.result_view.chart.rendered_chart:
        run_event_loop(30_000, page.result_view.chart.rendered)
    assert page.result_view.chart.rendered_chart


def calculate_percentile(values, percent):
    return sorted(values)[len(values) * percent // 100]


def edit_last_digit(index):
    if index % 2:
        press_key("", Qt.Key.Key_Backspace)
    else:
        press_key(str(index // 2 % 10))


def enter_year_of_usage(window):
    page = window.get_current_page()
    press_key("230")
    page.inputs.span_selector.selected.emit("several")
    press_key("2")
    press_key("3")
    wait_for_chart(page)
    assert len(page.result.bills) == 12
    return page


def measure_launch(window):
    press_key("230")
    assert window.get_current_page().result_view.headline.value_label.text()
    return {}


def measure_typing(window):
    window.resize(1366, 768)
    install_extensions(window)
    page = enter_year_of_usage(window)
    key_durations, delays, chart_durations = [], [], []
    for index in range(KEYSTROKE_COUNT):
        due_time = time.perf_counter() + KEY_INTERVAL_MS / 1000
        run_event_loop(KEY_INTERVAL_MS)
        start = time.perf_counter()
        edit_last_digit(index)
        key_durations.append((time.perf_counter() - start) * 1000)
        delays.append((time.perf_counter() - due_time) * 1000)
    for index in range(21):
        run_event_loop(200)
        start = time.perf_counter()
        edit_last_digit(index)
        wait_for_chart(page)
        chart_durations.append((time.perf_counter() - start) * 1000)
    return {
        "key": calculate_percentile(key_durations, 95),
        "since_due": calculate_percentile(delays, 95),
        "chart": calculate_percentile(chart_durations, 50),
    }


def measure_memory(window):
    """Run a hundred calls of ten estimates each, with a chart for each call."""
    import psutil

    window.resize(1366, 768)
    install_extensions(window)
    memory_samples = []
    for _ in range(100):
        window.call_bar.start_next_call()
        page = enter_year_of_usage(window)
        for index in range(6):
            edit_last_digit(index)
        assert page.result
        # The application's event loop would do this, but the session runs inside one of its callbacks.
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        memory_samples.append(psutil.Process().memory_info().rss / 2**20)
    # Garbage is collected in bursts, so report the median of ten calls.
    return {
        f"{10 * call_count:,}": calculate_percentile(memory_samples[call_count - 10 : call_count], 50)
        for call_count in (10, 30, 50, 100)
    }


def exit_on_exception(*exception_info):
    """Print the exception and exit. The application's error dialog would block indefinitely."""
    sys.__excepthook__(*exception_info)
    os._exit(1)


def run_scenario(window):
    sys.excepthook = exit_on_exception
    results = {"launch": measure_launch, "typing": measure_typing, "memory": measure_memory}[sys.argv[1]](
        window
    )
    print(json.dumps(results), flush=True)
    os._exit(0)


if __name__ == "__main__":
    install_extensions, ui.launch.install_extensions = ui.launch.install_extensions, run_scenario
    main([])
