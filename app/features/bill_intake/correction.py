"""The editable form of a bill that was read. Its text is parsed back into a `ReadBill` after each edit."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from app.billing import inputs
from app.cases.addressee import NAME, SUPPLY_POINT
from app.core.fields import MAX_KWH, ChoiceField, DateField, Field, NumberField, TextField
from app.core.formatting import format_month
from app.core.i18n import Text, to_verbatim_text
from app.core.input_model import InputModel, format_input_value
from app.core.request_parser import RequestParser
from app.features.bill_audit.statement import BILLED_TOTAL
from app.features.bill_import.models import BillLine, ReadBill, ReadValue, Source
from app.features.bill_import.plan_search import find_area, find_carrier_plans
from app.features.bill_import.verification import verify_bill
from app.tariffs.areas import AREA_NAMES
from app.tariffs.catalog import Catalog

LINES_PATH = "lines"
_MAX_YEN = BILLED_TOTAL.max_value
_MAX_SIZE = 1_000_000

# Each field is named as its attribute of `ReadBill`.
PRIMARY_FIELDS: tuple[Field[Any], ...] = (
    inputs.BILLING_MONTH,
    BILLED_TOTAL,
    DateField("first_day", Text("ご使用期間の初日", "First day billed")),
    DateField("last_day", Text("ご使用期間の末日", "Last day billed"), follows="first_day"),
    inputs.KWH,
)
CONTRACT_FIELDS: tuple[Field[Any], ...] = (
    NumberField("amperes", Text("契約電流", "Contract current"), unit="A", max_value=_MAX_SIZE),
    NumberField("kva", Text("契約容量", "Contract capacity"), unit="kVA", max_value=_MAX_SIZE),
    NumberField("kw", Text("契約電力", "Contract power"), unit="kW", max_value=_MAX_SIZE),
    inputs.MAX_DEMAND,
    NumberField("power_factor", Text("力率", "Power factor"), unit="%", max_value=100),
    NumberField("voltage", inputs.VOLTAGE_LABEL, unit="V", max_value=_MAX_SIZE),
)
IDENTITY_FIELDS: tuple[Field[Any], ...] = (
    TextField("company", Text("電力会社", "Company")),
    TextField("plan_name", Text("プラン名", "Name of the plan")),
    replace(NAME, name="addressee"),
    TextField("address", Text("住所", "Address")),
    SUPPLY_POINT,
)
AREA = ChoiceField("area", Text("エリア", "Area"), choices=tuple(AREA_NAMES.items()))
_ATTRIBUTE_FIELDS = (*PRIMARY_FIELDS, *CONTRACT_FIELDS, *IDENTITY_FIELDS)

LINE_LABEL = TextField("label", Text("内訳", "Line"))
LINE_KIND = ChoiceField(
    "kind",
    Text("種類", "Kind"),
    choices=(
        ("basic", Text("基本料金", "Basic")),
        ("minimum", Text("最低料金", "Minimum")),
        ("flat", Text("定額料金", "Flat amount")),
        ("power_factor", Text("力率割引・割増", "Power factor")),
        ("energy", Text("電力量料金", "Energy")),
        ("adjustment", Text("調整額", "Adjustment")),
        ("subsidy", Text("国の補助", "Subsidy")),
        ("discount", Text("割引", "Discount")),
        ("fee", Text("手数料など", "Fee")),
        ("tax", Text("消費税（外税）", "Added tax")),
        ("levy", Text("再エネ賦課金", "Levy")),
    ),
)
LINE_QUANTITY = NumberField("quantity", Text("数量", "Quantity"), max_value=MAX_KWH)
LINE_AMOUNT = NumberField("amount", Text("金額", "Amount"), min_value=-_MAX_YEN, max_value=_MAX_YEN)
LINE_PRICE = replace(LINE_AMOUNT, name="unit_price", label=Text("単価", "Unit price"))
LINE_FACTOR = NumberField("factor", Text("係数", "Factor"), min_value=-100, max_value=100)
LINE_BAND = TextField("band", Text("時間帯・季節", "Band"))
LINE_LIMIT = NumberField("limit_kwh", Text("上限kWh", "Up to kWh"), max_value=MAX_KWH, decimal_places=0)
_LINE_FIELDS = (
    LINE_LABEL,
    LINE_KIND,
    LINE_QUANTITY,
    LINE_PRICE,
    LINE_AMOUNT,
    LINE_FACTOR,
    LINE_BAND,
    LINE_LIMIT,
)


class LineInput(InputModel, kw_only=True):
    label: str = ""
    kind: str = ""
    quantity: str = ""
    unit_price: str = ""
    amount: str = ""
    factor: str = ""
    band: str = ""
    limit_kwh: str = ""
    read_index: str = ""  # in the lines as they were read; blank for an added line


class BillCorrection:
    """`values` and `lines` hold the text as entered. `bill` is the result of the last valid text."""

    def __init__(self, bill: ReadBill, default_area: str, catalog: Catalog) -> None:
        """`default_area` applies if the bill shows no area, and staff choose none."""
        self.bill = self._original = bill
        self._default_area = default_area
        self.band_fields = {
            band: replace(inputs.KWH, name=f"band_{index}", label=to_verbatim_text(band))
            for index, band in enumerate(bill.kwh_by_band)
        }
        self.demand_fields = {
            month: replace(inputs.MAX_DEMAND, name=f"demand_{index}", label=format_month(month))
            for index, month in enumerate(bill.demand_history_kw)
        }
        self._read_values = dict(self._iter_read_values())
        self.values = {name: format_input_value(read.value) for name, read in self._read_values.items()}
        self._read_lines = [_to_line_input(line, index) for index, line in enumerate(bill.lines)]
        self.lines = list(self._read_lines)
        if not find_area(bill):
            if bill.request and bill.select_lines("minimum"):  # only some areas have such plans
                self._default_area = _find_minimum_charge_area(bill, default_area, catalog)
            self.bill = verify_bill(replace(bill, area=self._default_area), catalog)

    def verify(self, catalog: Catalog) -> None:
        """Update `bill` from the entered text. Raise `InputError` if any of it is invalid."""
        attributes: dict[str, Any] = {field.name: self._parse_value(field) for field in _ATTRIBUTE_FIELDS}
        for name, fields in (("kwh_by_band", self.band_fields), ("demand_history_kw", self.demand_fields)):
            attributes[name] = {
                key: read for key, field in fields.items() if (read := self._parse_value(field))
            }
        lines = tuple(
            self._parse_line(line, index) for index, line in enumerate(self.lines) if not line.is_blank()
        )
        bill = replace(self._original, lines=lines, **attributes)
        area = RequestParser(self.values).get_value(AREA) or find_area(bill) or self._default_area
        self.bill = verify_bill(replace(bill, area=area), catalog)

    def is_area_assumed(self) -> bool:
        return not self.values.get(AREA.name) and not find_area(replace(self.bill, area=None))

    def get_source(self, name: str) -> Source | None:
        return self._read_values[name].source if name in self._read_values else None

    def get_line_source(self, line: LineInput) -> Source | None:
        return self._original.lines[int(line.read_index)].source if line.read_index else None

    def is_doubtful(self, name: str) -> bool:
        """Return whether the reader doubted the field `name`, and staff have not changed it."""
        read = self._read_values.get(name)
        return read is not None and read.doubtful and self.values.get(name) == format_input_value(read.value)

    def is_line_doubtful(self, line: LineInput) -> bool:
        return line in self._read_lines and self._original.lines[int(line.read_index)].doubtful

    def _iter_read_values(self) -> Iterator[tuple[str, ReadValue[Any]]]:
        bill = self._original
        yield from ((field.name, read) for field in _ATTRIBUTE_FIELDS if (read := getattr(bill, field.name)))
        yield from ((field.name, bill.kwh_by_band[band]) for band, field in self.band_fields.items())
        yield from (
            (field.name, bill.demand_history_kw[month]) for month, field in self.demand_fields.items()
        )

    def _parse_value(self, field: Field[Any]) -> ReadValue[Any] | None:
        if (value := RequestParser(self.values).get_value(field)) is None:
            return None
        value = int(value) if field is BILLED_TOTAL else value
        return ReadValue(value, self.get_source(field.name), self.is_doubtful(field.name))

    def _parse_line(self, line: LineInput, index: int) -> BillLine:
        if line in self._read_lines:
            return self._original.lines[int(line.read_index)]
        parser = RequestParser(line.to_json(), f"{LINES_PATH}[{index}]")
        kind: Any = parser.require_value(LINE_KIND)
        quantity, limit_kwh = parser.get_value(LINE_QUANTITY), parser.get_value(LINE_LIMIT)
        read_unit = self._original.lines[int(line.read_index)].unit if line.read_index else ""
        return BillLine(
            label=parser.get_value(LINE_LABEL) or dict(LINE_KIND.choices)[kind].ja,
            kind=kind,
            amount=parser.require_value(LINE_AMOUNT),
            quantity=quantity,
            unit=read_unit or _infer_unit(kind, quantity),
            unit_price=parser.get_value(LINE_PRICE),
            factor=parser.get_value(LINE_FACTOR),
            band=parser.get_value(LINE_BAND) or "",
            limit_kwh=None if limit_kwh is None else int(limit_kwh),
            source=self.get_line_source(line),
        )


def _find_minimum_charge_area(bill: ReadBill, default_area: str, catalog: Catalog) -> str:
    """Return `default_area` if it has a plan with the structure of `bill`, or else an area that does."""
    matches = find_carrier_plans(replace(bill, area=default_area), catalog, ())
    return matches[0].plan.eligibility.area if matches else default_area


def _to_line_input(line: BillLine, index: int) -> LineInput:
    values = {field.name: getattr(line, field.name) for field in _LINE_FIELDS}
    return LineInput.from_json(values | {"read_index": index})


def _infer_unit(kind: str, quantity: Decimal | None) -> str:
    return "kWh" if quantity is not None and kind not in ("basic", "power_factor", "tax") else ""
