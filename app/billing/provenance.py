"""The revision and the monthly rates behind a bill, with the warnings about them.

They do not depend on the usage, and formatting them is slower than pricing a bill, so they are cached.
"""

from datetime import date
from functools import lru_cache
from typing import NamedTuple

from app.billing.certainty import build_assumed_rate_notices, build_plan_notices, build_revision_notices
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.result import AppliedRate, AppliedRevision
from app.billing.spans import Span
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.months import ONE_DAY, Month, to_month
from app.tariffs.revision import Revision

_OTHER_COMPANY_LABEL = Text("入力された単価と一般的な取り扱い", "The unit prices given, and general practice")
_AGREED_RATES_MESSAGE = Text(
    "入力された単価で計算しました。端数処理や調整額の算式は、{terms}のものです。",
    "This is priced on the unit prices given. Rounding and the adjustment formulas are those of {terms}.",
)


class RevisionProvenance(NamedTuple):
    revision: AppliedRevision
    notices: tuple[Notice, ...]


class BillRates(NamedTuple):
    rates: tuple[AppliedRate, ...]
    notices: tuple[Notice, ...]  # for the assumed rates


@lru_cache(maxsize=4096)
def describe_revision(span: Span, tariff: MonthlyTariff) -> RevisionProvenance:
    """Return the revision that `span` is billed on, and the warnings about the prices of `tariff`."""
    revision = span.revision.with_price_start(span.plan.provenance)
    label = _OTHER_COMPANY_LABEL if span.basis.choice.uses_competitor_rates else revision.title
    if tariff.uses_agreed_rates:  # warnings about the revision's prices do not apply
        notices = [Notice("own-rates", _AGREED_RATES_MESSAGE.format(terms=span.revision.name))]
    else:
        notices = [
            *_check_validity(revision, span, tariff.month),
            *build_plan_notices(tariff.plan, tariff.adjustments),
        ]
    return RevisionProvenance(
        AppliedRevision(revision.terms, span.revision.start, label), (*notices, *tariff.prices.warnings)
    )


def _check_validity(revision: Revision, span: Span, month: Month) -> tuple[Notice, ...]:
    """Return the warnings for applying `revision` on the last day of `span`, or on `rates_as_of` if later."""
    choice, previous_reading, last_day = span.basis.choice, span.previous_reading, span.day_after - ONE_DAY
    if choice.rates_as_of and choice.rates_as_of > last_day:
        previous_reading = last_day = choice.rates_as_of
        month = to_month(last_day)
    later_starts = (
        later.start
        for later in choice.catalog.terms[revision.terms]
        if later.start
        and later.start > (span.revision.start or date.min)
        and not later.is_deferred(previous_reading)
    )
    return build_revision_notices(revision, last_day, month, next(later_starts, None))


@lru_cache(maxsize=2048)
def describe_rates(*tariffs: MonthlyTariff) -> BillRates:
    """Return the distinct monthly rates of one bill's `tariffs`."""
    rates = tuple(dict.fromkeys(rate for tariff in tariffs for rate in tariff.prices.applied_rates))
    return BillRates(rates, tuple(build_assumed_rate_notices((tariffs[0].month, rate) for rate in rates)))
