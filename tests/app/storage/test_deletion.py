import random
from datetime import date, datetime, timedelta

import pytest

from app.cases.models import Case, Customer
from app.cases.serialization import serialize_case
from app.core.errors import InputError
from app.storage.autosave import Autosave
from app.storage.backups import create_backup, list_backups
from app.storage.deletion import erase_calls, scrub_deleted_estimates
from app.storage.salvage import find_latest_valid_backup
from app.sync.restore import restore_backup
from tests.app.storage.samples import build_saved_estimate, corrupt_header, find_files_containing

DAY = date(2026, 12, 24)


def save_calls(store, *customers):
    *on_hold, latest = (serialize_case(Case(customer=customer)) for customer in customers)
    store.autosave.save(Autosave(latest, datetime.now(), tuple(on_hold)))


@pytest.mark.slow
def test_deleted_estimates_leave_no_data_in_the_data_directory(store):
    # Enough unordered rows for pages to split and leave stale copies.
    rng = random.Random(1)
    days = [DAY - timedelta(rng.randrange(300)) for _ in range(400)]
    to_delete = [build_saved_estimate(day, addressee="消去対象", logo=b"their logo") for day in days[:20]]
    to_retain = [build_saved_estimate(day, addressee="存続") for day in days[20:]]
    store.estimates.add(to_delete + to_retain)
    backup = create_backup(store.database, "automatic", datetime.now())
    backup.with_name(".cut-short.part").write_bytes(backup.read_bytes())
    save_calls(store, Customer(name="消去対象"))
    (store.data_directory / ".autosave.part").write_text("消去対象", encoding="utf-8")
    assert len(find_files_containing(store.data_directory, "消去対象")) >= 4

    erase_calls(store, [saved.number for saved in to_delete])
    assert store.estimates.remove([saved.number for saved in to_delete]) == 20
    scrub_deleted_estimates(store)

    assert (
        find_files_containing(store.data_directory, "消去対象")
        == find_files_containing(store.data_directory, "their logo")
        == []
    )
    restore_backup(store, backup)
    assert store.estimates.list_numbers() == {saved.number for saved in to_retain}


def test_deleted_estimate_is_reported_as_deleted_and_cannot_be_added_again(store):
    saved = build_saved_estimate(DAY)
    store.estimates.add([saved])
    store.estimates.remove([saved.number])
    with pytest.raises(InputError, match="has been deleted"):
        store.estimates.get(saved.number)
    assert store.estimates.add([saved]) == ["deleted"]


@pytest.mark.parametrize(
    ("customer", "is_erased"),
    [
        (Customer(name="山田花子 様"), True),
        (Customer(name="山田", phone="０９０ー１２３４ー５６７８"), True),
        (Customer(phone="09012345678"), True),
        (Customer(name="山田 花子", phone="090-0000-0000"), False),
        (Customer(name="鈴木", phone="090-1234-5678"), False),
        (Customer(name="山田"), False),
        (Customer(), False),
    ],
)
def test_only_the_calls_of_the_erased_customer_leave_the_autosave(store, customer, is_erased):
    saved = build_saved_estimate(DAY, addressee="山田 花子", phone="090-1234-5678")
    store.estimates.add([saved])
    save_calls(store, Customer(name="存続"), customer)
    erase_calls(store, [saved.number])
    autosave = store.autosave.load()
    cases = [*autosave.cases_on_hold, autosave.case]
    assert (cases[0]["customer"], len(cases)) == ({"name": "存続"}, 1 if is_erased else 2)


def test_a_backup_too_damaged_to_be_scrubbed_is_removed(store):
    saved = build_saved_estimate(DAY, addressee="消去対象")
    store.estimates.add([saved])
    valid_backup = create_backup(store.database, "automatic", datetime(2026, 1, 1))
    corrupt_header(create_backup(store.database, "automatic", datetime(2026, 1, 2)))
    store.estimates.remove([saved.number])
    scrub_deleted_estimates(store)
    assert [backup.path for backup in list_backups(store.data_directory)] == [valid_backup]
    assert find_latest_valid_backup(store.data_directory).path == valid_backup
