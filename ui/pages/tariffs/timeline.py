"""The timeline of each set of terms: its drafts, then its revisions, latest first."""

from datetime import date
from typing import Literal

from msgspec import Struct

from app.core.fields import DateField
from app.core.formatting import format_date
from app.core.i18n import Text
from app.reports.table import TableCell
from app.storage.store import Store
from app.storage.tariffs.catalog_loader import load_entries
from app.storage.tariffs.entry import TariffEntry
from app.storage.tariffs.entry_table import collect_custom_terms, filter_active_entries, read_earlier_versions
from app.storage.tariffs.pending_changes import RevisionDraft, read_drafts
from app.tariffs.editing.node import parse_bilingual_text
from app.tariffs.revision import REVISION_PROVENANCE_NAMES, Revision

type TimelineState = Literal["draft", "coming", "in force", "replaced", "ended", "corrected", "withdrawn"]

_STATE_CELLS: dict[TimelineState, TableCell] = {
    "draft": TableCell(Text("下書き", "Draft"), "warning"),
    "coming": TableCell(Text("実施前", "Coming")),
    "in force": TableCell(Text("適用中", "In force"), "good"),
    "replaced": TableCell(Text("後継あり", "Replaced"), "warning"),  # by a revision that is not stored
    "ended": TableCell(Text("終了", "Ended")),
    "corrected": TableCell(Text("訂正済み", "Corrected"), "muted"),
    "withdrawn": TableCell(Text("取り下げ", "Withdrawn"), "muted"),
}


class TimelineRow(Struct, frozen=True):
    state: TimelineState
    revision: Revision  # for a draft, the revision that it was copied from
    start: date | None
    entry: TariffEntry | None = None
    draft: RevisionDraft | None = None

    @property
    def is_active(self) -> bool:
        return self.state not in ("draft", "corrected", "withdrawn")

    @property
    def name(self) -> Text:
        draft_name = parse_bilingual_text(self.draft.raw.get("name")) if self.draft else None
        return draft_name or self.revision.name

    def to_cells(self) -> list[TableCell | Text]:
        unknown_label = Text("未定", "not set") if self.draft else Text("不明", "unknown")
        provenance = REVISION_PROVENANCE_NAMES["entered" if self.draft else self.revision.standing]
        start = format_date(self.start) if self.start else unknown_label
        return [start, _STATE_CELLS[self.state], provenance]


def load_timelines(store: Store, today: date) -> dict[str, list[TimelineRow]]:
    """Return the timeline rows, keyed by terms id."""
    entries, _ = load_entries(store.database, ["revision"])
    earlier_versions = read_earlier_versions(store.database)
    custom_terms = collect_custom_terms(entries.values())
    active = [entry.revision for entry in filter_active_entries(entries.values()) if entry.revision]
    rows: dict[str, list[TimelineRow]] = {}
    for key, current in entries.items():
        for entry in (current, *reversed(earlier_versions.get(key, ()))):
            if (revision := entry.confirmed_revision) is None or entry.is_shadowed_by(custom_terms):
                continue
            if entry is current:
                state = "withdrawn" if entry.withdrawn else _determine_state(revision, active, today)
            elif not entry.withdrawn and entry.revision != current.revision:
                state = "corrected"
            else:
                continue
            rows.setdefault(revision.terms, []).append(TimelineRow(state, revision, revision.start, entry))
    for terms_rows in rows.values():
        terms_rows.sort(key=lambda row: row.start or date.min, reverse=True)
    for draft in read_drafts(store.database):
        start = DateField("start", Text("", "")).parse_value(draft.raw.get("start") or "")
        draft_row = TimelineRow("draft", draft.copied_from, start, draft=draft)
        rows.setdefault(draft.raw["terms"], []).insert(0, draft_row)
    return rows


def _determine_state(revision: Revision, active_revisions: list[Revision], today: date) -> TimelineState:
    start = revision.start or date.min
    if start > today:
        return "coming"
    if any(
        other.terms == revision.terms and start < (other.start or date.min) <= today
        for other in active_revisions
    ):
        return "ended"
    is_replaced_by_bill = revision.replaced_from_bill and revision.replaced_from_bill <= today.isoformat()
    return "replaced" if is_replaced_by_bill or (revision.replaced_from or date.max) <= today else "in force"
