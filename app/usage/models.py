"""The usage of one meter by billing period, and its origin.

Usage(request)  # as entered
extrapolate_year(usage, catalog)  # twelve bills from the first
build_half_hour_curve(usage, catalog)  # its readings, or a curve that sums to its bills
apply_half_hour_curve(usage, curve, catalog)  # the same bills, metered from another curve
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from msgspec import Struct

from app.billing.dated_plan import find_request_plan_or_first
from app.billing.request import EstimateRequest
from app.core.errors import Notice
from app.core.i18n import Text
from app.tariffs.catalog import Catalog
from app.usage.patterns import UsagePattern, find_default_pattern

if TYPE_CHECKING:  # it loads numpy
    from app.usage.metering import Metering

# "year" is extrapolated from one bill, and "typical" is derived from statistics.
UsageOrigin = Literal["typed", "file", "year", "typical"]
# Percent by band, keyed by `DatedPlan.schedule_key`. The remainder band is omitted.
type BandShares = Mapping[str, Mapping[str, Decimal]]

ASSUMED_SHARES_NOTICE = Notice(
    "assumed-shares",
    Text(
        "時間帯ごとの使用量は、仮の割合で振り分けています。",
        "The energy in each band is assumed, by shares of the whole.",
    ),
)


class Usage(Struct, frozen=True):
    request: EstimateRequest  # its periods hold the energy by band, the demand and the sub-meters
    metering: Metering | None = None  # the source readings, for other plans' bands
    shares: BandShares | None = None  # if not None, unknown bands are estimated
    pattern: UsagePattern | None = None  # overrides the plan's default pattern
    month_weights: Mapping[int, Decimal] = {}  # by month number; they override those of the pattern
    origin: UsageOrigin = "typed"
    is_monthly_average: bool = False  # the only period's energy is the mean of a year's bills

    @property
    def is_synthetic(self) -> bool:
        """Whether the bills are generated, in which case a seasonal plan has none out of season."""
        return self.origin in ("year", "typical")

    def resolve_pattern(self, catalog: Catalog) -> UsagePattern:
        plan = find_request_plan_or_first(self.request, catalog).plan
        return self.pattern or find_default_pattern(plan.eligibility)
