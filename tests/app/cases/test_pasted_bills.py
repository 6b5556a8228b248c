import pytest

from app.billing.inputs import KWH
from app.cases.bill_rows import BillRow
from app.cases.form_schema import FieldSpec
from app.cases.pasted_bills import parse_pasted_bills
from app.core.errors import InputError
from app.tariffs.rules.basic import POWER_FACTOR

READING_DATES = {"previous_reading": "2025-12-10", "reading": "2026-01-10"}
COMPLETE_BILL = BillRow(
    **READING_DATES, kwh="30,000", max_demand_kw="120", power_factor="98", paid_yen="1,100,000"
)


def parse_lines(*lines):
    return parse_pasted_bills([line.split("|") for line in lines], [FieldSpec(KWH)], 10)


def test_columns_without_headings_use_default_order():
    assert parse_lines("2026年1月|30,000|120|98|1,100,000").rows == [COMPLETE_BILL]
    assert parse_lines("2026年1月|260|11000").rows == [BillRow(**READING_DATES, kwh="260", paid_yen="11000")]


def test_yen_column_is_not_parsed_as_omitted_power_factor():
    visible_specs = [FieldSpec(KWH), FieldSpec(POWER_FACTOR)]
    assert (
        parse_pasted_bills([["2026-01", "1,500", "62,000"]], visible_specs, 10).rows[0].paid_yen == "62,000"
    )
    assert parse_pasted_bills([["2026-01", "50", "85"]], visible_specs, 10).rows[0].power_factor == "85"


def test_headings_determine_column_order_and_unknown_column_is_reported():
    bills = parse_lines(
        "月|請求金額（円）|力率(%)|備考|最大需要電力|使用量(kWh)",
        "R8.1|1,100,000|98|工事|120|30,000",
        "合計|1",
    )
    assert bills.rows == [COMPLETE_BILL]
    assert bills.summary.en.endswith("Columns not used: 備考. Rows of totals, not read: 3")


def test_summary_is_singular_for_one_month():
    assert parse_lines("2026-01|260").summary.en.startswith("1 month was read as ")
    assert parse_lines("2026-01|260", "2026-02|240").summary.en.startswith("2 months were read as ")


def test_rows_without_months_are_not_parsed_as_bills():
    assert parse_lines("260|11000", "240|10000") is None


@pytest.mark.parametrize(
    ("lines", "expected_message"),
    [
        (["2026-01|1", "2026/1|2"], "Jan 2026 has two rows"),
        (["2026-01|1", "2月|2"], "“2月” is no billing month"),
        (["2026-01|1|2|3"], "too many columns"),
    ],
)
def test_invalid_row_rejects_entire_paste(lines, expected_message):
    with pytest.raises(InputError, match=expected_message):
        parse_lines(*lines)


def test_unit_multiplier_in_heading_converts_the_values():
    [row] = parse_lines("請求月|使用量(MWh)|請求額(千円)", "2026年1月|30|1,100").rows
    assert (row.kwh, row.paid_yen) == ("30000", "1100000")


def test_serial_date_and_scientific_notation_under_headings_are_normalized():
    # 46023 is Excel's serial number of 2026-01-01.
    assert parse_lines("請求月|使用量", "46023|2.6E+02").rows == [BillRow(**READING_DATES, kwh="260")]
