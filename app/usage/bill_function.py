"""One bill as a function of its kWh, with all other inputs fixed."""

from decimal import Decimal
from fractions import Fraction

from msgspec.structs import replace

from app.billing.dated_plan import find_request_plan
from app.billing.engine import calculate_total_yen
from app.billing.request import Energy, EstimateRequest
from app.core.errors import InputError
from app.core.i18n import Text
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.usage.bands import apportion_kwh, drop_reading_at_change, sum_rounded_kwh
from app.usage.extrapolation import copy_scaled_measurements
from app.usage.models import ASSUMED_SHARES_NOTICE, BandShares
from app.usage.patterns import UsagePattern
from app.usage.shares import calculate_band_weights

FLAT_RATE_MESSAGE = Text(
    "定額のプランのため、料金は使用量で変わりません。",
    "This plan is a flat rate: its bill does not depend on the usage.",
)


class BillFunction:
    """Varies the kWh of a request's first period.

    The bands keep their proportions, which are assumed if the period has no usage.
    """

    def __init__(
        self,
        request: EstimateRequest,
        catalog: Catalog,
        shares: BandShares | None = None,
        pattern: UsagePattern | None = None,
    ) -> None:
        period = drop_reading_at_change(request.periods[0])
        plan = find_request_plan(request, catalog)
        if not plan.is_metered:
            raise InputError("plan", FLAT_RATE_MESSAGE)
        self._catalog, self._period = catalog, period
        self.kwh = sum_rounded_kwh(period.kwh)
        self._request = replace(request, periods=(period,))
        schedule = plan.schedule
        self._weights: Energy | dict[str, Fraction]
        if period.kwh and self.kwh:
            self._weights = period.kwh
        elif schedule is None or schedule.one_number:
            self._weights = {ALL_HOURS: Decimal(1)}
        else:
            if schedule.by == "time":
                self._weights = calculate_band_weights({}, plan, plan, period, shares, pattern)
            else:
                self._weights = {band.id: Decimal(1) for band in schedule.bands}
            self._request = replace(self._request, assumptions=(*request.assumptions, ASSUMED_SHARES_NOTICE))

    def calculate_total(self, kwh: int) -> int:
        return calculate_total_yen(self.build_request(kwh), self._catalog)

    def build_request(self, kwh: int) -> EstimateRequest:
        period = replace(self._period, kwh=apportion_kwh(kwh, self._weights))
        if self.kwh:  # scale the discounted sub-meter usage proportionally
            period = copy_scaled_measurements(period, period, Fraction(kwh, self.kwh))
        return replace(self._request, periods=(period,))
