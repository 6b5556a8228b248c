"""The desk's areas and the suppliers that it sells: prompted on first start, stored in settings."""

from functools import partial
from typing import Any

from msgspec.structs import replace
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QWidget

from app.core.errors import InputError
from app.core.fields import TextField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.storage.settings import Settings
from app.storage.tariffs.membership import read_membership
from app.tariffs.areas import AREA_NAMES, find_areas
from app.tariffs.bundled import find_company
from app.tariffs.catalog import get_terms_id
from ui.language import LANGUAGE_CHOICES, get_language, tr
from ui.widgets import messages
from ui.widgets.controls import LineEdit, SegmentedControl
from ui.widgets.dialog import Dialog
from ui.widgets.editors import FieldEditor
from ui.widgets.focus import move_focus
from ui.widgets.labels import Label, create_button, escape_mnemonic
from ui.widgets.layout import (
    STRETCH,
    CollapsibleSection,
    clear_layout,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.widgets.plan_search import get_default_plan, list_area_plans
from ui.widgets.tasks import run_when_idle
from ui.window.context import AppContext

_AREA_LABEL = Text("エリア", "Area")
_PREFECTURE_LABEL = Text("都道府県名から選ぶ（例：大阪）", "Or type a prefecture")
_OTHER_AREAS_LABEL = Text("ほかに担当するエリア", "Other areas that this desk serves")
_COMPANIES_LABEL = Text("この窓口で取り扱う会社", "Companies that this desk sells")
_NONE_CHECKED_HINT = Text(
    "選ばなければ、このエリアのすべての会社を表示します。", "With none ticked, all of this area's are listed."
)
_OWN_COMPANY_FIELD = TextField("issuer_name", Text("自社の名前", "Your company"))
_OWN_COMPANY_HINT = Text("見積書の差出人になります。", "It is the sender on printed estimates.")
_OWN_TARIFF_LABEL = Text(
    "自社が一覧にないので、続けて料金を登録する", "We are not listed: enter our own tariff next"
)
_AREA_COLUMN_COUNT = 4


class DeskAreaEditor(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.area = QComboBox()
        self.area.setAccessibleName(tr(_AREA_LABEL))
        for area, name in AREA_NAMES.items():
            self.area.addItem(tr(name), area)
        self.area.setCurrentIndex(max(0, self.area.findData(context.settings.area)))
        self.prefecture = LineEdit(self)
        self.prefecture.setPlaceholderText(tr(_PREFECTURE_LABEL))
        self.prefecture.setAccessibleName(tr(_PREFECTURE_LABEL))
        self.other_areas = {area: QCheckBox(tr(name)) for area, name in AREA_NAMES.items()}
        other_areas_layout = QGridLayout()
        for index, (area, checkbox) in enumerate(self.other_areas.items()):
            checkbox.setChecked(area in context.settings.other_areas)
            checkbox.toggled.connect(self._rebuild_company_checkboxes)
            other_areas_layout.addWidget(checkbox, *divmod(index, _AREA_COLUMN_COUNT))
        other_areas_section = CollapsibleSection(_OTHER_AREAS_LABEL, bool(context.settings.other_areas))
        other_areas_section.add_items(other_areas_layout)
        self.companies: dict[Text, QCheckBox] = {}
        self._terms_by_company: dict[Text, dict[str, None]] = {}
        self._checkbox_layout = QGridLayout()
        self._checkbox_layout.setVerticalSpacing(0)
        area_layout = create_column(
            Label(_AREA_LABEL, "strong"), create_row(self.area, self.prefecture), other_areas_section, gap=4
        )
        companies_layout = create_column(
            Label(_COMPANIES_LABEL, "strong"),
            self._checkbox_layout,
            Label(_NONE_CHECKED_HINT, "muted", wrap=True),
            gap=4,
        )
        self.setLayout(create_column(area_layout, companies_layout, gap=14))
        self.setFocusProxy(self.area)
        self._rebuild_company_checkboxes()
        self.area.currentIndexChanged.connect(self._rebuild_company_checkboxes)
        self.prefecture.textEdited.connect(self._on_prefecture_edited)

    def get_settings_changes(self) -> dict[str, Any]:
        """Return the settings changes. A company that was already sold keeps only its previous terms."""
        previous_terms = self._context.settings.terms_sold
        terms_sold: list[str] = []
        for company, checkbox in self.companies.items():
            if checkbox.isChecked():
                terms = self._terms_by_company[company]
                terms_sold += [name for name in terms if name in previous_terms] or terms
        area, *other_areas = self._get_areas()
        return {"area": area, "other_areas": tuple(other_areas), "terms_sold": tuple(terms_sold)}

    def _get_areas(self) -> list[str]:
        checked_areas = (area for area, checkbox in self.other_areas.items() if checkbox.isChecked())
        return list(dict.fromkeys((self.area.currentData(), *checked_areas)))

    def _rebuild_company_checkboxes(self) -> None:
        catalog, settings, areas = self._context.catalog, self._context.settings, self._get_areas()
        terms_sold = settings.terms_sold if areas[0] == settings.area else ()
        checked_by_company = {company: checkbox.isChecked() for company, checkbox in self.companies.items()}
        area_terms = (get_terms_id(plan) for area in areas for plan in list_area_plans(catalog, area))
        self._terms_by_company = {}
        for terms in dict.fromkeys((*area_terms, *filter(catalog.terms.__contains__, terms_sold))):
            revision = catalog.terms[terms][-1]
            if terms in terms_sold or find_company(revision):
                self._terms_by_company.setdefault(revision.supplier, {})[terms] = None
        clear_layout(self._checkbox_layout)
        self.companies = {company: QCheckBox(escape_mnemonic(company)) for company in self._terms_by_company}
        for index, (company, checkbox) in enumerate(self.companies.items()):
            is_sold = any(name in terms_sold for name in self._terms_by_company[company])
            checkbox.setChecked(checked_by_company.get(company, is_sold))
            # Two columns, since one would overflow the screen at 150% scaling.
            self._checkbox_layout.addWidget(checkbox, *divmod(index, 2))

    def _on_prefecture_edited(self, text: str) -> None:
        if areas := find_areas(text):
            self.area.setCurrentIndex(self.area.findData(areas[0]))


class FirstStartDialog(Dialog):
    def __init__(self, context: AppContext, parent: QWidget) -> None:
        super().__init__(parent, Text("はじめに", "Welcome"))
        self._context, self._parent = context, parent
        self.area_editor = DeskAreaEditor(context)
        self.company_editor = FieldEditor(_OWN_COMPANY_FIELD, _OWN_COMPANY_HINT)
        self.company_editor.set_value(context.settings.issuer_name)
        self._own_tariff_checkbox = QCheckBox(tr(_OWN_TARIFF_LABEL))
        language_selector = SegmentedControl(Text("画面の言語", "Language"), list(LANGUAGE_CHOICES))
        language_selector.set_value(get_language())
        language_selector.selected.connect(self._reopen_in_language)
        title = Label(Text("この窓口について教えてください", "Tell us about this desk"), "heading")
        hint = Text(
            "あとから「ツール」→「設定」で変更できます。"
            "ほかの地域のお客さまは、料金プランの欄に都道府県名を入力すると、その通話だけ切り替わります。",
            "You can change this later under Tools, Settings. "
            "For a caller from elsewhere, type the prefecture in the plan box: it holds for that call alone.",
        )
        start_button = create_button(Text("はじめる", "Start"), self.accept, primary=True)
        start_button.setDefault(True)
        buttons = create_row(STRETCH, create_button(Text("スキップ", "Skip"), self.reject), start_button)
        content = create_column(
            self.company_editor,
            self.area_editor,
            self._own_tariff_checkbox,
            STRETCH,
            Label(hint, "muted", wrap=True),
            gap=14,
        )
        header = create_row(title, STRETCH, language_selector)
        self.setLayout(
            create_column(header, create_scroll_area(wrap_in_widget(content)), buttons, gap=14, margin=20)
        )
        self.resize_to_fit(600, 620)
        self.company_editor.setFocus()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self, forward)

    def accept(self) -> None:
        context, changes = self._context, self.area_editor.get_settings_changes()
        try:
            company = RequestParser({"issuer_name": self.company_editor.get_value()}).get_value(
                _OWN_COMPANY_FIELD
            )
        except InputError as error:
            self.company_editor.show_error(error)
            return
        default_plan = get_default_plan(context.catalog, replace(context.settings, **changes))
        with messages.report_errors(self):
            context.change_settings(**changes, usual_plan=default_plan, issuer_name=(company or "").strip())
        if context.case.request.plan != default_plan:
            context.calls.start_next_call()
        super().accept()
        if self._own_tariff_checkbox.isChecked():
            run_when_idle(self._parent, partial(context.open_page, "tariffs", "own-company"))

    def _reopen_in_language(self, language: str) -> None:
        self.reject()
        with messages.report_errors(self._parent):
            self._context.change_settings(language=language)
        run_when_idle(self._parent, lambda: FirstStartDialog(self._context, self._parent).open())


def is_first_start(settings: Settings) -> bool:
    """Return whether `settings` show no previous use: no window geometry, area prompt or terms."""
    return not (settings.area_asked or settings.window_geometry or settings.terms_sold)


def prompt_on_first_start(context: AppContext, window: QWidget) -> None:
    if is_first_start(context.settings) and read_membership(context.store.database) is None:
        context.save_preferences(area_asked=True)
        FirstStartDialog(context, window).open()
