"""The settings dialog: plans sold, defaults, issuer details and the shared directory."""

import re
from decimal import Decimal
from functools import partial
from typing import Any

from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox, QPlainTextEdit, QTabWidget, QWidget

from app.core.errors import InputError
from app.core.fields import BooleanField, ChoiceField, Field, NumberField, TextField
from app.core.i18n import Text
from app.core.parsing import to_search_key
from app.core.request_parser import RequestParser
from app.storage.settings import DESK_SETTINGS, parse_shared_directory
from app.storage.tariffs.membership import read_membership
from app.sync.publications import update_desk_settings
from app.sync.supervisor import Supervisor
from ui.language import LANGUAGE_CHOICES, get_language, tr
from ui.widgets import messages
from ui.widgets.dialog import Dialog
from ui.widgets.editors import LABEL_WIDTH, FieldEditor
from ui.widgets.file_dialogs import prompt_directory
from ui.widgets.focus import move_focus, scroll_to_widget
from ui.widgets.form import Form
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    LayoutItem,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.widgets.plan_search import get_default_plan
from ui.window.context import AppContext
from ui.window.desk_area import DeskAreaEditor
from ui.window.logo_picker import LogoPicker
from ui.window.passphrase import run_as_supervisor
from ui.window.plan_picker import PlanPicker


class _RegistrationField(TextField, frozen=True, kw_only=True):
    def parse_value(self, raw_value: object) -> str | None:
        number = to_search_key(str(raw_value)).upper()
        return number if re.fullmatch("A[0-9]{4}", number) else None

    def describe_valid_input(self) -> Text:
        return Text(
            "小売電気事業者の登録番号を、Aと4桁の数字で入力してください。",
            "Enter the electricity retailer's number: A and four digits.",
        )


_LANGUAGE_FIELD = ChoiceField("language", Text("画面の言語", "Language"), choices=LANGUAGE_CHOICES)
_AMPERES_FIELD = NumberField(
    "usual_amperes",
    Text("契約電流", "Contract current"),
    unit="A",
    min_value=1,
    max_value=100,
    decimal_places=0,
)
_READING_DAY_FIELD = NumberField(
    "usual_reading_day", Text("毎月の検針日", "Reading day"), min_value=1, max_value=31, decimal_places=0
)
_PRINT_LANGUAGE_FIELD = ChoiceField(
    "print_language", Text("印刷の言語", "Print in"), choices=LANGUAGE_CHOICES
)
_ISSUER_FIELD = TextField("issuer_name", Text("会社名・部署名", "Company or office"))
_REGISTRATION_FIELD = _RegistrationField("issuer_registration", Text("登録番号", "Registration number"))
_STAFF_FIELD = TextField("staff_name", Text("担当者名", "Staff name"))
_VALIDITY_FIELD = NumberField(
    "validity_days", Text("有効期間", "Valid for"), unit="days", max_value=3650, decimal_places=0
)
_DIRECTORY_FIELD = TextField("shared_folder", Text("共有フォルダー", "Shared folder"), max_length=1000)
_SHARE_PACKS_FIELD = BooleanField(
    "share_packs", Text("新しい料金パックを自動で取り込む", "Pick up new tariff packs")
)
_SHARE_ESTIMATES_FIELD = BooleanField(
    "share_estimates", Text("見積書をほかの席と共有する", "Share estimates with other seats")
)
_FIELDS: tuple[Field[Any], ...] = (
    *(_LANGUAGE_FIELD, _AMPERES_FIELD, _READING_DAY_FIELD),
    *(_PRINT_LANGUAGE_FIELD, _ISSUER_FIELD, _REGISTRATION_FIELD, _STAFF_FIELD, _VALIDITY_FIELD),
    *(_DIRECTORY_FIELD, _SHARE_PACKS_FIELD, _SHARE_ESTIMATES_FIELD),
)
# Without a desk, packs are imported from the shared directory with no passphrase, so these require one.
_PACK_IMPORT_SETTINGS = (_DIRECTORY_FIELD.name, _SHARE_PACKS_FIELD.name)
_CONTACT_FIELD = TextField("issuer_contact", Text("住所・電話番号", "Address and phone"), max_length=500)
_SCRIPT_FIELD = TextField(
    "switch_script", Text("お申し込み時のご案内", "Application checklist"), max_length=4000
)
_SCRIPT_HINT = Text(
    "1行が1項目になり、プランの料金や解約金に続けて表示されます。例：クーリング・オフ、今のご契約の解約金。",
    "Each line is an item after the plan's prices and term, such as the cooling-off period.",
)
_HINTS = {
    _REGISTRATION_FIELD.name: Text(
        "小売電気事業者の番号です（例：A0123）。", "As an electricity retailer, such as A0123."
    ),
    _VALIDITY_FIELD.name: Text("0 にすると有効期限を印刷しません。", "0 prints no expiry date."),
    _DIRECTORY_FIELD.name: Text("使わないときは空欄にします。", "Leave it empty to share nothing."),
    _SHARE_ESTIMATES_FIELD.name: Text(
        "見積書は暗号化して共有します。窓口がない場合は、2台目以降のPCで共有コードを一度入力します。",
        "They are encrypted. Without a desk, enter the sharing code once on each further computer.",
    ),
}


class SettingsDialog(Dialog):
    def __init__(self, context: AppContext, parent: QWidget) -> None:
        super().__init__(parent, Text("設定", "Settings"))
        self._context, settings = context, context.settings
        self.form = Form({field.name: getattr(settings, field.name) for field in _FIELDS}, self)
        self.form.values[_LANGUAGE_FIELD.name] = get_language()
        self.area_editor = DeskAreaEditor(context)
        self.default_plan_picker = PlanPicker(context, sets_case_prefecture=False)
        self.default_plan_picker.set_plan(settings.usual_plan)
        self.contact = QPlainTextEdit(settings.issuer_contact, tabChangesFocus=True)
        self.contact.setAccessibleName(tr(_CONTACT_FIELD.label))
        self.contact.setFixedHeight(72)
        self.script = QPlainTextEdit(tabChangesFocus=True)
        self.script.setPlainText(settings.switch_script)
        self.script.setAccessibleName(tr(_SCRIPT_FIELD.label))
        self.logo = LogoPicker(settings.logo)
        self.tabs = QTabWidget()
        self._add_tabs()
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.setLayout(create_column(self.tabs, buttons, margin=MARGIN))
        self.resize_to_fit(600, 470)

    def accept(self) -> None:
        self.form.clear_errors()
        try:
            changes = self._parse_changes()
        except InputError as error:
            self._show_error(error)
            return
        context = self._context
        protected_names = DESK_SETTINGS if read_membership(context.store.database) else _PACK_IMPORT_SETTINGS
        changed_names = {name for name, value in changes.items() if value != getattr(context.settings, name)}
        if changed_names.intersection(protected_names):
            run_as_supervisor(self, context, partial(self._apply_as_supervisor, changes))
        else:
            with messages.report_errors(self):
                context.change_settings(**changes)
            super().accept()

    def _apply_as_supervisor(self, changes: dict[str, Any], supervisor: Supervisor) -> None:
        update_desk_settings(self._context.store, supervisor, changes)
        self._context.reload_catalog()
        super().accept()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self, forward)

    def _parse_changes(self) -> dict[str, Any]:
        texts = {
            _CONTACT_FIELD.name: self.contact.toPlainText(),
            _SCRIPT_FIELD.name: self.script.toPlainText(),
        }
        parser = RequestParser(self.form.values | texts)
        changes: dict[str, Any] = {}
        for field in (*_FIELDS, _CONTACT_FIELD, _SCRIPT_FIELD):
            if isinstance(field, TextField):
                changes[field.name] = (parser.get_value(field) or "").strip()
            elif isinstance(field, BooleanField):
                changes[field.name] = bool(parser.get_value(field))
            else:
                value = parser.require_value(field)
                changes[field.name] = int(value) if isinstance(value, Decimal) else value
        changes[_DIRECTORY_FIELD.name] = parse_shared_directory(changes[_DIRECTORY_FIELD.name])
        area_changes = self.area_editor.get_settings_changes()
        settings, default_plan = self._context.settings, self.default_plan_picker.get_plan_id()
        new_settings = replace(settings, **area_changes)
        if default_plan == settings.usual_plan and new_settings != settings:
            default_plan = get_default_plan(self._context.catalog, new_settings)
        return changes | area_changes | {"usual_plan": default_plan, "logo": self.logo.content}

    def _show_error(self, error: InputError) -> None:
        if not self.form.show_error(error):
            messages.show_error(self, error)
            return
        editor = self.form.editors[error.field]
        tabs = (self.tabs.widget(index) for index in range(self.tabs.count()))
        self.tabs.setCurrentWidget(next(tab for tab in tabs if tab and tab.isAncestorOf(editor)))
        editor.setFocus()
        scroll_to_widget(editor)

    def _add_tabs(self) -> None:
        create_editor = self._create_editor
        self._add_tab(Text("窓口", "Desk"), create_editor(_LANGUAGE_FIELD), self.area_editor)
        self._add_tab(
            Text("最初の入力値", "Each call starts with"),
            _create_labeled_row(Text("料金プラン", "Plan"), self.default_plan_picker),
            create_editor(_AMPERES_FIELD),
            create_editor(_READING_DAY_FIELD),
        )
        self._add_tab(
            Text("見積書", "Printed estimates"),
            create_editor(_ISSUER_FIELD),
            create_editor(_REGISTRATION_FIELD),
            _create_labeled_row(_CONTACT_FIELD.label, self.contact),
            create_editor(_STAFF_FIELD),
            _create_labeled_row(Text("ロゴ", "Logo"), self.logo),
            create_editor(_VALIDITY_FIELD),
            create_editor(_PRINT_LANGUAGE_FIELD),
        )
        self._add_tab(
            Text("お申し込み", "Applications"), Label(_SCRIPT_HINT, "muted", wrap=True), self.script
        )
        browse_row = create_row(
            STRETCH, create_button(Text("フォルダーを選ぶ…", "Choose a folder…"), self._choose_directory)
        )
        self._add_tab(
            Text("共有", "Sharing"),
            create_editor(_DIRECTORY_FIELD),
            browse_row,
            create_editor(_SHARE_PACKS_FIELD),
            create_editor(_SHARE_ESTIMATES_FIELD),
        )

    def _add_tab(self, title: Text, *items: LayoutItem) -> None:
        content = wrap_in_widget(create_column(*items, STRETCH, gap=10, margin=MARGIN))
        self.tabs.addTab(create_scroll_area(content), tr(title))

    def _create_editor(self, field: Field[Any]) -> FieldEditor:
        return self.form.add_field(field, hint=_HINTS.get(field.name))

    def _choose_directory(self) -> None:
        if directory := prompt_directory(self, _DIRECTORY_FIELD.label):
            self.form.load_values(self.form.values | {_DIRECTORY_FIELD.name: str(directory)})


def _create_labeled_row(title: Text, item: LayoutItem) -> LayoutItem:
    caption = Label(title, wrap=True)
    caption.setFixedWidth(LABEL_WIDTH)
    caption.setAlignment(Qt.AlignmentFlag.AlignTop)
    caption.setContentsMargins(0, 5, 0, 0)
    return create_row(caption, item, gap=6)
