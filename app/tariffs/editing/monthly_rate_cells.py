"""Conversion between monthly rates and the text of grid cells.

A column's key is its series. The key of a "subsidy included" checkbox column is the series plus
`INCLUDED_SUFFIX`.
"""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace

from app.core.errors import InputError
from app.core.fields import BooleanField, Field, NumberField
from app.core.formatting import format_month
from app.core.i18n import Text
from app.core.months import Month, count_days_in_month
from app.tabular.excel_values import normalize_number
from app.tariffs.adjustments import FormulaSet
from app.tariffs.editing.series import (
    COMBINED_COMPONENT,
    find_series_field,
    format_rate_value,
    get_published_series,
    get_slots_per_day,
    list_monthly_addons,
)
from app.tariffs.monthly_rates import MonthlyRate, MonthlyRates
from app.tariffs.revision import Revision

INCLUDED_SUFFIX = "#included"
INCLUDED_LABEL = Text("補助込み", "Subsidy included")
_UNCONFIRMED_MARKS = "?？"

# Month -> column key -> input that overrides the stored rate. A blank clears the rate.
CellInputs = dict[Month, dict[str, str | bool]]


class MonthlyRateField(NumberField, frozen=True, kw_only=True):
    """A number with an optional trailing question mark, which marks the rate as unconfirmed."""

    def parse_value(self, raw_value: object) -> Decimal | None:
        if isinstance(raw_value, str):
            raw_value = normalize_number(raw_value.strip().rstrip(_UNCONFIRMED_MARKS))
        return super().parse_value(raw_value)


class MonthlyRateEdits(Struct, frozen=True):
    entered: list[MonthlyRate]
    cleared: list[MonthlyRate]


def build_series_column(series: str) -> NumberField:
    field = find_series_field(series)
    assert field is not None
    return MonthlyRateField(**asdict(replace(field, name=series)))


def build_published_columns(formula_set: FormulaSet) -> list[Field[Any]]:
    """Return the columns of `formula_set`.

    Only one component may include the subsidy. Otherwise it would be added back twice.
    """
    series_by_component = get_published_series(formula_set)
    excluded_components = {"island"}
    if formula_set.fuel and not formula_set.fuel.coefficient:
        excluded_components.add("fuel")
    main_component = next(
        (component for component in series_by_component if component not in excluded_components), None
    )
    columns: list[Field[Any]] = []
    for component, series in series_by_component.items():
        columns.append(build_series_column(series))
        if component in (main_component, COMBINED_COMPONENT):
            columns.append(BooleanField(series + INCLUDED_SUFFIX, INCLUDED_LABEL))
    for formula in (formula_set.fuel, formula_set.island):
        if formula and formula.lump:
            columns.append(build_series_column(formula.lump_series))
            if formula is formula_set.fuel:
                columns.append(BooleanField(formula.lump_series + INCLUDED_SUFFIX, INCLUDED_LABEL))
    return columns


def build_addon_columns(revision: Revision) -> list[Field[Any]]:
    return [
        replace(build_series_column(series), label=addon.name)
        for series, addon in list_monthly_addons(revision, revision.plans.values()).items()
    ]


def format_stored_cell(monthly_rates: MonthlyRates, month: Month, key: str) -> str | bool:
    monthly_rate = monthly_rates.get(key.removesuffix(INCLUDED_SUFFIX), month)
    if key.endswith(INCLUDED_SUFFIX):
        return monthly_rate is not None and monthly_rate.subsidy_included
    return format_rate_value(monthly_rate) + "?" * monthly_rate.unconfirmed if monthly_rate else ""


def to_export_cell(monthly_rate: MonthlyRate | None) -> Decimal | str | None:
    if monthly_rate is None:
        return None
    return f"{monthly_rate.value}?" if monthly_rate.unconfirmed else monthly_rate.value


def parse_monthly_rate(series: str, month: Month, text: str, subsidy_included: bool = False) -> MonthlyRate:
    """Parse `text` as a monthly rate. A spot price is entered as a mean and stored as a sum."""
    slot_count = get_slots_per_day(series) * count_days_in_month(month) or 1
    return MonthlyRate(
        series=series,
        month=month,
        value=build_series_column(series).parse_or_raise(text, f"{month} {series}") * slot_count,
        slots=slot_count,
        subsidy_included=subsidy_included,
        unconfirmed=text.strip().endswith(tuple(_UNCONFIRMED_MARKS)),
    )


def parse_cell_inputs(
    monthly_rates: MonthlyRates, inputs: CellInputs, lenient: bool = False
) -> MonthlyRateEdits:
    """Return the edits in `inputs`. If `lenient`, skip invalid cells, such as one being edited."""
    edits = MonthlyRateEdits([], [])
    for month, cells in sorted(inputs.items()):
        for series in dict.fromkeys(key.removesuffix(INCLUDED_SUFFIX) for key in cells):
            try:
                _collect_cell_edit(edits, monthly_rates, month, series, cells)
            except InputError as error:
                if not lenient:
                    message = Text("{month}　{reason}", "{month}. {reason}")
                    raise InputError(
                        error.field, message.format(month=format_month(month), reason=error.message)
                    ) from error
    return edits


def _collect_cell_edit(
    edits: MonthlyRateEdits,
    monthly_rates: MonthlyRates,
    month: Month,
    series: str,
    cells: dict[str, str | bool],
) -> None:
    text, checked = (
        cells.get(key, format_stored_cell(monthly_rates, month, key))
        for key in (series, series + INCLUDED_SUFFIX)
    )
    subsidy_included = BooleanField(INCLUDED_SUFFIX, INCLUDED_LABEL).parse_or_raise(checked, series)
    if str(text).strip():
        edits.entered.append(parse_monthly_rate(series, month, str(text), subsidy_included))
    elif stored := monthly_rates.get(series, month):
        edits.cleared.append(stored)
    elif subsidy_included:
        message = Text(
            "「補助込み」の単価が空欄です。", "“Subsidy included” is ticked beside an empty price."
        )
        raise InputError(series, message)


def filter_new_rates(monthly_rates: MonthlyRates, candidates: Iterable[MonthlyRate]) -> list[MonthlyRate]:
    """Return the `candidates` that differ from the stored rates, ignoring source and provenance."""
    return [
        monthly_rate
        for monthly_rate in candidates
        if (stored := monthly_rates.get(monthly_rate.series, monthly_rate.month)) is None
        or replace(stored, source=monthly_rate.source, standing=monthly_rate.standing, uncapped=False)
        != monthly_rate
    ]
