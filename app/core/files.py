"""Reading and writing users' files, with a readable message for each OS error."""

import errno
import os
import string
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from operator import attrgetter
from pathlib import Path
from uuid import uuid4

from app.core.errors import InputError, ResourceError
from app.core.i18n import Text

MIB = 1024 * 1024
# EUC-JP is omitted: with it, half-width katakana in a short cp932 file is detected as EUC-JP kanji.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932")
_ENCODING_CONTEXT_BYTES = 16 * 1024
DATABASE_FILENAME = "tariffdesk.sqlite3"
_RETRY_DELAYS_SECONDS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
_IN_USE_MESSAGE = Text(
    "ほかのプログラムで開いているか、アクセスする権限がありません。",
    "It is open in another program, or access to it is denied.",
)
_ERRNO_MESSAGES = {
    errno.ENOENT: Text(
        "ファイルまたはフォルダーが見つかりません。", "The file or its folder does not exist."
    ),
    errno.ENOTDIR: Text("フォルダーが見つかりません。", "Its folder does not exist."),
    errno.EISDIR: Text("ファイルではなくフォルダーです。", "It is a folder, not a file."),
    errno.ENOSPC: Text("ディスクの空き容量がありません。", "The disk is full."),
    errno.EROFS: Text("読み取り専用の場所です。", "The place is read-only."),
    errno.EACCES: _IN_USE_MESSAGE,
    errno.EPERM: _IN_USE_MESSAGE,
    errno.EBUSY: _IN_USE_MESSAGE,
}


def describe_os_error(error: OSError) -> Text:
    if error.errno in _ERRNO_MESSAGES:
        return _ERRNO_MESSAGES[error.errno]
    return Text("原因：{reason}", "Cause: {reason}").format(reason=error.strerror or error)


def build_read_error(path: Path, error: OSError) -> InputError:
    message = Text("{name} を読み込めません。{cause}", "Cannot read {name}. {cause}")
    return InputError("file", message.format(name=path.name or path, cause=describe_os_error(error)))


def read_limited_bytes(path: Path, max_bytes: int) -> bytes:
    """Return the content of `path`, which may be a pipe. Raise `InputError` if it exceeds `max_bytes`."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise build_read_error(path, error) from error
    if len(content) > max_bytes:
        message = Text(
            "{name} は大きすぎます。上限は{max} MiBです。", "{name} is too large. The limit is {max} MiB."
        )
        raise InputError("file", message.format(name=path.name, max=max_bytes // MIB))
    return content


def detect_encoding(content: bytes) -> str | None:
    """Return the name of the codec for `content`, or `None` if it is binary. Decoding can still fail.

    All but the trailing ASCII text is examined, since the only Japanese text may be in the last row.
    """
    import chardet  # deferred, since the launch reads no user's file

    max_bytes = len(content.rstrip(string.printable.encode())) + _ENCODING_CONTEXT_BYTES
    return chardet.detect(
        content, include_encodings=_ENCODINGS, no_match_encoding="cp932", max_bytes=max_bytes
    )["encoding"]


def decode_text(content: bytes) -> str:
    if encoding := detect_encoding(content):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding)
    message = Text(
        "文字コードを判別できません。UTF-8、UTF-16、シフトJISのいずれかで保存してください。",
        "The file is not readable text. Save it as UTF-8, UTF-16 or Shift JIS.",
    )
    raise InputError("file", message)


def scan_directory(directory: Path, pattern: str = "*") -> list[os.DirEntry[str]]:
    """Return the entries of `directory` whose names match `pattern`, sorted by name.

    Raise `OSError` if it cannot be listed. `Path.glob` and `os.walk` would report it as empty.
    """
    with os.scandir(directory) as entries:
        matches = (entry for entry in entries if pattern == "*" or fnmatch(entry.name, pattern))
        return sorted(matches, key=attrgetter("name"))


def list_paths(directory: Path, pattern: str = "*", *, missing_ok: bool = False) -> list[Path]:
    """Return the paths that `scan_directory` finds. With `missing_ok`, an absent `directory` is empty.

    Never pass `missing_ok` for a network share: Windows reports an unreachable one as absent.
    """
    if missing_ok and not path_exists(directory):
        return []
    return [directory / entry.name for entry in scan_directory(directory, pattern)]


def path_exists(path: Path) -> bool:
    """Return whether `path` exists. Raise `OSError` if that is unknown, where `Path.exists` returns False."""
    try:
        path.stat()
    except FileNotFoundError, NotADirectoryError:
        return False
    return True


def move_file(source: Path, target: Path) -> None:
    """Move `source` over `target`, retrying while a Windows virus scanner or indexer locks either."""
    for delay in _RETRY_DELAYS_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(delay)
    source.replace(target)


def validate_not_database(path: Path, field: str = "file") -> None:
    """Raise `InputError` if `path` is a data directory's database or its log file."""
    try:
        resolved_path = path.resolve()
        name = resolved_path.name.casefold().rstrip(". ")  # as Windows normalizes it
        database_path = resolved_path.parent / DATABASE_FILENAME
        if name.partition("-")[0] == DATABASE_FILENAME and path_exists(database_path):
            message = Text(
                "{name} は使用中のデータベースのため、上書きできません。別の名前にしてください。",
                "{name} is the database in use. Choose another name.",
            )
            raise InputError(field, message.format(name=path.name))
    except OSError as error:
        raise build_read_error(path, error) from error


@contextmanager
def replace_atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once it is completely written and synced."""
    validate_not_database(path)
    temp_path = path.parent / f".{uuid4().hex}.part"
    try:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, None)
        temp_path.touch()
        yield temp_path
        with temp_path.open("rb+") as file:
            os.fsync(file.fileno())
        move_file(temp_path, path)
    except OSError as error:
        message = Text("{name} に書き込めません。{cause}", "Cannot write {name}. {cause}")
        raise ResourceError(message.format(name=path.name or path, cause=describe_os_error(error))) from error
    finally:
        with suppress(OSError):
            temp_path.unlink()
