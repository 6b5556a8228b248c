"""The pack file format: an ASCII header, then gzipped JSON. See docs/file-formats.md.

    Tariff Desk pack 3
    sha256 <checksum of the body> <its length>
    desk <public key> <serial> <signing key> <the desk's signature of those two>
    edition <number> <id>
    deputy <public key> <name> <the signing key's signature of those two>
    ed25519 <signature of the lines above>

An unsigned pack has only the first two lines, and only a deputy's pack has `deputy`. The signatures are
verified before the body is decoded. A setup file adds `key <sharing code>` after the signature. That line is
secret, so it is separated on reading and never stored with the pack.
"""

import gzip
import hashlib
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import MAXYEAR, MINYEAR
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from app.core.errors import InputError
from app.core.files import MIB, read_limited_bytes
from app.core.i18n import Text, prefix_heading, to_verbatim_text
from app.storage.json_codec import from_json, to_json
from app.storage.migrations.records import upgrade_record
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.tariffs.entry import AwareDatetime, ShortString, TariffEntry
from app.storage.tariffs.membership import Certificate, Desk, Edition, Signer
from app.sync.keys import sign_message, verify_certificate, verify_signature, verify_signer
from app.tariffs.validation import find_invalid_revision, find_monthly_rate_error

VERSION = 3
PACK_SUFFIX, SETUP_SUFFIX = ".tdpack", ".tddesk"
MAX_PACK_BYTES = 8 * MIB
MAX_DECOMPRESSED_BYTES = 32 * MIB
_MAX_HEADER_BYTES = 2048
_MIN_PACK_BYTES = 128

_MAGIC = b"Tariff Desk pack "
_VERSION_PATTERN = re.compile(_MAGIC + rb"([1-9][0-9]{0,5})\n")
_HEADER_PATTERN = re.compile(
    _VERSION_PATTERN.pattern + rb"sha256 (?P<checksum>[0-9a-f]{64}) (?P<length>[0-9]{1,10})\n"
)
_SIGNATURE_PATTERN = re.compile(
    rb"desk (?P<desk>[0-9a-f]{64}) (?P<serial>[0-9]{1,15}) (?P<key>[0-9a-f]{64}) "
    rb"(?P<endorsement>[0-9a-f]{128})\n"
    rb"edition (?P<number>[0-9]{1,15}) (?P<id>[0-9a-f]{16})\n"
    rb"(deputy (?P<deputy_key>[0-9a-f]{64}) (?P<deputy_name>([0-9a-f]{2}){1,400}) "
    rb"(?P<deputy_endorsement>[0-9a-f]{128})\n)?"
    rb"(?P<last_line>ed25519 (?P<signature>[0-9a-f]{128})\n)"
)
_SHARING_CODE_PATTERN = re.compile(rb"key ([0-9A-Z-]{29})\n")
_GZIP_WBITS = 31  # selects the gzip container in zlib

_NOT_A_PACK_MESSAGE = Text("Tariff Desk の料金パックではありません。", "It is not a Tariff Desk pack.")
_NEWER_VERSION_MESSAGE = Text(
    "新しいバージョンの Tariff Desk で作られています（形式{n}）。Tariff Desk を更新してください。",
    "It was made by a newer version of Tariff Desk (format {n}). Update Tariff Desk.",
)
_TRUNCATED_MESSAGE = Text(
    "途中で切れています。もう一度コピーしてください。", "It is truncated. Copy it again."
)
_CHECKSUM_MISMATCH_MESSAGE = Text(
    "壊れています（チェックサムが合いません）。もう一度コピーしてください。",
    "It is damaged: its checksum does not match. Copy it again.",
)
_SIGNATURE_MISMATCH_MESSAGE = Text(
    "署名が合いません。書き出した後に書き換えられています。",
    "Its signature does not match: it was altered after it was written.",
)
_TOO_LARGE_MESSAGE = Text(
    "展開すると上限の{n} MiBを超えます。", "It is too large: unpacked, it exceeds {n} MiB."
)
_INCOMPLETE_MONTH_MESSAGE = Text(
    "1か月分の30分値がそろっていません。", "It is not the half hours of one whole month."
)
_INVALID_CONTENT_MESSAGE = Text("内容が正しくありません（{why}）。", "Its contents are not valid ({why}).")


class Pack(
    Struct,
    frozen=True,
    forbid_unknown_fields=True,
    omit_defaults=True,
    rename={"created_at": "made_at", "author": "made_by"},
):
    created_at: AwareDatetime
    author: ShortString
    entries: tuple[TariffEntry, ...]
    desk: Desk | None = None  # only in a signed pack


class PackHeader(Struct, frozen=True):
    version: int
    checksum: str
    body_length: int
    header_length: int
    edition: Edition | None  # set only after its signatures are verified
    signer: Signer | None


class PackEnvelope(Struct, frozen=True):
    """A pack file whose checksum and signature are verified, but whose body is not decoded."""

    name: str
    header: PackHeader
    content: bytes
    sharing_code: str = ""


class PackFile(Struct, frozen=True):
    name: str
    checksum: str
    pack: Pack
    edition: Edition | None = None
    content: bytes = b""
    signer: Signer | None = None
    sharing_code: str = ""

    def require_origin(self) -> tuple[Desk, Edition]:
        """Return the desk and edition of a signed pack. Raise `ValueError` if it is unsigned."""
        if self.pack.desk is None or self.edition is None:
            raise ValueError("the pack is not signed")
        return self.pack.desk, self.edition


def encode_pack(
    pack: Pack, origin: tuple[Edition, bytes, Signer] | None = None, compression_level: int = 5
) -> bytes:
    """Serialize `pack`. To sign it, pass the edition, the private key and its signer as `origin`."""
    body = gzip.compress(msgspec.json.encode(pack), compression_level, mtime=0)
    header = f"{_MAGIC.decode()}{VERSION}\nsha256 {hashlib.sha256(body).hexdigest()} {len(body)}\n"
    if origin:
        edition, private_key, signer = origin
        certificate = edition.certificate
        header += f"desk {certificate.desk.hex()} {certificate.serial}"
        header += f" {certificate.key.hex()} {certificate.signature.hex()}\n"
        header += f"edition {edition.number} {edition.id}\n"
        if signer.deputy_name:
            header += f"deputy {signer.key.hex()} {signer.deputy_name.encode().hex()}"
            header += f" {signer.endorsement.hex()}\n"
        header += f"ed25519 {sign_message(private_key, header.encode()).hex()}\n"
    return header.encode() + body


def insert_sharing_code(content: bytes, code: str) -> bytes:
    """Return the signed pack `content` with the `key` line of a setup file."""
    offset = _parse_header(content).header_length
    return content[:offset] + f"key {code}\n".encode() + content[offset:]


@contextmanager
def prefix_file_name(name: str) -> Iterator[None]:
    """Prefix the message of any `InputError` raised in the block with the file `name`."""
    try:
        yield
    except InputError as error:
        message = Text("{name} は取り込めません。{why}", "{name} cannot be imported. {why}")
        raise InputError("file", message.format(name=name, why=error.message)) from error


def read_pack_header(path: Path) -> PackHeader | None:
    """Read only the header of `path`. Return `None` if invalid; `read_pack_envelope` raises the cause."""
    with suppress(OSError, InputError), path.open("rb") as file:
        return _parse_header(file.read(_MAX_HEADER_BYTES))
    return None


def read_pack_envelope(path: Path, max_bytes: int = MAX_PACK_BYTES) -> PackEnvelope:
    content = read_limited_bytes(path, max_bytes)
    with prefix_file_name(path.name):
        header = _parse_header(content)
        code = ""
        if code_match := _SHARING_CODE_PATTERN.match(content, header.header_length):
            content, code = (
                content[: code_match.start()] + content[code_match.end() :],
                code_match[1].decode(),
            )
        body = content[header.header_length :]
        if len(body) != header.body_length or hashlib.sha256(body).hexdigest() != header.checksum:
            raise InputError(
                "file", _TRUNCATED_MESSAGE if len(body) < header.body_length else _CHECKSUM_MISMATCH_MESSAGE
            )
    return PackEnvelope(path.name, header, content, code)


def decode_pack(envelope: PackEnvelope, rule_index: RuleIndex | None = None) -> PackFile:
    """Decode `envelope`. Unless its signer is trusted, call `validate_pack_contents` on the result.

    A pack of an earlier version is upgraded. That needs `rule_index` only if it lacks some revisions, as a
    pack in the recovery journal does.
    """
    header = envelope.header
    with prefix_file_name(envelope.name):
        pack = _decode_body(
            envelope.content[header.header_length :], header.version, rule_index or RuleIndex()
        )
        if header.edition and not pack.desk:
            raise InputError("file", _INVALID_CONTENT_MESSAGE.format(why="desk"))
    return PackFile(
        envelope.name,
        header.checksum,
        pack,
        header.edition,
        envelope.content,
        header.signer,
        envelope.sharing_code,
    )


def _parse_header(content: bytes) -> PackHeader:
    if not (content and _MAGIC.startswith(content[: len(_MAGIC)])):
        raise InputError("file", _NOT_A_PACK_MESSAGE)
    if (version := _VERSION_PATTERN.match(content)) and int(version[1]) > VERSION:
        raise InputError("file", _NEWER_VERSION_MESSAGE.format(n=int(version[1])))
    header = _HEADER_PATTERN.match(content)
    if header is None:
        raise InputError(
            "file", _TRUNCATED_MESSAGE if len(content) < _MIN_PACK_BYTES else _CHECKSUM_MISMATCH_MESSAGE
        )
    signature_match = _SIGNATURE_PATTERN.match(content, header.end())
    edition, signer = _verify_edition(content, signature_match) if signature_match else (None, None)
    header_length = (signature_match or header).end()
    return PackHeader(
        int(header[1]), header["checksum"].decode(), int(header["length"]), header_length, edition, signer
    )


def _verify_edition(content: bytes, signature_match: re.Match[bytes]) -> tuple[Edition, Signer]:
    def decode_hex(name: str) -> bytes:
        return bytes.fromhex(signature_match[name].decode())

    serial = int(signature_match["serial"])
    certificate = Certificate(decode_hex("desk"), serial, decode_hex("key"), decode_hex("endorsement"))
    signer = Signer(certificate.key)
    if signature_match["deputy_key"]:
        deputy_name = decode_hex("deputy_name").decode(errors="replace")
        signer = Signer(decode_hex("deputy_key"), deputy_name, decode_hex("deputy_endorsement"))
    signed_content = content[: signature_match.start("last_line")]
    if not (
        verify_certificate(certificate)
        and verify_signer(certificate, signer)
        and verify_signature(signer.key, signed_content, decode_hex("signature"))
    ):
        raise InputError("file", _SIGNATURE_MISMATCH_MESSAGE)
    return Edition(certificate, int(signature_match["number"]), signature_match["id"].decode()), signer


def _decode_body(body: bytes, version: int, rule_index: RuleIndex) -> Pack:
    try:
        decompressed = zlib.decompressobj(_GZIP_WBITS).decompress(body, MAX_DECOMPRESSED_BYTES + 1)
        if len(decompressed) > MAX_DECOMPRESSED_BYTES:
            raise InputError("file", _TOO_LARGE_MESSAGE.format(n=MAX_DECOMPRESSED_BYTES // MIB))
        if version < VERSION:
            pack = from_json(decompressed, dict[str, Any])
            entries = upgrade_record("entries", pack.get("entries"), version, rule_index)
            decompressed = to_json(pack | {"entries": entries})
        return msgspec.json.decode(decompressed, type=Pack)
    except (zlib.error, msgspec.DecodeError, UnicodeError, RecursionError, ArithmeticError) as error:
        raise InputError("file", _INVALID_CONTENT_MESSAGE.format(why=str(error)[:200])) from error


def validate_pack_contents(file: PackFile, current: Mapping[str, TariffEntry]) -> None:
    """Validate the entries of `file`. Revisions equal to those in `current` are skipped, for speed."""
    with prefix_file_name(file.name):
        _validate_pack(file.pack, current)


def _validate_pack(pack: Pack, current: Mapping[str, TariffEntry]) -> None:
    # A clock can be wrong by decades, and its entries are included in every later pack. Reject only the
    # extreme years, which no clock produces and which overflow on time zone conversion.
    for timestamp in (pack.created_at, *(entry.created_at for entry in pack.entries)):
        if not MINYEAR < timestamp.year < MAXYEAR:
            raise InputError("file", _INVALID_CONTENT_MESSAGE.format(why=timestamp.isoformat()))
    changed_revisions = [
        revision
        for entry in pack.entries
        if (revision := entry.confirmed_revision)
        and (entry.key not in current or current[entry.key].confirmed_revision != revision)
    ]
    if invalid := find_invalid_revision(changed_revisions):
        revision, issue = invalid
        raise _build_entry_error(revision.label, issue.message)
    for entry in pack.entries:
        if entry.monthly_rate and (reason := find_monthly_rate_error(entry.monthly_rate)):
            raise _build_entry_error(to_verbatim_text(entry.key[:120]), reason)
        if entry.half_hours and not entry.half_hours.is_complete:
            raise _build_entry_error(to_verbatim_text(entry.key[:120]), _INCOMPLETE_MONTH_MESSAGE)
    for key, count in Counter(entry.key for entry in pack.entries).items():
        if count > 1:
            raise _build_entry_error(to_verbatim_text(key), Text("2回あります。", "It is there twice."))


def _build_entry_error(label: Text, reason: Text) -> InputError:
    return InputError("file", prefix_heading(label, reason))
