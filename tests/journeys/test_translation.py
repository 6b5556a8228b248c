"""No page, tab, collapsible section or dialog shows text in the other language."""

import re

import pytest
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QComboBox, QDialog, QTabBar, QWidget

from app.cases.models import create_case
from app.cases.request_inputs import RequestInput
from app.features.fees.calculator import FEE_KINDS
from tests.app.features.comparison.request_builders import (
    JANUARY,
    JULY,
    build_household_request,
    build_june_period,
    build_request_data,
)
from tests.test_localized_text import CITATION_PATTERN, JAPANESE_PATTERN
from ui.widgets.layout import CollapsibleSection
from ui.window.page_registry import PAGES

ENGLISH_BY_DESIGN = re.compile(
    r"kWh|kVA|kvarh|Excel|English|Tariff Desk|Drive|idemitsu|Ctrl|Shift"
    r"|(https://)?[\w.-]+\.(jp|com|org|net|media)[\w./-]*|\w+/[\w-]+"
)
SAMPLE_REQUESTS = [
    build_household_request(),
    build_request_data("island-lv/lighting-b", {"amperes": 25}, build_june_period(260)),
    build_request_data("island-lv/three-band-lighting", {"kva": 6}, JANUARY | {"kwh": {"night": 300}}),
    build_request_data("island-lv/flat-lighting", {"lamps_w": "40 60"}, JULY),
    build_request_data(
        "island-hv/business", {"demand_history_kw": "90"}, build_june_period(9000) | {"max_demand_kw": 120}
    ),
    build_request_data("drive/tokyo-standard", {"amperes": 30}, build_june_period(260), JULY | {"kwh": 300}),
    build_request_data(
        "hv-2026/temporary", {"kw": 100}, {"previous_reading": "2026-11-10", "reading": "2026-12-10"}
    ),
]


@pytest.fixture(params=["ja", "en"])
def language(request, staff, window):
    window.context.change_settings(language=request.param)
    return request.param


def collect_visible_texts(staff, parent):
    for section in parent.findChildren(CollapsibleSection):
        section.set_expanded(True)
    QApplication.processEvents()
    visible_widgets = [widget for widget in parent.findChildren(QWidget) if widget.isVisible()]
    combo_boxes = [widget for widget in visible_widgets if isinstance(widget, QComboBox)]
    return [
        *staff.get_visible_text(parent).splitlines(),
        *(widget.accessibleName() for widget in visible_widgets),
        *(widget.itemText(index) for widget in combo_boxes for index in range(widget.count())),
    ]


def collect_tab_texts(staff, parent, visited_bars=()):
    bars = [bar for bar in parent.findChildren(QTabBar) if bar.isVisible() and bar not in visited_bars]
    if not bars:
        return collect_visible_texts(staff, parent)
    texts = []
    for index in range(bars[0].count()):
        bars[0].setCurrentIndex(index)
        QApplication.processEvents()
        texts += [bars[0].tabText(index), *collect_tab_texts(staff, parent, (*visited_bars, bars[0]))]
    return texts


def find_untranslated(texts, language):
    if language == "en":
        return {text for text in texts if JAPANESE_PATTERN.search(CITATION_PATTERN.sub("", text))}
    return {text for text in texts if re.search("[A-Za-z][a-z]{3,}", ENGLISH_BY_DESIGN.sub("", text))}


def test_no_page_tab_or_menu_is_untranslated(staff, window, language):
    staff.type_keys("230")
    staff.press_key("Ctrl+S")
    texts = [action.text() for action in window.findChildren(QAction)]
    for entry in PAGES:
        staff.go_to(entry.key)
        texts += collect_tab_texts(staff, window)
    assert len(texts) > 1000
    # The tariffs page also shows language-neutral data: plan keys and nicknames.
    revision, plan = window.context.catalog.find_plan(window.context.case.request.plan)
    untranslatable = {*revision.plans, *revision.adjustments, *plan.eligibility.uses, *plan.nicknames}
    texts = [text for text in texts if not set(re.split("、|, ", text.strip())) <= untranslatable]
    assert find_untranslated(texts, language) == set()


def test_no_kind_of_plan_is_untranslated(staff, window, language):
    texts = []
    for request in SAMPLE_REQUESTS:
        window.context.calls.load_case(create_case(RequestInput.from_json(request)))
        texts += collect_visible_texts(staff, staff.go_to("estimate"))
        texts += collect_tab_texts(staff, staff.go_to("compare"))
    assert find_untranslated(texts, language) == set()


def test_no_fee_kind_is_untranslated(staff, language):
    page, texts = staff.go_to("charges"), []
    for terms in ("island-lv", "last-resort", "drive"):
        staff.enter_text(page.terms_editor, terms)
        for kind in FEE_KINDS:
            page.kind_picker.buttons[kind].click()
            texts += collect_visible_texts(staff, page)
    assert find_untranslated(texts, language) == set()


def test_no_dialog_is_untranslated(staff, window, language):
    staff.type_keys("230")
    staff.press_key("Ctrl+S")
    page = staff.go_to("saved")
    openers = [
        lambda: staff.press_key("Ctrl+,"),
        lambda: staff.click_button("再計算…" if language == "ja" else "Re-price…"),
        page._open_cutoff_dialog,
    ]
    for open_dialog in openers:
        open_dialog()
        (dialog,) = [child for child in window.findChildren(QDialog) if child.isVisible()]
        assert find_untranslated([dialog.windowTitle(), *collect_tab_texts(staff, dialog)], language) == set()
        dialog.reject()
