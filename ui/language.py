"""The current UI language."""

import locale
import os
import sys

from app.core.i18n import Language, Text, TextLike, localize_text, to_verbatim_text

LANGUAGE_CHOICES = (("ja", to_verbatim_text("日本語")), ("en", to_verbatim_text("English")))


def detect_system_language() -> Language:
    """Return `"ja"` on a Japanese system, otherwise `"en"`."""
    if sys.platform == "win32":
        import ctypes

        name = locale.windows_locale.get(ctypes.windll.kernel32.GetUserDefaultUILanguage(), "")
    else:
        name = os.environ.get("LC_ALL") or os.environ.get("LC_MESSAGES") or os.environ.get("LANG") or ""
        name = locale.normalize(name)
    return "ja" if name.startswith("ja") else "en"


_current_language: Language = detect_system_language()


def get_language() -> Language:
    return _current_language


def set_language(language: Language) -> None:
    global _current_language
    _current_language = language


def tr(text: Text) -> str:
    return text.localize(_current_language)


def localize(text: TextLike) -> str:
    """Like `tr`, but also accept a plain string, such as user input or a formatted number."""
    return localize_text(text, _current_language)
