"""The decrypted search text of every estimate. It exists only in memory, and all connections share it."""

import threading
from collections.abc import Callable, Iterable
from functools import lru_cache
from operator import attrgetter
from pathlib import Path

from msgspec import Struct

from app.storage.database import Database

_STATE_QUERY = """select (select count(*) from estimates),
    (select number from estimate_bodies order by rowid desc limit 1)"""
_LATER_NUMBERS_QUERY = """select number from estimate_bodies
    where rowid > (select rowid from estimate_bodies where number = ?)"""


class SearchEntry(Struct, frozen=True, gc=False):
    saved_at: str
    number: str
    text: str
    is_locked: bool = False


type EntryLoader = Callable[[set[str]], Iterable[SearchEntry]]


class SearchCache:
    """An estimate is immutable, so it is loaded once, or again if it was locked and a key has been added."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: list[SearchEntry] = []
        self._last_number: str | None = None  # the last row that was inserted
        self._key_count = 0

    def get_entries(self, database: Database, key_count: int, load_entries: EntryLoader) -> list[SearchEntry]:
        """Return an entry for each estimate in `database`, newest first."""
        with self._lock, database.read_snapshot():
            entries = self._entries
            if key_count != self._key_count:
                entries = [entry for entry in entries if not entry.is_locked]
            [(row_count, last_number)] = database.execute(_STATE_QUERY)
            if (row_count, last_number) != (len(entries), self._last_number):
                entries = self._update_entries(database, entries, row_count, load_entries)
            self._entries, self._last_number, self._key_count = entries, last_number, key_count
            return entries

    def _update_entries(
        self, database: Database, entries: list[SearchEntry], row_count: int, load_entries: EntryLoader
    ) -> list[SearchEntry]:
        new_numbers = {number for (number,) in database.execute(_LATER_NUMBERS_QUERY, [self._last_number])}
        if not new_numbers or len(entries) + len(new_numbers) != row_count:  # rows were not only appended
            number_list = database.fetch_value("select group_concat(number, ' ') from estimates") or ""
            new_numbers = set(number_list.split())
            entries = [entry for entry in entries if entry.number in new_numbers]
            new_numbers.difference_update([entry.number for entry in entries])
        return sorted([*load_entries(new_numbers), *entries], key=attrgetter("saved_at"), reverse=True)


@lru_cache(maxsize=2)
def get_search_cache(database_path: Path) -> SearchCache:
    return SearchCache()
