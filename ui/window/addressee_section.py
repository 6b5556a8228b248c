"""The customer and addressee section, shared by every page that prints."""

from app.cases import addressee
from app.core.errors import InputError
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from ui.widgets.focus import scroll_to_focus
from ui.widgets.form import Form
from ui.widgets.layout import CollapsibleSection
from ui.window.page import Page

CUSTOMER_TITLE = Text("お客さま情報・宛名", "Customer and addressee")
_HINTS = {
    addressee.MEMO.name: Text(
        "印刷されません。応対メモには入ります。", "Never printed. It goes in the call note."
    ),
}


class AddresseeSection(CollapsibleSection):
    """Creates its editors when it is first expanded."""

    def __init__(self, page: Page) -> None:
        super().__init__(CUSTOMER_TITLE)
        self._page = page
        self.toggle_button.setToolTip("F7")
        self.form = Form[dict[str, str]]({}, self)
        self.form.changed.connect(self._on_edited)
        self.expanded.connect(self._build_editors)

    def refresh(self) -> None:
        self.form.load_values(addressee.get_field_values(self._page.context.case))
        if any(self.form.values.values()):
            self.set_expanded(True)
            self._validate_fields()

    def focus_name(self) -> None:
        self.set_expanded(True)
        self.form.editors[addressee.NAME.name].setFocus()
        scroll_to_focus(self._page)

    def _build_editors(self) -> None:
        if not self.form.editors:
            self.add_items(
                *(self.form.add_field(field, hint=_HINTS.get(field.name)) for field in addressee.FIELDS)
            )

    def _on_edited(self, name: str) -> None:
        addressee.set_field_value(self._page.context.case, name, self.form.values.get(name, ""))
        self._validate_fields()
        self._page.mark_modified()

    def _validate_fields(self) -> None:
        self.form.clear_errors()
        for field in addressee.FIELDS:
            try:
                RequestParser(self.form.values).get_value(field)
            except InputError as error:
                self.form.show_error(error)
