"""Approves and retires seats, by changing the recipients of the desk's shared key."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.i18n import Text, join_texts
from app.storage.store import Store
from app.storage.tariffs.membership import SharedKey
from app.sync.desk_key import decrypt_stored_desk, write_shared_key
from app.sync.enrollment import require_signing_membership
from app.sync.publications import publish_changes
from app.sync.seats import SeatReport, compute_seat_id, determine_access
from app.sync.supervisor import Supervisor

_NO_PUBLIC_KEY_MESSAGE = Text(
    "{seat}は、まだ承認できません。そのPCで最新の Tariff Desk を起動し、共有フォルダーにつないでください。",
    "{seat} cannot be approved yet. Start the latest Tariff Desk on it, within reach of the shared folder.",
)
_OWN_SEAT_MESSAGE = Text("このPC自身は利用停止にできません。", "This computer cannot retire itself.")


def describe_seats(reports: Iterable[SeatReport]) -> Text:
    return join_texts(report.label for report in reports)


def approve_seats(store: Store, supervisor: Supervisor, reports: Sequence[SeatReport]) -> None:
    """Publish an edition that grants the shared key to the seats of `reports`."""
    with store.database.transaction():
        shared_key = require_signing_membership(store).desk.shared_key
        for report in reports:
            if not report.public_key or report.public_key in shared_key.retired:
                raise InputError("seat", _NO_PUBLIC_KEY_MESSAGE.format(seat=report.label))
        grants = {report.public_key: b"" for report in reports} | shared_key.grants
        write_shared_key(store.database, replace(shared_key, grants=grants))
        description = Text("席を承認：{seats}", "Approved: {seats}").format(seats=describe_seats(reports))
        publish_changes(store, supervisor, description)


def retire_seats(
    store: Store, supervisor: Supervisor, reports: Sequence[SeatReport], all_reports: Iterable[SeatReport]
) -> None:
    """Publish an edition with a new shared key, for the approved seats of `all_reports` except `reports`."""
    if any(report.id == compute_seat_id(store.data_directory) for report in reports):
        raise InputError("seat", _OWN_SEAT_MESSAGE)
    with store.database.transaction():
        decrypt_stored_desk(store.database, supervisor.key)
        previous = require_signing_membership(store).desk.shared_key
        newly_retired = {name for report in reports for name in (report.id, report.public_key) if name}
        recipients = {
            report.public_key: b""
            for report in all_reports
            if determine_access(report, previous) == "approved" and report.public_key not in newly_retired
        }
        retired = tuple(sorted({*previous.retired, *newly_retired}))
        write_shared_key(store.database, SharedKey("", recipients, tuple(sorted(previous.lineage)), retired))
        description = Text("共有鍵を交換", "Replaced the shared key")
        if reports:
            description = Text("席を利用停止：{seats}", "Retired: {seats}").format(
                seats=describe_seats(reports)
            )
        publish_changes(store, supervisor, description)
