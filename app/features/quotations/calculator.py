"""Calculate a case's quotation, with one scenario comparison for each contract."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.billing.request import Agreement
from app.cases.models import Case, ContractInput
from app.core.errors import InputError
from app.core.field_paths import prefix_input_errors
from app.core.i18n import Text, prefix_heading
from app.core.request_parser import RequestParser
from app.features.fees.calculator import calculate_fee
from app.features.fees.result import FeeResult
from app.features.quotations.contract_pricing import build_quoted_contract, compare_contract
from app.features.quotations.contract_scenarios import (
    ContractScenarios,
    apply_discount,
    build_contract_scenarios,
)
from app.features.quotations.custom_fee import CUSTOM_FEE_KIND, parse_custom_fee
from app.features.quotations.inputs import (
    SITE_NAME,
    SUBJECT,
    QuotationDiscount,
    parse_discount,
    prefix_site_errors,
    validate_site_count,
)
from app.features.quotations.margin import (
    MarginReview,
    calculate_contract_margin,
    has_implausible_discount,
    review_margins,
)
from app.features.quotations.result import Quotation, QuotedContract, QuotedSite
from app.scenarios.basis import BASIS, BASIS_NAMES, RateBasis
from app.scenarios.margin import Margin
from app.scenarios.models import Saving, sum_yearly_yen
from app.scenarios.outlook import Outlook, calculate_outlook
from app.scenarios.totals import sum_outlooks, sum_savings
from app.tariffs.catalog import Catalog
from app.tariffs.supply_cost import SupplyCost
from app.usage.projection import is_ahead

ProgressCallback = Callable[[int, int], None]  # receives (completed, total); may raise to cancel
type CostRates = Mapping[tuple[int, int], Agreement]  # by site index and contract index

_MAX_CACHED_SCENARIO_COUNT = 250  # each can hold a year of half hours, which is 140 kB
_NOT_AN_AMOUNT_TEMPLATE = Text(
    "「{title}」は金額ではないため、一時費用にできません。",
    "“{title}” is no amount, so it cannot be a one-off charge.",
)


class ReviewedQuotation(Struct, frozen=True):
    """`review` is staff-only, so it is separate from `quotation`, which is saved and exported."""

    quotation: Quotation
    review: MarginReview


class _Options(Struct, frozen=True):
    """The inputs of a case that apply to every contract."""

    discount: QuotationDiscount
    basis: RateBasis | None
    looks_ahead: bool
    include_charts: bool
    include_outlook: bool


class _ContractResult(Struct, frozen=True):
    contract: QuotedContract
    saving: Saving | None
    yearly_yen: tuple[int, ...]
    outlook: Outlook | None
    margin: Margin | None
    is_discount_implausible: bool
    keeps_payment_months: bool


class QuotationCalculator:
    """Calculates quotations, caching each contract so that an edit recalculates only that contract."""

    def __init__(
        self,
        catalog: Catalog,
        today: date,
        supply_costs: Sequence[SupplyCost] = (),
        as_of: date | None = None,
    ) -> None:
        """`as_of` replaces `today` in choosing the period and the basis, to keep an earlier issue's."""
        self.arguments = catalog, today, supply_costs, as_of
        self._catalog, self._today, self._supply_costs = catalog, today, supply_costs
        self._as_of = as_of or today
        self._cache: dict[bytes, _ContractResult] = {}
        self._scenario_cache: dict[bytes, ContractScenarios] = {}

    def calculate_quotation(self, case: Case) -> Quotation:
        return self.calculate_with_review(case).quotation

    def calculate_with_review(
        self, case: Case, progress: ProgressCallback | None = None, cost_rates: CostRates | None = None
    ) -> ReviewedQuotation:
        """Calculate the quotation for `case`, and its margin. `cost_rates` override the supply costs.

        An `InputError` names the site, and its `field` is a path in a `quote` file.
        """
        validate_site_count(len(case.sites))
        options, sites, results, used_entries = _parse_options(case), [], [], {}
        for site_index, site in enumerate(case.sites):
            if progress:
                progress(site_index, len(case.sites))
            with prefix_site_errors(case.sites, site_index):
                SITE_NAME.parse_or_raise(site.name, SITE_NAME.name)
                for index, contract in enumerate(site.contracts):
                    rates = cost_rates.get((site_index, index)) if cost_rates else None
                    if (key := _build_cache_key(contract, options, rates)) not in self._cache:
                        with prefix_input_errors(f"contracts[{index}]"):
                            self._cache[key] = self._calculate_contract(contract, options, rates)
                    used_entries[key] = self._cache[key]
                    results.append(self._cache[key])
                fees = calculate_fees([fee.to_json() for fee in site.fees], self._catalog, self._today)
            contracts = tuple(result.contract for result in results[-len(site.contracts) :])
            sites.append(QuotedSite(site.format_title(site_index), contracts, fees, tuple(site.exhibits)))
        self._cache = used_entries
        outlooks = [result.outlook for result in results if result.outlook]
        quotation = Quotation(
            SUBJECT.parse_or_raise(case.quotation.subject, SUBJECT.name),
            tuple(sites),
            tuple(case.quotation.details),
            options.discount.description,
            as_of=self._as_of,
            saving=_sum_contract_savings(results),
            yearly_yen=sum_yearly_yen([result.yearly_yen for result in results]),
            outlook=sum_outlooks(outlooks) if outlooks else None,
            outlook_contract_count=len(outlooks),
            keeps_payment_months=any(result.keeps_payment_months for result in results),
        )
        is_implausible = any(result.is_discount_implausible for result in results)
        return ReviewedQuotation(
            quotation, review_margins([result.margin for result in results], is_implausible)
        )

    def count_uncached_contracts(self, case: Case) -> int:
        """Return the number of contracts that `calculate_quotation` would have to calculate."""
        try:
            options = _parse_options(case)
        except InputError:
            return 0
        contracts = (contract for site in case.sites for contract in site.contracts)
        return sum(_build_cache_key(contract, options, None) not in self._cache for contract in contracts)

    def _calculate_contract(
        self, contract: ContractInput, options: _Options, cost_rates: Agreement | None
    ) -> _ContractResult:
        catalog, as_of = self._catalog, self._as_of
        scenarios = self._get_scenarios(contract, options.looks_ahead)
        scenarios = apply_discount(scenarios, contract, options.discount, catalog)
        comparison = compare_contract(scenarios, options.basis, catalog, as_of)
        [sale], outlook = comparison.proposal.contracts, None
        if options.include_outlook and is_ahead(sale.request, as_of):
            outlook = calculate_outlook([*filter(None, (comparison.baseline, comparison.proposal))], catalog)
        with prefix_input_errors("cost"):
            margin = calculate_contract_margin(sale, self._supply_costs, cost_rates, catalog)
        return _ContractResult(
            build_quoted_contract(contract, comparison, outlook, options.include_charts, catalog, as_of),
            comparison.saving,
            comparison.proposal.yearly_yen,
            outlook,
            margin,
            is_discount_implausible=margin is None and has_implausible_discount(sale.estimate),
            keeps_payment_months=scenarios.keeps_payment_months,
        )

    def _get_scenarios(self, contract: ContractInput, looks_ahead: bool) -> ContractScenarios:
        """Return the scenarios before the discount. They are cached, since they cost more than pricing."""
        key = _build_cache_key(contract, looks_ahead)
        if (scenarios := self._scenario_cache.get(key)) is None:
            if len(self._scenario_cache) >= _MAX_CACHED_SCENARIO_COUNT:
                self._scenario_cache.clear()
            scenarios = build_contract_scenarios(contract, looks_ahead, self._catalog, self._as_of)
            self._scenario_cache[key] = scenarios
        return scenarios


def calculate_fees(requests: Iterable[object], catalog: Catalog, today: date) -> tuple[FeeResult, ...]:
    """Calculate a site's `charges` requests. Raise `InputError` if a result is not an amount."""
    results = []
    for index, request in enumerate(requests):
        with prefix_input_errors(f"charges[{index}]"):
            parser = RequestParser(request)
            is_custom = parser.get_raw_value("kind") == CUSTOM_FEE_KIND
            result = parse_custom_fee(parser) if is_custom else calculate_fee(request, catalog, today)
            if result.unit != "yen":
                raise InputError("kind", _NOT_AN_AMOUNT_TEMPLATE.format(title=result.title))
        results.append(result)
    return tuple(results)


def _parse_options(case: Case) -> _Options:
    form = case.quotation
    basis_id = RequestParser({BASIS.name: form.basis}).get_value(BASIS)
    return _Options(
        discount=parse_discount(form.discount.to_json()),
        basis=next((basis for basis in BASIS_NAMES if basis == basis_id), None),
        looks_ahead=not case.uses_past_bills,
        include_charts="load" in form.details,
        include_outlook="outlook" in form.details,
    )


def _build_cache_key(contract: ContractInput, *other_inputs: object) -> bytes:
    """Return the key of `contract` and `other_inputs`. Packed readings are large, so their hash is used."""
    if file := contract.usage_file:
        reading_hashes = [hash(value) for value in file.readings.values() if isinstance(value, str)]
        contract = replace(contract, usage_file=replace(file, readings={"hash": reading_hashes}))
    return msgspec.json.encode((contract, other_inputs))


def _sum_contract_savings(results: Sequence[_ContractResult]) -> Saving | None:
    """Return the total saving. If several plans are proposed, each disclosure names its own."""
    has_several_plans = len({result.contract.proposal.plan_name for result in results}) > 1
    savings = []
    for result in results:
        if (saving := result.saving) and has_several_plans:
            plan_name = result.contract.proposal.plan_name
            disclosures = tuple(prefix_heading(plan_name, text) for text in saving.disclosures)
            savings.append(replace(saving, disclosures=disclosures))
        elif saving:
            savings.append(saving)
    return sum_savings(savings) if savings else None
