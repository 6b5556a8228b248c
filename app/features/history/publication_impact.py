"""The impact of a publication: outdated saved estimates, and later revisions with the same error."""

from collections.abc import Iterator

from msgspec import Struct

from app.core.fields import NumberField
from app.core.i18n import SENTENCE_SEPARATOR, Text, append_parenthetical, join_texts
from app.features.history.outdated import CorrectionChecker
from app.features.history.outdated_report import describe_outdated_count
from app.features.quotations.calculator import ProgressCallback
from app.storage.search_index import iter_affected_price_keys
from app.storage.store import Store
from app.storage.tariffs.change_log import ChangeLogRecord
from app.storage.tariffs.entry_table import read_entry_by_id
from app.tariffs.catalog import Catalog
from app.tariffs.editing.descriptions import describe_cell_value, describe_node_location
from app.tariffs.editing.diff import get_stable_path, iter_changed_cells
from app.tariffs.revision import Revision

_REPEATED_ERROR_MESSAGE = Text(
    "後の改定 {later} にも、訂正前と同じ値があります：{places}。",
    "The later {later} still has the value that was corrected: {places}.",
)
_OTHER_SEATS_MESSAGE = Text(
    "これはこのPCの分です。ほかの席の見積書には、それぞれの席の［履歴］で印が付きます。",
    "That is on this computer. Those of other seats are marked in each seat's own history.",
)
_MAX_LOCATION_COUNT = 3


class PublicationImpact(Struct, frozen=True):
    outdated_count: int | None = None  # None if the publication only added prices
    repeated_errors: tuple[Text, ...] = ()
    excludes_other_seats: bool = False  # the seats do not share their estimates

    @property
    def messages(self) -> list[Text]:
        if self.outdated_count is None:
            return []
        count_message = describe_outdated_count(self.outdated_count)
        if self.excludes_other_seats:
            count_message = join_texts([count_message, _OTHER_SEATS_MESSAGE], SENTENCE_SEPARATOR)
        return [count_message, *self.repeated_errors]


def assess_publication_impact(
    store: Store, log_record: ChangeLogRecord, progress: ProgressCallback = lambda *_: None
) -> PublicationImpact:
    entry_keys = [write.key for write in log_record.writes]
    price_keys = iter_affected_price_keys(entry_keys)
    replacing_writes = [write for write in log_record.writes if write.previous_id not in (None, write.id)]
    if not (replacing_writes or store.estimates.find_numbers_by_price_keys(price_keys)):
        return PublicationImpact()
    catalog = store.load_catalog()
    corrections = CorrectionChecker(store, catalog)
    outdated = corrections.find_outdated(corrections.find_candidates(entry_keys), progress)
    repeated_errors: list[Text] = []
    for write in replacing_writes:
        old, new = (
            read_entry_by_id(store.database, write.key, entry_id or "")
            for entry_id in (write.previous_id, write.id)
        )
        if old and new and old.revision and new.revision:
            repeated_errors += find_repeated_errors(catalog, old.revision, new.revision)
    excludes_other_seats = log_record.edition is not None and not store.settings.syncs_estimates
    return PublicationImpact(
        len(outdated) if outdated or replacing_writes else None, tuple(repeated_errors), excludes_other_seats
    )


def find_repeated_errors(catalog: Catalog, original: Revision, corrected: Revision) -> Iterator[Text]:
    """Yield a message for each later revision that repeats a number corrected in `original`.

    This happens when the later revision was created as a copy of `original`.
    """
    corrected_cells = {
        get_stable_path(old_cell): old_cell
        for old_cell, _ in iter_changed_cells(original, corrected)
        if old_cell and isinstance(old_cell.field, NumberField)
    }
    revisions = catalog.terms.get(corrected.terms, ()) if corrected_cells else ()
    for later_revision in revisions:
        if not later_revision.start or (corrected.start and later_revision.start <= corrected.start):
            continue
        differing_paths = {
            get_stable_path(old_cell)
            for old_cell, _ in iter_changed_cells(original, later_revision)
            if old_cell
        }
        if repeated_cells := [cell for path, cell in corrected_cells.items() if path not in differing_paths]:
            locations = [
                append_parenthetical(describe_node_location(cell), describe_cell_value(cell))
                for cell in repeated_cells[:_MAX_LOCATION_COUNT]
            ]
            if omitted_count := len(repeated_cells) - len(locations):
                locations.append(Text("ほか{n}か所", "and {n} more").format(n=omitted_count))
            yield _REPEATED_ERROR_MESSAGE.format(later=later_revision.label, places=join_texts(locations))
