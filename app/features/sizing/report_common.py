"""Text and sections shared by the household and site sizing reports."""

from collections.abc import Iterable

from app.billing.result import Certainty
from app.core.formatting import format_price
from app.core.i18n import SENTENCE_SEPARATOR, SPACE, Text, join_texts, to_verbatim_text
from app.core.money import ZERO
from app.features.sizing.load_list import ROLE_NAMES
from app.features.sizing.projection import EnteredPrices
from app.features.sizing.result import SizingStep
from app.features.sizing.site_contract import SizedContract
from app.reports.models import KeyValueBlock, ParagraphBlock, ReportBlock, ReportSection
from app.reports.table import Quantity, ReportTable, TableColumn, TableRow
from app.tariffs.clauses import format_clause

DISCLAIMER = Text(
    "本書は記載の条件による試算です。実際の契約は、お申込みの際の設備の確認により決まります。",
    "This is an estimate on the conditions shown. "
    "The contract itself is settled when the equipment is confirmed.",
)
PLUS_SEPARATOR = to_verbatim_text(" + ")
_CERTAINTY_CAVEATS: dict[Certainty, Text] = {
    "assumed": Text("金額は一部に仮の値を使った目安です。", "The amounts rest partly on assumed figures."),
    "replaced": Text(
        "金額は改定前の料金による目安です。", "The amounts use rates that have since been replaced."
    ),
}
_STEP_COLUMNS = (
    TableColumn(Text("項目", "Step")),
    TableColumn(Text("計算", "Working")),
    TableColumn(Text("値", "Value"), "number"),
    TableColumn(Text("根拠", "Clause")),
)


def join_with_caveat(certainty: Certainty, *sentences: Text | None) -> Text:
    """Join `sentences` and append the caveat for `certainty`, if it has one."""
    return join_texts(filter(None, (*sentences, _CERTAINTY_CAVEATS.get(certainty))), SENTENCE_SEPARATOR)


def describe_contract(contract: SizedContract) -> Text:
    """Return the plan's name, or the role's name if the plan is not available to the customer."""
    return ROLE_NAMES[contract.role] if contract.is_size_only else contract.plan_name


def describe_sized_contract(contract: SizedContract) -> Text:
    return join_texts(
        (describe_contract(contract), to_verbatim_text(contract.selected.sizing.size_text)), SPACE
    )


def describe_entered_prices(prices: EnteredPrices) -> Text:
    return Text(
        "基本料金の単価は{basic}円、電力量料金の単価は{energy}円としています。",
        "The basic price is taken as {basic} yen, and the energy price as {energy} yen.",
    ).format(basic=format_price(prices.basic or ZERO), energy=format_price(prices.energy or ZERO))


def build_footnotes(notes: list[Text]) -> list[ReportBlock]:
    return [ParagraphBlock(join_texts(notes, SENTENCE_SEPARATOR), small=True)] if notes else []


def build_steps_table(steps: Iterable[SizingStep]) -> ReportTable:
    def build_row(step: SizingStep) -> TableRow:
        value = None if step.value is None else Quantity(step.value, step.unit)
        return TableRow((step.label, step.formula, value, format_clause(step.clause)))

    return ReportTable(_STEP_COLUMNS, list(map(build_row, steps)))


def build_terms_section(revisions: Iterable[Text]) -> ReportSection:
    return ReportSection(
        "", [KeyValueBlock([(Text("料金表", "Terms"), label) for label in dict.fromkeys(revisions)])]
    )
