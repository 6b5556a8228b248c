"""User-facing text, defined in both languages together so that neither can be omitted.

>>> Text("{n}日分", "{n} days").format(n=12).localize("en")
'12 days'
"""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

Language = Literal["ja", "en"]
LANGUAGES: tuple[Language, ...] = ("ja", "en")


class Text(Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    ja: str
    en: str

    def localize(self, language: Language) -> str:
        return self.ja if language == "ja" else self.en

    def to_lowercase(self) -> Text:
        """Return the label with its English in lowercase, for use within a sentence."""
        return Text(self.ja, self.en.lower())

    def format(self, **values: object) -> Text:
        """Fill the placeholders. A value that is itself a `Text` follows the language."""
        return Text(
            self.ja.format_map({k: v.ja if isinstance(v, Text) else v for k, v in values.items()}),
            self.en.format_map({k: v.en if isinstance(v, Text) else v for k, v in values.items()}),
        )


# Translated text, or an untranslated string such as user input or a number.
TextLike = Text | str


def localize_text(text: TextLike, language: Language) -> str:
    return text.localize(language) if isinstance(text, Text) else text


def to_verbatim_text(text: str) -> Text:
    """Return a `Text` that is the same in both languages: a number, a symbol or user input."""
    return Text(text, text)


COMMA = Text("、", ", ")
SPACE = to_verbatim_text(" ")
SENTENCE_SEPARATOR = Text("", " ")


def join_texts(texts: Iterable[Text], separator: Text = COMMA) -> Text:
    items = list(texts)
    return Text(separator.ja.join(item.ja for item in items), separator.en.join(item.en for item in items))


def append_parenthetical(text: TextLike, parenthetical: TextLike) -> Text:
    """Return `text (parenthetical)`, or `text` alone if `parenthetical` is empty."""
    if not parenthetical:
        return text if isinstance(text, Text) else to_verbatim_text(text)
    return Text("{text}（{detail}）", "{text} ({detail})").format(text=text, detail=parenthetical)


def prefix_heading(heading: TextLike, text: TextLike) -> Text:
    """Return `heading: text`."""
    return Text("{heading}：{text}", "{heading}: {text}").format(heading=heading, text=text)
