"""The file that transfers estimates between computers. Its format is in docs/file-formats.md."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import astuple, fields

from app.core.errors import InputError
from app.core.files import MIB, decode_text
from app.core.i18n import Text
from app.core.months import Month
from app.reports.registry import get_result_kind
from app.storage.estimates.record import (
    SavedEstimate,
    compute_logo_digest,
    decode_estimate,
    encode_estimate,
    is_estimate_number,
)
from app.storage.json_codec import from_json, to_json
from app.storage.migrations.records import upgrade_json
from app.storage.migrations.rule_ids import RuleIndex

FORMAT, VERSION = "tariffdesk-estimates", 3
MAX_ESTIMATE_FILE_BYTES = 256 * MIB  # 1,000 sites with present contracts take about half of it
_VALID_YEARS = range(1900, 3000)  # a dead clock battery can reset the date to 1970
_MONTH_PATTERN = re.compile("[12][0-9]{3}-(0[1-9]|1[0-2])")
_MAX_DIGITS = 30
_MAX_NESTING_DEPTH = 100
_INVALID_FILE_MESSAGE = Text(
    "{name} は Tariff Desk の見積書ファイルではないか、壊れています。",
    "{name} is not a Tariff Desk estimate file, or it is damaged.",
)
_NEWER_VERSION_MESSAGE = Text(
    "{name} は新しいバージョンの Tariff Desk で作られています。Tariff Desk を更新してください。",
    "{name} was made by a newer version of Tariff Desk. Update Tariff Desk.",
)
_DAMAGED_ESTIMATE_MESSAGE = Text(
    "{name} の{place}件目の見積書が壊れているため、何も取り込んでいません。もう一度書き出してください。",
    "Estimate {place} of {name} is damaged, so nothing was imported. Export the file again.",
)
_FILE_TOO_LARGE_MESSAGE = Text(
    "見積書ファイルの上限（{most} MiB）を超えます。何回かに分けて書き出してください。",
    "That is more than an estimate file holds ({most} MiB). Export fewer at a time.",
)


class _EstimateFileHeader(Struct):
    format: str
    version: int


class _EstimateFileEntry(Struct):
    estimate: msgspec.Raw
    logo: str | None = None


class _EstimateFile(_EstimateFileHeader):
    estimates: list[_EstimateFileEntry]
    logos: dict[str, bytes] = {}


def is_estimate_file(path: Path) -> bool:
    """Return whether the first bytes of `path` contain the format marker."""
    with suppress(OSError), path.open("rb") as file:
        return FORMAT.encode() in file.read(256).replace(b"\0", b"")
    return False


def encode_estimate_file(estimates: Iterable[SavedEstimate[Any]], *, with_logos: bool) -> bytes:
    file = _EstimateFile(FORMAT, VERSION, [])
    size = 0
    for saved in estimates:
        body, logo = encode_estimate(saved)
        if (size := size + len(body)) > MAX_ESTIMATE_FILE_BYTES:
            break  # stop before memory is exhausted; the check below raises
        file.estimates.append(_EstimateFileEntry(msgspec.Raw(body), logo))
        if logo and with_logos:
            file.logos[logo] = saved.letterhead.logo
    content = to_json(file)
    if max(size, len(content)) > MAX_ESTIMATE_FILE_BYTES:
        raise InputError("file", _FILE_TOO_LARGE_MESSAGE.format(most=MAX_ESTIMATE_FILE_BYTES // MIB))
    return content


def decode_estimate_file(
    content: bytes, name: str, rule_index: RuleIndex, find_logo: Callable[[str], bytes] = lambda _: b""
) -> list[SavedEstimate[Any]]:
    """Return the estimates in `content`, upgraded against `rule_index` if it has an earlier version.

    `find_logo` loads, by digest, a logo that is not embedded.
    """
    file = _parse_file(decode_text(content), name)
    logo_digests = {
        entry.logo for entry in file.estimates if entry.logo and re.fullmatch("[0-9a-f]{64}", entry.logo)
    }
    logo_contents = (file.logos.get(digest) or find_logo(digest) for digest in logo_digests)
    logos = {None: b""} | {compute_logo_digest(logo): logo for logo in logo_contents}
    estimates = []
    for position, entry in enumerate(file.estimates, start=1):
        try:
            body: bytes | msgspec.Raw = entry.estimate
            if file.version < VERSION:
                body = upgrade_json("estimate", body, file.version, rule_index)
            saved = decode_estimate(body, logos[entry.logo])
        except KeyError, msgspec.DecodeError:
            saved = None
        if saved is None or not _is_valid_estimate(saved):
            raise InputError("file", _DAMAGED_ESTIMATE_MESSAGE.format(name=name, place=position))
        estimates.append(saved)
    return estimates


def _parse_file(text: str, name: str) -> _EstimateFile:
    try:
        header = from_json(text, _EstimateFileHeader)
        if header.format == FORMAT and header.version > VERSION:
            raise InputError("file", _NEWER_VERSION_MESSAGE.format(name=name))
        if header.format == FORMAT and header.version >= 1:
            return from_json(text, _EstimateFile)
    except msgspec.DecodeError as error:
        raise InputError("file", _INVALID_FILE_MESSAGE.format(name=name)) from error
    raise InputError("file", _INVALID_FILE_MESSAGE.format(name=name))


def _is_valid_estimate(saved: SavedEstimate[Any]) -> bool:
    return (
        is_estimate_number(saved.number)
        and not _exceeds_depth([saved.request, saved.case], _MAX_NESTING_DEPTH)
        and _is_displayable((saved.saved_at, saved.letterhead, saved.result))
        and get_result_kind(saved.result).is_valid(saved.result)
    )


def _exceeds_depth(value: object, max_depth: int) -> bool:
    """Return whether the JSON `value` is nested deeper than `max_depth`.

    The decoder is limited only by its thread's stack, so it accepts what another thread could not read back.
    """
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return max_depth == 0 or any(_exceeds_depth(child, max_depth - 1) for child in children)


def _is_displayable(value: object) -> bool:
    """Return False for well-typed but meaningless values: NaN yen, the year 1, the month `soon`."""
    match value:
        case Decimal():
            return value.is_finite() and abs(value.adjusted()) < _MAX_DIGITS
        case int():
            return bool(abs(value) < 10**_MAX_DIGITS)
        case date():
            return value.year in _VALID_YEARS
        case tuple() | list():
            return all(map(_is_displayable, value))
        case Struct():
            months = (getattr(value, name) for name in _list_month_fields(type(value)))
            return all(map(_is_displayable, astuple(value))) and all(map(_MONTH_PATTERN.fullmatch, months))
    return True


@cache
def _list_month_fields(struct_type: type[Struct]) -> list[str]:
    return [field.name for field in fields(struct_type) if field.type is Month]
