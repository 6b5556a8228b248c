"""Paths such as `periods[0].kwh`, which name the field of an `InputError` or the leaf that a widget edits.

The keys of a path are those of the JSON. Other code reads and writes the attributes of a model.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache

from msgspec import NODEFAULT, Struct, inspect

from app.core.errors import InputError
from app.core.i18n import Text, prefix_heading
from app.core.input_model import InputModel, coerce_json, find_member_type, get_type_info

type _Keys = tuple[str | int, ...]

_ANY_TYPE = inspect.AnyType()


@lru_cache(maxsize=1024)
def split_path(path: str) -> _Keys:
    return tuple(int(index) if index else name for index, name in re.findall(r"\[(\d+)\]|([^.\[]+)", path))


def join_path(parent_path: str, name: str) -> str:
    return f"{parent_path}.{name}" if parent_path else name


def is_path_within(path: str, parent_path: str) -> bool:
    return path == parent_path or path.startswith((f"{parent_path}.", f"{parent_path}["))


def split_item_path(path: str) -> tuple[int, str]:
    """Return the list index and the path after it: `periods[3].kwh.day` gives `(3, "kwh.day")`."""
    index, _, inner_path = path.partition("[")[2].partition("]")
    return int(index), inner_path.removeprefix(".")


def replace_error_path(error: InputError, path: str) -> InputError:
    """Return a copy of `error` with `field` set to `path`."""
    error_copy = type(error).__new__(type(error))
    error_copy.__dict__.update(vars(error), field=path)
    return error_copy


@contextmanager
def prefix_input_errors(path: str, name: Text | None = None) -> Iterator[None]:
    """Re-raise an `InputError` with `path` before its field and `name` before its message."""
    try:
        yield
    except InputError as error:
        prefixed_error = replace_error_path(
            error, join_path(path, error.field) if error.field not in ("", "request") else path
        )
        prefixed_error.message = prefix_heading(name, error.message) if name else error.message
        raise prefixed_error from error


def validate_path(model: object, path: str) -> None:
    """Raise `AttributeError` unless `path` can name a leaf of `model`. A `dict` accepts any path."""
    type_info: inspect.Type | None = _get_model_type(model)
    for key in split_path(path):
        type_info = type_info and _find_child_type(type_info, key)
    leaf_kinds = (inspect.StrType, inspect.BoolType, inspect.AnyType)
    if not type_info or not any(find_member_type(type_info, kind) for kind in leaf_kinds):
        raise AttributeError(f"{type(model).__name__} has no leaf at {path!r}")


def get_path_value(model: object, path: str) -> object:
    """Return the value at `path` in a struct or a `dict`, or `None` if it is absent or a blank leaf."""
    value = model
    for key in split_path(path):
        value = _get_child(value, key)
    return value


def set_path_value(model: object, path: str, value: object) -> None:
    """Set `path` in a struct or a `dict`. A blank `value` clears it, and removes the mappings left empty."""
    is_blank = value is None or value is False or value == ""
    if not is_blank or get_path_value(model, path) is not None:
        _replace_value(model, _get_model_type(model), split_path(path), None if is_blank else value)


def iter_leaves(model: InputModel) -> Iterator[tuple[str, object]]:
    """Yield the path and the value of each entered leaf of `model`. A list counts as one leaf."""

    def iter_json_leaves(data: dict[str, object], parent_path: str) -> Iterator[tuple[str, object]]:
        for key, value in data.items():
            if isinstance(value, dict) and value:
                yield from iter_json_leaves(value, join_path(parent_path, key))
            else:
                yield join_path(parent_path, key), value

    return iter_json_leaves(model.to_json(), "")


def _get_model_type(model: object) -> inspect.Type:
    return get_type_info(type(model)) if isinstance(model, Struct) else _ANY_TYPE


@cache
def _find_field(struct_type: type, key: str | int) -> tuple[inspect.Field, bool] | None:
    """Return the field that holds `key`, and whether it is an inline mapping with `key` as an entry."""
    type_info = get_type_info(struct_type)
    assert isinstance(type_info, inspect.StructType)
    fields: dict[object, inspect.Field] = {field.encode_name: field for field in type_info.fields}
    if key in fields:
        return fields[key], False
    mapping_name = issubclass(struct_type, InputModel) and struct_type.find_inline_mapping(str(key))
    return (fields[mapping_name], True) if mapping_name else None


def _find_child_type(type_info: inspect.Type, key: str | int) -> inspect.Type | None:
    if isinstance(type_info, inspect.AnyType):
        return type_info
    if isinstance(key, int):
        list_type = find_member_type(type_info, inspect.ListType)
        return list_type.item_type if list_type else None
    if dict_type := find_member_type(type_info, inspect.DictType):
        return dict_type.value_type
    struct_type = find_member_type(type_info, inspect.StructType)
    if struct_type is None or (match := _find_field(struct_type.cls, key)) is None:
        return None
    field, is_inline = match
    return _find_child_type(field.type, key) if is_inline else field.type


def _get_child(parent: object, key: str | int) -> object:
    if isinstance(parent, Struct) and (match := _find_field(type(parent), key)):
        field, is_inline = match
        value = getattr(parent, field.name)
        value = value.get(key) if is_inline else value
        return None if value is False or value == "" else value
    if isinstance(key, int):
        return parent[key] if isinstance(parent, list) and key < len(parent) else None
    return parent.get(key) if isinstance(parent, dict) else None


def _replace_value(parent: object, type_info: inspect.Type, keys: _Keys, value: object) -> object:
    """Set `value` at `keys` in `parent`. Return `parent` or its replacement, or `None` to remove it."""
    if not keys:
        return None if value is None else coerce_json(value, type_info)
    key, child_keys = keys[0], keys[1:]
    if (child_type := _find_child_type(type_info, key)) is None:
        raise AttributeError(f"{type(parent).__name__} has no field {key!r}")
    if isinstance(key, int):
        items = parent if isinstance(parent, list) else []
        items.extend(_create_blank(child_type) for _ in range(key + 1 - len(items)))
        items[key] = _replace_value(items[key], child_type, child_keys, value) or _create_blank(child_type)
        return items
    struct_type = find_member_type(type_info, inspect.StructType)
    if struct_type and (match := _find_field(struct_type.cls, key)):
        struct, (field, is_inline) = parent or struct_type.cls(), match
        child = _replace_value(
            getattr(struct, field.name), field.type, keys if is_inline else child_keys, value
        )
        if child is None:
            child = (
                _create_blank(field.type) if field.default is NODEFAULT or field.default else field.default
            )
        setattr(struct, field.name, child)
        return struct
    mapping = parent if isinstance(parent, dict) else {}
    mapping[key] = _replace_value(mapping.get(key), child_type, child_keys, value)
    if mapping[key] is None:
        del mapping[key]
    return mapping or None


def _create_blank(type_info: inspect.Type) -> object:
    if find_member_type(type_info, inspect.BoolType):
        return False
    if find_member_type(type_info, inspect.StrType):
        return ""
    if struct_type := find_member_type(type_info, inspect.StructType):
        return struct_type.cls()
    return [] if find_member_type(type_info, inspect.ListType) else {}
