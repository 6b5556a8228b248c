"""`tariffdesk read-bill FILE… [--json]`"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from app.core.formatting import format_date_range, format_month, format_number, format_price, format_yen
from app.core.i18n import Text, prefix_heading
from app.features.bill_import.models import BillLine, ReadBill, ReadValue
from app.features.bill_import.reader import read_bill_files
from app.storage.store import open_store
from ui.cli.arguments import add_json_argument
from ui.cli.json_output import declare_fields, print_json
from ui.cli.text_output import align_columns
from ui.language import tr

_FIELD_NAMES = """
    billing_month first_day last_day contract kwh kwh_by_band max_demand_kw demand_history_kw power_factor
    voltage total_yen company plan_name addressee address supply_point lines included_lines request problems
    unknowns
"""


def _select_bill_fields(bill: ReadBill) -> dict[str, object]:
    fields = {name: getattr(bill, name) for name in _FIELD_NAMES.split()}
    return {name: value for name, value in fields.items() if value or name == "lines"}


def _select_line_fields(line: BillLine) -> dict[str, object]:
    numbers = {"amount": line.amount, "quantity": line.quantity, "unit_price": line.unit_price}
    texts = {"unit": line.unit, "band": line.band}
    return {name: str(number) for name, number in numbers.items() if number is not None} | {
        name: text for name, text in texts.items() if text
    }


def _unwrap_values(value: Any) -> object:
    if isinstance(value, dict):
        return {key: _unwrap_values(item) for key, item in value.items()}
    return value.value if isinstance(value, ReadValue) else value


declare_fields(
    ReadBill,
    ("verified", "is_verified"),
    lambda bill: {name: _unwrap_values(value) for name, value in _select_bill_fields(bill).items()},
)
declare_fields(BillLine, "label", "kind", _select_line_fields)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="text, PDF, JPEG or PNG")
    add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    with open_store() as store:
        catalog = store.load_catalog()
    bills = read_bill_files(arguments.files, catalog)
    if arguments.json:
        print_json({"bills": bills})
    else:
        print("\n\n".join("\n".join(_format_bill(bill)) for bill in bills))
    return 0


def _format_bill(bill: ReadBill) -> Iterator[str]:
    status = Text("照合済み", "verified") if bill.is_verified else Text("未照合", "not verified")
    yield tr(prefix_heading(format_month(bill.billing_month.value) if bill.billing_month else "?", status))
    if names := [field.value for field in (bill.company, bill.plan_name) if field]:
        yield " ".join(names)
    if bill.first_day and bill.last_day:
        yield tr(format_date_range(bill.first_day.value, bill.last_day.value))
    if bill.kwh:
        yield f"{format_number(bill.kwh.value)} kWh"
    rows = [[line.label, format_price(line.amount)] for line in bill.lines]
    if bill.total_yen:
        rows.append([tr(Text("請求額", "Total")), tr(format_yen(bill.total_yen.value))])
    yield from align_columns(rows, right_aligned={1})
    yield from (tr(notice.message) for notice in (*bill.problems, *bill.unknowns))
