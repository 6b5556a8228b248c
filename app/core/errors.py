"""Expected errors and warnings. Any other exception is a bug."""

from msgspec import Struct

from app.core.i18n import Text


class AppError(Exception):
    """An error whose `message` is suitable for display to staff."""

    def __init__(self, message: Text) -> None:
        super().__init__(message.en)
        self.message = message

    def __str__(self) -> str:
        return self.message.en


class InputError(AppError):
    """Invalid input. `field` is its path in the request, such as `periods[0].kwh`."""

    def __init__(self, field: str, message: Text) -> None:
        super().__init__(message)
        self.field = field


class ResourceError(AppError):
    """A system resource failed: a full disk, a locked file, a missing printer."""


class Notice(Struct, frozen=True, cache_hash=True):
    """A warning attached to a result. `code` is a stable identifier for programs."""

    code: str
    message: Text
