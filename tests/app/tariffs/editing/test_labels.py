from msgspec import inspect as shapes

from app.core.fields import NumberField
from app.tariffs.editing.labels import CAPTIONS, CHOICES
from app.tariffs.revision import Revision


def iter_nested_types(type_info):
    yield type_info
    nested_types = [
        getattr(type_info, name) for name in ("item_type", "value_type") if hasattr(type_info, name)
    ]
    for nested_type in (*nested_types, *getattr(type_info, "types", ())):
        yield from iter_nested_types(nested_type)


def iter_fields(type_info):
    for struct_type in iter_nested_types(type_info):
        for field in getattr(struct_type, "fields", ()):
            qualified_key = f"{struct_type.cls.__name__}.{field.name}"
            yield (
                qualified_key if qualified_key in CAPTIONS else field.name,
                list(iter_nested_types(field.type)),
            )
            yield from iter_fields(field.type)


FIELDS = list(iter_fields(shapes.type_info(Revision)))


def test_captions_match_model_fields_exactly():
    assert {key for key, _ in FIELDS} == set(CAPTIONS)


def test_every_number_has_a_range():
    numeric_keys = {
        key
        for key, member_types in FIELDS
        for type_info in member_types
        if isinstance(type_info, shapes.IntType | shapes.DecimalType)
    }
    assert [key for key in numeric_keys if not isinstance(CAPTIONS[key].template, NumberField)] == []


def test_every_choice_has_a_label():
    member_types = [type_info for _, field_types in FIELDS for type_info in field_types]
    assert {value for type_info in member_types for value in getattr(type_info, "values", ())} == set(CHOICES)
