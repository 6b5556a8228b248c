"""Temporary and snow supply at high voltage: the smaller of the sizes by loads and transformers."""

from collections.abc import Sequence
from decimal import Decimal

from app.core.errors import Notice
from app.core.formatting import format_number
from app.core.i18n import Text, to_verbatim_text
from app.core.money import ZERO
from app.features.sizing.conversion import KILO
from app.features.sizing.low_voltage import HEATERS_AND_OTHERS_LABEL, TOTAL_INPUT_LABEL
from app.features.sizing.request import CONNECTION, EXCLUDED, SERVES, Installation, Transformer
from app.features.sizing.result import SizingStep
from app.features.sizing.worksheet import (
    SPARE_EXCLUDED_LABEL,
    CountedLoad,
    SizingWorksheet,
    require_rule,
    sum_inputs,
    to_input_groups,
)
from app.tariffs.clauses import append_subclause

# The reason and the clause item for each kind of excluded transformer.
_EXCLUSION_REASONS = {
    **{id_: (reason, item) for (id_, reason), item in zip(EXCLUDED.choices, "イロハ", strict=True)},
    "spare": (SPARE_EXCLUDED_LABEL, "ニ"),
}
_TRANSFORMER_TOTAL_LABEL = Text("受電設備の総容量", "Total of the transformers")
_WITH_DIRECT_LOADS_LABEL = Text("受電設備と6kVの負荷の合計", "Transformers plus 6 kV loads")
_SWAPPED_V_BANK_WARNING = Notice(
    "uneven-v-order",
    Text(
        "変則V結線の電灯電力用の容量が、電力用より小さくなっています。入力が逆でないかご確認ください。",
        "In an uneven V bank the shared transformer is normally the larger. Check that they are not swapped.",
    ),
)


def calculate_high_voltage_size(
    worksheet: SizingWorksheet, installation: Installation, items: Sequence[CountedLoad]
) -> Decimal:
    size_by_loads = _calculate_size_by_loads(worksheet, installation, items) if items else None
    size_by_transformers = None
    if banks := _sum_bank_capacities(worksheet, installation.transformers):
        capacity = _calculate_receiving_capacity(worksheet, banks, items)
        size_by_transformers = worksheet.apply_scale(capacity, worksheet.rules.transformers)
    return _select_smaller_size(worksheet, size_by_loads, size_by_transformers)


def calculate_high_voltage_heating_size(
    worksheet: SizingWorksheet, installation: Installation, items: Sequence[CountedLoad]
) -> Decimal:
    heater_input = sum_inputs(item for item in items if item.load.is_heater)
    other_items = [item for item in items if not item.load.is_heater]
    size_by_loads = size_by_transformers = None
    if other_items:
        other_size = _calculate_size_by_loads(worksheet, installation, other_items)
        size_by_loads = worksheet.add_sum_step(
            HEATERS_AND_OTHERS_LABEL, worksheet.plan.clause, heater_input, other_size
        )
    elif items:
        size_by_loads = worksheet.add_step(TOTAL_INPUT_LABEL, worksheet.plan.clause, None, heater_input)
    if banks := _sum_bank_capacities(worksheet, installation.transformers):
        capacity = _calculate_receiving_capacity(worksheet, banks, items)
        size_by_transformers = capacity
        if other_items:
            size_by_transformers = _calculate_size_with_unscaled_heaters(worksheet, capacity, banks, items)
    return _select_smaller_size(worksheet, size_by_loads, size_by_transformers)


def _calculate_size_by_loads(
    worksheet: SizingWorksheet, installation: Installation, items: Sequence[CountedLoad]
) -> Decimal:
    groups = to_input_groups(item for item in items if not _is_lighting(item))
    if (lighting := list(filter(_is_lighting, items))) or installation.outlets:
        label = Text("電灯・小型機器（全部で1台）", "Lamps and small appliances, as one item")
        lighting_total = worksheet.sum_with_outlets(lighting, installation.outlets)
        worksheet.add_step(label, require_rule(worksheet.rules.ranking).clause, None, lighting_total)
        groups.append((int(lighting_total * KILO), 1))
    return worksheet.apply_scale(worksheet.apply_ranking(groups), worksheet.rules.power)


def _is_lighting(item: CountedLoad) -> bool:
    return item.load.is_lamp or item.load.lighting or item.load.plug_in


def _sum_bank_capacities(
    worksheet: SizingWorksheet, transformers: Sequence[Transformer]
) -> dict[str, Decimal]:
    """Return the counted capacity by the kind of load served, or `{}` if no transformer counts."""
    banks = {serves: ZERO for serves, _ in SERVES.choices}
    for bank in transformers:
        label = to_verbatim_text(bank.name) if bank.name else dict(CONNECTION.choices)[bank.connection]
        if bank.excluded:
            reason, item = _EXCLUSION_REASONS[bank.excluded]
            clause = append_subclause(require_rule(worksheet.rules.transformers).clause, item)
            worksheet.steps.append(SizingStep(label, clause, reason))
        else:
            kva, formula, clause = _calculate_bank_capacity(worksheet, bank)
            if bank.count > 1:
                kva, formula = kva * bank.count, f"({formula}) × {bank.count}"
            worksheet.steps.append(SizingStep(label, clause, to_verbatim_text(formula), kva, "kVA"))
            banks[bank.serves] += kva
            if bank.shared_kva < bank.kva and _SWAPPED_V_BANK_WARNING not in worksheet.warnings:
                worksheet.warnings.append(_SWAPPED_V_BANK_WARNING)
    return banks if any(banks.values()) else {}


def _calculate_bank_capacity(worksheet: SizingWorksheet, bank: Transformer) -> tuple[Decimal, str, str]:
    rule = require_rule(worksheet.rules.banks)
    unit_capacity_text = f"{format_number(bank.kva)} kVA"
    v_capacity, v_formula = bank.kva * 2 * rule.v_factor, f"{unit_capacity_text} × 2 × {rule.v_factor}"
    match bank.connection:
        case "delta" | "star":
            return bank.kva * 3, f"{unit_capacity_text} × 3", append_subclause(rule.clause, "(1)")
        case "v":
            return v_capacity, v_formula, append_subclause(rule.clause, "(2)")
        case "uneven-v":
            formula = f"{format_number(bank.shared_kva)} kVA − {unit_capacity_text} + {v_formula}"
            return bank.shared_kva - bank.kva + v_capacity, formula, append_subclause(rule.clause, "(3)")
    return bank.kva, unit_capacity_text, require_rule(worksheet.rules.transformers).clause


def _calculate_receiving_capacity(
    worksheet: SizingWorksheet, banks: dict[str, Decimal], items: Sequence[CountedLoad]
) -> Decimal:
    clause = require_rule(worksheet.rules.transformers).clause
    capacity = sum(banks.values(), ZERO)
    if direct_input := sum_inputs(item for item in items if item.load.high_voltage):
        return worksheet.add_sum_step(_WITH_DIRECT_LOADS_LABEL, clause, capacity, direct_input)
    return worksheet.add_step(_TRANSFORMER_TOTAL_LABEL, clause, None, capacity)


def _calculate_size_with_unscaled_heaters(
    worksheet: SizingWorksheet, capacity: Decimal, banks: dict[str, Decimal], items: Sequence[CountedLoad]
) -> Decimal:
    """Scale only the capacity that does not serve heaters.

    Heaters are allocated to their dedicated transformers first, and then to the shared ones.
    """
    heaters = [item for item in items if item.load.is_heater]
    direct_input = sum_inputs(item for item in heaters if item.load.high_voltage)
    remaining_input = max(sum_inputs(heaters) - direct_input - banks["heaters"], ZERO)
    heater_capacity = banks["heaters"] + min(remaining_input, banks["shared"]) + direct_input
    clause = append_subclause(worksheet.plan.clause, "(ロ)")
    label = Text("電熱負荷に対応する容量", "Capacity that serves heaters")
    worksheet.add_step(label, append_subclause(clause, "b"), None, heater_capacity)
    label = Text("それ以外の容量", "The other capacity")
    formula = f"{format_number(capacity)} − {format_number(heater_capacity)}"
    other_capacity = worksheet.add_step(
        label, append_subclause(clause, "a"), formula, capacity - heater_capacity
    )
    other_size = worksheet.apply_scale(other_capacity, worksheet.rules.transformers)
    return worksheet.add_sum_step(HEATERS_AND_OTHERS_LABEL, clause, heater_capacity, other_size)


def _select_smaller_size(
    worksheet: SizingWorksheet, size_by_loads: Decimal | None, size_by_transformers: Decimal | None
) -> Decimal:
    if size_by_transformers is None:
        return size_by_loads or ZERO
    if size_by_loads is None:
        message = Text(
            "負荷設備が未入力のため、受電設備だけで算定しています。"
            "負荷設備による値のほうが小さいことがあります。",
            "With no load list, the transformers alone decide. The loads may give a smaller size.",
        )
        worksheet.warnings.append(Notice("no-load-list", message))
        worksheet.basis = "transformers"
        return size_by_transformers
    if size_by_transformers < size_by_loads:
        worksheet.basis = "transformers"
    formula = Text("負荷設備 {loads}、受電設備 {banks}", "Loads {loads}, transformers {banks}")
    return worksheet.add_step(
        Text("いずれか小さい値", "The smaller of the two"),
        worksheet.plan.clause,
        formula.format(loads=format_number(size_by_loads), banks=format_number(size_by_transformers)),
        min(size_by_loads, size_by_transformers),
    )
