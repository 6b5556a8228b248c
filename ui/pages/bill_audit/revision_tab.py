"""The tab that shows the effect of a tariff revision on the bill."""

from datetime import date

from app.billing.request import EstimateRequest
from app.cases.form_schema import FieldSpec
from app.cases.page_inputs import BillAuditPageInput
from app.core.fields import ChoiceField
from app.core.formatting import format_date
from app.core.i18n import Text
from app.features.comparison.result import Comparison
from app.features.comparison.revision_comparison import (
    compare_revisions,
    get_revision_starts,
    pin_revision,
    select_revision_pair,
)
from ui.pages.common.question_tab import SamePlanTab

_START_LABEL = Text("{day}実施", "From {day}")
_REVISION_LABELS = {"before": Text("改定前", "Before"), "after": Text("改定後", "After")}


class RevisionTab(SamePlanTab[BillAuditPageInput, Comparison]):
    transfer_label = Text("この料金表で試算", "Estimate on these rates")

    def prepare_inputs(self) -> None:
        super().prepare_inputs()
        starts = get_revision_starts(self.catalog, self.contract_editor.request.plan)
        choices = tuple((str(day), _START_LABEL.format(day=format_date(day))) for day in starts)
        sides = zip(_REVISION_LABELS.items(), (choices[:-1], choices[1:]), strict=True)
        fields = [ChoiceField(name, label, choices=dates) for (name, label), dates in sides if dates]
        self.set_specs([FieldSpec(field) for field in fields])

    def calculate_result(self) -> Comparison:
        usage = self.build_case_usage()
        pair = self._get_revision_dates(usage.request)
        for name, day in zip(_REVISION_LABELS, pair, strict=True):
            self.panel.form.editors[name].set_value(str(day))
        return compare_revisions(
            self.period_card.apply_period(usage), self.catalog, self.context.today(), *pair
        )

    def build_row_request(self, result: Comparison, row_index: int) -> EstimateRequest:
        request = self.build_case_usage().request
        return pin_revision(request, self.catalog, self._get_revision_dates(request)[row_index])

    def _get_revision_dates(self, request: EstimateRequest) -> tuple[date, date]:
        starts = {str(day): day for day in get_revision_starts(self.catalog, request.plan)}
        before, after = starts.get(self.inputs.revision_before), starts.get(self.inputs.revision_after)
        return select_revision_pair(request, self.catalog, before, after)
