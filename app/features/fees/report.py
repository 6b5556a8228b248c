"""The report of a fee calculation: the result and its steps."""

from app.core.i18n import Text
from app.features.fees.result import FeeResult
from app.reports.models import ParagraphBlock, Report, ReportBlock, ReportSection
from app.reports.table import ReportTable, TableCell, TableColumn, TableRow
from app.tariffs.clauses import format_clause

_COLUMNS = (
    TableColumn(Text("項目", "Step")),
    TableColumn(Text("計算", "How"), detail=True),
    TableColumn(Text("結果", "Result"), "number"),
    TableColumn(Text("約款の条項", "Clause")),
)
_DISCLAIMER = Text(
    "本書は記載の条件による試算であり、請求書ではありません。",
    "This is an estimate on the conditions shown, not a bill.",
)


def build_steps_table(result: FeeResult) -> ReportTable:
    rows = [
        TableRow([step.label, TableCell(step.calculation, "muted"), step.value, format_clause(step.clause)])
        for step in result.steps
    ]
    return ReportTable(_COLUMNS, rows, key="steps")


def build_fee_report(result: FeeResult) -> Report:
    blocks: list[ReportBlock] = [build_steps_table(result), ParagraphBlock(result.revision, small=True)]
    return Report(
        title=Text("計算書", "Calculation Sheet"),
        caption=result.title,
        headline=result.headline,
        sentence=result.sentence,
        certainty=result.certainty,
        conditions=result.conditions,
        sections=[ReportSection(Text("計算の内訳", "Working"), blocks)],
        warnings=result.warnings,
        disclaimer=_DISCLAIMER,
        one_page=True,
    )
