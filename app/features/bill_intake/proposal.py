"""Builds the contract that a quotation proposes in place of the one on the bills."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from typing import Protocol

from msgspec.structs import replace

from app.cases.editor import EditorContext, change_plan
from app.cases.models import ContractInput
from app.core.errors import InputError
from app.features.bill_intake.present_contract import UNKNOWN_PLAN_NOTICE, conform_contract
from app.features.comparison.plan_comparison import compare_plans
from app.features.quotations.contract_replacement import snapshot_as_current
from app.storage.settings import Settings
from app.usage.models import Usage
from app.usage.projection import project_usage


class ProposalContext(EditorContext, Protocol):
    @property
    def settings(self) -> Settings: ...


def build_proposal(
    present: ContractInput, previous: ContractInput, has_prices: bool, context: ProposalContext
) -> ContractInput:
    """Return the usage of `present` on the plan that `previous` proposed, or else on the cheapest.

    If `has_prices`, `present` becomes the replaced contract. Otherwise only the amounts paid are compared.
    """
    proposal = deepcopy(present)
    if has_prices:
        snapshot_as_current(proposal)
    else:
        proposal.assumptions = tuple(
            notice for notice in present.assumptions if notice != UNKNOWN_PLAN_NOTICE
        )
    if previous.replaced_contracts:
        change_plan(proposal, previous.request.plan)
        proposal.rates = previous.rates
    elif has_prices:
        change_plan(proposal, next(_iter_cheapest_plans(present, context), present.request.plan))
    conform_contract(proposal, context.catalog)
    return proposal


def _iter_cheapest_plans(present: ContractInput, context: ProposalContext) -> Iterator[str]:
    """Yield the plans that the desk sells for the contract size of `present`, the recommended one first."""
    catalog, settings, today = context.catalog, context.settings, context.today()
    with suppress(InputError):  # the quotation shows it
        request = replace(
            present.parse_request(catalog), terms_sold=settings.terms_sold, hidden_plans=settings.hidden_plans
        )
        comparison = compare_plans(project_usage(Usage(request), catalog, today), catalog, today)
        present_size = next(row.contract for row in comparison.rows if row.is_current)
        for row in (comparison.featured, *comparison.rows):
            is_available = not (row.is_current or row.has_outdated_rates or row.unmet_prerequisites)
            if is_available and row.contract == present_size:
                yield row.plan
