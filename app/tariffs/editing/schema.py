"""The structure of a revision, derived once from the model's types and captions."""

from functools import cache, cached_property
from typing import Any

import msgspec
from msgspec import inspect
from msgspec.structs import replace

from app.core.fields import BooleanField, ChoiceField, DateField, Field, NumberField, TextField
from app.tariffs import cell_fields
from app.tariffs.cell_fields import Caption
from app.tariffs.editing.labels import CHOICES, get_caption
from app.tariffs.revision import Revision

MAX_ITEM_COUNT = 500  # of a list or a dict
_MAX_TEXT_LENGTH = 1000


class NodeSchema:
    """The type of a struct's field, or of the items of a list or a dict."""

    def __init__(
        self, name: str, type_info: inspect.Type, caption: Caption, required: bool = True, default: Any = None
    ) -> None:
        self.name, self.caption, self.required, self.default = name, caption, required, default
        member_types = type_info.types if isinstance(type_info, inspect.UnionType) else (type_info,)
        variant_types = [member for member in member_types if not isinstance(member, inspect.NoneType)]
        self.optional = len(variant_types) < len(member_types)
        # A union of rule kinds has one variant for each tag.
        self.variants: dict[Any, NodeSchema] = {
            getattr(variant_type, "tag", None): NodeSchema(name, variant_type, caption)
            for variant_type in (variant_types if len(variant_types) > 1 else ())
        }
        self.type_info = variant_types[0]
        self.model_class = self.type_info.cls if isinstance(self.type_info, inspect.StructType) else None
        self.is_cell = not isinstance(
            getattr(self.type_info, "item_type", self.type_info),
            inspect.StructType | inspect.DictType | inspect.UnionType,
        )

    @cached_property
    def members(self) -> list[NodeSchema]:
        """The schemas of a struct's fields, in declaration order."""
        assert isinstance(self.type_info, inspect.StructType)
        return [
            NodeSchema(
                member.name,
                member.type,
                get_caption(self.type_info.cls, member.name),
                member.required,
                None if member.default is msgspec.NODEFAULT else member.default,
            )
            for member in self.type_info.fields
        ]

    @cached_property
    def item(self) -> NodeSchema:
        """The schema of a list's items or a dict's values."""
        if isinstance(self.type_info, inspect.DictType):
            return NodeSchema(self.name, self.type_info.value_type, self.caption)
        assert isinstance(self.type_info, inspect.VarTupleType)
        return NodeSchema(self.name, self.type_info.item_type, self.caption)

    @cached_property
    def field(self) -> Field[Any]:
        """The field of a cell. `DraftNode.field` adds what depends on other cells."""
        type_info, name, label, template = (
            self.type_info,
            self.name,
            self.caption.label,
            self.caption.template,
        )
        if isinstance(type_info, inspect.VarTupleType):
            return cell_fields.ListField(name, label, item_field=self.item.field)
        if isinstance(type_info, inspect.BoolType):
            return BooleanField(name, label)
        if isinstance(type_info, inspect.DateType):
            return DateField(name, label)
        if isinstance(type_info, inspect.LiteralType):
            choices = tuple((choice_id, CHOICES[choice_id]) for choice_id in map(str, type_info.values))
            return ChoiceField(name, label, choices=choices)
        if isinstance(type_info, inspect.StrType):
            if template:
                return replace(template, name=name, label=label)
            return TextField(name, label, max_length=_MAX_TEXT_LENGTH)
        assert isinstance(template, NumberField), f"{name} has no range"
        decimal_places = 0 if isinstance(type_info, inspect.IntType) else template.decimal_places
        return replace(template, name=name, label=label, decimal_places=decimal_places)


@cache
def get_revision_schema() -> NodeSchema:
    return NodeSchema("", inspect.type_info(Revision), Caption("改定", "Revision"))
