import pytest

from app.features.equipment.generation_file import read_generation_file
from app.usage.ambiguities import ReaderOptions

TIMES = [f"{slot // 2}:{slot % 2 * 30:02}" for slot in range(48)]
GENERATED_KWH = [0] * 20 + [1.5] * 8 + [0] * 20
DAYS = ("2026/06/01", "2026/06/02")


def build_slot_rows(cell_template):
    return [
        f"{day},{time},{cell_template.format(kwh)}"
        for day in DAYS
        for time, kwh in zip(TIMES, GENERATED_KWH, strict=True)
    ]


@pytest.mark.parametrize(
    "lines",
    [
        ["date,time,kWh", *build_slot_rows("{}")],
        ["日付,時刻,発電量", *build_slot_rows("{}")],
        ["日付,時刻,買電量(kWh),売電量(kWh),発電量(kWh)", *build_slot_rows("0.3,0.1,{}")],
        ["名称,見本太陽光発電所", "日付,時刻,発電電力(kW),発電電力量(kWh)", *build_slot_rows("9,{}")],
        [
            "太陽光発電量(kWh)",
            ",".join(["日付", *TIMES]),
            *(",".join([day, *map(str, GENERATED_KWH)]) for day in DAYS),
        ],
    ],
    ids=["plain", "no unit", "beside purchases", "under the plant's name", "a day a row"],
)
def test_the_generation_is_found_in_any_layout(tmp_path, lines):
    (path := tmp_path / "roof.csv").write_text("\r\n".join(lines), encoding="cp932")
    readings = read_generation_file(path, ReaderOptions())
    assert (readings.resolution, readings.total_kwh) == ("30min", 24)
