"""Preview a revision's effect on typical and real bills before the supervisor publishes it."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from app.billing.engine import calculate_bills
from app.billing.estimate import calculate_estimate
from app.billing.inputs import DEFAULT_READING_DAY
from app.billing.request import Contract, EstimateRequest, Period
from app.billing.result import Estimate
from app.billing.unit_prices import MissingMonthlyRateError
from app.core.errors import InputError
from app.core.formatting import format_number, format_yen
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import calculate_percent_change
from app.core.months import Month, add_months, get_month_number, get_reading_dates, to_month
from app.scenarios.plan_switch import convert_request_to_plan
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import MonthlyRates
from app.tariffs.plan import ContractRates, Plan
from app.tariffs.record import ALL_HOURS
from app.tariffs.revision import Revision
from app.usage.models import Usage

# The typical size per unit, and the kWh per unit of size in a normal and a heavy month.
_TYPICAL_SIZES = {"A": 30, "kVA": 10, "kW": 10}
_KWH_PER_SIZE_UNIT = {"kVA": (60, 120), "kW": (100, 300)}
_HOUSEHOLD_KWH = (260, 450)
_HIGH_VOLTAGE_KW = 1000
_POWER_FACTOR = Decimal(90)
_LAMP_W, _DEVICE_VA = Decimal(40), Decimal(50)


class ModelBill(Struct, frozen=True):
    plan: Text
    customer: Text
    month: Month
    old_yen: int | None  # None if the old revision cannot calculate it
    new_yen: int | None

    @property
    def difference_yen(self) -> int | None:
        return None if self.old_yen is None or self.new_yen is None else self.new_yen - self.old_yen

    @property
    def percent(self) -> Decimal | None:
        if self.old_yen is None or self.new_yen is None:
            return None
        return calculate_percent_change(self.old_yen, self.new_yen)


def calculate_model_bills(
    old_revision: Revision, new_revision: Revision, monthly_rates: MonthlyRates, today: date
) -> list[ModelBill]:
    """Calculate typical bills under both revisions.

    The month is the first that is entirely under `new_revision` and within the plan's season.
    """
    old_catalog, new_catalog = (
        Catalog([replace(revision, start=None)], monthly_rates) for revision in (old_revision, new_revision)
    )
    bills = []
    for plan_key, plan in new_revision.plans.items():
        if plan.needs_rates:
            continue
        month = _find_first_month(new_revision, plan, today)
        for contract, kwh in _iter_model_customers(new_revision, plan):
            totals = _calculate_comparable_totals((old_catalog, new_catalog), plan_key, contract, kwh, month)
            bills.append(ModelBill(plan.name, _describe_model_customer(plan, contract, kwh), month, *totals))
    return bills


def build_model_request(revision: Revision, plan_key: str, today: date) -> EstimateRequest:
    """Return the request for the first model bill of the plan `plan_key`."""
    plan = revision.plans[plan_key]
    contract, kwh = next(_iter_model_customers(revision, plan))
    return _build_request(revision, plan_key, contract, kwh, _find_first_month(revision, plan, today))


def _find_first_month(revision: Revision, plan: Plan, today: date) -> Month:
    start, season = revision.start or today, plan.eligibility.billing_months
    first_month = add_months(to_month(start), 1 if start.day <= DEFAULT_READING_DAY else 2)
    months = (add_months(first_month, offset) for offset in range(12))
    return next(month for month in months if not season or get_month_number(month) in season)


def _build_request(
    revision: Revision, plan_key: str, contract: Contract, kwh: int, month: Month
) -> EstimateRequest:
    schedule = revision.get_schedule(revision.plans[plan_key])
    first_day, reading_day = get_reading_dates(month, DEFAULT_READING_DAY)
    slot_counts = Counter([ALL_HOURS])
    if schedule:  # a constant load, so that a band that is out of season has no energy
        days = (first_day + timedelta(offset) for offset in range((reading_day - first_day).days))
        slot_counts = Counter(dict.fromkeys((band.id for band in schedule.bands), 0))
        for day in days:
            slot_counts.update(schedule.get_slot_bands(day, get_month_number(month)))
    kwh_by_band = {band: Decimal(kwh) * count / slot_counts.total() for band, count in slot_counts.items()}
    period = Period(first_day, reading_day, kwh=kwh_by_band)
    return EstimateRequest(f"{revision.terms}/{plan_key}", contract, (period,))


def _iter_model_customers(revision: Revision, plan: Plan) -> Iterator[tuple[Contract, int]]:
    unit = plan.contract.unit
    for rates in plan.rates:
        size = _select_typical_size(revision, plan, rates)
        contract = Contract(
            amperes=size if unit == "A" else None,
            kva=size if unit == "kVA" else None,
            kw=size if unit == "kW" else None,
            voltage=Decimal(rates.voltage) if rates.voltage else None,
            power_factor=_POWER_FACTOR,
            lamps_w=(_LAMP_W,),
            devices_va=(_DEVICE_VA,),
            total_va=_DEVICE_VA,
        )
        typical_kwh = (
            [int(size * kwh_per_unit) for kwh_per_unit in _KWH_PER_SIZE_UNIT[unit]]
            if unit in _KWH_PER_SIZE_UNIT
            else _HOUSEHOLD_KWH
        )
        yield from ((contract, kwh) for kwh in (typical_kwh if rates.energy else [0]))


def _select_typical_size(revision: Revision, plan: Plan, rates: ContractRates) -> Decimal:
    rule = plan.contract
    is_low_voltage = revision.adjustments[rates.adjustments].voltage == "low"
    size = max(Decimal(_TYPICAL_SIZES[rule.unit or "kW"] if is_low_voltage else _HIGH_VOLTAGE_KW), rule.least)
    size = max(size, rule.usual_least or size)
    if limit := min(filter(None, (rates.below_size, rule.usual_below)), default=None):
        size = size if size < limit else max(limit // 2, rule.least)
    return min(rule.choices, key=lambda choice: abs(choice - size), default=size)


def _describe_model_customer(plan: Plan, contract: Contract, kwh: int) -> Text:
    labels = [f"{format_number(contract.size)} {plan.contract.unit}"] if contract.size else []
    labels += [f"{format_number(contract.voltage)} V"] if contract.voltage else []
    labels += [f"{kwh:,} kWh"] if kwh else []
    return join_texts(map(to_verbatim_text, labels)) if labels else Text("小さな負荷", "a small load")


def _calculate_comparable_totals(
    catalogs: tuple[Catalog, Catalog], plan_key: str, contract: Contract, kwh: int, month: Month
) -> list[int | None]:
    """Return the total under each of `catalogs`. If either lacks a monthly rate, both use none."""
    try:
        return [
            _calculate_model_total(catalog, plan_key, contract, kwh, month, stored_prices=True)
            for catalog in catalogs
        ]
    except MissingMonthlyRateError:
        return [
            _calculate_model_total(catalog, plan_key, contract, kwh, month, stored_prices=False)
            for catalog in catalogs
        ]


def _calculate_model_total(
    catalog: Catalog, plan_key: str, contract: Contract, kwh: int, month: Month, stored_prices: bool
) -> int | None:
    [(revision,)] = catalog.terms.values()
    plan = revision.plans.get(plan_key)
    if plan is None or (plan.voltages and contract.voltage not in plan.voltages):
        return None
    try:
        [bill] = calculate_bills(
            replace(_build_request(revision, plan_key, contract, kwh, month), stored_prices=stored_prices),
            catalog,
        )
    except MissingMonthlyRateError:
        raise
    except InputError:
        return None
    return bill.total_yen


class DraftTrial(Struct, frozen=True):
    published_estimate: Estimate
    draft_estimate: Estimate

    @property
    def sentence(self) -> Text:
        template = Text(
            "公開中の料金（{old}）では{before}、下書き（{new}）では{after}です。差は{difference:+,}円です。",
            "As published ({old}) it is {before}, and on the draft ({new}) {after}: {difference:+,} yen.",
        )
        return template.format(
            old=self.published_estimate.plan_name,
            new=self.draft_estimate.plan_name,
            before=format_yen(self.published_estimate.total_yen),
            after=format_yen(self.draft_estimate.total_yen),
            difference=self.draft_estimate.total_yen - self.published_estimate.total_yen,
        )


def run_draft_trial(request: EstimateRequest, catalog: Catalog, draft: Revision, plan: str) -> DraftTrial:
    """Estimate the usage of `request` on `plan` of `draft`, ignoring its start date.

    Raise `InputError` if the plan cannot bill that usage.
    """
    other_revisions = (revision for revision in catalog.revisions if revision.terms != draft.terms)
    trial_catalog = Catalog([*other_revisions, replace(draft, start=None)], catalog.monthly_rates)
    trial_request = convert_request_to_plan(
        Usage(replace(request, revision=None, agreed=None)), trial_catalog, f"{draft.terms}/{plan}"
    )
    return DraftTrial(calculate_estimate(request, catalog), calculate_estimate(trial_request, trial_catalog))


def estimate_model_customer(catalog: Catalog, draft: Revision, plan: str, today: date) -> Estimate:
    """Estimate a model customer on `plan`, for when no real one is eligible. May raise `InputError`."""
    return calculate_estimate(
        build_model_request(draft, plan, today), build_catalog_with_draft(catalog, draft)
    )


def build_catalog_with_draft(catalog: Catalog, draft: Revision) -> Catalog:
    retained_revisions = (
        revision
        for revision in catalog.revisions
        if (revision.terms, revision.start) != (draft.terms, draft.start)
    )
    return Catalog([*retained_revisions, draft], catalog.monthly_rates)
