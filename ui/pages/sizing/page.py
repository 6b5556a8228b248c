"""The page that sizes the contracts of a shop or workshop."""

from app.core.request_parser import JsonObject
from ui.pages.sizing.site_panel import SitePanel
from ui.widgets.layout import Card, create_column
from ui.window.addressee_section import AddresseeSection
from ui.window.context import AppContext
from ui.window.issuer import DocumentIssuer
from ui.window.page import Page


class SizingPage(Page):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._issuer = DocumentIssuer(self, self._get_result_and_request)
        self.panel = SitePanel(context, self._issuer.create_buttons(), self._issuer.create_quotation_button())
        self.panel.changed.connect(self.mark_modified)
        self._addressee_section, addressee_card = AddresseeSection(self), Card()
        addressee_card.add_items(self._addressee_section)
        self.panel.inputs.addWidget(addressee_card)
        self.setLayout(create_column(self.panel))
        self.add_shortcuts(
            {
                "Ctrl+K": self.panel.open_plan_selector,
                "Ctrl+Return": self.panel.apply_to_estimate,
                "Ctrl+Enter": self.panel.apply_to_estimate,
            }
        )

    def refresh(self) -> None:
        self.panel.load_case()
        self._addressee_section.refresh()

    def focus_first(self) -> None:
        self.panel.focus_first_input()

    def _get_result_and_request(self) -> tuple[object, JsonObject] | None:
        return (self.panel.result, {}) if self.panel.result else None
