"""A revision's rules for fees outside the monthly bill: the `[charges]` table of its data.

A rule that the terms lack is `None`, and `absent` may give the reason. Prices include tax.
"""

from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, Struct

from app.core.i18n import Text

BoundedCount = Annotated[int, Meta(ge=0, le=1000)]
MonthAndDay = Annotated[str, Meta(pattern=r"^(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])$")]
DayOfMonth = Annotated[int, Meta(ge=1, le=31)]  # 31 is the last day of any month
PaymentMethod = Literal["debit", "card", "slip", "other-payment"]
PAYMENT_METHOD_NAMES: dict[str, Text] = {
    "debit": Text("口座振替", "Direct debit"),
    "card": Text("クレジットカード払い", "Credit card"),
    "slip": Text("払込票・コンビニ払い", "Payment slip"),
    "other-payment": Text("その他のお支払方法", "Any other method"),
}


class CitedRule(Struct, frozen=True, forbid_unknown_fields=True):
    clause: str


class PaymentDeadline(CitedRule, frozen=True):
    """Payment is due `days` after a start date or, if `debit_day` is set, on that day of a month."""

    payment: PaymentMethod | None = None  # None if the deadline does not depend on the method
    # "scheduled-reading" is the later of the reading and its scheduled day. "next-month" is `business_day`
    # of the month after the reading.
    counts_from: Literal["scheduled-reading", "reading", "invoice", "next-month"] = "scheduled-reading"
    business_day: Annotated[int, Meta(ge=1, le=20)] = 1
    days: BoundedCount = 0
    payment_days: tuple[DayOfMonth, ...] = ()  # if set, the first of these after `days` is the due date
    debit_day: DayOfMonth | None = None
    debit_months_later: Annotated[int, Meta(ge=1, le=12)] | None = None  # None if the terms name no month
    allows_closed_days: bool = False  # a due date on a closed day does not move
    set_by_supplier: bool = False  # the calculated date is only a lower bound


class DueDateRule(PaymentDeadline, frozen=True):
    # In addition to weekends and national holidays.
    closed_days: Annotated[tuple[MonthAndDay, ...], Meta(max_length=60)] = ()
    other_payments: tuple[PaymentDeadline, ...] = ()


class CutOffRule(CitedRule, frozen=True):
    overdue_days: BoundedCount
    notice_days: BoundedCount  # 0 if the terms set no period
    ends_contract: bool = False  # a retailer that owns no grid can only terminate the contract


class LateInterestRule(CitedRule, frozen=True):
    percent: Decimal  # per year, or per day if `is_daily_rate`
    days_clause: str
    grace_days: BoundedCount = 0
    net_of_tax: bool = True
    counts_payment_day: bool = True
    is_daily_rate: bool = False
    net_of_levy: bool = True
    # If both tax and levy are deducted, the tax in the levy is deducted twice.
    deducts_levy_tax_twice: bool = False
    is_discretionary: bool = False  # the supplier may charge it, but need not


class PowerLinePrice(Struct, frozen=True, forbid_unknown_fields=True):
    free_m: Annotated[int, Meta(ge=1)]
    per_m: Decimal
    restrung_percent: Decimal


class ConstructionRule(CitedRule, frozen=True):
    overhead: PowerLinePrice
    underground: PowerLinePrice
    length_clause: str
    mixed_clause: str
    joint_clause: str
    shared_clause: str
    estate_clause: str
    estate_percent: Decimal


class VoltagePrice(Struct, frozen=True, forbid_unknown_fields=True):
    """Prices in yen per kW and 100 m."""

    overhead: Decimal
    underground: Decimal
    pole_formula: bool = False  # a section on poles is calculated from its actual cost


class ExtraHighVoltageRule(CitedRule, frozen=True):
    voltages: Annotated[dict[Annotated[str, Meta(pattern=r"^[0-9]{1,6}$")], VoltagePrice], Meta(min_length=1)]
    overhead_clause: str
    underground_clause: str
    restrung_percent: Decimal
    network_clause: str
    network_percent: Decimal  # added per additional circuit of a spot network
    allowance_clause: str
    allowance_per_kw: Decimal


class TemporaryWorksRule(CitedRule, frozen=True):
    """The residual value of removed materials, as percentages of their price."""

    equipment_percent: Decimal
    other_percent: Decimal
    settlement_clause: str
    extra_high_monthly_percent: Decimal | None = None


class SettlementRule(CitedRule, frozen=True):
    """`clause` cites the whole article, and the next four fields cite its cases."""

    new_leaving: str
    raised_leaving: str
    new_reducing: str
    raised_reducing: str
    # Plan key -> candidate temporary plans. The first that accepts the contract size is used.
    temporary_plans: dict[str, Annotated[tuple[str, ...], Meta(min_length=1)]] = {}
    waived_if_permanent: bool = False  # waived if the utility retains the facilities for future demand
    # For a plan with no temporary plan: the surcharge on its own basic and energy charges, by its use.
    lighting_percent: Decimal | None = None
    power_percent: Decimal | None = None


class PrepaymentRule(CitedRule, frozen=True):
    months: BoundedCount


class DepositRule(CitedRule, frozen=True):
    months: BoundedCount
    interest_clause: str = ""  # empty if it is unknown whether a deposit bears interest
    interest_percent: Decimal = Decimal(0)


class FixedFee(CitedRule, frozen=True):
    label: Text
    yen: Annotated[int, Meta(ge=0)]


FixedFees = Annotated[dict[str, FixedFee], Meta(min_length=1)]
# The documents that the editor offers to add to `FeeRules.documents`, by key.
DOCUMENT_NAMES = {
    "invoice": Text("請求書", "Invoice"),
    "statement": Text("利用明細書", "Statement"),
    "payment-slip": Text("払込票", "Payment slip"),
    "receipt": Text("領収書", "Receipt"),
    "certificate": Text("支払証明書", "Payment certificate"),
}


class CancellationRule(CitedRule, frozen=True):
    months: BoundedCount  # minimum term, including its anniversary date
    moving_clause: str
    fees: FixedFees


class AgreedUsageRule(CitedRule, frozen=True):
    """`clause` cites the whole annex, and the other strings cite its methods."""

    past: str
    load: str
    new_meter: str
    check_meter: str
    error: str
    new_meter_days: BoundedCount


class FeeRules(Struct, frozen=True, forbid_unknown_fields=True):
    due_date: DueDateRule | None = None
    cut_off: CutOffRule | None = None
    late_interest: LateInterestRule | None = None
    construction: ConstructionRule | None = None
    extra_high: ExtraHighVoltageRule | None = None
    temporary_works: TemporaryWorksRule | None = None
    settlement: SettlementRule | None = None
    deposit: DepositRule | None = None
    prepayment: PrepaymentRule | None = None
    cancellation: CancellationRule | None = None
    documents: FixedFees | None = None
    agreed_usage: AgreedUsageRule | None = None
    # Field name -> reason that the rule is missing. The key `other` is the default.
    absent: dict[str, Text] = {}
    # Shown with every result if the rules do not come from the text of these terms.
    caveat: Text | None = None
