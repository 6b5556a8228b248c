"""Cautions and notes about an equipment proposal."""

from collections.abc import Iterator
from decimal import Decimal

from app.core.errors import Notice
from app.core.formatting import format_number
from app.core.i18n import Text, prefix_heading
from app.core.months import MONTHS_IN_YEAR
from app.features.equipment.changes import (
    GENERATION_FILE,
    Battery,
    ElectricCar,
    HeatPump,
    PeakCut,
    Solar,
    WaterHeater,
)
from app.features.equipment.proposals import EquipmentProposal, filter_changes

_BATTERY_WITHOUT_SOLAR_NOTICE = Notice(
    "battery-without-solar",
    Text(
        "太陽光発電がないため、蓄電池にためる電気がありません。既設か新設の太陽光発電を入力するか、使い方を変えてください。",
        "With no solar, the battery has nothing to store. Enter existing or new solar, or change its use.",
    ),
)
_NO_CHEAP_HOURS_NOTICE = Notice(
    "no-cheap-hours",
    Text(
        "今のプランには安い時間帯がないため、23時～7時に充電するものとしています。",
        "The present plan has no cheap hours, so the battery is taken to charge from 23:00 to 7:00.",
    ),
)
_MAX_PLAUSIBLE_MONTHLY_KM = 4000  # owners often give an annual distance
_IMPLAUSIBLE_DISTANCE_NOTICE = Notice(
    "far-for-a-month",
    Text(
        "1か月の走行距離としては長すぎるようです。1年分の距離ではありませんか。",
        "That is very far for one month. Is it a year's distance?",
    ),
)
_SOLAR_OVER_CONTRACT_TEMPLATE = Text(
    "パネルの容量が今のご契約（{kva} kVA相当）を超えるため、契約の変更や工事が必要な場合があります。",
    "The panels exceed the present contract of {kva} kVA, so a larger one or works may be needed.",
)
_EXISTING_EQUIPMENT_NOTICE = Notice(
    "existing-equipment",
    Text(
        "入力した使用量は、今ある設備を使ったうえで買った電気としています。自家消費の量は推計です。",
        "The usage entered is what is bought with the existing equipment in place. Own use is estimated.",
    ),
)
_SOLAR_NORMALS_NOTICE = Notice(
    "solar-normals",
    Text(
        "発電量は平年の日射量による推計で、積雪や影による減少は含みません。",
        "Generation is estimated from normal sunshine. Snow and shade are left out.",
    ),
)
_COARSE_GENERATION_NOTICE = Notice(
    "generation-spread",
    Text(
        "発電量のファイルは30分値ではないため、30分ごとの発電量は推計です。",
        "The generation file is not half-hourly, so each half hour's share of it is assumed.",
    ),
)
_NOTICES_BY_CHANGE_TYPE = {
    WaterHeater: Notice(
        "water-heater",
        Text(
            "給湯の電力量は標準的な使い方の推計で、実際より2割ほど多めに出ることがあります。ガスの基本料金は含みません。",
            "Hot water is estimated from standard use, and may run a fifth high. "
            "No gas standing charge is counted.",
        ),
    ),
    HeatPump: Notice(
        "heat-pump",
        Text(
            "暖房の効率は一般的なエアコンのもので、寒冷地仕様ではありません。",
            "The heating efficiency is that of an ordinary air conditioner, not a cold-climate one.",
        ),
    ),
    PeakCut: Notice(
        "peak-moved",
        Text(
            "上限を超える分は同じ月のほかの時間に移し、使用電力量は変わらないものとしています。",
            "What is over the ceiling moves to other hours of the same bill, so the energy stays the same.",
        ),
    ),
}
_SIMPLE_PAYBACK_NOTICE = Notice(
    "simple-payback",
    Text(
        "回収年数は今の電気料金が続くものとし、補助金、金利、点検・交換の費用、経年劣化は含みません。",
        "The payback takes today's prices to last, and leaves out grants, interest, upkeep and ageing.",
    ),
)
_YEAR_COMPLETED_TEMPLATE = Text(
    "1年あたりの効果と回収年数は、{count}か月分の使用量から、標準的な月別の割合で1年分を推計して求めています。",
    "The yearly saving and the payback are for a year estimated from the bills given ({count}), "
    "by a typical monthly shape.",
)


def iter_cautions(
    proposal: EquipmentProposal, contract_kva: Decimal | None, *, has_cheap_hours: bool
) -> Iterator[Notice]:
    items = proposal.items
    arrays = filter_changes((*proposal.existing_items, *items), Solar)
    if any(car.km_a_month > _MAX_PLAUSIBLE_MONTHLY_KM for car in filter_changes(items, ElectricCar)):
        yield _IMPLAUSIBLE_DISTANCE_NOTICE
    for battery in filter_changes(items, Battery):
        if battery.mode == "self-use" and not arrays:
            yield _BATTERY_WITHOUT_SOLAR_NOTICE
        if battery.mode == "cheap-hours" and battery.from_hour is None and not has_cheap_hours:
            yield _NO_CHEAP_HOURS_NOTICE
    if (
        contract_kva
        and filter_changes(items, Solar)
        and sum(array.kw or 0 for array in arrays) > contract_kva
    ):
        kva = format_number(round(contract_kva, 1))
        yield Notice("solar-over-contract", _SOLAR_OVER_CONTRACT_TEMPLATE.format(kva=kva))


def iter_notes(proposal: EquipmentProposal, bill_count: int, *, has_cost: bool) -> Iterator[Notice]:
    if proposal.existing_items:
        yield _EXISTING_EQUIPMENT_NOTICE
    solar_readings = [
        item.measured_generation
        for item in (*proposal.existing_items, *proposal.items)
        if isinstance(item.change, Solar)
    ]
    if any(readings is None for readings in solar_readings):
        yield _SOLAR_NORMALS_NOTICE
    if any(readings and readings.resolution != "30min" for readings in solar_readings):
        yield _COARSE_GENERATION_NOTICE
    for readings in filter(None, solar_readings):
        for warning in readings.warnings:
            yield Notice(warning.code, prefix_heading(GENERATION_FILE.label, warning.message))
    for change_type, notice in _NOTICES_BY_CHANGE_TYPE.items():
        if any(isinstance(item.change, change_type) for item in proposal.items):
            yield notice
    if has_cost:
        yield _SIMPLE_PAYBACK_NOTICE
    if has_cost and bill_count < MONTHS_IN_YEAR:
        yield Notice("scaled-to-a-year", _YEAR_COMPLETED_TEMPLATE.format(count=bill_count))
