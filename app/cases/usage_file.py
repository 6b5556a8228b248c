"""Synchronization of a contract's periods with its usage file, until the user overwrites them.

numpy is imported only if there is a file to aggregate into periods.
"""

from collections.abc import Sequence
from copy import deepcopy
from typing import TYPE_CHECKING

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.billing import inputs
from app.billing.request import EstimateRequest, Period
from app.cases.models import Case, ContractInput, EditorState, Site, UsageFile
from app.cases.reading_days import find_reading_day, parse_period_dates, to_period_input
from app.cases.request_inputs import PeriodInput, RequestInput
from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.core.months import MONTHS_IN_YEAR, ONE_DAY
from app.core.request_parser import RequestParser
from app.tariffs.catalog import Catalog

if TYPE_CHECKING:
    from app.usage.models import Usage
    from app.usage.readings import Readings

_CONTRACT_TOO_SMALL_MESSAGE = Text(
    "値の半分以上がなくなるため、推定値で補えません。契約の大きさと、ファイルの単位を確かめてください。",
    "Over half of the readings would be missing, so they cannot be estimated. "
    "Check the contract's size and the file's unit.",
)


class BilledReadings(Struct, frozen=True):
    """Meter readings and the billing periods that they cover."""

    readings: Readings
    reading_day: int
    periods: Sequence[Period]
    remarks: tuple[Notice, ...]


def split_into_periods(readings: Readings, reading_day: int, latest_year: bool = True) -> BilledReadings:
    """Return `readings` with their periods. Raise `InputError` if none is complete or one has gaps."""
    from app.usage.periods import build_complete_periods, build_period_notices, check_gaps, find_row_range

    complete_periods = build_complete_periods(readings, reading_day)
    periods = complete_periods[-MONTHS_IN_YEAR:] if latest_year else complete_periods
    check_gaps(readings, [rows for period in periods if (rows := find_row_range(readings, period))])
    return BilledReadings(readings, reading_day, periods, build_period_notices(readings, complete_periods))


def attach_usage_file(contract: ContractInput, usage: BilledReadings, catalog: Catalog) -> None:
    from app.usage.readings import describe_readings
    from app.usage.request import to_raw_dates
    from app.usage.serialization import serialize_readings

    contract.usage_file = UsageFile(
        readings=serialize_readings(usage.readings),
        summary=describe_readings(usage.readings),
        reading_day=str(usage.reading_day),
    )
    contract.remarks = usage.remarks
    contract.request.periods = [PeriodInput.from_json(to_raw_dates(period)) for period in usage.periods]
    sync_periods(contract, catalog)


def detach_usage_file(contract: ContractInput) -> None:
    """Remove the usage file and the energy derived from it. The dates are preserved."""
    if contract.usage_file and not contract.usage_file.is_overridden:
        for period in contract.request.periods:
            _clear_usage(period)
    contract.usage_file, contract.assumptions, contract.remarks = None, (), ()


def build_site_with_usage(case: Case, name: str, usage: BilledReadings, catalog: Catalog) -> Site:
    """Return a copy of the site called `name` with `usage`, or a new site on the current plan."""
    site = next((deepcopy(site) for site in case.sites if name and site.name == name), None)
    if site is None:
        request = deepcopy(replace(case.request, periods=[]))
        site = Site(
            name=name,
            contracts=[ContractInput(request=request, editor_state=EditorState(is_multi_period=True))],
        )
    attach_usage_file(site.contracts[0], usage, catalog)
    return site


def load_readings(contract: ContractInput) -> Readings | None:
    if contract.usage_file is None:
        return None
    from app.usage.serialization import deserialize_readings

    return deserialize_readings(contract.usage_file.readings)


def find_outlier_question(contract: ContractInput) -> Text | None:
    """Return the question about readings that are too large for `contract`, if it has any."""
    file, size = contract.usage_file, contract.request.contract
    if not file or file.is_overridden or not (readings := load_readings(contract)):
        return None
    from app.usage.outliers import build_contract_question, calculate_max_kw

    return build_contract_question(readings, calculate_max_kw(size.amperes, size.kva))


def resolve_outliers(contract: ContractInput, are_correct: bool) -> None:
    """Confirm the readings that are too large for `contract`, or else replace them with estimates."""
    from app.usage.outliers import calculate_max_kw, find_outliers, remove_outliers
    from app.usage.readings import fill_gaps, remove_estimates
    from app.usage.serialization import serialize_readings

    file, readings, size = contract.usage_file, load_readings(contract), contract.request.contract
    if not file or not readings or not (max_kw := calculate_max_kw(size.amperes, size.kva)):
        return
    if are_correct:
        readings = replace(readings, peak_location=None)
    else:
        readings = remove_outliers(remove_estimates(readings), find_outliers(readings, max_kw))
        if readings.missing_count * 2 > readings.measured.size:
            raise InputError("contract", _CONTRACT_TOO_SMALL_MESSAGE)
        readings = fill_gaps(readings)
    file.readings, file.aggregation_key = serialize_readings(readings), None


def suggest_reading_day(contract: ContractInput, readings: Readings, default_day: int) -> int:
    """Return the day of the contract's dates, else the one on which `readings` span whole months.

    Otherwise return `default_day`, on which the dates of a new contract also fall.
    """
    if contract.usage_file and contract.usage_file.reading_day:
        return int(contract.usage_file.reading_day)
    if (entered_day := find_reading_day(contract.request.periods, default_day)) != default_day:
        return entered_day
    spans_whole_months = readings.first_day.day == (readings.last_day + ONE_DAY).day
    return readings.first_day.day if spans_whole_months and readings.resolution != "month" else default_day


def build_usage(contract: ContractInput, request: EstimateRequest, catalog: Catalog) -> Usage:
    """Return the `Usage` of `request`, with the file's readings if its energy came from them."""
    from app.usage.extrapolation import parse_month_weights
    from app.usage.models import Usage

    file = contract.usage_file
    readings = None if not file or file.is_overridden or file.error_message else load_readings(contract)
    if readings is None:
        shape = contract.shape if len(request.periods) == 1 else {}
        return Usage(
            request,
            pattern=contract.get_usage_pattern(),
            month_weights=parse_month_weights(RequestParser({"shape": shape})),
            is_monthly_average=contract.has_monthly_average(),
        )
    from app.usage.metering import Metering
    from app.usage.repetition import repeat_readings

    readings = repeat_readings(readings, request.periods)
    metering = Metering(readings, request.periods, catalog, (request.plan, request.revision))
    return Usage(request, metering, origin="file")


def sync_periods(contract: ContractInput, catalog: Catalog) -> bool:
    """Aggregate the readings again if the plan or a date changed. Return whether the request changed."""
    request, file = contract.request, contract.usage_file
    if file is None:
        return False
    dates = [
        (period.previous_reading, period.reading, period.start, period.end) for period in request.periods
    ]
    aggregation_key = (request.plan, request.revision, dates)
    previous_state = _serialize_usage(request), contract.assumptions
    if aggregation_key == file.aggregation_key:
        file.is_overridden = previous_state[0] != file.written_usage
        return False
    if file.is_overridden or request.plan not in catalog.plan_ids:
        return False
    _write_usage(contract, file, catalog)
    file.aggregation_key, file.written_usage = aggregation_key, _serialize_usage(request)
    return previous_state != (file.written_usage, contract.assumptions)


def _serialize_usage(request: RequestInput) -> str:
    usage = [
        [period.kwh or None, period.max_demand_kw or None, period.meter or None] for period in request.periods
    ]
    return msgspec.json.encode(usage, order="sorted").decode()


def _clear_usage(period: PeriodInput) -> None:
    period.kwh, period.max_demand_kw, period.meter = "", "", {}


def _write_usage(contract: ContractInput, file: UsageFile, catalog: Catalog) -> None:
    from app.usage.metering import Metering
    from app.usage.projection import USAGE_REPEATED_NOTICE
    from app.usage.repetition import repeat_readings

    readings = load_readings(contract)
    if readings is None:
        contract.usage_file = None
        return
    plan = contract.request.plan
    pinned_plan = (plan, inputs.REVISION.parse_value(contract.request.revision))
    covered_periods, file.error_message = [], None
    for entered_period in contract.request.periods:
        if (period := parse_period_dates(entered_period)) is None:
            continue  # its dates are incomplete
        _clear_usage(entered_period)
        try:
            metering = Metering(repeat_readings(readings, [period]), [period], catalog, pinned_plan)
            metered = to_period_input(metering.build_periods(plan)[0])
        except InputError as error:
            file.error_message = file.error_message or error.message
        else:
            entered_period.kwh, entered_period.max_demand_kw = metered.kwh or "", metered.max_demand_kw
            entered_period.sub_meters |= metered.sub_meters
            covered_periods.append(period)
    contract.assumptions = ()
    if covered_periods:
        period_readings = repeat_readings(readings, covered_periods)
        contract.assumptions = (
            *Metering(period_readings, covered_periods, catalog, pinned_plan).list_assumptions(plan),
            *[USAGE_REPEATED_NOTICE] * (period_readings is not readings),
        )
