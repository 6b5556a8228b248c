"""End-to-end tests of the staff guide window."""

import pytest
from PySide6.QtCore import QUrl
from PySide6.QtGui import QTextDocument
from PySide6.QtWidgets import QApplication, QTabBar

from ui.window.guide import GuideDialog, read_chapters

# Page key, tab index and expected chapter title.
CHAPTER_CASES = [
    ("estimate", None, "How much is it?"),
    ("sizing", None, "What contract do I need?"),
    ("compare", 0, "Can I pay less?"),
    ("bills", 1, "Why is it higher?"),
    ("bills", 0, "Is this bill right?"),
    ("bills", 3, "When does the subsidy end?"),
    ("bills", 4, "I only know what I paid"),
    ("saved", None, "Finding an estimate"),
    ("charges", None, "Due dates, interest and works"),
    ("tariffs", 0, "Supervisor: each year"),
    ("tariffs", 1, "Supervisor: each month"),
    ("tariffs", 2, "Supervisor: the desk and its seats"),
]


def press_f1(staff):
    staff.window.activateWindow()
    QApplication.processEvents()
    staff.press_key("F1")
    (guide,) = staff.window.findChildren(GuideDialog)
    return guide


def get_heading(guide):
    return guide.browser.document().firstBlock().text()


@pytest.mark.parametrize("language", ["ja", "en"])
def test_f1_opens_chapter_for_current_page_and_tab(staff, window, language):
    window.context.change_settings(language=language)
    titles = {
        english.title: localized.title
        for english, localized in zip(*map(read_chapters, ("en", language)), strict=True)
    }
    for key, tab_index, chapter in CHAPTER_CASES:
        page = staff.go_to(key)
        if tab_index is not None:
            page.findChild(QTabBar).setCurrentIndex(tab_index)
        assert get_heading(press_f1(staff)) == titles[chapter]


def test_search_wraps_across_chapters_and_reports_no_match(staff):
    guide = press_f1(staff)
    staff.press_key("Ctrl+F")
    staff.type_keys("lock it AWAY")
    for _ in range(2):  # the second search wraps to the same match
        staff.press_key("Return")
        assert get_heading(guide) == "Supervisor: the desk and its seats"
        assert guide.browser.textCursor().selectedText() == "lock it away"
        assert "Not found" not in staff.get_visible_text(guide)
    staff.enter_text(guide.search, "png")
    staff.press_key("Return")
    assert "Not found" in staff.get_visible_text(guide)


def test_escape_closes_guide(staff, window):
    press_f1(staff)
    staff.press_key("Esc")
    assert window.findChild(GuideDialog) is None


def test_a_link_opens_its_chapter(staff, window):
    window.context.change_settings(language="ja")
    guide = press_f1(staff)
    guide.browser.anchorClicked.emit(
        QUrl(guide.browser.document().find("暫定と表示").charFormat().anchorHref())
    )
    assert get_heading(guide) == guide.contents.currentItem().text() == "暫定と表示されたら"


@pytest.mark.parametrize("size", [(1366, 768), (911, 512)])
def test_every_image_fits_without_horizontal_scrolling(staff, window, size):
    window.resize(*size)
    guide, images = press_f1(staff), []
    for row in range(guide.contents.count()):
        guide.contents.setCurrentRow(row)
        QApplication.processEvents()
        document = guide.browser.document()
        names = [
            text_format.toImageFormat().name()
            for text_format in document.allFormats()
            if text_format.isImageFormat()
        ]
        images += [document.resource(QTextDocument.ResourceType.ImageResource, name) for name in names]
        assert guide.browser.horizontalScrollBar().maximum() == 0
    assert images
    assert all(guide.browser.viewport().rect().contains(image.rect()) for image in images)
