"""The base class of the records in a revision."""

from msgspec import Struct

# The band id of a plan that does not divide energy into bands.
ALL_HOURS = "all"


class TariffRecord(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, gc=False
):
    """Revisions are stored and sent in packs as JSON, so a new field must have a default.

    Records are immutable trees with no reference cycles, so the garbage collector does not track them.
    """
