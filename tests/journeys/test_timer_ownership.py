"""Every timer must be owned by a widget or the application.

Python collects garbage on whichever thread allocates, including a background task's. Qt for Python then
destroys a widget, with its children, on the GUI thread. Any other object is destroyed immediately, which
crashes the program if it has a running timer.
"""

import gc

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QWidget
from shiboken6 import isValid, ownedByPython

from ui.window.page_registry import PAGES


def find_root_owner(qt_object):
    return find_root_owner(qt_object.parent()) if qt_object.parent() else qt_object


def test_every_timer_belongs_to_a_widget_or_the_application(window):
    for page in PAGES:
        window.show_page(page.key)
    timers = [item for item in gc.get_objects() if type(item) is QTimer and isValid(item)]
    assert timers
    collectable = [root_owner for root_owner in map(find_root_owner, timers) if ownedByPython(root_owner)]
    assert [
        root_owner for root_owner in collectable if not isinstance(root_owner, QWidget | QApplication)
    ] == []
