"""The definition of a fee kind: its rule, its input fields and its calculation."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import ChoiceField, DateField, Field, NumberField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.features.fees.result import FeeCalculation, FeeResultUnit
from app.tariffs.catalog import Catalog
from app.tariffs.revision import Revision

MAX_YEN = 10**11
AS_OF_DATE = DateField("on", Text("基準日", "As of"))
NO_EFFECT_HINT = Text("この約款では結果に影響しません", "Under these terms it does not change the answer")


class QuestionField(Struct, frozen=True):
    field: Field[Any]
    hint: Text | None = None
    is_advanced: bool = False  # a form shows it in a collapsed section


class FeeQuestion[R](Struct, frozen=True):
    rule: R
    parser: RequestParser
    revision: Revision
    catalog: Catalog

    def get_number(self, field: NumberField) -> Decimal:
        """Return the value of `field`, or 0 if it is omitted."""
        return self.parser.get_value(field) or Decimal(0)

    def get_choice(self, field: ChoiceField) -> str:
        """Return the choice in `field`, or its first choice if the value is missing or invalid."""
        return field.parse_value(self.parser.get_raw_value(field.name)) or field.choices[0][0]

    def require_date_not_before(self, field: DateField, earliest_field: DateField) -> date:
        """Return the required date in `field`, which must not precede the date in `earliest_field`."""
        earliest_date, day = self.parser.require_value(earliest_field), self.parser.require_value(field)
        if day < earliest_date:
            message = Text("{late}は{early}以降の日にしてください。", "“{late}” cannot be before “{early}”.")
            raise InputError(field.name, message.format(late=field.label, early=earliest_field.label))
        return day


class FeeKind[R](Struct, frozen=True):
    id: str
    title: Text
    rule_name: str  # a field of `FeeRules`
    list_fields: Callable[[FeeQuestion[R]], tuple[QuestionField, ...]]
    calculate: Callable[[FeeQuestion[R]], FeeCalculation]
    date_field: DateField = AS_OF_DATE  # selects the revision; today if empty
    unit: FeeResultUnit = "yen"
    is_covered_by: Callable[[R], bool] = bool  # whether the rule has the fields that this kind needs


AS_OF_QUESTION_FIELD = QuestionField(
    AS_OF_DATE,
    Text("この日の約款で計算します。空欄は今日", "Chooses the revision. Empty means today"),
    is_advanced=True,
)


def build_yen_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, unit="yen", max_value=MAX_YEN, decimal_places=0)
