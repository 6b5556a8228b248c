"""The local log of unexpected errors. It does not import Qt, so the command line uses it too.

It records only exception types and code locations. Messages, variables and file paths could contain a
customer's name, so they are never written.
"""

import platform
from collections.abc import Iterator
from datetime import datetime
from traceback import walk_tb

from app.core.files import MIB
from app.core.i18n import Text
from app.core.version import get_product_version
from app.storage.directories import get_data_directory

MAX_LOG_BYTES = MIB
_LOGGED_MESSAGE = Text(
    "予期しないエラー（{kind}）が起きました。管理者に次のファイルをお送りください：{path}",
    "An unexpected error ({kind}) occurred. Please send this file to your administrator: {path}",
)
_LOG_FAILED_MESSAGE = Text(
    "予期しないエラー（{kind}）が起きました。記録を {path} に書き込めませんでした。",
    "An unexpected error ({kind}) occurred, and the log {path} could not be written.",
)


def log_unexpected_error(error: BaseException) -> Text:
    """Log `error`, and return the message to show to the user."""
    path = get_data_directory() / "logs" / "errors.log"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > MAX_LOG_BYTES:
            path.replace(path.with_name("errors.old.log"))
        with path.open("a", encoding="utf-8") as log:
            log.write("\n".join([_format_log_header(), *_format_traceback(error)]) + "\n\n")
    except OSError:
        return _LOG_FAILED_MESSAGE.format(kind=type(error).__name__, path=path)
    return _LOGGED_MESSAGE.format(kind=type(error).__name__, path=path)


def _format_log_header() -> str:
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    return (
        f"{now} Tariff Desk {get_product_version()}, Python {platform.python_version()}, {platform.system()}"
    )


def _format_traceback(error: BaseException | None) -> Iterator[str]:
    seen: set[int] = set()
    while error is not None and id(error) not in seen:
        code = getattr(error, "sqlite_errorname", None) or getattr(error, "errno", None) or ""
        yield f"{'caused by ' if seen else ''}{type(error).__qualname__} {code}".rstrip()
        for frame, line_number in walk_tb(error.__traceback__):
            yield f"  {frame.f_globals.get('__name__')}:{line_number} in {frame.f_code.co_qualname}"
        seen.add(id(error))
        error = error.__cause__ or error.__context__
