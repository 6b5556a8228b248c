"""Parses a plan's rows into the parts of a `SimplePlan`. An error names the row and column."""

from decimal import Decimal

from app.core.i18n import Text, to_verbatim_text
from app.core.request_parser import JsonObject
from app.tariffs.cell_errors import find_tier_limit_errors
from app.tariffs.editing.node import to_raw
from app.tariffs.record import ALL_HOURS
from app.tariffs.rule_ids import resolve_band_ids
from app.tariffs.simple_plan import (
    PERCENT_UNIT,
    AddonSpec,
    BasicPrice,
    FirstKwhSpec,
    MarketSpec,
    PricePerContract,
    PricePerSize,
    PricesBySize,
    SteppedPrice,
    TierSpec,
)
from app.tariffs.spreadsheet import columns
from app.tariffs.spreadsheet.cell_formats import MONTHLY_PRICE_MARKER
from app.tariffs.spreadsheet.columns import RowValues
from app.tariffs.spreadsheet.errors import raise_errors
from app.tariffs.spreadsheet.row_parser import PlanRows
from app.tariffs.spreadsheet.source_row import EMPTY_CELL_MESSAGE, SourceRow

UNIT_BY_COLUMN = {"per_10_a": "A", "by_size": "A", "per_kva": "kVA", "per_kw": "kW"}
_MULTIPLE_BASIC_CHARGES_MESSAGE = Text(
    "基本料金の列は、1つだけ入力してください。", "Fill in only one column of basic charge."
)
_BLOCK_AND_FLAT_MESSAGE = Text("最低料金と一緒には入力できません。", "It cannot go with a minimum charge.")
_MONTHLY_PERCENT_MESSAGE = Text("率は数値で入力してください。", "A percentage must be a number.")
_BASE_WITHOUT_PERCENT_MESSAGE = Text("単位が%の行にだけ入力できます。", "It goes only with a percentage.")


def parse_basic_price(rows: PlanRows) -> tuple[BasicPrice | None, str]:
    """Return the price of the basic charge, if any, and the name of its column."""
    values = rows.values.plan
    column_names = [name for name in (*UNIT_BY_COLUMN, "per_contract") if name in values]
    price: BasicPrice
    if "covers" in values or column_names[1:] == ["per_contract"]:
        extra_price = rows.require_value("per_kw" if "per_kw" in values else "per_kva")
        price = SteppedPrice(rows.require_value("per_contract"), rows.require_value("covers"), extra_price)
        column_names.remove("per_contract")
    elif "by_size" in values:
        price = PricesBySize(values["by_size"])
    elif "per_contract" in values:
        price = PricePerContract(values["per_contract"])
    elif column_names:
        price = PricePerSize(values[column_names[0]])
    else:
        return None, ""
    if len(column_names) > 1:
        raise rows.build_error(_MULTIPLE_BASIC_CHARGES_MESSAGE, column_names[1])
    return price, column_names[0]


def parse_first_kwh(rows: PlanRows) -> tuple[FirstKwhSpec | None, str]:
    """Return the minimum charge or flat amount, if any, and the name of its price column."""
    has_block, has_flat = (rows.has_value(f"{prefix}_price", f"{prefix}_kwh") for prefix in ("block", "flat"))
    if has_block and has_flat:
        raise rows.build_error(_BLOCK_AND_FLAT_MESSAGE, "flat_price")
    if not (has_block or has_flat):
        return None, ""
    prefix = "block" if has_block else "flat"
    price, kwh = rows.require_value(f"{prefix}_price"), rows.require_value(f"{prefix}_kwh")
    on_actual_kwh = rows.values.plan.get("block_basis") == "actual"
    spec = FirstKwhSpec("minimum-block" if has_block else "flat-amount", price, int(kwh), on_actual_kwh)
    return spec, f"{prefix}_price"


def parse_bands(rows: PlanRows) -> list[JsonObject]:
    """Return the bands of the plan's schedule in raw form."""
    bands = []
    for values, source_row in zip(rows.values.bands, rows.band_rows, strict=True):
        _require_cells(values, source_row, "band")
        band = {
            "id": values.get("band_id"),
            "name": to_verbatim_text(values["band"]),
            "windows": values.get("hours", ()),
            "calendar_months": values.get("calendar_months", ()),
            "billing_months": values.get("band_bills", ()),
        }
        bands.append(to_raw(band))
    return [band | {"id": band_id} for band, band_id in zip(bands, resolve_band_ids(bands), strict=True)]


def parse_tiers_by_band(rows: PlanRows, band_ids: list[str]) -> dict[str, tuple[TierSpec, ...]]:
    """Return the tiers of each band's row or, if there are no `band_ids`, of the plan's row."""
    values = rows.values.plan
    included_kwh = int(values.get("block_kwh") or values.get("flat_kwh") or 0)
    if band_ids:
        return {
            band_id: _parse_tiers(band, source_row, included_kwh)
            for band_id, band, source_row in zip(band_ids, rows.values.bands, rows.band_rows, strict=True)
        }
    if "market_loss" in values and not rows.has_value(*columns.TIER_COLUMN_NAMES):
        return {}
    return {ALL_HOURS: _parse_tiers(values, rows.get_source_row("price_1"), included_kwh)}


def _parse_tiers(values: RowValues, source_row: SourceRow, included_kwh: int) -> tuple[TierSpec, ...]:
    # Each limit implies the tier above it.
    tier_numbers = (*enumerate(columns.TIER_PRICES, 1), *enumerate(columns.TIER_LIMITS, 2))
    tier_count = max((number for number, column in tier_numbers if column.name in values), default=1)
    price_columns, limit_columns = columns.TIER_PRICES[:tier_count], columns.TIER_LIMITS[: tier_count - 1]
    _require_cells(values, source_row, *(column.name for column in (*price_columns, *limit_columns)))
    limits = [*(int(values[column.name]) for column in limit_columns), None]
    for (index, _), message in find_tier_limit_errors(limits, (), lower_bound=included_kwh):
        raise source_row.build_error(message, columns.TIER_LIMITS[int(index)].name)
    return tuple(
        TierSpec(limit, values[column.name]) for limit, column in zip(limits, price_columns, strict=True)
    )


def parse_market(rows: PlanRows) -> MarketSpec | None:
    if not rows.has_value(*(column.name for column in columns.MARKET)):
        return None
    values = rows.values.plan
    return MarketSpec(
        rows.require_value("market_loss"), values.get("market_cap"), values.get("market_cap_on", "half-hour")
    )


def parse_addon(values: RowValues, source_row: SourceRow) -> AddonSpec:
    is_percent = values.get("per") == PERCENT_UNIT
    _require_cells(values, source_row, "addon", "amount", "per", *["of"] * is_percent)
    amount: Decimal | None = None if values["amount"] == MONTHLY_PRICE_MARKER else values["amount"]
    if is_percent and amount is None:
        raise source_row.build_error(_MONTHLY_PERCENT_MESSAGE, "amount")
    if "of" in values and not is_percent:
        raise source_row.build_error(_BASE_WITHOUT_PERCENT_MESSAGE, "of")
    if "first_bills" in values:
        values = values | {"first_bills": int(values["first_bills"])}
    return AddonSpec(
        id=values.get("addon_id", ""),
        name=to_verbatim_text(values["addon"]),
        amount=amount,
        **{name: values[name] for name in ("per", "of", *columns.ADDON_CONDITIONS) if name in values},
    )


def _require_cells(values: RowValues, source_row: SourceRow, *names: str) -> None:
    raise_errors([source_row.build_error(EMPTY_CELL_MESSAGE, name) for name in names if name not in values])
