"""A contract size with its calculation steps: the model behind the screen, print and JSON output."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from app.cases.request_inputs import ContractSizeInput
from app.core.errors import Notice
from app.core.formatting import format_number
from app.core.i18n import Text

type SizingBasis = Literal["equipment", "breaker", "limiter", "transformers", "given"]


class SizingStep(Struct, frozen=True, rename={"formula": "working"}):
    label: Text
    clause: str
    formula: Text | None = None
    value: Decimal | None = None
    unit: str = ""

    @property
    def value_text(self) -> str:
        return "" if self.value is None else format_quantity(self.value, self.unit)


class SizingResult(Struct, frozen=True):
    plan: str
    plan_name: Text
    revision: Text
    size: Decimal
    unit: str
    basis: SizingBasis  # the input that determined the size
    steps: tuple[SizingStep, ...]
    warnings: tuple[Notice, ...]
    contract: ContractSizeInput  # the `contract` and `options` of an estimate request at this size
    options: dict[str, str]
    power_factor: int | None = None
    in_range: bool = True
    fitting_plans: tuple[str, ...] = ()  # set if `in_range` is false

    @property
    def size_text(self) -> str:
        return format_quantity(self.size, self.unit)


def format_quantity(value: Decimal | int, unit: str) -> str:
    return f"{format_number(value)}{unit}" if unit == "%" else f"{format_number(value)} {unit}"
