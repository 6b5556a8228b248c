"""JSON serialization of readings, for autosaves and saved estimates. A year takes about 40 kB."""

import zlib
from datetime import date
from functools import lru_cache
from typing import Literal

import msgspec
import numpy as np
from msgspec import Struct

from app.core.errors import Notice
from app.core.i18n import Text
from app.core.months import Month
from app.core.request_parser import JsonObject
from app.usage.readings import SLOTS_PER_ROW, MonthMetadata, Readings, Resolution

_MAX_DECOMPRESSED_BYTES = 16 * 1024 * 1024


class _SerializedReadings(Struct, frozen=True):
    version: Literal[1]
    resolution: Resolution
    first: date
    filled: bool
    warnings: tuple[Notice, ...]
    months: dict[Month, MonthMetadata]
    values: bytes  # deflated little-endian int64s; an unmeasured value v is stored as -1 - v
    bands: dict[str, list[int]] = {}
    peak_location: Text | None = None


def serialize_readings(readings: Readings) -> JsonObject:
    values = np.where(readings.measured, readings.energy, -1 - readings.energy).astype("<i8")
    serialized = _SerializedReadings(
        1,
        readings.resolution,
        readings.first_day,
        readings.is_filled,
        readings.warnings,
        readings.months,
        zlib.compress(values.tobytes(), 1),  # level 1 is several times faster, for 1,000 sites
        readings.bands,
        readings.peak_location,
    )
    raw: JsonObject = msgspec.json.decode(msgspec.json.encode(serialized))
    return raw


def deserialize_readings(raw: object) -> Readings | None:
    """Return the readings in `raw`, or `None` if it is corrupt or from a later version."""
    try:
        serialized = msgspec.convert(raw, _SerializedReadings)
        content = _decompress(serialized.values)
        values = np.frombuffer(content, "<i8").reshape(-1, SLOTS_PER_ROW[serialized.resolution])
    except msgspec.ValidationError, zlib.error, ValueError:
        return None
    energy = np.where(values < 0, -1 - values, values)
    return Readings(
        serialized.resolution,
        serialized.first,
        energy,
        values >= 0,
        serialized.filled,
        serialized.warnings,
        serialized.months,
        serialized.bands,
        serialized.peak_location,
    )


@lru_cache(maxsize=1)  # one calculation deserializes its contract's readings several times
def _decompress(content: bytes) -> bytes:
    return zlib.decompressobj().decompress(content, _MAX_DECOMPRESSED_BYTES)
