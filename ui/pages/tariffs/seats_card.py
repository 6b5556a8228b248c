"""The card that lists a desk's seats, with the actions that apply to the selected one."""

from pathlib import Path

from app.core.i18n import Text
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.membership import read_membership
from app.sync.reports import build_seats_table
from app.sync.seats import SeatReport, SeatStatus, build_seat_statuses, compute_seat_id, delete_seat_report
from ui.pages.tariffs.seat_actions import RESTORE_KEY_LABEL, approve_seats, restore_seat_key, retire_seats
from ui.widgets.banners import Banner
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import Card
from ui.widgets.table import TableView
from ui.widgets.tasks import run_task
from ui.window.context import AppContext
from ui.window.sync_poller import get_sync_poller

_TITLE = Text("席の状況", "Seats")
_ALL_CURRENT_MESSAGE = Text("{n}台すべてが最新です。", "All are up to date: {n}.")
_OUTDATED_SEATS_MESSAGE = Text(
    "{n}台のうち{behind}台が、最新の料金ではありません。", "Not on this edition: {behind} of {n}."
)
_PENDING_SEATS_MESSAGE = Text(
    "{n}台が承認待ちです。承認するまで、見積書と原価を共有できません。",
    "Seats that await approval: {n}. Until then they share no estimates and get no cost of supply.",
)


class SeatsCard(Card):
    def __init__(self, context: AppContext) -> None:
        super().__init__(_TITLE)
        self._context = context
        self._seats: list[SeatStatus] = []
        self._summary_label, self._pending_banner = Label(wrap=True), Banner(kind="warning")
        self._pending_banner.add_button(
            Text("まとめて承認する…", "Approve them all…"),
            lambda: approve_seats(self, context, self._list_pending_reports()),
        )
        self.table = TableView(_TITLE, build_seats_table([]).columns)
        self.table.row_selected.connect(self._update_buttons)
        self._restore_button = create_button(
            RESTORE_KEY_LABEL,
            lambda: restore_seat_key(self, context, self._get_selected_report()),
            quiet=True,
        )
        self._approve_button = create_button(
            Text("承認する…", "Approve…"),
            lambda: approve_seats(self, context, [self._get_selected_report()]),
            quiet=True,
        )
        self._retire_button = create_button(
            Text("利用停止にする…", "Retire…"),
            lambda: retire_seats(self, context, [self._get_selected_report()]),
            quiet=True,
        )
        self._remove_button = create_button(
            Text("一覧から外す", "Remove from the list"), self._remove_selected_seat, quiet=True
        )
        for button in (self._restore_button, self._approve_button, self._remove_button, self._retire_button):
            self.header.addWidget(button)
        self.add_items(self._summary_label, self._pending_banner, self.table)

    def refresh(self) -> None:
        database, sync_result = self._context.store.database, get_sync_poller(self._context).last_result
        membership = read_membership(database)
        seats = []
        if membership and sync_result and sync_result.seats:
            seats = build_seat_statuses(sync_result.seats, membership, read_change_log(database))
        self.setVisible(bool(seats))
        if seats != self._seats:
            if [seat.report.id for seat in seats] != [seat.report.id for seat in self._seats]:
                self.table.clearSelection()  # the selected row would now be another seat
            self._seats = seats
            states = [seat.sync_state for seat in seats if seat.access != "retired"]
            outdated_count = len(states) - states.count("current")
            summary = _OUTDATED_SEATS_MESSAGE if outdated_count else _ALL_CURRENT_MESSAGE
            self._summary_label.set_text(summary.format(n=len(states), behind=outdated_count))
            pending_count = len(self._list_pending_reports())
            self._pending_banner.set_text(
                _PENDING_SEATS_MESSAGE.format(n=pending_count) if pending_count else ""
            )
            self.table.show_table(build_seats_table(seats))
            self._update_buttons(self.table.get_current_row())

    def _list_pending_reports(self) -> list[SeatReport]:
        return [seat.report for seat in self._seats if seat.access == "pending"]

    def _get_selected_report(self) -> SeatReport:
        return self._seats[self.table.get_current_row()].report

    def _update_buttons(self, row_index: int) -> None:
        seat = self._seats[row_index] if 0 <= row_index < len(self._seats) else None
        access, own_id = seat and seat.access, compute_seat_id(self._context.store.data_directory)
        self._restore_button.setVisible(bool(seat and seat.report.lost_key_ids and access != "retired"))
        self._approve_button.setVisible(access in ("pending", "retired"))
        self._remove_button.setVisible(access not in (None, "approved"))  # removal revokes no access
        self._retire_button.setEnabled(bool(seat and access != "retired" and seat.report.id != own_id))

    def _remove_selected_seat(self) -> None:
        context = self._context
        shared_directory = Path(context.settings.shared_folder)
        if membership := read_membership(context.store.database):
            poller, report = get_sync_poller(context), self._get_selected_report()
            run_task(
                poller,
                None,
                lambda _: delete_seat_report(shared_directory, membership, report),
                lambda _: poller.poll_now(),
            )
