"""The low-voltage sizing methods. Each returns the size before rounding."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from app.core.formatting import format_number
from app.core.i18n import Text, to_verbatim_text
from app.core.money import ZERO, round_to_int
from app.features.sizing.loads import Load
from app.features.sizing.request import Installation
from app.features.sizing.result import SizingStep
from app.features.sizing.worksheet import (
    CountedLoad,
    SizingWorksheet,
    require_rule,
    sum_inputs,
    to_input_groups,
)
from app.tariffs.sizing_rules import PowerFactorRule

TOTAL_INPUT_LABEL = Text("総容量（入力）", "Total input")
HEATERS_AND_OTHERS_LABEL = Text("電熱負荷とそれ以外の合計", "Heaters plus the rest")
_WITHOUT_STORAGE_LABEL = Text("夜間蓄熱型機器以外の総容量", "Total but for night storage")


def calculate_total_input_size(
    worksheet: SizingWorksheet, installation: Installation, items: Sequence[CountedLoad]
) -> Decimal:
    total_input = worksheet.sum_with_outlets(items, installation.outlets)
    return worksheet.add_step(TOTAL_INPUT_LABEL, worksheet.plan.clause, None, total_input)


def calculate_current_size(
    worksheet: SizingWorksheet, installation: Installation, items: Sequence[CountedLoad]
) -> Decimal:
    if installation.limiter_amperes:
        return worksheet.add_limiter_step(installation.limiter_amperes, worksheet.plan.clause)
    if installation.breaker:
        return worksheet.add_breaker_step(installation.breaker)
    return calculate_total_input_size(worksheet, installation, items)


def calculate_lighting_size(
    worksheet: SizingWorksheet, installation: Installation, items: Sequence[CountedLoad]
) -> Decimal:
    storage_items = [item for item in items if item.load.night_storage and worksheet.plan.night_storage]
    if installation.limiter_amperes:
        clause = require_rule(worksheet.rules.night_storage).limiter_clause
        base_size = worksheet.add_limiter_step(installation.limiter_amperes, clause)
    elif installation.breaker:
        base_size = worksheet.add_breaker_step(installation.breaker)
    else:
        other_items = [item for item in items if not (storage_items and item.load.night_storage)]
        total_input = worksheet.sum_with_outlets(other_items, installation.outlets)
        label = _WITHOUT_STORAGE_LABEL if storage_items else TOTAL_INPUT_LABEL
        worksheet.add_step(label, worksheet.plan.clause, None, total_input)
        base_size = worksheet.apply_scale(total_input, worksheet.rules.lighting)
    return _add_night_storage(worksheet, base_size, sum_inputs(storage_items)) if storage_items else base_size


def _add_night_storage(worksheet: SizingWorksheet, base_size: Decimal, storage_input: Decimal) -> Decimal:
    rule = require_rule(worksheet.rules.night_storage)
    value = rule.calculate_size(base_size, storage_input)
    if rule.is_exempt(base_size, storage_input):
        formula = Text(
            "{storage} は {ordinary} × {free}% 以下のため加算なし",
            "{storage} is within {ordinary} × {free}%, so nothing is added",
        )
    else:
        formula = Text(
            "{ordinary} × {free}% を超えるため {ordinary} + {storage} × {added}%",
            "Above {ordinary} × {free}%, so {ordinary} + {storage} × {added}%",
        )
    formula = formula.format(
        storage=format_number(storage_input),
        ordinary=format_number(base_size),
        free=rule.free_percent,
        added=rule.added_percent,
    )
    return worksheet.add_step(Text("夜間蓄熱型機器", "Night-storage loads"), rule.clause, formula, value)


def calculate_power_size(
    worksheet: SizingWorksheet, installation: Installation, items: Sequence[CountedLoad]
) -> Decimal:
    if installation.breaker:
        return worksheet.add_breaker_step(installation.breaker)
    ranked_input = worksheet.apply_ranking(to_input_groups(items))
    test_circuit_input = _sum_ranked_test_circuits(worksheet, items)
    scaled_size = worksheet.apply_scale(ranked_input - test_circuit_input, worksheet.rules.power)
    if not test_circuit_input:
        return scaled_size
    label = Text("試験用回路（容量による圧縮なし）を加算", "Plus test circuits, not scaled by size")
    return worksheet.add_sum_step(label, worksheet.plan.clause, scaled_size, test_circuit_input)


def _sum_ranked_test_circuits(worksheet: SizingWorksheet, items: Sequence[CountedLoad]) -> Decimal:
    """Return the input of the test circuits, weighted by their positions in the ranking."""
    if not any(item.load.wiring for item in items):
        return ZERO
    shares = require_rule(worksheet.rules.ranking).shares
    rank_percents = [share.percent for share in shares[:-1] for _ in range(int(share.width or 0))]
    value = ZERO
    for item in sorted(items, key=lambda item: item.item_input, reverse=True):
        item_percents, rank_percents = rank_percents[: item.count], rank_percents[item.count :]
        if item.load.wiring:
            percent_sum = sum(item_percents) + (item.count - len(item_percents)) * shares[-1].percent
            value += item.total_input / item.count * percent_sum / 100
    return value


def calculate_heating_size(
    worksheet: SizingWorksheet, installation: Installation, items: Sequence[CountedLoad]
) -> Decimal:
    if installation.breaker:
        return worksheet.add_breaker_step(installation.breaker)
    heater_input = sum_inputs(item for item in items if item.load.is_heater)
    if other_items := [item for item in items if not item.load.is_heater]:
        size = calculate_power_size(worksheet, installation, other_items)
        return worksheet.add_sum_step(HEATERS_AND_OTHERS_LABEL, worksheet.plan.clause, heater_input, size)
    return worksheet.add_step(TOTAL_INPUT_LABEL, worksheet.plan.clause, None, heater_input)


def get_load_power_factor(load: Load, rule: PowerFactorRule) -> int:
    if load.is_heater:
        return rule.heater
    return rule.with_capacitor if load.capacitor else rule.without_capacitor


def calculate_power_factor(worksheet: SizingWorksheet, items: Sequence[CountedLoad]) -> int:
    rule = require_rule(worksheet.rules.power_factor)
    if worksheet.basis == "breaker":
        percent, formula = rule.by_breaker, Text("契約主開閉器による場合", "Sized by the main breaker")
    else:
        input_by_factor = dict.fromkeys((rule.heater, rule.with_capacitor, rule.without_capacitor), ZERO)
        for item in items:
            input_by_factor[get_load_power_factor(item.load, rule)] += item.total_input
        weighted_sum = sum(factor * input_kw for factor, input_kw in input_by_factor.items())
        percent = round_to_int(Fraction(weighted_sum) / Fraction(sum_inputs(items)))
        terms = " + ".join(
            f"{format_number(input_kw)} × {factor}%"
            for factor, input_kw in input_by_factor.items()
            if input_kw
        )
        formula = to_verbatim_text(f"({terms}) ÷ {format_number(sum_inputs(items))}")
    label = Text("力率", "Power factor")
    worksheet.steps.append(SizingStep(label, rule.clause, formula, Decimal(percent), "%"))
    return percent


def calculate_sensor_percent(worksheet: SizingWorksheet, items: Sequence[CountedLoad]) -> int:
    """Return the percentage of the load that a snow sensor controls."""
    controlled_input = sum_inputs(item for item in items if item.load.snow_sensor)
    if not controlled_input:
        return 0
    percent = round_to_int(100 * Fraction(controlled_input) / Fraction(sum_inputs(items)))
    label = Text("検知制御装置付の割合", "Share under a snow sensor")
    formula = to_verbatim_text(f"{format_number(controlled_input)} ÷ {format_number(sum_inputs(items))}")
    worksheet.steps.append(SizingStep(label, worksheet.rules.sensor_clause, formula, Decimal(percent), "%"))
    return percent
