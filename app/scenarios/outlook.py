"""What coming bills would cost at cheap, present and dear fuel and market prices.

`Outlook` is stored in saved results, so a new field needs a default.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from app.billing.likely_range import PriceBasis
from app.billing.market_risk import build_market_risk_notices
from app.billing.price_paths import PastYear, PriceLevel, build_path_catalog, find_fuel_year, find_market_year
from app.billing.result import Estimate
from app.billing.segment import Segment
from app.core.formatting import format_month, format_yen, format_yen_range
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.reports.models import ParagraphBlock, ReportSection
from app.reports.table import ReportTable, TableColumn, TableRow
from app.scenarios.pricing import PricedContract, PricedScenario
from app.tariffs.catalog import Catalog

_LEVEL_NAMES = {
    "cheap": Text("安い年", "Cheap"),
    "present": Text("現在の水準", "Present"),
    "dear": Text("高い年", "Dear"),
}
_FUEL_YEAR_TEMPLATE = Text("燃料価格は{first}分～{last}分", "fuel as on the bills of {first} to {last}")
_MARKET_YEAR_TEMPLATE = Text("市場価格は{first}～{last}", "the market as in {first} to {last}")
_BEYOND_RANGE_MESSAGE = Text(
    "見込みの幅は通常の値動きによるもので、このような高騰は含みません。",
    "The likely range covers ordinary price movements, not such a surge.",
)
_WITHIN_RANGE_MESSAGE = Text(
    "見込みの幅には、このほかの仮定による差も含みます。", "The likely range allows for other assumptions too."
)
_FITTED_MESSAGE = Text(
    "調整単価は、過去の公表単価と燃料・市場価格の関係から推計しています。",
    "The adjustment is estimated from how its published prices have followed fuel and the market.",
)


class OutlookRow(Struct, frozen=True):
    level: Literal["cheap", "present", "dear"]
    source: Text | None  # names the past years that the prices come from
    costs_yen: tuple[int, ...]  # of each scenario
    is_fitted: bool = False  # an adjustment is estimated from its past unit prices


class Outlook(Struct, frozen=True):
    names: tuple[Text, ...]  # of the scenarios
    rows: tuple[OutlookRow, ...]  # from cheap to dear

    @property
    def is_valid(self) -> bool:
        return bool(self.rows) and all(len(row.costs_yen) == len(self.names) for row in self.rows)


def calculate_outlook(scenarios: Sequence[PricedScenario], catalog: Catalog) -> Outlook | None:
    """Return the cost of each of `scenarios` on each price path.

    Return None if the prices change nothing, as for past bills, or if an adjustment cannot follow them.
    """
    if any(contract.is_paid for scenario in scenarios for contract in scenario.contracts):
        return None
    present_row = OutlookRow("present", None, tuple(scenario.cost.total_yen for scenario in scenarios))
    cheap_row, dear_row = (_calculate_row(scenarios, catalog, level) for level in ("cheap", "dear"))
    rows = tuple(filter(None, (cheap_row, present_row, dear_row)))
    if all(row.costs_yen == present_row.costs_yen for row in rows):
        return None
    return Outlook(tuple(scenario.name for scenario in scenarios), rows)


def _calculate_row(
    scenarios: Sequence[PricedScenario], catalog: Catalog, level: PriceLevel
) -> OutlookRow | None:
    segments = [
        segment for scenario in scenarios for contract in scenario.contracts for segment in contract.segments
    ]
    templates = dict(_iter_past_years(segments, catalog, level))
    if not templates:
        return None
    fitted = dict.fromkeys(
        (
            PriceBasis(catalog.monthly_rates, segment.adjustments, segment.revision.tax_percent),
            segment.plan.eligibility.area,
        )
        for segment in segments
        if segment.adjustments.is_published_only
    )
    path_catalog = build_path_catalog(catalog, tuple(templates), tuple(fitted))
    repriced = [scenario.reprice(path_catalog) for scenario in scenarios]
    if not all(map(_follows_price_path, repriced)):
        return None
    sources = (
        template.format(first=format_month(year.first_month), last=format_month(year.last_month))
        for year, template in templates.items()
    )
    costs_yen = tuple(scenario.cost.total_yen for scenario in repriced)
    return OutlookRow(level, join_texts(dict.fromkeys(sources), Text("、", "; ")), costs_yen, bool(fitted))


def _iter_past_years(
    segments: Sequence[Segment], catalog: Catalog, level: PriceLevel
) -> Iterator[tuple[PastYear, Text]]:
    """Yield the past year of each price that `segments` depend on, with the template that names it."""
    has_fuel = any(segment.adjustments.fuel or segment.adjustments.is_published_only for segment in segments)
    if has_fuel and (year := find_fuel_year(catalog.monthly_rates, level)):
        yield year, _FUEL_YEAR_TEMPLATE
    market_areas = dict.fromkeys(
        segment.plan.eligibility.area
        for segment in segments
        if segment.rates.market
        or segment.adjustments.market
        or segment.adjustments.procurement
        or segment.adjustments.is_published_only
    )
    for area in market_areas:
        if year := find_market_year(catalog.monthly_rates, area, level):
            yield year, _MARKET_YEAR_TEMPLATE


def _follows_price_path(priced: PricedScenario) -> bool:
    """Return False if the last bill has an adjustment that is entered, or that could not be fitted."""
    return not any(
        rate.name in ("adjustment_unit", "fuel_unit", "combined_unit") and rate.origin in ("typed", "assumed")
        for contract in priced.contracts
        for rate in contract.bills[-1].monthly_rates
    )


def build_estimate_for_outlook(
    contract: PricedContract, outlook: Outlook | None, catalog: Catalog
) -> Estimate:
    """Return the estimate of `contract`, without a second dear-year total if there is an `outlook`."""
    estimate = contract.estimate
    if outlook is None:
        return estimate
    notices = build_market_risk_notices(contract.request, catalog, has_outlook=True)
    by_code = {notice.code: notice for notice in notices}
    return replace(estimate, warnings=tuple(by_code.get(item.code, item) for item in estimate.warnings))


def describe_budget(outlook: Outlook, index: int) -> Text:
    """Return the sentence that gives the range of the cost of the scenario at `index`."""
    costs_yen = [row.costs_yen[index] for row in outlook.rows]
    return Text(
        "燃料や市場の価格が過去の安い年から高い年の範囲で動くと、{range}ほどになります。",
        "If fuel and market prices range from a past cheap year to a dear one, expect {range}.",
    ).format(range=format_yen_range(min(costs_yen), max(costs_yen)))


def describe_dear_year(outlook: Outlook, likely_high_yen: int | None) -> list[Text]:
    """Return the last scenario's higher cost at dear prices, and how it relates to `likely_high_yen`."""
    costs_yen = {row.level: row.costs_yen[-1] for row in outlook.rows}
    if (increase_yen := costs_yen.get("dear", 0) - costs_yen["present"]) <= 0:
        return []
    template = Text(
        "燃料や市場の価格が過去の高い年の水準になる場合に備えるなら、ご予算の目安は{total}（{increase}増）です。",
        "To allow for the fuel and market prices of a past dear year, budget {total} ({increase} more).",
    )
    sentences = [template.format(total=format_yen(costs_yen["dear"]), increase=format_yen(increase_yen))]
    if likely_high_yen is not None:
        sentences.append(
            _BEYOND_RANGE_MESSAGE if likely_high_yen < costs_yen["dear"] else _WITHIN_RANGE_MESSAGE
        )
    return [join_texts(sentences, SENTENCE_SEPARATOR)]


def describe_reversal(outlook: Outlook | None) -> list[Text]:
    """Return a sentence for each price level at which the cheaper of two scenarios becomes the dearer."""
    if outlook is None:
        return []
    savings_yen = {row.level: row.costs_yen[0] - row.costs_yen[-1] for row in outlook.rows}
    template = Text(
        "燃料や市場の価格が過去の{level}の水準になると、逆に{yen}{direction}なります。",
        "At the fuel and market prices of a past {level} year, it would be {yen} {direction} instead.",
    )
    return [
        template.format(
            level=_LEVEL_NAMES[level].to_lowercase(),
            yen=format_yen(abs(saving_yen)),
            direction=Text("安く", "cheaper") if saving_yen > 0 else Text("高く", "dearer"),
        )
        for level, saving_yen in savings_yen.items()
        if saving_yen * savings_yen["present"] < 0
    ]


def build_outlook_section(outlook: Outlook) -> ReportSection:
    """Return the table of `outlook`. With two scenarios, it shows what the second saves."""
    has_saving = len(outlook.names) == 2
    columns = [
        TableColumn(Text("価格の水準", "Prices")),
        *(TableColumn(name, "number") for name in outlook.names),
        *[TableColumn(Text("削減額（円）", "Saving (yen)"), "number")] * has_saving,
    ]
    rows = [
        TableRow(
            [_LEVEL_NAMES[row.level], *row.costs_yen, *[row.costs_yen[0] - row.costs_yen[-1]] * has_saving]
        )
        for row in outlook.rows
    ]
    sources = (
        Text("{level}：{source}の実績。", "{level}: {source}.").format(
            level=_LEVEL_NAMES[row.level], source=row.source
        )
        for row in outlook.rows
        if row.source
    )
    note = join_texts(
        [
            *sources,
            *[_FITTED_MESSAGE] * any(row.is_fitted for row in outlook.rows),
            Text("単価が確定している月は変えていません。", "Months whose prices are known stay as they are."),
        ],
        SENTENCE_SEPARATOR,
    )
    return ReportSection(
        Text("燃料・市場価格が動いた場合（円）", "If fuel and market prices move (yen)"),
        [ReportTable(columns, rows), ParagraphBlock(note, small=True)],
    )
