"""Add sites, contracts and results from other pages to the case behind a quotation."""

from collections.abc import Sequence
from copy import deepcopy

from app.cases.editor import change_plan
from app.cases.form_schema import build_form_schema, detect_entry_mode
from app.cases.models import Case, ContractInput, Exhibit, Site
from app.cases.request_inputs import PeriodInput, RequestInput
from app.cases.site_inputs import FeeInput
from app.cases.stash import conform_request
from app.core.errors import InputError
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.request_parser import JsonObject
from app.features.quotations.inputs import MAX_CONTRACT_COUNT, MAX_FEE_COUNT, validate_site_count
from app.features.sizing.case_update import apply_projected_usage, apply_sized_contract, apply_voltage
from app.features.sizing.load_list import ROLE_NAMES
from app.features.sizing.site import SizedSite
from app.tariffs.catalog import Catalog

TOO_MANY_CONTRACTS_MESSAGE = Text(
    "1つの使用場所に入れられる契約は{most}件までです。", "A site holds at most {most} contracts."
).format(most=MAX_CONTRACT_COUNT)
_TOO_MANY_ATTACHMENTS_MESSAGE = Text(
    "1つの使用場所に付けられる一時費用と添付資料は、それぞれ{most}件までです。",
    "A site holds at most {most} one-off charges, and as many attachments.",
).format(most=MAX_FEE_COUNT)
_OMITTED_CONTRACTS_TEMPLATE = Text(
    "{names}の契約は、この地域の現在の料金を収録していないため、見積書の金額に入っていません。"
    "金額に入れるには、「契約容量」でその契約の契約種別を選び、もう一度「見積書に入れる」を押してください。",
    "Not in the quotation's total, because today's prices for this area are not held: {names}. "
    "To include it, choose its plan on the sizing page, and press “Add to the quotation” again.",
)


def get_contract_plan_name(contract: ContractInput, catalog: Catalog) -> Text:
    if contract.rates.is_from_bill and (name := contract.rates.rates.name):
        return name if isinstance(name, Text) else to_verbatim_text(name)
    plan = contract.request.plan
    return catalog.find_plan(plan)[1].name if plan in catalog.plan_ids else to_verbatim_text(plan)


def is_blank_contract(contract: ContractInput) -> bool:
    """Return whether `contract` has no usage or prices. A plan and a size are easy to re-enter."""
    has_usage = any(period.kwh != "" or period.meter for period in contract.request.periods)
    has_prices = not (contract.competitor_rates.is_blank() and contract.rates.is_blank())
    return not (has_usage or has_prices or contract.paid_yen or contract.usage_file)


def is_blank_site(site: Site) -> bool:
    return all(map(is_blank_contract, site.contracts)) and not (site.equipment or site.fees or site.exhibits)


def add_site(case: Case) -> None:
    validate_site_count(len(case.sites) + 1)
    case.sites.append(Site(contracts=[_create_empty_contract(case.contract)]))
    case.current_indexes = (len(case.sites) - 1, 0)


def add_sites(case: Case, sites: Sequence[Site]) -> None:
    """Append `sites` to `case`, replacing any blank sites."""
    retained_sites = [site for site in case.sites if not is_blank_site(site)]
    validate_site_count(len(retained_sites) + len(sites))
    case.sites, case.current_indexes = [*retained_sites, *sites], (len(retained_sites), 0)


def add_contract(case: Case) -> None:
    contracts = case.site.contracts
    if len(contracts) >= MAX_CONTRACT_COUNT:
        raise InputError("contracts", TOO_MANY_CONTRACTS_MESSAGE)
    contracts.append(_create_empty_contract(case.contract))
    case.current_indexes = (case.current_indexes[0], len(contracts) - 1)


def remove_active_contract(case: Case) -> None:
    """Remove the active contract, and its site if it was the last. An empty site always remains."""
    (site_index, contract_index), empty_contract = case.current_indexes, _create_empty_contract(case.contract)
    del case.site.contracts[contract_index]
    if not case.site.contracts:
        del case.sites[site_index]
    case.sites = case.sites or [Site(contracts=[empty_contract])]
    site_index = min(site_index, len(case.sites) - 1)
    case.current_indexes = (site_index, min(contract_index, len(case.sites[site_index].contracts) - 1))


def find_similar_contracts(case: Case, catalog: Catalog) -> list[ContractInput]:
    """Return other sites' contracts that could use the active contract's plan and prices, but do not."""
    active_contract = case.contract
    if (category := _get_plan_category(active_contract, catalog)) is None:
        return []
    other_contracts = (
        contract for site in case.sites if site is not case.site for contract in site.contracts
    )
    return [
        contract
        for contract in other_contracts
        if _get_pricing_key(contract) != _get_pricing_key(active_contract)
        and _get_plan_category(contract, catalog) == category
    ]


def apply_to_similar_contracts(case: Case, catalog: Catalog) -> int:
    """Copy the active contract's plan, agreed prices and revision to similar ones. Return the count."""
    active_contract, similar_contracts = case.contract, find_similar_contracts(case, catalog)
    for contract in similar_contracts:
        change_plan(contract, active_contract.request.plan)
        contract.rates, request = deepcopy(active_contract.rates), contract.request
        request.revision = active_contract.request.revision
        schema = build_form_schema(request, catalog, detect_entry_mode(request) or "")
        conform_request(request, schema, contract.editor_state.stash, restore_stashed=True)
    return len(similar_contracts)


def _get_pricing_key(contract: ContractInput) -> tuple[object, ...]:
    return contract.request.plan, contract.rates, contract.request.revision


def _get_plan_category(contract: ContractInput, catalog: Catalog) -> tuple[object, ...] | None:
    if (plan_id := contract.request.plan) not in catalog.plan_ids:
        return None
    plan = catalog.find_plan(plan_id)[1]
    return plan.eligibility.area, plan.eligibility.uses, plan.eligibility.purpose, plan.contract.unit


def add_fee(site: Site, request: JsonObject) -> None:
    """Add the `charges` request, which must be valid, unless `site` already has it."""
    fee = FeeInput.from_json({name: value for name, value in request.items() if value is not None})
    if fee not in site.fees:
        _validate_attachment_count(site.fees)
        site.fees.append(fee)


def add_exhibit(site: Site, exhibit: Exhibit) -> None:
    if exhibit not in site.exhibits:
        _validate_attachment_count(site.exhibits)
        site.exhibits.append(exhibit)


def add_sizing(case: Case, sized_site: SizedSite, exhibit: Exhibit, catalog: Catalog) -> None:
    """Replace the site's contract for each role with the sized one, keeping user-entered usage."""
    site = case.site
    site.exhibits = [existing for existing in site.exhibits if existing.kind != exhibit.kind]
    add_exhibit(site, exhibit)
    apply_voltage(case, sized_site, catalog)
    if sized_site.high_voltage_proposal:
        return
    contracts = [contract for contract in site.contracts if not is_blank_contract(contract)]
    for sized_contract in sized_site.contracts:
        if sized_contract.is_size_only:
            continue
        role = sized_contract.role
        contract = next((other for other in contracts if _get_sizing_role(other, catalog) == role), None)
        if contract is None:
            contracts.append(contract := ContractInput())
        periods = contract.request.periods
        if is_blank_contract(contract) or all(map(contract.is_assumed, periods)):
            apply_projected_usage(contract, sized_contract.request, bool(sized_contract.load_usages))
        apply_sized_contract(contract, sized_site, sized_contract, catalog)
    site.contracts, case.current_indexes = contracts or site.contracts, (case.current_indexes[0], 0)


def describe_omitted_contracts(sized_site: SizedSite) -> Text | None:
    """Return a message that names the contracts that `add_sizing` skips, or None if there are none."""
    names = [ROLE_NAMES[contract.role] for contract in sized_site.contracts if contract.is_size_only]
    if sized_site.high_voltage_proposal or not names:
        return None
    return _OMITTED_CONTRACTS_TEMPLATE.format(names=join_texts(names))


def _get_sizing_role(contract: ContractInput, catalog: Catalog) -> str | None:
    plan_id = contract.request.plan
    sizing = catalog.find_plan(plan_id)[1].sizing if plan_id in catalog.plan_ids else None
    return sizing.role if sizing else None


def _validate_attachment_count(attachments: Sequence[object]) -> None:
    if len(attachments) >= MAX_FEE_COUNT:
        raise InputError("charges", _TOO_MANY_ATTACHMENTS_MESSAGE)


def _create_empty_contract(contract: ContractInput) -> ContractInput:
    """Return an empty contract with the plan and dates of `contract`, as is typical for a chain."""
    periods = [
        PeriodInput(previous_reading=period.previous_reading, reading=period.reading)
        for period in contract.request.periods
    ]
    return ContractInput(request=RequestInput(plan=contract.request.plan, periods=periods))
