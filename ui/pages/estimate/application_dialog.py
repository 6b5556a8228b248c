"""The dialog for a customer who switches: the checklist, her details, and their handover."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QGuiApplication, QKeyEvent
from PySide6.QtWidgets import QCheckBox

from app.billing.result import Estimate
from app.cases import addressee
from app.cases.call_note import format_call_note
from app.cases.models import SpokenAnswer
from app.core.errors import InputError
from app.core.i18n import SPACE, Text, join_texts
from app.features.switching.application import (
    APPLICATION_TITLE,
    START_DATE,
    build_application_row,
    format_item,
    parse_start_date,
    parse_supply_point,
    record_application,
)
from app.features.switching.checklist import Checklist, build_checklist
from ui.language import tr
from ui.widgets.banners import Banner
from ui.widgets.clipboard import copy_cells
from ui.widgets.dialog import Dialog
from ui.widgets.focus import ENTER_KEYS, move_focus
from ui.widgets.form import Form
from ui.widgets.labels import Label, create_button, escape_mnemonic
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    clear_layout,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.window.page import Page

_FIELDS = (
    addressee.SUPPLY_POINT,
    START_DATE,
    addressee.NAME,
    addressee.KANA,
    addressee.PHONE,
    addressee.ADDRESS,
)
_HINTS = {addressee.SUPPLY_POINT.name: Text("検針票にある22桁の番号です。", "22 digits, on the meter slip.")}
_NOT_SOLD_WARNING = Text(
    "この窓口では取り扱っていないプランです。お申し込みのプランを試算で選んでください。",
    "This desk does not sell this plan. Select the plan applied for on the estimate page.",
)
_COPIED_MESSAGE = Text("コピーしました（{status}）。", "Copied ({status}).")


class ApplicationDialog(Dialog):
    """Writes each edit to the case, so closing it loses nothing."""

    def __init__(self, page: Page, estimate: Estimate) -> None:
        super().__init__(page, APPLICATION_TITLE)
        self._page, self._context, self._estimate = page, page.context, estimate
        self._case = case = page.context.case
        self._request = case.contract.parse_request(page.context.catalog)
        self._application = case.contract.application
        self._application.start_date = self._application.start_date or case.request.periods[0].start
        self._checklist = self._build_checklist()
        self.form = Form(
            addressee.get_field_values(case) | {START_DATE.name: self._application.start_date}, self
        )
        editors = [self.form.add_field(field, hint=_HINTS.get(field.name)) for field in _FIELDS]
        self.form.editors[START_DATE.name].get_earliest_date = self._context.today
        self.form.changed.connect(self._on_edited)
        self.checkboxes: list[QCheckBox] = []
        self._items_layout, self._warning, self._status = create_column(), Banner(kind="warning"), Label()
        items = wrap_in_widget(create_column(self._items_layout, STRETCH, margin=MARGIN))
        body = create_row(gap=MARGIN)
        body.addWidget(create_scroll_area(items), 3)
        body.addWidget(create_scroll_area(wrap_in_widget(create_column(*editors, STRETCH))), 2)
        buttons = create_row(
            create_button(
                Text("見出しをコピー", "Copy the headings"),
                partial(self._copy_row, headings=True),
                quiet=True,
            ),
            self._status,
            STRETCH,
            create_button(Text("Excelの1行としてコピー", "Copy as a spreadsheet row"), self._copy_row),
            create_button(Text("メモとしてコピー", "Copy as a note"), self._copy_note, "copy", primary=True),
            self.create_close_button(),
        )
        checklist = self._checklist
        title_parts = filter(None, (checklist.supplier, checklist.plan_name, checklist.size))
        title = Label(join_texts(title_parts, SPACE), "heading")
        hint = Label(
            Text("お伝えした項目にチェックを入れてください。", "Check each item as you explain it."), "muted"
        )
        layout = create_column(title, hint, self._warning, margin=MARGIN)
        layout.addLayout(body, 1)
        layout.addLayout(buttons)
        self.setLayout(layout)
        self.resize_to_fit(1100, 620)
        self._show_checklist()
        self._validate_fields()
        self.checkboxes[0].setFocus()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self, forward)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Move to the next input on Enter, as a page does."""
        if event.key() in ENTER_KEYS:
            move_focus(self, forward=True)
        else:
            super().keyPressEvent(event)

    def _build_checklist(self) -> Checklist:
        context = self._context
        day = max(START_DATE.parse_value(self._application.start_date) or context.today(), context.today())
        return build_checklist(
            self._request, self._estimate, context.catalog, day, context.settings.switch_script
        )

    def _show_checklist(self) -> None:
        is_sold = self._context.settings.sells_plan(self._estimate.plan)
        self._warning.set_text((self._checklist.warning or "") if is_sold else _NOT_SOLD_WARNING)
        clear_layout(self._items_layout)
        self.checkboxes = []
        for item in self._checklist.items:
            text = format_item(item)
            checkbox = QCheckBox(escape_mnemonic(item.label))
            checkbox.setAccessibleName(tr(text))
            checkbox.setChecked(text in self._application.explained)
            checkbox.toggled.connect(partial(self._on_item_toggled, text))
            self.checkboxes.append(checkbox)
            description = Label(item.value, wrap=True)
            description.setIndent(24)
            self._items_layout.addWidget(wrap_in_widget(create_column(checkbox, description, gap=0)))

    def _on_item_toggled(self, text: Text, is_checked: bool) -> None:
        others = [other for other in self._application.explained if other != text]
        self._application.explained = [*others, text] if is_checked else others
        self._mark_modified()

    def _on_edited(self, name: str) -> None:
        text = self.form.values.get(name, "")
        if name == START_DATE.name:
            self._application.start_date = text
            if (checklist := self._build_checklist()) != self._checklist:
                self._checklist = checklist
                self._show_checklist()
        else:
            addressee.set_field_value(self._case, name, text)
        self._validate_fields()
        self._mark_modified()

    def _mark_modified(self) -> None:
        self._status.set_text("")
        self._page.mark_modified()

    def _validate_fields(self) -> None:
        self.form.clear_errors()
        parsers: tuple[Callable[[], object], ...] = (
            partial(parse_supply_point, self._case.site.supply_point, self._checklist.area),
            partial(parse_start_date, self._case, self._context.today()),
        )
        for parse_field in parsers:
            try:
                parse_field()
            except InputError as error:
                self.form.show_error(error)

    def _record_application(self) -> SpokenAnswer | None:
        """Record the application in the call. If a field is invalid, focus it and return `None`."""
        try:
            application = record_application(self._case, self._checklist, self._context.today())
        except InputError as error:
            self.form.editors[error.field].setFocus()
            return None
        self._page.mark_modified()
        self._context.calls.wrapping_up.emit()
        self._status.set_text(_COPIED_MESSAGE.format(status=application.sentence))
        return application

    def _copy_note(self) -> None:
        context = self._context
        if self._record_application():
            note = format_call_note(self._case, context.catalog, context.today(), context.settings.staff_name)
            QGuiApplication.clipboard().setText(tr(note))

    def _copy_row(self, headings: bool = False) -> None:
        context = self._context
        if application := self._record_application():
            row = build_application_row(self._case, application, context.today(), context.settings.staff_name)
            copy_cells([[tr(cell.label if headings else cell.value) for cell in row]])
