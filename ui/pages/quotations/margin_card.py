"""The staff-only margin. It is outside the report, so it cannot be printed, exported or copied."""

from functools import partial

from PySide6.QtCore import Signal

from app.core.i18n import Text
from app.features.quotations.inputs import DISCOUNT_PER_KWH, DISCOUNT_PERCENT
from app.features.quotations.margin import MarginReview, describe_margin
from app.sync.supervisor import Supervisor
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, Card, add_to_layout, create_row, wrap_in_widget
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor

_NO_COST_MESSAGE = Text(
    "管理者がこのエリア・電圧の原価を登録すると、粗利が表示されます。",
    "The margin appears once the supervisor enters the cost for this area and voltage.",
)


class MarginCard(Card):
    max_discount_requested = Signal(object)  # the `NumberField` of the discount
    costs_changed = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(Text("粗利（印刷されません）", "Our margin (never printed)"))
        self._context = context
        self.label = Label(wrap=True)
        buttons = (
            create_button(label, partial(self.max_discount_requested.emit, field))
            for label, field in (
                (Text("最大の値引き率", "Largest percentage"), DISCOUNT_PERCENT),
                (Text("最大の円/kWh", "Largest yen a kWh"), DISCOUNT_PER_KWH),
            )
        )
        self._buttons = wrap_in_widget(create_row(STRETCH, *buttons))
        edit_costs = partial(run_as_supervisor, self, context, self._open_cost_dialog)
        add_to_layout(
            self.header, create_button(Text("原価と下限…", "Cost and floor…"), edit_costs, quiet=True)
        )
        self.add_items(self.label, self._buttons)

    def show_review(self, review: MarginReview | None) -> None:
        """Show the margin of `review`, which is None while the quotation has no result."""
        text = review and describe_margin(review)
        margin = review.margin if review else None
        role = "muted" if margin is None else "warning" if margin.shortfall_yen > 0 else ""
        self.label.show_message(text or (_NO_COST_MESSAGE if review else ""), role)
        self._buttons.setVisible(bool(text))

    def _open_cost_dialog(self, supervisor: Supervisor) -> None:
        from ui.pages.quotations.supply_cost_dialog import SupplyCostDialog

        dialog = SupplyCostDialog(self, self._context, supervisor)
        dialog.accepted.connect(self.costs_changed)
        dialog.open()
