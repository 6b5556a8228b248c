"""Editing of a contract's request, including the edits that affect several fields."""

from contextlib import suppress
from copy import deepcopy
from datetime import date
from typing import NamedTuple, Protocol

import msgspec

from app.billing import inputs as field
from app.billing.estimate import calculate_estimate
from app.billing.request import EstimateRequest
from app.billing.result import ADJUSTMENT_UNITS, LUMP_NAMES, Estimate
from app.cases import assumed_usage, coming_year, reading_days
from app.cases.form_schema import (
    FormSchema,
    PeriodSchema,
    build_form_schema,
    detect_entry_mode,
)
from app.cases.models import Case, ContractInput, EditorState
from app.cases.replaced_usage import propagate_usage_edits
from app.cases.request_inputs import (
    ContractSizeInput,
    CustomRatesInput,
    MoveDatesInput,
    PeriodInput,
    RatesInput,
    RequestInput,
)
from app.cases.stash import can_restore_stashed_bands, conform_request
from app.core.errors import InputError
from app.core.months import to_month
from app.core.request_parser import MissingInputError, RequestParser
from app.tariffs.catalog import Catalog, get_terms_id

MONTH_FIELD = msgspec.structs.replace(field.BILLING_MONTH, name="month")
# Each set of terms has its own formulas for these prices, so a value entered for one is invalid for another.
_TERMS_SPECIFIC_PRICES = {*ADJUSTMENT_UNITS, *LUMP_NAMES, *LUMP_NAMES.values()}


class EditorContext(Protocol):
    """The application state that the editor reads. Any of it may change between calls."""

    @property
    def case(self) -> Case: ...

    @property
    def catalog(self) -> Catalog: ...

    @property
    def default_reading_day(self) -> int: ...

    def today(self) -> date: ...


def build_default_period(context: EditorContext) -> PeriodInput:
    """Return the billing period of the current month."""
    return reading_days.build_period(to_month(context.today()), context.default_reading_day)


def change_plan(contract: ContractInput, plan: str) -> None:
    """Set the plan of `contract`, stashing the old plan's custom rates until it is selected again."""
    request, stash = contract.request, contract.editor_state.stash
    if get_terms_id(plan) != get_terms_id(request.plan):
        request.revision = ""
        for period in request.periods:
            period.prices = msgspec.structs.replace(
                period.prices, **dict.fromkeys(_TERMS_SPECIFIC_PRICES, "")
            )
    if plan != request.plan:
        request.rates = RatesInput()
        if not contract.rates.is_blank():
            stash.rates_by_plan[request.plan] = contract.rates
        contract.rates = stash.rates_by_plan.pop(plan, CustomRatesInput())
    request.plan = plan


class _Snapshot(NamedTuple):
    contract: ContractInput
    plan: str
    periods: list[PeriodInput]
    has_explicit_dates: bool


class ContractEditor:
    """Edits the case's current contract in place."""

    def __init__(self, context: EditorContext) -> None:
        self._context, self._case = context, context.case
        self.schema = FormSchema((), (), ())
        self._selected_index = 0
        self._snapshot: _Snapshot | None = None
        self._periods_before_move: list[PeriodInput] = []  # snapshots around the last edit of the month field
        self._periods_after_move: list[PeriodInput] = []

    @property
    def contract(self) -> ContractInput:
        return self._case.contract

    @property
    def request(self) -> RequestInput:
        return self.contract.request

    @property
    def editor_state(self) -> EditorState:
        return self.contract.editor_state

    @property
    def periods(self) -> list[PeriodInput]:
        return self.request.periods

    @property
    def selected_index(self) -> int:
        """The index of the period whose advanced fields and line items are displayed."""
        return min(self._selected_index, len(self.periods) - 1)

    @property
    def period(self) -> PeriodInput:
        return self.periods[self.selected_index]

    @property
    def period_schema(self) -> PeriodSchema:
        return self.schema.periods[self.selected_index]

    def is_multi_period(self) -> bool:
        return len(self.periods) > 1 or self.editor_state.is_multi_period

    def has_known_plan(self) -> bool:
        return self.request.plan in self._context.catalog.plan_ids

    def is_metered(self) -> bool:
        return bool(self.schema.periods and self.schema.periods[0].entry_modes)

    def calculate_estimate(self) -> Estimate:
        try:
            result = calculate_estimate(self.parse_request(), self._context.catalog)
        except MissingInputError as error:
            # The engine reports missing kWh, but meter entry mode has no kWh field.
            for index, schema in enumerate(self.schema.periods):
                if schema.entry_mode == "meter" and error.field == f"periods[{index}].kwh":
                    first_spec = schema.usage[0]
                    raise MissingInputError(f"periods[{index}].{first_spec.path}", first_spec.field) from None
            raise
        if not self.editor_state.is_typical:
            return result
        return assumed_usage.apply_typical_summary(
            result, self.get_suggested_size(), self.contract.move_dates
        )

    def parse_request(self) -> EstimateRequest:
        self.validate_month()
        if self.editor_state.is_typical:
            assumed_usage.write_typical_year(self.contract, self._context.catalog)
            self.update_schema()
            if not self.contract.move_dates.is_blank():
                self.sync_month_text()
        elif not self.is_multi_period():
            assumed_usage.sync_daily_mean(self.contract, self.period, self._context.today())
        return self.contract.parse_request(self._context.catalog)

    def validate_month(self) -> None:
        """Raise `InputError` if the month text is incomplete. The periods keep the last valid month."""
        RequestParser({MONTH_FIELD.name: self.editor_state.month_text}).get_value(MONTH_FIELD)

    def commit_edit(self, offers_average: bool = False) -> None:
        """Apply the consequences of the edits since the last call or `sync_with_case`.

        If the page `offers_average`, usage that is entered without a month is a monthly average.
        """
        contract, before = self.contract, self._snapshot
        if before and before.contract is contract and before.plan == contract.request.plan:
            if self.editor_state.has_explicit_dates:
                contract.is_monthly_average &= before.has_explicit_dates
            elif offers_average and len(before.periods) == 1 and not before.periods[0].kwh:
                contract.is_monthly_average = bool(self.period.kwh) and not contract.paid_yen
            propagate_usage_edits(contract, before.periods)
        self._take_snapshot()

    def _take_snapshot(self) -> None:
        self._snapshot = _Snapshot(
            self.contract, self.request.plan, deepcopy(self.periods), self.editor_state.has_explicit_dates
        )

    def sync_with_case(self) -> None:
        """Update the schema and state from the request, which another page may have changed."""
        if any(period.kwh and not self.contract.is_assumed(period) for period in self.periods):
            self.editor_state.is_typical = False
        self.update_schema()
        self.sync_month_with_periods()
        self._take_snapshot()

    def update_schema(self, entry_mode: str | None = None, restore_stashed: bool = False) -> None:
        """Rebuild `schema` for the plan, and stash the request values that the plan does not accept."""
        if not self.periods:
            self.periods.append(build_default_period(self._context))
        if self.has_known_plan():
            entry_mode = entry_mode or detect_entry_mode(self.request) or self.editor_state.entry_mode
            self.schema = build_form_schema(self.request, self._context.catalog, entry_mode)
            conform_request(self.request, self.schema, self.editor_state.stash, restore_stashed)
            self.editor_state.entry_mode = self.schema.periods[0].entry_mode

    def select_period(self, index: int) -> None:
        self._selected_index = max(0, index)

    def select_plan(self, plan: str) -> None:
        has_default_size = self._has_default_size()
        change_plan(self.contract, plan)
        can_restore_bands = self.has_known_plan() and can_restore_stashed_bands(
            self.request, self.editor_state.stash, self._context.catalog
        )
        self.update_schema("bands" if can_restore_bands else None, restore_stashed=True)
        if self.editor_state.is_typical and not self.is_metered():
            self.set_typical(False)
        elif self.editor_state.is_typical and (has_default_size or self.request.contract.is_blank()):
            self._apply_suggested_size()

    def set_typical(self, enabled: bool) -> None:
        """Switch typical-usage mode on or off. Switching it off restores the entered periods."""
        state = self.editor_state
        if enabled == state.is_typical:
            return
        state.is_typical = enabled
        if enabled:
            state.periods_before_typical = self.periods
            self.contract.move_dates = MoveDatesInput(self.periods[0].start, self.periods[-1].end)
            month = reading_days.get_reading_month(self.periods[0]) or to_month(self._context.today())
            reading_day = reading_days.find_reading_day(self.periods, self._context.default_reading_day)
            self.request.periods = [reading_days.build_period(month, reading_day)]
            self.update_schema("total")
            self.sync_suggested_size()
        else:
            self.request.periods, state.periods_before_typical = state.periods_before_typical, []
            if len(self.periods) == 1:
                self.period.start, self.period.end = (
                    self.contract.move_dates.start,
                    self.contract.move_dates.end,
                )
                self.on_event_date_changed()
            self.update_schema()
        self.sync_month_text()

    def convert_typical_to_table(self) -> None:
        """Keep the typical year as editable periods, or restore the entered periods if there is none yet."""
        if self.period.kwh:
            self.editor_state.is_typical, self.editor_state.is_multi_period = False, True
        self.set_typical(False)

    def sync_suggested_size(self) -> None:
        """Apply the suggested contract size, unless the user has entered one."""
        if self._has_default_size():
            self._apply_suggested_size()

    def get_suggested_size(self) -> ContractSizeInput:
        return assumed_usage.suggest_contract_size(self.contract, self._context.catalog)

    def on_last_bill_changed(self) -> None:
        """Clear the period's kWh if it is to be derived from the last bill's daily mean."""
        if assumed_usage.uses_daily_mean(self.contract, self.period):
            self.update_schema("total")
            self.period.kwh = ""

    def select_plan_after_change(self, plan: str) -> None:
        self.period.change.plan = plan
        self.update_schema(restore_stashed=True)

    def set_periods(self, periods: list[PeriodInput]) -> None:
        old_dates = [reading_days.parse_reading_date(period) for period in self.periods]
        if [reading_days.parse_reading_date(period) for period in periods] != old_dates:
            self.editor_state.has_explicit_dates, self.editor_state.month_text = True, None
        self.request.periods = periods
        self.update_schema()

    def set_multi_period(self, enabled: bool) -> None:
        """Switch between one period and a table. The other periods are retained, so it can be undone."""
        state = self.editor_state
        state.is_multi_period = enabled
        if enabled:
            self._expand_to_year()
        else:
            state.stashed_periods = self.periods
            state.single_period_index = min(state.single_period_index, len(self.periods) - 1)
            self.request.periods = [self.periods[state.single_period_index]]
        state.stash.periods = []
        self.sync_month_text()
        self.update_schema()

    def toggle_coming_year(self) -> None:
        """Move the past bills to the next twelve, or restore them. Raise `InputError` if they are invalid."""
        if self.editor_state.entered_bills:
            coming_year.restore_entered_bills(self.contract, self._context.catalog)
        else:
            coming_year.move_to_coming_year(self.contract, self._context.catalog, self._context.today())
        self.editor_state.has_explicit_dates = True
        self.sync_month_text()
        self.update_schema()

    def sync_month_text(self) -> None:
        self.editor_state.month_text = self.editor_state.last_valid_month = (
            reading_days.get_reading_month(self.periods[0]) or ""
        )

    def set_month_text(self, text: str) -> None:
        self.editor_state.month_text, self.editor_state.has_explicit_dates = text, True
        if month := MONTH_FIELD.parse_value(text):
            previous_readings = [period.reading for period in self.periods]
            # While 2026-03 is typed, the field briefly holds 2. February must not clamp reading day 31.
            if self.periods != self._periods_after_move:
                self._periods_before_move = deepcopy(self.periods)
            for period, original in zip(self.periods, self._periods_before_move, strict=True):
                period.previous_reading, period.reading = original.previous_reading, original.reading
            reading_days.move_periods(self.periods, month, self._context.default_reading_day)
            self._periods_after_move = deepcopy(self.periods)
            self._move_assumed_usage(previous_readings)
            self.editor_state.last_valid_month = month

    def on_reading_dates_changed(self) -> None:
        self.editor_state.has_explicit_dates = True
        self.sync_month_text()

    def on_event_date_changed(self) -> None:
        """Move the period to contain the start, end or change date, unless the user has set its dates."""
        if not self.is_multi_period() and not self.editor_state.has_explicit_dates:
            reading_days.move_period_to_event(self.period, self._context.default_reading_day)
            self.sync_month_text()
        assumed_usage.prorate_assumed_usage(self.contract, self.period)

    def sync_month_with_periods(self) -> None:
        """Update the month text if the periods have moved. Otherwise preserve incomplete input."""
        state, billed_month = self.editor_state, reading_days.get_reading_month(self.periods[0])
        if (
            not state.month_text
            or (MONTH_FIELD.parse_value(state.month_text) or state.last_valid_month) != billed_month
        ):
            period, default = self.period, build_default_period(self._context)
            if (period.previous_reading, period.reading) != (default.previous_reading, default.reading):
                state.has_explicit_dates = True
            self.sync_month_text()

    def _expand_to_year(self) -> None:
        period = self.period
        year = self.editor_state.stashed_periods
        index = self.editor_state.single_period_index
        has_entered_usage = not all(
            self.contract.is_assumed(other_period) for other_period in (*year[:index], *year[index + 1 :])
        )
        if (
            has_entered_usage
            and index < len(year)
            and reading_days.parse_reading_date(year[index]) == reading_days.parse_reading_date(period)
        ):
            year[index] = period
        else:
            year = self._extrapolate_year() or reading_days.build_year_ending_with(
                period, self._get_earliest_rate_date()
            )
            self.editor_state.single_period_index = year.index(period) if period in year else 0
        self.request.periods, self.editor_state.stashed_periods = year, []

    def _extrapolate_year(self) -> list[PeriodInput] | None:
        """Return twelve periods, or `None` if the bill is invalid or supply ends in it."""
        if not self.period.end:
            with suppress(InputError):
                return assumed_usage.write_extrapolated_year(self.contract, self._context.catalog)
        return None

    def _move_assumed_usage(self, previous_readings: list[str]) -> None:
        if (assumed := self.contract.assumed_usage) and assumed.reading_dates:
            new_by_old_reading = {
                old_reading: period.reading
                for old_reading, period in zip(previous_readings, self.periods, strict=True)
            }
            readings = [new_by_old_reading.get(reading, reading) for reading in assumed.reading_dates]
            generated = {new_by_old_reading.get(day, day): usage for day, usage in assumed.generated.items()}
            self.contract.assumed_usage = msgspec.structs.replace(
                assumed, reading_dates=readings, generated=generated
            )

    def _has_default_size(self) -> bool:
        entered = self.request.contract
        size = ContractSizeInput(
            amperes=entered.amperes,
            kva=entered.kva,
            kw=entered.kw,
            demand_history_kw=entered.demand_history_kw,
        )
        return size in (ContractSizeInput(), self.editor_state.default_size)

    def _apply_suggested_size(self) -> None:
        size, entered = self.get_suggested_size(), self.request.contract
        if not size.is_blank():
            entered.amperes, entered.kva = size.amperes or entered.amperes, size.kva or entered.kva
            entered.kw = size.kw or entered.kw
            self.editor_state.default_size = size

    def _get_earliest_rate_date(self) -> date | None:
        return self._context.catalog.get_plan_revisions(self.request.plan)[0].start
