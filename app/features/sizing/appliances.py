"""The household appliance list: bundled defaults, staff edits and the selection for one call."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from app.cases.site_inputs import ApplianceInput
from app.core.fields import BooleanField, NumberField
from app.core.i18n import Language, Text
from app.core.money import ZERO
from app.core.request_parser import RequestParser
from app.core.resource_files import load_resource

MAX_APPLIANCE_COUNT = 200

SIMULTANEOUS_USE = BooleanField("together", Text("使用中", "On"))
APPLIANCE_AMPERES = NumberField("amperes", Text("電流", "Current"), unit="A", max_value=500, decimal_places=2)
APPLIANCE_COUNT = NumberField("count", Text("台数", "Count"), max_value=1000, decimal_places=0)


class _BundledAppliance(Struct, frozen=True, forbid_unknown_fields=True):
    name: Text
    amperes: Decimal


@cache
def _load_bundled_appliances() -> dict[str, _BundledAppliance]:
    return load_resource("equipment/appliances.toml", dict[str, _BundledAppliance])


def build_appliance_rows(
    stored_rows: Sequence[ApplianceInput] | None, language: Language
) -> list[ApplianceInput]:
    """Return the rows to display: copies of `stored_rows`, or the bundled list if that is `None`."""
    bundled = _load_bundled_appliances()
    if stored_rows is None:
        stored_rows = [
            ApplianceInput(id=appliance_id, amperes=str(appliance.amperes))
            for appliance_id, appliance in bundled.items()
        ]
    names = {appliance_id: appliance.name.localize(language) for appliance_id, appliance in bundled.items()}
    return [replace(row, name=row.name or names.get(row.id, "")) for row in stored_rows]


def strip_bundled_names(rows: Sequence[ApplianceInput]) -> list[ApplianceInput]:
    """Return `rows` without unedited bundled names, so that those follow the UI language."""

    def has_bundled_name(row: ApplianceInput) -> bool:
        bundled = _load_bundled_appliances().get(row.id)
        return bundled is not None and row.name in (bundled.name.ja, bundled.name.en)

    return [replace(row, name="" if has_bundled_name(row) else row.name) for row in rows]


def to_stored_rows(rows: Sequence[ApplianceInput]) -> tuple[ApplianceInput, ...]:
    """Return the list to store for later calls, without this caller's selections and counts.

    Raise `InputError` if a row's current is invalid.
    """
    for parser in _create_row_parsers(rows):
        parser.get_value(APPLIANCE_AMPERES)
    stored_rows = (replace(row, count="", together=False) for row in strip_bundled_names(rows))
    return tuple(row for row in stored_rows if not row.is_blank())


def _create_row_parsers(rows: Sequence[ApplianceInput]) -> list[RequestParser]:
    parser = RequestParser({"appliances": [row.to_json() for row in rows]})
    return parser.get_children("appliances", MAX_APPLIANCE_COUNT)


def sum_simultaneous_amperes(rows: Sequence[ApplianceInput]) -> Decimal:
    """Return the current of the checked `rows` at 100 V. A blank count is 1."""
    total = ZERO
    for row in _create_row_parsers(rows):
        count = row.get_value(APPLIANCE_COUNT)
        if row.get_value(SIMULTANEOUS_USE):
            total += row.require_value(APPLIANCE_AMPERES) * (1 if count is None else count)
    return total
