"""Parses one object of a request, from JSON or from a form, field by field.

    parser = RequestParser({"kw": "１５"}, "contract")
    kw = parser.require_value(KW)
    parser.reject_unknown_fields()

A blank string or `null` counts as absent, since that is what an empty form field sends.
"""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from app.core.errors import InputError
from app.core.fields import Field, format_excerpt
from app.core.i18n import Text

# A decoded JSON or TOML object that has not been validated.
JsonObject = dict[str, Any]
MAX_ITEM_COUNT = 5000  # of any array or object; most fields have a lower limit
_TOO_MANY_ITEMS_MESSAGE = Text(
    "{path} の件数が多すぎます（{count:,}件超）。", "{path} has too many items: more than {count:,}."
)


class RequestParser:
    __slots__ = ("_known_names", "_values", "path")

    def __init__(self, raw_value: object, path: str = "") -> None:
        if not isinstance(raw_value, Mapping):
            message = Text("{path} は {{ … }} の形にしてください。", "{path} must be an object, {{ … }}.")
            raise InputError(path or "request", message.format(path=path or "request"))
        self._values = raw_value
        self._known_names: set[str] = set()
        self.path = path

    def get_field_path(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name

    def get_raw_value(self, name: str) -> Any:
        """Return the unparsed value of `name`, or `None` if it is absent or blank."""
        self._known_names.add(name)
        raw_value = self._values.get(name)
        if isinstance(raw_value, str):
            return raw_value if raw_value.strip() else None
        if isinstance(raw_value, (list, dict)) and len(raw_value) > MAX_ITEM_COUNT:
            path = self.get_field_path(name)
            raise InputError(path, _TOO_MANY_ITEMS_MESSAGE.format(path=path, count=MAX_ITEM_COUNT))
        return raw_value

    def get_value[T](self, field: Field[T]) -> T | None:
        raw_value = self.get_raw_value(field.name)
        return None if raw_value is None else field.parse_or_raise(raw_value, self.get_field_path(field.name))

    def require_value[T](self, field: Field[T]) -> T:
        value = self.get_value(field)
        if value is None:
            raise MissingInputError(self.get_field_path(field.name), field)
        return value

    def get_child(self, name: str) -> RequestParser | None:
        raw_value = self.get_raw_value(name)
        return None if raw_value is None else RequestParser(raw_value, self.get_field_path(name))

    def get_children(self, name: str, max_length: int) -> list[RequestParser]:
        raw_value, path = self._values.get(name), self.get_field_path(name)
        is_too_long = isinstance(raw_value, list | tuple) and len(raw_value) > max_length
        if not is_too_long and self.get_raw_value(name) is None:
            return []
        if is_too_long or not isinstance(raw_value, list | tuple):
            message = Text(
                "{path} は{max_length:,}件までの配列にしてください。",
                "{path} must be an array of at most {max_length:,}.",
            )
            raise InputError(path, message.format(path=path, max_length=max_length))
        return [RequestParser(item, f"{path}[{index}]") for index, item in enumerate(raw_value)]

    def is_blank(self) -> bool:
        """Return whether every value is blank, as in an untouched section of a form."""
        return _is_blank(self._values)

    def reject_unknown_fields(self) -> None:
        """Raise `InputError` for any field that was never requested. Call this last."""
        for name in self._values:
            if name not in self._known_names:
                message = describe_unknown_field(name, sorted(self._known_names))
                raise InputError(self.get_field_path(name), message)


def _is_blank(raw_value: object) -> bool:
    if isinstance(raw_value, Mapping):
        return all(map(_is_blank, raw_value.values()))
    if isinstance(raw_value, list):
        return all(map(_is_blank, raw_value))
    return raw_value is None or (isinstance(raw_value, str) and not raw_value.strip())


class MissingInputError(InputError):
    """A required field is empty. A form displays this as a prompt, not as an error."""

    def __init__(self, path: str, field: Field[Any], prompt: Text | None = None) -> None:
        """`prompt` replaces the default message, for when other fields could also supply the input."""
        message = Text("{label}が未入力です。{allowed}", "{label} is needed. {allowed}")
        super().__init__(
            path, prompt or message.format(label=field.label, allowed=field.describe_valid_input())
        )
        self.label, self.prompt = field.label, prompt


def describe_unknown_field(name: str, known_names: list[str]) -> Text:
    if close_matches := get_close_matches(name, known_names, 1, 0.8):
        return Text(
            "「{name}」という項目はありません。{close} のことですか。",
            "Unknown field “{name}”. Did you mean {close}?",
        ).format(name=format_excerpt(name), close=close_matches[0])
    return Text(
        "「{name}」という項目はここでは使えません。使える項目：{known}",
        "Unknown field “{name}”. Allowed here: {known}.",
    ).format(name=format_excerpt(name), known=", ".join(known_names) or "—")
