"""The draft editor: a list of sections, the selected section's form, and the validation issues."""

from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QListWidget, QScrollArea, QWidget

from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.storage.tariffs.pending_changes import RevisionDraft
from app.sync.supervisor import Supervisor
from app.sync.tariff_updates import RevisionProposal, build_proposal
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.descriptions import RevisionSection, find_section, list_sections
from app.tariffs.editing.draft_parser import DraftIssue
from app.tariffs.editing.node import DraftNode, build_draft_tree, parse_bilingual_text
from ui.language import tr
from ui.pages.tariffs.add_dialogs import open_copy_dialog, open_new_plan_dialog
from ui.pages.tariffs.draft_form import DraftForm
from ui.pages.tariffs.price_form import PRICE_FORM_FIELDS, PRICE_FORM_TITLE, PriceForm
from ui.pages.tariffs.revision_reviews import open_publication_review
from ui.pages.tariffs.trial_dialog import TrialDialog
from ui.pages.tariffs.workspace import get_workspace
from ui.widgets import messages
from ui.widgets.banners import Banner
from ui.widgets.controls import ComboBox
from ui.widgets.labels import Label, create_button, format_tooltip
from ui.widgets.layout import MARGIN, STRETCH, add_to_layout, create_column, create_row
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor

_VALIDATION_DELAY_MS = 400
_MIN_WIDTH_FOR_LIST = 1040
_PRICE_SECTION = RevisionSection(PRICE_FORM_TITLE, ("start",))
_REVIEW_LABEL = Text("確認して公開…", "Review and publish…")
_DRAFT_TITLE = Text("下書き：{name}", "Draft: {name}")
_CORRECTION_TITLE = Text("訂正の下書き：{name}", "Draft correction: {name}")
_AUTOSAVE_HINT = Text(
    "入力は自動で保存されます。公開するまで試算には使われません。",
    "Saved as you type. No estimate uses it until it is published.",
)


class DraftEditor(QWidget):
    closed = Signal()
    published = Signal(object)

    def __init__(self, context: AppContext, draft: RevisionDraft) -> None:
        super().__init__()
        self._context, self._draft, self._workspace = context, draft, get_workspace(context)
        self._sections: list[RevisionSection] = []
        self._issues: list[DraftIssue] = []
        self._reports_blank_cells = False  # set by the first review or trial
        self._validation_timer = QTimer(self, singleShot=True, interval=_VALIDATION_DELAY_MS)
        self._validation_timer.timeout.connect(self.validate_draft)
        self.form = DraftForm(draft.raw)
        self._title_label = Label(role="heading", wrap=True)
        self.section_list = QListWidget()
        self.section_list.setAccessibleName(tr(Text("編集する部分", "Part to edit")))
        self.section_list.setFixedWidth(210)
        self.section_list.setWordWrap(True)
        self.section_list.setSpacing(3)
        self.section_list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.section_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.section_list.currentRowChanged.connect(self._show_section)
        self._section_combo_box = ComboBox()  # replaces the list in a narrow window
        self._section_combo_box.setAccessibleName(self.section_list.accessibleName())
        self._section_combo_box.setModel(self.section_list.model())
        self._section_combo_box.setMinimumWidth(320)
        self._section_combo_box.activated.connect(self.section_list.setCurrentRow)
        self._scroll_area = QScrollArea(widgetResizable=True)
        self._scroll_area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.error_banner = Banner(kind="error")
        self.error_banner.add_button(Text("そこへ移動", "Go there"), self._focus_first_issue)
        self._new_plan_button = create_button(
            Text("新しいプラン…", "New plan…"), self._on_add_plan, "add", quiet=True
        )
        self._copy_button = create_button(
            Text("写して追加…", "Add a copy…"), self._on_add_copy, "duplicate", quiet=True
        )
        self._remove_button = create_button(
            Text("外す", "Remove"), self._remove_section, "delete", quiet=True
        )
        self._build_layout()
        self._populate_sections(_PRICE_SECTION.path)

    def validate_draft(self) -> RevisionProposal | None:
        self._validation_timer.stop()
        proposal, issues = build_proposal(self._context.catalog, self._draft)
        root = build_draft_tree(self._draft.raw)
        self._update_titles(root)
        self._issues = [
            issue for issue in issues if self._reports_blank_cells or not root.find_node(*issue.path).is_blank
        ]
        self.form.show_issues(self._issues)
        summary_parts = [issue.message for issue in self._issues[:1]]
        if len(self._issues) > 1:
            summary_parts.append(Text("（ほか{n}件）", "(and {n} more)").format(n=len(self._issues) - 1))
        self.error_banner.set_text(join_texts(summary_parts, SENTENCE_SEPARATOR))
        return proposal

    def start_review(self) -> None:
        if proposal := self._require_valid_draft():
            run_as_supervisor(self, self._context, partial(self._open_review, proposal))

    def _start_trial(self) -> None:
        if proposal := self._require_valid_draft():
            TrialDialog(self, self._context, proposal.new).open()

    def _require_valid_draft(self) -> RevisionProposal | None:
        """Return the proposal if the draft is valid. Otherwise focus the first issue and return None."""
        self._reports_blank_cells = True
        self._workspace.save()
        proposal = self.validate_draft()
        if proposal is None:
            self._focus_first_issue()
        return proposal

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.section_list.setVisible(self.width() >= _MIN_WIDTH_FOR_LIST)
        self._section_combo_box.setVisible(self.width() < _MIN_WIDTH_FOR_LIST)

    def _open_review(self, proposal: RevisionProposal, supervisor: Supervisor) -> None:
        open_publication_review(self, self._context, supervisor, self._draft, proposal, self.published.emit)

    def _build_layout(self) -> None:
        header = create_row()
        header.addLayout(
            create_column(self._title_label, Label(_AUTOSAVE_HINT, "muted", wrap=True), gap=0), 1
        )
        add_to_layout(
            header,
            create_button(Text("閉じる", "Close"), self.closed.emit),
            create_button(Text("試してみる…", "Try it…"), self._start_trial),
            create_button(_REVIEW_LABEL, self.start_review, "check", primary=True),
        )
        body = create_row(self.section_list, gap=MARGIN)
        body.addWidget(self._scroll_area, 1)
        layout = create_column(header, margin=MARGIN)
        layout.addLayout(body, 1)
        buttons = (self._new_plan_button, self._copy_button, self._remove_button)
        add_to_layout(
            layout, self.error_banner, create_row(self._section_combo_box, *buttons, STRETCH, gap=4)
        )
        self.setLayout(layout)

    @property
    def _current_section(self) -> RevisionSection:
        return self._sections[self.section_list.currentRow()]

    def _populate_sections(self, path: CellPath) -> None:
        root = build_draft_tree(self._draft.raw)
        self._sections = [_PRICE_SECTION, *list_sections(root)]
        with QSignalBlocker(self.section_list):
            self.section_list.clear()
            self.section_list.addItems([tr(section.title) for section in self._sections])
        self._update_titles(root)
        self._select_section(path)

    def _update_titles(self, root: DraftNode) -> None:
        """Update the heading and the section titles from the draft's current names."""
        name = parse_bilingual_text(self._draft.raw.get("name")) or self._draft.copied_from.name
        self._title_label.set_text(
            (_CORRECTION_TITLE if self._draft.is_correction else _DRAFT_TITLE).format(name=name)
        )
        self._sections = [_PRICE_SECTION, *list_sections(root)]
        for index, section in enumerate(self._sections[: self.section_list.count()]):
            self.section_list.item(index).setText(tr(section.title))
            self.section_list.item(index).setToolTip(format_tooltip(section.title))

    def _select_section(self, path: CellPath) -> None:
        is_price_section = bool(path) and path[0] in PRICE_FORM_FIELDS
        self.section_list.setCurrentRow(
            0 if is_price_section else self._sections.index(find_section(self._sections, path))
        )

    def _show_section(self) -> None:
        path = self._current_section.path
        self._section_combo_box.setCurrentIndex(self.section_list.currentRow())
        if self._current_section is _PRICE_SECTION:
            self.form = PriceForm(self._draft)
        else:
            self.form = DraftForm(self._draft.raw, len(path))
            node = build_draft_tree(self._draft.raw).find_node(*path)
            self.form.add_rule_cards(node, excluded_fields=() if path else PRICE_FORM_FIELDS)
            self.form.cards.addStretch(1)
        self.form.edited.connect(self._on_edited)
        # Queued, because the handler deletes the form that contains the emitting button.
        self.form.structure_changed.connect(self._on_structure_changed, Qt.ConnectionType.QueuedConnection)
        if previous_form := self._scroll_area.takeWidget():
            previous_form.deleteLater()
        self._scroll_area.setWidget(self.form)
        self.form.show_issues(self._issues)
        for section_button in (self._copy_button, self._remove_button):
            section_button.setEnabled(len(path) == 2)

    def _on_edited(self) -> None:
        self._workspace.mark_dirty()
        self._validation_timer.start()

    def _on_structure_changed(self, path: CellPath) -> None:
        self._issues = []
        self._on_edited()
        self._populate_sections(path)
        QTimer.singleShot(0, self.form, partial(self.form.focus_path, path))

    def _focus_first_issue(self) -> None:
        if self._issues and not self.form.focus_path(path := self._issues[0].path):
            self._select_section(path)
            QTimer.singleShot(0, self.form, partial(self.form.focus_path, path))

    def _on_add_copy(self) -> None:
        open_copy_dialog(self, self._draft.raw, self._current_section, self._on_structure_changed)

    def _on_add_plan(self) -> None:
        open_new_plan_dialog(self, self._context, self._draft.raw, self._on_structure_changed)

    def _remove_section(self) -> None:
        kind, key = self._current_section.path
        question = Text("「{name}」をこの下書きから外しますか。", "Remove “{name}” from this draft?")
        question = question.format(name=self._current_section.title)
        if messages.confirm_action(self, question, Text("外す", "Remove")):
            del self._draft.raw[str(kind)][key]
            self._on_structure_changed(_PRICE_SECTION.path)
