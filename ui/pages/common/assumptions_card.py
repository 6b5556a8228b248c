"""The card for the shares that split the usage between another plan's bands."""

from collections.abc import Callable
from typing import Literal, Protocol

from msgspec.structs import replace
from PySide6.QtCore import Signal

from app.billing.dated_plan import DatedPlan
from app.cases.form_schema import FieldSpec
from app.cases.page_inputs import AssumptionsInput
from app.cases.request_inputs import SharesInput
from app.core.errors import InputError
from app.core.field_paths import is_path_within
from app.core.fields import BooleanField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.features.comparison.result import Comparison
from app.tariffs.catalog import Catalog
from app.usage.models import Usage
from app.usage.shares import build_share_fields, generate_default_shares, parse_shares
from ui.pages.common.field_panel import FieldPanel
from ui.widgets.form import Form
from ui.widgets.labels import Label
from ui.widgets.layout import Card, CollapsibleSection

_ASSUME_BANDS_FIELD = BooleanField(
    "assume_bands", Text("時間帯別のプランも比べる", "Include time-of-use plans")
)
_ASSUME_BANDS_HINT = Text(
    "時間帯ごとの使用量を、仮の割合で振り分けます。", "Their energy by band is assumed, by shares."
)
_SHARES_NOTE = Text(
    "空欄は標準的な1日の使い方によります。残りは、欄のない時間帯に入ります。",
    "An empty box follows a typical day. The band with no box takes the rest.",
)


class SharesOwner(Protocol):
    shares: SharesInput


class AssumptionsCard(Card):
    changed = Signal()

    def __init__(
        self,
        inputs: AssumptionsInput,
        get_shares_owner: Callable[[], SharesOwner],
        *,
        band_assumption: Literal["optional", "always"],
    ) -> None:
        """`band_assumption` is when the shares of `get_shares_owner()` split the usage for other plans."""
        super().__init__()
        self._inputs, self._get_shares_owner = inputs, get_shares_owner
        self._band_assumption = band_assumption
        self._form = Form(inputs, self)
        self.assume_bands_editor = self._form.add_field(_ASSUME_BANDS_FIELD, hint=_ASSUME_BANDS_HINT)
        self.shares_panel = FieldPanel(get_shares_owner())
        self._shares_section = CollapsibleSection(
            Text("時間帯ごとの割合", "Band shares"), expanded=bool(get_shares_owner().shares)
        )
        self._shares_section.add_items(Label(_SHARES_NOTE, "muted", wrap=True), self.shares_panel)
        self.add_items(self.assume_bands_editor, self._shares_section)
        self.assume_bands_editor.hide()
        self._shares_section.hide()
        self._form.changed.connect(self.changed)
        self.shares_panel.changed.connect(self.changed)

    def prepare_inputs(self) -> None:
        self._form.load_values(self._inputs)
        self.shares_panel.form.load_values(self._get_shares_owner())
        self._update_visibility()

    def apply_shares(self, usage: Usage, catalog: Catalog) -> Usage:
        """Return `usage` with the entered band shares, if its bands are to be assumed."""
        if not (self._band_assumption == "always" or self._inputs.assume_bands):
            return usage
        parser = RequestParser({"shares": self._get_shares_owner().shares})
        try:
            return replace(usage, shares=parse_shares(parser, catalog))
        except InputError as error:
            if not self.shares_panel.form.find_editor(error.field):
                self._show_invalid_shares(error, catalog)
            raise

    def update_from_comparison(self, comparison: Comparison, usage: Usage, catalog: Catalog) -> None:
        """Show share fields only for the plans whose bands are, or would be, assumed."""
        assumed_plans = {row.plan for row in comparison.rows if row.assumed_bands}
        has_plans_lacking_bands = any(
            exclusion.code == "bands" and _has_schedule(exclusion.plan, catalog)
            for exclusion in comparison.excluded
        )
        self.assume_bands_editor.setVisible(
            self._band_assumption == "optional" and bool(assumed_plans or has_plans_lacking_bands)
        )
        shares = list(generate_default_shares(usage, catalog, assumed_plans))
        self.shares_panel.set_specs(
            [FieldSpec(share.field, f"shares.{share.schedule_key}", share.plan_name) for share in shares],
            self._get_shares_owner(),
        )
        for editor, share in zip(self.shares_panel.form.editors.values(), shares, strict=True):
            editor.set_placeholder(str(share.percent))
        self._shares_section.setVisible(bool(shares))
        self._update_visibility()

    def clear_errors(self) -> None:
        self.shares_panel.form.clear_errors()

    def show_error(self, error: InputError) -> bool:
        return self.shares_panel.form.show_error(error)

    def _show_invalid_shares(self, error: InputError, catalog: Catalog) -> None:
        """Show the fields that `error` refers to, which may have been filled in on another page."""
        for plan in (DatedPlan(plan_id, *catalog.find_plan(plan_id)) for plan_id in catalog.plan_ids):
            if plan.schedule and is_path_within(error.field, parent_path := f"shares.{plan.schedule_key}"):
                specs = [
                    FieldSpec(field, parent_path, plan.plan.name)
                    for field in build_share_fields(plan.schedule)
                ]
                self.shares_panel.set_specs(specs, self._get_shares_owner())
                self._shares_section.show()
                self._update_visibility()
                return

    def _update_visibility(self) -> None:
        self.setVisible(not (self.assume_bands_editor.isHidden() and self._shares_section.isHidden()))


def _has_schedule(plan_id: str, catalog: Catalog) -> bool:
    return bool(catalog.find_plan(plan_id)[1].schedule)
