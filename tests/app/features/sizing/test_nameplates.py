from decimal import Decimal

import pytest

from app.cases.site_inputs import LoadInput
from app.core.errors import InputError
from app.features.sizing.load_list import MONTHS, apply_default_flags, parse_load_row


def parse_row(rating, name="", hertz=50, **cells):
    return parse_load_row(0, LoadInput(name=name, rating=rating, **cells), hertz)


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("three-phase-motor", "3.7", {"output_kw": "3.7"}),
        ("three-phase-motor", "３．７ｋＷ", {"output_kw": "3.7"}),
        ("three-phase-motor", "3。7", {"output_kw": "3.7"}),
        ("three-phase-motor", "750W", {"output_kw": "0.75"}),
        ("three-phase-motor", "５馬力", {"output_hp": "5"}),
        ("three-phase-motor", "3φ 200V 50/60Hz 2.2kW 9.8/8.9A", {"output_kw": "2.2"}),
        ("single-phase-motor", "1/4 HP", {"output_hp": "0.25"}),
        ("heater", "2 kW", {"input_w": "2000"}),
        ("heater", "1,200", {"input_w": "1200"}),
        ("heater", "200V 10A", {"input_w": "2000"}),
        ("heater", "600/1200W", {"input_w": "1200"}),
        ("rated", "1.5kVA", {"input_va": "1500"}),
        ("rated", "120VA 100W", {"input_w": "100", "input_va": "120"}),
        ("rated", "100W/120VA", {"input_w": "100", "input_va": "120"}),
        ("rated", "AC100V 50/60Hz 消費電力：530W／545W", {"input_w": "530"}),
        ("rated", "単相3線式 100/200V 3kW", {"input_w": "3000"}),
        ("rated", "100-240V 65W", {"input_w": "65"}),
        ("rated", "200V 6.8A", {"input_va": "1360"}),
        ("rated", "200V/6.8A", {"input_va": "1360"}),
        ("rated", "三相200V 6.8A", {"input_va": "2356"}),  # 200 × 6.8 × 1.732
        ("welder", "12.5", {"max_input_kva": "12.5"}),
        ("welder", "実測 9kVA", {"measured_input_kva": "9"}),
        ("xray", "100kV 200mA", {"kvp": "100", "ma": "200"}),
        ("xray", "0.5µF", {"microfarads": "0.5"}),
        ("neon", "15kV", {"volts": "15000"}),
    ],
)
def test_nameplate_text_is_parsed_into_ratings(kind, text, expected):
    load = parse_row(text, kind=kind).load
    assert (load.kind, load.ratings) == (kind, {name: Decimal(value) for name, value in expected.items()})


@pytest.mark.parametrize(("hertz", "watts"), [(50, 530), (60, 545)])
def test_value_pair_is_selected_by_area_frequency(hertz, watts):
    assert parse_row("530/545W", hertz=hertz).load.ratings == {"input_w": watts}


@pytest.mark.parametrize(
    ("name", "text", "kind", "interpretation", "role"),
    [
        ("食器洗浄機", "三相200V 6.1kW", "rated", "Input 6,100 W", "power"),
        ("蓄熱暖房機", "4.4kW", "heater", "Input 4,400 W", "lighting"),
        ("ロードヒーター", "200V 6kW", "heater", "Input 6,000 W", "snow"),
        ("旋盤", "3.7", "three-phase-motor", "Output 3.7 kW", "power"),
        ("井戸ポンプ", "100V 400W", "single-phase-motor", "Output 400 W", "lighting"),
        ("ミキサー", "出力 1.5kW", "three-phase-motor", "Output 1.5 kW", "power"),
        ("コンプレッサー", "消費電力 2.6kW", "rated", "Input 2,600 W", "power"),
        ("コンプレッサー", "200V 6.8A", "rated", "Input 2,356 VA", "power"),
        ("ヒートポンプ給湯機", "1.5kW", "rated", "Input 1,500 W", "lighting"),
        ("LED panel", "40", "rated", "Input 40 W", "lighting"),
    ],
)
def test_row_reports_rating_interpretation(name, text, kind, interpretation, role):
    load_row = parse_row(text, name)
    assert (load_row.load.kind, load_row.interpretation.en, load_row.role) == (kind, interpretation, role)


@pytest.mark.parametrize("text", ["abc", "-3", "5 A", "3,7", "1 2", "1e9", "2.2.2", "200V", "100/200V 12/6A"])
def test_invalid_rating_error_lists_accepted_units(text):
    with pytest.raises(InputError, match="kW, hp") as raised:
        parse_row(text, kind="three-phase-motor")
    assert raised.value.field == "equipment[0].rating"


def test_fractional_rating_without_unit_is_rejected():
    with pytest.raises(InputError, match="its unit"):
        parse_row("6.1", "食器洗浄機")


def test_output_rating_is_rejected_for_non_motor():
    with pytest.raises(InputError, match="not its output"):
        parse_row("出力 500W", kind="rated")


def test_storage_heater_is_flagged_once_and_runs_in_winter():
    flagged_row = apply_default_flags(LoadInput(name="蓄熱暖房機", rating="4kW"))
    load_row = parse_load_row(0, flagged_row)
    assert (load_row.role, load_row.duty.months) == ("night", (11, 12, 1, 2, 3, 4))
    assert not apply_default_flags(LoadInput(name="蓄熱暖房機 2"), previous_name="蓄熱暖房機").night_storage


@pytest.mark.parametrize(
    ("text", "months"),
    [
        ("11-2", (11, 12, 1, 2)),
        ("７月～９月", (7, 8, 9)),
        ("12 1、2", (12, 1, 2)),
        ("13", None),
        ("冬", None),
    ],
)
def test_months_of_use_accept_common_formats(text, months):
    assert MONTHS.parse_value(text) == months
