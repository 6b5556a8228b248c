"""The energy charge, by band and tier, above any kWh that a minimum charge or flat amount covers."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Ledger, Line
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.segment import Segment
from app.core.errors import InputError
from app.core.i18n import Text, append_parenthetical, join_texts
from app.core.months import get_month_number
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.energy import EnergyCharge, EnergyPrice

ENERGY_CHARGE_LABEL = EnergyCharge.title
_BANDS_REQUIRED_MESSAGE = Text(
    "時間帯ごとに単価が違うため、使用電力量を区分（{bands}）ごとに入力してください。",
    "The bands' prices differ, so the usage is needed by band: {bands}.",
)


class _TierRange(NamedTuple):
    """A tier with its limits prorated, in kWh."""

    floor: int
    ceiling: int | None
    price: Decimal
    line: Line


@compile_rule.register
def compile_energy(rule: EnergyCharge, tariff: MonthlyTariff) -> Pricer | None:
    if tariff.is_alarm_only:
        return None
    names = {} if rule.ignores_bands else _get_band_names(tariff)
    month_number = get_month_number(tariff.month)
    bands = [*names] if names and rule.has_distinct_band_prices else [*names, ALL_HOURS]
    prices = {band: rule.get_price(band, month_number) for band in bands}
    fixed_ranges = {
        band: tuple(_iter_tier_ranges(rule, price, tariff, band, names.get(band)))
        for band, price in prices.items()
    }

    def add_energy(segment: Segment, ledger: Ledger) -> None:
        for band, kwh in segment.bands.items() if names else ((ALL_HOURS, segment.kwh),):
            if band not in prices:
                message = _BANDS_REQUIRED_MESSAGE.format(bands=join_texts(names.values()))
                raise InputError(f"{segment.path}.kwh", message)
            tier_ranges: Iterable[_TierRange] = fixed_ranges[band]
            if rule.limits_per_kw and kwh:  # the limits are shared among the bands, by their kWh
                kw = Fraction(segment.size) * Fraction(kwh, segment.kwh)
                tier_ranges = _iter_tier_ranges(rule, prices[band], tariff, band, names.get(band), kw)
            for floor, ceiling, price, line in tier_ranges:
                is_last = ceiling is None or kwh <= ceiling
                if (tier_kwh := (kwh if ceiling is None or is_last else ceiling) - floor) > 0:
                    ledger.add_charge(line, tier_kwh * price, tier_kwh)
                if is_last:
                    break

    return add_energy


def list_energy_prices(segment: Segment) -> Iterator[tuple[Text, Decimal]]:
    """Yield the label and price of every band and tier, reached or not, as on a whole month's bill."""
    tariff, rule = segment.tariff.full_month, segment.rates.energy
    if rule is None:
        return
    names, scale = _get_band_names(tariff), Fraction(segment.size) if rule.limits_per_kw else 1
    for price in rule.prices:
        for tier_range in _iter_tier_ranges(rule, price, tariff, price.band, names.get(price.band), scale):
            yield tier_range.line.label, tier_range.price


def _get_band_names(tariff: MonthlyTariff) -> dict[str, Text]:
    return {band.id: band.name for band in tariff.schedule.bands} if tariff.schedule else {}


def _iter_tier_ranges(
    rule: EnergyCharge,
    price: EnergyPrice,
    tariff: MonthlyTariff,
    band: str,
    band_name: Text | None,
    scale: int | Fraction = 1,
) -> Iterator[_TierRange]:
    """Yield each tier of `price`, with its limits multiplied by `scale`."""
    is_by_limit = tariff.revision.billing.proration.tiers == "each-limit"
    # `limit` is the tier boundary as printed, and `floor` is the prorated boundary.
    limit: int | Fraction = tariff.rates.first_kwh.kwh if tariff.rates.first_kwh else 0
    floor, clause = tariff.prorate_tier_width(limit), price.clause or rule.clause
    for tier in price.tiers:
        ceiling = None
        if tier.up_to is not None:
            previous_limit, limit = limit, tier.up_to * scale
            if is_by_limit:
                ceiling = tariff.prorate_tier_width(limit)
            else:
                ceiling = floor + tariff.prorate_tier_width(limit - previous_limit)
        label = _build_tier_label(band_name, floor, ceiling)
        yield _TierRange(
            floor, ceiling, tier.price, Line(rule, "energy", label, clause, "kWh", tier.price, band=band)
        )
        if ceiling is None:
            return
        floor = ceiling


@lru_cache(maxsize=1024)
def _build_tier_label(band: Text | None, floor: int, ceiling: int | None) -> Text:
    details = [band] if band else []
    if ceiling is not None:
        details.append(
            Text(f"{floor:,}～{ceiling:,}kWh", f"{floor:,}–{ceiling:,} kWh")
            if floor
            else Text(f"{ceiling:,}kWhまで", f"first {ceiling:,} kWh")
        )
    elif floor:
        details.append(Text(f"{floor:,}kWh超", f"over {floor:,} kWh"))
    if not details:
        return ENERGY_CHARGE_LABEL
    return append_parenthetical(ENERGY_CHARGE_LABEL, join_texts(details, Text(" ", ", ")))
