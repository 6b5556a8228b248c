"""The guide is consistent across languages and with the product."""

import ast
import re
from functools import cache

import pytest
from PySide6.QtGui import QTextDocument

from resources import RESOURCES
from ui.window.guide import GUIDE_DIRECTORY, read_chapters

both_languages = pytest.mark.parametrize("language", ["ja", "en"])
IMAGE_PATTERN = r"!\[.+?\]\((.+?)\)"
SHORTCUT_PATTERN = r"Ctrl\+(?:Shift\+)?[A-Z][A-Za-z]*"


def read_guide_markdown(language):
    return "".join(chapter.markdown for chapter in read_chapters(language))


@cache
def parse_source_nodes():
    paths = [path for package in ("app", "ui") for path in (RESOURCES.parent / package).rglob("*.py")]
    return [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]


def collect_ui_labels(language):
    """Return the UI labels as the guide quotes them: without mnemonic, ellipsis or shortcut."""
    calls = [node for node in parse_source_nodes() if isinstance(node, ast.Call) and len(node.args) >= 2]
    texts = [call for call in calls if getattr(call.func, "id", "") in ("Text", "Caption")]
    arguments = [text.args[["ja", "en"].index(language)] for text in texts]
    return {
        re.sub(r"\(&.\)|&|…| ?[(（]F\d[)）]", "", argument.value)
        for argument in arguments
        if isinstance(argument, ast.Constant)
    }


def summarize_structure(chapter):
    return {
        "steps": re.findall(r"^(\d+\.|-|\||###) ", chapter.markdown, re.MULTILINE),
        "pictures": [name.partition("-")[2] for name in re.findall(IMAGE_PATTERN, chapter.markdown)],
        "keys": sorted(re.findall(SHORTCUT_PATTERN, chapter.markdown)),
        "place": len(chapter.target),
    }


def test_both_languages_have_same_chapters_steps_images_and_shortcuts():
    assert [summarize_structure(chapter) for chapter in read_chapters("ja")] == [
        summarize_structure(chapter) for chapter in read_chapters("en")
    ]


@both_languages
def test_referenced_images_match_bundled_images(language):
    bundled_images = {f"images/{path.name}" for path in GUIDE_DIRECTORY.glob(f"images/{language}-*.png")}
    assert bundled_images
    assert set(re.findall(IMAGE_PATTERN, read_guide_markdown(language))) == bundled_images


@pytest.mark.slow
@both_languages
def test_every_bold_name_is_a_ui_label(language):
    bold_names = set(re.findall(r"\*\*(.+?)\*\*", read_guide_markdown(language)))
    assert bold_names
    assert bold_names - collect_ui_labels(language) == set()


@pytest.mark.slow
def test_every_documented_shortcut_is_bound():
    strings = {node.value for node in parse_source_nodes() if isinstance(node, ast.Constant)}
    paste_shortcut = "Ctrl+V"  # bound as the platform's standard key
    assert set(re.findall(SHORTCUT_PATTERN, read_guide_markdown("en"))) - strings <= {paste_shortcut}


@both_languages
def test_every_link_targets_a_chapter(language):
    links = set(re.findall(r"(?<!!)\[.+?\]\((.+?)\)", read_guide_markdown(language)))
    assert links
    assert links <= {f"#{chapter.anchor}" for chapter in read_chapters(language)}


@both_languages
def test_rendered_guide_has_no_raw_markup(qapp, language):
    """Bold text that ends in a bracket needs a trailing space, which Japanese does not otherwise have."""
    document = QTextDocument()
    document.setMarkdown(read_guide_markdown(language))
    assert re.findall(r".*(?:\*|<!--|F1:).*", document.toPlainText()) == []
