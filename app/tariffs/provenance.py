"""The origin of a plan's prices, and the dates up to which they can be relied on."""

from datetime import date
from typing import Literal

from app.core.i18n import Text
from app.core.months import Month, to_month
from app.tariffs.record import TariffRecord

RevisionProvenance = Literal["published", "reconstructed", "second-hand", "entered"]


class PlanProvenance(TariffRecord, frozen=True, kw_only=True):
    """For one plan, replaces all the `Revision` fields of the same names, even where it has no value."""

    carried_from: date | None = None  # the start of the earlier revision whose prices these are
    standing: RevisionProvenance = "entered"
    source: Text
    caveat: Text | None = None
    confirmed_until: date | None = None
    replaced_from: date | None = None
    replaced_from_bill: Month | None = None
    probably_replaced: bool = False

    def is_carried_past_replacement(self, day: date) -> bool:
        by_bill = self.replaced_from_bill is not None and to_month(day) >= self.replaced_from_bill
        return self.carried_from is not None and (by_bill or day >= (self.replaced_from or date.max))


# The fields that `Revision` has too.
PROVENANCE_FIELDS = tuple(name for name in PlanProvenance.__struct_fields__ if name != "carried_from")
