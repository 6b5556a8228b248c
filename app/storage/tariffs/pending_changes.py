"""Changes that await the supervisor: draft revisions, and imported entries that conflict with local ones.

Both are excluded from calculations and from packs.
"""

from collections.abc import Iterable
from uuid import uuid4

from msgspec import Struct, field

from app.core.request_parser import JsonObject
from app.storage.database import Database
from app.storage.tariffs.entry import TariffEntry
from app.storage.tariffs.entry_table import read_json_rows, to_json_text
from app.tariffs.revision import Revision


class RevisionDraft(Struct, frozen=True, kw_only=True, rename={"is_correction": "corrects"}):
    id: str = field(default_factory=lambda: uuid4().hex)
    raw: JsonObject  # the user's input, not validated
    copied_from: Revision
    is_correction: bool = False  # it replaces `copied_from` instead of succeeding it


def read_drafts(database: Database) -> list[RevisionDraft]:
    return read_json_rows(database, RevisionDraft, "select draft from tariff_drafts order by rowid")


def save_draft(database: Database, draft: RevisionDraft) -> None:
    database.execute(
        "insert into tariff_drafts values (?, ?) on conflict do update set draft = excluded.draft",
        [draft.id, to_json_text(draft)],
    )


def discard_draft(database: Database, draft: RevisionDraft) -> None:
    database.execute("delete from tariff_drafts where id = ?", [draft.id])


def read_conflicting_entries(database: Database) -> list[TariffEntry]:
    return read_json_rows(database, TariffEntry, "select entry from tariff_clashes order by key")


def replace_conflicting_entries(database: Database, entries: Iterable[TariffEntry]) -> None:
    """Replace all conflicting entries with `entries`. Call it inside a transaction."""
    database.execute("delete from tariff_clashes")
    for entry in entries:
        database.execute("insert into tariff_clashes values (?, ?)", [entry.key, to_json_text(entry)])


def discard_conflicting_entry(database: Database, key: str) -> None:
    database.execute("delete from tariff_clashes where key = ?", [key])
