"""Build the report for an equipment analysis."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from msgspec.structs import replace

from app.billing.certainty import LIKELY_RANGE, MARKET_RISK
from app.billing.result import Estimate, InputCondition
from app.core.errors import Notice
from app.core.formatting import format_number, format_yen
from app.core.i18n import Text, append_parenthetical, prefix_heading, to_verbatim_text
from app.features.equipment.result import (
    AFTER_LABEL,
    BEFORE_LABEL,
    CONTRACT_ENLARGED,
    EquipmentAnalysis,
    ProposalOutcome,
    SampleDay,
    SizeSweep,
)
from app.features.equipment.sentence import describe_outcome
from app.reports.charts import ChartAnnotation, ChartSeries, MonthAxis, NumberAxis, SeriesChart, TimeOfDayAxis
from app.reports.models import (
    RESTRICTIONS_TITLE,
    BulletListBlock,
    ChartBlock,
    HeadingBlock,
    KeyValueBlock,
    ParagraphBlock,
    Report,
    ReportBlock,
    ReportSection,
)
from app.reports.table import TOTAL_LABEL, CellValue, ReportTable, TableColumn, TableRow, build_sum_cells
from app.scenarios.basis import BASIS, BASIS_NAMES
from app.scenarios.messages import deduplicate_notices, describe_month_range, join_with_disclaimer
from app.scenarios.outlook import build_outlook_section

_MAX_PLOTTED_PAYBACK_YEARS = 60  # a longer payback would flatten the chart

_SAVING_LABEL, _PAYBACK_LABEL = Text("おトク額", "Saving"), Text("回収年数", "Payback, years")
_NO_PAYBACK_LABEL = Text("回収できません", "Never")
_SALES_LABEL, _FUEL_LABEL = Text("売電収入", "Sales"), Text("燃料代の減少", "Fuel no longer bought")
_SALES_CHANGE_LABEL = Text("売電収入の増減", "Change in sales")
_EXTRA_CHARGES_LABEL = Text("契約超過金などの減少", "Lower excess and floor charges")
_CONTRACT_POWER_HEADINGS = (Text("契約kW（前）", "kW before"), Text("契約kW（後）", "kW after"))
_OUTLOOK_TITLE = Text(
    "燃料・市場価格が動いた場合（売電収入などを差し引いた円）",
    "If fuel and market prices move (yen, net of income)",
)
_YEARS_UNIT = Text("年", "years")


def build_equipment_report(result: EquipmentAnalysis) -> Report:
    """Build the report. The screen details only the featured alternative; print details all of them."""
    featured_outcome, has_alternatives = result.outcomes[result.featured_index], len(result.outcomes) > 1
    months, saving = [month.month for month in featured_outcome.months], featured_outcome.saving.total
    if featured_outcome.running_cost_text:
        months, saving = months[:1], featured_outcome.months[0].saving.total
    caption = Text("{name}のおトク額（{bills}）", "{name}: saving ({bills})")
    if saving < 0:
        caption = Text("{name}で増える費用（{bills}）", "{name}: extra cost ({bills})")
    sections = [_build_summary_section(result)]
    if not has_alternatives and (chart_blocks := _build_monthly_chart_blocks(featured_outcome)):
        sections.insert(0, ReportSection("", chart_blocks))
    for alternative in result.outcomes:
        details = _build_detail_sections(alternative, result.baseline_estimate, has_alternatives)
        sections += (
            details
            if alternative is featured_outcome
            else [replace(section, media=section.media - {"screen"}) for section in details]
        )
    return Report(
        title=EquipmentAnalysis.title,
        caption=caption.format(
            name=_prefix_option_number(result, featured_outcome, featured_outcome.name),
            bills=describe_month_range(months),
        ),
        headline=format_yen(abs(saving)),
        sentence=join_with_disclaimer(describe_outcome(featured_outcome), result.certainty),
        certainty=result.certainty,
        cautions=[notice.message for notice in featured_outcome.cautions],
        conditions=[*result.baseline_estimate.conditions, *_iter_conditions(result)],
        sections=sections,
        warnings=deduplicate_notices(_iter_warnings(result)),
        notes=[notice.message for notice in deduplicate_notices(_iter_notes(result, featured_outcome))],
    )


def _prefix_option_number(result: EquipmentAnalysis, outcome: ProposalOutcome, text: Text) -> Text:
    numbered_text = Text("案{n} {words}", "Option {n}, {words}").format(n=outcome.number, words=text)
    return numbered_text if len(result.outcomes) > 1 else text


def _iter_conditions(result: EquipmentAnalysis) -> Iterator[InputCondition]:
    if result.basis:
        yield InputCondition(BASIS.label, BASIS_NAMES[result.basis])
    for outcome in result.outcomes:
        for condition in outcome.changes:
            yield replace(condition, label=_prefix_option_number(result, outcome, condition.label))


def _build_summary_section(result: EquipmentAnalysis) -> ReportSection:
    outcomes, rows = result.outcomes, []

    def add_row(
        label: Text,
        get_value: Callable[[ProposalOutcome], CellValue],
        *,
        strong: bool = False,
        always: bool = False,
    ) -> None:
        cells = [get_value(outcome) for outcome in outcomes]
        if always or any(cells):
            rows.append(TableRow((label, *cells), "total" if strong else "plain"))

    add_row(
        Text("導入前の電気料金", "Bills before"), lambda _: result.baseline_estimate.total_yen, always=True
    )
    add_row(
        Text("導入後の電気料金", "Bills after"), lambda outcome: outcome.estimate_after.total_yen, always=True
    )
    reduction_label = Text("買う電気の減少（自家消費など）", "Less energy bought (own use)")
    change_label = Text("買う電気の増減（マイナスは負担増）", "Energy bought (minus is a cost)")
    add_row(
        change_label if any(outcome.saving.energy < 0 for outcome in outcomes) else reduction_label,
        lambda outcome: outcome.saving.energy,
    )
    add_row(Text("基本料金の減少", "Lower basic charge"), lambda outcome: outcome.saving.basic)
    add_row(_EXTRA_CHARGES_LABEL, lambda outcome: outcome.saving.extra_charges)
    has_existing_sales = any(outcome.sold_before_kwh for outcome in outcomes)
    add_row(_SALES_CHANGE_LABEL if has_existing_sales else _SALES_LABEL, lambda outcome: outcome.saving.sales)
    add_row(_FUEL_LABEL, lambda outcome: outcome.saving.fuel)
    add_row(_SAVING_LABEL, lambda outcome: outcome.saving.total, strong=True, always=True)
    if any(len(set(outcome.yearly_yen)) > 1 for outcome in outcomes):
        add_row(
            Text("長期的な1年あたりのおトク額", "A year's saving in the long run"),
            lambda outcome: outcome.yearly_yen[-1],
        )
    add_row(Text("導入費用", "Cost"), lambda outcome: outcome.cost_yen)
    add_row(_PAYBACK_LABEL, lambda outcome: _get_payback_cell(outcome, outcome.payback_years))
    add_row(Text("発電量（kWh）", "Generated, kWh"), lambda outcome: outcome.generated_kwh or None)
    add_row(
        Text("うち売電（kWh）", "Of which sold, kWh"),
        lambda outcome: outcome.sold_kwh if outcome.generated_kwh else None,
    )
    add_row(Text("導入前の売電（kWh）", "Sold before, kWh"), lambda outcome: outcome.sold_before_kwh or None)
    if any(outcome.cheapest_plan for outcome in outcomes):
        rows.append(
            TableRow((Text("最も安いプランに替えた場合", "On the cheapest plan that fits"),), "group")
        )
        add_row(
            _SAVING_LABEL,
            lambda outcome: (
                outcome.cheapest_plan.saving_yen if outcome.cheapest_plan else outcome.saving.total
            ),
            always=True,
        )
        add_row(
            _PAYBACK_LABEL,
            lambda outcome: _get_payback_cell(outcome, (outcome.cheapest_plan or outcome).payback_years),
        )
    titles = [Text("案{n}", "Option {n}").format(n=outcome.number) for outcome in outcomes]
    columns = [
        TableColumn(title, "number") for title in (titles if len(titles) > 1 else [Text("試算", "Estimate")])
    ]
    blocks: list[ReportBlock] = [ReportTable([TableColumn(""), *columns], rows)]
    if lines := list(_describe_alternatives(result)):
        blocks.append(BulletListBlock(lines))
    return ReportSection(Text("導入の効果（円）", "What it comes to, in yen"), blocks)


def _get_payback_cell(outcome: ProposalOutcome, years: Decimal | None) -> CellValue:
    if outcome.cost_yen is None:
        return None
    return _NO_PAYBACK_LABEL if years is None else years


def _describe_alternatives(result: EquipmentAnalysis) -> Iterator[Text]:
    """Yield the name of each column's alternative, with its cheapest plan if there is one."""
    template = Text("最も安いプランは{plan}", "the cheapest plan is {plan}")
    for outcome in result.outcomes:
        name = _prefix_option_number(result, outcome, outcome.name)
        if outcome.cheapest_plan:
            yield prefix_heading(name, template.format(plan=outcome.cheapest_plan.name))
        elif len(result.outcomes) > 1:
            yield name


def _build_detail_sections(
    outcome: ProposalOutcome, baseline_estimate: Estimate, has_alternatives: bool
) -> list[ReportSection]:
    def build_section(title: Text, blocks: Sequence[ReportBlock], collapsed: bool = False) -> ReportSection:
        return ReportSection(
            append_parenthetical(title, outcome.name) if has_alternatives else title,
            blocks,
            collapsed=collapsed,
            appendix=has_alternatives,
        )

    chart_blocks = _build_monthly_chart_blocks(outcome) if has_alternatives else []
    size_title_template = Text("{name}の容量と回収年数", "{name}: payback against size")
    sections = [
        *(
            build_section(size_title_template.format(name=sweep.name), _build_size_blocks(sweep))
            for sweep in outcome.size_sweeps
        ),
        build_section(
            Text("1日の買う電気", "Power bought through the day"),
            list(map(_build_day_chart, outcome.sample_days)),
        ),
        build_section(
            Text("月ごとの電気料金", "By month"),
            [*chart_blocks, _build_monthly_table(outcome, baseline_estimate)],
        ),
    ]
    if outcome.outlook:
        outlook_section = build_outlook_section(outcome.outlook)
        sections.append(build_section(_OUTLOOK_TITLE, outlook_section.blocks, collapsed=True))
    if outcome.cheapest_plan and outcome.cheapest_plan.catches:
        restriction_blocks = (
            HeadingBlock(outcome.cheapest_plan.name),
            BulletListBlock(outcome.cheapest_plan.catches),
        )
        sections.append(ReportSection(RESTRICTIONS_TITLE, restriction_blocks, collapsed=True))
    if outcome.assumptions:
        facts = KeyValueBlock(
            [
                (assumption.label, append_parenthetical(assumption.value, assumption.source))
                for assumption in outcome.assumptions
            ]
        )
        sections.append(build_section(Text("計算に使った標準値", "Defaults used"), [facts], collapsed=True))
    return sections


def _build_monthly_chart_blocks(outcome: ProposalOutcome) -> list[ReportBlock]:
    months = outcome.months
    if len(months) == 1 and outcome.is_year_completed:  # a result of an earlier release keeps its chart
        return []
    chart = SeriesChart(
        Text("導入前と導入後の、月ごとの電気料金", "The bills by month, before and after"),
        MonthAxis(tuple(month.month for month in months)),
        (
            ChartSeries(BEFORE_LABEL, tuple(month.before_yen for month in months), "bar", color=1),
            ChartSeries(AFTER_LABEL, tuple(month.after_yen for month in months), "bar", color=0),
        ),
    )
    return [ChartBlock(chart, 40)]


def _build_monthly_table(outcome: ProposalOutcome, baseline_estimate: Estimate) -> ReportTable:
    months = outcome.months
    amounts_by_title = {
        BEFORE_LABEL: [month.before_yen for month in months],
        AFTER_LABEL: [month.after_yen for month in months],
        Text("超過金など", "Excess saved"): [month.saving.extra_charges for month in months],
        _SALES_CHANGE_LABEL if outcome.sold_before_kwh else _SALES_LABEL: [
            month.saving.sales for month in months
        ],
        Text("燃料代", "Fuel saved"): [month.saving.fuel for month in months],
        _SAVING_LABEL: [month.saving.total for month in months],
    }
    amounts_by_title = {
        title: amounts
        for title, amounts in amounts_by_title.items()
        if any(amounts) or title in (BEFORE_LABEL, AFTER_LABEL, _SAVING_LABEL)
    }
    sizes = [
        [bill.contract_size for bill in estimate.bills]
        for estimate in (baseline_estimate, outcome.estimate_after)
    ]
    # A caution states an enlarged contract, whose size may be in another unit.
    is_enlarged = any(caution.code == CONTRACT_ENLARGED for caution in outcome.cautions)
    shows_sizes = sizes[0] != sizes[1] and len(sizes[0]) == len(months) and not is_enlarged
    sizes_by_title = dict(zip(_CONTRACT_POWER_HEADINGS, sizes, strict=True)) if shows_sizes else {}
    row_values = zip(
        (month.month for month in months), *amounts_by_title.values(), *sizes_by_title.values(), strict=True
    )
    return ReportTable(
        [
            TableColumn(Text("請求月", "Bill"), "month"),
            *(TableColumn(title, "number") for title in (*amounts_by_title, *sizes_by_title)),
        ],
        [
            *map(TableRow, row_values),
            TableRow((TOTAL_LABEL, *build_sum_cells(*map(sum, amounts_by_title.values()))), "total"),
        ],
    )


def _build_day_chart(day: SampleDay) -> ChartBlock:
    series = [
        ChartSeries(BEFORE_LABEL, day.before, "step", color=1),
        ChartSeries(AFTER_LABEL, day.after, "step", color=0),
    ]
    if any(day.generated):
        series.insert(0, ChartSeries(Text("発電", "Generated"), day.generated, "area", color=1))
    chart = SeriesChart(day.title, TimeOfDayAxis(), tuple(series), to_verbatim_text("kW"), title=day.title)
    return ChartBlock(chart, 40)


def _build_size_blocks(sweep: SizeSweep) -> list[ReportBlock]:
    if (best_point := sweep.best_point) is None or best_point.payback_years is None:
        template = Text("この設備の費用は、どの容量でも回収できません。", "It pays back at no size.")
        if sweep.life_years:
            template = Text(
                "この設備の費用は、どの容量でも、使える年数の目安の{years}年では回収できません。",
                "At no size does it pay back within its life of about {years} years.",
            )
        return [ParagraphBlock(template.format(years=sweep.life_years))]
    size = f"{format_number(best_point.size)} {sweep.unit}"
    sentence = Text(
        "この設備の費用を最も早く回収できるのは{size}で、約{years}年です（費用{cost}）。",
        "{size} pays back soonest, in about {years} years, on its own cost of {cost}.",
    ).format(size=size, years=best_point.payback_years, cost=format_yen(best_point.cost_yen))
    max_years = max(Decimal(_MAX_PLOTTED_PAYBACK_YEARS), 2 * best_point.payback_years)
    years = tuple(
        None if point.payback_years is None or point.payback_years > max_years else float(point.payback_years)
        for point in sweep.points
    )
    chart = SeriesChart(
        sentence,
        NumberAxis(tuple(float(point.size) for point in sweep.points), to_verbatim_text(sweep.unit)),
        (ChartSeries(_PAYBACK_LABEL, years, "line"),),
        _YEARS_UNIT,
        (ChartAnnotation(float(best_point.size), float(best_point.payback_years), to_verbatim_text(size)),),
    )
    return [ParagraphBlock(sentence), ChartBlock(chart, 45)]


def _iter_warnings(result: EquipmentAnalysis) -> Iterator[Notice]:
    """Yield the warnings, without likely ranges, whose total would be ambiguous.

    The market risk is included only for the featured alternative.
    """
    for estimate in (result.baseline_estimate, *(outcome.estimate_after for outcome in result.outcomes)):
        yield from (
            warning for warning in estimate.warnings if warning.code not in (LIKELY_RANGE, MARKET_RISK)
        )
    featured_warnings = result.outcomes[result.featured_index].estimate_after.warnings
    yield from (warning for warning in featured_warnings if warning.code == MARKET_RISK)


def _iter_notes(result: EquipmentAnalysis, featured_outcome: ProposalOutcome) -> Iterator[Notice]:
    for outcome in result.outcomes:
        yield from (caution for caution in outcome.cautions if caution not in featured_outcome.cautions)
        yield from outcome.notes
