"""File and directory dialogs. File dialogs open in the most recently used directory."""

from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from msgspec import Struct
from PySide6.QtCore import QStandardPaths
from PySide6.QtWidgets import QFileDialog, QWidget

from app.core.files import path_exists
from app.core.i18n import Text, TextLike
from ui.language import localize
from ui.widgets import messages

_OVERWRITE_PROMPT = Text("{name} はすでにあります。上書きしますか。", "{name} already exists. Replace it?")

_last_directory: Path | None = None


class FileType(Struct, frozen=True):
    name: TextLike
    suffixes: tuple[str, ...]  # the first is appended to a name that has none

    def to_filter(self) -> str:
        patterns = " ".join(f"*{suffix}" for suffix in self.suffixes)
        return f"{localize(self.name)} ({patterns or '*'})"


TABLE_FILES = FileType(Text("表", "Tables"), (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls"))
BILL_FILES = FileType(Text("請求書", "Bills"), (".pdf", ".jpg", ".jpeg", ".png"))  # and text, by its content
_ALL_FILES = FileType(Text("すべて", "All files"), ())
_WRITABLE_TABLE_TYPES = (FileType("Excel", (".xlsx",)), FileType("CSV", (".csv",)))


def prompt_open_path(parent: QWidget, title: TextLike, file_type: FileType) -> Path | None:
    selected, _ = QFileDialog.getOpenFileName(
        parent, localize(title), str(_get_start_directory()), _join_filters(file_type, _ALL_FILES)
    )
    return _remember_directory(Path(selected)) if selected else None


def prompt_open_paths(parent: QWidget, title: TextLike, file_type: FileType) -> list[Path]:
    selected, _ = QFileDialog.getOpenFileNames(
        parent, localize(title), str(_get_start_directory()), _join_filters(file_type, _ALL_FILES)
    )
    return [_remember_directory(Path(name)) for name in selected]


def prompt_save_path(
    parent: QWidget, title: TextLike, suggested_name: str, *file_types: FileType
) -> Path | None:
    selected, selected_filter = QFileDialog.getSaveFileName(
        parent, localize(title), str(_find_unused_path(suggested_name)), _join_filters(*file_types)
    )
    if not selected:
        return None
    path = _remember_directory(Path(selected))
    file_type = next(
        (file_type for file_type in file_types if file_type.to_filter() == selected_filter), None
    )
    if file_type is None or any(path.suffix.lower() in candidate.suffixes for candidate in file_types):
        return path
    # The dialog confirmed overwriting the name without the suffix, which is a different file.
    path = path.with_name(path.name + file_type.suffixes[0])
    with suppress(OSError):  # if it may exist, ask
        if not path_exists(path):
            return path
    question, accept_label = _OVERWRITE_PROMPT.format(name=path.name), Text("上書きする", "Replace")
    return path if messages.confirm_action(parent, question, accept_label) else None


def prompt_table_save_path(parent: QWidget, title: TextLike, suggested_name: str) -> Path | None:
    """Prompt for a path to save a table in one of the formats that `write_table` supports."""
    return prompt_save_path(parent, title, suggested_name, *_WRITABLE_TABLE_TYPES)


def prompt_directory(parent: QWidget, title: TextLike) -> Path | None:
    selected = QFileDialog.getExistingDirectory(parent, localize(title))
    return Path(selected) if selected else None


def describe_saved_file(path: Path) -> Text:
    return Text("{name} に保存しました。", "Saved as {name}.").format(name=path.name)


def _find_unused_path(name: str) -> Path:
    """Return `name` in the start directory, numbered if necessary, so that accepting it replaces no file."""
    path = _get_start_directory() / name
    numbered_paths = (path.with_stem(f"{path.stem} ({number})") for number in count(2))
    return next(candidate for candidate in chain([path], numbered_paths) if not candidate.exists())


def _join_filters(*file_types: FileType) -> str:
    return ";;".join(file_type.to_filter() for file_type in file_types)


def _get_start_directory() -> Path:
    documents = QStandardPaths.StandardLocation.DocumentsLocation
    return _last_directory or Path(QStandardPaths.writableLocation(documents))


def _remember_directory(path: Path) -> Path:
    global _last_directory
    _last_directory = path.parent
    return path
