"""The stored result of kind "running-cost" and its report. Only release 2.0 created this kind."""

from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from app.core.formatting import format_yen
from app.core.i18n import Text
from app.core.money import round_half_up
from app.reports.analysis import Analysis, build_analysis_report
from app.reports.models import Report, ReportSection
from app.reports.table import Quantity, ReportTable, TableColumn, TableRow

_YEN_UNIT = Text("円", "yen")


class ApplianceUse(Struct, frozen=True):
    name: Text
    watts: Decimal
    hours: Decimal  # per day
    from_hour: int = 18


class RunningCost(Analysis, frozen=True, kw_only=True, rename={"day_count": "days"}):
    appliance: ApplianceUse
    day_count: int
    kwh: Decimal  # added by the appliance
    before_yen: int
    after_yen: int

    title = Text("家電の電気代の目安", "The Cost of Running an Appliance")

    @property
    def is_valid(self) -> bool:
        return self.kwh > 0 and self.day_count > 0

    @property
    def added_yen(self) -> int:
        return self.after_yen - self.before_yen


def build_running_cost_report(cost: RunningCost) -> Report:
    def calculate_unit_cost(quantity: Fraction) -> Quantity:
        return Quantity(round_half_up(cost.added_yen / quantity, 1), _YEN_UNIT)

    kwh_label = Text("増える使用量（{days}日間）", "Added usage, over {days} days").format(
        days=cost.day_count
    )
    per_kwh_label = Text("1kWhあたり（調整額・賦課金込み）", "For each kWh, with adjustments and levy")
    hour_count = Fraction(cost.appliance.hours) * cost.day_count
    rows = [
        TableRow([Text("今のご請求額", "The bill now"), Quantity(cost.before_yen, _YEN_UNIT)]),
        TableRow([Text("使った場合のご請求額", "The bill with it"), Quantity(cost.after_yen, _YEN_UNIT)]),
        TableRow([kwh_label, Quantity(cost.kwh, "kWh")]),
        TableRow([Text("1時間あたり", "For each hour"), calculate_unit_cost(hour_count)]),
        TableRow([per_kwh_label, calculate_unit_cost(Fraction(cost.kwh))]),
    ]
    columns = (TableColumn(Text("項目", "Item")), TableColumn(Text("目安", "Figure"), "number"))
    table = ReportTable(columns, rows, key="main")
    return build_analysis_report(
        cost,
        caption=Text("{name}で増える電気代（1か月）", "{name}: added to a month's bill").format(
            name=cost.appliance.name
        ),
        headline=format_yen(cost.added_yen),
        sections=[ReportSection(Text("内訳", "Working"), [table])],
    )
