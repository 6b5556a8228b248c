"""The input that belongs to one page, as entered. Input that pages share is in `models.py`."""

from msgspec import field

from app.cases.equipment_inputs import AlternativeInput, BatteryInput, SolarInput
from app.cases.request_inputs import (
    ContractSizeInput,
    CustomRatesInput,
    OptionInput,
    PeriodInput,
    SharesInput,
)
from app.core.input_model import InputModel


class AssumptionsInput(InputModel, kw_only=True):
    """How a comparison extends the entered usage."""

    assume_bands: bool = False  # include plans whose energy by band must be assumed


class PlanComparisonInput(AssumptionsInput, kw_only=True):
    options: dict[str, OptionInput] = {}  # closed discounts that only the other plans have


class MergeInput(PlanComparisonInput, kw_only=True):
    """The input of the dialog that merges a site's contracts into one."""

    shares: SharesInput = {}


class ComparisonPageInput(
    PlanComparisonInput, kw_only=True, rename={"other_plan": "other", "max_kwh": "reach"}
):
    tab: str = ""
    size: ContractSizeInput = field(default_factory=ContractSizeInput)  # a size to add to the comparison
    tripped_breaker: str = ""
    offer: CustomRatesInput = field(default_factory=CustomRatesInput)
    is_own_offer: bool = False  # `offer` is a second offer of the desk's own company
    other_plan: str = ""  # of the cost curve
    max_kwh: str = ""  # of the cost curve


class StatementInput(InputModel, kw_only=True):
    """A `bill-check` request's `billed`: the amounts on the customer's statement."""

    total_yen: str = ""
    basic: str = ""
    energy: str = ""
    adjustments: str = ""
    levy: str = ""
    subsidy: str = ""
    discounts: str = ""
    fees: str = ""


class EarlierBillInput(PeriodInput, kw_only=True):
    """A period with its own month and contract size."""

    month: str = ""
    contract: ContractSizeInput = field(default_factory=ContractSizeInput)


class BillAuditPageInput(
    AssumptionsInput,
    kw_only=True,
    rename={
        "earlier_bill": "last",
        "earlier_total_yen": "last_total_yen",
        "earlier_index": "earlier",
        "later_index": "later",
        "revision_before": "before",
        "revision_after": "after",
    },
):
    tab: str = ""
    billed: StatementInput = field(default_factory=StatementInput)
    earlier_bill: EarlierBillInput = field(default_factory=EarlierBillInput)  # if the case has one period
    earlier_total_yen: str = ""
    # The two periods to compare, if the case has several.
    earlier_index: str = ""
    later_index: str = ""
    # The start dates of the two revisions to compare.
    revision_before: str = ""
    revision_after: str = ""


class EquipmentPageInput(InputModel, kw_only=True, rename={"first": "1", "second": "2", "third": "3"}):
    tab: str = ""
    prefecture: str = ""
    existing_solar: SolarInput = field(default_factory=SolarInput)
    existing_battery: BatteryInput = field(default_factory=BatteryInput)
    first: AlternativeInput = field(default_factory=AlternativeInput)
    second: AlternativeInput = field(default_factory=AlternativeInput)
    third: AlternativeInput = field(default_factory=AlternativeInput)

    @property
    def alternatives_by_tab(self) -> dict[str, AlternativeInput]:
        return {"1": self.first, "2": self.second, "3": self.third}


class FeesPageInput(InputModel, kw_only=True, rename={"values": "typed", "prefilled": "carried_boxes"}):
    terms: str = ""  # blank for the terms of the case's plan
    kind: str = ""
    values: dict[str, str | bool] = {}  # of every kind, by the field names that the terms' fee rules declare
    prefilled: dict[str, str] = {}  # what the page last wrote to `values`; anything else is the user's
