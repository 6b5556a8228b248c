"""Why a plan is left out of a comparison."""

from typing import Literal

from msgspec import Struct

from app.core.errors import InputError
from app.core.i18n import Text
from app.core.request_parser import MissingInputError
from app.tariffs.catalog import Catalog

ExclusionCode = Literal[
    "area", "voltage", "use", "closed", "not-sold", "size", "season", "bands", "not-priced"
]


class ExcludedPlan(Struct, frozen=True):
    plan: str
    name: Text
    code: ExclusionCode
    reason: Text


class IneligiblePlanError(InputError):
    """A plan cannot serve the customer, and is excluded from a comparison."""

    def __init__(self, code: ExclusionCode, reason: Text) -> None:
        super().__init__("plan", reason)
        self.code: ExclusionCode = code


def build_exclusion(plan_id: str, error: InputError, catalog: Catalog) -> ExcludedPlan:
    code = error.code if isinstance(error, IneligiblePlanError) else "not-priced"
    reason = error.message
    if isinstance(error, MissingInputError) and error.field.startswith("contract"):
        reason = Text("{label}が必要です。", "It needs more of the contract: {label}.").format(
            label=error.label
        )
    return ExcludedPlan(plan_id, catalog.find_plan(plan_id)[1].name, code, reason)
