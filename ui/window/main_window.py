"""The main window: a sidebar of pages that all edit one case."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QMimeData, Qt, Signal
from PySide6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication, QResizeEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QStackedWidget, QWidget

from app.cases.editor import ContractEditor
from app.core.i18n import Text, TextLike
from app.core.version import get_product_version
from ui.clock import set_clock
from ui.language import get_language
from ui.widgets import icons, messages
from ui.widgets.focus import reveal_focus, scroll_to_focus
from ui.widgets.labels import Label, create_icon_label, set_role
from ui.widgets.layout import create_row, wrap_in_widget
from ui.widgets.tasks import run_when_idle
from ui.widgets.theme import apply_theme, get_colors
from ui.window.addressee_section import CUSTOMER_TITLE, AddresseeSection
from ui.window.answer_log import AnswerLog
from ui.window.call_bar import COPY_NOTE_LABEL, CallBar
from ui.window.call_list import CALL_LIST_LABEL, HOLD_LABEL
from ui.window.context import AppContext, apply_case_defaults
from ui.window.global_search import GUIDE_KEY, PLAN_KEY, SEARCH_LABEL
from ui.window.menus import MenuManager, MenuName
from ui.window.page import COMMAND_SHORTCUTS, Page, PageCommand
from ui.window.page_registry import PAGES, get_page_entry
from ui.window.sidebar import NEXT_CALL_LABEL, Sidebar
from ui.window.translation import switch_language

_COMMAND_LABELS: dict[PageCommand, Text] = {
    "save": Text("保存", "Save"),
    "preview": Text("印刷プレビュー…", "Print preview…"),
    "print": Text("印刷…", "Print…"),
    "pdf": Text("PDFに保存…", "Save as PDF…"),
    "export": Text("Excel・CSVに書き出す…", "Export to Excel or CSV…"),
    "email": Text("メール文をコピー…", "Copy as an e-mail…"),
}
_PREVIOUS_CALL_LABEL = Text("前のお客さまに戻る", "Back to the previous call")
_NO_CUSTOMER_FIELDS_MESSAGE = Text(
    "お客さま情報は、「試算」や「見積書」などのページで入力します。",
    "Enter the customer's details on a page such as Estimate or Quotation.",
)
_STATUS_TIMEOUT_MS = 10_000


class MainWindow(QMainWindow):
    rebuilt = Signal()
    closing = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self.context = context
        set_clock(context.today)
        self._pages: dict[str, Page] = {}
        self._current_key = PAGES[0].key
        self._drop_handlers: list[Callable[[list[Path]], bool]] = []
        self._content_handlers: list[Callable[[QMimeData], bool]] = []
        self._freshness: tuple[TextLike, bool] = ("", False)
        self.setWindowTitle(messages.PRODUCT_NAME)
        self.setWindowIcon(icons.load_icon("app"))
        self.setAcceptDrops(True)
        self._stack = context.page_parent = QStackedWidget(self)
        self.call_bar = CallBar(self, context)
        self.answer_log = AnswerLog(self, context, lambda: self._pages.get(self._current_key))
        self._sidebar = self._create_sidebar()
        self._central_layout = create_row(self._sidebar, self._stack, gap=0)
        self.setCentralWidget(wrap_in_widget(self._central_layout))
        self._add_menus()
        self._add_status_bar()
        self._restore_size()
        context.page_requested.connect(self.show_page)
        self.call_bar.email_requested.connect(self._command_actions["email"].trigger)
        self.call_bar.search.result_selected.connect(self._on_search_result_selected)
        self.call_bar.search.cancelled.connect(lambda: self.get_current_page().focus_first())
        context.status_message_posted.connect(self._show_status)
        context.settings_changed.connect(self._on_settings_changed)
        context.calls.replaced.connect(self._on_case_replaced)
        context.calls.lists_changed.connect(self._update_previous_call_action)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._on_color_scheme_changed)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._on_focus_changed)
        apply_case_defaults(context)
        self.show_page(self._current_key)

    def get_page(self, key: str) -> Page:
        if key not in self._pages:
            self._pages[key] = get_page_entry(key).create_page(self.context)
            self._stack.addWidget(self._pages[key])
        return self._pages[key]

    def get_current_page(self) -> Page:
        return self.get_page(self._current_key)

    def show_page(self, key: str, tab: str = "") -> None:
        if self._stack.currentWidget() is self._pages.get(self._current_key):
            self.answer_log.record_current_answer()
        page = self.get_page(key)
        self._current_key = self.context.case.page = key
        page.refresh_if_stale()
        self._stack.setCurrentWidget(page)
        self._sidebar.set_current_page(key)
        for command, action in self._command_actions.items():
            action.setEnabled(command in page.commands)
        if tab:
            page.open_tab(tab)
        else:
            page.focus_first()
        scroll_to_focus(page)

    def add_action(
        self,
        menu: MenuName,
        text: TextLike,
        callback: Callable[[], object],
        shortcut: str = "",
        icon: str = "",
    ) -> QAction:
        return self._menus.add_action(
            menu, text, partial(self._run_reporting_errors, callback), shortcut, icon
        )

    def add_drop_handler(self, handler: Callable[[list[Path]], bool], is_fallback: bool = False) -> None:
        """Register `handler`, which returns whether it handled the files. A fallback is tried last."""
        self._drop_handlers.insert(len(self._drop_handlers) if is_fallback else 0, handler)

    def add_content_handler(self, handler: Callable[[QMimeData], bool]) -> None:
        """Register `handler` for pasted or dropped text and images. It returns whether it handled them."""
        self._content_handlers.append(handler)

    def set_freshness(self, text: TextLike, stale: bool = False) -> None:
        self._freshness = (text, stale)
        self.freshness_label.set_text(text)
        set_role(self.freshness_label, "warning" if stale else "muted")
        self._stale_icon.setPixmap(icons.load_icon("warning", get_colors().warning).pixmap(16))
        self._stale_icon.setVisible(stale)

    def rebuild(self) -> None:
        """Recreate every page from the case, in the current language and theme."""
        run_when_idle(self, self._rebuild_now)

    def _rebuild_now(self) -> None:
        switch_language(self.context.settings.language or get_language())
        self._menus.retranslate()
        self.call_bar.retranslate()
        old_sidebar, self._sidebar = self._sidebar, self._create_sidebar()
        self._central_layout.replaceWidget(old_sidebar, self._sidebar)
        old_sidebar.hide()
        old_sidebar.deleteLater()
        self.statusBar().clearMessage()
        self.set_freshness(*self._freshness)
        self._rebuild_pages(list(self._pages))
        self.rebuilt.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.call_bar.adapt_to_width()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        mime_data = event.mimeData()
        if _get_local_files(mime_data) or mime_data.hasImage() or mime_data.hasText():
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.setDropAction(Qt.DropAction.CopyAction)  # a move would delete the source file
        event.accept()
        self.open_mime_data(event.mimeData())

    def open_mime_data(self, mime_data: QMimeData) -> bool:
        """Open pasted or dropped files, or content that a handler accepts. Return whether there was any."""
        if paths := _get_local_files(mime_data):
            self.open_files(paths)
            return True
        return any(handler(mime_data) for handler in self._content_handlers)

    def open_files(self, paths: list[Path]) -> None:
        with messages.report_errors(self):
            if paths and not any(handler(paths) for handler in self._drop_handlers):
                message = Text(
                    "{name} は読み込めない種類のファイルです。", "{name} is no kind of file used here."
                )
                messages.show_info(self, message.format(name=paths[0].name))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.isVisible():
            self.context.save_preferences(window_geometry=bytes(self.saveGeometry().data()))
            self.closing.emit()
        super().closeEvent(event)

    def _create_sidebar(self) -> Sidebar:
        sidebar = Sidebar(self.call_bar.start_next_call)
        sidebar.page_selected.connect(self.show_page)
        return sidebar

    def _add_menus(self) -> None:
        menus = self._menus = MenuManager(self)
        add_action = self.add_action
        self._command_actions = {
            command: add_action(
                "file", text, partial(self._run_command, command), COMMAND_SHORTCUTS[command], command
            )
            for command, text in _COMMAND_LABELS.items()
        }
        menus.add_separator("file")
        before_quit = menus.add_separator("file")
        add_action("file", Text("終了", "Quit"), self.close, "Ctrl+Q")
        menus.set_insertion_anchor("file", before_quit)
        add_action("edit", NEXT_CALL_LABEL, self.call_bar.start_next_call, "Ctrl+N", "new")
        self._previous_call_action = add_action(
            "edit", _PREVIOUS_CALL_LABEL, self.call_bar.resume_previous_call, "Ctrl+Shift+N", "undo"
        )
        self._previous_call_action.setEnabled(False)
        add_action("edit", HOLD_LABEL, self.call_bar.hold_call, "Ctrl+H", "hold")
        add_action("edit", CALL_LIST_LABEL, self.call_bar.call_list.open_menu, "Ctrl+Shift+H")
        add_action("edit", CUSTOMER_TITLE, self._focus_customer_fields, "F7")
        add_action("edit", COPY_NOTE_LABEL, self.call_bar.copy_call_note, "F9", "copy")
        menus.add_separator("edit")
        add_action("edit", SEARCH_LABEL, self.call_bar.search.start_search, "Ctrl+F", "search")
        for number, entry in enumerate(PAGES, start=1):
            add_action("view", entry.title, partial(self.show_page, entry.key), f"Ctrl+{number}", entry.key)
        menus.add_separator("view")
        add_action(
            "view", Text("English（英語）", "日本語 (Japanese)"), self._toggle_language, "Ctrl+Shift+L"
        )
        before_settings = menus.add_separator("tools")
        add_action("tools", Text("設定…", "Settings…"), self._open_settings, "Ctrl+,", "settings")
        menus.set_insertion_anchor("tools", before_settings)
        add_action("help", Text("使い方", "Guide"), self._open_guide, "F1", "help")
        add_action("help", Text("バージョン情報", "About Tariff Desk"), self._show_about)
        self.menuBar().setCornerWidget(self.call_bar)

    def _focus_customer_fields(self) -> None:
        """Focus the current page's addressee. Opening another page would change the document to print."""
        page = self.get_current_page()
        page.reveal_customer_fields()
        if sections := [section for section in page.findChildren(AddresseeSection) if section.isVisible()]:
            sections[0].focus_name()
        else:
            self.context.show_status(_NO_CUSTOMER_FIELDS_MESSAGE)

    def _on_search_result_selected(self, key: str, target: str) -> None:
        if key == GUIDE_KEY:
            self._open_guide(target)
        elif key == PLAN_KEY:
            contract_editor = ContractEditor(self.context)
            contract_editor.sync_with_case()
            contract_editor.select_plan(target)
            self.context.calls.mark_modified()
            self.show_page("estimate")
        else:
            self.show_page(key, target)

    def _show_about(self) -> None:
        about = Text(
            "Tariff Desk {version}\nデータの場所：{folder}", "Tariff Desk {version}\nData folder: {folder}"
        )
        messages.show_info(
            self, about.format(version=get_product_version(), folder=self.context.store.data_directory)
        )

    def _add_status_bar(self) -> None:
        self.freshness_label = Label()
        self.freshness_label.setContentsMargins(0, 0, 8, 0)
        self._stale_icon = create_icon_label("warning", size=16)
        self.statusBar().setSizeGripEnabled(False)
        self.statusBar().addPermanentWidget(
            wrap_in_widget(create_row(self._stale_icon, self.freshness_label, gap=4, margin=2))
        )
        self.set_freshness("")

    def _restore_size(self) -> None:
        self.setMinimumSize(860, 420)
        if not self.restoreGeometry(QByteArray(self.context.settings.window_geometry)):
            available_size = self.screen().availableSize()
            self.resize(min(1340, available_size.width()), min(860, available_size.height() - 32))

    def _rebuild_pages(self, keys: list[str]) -> None:
        old_pages = [self._pages.pop(key) for key in keys]
        self.show_page(self._current_key)
        for page in old_pages:
            self._stack.removeWidget(page)
            page.deleteLater()

    def _on_focus_changed(self, _previous: QWidget | None, focused: QWidget | None) -> None:
        if focused is not None:
            reveal_focus(focused.window())

    def _on_case_replaced(self) -> None:
        apply_case_defaults(self.context)
        self._current_key = get_page_entry(self.context.case.page).key
        self._update_previous_call_action()
        self._rebuild_pages([key for key in self._pages if get_page_entry(key).is_per_call])

    def _update_previous_call_action(self) -> None:
        self._previous_call_action.setEnabled(bool(self.context.calls.ended or self.context.calls.on_hold))

    def _on_settings_changed(self) -> None:
        selected_language = self.context.settings.language
        if selected_language and selected_language != get_language():
            self.rebuild()

    def _on_color_scheme_changed(self) -> None:
        apply_theme()
        self.rebuild()

    def _toggle_language(self) -> None:
        self.context.change_settings(language="en" if get_language() == "ja" else "ja")

    def _run_command(self, command: PageCommand) -> None:
        self.get_current_page().commands[command]()

    def _run_reporting_errors(self, callback: Callable[[], object]) -> None:
        with messages.report_errors(self):
            callback()

    def _show_status(self, text: str) -> None:
        self.statusBar().showMessage(text, _STATUS_TIMEOUT_MS)

    def _open_settings(self) -> None:
        from ui.window.settings_dialog import SettingsDialog

        SettingsDialog(self.context, self).open()

    def _open_guide(self, query: str = "") -> None:
        from ui.window.guide import show_guide

        show_guide(self.get_current_page(), self._current_key, query)


def _get_local_files(mime_data: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in mime_data.urls() if url.isLocalFile()]
