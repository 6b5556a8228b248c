"""The result of explaining the difference between two bills. It is stored, so a new field needs a default."""

from typing import Literal

from msgspec import Struct

from app.core.i18n import Text
from app.core.months import Month
from app.reports.analysis import Analysis

CauseKind = Literal[
    "usage",
    "days",
    "contract",
    "power-factor",
    "season",
    "revision",
    "discounts",
    "market",
    "adjustments",
    "subsidy",
    "levy",
    "unexplained",
]


class DifferenceCause(Struct, frozen=True, rename={"is_assumed": "assumed"}):
    kind: CauseKind
    label: Text
    yen: int
    detail: Text  # what changed, such as "260 kWh → 310 kWh"
    is_assumed: bool = False  # depends on an assumed rate or usage


class BillTotal(Struct, frozen=True):
    month: Month
    total_yen: int  # the amount actually billed, if known


class BillExplanation(Analysis, frozen=True, kw_only=True, rename={"difference_text": "verdict"}):
    first: BillTotal
    second: BillTotal
    difference_yen: int
    difference_text: Text
    causes: tuple[DifferenceCause, ...]  # nonzero, and sum to `difference_yen`

    title = Text("電気料金の増減のご説明", "Why the Bill Changed")

    @property
    def is_valid(self) -> bool:
        explained_yen = sum(cause.yen for cause in self.causes)
        return explained_yen == self.difference_yen == self.second.total_yen - self.first.total_yen
