"""The desk card, and the dialog that selects the plans on sale."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QPushButton, QTreeWidget, QTreeWidgetItem, QWidget

from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.storage.tariffs.membership import Membership, describe_edition, read_membership
from app.sync.editions import is_edition_signed
from app.sync.publications import release_edition, update_desk_settings
from app.sync.reports import describe_membership
from app.sync.supervisor import Supervisor
from ui.language import tr
from ui.pages.tariffs import desk_actions as actions
from ui.pages.tariffs import seat_actions
from ui.widgets.banners import Banner
from ui.widgets.dialog import FormDialog
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, Card, create_row
from ui.window.context import AppContext
from ui.window.passphrase import REPLACE_KEY_TITLE, prompt_recovery_code, run_as_supervisor
from ui.window.sync_poller import get_sync_poller

PLANS_ON_SALE_LABEL = Text("販売するプラン…", "Plans on sale…")

_PLANS_ON_SALE_DESCRIPTION = Text(
    "チェックを外したプランは、プランの検索と比較に出なくなります。取り扱う会社は［設定］で選びます。",
    "An unticked plan is left out of the plan search and comparisons. Companies are chosen in Settings.",
)
_NO_DESK_DESCRIPTION = Text(
    "窓口を作ると、管理者が署名した料金と設定だけが、すべての席に届きます。席の準備は、設定ファイルを開くだけです。",
    "With a desk, every seat gets the prices and settings that the supervisor signed, and no others. "
    "A seat is set up by opening one file.",
)
_LOCAL_CHANGES_MESSAGE = Text(
    "このPCで変更した料金は、ほかの席には届かず、次の版が届くと元に戻ります。",
    "Prices changed here reach no other seat, and give way to the next edition.",
)
_UNSIGNED_MESSAGE = Text("{edition}は、まだ配信していません。", "{edition} has not been sent out yet.")


class PlansOnSaleDialog(FormDialog):
    """An unchecked plan is excluded from the plan search and from comparisons."""

    def __init__(self, parent: QWidget, context: AppContext, supervisor: Supervisor) -> None:
        super().__init__(parent, PLANS_ON_SALE_LABEL, Text("保存する", "Save"), self._save_hidden_plans)
        self._context, self._supervisor = context, supervisor
        self.plan_items: dict[str, QTreeWidgetItem] = {}
        tree = QTreeWidget()
        tree.setHeaderHidden(True)
        tree.setAccessibleName(tr(PLANS_ON_SALE_LABEL))
        settings = context.settings
        for terms, revisions in context.catalog.terms.items():
            if terms in settings.terms_sold or not settings.terms_sold:
                branch = QTreeWidgetItem(tree, [tr(revisions[-1].name)])
                branch.setExpanded(bool(settings.terms_sold))
                plans = {
                    f"{terms}/{key}": plan for revision in revisions for key, plan in revision.plans.items()
                }
                for plan_id, plan in plans.items():
                    item = self.plan_items[plan_id] = QTreeWidgetItem(branch, [tr(plan.name)])
                    is_hidden = plan_id in settings.hidden_plans
                    item.setCheckState(0, Qt.CheckState.Unchecked if is_hidden else Qt.CheckState.Checked)
        self.build_layout(Label(_PLANS_ON_SALE_DESCRIPTION, wrap=True), tree)
        self.resize_to_fit(560, 560)

    def _save_hidden_plans(self, _: RequestParser) -> None:
        hidden_plan_ids = [
            plan_id for plan_id in self._context.settings.hidden_plans if plan_id not in self.plan_items
        ]
        hidden_plan_ids += [
            plan_id
            for plan_id, item in self.plan_items.items()
            if item.checkState(0) == Qt.CheckState.Unchecked
        ]
        update_desk_settings(self._context.store, self._supervisor, {"hidden_plans": tuple(hidden_plan_ids)})
        self._context.reload_catalog()


type DeskAction = Callable[[QWidget, AppContext], object]


def _open_plans_on_sale_dialog(parent: QWidget, context: AppContext) -> None:
    run_as_supervisor(
        parent, context, lambda supervisor: PlansOnSaleDialog(parent, context, supervisor).open()
    )


class DeskCard(Card):
    def __init__(self, context: AppContext) -> None:
        super().__init__(Text("窓口", "Desk"))
        self._context = context
        self._status_label, self._details_label = Label(wrap=True), Label(role="muted", wrap=True)
        self._unsigned_banner = Banner(kind="warning")
        self._unsigned_banner.add_button(
            Text("署名して配信する", "Sign and send it"),
            partial(run_as_supervisor, self, context, self._sign_edition),
        )
        self._create_button = self._build_button(actions.CREATE_DESK_LABEL, actions.create_desk)
        self._join_button = self._build_button(actions.JOIN_DESK_LABEL, actions.prompt_for_setup_file)
        self._setup_button = self._build_button(actions.EXPORT_SETUP_LABEL, actions.export_setup_file)
        self._plans_button = self._build_button(PLANS_ON_SALE_LABEL, _open_plans_on_sale_dialog)
        self._replace_key_button = self._build_button(
            Text("{it}…", "{it}…").format(it=REPLACE_KEY_TITLE), prompt_recovery_code
        )
        self._more_button, self._menu = create_button(Text("その他", "More"), lambda: None), QMenu(self)
        self._more_button.setMenu(self._menu)
        buttons = create_row(
            self._create_button,
            self._join_button,
            self._setup_button,
            self._plans_button,
            self._replace_key_button,
            self._more_button,
            STRETCH,
        )
        self.add_items(self._status_label, self._details_label, self._unsigned_banner, buttons)

    def refresh(self) -> None:
        store = self._context.store
        membership = read_membership(store.database)
        can_sign = bool(membership and membership.can_sign)
        self._status_label.set_text(describe_membership(membership))
        self._details_label.set_text(_describe_desk_details(membership))
        unsigned_message: Text | str = ""
        if membership and can_sign and not is_edition_signed(store.data_directory, membership):
            unsigned_message = _UNSIGNED_MESSAGE.format(edition=describe_edition(membership.edition.number))
        self._unsigned_banner.set_text(unsigned_message)
        for widget in (self._create_button, self._join_button):
            widget.setVisible(membership is None)
        for widget in (self._replace_key_button, self._more_button):
            widget.setVisible(membership is not None)
        self._setup_button.setVisible(can_sign)
        self._plans_button.setVisible(can_sign or membership is None)
        self._menu.clear()
        key_action = (
            (actions.EXPORT_KEY_LABEL, actions.export_deputy_key)
            if membership and can_sign and not membership.deputy
            else (actions.IMPORT_KEY_LABEL, actions.prompt_for_key_file)
        )
        menu_items = [
            key_action,
            (actions.JOIN_DESK_LABEL, actions.prompt_for_setup_file),
            (actions.LEAVE_DESK_LABEL, actions.leave_desk),
        ]
        if can_sign:
            menu_items.insert(1, (seat_actions.REPLACE_SHARED_KEY_LABEL, seat_actions.replace_shared_key))
        if membership and store.keychain.list_missing_key_ids():
            menu_items.insert(0, (seat_actions.RESTORE_OWN_KEY_LABEL, seat_actions.restore_own_key))
        for label, action in menu_items:
            self._menu.addAction(tr(label), partial(action, self, self._context))

    def _build_button(self, label: Text, action: DeskAction) -> QPushButton:
        return create_button(label, partial(action, self, self._context))

    def _sign_edition(self, supervisor: Supervisor) -> None:
        release_edition(self._context.store, supervisor)
        self._context.reload_catalog()
        get_sync_poller(self._context).poll_now()


def _describe_desk_details(membership: Membership | None) -> Text:
    if membership is None:
        return _NO_DESK_DESCRIPTION
    if membership.has_local_changes:
        return _LOCAL_CHANGES_MESSAGE
    return Text("識別番号 {n}", "Fingerprint {n}").format(n=membership.edition.certificate.fingerprint)
