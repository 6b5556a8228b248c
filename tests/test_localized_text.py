"""Every `Text` in the source has both languages, whether or not a UI test displays it."""

import ast
import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
JAPANESE_PATTERN = re.compile(r"[ぁ-んァ-ヶ一-龠]")
# Japanese that is allowed in English text: clause citations, the language name and honorifics.
CITATION_PATTERN = re.compile(
    r"(附則|別表|料金表 ?\w*|離島[低高]圧)? ?[0-9(][0-9()\-・ァ-ヶa-z]*"
    r"|附則|別表|料金表|(個別)?要綱|定義書|日本語|様|御中"
)
_PLACEHOLDER_PATTERN = re.compile(r"\{(\w*)[^{}]*\}")
_UNTRANSLATED_NAMES_PATTERN = re.compile(r"kWh|kVA|kvarh?|Excel|English|Tariff Desk|Drive|Ctrl|Shift|Windows")


def find_translation_errors(ja, en):
    stripped_ja, stripped_en = (_PLACEHOLDER_PATTERN.sub("", text) for text in (ja, en))
    if set(_PLACEHOLDER_PATTERN.findall(ja)) != set(_PLACEHOLDER_PATTERN.findall(en)):
        yield "placeholders differ"
    if JAPANESE_PATTERN.search(CITATION_PATTERN.sub("", stripped_en)):
        yield "Japanese in the English"
    if not JAPANESE_PATTERN.search(ja) and re.search(
        "[A-Za-z][a-z]{3,}", _UNTRANSLATED_NAMES_PATTERN.sub("", stripped_ja)
    ):
        yield "no Japanese"
    if JAPANESE_PATTERN.search(ja) and not en.strip():
        yield "no English"


def get_literal_text(node):
    """Return the text of a string literal `node`, or None.

    F-string expressions are replaced with "0": their values are checked where they are defined.
    """
    if isinstance(node, ast.JoinedStr):
        return "".join(part.value if isinstance(part, ast.Constant) else "0" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def iter_source_texts():
    for path in sorted([*ROOT.glob("app/**/*.py"), *ROOT.glob("ui/**/*.py")]):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Text":
                pair = [get_literal_text(argument) for argument in node.args]
                if len(pair) == 2 and None not in pair:
                    yield f"{path.relative_to(ROOT)}:{node.lineno}", *pair


def test_every_text_in_the_source_is_in_both_languages():
    source_texts = list(iter_source_texts())
    assert len(source_texts) > 1000
    assert [
        f"{location} {error}: {en}"
        for location, ja, en in source_texts
        for error in find_translation_errors(ja, en)
    ] == []


@pytest.mark.parametrize(
    ("ja", "en"), [("{n}日", "{days} days"), ("保存", "保存"), ("Save", "Save"), ("保存", "")]
)
def test_incomplete_translation_is_detected(ja, en):
    assert list(find_translation_errors(ja, en))


def test_japanese_terminology_is_consistent():
    """試算 is the calculation, 見積書 what is printed or saved, and 補助 the subsidy."""
    banned_terms = re.compile("見積(?![書番りも])|試算書|支援")
    guide_lines = [
        ("guide", line) for line in (ROOT / "resources/guide/ja.md").read_text("utf-8").splitlines()
    ]
    japanese_texts = [*((location, ja) for location, ja, _ in iter_source_texts()), *guide_lines]
    assert [f"{location}: {ja}" for location, ja in japanese_texts if banned_terms.search(ja)] == []
