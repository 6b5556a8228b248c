"""Parsing of a request's `rates` and `addons`: a competitor's offer or individual prices.

They also supply current prices for old terms. They are parsed into a `SimplePlan`, whose rules replace the
plan's for this request only.
"""

from decimal import Decimal

from msgspec.structs import replace

from app.billing.request import Agreement
from app.billing.result import NO_CLAUSE
from app.core.errors import InputError
from app.core.fields import MAX_KWH, BooleanField, ChoiceField, NumberField, TextField, build_percent_field
from app.core.i18n import Text, to_verbatim_text
from app.core.request_parser import JsonObject, MissingInputError, RequestParser
from app.tariffs.adjustments import FormulaSet
from app.tariffs.areas import SPOT_AREAS
from app.tariffs.cell_errors import find_tier_limit_errors
from app.tariffs.cell_fields import ListField
from app.tariffs.clauses import generalize_clauses
from app.tariffs.plan import ContractRates, Plan
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules import market_energy
from app.tariffs.rules.basic import BasicCharge
from app.tariffs.rules.charge_rule import SUBTOTAL_NAMES, ChargeRule
from app.tariffs.rules.dwellings import SharedDwellings
from app.tariffs.rules.market_energy import MAX_LOSS_PERCENT, NO_SPOT_PRICE_MESSAGE
from app.tariffs.simple_plan import (
    PERCENT_UNIT,
    AddonSpec,
    BasicSpec,
    FirstKwhSpec,
    MarketSpec,
    PricePerContract,
    PricePerSize,
    SimplePlan,
    TierSpec,
    build_rules,
)

MAX_ADDON_COUNT = 50
MAX_TIER_COUNT = 20
_PRICE_NAMES = ("basic", "minimum", "flat", "energy", "market")
_MAX_YEN = 1_000_000_000
_PRICE_BASIS_LABELS = {
    "month": Text("1か月につき", "a month"),
    "day": Text("1日につき", "a day"),
    "size": Text("10A・1kVA・1kWにつき", "for each 10 A, kVA or kW"),
    "kwh": Text("1kWhにつき", "a kWh"),
}
_PRICE_BASIS_LABEL = Text("単位", "For each")

NAME = TextField("name", Text("プラン名", "Name of the plan"), max_length=100)
BASIC_YEN = NumberField("yen", Text("基本料金", "Basic charge"), unit="yen", max_value=_MAX_YEN)
BASIC_PER = ChoiceField(
    "per",
    _PRICE_BASIS_LABEL,
    choices=tuple(choice for choice in _PRICE_BASIS_LABELS.items() if choice[0] != "kwh"),
)
NO_USE_PERCENT = build_percent_field("no_use_percent", Text("不使用月の割合", "Share in a month of no use"))
FLAT_YEN = NumberField("yen", Text("定額料金", "Flat amount"), unit="yen", max_value=_MAX_YEN)
FLAT_KWH = NumberField(
    "kwh",
    Text("定額に含む電力量", "Energy included"),
    unit="kWh",
    min_value=1,
    max_value=MAX_KWH,
    decimal_places=0,
)
MINIMUM_YEN = replace(FLAT_YEN, label=Text("最低料金", "Minimum charge"))
MINIMUM_KWH = replace(FLAT_KWH, label=Text("最低料金に含む電力量", "Energy in the minimum charge"))
UP_TO = NumberField(
    "up_to", Text("段階の上限", "Up to"), unit="kWh", min_value=1, max_value=MAX_KWH, decimal_places=0
)
PRICE = NumberField("price", Text("電力量料金の単価", "Price a kWh"), unit="yen/kWh", max_value=1000)
LOSS_PERCENT = NumberField(
    "loss_percent", Text("市場連動の損失率", "Market-linked: losses"), unit="%", max_value=MAX_LOSS_PERCENT
)
MARKET_CAP = NumberField(
    "cap", Text("市場連動の単価の上限", "Market-linked: cap"), unit="yen/kWh", max_value=1000
)
MARKET_CAP_ON = ChoiceField(
    "cap_on", Text("上限の対象", "The cap is on"), choices=tuple(market_energy.CHOICES.items())
)
ADJUSTMENTS = ChoiceField(
    "adjustments",
    Text("燃料費調整", "Fuel adjustment"),
    choices=(
        ("same", Text("このプランと同じ", "As on this plan")),
        ("uncapped", Text("上限なし", "Without a cap")),
        ("none", Text("なし", "None")),
    ),
)
OTHER_COMPANY = BooleanField("other_company", Text("他社の料金", "Another company's rates"))

ADDON_NAME = TextField("name", Text("名称", "Name"), max_length=100)
ADDON_YEN = NumberField("yen", Text("金額", "Amount"), unit="yen", min_value=-_MAX_YEN, max_value=_MAX_YEN)
ADDON_PER = ChoiceField("per", _PRICE_BASIS_LABEL, choices=tuple(_PRICE_BASIS_LABELS.items()))
ADDON_PERCENT = NumberField("percent", Text("率", "Percentage"), unit="%", min_value=-100, max_value=100)
_ADDON_BASE_LABEL = Text("対象の料金", "Of")
_ADDON_BASE_CHOICES = tuple((name, label) for name, label in SUBTOTAL_NAMES.items() if name != "outage")
ADDON_OF = ListField(
    "of", _ADDON_BASE_LABEL, item_field=ChoiceField("of", _ADDON_BASE_LABEL, choices=_ADDON_BASE_CHOICES)
)
CAP = NumberField("cap", Text("1か月の上限額", "Most in a month"), unit="yen", max_value=_MAX_YEN)
FIRST_BILLS = NumberField(
    "first_bills", Text("最初の請求回数", "First bills only"), min_value=1, max_value=240, decimal_places=0
)

_UNMETERED_MESSAGE = Text(
    "定額制の契約には、単価（rates）を指定できません。従量制のプランを選んでください。",
    "An unmetered contract cannot take rates. Choose a metered plan.",
)
_NO_PRICE_MESSAGE = Text(
    "rates に料金がありません。基本料金（basic）や電力量料金（energy）を指定するか、rates を省いてください。",
    "The rates have no price. Give basic, minimum, flat, energy or market, or omit rates to keep the plan's.",
)


class RatesRequiredError(MissingInputError):
    """The catalog has the plan's rules but not its prices, so the request must provide `rates`."""

    def __init__(self, plan: Plan) -> None:
        prompt = Text(
            "{plan}の最新の単価は収録していません。お客さまの請求書にある基本料金と電力量料金の単価を入力してください。",
            "No current prices are held for {plan}. Enter the basic charge and the price a kWh from the "
            "customer's bill (rates).",
        )
        super().__init__("rates", PRICE, prompt.format(plan=plan.name))


def parse_agreement(
    request: RequestParser, plan_id: str, plan: Plan, bands: tuple[NumberField, ...]
) -> Agreement | None:
    rates = request.get_child("rates")
    addon_parsers = [
        addon for addon in request.get_children("addons", MAX_ADDON_COUNT) if not addon.is_blank()
    ]
    # These ids name no option or series, so they need to be unique only within the request.
    addon_specs = tuple(
        _parse_addon(addon, f"agreed-{number}", plan) for number, addon in enumerate(addon_parsers, 1)
    )
    addons = build_rules(SimplePlan(addons=addon_specs), NO_CLAUSE) if addon_specs else ()
    if rates is None or rates.is_blank():
        return Agreement(plan_id, addons=addons) if addons else None
    if not any(plan_rates.is_metered for plan_rates in plan.rates):
        raise InputError(rates.path, _UNMETERED_MESSAGE)
    rules = build_rules(_parse_rates(rates, plan, bands), NO_CLAUSE)
    name = _parse_name(rates, NAME)
    adjustments = rates.get_value(ADJUSTMENTS)
    other_company = rates.get_value(OTHER_COMPANY)
    rates.reject_unknown_fields()
    return Agreement(plan_id, name, rules, adjustments or "same", addons, bool(other_company))


def parse_simple_plan(request: RequestParser, plan: Plan, bands: tuple[NumberField, ...]) -> SimplePlan:
    """Return the `rates` and `addons` of `request`, which must have rates, as one plan."""
    rates = request.get_child("rates") or RequestParser({}, "rates")
    addons = tuple(_parse_addon(addon, "", plan) for addon in request.get_children("addons", MAX_ADDON_COUNT))
    return replace(_parse_rates(rates, plan, bands), addons=addons)


def _parse_rates(rates: RequestParser, plan: Plan, bands: tuple[NumberField, ...]) -> SimplePlan:
    if all(RequestParser({name: rates.get_raw_value(name)}).is_blank() for name in _PRICE_NAMES):
        raise MissingInputError(rates.get_field_path("energy"), PRICE, _NO_PRICE_MESSAGE)
    first_kwh = _parse_first_kwh(rates, bands)
    market, tiers_by_band = _parse_market_energy(rates, plan), _parse_tiers_by_band(rates, bands, first_kwh)
    is_market_only = market and not bands and not rates.get_raw_value("energy")
    return SimplePlan(
        unit=plan.contract.unit,
        basic=_parse_basic(rates, plan),
        first_kwh=first_kwh,
        tiers_by_band={} if is_market_only else tiers_by_band,
        market=market,
    )


def _get_non_blank_child(parent: RequestParser, name: str) -> RequestParser | None:
    child = parent.get_child(name)
    return None if child is None or child.is_blank() else child


def _parse_name(parser: RequestParser, field: TextField) -> Text | None:
    """Return the name in `field`. A user's string is untranslated; a `Text` is returned as is."""
    if isinstance(raw_name := parser.get_raw_value(field.name), Text):
        return raw_name
    return to_verbatim_text(name) if (name := parser.get_value(field)) else None


def _validate_price_basis(parser: RequestParser, per: str, plan: Plan) -> None:
    if per == "size" and not plan.contract.unit:
        message = Text(
            "{plan}には契約の大きさがないため、1か月か1日あたりの金額にしてください。",
            "{plan} has no contract size, so give an amount for a month or a day.",
        )
        raise InputError(parser.get_field_path("per"), message.format(plan=plan.name))


def _parse_basic(rates: RequestParser, plan: Plan) -> BasicSpec | None:
    if not (parser := _get_non_blank_child(rates, "basic")):
        return None
    yen = parser.require_value(BASIC_YEN)
    per = parser.require_value(BASIC_PER)
    no_use_percent = parser.get_value(NO_USE_PERCENT)
    parser.reject_unknown_fields()
    _validate_price_basis(parser, per, plan)
    return BasicSpec(
        PricePerSize(yen) if per == "size" else PricePerContract(yen),
        Decimal(100) if no_use_percent is None else no_use_percent,
        daily=per == "day",
    )


def _parse_first_kwh(rates: RequestParser, bands: tuple[NumberField, ...]) -> FirstKwhSpec | None:
    """Parse `rates.minimum` or `rates.flat`, whichever is given."""
    minimum, flat = _get_non_blank_child(rates, "minimum"), _get_non_blank_child(rates, "flat")
    if not (parser := minimum or flat):
        return None
    if minimum and flat:
        message = Text(
            "最低料金（minimum）と定額料金（flat）は、どちらか一方だけを指定してください。",
            "Give a minimum charge (minimum) or a flat amount (flat), not both.",
        )
        raise InputError(parser.path, message)
    yen_field, kwh_field = (MINIMUM_YEN, MINIMUM_KWH) if minimum else (FLAT_YEN, FLAT_KWH)
    yen, kwh = parser.require_value(yen_field), parser.require_value(kwh_field)
    parser.reject_unknown_fields()
    if bands and isinstance(rates.get_raw_value("energy"), dict):
        message = Text(
            "{charge}と時間帯別の単価は、一緒に指定できません。",
            "{charge}: it cannot go with prices by band.",
        )
        raise InputError(parser.path, message.format(charge=yen_field.label))
    return FirstKwhSpec("minimum-block" if minimum else "flat-amount", yen, int(kwh))


def _parse_market_energy(rates: RequestParser, plan: Plan) -> MarketSpec | None:
    if not (parser := _get_non_blank_child(rates, "market")):
        return None
    if plan.eligibility.area not in SPOT_AREAS:
        raise InputError(parser.path, NO_SPOT_PRICE_MESSAGE)
    loss_percent = parser.require_value(LOSS_PERCENT)
    cap = parser.get_value(MARKET_CAP)
    cap_on = parser.get_value(MARKET_CAP_ON)
    parser.reject_unknown_fields()
    return MarketSpec(loss_percent, cap, cap_on or "half-hour", precedes_tiers=True)


def _parse_tiers_by_band(
    rates: RequestParser, bands: tuple[NumberField, ...], first_kwh: FirstKwhSpec | None
) -> dict[str, tuple[TierSpec, ...]]:
    if not isinstance(rates.get_raw_value("energy"), dict):
        return {ALL_HOURS: _parse_tiers(rates, "energy", (first_kwh and first_kwh.kwh) or 0)}
    band_parser = RequestParser(rates.get_raw_value("energy"), rates.get_field_path("energy"))
    names = [band.name for band in bands] or [ALL_HOURS]
    tiers_by_band = {name: _parse_tiers(band_parser, name, 0) for name in names}
    band_parser.reject_unknown_fields()
    return tiers_by_band


def _parse_tiers(parent: RequestParser, name: str, covered_kwh: int) -> tuple[TierSpec, ...]:
    """Parse the tiers under `name`, dropping those within the `covered_kwh` of a fixed charge."""
    rows = [row for row in parent.get_children(name, MAX_TIER_COUNT) if not row.is_blank()]
    tiers = []
    for row in rows:
        up_to = row.get_value(UP_TO)
        tiers.append(TierSpec(up_to=None if up_to is None else int(up_to), price=row.require_value(PRICE)))
        row.reject_unknown_fields()
    if not tiers:
        return (TierSpec(price=Decimal(0)),)
    for (index, _), reason in find_tier_limit_errors([tier.up_to for tier in tiers], ()):
        raise InputError(rows[int(index)].get_field_path(UP_TO.name), reason)
    billable_tiers = tuple(tier for tier in tiers if tier.up_to is None or tier.up_to > covered_kwh)
    return billable_tiers or (TierSpec(price=Decimal(0)),)


def _parse_addon(parser: RequestParser, addon_id: str, plan: Plan) -> AddonSpec:
    first_bills = parser.get_value(FIRST_BILLS)
    name = _parse_name(parser, ADDON_NAME) or to_verbatim_text(parser.require_value(ADDON_NAME))
    cap = parser.get_value(CAP)
    yen = parser.get_value(ADDON_YEN)
    per = parser.get_value(ADDON_PER)
    percent = parser.get_value(ADDON_PERCENT)
    base_names = parser.get_value(ADDON_OF)
    parser.reject_unknown_fields()
    if (yen is not None or per) and (percent is not None or base_names):
        message = Text(
            "金額（yen・per）と率（percent・of）は、どちらか一方だけを指定してください。",
            "Give an amount (yen and per) or a percentage (percent and of), not both.",
        )
        raise InputError(parser.get_field_path(ADDON_PERCENT.name), message)
    if percent is None and not base_names:
        amount, per = parser.require_value(ADDON_YEN), parser.require_value(ADDON_PER)
        _validate_price_basis(parser, per, plan)
    elif base_names:
        amount, per = parser.require_value(ADDON_PERCENT), PERCENT_UNIT
    else:
        raise MissingInputError(parser.get_field_path(ADDON_OF.name), ADDON_OF)
    return AddonSpec(
        id=addon_id,
        name=name,
        amount=amount,
        per=per,
        of=base_names or (),
        cap=cap,
        first_bills=int(first_bills) if first_bills else None,
    )


def mark_as_competitor_rates(prices: JsonObject) -> JsonObject:
    """Return `prices` with `rates.other_company` set, which drops the plan's discounts and fees."""
    rates = prices.get("rates")
    if not rates or not isinstance(rates, dict):
        return prices
    return prices | {"rates": rates | {OTHER_COMPANY.name: True}}


def apply_agreed_rates(plan_rates: ContractRates, agreement: Agreement) -> ContractRates:
    """Return `plan_rates` with its rates replaced by the agreed ones, retaining its power-factor rule."""
    if not plan_rates.is_metered:
        raise InputError("rates", _UNMETERED_MESSAGE)
    if agreement.other_company:
        plan_rates = plan_rates.with_rules(generalize_clauses(plan_rates.rules))
    agreed_rules = [
        replace(rule, power_factor=plan_rates.power_factor) if isinstance(rule, BasicCharge) else rule
        for rule in agreement.charges
    ]
    retained_rules: list[ChargeRule] = [
        replace(rule, basic_of=None) if isinstance(rule, SharedDwellings) else rule
        for rule in plan_rates.rules
        if not rule.is_rate and not (agreement.other_company and rule.is_company_specific)
    ]
    return plan_rates.with_rules([*agreed_rules, *retained_rules])


def apply_agreed_adjustments(plan_adjustments: FormulaSet, agreement: Agreement) -> FormulaSet:
    if agreement.adjustments == "none":
        return FormulaSet(voltage=plan_adjustments.voltage)
    if agreement.other_company:
        plan_adjustments = generalize_clauses(plan_adjustments)
    if agreement.adjustments == "uncapped" and plan_adjustments.fuel:
        return replace(plan_adjustments, fuel=replace(plan_adjustments.fuel, cap=None))
    return plan_adjustments
