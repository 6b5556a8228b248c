"""Readings that are too large for a contract, which may be entered before or after the file is read."""

from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from app.billing.request import READING_UNITS_PER_KWH, Contract
from app.core.formatting import format_number
from app.core.i18n import Text, prefix_heading
from app.core.parsing import parse_number
from app.usage.readings import BoolArray, Readings, Resolution, to_kwh

_MAX_BREAKER_OVERLOAD = 3  # a contract current passes twice its kVA at 200 V, and trips with a delay
_MAX_MINUTES_PER_READING: dict[Resolution, int] = {"30min": 30, "hour": 60, "day": 1440, "month": 31 * 1440}
_OUTLIER_QUESTION = Text(
    "{kwh} kWh（平均{kw} kW）は、ほかの値や契約に比べて大きすぎます（該当{count:,}件）。正しい値ですか。",
    "{kwh} kWh, a mean of {kw} kW, is too large for the other readings or the contract "
    "(such values: {count:,}). Is it right?",
)


def calculate_max_kw(amperes: str, kva: str) -> Decimal | None:
    """Return the mean power that a breaker of this size, as typed, cannot deliver, if there is one."""
    size = Contract(parse_number(amperes, ("A",)), parse_number(kva, ("kVA",))).size_in_kva
    return size * _MAX_BREAKER_OVERLOAD if size and size > 0 else None


def find_outliers(readings: Readings, max_kw: Decimal | float) -> BoolArray:
    """Return the mask of the readings whose mean power exceeds `max_kw`."""
    limit = float(max_kw) * READING_UNITS_PER_KWH * _MAX_MINUTES_PER_READING[readings.resolution] / 60
    return readings.measured & (readings.energy > limit)


def describe_outliers(readings: Readings, outliers: BoolArray) -> Text:
    """Return the question of whether the largest of `outliers` is right."""
    kwh = to_kwh(readings.energy[outliers].max())
    kw = round(kwh * 60 / _MAX_MINUTES_PER_READING[readings.resolution], 1)
    return _OUTLIER_QUESTION.format(kwh=format_number(kwh), kw=format_number(kw), count=int(outliers.sum()))


def build_contract_question(readings: Readings, max_kw: Decimal | None) -> Text | None:
    """Return a question that names the largest reading, if it exceeds `max_kw` and is unconfirmed."""
    if not max_kw or not readings.peak_location or not (outliers := find_outliers(readings, max_kw)).any():
        return None
    return prefix_heading(readings.peak_location, describe_outliers(readings, outliers))


def remove_outliers(readings: Readings, outliers: BoolArray) -> Readings:
    """Return `readings` with gaps in place of `outliers`. The new peak is located by its time."""
    energy = np.where(outliers, 0, readings.energy)
    location = readings.describe_span(int(energy.argmax()))
    return replace(readings, energy=energy, measured=readings.measured & ~outliers, peak_location=location)
