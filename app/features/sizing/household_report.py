"""The stored result of kind "sizing-household" and its report. Only release 2.0 created this kind."""

from decimal import Decimal

from msgspec import Struct

from app.billing.result import Certainty
from app.cases.request_inputs import ContractSizeInput
from app.core.errors import Notice
from app.core.formatting import format_number, format_yen
from app.core.i18n import Text
from app.features.sizing.report_common import (
    DISCLAIMER,
    build_footnotes,
    build_terms_section,
    join_with_caveat,
)
from app.reports.models import ParagraphBlock, Report, ReportSection
from app.reports.table import TOTAL_LABEL, ReportTable, TableColumn, TableRow, build_sum_cells
from app.tariffs.clauses import format_clause

HOUSEHOLD_REPORT_TITLE = Text("契約容量のご提案", "Contract Size Advice")


class HomeAppliance(Struct, frozen=True):
    name: Text
    amperes: Decimal  # at 100 V
    count: int


class ContractSize(Struct, frozen=True):
    """One contract size, with the plan that offers it."""

    plan: str
    plan_name: Text
    amperes: Decimal  # capacity at 100 V
    label: Text
    contract: ContractSizeInput


class ContractSizeCost(Struct, frozen=True):
    size: ContractSize
    basic_yen: int
    total_yen: int
    saving_yen: int = 0  # against the selected size


class HouseholdRecommendation(
    Struct,
    frozen=True,
    kw_only=True,
    rename={"simultaneous_appliances": "running", "size_costs": "steps", "selected": "chosen"},
):
    simultaneous_appliances: tuple[HomeAppliance, ...]
    amperes: Decimal
    size_costs: tuple[ContractSizeCost, ...]  # smallest first
    selected: ContractSizeCost
    clause: str
    kwh: int  # per year
    revisions: tuple[Text, ...]
    certainty: Certainty
    assumptions: tuple[Notice, ...]


def build_household_report(recommendation: HouseholdRecommendation) -> Report:
    selected_size = recommendation.selected.size
    return Report(
        title=HOUSEHOLD_REPORT_TITLE,
        caption=Text("おすすめの契約　{plan}", "Recommended: {plan}").format(plan=selected_size.plan_name),
        headline=selected_size.label,
        sentence=join_with_caveat(
            recommendation.certainty,
            _describe_recommendation(recommendation),
            _describe_next_size(recommendation),
        ),
        certainty=recommendation.certainty,
        sections=[
            _build_size_comparison_section(recommendation),
            _build_appliances_section(recommendation),
            build_terms_section(recommendation.revisions),
        ],
        warnings=recommendation.assumptions,
        disclaimer=DISCLAIMER,
    )


def _describe_recommendation(recommendation: HouseholdRecommendation) -> Text:
    size = recommendation.selected.size
    if size.contract.is_blank():
        sentence = Text(
            "同時に使う電流は約{need} Aです。"
            "このエリアにアンペア契約はなく、あと{room} Aの余裕があるので、{plan}のままで足ります。",
            "You use about {need} A at once. "
            "This area has no ampere contracts: {plan} will do, with {room} A to spare.",
        )
    elif size.contract.kva:
        sentence = Text(
            "同時に使う電流は約{need} Aで、kVAの契約が必要です。"
            "{plan}の{size}なら、あと{room} Aの余裕があります。",
            "You use about {need} A at once, which needs a kVA contract. "
            "{size} on {plan} leaves {room} A to spare.",
        )
    else:
        sentence = Text(
            "同時に使う電流は約{need} Aです。{size}の契約で、あと{room} Aの余裕があります。",
            "You use about {need} A at once. A {size} contract leaves {room} A to spare.",
        )
    spare_amperes = format_number(size.amperes - recommendation.amperes)
    return sentence.format(
        need=format_number(recommendation.amperes), size=size.label, plan=size.plan_name, room=spare_amperes
    )


def _describe_next_size(recommendation: HouseholdRecommendation) -> Text | None:
    next_size = recommendation.size_costs[-1]
    if next_size.saving_yen >= 0:
        return None
    sentence = Text(
        "1つ上の{size}にすると、年間{more}高くなります。", "One step up, {size} costs {more} a year more."
    )
    return sentence.format(size=next_size.size.label, more=format_yen(-next_size.saving_yen))


def _build_size_comparison_section(recommendation: HouseholdRecommendation) -> ReportSection:
    def build_row(size_cost: ContractSizeCost) -> TableRow:
        spare_amperes = size_cost.size.amperes - recommendation.amperes
        template = Text("{a} A", "{a} A") if spare_amperes >= 0 else Text("{a} A 不足", "{a} A short")
        headroom = template.format(a=format_number(abs(spare_amperes)))
        cells = (
            size_cost.size.label,
            headroom,
            size_cost.basic_yen,
            size_cost.total_yen,
            -size_cost.saving_yen,
        )
        return TableRow(cells, "strong" if size_cost == recommendation.selected else "plain")

    columns = (
        TableColumn(Text("契約", "Size")),
        TableColumn(Text("余裕", "Headroom")),
        TableColumn(Text("基本料金", "Basic"), "number"),
        TableColumn(Text("電気料金", "Total"), "number"),
        TableColumn(Text("差額", "Change"), "signed"),
    )
    note = Text(
        "12か月分、年間{kwh:,} kWh での金額（円・税込）です。"
        "容量が不足すると、同時に使ったときにブレーカーが落ちます。",
        "In yen with tax, for twelve bills at {kwh:,} kWh in all. "
        "A contract that is short trips the breaker.",
    ).format(kwh=recommendation.kwh)
    title = Text("前後の契約との比較（年額）", "One step down and up, for a year")
    table = ReportTable(columns, list(map(build_row, recommendation.size_costs)))
    return ReportSection(title, [table, *build_footnotes([note])])


def _build_appliances_section(recommendation: HouseholdRecommendation) -> ReportSection:
    columns = (
        TableColumn(Text("家電", "Appliance")),
        TableColumn(Text("台数", "Count"), "number"),
        TableColumn(Text("電流 (A)", "Amperes"), "number"),
    )
    rows = [
        TableRow((appliance.name, appliance.count, appliance.amperes * appliance.count))
        for appliance in recommendation.simultaneous_appliances
    ]
    rows.append(TableRow((TOTAL_LABEL, None, *build_sum_cells(recommendation.amperes)), "total"))
    note = Text(
        "100V換算の電流です。契約の根拠：{clause}", "Currents are at 100 V. The contract is set by {clause}."
    ).format(clause=format_clause(recommendation.clause))
    blocks = (ReportTable(columns, rows), ParagraphBlock(note, small=True))
    return ReportSection(Text("同時に使う家電", "What runs at the same time"), blocks)
