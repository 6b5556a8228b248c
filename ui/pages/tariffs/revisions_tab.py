"""The revisions tab: a timeline of the selected terms, the selected revision, and plan import and export."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QPushButton, QWidget

from app.core.formatting import format_date, format_month
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts, prefix_heading, to_verbatim_text
from app.core.request_parser import JsonObject
from app.reports.table import TableColumn
from app.storage.tariffs.pending_changes import RevisionDraft, discard_draft, save_draft
from app.sync.supervisor import Supervisor
from app.sync.tariff_updates import publish_revisions
from app.tariffs.catalog import get_terms_id
from app.tariffs.editing.draft_operations import build_correction_draft, build_successor_draft
from app.tariffs.editing.plan_templates import PlanTemplate
from app.tariffs.revision import Revision
from app.tariffs.spreadsheet.exporter import export_plans
from app.tariffs.spreadsheet.importer import NO_CHANGES_MESSAGE, PlanImportResult, read_plan_table
from ui.language import get_language, tr
from ui.pages.tariffs.add_dialogs import open_new_company_dialog
from ui.pages.tariffs.rate_view import RateView
from ui.pages.tariffs.review_dialog import ReviewDialog
from ui.pages.tariffs.revision_reviews import (
    CONFIRM_RATES_LABEL,
    add_model_bills,
    open_confirmation_review,
    open_withdrawal_review,
)
from ui.pages.tariffs.timeline import TimelineRow, load_timelines
from ui.pages.tariffs.workspace import get_workspace
from ui.widgets import messages
from ui.widgets.banners import Banner
from ui.widgets.controls import ComboBox
from ui.widgets.file_dialogs import prompt_table_save_path
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, Card, SplitView, add_to_layout, create_row
from ui.widgets.table import TableView
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor
from ui.window.table_import.controller import TableImportController

_EXPORTED_MESSAGE = Text("プラン{n}件を {name} に書き出しました。", "Wrote {name}. Plans: {n}.")


def _open_plan_import_review(
    parent: QWidget,
    context: AppContext,
    supervisor: Supervisor,
    path: Path,
    result: PlanImportResult,
    controller: TableImportController[PlanImportResult],
) -> None:
    if not result.revisions:
        messages.show_info(parent, join_texts([NO_CHANGES_MESSAGE, *result.warnings], SENTENCE_SEPARATOR))
        return

    def apply_changes(signer: Supervisor, note: str) -> None:
        publish_revisions(
            context.store, signer, [imported.new for imported in result.revisions], note or path.name
        )
        get_workspace(context).terms = result.revisions[0].new.terms

    title = Text("{name} の取り込み", "Import of {name}").format(name=path.name)
    dialog = ReviewDialog(parent, context, supervisor, title, Text("公開する", "Publish"), apply_changes)
    dialog.add_warnings(
        [*result.warnings, *result.lint_revisions(context.today())],
        result.find_implausible_values(context.catalog),
    )
    add_model_bills(dialog, context, [(imported.old, imported.new) for imported in result.revisions])
    dialog.add_changes(result.changes)
    dialog.add_widget(controller.create_section(dialog.reject))
    dialog.open()


_TERMS_LABEL = Text("約款", "Terms")
_COLUMNS = (
    TableColumn(Text("実施日", "Starts"), "label"),
    TableColumn(Text("状態", "State"), "label"),
    TableColumn(Text("区分", "Standing")),
)
_CONFIRMED_LABEL = Text("{day}まで確認済み", "Confirmed until {day}")
_REPLACED_LABEL = Text("{since}から新しい約款に替わっています", "Newer terms exist from {since}")
_DRAFT_MESSAGE = Text(
    "下書きです。公開するまで、試算には使われません。",
    "This is a draft. No estimate uses it until it is published.",
)


class RevisionsTab(SplitView):
    draft_selected = Signal(object)
    import_requested = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(inputs_share=0.33)
        self._context, self._workspace = context, get_workspace(context)
        self._timelines: dict[str, list[TimelineRow]] = {}
        self.terms_combo_box = ComboBox()
        self.terms_combo_box.setAccessibleName(tr(_TERMS_LABEL))
        self.terms_combo_box.currentIndexChanged.connect(self._show_terms)
        self.timeline = TableView(Text("改定の履歴", "Timeline"), _COLUMNS)
        self.timeline.row_selected.connect(self._show_selected_row)
        self.setFocusProxy(self.terms_combo_box)
        terms_card = Card(_TERMS_LABEL)
        new_company_button = self._build_supervisor_button(
            Text("新しい会社を追加…", "New retailer…"), self._on_new_company, "add", quiet=True
        )
        terms_card.header.addWidget(new_company_button)
        import_button = create_button(
            Text("Excelから取り込む…", "Import from Excel…"), self.import_requested.emit, "import", quiet=True
        )
        self._export_button = create_button(
            Text("Excelに書き出す…", "Export to Excel…"), self._on_export, "export", quiet=True
        )
        terms_card.add_items(
            self.terms_combo_box,
            self.timeline,
            create_row(import_button, self._export_button, STRETCH, gap=0),
        )
        add_to_layout(self.inputs, terms_card)

        self._title_label = Label(role="heading", wrap=True)
        self._details_label = Label(role="muted", wrap=True)
        self._caveat_banner = Banner(kind="warning")
        self._copy_button = self._build_supervisor_button(
            Text("写して新しい改定を作る", "Copy to a new revision"),
            self._start_successor,
            "duplicate",
            primary=True,
        )
        self._correct_button = self._build_supervisor_button(
            Text("訂正する", "Correct"), self._start_correction
        )
        self._withdraw_button = self._build_supervisor_button(
            Text("取り下げる…", "Withdraw…"), self._on_withdraw
        )
        self._open_button = self._build_supervisor_button(
            Text("下書きを開く", "Open the draft"), self._open_draft, primary=True
        )
        self._discard_button = self._build_supervisor_button(
            Text("下書きを捨てる", "Discard the draft"), self._discard_draft, "delete"
        )
        details_card = Card()
        self._confirm_button = self._build_supervisor_button(
            CONFIRM_RATES_LABEL, self._on_confirm, "check", quiet=True
        )
        details_row = create_row(self._details_label, self._confirm_button)
        details_row.setStretch(0, 1)
        details_card.add_items(self._title_label, details_row, self._caveat_banner)
        self.rate_view = RateView()
        add_to_layout(self.results, details_card, self.rate_view)
        add_to_layout(
            self.footer,
            self._copy_button,
            self._correct_button,
            self._withdraw_button,
            self._open_button,
            self._discard_button,
            STRETCH,
        )

    def refresh(self) -> None:
        timelines_by_terms = load_timelines(self._context.store, self._context.today())
        self._timelines = {
            name: timelines_by_terms[name]
            for name in self._context.catalog.terms
            if name in timelines_by_terms
        } | timelines_by_terms
        selected_terms = self._workspace.terms or get_terms_id(self._context.settings.usual_plan)
        with QSignalBlocker(self.terms_combo_box):
            self.terms_combo_box.clear()
            for terms, rows in self._timelines.items():
                latest_row = next((row for row in rows if row.is_active), rows[0])
                self.terms_combo_box.addItem(tr(latest_row.name), terms)
            self.terms_combo_box.setCurrentIndex(max(0, self.terms_combo_box.findData(selected_terms)))
        self._show_terms()

    def _build_supervisor_button(
        self,
        label: Text,
        action: Callable[[Supervisor], object],
        icon: str = "",
        primary: bool = False,
        quiet: bool = False,
    ) -> QPushButton:
        return create_button(
            label, lambda: run_as_supervisor(self, self._context, action), icon, primary, quiet
        )

    @property
    def _selected_row(self) -> TimelineRow:
        return self._timelines[self.terms_combo_box.currentData()][max(0, self.timeline.currentRow())]

    def _show_terms(self) -> None:
        self._workspace.terms = self.terms_combo_box.currentData()
        rows = self._timelines[self._workspace.terms]
        selected_index = next((index for index, row in enumerate(rows) if row.draft or row.is_active), 0)
        with QSignalBlocker(self.timeline):
            self.timeline.set_rows([row.to_cells() for row in rows])
            self.timeline.selectRow(selected_index)
        self._show_selected_row()

    def _show_selected_row(self) -> None:
        row = self._selected_row
        for widget in (self._copy_button, self._correct_button, self._withdraw_button, self.rate_view):
            widget.setVisible(row.draft is None)
        for widget in (self._open_button, self._discard_button):
            widget.setVisible(row.draft is not None)
        self._withdraw_button.setEnabled(row.is_active)
        self._export_button.setEnabled(self._workspace.terms in self._context.catalog.terms)
        self._confirm_button.setVisible(row.state in ("in force", "coming"))
        self._title_label.set_text(row.name if row.draft else row.revision.label)
        self._details_label.set_text(_describe_revision_details(row))
        self._caveat_banner.set_text(_DRAFT_MESSAGE if row.draft else row.revision.caveat or "")
        self.rate_view.show_revision(row.revision)

    def _create_draft(
        self, raw: JsonObject, copied_from: Revision | None = None, is_correction: bool = False
    ) -> None:
        draft = RevisionDraft(
            raw=raw, copied_from=copied_from or self._selected_row.revision, is_correction=is_correction
        )
        save_draft(self._context.store.database, draft)
        self._workspace.terms = raw["terms"]
        self.draft_selected.emit(draft)

    def _start_successor(self, _: Supervisor) -> None:
        self._create_draft(build_successor_draft(self._selected_row.revision))

    def _start_correction(self, _: Supervisor) -> None:
        self._create_draft(build_correction_draft(self._selected_row.revision), is_correction=True)

    def _on_new_company(self, _: Supervisor) -> None:
        open_new_company_dialog(self, self._context, self._timelines, self._create_draft)

    def start_company_draft(self, template: PlanTemplate | None, initial_values: JsonObject) -> None:
        """Ask for a new retailer, whose first plan has the prices of `template`, if given."""

        def open_dialog(_: Supervisor) -> None:
            open_new_company_dialog(
                self, self._context, self._timelines, self._create_draft, template, initial_values
            )

        run_as_supervisor(self, self._context, open_dialog)

    def import_file(self, path: Path) -> None:
        def open_review(supervisor: Supervisor) -> None:
            context, catalog = self._context, self._context.catalog
            controller: TableImportController[PlanImportResult] = TableImportController(
                self,
                context,
                "plans",
                lambda answers, _: read_plan_table(path, catalog, answers),
                lambda result: _open_plan_import_review(self, context, supervisor, path, result, controller),
            )
            controller.start()

        run_as_supervisor(self, self._context, open_review)

    def _on_export(self) -> None:
        terms, title = self._workspace.terms, Text("プランを書き出す", "Export the plans")
        if path := prompt_table_save_path(self, title, tr(Text("料金プラン.xlsx", "plans.xlsx"))):
            with messages.report_errors(self):
                plan_count = export_plans(self._context.catalog, terms, path, get_language())
                self._context.show_status(_EXPORTED_MESSAGE.format(n=plan_count, name=path.name))

    def _on_confirm(self, supervisor: Supervisor) -> None:
        open_confirmation_review(self, self._context, self._selected_row.revision, supervisor)

    def _on_withdraw(self, supervisor: Supervisor) -> None:
        open_withdrawal_review(self, self._context, self._selected_row.revision, supervisor)

    def _open_draft(self, _: Supervisor) -> None:
        self.draft_selected.emit(self._selected_row.draft)

    def _discard_draft(self, _: Supervisor) -> None:
        question = Text(
            "この下書きを捨てますか。元に戻せません。", "Discard this draft? That cannot be undone."
        )
        draft = self._selected_row.draft
        if draft and messages.confirm_action(self, question, Text("捨てる", "Discard")):
            discard_draft(self._context.store.database, draft)
            self.refresh()


def _describe_revision_details(row: TimelineRow) -> Text:
    revision, entry = row.revision, row.entry
    if entry is None and row.draft and row.draft.raw["terms"] != revision.terms:
        return Text("新しい会社の最初の改定です。", "The first revision of a new company.")
    if entry is None:
        return Text("写した元：{label}", "Copied from {label}").format(label=revision.label)
    details = [Text("出典：{source}", "Source: {source}").format(source=revision.source)]
    if confirmation := entry.confirmation:
        confirmed_template = Text(
            "{until}まで確認済み（{day}、{by}）", "Confirmed until {until}, by {by} on {day}"
        )
        details.append(
            confirmed_template.format(
                until=format_date(confirmation.until),
                by=confirmation.confirmed_by,
                day=format_date(confirmation.confirmed_at.date()),
            )
        )
    elif revision.confirmed_until:
        details.append(_CONFIRMED_LABEL.format(day=format_date(revision.confirmed_until)))
    if replacement := _describe_replacement(revision):
        details.append(replacement)
    details += _describe_plan_dates(revision)
    if not entry.is_bundled:
        action_template = (
            Text("{day}に{by}が取り下げ", "Withdrawn by {by} on {day}")
            if entry.withdrawn
            else Text("{day}に{by}が公開", "Published by {by} on {day}")
        )
        details.append(action_template.format(by=entry.author, day=format_date(entry.created_at.date())))
    if entry.note:
        details.append(to_verbatim_text(entry.note))
    return join_texts(details, to_verbatim_text("\n"))


def _describe_replacement(revision: Revision) -> Text | None:
    if revision.replaced_from:
        return _REPLACED_LABEL.format(since=format_date(revision.replaced_from))
    if revision.replaced_from_bill:
        bill = Text("{month}分", "the {month} bill").format(month=format_month(revision.replaced_from_bill))
        return _REPLACED_LABEL.format(since=bill)
    return None


def _describe_plan_dates(revision: Revision) -> list[Text]:
    """Return a line for each group of plans whose dates differ from those of `revision`."""

    def describe_dates(plan_revision: Revision) -> Text | None:
        day = plan_revision.confirmed_until
        confirmation = _CONFIRMED_LABEL.format(day=format_date(day)) if day else None
        return _describe_replacement(plan_revision) or confirmation

    names_by_dates: dict[Text, list[Text]] = {}
    for plan in revision.plans.values():
        dates = describe_dates(revision.with_provenance(plan.provenance))
        if dates and dates != describe_dates(revision):
            names_by_dates.setdefault(dates, []).append(plan.name)
    return [prefix_heading(join_texts(names), dates) for dates, names in names_by_dates.items()]
