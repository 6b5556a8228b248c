"""The stored record of the desk that this computer belongs to, and of its current price edition."""

import secrets
from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from app.core.files import path_exists
from app.core.i18n import Text, append_parenthetical
from app.storage.database import Database
from app.storage.directories import SIGNED_PACK_FILE_NAME
from app.storage.encryption.passphrase import PassphraseHash
from app.storage.errors import DamagedDatabaseError, translate_storage_errors
from app.storage.settings import read_desk_settings
from app.storage.tariffs.entry import ShortString
from app.storage.tariffs.entry_table import DESK_STATE_KEY, read_state, write_state

_MAX_FORMER_DIRECTORY_COUNT, _MAX_EARLIER_EDITION_COUNT = 2, 200


class Certificate(Struct, frozen=True):
    """A signing key, certified by the root key of a desk."""

    desk: bytes  # the root public key, which identifies the desk
    serial: int  # a higher serial supersedes a lower one
    key: bytes
    signature: bytes = b""

    @property
    def payload(self) -> bytes:
        return f"Tariff Desk key {self.serial} {self.key.hex()}".encode()

    @property
    def fingerprint(self) -> str:
        """The desk's identifier, short enough to compare over the telephone."""
        return self.desk[:6].hex("-", 2).upper()


class Signer(Struct, frozen=True, omit_defaults=True):
    """The public key of the supervisor, or that of a deputy, which the supervisor's key endorses."""

    key: bytes
    deputy_name: ShortString = ""
    endorsement: bytes = b""

    @property
    def payload(self) -> bytes:
        return f"Tariff Desk deputy {self.key.hex()} {self.deputy_name}".encode()


class Deputy(Struct, frozen=True):
    signer: Signer
    passphrase: PassphraseHash


class EditionRank(NamedTuple):
    """The sort key of an edition: a later edition has a higher rank."""

    key_serial: int
    number: int
    id: str


class Edition(Struct, frozen=True):
    certificate: Certificate
    number: int
    id: str  # random: a supervisor and a deputy can publish the same number

    @property
    def rank(self) -> EditionRank:
        return EditionRank(self.certificate.serial, self.number, self.id)


class SharedKey(Struct, frozen=True, forbid_unknown_fields=True):
    """The public record of the key that encrypts the desk's shared data. See `app.sync.desk_key`."""

    id: str = ""  # empty until the next signed edition generates the key
    grants: dict[str, bytes] = {}  # the sealed sharing code, by the recipient's public key in hex
    superseded_ids: tuple[str, ...] = ()
    retired: tuple[str, ...] = ()  # the ids and public keys of retired seats

    @property
    def lineage(self) -> set[str]:
        return {self.id, *self.superseded_ids} - {""}


class Desk(Struct, frozen=True, forbid_unknown_fields=True):
    """The desk data that is distributed to every seat. It contains no signing key."""

    name: ShortString
    passphrase: PassphraseHash
    settings: dict[str, str]  # the JSON value of each name in `DESK_SETTINGS`
    earlier_editions: tuple[str, ...] = ()  # ids of the ancestor editions, latest first
    shared_key: SharedKey = SharedKey()
    encrypted_supply_costs: bytes = b""  # replaces that setting in a pack, and on a seat without the key


class Membership(
    Struct,
    frozen=True,
    kw_only=True,
    rename={"has_local_changes": "changed_here", "former_directories": "former_folders"},
):
    desk: Desk
    edition: Edition
    encrypted_key: bytes | None = None  # only on the supervisor's computer and a deputy's
    deputy: Deputy | None = None  # the owner of `encrypted_key`, unless it is the supervisor
    has_local_changes: bool = False  # a seat's prices were edited after it imported the edition
    former_directories: tuple[str, ...] = ()  # old shared directories that seats may still poll

    @property
    def can_sign(self) -> bool:
        return self.encrypted_key is not None

    @property
    def signer(self) -> Signer | None:
        if not self.can_sign:
            return None
        return self.deputy.signer if self.deputy else Signer(self.edition.certificate.key)

    @property
    def passphrase(self) -> PassphraseHash:
        """The hash of the passphrase that this computer accepts."""
        return self.deputy.passphrase if self.deputy else self.desk.passphrase

    def includes_edition(self, edition: Edition) -> bool:
        return edition.id in (self.edition.id, *self.desk.earlier_editions)

    def has_key_for(self, desk: Desk, edition: Edition) -> bool:
        """Return whether the stored key can sign `edition`, and its passphrase is valid for `desk`."""
        is_passphrase_valid = self.deputy is not None or self.desk.passphrase == desk.passphrase
        return self.can_sign and self.edition.certificate == edition.certificate and is_passphrase_valid

    def with_key_from(self, *candidates: Membership | None) -> Membership:
        """Return a copy with the first signing key of `candidates` that is still valid, or with none."""
        for candidate in candidates:
            if candidate and candidate.has_key_for(self.desk, self.edition):
                return replace(self, encrypted_key=candidate.encrypted_key, deputy=candidate.deputy)
        return replace(self, encrypted_key=None, deputy=None)


def describe_edition(number: int) -> Text:
    return Text("料金第{n}版", "Price edition {n}").format(n=number)


def describe_signer(signer: Signer) -> Text:
    owner = Text("代理 {name}", "Deputy {name}") if signer.deputy_name else Text("管理者", "Supervisor")
    return append_parenthetical(owner.format(name=signer.deputy_name), signer.key[:4].hex("-", 2).upper())


def describe_local_edition(membership: Membership) -> Text:
    edition = describe_edition(membership.edition.number)
    if membership.has_local_changes:
        return append_parenthetical(edition, Text("このPCで変更あり", "changed here"))
    return edition


def read_membership(database: Database) -> Membership | None:
    # Check the file first, because it is written after the membership.
    with translate_storage_errors(database.path.parent):
        has_joined = path_exists(database.path.parent / SIGNED_PACK_FILE_NAME)
    membership = read_state(database, DESK_STATE_KEY, Membership)
    if has_joined and membership is None:
        raise DamagedDatabaseError(database.path)
    return membership


def write_membership(database: Database, membership: Membership | None) -> None:
    write_state(database, DESK_STATE_KEY, membership)


def create_edition(certificate: Certificate, number: int) -> Edition:
    return Edition(certificate, number, secrets.token_hex(8))


def register_change(database: Database, merged_edition_ids: Iterable[str] = ()) -> int | None:
    """Record a change to prices or desk settings. Call it in the transaction that makes the change.

    A signing computer starts a new edition and returns its number. A seat sets `has_local_changes`.
    `merged_edition_ids` are the editions of another signing computer that have just been merged.
    """
    membership = read_membership(database)
    if membership is None:
        return None
    if not membership.can_sign:
        write_membership(database, replace(membership, has_local_changes=True))
        return None
    settings = read_desk_settings(database)
    directories = dict.fromkeys([membership.desk.settings["shared_folder"], *membership.former_directories])
    former_directories = tuple(
        directory for directory in directories if directory not in ('""', settings["shared_folder"])
    )[:_MAX_FORMER_DIRECTORY_COUNT]
    edition = create_edition(membership.edition.certificate, membership.edition.number + 1)
    earlier_ids = dict.fromkeys(
        [membership.edition.id, *merged_edition_ids, *membership.desk.earlier_editions]
    )
    earlier_editions = tuple(earlier_ids)[:_MAX_EARLIER_EDITION_COUNT]
    desk = replace(membership.desk, settings=settings, earlier_editions=earlier_editions)
    write_membership(
        database, replace(membership, desk=desk, edition=edition, former_directories=former_directories)
    )
    return edition.number
