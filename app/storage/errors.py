"""Translates SQLite and file system errors into user-facing errors."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.core.errors import ResourceError
from app.core.files import describe_os_error
from app.core.i18n import Text

_DAMAGED_MESSAGE = Text(
    "データベース {path} が壊れています。画面の［ツール］メニューからバックアップを復元してください。",
    "The database {path} is damaged. Restore a backup from the window's Tools menu.",
)
_NEWER_VERSION_MESSAGE = Text(
    "{path} は新しいバージョンの Tariff Desk のデータです。データは変更していません。"
    "Tariff Desk を更新してください。",
    "{path} comes from a newer version of Tariff Desk. It has been left untouched. Update Tariff Desk.",
)
_LOCKED_MESSAGE = Text(
    "データベース {path} をほかのプログラムが使用中です。少し待ってから、もう一度お試しください。",
    "The database {path} is locked by another program. Wait a moment and try again.",
)
_READ_ONLY_MESSAGE = Text(
    "データベース {path} は読み取り専用のため、保存できません。"
    "アクセス権を直してから、起動し直してください。",
    "The database {path} is read-only, so nothing can be saved. Mend its permissions, then restart.",
)
DISK_FULL_MESSAGE = Text(
    "ディスクの空き容量がないため、{path} に保存できません。空きを作ってから、もう一度お試しください。",
    "The disk is full, so nothing can be saved in {path}. Free some space and try again.",
)
_MISSING_KEY_MESSAGE = Text(
    "暗号化の鍵がこのPCにないため、開けません。［ツール］の［データの復旧コードを入力］で元に戻せます。",
    "This cannot be opened, because its encryption key is not on this computer. "
    "Choose Tools › Enter the data recovery code.",
)
_MESSAGES_BY_CODE = {
    sqlite3.SQLITE_BUSY: _LOCKED_MESSAGE,
    sqlite3.SQLITE_PROTOCOL: _LOCKED_MESSAGE,
    sqlite3.SQLITE_READONLY: _READ_ONLY_MESSAGE,
    sqlite3.SQLITE_PERM: _READ_ONLY_MESSAGE,
    sqlite3.SQLITE_FULL: DISK_FULL_MESSAGE,
    sqlite3.SQLITE_CANTOPEN: Text(
        "データベース {path} を開けません。フォルダーがあり、書き込めることを確認してください。",
        "Cannot open the database {path}. Check that its folder exists and can be written to.",
    ),
    sqlite3.SQLITE_IOERR: Text(
        "データベース {path} を読み書きできません。ディスクの空き容量と接続を確認してください。",
        "Cannot read or write the database {path}. Check that the disk is connected and not full.",
    ),
}


class DamagedDatabaseError(ResourceError):
    def __init__(self, path: Path) -> None:
        super().__init__(_DAMAGED_MESSAGE.format(path=path))


class NewerDatabaseError(ResourceError):
    def __init__(self, path: Path) -> None:
        super().__init__(_NEWER_VERSION_MESSAGE.format(path=path))


class MissingKeyError(ResourceError):
    def __init__(self) -> None:
        super().__init__(_MISSING_KEY_MESSAGE)


def get_error_code(error: sqlite3.Error) -> int:
    """Return the primary SQLite result code of `error`, or 0 if Python raised it."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _indicates_corruption(error: sqlite3.Error) -> bool:
    # Invalid UTF-8 and a corrupt file header have no dedicated result code.
    has_corruption_message = str(error).startswith(("Could not decode to UTF-8", "unsupported file format"))
    return has_corruption_message or get_error_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def translate_storage_errors(path: Path) -> Iterator[None]:
    """Convert storage errors at `path` to `ResourceError`. Bugs, such as bad SQL, propagate."""
    try:
        yield
    except sqlite3.Error as error:
        if _indicates_corruption(error):
            raise DamagedDatabaseError(path) from error
        if message := _MESSAGES_BY_CODE.get(get_error_code(error)):
            raise ResourceError(message.format(path=path)) from error
        raise
    except UnicodeDecodeError as error:  # SQLite's error message contains a corrupt name
        raise DamagedDatabaseError(path) from error
    except OSError as error:
        message = Text("{path} を使えません。{cause}", "Cannot use {path}. {cause}")
        raise ResourceError(message.format(path=path, cause=describe_os_error(error))) from error
