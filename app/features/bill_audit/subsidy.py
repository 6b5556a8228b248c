"""Find the run of subsidized billing months that contains a given month, or else the nearest."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby
from typing import Literal

from msgspec import Struct

from app.billing.dated_plan import find_request_plan
from app.billing.request import EstimateRequest
from app.core.formatting import format_price, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.money import truncate_to_int
from app.core.months import Month, add_months, to_month
from app.reports.analysis import Analysis, build_analysis_report
from app.reports.bill_tables import BILLING_MONTH_COLUMN
from app.reports.models import Report, ReportSection
from app.reports.table import ReportTable, TableColumn, TableRow
from app.scenarios.messages import (
    build_months_condition,
    build_plan_condition,
    describe_month_range,
    format_kwh,
)
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import MonthlyRate, get_subsidy_series
from app.usage.bands import calculate_billed_kwh

_SUBSIDY_HEADLINES = {
    "running": Text("{last}まで", "Until {last}"),
    "coming": Text("次は{all}", "Next: {all}"),
    "over": Text("{last}で終了", "Ended with {last}"),
    "none": Text("対象外", "Not covered"),
}

SubsidyStage = Literal["running", "coming", "over", "none"]


class SubsidyMonth(Struct, frozen=True):
    month: Month
    unit_price: Decimal
    yen: int | None  # the bill reduction, if the usage is known


class SubsidyOutlook(Analysis, frozen=True, kw_only=True, rename={"stage": "standing"}):
    stage: SubsidyStage  # as of the requested billing month
    months: tuple[SubsidyMonth, ...]

    title = Text("国の補助のご案内", "The Government Subsidy")

    @property
    def is_valid(self) -> bool:
        return bool(self.months) != (self.stage == "none")


def build_subsidy_outlook(request: EstimateRequest, catalog: Catalog) -> SubsidyOutlook:
    """Return the subsidy outlook as of the first bill of `request`. Usage is optional."""
    period, current_plan = request.periods[0], find_request_plan(request, catalog)
    current_month, kwh = period.billing_month or to_month(period.reading), calculate_billed_kwh(period)
    series = catalog.monthly_rates.get_series(
        get_subsidy_series(current_plan.get_adjustments(request.contract).voltage)
    )
    run = _select_run([rate for _, rate in sorted(series.items()) if rate.value], current_month)
    stage = _determine_stage(run, current_month)
    months = tuple(
        SubsidyMonth(
            monthly_rate.month, monthly_rate.value, truncate_to_int(monthly_rate.value * kwh) if kwh else None
        )
        for monthly_rate in run
    )
    sentences = [
        *_describe_subsidy_period(stage, months, current_month),
        *_describe_subsidy_amount(stage, months, current_month, kwh),
    ]
    if run and (add_months(run[-1].month, 1) not in series or stage == "over"):
        sentences.append(
            Text("その後の補助については、まだ確認できておりません。", "We know of none after that.")
        )
    is_unconfirmed = any(monthly_rate.unconfirmed for monthly_rate in run)
    if is_unconfirmed:
        sentences.append(
            Text("予定ですので、変わる場合がございます。", "This is as planned, and may change.")
        )
    return SubsidyOutlook(
        plan=request.plan,
        conditions=(build_plan_condition(request, current_plan), build_months_condition([current_month])),
        stage=stage,
        months=months,
        certainty="assumed" if is_unconfirmed else "firm",
        sentence=join_texts(sentences, SENTENCE_SEPARATOR),
    )


def _select_run(rates: list[MonthlyRate], current_month: Month) -> list[MonthlyRate]:
    """Return the first run of consecutive `rates` that has not ended by `current_month`, or else the last."""
    run: list[MonthlyRate] = []
    for rate in rates:
        if run and rate.month != add_months(run[-1].month, 1):
            if run[-1].month >= current_month:
                break
            run = []
        run.append(rate)
    return run


def _determine_stage(run: list[MonthlyRate], current_month: Month) -> SubsidyStage:
    if not run:
        return "none"
    if run[-1].month < current_month:
        return "over"
    return "coming" if run[0].month > current_month else "running"


def _describe_subsidy_period(
    stage: SubsidyStage, months: tuple[SubsidyMonth, ...], current_month: Month
) -> Iterator[Text]:
    if stage == "none":
        yield Text(
            "このご契約は、国の補助の対象ではありません。", "This contract gets no government subsidy."
        )
        return
    template = {
        "running": Text("国の補助は、{last}のご請求までです。", "The subsidy runs until the bill of {last}."),
        "coming": Text(
            "{now}には国の補助はなく、次は{first}から{last}のご請求までです。",
            "The bill of {now} has no subsidy. The next runs from {first} until {last}.",
        ),
        "over": Text(
            "国の補助は、{last}のご請求で終了しました。", "The subsidy ended with the bill of {last}."
        ),
    }[stage]
    yield template.format(
        now=describe_month_range([current_month]),
        first=describe_month_range([months[0].month]),
        last=describe_month_range([months[-1].month]),
    )


def _describe_subsidy_amount(
    stage: SubsidyStage, months: tuple[SubsidyMonth, ...], current_month: Month, kwh: int
) -> Iterator[Text]:
    relevant_months = (
        months[-1:]
        if stage == "over"
        else [subsidy_month for subsidy_month in months if subsidy_month.month >= current_month]
    )
    phrases = []
    template = Text("{months}が1kWhあたり{price}円", "{price} yen a kWh for {months}")
    for unit_price, group in groupby(relevant_months, lambda subsidy_month: subsidy_month.unit_price):
        month_range = describe_month_range([subsidy_month.month for subsidy_month in group])
        phrases.append(template.format(months=month_range, price=format_price(unit_price)))
    if not phrases:
        return
    sentence_template = (
        Text("補助額は、{parts}でした。", "It was {parts}.")
        if stage == "over"
        else Text("補助額は、{parts}です。", "It is {parts}.")
    )
    yield sentence_template.format(parts=join_texts(phrases, Text("、", ", and ")))
    if (last_month_yen := relevant_months[-1].yen) is not None:
        template = Text(
            "{kwh}のご使用ですと、補助がなくなった月は、その分{yen}ほど上がります。",
            "On {kwh}, the first bill without it is about {yen} higher for that.",
        )
        yield template.format(kwh=format_kwh(kwh), yen=format_yen(last_month_yen))


def build_subsidy_report(outlook: SubsidyOutlook) -> Report:
    columns = [BILLING_MONTH_COLUMN, TableColumn(Text("補助（円/kWh）", "Subsidy (yen/kWh)"), "price")]
    if any(subsidy_month.yen is not None for subsidy_month in outlook.months):
        columns.append(TableColumn(Text("同じご使用量での補助額（円）", "On the same usage (yen)"), "number"))
    rows = [
        TableRow((subsidy_month.month, subsidy_month.unit_price, subsidy_month.yen)[: len(columns)])
        for subsidy_month in outlook.months
    ]
    months = [subsidy_month.month for subsidy_month in outlook.months]
    month_ranges = (
        {"last": describe_month_range(months[-1:]), "all": describe_month_range(months)} if months else {}
    )
    section = ReportSection(Text("月ごとの補助", "By bill"), [ReportTable(columns, rows, key="main")])
    return build_analysis_report(
        outlook,
        caption=Text("国の補助", "The government subsidy"),
        headline=_SUBSIDY_HEADLINES[outlook.stage].format(**month_ranges),
        sections=[section] if rows else [],
    )
