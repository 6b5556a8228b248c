"""The tab in which monthly rates are entered or imported for a formula set, reviewed and saved."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from msgspec import Struct
from PySide6.QtCore import QSignalBlocker, QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from app.core.fields import Field
from app.core.formatting import format_date
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.months import to_month
from app.features.tariff_review.price_coverage import (
    find_area_formulas,
    find_month_prices,
    get_current_revisions,
    has_missing_addon_price,
)
from app.features.tariff_review.rate_review import review_monthly_rates
from app.tabular.export import write_table
from app.tariffs.adjustments import FormulaSet
from app.tariffs.areas import SPOT_AREAS
from app.tariffs.bundled import list_bundled_terms
from app.tariffs.editing.descriptions import describe_formula_set_key
from app.tariffs.editing.jepx import MonthlyRateImport
from app.tariffs.editing.monthly_rate_cells import (
    build_addon_columns,
    build_published_columns,
    build_series_column,
    parse_cell_inputs,
    to_export_cell,
)
from app.tariffs.editing.monthly_rate_files import BILLING_MONTH_FIELD, read_monthly_rate_file
from app.tariffs.editing.series import NATIONAL_RATE_FIELDS, SPOT_PRICE_FIELDS, get_published_series
from app.tariffs.monthly_rates import LEVY_SERIES, MonthlyRate, get_subsidy_series
from app.tariffs.revision import Revision
from ui.language import tr
from ui.pages.tariffs.freshness import get_sold_terms
from ui.pages.tariffs.monthly_rate_grid import MonthlyRateGrid
from ui.pages.tariffs.rate_reviews import open_rate_review
from ui.pages.tariffs.workspace import get_workspace
from ui.widgets import messages
from ui.widgets.controls import ComboBox, SegmentedControl
from ui.widgets.file_dialogs import prompt_table_save_path
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import MARGIN, STRETCH, clear_layout, create_column, create_row
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor
from ui.window.table_import.controller import TableImportController


class FormulaChoice(Struct, frozen=True):
    name: Text
    revision: Revision  # the latest revision with these formulas
    formula_set: FormulaSet

    @property
    def key(self) -> tuple[str, FormulaSet]:
        return self.revision.terms, self.formula_set


def _list_formula_choices(context: AppContext) -> list[FormulaChoice]:
    """Return one choice per distinct formula set of each terms: sold terms first, then latest first."""
    sold_terms = get_sold_terms(context)
    choices: list[FormulaChoice] = []
    for terms in sorted(context.catalog.terms, key=lambda terms: terms not in sold_terms):
        revisions_by_formula_set: dict[tuple[str, FormulaSet], list[Revision]] = {}
        for revision in context.catalog.terms[terms]:
            for key, formula_set in revision.adjustments.items():
                revisions_by_formula_set.setdefault((key, formula_set), []).append(revision)
        sorted_entries = sorted(
            revisions_by_formula_set.items(), key=lambda pair: str(pair[1][0].start or ""), reverse=True
        )
        choices += [
            FormulaChoice(_describe_formula_choice(revisions[0], key), revisions[-1], formula_set)
            for (key, formula_set), revisions in sorted_entries
        ]
    return choices


def _list_formula_keys_in_use(context: AppContext) -> set[tuple[str, FormulaSet]]:
    """Return the keys of the current and later formulas of the sold terms in the desk's areas."""
    catalog = context.catalog
    terms_ids = get_sold_terms(context)
    if not context.settings.terms_sold:  # the desk then sells its own terms too
        terms_ids += catalog.terms.keys() - set(list_bundled_terms())
    return {
        (revision.terms, formula_set)
        for current in get_current_revisions(catalog, terms_ids, context.today())
        for revision in catalog.terms[current.terms]
        if (revision.start or date.min) >= (current.start or date.min)
        for formula_set in find_area_formulas(revision, context.settings.areas)
    }


def _describe_formula_choice(revision: Revision, key: str) -> Text:
    parts = [revision.name]
    if len(revision.adjustments) > 1:
        parts.append(describe_formula_set_key(key))
    if revision.start:
        parts.append(Text("{day}からの算式", "formulas from {day}").format(day=format_date(revision.start)))
    return join_texts(parts)


_RECALCULATION_DELAY_MS = 300
_VIEWS = [
    ("published", Text("公表単価", "Published unit prices")),
    ("national", Text("賦課金・補助・燃料価格", "Levy, subsidy, fuel prices")),
    ("spot", Text("JEPX", "JEPX")),
]
_HINTS = {
    "national": Text(
        "燃料価格は、その月分に使う3か月平均です。補助のない月は0と入力します。"
        "未確認の値は後ろに ? を付けます。",
        "Fuel prices are the three-month averages for that bill. Enter 0 for a month with no subsidy. "
        "Put ? after an unconfirmed figure.",
    ),
    "published": Text(
        "電力会社のお知らせの単価を入力します。補助を引いたあとの単価なら「補助込み」に印を付けます。"
        "補助は正の数で、ない月は0です。適用単価は補助を引く前の額です。",
        "Type the unit prices from the utility's notice. Tick “Subsidy included” if it was already taken "
        "off. The subsidy is a positive number, or 0 for none. “Comes to” is before the subsidy.",
    ),
    "spot": Text(
        "税抜きの月平均で、昼間は8時～16時です。JEPXの年度別ファイルを「ファイルから取り込む」で読み込むと、"
        "市場連動プランに使う30分ごとの価格も登録されます。",
        "Monthly means before tax; daytime is 8:00 to 16:00. “Import a file” reads JEPX's yearly file, "
        "with the half-hourly prices that market-linked plans need.",
    ),
}
IMPORT_LABEL = Text("ファイルから取り込む…", "Import a file…")
_NO_NEW_RATES_MESSAGE = Text(
    "新しい数値はありません。{n}件は登録済みです。",
    "Nothing is new. Figures already held: {n}.",
)


class MonthlyRatesTab(QWidget):
    import_requested = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self._workspace = context, get_workspace(context)
        self._choices: list[FormulaChoice] = []
        self.view_selector = SegmentedControl(Text("数値の種類", "Kind of figure"), _VIEWS)
        self.formula_combo_box, self.area_combo_box = ComboBox(), ComboBox()
        self.formula_combo_box.setAccessibleName(tr(Text("調整額の算式", "Formulas")))
        self.area_combo_box.setAccessibleName(tr(Text("エリア", "Area")))
        for area, name in SPOT_AREAS.items():
            self.area_combo_box.addItem(tr(name), area)
        self.area_combo_box.setCurrentIndex(max(0, self.area_combo_box.findData(context.settings.area)))
        self.area_combo_box.hide()
        for signal in (
            self.view_selector.selected,
            self.formula_combo_box.currentIndexChanged,
            self.area_combo_box.currentIndexChanged,
        ):
            signal.connect(self._show_grid)
        self._all_formulas_checkbox = QCheckBox(tr(Text("すべての料金表", "All tariffs")))
        self._all_formulas_checkbox.toggled.connect(self.refresh)
        self._hint_label, self._unsaved_label = Label(role="muted", wrap=True), Label(role="warning")
        self._grid_layout = create_column()
        self._save_button = create_button(
            Text("確認して保存…", "Review and save…"), self.start_review, "check", primary=True
        )
        self._discard_button = create_button(Text("入力を取り消す", "Discard typing"), self._on_discard)
        self._recalculation_timer = QTimer(self, singleShot=True, interval=_RECALCULATION_DELAY_MS)
        self._recalculation_timer.timeout.connect(self._recalculate)
        top_row = create_row(self.view_selector)
        for combo_box in (self.formula_combo_box, self.area_combo_box):
            top_row.addWidget(combo_box, 1)
        top_row.addWidget(self._all_formulas_checkbox)
        layout = create_column(top_row, self._hint_label, margin=MARGIN)
        layout.addLayout(self._grid_layout, 1)
        import_button = create_button(IMPORT_LABEL, self.import_requested.emit, "import")
        undo_button = create_button(Text("元に戻す", "Undo"), lambda: self.grid.undo(), "undo", quiet=True)
        save_widgets = (self._unsaved_label, self._discard_button, self._save_button)
        layout.addLayout(create_row(import_button, undo_button, STRETCH, *save_widgets))
        self.setLayout(layout)

    def refresh(self) -> None:
        previous_key = self._selected_choice.key if self._choices else None
        self._choices = _list_formula_choices(self._context)
        if not self._all_formulas_checkbox.isChecked():
            keys_in_use = _list_formula_keys_in_use(self._context)
            self._choices = [choice for choice in self._choices if choice.key in keys_in_use] or self._choices
        keys = [choice.key for choice in self._choices]
        with QSignalBlocker(self.formula_combo_box):
            self.formula_combo_box.clear()
            self.formula_combo_box.addItems([tr(choice.name) for choice in self._choices])
            self.formula_combo_box.setCurrentIndex(keys.index(previous_key) if previous_key in keys else 0)
        self._show_grid()

    def show_current_month(self) -> None:
        """Focus the current month under the first formula set that has missing rates."""
        monthly_rates, month = self._context.catalog.monthly_rates, to_month(self._context.today())
        revisions = get_current_revisions(
            self._context.catalog, get_sold_terms(self._context), self._context.today()
        )
        incomplete_keys = [
            (revision.terms, formula_set)
            for revision in revisions
            for formula_set in find_area_formulas(revision, self._context.settings.areas)
            if find_month_prices(monthly_rates, formula_set, revision.tax_percent, month).missing_rates
            or has_missing_addon_price(monthly_rates, revision, month)
        ]
        self.view_selector.set_value("published")
        indexes = (index for index, choice in enumerate(self._choices) if choice.key in incomplete_keys)
        self.formula_combo_box.setCurrentIndex(next(indexes, 0))
        self._show_grid()
        self.grid.setFocus()

    def start_review(self) -> None:
        with messages.report_errors(self):
            edits = parse_cell_inputs(self._context.catalog.monthly_rates, self._workspace.rate_inputs)
            if not self._open_review(MonthlyRateImport(edits.entered, []), edits.cleared, self._clear_inputs):
                self._clear_inputs()
                self._show_grid()

    def import_file(self, path: Path) -> None:
        formula_set = self._selected_choice.formula_set
        controller: TableImportController[MonthlyRateImport] = TableImportController(
            self,
            self._context,
            f"figures {get_published_series(formula_set)}",  # each formula may take another column of a file
            lambda answers, _: read_monthly_rate_file(path, formula_set, answers),
            lambda result: self._on_file_read(result, controller),
        )
        controller.start()

    def export_national_rates(self) -> None:
        """Export the national rates in the layout that `import_file` reads."""
        if path := prompt_table_save_path(self, Text("月別の数値", "Monthly figures"), "figures.xlsx"):
            monthly_rates = self._context.catalog.monthly_rates
            headings = [tr(field.label) for field in (BILLING_MONTH_FIELD, *NATIONAL_RATE_FIELDS.values())]
            rows = (
                [month, *(to_export_cell(monthly_rates.get(name, month)) for name in NATIONAL_RATE_FIELDS)]
                for month in self.grid.months
            )
            write_table(path, headings, rows)

    @property
    def _selected_choice(self) -> FormulaChoice:
        return self._choices[self.formula_combo_box.currentIndex()]

    def _build_columns(self) -> Sequence[Field[Any]]:
        if self.view_selector.get_value() == "published":
            formula_set = self._selected_choice.formula_set
            national_series = [
                name
                for name in (get_subsidy_series(formula_set.voltage), LEVY_SERIES)
                if name in NATIONAL_RATE_FIELDS
            ]
            return [
                *build_published_columns(formula_set),
                *build_addon_columns(self._selected_choice.revision),
                *map(build_series_column, national_series),
            ]
        if self.view_selector.get_value() == "spot":
            area = self.area_combo_box.currentData()
            return [build_series_column(f"{kind}/{area}") for kind in SPOT_PRICE_FIELDS]
        return [build_series_column(series) for series in NATIONAL_RATE_FIELDS]

    def _show_grid(self) -> None:
        is_spot = self.view_selector.get_value() == "spot"
        self.formula_combo_box.setVisible(not is_spot)
        self._all_formulas_checkbox.setVisible(not is_spot)
        self.area_combo_box.setVisible(is_spot)
        self._hint_label.set_text(_HINTS[self.view_selector.get_value()])
        formulas = None if is_spot else (self._selected_choice.revision, self._selected_choice.formula_set)
        self.grid = MonthlyRateGrid(self._context, self._build_columns(), formulas)
        self.grid.changed.connect(self._on_grid_changed)
        clear_layout(self._grid_layout)
        self._grid_layout.addWidget(self.grid)
        self.setFocusProxy(self.grid)
        QTimer.singleShot(0, self.grid, partial(self.grid.show_month, to_month(self._context.today())))
        self._update_unsaved_count()

    def _on_grid_changed(self) -> None:
        self._recalculation_timer.start()
        self._update_unsaved_count()

    def _recalculate(self) -> None:
        self.grid.recalculate()

    def _update_unsaved_count(self) -> None:
        unsaved_count = sum(map(len, self._workspace.rate_inputs.values()))
        message = Text("未保存の入力：{n}件", "Cells not yet saved: {n}").format(n=unsaved_count)
        self._unsaved_label.set_text(message if unsaved_count else "")
        for action_button in (self._save_button, self._discard_button):
            action_button.setEnabled(bool(unsaved_count))

    def _clear_inputs(self) -> None:
        self._workspace.rate_inputs.clear()
        self._workspace.mark_dirty()

    def _on_discard(self) -> None:
        question = Text(
            "未保存の入力をすべて取り消しますか。", "Discard all that is typed and not yet saved?"
        )
        if messages.confirm_action(self, question, Text("取り消す", "Discard")):
            self._clear_inputs()
            self._show_grid()

    def _on_file_read(
        self, result: MonthlyRateImport, controller: TableImportController[MonthlyRateImport]
    ) -> None:
        changed = result.exclude_stored(self._context.catalog.monthly_rates)
        if not self._open_review(changed, [], controller=controller):
            message = _NO_NEW_RATES_MESSAGE.format(n=len(result.monthly_rates))
            messages.show_info(self, join_texts([message, *result.warnings], SENTENCE_SEPARATOR))

    def _open_review(
        self,
        entered: MonthlyRateImport,
        cleared: list[MonthlyRate],
        on_saved: Callable[[], object] | None = None,
        controller: TableImportController[MonthlyRateImport] | None = None,
    ) -> bool:
        """Open the review, and return True, unless nothing would change."""
        context = self._context
        review = review_monthly_rates(
            context.catalog, entered.monthly_rates, self._selected_choice.formula_set, entered.cell_locations
        )
        if has_changes := bool(review.monthly_rates or cleared or entered.half_hours):
            open_review = partial(
                open_rate_review, self, context, review, cleared, entered, on_saved, controller
            )
            run_as_supervisor(self, context, open_review)
        return has_changes
