"""The tab for the quotation's subject, addressee, detail sections, one-off fees and attachments."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from app.cases.site_inputs import FeeInput
from app.core.errors import InputError
from app.core.fields import BooleanField
from app.core.i18n import Text, TextLike
from app.core.input_model import InputModel
from app.core.request_parser import RequestParser
from app.features.fees.calculator import FEE_KINDS
from app.features.quotations.case_operations import add_fee
from app.features.quotations.custom_fee import CUSTOM_FEE_KIND, FEE_NAME, FEE_YEN, parse_custom_fee
from app.features.quotations.inputs import DETAIL, SUBJECT
from app.reports.table import TableColumn
from ui.widgets.dialog import open_form_dialog
from ui.widgets.form import Form
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import MARGIN, STRETCH, Card, add_to_layout, create_column, create_row
from ui.widgets.table import TableView
from ui.window.addressee_section import AddresseeSection
from ui.window.page import Page

_EXTRAS_TITLE = Text("一時費用と添付資料", "One-off charges, attachments")
_ADD_EXTRA_HINT = Text(
    "工事費などは「その他の料金」で、資料は「契約容量」「比較・提案」などで答えを出し、「見積書に入れる」を押します。",
    "Work out a charge, a size or a comparison on its own page, and press “Add to the quotation” there.",
)
_NEEDS_READINGS_HINT = Text(
    "30分値か1時間値の使用量ファイルがある契約に付きます。",
    "For contracts with a file of half-hourly or hourly readings.",
)
_CUSTOM_FEE_DESCRIPTION = Text(
    "「{site}」の一時費用として、総額に加えます。値引きやキャッシュバックは、マイナスの金額で入力します。",
    "It is added to the grand total, for “{site}”. Enter a credit as a negative amount.",
)


class _DocumentInput(InputModel):
    """The subject, and a checkbox for each choice of `DETAIL`."""

    title: str = ""
    months: bool = False
    outlook: bool = False
    prices: bool = False
    load: bool = False
    exhibits: bool = False
    lines: bool = False


class DocumentTab(QWidget):
    edited = Signal()

    def __init__(self, page: Page) -> None:
        super().__init__()
        self._context = page.context
        self._row_indexes: list[tuple[int, int]] = []  # per row: site index, and index in its extras
        self.form, self.addressee_section = Form(_DocumentInput(), self), AddresseeSection(page)
        self.extras_table = TableView(
            _EXTRAS_TITLE, (TableColumn(Text("使用場所", "Site")), TableColumn(Text("内容", "What")))
        )
        self._remove_button = create_button(
            Text("削除", "Remove"), self._remove_selected_extra, "delete", quiet=True
        )
        header_card, details_card, extras_card = Card(), Card(DETAIL.label), Card(_EXTRAS_TITLE)
        header_card.add_items(self.form.add_field(SUBJECT), self.addressee_section)
        for detail, label in DETAIL.choices:
            hint = _NEEDS_READINGS_HINT if detail == "load" else None
            details_card.add_items(self.form.add_field(BooleanField(detail, label), hint=hint))
        add_to_layout(extras_card.header, self._remove_button)
        fees_button = create_button(
            Text("工事費・手数料へ", "To the other charges"),
            lambda: self._context.open_page("charges"),
            "charges",
            quiet=True,
        )
        amount_button = create_button(
            Text("金額を追加…", "Add an amount…"), self._open_fee_dialog, "add", quiet=True
        )
        extras_card.add_items(
            self.extras_table,
            Label(_ADD_EXTRA_HINT, "muted", wrap=True),
            create_row(amount_button, fees_button, STRETCH),
        )
        self.setLayout(create_column(header_card, details_card, extras_card, gap=MARGIN))
        self.form.changed.connect(self._on_edited)
        self.extras_table.row_selected.connect(self._update_remove_button)

    def refresh(self) -> None:
        case = self._context.case
        inputs = _DocumentInput.from_json(dict.fromkeys(case.quotation.details, True))
        inputs.title = case.quotation.subject
        self.form.load_values(inputs)
        self.addressee_section.refresh()
        rows: list[list[TextLike]] = []
        self._row_indexes = []
        for site_index, site in enumerate(case.sites):
            titles = [
                *map(_describe_fee, site.fees),
                *(exhibit.title for exhibit in site.exhibits),
            ]
            rows += [[site.format_title(site_index), title] for title in titles]
            self._row_indexes += [(site_index, extra_index) for extra_index in range(len(titles))]
        self.extras_table.set_rows(rows)
        self.extras_table.setVisible(bool(rows))
        self._update_remove_button()

    def focus_first(self) -> None:
        self.form.editors[SUBJECT.name].setFocus(Qt.FocusReason.TabFocusReason)

    def focus_error(self, error: InputError) -> None:
        (self.extras_table if ".charges" in error.field else self.form.editors[SUBJECT.name]).setFocus()

    def _on_edited(self) -> None:
        quotation, inputs = self._context.case.quotation, self.form.values
        quotation.subject = inputs.title
        quotation.details = [detail for detail, _ in DETAIL.choices if detail in inputs.to_json()]
        self.edited.emit()

    def _open_fee_dialog(self) -> None:
        case = self._context.case
        description = _CUSTOM_FEE_DESCRIPTION.format(site=case.site.format_title(case.current_indexes[0]))
        title, fields = Text("一時費用を追加", "Add a one-off amount"), (FEE_NAME, FEE_YEN)
        open_form_dialog(self, title, description, fields, Text("追加", "Add"), self._add_custom_fee)

    def _add_custom_fee(self, parser: RequestParser) -> None:
        fee = parse_custom_fee(parser)
        request = {"kind": CUSTOM_FEE_KIND, FEE_NAME.name: fee.title.ja, FEE_YEN.name: fee.value}
        add_fee(self._context.case.site, request)
        self.refresh()
        self.edited.emit()

    def _update_remove_button(self) -> None:
        self._remove_button.setEnabled(self.extras_table.get_current_row() >= 0)

    def _remove_selected_extra(self) -> None:
        site_index, extra_index = self._row_indexes[self.extras_table.get_current_row()]
        site = self._context.case.sites[site_index]
        if extra_index < len(site.fees):
            del site.fees[extra_index]
        else:
            del site.exhibits[extra_index - len(site.fees)]
        self.refresh()
        self.edited.emit()


def _describe_fee(fee: FeeInput) -> TextLike:
    return (
        FEE_KINDS[fee.kind].title if fee.kind in FEE_KINDS else str(fee.values.get(FEE_NAME.name, fee.kind))
    )
