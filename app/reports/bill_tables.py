"""The tables that any report on bills can use."""

from collections.abc import Sequence

from app.billing.result import (
    LUMP_NAMES,
    ORIGIN_NAMES,
    AppliedRate,
    Bill,
    Estimate,
    LineItem,
    format_line_calculation,
    format_line_clause,
    format_line_quantity,
    format_line_unit_price,
)
from app.core.fields import format_unit
from app.core.formatting import format_date_range, format_month, format_number, format_price
from app.core.i18n import SPACE, Text, TextLike, join_texts, to_verbatim_text
from app.reports.models import ParagraphBlock, ReportBlock
from app.reports.table import (
    PRINT,
    SCREEN,
    SHEET,
    TOTAL_LABEL,
    CellValue,
    Quantity,
    ReportTable,
    TableCell,
    TableColumn,
    TableRow,
    build_sum_cells,
    select_media_if,
)

BILLING_MONTH_COLUMN = TableColumn(Text("請求月", "Bill of"), "month")
AMOUNT_LABEL = Text("金額（円・税込）", "Yen, with tax")
USAGE_LABEL = Text("ご使用量（kWh）", "Use (kWh)")
_QUANTITY_LABEL, _UNIT_PRICE_LABEL = Text("数量", "Quantity"), Text("単価（円）", "Unit price")
_ASSUMED_LEGEND = Text("※は仮の値によるものです。", "※ marks what rests on an assumed figure.")


def build_line_item_blocks(bills: Sequence[Bill]) -> list[ReportBlock]:
    """Return a table of every line item as quantity × unit price, with a heading for each bill."""
    rows: list[TableRow] = []
    for bill in bills:
        total_label = Text("合計（うち消費税等 {tax}円）", "Total (tax within: {tax})").format(
            tax=format_number(bill.tax_yen)
        )
        rows += [
            TableRow([_build_bill_caption(bill)], "group"),
            *(_build_line_row(line, line.label) for line in bill.lines),
        ]
        rows.append(TableRow([total_label, *[None] * 6, *build_sum_cells(bill.total_yen)], "total"))
    lines = [line for bill in bills for line in bill.lines]
    table = ReportTable(_build_line_columns(Text("項目", "Item"), lines), rows, key="lines")
    if any(line.assumed for line in lines):
        return [table, ParagraphBlock(_ASSUMED_LEGEND, small=True)]
    return [table]


def build_extras_blocks(estimate: Estimate) -> list[ReportBlock]:
    """Return a table of the amounts that are not in the total, such as the excess charge."""
    label_template = (
        Text("{label}（{month}分）", "{label} ({month})")
        if len(estimate.bills) > 1
        else to_verbatim_text("{label}")
    )
    labeled_lines = [
        (line, label_template.format(label=line.label, month=format_month(bill.billing_month)))
        for bill in estimate.bills
        for line in bill.extras
    ] + [(line, line.label) for line in estimate.extras]
    if not labeled_lines:
        return []
    title = Text("合計に含まないもの", "Not in the total")
    columns = _build_line_columns(title, [line for line, _ in labeled_lines])
    rows = [_build_line_row(line, label) for line, label in labeled_lines]
    return [ReportTable(columns, rows, key="extras")]


def build_months_table(estimate: Estimate) -> ReportTable:
    has_contract_size = any(bill.contract_size is not None for bill in estimate.bills)
    columns = (
        BILLING_MONTH_COLUMN,
        TableColumn(Text("ご使用期間", "Period"), media=PRINT | SHEET),
        TableColumn(Text("日数", "Days"), "number"),
        TableColumn(Text("契約", "Contract"), "number", media=select_media_if(has_contract_size, SCREEN)),
        TableColumn(USAGE_LABEL, "number"),
        TableColumn(AMOUNT_LABEL, "number"),
        TableColumn(Text("うち消費税等", "Tax within"), "number", media=PRINT | SHEET),
    )
    rows = [
        TableRow(
            [
                format_month_with_certainty(bill),
                _format_period(bill),
                bill.billed_days,
                bill.contract_size,
                bill.kwh,
                bill.total_yen,
                bill.tax_yen,
            ]
        )
        for bill in estimate.bills
    ]
    total_row = TableRow(
        [TOTAL_LABEL, None, None, None, *build_sum_cells(estimate.kwh, estimate.total_yen, estimate.tax_yen)],
        "total",
    )
    return ReportTable(columns, [*rows, total_row], key="months")


def format_month_with_certainty(bill: Bill) -> CellValue:
    if bill.certainty == "firm":
        return bill.billing_month
    return join_texts(
        [format_month(bill.billing_month), _format_certainty_suffix(bill)], to_verbatim_text("")
    )


def build_monthly_rates_table(bills: Sequence[Bill]) -> ReportTable:
    """Return a table with a row for each bill and a column for each monthly rate."""
    labels = {applied_rate.name: applied_rate.label for bill in bills for applied_rate in bill.monthly_rates}
    rows = [
        TableRow([bill.billing_month, *(_format_rate_cell(bill, name) for name in labels)])
        for bill in bills
        if bill.monthly_rates
    ]
    return ReportTable(
        [BILLING_MONTH_COLUMN, *(TableColumn(label, "number") for label in labels.values())], rows
    )


def _format_rate_cell(bill: Bill, name: str) -> TextLike:
    rate_texts = [
        _describe_applied_rate(applied_rate)
        for applied_rate in dict.fromkeys(bill.monthly_rates)
        if applied_rate.name == name
    ]
    return join_texts(rate_texts, to_verbatim_text("\n")) if rate_texts else "—"


def _describe_applied_rate(applied_rate: AppliedRate) -> Text:
    return Text(
        "{value}円{per}\n{month}分 {mark}{origin}", "{value} yen{per}\n{month}, {mark}{origin}"
    ).format(
        value=format_price(applied_rate.value),
        per="" if applied_rate.name in LUMP_NAMES.values() else "/kWh",
        month=format_month(applied_rate.month),
        mark="※" if applied_rate.origin == "assumed" else "",
        origin=applied_rate.origin_name or ORIGIN_NAMES[applied_rate.origin],
    )


def _format_period(bill: Bill) -> Text:
    return format_date_range(bill.first_day, bill.last_day)


def _format_certainty_suffix(bill: Bill) -> Text:
    return to_verbatim_text("") if bill.certainty == "firm" else Text("（暫定）", " (provisional)")


def _build_bill_caption(bill: Bill) -> Text:
    is_full_period = bill.prorated_days == bill.period_days
    days_template = (
        Text("{n}日間", "{n} days") if is_full_period else Text("日割り {n}日／{of}日", "{n} of {of} days")
    )
    return Text("{month}分{suffix}　{period}（{days}）", "{month} bill{suffix}: {period} ({days})").format(
        month=format_month(bill.billing_month),
        suffix=_format_certainty_suffix(bill),
        period=_format_period(bill),
        days=days_template.format(n=bill.prorated_days, of=bill.period_days),
    )


def _build_line_columns(title: Text, lines: Sequence[LineItem]) -> list[TableColumn]:
    """Return the columns: the calculation is one on screen, two in print, and numeric in a sheet."""
    has_notes = any(line.note for line in lines)
    return [
        TableColumn(title),
        TableColumn(Text("数量 × 単価", "Quantity × price"), "number", SCREEN, detail=True),
        TableColumn(_QUANTITY_LABEL, "number", PRINT, email_template=" {value}"),
        TableColumn(_UNIT_PRICE_LABEL, "number", PRINT, email_template=" {value}"),
        TableColumn(_QUANTITY_LABEL, "number", SHEET),
        TableColumn(_UNIT_PRICE_LABEL, "price", SHEET),
        TableColumn(
            Text("摘要", "Working"),
            media=select_media_if(has_notes, PRINT | SHEET),
            email_template=" {value}",
        ),
        TableColumn(AMOUNT_LABEL, "price", email_template=Text(" → {value}円", " → {value} yen")),
        TableColumn(Text("約款の条項", "Clause"), "label", detail=True),
    ]


def _build_line_row(line: LineItem, label: Text) -> TableRow:
    role, note = "warning" if line.assumed else "", line.note
    unit_price = format_line_unit_price(line)
    calculation_lines = [text for text in (format_line_calculation(line), note) if text and text.ja]
    calculation = join_texts(calculation_lines, to_verbatim_text("\n"))
    return TableRow(
        [
            TableCell(join_texts([label, to_verbatim_text("※")], SPACE) if line.assumed else label, role),
            TableCell(calculation, role),
            format_line_quantity(line),
            f"× {unit_price}" if unit_price and line.quantity is not None else unit_price,
            None if line.quantity is None else Quantity(line.quantity, format_unit(line.quantity_unit)),
            line.unit_price,
            note,
            TableCell(line.amount, role),
            TableCell(format_line_clause(line), "muted"),
        ]
    )
