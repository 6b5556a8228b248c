"""Find which months' unit prices the stored monthly rates provide, and which are missing."""

from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal

from msgspec import Struct

from app.billing.price_sources import PriceSources, SourcedPrice
from app.core.i18n import Text
from app.core.months import MONTHS_IN_YEAR, Month, add_months, get_date_in_month, to_month
from app.tariffs.adjustments import FormulaSet
from app.tariffs.catalog import Catalog
from app.tariffs.editing.series import PUBLISHED_RATE_FIELDS, list_monthly_addons
from app.tariffs.monthly_rates import TRADE_SERIES, MonthlyRates, get_subsidy_series
from app.tariffs.revision import Revision

MISSING_RATE_LABELS = {
    **{f"{component}_unit": field.label for component, field in PUBLISHED_RATE_FIELDS.items()},
    "levy": Text("賦課金", "Levy"),
    "subsidy": Text("補助", "Subsidy"),
    "addon": Text("毎月変わる割引・追加料金", "Monthly-priced add-ons"),
}
_MONTHS_AHEAD = 2


class MonthPriceCoverage(Struct, frozen=True):
    prices: dict[str, SourcedPrice]  # keyed by request field name, before any subsidy
    missing_rates: tuple[str, ...]  # rates that an estimate for the month must assume


def find_month_prices(
    monthly_rates: MonthlyRates, adjustments: FormulaSet, tax_percent: Decimal, month: Month
) -> MonthPriceCoverage:
    sources = PriceSources(monthly_rates, adjustments, tax_percent, None).by_name
    prices = {name: price for name, source in sources.items() if (price := source.find_stored_price(month))}
    subsidy = monthly_rates.get(get_subsidy_series(adjustments.voltage), month)
    is_subsidy_known = (
        not subsidy.unconfirmed if subsidy else monthly_rates.is_subsidy_excluded(adjustments.voltage, month)
    )
    missing_rates = [name for name in sources if name not in prices or prices[name].unconfirmed]
    if not is_subsidy_known:
        missing_rates.append("subsidy")
    return MonthPriceCoverage(prices, tuple(missing_rates))


def has_missing_addon_price(monthly_rates: MonthlyRates, revision: Revision, month: Month) -> bool:
    """Return whether an add-on that `revision` charges in `month` has no confirmed price for it."""
    if revision.start and to_month(revision.start) > month:
        return False
    rates = (
        monthly_rates.get(series, month)
        for series, addon in list_monthly_addons(revision, revision.plans.values()).items()
        if addon.is_on_bill(month, 0)
    )
    return any(rate is None or rate.unconfirmed for rate in rates)


def find_last_trade_month(monthly_rates: MonthlyRates) -> Month | None:
    """Return the latest billing month that has the price of every fuel."""
    return max(
        set.intersection(*(set(monthly_rates.get_series(fuel)) for fuel in TRADE_SERIES)), default=None
    )


def get_current_revisions(catalog: Catalog, terms: Iterable[str], today: date) -> list[Revision]:
    """Return each of `terms`' revision in force on `today`, or its first if it has not started."""
    return [catalog.find_revision_or_first(name, today) for name in terms]


def find_area_formulas(revision: Revision, areas: Collection[str]) -> list[FormulaSet]:
    """Return the adjustments used by plans in `areas`, or all of them if `revision` has none there."""
    area_plans = (plan for plan in revision.plans.values() if plan.eligibility.area in areas)
    keys = dict.fromkeys(rates.adjustments for plan in area_plans for rates in plan.rates)
    return [revision.adjustments[key] for key in keys or revision.adjustments]


def find_missing_rates_by_month(
    catalog: Catalog, terms: Iterable[str], areas: Collection[str], today: date
) -> dict[Month, tuple[str, ...]]:
    """Return the missing rates of the last 12 and next 2 billing months, under the revisions in force."""
    missing_by_month, terms_ids = {}, list(terms)
    for month_offset in range(1 - MONTHS_IN_YEAR, _MONTHS_AHEAD + 1):
        month = add_months(to_month(today), month_offset)
        revisions = get_current_revisions(catalog, terms_ids, get_date_in_month(month, today.day))
        formula_keys = {
            (adjustments, revision.tax_percent): None
            for revision in revisions
            for adjustments in find_area_formulas(revision, areas)
        }
        coverages = (
            find_month_prices(catalog.monthly_rates, adjustments, tax_percent, month)
            for adjustments, tax_percent in formula_keys
        )
        missing_names = [name for coverage in coverages for name in coverage.missing_rates]
        if any(has_missing_addon_price(catalog.monthly_rates, revision, month) for revision in revisions):
            missing_names.append("addon")
        missing_by_month[month] = tuple(dict.fromkeys(missing_names))
    return missing_by_month
