"""Input that the current plan has no field for. It is restored when a plan that accepts it is selected."""

from collections.abc import Collection
from decimal import Decimal

from msgspec import Struct, field

from app.billing.inputs import KWH
from app.billing.plan_inputs import get_plan_inputs
from app.cases.form_schema import FormSchema, PeriodSchema
from app.cases.request_inputs import CustomRatesInput, PeriodInput, RequestInput
from app.core.field_paths import get_path_value, iter_leaves, set_path_value
from app.core.input_model import InputModel
from app.tariffs.catalog import Catalog


class PeriodStash(Struct, kw_only=True, omit_defaults=True):
    bands: dict[str, str] = {}  # `kwh` by band, which is restored as a whole
    registers: dict[str, str] = {}  # `meter`, likewise
    # The other leaves. A sub-meter can have been entered both as a total and by band, so those are apart.
    values: PeriodInput = field(default_factory=PeriodInput)
    band_values: PeriodInput = field(default_factory=PeriodInput)


class Stash(Struct, kw_only=True, omit_defaults=True):
    request: RequestInput = field(default_factory=RequestInput)  # contract size, options and revision
    periods: list[PeriodStash] = []  # by period index
    rates_by_plan: dict[str, CustomRatesInput] = {}


def conform_request(request: RequestInput, schema: FormSchema, stash: Stash, restore_stashed: bool) -> None:
    """Move values that have no field in `schema` from `request` to `stash`.

    If `restore_stashed` is true, also move back the stashed values that have a field.
    """
    if request.contract.demand_history_kw == []:
        request.contract.demand_history_kw = "0"  # a new supply, in a form that a text field can display
    plan_values = RequestInput(contract=request.contract, options=request.options, revision=request.revision)
    paths = {spec.path for spec in (*schema.contract, *schema.options)}
    _stash_leaves(plan_values, paths, stash.request, stash.request)
    if restore_stashed:
        _restore_leaves(plan_values, paths, stash.request)
    request.options, request.revision = plan_values.options, plan_values.revision

    stash.periods += [PeriodStash() for _ in request.periods[len(stash.periods) :]]
    for period, period_schema, stashed in zip(request.periods, schema.periods, stash.periods, strict=False):
        _conform_bands(period, period_schema, stashed, restore_stashed)
        _conform_meter(period, period_schema, stashed, restore_stashed)
        _stash_leaves(period, period_schema.paths, stashed.values, stashed.band_values)
        if restore_stashed:
            _restore_leaves(period, period_schema.paths, stashed.values)
            _restore_leaves(period, period_schema.paths, stashed.band_values)
    while stash.periods and stash.periods[-1] == PeriodStash():
        stash.periods.pop()


def can_restore_stashed_bands(request: RequestInput, stash: Stash, catalog: Catalog) -> bool:
    """Return whether the total equals the sum of the stashed bands, and the plan accepts them."""
    bands = stash.periods[0].bands if stash.periods else {}
    plan_bands = {band.name for band in get_plan_inputs(catalog, request.plan).bands}
    return bool(bands) and bands.keys() <= plan_bands and _sum_bands(bands) == request.periods[0].kwh


def _sum_bands(bands: dict[str, str]) -> str | None:
    """Return the total of `bands`, or `None` if any is invalid."""
    amounts = [KWH.parse_value(amount) for amount in bands.values()]
    return None if None in amounts else f"{sum(filter(None, amounts), Decimal(0)):f}"


def _stash_leaves[T: InputModel](model: T, paths: Collection[str], stashed: T, stashed_by_band: T) -> None:
    for path, value in list(iter_leaves(model)):
        if path not in paths or value == {}:
            is_in_mapping = isinstance(get_path_value(model, path.rpartition(".")[0]), dict)
            set_path_value(stashed_by_band if is_in_mapping else stashed, path, value or None)
            set_path_value(model, path, None)


def _restore_leaves[T: InputModel](model: T, paths: Collection[str], stashed: T) -> None:
    for path, value in list(iter_leaves(stashed)):
        if path in paths and get_path_value(model, path) is None:
            set_path_value(model, path, value)
            set_path_value(stashed, path, None)


def _conform_bands(
    period: PeriodInput, schema: PeriodSchema, stashed: PeriodStash, restore_stashed: bool
) -> None:
    """Stash or restore the bands together, since a subset would bill only part of the energy."""

    def matches_schema(bands: dict[str, str]) -> bool:
        return all(f"kwh.{band}" in schema.paths for band in bands)

    previous_bands = stashed.bands
    if not matches_schema(period.bands):
        stashed.bands = period.bands
        period.kwh = (_sum_bands(period.bands) or "") if "kwh" in schema.paths else ""
    if restore_stashed and previous_bands and matches_schema(previous_bands) and isinstance(period.kwh, str):
        stashed.values.kwh = period.kwh or stashed.values.kwh
        period.kwh = dict(previous_bands)


def _conform_meter(
    period: PeriodInput, schema: PeriodSchema, stashed: PeriodStash, restore_stashed: bool
) -> None:
    """Stash or restore all of a meter's registers together."""

    def matches_schema(meter: dict[str, str]) -> bool:
        return all(f"meter.{name}" in schema.paths for name in meter)

    previous_registers = stashed.registers
    if not matches_schema(period.meter):
        stashed.registers, period.meter = period.meter, {}
    if restore_stashed and matches_schema(previous_registers) and not period.meter:
        period.meter = dict(previous_registers)
