"""共同住宅: several dwellings on one contract, each with its own tiers and basic charge."""

from collections.abc import Iterator
from typing import ClassVar

from app.core.fields import NumberField
from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellError
from app.tariffs.cell_fields import Caption
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, RuleInputs
from app.tariffs.schedule import Schedule

HOUSEHOLDS = NumberField(
    "households",
    Text("共同住宅の戸数", "Dwellings on the contract"),
    min_value=1,
    max_value=1000,
    decimal_places=0,
)


class SharedDwellings(ChargeRule, frozen=True, kw_only=True, tag="shared-dwellings"):
    basic_of: str | None = None  # the ampere plan whose basic charge each dwelling pays

    title: ClassVar[Text] = Text("共同住宅の取扱い", "Several dwellings on one contract")
    default_id: ClassVar[str] = "households"
    exclusion_group: ClassVar[str] = "households"
    has_line_items: ClassVar[bool] = False

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        return RuleInputs(options=(HOUSEHOLDS,))

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if self.basic_of and self.basic_of not in context.ampere_plan_keys:
            message = Text(
                "この改定にある、アンペア制で基本料金のあるプランにしてください。",
                "Choose a plan of this revision that has a basic charge by the ampere.",
            )
            yield ("basic_of",), message


CAPTIONS = {
    "basic_of": Caption(
        "1戸の基本料金に使うプラン", "Plan whose basic charge a dwelling pays", cell_fields.ID
    ),
}
