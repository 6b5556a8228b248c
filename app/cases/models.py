"""The case model: a customer, their sites, and each site's contracts with their usage.

    case = Case()
    case.customer.name = "山田"
    case.request.plan = "hokkaido/lighting-b"    # of the current contract

Pages mutate a case in place. Leaves hold the text as entered, valid or not, so that nothing is lost. Cases
are stored in autosaves and saved estimates, so a new field needs a default.
"""

from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING

from msgspec import Struct, field
from msgspec.structs import replace

from app.billing.inputs import MAX_DEMAND
from app.billing.request import EstimateRequest
from app.billing.request_reader import parse_request
from app.billing.result import InputCondition
from app.cases.custom_rates import apply_current_plan_rates
from app.cases.page_inputs import (
    BillAuditPageInput,
    ComparisonPageInput,
    EquipmentPageInput,
    FeesPageInput,
    MergeInput,
)
from app.cases.request_inputs import (
    ApplicationInput,
    ContractSizeInput,
    CustomRatesInput,
    EnergyInput,
    LastBillInput,
    MoveDatesInput,
    PeriodInput,
    RequestInput,
    SharesInput,
    TypicalInput,
)
from app.cases.site_inputs import (
    ApplianceInput,
    DiscountInput,
    FeeInput,
    LoadInput,
    QuotationPageState,
    SiteSizingInput,
)
from app.cases.stash import Stash
from app.cases.total_splitting import has_total_to_split, split_totals
from app.core.errors import InputError, Notice
from app.core.i18n import Text, to_verbatim_text
from app.core.input_model import InputModel
from app.core.money import round_to_int
from app.core.months import Month
from app.core.request_parser import JsonObject, MissingInputError, RequestParser
from app.tariffs.catalog import Catalog

if TYPE_CHECKING:
    from app.usage.patterns import UsagePattern

_PEAK_PROMPT = Text(
    "契約電力を入力してください。請求書がなければ、この期間の最大需要電力の{kw:,} kWが目安です。",
    "Contract power is needed. Without a bill, use {kw:,} kW, the maximum demand of these months.",
)
_OUTLIER_TEMPLATE = Text(
    "使用量ファイルの{question}「試算」の期間の下にあるボタンで答えてください。",
    "In the usage file, {question} Answer with the buttons below the periods on the Estimate page.",
)


class Customer(InputModel, kw_only=True):
    name: str = ""
    honorific: str = ""  # if empty, inferred from the name
    kana: str = ""
    phone: str = ""
    number: str = ""  # お客さま番号
    postcode: str = ""
    address: str = ""  # postal address
    note: str = ""  # printed as 備考
    memo: str = ""  # internal; never printed


# The plan, the revision, and each period's two reading dates, start and end.
type AggregationKey = tuple[str, str, list[tuple[str, str, str, str]]]


class UsageFile(
    Struct,
    kw_only=True,
    omit_defaults=True,
    rename={
        "summary": "outline",
        "aggregation_key": "cut_for",
        "written_usage": "written",
        "is_overridden": "typed_over",
        "error_message": "trouble",
    },
):
    """Imported meter readings, from which the energy of a contract's periods is calculated."""

    readings: JsonObject  # serialized
    summary: Text  # short description of the file's contents
    reading_day: str = ""
    aggregation_key: AggregationKey | None = None  # for which the readings were last aggregated
    written_usage: str = ""  # the resulting usage, as JSON
    is_overridden: bool = False
    error_message: Text | None = None  # why energy is unavailable for the plan or for some periods


class AssumedUsage(Struct, frozen=True, rename={"reading_dates": "readings"}):
    """Energy that was estimated, not measured. It counts as assumed until the user overwrites it."""

    kwh: list[EnergyInput]
    notice: Notice
    reading_dates: list[str] = []  # if set, the reading date of each `kwh` value's period
    # The total kWh and the day count as generated, by reading date. A move date prorates them.
    generated: dict[str, tuple[Decimal, int]] = {}

    def covers_period(self, period: PeriodInput) -> bool:
        if self.reading_dates:
            return (period.reading, period.kwh) in zip(self.reading_dates, self.kwh, strict=False)
        return period.kwh in self.kwh


class EnteredBills(Struct):
    """A contract's past bills, kept while its periods are those of the coming year."""

    request: RequestInput
    paid_yen: dict[Month, str]
    assumed_usage: AssumedUsage | None
    usage_file: UsageFile | None


class EditorState(
    Struct,
    kw_only=True,
    omit_defaults=True,
    rename={
        "entry_mode": "entry",
        "periods_before_typical": "before_typical",
        "default_size": "untyped_size",
        "is_multi_period": "several",
        "month_text": "month",
        "last_valid_month": "month_held",
        "has_explicit_dates": "dated",
        "stashed_periods": "year",
        "single_period_index": "home_row",
    },
):
    """The UI state of a request that is being edited. None of it affects the bill."""

    entry_mode: str = ""  # how energy is entered: "kwh", "total", "bands" or "meter"
    is_typical: bool = False  # the periods are generated from the typical-usage fields
    periods_before_typical: list[PeriodInput] = []  # restored when typical-usage mode ends
    # The contract size, if it came from a default or a suggestion.
    default_size: ContractSizeInput = field(default_factory=ContractSizeInput)
    is_multi_period: bool = False  # displayed as a table of months
    month_text: str | None = None  # the text of the billing month field
    last_valid_month: str = ""
    has_explicit_dates: bool = False  # the user has entered a month or a reading date
    stash: Stash = field(default_factory=Stash)
    stashed_periods: list[PeriodInput] = []  # the table of months, while a single month is displayed
    single_period_index: int = 0  # that month's index in `stashed_periods`
    entered_bills: EnteredBills | None = None


class ContractInput(
    Struct,
    kw_only=True,
    omit_defaults=True,
    rename={"replaced_contracts": "replaces", "competitor_rates": "rival", "editor_state": "editing"},
):
    """The input for one contract. `parse_request` converts it to an `EstimateRequest`."""

    name: str = ""
    request: RequestInput = field(default_factory=RequestInput)
    # The customer's current cost, for a quotation. The first of these three that is set is used.
    paid_yen: dict[Month, str] = {}  # keyed by the month of each meter reading
    replaced_contracts: list[ContractInput] = []  # the existing contracts that this one replaces
    competitor_rates: CustomRatesInput = field(default_factory=CustomRatesInput)
    # Inputs that are not part of a request, but from which parts of it are derived.
    rates: CustomRatesInput = field(default_factory=CustomRatesInput)  # from a bill, or agreed
    shares: SharesInput = {}  # how a total is split between the bands
    typical: TypicalInput = field(default_factory=TypicalInput)
    move_dates: MoveDatesInput = field(default_factory=MoveDatesInput)
    last_bill: LastBillInput = field(default_factory=LastBillInput)
    is_monthly_average: bool = False  # applies only if `accepts_monthly_average`
    shape: dict[str, str] = {}  # the relative usage by month number, which extends one period to a year
    usage_file: UsageFile | None = None
    assumed_usage: AssumedUsage | None = None
    # Notices from generating the periods from a usage file.
    assumptions: tuple[Notice, ...] = ()
    remarks: tuple[Notice, ...] = ()
    read_bills: list[JsonObject] = []  # the figures of the bills that were read, oldest first; never a page
    # Warnings from sizing, which apply while the request's contract equals `warned_size`.
    size_warnings: tuple[Notice, ...] = ()
    warned_size: ContractSizeInput = field(default_factory=ContractSizeInput)
    application: ApplicationInput = field(default_factory=ApplicationInput)
    editor_state: EditorState = field(default_factory=EditorState)

    def is_assumed(self, period: PeriodInput) -> bool:
        return self.assumed_usage is not None and self.assumed_usage.covers_period(period)

    def accepts_monthly_average(self) -> bool:
        """Return whether the usage is one entered period, which may be an average instead of one bill's."""
        return len(self.request.periods) == 1 and not (self.usage_file or self.read_bills)

    def has_monthly_average(self) -> bool:
        return self.is_monthly_average and self.accepts_monthly_average()

    def get_usage_pattern(self) -> UsagePattern | None:
        """Return the daily and seasonal usage pattern of the premises in `typical`, if it is valid."""
        if not self.typical.is_blank():
            from app.usage.typical import parse_premises

            with suppress(InputError):
                return parse_premises(RequestParser(self.typical.to_json())).pattern
        return None

    def apply_custom_rates(self, catalog: Catalog) -> RequestInput:
        """Return `request`, or a shallow copy with the unit prices entered in `rates`."""
        if self.rates.is_blank() or self.request.plan not in catalog.plan_ids:
            return self.request
        revision, plan = catalog.find_plan(self.request.plan)
        return apply_current_plan_rates(self.request, self.rates, plan, revision.get_schedule(plan))

    def resolve_request(self, catalog: Catalog) -> RequestInput:
        """Return a self-contained request, with rates applied and totals split. It may share structs."""
        request = self.apply_custom_rates(catalog)
        if has_total_to_split(request, catalog):
            return split_totals(request, self.shares, self.get_usage_pattern(), catalog)
        return request

    def collect_assumptions(self, catalog: Catalog) -> tuple[Notice, ...]:
        """Return the assumptions about usage and prices, which a request cannot express."""
        assumptions = (*self.assumptions, *self.rates.assumptions)
        if self.assumed_usage and any(map(self.is_assumed, self.request.periods)):
            assumptions += (self.assumed_usage.notice,)
        if has_total_to_split(self.request, catalog):
            from app.usage.models import ASSUMED_SHARES_NOTICE

            assumptions += (ASSUMED_SHARES_NOTICE,)
        return assumptions

    def with_request(self, request: RequestInput, catalog: Catalog) -> ContractInput:
        """Return a copy with `request`, which must be a result of `resolve_request`."""
        assumptions = self.collect_assumptions(catalog)
        return replace(
            self, request=request, rates=CustomRatesInput(), assumed_usage=None, assumptions=assumptions
        )

    def parse_request(self, catalog: Catalog) -> EstimateRequest:
        """Return the parsed request with its assumptions and remarks. Raise `InputError` if invalid."""
        try:
            request = self._attach_curves(parse_request(self.resolve_request(catalog).to_json(), catalog))
        except MissingInputError as error:
            demands = (MAX_DEMAND.parse_value(period.max_demand_kw) for period in self.request.periods)
            if error.field == "contract.kw" and (peak_kw := max(filter(None, demands), default=None)):
                error.message = error.prompt = _PEAK_PROMPT.format(kw=round_to_int(peak_kw))
            raise
        assumptions = tuple(dict.fromkeys(self.collect_assumptions(catalog)))
        size_warnings = self.size_warnings if self.request.contract == self.warned_size else ()
        return replace(request, assumptions=assumptions, remarks=(*size_warnings, *self.remarks))

    def _attach_curves(self, request: EstimateRequest) -> EstimateRequest:
        """Add half-hourly curves to the periods. Market-linked charges need them; the JSON has none.

        Raise `InputError` if an unconfirmed reading is too large for the contract.
        """
        if not self.usage_file or self.usage_file.is_overridden or self.usage_file.error_message:
            return request
        from app.usage.metering import extract_load_curve
        from app.usage.outliers import build_contract_question, calculate_max_kw
        from app.usage.repetition import repeat_readings
        from app.usage.serialization import deserialize_readings

        if (readings := deserialize_readings(self.usage_file.readings)) is None:
            return request
        size = self.request.contract
        if question := build_contract_question(readings, calculate_max_kw(size.amperes, size.kva)):
            raise InputError("usage.outliers", _OUTLIER_TEMPLATE.format(question=question))
        readings = repeat_readings(readings, request.periods)
        periods = (replace(period, curve=extract_load_curve(readings, period)) for period in request.periods)
        return replace(request, periods=tuple(periods))


class Exhibit(Struct, frozen=True):
    """A snapshot of another page's result, attached to a quotation."""

    kind: str  # same values as a saved estimate's `kind`
    title: Text
    result: str  # JSON


class Site(Struct, kw_only=True, omit_defaults=True, rename={"fees": "charges"}):
    name: str = ""  # printed as ご使用場所
    supply_point: str = ""  # 供給地点特定番号
    contracts: list[ContractInput] = field(default_factory=lambda: [ContractInput()])
    inactive_contracts: list[ContractInput] = []  # at the voltage that the sizing page does not propose
    equipment: list[LoadInput] = []  # the load list
    appliances: list[ApplianceInput] | None = None  # `None` until the user edits the default list
    sizing: SiteSizingInput = field(default_factory=SiteSizingInput)
    fees: list[FeeInput] = []  # one-off amounts
    exhibits: list[Exhibit] = []

    def format_title(self, index: int) -> Text:
        """Return the site's name, or a numbered title from `index` if it has none."""
        name = self.name.strip()
        return to_verbatim_text(name) if name else Text(f"ご使用場所{index + 1}", f"Site {index + 1}")


class QuotationForm(Struct, kw_only=True, rename={"revised_number": "revises"}):
    subject: str = ""
    # The sections after page one.
    details: list[str] = field(default_factory=lambda: ["months", "outlook", "exhibits"])
    basis: str = ""  # a `RateBasis` for every contract, or blank for each contract's default
    discount: DiscountInput = field(default_factory=DiscountInput)  # applied to every contract
    revised_number: str = ""  # the number of the previous issue


class SpokenAnswer(Struct, frozen=True):
    """An answer that staff gave the customer, with the inputs that it was calculated from."""

    subject: Text
    sentence: Text
    conditions: tuple[InputCondition, ...] = ()
    caveats: tuple[Text, ...] = ()  # its likely range and assumptions


class Case(Struct, kw_only=True, rename={"current_indexes": "in_hand", "estimate_numbers": "numbers"}):
    """A customer's case. It always has at least one site, and each site at least one contract."""

    customer: Customer = field(default_factory=Customer)
    sites: list[Site] = field(default_factory=lambda: [Site()])
    current_indexes: tuple[int, int] = (0, 0)  # site index and contract index that the pages edit
    page: str = ""  # the visible page
    prefecture: str = ""  # prefecture ID, if known
    uses_past_bills: bool = False  # savings cover the bills as entered, not the next twelve
    quotation: QuotationForm = field(default_factory=QuotationForm)
    answers: list[SpokenAnswer] = []
    estimate_numbers: list[str] = []  # of the estimates saved during the call
    call_id: str = ""  # random, and assigned on the first edit; erasing the customer records it as deleted
    held_at: datetime | None = None  # set while the call is on hold
    # The input that belongs to one page.
    comparison: ComparisonPageInput = field(default_factory=ComparisonPageInput)
    bill_audit: BillAuditPageInput = field(default_factory=BillAuditPageInput)
    equipment: EquipmentPageInput = field(default_factory=EquipmentPageInput)
    fees: FeesPageInput = field(default_factory=FeesPageInput)
    merge: MergeInput = field(default_factory=MergeInput)
    quotation_page: QuotationPageState = field(default_factory=QuotationPageState)

    @property
    def site(self) -> Site:
        return self.sites[self.current_indexes[0]]

    @property
    def contract(self) -> ContractInput:
        return self.site.contracts[self.current_indexes[1]]

    @property
    def request(self) -> RequestInput:
        return self.contract.request


def create_case(request: RequestInput) -> Case:
    """Return a case with one site and one contract, which holds `request`."""
    return Case(sites=[Site(contracts=[ContractInput(request=request)])])
