"""What a desk displays and prints: this computer's role, its seats, the change log and the recovery sheet."""

from collections.abc import Iterable
from datetime import date

from app.core.formatting import format_datetime
from app.core.i18n import Text
from app.reports.letterhead import Letterhead
from app.reports.models import BulletListBlock, KeyValueBlock, Report, ReportSection
from app.reports.table import ReportTable, TableCell, TableColumn, TableRow
from app.storage.tariffs.change_log import ChangeLogRecord
from app.storage.tariffs.membership import Membership, describe_local_edition, describe_signer
from app.sync.seats import SeatStatus

_COLUMNS = (
    TableColumn(Text("PC", "Computer"), "label"),
    TableColumn(Text("担当者", "Staff"), "label"),
    TableColumn(Text("版", "Edition"), "number"),
    TableColumn(Text("状態", "Standing")),
    TableColumn(Text("お客さまの情報", "Customers' data"), "label"),
    TableColumn(Text("プログラム", "Program"), "label"),
    TableColumn(Text("最後の連絡", "Last heard from"), "label"),
)
_LOG_COLUMNS = (
    TableColumn(Text("日時", "When"), "label"),
    TableColumn(Text("版", "Edition"), "number"),
    TableColumn(Text("変更した人", "Who"), "label"),
    TableColumn(Text("署名した鍵", "Signed with"), "label"),
    TableColumn(Text("内容", "What")),
    TableColumn(Text("理由・出典", "Note or source"), "label"),
)
SIGNER_COLUMN_INDEX = 3
_SYNC_STATE_CELLS = {
    "current": TableCell(Text("最新", "Up to date"), "good"),
    "behind": TableCell(Text("未更新", "Behind"), "warning"),
    "changed": TableCell(Text("この席で料金を変更済み", "Its prices were changed there"), "warning"),
    "ahead": TableCell(Text("このPCより新しい版", "Ahead of this computer"), "warning"),
}
_ACCESS_CELLS = {
    "approved": TableCell(Text("共有できます", "Approved"), "good"),
    "pending": TableCell(Text("承認待ち", "Awaits approval"), "warning"),
    "retired": TableCell(Text("利用停止", "Retired")),
    "unsupported": TableCell(Text("暗号化されていません", "Not encrypted"), "warning"),
}
_LOST_KEY_CELL = TableCell(Text("データの鍵を紛失", "Lost its data key"), "warning")
_UNREPORTED_VERSION_CELL = TableCell(Text("旧バージョン", "Earlier release"), "warning")
_RECOVERY_STEPS = (
    Text(
        "この窓口のPC（どの席でも構いません）で、［料金表］の［窓口と配信］を開きます。",
        "On any computer of this desk, open Tariffs, then Desk and packs.",
    ),
    Text(
        "そのPCの料金が最新の版であることを確かめ、［合言葉と鍵の再発行］を選びます。",
        "Make sure that it holds the latest edition, and choose New passphrase and key.",
    ),
    Text(
        "上の復旧コードと、新しい合言葉を入力します。このシートは、その後も使えます。",
        "Enter the code above and a new passphrase. This sheet goes on working afterwards.",
    ),
    Text(
        "PCをなくした場合は、続けて［席の状況］でそのPCを選び、［利用停止にする］を押します。",
        "If a computer was lost, then select it under Seats, and choose Retire.",
    ),
)


def describe_membership(membership: Membership | None) -> Text:
    if membership is None:
        return Text("このPCは窓口に参加していません。", "This computer has joined no desk.")
    template = (
        Text(
            "このPCは窓口「{desk}」の管理用です。{edition}。",
            "This computer signs for the desk “{desk}”. {edition}.",
        )
        if membership.can_sign
        else Text(
            "このPCは窓口「{desk}」の席です。{edition}。", "This is a seat of the desk “{desk}”. {edition}."
        )
    )
    return template.format(desk=membership.desk.name, edition=describe_local_edition(membership))


def build_seats_table(seats: Iterable[SeatStatus]) -> ReportTable:
    return ReportTable(_COLUMNS, [_build_row(seat) for seat in seats])


def _build_row(seat: SeatStatus) -> TableRow:
    report, state_cell = seat.report, _SYNC_STATE_CELLS[seat.sync_state]
    if seat.behind_since:
        since_text = Text("{when}から未更新", "Behind since {when}").format(
            when=format_datetime(seat.behind_since.astimezone())
        )
        state_cell = TableCell(since_text, state_cell.role)
    reported_at = format_datetime(report.reported_at.astimezone())
    access_cell = (
        _LOST_KEY_CELL if report.lost_key_ids and seat.access != "retired" else _ACCESS_CELLS[seat.access]
    )
    version = report.version or _UNREPORTED_VERSION_CELL
    return TableRow(
        (report.computer, report.staff, report.edition, state_cell, access_cell, version, reported_at)
    )


def build_log_table(records: Iterable[ChangeLogRecord]) -> ReportTable:
    return ReportTable(_LOG_COLUMNS, [_build_log_row(record) for record in records])


def _build_log_row(record: ChangeLogRecord) -> TableRow:
    timestamp = f"{record.created_at.astimezone():%Y-%m-%d %H:%M}"
    signer = describe_signer(record.signer) if record.signer else ""
    return TableRow((timestamp, record.edition, record.author, signer, record.description, record.note))


def build_desk_letterhead(membership: Membership, day: date) -> Letterhead:
    return Letterhead(date=day, addressee=membership.desk.name, honorific="御中")


def build_recovery_sheet(membership: Membership, code: str) -> Report:
    """Return the sheet printed when a desk is created. It is the only copy of the recovery `code`."""
    facts = [(Text("窓口の識別番号", "The desk's fingerprint"), membership.edition.certificate.fingerprint)]
    return Report(
        title=Text("復旧シート", "Recovery Sheet"),
        caption=Text("復旧コード", "Recovery code"),
        headline=code,
        cautions=[
            Text(
                "このコードがあれば、誰でも全席の料金を変更し、お客さまの情報を読めます。印刷して、鍵のかかる場所に保管してください。",
                "Whoever has this code can change the prices and read customers' data on every seat. "
                "Print it, and lock it away.",
            )
        ],
        sections=[
            ReportSection("", [KeyValueBlock(facts)]),
            ReportSection(
                Text(
                    "合言葉を忘れたとき、鍵を交換するとき",
                    "If the passphrase is forgotten, or the key must be replaced",
                ),
                [BulletListBlock(_RECOVERY_STEPS)],
            ),
        ],
        disclaimer=Text(
            "コードはどのPCにも保存されていません。このシートは再発行できません。",
            "No computer stores the code, so this sheet cannot be printed again.",
        ),
    )
