"""The mainland/island switch, for a plan that is sold in both under one name at different prices."""

from PySide6.QtCore import Signal

from app.core.i18n import Text
from app.scenarios.eligibility import describe_area_islands
from ui.widgets.controls import SegmentedControl
from ui.widgets.labels import format_tooltip
from ui.widgets.plan_search import get_plan_area, list_sold_plans
from ui.window.context import AppContext

LOCATION_LABEL = Text("ご使用場所", "Where is the site?")
LOCATION_CHOICES = [("false", Text("本土", "Mainland")), ("true", Text("離島", "Island"))]
ISLANDS_NOTE = Text("離島は{names}です。", "The islands are {names}.")


class IslandSwitch(SegmentedControl):
    plan_requested = Signal(str)

    def __init__(self, context: AppContext) -> None:
        super().__init__(LOCATION_LABEL, LOCATION_CHOICES)
        self._context = context
        self._counterpart_id: str | None = None
        self.selected.connect(self._request_counterpart)

    def set_plan(self, plan_id: str) -> None:
        catalog = self._context.catalog
        self._counterpart_id = None
        if plan_id in catalog.plan_ids:
            islands = describe_area_islands(catalog, get_plan_area(catalog, plan_id))
            self._counterpart_id = self._find_counterpart(plan_id) if islands else None
            self.setToolTip(format_tooltip(ISLANDS_NOTE.format(names=islands or "")))
            self.set_value("true" if catalog.find_plan(plan_id)[0].islands == "only" else "false")
        self.setVisible(self._counterpart_id is not None)

    def _find_counterpart(self, plan_id: str) -> str | None:
        catalog = self._context.catalog
        revision, plan = catalog.find_plan(plan_id)
        for other_id in list_sold_plans(catalog, self._context.settings, plan.eligibility.area):
            other_revision, other_plan = catalog.find_plan(other_id)
            is_opposite_location = {revision.islands, other_revision.islands} == {"only", "excluded"}
            if is_opposite_location and other_plan.name.ja == plan.name.ja:
                return other_id
        return None

    def _request_counterpart(self) -> None:
        if self._counterpart_id is not None:
            self.plan_requested.emit(self._counterpart_id)
