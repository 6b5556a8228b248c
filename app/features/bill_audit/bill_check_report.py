"""The report of a bill check: the statement and the calculated bill, line by line."""

from app.core.i18n import Text
from app.features.bill_audit.bill_check import BillCheck
from app.features.bill_audit.statement import CheckedLine
from app.reports.analysis import build_analysis_report
from app.reports.models import BulletListBlock, Report, ReportSection
from app.reports.table import ReportTable, TableCell, TableColumn, TableRow
from app.scenarios.messages import describe_cost_difference


def build_bill_check_report(check: BillCheck) -> Report:
    columns = (
        TableColumn(Text("項目", "Line")),
        TableColumn(Text("検針票（円）", "On the slip (yen)"), "price"),
        TableColumn(Text("こちらの計算（円）", "Ours (yen)"), "price"),
        TableColumn(Text("差（円）", "Difference (yen)"), "price"),
        TableColumn(Text("確認", "Check"), "label"),
    )
    rows = [_build_line_row(line, line is check.lines[-1]) for line in check.lines]
    sections = [
        ReportSection(Text("項目ごとの確認", "Line by line"), [ReportTable(columns, rows, key="main")])
    ]
    if check.explanations:
        reasons = BulletListBlock([change.message for change in check.explanations])
        sections.insert(0, ReportSection(Text("考えられる理由", "What would make it match"), [reasons]))
    return build_analysis_report(
        check,
        caption=Text("ご請求額は、こちらの計算と比べて", "The bill, against our calculation"),
        headline=_describe_outcome(check),
        opening=Text(
            "お伺いしたご請求額を、下記の条件で確認いたしました。",
            "We have checked your bill on the conditions below.",
        ),
        sections=sections,
    )


def _describe_outcome(check: BillCheck) -> Text:
    if check.difference_yen:
        return describe_cost_difference(check.difference_yen)
    if not check.matches:
        return Text("内訳が違います", "A line differs")
    if check.price_differs:
        return Text("単価が違います", "A price differs")
    return Text("合っています", "It is right")


def _build_line_row(line: CheckedLine, is_total: bool) -> TableRow:
    amounts = [line.billed, line.calculated, None if line.matches else line.difference]
    status_cell = (
        TableCell(Text("一致", "Agrees"), "good")
        if line.matches
        else TableCell(Text("相違", "Differs"), "warning")
    )
    return TableRow(
        [
            line.label,
            *(int(amount) if is_total and amount is not None else amount for amount in amounts),
            None if line.billed is None else status_cell,
        ],
        "total" if is_total else "plain",
    )
