"""Switches the language of the whole application, including Qt's own dialogs."""

from PySide6.QtCore import QCoreApplication, QLibraryInfo, QLocale, QTranslator

from app.core.i18n import Language
from ui.language import set_language

_installed_translators: list[QTranslator] = []


def switch_language(language: Language) -> None:
    set_language(language)
    QLocale.setDefault(QLocale("ja_JP" if language == "ja" else "en_GB"))
    if language == "ja" and not _installed_translators:
        translator = QTranslator()
        if translator.load("qtbase_ja", QLibraryInfo.path(QLibraryInfo.LibraryPath.TranslationsPath)):
            QCoreApplication.installTranslator(translator)
            _installed_translators.append(translator)
    elif language != "ja" and _installed_translators:
        QCoreApplication.removeTranslator(_installed_translators.pop())
