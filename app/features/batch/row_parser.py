"""Parse batch rows into requests, caching what rows have in common.

Most rows differ from an earlier one only in contract size, reading days and meter values. Such a row reuses
the earlier request with those fields replaced.
"""

from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

from msgspec.structs import replace

from app.billing import inputs as field
from app.billing.plan_inputs import build_size_field, get_plan_inputs
from app.billing.request import Contract, EstimateRequest, Period
from app.billing.request_reader import parse_request
from app.billing.validation import validate_period
from app.core.errors import InputError
from app.core.fields import DateField, Field
from app.core.request_parser import JsonObject
from app.features.batch.columns import CUSTOMER, DAYS_OF_USE, LAST_DAY, NAME, SIZE, ColumnRegistry
from app.tabular.excel_values import normalize_date
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.basic import POWER_FACTOR

_MAX_CACHED_TEMPLATES = 2048
_PERIOD_FIELDS: dict[str, Field[Any]] = {
    input_field.name: input_field
    for input_field in (field.PREVIOUS_READING, field.READING, field.START, field.END, field.MAX_DEMAND)
}
_CONTRACT_COLUMNS = (SIZE.name, POWER_FACTOR.name)
_LAST_DAY_COLUMNS = {LAST_DAY.name, DAYS_OF_USE.name}


class BatchRowParser:
    def __init__(self, registry: ColumnRegistry, catalog: Catalog) -> None:
        self._registry, self._catalog = registry, catalog
        self._variable_columns = {CUSTOMER.name, NAME.name, field.KWH.name, *registry.bands}
        self._variable_columns |= {*_PERIOD_FIELDS, *_CONTRACT_COLUMNS}
        self._variable_non_period_columns = self._variable_columns - _PERIOD_FIELDS.keys()
        self._band_ids = frozenset(registry.bands)
        self._templates: dict[tuple[object, ...], _RequestTemplate] = {}

    def parse_row(self, cells: Mapping[str, str]) -> EstimateRequest:
        cells = self._drop_redundant_usage(cells)
        # Whether the last day of use is a move-out depends on the row's reading days.
        variable_columns = (
            self._variable_non_period_columns if _LAST_DAY_COLUMNS & cells.keys() else self._variable_columns
        )
        cache_key = tuple([key if key in variable_columns else (key, cell) for key, cell in cells.items()])
        if template := self._templates.get(cache_key):
            try:
                return template.apply_cells(cells)
            except InputError:
                pass  # the full parser below raises the detailed error
        request = parse_request(self._registry.build_request(cells), self._catalog)
        if request.periods[0].sub_meters:  # not cached: validated against each row's usage
            return request
        if len(self._templates) >= _MAX_CACHED_TEMPLATES:
            self._templates.clear()
        self._templates[cache_key] = _RequestTemplate(request, list(cells), self._registry, self._catalog)
        return request

    def build_request_data(self, cells: Mapping[str, str]) -> JsonObject:
        return self._registry.build_request(self._drop_redundant_usage(cells))

    def _drop_redundant_usage(self, cells: Mapping[str, str]) -> Mapping[str, str]:
        has_total_and_bands = field.KWH.name in cells and not self._band_ids.isdisjoint(cells)
        return self._registry.drop_redundant_usage(cells) if has_total_and_bands else cells


class _RequestTemplate:
    """A fully parsed request, and the fields that the variable cells of similar rows replace."""

    def __init__(
        self, request: EstimateRequest, column_ids: list[str], registry: ColumnRegistry, catalog: Catalog
    ) -> None:
        self.request, plan = request, request.plan
        self.period_columns = [column_id for column_id in column_ids if column_id in _PERIOD_FIELDS]
        self._bands = {
            column_id: registry.find_band(column_id, plan)
            for column_id in column_ids
            if column_id in registry.bands
        }
        if field.KWH.name in column_ids:
            self._bands[field.KWH.name] = ALL_HOURS
        fields = {item.name: item for item in get_plan_inputs(catalog, plan).contract}
        if size := build_size_field(catalog.find_plan(plan)[1].contract):
            fields[SIZE.name] = fields[size.name]
        self.contract_fields = {
            column_id: fields[column_id] for column_id in column_ids if column_id in _CONTRACT_COLUMNS
        }

    def apply_cells(self, cells: Mapping[str, str]) -> EstimateRequest:
        period = _parse_period(self, *[cells[column_id] for column_id in self.period_columns])
        if self._bands:
            kwh = {band: _parse_kwh(cells[column_id]) for column_id, band in self._bands.items()}
            period = replace(period, kwh=kwh)
        contract = _parse_contract(self, *[cells[column_id] for column_id in self.contract_fields])
        return replace(self.request, contract=contract, periods=(period,))


@lru_cache(maxsize=8192)
def _parse_period(template: _RequestTemplate, *cells: str) -> Period:
    pairs = zip(template.period_columns, cells, strict=True)
    values = {column_id: _parse_cell(_PERIOD_FIELDS[column_id], cell) for column_id, cell in pairs}
    period = replace(template.request.periods[0], **values)
    validate_period(period, "")
    return period


@lru_cache(maxsize=2048)
def _parse_contract(template: _RequestTemplate, *cells: str) -> Contract:
    pairs = zip(template.contract_fields.values(), cells, strict=True)
    values = {input_field.name: _parse_cell(input_field, cell) for input_field, cell in pairs}
    return replace(template.request.contract, **values)


def _parse_cell(input_field: Field[Any], cell: str) -> Any:
    text = normalize_date(cell) if isinstance(input_field, DateField) else cell
    return input_field.parse_or_raise(text, input_field.name)


@lru_cache(maxsize=8192)
def _parse_kwh(cell: str) -> Decimal:
    return field.KWH.parse_or_raise(cell, field.KWH.name)
