"""Compare the same plan and usage across contract sizes."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from app.billing.certainty import find_lowest_certainty
from app.billing.dated_plan import DatedPlan, find_request_plan_or_first
from app.billing.request import AMPERES_PER_KVA, Contract, EstimateRequest
from app.core.errors import InputError
from app.core.formatting import format_number
from app.core.i18n import Text, to_verbatim_text
from app.core.money import ZERO
from app.features.comparison.result import Comparison, ComparisonRow
from app.features.comparison.rows import (
    build_conditions,
    build_current_row,
    build_outcome_row,
    get_kwh_by_month,
)
from app.scenarios.comparison import ScenarioComparison, compare_scenarios
from app.scenarios.contract_conversion import (
    describe_contract,
    format_contract_size,
    get_contract_size,
    resize_contract,
)
from app.scenarios.messages import (
    deduplicate_notices,
    join_with_disclaimer,
)
from app.scenarios.models import ContractSpec, Scenario
from app.scenarios.plan_switch import convert_request_to_plan
from app.scenarios.saving_text import describe_saving
from app.tariffs.catalog import Catalog
from app.tariffs.plan import ContractRule
from app.usage.bands import get_period_energy
from app.usage.models import Usage

_STEPS_PER_DIRECTION = 3
_STEP_DIVISOR = 20  # a step is about 5% of a large contract
_VOLTS = 100
_BRANCH_CIRCUIT_AMPERES = 20
_MAX_LOAD_TEMPLATE = Text(
    "同時に使える電気は{watts}Wまでになり、超えるとブレーカーが落ちます。",
    "Up to {watts} W can then run at once, and the breaker trips beyond it.",
)
_BREAKER_HOLDS_TEMPLATE = Text(
    "同時にお使いの家電は合計{running}アンペアですので、{size}でブレーカーは落ちない見込みです。",
    "What runs at once comes to {running} A, so the breaker should hold at {size}.",
)
_BREAKER_TRIPS_TEMPLATE = Text(
    "ただし、同時にお使いの家電は合計{running}アンペアですので、{size}ではブレーカーが落ちます。",
    "But what runs at once comes to {running} A, so the breaker would trip at {size}.",
)
_BRANCH_LIMIT_MESSAGE = Text(
    "なお、1つの回路で使えるのは20アンペアまでです。", "Any one branch circuit still carries only 20 A."
)
_WIRING_MESSAGE = Text(
    "変更には電気工事店による配線の確認が必要で、工事費は別にかかります。",
    "An electrician must check the wiring first, and any work costs extra.",
)
_MUST_FIT_MESSAGE = Text(
    "設備や使い方が、この大きさに収まることが条件です。", "The equipment and its use must fit this size."
)


def compare_sizes(
    usage: Usage,
    catalog: Catalog,
    today: date,
    requested_size: Decimal | None = None,
    running_amperes: Decimal = ZERO,
    larger_request: EstimateRequest | None = None,
) -> Comparison:
    """Compare contract sizes. See `compare_size_scenarios` for the one that is featured."""
    request = convert_request_to_plan(usage, catalog, usage.request.plan)
    comparison, current_index, featured_index = compare_size_scenarios(
        request, catalog, today, requested_size, running_amperes, larger_request
    )
    current_row = build_current_row(comparison.baseline, catalog)
    rows = [
        _omit_shared_restrictions(build_outcome_row(outcome, catalog), current_row)
        for outcome in comparison.outcomes
    ]
    rows[current_index], featured_row = current_row, rows[featured_index]
    sentences = [
        Text("現在のご契約は{size}です。", "The contract is now {size}.").format(size=current_row.name)
    ]
    if featured_index != current_index:
        saving = comparison.outcomes[featured_index].saving
        sentences += [*describe_saving(featured_row.name, saving), *featured_row.restrictions]
    certainty = find_lowest_certainty(row.certainty for row in rows)
    return Comparison(
        subject="sizes",
        basis=comparison.basis,
        conditions=build_conditions(comparison),
        kwh_by_month=get_kwh_by_month(comparison),
        rows=tuple(rows),
        featured_index=featured_index,
        certainty=certainty,
        warnings=deduplicate_notices(request.assumptions),
        sentence=join_with_disclaimer(sentences, certainty),
    )


def compare_size_scenarios(
    request: EstimateRequest,
    catalog: Catalog,
    today: date,
    requested_size: Decimal | None,
    running_amperes: Decimal,
    larger_request: EstimateRequest | None,
) -> tuple[ScenarioComparison, int, int]:
    """Return an outcome for each size in ascending order, and the current and the featured index.

    The featured size is `requested_size`, or else the next smaller one. `larger_request`, a kVA contract on
    another plan, replaces all other sizes.
    """
    plan = find_request_plan_or_first(request, catalog)

    def build_scenario(sized_request: EstimateRequest, is_smaller: bool = False) -> Scenario:
        contract = sized_request.contract
        conditions = _describe_breaker_capacity(contract, running_amperes, is_smaller)
        name = to_verbatim_text(format_contract_size(get_contract_size(contract)))
        if larger_request:
            name = describe_contract(catalog.find_plan(sized_request.plan)[1], contract)
            conditions += [_WIRING_MESSAGE] * (sized_request is larger_request)
        return Scenario(name, (ContractSpec(sized_request),), conditions=tuple(conditions))

    if larger_request:
        scenarios, current_index, featured_index = (
            [build_scenario(request), build_scenario(larger_request)],
            0,
            1,
        )
    else:
        current_size = _get_current_size(request.contract, plan)
        nearby_sizes = _iter_nearby_sizes(current_size, plan.plan.contract)
        sizes = sorted({current_size, requested_size or current_size, *nearby_sizes})
        scenarios = [
            build_scenario(
                request if size == current_size else resize_request(request, catalog, size),
                size < current_size,
            )
            for size in sizes
        ]
        current_index = sizes.index(current_size)
        default_index = current_index - 1 if current_index else min(1, len(sizes) - 1)
        featured_index = sizes.index(requested_size) if requested_size else default_index
    comparison = compare_scenarios(
        replace(scenarios[current_index], conditions=()), scenarios, catalog, today
    )
    comparison.raise_for_rejection()
    return comparison, current_index, featured_index


def _omit_shared_restrictions(row: ComparisonRow, current_row: ComparisonRow) -> ComparisonRow:
    own_restrictions = (text for text in row.restrictions if text not in current_row.restrictions)
    return replace(row, restrictions=tuple(own_restrictions))


def can_carry_load(contract: Contract, running_amperes: Decimal) -> bool | None:
    """Return whether the breaker of `contract` supports `running_amperes`.

    Return None if `running_amperes` is 0 or the contract is not a household's.
    """
    if not running_amperes or contract.kw or contract.size_in_kva is None:
        return None
    return running_amperes <= contract.size_in_kva * AMPERES_PER_KVA


def _describe_breaker_capacity(contract: Contract, running_amperes: Decimal, is_smaller: bool) -> list[Text]:
    if (breaker_holds := can_carry_load(contract, running_amperes)) is not None:
        template = _BREAKER_HOLDS_TEMPLATE if breaker_holds else _BREAKER_TRIPS_TEMPLATE
        size = format_contract_size(get_contract_size(contract))
        message = template.format(running=format_number(running_amperes), size=size)
        exceeds_branch = breaker_holds and running_amperes > _BRANCH_CIRCUIT_AMPERES
        return [message, _BRANCH_LIMIT_MESSAGE] if exceeds_branch else [message]
    if not is_smaller:
        return []
    if contract.amperes:
        return [_MAX_LOAD_TEMPLATE.format(watts=format_number(contract.amperes * _VOLTS))]
    return [_MUST_FIT_MESSAGE]


def _get_current_size(contract: Contract, current_plan: DatedPlan) -> Decimal:
    ratchet = current_plan.plan.contract.ratchet
    if current_plan.plan.contract.unit is None:
        message = Text(
            "このプランにはアンペアの契約がないため、ブレーカーを小さくしても料金は変わりません。",
            "This plan has no contract size, so a smaller breaker does not change the bill.",
        )
        raise InputError("plan", message)
    if contract.size is None or (ratchet and contract.size < ratchet.below_kw):
        message = Text(
            "この契約電力は最大需要電力で決まるため、選べません。ピークを下げる効果は「導入効果」のページで試せます。",
            "This contract follows the maximum demand, so its size cannot be chosen. "
            "The What if page shows what a lower peak would save.",
        )
        raise InputError("plan", message)
    return contract.size


def _iter_nearby_sizes(size: Decimal, rule: ContractRule) -> Iterator[Decimal]:
    if rule.choices:
        yield from rule.choices
        return
    step = max(1, int(size) // _STEP_DIVISOR)
    min_size = max(rule.least, Decimal(rule.ratchet.below_kw if rule.ratchet else 0))
    for step_count in range(-_STEPS_PER_DIRECTION, _STEPS_PER_DIRECTION + 1):
        if (candidate_size := size // 1 + step_count * step) >= min_size:
            yield candidate_size


def resize_request(request: EstimateRequest, catalog: Catalog, size: Decimal) -> EstimateRequest:
    """Return `request` with contract `size` in every period, removing any size change."""
    periods = []
    for period in request.periods:
        change = period.change
        if change and change.plan != request.plan:
            message = Text(
                "期間の途中でプランが変わるため、契約の大きさは比較できません。",
                "Sizes cannot be compared across a change of plan.",
            )
            raise InputError("periods", message)
        periods.append(replace(period, kwh=get_period_energy(period), change=None))
    plan = find_request_plan_or_first(request, catalog).plan
    return replace(request, contract=resize_contract(request.contract, plan, size), periods=tuple(periods))
