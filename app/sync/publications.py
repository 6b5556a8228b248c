"""A publication: one change to the prices or desk settings, with its change log record.

On a signing computer, each publication is a new edition. Any can be undone by another publication.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.i18n import Text
from app.storage.settings import read_desk_settings, read_settings, write_desk_settings, write_settings
from app.storage.store import Store
from app.storage.tariffs.catalog_loader import load_entries
from app.storage.tariffs.change_log import (
    ChangeLogRecord,
    append_log_record,
    build_logged_writes,
    diff_entries,
)
from app.storage.tariffs.entry import TariffEntry
from app.storage.tariffs.entry_table import (
    filter_active_entries,
    read_current_entry,
    read_entry_by_id,
    write_entries,
)
from app.storage.tariffs.membership import read_membership, register_change
from app.sync.desk_key import decrypt_stored_desk, seal_shared_key
from app.sync.editions import sign_edition, write_journal_prices
from app.sync.supervisor import Supervisor
from app.tariffs.editing.diff import ValueChange
from app.tariffs.revision import Revision

_SETTINGS_CHANGED_MESSAGE = Text("窓口の設定を変更", "Changed the desk's settings")
_KEY_GENERATED_MESSAGE = Text("共有鍵を作成", "Generated the shared key")
_NO_REVISION_LEFT_MESSAGE = Text(
    "適用できる改定がなくなるため、できません。", "It would leave no revision to use."
)
_UNIT_MISMATCH_MESSAGE = Text(
    "「{plan}」の契約の単位が、{new}と{other}で違います。どちらかを先に取り下げてください。",
    "“{plan}” has one contract unit in {new} and another in {other}. Withdraw one of them first.",
)
_CHANGED_SINCE_MESSAGE = Text(
    "この内容は、その後また変更されています。後の変更から先に取り消してください。",
    "This has been changed again since. Undo the later change first.",
)


def publish_changes(
    store: Store,
    supervisor: Supervisor,
    description: Text,
    entries: Sequence[TariffEntry] = (),
    changes: Iterable[ValueChange] = (),
    note: str = "",
) -> None:
    database = store.database
    with database.transaction():
        seal_shared_key(database, supervisor.key)
        writes = build_logged_writes(database, entries)
        _add_new_terms_to_sold(store, entries)
        write_entries(database, entries)
        membership, settings = read_membership(database), read_desk_settings(database)
        published_settings = membership.desk.settings if membership and membership.can_sign else {}
        previous_settings = {
            name: old for name, old in published_settings.items() if settings.get(name, old) != old
        }
        edition, signer = register_change(database), membership.signer if membership else None
        append_log_record(
            database, supervisor.name, description, changes, note, edition, writes, previous_settings, signer
        )
        sign_edition(database, supervisor)
        if entries and membership is None:  # on a desk, the signed pack serves as the journal
            database.call_after_commit(partial(write_journal_prices, store.data_directory, entries))


def _add_new_terms_to_sold(store: Store, entries: Sequence[TariffEntry]) -> None:
    custom_terms = [
        entry.revision.terms
        for entry in filter_active_entries(entries)
        if entry.revision and entry.has_custom_terms
    ]
    if custom_terms:
        terms_sold, existing_terms = read_settings(store.database).terms_sold, store.load_catalog().terms
        if terms_sold and (new_terms := [terms for terms in custom_terms if terms not in existing_terms]):
            write_settings(store.database, {"terms_sold": tuple(dict.fromkeys([*terms_sold, *new_terms]))})


def release_edition(store: Store, supervisor: Supervisor) -> bytes | None:
    """On a signing computer, publish any changed settings and return the signed pack."""
    database = store.database
    with database.transaction():
        load_entries(database, ())
        decrypt_stored_desk(database, supervisor.key)
        if (membership := read_membership(database)) and membership.can_sign:
            if not membership.desk.shared_key.id:
                publish_changes(store, supervisor, _KEY_GENERATED_MESSAGE)
            elif membership.desk.settings != read_desk_settings(database):
                publish_changes(store, supervisor, _SETTINGS_CHANGED_MESSAGE)
        return sign_edition(database, supervisor)


def update_desk_settings(store: Store, supervisor: Supervisor, changes: dict[str, Any]) -> None:
    with store.database.transaction():
        decrypt_stored_desk(store.database, supervisor.key)  # first, or it would overwrite `changes`
        write_settings(store.database, changes)
        release_edition(store, supervisor)


def validate_compatibility(
    current: Mapping[str, TariffEntry], writes: Sequence[TariffEntry], field: str
) -> None:
    """Raise `InputError` if `writes` would leave no revision, or change a plan's contract unit."""
    writes_by_key = {entry.key: entry for entry in writes}
    active_entries = filter_active_entries({**current, **writes_by_key}.values())
    revisions = [entry.revision for entry in active_entries if entry.revision]
    if not revisions:
        raise InputError(field, _NO_REVISION_LEFT_MESSAGE)
    first_revision_by_plan: dict[tuple[str, str], Revision] = {}
    changed_terms = {entry.revision.terms for entry in writes if entry.revision}
    for revision in revisions:
        if revision.terms not in changed_terms:
            continue
        for key, plan in revision.plans.items():
            other = first_revision_by_plan.setdefault((revision.terms, key), revision)
            if other.plans[key].contract.unit != plan.contract.unit:
                message = _UNIT_MISMATCH_MESSAGE.format(plan=plan.name, new=revision.label, other=other.label)
                raise InputError(field, message)


def plan_undo(
    store: Store, log_record: ChangeLogRecord, author: str
) -> tuple[list[TariffEntry], list[ValueChange]]:
    """Return the entries that revert the publication of `log_record`, and the resulting changes."""
    database = store.database
    entries, changes = [], []
    for write in log_record.writes:
        current = read_current_entry(database, write.key)
        published = read_entry_by_id(database, write.key, write.id)
        if current is None or published is None or current.effective_content != published.effective_content:
            raise InputError("undo", _CHANGED_SINCE_MESSAGE)
        previous = read_entry_by_id(database, write.key, write.previous_id) if write.previous_id else None
        if previous is None:
            reverted = current.create_version(author, withdrawn=True)
        else:
            is_unchanged = previous.effective_content == current.effective_content
            reverted = current if is_unchanged else previous.create_version(author)
            reverted = replace(reverted, confirmation=write.confirmation)
        if entry_changes := diff_entries(current, reverted):
            entries.append(reverted.with_predecessor(current))
            changes += entry_changes
    validate_compatibility(load_entries(database)[0], entries, "undo")
    return entries, changes


def undo_publication(
    store: Store, supervisor: Supervisor, log_record: ChangeLogRecord, note: str = ""
) -> None:
    """Revert `log_record` with a new publication, because seats never return to an older edition."""
    with store.database.transaction():
        entries, changes = plan_undo(store, log_record, supervisor.name)
        write_desk_settings(store.database, log_record.previous_settings)
        description = Text("取り消し：{what}", "Undid: {what}").format(what=log_record.description)
        publish_changes(store, supervisor, description, entries, changes, note)
