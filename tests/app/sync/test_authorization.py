"""Every way of changing a seat's prices requires authorization. A journey test covers the editor."""

import pytest

from app.core.errors import InputError
from app.core.files import DATABASE_FILENAME
from app.storage.backups import write_backup
from app.storage.errors import DamagedDatabaseError
from app.storage.store import open_store
from app.storage.tariffs.entry_table import read_change_token
from app.storage.tariffs.membership import read_membership
from app.sync import pack_file
from app.sync.key_management import set_passphrase
from app.sync.pack_sync import import_shared_packs
from app.sync.packs import export_pack
from app.sync.restore import recover_database, restore_backup
from app.sync.supervisor import sign_in
from tests.app.storage.samples import corrupt_header
from tests.app.storage.tariffs.samples import SUPERVISOR, enter_levy, get_levy
from tests.app.sync.samples import (
    PASSPHRASE,
    create_sample_desk,
    export_signed_pack,
    get_edition_number,
    get_setup_path,
    import_signed_pack,
    publish_levy,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def invalid_packs(supervisor, seat, store_factory, tmp_path, monkeypatch):
    """Packs that must be rejected, by expected message. The seat has the desk's levy of 4.4."""
    publish_levy(supervisor, "4.3")
    old_content = export_signed_pack(supervisor).read_bytes()
    publish_levy(supervisor, "4.4")
    import_signed_pack(seat, export_signed_pack(supervisor))
    external_store = store_factory("stranger")
    enter_levy(external_store, "9")
    export_pack(
        external_store, unsigned_path := external_store.data_directory / "unsigned.tdpack", SUPERVISOR
    )
    create_sample_desk(external_store, "ほかの窓口", "another horse")
    signed_lines = old_content.split(b"\n", 5)
    contents = {
        "is not signed": unsigned_path.read_bytes(),
        "another desk's": export_signed_pack(external_store, "another horse").read_bytes(),
        "older than this computer's edition 3": old_content,
        "signature does not match": old_content.replace(b"\nedition 2 ", b"\nedition 9 ", 1),
        "it was altered": b"\n".join(
            [
                *unsigned_path.read_bytes().split(b"\n", 2)[:2],
                *signed_lines[2:5],
                unsigned_path.read_bytes().split(b"\n", 2)[2],
            ]
        ),
    }
    (shared_directory := tmp_path / "shared").mkdir()
    for index, content in enumerate(contents.values()):
        (shared_directory / f"{index}.tdpack").write_bytes(content)
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(seat.data_directory))
    return {cause: shared_directory / f"{index}.tdpack" for index, cause in enumerate(contents)}


def assert_still_protected(store):
    assert (get_levy(store), get_edition_number(store)) == ("4.4", 3)
    with pytest.raises(InputError, match="passphrase"):
        sign_in(store)


def test_invalid_pack_is_rejected_with_its_cause_before_decoding_even_with_passphrase(
    invalid_packs, seat, run_cli, monkeypatch
):
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", PASSPHRASE)
    monkeypatch.delattr(pack_file, "_decode_body")
    for cause, path in invalid_packs.items():
        status, _, err = run_cli("pack", "import", path)
        assert (status, cause in err) == (2, True), err
    assert_still_protected(seat)


def test_shared_directory_sync_imports_no_invalid_pack(invalid_packs, seat, tmp_path):
    outcome = import_shared_packs(seat, tmp_path / "shared")
    assert (outcome.change_count, outcome.failures, len(outcome.foreign_files)) == (0, (), 4)
    assert_still_protected(seat)


def test_pack_exported_by_a_seat_is_rejected_by_desk_members(supervisor, seat, tmp_path):
    publish_levy(seat, "9")
    export_pack(seat, tmp_path / "seat.tdpack", sign_in(seat, PASSPHRASE))
    with pytest.raises(InputError, match="is not signed"):
        import_signed_pack(seat, tmp_path / "seat.tdpack")
    with pytest.raises(InputError, match="passphrase is needed"):
        import_signed_pack(supervisor, tmp_path / "seat.tdpack")


@pytest.mark.parametrize("passphrase", ["", "another horse"])
def test_joining_creating_or_leaving_a_desk_requires_the_current_passphrase(
    invalid_packs, seat, run_cli, tmp_path, monkeypatch, passphrase
):
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", passphrase)
    other_setup_path = tmp_path / "stranger" / "desk.tddesk"
    for arguments in (("join", other_setup_path), ("create", "Mine", tmp_path / "mine.tddesk"), ("leave",)):
        status, _, err = run_cli("desk", *arguments)
        assert (status, "passphrase" in err) == (2, True)
    assert_still_protected(seat)
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", PASSPHRASE)
    assert (run_cli("desk", "join", other_setup_path).status, get_levy(seat)) == (0, "9")


def test_reopening_the_original_setup_file_does_not_roll_back(invalid_packs, supervisor, seat, run_cli):
    assert run_cli("desk", "join", get_setup_path(supervisor)).status == 0
    assert_still_protected(seat)


@pytest.fixture
def unprotected_backup(store_factory, tmp_path):
    source_store = store_factory("laptop")
    enter_levy(source_store, "9")
    source_store.update_settings(issuer_name="ほかの会社", usual_amperes=50)
    write_backup(source_store.database, tmp_path / "backup.sqlite3")
    return tmp_path / "backup.sqlite3"


def test_restore_preserves_desk_prices_settings_and_key(invalid_packs, supervisor, seat, unprotected_backup):
    for store in (seat, supervisor):
        restore_backup(store, unprotected_backup)
        store.reload_settings()
        assert_still_protected(store)
        assert (store.settings.issuer_name, store.settings.usual_amperes) == ("見本電力", 50)
    assert sign_in(supervisor, PASSPHRASE).key


@pytest.mark.parametrize("failure_mode", ["damaged", "deleted"])
@pytest.mark.parametrize("from_backup", [True, False])
def test_recovery_restores_the_edition_of_a_seat(
    invalid_packs, seat, unprotected_backup, failure_mode, from_backup
):
    seat.close()
    corrupt_header(seat.data_directory / DATABASE_FILENAME) if failure_mode == "damaged" else (
        seat.data_directory / DATABASE_FILENAME
    ).unlink()
    with pytest.raises(DamagedDatabaseError):
        open_store(seat.data_directory)
    assert recover_database(seat.data_directory, unprotected_backup if from_backup else None).prices_complete
    with open_store(seat.data_directory) as recovered:
        assert_still_protected(recovered)
        assert recovered.settings.issuer_name == "見本電力"


def test_recovery_restores_the_signing_key_from_the_backup(supervisor, tmp_path):
    write_backup(supervisor.database, backup := tmp_path / "backup.sqlite3")
    publish_levy(supervisor, "4.4")
    supervisor.close()
    corrupt_header(supervisor.data_directory / DATABASE_FILENAME)
    recover_database(supervisor.data_directory, backup)
    with open_store(supervisor.data_directory) as recovered:
        assert (get_levy(recovered), read_membership(recovered.database).can_sign) == ("4.4", True)


def test_restore_without_a_desk_preserves_the_passphrase(store_factory, unprotected_backup):
    set_passphrase(store := store_factory("alone"), SUPERVISOR, PASSPHRASE)
    restore_backup(store, unprotected_backup)
    assert get_levy(store) == "9"
    with pytest.raises(InputError, match="passphrase"):
        sign_in(store)


@pytest.mark.parametrize("passphrase", ["", "another horse"])
def test_plan_and_monthly_rate_imports_require_the_passphrase(
    seat, run_cli, tmp_path, monkeypatch, passphrase
):
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(seat.data_directory))
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", passphrase)
    plans_path, rates_path, original_token = (
        tmp_path / "plans.csv",
        tmp_path / "figures.csv",
        read_change_token(seat.database),
    )
    run_cli("tariffs", "export", "hokkaido", plans_path)
    plans_path.write_bytes(plans_path.read_bytes().replace(b"35.69", b"25.69"))
    rates_path.write_text("請求月,再エネ賦課金\n2027-05,9\n", encoding="utf-8")
    for arguments in (("tariffs", "import", plans_path), ("figures", "import", rates_path)):
        status, _, err = run_cli(*arguments)
        assert (status, "passphrase" in err, read_change_token(seat.database)) == (2, True, original_token)
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", PASSPHRASE)
    assert "changed here" in run_cli("tariffs", "import", plans_path).out
