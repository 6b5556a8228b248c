"""The tariffs page's banners: the result of a publication, and pending maintenance."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal

from app.core.formatting import format_date, format_month
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.months import to_month
from app.features.history.publication_impact import PublicationImpact, assess_publication_impact
from app.features.tariff_review.price_coverage import MISSING_RATE_LABELS, find_missing_rates_by_month
from app.storage.store import open_store
from app.storage.tariffs.change_log import ChangeLogRecord, read_change_log
from app.storage.tariffs.membership import describe_edition, read_membership
from ui.pages.tariffs.freshness import ENTER_MONTH_LABEL, find_lapsed_revisions, get_sold_terms
from ui.pages.tariffs.log_tab import UNDO_LABEL, open_undo_dialog
from ui.pages.tariffs.revision_reviews import CONFIRM_RATES_LABEL, open_confirmation_review
from ui.widgets.banners import Banner, BannerKind
from ui.widgets.tasks import ProgressCallback, run_task
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor

_SEND_PACK_MESSAGE = Text(
    "このPCの試算に反映しました。ほかのPCには、パックで渡してください。",
    "Estimates on this computer now use it. Send a pack to bring the others up to date.",
)
_AUTO_SYNC_MESSAGE = Text(
    "{edition}を公開しました。共有フォルダーから各席に届きます。",
    "{edition} is published. It reaches the seats through the shared folder.",
)
_LOCAL_ONLY_MESSAGE = Text(
    "このPCだけに反映しました。ほかの席には届かず、次の版が届くと元に戻ります。",
    "Only this computer uses it. It reaches no other seat, and gives way to the next edition.",
)


def _load_publication_impact(
    data_directory: Path, record: ChangeLogRecord, progress: ProgressCallback
) -> PublicationImpact:
    with open_store(data_directory) as store:
        return assess_publication_impact(store, record, progress)


class PublishedBanner(Banner):
    """Reports how a change is distributed and which saved estimates it affects, and offers undo."""

    pack_requested = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(kind="good")
        self._context = context
        self._record: ChangeLogRecord | None = None
        self._list_button = self.add_button(
            Text("見積書の一覧…", "List them…"), partial(context.open_page, "saved", "outdated")
        )
        self._send_button = self.add_button(Text("パックを渡す…", "Send a pack…"), self._on_send_pack)
        self._undo_button = self.add_button(UNDO_LABEL, self._on_undo)
        self.add_button(Text("閉じる", "Dismiss"), self._dismiss)

    def show_latest_change(self) -> None:
        store = self._context.store
        [record], membership = read_change_log(store.database, 1), read_membership(store.database)
        is_seat = membership is not None and not membership.can_sign
        syncs_automatically = record.edition and store.settings.shared_folder
        if is_seat:
            message = _LOCAL_ONLY_MESSAGE
        elif syncs_automatically:
            message = _AUTO_SYNC_MESSAGE.format(edition=describe_edition(record.edition or 0))
        else:
            message = _SEND_PACK_MESSAGE
        self._record = record
        self.set_text(message, "warning" if is_seat else "good")
        self._list_button.hide()
        self._send_button.setVisible(not (syncs_automatically or is_seat))
        self._undo_button.setVisible(record.can_be_undone)
        work = partial(_load_publication_impact, store.data_directory, record)
        run_task(self, None, work, partial(self._on_impact_loaded, record, message))

    def _on_impact_loaded(self, record: ChangeLogRecord, message: Text, impact: PublicationImpact) -> None:
        if record is self._record:
            kind: BannerKind | None = "warning" if impact.outdated_count or impact.repeated_errors else None
            self.set_text(join_texts([message, *impact.messages], to_verbatim_text("\n")), kind)
            self._list_button.setVisible(bool(impact.outdated_count))

    def _on_undo(self) -> None:
        if self._record:
            open_undo_dialog(self, self._context, self._record)

    def _on_send_pack(self) -> None:
        if self._list_button.isHidden():
            self._dismiss()
        self.pack_requested.emit()

    def _dismiss(self) -> None:
        self._record = None
        self.set_text("")


_MISSING_RATES_MESSAGE = Text(
    "{month}分の{what}が未登録のため、試算は暫定になります。",
    "Estimates for {month} are provisional. Missing: {what}.",
)
_LAPSED_MESSAGE = Text(
    "{name}の単価は{day}まで確認済みです。確認しないままだと、先の月の試算が暫定になります。",
    "{name}: the rates are confirmed up to {day}. Left so, estimates for later months turn provisional.",
)


class MaintenanceBanner(Banner):
    """Shows why today's estimates are provisional, with a button that resolves it.

    It shows one reason at a time, to save vertical space.
    """

    rate_entry_requested = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(kind="warning")
        self._context = context
        self._enter_button = self.add_button(ENTER_MONTH_LABEL, self.rate_entry_requested.emit)
        self._confirm_button = self.add_button(CONFIRM_RATES_LABEL, self._confirm_rates)

    def refresh(self) -> None:
        gaps, lapsed = self._find_missing_rates(), find_lapsed_revisions(self._context)
        message: Text | str = ""
        if gaps:
            message = _MISSING_RATES_MESSAGE.format(
                month=format_month(to_month(self._context.today())), what=join_texts(gaps)
            )
        elif lapsed and (day := lapsed[0].confirmed_until):
            message = _LAPSED_MESSAGE.format(name=lapsed[0].name, day=format_date(day))
        self.set_text(message)
        self._enter_button.setVisible(bool(gaps))
        self._confirm_button.setVisible(not gaps)
        self.setFocusProxy(self._enter_button if gaps else self._confirm_button)

    def _find_missing_rates(self) -> list[Text]:
        catalog, today = self._context.catalog, self._context.today()
        gaps = find_missing_rates_by_month(
            catalog, get_sold_terms(self._context), self._context.settings.areas, today
        )
        return [MISSING_RATE_LABELS[name] for name in gaps[to_month(today)]]

    def _confirm_rates(self) -> None:
        context = self._context
        if lapsed := find_lapsed_revisions(context):
            revision = context.catalog.find_revision_or_first(lapsed[0].terms, context.today())
            run_as_supervisor(self, context, partial(open_confirmation_review, self, context, revision))
