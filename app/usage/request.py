"""An `estimate` request that may specify a usage file or a typical household instead of periods."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec import Struct
from msgspec.structs import replace

from app.billing import inputs
from app.billing.inputs import READING_DAY
from app.billing.request import Energy, EstimateRequest, Period
from app.billing.request_reader import parse_prices, parse_request
from app.core.errors import InputError
from app.core.fields import BooleanField, TextField
from app.core.i18n import Text
from app.core.months import to_month
from app.core.request_parser import JsonObject, RequestParser
from app.tabular.questions import QuestionError
from app.tariffs.areas import Prefecture
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.usage.ambiguities import parse_reader_options, to_field_error
from app.usage.extrapolation import extrapolate_year
from app.usage.models import Usage
from app.usage.typical import PREFECTURE
from app.usage.typical_bills import add_suggested_contract, build_typical_usage

if TYPE_CHECKING:
    from app.usage.importer.sources import SiteReader
    from app.usage.readings import Readings

FILE = TextField("file", Text("使用量ファイル", "Usage file"), max_length=4096)
MONTHLY_AVERAGE = BooleanField("monthly_average", Text("月平均", "Monthly average"))
_SHARED_PERIOD_FIELDS = ("prices", "power_factor", "active_kwh", "reactive_kvarh")
_ONE_PERIOD_REQUIRED_MESSAGE = Text(
    "monthly_average には、usage ではなく、start・end・change のない periods を1つだけ指定してください。",
    "monthly_average requires exactly one item in periods, without start, end or change, and no usage.",
)
_USAGE_AND_PERIODS_MESSAGE = Text(
    "usage と periods は、どちらか一方だけを指定してください。", "Give usage or periods, not both."
)
_NO_DEMAND_MESSAGE = Text(
    "このデータからは最大需要電力が分かりません。30分値を使うか、契約電力（kw）を指定してください。",
    "These readings do not show maximum demand. Use 30-minute readings, or give the contract power as kw.",
)


class ResolvedRequest(Struct, frozen=True):
    usage: Usage
    raw: JsonObject  # with explicit periods, so that it does not need the file
    prefecture: Prefecture | None = None  # set for a typical usage

    @property
    def request(self) -> EstimateRequest:
        return self.usage.request


def resolve_request(
    raw: Any,
    catalog: Catalog,
    directory: Path,
    *,
    in_order: bool = True,
    today: date | None = None,
    reader: SiteReader | None = None,
) -> ResolvedRequest:
    """Parse `raw`, resolving its `usage` object into periods.

    A file is searched for in `directory`, which is the request's own, and then in the working directory. A
    typical usage without a first month starts with the bill of `today`.
    """
    parser = RequestParser(raw)
    usage_parser = parser.get_child("usage")
    base_request = {name: value for name, value in raw.items() if name not in ("usage", MONTHLY_AVERAGE.name)}
    if parser.get_value(MONTHLY_AVERAGE):
        if usage_parser is not None:
            raise InputError(MONTHLY_AVERAGE.name, _ONE_PERIOD_REQUIRED_MESSAGE)
        return _resolve_monthly_average(base_request, catalog)
    if usage_parser is None:
        return ResolvedRequest(
            Usage(parse_request(base_request, catalog, require_order=in_order)), base_request
        )
    if parser.get_raw_value("periods"):
        raise InputError("usage", _USAGE_AND_PERIODS_MESSAGE)
    if usage_parser.get_raw_value("typical") is not None:
        base_request = add_suggested_contract(base_request, usage_parser, catalog)
        typical = build_typical_usage(base_request, usage_parser, catalog, to_month(today) if today else None)
        prefecture = RequestParser(usage_parser.get_raw_value("typical")).get_value(PREFECTURE)
        inlined_request = _inline_periods(base_request, typical.request, usage_parser)
        return ResolvedRequest(typical, inlined_request, prefecture)
    return _resolve_file_request(base_request, usage_parser, catalog, directory, reader)


def _resolve_monthly_average(raw: JsonObject, catalog: Catalog) -> ResolvedRequest:
    """Return twelve bills from the only period of `raw`, whose energy is their mean."""
    request = parse_request(raw, catalog)
    period, *other_periods = request.periods
    if other_periods or period.start or period.end or period.change:
        raise InputError(MONTHLY_AVERAGE.name, _ONE_PERIOD_REQUIRED_MESSAGE)
    year = extrapolate_year(Usage(request, is_monthly_average=True), catalog)
    return ResolvedRequest(year, _inline_periods(raw, year.request, RequestParser(raw["periods"][0])))


def _inline_periods(raw: JsonObject, request: EstimateRequest, source: RequestParser) -> JsonObject:
    """Return `raw` with the periods of `request`, each with the fields of `source` that all share."""
    shared = {name: value for name in _SHARED_PERIOD_FIELDS if (value := source.get_raw_value(name))}
    periods = [to_raw_dates(period) | to_raw_usage(period) | shared for period in request.periods]
    return raw | {"periods": periods}


def _resolve_file_request(
    raw: JsonObject, usage_parser: RequestParser, catalog: Catalog, directory: Path, reader: SiteReader | None
) -> ResolvedRequest:
    # Imported lazily, so that a request without a file does not load numpy.
    from app.usage.metering import Metering
    from app.usage.outliers import calculate_max_kw
    from app.usage.periods import FILL_GAPS, build_complete_periods, build_period_notices, has_reading_dates
    from app.usage.readings import fill_gaps

    plan = RequestParser(raw).require_value(inputs.PLAN).strip()
    catalog.get_plan_revisions(plan)  # rejects an unknown plan before the file is read
    reading_day = usage_parser.get_value(READING_DAY)
    should_fill = usage_parser.get_value(FILL_GAPS)
    prices = parse_prices(usage_parser)
    contract = RequestParser(raw).get_child("contract") or RequestParser({})
    max_kw = calculate_max_kw(str(contract.get_raw_value("amperes")), str(contract.get_raw_value("kva")))
    readings = _read_usage_files(usage_parser, directory, reader, max_kw)
    readings = fill_gaps(readings) if should_fill else readings
    if not has_reading_dates(readings):
        usage_parser.require_value(READING_DAY)
    periods = [
        replace(period, prices=prices) for period in build_complete_periods(readings, int(reading_day or 1))
    ]
    metering = Metering(readings, periods, catalog, (plan, RequestParser(raw).get_value(inputs.REVISION)))
    request = replace(
        parse_request(raw, catalog, metering.build_periods(plan)),
        assumptions=metering.list_assumptions(plan),
        remarks=build_period_notices(readings, periods),
    )
    lacks_demand = any(period.max_demand_kw is None for period in request.periods)
    if lacks_demand and request.contract.demand_history_kw is not None:
        raise InputError("contract.demand_history_kw", _NO_DEMAND_MESSAGE)
    usage = Usage(request, metering, origin="file")
    return ResolvedRequest(usage, _inline_periods(raw, request, usage_parser))


def _read_usage_files(
    usage_parser: RequestParser, directory: Path, reader: SiteReader | None, max_kw: Decimal | None
) -> Readings:
    from app.usage.importer.sources import SiteReader, UsageSource

    raw_file, path = usage_parser.get_raw_value(FILE.name), usage_parser.get_field_path(FILE.name)
    if isinstance(raw_file, list):
        names = [FILE.parse_or_raise(name, path) for name in raw_file]
    else:
        names = [usage_parser.require_value(FILE)]
    options = parse_reader_options(usage_parser)
    usage_parser.reject_unknown_fields()
    try:
        sources = [UsageSource(_resolve_file_path(name, directory), options) for name in names]
        return (reader or SiteReader()).read_selected_site(sources, max_kw=max_kw).readings
    except QuestionError as question:
        raise to_field_error(question, f"{usage_parser.path}.") from question
    except InputError as error:
        raise InputError(path, error.message) from error


def _resolve_file_path(name: str, directory: Path) -> Path:
    try:
        return directory / name if (directory / name).exists() else Path(name)
    except OSError:  # such as a name that is too long; opening it reports the error
        return Path(name)


def to_raw_dates(period: Period) -> JsonObject:
    dates = {"previous_reading": period.previous_reading.isoformat(), "reading": period.reading.isoformat()}
    optional = {"billing_month": period.billing_month, "start": period.start, "end": period.end}
    return dates | {name: str(value) for name, value in optional.items() if value}


def to_raw_usage(period: Period) -> JsonObject:
    """Return the energy, sub-meters and demand of `period` as form input values."""
    meters = {"kwh": period.kwh or {}, **period.sub_meters}
    demand = {} if period.max_demand_kw is None else {"max_demand_kw": f"{period.max_demand_kw:f}"}
    return {name: _to_raw_energy(energy) for name, energy in meters.items()} | demand


def _to_raw_energy(energy: Energy) -> str | JsonObject:
    bands = {band: f"{kwh:f}" for band, kwh in energy.items()}
    return bands.get(ALL_HOURS, bands)
