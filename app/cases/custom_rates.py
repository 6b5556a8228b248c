"""Unit prices entered from an offer or a statement, and their conversion to `rates` and `addons`.

The fields write to a struct with the request's shape, so a validation error's path identifies its field.
"""

from decimal import Decimal

from msgspec.structs import replace

from app.billing.agreed_rates import (
    ADDON_YEN,
    ADJUSTMENTS,
    BASIC_PER,
    BASIC_YEN,
    FIRST_BILLS,
    LOSS_PERCENT,
    MARKET_CAP,
    NAME,
    PRICE,
    UP_TO,
)
from app.billing.limits import describe_implausible_basic
from app.billing.request import Contract
from app.cases.form_schema import FieldSpec
from app.cases.request_inputs import (
    AddonInput,
    ContractSizeInput,
    CustomRatesInput,
    FlatAmountInput,
    MarketEnergyInput,
    RatesInput,
    RequestInput,
    TierInput,
)
from app.core.field_paths import get_path_value, join_path
from app.core.fields import ChoiceField, Field
from app.core.i18n import Text, TextLike
from app.core.input_model import format_input_value
from app.core.parsing import parse_number
from app.core.request_parser import MissingInputError, RequestParser
from app.tariffs.plan import Plan
from app.tariffs.rules.first_kwh import MinimumBlock
from app.tariffs.schedule import Schedule

_DEFAULT_TIER_LIMITS = (120, 300)

_NAME_FIELD = replace(NAME, label=Text("会社・プランの名前", "Company or plan"))
_PER_SIZE_LABELS = {
    "A": Text("10Aあたり", "for each 10 A"),
    "kVA": Text("1kVAあたり", "for each kVA"),
    "kW": Text("1kWあたり", "for each kW"),
}
_TIER_LABELS = (
    Text("単価（第1段階）", "Unit price (first tier)"),
    Text("単価（第2段階）", "Second tier"),
    Text("単価（第3段階）", "Third tier"),
)
MAX_ENTERED_TIER_COUNT = len(_TIER_LABELS)
_ADDONS = (
    ("kwh", Text("1kWhごとの加算・割引", "Fee or discount a kWh"), "yen/kWh"),
    ("month", Text("毎月の加算・割引", "Fee or discount a month"), "yen"),
)
_PER_MONTH_LABEL = Text("1か月の合計", "a month, in all")
_BASIC_SPEC = FieldSpec(BASIC_YEN, "rates.basic")
_FIRST_BILLS_SPEC = FieldSpec(
    replace(FIRST_BILLS, label=Text("毎月の加算・割引の回数", "For this many bills")),
    "addons[1]",
    default=Text("期限なし", "no limit"),
)
_BASIC_REQUIRED_ERROR = Text(
    "基本料金を入力してください。かからないときは 0 と入力します。",
    "Enter the basic charge, or 0 if there is none.",
)
_SUMMER_PLACEHOLDER = Text("空欄なら同じ単価", "the same, if empty")
_MINIMUM_CHARGE = Text("最低料金（最初の{kwh}kWhまで）", "a minimum charge, for the first {kwh} kWh")
_MINIMUM_WITHOUT_LUMPS = Text(
    "最低料金（{kwh}kWhまで・調整額は使用量分）", "a minimum for {kwh} kWh, adjusted on actual use"
)


def _get_basic_charge_units(plan: Plan) -> tuple[tuple[str, Text], ...]:
    """Return the unit choices. The first is the default, which is always the amount for a whole month."""
    unit, block = plan.contract.unit, plan.find_rule(MinimumBlock)
    month, day = ("month", _PER_MONTH_LABEL), ("day", Text("1日あたり", "a day"))
    by_size = [("size", _PER_SIZE_LABELS[unit])] if unit else []
    if block:
        minimums = (
            ("block", _MINIMUM_CHARGE.format(kwh=block.kwh)),
            ("flat", _MINIMUM_WITHOUT_LUMPS.format(kwh=block.kwh)),
        )
        return *(reversed(minimums) if block.on_actual_kwh else minimums), month, *by_size, day
    return month, *by_size, day


def _get_tier_limits(plan: Plan) -> tuple[int, ...]:
    """Return the plan's tier limits, which retailers share within an area (Hokkaido: 280 kWh)."""
    energy = plan.rates[0].energy
    plan_limits = tuple(tier.up_to for tier in energy.prices[0].tiers if tier.up_to) if energy else ()
    return plan_limits if len(plan_limits) == len(_DEFAULT_TIER_LIMITS) else _DEFAULT_TIER_LIMITS


def get_price_schedule(plan: Plan, schedule: Schedule | None) -> Schedule | None:
    """Return `schedule`, or None if it has time bands that only the plan's adjustments depend on."""
    energy = plan.rates[0].energy
    has_one_price = energy is not None and energy.ignores_bands and not plan.needs_rates
    return None if schedule and schedule.by == "time" and has_one_price else schedule


def build_primary_rate_specs(plan: Plan, schedule: Schedule | None) -> list[FieldSpec]:
    """Return the specs of the values that nearly every offer states."""
    if schedule := get_price_schedule(plan, schedule):
        prices = [
            FieldSpec(
                replace(PRICE, label=Text("{band}の単価", "{band}").format(band=band.name)),
                f"rates.energy.{band.id}[0]",
                default=_SUMMER_PLACEHOLDER if band.id == "summer" else "",
            )
            for band in schedule.bands
        ]
    else:
        prices = [
            FieldSpec(replace(PRICE, label=label), f"rates.energy[{index}]")
            for index, label in enumerate(_TIER_LABELS)
        ]
    units = _get_basic_charge_units(plan)
    return [
        _BASIC_SPEC,
        FieldSpec(
            ChoiceField("per", Text("基本料金の単位", "It is"), choices=units),
            "rates.basic",
            default=units[0][1],
        ),
        *prices,
        FieldSpec(ADJUSTMENTS, "rates", default=dict(ADJUSTMENTS.choices)["same"]),
    ]


def build_advanced_rate_specs(plan: Plan, schedule: Schedule | None) -> list[FieldSpec]:
    limit_label = Text("第{n}段階の上限", "Tier {n} ends at")
    limits = [
        FieldSpec(
            replace(UP_TO, label=limit_label.format(n=index + 1)), f"rates.energy[{index}]", default=str(kwh)
        )
        for index, kwh in enumerate(() if get_price_schedule(plan, schedule) else _get_tier_limits(plan))
    ]
    addons = [
        FieldSpec(replace(ADDON_YEN, label=label, unit=unit), f"addons[{index}]")
        for index, (_, label, unit) in enumerate(_ADDONS)
    ]
    market = [FieldSpec(field, "rates.market") for field in (LOSS_PERCENT, MARKET_CAP)]
    return [FieldSpec(_NAME_FIELD, "rates"), *limits, *addons, _FIRST_BILLS_SPEC, *market]


def build_rates_request(
    entered: CustomRatesInput,
    plan: Plan,
    schedule: Schedule | None,
    name: TextLike,
    size: ContractSizeInput | None = None,
) -> CustomRatesInput:
    """Return `entered` with the defaults that a request needs. `name` is the default name of the rates.

    If the basic charge is implausible for `size` as a monthly amount, its unit is required.
    """
    schedule = get_price_schedule(plan, schedule)
    primary_specs = build_primary_rate_specs(plan, schedule)
    _validate_specs(entered, [*primary_specs, *build_advanced_rate_specs(plan, schedule)])
    if not entered.rates.basic.yen.strip():
        raise MissingInputError(_BASIC_SPEC.path, BASIC_YEN, _BASIC_REQUIRED_ERROR)
    price_specs = [spec for spec in primary_specs if spec.field.name == PRICE.name]
    market = entered.rates.market
    rates = RatesInput(
        name=name
        if isinstance(entered.rates.name, str) and not entered.rates.name.strip()
        else entered.rates.name,
        adjustments=ADJUSTMENTS.parse_value(entered.rates.adjustments) or "same",
        energy=_build_band_prices(entered.rates, price_specs, schedule)
        if schedule
        else _build_tiers(entered.rates, price_specs, _get_tier_limits(plan)),
        market=MarketEnergyInput(
            loss_percent=_normalize(LOSS_PERCENT, market.loss_percent), cap=_normalize(MARKET_CAP, market.cap)
        ),
    )
    if BASIC_YEN.parse_value(entered.rates.basic.yen):
        yen = _normalize(BASIC_YEN, entered.rates.basic.yen)
        per = entered.rates.basic.per.strip() or _get_basic_charge_units(plan)[0][0]
        if size and per == "month" and not entered.rates.basic.per.strip():
            _validate_monthly_basic(Decimal(yen), size, plan)
        block = plan.find_rule(MinimumBlock)
        if block and per == "block":
            rates.minimum = FlatAmountInput(yen=yen, kwh=str(block.kwh))
        elif block and per == "flat":
            rates.flat = FlatAmountInput(yen=yen, kwh=str(block.kwh))
        else:
            rates.basic = replace(entered.rates.basic, yen=yen, per=per)
    return CustomRatesInput(rates=rates, addons=_build_addons(entered))


def apply_current_plan_rates(
    request: RequestInput, entered: CustomRatesInput, plan: Plan, schedule: Schedule | None
) -> RequestInput:
    """Return `request` with the rates entered for its own plan. Add-ons alone keep the plan's prices."""
    if entered.is_from_bill:
        _validate_specs(entered, build_advanced_rate_specs(plan, schedule))
        form_addons = (
            replace(addon, name=addon.name or label, per=per)
            for (per, label, _), addon in zip(_ADDONS, entered.addons, strict=False)
            if addon.yen.strip()
        )
        return replace(request, rates=entered.rates, addons=[*form_addons, *entered.addons[len(_ADDONS) :]])
    if entered.rates.is_blank() or entered.rates.to_json() == entered.prefilled_rates.to_json():
        _validate_specs(entered, build_advanced_rate_specs(plan, schedule))
        return replace(request, addons=_build_addons(entered) or request.addons)
    completed = build_rates_request(entered, plan, schedule, plan.name, request.contract)
    return replace(request, rates=completed.rates, addons=completed.addons)


def _validate_monthly_basic(yen: Decimal, size: ContractSizeInput, plan: Plan) -> None:
    demands = size.demand_history_kw
    demands = demands.split() if isinstance(demands, str) else demands
    kw = max(filter(None, map(parse_number, (size.kw, *demands))), default=None)
    contract = Contract(amperes=parse_number(size.amperes), kva=parse_number(size.kva), kw=kw)
    if warning := describe_implausible_basic(yen, contract, plan):
        raise MissingInputError(join_path(_BASIC_SPEC.parent_path, BASIC_PER.name), BASIC_PER, warning)


def _validate_specs(entered: CustomRatesInput, specs: list[FieldSpec]) -> None:
    """Raise `InputError` for the first of the form's fields whose text is invalid."""
    for spec in specs:
        RequestParser({spec.field.name: get_path_value(entered, spec.path)}, spec.parent_path).get_value(
            spec.field
        )


def _normalize(field: Field[Decimal], text: str) -> str:
    return format_input_value(field.parse_value(text))


def _build_band_prices(
    rates: RatesInput, price_specs: list[FieldSpec], schedule: Schedule
) -> dict[str, list[TierInput]]:
    tiers_by_band = rates.energy if isinstance(rates.energy, dict) else {}
    prices = {
        band.id: _normalize(PRICE, (tiers_by_band.get(band.id) or [TierInput()])[0].price)
        for band in schedule.bands
    }
    if prices.get("summer") == "":  # a winter bill has no summer price
        prices["summer"] = prices.get("other", "")
    for band_id, spec in sorted(zip(prices, price_specs, strict=True), key=lambda pair: pair[0] == "summer"):
        if not prices[band_id]:
            raise MissingInputError(spec.path, spec.field)
    return {band_id: [TierInput(price=price)] for band_id, price in prices.items()}


def _build_tiers(
    rates: RatesInput, price_specs: list[FieldSpec], default_limits: tuple[int, ...]
) -> list[TierInput]:
    entered_tiers = rates.energy[: len(price_specs)] if isinstance(rates.energy, list) else []
    tier_count = max(1, sum(bool(tier.price.strip()) for tier in entered_tiers))
    tiers = []
    for index, tier in enumerate(entered_tiers[:tier_count] or [TierInput()]):
        if not tier.price.strip():
            raise MissingInputError(price_specs[index].path, price_specs[index].field)
        up_to = "" if index == tier_count - 1 else _normalize(UP_TO, tier.up_to) or str(default_limits[index])
        tiers.append(TierInput(price=_normalize(PRICE, tier.price), up_to=up_to))
    return tiers


def _build_addons(entered: CustomRatesInput) -> list[AddonInput]:
    return [
        AddonInput(name=label, yen=_normalize(ADDON_YEN, addon.yen), per=per, first_bills=addon.first_bills)
        for (per, label, _), addon in zip(_ADDONS, entered.addons, strict=False)
        if ADDON_YEN.parse_value(addon.yen)
    ]
