"""Review dialogs for publishing, confirming and withdrawing a revision."""

from collections.abc import Callable, Collection, Iterable

from msgspec.structs import replace
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from app.core.fields import DateField
from app.core.formatting import format_month
from app.core.i18n import Text, join_texts
from app.core.months import add_months, count_days_in_month, get_date_in_month, to_month
from app.core.request_parser import RequestParser
from app.features.tariff_review.revision_preview import ModelBill, calculate_model_bills
from app.reports.table import TableCell, TableColumn
from app.storage.tariffs.pending_changes import RevisionDraft
from app.sync.supervisor import Supervisor
from app.sync.tariff_updates import RevisionProposal, confirm_revision, publish_draft, withdraw_revision
from app.tariffs.editing.descriptions import describe_node
from app.tariffs.editing.diff import diff_revisions
from app.tariffs.editing.freshness import list_confirmable_plans
from app.tariffs.editing.lint import lint_revision
from app.tariffs.editing.node import build_draft_tree, to_raw
from app.tariffs.editing.plausibility import find_implausible_values
from app.tariffs.editing.series import get_published_series
from app.tariffs.revision import Revision
from ui.pages.tariffs.rate_view import RateView
from ui.pages.tariffs.review_dialog import BEFORE_AFTER_HEADINGS, ReviewDialog
from ui.widgets.labels import Label, escape_mnemonic
from ui.widgets.layout import wrap_in_widget
from ui.widgets.table import TableView
from ui.window.context import AppContext

CONFIRM_RATES_LABEL = Text("料金を確認…", "Confirm rates…")

_CONFIRMED_UNTIL_FIELD = DateField("until", Text("この日まで変更なし", "Unchanged up to"))
_CONFIRMATION_DESCRIPTION = Text(
    "下の料金が電力会社の最新の料金表と同じなら、いつまで変わらないかを入力してください。"
    "その日までの試算は、料金が未確認という理由では暫定になりません。違う場合は、新しい改定を作ってください。",
    "If the rates below match the utility's latest, say up to which day they hold. Estimates up to "
    "that day then stop warning that the rates may have changed. If they differ, make a new revision.",
)
_NO_EXPIRY_MESSAGE = Text(
    "「確認済みの期限」が空欄のため、この料金が古くなっても試算に注意は出ません。",
    "“Confirmed until” is empty, so estimates will never warn that these rates may be out of date.",
)
_CARRIED_PLANS_MESSAGE = Text(
    "単価を変えていないプラン（{plans}）は、前の改定の出典と確認期限のままです。"
    "今も同じ単価なら、公開後に「料金を確認」で期限を延ばせます。",
    "The plans whose prices are unchanged ({plans}) keep their earlier source and dates. "
    "If those prices still hold, choose “Confirm rates” after publishing.",
)
_BASELINE_MESSAGE = Text(
    "比較の相手は{old}です。公開した改定は書き換えられず、直すときは訂正か取り下げになります。",
    "Compared with {old}. Once published it cannot be edited, only corrected or withdrawn.",
)
_FIRST_REVISION_MESSAGE = Text(
    "この会社の最初の改定です。お客さまに請求されるのは、下の料金と再エネ賦課金だけです。",
    "This is the company's first revision. Customers are charged what is listed below, and the levy.",
)
_OLDER_COPY_MESSAGE = Text(
    "直前の改定ではなく、{copied}を写した下書きです。書き換えていない単価は、その改定のものになります。",
    "This was copied from {copied}, which is not the revision that it follows. "
    "Prices that you have not changed are that revision's.",
)
_NEW_FORMULA_MESSAGE = Text(
    "調整額の算式が変わったため、前の算式の公表単価は使いません。「月別の数値」で単価を確認してください。",
    "An adjustment formula has changed, so unit prices published under the old one are not used. "
    "Check the unit prices under Monthly figures.",
)
_FALLBACK_MESSAGE = Text(
    "この改定の期間は、{label}で計算されます。", "Its periods will be priced on {label}."
)
_NO_FALLBACK_WARNING = Text(
    "前の改定がないため、この改定の期間は試算できなくなります。",
    "No revision comes before it, so its periods cannot be priced.",
)
_WITHDRAWAL_NOTE = Text(
    "保存済みの見積書は変わりません。取り下げた改定は履歴に残ります。",
    "Saved estimates do not change, and it stays in the timeline.",
)
_MODEL_NOTE = Text(
    "登録済みの月別の数値で計算しています。時間帯のあるプランは、使用量を各時間帯の時間数で分けています。",
    "Priced with the monthly figures held. Where a plan has bands, the usage is shared by their hours.",
)
_CHECKBOX_COLUMN_COUNT = 3
_MODEL_COLUMNS = (
    TableColumn(Text("プラン", "Plan")),
    TableColumn(Text("条件", "Customer"), "label"),
    TableColumn(Text("請求月", "Bill"), "label"),
    *(
        TableColumn(Text("{when}（円）", "{when} (yen)").format(when=heading), "number")
        for heading in BEFORE_AFTER_HEADINGS
    ),
    TableColumn(Text("差額", "Difference"), "number"),
)


def open_publication_review(
    parent: QWidget,
    context: AppContext,
    supervisor: Supervisor,
    draft: RevisionDraft,
    proposal: RevisionProposal,
    on_published: Callable[[Revision], object],
) -> None:
    old, new, today = proposal.old, proposal.new, context.today()
    has_predecessor = old.terms == new.terms

    def apply_changes(signer: Supervisor, note: str) -> None:
        on_published(publish_draft(context.store, signer, draft, note))

    dialog = ReviewDialog(parent, context, supervisor, new.label, Text("公開する", "Publish"), apply_changes)
    dialog.add_text(_BASELINE_MESSAGE.format(old=old.label) if has_predecessor else _FIRST_REVISION_MESSAGE)
    if not (new.confirmed_until or new.replaced_from or new.replaced_from_bill):
        dialog.add_text(_NO_EXPIRY_MESSAGE)
    carried_plans = [
        plan.name for plan in new.plans.values() if plan.provenance and plan.provenance.carried_from
    ]
    if carried_plans and not draft.is_correction:
        dialog.add_text(_CARRIED_PLANS_MESSAGE.format(plans=join_texts(carried_plans)))
    warnings = lint_revision(old, new, today)
    if not draft.is_correction and old != draft.copied_from and old.terms == draft.copied_from.terms:
        warnings.append(_OLDER_COPY_MESSAGE.format(copied=draft.copied_from.label))
    if has_predecessor and _has_new_formula(old, new):
        warnings.append(_NEW_FORMULA_MESSAGE)
    dialog.add_warnings(warnings, find_implausible_values(old, new, context.catalog))
    add_model_bills(dialog, context, [(old if has_predecessor else None, new)])
    dialog.add_changes(diff_revisions(old, new))
    dialog.open()


def add_model_bills(
    dialog: ReviewDialog, context: AppContext, pairs: Iterable[tuple[Revision | None, Revision]]
) -> None:
    """Add a table of model bills for `pairs` of (superseded revision or None, new revision)."""
    monthly_rates, today = context.catalog.monthly_rates, context.today()
    all_bills = [
        bill
        for old, new in pairs
        for bill in calculate_model_bills(old or replace(new, plans={}), new, monthly_rates, today)
    ]
    changed_bills = [bill for bill in all_bills if bill.difference_yen != 0]
    table = TableView(Text("モデル料金", "Model bills"), _MODEL_COLUMNS)
    table.set_rows([_build_model_bill_row(bill) for bill in changed_bills or all_bills[:4]])
    dialog.add_card(
        Text("モデル料金への影響", "Effect on model bills"), table, Label(_MODEL_NOTE, "muted", wrap=True)
    )


def _has_new_formula(old: Revision, new: Revision) -> bool:
    return bool(_collect_published_series(new, old.plans) - _collect_published_series(old, old.plans))


def _collect_published_series(revision: Revision, plan_keys: Collection[str]) -> set[str]:
    formula_set_keys = {
        rates.adjustments for key, plan in revision.plans.items() if key in plan_keys for rates in plan.rates
    }
    return {
        name for key in formula_set_keys for name in get_published_series(revision.adjustments[key]).values()
    }


def _build_model_bill_row(bill: ModelBill) -> list[TableCell | Text | str]:
    totals = ["—" if total is None else f"{total:,}" for total in (bill.old_yen, bill.new_yen)]
    change = "—" if bill.percent is None else f"{bill.difference_yen:+,} ({bill.percent:+}%)"
    return [bill.plan, bill.customer, format_month(bill.month), *totals, TableCell(change, "strong")]


def open_confirmation_review(
    parent: QWidget, context: AppContext, revision: Revision, supervisor: Supervisor
) -> None:
    today = context.today()

    def apply_changes(signer: Supervisor, note: str) -> None:
        until = RequestParser(dialog.form.values).require_value(_CONFIRMED_UNTIL_FIELD)
        plan_keys = [key for key, checkbox in checkboxes.items() if checkbox.isChecked()]
        confirm_revision(context.store, signer, revision, until, today, note, plan_keys)

    dialog = ReviewDialog(
        parent, context, supervisor, revision.label, Text("確認済みにする", "Confirm"), apply_changes
    )
    dialog.add_text(_CONFIRMATION_DESCRIPTION)
    # The default covers next month's bills, whose unit prices are published at the end of this month.
    latest_date = max(today, revision.start or today, revision.confirmed_until or today)
    next_month = add_months(to_month(latest_date), 1)
    default_until = get_date_in_month(next_month, count_days_in_month(next_month))
    dialog.form.values[_CONFIRMED_UNTIL_FIELD.name] = default_until.isoformat()
    dialog.add_input(_CONFIRMED_UNTIL_FIELD)
    checkboxes = _add_plan_checkboxes(dialog, revision, list_confirmable_plans(revision, default_until))
    rate_view = RateView()
    dialog.add_widget(rate_view)
    rate_view.show_revision(revision)
    dialog.open()


def _add_plan_checkboxes(
    dialog: ReviewDialog, revision: Revision, checked_keys: Collection[str]
) -> dict[str, QCheckBox]:
    checkboxes, grid = {}, QGridLayout()
    for index, node in enumerate(build_draft_tree(to_raw(revision)).find_node("plans").children):
        checkbox = checkboxes[str(node.step)] = QCheckBox(escape_mnemonic(describe_node(node) or ""))
        checkbox.setChecked(node.step in checked_keys)
        grid.addWidget(checkbox, *divmod(index, _CHECKBOX_COLUMN_COUNT))
    dialog.add_card(Text("確認したプラン", "Plans that you have checked"), wrap_in_widget(grid))
    return checkboxes


def open_withdrawal_review(
    parent: QWidget, context: AppContext, revision: Revision, supervisor: Supervisor
) -> None:
    def apply_changes(signer: Supervisor, note: str) -> None:
        withdraw_revision(context.store, signer, revision, note)

    title = Text("{label}の取り下げ", "Withdraw {label}").format(label=revision.label)
    dialog = ReviewDialog(parent, context, supervisor, title, Text("取り下げる", "Withdraw"), apply_changes)
    revisions = context.catalog.terms[revision.terms]
    if index := revisions.index(revision):
        dialog.add_text(_FALLBACK_MESSAGE.format(label=revisions[index - 1].label))
    else:
        dialog.add_warnings([_NO_FALLBACK_WARNING])
    dialog.add_text(_WITHDRAWAL_NOTE)
    dialog.resize(dialog.width(), 280)
    dialog.open()
