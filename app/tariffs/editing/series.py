"""Labels, value ranges and formula ownership of the monthly rate series."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace

from app.core.fields import NumberField, format_unit
from app.core.formatting import format_month, format_number, format_price
from app.core.i18n import SPACE, Text, append_parenthetical, join_texts, to_verbatim_text
from app.tariffs.adjustments import VOLTAGE_NAMES, AdjustmentFormula, FormulaSet, MarketFormula
from app.tariffs.areas import AREA_NAMES, SPOT_AREAS
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import LEVY_SERIES, MonthlyRate, get_addon_series, get_subsidy_series
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rules.addon import PricedAddon

COMBINED_COMPONENT = "combined"
_COMPONENTS = ("fuel", "market", "island", "procurement")
_BASE_PRICE_DIGITS = 5
_GENERATED_SERIES_PATTERN = re.compile(r"addon/.+|.+-[0-9a-f]{6}")
_BASE_PRICE_LABEL = Text("基準{n:,}円", "base {n:,} yen")
_UNCONFIRMED_LABEL = Text("未確認", "unconfirmed")
_QUALIFIER_LABELS = {
    **AREA_NAMES,
    **{str(voltage): name for voltage, name in VOLTAGE_NAMES.items()},
    "basic": Text("ベーシック", "Basic"),
    "zero": Text("市場調整ゼロ", "zero market adjustment"),
    "market": Text("市場価格連動", "market-linked"),
    "large": Text("500kW以上", "from 500 kW"),
    "morning": Text("朝", "morning"),
    "daytime": Text("昼", "daytime"),
    "evening": Text("晩", "evening"),
    "night": Text("夜", "night"),
}
_SLOTS_PER_DAY = {"spot": 48, "spot-daytime": 16}


def _build_unit_price_field(name: str, label: Text, min_value: int = 0, max_value: int = 100) -> NumberField:
    return NumberField(
        name, label, unit="yen/kWh", min_value=min_value, max_value=max_value, decimal_places=4
    )


def _build_trade_price_field(name: str, label: Text, unit: str) -> NumberField:
    return NumberField(name, label, unit=unit, min_value=1000, max_value=1_000_000, decimal_places=0)


NATIONAL_RATE_FIELDS = {
    field.name: field
    for field in (
        _build_unit_price_field(LEVY_SERIES, Text("再エネ賦課金", "Levy")),
        _build_unit_price_field(get_subsidy_series("low"), Text("補助（低圧）", "Subsidy, low")),
        _build_unit_price_field(get_subsidy_series("high"), Text("補助（高圧）", "Subsidy, high")),
        _build_trade_price_field("crude", Text("原油", "Crude oil"), "yen/kl"),
        _build_trade_price_field("lng", to_verbatim_text("LNG"), "yen/t"),
        _build_trade_price_field("coal", Text("石炭", "Coal"), "yen/t"),
    )
}
PUBLISHED_RATE_FIELDS = {
    name: _build_unit_price_field(name, label, min_value=-100)
    for name, label in (
        ("fuel", Text("燃料費調整", "Fuel")),
        ("market", Text("市場価格調整", "Market")),
        ("island", Text("離島調整", "Island")),
        ("procurement", Text("電源調達調整", "Procurement")),
        (COMBINED_COMPONENT, Text("調整単価の合算", "All together")),
    )
}
# Amounts in yen. The other series are unit prices.
AMOUNT_FIELDS = {
    name: NumberField(name, label, unit="yen", min_value=-100_000, max_value=100_000, decimal_places=4)
    for name, label in (
        ("fuel-lump", Text("燃料費調整（最低料金分）", "Fuel, on the minimum charge")),
        ("island-lump", Text("離島調整（最低料金分）", "Island, on the minimum charge")),
        ("addon", Text("割引・追加料金の単価", "Price of an add-on")),
    )
}
SPOT_PRICE_FIELDS = {
    "spot": _build_unit_price_field("spot", Text("JEPX 全日平均", "JEPX, all day"), max_value=1000),
    "spot-daytime": _build_unit_price_field(
        "spot-daytime", Text("JEPX 昼間平均", "JEPX, daytime"), max_value=1000
    ),
}


def is_published_series(series: str) -> bool:
    return series.partition("/")[0] in PUBLISHED_RATE_FIELDS


def get_slots_per_day(series: str) -> int:
    """Return the daily slot count of `series`, or 0 if it is not a sum of half-hourly prices."""
    return _SLOTS_PER_DAY.get(series.partition("/")[0], 0)


def find_series_field(series: str) -> NumberField | None:
    kind, _, qualifier = series.partition("/")
    return (
        NATIONAL_RATE_FIELDS.get(series)
        or (SPOT_PRICE_FIELDS.get(kind) if qualifier in SPOT_AREAS else None)
        or (PUBLISHED_RATE_FIELDS | AMOUNT_FIELDS).get(kind)
    )


def list_monthly_addons(revision: Revision, plans: Iterable[Plan]) -> dict[str, PricedAddon]:
    """Return the add-ons of `plans` that have a monthly price, by series. Equal ids share a price."""
    rules = (*(rule for plan in plans for rule in plan.charges), *revision.addons)
    return {
        get_addon_series(revision.terms, rule.id): rule
        for rule in rules
        if isinstance(rule, PricedAddon) and rule.monthly_price
    }


def build_series_names(catalog: Catalog) -> dict[str, Text]:
    """Return the names of the series whose ids are generated: of add-ons and of companies' own formulas."""
    names = {}
    for revision in catalog.revisions:
        for series, addon in list_monthly_addons(revision, revision.plans.values()).items():
            names[series] = append_parenthetical(addon.name, revision.supplier)
        for formula_set in revision.adjustments.values():
            for component, series in get_published_series(formula_set).items():
                if is_generated_series(series):
                    label = PUBLISHED_RATE_FIELDS[component].label
                    names.setdefault(series, append_parenthetical(label, revision.supplier))
    return names


def get_placeholder_series(component: str) -> str:
    """Return the series of a new formula in a draft. `assign_formula_series` replaces it on publication."""
    return f"{component}/new"


def is_generated_series(series: str) -> bool:
    return bool(_GENERATED_SERIES_PATTERN.fullmatch(series))


def describe_rate_location(monthly_rate: MonthlyRate, names: Mapping[str, Text] | None = None) -> Text:
    """Return the month and the name of `monthly_rate`. `names` is the result of `build_series_names`."""
    series = monthly_rate.series
    field = find_series_field(series)
    name = (names or {}).get(series) or (field.label if field else to_verbatim_text(series))
    if field and series not in NATIONAL_RATE_FIELDS and not is_generated_series(series):
        name = append_parenthetical(name, describe_qualifier(series.partition("/")[2]))
    return Text("{month} {name}", "{name}, {month}").format(name=name, month=format_month(monthly_rate.month))


def describe_qualifier(qualifier: str, extra_labels: Mapping[str, Text] | None = None) -> Text:
    """Describe a series suffix such as `hokkaido-80800-low`: area, base fuel price and voltage.

    Unrecognized tokens are unchanged.
    """

    def describe_token(token: str) -> Text:
        if token.isdecimal() and len(token) == _BASE_PRICE_DIGITS:
            return _BASE_PRICE_LABEL.format(n=int(token))
        return (extra_labels or {}).get(token) or _QUALIFIER_LABELS.get(token) or to_verbatim_text(token)

    return join_texts(map(describe_token, re.findall("extra-high|[^-]+", qualifier)), Text("・", ", "))


def format_rate_value(monthly_rate: MonthlyRate) -> str:
    """Format the value of `monthly_rate`. A spot price sum is formatted as its mean."""
    if monthly_rate.slots > 1:
        return format_number(Fraction(monthly_rate.value) / monthly_rate.slots)
    field = find_series_field(monthly_rate.series)
    if field and field.decimal_places:
        return format_price(monthly_rate.value)
    return format_number(monthly_rate.value)


def describe_rate_value(monthly_rate: MonthlyRate) -> Text:
    field = find_series_field(monthly_rate.series)
    value, unit = to_verbatim_text(format_rate_value(monthly_rate)), format_unit(field.unit if field else "")
    parts = [join_texts((value, unit), SPACE)]
    if monthly_rate.subsidy_included:
        parts.append(Text("補助込み", "subsidy included"))
    if monthly_rate.unconfirmed:
        parts.append(_UNCONFIRMED_LABEL)
    return join_texts(parts)


def describe_formula_set(formula_set: FormulaSet) -> Text:
    """Return a one-line summary of `formula_set`."""
    parts = [PUBLISHED_RATE_FIELDS[component].label for component in get_formulas(formula_set)]
    if formula_set.combined_series and not parts:
        return Text("毎月の公表単価（算式なし）", "The published unit price of each month, with no formula")
    if fuel := formula_set.fuel:
        cap = Text("上限{n:,}円", "capped at {n:,}").format(n=fuel.cap) if fuel.cap else None
        details = [_BASE_PRICE_LABEL.format(n=fuel.base_price), cap or Text("上限なし", "no cap")]
        if fuel.coefficient != 1:
            details.append(Text("係数{n}", "coefficient {n}").format(n=fuel.coefficient))
        if formula_set.unconfirmed:
            details.append(_UNCONFIRMED_LABEL)
        parts[0] = append_parenthetical(parts[0], join_texts(details))
    return join_texts(parts) if parts else Text("調整なし（国の補助のみ）", "No adjustment, only the subsidy")


def get_formulas(formula_set: FormulaSet) -> dict[str, AdjustmentFormula]:
    return {component: formula for component in _COMPONENTS if (formula := getattr(formula_set, component))}


def get_published_series(formula_set: FormulaSet) -> dict[str, str]:
    """Return the series of the utility's published unit prices, keyed like `PUBLISHED_RATE_FIELDS`."""
    series = {component: formula.series for component, formula in get_formulas(formula_set).items()}
    if formula_set.combined_series:
        series[COMBINED_COMPONENT] = formula_set.combined_series
    return series


def assign_formula_series(revision: Revision, others: Iterable[Revision]) -> Revision:
    """Return `revision` with a new series for each formula that differs from those in `others`.

    Unit prices published under one formula are wrong under another. The series name is a hash of the formula,
    so every laptop derives the same name.
    """
    known_series = [pair for other in others for pair in _iter_formula_identities(other)]

    def resolve_series(name: str, component: str, current_series: str) -> str:
        identity = _build_formula_identity(revision, name, component)
        if (identity, current_series) in known_series:
            return current_series
        new_series = f"{component}/{revision.terms}-{hashlib.sha256(identity.encode()).hexdigest()[:6]}"
        return next(
            (series for other_identity, series in known_series if other_identity == identity), new_series
        )

    formula_sets = {}
    for name, formula_set in revision.adjustments.items():
        changes: dict[str, Any] = {
            component: replace(formula, series=resolve_series(name, component, formula.series))
            for component, formula in get_formulas(formula_set).items()
        }
        if formula_set.combined_series:
            changes["combined_series"] = resolve_series(name, COMBINED_COMPONENT, formula_set.combined_series)
        formula_sets[name] = replace(formula_set, **changes)
    return replace(revision, adjustments=formula_sets)


def _iter_formula_identities(revision: Revision) -> Iterator[tuple[str, str]]:
    for name, formula_set in revision.adjustments.items():
        for component, series in get_published_series(formula_set).items():
            yield _build_formula_identity(revision, name, component), series


def _build_formula_identity(revision: Revision, name: str, component: str) -> str:
    """Return a key that is equal for formulas with the same unit prices, ignoring the cap."""
    formula_set = revision.adjustments[name]
    if component == COMBINED_COMPONENT and not get_formulas(formula_set):
        return repr([component, formula_set.combined_series])
    if component == COMBINED_COMPONENT:
        caps = [
            _normalize_for_identity(formula.cap)
            for formula in (formula_set.fuel, formula_set.island)
            if formula
        ]
        identities = [_build_formula_identity(revision, name, member) for member in get_formulas(formula_set)]
        return repr([formula_set.voltage, caps, *identities])
    formula = getattr(formula_set, component)
    if isinstance(formula, MarketFormula) and formula.spot is None:  # no formula to compare
        return repr([component, revision.terms, name])
    return repr([component, _normalize_for_identity(formula)])


def _normalize_for_identity(value: object) -> object:
    if isinstance(value, Struct):
        excluded_fields = ("clause", "series", "cap", "cut_alone", "lump")
        return {
            name: _normalize_for_identity(item)
            for name, item in asdict(value).items()
            if name not in excluded_fields
        }
    if isinstance(value, tuple):
        return [_normalize_for_identity(item) for item in value]
    return str(value.normalize()) if isinstance(value, Decimal) else value
