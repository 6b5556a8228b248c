"""The offer, beside a result on replaced prices, to enter the current ones from the customer's bill."""

from collections.abc import Callable

from PySide6.QtGui import QKeySequence, QShortcut

from app.cases.replaced_rates import has_only_replaced_rates, prefill_replaced_rates
from app.core.i18n import Text
from ui.widgets.labels import create_button
from ui.widgets.layout import STRETCH, create_row
from ui.widgets.report_view import ReportView
from ui.window.context import AppContext

_LABEL = Text("現在の単価を請求書から入力（F6）", "Enter current prices from the bill (F6)")


def add_current_rates_button(
    view: ReportView, is_applicable: Callable[[], bool], on_click: Callable[[], None]
) -> None:
    """Add a button to `view` that is visible while its report is on replaced prices and `is_applicable`."""
    button = create_button(_LABEL, on_click, quiet=True)
    QShortcut(QKeySequence("F6"), button).activated.connect(button.click)  # inactive while `button` is hidden
    view.headline.value_layout.addLayout(create_row(button, STRETCH))

    def update_visibility() -> None:
        button.setVisible(view.report is not None and view.report.certainty == "replaced" and is_applicable())

    view.report_shown.connect(update_visibility)


def offer_contract_rates(
    context: AppContext, view: ReportView, open_fields: Callable[[], None], all_contracts: bool = False
) -> None:
    """Offer to prefill the rate fields of a contract of the case, and then call `open_fields`.

    That is the selected contract or, with `all_contracts`, the first one that has only replaced prices.
    """

    def find_contract_indexes() -> tuple[int, int] | None:
        case = context.case
        contracts = {case.current_indexes: case.contract}
        for site_index, site in enumerate(case.sites if all_contracts else ()):
            contracts |= {(site_index, index): contract for index, contract in enumerate(site.contracts)}
        matches = (key for key in contracts if has_only_replaced_rates(contracts[key], context.catalog))
        return next(matches, None)

    def prefill_and_open_fields() -> None:
        if indexes := find_contract_indexes():
            context.case.current_indexes = indexes
            prefill_replaced_rates(context.case.contract, context.catalog)
            context.calls.mark_modified()
            open_fields()

    add_current_rates_button(view, lambda: find_contract_indexes() is not None, prefill_and_open_fields)
