"""Retains a stored plan's values for columns that a file lacks. An empty cell clears any but an id."""

from collections.abc import Iterable, Sequence
from itertools import chain, takewhile
from operator import itemgetter
from typing import Any

from msgspec.structs import replace

from app.core.fields import Field
from app.tariffs.simple_plan import PERCENT_UNIT
from app.tariffs.spreadsheet import columns
from app.tariffs.spreadsheet.columns import PlanTable, RowValues
from app.tariffs.spreadsheet.row_parser import PlanRows

_BASIC_PRICE_COLUMNS = [column for column in columns.BASIC if column.name not in ("period", "no_use_percent")]
# The first price, the first limit, the second price, and so on.
_TIER_COLUMNS = [
    *chain(*zip(columns.TIER_PRICES, columns.TIER_LIMITS, strict=False)),
    columns.TIER_PRICES[-1],
]
_PRICE_COLUMN_NAMES = [
    column.name
    for column in (
        *_BASIC_PRICE_COLUMNS,
        *columns.FIRST_KWH,
        *_TIER_COLUMNS,
        *columns.MARKET,
        columns.MINIMUM,
    )
]


def fill_missing_columns(rows: PlanRows, stored: Sequence[PlanTable]) -> PlanRows:
    """Fill `rows` from `stored`, the stored plan's table in each language (empty for a new plan)."""
    if not stored:
        return rows
    # An unpriced plan is exported with every price blank. Its prices may have been stored since.
    is_unpriced = rows.has_column("price_1") and not (
        rows.values.bands or rows.has_value(*_PRICE_COLUMN_NAMES)
    )

    def has_column(name: str) -> bool:
        return rows.has_column(name) and (not is_unpriced or name in columns.ADDON_COLUMN_NAMES)

    def retain_values(old: RowValues, candidates: Iterable[Field[Any]]) -> RowValues:
        return {
            column.name: old[column.name]
            for column in candidates
            if column.name in old and (column.name in columns.ID_COLUMN_NAMES or not has_column(column.name))
        }

    def retain_tiers(old: RowValues, new: RowValues) -> RowValues:
        """Retain the stored tiers up to the first empty cell."""
        return retain_values(
            old,
            takewhile(lambda column: column.name in new or not has_column(column.name), _TIER_COLUMNS),
        )

    old, new = stored[0].plan, rows.values.plan
    plan = (
        retain_values(old, [columns.HOLIDAYS, columns.BLOCK_BASIS, columns.LIMIT_BASIS, columns.MINIMUM])
        | ({} if rows.values.bands else retain_tiers(old, new))
        | new
    )
    # A price in a column that the stored plan does not use changes the rule kind, so nothing is retained.
    for charge_columns in (_BASIC_PRICE_COLUMNS, columns.FIRST_KWH):
        if all(column.name in old for column in charge_columns if column.name in new):
            plan |= retain_values(old, charge_columns)
    if "market_loss" in new or not has_column("market_loss"):
        plan |= retain_values(old, columns.MARKET)

    bands, band_rows = [], rows.band_rows
    for band, stored_band in match_stored_rows(rows.values.bands, "band", [table.bands for table in stored]):
        bands.append(retain_values(stored_band, columns.BAND) | retain_tiers(stored_band, band) | band)
    if not any(has_column(column.name) for column in columns.BAND):
        bands, band_rows = stored[0].bands, [rows.first_row] * len(stored[0].bands)

    addons = []
    stored_addons = [table.addons for table in stored]
    for addon, stored_addon in match_stored_rows(rows.values.addons, "addon", stored_addons):
        retained_values = retain_values(stored_addon, columns.ADDON)
        if (retained_values | addon).get("per") != PERCENT_UNIT:
            retained_values.pop("of", None)
        addons.append(retained_values | addon)
    return replace(rows, values=PlanTable(plan, bands, addons, rows.values.formulas), band_rows=band_rows)


def match_stored_rows(
    new_rows: list[RowValues], name_column: str, stored: list[list[RowValues]]
) -> list[tuple[RowValues, RowValues]]:
    """Pair each of `new_rows` with the stored band or add-on that it updates, or with an empty dict.

    A row matches by id or, if it has none, by name. Rows with equal names are paired by their other cells.
    A row that differs from a remaining stored one only in its name and tiers renames it.
    """
    id_column = f"{name_column}_id"
    ignored_names = {id_column, name_column, *columns.TIER_COLUMN_NAMES}

    def has_same_name(new: RowValues, old: RowValues) -> bool:
        return bool(old[name_column] == new.get(name_column))

    def has_same_details(new: RowValues, old: RowValues) -> bool:
        return all(new.get(name) == old.get(name) for name in {*new, *old} - ignored_names)

    candidates = [
        ((id_column in new, has_same_name(new, old), len(new.items() & old.items())), index, old)
        for index, new in enumerate(new_rows)
        for old in chain(*stored)
        if old[id_column] == new.get(id_column)
        or (id_column not in new and (has_same_name(new, old) or has_same_details(new, old)))
    ]
    matches: dict[int, RowValues] = {}
    for _, index, old in sorted(candidates, key=itemgetter(0), reverse=True):
        if all(old[id_column] != matched[id_column] for matched in matches.values()):
            matches.setdefault(index, old)
    return [(new, matches.get(index, {})) for index, new in enumerate(new_rows)]
