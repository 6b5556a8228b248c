"""Replace a site's current contracts with a proposed one, and undo the replacement."""

from collections.abc import Sequence
from copy import deepcopy
from decimal import Decimal

import msgspec

from app.billing.request import EstimateRequest
from app.cases.models import Case, ContractInput, Exhibit, Site
from app.cases.request_inputs import CustomRatesInput, PricesInput
from app.cases.usage_file import build_usage
from app.core.errors import InputError
from app.core.i18n import Text
from app.features.comparison.contract_merge import MERGEABLE_PURPOSES, build_merged_request
from app.tariffs.catalog import Catalog
from app.tariffs.plan import PlanPurpose
from app.usage.models import Usage

_MONTH_MISMATCH_MESSAGE = Text(
    "まとめる契約は、同じ検針日の同じ月で入力してください。",
    "To be merged, the contracts need the same months and reading days.",
)


def find_mergeable_contracts(site: Site, catalog: Catalog) -> list[ContractInput]:
    """Return the first general contract and those that can merge into it, or an empty list."""
    candidates = [
        contract
        for contract in site.contracts
        if contract.request.plan in catalog.plan_ids and not contract.replaced_contracts
    ]
    general_contracts = [
        contract for contract in candidates if _get_plan_purpose(contract, catalog) == "general"
    ]
    secondary_contracts = [
        contract for contract in candidates if _get_plan_purpose(contract, catalog) in MERGEABLE_PURPOSES
    ]
    return [general_contracts[0], *secondary_contracts] if general_contracts and secondary_contracts else []


def build_merge_usages(site: Site, catalog: Catalog) -> list[Usage]:
    """Return the usage of each mergeable contract, the general contract's first."""
    usages = [
        build_usage(contract, contract.parse_request(catalog), catalog)
        for contract in find_mergeable_contracts(site, catalog)
    ]
    reading_dates = {period.reading for period in usages[0].request.periods}
    if any(period.reading not in reading_dates for usage in usages for period in usage.request.periods):
        raise InputError("periods", _MONTH_MISMATCH_MESSAGE)
    return usages


def merge_contracts(
    case: Case, usages: Sequence[Usage], catalog: Catalog, plan_id: str, size: Decimal | None
) -> EstimateRequest:
    """Make a copy of the general contract active, and return the merged request to apply to it.

    The old contracts become the customer's current cost.
    """
    site = case.site
    old_contracts = find_mergeable_contracts(site, catalog)
    main_usage, *secondary_usages = usages
    request = build_merged_request(
        main_usage, [usage.request for usage in secondary_usages], catalog, plan_id, size
    )
    merged_contract = ContractInput(
        request=deepcopy(old_contracts[0].resolve_request(catalog)),
        replaced_contracts=old_contracts,
        shares=deepcopy(case.merge.shares),
        is_monthly_average=main_usage.is_monthly_average,
    )
    other_contracts = [
        contract for contract in site.contracts if all(contract is not old for old in old_contracts)
    ]
    site.contracts = [merged_contract, *other_contracts]
    case.current_indexes = (case.current_indexes[0], 0)
    return request


def snapshot_as_current(contract: ContractInput) -> None:
    """Store a copy of `contract` as the current cost, to compare with another plan or size.

    Prices that were read from bills are the present supplier's, so only the copy keeps them.
    """
    contract.replaced_contracts = [deepcopy(contract)]
    if contract.rates.is_from_bill:
        contract.rates = CustomRatesInput()
        for period in contract.request.periods:
            period.prices = PricesInput(levy=period.prices.levy)


def restore_replaced_contracts(case: Case) -> None:
    contract_index = case.current_indexes[1]
    case.site.exhibits = [exhibit for exhibit in case.site.exhibits if not _is_merge_comparison(exhibit)]
    case.site.contracts[contract_index : contract_index + 1] = case.contract.replaced_contracts


def _get_plan_purpose(contract: ContractInput, catalog: Catalog) -> PlanPurpose:
    return catalog.find_plan(contract.request.plan)[1].eligibility.purpose


def _is_merge_comparison(exhibit: Exhibit) -> bool:
    return bool(msgspec.json.decode(exhibit.result).get("subject") == "site")
