"""Reads the rows of a table of sites into sites, contracts and bills."""

from functools import cache
from pathlib import Path

from msgspec import Struct

from app.billing import inputs as field
from app.billing.plan_inputs import get_plan_inputs
from app.cases.form_schema import build_form_schema, detect_entry_mode
from app.cases.models import ContractInput, Site
from app.cases.pasted_bills import parse_month_cell
from app.cases.reading_days import (
    build_period,
    build_period_for_billing_month,
    get_reading_month,
    has_month_shift,
)
from app.cases.request_inputs import RequestInput
from app.cases.stash import conform_request
from app.core.errors import InputError
from app.core.i18n import Text, prefix_heading
from app.core.months import to_month
from app.features.batch.columns import SIZE, SIZE_COLUMNS, TERMS, ColumnRegistry
from app.features.quotations.calculator import ProgressCallback
from app.features.quotations.case_operations import TOO_MANY_CONTRACTS_MESSAGE
from app.features.quotations.inputs import MAX_CONTRACT_COUNT, validate_site_count
from app.features.quotations.site_import.amounts import AmountReader
from app.features.quotations.site_import.columns import (
    ADDRESS,
    AREA,
    CONTRACT,
    FISCAL_YEAR,
    PREFECTURE,
    SITE,
    YEAR,
    build_site_schema,
)
from app.features.quotations.site_import.locations import SiteLocator
from app.features.quotations.site_import.months import MonthResolver
from app.tabular.mapper import find_table
from app.tabular.questions import NO_ANSWERS, Answers, ColumnMapping, TableError
from app.tabular.reader import read_sheets
from app.tabular.sheet import Sheet, SheetRow
from app.tabular.table import MappedTable
from app.tariffs.catalog import Catalog
from app.tariffs.rules.basic import POWER_FACTOR

type _Contracts = dict[tuple[str, str], ContractInput]  # by name and plan

_TOO_MANY_CELLS_MESSAGE = Text(
    "見出しより列が多い行です。数値や名前の中のカンマを確認してください。",
    "It has more cells than there are headings. Look for a comma in a number or a name.",
)
_EMPTY_ROWS = Text("使用量のない行（読み込みません）：{rows}", "Rows without usage, not read: {rows}")
_NO_SITE_NAME_MESSAGE = Text("使用場所の名前がありません。", "The site has no name.")
_NO_ROWS_MESSAGE = Text("使用場所の行がありません。", "It lists no site.")
_DUPLICATE_MONTH_MESSAGE = Text(
    "同じ契約の同じ請求月が、前の行にもあります。", "An earlier row has the same contract and month."
)
_CONTRACT_DIFFERS_MESSAGE = Text(
    "契約の内容が、同じ契約の前の行と違います。別の契約なら「契約の呼び名」の列で区別してください。",
    "The contract differs from its earlier rows. If it is another one, give it a name of its own.",
)
_UNUSED_VALUES_MESSAGE = Text(
    "プランで使わない値（電灯の最大需要電力など）は、計算に入れていません。",
    "Figures that a plan has no use for, such as a lighting contract's demand, are not priced.",
)


class ImportedSites(Struct, frozen=True):
    sites: list[Site]
    remarks: list[Text]  # notes for the user about the import
    mapping: ColumnMapping


def import_sites(
    path: Path,
    catalog: Catalog,
    default_plan: str,
    reading_day: int,
    answers: Answers = NO_ANSWERS,
    progress: ProgressCallback = lambda *_: None,
) -> ImportedSites:
    """Import sites from the table at `path`.

    A row is one bill, or several if the headings are months. Rows without a plan have `default_plan`,
    which may be empty.
    """
    get_registry = cache(lambda reference_plan: ColumnRegistry(catalog, reference_plan))
    sheets = {sheet.name: Sheet(sheet.source, sheet.name, list(sheet.rows)) for sheet in read_sheets(path)}
    table = find_table(sheets.values(), build_site_schema(get_registry(default_plan)), answers)
    month_resolver = MonthResolver(table, answers)
    amount_reader = AmountReader(table, sheets[table.sheet.name].rows, catalog)
    rows = _read_rows(table)
    locator = SiteLocator(table, catalog, default_plan, [cells for _, cells in rows])
    sites: dict[str, _Contracts] = {}
    for position, (row, cells) in enumerate(rows):
        progress(position, len(rows))
        if not (bills := month_resolver.split_row(row, cells)):
            table.record_skipped_row(row, _EMPTY_ROWS)
            continue
        site, area = cells[SITE.id], locator.find_area(row, cells)
        registry = get_registry(locator.find_reference_plan(area))
        for bill in bills:
            try:
                plan = cells.get(field.PLAN.name) or locator.select_plan(area, row, site)
                request = _build_request(bill.cells | {field.PLAN.name: plan}, registry, catalog, reading_day)
                locator.validate_plan(request.plan, area, site)
                paid = amount_reader.read_paid(bill, request)
                if amount_reader.confirm_bill(row, bill, request, paid):
                    _add_bill(sites.setdefault(site, {}), cells.get(CONTRACT.id, ""), request, paid)
            except TableError:
                raise
            except InputError as error:
                index = bill.indexes.get(registry.find_error_column(error, bill.cells))
                location = table.sheet.describe_location(row.number, index)
                raise TableError(prefix_heading(location, error.message), table.mapping) from error
        validate_site_count(len(sites))
    if not sites:
        raise table.build_error(_NO_ROWS_MESSAGE, table.header)
    contracts = [contract for site in sites.values() for contract in site.values()]
    has_unused_values = [_finalize_contract(contract, catalog) for contract in contracts]
    remarks = [*table.list_remarks(), *amount_reader.remarks]
    if any(has_unused_values):
        remarks.append(_UNUSED_VALUES_MESSAGE)
    imported_sites = [Site(name=name, contracts=list(by_key.values())) for name, by_key in sites.items()]
    return ImportedSites(imported_sites, remarks, table.mapping)


def _read_rows(table: MappedTable) -> list[tuple[SheetRow, dict[str, str]]]:
    rows = []
    cells: dict[str, str] = {}
    for row in table.rows:
        if not table.sheet.name and any(row.cells[len(table.header.cells) :]):
            raise table.build_error(_TOO_MANY_CELLS_MESSAGE, row)
        inherited_years = {
            column.id: cells[column.id] for column in (FISCAL_YEAR, YEAR) if column.id in cells
        }
        cells = inherited_years | _fill_merged_cells(table.get_values(row), cells)
        if SITE.id not in cells:
            raise table.build_error(_NO_SITE_NAME_MESSAGE, row, SITE.id)
        rows.append((row, cells))
    return rows


def _fill_merged_cells(cells: dict[str, str], previous_cells: dict[str, str]) -> dict[str, str]:
    """Fill in the site and contract from `previous_cells`. Tables often give them only once."""
    if cells.get(SITE.id, previous_cells.get(SITE.id)) != previous_cells.get(SITE.id):
        return cells
    contract_columns = (CONTRACT.id, field.PLAN.name)
    is_same_contract = all(
        cells[column_id] == previous_cells.get(column_id)
        for column_id in contract_columns
        if column_id in cells
    )
    inherited_columns = [column.id for column in (SITE, PREFECTURE, ADDRESS, AREA)]
    if is_same_contract:
        inherited_columns += (*contract_columns, TERMS.name, *SIZE_COLUMNS)
    inherited = {name: previous_cells[name] for name in inherited_columns if name in previous_cells}
    return inherited | cells


def _build_request(
    cells: dict[str, str], registry: ColumnRegistry, catalog: Catalog, reading_day: int
) -> RequestInput:
    """Return the request for the one bill in `cells`."""
    cells = dict(cells)
    power_factor, month_cell = cells.pop(POWER_FACTOR.name, ""), cells.get(field.BILLING_MONTH.name, "")
    if (month := parse_month_cell(month_cell)) and field.READING.name not in cells:
        del cells[field.BILLING_MONTH.name]
        is_early = reading_day == 1 and has_month_shift(
            RequestInput.from_json(registry.build_request(cells | build_period(month, 1).to_json())), catalog
        )
        cells |= build_period_for_billing_month(month, reading_day, is_early).to_json()
    request = RequestInput.from_json(registry.build_request(cells))
    request.periods[0].power_factor = power_factor
    return request


def _add_bill(contracts: _Contracts, name: str, request: RequestInput, paid: str) -> None:
    period = request.periods.pop()
    contract = contracts.setdefault((name, request.plan), ContractInput(name=name, request=request))
    if len(contracts) > MAX_CONTRACT_COUNT:
        raise InputError(SITE.id, TOO_MANY_CONTRACTS_MESSAGE)
    if not request.contract.to_json().items() <= contract.request.contract.to_json().items():
        raise InputError(SIZE.name, _CONTRACT_DIFFERS_MESSAGE)
    billing_month = to_month(field.READING.parse_or_raise(period.reading, field.READING.name))
    if billing_month in map(get_reading_month, contract.request.periods):
        raise InputError(field.BILLING_MONTH.name, _DUPLICATE_MONTH_MESSAGE)
    contract.request.periods.append(period)
    if paid:
        contract.paid_yen[billing_month] = paid


def _finalize_contract(contract: ContractInput, catalog: Catalog) -> bool:
    """Sort the periods and stash the values that the plan does not use. Return whether there were any."""
    request = contract.request
    request.periods.sort(key=lambda period: get_reading_month(period) or "")
    power_factor = request.periods[0].power_factor
    if power_factor and POWER_FACTOR in get_plan_inputs(catalog, request.plan).contract:
        request.contract.power_factor = power_factor
    imported_values = request.to_json()
    schema = build_form_schema(request, catalog, detect_entry_mode(request) or "")
    conform_request(request, schema, contract.editor_state.stash, restore_stashed=False)
    return request.to_json() != imported_values
