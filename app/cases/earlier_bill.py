"""The earlier bill that the current bill is compared with. Empty fields inherit the current bill's values."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from app.billing.inputs import SIZE_FIELDS
from app.billing.request import EstimateRequest
from app.cases import reading_days
from app.cases.editor import MONTH_FIELD, ContractEditor
from app.cases.form_schema import READING_DATE_FIELDS, FieldSpec
from app.cases.page_inputs import EarlierBillInput
from app.cases.request_inputs import PeriodInput
from app.core.errors import InputError
from app.core.field_paths import (
    get_path_value,
    join_path,
    replace_error_path,
    set_path_value,
    split_item_path,
)
from app.core.fields import MonthField
from app.core.formatting import format_number
from app.core.i18n import Text
from app.core.months import add_months
from app.core.request_parser import RequestParser
from app.tariffs.catalog import Catalog

EARLIER_BILL_PATH = "last"  # of `BillAuditPageInput.earlier_bill`

_SIZE_NAMES = {name for name, _ in SIZE_FIELDS.values()}
_HEADING = Text("前回の請求", "The earlier bill")


class _RelativeMonthField(MonthField, frozen=True):
    uses_ime: ClassVar[bool] = True  # for 去年 and 先月


_EARLIER_MONTH_FIELD = _RelativeMonthField(MONTH_FIELD.name, MONTH_FIELD.label)


class EarlierBill(Struct, frozen=True):
    current_editor: ContractEditor  # has exactly one period
    inputs: EarlierBillInput
    default_reading_day: int

    def build_primary_specs(self) -> list[FieldSpec]:
        """Return the specs of the always-visible fields, with paths relative to the page's input."""
        specs = (*self._list_usage_specs(), *self._list_size_specs(), FieldSpec(_EARLIER_MONTH_FIELD))
        return _nest_under_earlier_bill(specs, _HEADING)

    def build_advanced_specs(self) -> list[FieldSpec]:
        return _nest_under_earlier_bill(self._list_advanced_specs())

    def build_defaults(self) -> EarlierBillInput:
        """Return the values that apply to the empty fields."""
        period = self._build_default_period()
        return EarlierBillInput(
            previous_reading=period.previous_reading,
            reading=period.reading,
            month=reading_days.get_reading_month(period) or "",
            contract=self.current_editor.request.contract,
        )

    def parse_request(self, current_request: EstimateRequest, catalog: Catalog) -> EstimateRequest:
        """Return the earlier bill's request. Raise `InputError` with the path of one of its own fields."""
        RequestParser(self.inputs.to_json(), EARLIER_BILL_PATH).get_value(MONTH_FIELD)
        period, current_input = self._build_default_period(), self.current_editor.request
        request_input = replace(current_input, contract=replace(current_input.contract), periods=[period])
        self._copy_entered_values(self._list_size_specs(), request_input)
        self._copy_entered_values((*self._list_usage_specs(), *self._list_advanced_specs()), period)
        if history := current_request.contract.demand_history_kw:
            period.max_demand_kw = format_number(history[-1])
        try:
            request = replace(self.current_editor.contract, request=request_input).parse_request(catalog)
        except InputError as error:
            path = split_item_path(error.field)[1] if error.field.startswith("periods[") else error.field
            raise replace_error_path(error, join_path(EARLIER_BILL_PATH, path)) from error
        if history:
            request = replace(request, contract=replace(request.contract, demand_history_kw=history[:-1]))
        return replace(request, assumptions=current_request.assumptions, remarks=current_request.remarks)

    def _has_demand_history(self) -> bool:
        return self.current_editor.request.contract.demand_history_kw != ""  # a new supply has an empty list

    def _list_usage_specs(self) -> list[FieldSpec]:
        """Omit the maximum demand if there is a demand history, whose last entry is the earlier bill's."""
        specs = self.current_editor.schema.periods[0].usage
        return [spec for spec in specs if spec.path != "max_demand_kw" or not self._has_demand_history()]

    def _list_size_specs(self) -> list[FieldSpec]:
        """Omit the size if the current bill's demand history or contract change determines it."""
        if self._has_demand_history() or not self.current_editor.periods[0].change.is_blank():
            return []
        return [spec for spec in self.current_editor.schema.contract if spec.field.name in _SIZE_NAMES]

    def _list_advanced_specs(self) -> list[FieldSpec]:
        schema = self.current_editor.schema.periods[0]
        return [*map(FieldSpec, READING_DATE_FIELDS), *schema.proration, *schema.advanced, *schema.prices]

    def _copy_entered_values(self, specs: Iterable[FieldSpec], target: object) -> None:
        """Copy the values of the displayed fields only. `inputs` may hold others, from another plan."""
        for spec in specs:
            if value := get_path_value(self.inputs, spec.path):
                set_path_value(target, spec.path, value)

    def _build_default_period(self) -> PeriodInput:
        """Return the current bill's reading dates, moved to the entered month (default: the previous)."""
        current_period = self.current_editor.periods[0]
        period = PeriodInput(previous_reading=current_period.previous_reading, reading=current_period.reading)
        if current_month := reading_days.get_reading_month(current_period):
            previous_month = add_months(current_month, -1)
            month = MONTH_FIELD.parse_value(self.inputs.month) or previous_month
            reading_days.move_periods([period], month, self.default_reading_day)
            if month == previous_month:
                period.reading = current_period.previous_reading
        return period


def _nest_under_earlier_bill(specs: Iterable[FieldSpec], heading: Text | None = None) -> list[FieldSpec]:
    return [replace(spec.nest_under(EARLIER_BILL_PATH), group=heading or spec.group) for spec in specs]
