"""Convert the fees page's input to a `charges` request, and prefill it from earlier results."""

from contextlib import suppress
from datetime import date

from msgspec import Struct

from app.billing.estimate import calculate_estimate
from app.cases.models import ContractInput
from app.cases.page_inputs import FeesPageInput
from app.cases.site_inputs import FeeInput
from app.core.errors import InputError
from app.core.fields import ChoiceField
from app.features.fees.calculator import FEE_KINDS, calculate_fee, list_question_fields
from app.features.fees.cut_off import DUE
from app.features.fees.due_date import DUE_DATE, EARLIEST_DUE_TITLE, READING
from app.features.fees.late_interest import BILL, LEVY
from app.features.fees.question import QuestionField
from app.tariffs.catalog import Catalog, get_terms_id


class FeesForm(Struct, frozen=True):
    inputs: FeesPageInput
    contract: ContractInput  # the case's current contract
    catalog: Catalog
    today: date

    @property
    def terms_id(self) -> str:
        """The terms selected on the page, or else those of the contract's plan."""
        return self.inputs.terms or get_terms_id(self.contract.request.plan)

    @property
    def kind_id(self) -> str:
        return self.inputs.kind if self.inputs.kind in FEE_KINDS else DUE_DATE.id

    def list_fields(self, kind_id: str) -> tuple[QuestionField, ...]:
        request = FeeInput(terms=self.terms_id, kind=kind_id, values=dict(self.inputs.values))
        return list_question_fields(request, self.catalog, self.today)

    def build_request(self, kind_id: str, fields: tuple[QuestionField, ...]) -> FeeInput:
        """Return the request with the values of `fields` only. Input for other kinds is omitted."""
        names = [question_field.field.name for question_field in fields]
        values = {name: self.inputs.values[name] for name in names if name in self.inputs.values}
        return FeeInput(terms=self.terms_id, kind=kind_id, values=dict(values))

    def select_default_choices(self, fields: tuple[QuestionField, ...]) -> None:
        """Select the first choice of each choice field that has no valid value."""
        for field in (question_field.field for question_field in fields):
            if isinstance(field, ChoiceField) and not field.parse_value(self.inputs.values.get(field.name)):
                self.inputs.values[field.name] = field.choices[0][0]

    def prefill_final_bill(self) -> None:
        """Prefill the end date, total and levy of a final bill, or clear them for any other bill."""
        values = dict.fromkeys((READING.name, BILL.name, LEVY.name), "")
        with suppress(InputError):
            request = self.contract.parse_request(self.catalog)
            if end := request.periods[-1].end:
                bill = calculate_estimate(request, self.catalog).bills[-1]
                values = {
                    READING.name: str(end),
                    BILL.name: str(bill.total_yen),
                    LEVY.name: str(bill.levy_yen),
                }
        for name, value in values.items():
            self._prefill_value(name, value)

    def prefill_due_date(self) -> None:
        """Prefill the due date from the due-date inputs, since the next question usually needs it."""
        due_date = ""
        with suppress(InputError):
            request = self.build_request(DUE_DATE.id, self.list_fields(DUE_DATE.id))
            result = calculate_fee(request.to_json(), self.catalog, self.today)
            if result.title != EARLIEST_DUE_TITLE:
                due_date = str(result.value)
        self._prefill_value(DUE.name, due_date)

    def is_prefilled(self, name: str) -> bool:
        return name in self.inputs.values and self.inputs.values[name] == self.inputs.prefilled.get(name)

    def _prefill_value(self, name: str, value: str) -> None:
        """Set the field `name`, or clear it if `value` is blank, unless the user has edited it."""
        if name in self.inputs.values and not self.is_prefilled(name):
            return
        if value:
            self.inputs.values[name] = self.inputs.prefilled[name] = value
        else:
            self.inputs.values.pop(name, None)
            self.inputs.prefilled.pop(name, None)
