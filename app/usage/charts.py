"""Charts of a customer's readings: a heat map, the average day and the totals."""

import numpy as np

from app.billing.request import READING_UNITS_PER_KWH
from app.core.i18n import Text, to_verbatim_text
from app.core.months import to_month
from app.reports.charts import ChartSeries, DayAxis, HeatMap, MonthAxis, SeriesChart, TimeOfDayAxis
from app.usage.readings import Readings

_KW = to_verbatim_text("kW")


def build_heat_map(readings: Readings) -> HeatMap:
    power = np.ma.masked_where(~(readings.measured | readings.is_filled), _calculate_power_kw(readings))
    days = tuple(map(tuple, power.tolist()))
    title = Text("日ごと・時刻ごとの電力", "Power by day and time of day")
    return HeatMap(title, readings.first_day, days, _KW)


def build_average_day_chart(readings: Readings) -> SeriesChart:
    is_weekend = (readings.first_day.weekday() + np.arange(len(readings.energy))) % 7 >= 5
    power = np.ma.masked_where(~readings.measured, _calculate_power_kw(readings))
    day_types = ((Text("月～金", "Mon–Fri"), ~is_weekend), (Text("土・日", "Sat, Sun"), is_weekend))
    series = tuple(
        ChartSeries(name, tuple(power[day_mask].mean(axis=0).tolist()), "line")
        for name, day_mask in day_types
        if day_mask.any()
    )
    return SeriesChart(Text("平均的な1日", "The average day"), TimeOfDayAxis(), series, _KW)


def build_totals_chart(readings: Readings) -> SeriesChart:
    """Return the chart for daily or monthly readings, which have no time of day."""
    energy, measured = readings.energy[:, 0] / READING_UNITS_PER_KWH, readings.measured[:, 0]
    series = [ChartSeries(Text("使用量", "Usage"), tuple((energy * measured).tolist()))]
    if readings.is_filled:
        series.append(ChartSeries(Text("推定", "Estimated"), tuple((energy * ~measured).tolist())))
    if readings.missing_count:
        gaps = tuple(None if is_measured else 0 for is_measured in measured)
        series.append(ChartSeries(Text("欠測", "Missing"), gaps, "crosses"))
    months = tuple(to_month(readings.get_row_date(row)) for row in range(len(energy)))
    x_axis = MonthAxis(months) if readings.resolution == "month" else DayAxis(readings.first_day)
    title = Text("使用量の推移", "Usage over time")
    return SeriesChart(title, x_axis, tuple(series), to_verbatim_text("kWh"))


def _calculate_power_kw(readings: Readings) -> np.ndarray:
    power: np.ndarray = readings.energy * (readings.energy.shape[1] / 24 / READING_UNITS_PER_KWH)
    return power
