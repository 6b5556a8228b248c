"""Collapsible sections for one period's advanced fields and the monthly rates that its bill used."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from app.billing.result import ADJUSTMENT_UNITS, AppliedRate, Bill, RateOrigin
from app.cases.assumed_usage import LAST_DAYS, LAST_KWH, calculate_default_last_days
from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec
from app.cases.reading_days import get_reading_month
from app.cases.request_inputs import LastBillInput, PeriodInput
from app.core.errors import InputError
from app.core.formatting import format_month, format_price
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.tariffs.monthly_rates import RATE_PROVENANCE_NAMES, UNOFFICIAL_PROVENANCES
from ui.language import tr
from ui.pages.common.field_panel import FieldPanel, FieldSection
from ui.widgets.controls import ComboBox
from ui.widgets.editors import LABEL_WIDTH, FieldEditor
from ui.widgets.focus import scroll_to_focus
from ui.widgets.labels import Label
from ui.widgets.layout import GAP, create_column, create_row, wrap_in_widget
from ui.window.context import AppContext
from ui.window.plan_picker import PlanPicker

MOVE_TITLE = Text("引っ越し（日割り）", "Moving in or out")
_ORIGIN_LABELS: dict[RateOrigin, Text] = {
    "typed": Text("この試算だけの入力値", "Typed for this estimate"),
    "published": Text("{month}分の公表値", "Published for {month}"),
    "derived": Text("{month}分の計算値", "Derived for {month}"),
    "assumed": Text("※仮の値（{month}分）", "※ Assumed ({month})"),
}
_PERIOD_LABEL = Text("対象の月", "For the bill of")
_SAME_PLAN_PLACEHOLDER = Text("変更後のプラン（同じなら空欄）", "New plan (blank for the same)")
_LAST_BILL_HEADING = Text(
    "まだ検針していないとき：前月の平均から推計", "Not read yet? Use the last bill's daily mean"
)
_LAST_BILL_SPECS = (
    FieldSpec(LAST_KWH, group=_LAST_BILL_HEADING),
    FieldSpec(LAST_DAYS, group=_LAST_BILL_HEADING),
)
# Inputs from which unit prices are derived, as opposed to the unit prices themselves.
_MARKET_PRICES = ("crude", "lng", "coal", "spot_average", "spot_daytime_average")


class PeriodSections(QWidget):
    """The sections for the selected period. All paths are relative to the period."""

    edited = Signal()
    plan_selected = Signal(str)
    period_selected = Signal(int)

    def __init__(self, context: AppContext, contract_editor: ContractEditor) -> None:
        super().__init__()
        self._context, self._contract_editor = context, contract_editor
        self.new_plan_picker: PlanPicker | None = None
        self.period_combo_box = ComboBox()
        self.period_combo_box.setAccessibleName(tr(_PERIOD_LABEL))
        self.period_combo_box.activated.connect(self.period_selected)
        caption = Label(_PERIOD_LABEL)
        caption.setFixedWidth(LABEL_WIDTH)
        selector_layout = create_row(caption, self.period_combo_box, gap=6)
        selector_layout.setContentsMargins(0, 0, 0, GAP)
        self._period_selector = wrap_in_widget(selector_layout)
        self.proration_section = FieldSection(MOVE_TITLE, PeriodInput())
        self.proration_section.toggle_button.setToolTip("Ctrl+M / Ctrl+Shift+M")
        self.last_bill_panel = FieldPanel(LastBillInput())
        self.proration_section.add_items(self.last_bill_panel)
        self.proration_section.expanded.connect(self._show_last_bill)
        self.change_section = FieldSection(
            Text("契約・プランの変更", "Change of contract or plan"), PeriodInput()
        )
        self.advanced_section = FieldSection(
            Text("停電・停止・その他の計量値", "Outages and other readings"), PeriodInput()
        )
        self.prices_section = FieldSection(Text("この月の単価", "This month's unit prices"), PeriodInput())
        self.market_section = FieldSection(
            Text("燃料・市場価格から計算する", "Work them out from market prices"), PeriodInput()
        )
        self.prices_section.add_items(self.market_section)
        self._sections = (
            self.proration_section,
            self.change_section,
            self.advanced_section,
            self.prices_section,
            self.market_section,
        )
        self.setLayout(
            create_column(
                self._period_selector,
                self.prices_section,
                self.proration_section,
                self.change_section,
                self.advanced_section,
                gap=0,
            )
        )
        self._applied_rates: Sequence[AppliedRate] = ()
        for section in self._sections:
            section.panel.changed.connect(self.edited)
        self.change_section.expanded.connect(self._add_plan_picker)
        self.prices_section.expanded.connect(self._show_rate_hints)

    def refresh(self) -> None:
        period, schema = self._contract_editor.period, self._contract_editor.period_schema
        self._update_period_selector()
        market_specs = [spec for spec in schema.prices if spec.field.name in _MARKET_PRICES]
        unit_price_specs = [spec for spec in schema.prices if spec not in market_specs]
        section_specs = (schema.proration, schema.change, schema.advanced, unit_price_specs, market_specs)
        for section, specs in zip(self._sections, section_specs, strict=True):
            section.set_specs(specs, period)
        if self._contract_editor.editor_state.is_typical:
            for section in (self.proration_section, self.change_section, self.advanced_section):
                section.hide()
        if self.proration_section.is_expanded():
            self._show_last_bill()
        if not period.change.is_blank():
            self.change_section.set_expanded(True)
        if self.market_section.has_values():
            self.prices_section.set_expanded(True)
        plan = period.change.plan
        if self.new_plan_picker is not None and self.new_plan_picker.get_plan_id() != plan:
            self.new_plan_picker.set_plan(plan)

    def contains_path(self, path: str) -> bool:
        return path == "change.plan" or any(section.contains_path(path) for section in self._sections)

    def reveal_editor(self, path: str) -> FieldEditor | None:
        for section in self._sections:
            if section.contains_path(path):
                section.set_expanded(True)
                return section.form.find_editor(path)
        return None

    def show_bill(self, bill: Bill) -> None:
        """Show the rates of `bill`. They remain while the input is invalid, so the layout stays stable."""
        self._applied_rates = bill.monthly_rates
        self._show_rate_hints()

    def clear_errors(self) -> None:
        for section in (*self._sections, self.last_bill_panel):
            section.form.clear_errors()

    def show_error(self, error: InputError) -> None:
        if error.field == "change.plan" and self.new_plan_picker is not None:
            self.new_plan_picker.show_note(error.message, "error")
        else:
            any(section.show_error(error) for section in self._sections)

    def focus_assumed_rate(self) -> None:
        names = [rate.name for rate in self._applied_rates if rate.origin == "assumed"]
        prices = self._contract_editor.period.prices
        separate_units = (getattr(prices, name) for name in ADJUSTMENT_UNITS)
        # A statement prints one combined unit price, so prefer its field unless a part is already entered.
        if not any(separate_units) and any(name in ADJUSTMENT_UNITS for name in names):
            names.insert(0, "adjustment_unit")
        for name in names:
            if editor := self.reveal_editor(f"prices.{name}"):
                editor.setFocus()
                scroll_to_focus(self)
                return

    def _show_last_bill(self) -> None:
        contract_editor = self._contract_editor
        is_applicable = (
            (contract_editor.period.end or not contract_editor.contract.last_bill.is_blank())
            and contract_editor.is_metered()
            and not contract_editor.is_multi_period()
        )
        self.last_bill_panel.set_specs(
            _LAST_BILL_SPECS if is_applicable else (), contract_editor.contract.last_bill
        )
        if days_editor := self.last_bill_panel.form.editors.get(LAST_DAYS.name):
            default_days = calculate_default_last_days(contract_editor.period, self._context.today())
            days_editor.set_placeholder(str(default_days or ""))

    def _show_rate_hints(self) -> None:
        """Show in each editor the monthly rate that the bill used, with its month and origin."""
        for editor in self.prices_section.form.editors.values():
            rates = [rate for rate in self._applied_rates if rate.name == editor.field.name]
            origins = dict.fromkeys(map(_describe_rate_origin, rates))
            is_assumed = any(rate.origin == "assumed" for rate in rates)
            editor.set_placeholder(" / ".join(dict.fromkeys(format_price(rate.value) for rate in rates)))
            editor.set_hint(
                join_texts(origins, to_verbatim_text(" / ")), "warning" if is_assumed else "muted"
            )

    def _update_period_selector(self) -> None:
        self._period_selector.setVisible(self._contract_editor.is_multi_period())
        months = map(get_reading_month, self._contract_editor.periods)
        names = [tr(format_month(month)) if month else "?" for month in months]
        if names != [self.period_combo_box.itemText(index) for index in range(self.period_combo_box.count())]:
            self.period_combo_box.clear()
            self.period_combo_box.addItems(names)
        self.period_combo_box.setCurrentIndex(self._contract_editor.selected_index)

    def _add_plan_picker(self) -> None:
        if self.new_plan_picker is None:
            self.new_plan_picker = PlanPicker(self._context, empty_label=_SAME_PLAN_PLACEHOLDER)
            self.new_plan_picker.set_plan(self._contract_editor.period.change.plan)
            self.new_plan_picker.selected.connect(self.plan_selected)
            self.change_section.body.insertWidget(0, self.new_plan_picker)


def _describe_rate_origin(rate: AppliedRate) -> Text:
    month = format_month(rate.month)
    if rate.origin_name:
        return Text("{month}分・{name}", "For {month}; {name}").format(month=month, name=rate.origin_name)
    origin = _ORIGIN_LABELS[rate.origin].format(month=month)
    if rate.provenance in UNOFFICIAL_PROVENANCES:
        return join_texts((origin, RATE_PROVENANCE_NAMES[rate.provenance]), Text("・", "; "))
    return origin
