"""Replaces cells such as `+3%` with the prices that result from those of the previous revision."""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec.structs import replace

from app.core.i18n import Text
from app.tariffs.editing.price_change import PriceChange
from app.tariffs.spreadsheet.columns import PlanTable, RowValues
from app.tariffs.spreadsheet.missing_columns import match_stored_rows
from app.tariffs.spreadsheet.row_parser import PlanRows
from app.tariffs.spreadsheet.source_row import SourceRow

_NO_BASE_PRICE_MESSAGE = Text(
    "増減のもとになる単価が、前の改定にありません。単価そのものを入力してください。",
    "The revision before has no price for this change to apply to. Enter the price itself.",
)


def resolve_price_changes(rows: PlanRows, base: Sequence[PlanTable]) -> PlanRows:
    """`base` is the plan's table in each language before the row's start date, or empty if there is none."""
    plan = _resolve_values(rows.values.plan, base[0].plan if base else {}, rows.get_source_row)
    band_pairs = match_stored_rows(rows.values.bands, "band", [table.bands for table in base])
    bands = [
        _resolve_values(band, base_band, dict.fromkeys(band, source_row).__getitem__)
        for (band, base_band), source_row in zip(band_pairs, rows.band_rows, strict=True)
    ]
    return replace(rows, values=replace(rows.values, plan=plan, bands=bands))


def _resolve_values(
    values: RowValues, base: RowValues, get_source_row: Callable[[str], SourceRow]
) -> RowValues:
    def resolve_value(name: str, value: Any) -> Any:
        if not isinstance(value, PriceChange):
            return value
        if name not in base:
            raise get_source_row(name).build_error(_NO_BASE_PRICE_MESSAGE, name)
        if name == "by_size":
            return tuple((size, value.apply_to(price)) for size, price in base[name])
        return value.apply_to(base[name])

    return {name: resolve_value(name, value) for name, value in values.items()}
