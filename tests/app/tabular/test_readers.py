"""The mapper's rules, as the readers of batches, pasted bills, plans and monthly figures apply them."""

import csv
from decimal import Decimal

import pytest

from app.billing.inputs import KWH, PRICES
from app.cases.form_schema import FieldSpec
from app.cases.pasted_bills import parse_pasted_bills
from app.features.batch.columns import ColumnRegistry
from app.features.batch.customer_table import find_customer_table
from app.features.batch.row_parser import BatchRowParser
from app.tariffs.editing.monthly_rate_files import read_monthly_rate_file
from app.tariffs.spreadsheet.row_parser import read_plan_rows
from tests.app.tariffs.editing.samples import JEPX_HEADER, build_february_rows, get_latest_revision
from tests.table_properties import assert_column_order_is_irrelevant

FORMULA_SET = get_latest_revision("hokkaido").adjustments["standard"]


def read_rates(path):
    rates = read_monthly_rate_file(path, FORMULA_SET).monthly_rates
    return sorted((str(rate.value), rate.subsidy_included) for rate in rates)


@pytest.mark.parametrize(
    ("text", "expected_rates"),
    [
        (
            "請求月,燃料費調整単価（高圧）,燃料費調整単価（低圧）\n2027年2月分,▲1.35,▲4円50銭",
            [("-4.50", False)],
        ),
        (
            "請求月,燃料費調整単価(補助込み)(銭/kWh),賦課金\n2027-02,-450,3.98",
            [("-4.5", True), ("3.98", False)],
        ),
        ("請求月,燃料費調整単価,燃料費調整\n2027-02,1,2", None),
        ("請求月,燃料費調整単価（高圧）\n2027-02,1", None),
        ("請求月,燃料費調整単価（税抜）\n2027-02,1", None),
        ("高圧のお客さま\n請求月,燃料費調整単価\n2027-02,1", None),
    ],
)
def test_monthly_figures_do_not_depend_on_column_order(tmp_path, text, expected_rates):
    assert assert_column_order_is_irrelevant(tmp_path, text, read_rates) == expected_rates


@pytest.mark.slow
def test_spot_prices_do_not_depend_on_column_order(tmp_path):
    text = "\n".join([JEPX_HEADER, *build_february_rows()])
    assert assert_column_order_is_irrelevant(
        tmp_path, text, lambda path: read_monthly_rate_file(path, FORMULA_SET).half_hours, shuffle_count=2
    )


@pytest.mark.parametrize(
    ("text", "expected_rows"),
    [
        ("月,金額,請求額,使用量(前年),使用量\n2026-01,1,9000,2,300\n合計,1,9000,2,300", [("300", "9000")]),
        ("対象,使用量\n2026年1月,300", [("300", "")]),
        ("検針日,使用量\n2026/1/10,300", [("300", "")]),
        ("月,使用量,電力量\n2026-01,1,2", None),
        ("月,使用量(昼間),請求額\n2026-01,1,2", None),
    ],
)
def test_pasted_bills_do_not_depend_on_column_order(tmp_path, text, expected_rows):
    def read_bills(path):
        cells = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
        return [(row.kwh, row.paid_yen) for row in parse_pasted_bills(cells, [FieldSpec(KWH)], 10).rows]

    assert assert_column_order_is_irrelevant(tmp_path, text, read_bills) == expected_rows


@pytest.mark.slow
@pytest.mark.parametrize(
    ("headings", "cells", "expected_kwh"),
    [
        ("番号,お客さま番号,使用量(MWh)", "1,A,0.3", 300),
        ("使用量(昼間),使用量(夜間),使用量(合計)", "100,200,300", 300),
        ("使用量,電力量", "100,200", None),
    ],
)
def test_batch_does_not_depend_on_column_order(tmp_path, catalog, headings, cells, expected_kwh):
    registry = ColumnRegistry(catalog)

    def read_request(path):
        table, _ = find_customer_table(path, registry, {})
        (row,) = table.rows
        return BatchRowParser(registry, catalog).parse_row(table.get_values(row))

    text = f"プラン,契約,請求月,{headings}\nhokkaido/lighting-b,30A,2026-02,{cells}"
    request = assert_column_order_is_irrelevant(tmp_path, text, read_request)
    assert (request and sum(request.periods[0].kwh.values())) == expected_kwh


@pytest.mark.parametrize(
    ("headings", "expected_price"),
    [
        ("第1段階単価(税抜),第1段階単価(税込)", Decimal("35.69")),
        ("第1段階単価,price_1", None),
        ("備考,第1段階単価(税抜)", None),
    ],
)
def test_plans_do_not_depend_on_column_order(tmp_path, catalog, headings, expected_price):
    def read_price(path):
        (plan,), _ = read_plan_rows(path, catalog, {}, [])
        return plan.values.plan["price_1"]

    text = f"id,実施日,{headings}\nacme/home,2026-04-01,32.45,35円69銭"
    assert assert_column_order_is_irrelevant(tmp_path, text, read_price) == expected_price


@pytest.mark.parametrize(
    ("text", "expected_price"),
    [("▲6円85銭", "-6.85"), ("△ ６円５銭／kWh", "-6.05"), ("▲50銭", "-0.50"), ("6円185銭", "None")],
)
def test_price_may_be_in_yen_and_sen(text, expected_price):
    fuel_field = next(field for field in PRICES.fields if field.name == "fuel_unit")
    assert str(fuel_field.parse_value(text)) == expected_price
    assert KWH.parse_value(text) is None
