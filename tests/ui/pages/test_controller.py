"""The calculate, catch, mark and show cycle that the pages share."""

import pytest
from PySide6.QtWidgets import QWidget

from app.core.fields import NumberField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from ui.pages.common.controller import PageController
from ui.widgets.form import Form

KWH = NumberField("kwh", Text("使用量", "Usage"), max_value=100)


class SamplePage(QWidget):
    """Two forms that edit the same field."""

    def __init__(self):
        super().__init__()
        self.values, self.outcomes, self.buttons = {}, [], QWidget(self)
        forms = [Form(self.values, self), Form(self.values, self)]
        self.editors = [form.add_field(KWH) for form in forms]
        self.controller = PageController(
            calculate=lambda: RequestParser(self.values).require_value(KWH),
            get_forms=lambda: forms,
            show_result=self.outcomes.append,
            show_error=self.outcomes.append,
            buttons=self.buttons,
        )

    def enter_kwh(self, text):
        self.values["kwh"] = text
        self.controller.recalculate()

    def list_marked_editors(self):
        return [editor for editor in self.editors if editor.message.text()]


@pytest.fixture
def page(qtbot):
    page = SamplePage()
    qtbot.addWidget(page)
    return page


def test_error_replaces_result_and_marks_only_first_form(page):
    page.enter_kwh("5")
    page.enter_kwh("x")
    assert (page.controller.result, page.controller.error.field) == (None, "kwh")
    assert page.outcomes == [5, page.controller.error]
    assert page.list_marked_editors() == page.editors[:1]
    assert not page.buttons.isEnabled()


def test_result_replaces_error_and_its_mark(page):
    page.enter_kwh("x")
    page.enter_kwh("0")
    assert (page.controller.result, page.controller.error) == (0, None)
    assert not page.list_marked_editors()
    assert page.buttons.isEnabled()


def test_clearing_disables_buttons_until_background_result_arrives(page):
    page.enter_kwh("5")
    page.controller.clear()
    assert (page.controller.result, page.buttons.isEnabled()) == (None, False)
    page.controller.set_result(7)
    assert (page.outcomes, page.buttons.isEnabled()) == ([5, 7], True)
