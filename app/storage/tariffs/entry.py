"""One version of a revision, a monthly rate or a month of JEPX prices, as stored and distributed.

An entry's content is immutable. A correction or a withdrawal is a new entry with the same `key` that lists
the ids of all its predecessors. That list, not a clock, determines the order of two entries.
"""

from datetime import date, datetime
from typing import Annotated, Self
from uuid import uuid4

from msgspec import Meta, Struct
from msgspec.structs import replace

from app.tariffs.editing.freshness import confirm_whole_revision
from app.tariffs.monthly_rates import HalfHourlyPrices, MonthlyRate
from app.tariffs.revision import Revision

EntryContent = Revision | MonthlyRate | HalfHourlyPrices
EntryId = Annotated[str, Meta(pattern="^[0-9a-f]{32}$")]
AwareDatetime = Annotated[datetime, Meta(tz=True)]
ShortString = Annotated[str, Meta(max_length=1000)]


class RateConfirmation(
    Struct, frozen=True, forbid_unknown_fields=True, rename={"confirmed_by": "by", "confirmed_at": "at"}
):
    """A supervisor's confirmation that a revision's rates are still valid.

    It annotates the entry without creating a version, so a later edition can still update bundled data.
    """

    until: date
    confirmed_by: ShortString
    confirmed_at: AwareDatetime


class TariffEntry(
    Struct,
    frozen=True,
    kw_only=True,
    omit_defaults=True,
    forbid_unknown_fields=True,
    gc=False,
    rename={
        "created_at": "at",
        "author": "by",
        "is_bundled": "shipped",
        "has_custom_terms": "own_terms",
        "monthly_rate": "figure",
    },
):
    id: EntryId
    created_at: AwareDatetime  # for bundled data, the date of its edition
    author: ShortString = ""
    note: ShortString = ""
    is_bundled: bool = False
    has_custom_terms: bool = False  # a supervisor created the terms, even if that id is bundled later
    withdrawn: bool = False
    replaces: tuple[EntryId, ...] = ()
    revision: Revision | None = None
    monthly_rate: MonthlyRate | None = None
    half_hours: HalfHourlyPrices | None = None
    confirmation: RateConfirmation | None = None

    def __post_init__(self) -> None:
        if (self.revision is None) + (self.monthly_rate is None) + (self.half_hours is None) != 2:
            raise ValueError("exactly one of revision, monthly_rate and half_hours must be set")

    @property
    def content(self) -> EntryContent:
        content = self.revision or self.monthly_rate or self.half_hours
        assert content is not None
        return content

    @property
    def key(self) -> str:
        return format_entry_key(self.content)

    @property
    def effective_content(self) -> EntryContent | None:
        """The content that affects estimates. Two entries that agree on it do not conflict."""
        if self.withdrawn:
            return None
        return (
            replace(self.monthly_rate, source="", standing="entered") if self.monthly_rate else self.content
        )

    def is_shadowed_by(self, custom_terms: set[str]) -> bool:
        return self.is_bundled and self.revision is not None and self.revision.terms in custom_terms

    @property
    def confirmed_revision(self) -> Revision | None:
        """The revision with its confirmation applied, as calculations use it."""
        if self.revision and self.confirmation:
            return confirm_whole_revision(self.revision, self.confirmation.until)
        return self.revision

    def merge_confirmation(self, other: TariffEntry | None) -> Self:
        """Return this entry with the later of the two confirmations, if the contents are equal."""
        if not (other and other.confirmation and other.effective_content == self.effective_content):
            return self
        confirmations = filter(None, (self.confirmation, other.confirmation))
        return replace(self, confirmation=max(confirmations, key=lambda confirmation: confirmation.until))

    def create_version(self, author: str, note: str = "", withdrawn: bool = False) -> TariffEntry:
        """Return a new entry with the same content."""
        return replace(
            create_entry(self.content, author, note, withdrawn), has_custom_terms=self.has_custom_terms
        )

    def with_predecessor(self, other: TariffEntry | None) -> Self:
        """Return this entry with `other` and its predecessors added to `replaces`."""
        predecessor_ids = {other.id, *other.replaces} if other else set()
        return replace(self, replaces=tuple(sorted((predecessor_ids | set(self.replaces)) - {self.id})))


def format_entry_key(content: EntryContent) -> str:
    if isinstance(content, HalfHourlyPrices):
        return format_half_hours_key(content.area, content.month)
    if isinstance(content, MonthlyRate):
        return f"figure {content.series} {content.month}"
    return format_revision_key(content.terms, content.start)


def format_half_hours_key(area: str, month: str) -> str:
    return f"half-hours {area} {month}"


def format_revision_key(terms: str, start: date | None) -> str:
    return f"revision {terms} {start or 'undated'}"


def get_current_time() -> datetime:
    return datetime.now().astimezone()


def create_entry(content: EntryContent, author: str, note: str = "", withdrawn: bool = False) -> TariffEntry:
    return TariffEntry(
        id=uuid4().hex,
        created_at=get_current_time(),
        author=author,
        note=note,
        withdrawn=withdrawn,
        revision=content if isinstance(content, Revision) else None,
        monthly_rate=content if isinstance(content, MonthlyRate) else None,
        half_hours=content if isinstance(content, HalfHourlyPrices) else None,
    )
