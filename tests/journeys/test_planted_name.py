"""Plants one customer's details, uses every feature that stores them, and searches every file for them."""

from datetime import datetime

import pytest

from app.cases.models import Customer, create_case
from app.cases.request_inputs import RequestInput
from app.core.files import DATABASE_FILENAME
from app.storage.backups import AUTOMATIC, create_backup, write_backup
from app.storage.saved_estimates import export_estimates, import_estimates
from app.storage.store import open_store
from app.sync.restore import recover_database, restore_backup
from tests.app.storage.encryption.samples import find_unencrypted_copies
from tests.app.storage.samples import corrupt_header, find_files_containing
from tests.app.sync.samples import create_sample_desk, enroll_seat, sync_all
from tests.journeys.tariff_helpers import wait_for_tasks

CUSTOMER = Customer(
    name="髙﨑 秘匿子",
    kana="タカサキ ヒトクコ",
    phone="090-7531-8642",
    number="5566-7788-9900",
    address="札幌市秘匿町9-8-7",
    note="Printed remark",
    memo="Private memo",
)
SITE_NAME = "秘匿商店 本店"
PLANTED_TEXTS = ("秘匿", "ヒトクコ", CUSTOMER.phone, CUSTOMER.number, CUSTOMER.note, CUSTOMER.memo)
REQUEST = {
    "plan": "hokkaido/lighting-b",
    "contract": {"amperes": "30"},
    "periods": [{"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": "230"}],
}


def start_call(window):
    case = create_case(RequestInput.from_json(REQUEST))
    case.customer, case.site.name = CUSTOMER, SITE_NAME
    window.context.calls.load_case(case)


@pytest.mark.usefixtures("quick_hashing")
def test_no_file_of_the_data_or_shared_directories_shows_the_customer(
    window, staff, qtbot, tmp_path, tmp_path_factory
):
    store, output_directory = window.context.store, tmp_path_factory.mktemp("exported")
    (tmp_path / "shared").mkdir()
    store.update_settings(shared_folder=str(tmp_path / "shared"), share_estimates=True)
    create_sample_desk(store)

    start_call(window)
    for page_key in ("estimate", "compare", "quotation"):
        page = staff.go_to(page_key)
        qtbot.waitUntil(lambda page=page: page.result is not None, timeout=30_000)
        staff.press_key("Ctrl+S")
        wait_for_tasks(staff, qtbot)
    staff.press_key("Ctrl+N")
    automatic_backup = create_backup(store.database, AUTOMATIC, datetime.now())
    start_call(window)
    staff.press_key("Ctrl+N")  # keeps a telephone answer, with its call note
    start_call(window)
    staff.press_key("Ctrl+H")
    qtbot.waitUntil(lambda: store.autosave.load() is not None)
    qtbot.waitUntil(lambda: any(row.is_phone_answer for row in store.estimates.search("秘匿子")))
    numbers = {row.number for row in store.estimates.search("秘匿子")}
    assert {store.estimates.get(number).kind for number in numbers} >= {"estimate", "quotation"}

    write_backup(store.database, tmp_path / "manual.sqlite3", "long enough")
    restore_backup(store, automatic_backup)
    export_estimates(store, numbers, output_directory / "estimates.json")
    with open_store(tmp_path / "importer") as importer:
        import_estimates(importer, output_directory / "estimates.json")
    with open_store(tmp_path / "seat") as seat:
        sync_all(store, enroll_seat(seat, store))
        assert seat.estimates.list_numbers() == numbers
    corrupt_header(tmp_path / "seat" / DATABASE_FILENAME)
    recover_database(tmp_path / "seat", None)

    assert find_unencrypted_copies(tmp_path, *PLANTED_TEXTS) == []
    # The same search finds the details where they are not encrypted. With the key, so does this one.
    assert find_unencrypted_copies(output_directory, CUSTOMER.memo) == ["estimates.json"]
    assert {"draft.json", "manual.sqlite3", automatic_backup.name} <= set(
        find_files_containing(tmp_path, "秘匿子")
    )
