"""The sentences and the table that compare low and high voltage."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from app.core.errors import Notice
from app.core.formatting import format_number, format_yen
from app.core.i18n import Text, append_parenthetical, join_texts, prefix_heading
from app.core.months import to_month
from app.features.sizing.report_common import (
    PLUS_SEPARATOR,
    build_footnotes,
    describe_contract,
    describe_entered_prices,
    describe_sized_contract,
)
from app.features.sizing.site_contract import KWH, SizedContract
from app.features.sizing.voltage import (
    CUBICLE,
    DEMAND,
    HIGH_VOLTAGE,
    INSPECTION,
    LIFE,
    LOW_VOLTAGE,
    VoltageComparison,
)
from app.reports.models import KeyValueBlock, ReportSection
from app.reports.table import ReportTable, TableColumn, TableRow
from app.scenarios.messages import describe_month_range
from app.scenarios.models import Cost
from app.scenarios.saving_text import describe_saving
from app.tariffs.clauses import format_clause
from app.tariffs.rules.basic import POWER_FACTOR

VOLTAGE_TITLE = Text("低圧と高圧の比較", "Low or high voltage")


def describe_voltages(comparison: VoltageComparison, contracts: Sequence[SizedContract]) -> Iterator[Text]:
    """Yield the sentences to read aloud: which side the terms allow, the saving and the payback."""
    combined, saving = comparison.combined, comparison.saving
    if combined.is_over_limit:
        template = Text(
            "電灯と動力で{kw} kWとなり、{limit} kW以上のため、原則として低圧では契約できず、高圧になります。",
            "Lighting and power come to {kw} kW. From {limit} kW, supply is as a rule at high voltage only.",
        )
    else:
        template = Text(
            "電灯と動力で{kw} kWとなり、{limit} kW未満のため、低圧で契約できます。高圧は協議によります。",
            "Lighting and power come to {kw} kW. Below {limit} kW, low voltage is allowed, "
            "and high voltage only by agreement.",
        )
    yield template.format(kw=format_number(combined.kw), limit=combined.below_kw)
    if saving is None:
        yield _describe_missing_inputs(comparison, contracts)
        return
    yield from describe_saving(
        append_parenthetical(HIGH_VOLTAGE, Text("保安点検込み", "with inspections")), saving
    )
    if not saving.investment_yen:
        return
    if saving.payback_years is not None:
        template = Text(
            "キュービクルの{yen}は、{payback}年で回収できます。",
            "The cubicle, {yen}, pays back in {payback} years.",
        )
    else:
        template = Text(
            "キュービクルの{yen}は、耐用年数の{life}年では回収できません。",
            "The cubicle, {yen}, does not pay back within its life of {life} years.",
        )
    yield template.format(
        yen=format_yen(saving.investment_yen),
        payback=saving.payback_years,
        life=comparison.parameters[LIFE.name],
    )


def _describe_missing_inputs(comparison: VoltageComparison, contracts: Sequence[SizedContract]) -> Text:
    labels = [KWH.label.to_lowercase()] * any(not contract.is_usage_known for contract in contracts)
    names = [describe_contract(contract) for contract in contracts if contract.prices.is_incomplete]
    names += [HIGH_VOLTAGE] * comparison.prices.is_incomplete
    labels += [Text("{name}の単価", "unit prices ({name})").format(name=name) for name in names]
    if not labels:
        return Text(
            "低圧の料金を計算できないため、比べられません。", "The low-voltage bills cannot be priced."
        )
    template = Text("料金を比べるには、{inputs}が必要です。", "To compare the bills, we need: {inputs}.")
    return template.format(inputs=join_texts(labels))


def list_high_voltage_conditions(comparison: VoltageComparison) -> tuple[Notice, ...]:
    """Return what must accompany the high-voltage contract's bills, as long as its size is unchanged."""
    parameters = comparison.parameters
    costs = Text(
        "高圧では電気料金のほかに、キュービクル（{cubicle}）と保安点検（月{inspection}）の費用を見込みます。",
        "Besides the bills, allow {cubicle} for the cubicle and {inspection} a month for inspections.",
    ).format(cubicle=format_yen(parameters[CUBICLE.name]), inspection=format_yen(parameters[INSPECTION.name]))
    demand = Text(
        "高圧の契約電力は、実際の最大需要電力で決まります。ここでは{kw} kW、力率{factor}%としています。",
        "At high voltage, the contract power follows the metered demand. "
        "It is taken as {kw} kW, at a power factor of {factor}%.",
    ).format(kw=f"{parameters[DEMAND.name]:,}", factor=parameters[POWER_FACTOR.name])
    return Notice("high-voltage-costs", costs), Notice("demand-assumed", demand)


def describe_high_voltage_contract(comparison: VoltageComparison) -> Text:
    template = Text("{plan} {kw:,} kW", "{plan} {kw:,} kW")
    return template.format(plan=comparison.plan_name, kw=comparison.parameters[DEMAND.name])


def build_voltage_section(comparison: VoltageComparison, contracts: Sequence[SizedContract]) -> ReportSection:
    statuses = [Text("契約できます", "Allowed"), Text("原則不可", "Not as a rule")]
    if comparison.combined.is_over_limit:
        statuses.reverse()
    costs = (comparison.low_cost, comparison.high_cost)

    def build_cost_row(label: Text, get_yen: Callable[[Cost], int]) -> TableRow:
        return TableRow((label, *(get_yen(cost) if cost else "—" for cost in costs)))

    rows = [
        TableRow((Text("約款の定め", "Under the terms"), *statuses), "strong"),
        build_cost_row(Text("基本料金", "Basic charge"), lambda cost: cost.basic),
        build_cost_row(
            Text("電力量料金など", "Energy and the rest"),
            lambda cost: cost.energy + cost.excess + cost.yearly_floor,
        ),
        build_cost_row(Text("保安点検", "Inspections"), lambda cost: cost.upkeep),
        replace(
            build_cost_row(Text("1年間の合計", "A year, in all"), lambda cost: cost.total_yen), style="total"
        ),
        TableRow((Text("キュービクル（初期費用）", "Cubicle, once"), 0, comparison.parameters[CUBICLE.name])),
    ]
    columns = (TableColumn(""), TableColumn(LOW_VOLTAGE, "number"), TableColumn(HIGH_VOLTAGE, "number"))
    sides = KeyValueBlock(
        [
            (LOW_VOLTAGE, join_texts(map(describe_sized_contract, contracts), PLUS_SEPARATOR)),
            (HIGH_VOLTAGE, describe_high_voltage_contract(comparison)),
        ]
    )
    blocks = [sides, ReportTable(columns, rows), *build_footnotes(list(_generate_notes(comparison)))]
    return ReportSection(VOLTAGE_TITLE, blocks)


def _generate_notes(comparison: VoltageComparison) -> Iterator[Text]:
    months = [to_month(date.fromisoformat(period.reading)) for period in comparison.request.periods]
    yield Text(
        "{months}の金額（円・税込）で、各月の時点の料金表によります。{limit} kWの基準：{clause}。",
        "In yen with tax, for {months}, each on the rates of its date. The {limit} kW limit: {clause}.",
    ).format(
        months=describe_month_range(months),
        limit=comparison.combined.below_kw,
        clause=format_clause(comparison.combined.clause),
    )
    yield list_high_voltage_conditions(comparison)[1].message
    if comparison.prices.is_in_use and not comparison.prices.is_incomplete:
        yield prefix_heading(HIGH_VOLTAGE, describe_entered_prices(comparison.prices))
    if labels := [field.label for field in (CUBICLE, INSPECTION) if field.name in comparison.assumed_names]:
        yield Text(
            "{labels}は規模による概算です。工事店や保安法人の見積りでご確認ください。",
            "{labels}: a rough figure for this size, to be confirmed by a contractor's quotation.",
        ).format(labels=join_texts(labels))
