"""The alternative ways to size one contract: by equipment, by breaker, or at a fixed size."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from app.core.fields import ChoiceField
from app.core.i18n import Text
from app.features.sizing.breakers import (
    BreakerHeadroom,
    calculate_headroom,
    calculate_load_demand,
    get_limiting_device,
    suggest_breakers,
)
from app.features.sizing.capacitors import needs_capacitor
from app.features.sizing.capacity import ContractSizer
from app.features.sizing.methods import get_accepted_inputs
from app.features.sizing.request import Breaker, Installation
from app.features.sizing.result import SizingResult

BASIS = ChoiceField(
    "basis",
    Text("算定方法", "Size by"),
    choices=(
        ("best", Text("安くて落ちない方", "Whichever is cheaper and safe")),
        ("equipment", Text("負荷設備", "Equipment")),
        ("breaker", Text("主開閉器・電流制限器", "Breaker or limiter")),
    ),
)


class SizeOption(Struct, frozen=True, rename={"is_suggested": "suggested"}):
    sizing: SizingResult
    basic_yen: int | None = None  # over the projected bills; None if it cannot be calculated
    amperes: Decimal | None = None  # of the breaker or limiter
    headroom: BreakerHeadroom | None = None  # set if there is both such a device and a load list
    is_suggested: bool = False  # a breaker that the site does not have
    total_yen: int | None = None  # every charge; None unless the usage and all prices are known
    # Against the selected option, or for fitted capacitors against the equipment as it is. Without
    # `total_yen`, it is of the basic charge. None unless the option `is_feasible`.
    saving_yen: int | None = None

    @property
    def is_safe(self) -> bool:
        return self.headroom is None or self.headroom.is_sufficient

    @property
    def is_feasible(self) -> bool:
        return self.is_safe and self.sizing.in_range and self.basic_yen is not None


def get_default_wiring(role: str) -> str:
    return "three-phase" if role in ("power", "snow") else "single-3-wire"


def generate_size_options(
    sizer: ContractSizer,
    installation: Installation,
    fixed_size: Decimal | None,
) -> Iterator[SizeOption]:
    """Yield each way to size `installation`. `fixed_size` is a size that is already agreed."""
    demand = calculate_load_demand(sizer.create_worksheet(), installation.loads)
    # With a breaker, the load list matters only for night storage and the snow sensor share.
    has_snow_sensor = any(load.snow_sensor for load in installation.loads)
    relevant_loads = tuple(load for load in installation.loads if load.night_storage or has_snow_sensor)

    def build_option(sizing: SizingResult, device: Breaker | None = None) -> SizeOption:
        headroom = calculate_headroom(device, demand, sizer.rules) if device and demand else None
        return SizeOption(sizing, amperes=device.amperes if device else None, headroom=headroom)

    def build_breaker_option(breaker: Breaker) -> SizeOption:
        return build_option(sizer.calculate_size(Installation(relevant_loads, breaker=breaker)), breaker)

    installed_breaker, installed_device = installation.breaker, get_limiting_device(installation)
    if fixed_size is not None:
        limiter = Breaker(fixed_size, "single-100") if sizer.plan.contract.unit == "A" else None
        yield build_option(sizer.build_fixed_sizing(fixed_size, installation), limiter)
    if demand or not (installed_device or fixed_size):
        yield build_option(sizer.calculate_size(replace(installation, breaker=None, limiter_amperes=None)))
    if installed_breaker and ("breaker" in get_accepted_inputs(sizer.sizing) or not (demand or fixed_size)):
        yield build_breaker_option(installed_breaker)
    if amperes := installation.limiter_amperes:
        sizing = sizer.calculate_size(Installation(relevant_loads, limiter_amperes=amperes))
        yield build_option(sizing, installed_device)
    if demand and sizer.sizing.breaker_clause:
        wiring = installed_breaker.wiring if installed_breaker else get_default_wiring(sizer.sizing.role)
        for breaker in suggest_breakers(demand, wiring, sizer.rules):
            option = build_breaker_option(breaker)
            is_alternative = not installed_breaker or (option.is_safe and breaker != installed_breaker)
            if option.sizing.in_range and is_alternative:
                yield replace(option, is_suggested=True)


def build_capacitor_option(sizer: ContractSizer, installation: Installation) -> SizeOption | None:
    """Return the size by equipment with every capacitor fitted.

    Return `None` if no capacitor is missing or the plan's sizing ignores the power factor.
    """
    is_any_missing = any(needs_capacitor(load) and not load.capacitor for load in installation.loads)
    if not (sizer.sizing.power_factor and is_any_missing):
        return None
    fitted_loads = tuple(
        replace(load, capacitor=load.capacitor or needs_capacitor(load)) for load in installation.loads
    )
    return SizeOption(sizer.calculate_size(Installation(fitted_loads)))


def find_equipment_option(options: Sequence[SizeOption]) -> SizeOption | None:
    return next((option for option in options if option.sizing.basis == "equipment"), None)


def select_option(options: Sequence[SizeOption], basis: str | None) -> SizeOption:
    existing_options = [option for option in options if not option.is_suggested]
    if basis == "equipment" or existing_options[0].sizing.basis == "given":
        return existing_options[0]
    if basis == "breaker":
        breaker_options = (
            option for option in options if option.amperes and (option.is_safe or not option.is_suggested)
        )
        return next(breaker_options, existing_options[0])
    return min(
        (option for option in existing_options if option.is_feasible),
        key=lambda option: option.total_yen or option.basic_yen or 0,
        default=existing_options[0],
    )
