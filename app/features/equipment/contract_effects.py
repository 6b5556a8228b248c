"""The effects of an equipment change on a contract's demand, power factor and required size."""

from decimal import Decimal
from math import ceil

from msgspec.structs import replace

from app.billing import inputs
from app.billing.dated_plan import find_request_plan
from app.billing.demand import find_applicable_ratchet
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import EstimateRequest
from app.core.errors import Notice
from app.core.formatting import format_number
from app.core.i18n import SPACE, Text, join_texts
from app.core.money import ZERO, round_to_int
from app.core.request_parser import MissingInputError
from app.features.equipment.changes import Battery, PeakCut, PowerFactorCorrection
from app.features.equipment.proposals import ChangeSet, filter_changes, get_contract_capacity
from app.features.equipment.result import CONTRACT_ENLARGED, CONTRACT_TOO_SMALL
from app.scenarios.contract_conversion import describe_contract
from app.scenarios.larger_contract import find_larger_contract
from app.scenarios.power_factor import list_power_factors, raise_power_factor
from app.tariffs.bundled import find_company
from app.tariffs.catalog import Catalog
from app.usage.models import Usage

_DEMAND_REQUIRED_MESSAGE = Text(
    "ピークを抑える試算には、各月の最大需要電力か、30分値の使用量ファイルが必要です。",
    "To hold down the peak, each month's maximum demand is needed, or a file of 30-minute readings.",
)
_NO_DEMAND_CHARGE_NOTICE = Notice(
    "no-demand-charge",
    Text(
        "このプランの基本料金は最大需要電力で決まらないため、ピークを抑えても下がりません。",
        "This plan's basic charge does not follow demand, so a lower peak does not lower it.",
    ),
)
_NO_POWER_FACTOR_NOTICE = Notice(
    "no-power-factor",
    Text("このプランには、力率による割引がありません。", "This plan has no discount for the power factor."),
)
_CONTRACT_REDUCED_TEMPLATE = Text(
    "契約電力を{kw} kWに変更できるものとしています。", "The contract power is taken to be lowered to {kw} kW."
)
_CONTRACT_ENLARGED_TEMPLATE = Text(
    "導入後は最大で{peak} kWほどになるため、ご契約を{contract}に変更するものとし、その料金で計算しています。",
    "The load would reach about {peak} kW, so the contract grows to {contract}. Its cost is counted.",
)
_NO_LARGER_CONTRACT_TEMPLATE = Text(
    "導入後は最大で{peak} kWほどになり、今のご契約を超えます。"
    "大きな契約の単価が分からないため、その分の料金は含んでいません。",
    "The load would reach about {peak} kW, which is over the present contract. "
    "The rates of a larger one are not known, so its cost is not counted.",
)


def has_peak_reduction(items: ChangeSet) -> bool:
    has_peak_shaving = any(battery.mode == "peak-cut" for battery in filter_changes(items, Battery))
    return has_peak_shaving or bool(filter_changes(items, PeakCut))


def apply_demand_changes(
    request: EstimateRequest, request_before: EstimateRequest, items: ChangeSet, catalog: Catalog
) -> tuple[EstimateRequest, list[Notice]]:
    """Return `request` with the maximum demand, contract power and power factor that `items` bring."""
    cautions = []
    if has_peak_reduction(items):
        if inputs.MAX_DEMAND not in get_plan_inputs(catalog, request.plan).measurement_fields:
            cautions.append(_NO_DEMAND_CHARGE_NOTICE)
        elif all(period.max_demand_kw is None for period in request.periods):
            raise MissingInputError("periods[0].max_demand_kw", inputs.MAX_DEMAND, _DEMAND_REQUIRED_MESSAGE)
        else:
            for peak_cut in filter_changes(items, PeakCut):
                request = _cap_max_demand(request, peak_cut.kw)
            request, cautions = _reduce_contract_power(request, request_before, catalog)
    for correction in filter_changes(items, PowerFactorCorrection):
        if not list_power_factors(request):
            cautions.append(_NO_POWER_FACTOR_NOTICE)
        request = raise_power_factor(request, correction.percent)
    return request, cautions


def _cap_max_demand(request: EstimateRequest, kw: Decimal) -> EstimateRequest:
    """Cap each period's maximum demand at `kw`. An assumed curve may not reach the entered demand."""
    periods = (
        replace(period, max_demand_kw=period.max_demand_kw and min(period.max_demand_kw, kw))
        for period in request.periods
    )
    return replace(request, periods=tuple(periods))


def _reduce_contract_power(
    request_after: EstimateRequest, request_before: EstimateRequest, catalog: Catalog
) -> tuple[EstimateRequest, list[Notice]]:
    """Reduce an agreed contract power by the peak reduction. A ratchet follows demand automatically."""
    contract = request_after.contract
    peak_reduction_kw = int(_get_peak_demand(request_before) - _get_peak_demand(request_after))
    if (
        contract.kw is None
        or peak_reduction_kw <= 0
        or find_applicable_ratchet(find_request_plan(request_after, catalog).plan, contract)
    ):
        return request_after, []
    kw = max(contract.kw - peak_reduction_kw, Decimal(ceil(_get_peak_demand(request_after))))
    if ratchet := find_request_plan(request_after, catalog).plan.contract.ratchet:
        kw = max(kw, Decimal(ratchet.below_kw))
    if kw >= contract.kw:
        return request_after, []
    notice = Notice("contract-lowered", _CONTRACT_REDUCED_TEMPLATE.format(kw=format_number(kw)))
    return replace(request_after, contract=replace(contract, kw=kw)), [notice]


def _get_peak_demand(request: EstimateRequest) -> Decimal:
    return max(period.max_demand_kw or Decimal(0) for period in request.periods)


def enlarge_contract(
    usage: Usage, request_before: EstimateRequest, catalog: Catalog, before_kw: Decimal, after_kw: Decimal
) -> tuple[Usage, list[Notice]]:
    """Return `usage` on the smallest contract that carries its load.

    `before_kw` and `after_kw` are the peaks of the half-hourly curves, for bills with no maximum demand.
    """
    request = usage.request
    plan, size = find_request_plan(request, catalog).plan, get_contract_capacity(request, catalog)
    required_kw = after_kw
    if peak_kw := _get_peak_demand(request):
        if find_applicable_ratchet(plan, request.contract):  # the bills already follow the demand
            return usage, []
        before_kw, after_kw = _get_peak_demand(request_before), Decimal(round_to_int(peak_kw))
        # An excess that the site already has is no cost of the new load.
        required_kw = after_kw - max(ZERO, before_kw - (size or ZERO))
    if not size or after_kw <= max(size, before_kw):
        return usage, []
    peak = format_number(round(after_kw, 1))
    if (enlarged_request := find_larger_contract(usage, Decimal(ceil(required_kw)), catalog)) is None:
        return usage, [Notice(CONTRACT_TOO_SMALL, _NO_LARGER_CONTRACT_TEMPLATE.format(peak=peak))]
    enlarged = find_request_plan(enlarged_request, catalog)
    contract = describe_contract(enlarged.plan, enlarged_request.contract)
    if enlarged_request.plan != request.plan and (company := find_company(enlarged.revision)):
        contract = join_texts((company, contract), SPACE)
    notice = Notice(CONTRACT_ENLARGED, _CONTRACT_ENLARGED_TEMPLATE.format(peak=peak, contract=contract))
    return replace(usage, request=enlarged_request), [notice]
