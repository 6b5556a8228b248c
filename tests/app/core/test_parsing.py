from datetime import date
from decimal import Decimal

import pytest

from app.core.fields import NumberField, NumberListField
from app.core.i18n import to_verbatim_text
from app.core.parsing import parse_date, parse_month, parse_number, to_search_key


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("３５０", "350"),
        ("1,200", "1200"),
        ("１、２００。５", "1200.5"),
        ("350kWh", "350"),
        (" ３５０　ｋＷｈ ", "350"),
        ("0", "0"),
        ("ー7.25", "-7.25"),
        ("▲7.25", "-7.25"),
    ],
)
def test_numbers_are_parsed_in_common_input_forms(text, number):
    assert parse_number(text, ["kWh"]) == Decimal(number)


@pytest.mark.parametrize(
    "text", ["", "NaN", "1e999", "12,5", "0,125", "1 2", "1.2.3", "350kW", "9" * 99, "10²", "①"]
)
def test_malformed_number_returns_none(text):
    assert parse_number(text, ["kWh"]) is None


@pytest.mark.parametrize(
    "text",
    [
        "2023-06-09",
        "2023/6/9",
        "R5.6.9",
        "ｒ５．６．９",
        "令和5年6月9日",
        "令5.6.9",
        "20230609",
        "2023年6月9日（金）",
        "R050609",
    ],
)
def test_dates_are_parsed_in_common_input_forms(text):
    assert parse_date(text) == date(2023, 6, 9)


def test_the_first_year_of_an_era_has_its_own_name():
    assert parse_date("令和元年5月1日") == date(2019, 5, 1)


@pytest.mark.parametrize("text", ["2023-02-30", "R0.1.1", "6/9", "5.6.9", "2023-06"])
def test_malformed_date_returns_none(text):
    assert parse_date(text) is None


@pytest.mark.parametrize("text", ["2023-06", "R5.6", "令和５年６月分", "202306"])
def test_months_are_parsed_in_common_input_forms(text):
    assert parse_month(text) == "2023-06"


def test_searching_ignores_width_case_spacing_and_kana():
    assert to_search_key("ﾄﾞﾘｰﾑ 8 ECO") == to_search_key("どりーむ８ｅｃｏ")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("40 60", [40, 60]),
        ("40,60", [40, 60]),
        ("40W×3、10", [40, 40, 40, 10]),
        ("1,200 40", [1200, 40]),
        ("100,120,130", [100, 120, 130]),
        ("40,100", [40, 100]),
    ],
)
def test_list_is_parsed_with_any_common_separator(text, values):
    item = NumberField("lamp", to_verbatim_text("W"), unit="W", max_value=10_000)
    assert NumberListField("lamps", to_verbatim_text("W"), item=item, max_length=9).parse_value(
        text
    ) == tuple(values)


@pytest.mark.parametrize(
    ("text", "yen"),
    [
        ("30万", 300_000),
        ("１．５万円", 15_000),
        ("12万3000円", 123_000),
        ("1,200万", 12_000_000),
        ("1万5", None),
    ],
)
def test_yen_may_be_counted_in_ten_thousands(text, yen):
    assert parse_number(text, ["円"]) == yen
    assert parse_number(text, ["kWh"]) is None
