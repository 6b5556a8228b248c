"""The workbook's tables in which a contract's proposed bills follow its editable unit prices."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from app.billing.result import Bill, LineItem
from app.core.formatting import format_month
from app.core.i18n import Text, append_parenthetical, join_texts, to_verbatim_text
from app.core.months import Month
from app.features.quotations.bill_formulas import BillFormulas, build_bill_formulas
from app.features.quotations.result import QuotedContract
from app.reports.bill_tables import BILLING_MONTH_COLUMN
from app.reports.models import HeadingBlock, ParagraphBlock, ReportBlock
from app.reports.table import (
    TOTAL_LABEL,
    AnchorSumFormula,
    ReportTable,
    TableCell,
    TableColumn,
    TableRow,
    TemplateFormula,
)
from app.reports.unit_price_table import UNIT_PRICE_COLUMNS, describe_price_unit

_EDITING_NOTE = Text(
    "単価を書き換えると、ご提案の料金と削減額の表が再計算されます。最低月額料金や割引の上限は判定し直しません。"
    "文章中の金額と見通しは、発行時のままです。",
    "Change a unit price, and the tables of proposed cost and saving follow. A monthly minimum or a "
    "discount's cap is not tested again. Amounts in sentences, and the outlook, stay as issued.",
)
_CONSTANT_MONTHS_TEMPLATE = Text(
    "{months}分は、式にできない料金を含むため、単価に連動しません。",
    "These bills have a charge that no formula expresses, and do not follow the unit prices: {months}.",
)
CONSTANT_AMOUNTS_NOTE = Text(
    "この契約は、式にできない料金を含むため、単価を書き換えても金額は変わりません。",
    "This contract has a charge that no formula expresses, so its amounts do not follow the unit prices.",
)

type _ColumnKey = tuple[str, object, int]  # the rule id, the band or label, and the tier's index


class _BillRow(NamedTuple):
    bill: Bill
    formulas: BillFormulas
    keys: list[_ColumnKey]  # of each line


class PriceSheet:
    """A table of unit prices, and a table of bills with a row for each bill and a column for each line."""

    def __init__(self, contract: QuotedContract, anchor_prefix: str) -> None:
        self._contract, self._prefix = contract, anchor_prefix
        self._rows = list(_iter_bill_rows(contract))
        labels: defaultdict[_ColumnKey, list[Text]] = defaultdict(list)
        # For each column, the first bill and line that use each price.
        self._first_uses: defaultdict[_ColumnKey, dict[Decimal, tuple[Month, LineItem]]] = defaultdict(dict)
        for row in self._rows:
            for key, formula in zip(row.keys, row.formulas.lines, strict=True):
                labels[key].append(formula.line.label)
                if formula.price is not None:
                    self._first_uses[key].setdefault(formula.price, (row.bill.billing_month, formula.line))
        rule_ids = [*dict.fromkeys(key[0] for key in labels if key[0] != "levy"), "levy"]
        # Proration changes a tier's label, so the most common one is used.
        self._labels = {
            key: Counter(labels[key]).most_common(1)[0][0]
            for key in sorted(labels, key=lambda key: rule_ids.index(key[0]))
        }
        self._column_indexes = {key: index for index, key in enumerate(self._labels)}

    def find_month_formula(self, month: Month) -> AnchorSumFormula | None:
        """Return the formula of the proposed amount in `month`, or None if it is a constant."""
        indexes = [index for index, row in enumerate(self._rows) if row.bill.billing_month == month]
        return AnchorSumFormula(tuple(map(self._format_bill_anchor, indexes))) if indexes else None

    def build_blocks(self) -> list[ReportBlock]:
        """Return the tables and their notes, or nothing if no bill can be expressed."""
        if not self._rows:
            return []
        months = (quoted_month.month for quoted_month in self._contract.months)
        constant_months = [format_month(month) for month in months if not self.find_month_formula(month)]
        notes = [_EDITING_NOTE]
        if constant_months:
            notes.append(_CONSTANT_MONTHS_TEMPLATE.format(months=join_texts(constant_months)))
        columns = [TableColumn(label, "price") for label in self._labels.values()]
        return [
            ReportTable(UNIT_PRICE_COLUMNS, list(self._iter_price_rows())),
            *map(ParagraphBlock, notes),
            HeadingBlock(Text("ご提案の料金の内訳（円・税込）", "The proposed bills (yen, with tax)")),
            ReportTable(
                [BILLING_MONTH_COLUMN, *columns, TableColumn(TOTAL_LABEL, "number")],
                [self._build_bill_row(index, row) for index, row in enumerate(self._rows)],
            ),
        ]

    def _format_bill_anchor(self, index: int) -> str:
        return f"{self._prefix}/bill/{index}"

    def _format_price_anchor(self, column: int, price: Decimal) -> str:
        return f"{self._prefix}/price/{column}/{price.normalize()!s}"

    def _iter_price_rows(self) -> Iterator[TableRow]:
        """Yield a row for each price. If a line has several, each names the first bill that uses it."""
        for column, (key, label) in enumerate(self._labels.items()):
            first_uses = self._first_uses[key]
            for price, (month, line) in first_uses.items():
                since = Text("{month}分～", "from {month}").format(month=format_month(month))
                yield TableRow(
                    [
                        append_parenthetical(label, since) if len(first_uses) > 1 else label,
                        to_verbatim_text("%") if line.unit_price is None else describe_price_unit(line),
                        TableCell(price, anchor=self._format_price_anchor(column, price)),
                    ]
                )

    def _build_bill_row(self, index: int, row: _BillRow) -> TableRow:
        cells: list[TableCell | None] = [None] * len(self._labels)
        columns = [self._column_indexes[key] for key in row.keys]
        for column, source in zip(columns, row.formulas.lines, strict=True):
            operands: list[str | int] = [column - columns[line_index] for line_index in source.line_indexes]
            if source.price is not None:
                operands.append(self._format_price_anchor(column, source.price))
            formula = TemplateFormula(source.template, tuple(operands)) if source.template else None
            cells[column] = TableCell(source.line.amount, formula=formula)
        total_offsets = tuple(len(cells) - column for column in columns)
        total_formula = TemplateFormula(row.formulas.total_template, total_offsets)
        total = TableCell(row.bill.total_yen, formula=total_formula, anchor=self._format_bill_anchor(index))
        return TableRow([row.bill.billing_month, *cells, total])


def _iter_bill_rows(contract: QuotedContract) -> Iterator[_BillRow]:
    """Yield the bills of each month whose whole amount can be expressed."""
    if (structure := contract.price_structure) is None:
        return
    for quoted_month in contract.months:
        bills = [bill for bill in contract.proposal.bills if bill.billing_month == quoted_month.month]
        rows = [
            _BillRow(bill, formulas, _list_column_keys(formulas))
            for bill in bills
            if (formulas := build_bill_formulas(bill, structure))
        ]
        if len(rows) == len(bills) and not quoted_month.amounts.extra_yen:
            yield from rows


def _list_column_keys(formulas: BillFormulas) -> list[_ColumnKey]:
    counts: defaultdict[tuple[str, object], int] = defaultdict(int)
    keys: list[_ColumnKey] = []
    for line in (formula.line for formula in formulas.lines):
        group = line.rule, line.band if line.kind == "energy" else line.label
        keys.append((*group, counts[group]))
        counts[group] += 1
    return keys
