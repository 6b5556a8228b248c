"""The line items that depend on monthly rates: the adjustments and the subsidy."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import partial

from msgspec.structs import replace

from app.billing import formulas
from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import CommonRule, Ledger, Line
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.pricing.unmetered import build_step_label, iter_flat_items
from app.billing.result import NO_CLAUSE, AppliedRate
from app.billing.segment import Segment
from app.core.errors import Notice
from app.core.i18n import Text, append_parenthetical, prefix_heading
from app.core.money import ExactNumber, multiply_exact, round_to_sen, sum_exact
from app.tariffs.adjustments import FuelFormula
from app.tariffs.clauses import GENERAL_PRACTICE
from app.tariffs.rules.adjustments import MonthlyAdjustments

# Adds one adjustment, given the kWh that are subject to adjustments.
type _Adjustment = Callable[[Segment, Ledger, ExactNumber], None]

_SUBSIDY_RULE = CommonRule("subsidy")
_FUEL_LABEL = Text("燃料費調整額", "Fuel adjustment")
_COMBINED_LABEL = Text("燃料費等調整額", "Fuel and other adjustments")
_ADJUSTMENT_LABELS = {
    "adjustment_unit": _COMBINED_LABEL,
    "combined_unit": _COMBINED_LABEL,
    "fuel_unit": _FUEL_LABEL,
    "market_unit": Text("市場価格調整額", "Market adjustment"),
    "island_unit": Text("離島ユニバーサルサービス調整額", "Island adjustment"),
    "procurement_unit": Text("電源調達調整費", "Procurement adjustment"),
}
_MINIMUM_CHARGE_LABEL = Text("最低料金分", "on the minimum charge")
_SUBSIDY_LABEL = Text("国の電気料金補助", "Government subsidy")
_DEEMED_KWH_NOTE = Text("（みなし電力量による概算）", "(approximate, on deemed kWh)")
_DEEMED_KWH_NOTICE = Notice(
    "approximation",
    Text(
        "定額制の単価が約款にない項目は、燃料費調整の基準単価から求めたみなし電力量で概算しています。",
        "Where the terms give no flat-rate unit price, "
        "the line is an approximation on kWh deemed from the fuel base units.",
    ),
)
_LUMP_UNKNOWN_NOTE = Text("（最低料金分は概算）", "(approximate for the minimum charge)")
_LUMP_UNKNOWN_NOTICE = Notice(
    "approximation",
    Text(
        "最低料金分の調整額は、1kWhあたりの単価から概算しています。実際とは1円ほど異なる場合があります。",
        "The minimum charge's adjustment is approximated from the price a kWh. It may be out by a yen.",
    ),
)
_BAND_MEAN_NOTICE = Notice(
    "approximation",
    Text(
        "時間帯ごとに異なる調整単価を、時間数による平均で概算しています。",
        "The adjustment differs by time band, and is approximated by its mean over the hours of a week.",
    ),
)


@compile_rule.register
def compile_adjustments(rule: MonthlyAdjustments, tariff: MonthlyTariff) -> Pricer | None:
    if tariff.is_alarm_only:
        return None
    adjustments = list(_AdjustmentCompiler(rule, tariff).iter_adjustments())

    def add_adjustments(segment: Segment, ledger: Ledger) -> None:
        kwh = calculate_adjusted_kwh(segment)
        for add_adjustment in adjustments:
            add_adjustment(segment, ledger, kwh)

    return add_adjustments


def calculate_adjusted_kwh(segment: Segment) -> ExactNumber:
    """Return the kWh subject to adjustments: at least the minimum charge's, or the deemed kWh."""
    tariff = segment.tariff
    if tariff.rates.unmetered and (fuel := tariff.adjustments.fuel):
        return sum_exact(
            *(
                item.calculate_amount(
                    tariff,
                    item.step.deemed_kwh or Fraction(item.step.fuel_base_unit) / Fraction(fuel.base_unit),
                )
                for item in iter_flat_items(segment)
            )
        )
    return max(segment.kwh, tariff.block_kwh) if tariff.rates.block else segment.kwh


def add_deemed_kwh_charge(ledger: Ledger, line: Line, amount: ExactNumber, kwh: ExactNumber) -> None:
    """Add a charge on the kWh of an unmetered segment, marked as an approximation."""
    ledger.add_charge(replace(line, note=_DEEMED_KWH_NOTE, assumed=True), amount, kwh)
    ledger.warnings.append(_DEEMED_KWH_NOTICE)


class _AdjustmentCompiler:
    def __init__(self, rule: MonthlyAdjustments, tariff: MonthlyTariff) -> None:
        self._rule, self._tariff = rule, tariff
        self._rates = tariff.prices.by_name

    def iter_adjustments(self) -> Iterator[_Adjustment]:
        subsidy = self._rates["subsidy"]
        if "adjustment_unit" in self._rates:
            yield self._compile_statement_adjustment(subsidy.value)
        elif "combined_unit" in self._rates:
            yield self._compile_combined_adjustment(self._rates["combined_unit"])
        else:
            yield from self._iter_formula_adjustments()
        if subsidy.value:
            yield _compile_subsidy(subsidy)

    def _iter_formula_adjustments(self) -> Iterator[_Adjustment]:
        tariff, rates = self._tariff, self._rates
        adjustments = tariff.adjustments
        if adjustments.fuel and tariff.rates.unmetered and tariff.prices.fuel_average is not None:
            yield self._compile_unmetered_fuel(adjustments.fuel, tariff.prices.fuel_average)
        elif adjustments.fuel:
            yield self._compile_with_lump(adjustments.fuel, rates["fuel_unit"], rates.get("fuel_lump"))
        if adjustments.market:
            yield self._compile_per_kwh(rates["market_unit"], adjustments.market.clause)
        if adjustments.island:
            yield self._compile_with_lump(adjustments.island, rates["island_unit"], rates.get("island_lump"))
        if adjustments.procurement:
            clause = adjustments.procurement.clause
            yield self._compile_per_kwh(rates["procurement_unit"], clause, truncates_separately=True)

    def _compile_statement_adjustment(self, subsidy: Decimal) -> _Adjustment:
        """Compile the statement's price, with `subsidy` added back as it has its own line."""
        unit, lump = self._rates["adjustment_unit"], self._rates.get("adjustment_lump")
        unit = replace(unit, value=unit.value + subsidy)
        if lump and (block := self._tariff.rates.block):
            lump = replace(lump, value=lump.value + subsidy * block.kwh)
        return self._compile_with_lump(self._tariff.adjustments.fuel, unit, lump)

    def _compile_combined_adjustment(self, mean_rate: AppliedRate) -> _Adjustment:
        """Compile a line for each band if both its kWh and its unit price are known, or else one line."""
        tariff, add_mean = self._tariff, self._compile_per_kwh(mean_rate, GENERAL_PRACTICE)
        is_entered = mean_rate.provenance == "entered" or tariff.entered_prices.adjustment_unit is not None
        if is_entered or not (tariff.schedule and tariff.adjustments.combined_by_band):
            return add_mean
        by_band = {
            band.id: self._compile_per_kwh(replace(mean_rate, value=rate.value), GENERAL_PRACTICE, band.name)
            for band in tariff.schedule.bands
            if (
                rate := tariff.monthly_rates.get(tariff.adjustments.get_band_series(band.id), mean_rate.month)
            )
        }

        def add_combined_adjustment(segment: Segment, ledger: Ledger, kwh: ExactNumber) -> None:
            if segment.bands.keys() <= by_band.keys():
                for band, add_adjustment in by_band.items():
                    add_adjustment(segment, ledger, segment.bands.get(band, 0))
            else:
                ledger.warnings.append(_BAND_MEAN_NOTICE)
                add_mean(segment, ledger, kwh)

        return add_combined_adjustment

    def _compile_with_lump(
        self, formula: FuelFormula | None, rate: AppliedRate, lump: AppliedRate | None
    ) -> _Adjustment:
        """Compile an adjustment whose part on the minimum charge may be the lump sum `lump`."""
        tariff = self._tariff
        clause, truncates_separately = (formula.clause, formula.cut_alone) if formula else (NO_CLAUSE, False)
        block, formula_lump = tariff.rates.block, formula.lump if formula else None
        lacks_lump = not lump and rate.value and block and formula_lump and formula_lump.kwh == block.kwh
        add_per_kwh = self._compile_per_kwh(
            rate,
            clause,
            note=_LUMP_UNKNOWN_NOTE if lacks_lump else None,
            truncates_separately=truncates_separately,
        )

        def add_approximation(segment: Segment, ledger: Ledger, kwh: ExactNumber) -> None:
            ledger.warnings.append(_LUMP_UNKNOWN_NOTICE)
            add_per_kwh(segment, ledger, kwh)

        if not lump:
            return add_approximation if lacks_lump else add_per_kwh
        label = append_parenthetical(_ADJUSTMENT_LABELS[rate.name], _MINIMUM_CHARGE_LABEL)
        is_assumed, amount = (
            lump.origin == "assumed",
            tariff.prorate_amount(lump.value * tariff.dwelling_count),
        )
        line = Line(
            self._rule, "adjustment", label, clause, "", lump.value, tariff.describe_proration, is_assumed
        )

        def add_with_lump(segment: Segment, ledger: Ledger, kwh: ExactNumber) -> None:
            ledger.add_charge(line, amount, tariff.dwelling_count)
            if truncates_separately:
                ledger.truncate_last_separately(rate.name)
            add_per_kwh(segment, ledger, kwh - tariff.block_kwh)

        return add_with_lump

    def _compile_per_kwh(
        self,
        rate: AppliedRate,
        clause: str,
        band_name: Text | None = None,
        *,
        note: Text | None = None,
        truncates_separately: bool = False,
    ) -> _Adjustment:
        price, is_assumed = rate.value, rate.origin == "assumed"
        label = append_parenthetical(_ADJUSTMENT_LABELS[rate.name], band_name or "")
        line = Line(self._rule, "adjustment", label, clause, "kWh", price, note, is_assumed or bool(note))
        is_shown, is_deemed = bool(price or is_assumed), bool(self._tariff.rates.unmetered and not note)

        def add_per_kwh(_: Segment, ledger: Ledger, kwh: ExactNumber) -> None:
            if not (kwh and is_shown):
                return
            if is_deemed:
                add_deemed_kwh_charge(ledger, line, multiply_exact(kwh, price), kwh)
            else:
                ledger.add_charge(line, multiply_exact(kwh, price), kwh)
            if truncates_separately:
                ledger.truncate_last_separately(rate.name)

        return add_per_kwh

    def _compile_unmetered_fuel(self, formula: FuelFormula, fuel_average: Decimal) -> _Adjustment:
        tariff, is_assumed = self._tariff, self._rates["fuel_unit"].origin == "assumed"
        lines = {
            (rule.id, step): Line(
                self._rule,
                "adjustment",
                prefix_heading(_FUEL_LABEL, build_step_label(rule, step)),
                formula.clause,
                unit_price=formulas.calculate_fuel_unit_price(formula, fuel_average, step.fuel_base_unit),
                note=partial(tariff.describe_multiplier, rule.daily),
                assumed=is_assumed,
                daily=rule.daily,
            )
            for rule in tariff.rates.unmetered
            for step in rule.steps
            if step.fuel_base_unit
        }

        def add_unmetered_fuel(segment: Segment, ledger: Ledger, _: ExactNumber) -> None:
            for item in iter_flat_items(segment):
                if line := lines.get((item.rule.id, item.step)):
                    ledger.add_charge(line, item.calculate_amount(tariff, line.unit_price or 0), item.count)

        return add_unmetered_fuel


def _compile_subsidy(subsidy: AppliedRate) -> _Adjustment:
    price = -subsidy.value
    line = Line(
        _SUBSIDY_RULE, "subsidy", _SUBSIDY_LABEL, NO_CLAUSE, "kWh", price, assumed=subsidy.origin == "assumed"
    )

    def add_subsidy(segment: Segment, ledger: Ledger, kwh: ExactNumber) -> None:
        if not kwh:
            return
        if not segment.tariff.rates.unmetered:
            ledger.add_charge(line, multiply_exact(kwh, price), kwh)
        elif (flat_amount := _calculate_flat_amount(segment, price)) is not None:
            ledger.add_charge(line, flat_amount, kwh)
        else:
            add_deemed_kwh_charge(ledger, line, multiply_exact(kwh, price), kwh)

    return add_subsidy


def _calculate_flat_amount(segment: Segment, price_per_kwh: Decimal) -> ExactNumber | None:
    """Return the sum of each flat-rate item's `deemed_kwh` × `price_per_kwh`, rounded to the sen.

    Return None if the terms do not give the deemed kWh.
    """
    items = [item for item in iter_flat_items(segment) if item.step.fuel_base_unit]
    amounts = [
        item.calculate_amount(segment.tariff, round_to_sen(item.step.deemed_kwh * price_per_kwh))
        for item in items
        if item.step.deemed_kwh
    ]
    return sum_exact(*amounts) if items and len(amounts) == len(items) else None
