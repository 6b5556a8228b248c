"""The payback of solar or a battery at a range of sizes, up to what the site's contract carries."""

from collections.abc import Callable, Iterator
from decimal import ROUND_DOWN, Decimal

from msgspec.structs import replace

from app.core.money import PERCENT, ZERO, round_to_int
from app.features.equipment.changes import COST, Battery, Solar
from app.features.equipment.defaults import calculate_default_battery_kw, calculate_default_cost
from app.features.equipment.payback import calculate_payback
from app.features.equipment.proposals import (
    ChangeSet,
    ProposedChange,
    filter_changes,
    get_contract_capacity,
    get_equipment_size,
)
from app.features.equipment.result import CONTRACT_TOO_SMALL, SizePayback, SizeSweep
from app.features.equipment.site import Site

SWEEP_SIZE_COUNT = 20
_SIZE_STEPS = [Decimal(leading_digit).scaleb(power) for power in range(-1, 6) for leading_digit in (1, 2, 5)]
_MAX_CHARGING_HOURS = 4  # a battery is too large if the whole contract takes longer to charge it


def iter_size_sweeps(
    site: Site, items: ChangeSet, check_canceled: Callable[[], object]
) -> Iterator[SizeSweep]:
    """Yield a sweep for each solar array or battery in `items` that has a cost.

    Each is evaluated on its own cost and on what it adds to the changes that apply before it. A battery
    therefore gets no credit for the solar that charges it, nor solar for the battery.
    """
    for item in items:
        change, size = item.change, get_equipment_size(item.change)
        if item.measured_generation or not (size and change.cost_yen):
            continue
        other_items = tuple(
            other for other in items if other is not item and not isinstance(other.change, Battery)
        )
        if points := tuple(_iter_points(site, other_items, item, size[0], check_canceled)):
            yield SizeSweep(change.name, size[1], points, int(change.life_years))


def _iter_points(
    site: Site,
    other_items: ChangeSet,
    item: ProposedChange,
    requested_size: Decimal,
    check_canceled: Callable[[], object],
) -> Iterator[SizePayback]:
    """Yield the payback of `item` at each size, until it would need a larger contract."""
    contract_kva = get_contract_capacity(site.year.equip(other_items).usage.request, site.context.catalog)
    max_size = contract_kva and contract_kva * _MAX_CHARGING_HOURS
    if contract_kva and isinstance(item.change, Solar):
        other_arrays = filter_changes((*site.existing_items, *other_items), Solar)
        max_size = contract_kva - sum(array.kw or 0 for array in other_arrays)
    for size in _list_sizes(requested_size, max_size):
        check_canceled()
        resized_item = _resize_item(item, size, min(requested_size, max_size or requested_size), contract_kva)
        equipped = site.year.equip((*other_items, resized_item))
        required_kva = equipped.usage.request.contract.size_in_kva or 0
        is_too_small = any(caution.code == CONTRACT_TOO_SMALL for caution in equipped.cautions)
        if is_too_small or required_kva > (contract_kva or required_kva):
            return
        payback = calculate_payback(site, other_items, (resized_item,))
        yield SizePayback(size, payback.cost_yen, payback.first_year_yen, payback.years)


def _list_sizes(requested_size: Decimal, max_size: Decimal | None) -> list[Decimal]:
    """Return even steps to twice `requested_size` or more, but not beyond `max_size`."""
    step = next(step for step in _SIZE_STEPS if step * SWEEP_SIZE_COUNT >= 2 * requested_size)
    if max_size is not None:
        step = min(step, (max_size / SWEEP_SIZE_COUNT).quantize(Decimal("0.01"), ROUND_DOWN))
    return [step * count for count in range(1, SWEEP_SIZE_COUNT + 1) if step > 0]


def _resize_item(
    item: ProposedChange, size: Decimal, reference_size: Decimal, contract_kva: Decimal | None
) -> ProposedChange:
    """Return `item` at `size`. Its cost scales, except a fixed part, or the smallest size would always win.

    A default cost scales from that of `reference_size`, and an entered one from the size of `item`.
    """
    change = item.change
    assert isinstance(change, Solar | Battery)
    reference_yen = change.cost_yen or ZERO
    if item.is_assumed(COST.name):
        reference_yen = Decimal(calculate_default_cost(change.kind, reference_size)[0])
    else:
        reference_size = change.kwh if isinstance(change, Battery) else change.kw or size
    fixed_fraction = change.fixed_cost_percent * PERCENT
    cost_yen = Decimal(
        round_to_int(reference_yen * (fixed_fraction + (1 - fixed_fraction) * size / reference_size))
    )
    if isinstance(change, Solar):
        return replace(item, change=replace(change, kw=size, cost_yen=cost_yen))
    kw = calculate_default_battery_kw(size, contract_kva) if item.is_assumed("kw") else change.kw
    return replace(item, change=replace(change, kwh=size, kw=kw, cost_yen=cost_yen))
