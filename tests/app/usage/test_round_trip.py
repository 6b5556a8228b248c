"""Random readings, written in every layout and format, are parsed back exactly."""

import csv
import io
import random
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

import pytest
from xlsxwriter import Workbook

from app.usage.importer.reconciliation import USED_AS_USAGE
from app.usage.importer.sources import UsageSource, read_site, read_usage

pytestmark = pytest.mark.slow

FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}
JAPAN = timezone(timedelta(hours=9))
DATE_FORMATTERS = (
    lambda day: day,
    lambda day: f"{day:%Y/%m/%d}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day.year}年{day.month}月{day.day}日({'月火水木金土日'[day.weekday()]})",
    lambda day: f"令和{day.year - 2018}年{day.month}月{day.day}日",
    lambda day: f"R{day.year - 2018}.{day.month}.{day.day}",
    lambda day: f"{day.month}/{day.day}",
    lambda day: f"{day.month}月{day.day}日",
)


def format_clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02}"


SLOT_FORMATTERS = (
    lambda start, step: time(start // 60, start % 60),
    lambda start, step: format_clock(start + step),
    lambda start, step: f"{format_clock(start)}～{format_clock(start + step)}",
    lambda start, step: f"{format_clock(start):0>5}-{format_clock((start + step) % 1440):0>5}",
    lambda start, step: f"{start // 60}時{start % 60:02}分",
    lambda start, step: start // step + 1,
)
TIMESTAMP_FORMATTERS = (
    lambda start, step: start - timedelta(milliseconds=3),
    lambda start, step: f"{start + step:%Y/%m/%d %H:%M}",
    lambda start, step: f"{start:%Y%m%d%H%M}",
    lambda start, step: start.replace(tzinfo=JAPAN).isoformat(),
    lambda start, step: (start - timedelta(hours=9)).isoformat() + ".000Z",
    lambda start, step: f"{start:%Y/%m/%d %H:%M}～{start + step:%H:%M}",
)


class RandomUsage:
    """Watt-hours by day and slot, where `None` is a gap, with a randomly selected format."""

    def __init__(self, rng, slots_per_day):
        self.rng, self.step = rng, 1440 // slots_per_day
        first = rng.choice(
            [date(2023, 12, 29), date(2024, 2, 27), date(2020, 1, 1) + timedelta(rng.randrange(2000))]
        )
        self.days = [
            first + timedelta(count) for count in range(rng.randint(2, 6 if slots_per_day > 1 else 70))
        ]
        self.values = {day: [rng.randrange(3000) for _ in range(slots_per_day)] for day in self.days}
        for day in self.days[1:-1]:
            if rng.random() < 0.3:
                self.values[day][rng.randrange(slots_per_day)] = None
        self.unit = rng.choice(["kWh", "Wh", *["kW"] * (slots_per_day > 1)])
        self.heading = f"平均電力({self.unit})" if self.unit == "kW" else f"使用量({self.unit})"
        self.format_day, format_slot = rng.choice(DATE_FORMATTERS), rng.choice(SLOT_FORMATTERS)
        self.labels = [format_slot(start, self.step) for start in range(0, 1440, self.step)]
        self.gap_marker, self.newest_first = rng.choice(["", "-", "欠測"]), rng.random() < 0.3

    def format_cells(self, day):
        scale = {"kWh": Decimal("0.001"), "Wh": 1, "kW": Decimal("0.06") / self.step}[self.unit]
        return [self.gap_marker if value is None else value * scale for value in self.values[day]]

    def apply_order(self, items):
        return list(items)[:: -1 if self.newest_first else 1]


def sum_numeric_cells(cells):
    return sum(cell for cell in cells if not isinstance(cell, str))


def build_slot_rows(usage, days):
    rows = (
        [usage.format_day(day), *pair]
        for day in days
        for pair in zip(usage.labels, usage.format_cells(day), strict=True)
    )
    return [["日付", "時刻", usage.heading]], usage.apply_order(rows)


def build_timestamp_rows(usage, days):
    format_timestamp, step = usage.rng.choice(TIMESTAMP_FORMATTERS), timedelta(minutes=usage.step)
    rows = (
        [format_timestamp(datetime.combine(day, time()) + slot * step, step), Decimal("0.25"), cell, 31]
        for day in days
        for slot, cell in enumerate(usage.format_cells(day))
    )
    return [["日時", "発電量(kWh)", usage.heading, "料金(円)"]], usage.apply_order(rows)


def build_day_rows(usage, days):
    rows = (
        [usage.format_day(day), *usage.format_cells(day), sum_numeric_cells(usage.format_cells(day))]
        for day in days
    )
    return [[usage.heading], ["日付", *usage.labels, "合計"]], usage.apply_order(rows)


def build_day_columns(usage, days):
    days = usage.apply_order(days)
    rows = zip(usage.labels, *map(usage.format_cells, days), strict=True)
    return [[f"単位：{usage.unit}"], ["時間帯", *map(usage.format_day, days)]], list(map(list, rows))


def build_daily_total_rows(usage, days):
    rows = ([usage.format_day(day), 7, *usage.format_cells(day)] for day in days)
    return [["日付", "売電量", "使用量"], ["", "kWh", usage.unit]], usage.apply_order(rows)


def build_decorated_table(usage, layout, days):
    rng = usage.rng
    header, body = layout(usage, days)
    titles = [["お客さま番号", "0012345678"], [f"対象期間：{days[0]:%Y/%m/%d}～{days[-1]:%Y/%m/%d}"], []]
    labels = ["合計", *[""] * (layout is build_slot_rows)]
    total = [*labels, *map(sum_numeric_cells, list(zip(*body, strict=True))[len(labels) :])]
    body.insert(rng.randrange(len(body)), [])
    body = rng.choice([body, [total, *body], [*body, total, ["※ 30分値は速報値です。"]]])
    margin = [""] * rng.randrange(3)
    return [margin + row for row in titles + header + body]


def count_table_numbers(table, layout):
    """Count the customer number and every number that is not a date or time."""
    margin = table[0].index("お客さま番号")
    header = next(
        index for index, row in enumerate(table) if {"日付", "日時", "時間帯"} & set(row[margin : margin + 1])
    )
    cells = (cell for row in table[header + 1 :] for cell in row[margin + 1 + (layout is build_slot_rows) :])
    return 1 + sum(isinstance(cell, int | Decimal) for cell in cells)


def write_text_file(path, tables, rng):
    text, is_full_width = io.StringIO(), rng.random() < 0.2
    writer = csv.writer(text, delimiter=rng.choice(",\t;"), lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    for table in tables:
        writer.writerows(
            [str(cell).translate(FULL_WIDTH if is_full_width else {}) for cell in row] for row in table
        )
    path.write_bytes(text.getvalue().encode(rng.choice(["cp932", "utf-8", "utf-8-sig", "utf-16"])))


def write_workbook(path, tables, _rng):
    with Workbook(path, {"default_date_format": "yyyy/m/d h:mm"}) as workbook:
        workbook.add_worksheet("説明").write_column(0, 0, ["電気ご使用実績", "次のシートをご覧ください"])
        for table in tables:
            sheet = workbook.add_worksheet()
            for row_index, row in enumerate(table):
                sheet.write_row(row_index, 0, row)


@pytest.mark.parametrize("write", [write_text_file, write_workbook])
@pytest.mark.parametrize(
    "layout",
    [build_slot_rows, build_timestamp_rows, build_day_rows, build_day_columns, build_daily_total_rows],
)
def test_random_readings_round_trip(tmp_path, layout, write):
    for seed in range(25):
        rng = random.Random(seed)
        usage = RandomUsage(rng, 1 if layout is build_daily_total_rows else rng.choice([48, 48, 24]))
        split_index = rng.randrange(len(usage.days))
        overlapping = [usage.days[: split_index + 1], usage.days[split_index:]]
        downloads = (
            overlapping if 0 < split_index < len(usage.days) - 1 and rng.random() < 0.5 else [usage.days]
        )
        path = tmp_path / f"seed-{seed}"
        tables = [build_decorated_table(usage, layout, days) for days in downloads]
        write(path, tables, rng)

        site = read_site([UsageSource(path)])

        readings = site.readings
        actual = (readings.energy // 1000).astype(object)
        actual[~readings.measured] = None
        assert (readings.first_day, actual.tolist()) == (usage.days[0], list(usage.values.values())), path
        assert {notice.code for notice in readings.warnings} <= {"usage-gaps"}, path
        expected_count = sum(count_table_numbers(table, layout) for table in tables)
        assert sum(group.count for group in site.number_groups) == expected_count, path
        assert (site.number_groups[0].disposition, site.number_groups[0].count) == (
            USED_AS_USAGE,
            readings.measured.sum(),
        ), path


@pytest.mark.parametrize("seed", range(20))
def test_random_months_round_trip(tmp_path, seed):
    rng = random.Random(seed)
    month_indexes = range(first := rng.randrange(2020 * 12, 2025 * 12), first + rng.randint(2, 30))
    pattern = rng.choice(["{0}年{1}月分", "{0}/{1:02}", "{0}{1:02}", "令和{2}年{1}月", "{0}-{1:02}-01"])
    values = [rng.randrange(300_000) for _ in month_indexes]
    rows = [
        [
            pattern.format(month_index // 12, month_index % 12 + 1, month_index // 12 - 2018),
            f"{value:,}",
            value * 31,
        ]
        for month_index, value in zip(month_indexes, values, strict=True)
    ]
    table = [["年月", "使用量(kWh)", "請求額(円)"], *rows[:: rng.choice([1, -1])]]
    table = list(zip(*table, strict=True)) if seed % 2 else table
    rng.choice([write_text_file, write_workbook])(tmp_path / "months", [table], rng)

    readings = read_usage([UsageSource(tmp_path / "months")])

    assert (readings.resolution, readings.first_day) == ("month", date(first // 12, first % 12 + 1, 1))
    assert (readings.energy.ravel() // 1_000_000).tolist() == values
