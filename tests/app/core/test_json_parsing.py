import json
import random
import tracemalloc
from decimal import Decimal

import pytest

from app.core.errors import InputError
from app.core.json_parsing import iter_array_items, parse_json, truncate_oversized_containers
from app.core.request_parser import MAX_ITEM_COUNT, RequestParser


def capture_outcome(parse):
    try:
        return parse()
    except InputError as error:
        return error.message.en


def test_iterating_matches_parsing_the_whole_array():
    rng = random.Random(1)
    for _ in range(800):
        items = rng.choices([12345, -1.5e30, "a,]", {"k": [1, 2.25]}, [], None, True], k=rng.randrange(6))
        text = " " + json.dumps(items, indent=rng.choice([None, 1]))
        if rng.random() < 0.5:
            position = rng.randrange(2, len(text) + 1)
            text = text[:position] + rng.choice(["", "x", "]", "{"]) + text[position + 1 :]
        expected = capture_outcome(lambda text=text: parse_json(text))
        assert capture_outcome(lambda text=text: list(iter_array_items(text))) == expected, text


@pytest.mark.parametrize(
    ("text", "expected"),
    [('[{},\n {"a" 1}]', "line 2, column 7"), ('[{}, {"a": {"b": 1, "b": 2}}]', "“b” is given twice")],
)
def test_error_in_a_later_item_is_raised_before_the_first_item(text, expected):
    with pytest.raises(InputError, match=expected):
        next(iter_array_items(text))


def test_numbers_in_an_array_are_exact_and_nan_is_left_to_its_field():
    exact, not_a_number = iter_array_items("[0.1000000000000000000001, NaN]")
    assert (exact, not_a_number.is_nan()) == (Decimal("0.1000000000000000000001"), True)


def test_items_of_an_array_are_not_retained():
    text = json.dumps([{"plan": "x" * 200, "kwh": 1}] * 10_000)
    tracemalloc.start()
    count = sum(1 for _ in iter_array_items(text))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 500_000) == (10_000, True)


def test_trailing_zeros_are_dropped_and_a_digit_beyond_them_is_not():
    assert str(parse_json("260." + "0" * 1_000_000)) == "2.6E+2"
    assert parse_json("260." + "0" * 1_000_000 + "1") != 260
    assert parse_json("1" + "0" * 1_000_000) == Decimal("1e1000000")


def truncate_and_parse(value):
    return parse_json(truncate_oversized_containers(json.dumps(value)))


@pytest.mark.parametrize("item", [1, {}, 'a"],\\', {"kwh": {"day": [1, 2]}}])
@pytest.mark.parametrize("excess_count", [0, 1, 2, 3000])
def test_a_nested_array_keeps_one_item_more_than_the_limit(item, excess_count):
    def build_quote(item_count):
        request = {"periods": [item] * item_count, "plan": "a"}
        return {"sites": [{"contracts": [{"request": request}]}], "note": "b"}

    expected = build_quote(MAX_ITEM_COUNT + min(excess_count, 1))
    assert truncate_and_parse(build_quote(MAX_ITEM_COUNT + excess_count)) == expected


def test_an_array_of_requests_and_commas_in_a_string_are_not_truncated():
    requests = [{"note": "[" + "," * 2 * MAX_ITEM_COUNT}, *[{"periods": [1]}] * 2 * MAX_ITEM_COUNT]
    assert truncate_and_parse(requests) == requests


@pytest.mark.parametrize("container", [list(range(9000)), dict.fromkeys(range(9000), 1)])
def test_a_truncated_container_is_rejected_under_its_path(container):
    parser = RequestParser(truncate_and_parse({"items": container}), "request")
    with pytest.raises(InputError, match="more than 5,000") as error:
        parser.get_raw_value("items")
    assert error.value.field == "request.items"
    with pytest.raises(InputError, match="at most 240" if isinstance(container, list) else "more than 5,000"):
        parser.get_children("items", 240)


@pytest.mark.parametrize("indent", [None, 1])
def test_truncation_preserves_the_position_of_a_syntax_error(indent):
    text = json.dumps({"periods": [1] * 9000, "plan": None}, indent=indent).replace("null", "nil")
    expected = capture_outcome(lambda: parse_json(text))
    assert "Broken JSON" in expected
    assert capture_outcome(lambda: parse_json(truncate_oversized_containers(text))) == expected
