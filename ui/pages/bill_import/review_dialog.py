"""The review of the bills that were read: each page beside its fields, and the questions they can answer.

The pages live only in this dialog, which is deleted when it closes.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QListWidget, QListWidgetItem, QPushButton, QWidget

from app.core.errors import InputError
from app.core.formatting import format_month, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, TextLike, join_texts
from app.features.bill_import.merging import group_by_supply_point, merge_bills
from app.features.bill_import.models import ReadBill
from app.features.bill_intake.case_update import NextStep, add_bills, list_next_steps
from app.features.bill_intake.correction import BillCorrection
from app.features.bill_intake.plan_draft import build_draft_values, build_plan_template
from app.features.bill_intake.present_contract import get_bill_month, validate_usable
from ui.language import tr
from ui.pages.bill_import.bill_form import BillForm
from ui.pages.bill_import.page_view import ZOOM_STEP, PageView
from ui.widgets import messages
from ui.widgets.banners import Banner
from ui.widgets.dialog import Dialog
from ui.widgets.focus import ENTER_KEYS, move_focus, scroll_to_focus
from ui.widgets.icons import load_icon
from ui.widgets.labels import Label, create_button, escape_mnemonic, set_role
from ui.widgets.layout import MARGIN, STRETCH, create_column, create_row, create_scroll_area, wrap_in_widget
from ui.widgets.theme import get_colors
from ui.window.main_window import MainWindow

# The label, the page and the tab of each step.
_STEPS: dict[NextStep, tuple[Text, str, str]] = {
    "check": (Text("この請求は合っている？", "Is this bill right?"), "bills", "check"),
    "higher": (Text("なぜ高くなった？", "Why is it higher?"), "bills", "higher"),
    "compare": (Text("切り替えると安くなる？", "Better off with us?"), "compare", "plans"),
    "overpaying": (Text("払いすぎていない？", "Am I overpaying?"), "bills", "overpaying"),
    "quotation": (Text("見積書にする", "Make a quotation"), "quotation", "contracts"),
}
_MAX_STEP_COUNT = 4
_VERIFIED_LABEL, _UNVERIFIED_LABEL = Text("照合済み", "Verified"), Text("未照合", "Not verified")
_VERIFIED_MESSAGE = Text(
    "照合済み：内訳と使用量から計算した金額が、ご請求額の{total}と一致しました。",
    "Verified: the lines and the usage reproduce the total of {total}.",
)
_UNVERIFIED_MESSAGE = Text("未照合：{reason}", "Not verified: {reason}")
_SUMMARY = Text("{count}件中{verified}件が照合済み", "{verified} of {count} verified")
_ADDED_MESSAGE = Text("請求書を取り込みました（{summary}）。", "The bills are in the case ({summary}).")
_SITE_LABEL = Text("場所{number}・", "Site {number}, ")
_KEYS_HINT = Text(
    "Ctrl+Enter：取り込む　Alt+↑↓：前後の請求書", "Ctrl+Enter accepts. Alt+↑↓ changes the bill."
)
_VERIFY_DELAY_MS = 120
_LIST_WIDTH, _FORM_WIDTH = 190, 680
_MIN_WIDTH_FOR_TWO_COLUMNS = 1200


class BillReviewDialog(Dialog):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window, Text("請求書の確認", "Review the bill"))
        self._window, self._context = window, window.context
        self._is_narrow = window.width() < _MIN_WIDTH_FOR_TWO_COLUMNS
        self._corrections: list[BillCorrection] = []
        self._input_errors: dict[BillCorrection, InputError] = {}
        self._steps: list[NextStep] = []
        self._current: BillCorrection | None = None
        self.bill_form: BillForm | None = None
        self.bill_list, self.page_view = QListWidget(), PageView()
        self.status_banner, self.file_error_banner = Banner(), Banner(kind="error")
        self._summary_label, self._unknowns_label = Label(wrap=True), Label(role="muted", wrap=True)
        self._form_area = create_scroll_area(QWidget())
        self._list_pane = self._create_list_pane()
        self._page_button = create_button(Text("次のページ", "Next page"), self._show_next_page, quiet=True)
        self._draft_button = create_button(
            Text("プランの下書きにする…", "Draft a plan…"), self._draft_plan, quiet=True
        )
        self.step_buttons = [self._create_step_button(index) for index in range(_MAX_STEP_COUNT)]
        self._verify_timer = QTimer(self, singleShot=True, interval=_VERIFY_DELAY_MS)
        self._verify_timer.timeout.connect(self._verify_current)
        self._build_layout()
        self._add_shortcuts()
        self.bill_list.currentRowChanged.connect(self._show_bill)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._show_focused_source)
        self.setAcceptDrops(True)
        self.resize_to_fit(1336, 820)

    def show_bills(self, new_corrections: Sequence[BillCorrection], file_errors: TextLike) -> None:
        """Add bills and open the dialog, on the first bill that is not verified if there is one."""
        self._flush_edits()
        corrections = {id(item.bill): item for item in (*self._corrections, *new_corrections)}
        groups = group_by_supply_point([item.bill for item in corrections.values()])
        self._corrections = [corrections[id(bill)] for group in groups for bill in group]
        self.file_error_banner.set_text(file_errors)
        unverified_index = next(
            (index for index, item in enumerate(self._corrections) if not self._is_verified(item)), None
        )
        self._reload_list(unverified_index or 0)
        self.open()
        if self.bill_form and unverified_index is not None and self._corrections[unverified_index].bill.lines:
            self.bill_form.focus_first_doubt()
        else:
            self.step_buttons[0].setFocus()
            self.page_view.show_source(self._corrections[unverified_index or 0].get_source("total_yen"))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER_KEYS:
            move_focus(self, forward=True, inputs_only=True)
        else:
            super().keyPressEvent(event)

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self, forward)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        self._window.dragEnterEvent(event)

    def dropEvent(self, event: QDropEvent) -> None:
        self._window.dropEvent(event)

    def _create_list_pane(self) -> QWidget:
        self.bill_list.setAccessibleName(tr(Text("読み取った請求書", "The bills that were read")))
        self.bill_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        remove_button = create_button(
            Text("この請求書を外す", "Remove this bill"), self._remove_bill, quiet=True
        )
        pane = wrap_in_widget(create_column(self._summary_label, self.bill_list, remove_button))
        pane.setFixedWidth(_LIST_WIDTH)
        return pane

    def _create_step_button(self, index: int) -> QPushButton:
        button = create_button("", partial(self._accept_step, index))
        set_role(button, "" if index else "primary")
        return button

    def _build_layout(self) -> None:
        zoom_in, zoom_out = (partial(self.page_view.scale_zoom, step) for step in (ZOOM_STEP, 1 / ZOOM_STEP))
        page_buttons = create_row(
            create_button(Text("拡大（Ctrl++）", "Zoom in (Ctrl++)"), zoom_in, quiet=True),
            create_button(Text("縮小（Ctrl+-）", "Zoom out (Ctrl+-)"), zoom_out, quiet=True),
            self._page_button,
            STRETCH,
            gap=0,
        )
        unknowns_row = create_row(self._unknowns_label, self._draft_button)
        unknowns_row.setStretch(0, 1)
        form_pane = wrap_in_widget(create_column(self.status_banner, unknowns_row, self._form_area))
        body = create_row(self._list_pane)
        body.addLayout(create_column(self.page_view, page_buttons, gap=2), 3)
        body.addWidget(form_pane, 5)
        form_pane.setMinimumWidth(min(_FORM_WIDTH, self._window.width() // 2))
        footer = create_row(STRETCH, *self.step_buttons, self.create_cancel_button())
        self.setLayout(create_column(self.file_error_banner, body, footer, margin=MARGIN))
        self.step_buttons[0].setToolTip(tr(_KEYS_HINT))

    def _add_shortcuts(self) -> None:
        shortcuts: dict[tuple[str, ...], Callable[[], None]] = {
            ("Ctrl+Return", "Ctrl+Enter"): partial(self._accept_step, 0),
            ("Ctrl++", "Ctrl+=", "Ctrl+;"): partial(self.page_view.scale_zoom, ZOOM_STEP),
            ("Ctrl+-",): partial(self.page_view.scale_zoom, 1 / ZOOM_STEP),
            ("Alt+Up",): partial(self._move_selection, -1),
            ("Alt+Down",): partial(self._move_selection, 1),
        } | {(f"Alt+{index + 1}",): partial(self._accept_step, index) for index in range(_MAX_STEP_COUNT)}
        for keys, callback in shortcuts.items():
            shortcut = QShortcut(self)
            shortcut.setKeys([QKeySequence(key) for key in keys])
            shortcut.activated.connect(callback)

    def _get_bills(self) -> list[ReadBill]:
        return [correction.bill for correction in self._corrections]

    def _get_current_group(self) -> Sequence[ReadBill]:
        current_bill = self._current and self._current.bill
        groups = group_by_supply_point(self._get_bills())
        return next(group for group in groups if any(bill is current_bill for bill in group))

    def _is_verified(self, correction: BillCorrection) -> bool:
        return correction.bill.is_verified and correction not in self._input_errors

    def _reload_list(self, selected_index: int) -> None:
        self.bill_list.clear()
        self.bill_list.addItems([""] * len(self._corrections))
        self._list_pane.setVisible(len(self._corrections) > 1)
        self.bill_list.setCurrentRow(selected_index)

    def _move_selection(self, offset: int) -> None:
        self.bill_list.setCurrentRow((self.bill_list.currentRow() + offset) % len(self._corrections))
        if self.bill_form:
            self.bill_form.focus_first_doubt()

    def _remove_bill(self) -> None:
        self._flush_edits()
        index = self.bill_list.currentRow()
        del self._corrections[index]
        self._reload_list(min(index, len(self._corrections) - 1))

    def _show_bill(self, index: int) -> None:
        if not 0 <= index < len(self._corrections):
            return
        self._flush_edits()
        correction = self._current = self._corrections[index]
        self.bill_form = BillForm(correction, column_count=1 if self._is_narrow else 2)
        self.bill_form.edited.connect(self._verify_timer.start)
        self.bill_form.grid.view.currentCellChanged.connect(self._show_focused_source)
        self._form_area.setWidget(self.bill_form)
        self.bill_form.show()
        self._page_button.setVisible(len(correction.bill.pages) > 1)
        self.page_view.show_page(correction.bill.pages[0])
        self._show_status()

    def _show_next_page(self) -> None:
        if self._current and self.page_view.page in (pages := self._current.bill.pages):
            self.page_view.show_page(pages[(pages.index(self.page_view.page) + 1) % len(pages)])

    def _show_focused_source(self) -> None:
        if self.bill_form and (focused := self.focusWidget()) and self.bill_form.isAncestorOf(focused):
            self.page_view.show_source(self.bill_form.get_focused_source())

    def _flush_edits(self) -> None:
        if self._verify_timer.isActive():
            self._verify_current()

    def _verify_current(self) -> None:
        self._verify_timer.stop()
        if correction := self._current:
            self._input_errors.pop(correction, None)
            try:
                correction.verify(self._context.catalog)
            except InputError as error:
                self._input_errors[correction] = error
            self._show_status()

    def _show_status(self) -> None:
        assert self._current
        assert self.bill_form
        bill, error = self._current.bill, self._input_errors.get(self._current)
        self.bill_form.show_error(error)
        if self._is_verified(self._current) and bill.total_yen:
            self.status_banner.set_text(
                _VERIFIED_MESSAGE.format(total=format_yen(bill.total_yen.value)), "good"
            )
        else:
            reasons = [error.message] if error else [problem.message for problem in bill.problems]
            reason = join_texts(reasons, SENTENCE_SEPARATOR)
            self.status_banner.set_text(_UNVERIFIED_MESSAGE.format(reason=reason), "warning")
        merged = merge_bills(self._get_current_group(), self._context.catalog)
        unknowns = [notice.message for notice in merged.unknowns] if merged else []
        self._unknowns_label.show_message(join_texts(unknowns, SENTENCE_SEPARATOR), "muted")
        self._draft_button.setVisible(merged is not None and "rates" in merged.request)
        self._update_list()
        self._update_steps()

    def _describe_verified_count(self) -> Text:
        return _SUMMARY.format(
            verified=sum(map(self._is_verified, self._corrections)), count=len(self._corrections)
        )

    def _update_list(self) -> None:
        groups = group_by_supply_point(self._get_bills())
        site_numbers = {id(bill): number for number, group in enumerate(groups, 1) for bill in group}
        self._summary_label.set_text(self._describe_verified_count())
        for index, correction in enumerate(self._corrections):
            site_label = (
                _SITE_LABEL.format(number=site_numbers[id(correction.bill)]) if len(groups) > 1 else None
            )
            _render_item(
                self.bill_list.item(index), correction.bill, self._is_verified(correction), site_label
            )

    def _update_steps(self) -> None:
        self._steps = list_next_steps(self._get_bills(), self._context)
        for index, button in enumerate(self.step_buttons):
            if index < len(self._steps):
                label = tr(_STEPS[self._steps[index]][0])
                shortcut = f"Alt+{index + 1}" if index else "Ctrl+Enter"
                button.setText(
                    escape_mnemonic(label if index and self._is_narrow else f"{label} ({shortcut})")
                )
                button.setAccessibleName(label)
            button.setVisible(index < len(self._steps))

    def _validate_bills(self) -> bool:
        """Return whether every bill is usable. If not, show the first error in its field."""
        for index, correction in enumerate(self._corrections):
            error = self._input_errors.get(correction)
            try:
                validate_usable(correction.bill)
            except InputError as missing_value_error:
                error = error or missing_value_error
            if error:
                self.bill_list.setCurrentRow(index)
                assert self.bill_form
                self.bill_form.show_error(error)
                (self.bill_form.form.find_editor(error.field) or self.bill_form.grid).setFocus()
                scroll_to_focus(self)
                return False
        return True

    def _accept_step(self, index: int) -> None:
        self._flush_edits()
        if index < len(self._steps) and self._add_to_case(step := self._steps[index]):
            _, page, tab = _STEPS[step]
            self._context.open_page(page, tab)

    def _add_to_case(self, step: NextStep) -> bool:
        """Add the bills to the case and close the dialog. Return False, after showing why, if that fails."""
        if self._validate_bills():
            with messages.report_errors(self):
                add_bills(self._get_bills(), step, self._context)
                self.accept()
                self._context.calls.mark_modified()
                self._context.show_status(_ADDED_MESSAGE.format(summary=self._describe_verified_count()))
                return True
        return False

    def _draft_plan(self) -> None:
        """Put the bills in the case, so that they are not lost, and start a draft from their prices."""
        self._flush_edits()
        catalog = self._context.catalog
        merged = merge_bills(self._get_current_group(), catalog)
        if merged and "rates" in merged.request and self._add_to_case(self._steps[0]):
            self._window.show_page("tariffs")
            tariffs_page: Any = self._window.get_current_page()  # pages do not import one another
            tariffs_page.show_revisions().start_company_draft(
                build_plan_template(merged, catalog), build_draft_values(merged, catalog)
            )


def _render_item(item: QListWidgetItem, bill: ReadBill, is_verified: bool, site_label: Text | None) -> None:
    month = get_bill_month(bill)
    title = tr(format_month(month)) if month else bill.pages[0].file_name
    status = tr(_VERIFIED_LABEL if is_verified else _UNVERIFIED_LABEL)
    item.setText(f"{title}\n{tr(site_label) if site_label else ''}{status}")
    colors = get_colors()
    item.setIcon(load_icon("check", colors.good) if is_verified else load_icon("warning", colors.warning))
