"""The append-only log of tariff changes."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from msgspec import Struct, field

from app.core.formatting import format_month
from app.core.i18n import Text
from app.storage.database import Database
from app.storage.tariffs.entry import RateConfirmation, TariffEntry, get_current_time
from app.storage.tariffs.entry_table import read_current_entry, read_json_rows, to_json_text
from app.storage.tariffs.membership import Signer
from app.tariffs.areas import AREA_NAMES
from app.tariffs.editing.descriptions import EMPTY_VALUE_TEXT
from app.tariffs.editing.diff import ValueChange, diff_monthly_rate, diff_revisions

_IN_USE_LABEL = Text("適用", "in use")
_WITHDRAWN_LABEL = Text("取り下げ", "withdrawn")
_IMPORTED_LABEL = Text("取り込み", "imported")
_HALF_HOURS_LABEL = Text("JEPXの30分値（{area}・{month}）", "JEPX half hours, {area}, {month}")


class LoggedWrite(Struct, frozen=True, rename={"previous_id": "before"}):
    """A written entry, with the data needed to restore its predecessor."""

    key: str
    id: str
    previous_id: str | None  # the id of the previously active entry
    confirmation: RateConfirmation | None  # of the previous entry


class ChangeLogRecord(
    Struct,
    frozen=True,
    omit_defaults=True,
    rename={
        "created_at": "at",
        "author": "by",
        "description": "what",
        "writes": "steps",
        "previous_settings": "settings_before",
    },
):
    created_at: datetime
    author: str
    description: Text
    changes: tuple[ValueChange, ...] = ()
    note: str = ""
    edition: int | None = None
    writes: tuple[LoggedWrite, ...] = ()
    previous_settings: dict[str, str] = field(default_factory=dict)
    signer: Signer | None = None

    @property
    def can_be_undone(self) -> bool:
        return bool(self.writes or self.previous_settings)


def build_logged_writes(database: Database, entries: Iterable[TariffEntry]) -> list[LoggedWrite]:
    """Return the undo data for `entries`. Call it before writing them."""
    writes = []
    for entry in entries:
        current = read_current_entry(database, entry.key)
        previous = (current.id, current.confirmation) if current and not current.withdrawn else (None, None)
        writes.append(LoggedWrite(entry.key, entry.id, *previous))
    return writes


def append_log_record(
    database: Database,
    author: str,
    description: Text,
    changes: Iterable[ValueChange] = (),
    note: str = "",
    edition: int | None = None,
    writes: Iterable[LoggedWrite] = (),
    previous_settings: dict[str, str] | None = None,
    signer: Signer | None = None,
) -> None:
    log_record = ChangeLogRecord(
        get_current_time(),
        author,
        description,
        tuple(changes),
        note,
        edition,
        tuple(writes),
        previous_settings or {},
        signer,
    )
    database.execute("insert into tariff_log (line) values (?)", [to_json_text(log_record)])


def read_change_log(database: Database, limit: int = -1) -> list[ChangeLogRecord]:
    """Return up to `limit` records, newest first. A negative `limit` returns all."""
    return read_json_rows(
        database, ChangeLogRecord, "select line from tariff_log order by number desc limit ?", [limit]
    )


def diff_entries(
    old: TariffEntry | None, new: TariffEntry, series_names: Mapping[str, Text] | None = None
) -> list[ValueChange]:
    """Return the changes that affect estimates when `new` replaces `old`."""
    active_old = None if old is None or old.withdrawn else old
    old_content = active_old.effective_content if active_old else None
    old_until, new_until = (
        entry and entry.confirmation and entry.confirmation.until for entry in (active_old, new)
    )
    if old_content == new.effective_content and (new.withdrawn or old_until == new_until):
        return []
    if prices := new.half_hours:
        location = _HALF_HOURS_LABEL.format(
            area=AREA_NAMES.get(prices.area, prices.area), month=format_month(prices.month)
        )
        before = _IN_USE_LABEL if active_old else EMPTY_VALUE_TEXT
        return [ValueChange(location, before, _WITHDRAWN_LABEL if new.withdrawn else _IMPORTED_LABEL)]
    if (revision := new.confirmed_revision) is None:
        old_rate = active_old.monthly_rate if active_old else None
        return [diff_monthly_rate(old_rate, None if new.withdrawn else new.monthly_rate, series_names)]
    if new.withdrawn:
        return [ValueChange(revision.label, _IN_USE_LABEL, _WITHDRAWN_LABEL)]
    if active_old is None or active_old.confirmed_revision is None:
        return [ValueChange(revision.label, _WITHDRAWN_LABEL if old else EMPTY_VALUE_TEXT, _IN_USE_LABEL)]
    return [
        change.prefix_location(revision.label)
        for change in diff_revisions(active_old.confirmed_revision, revision)
    ]


def record_pack_import(database: Database, checksum: str) -> None:
    database.execute("insert or ignore into tariff_packs values (?)", [checksum])


def read_imported_checksums(database: Database) -> set[str]:
    return {checksum for (checksum,) in database.execute("select checksum from tariff_packs")}
