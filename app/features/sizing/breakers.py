"""Checks of whether a main breaker or a current limiter can carry its loads."""

from collections.abc import Iterable
from decimal import Decimal

from msgspec import Struct

from app.core.errors import Notice
from app.core.formatting import format_number
from app.core.i18n import Text
from app.core.money import ZERO
from app.features.sizing.loads import INPUT_VA, Load
from app.features.sizing.low_voltage import get_load_power_factor
from app.features.sizing.request import Breaker, Installation
from app.features.sizing.worksheet import CountedLoad, SizingWorksheet, calculate_breaker_capacity
from app.tariffs.sizing_rules import SizingRules

BREAKER_TOO_SMALL = "breaker-too-small"
# The common ratings of molded-case circuit breakers.
_STANDARD_BREAKER_AMPERES = (15, 20, 30, 40, 50, 60, 75, 100, 125, 150, 175, 200, 225, 250)


class LoadDemand(Struct, frozen=True):
    """The apparent power that loads draw through their breaker."""

    total_kva: Decimal
    largest_item_kva: Decimal


class BreakerHeadroom(Struct, frozen=True):
    amperes: Decimal
    percent: int  # share of the equipment that can run simultaneously
    carries_largest: bool

    @property
    def is_sufficient(self) -> bool:
        return self.percent >= 100

    def build_warnings(self) -> tuple[Notice, ...]:
        if self.is_sufficient:
            return ()
        if self.carries_largest:
            template = Text(
                "{amperes} Aのブレーカーは機器に対して小さく、"
                "全体の{share}%を超えて同時に使うと落ちるおそれがあります。",
                "A {amperes} A breaker is small for this equipment: "
                "it may trip with more than {share}% of it running.",
            )
        else:
            template = Text(
                "{amperes} Aのブレーカーは小さすぎ、最大の機器1台だけでも落ちます。",
                "A {amperes} A breaker is too small: the largest item alone will trip it.",
            )
        message = template.format(amperes=format_number(self.amperes), share=self.percent)
        return (Notice(BREAKER_TOO_SMALL, message),)


def calculate_load_demand(worksheet: SizingWorksheet, loads: Iterable[Load]) -> LoadDemand | None:
    """Return the demand of `loads`, or `None` if none of them counts.

    Night-storage loads are excluded on a plan that gives them a separate circuit.
    """
    rule = worksheet.rules.power_factor if worksheet.plan.power_factor else None
    breaker_loads = (load for load in loads if not (load.night_storage and worksheet.plan.night_storage))

    def calculate_item_kva(item: CountedLoad) -> Decimal:
        in_watts = item.load.ratings.keys() != {INPUT_VA.name}
        power_factor = get_load_power_factor(item.load, rule) if rule and in_watts else 100
        return item.total_input / item.count * 100 / power_factor

    groups = [
        (calculate_item_kva(item), item.count)
        for item in worksheet.convert_loads(breaker_loads)
        if item.item_input
    ]
    return LoadDemand(sum((kva * count for kva, count in groups), ZERO), max(groups)[0]) if groups else None


def get_limiting_device(installation: Installation) -> Breaker | None:
    if installation.limiter_amperes:
        return Breaker(installation.limiter_amperes, "single-100")
    return installation.breaker


def calculate_headroom(device: Breaker, demand: LoadDemand, rules: SizingRules) -> BreakerHeadroom:
    kva = calculate_breaker_capacity(device, rules)[0]
    return BreakerHeadroom(device.amperes, int(100 * kva / demand.total_kva), demand.largest_item_kva <= kva)


def suggest_breakers(demand: LoadDemand, wiring: str, rules: SizingRules) -> list[Breaker]:
    """Return the smallest standard breaker that carries `demand`, preceded by the next smaller."""
    standard_breakers = [Breaker(Decimal(amperes), wiring) for amperes in _STANDARD_BREAKER_AMPERES]
    first_sufficient_index = sum(
        not calculate_headroom(breaker, demand, rules).is_sufficient for breaker in standard_breakers
    )
    return standard_breakers[max(0, first_sufficient_index - 1) : first_sufficient_index + 1]
