"""Merges incoming entries with local ones. The functions are pure, so a preview matches the import."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from msgspec import Struct, field

from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.storage.tariffs.change_log import diff_entries
from app.storage.tariffs.entry import TariffEntry
from app.tariffs.catalog import Catalog
from app.tariffs.editing.diff import ValueChange
from app.tariffs.revision import Revision


class EntryConflict(Struct, frozen=True, rename={"local": "mine", "remote": "theirs"}):
    """Two concurrent changes to the same key."""

    local: TariffEntry
    remote: TariffEntry

    @property
    def changes(self) -> list[ValueChange]:
        return diff_entries(self.local, self.remote)


class MergeResult(Struct):
    writes: list[TariffEntry] = field(default_factory=list)
    changes: list[ValueChange] = field(default_factory=list)
    conflicts: list[EntryConflict] = field(default_factory=list)
    superseded_count: int = 0  # incoming entries skipped because the local one is later


def merge_entries(
    current: Mapping[str, TariffEntry], incoming: Iterable[TariffEntry], bundled_edition: datetime
) -> MergeResult:
    """Merge `incoming` into `current`. `bundled_edition` dates this version's bundled data."""
    result = MergeResult()
    for remote in incoming:
        local = current.get(remote.key)
        if local is None and remote.is_bundled and remote.created_at < bundled_edition:
            result.superseded_count += not remote.withdrawn  # removed in a later edition
        elif local is None:
            result.writes.append(remote)
            result.changes += diff_entries(None, remote)
        else:
            _merge_entry(result, local, remote)
    return result


def _merge_entry(result: MergeResult, local: TariffEntry, remote: TariffEntry) -> None:
    is_equivalent = local.effective_content == remote.effective_content
    later = _select_later(local, remote)
    if later is None and is_equivalent:
        later = remote if local.is_bundled else local
    if later is None:
        result.conflicts.append(EntryConflict(local, remote))
        return
    other = local if later is remote else remote
    result.superseded_count += later is local and not is_equivalent
    # Record the other entry as a predecessor, so that a later local edit supersedes both.
    merged = (later if remote.is_bundled else later.with_predecessor(other)).merge_confirmation(other)
    if merged != local:
        result.writes.append(merged)
        result.changes += diff_entries(local, merged)


def _select_later(local: TariffEntry, remote: TariffEntry) -> TariffEntry | None:
    if local.is_bundled and remote.is_bundled and local.created_at == remote.created_at:
        # Two builds with the same edition date: their order is unknown.
        is_equivalent = local.effective_content == remote.effective_content
        return local if is_equivalent or remote.id in local.replaces else None
    if remote.is_bundled:
        return remote if local.is_bundled and remote.created_at > local.created_at else local
    if local.is_bundled and remote.has_custom_terms:
        return remote
    if local.is_bundled:
        # A value that was bundled after the remote entry was created conflicts with it.
        is_superseded = local.id in remote.replaces or remote.created_at >= local.created_at
        return remote if is_superseded or local.withdrawn else None
    remote_is_later, local_is_later = local.id in remote.replaces, remote.id in local.replaces
    if remote_is_later == local_is_later:
        return None
    return remote if remote_is_later else local


def find_successions(catalog: Catalog, result: MergeResult) -> Iterator[tuple[Revision, Revision]]:
    """Yield `(predecessor, revision)` for each revision that `result` adds to `catalog`."""
    for new in (entry.revision for entry in result.writes if entry.revision and not entry.withdrawn):
        if (predecessor := catalog.find_predecessor(new)) and predecessor.start != new.start:
            yield predecessor, new


def describe_merge(change_count: int, superseded_count: int, is_applied: bool) -> Text:
    if not change_count:
        template = Text("変更はありません。", "Nothing changed." if is_applied else "Nothing would change.")
    elif is_applied:
        template = Text("{changes}件の変更を取り込みました。", "Changes imported: {changes}.")
    else:
        template = Text("{changes}件の変更があります。", "Changes to import: {changes}.")
    superseded_template = Text(
        "{n}件は、このPCの内容の方が新しいため、そのままです。",
        "Left alone, as this computer holds something later: {n}.",
    )
    sentences = [template.format(changes=change_count)]
    if superseded_count:
        sentences.append(superseded_template.format(n=superseded_count))
    return join_texts(sentences, SENTENCE_SEPARATOR)
