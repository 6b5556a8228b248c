"""The base of the structs that hold input as it was entered, and their conversion to and from request JSON.

>>> class SizeInput(InputModel):
...     kw: str = ""
...     voltage: str = ""
>>> SizeInput.from_json({"kw": 15}).to_json()
{'kw': '15'}
"""

from decimal import Decimal
from functools import cache
from typing import Self

import msgspec
from msgspec import Struct, inspect, structs

from app.core.parsing import to_search_key
from app.core.request_parser import JsonObject

_MAX_EXPANDED_EXPONENT = 30  # 1e999999999 would expand to a gigabyte of zeros


class InputModel(Struct, omit_defaults=True):
    """Each leaf is the text as entered, valid or not, or a checkbox's `bool`. Every default is blank."""

    @classmethod
    def from_json(cls, data: JsonObject) -> Self:
        """Convert request JSON. Unknown fields are dropped, so validate `data` with its parser first."""
        return msgspec.convert(coerce_json(data, get_type_info(cls)), cls)

    @classmethod
    def find_inline_mapping(cls, key: str) -> str | None:
        """Return the name of the mapping field that holds `key`, if the JSON has `key` among the fields."""
        return None

    def to_json(self) -> JsonObject:
        """Return the JSON for a request parser, without blank leaves. List items keep their indexes."""
        return {
            key: json_value
            for key, value in zip(self.__struct_encode_fields__, structs.astuple(self), strict=True)
            if value and (json_value := _to_json_value(value))
        }

    def is_blank(self) -> bool:
        return _is_blank(self.to_json())

    def __deepcopy__(self, memo: object) -> Self:
        # Many times faster than the default, and grids copy their rows on every keystroke.
        return msgspec.convert(msgspec.to_builtins(self), type(self))


def _to_json_value(value: object) -> object:
    """Return `value` as JSON, which is falsy if `value` is blank."""
    if isinstance(value, str):
        return value if value.strip() else ""
    if isinstance(value, InputModel):
        # Most of a period's nested structs are untouched, and comparing one is faster than converting it.
        json_object = {} if value == _get_blank_model(type(value)) else value.to_json()
        return json_object if json_object and not _is_blank(json_object) else {}
    if isinstance(value, dict):
        return {key: json_item for key, item in value.items() if (json_item := _to_json_value(item))}
    return [_to_json_value(item) for item in value] if isinstance(value, list) else value


@cache
def _get_blank_model(model_type: type[InputModel]) -> InputModel:
    return model_type()


def _is_blank(json_value: object) -> bool:
    if isinstance(json_value, dict):
        return all(map(_is_blank, json_value.values()))
    if isinstance(json_value, list):  # an empty list is only there if a model gives it a meaning
        return bool(json_value) and all(map(_is_blank, json_value))
    return not json_value


@cache
def get_type_info(model_type: type) -> inspect.Type:
    return inspect.type_info(model_type)


def find_member_type[T: inspect.Type](type_info: inspect.Type, kind: type[T]) -> T | None:
    """Return `type_info` if it is of `kind`, or else the member of its union that is."""
    members = type_info.types if isinstance(type_info, inspect.UnionType) else (type_info,)
    return next((member for member in members if isinstance(member, kind)), None)


def coerce_json(value: object, type_info: inspect.Type) -> object:
    """Return a copy of `value` with text or a `bool` wherever `type_info` expects one.

    A value that cannot be converted is returned as it is, for `msgspec.convert` to reject.
    """
    if isinstance(value, dict):
        if struct_type := find_member_type(type_info, inspect.StructType):
            return _coerce_object(value, struct_type)
        if dict_type := find_member_type(type_info, inspect.DictType):
            return {key: coerce_json(item, dict_type.value_type) for key, item in value.items()}
        return value
    if isinstance(value, list | tuple):
        if collection_type := find_member_type(type_info, inspect.CollectionType):
            return [coerce_json(item, collection_type.item_type) for item in value]
        if tuple_type := find_member_type(type_info, inspect.TupleType):
            return list(map(coerce_json, value, tuple_type.item_types, strict=False))
    return _coerce_leaf(value, type_info)


def _coerce_object(data: JsonObject, struct_type: inspect.StructType) -> JsonObject:
    field_types = {field.encode_name: field.type for field in struct_type.fields}
    model_type, fields = struct_type.cls, {}
    for key, value in data.items():
        if key in field_types:
            # A parser treats `null`, and a blank in place of an object, as an absent field.
            if value is not None and (value != "" or find_member_type(field_types[key], inspect.StrType)):
                fields[key] = value
        elif issubclass(model_type, InputModel) and (mapping_name := model_type.find_inline_mapping(key)):
            fields[mapping_name] = fields.get(mapping_name, {}) | {key: value}
    return {key: coerce_json(value, field_types[key]) for key, value in fields.items()}


def _coerce_leaf(value: object, type_info: inspect.Type) -> object:
    accepts_bool = find_member_type(type_info, inspect.BoolType)
    if isinstance(value, Struct) or (accepts_bool and isinstance(value, bool)):
        return value
    if find_member_type(type_info, inspect.StrType):
        return format_input_value(value)
    return to_search_key(str(value)) == "true" if accepts_bool else value


def format_input_value(value: object) -> str:
    """Return a JSON value as the text that would be entered for it."""
    if isinstance(value, list | tuple):
        return " ".join(map(format_input_value, value))
    if isinstance(value, Decimal) and abs(value.adjusted()) <= _MAX_EXPANDED_EXPONENT:
        return f"{value:f}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
