import gzip
from datetime import date

import pytest
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.i18n import to_verbatim_text
from app.storage.saved_estimates import save_estimate
from app.storage.tariffs import catalog_loader, seeding
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.membership import read_membership
from app.sync.editions import is_edition_signed
from app.sync.enrollment import create_desk, leave_desk, write_setup_file
from app.sync.key_management import rotate_key, set_passphrase
from app.sync.packs import list_open_conflicts, resolve_conflicts
from app.sync.publications import undo_publication, update_desk_settings
from app.sync.supervisor import sign_in
from app.sync.tariff_updates import confirm_revision, publish_revisions, withdraw_revision
from tests.app.features.quotations.builders import HIGH_VOLTAGE_COST
from tests.app.storage.samples import ESTIMATE, REQUEST
from tests.app.storage.tariffs.samples import enter_levy, get_latest_revision, get_levy
from tests.app.sync.samples import (
    DEPUTY_PASSPHRASE,
    PASSPHRASE,
    enroll_seat,
    export_signed_pack,
    get_edition_number,
    get_setup_path,
    import_signed_pack,
    publish_levy,
)


def test_setup_file_enrolls_a_seat_and_contains_no_name_estimate_or_key(supervisor, store_factory):
    publish_levy(supervisor, "4.3")
    signer = sign_in(supervisor, PASSPHRASE)
    write_setup_file(supervisor, signer, get_setup_path(supervisor))
    new_store = store_factory("laptop")
    enter_levy(new_store, "9", "2027-06")
    seat = enroll_seat(new_store, supervisor)
    assert (seat.settings.issuer_name, seat.settings.logo, seat.settings.terms_sold) == (
        "見本電力",
        b"logo",
        ("hokkaido",),
    )
    assert (get_levy(seat), get_levy(seat, "2027-06"), seat.settings.staff_name) == ("4.3", None, "")
    assert sign_in(seat, PASSPHRASE).key is None
    body = gzip.decompress(get_setup_path(supervisor).read_bytes().split(b"\n", 6)[6]).decode()
    assert ("管理 一郎" in body, "encrypted_key" in body) == (False, False)
    assert signer.key not in supervisor.database.path.read_bytes()


def test_desk_is_not_created_if_setup_file_cannot_be_written(store_factory, tmp_path):
    store = store_factory("supervisor")
    with pytest.raises(Exception, match="does not exist"):
        create_desk(store, sign_in(store), "札幌", PASSPHRASE, tmp_path / "nowhere" / "desk.tddesk")
    assert read_membership(store.database) is None


def test_each_publication_is_an_edition_which_saved_estimates_record(supervisor, seat):
    publish_levy(supervisor, "4.3")
    publish_levy(supervisor, "4.4")
    assert save_estimate(seat, ESTIMATE, REQUEST).edition == 1
    import_signed_pack(seat, export_signed_pack(supervisor))
    assert (
        get_levy(seat),
        save_estimate(seat, ESTIMATE, REQUEST).edition,
        get_edition_number(supervisor),
    ) == ("4.4", 3, 3)


def test_changed_settings_and_new_terms_reach_seats_without_overwriting_a_local_path(supervisor, seat):
    seat.update_settings(shared_folder="Z:/desk")
    signer = sign_in(supervisor, PASSPHRASE)
    update_desk_settings(
        supervisor, signer, {"issuer_name": "新電力", "hidden_plans": ("hokkaido/lighting-c",)}
    )
    publish_revisions(
        supervisor,
        signer,
        [replace(get_latest_revision(supervisor), terms="ours", name=to_verbatim_text("自社"))],
    )
    import_signed_pack(seat, export_signed_pack(supervisor))
    settings = seat.settings
    assert (settings.issuer_name, settings.hidden_plans) == ("新電力", ("hokkaido/lighting-c",))
    assert (settings.terms_sold, settings.shared_folder) == (("hokkaido", "ours"), "Z:/desk")


def test_supply_cost_reaches_seats_without_becoming_a_plan(supervisor, seat):
    plan_ids = seat.load_catalog().plan_ids
    update_desk_settings(supervisor, sign_in(supervisor, PASSPHRASE), {"supply_costs": (HIGH_VOLTAGE_COST,)})
    import_signed_pack(seat, export_signed_pack(supervisor))
    assert (seat.settings.supply_costs, seat.load_catalog().plan_ids) == ((HIGH_VOLTAGE_COST,), plan_ids)


def test_local_change_on_a_seat_is_flagged_and_replaced_by_the_next_edition(supervisor, seat):
    publish_levy(seat, "9")
    assert (get_levy(seat), read_membership(seat.database).has_local_changes) == ("9", True)
    publish_levy(supervisor, "4.4", "2027-06")
    import_signed_pack(seat, export_signed_pack(supervisor))
    assert (get_levy(seat), read_membership(seat.database).has_local_changes) == (None, False)


@pytest.mark.slow
def test_any_publication_is_undone_in_one_step_on_every_seat(supervisor, seat):
    signer, original = sign_in(supervisor, PASSPHRASE), get_latest_revision(supervisor)
    publish_levy(supervisor, "4.3")
    publish_levy(supervisor, "43")
    withdraw_revision(supervisor, signer, original)
    update_desk_settings(supervisor, signer, {"issuer_name": "誤記"})
    import_signed_pack(seat, export_signed_pack(supervisor))
    rename_record, withdrawal_record, typo_record, levy_record, *_ = read_change_log(supervisor.database)
    with pytest.raises(InputError, match="Undo the later change first"):
        undo_publication(supervisor, signer, levy_record)
    for log_record in (typo_record, rename_record, withdrawal_record):
        undo_publication(supervisor, signer, log_record)
    import_signed_pack(seat, export_signed_pack(supervisor))
    assert (
        get_levy(seat),
        get_latest_revision(seat),
        seat.settings.issuer_name,
        get_edition_number(seat),
    ) == (
        "4.3",
        original,
        "見本電力",
        8,
    )
    undo_publication(supervisor, signer, levy_record)
    assert get_levy(supervisor) is None


def test_an_upgrade_changes_no_seat_until_the_supervisor_sends_it(supervisor, seat, monkeypatch):
    def raise_levy(entry):
        is_target = entry.key == "figure levy 2026-07"
        return (
            replace(entry, id="9" * 32, monthly_rate=replace(entry.monthly_rate, value=9))
            if is_target
            else entry
        )

    original_levy, bundled_entries = (
        get_levy(seat, "2026-07"),
        [raise_levy(entry) for entry in seeding.load_bundled_entries()],
    )
    monkeypatch.setattr(seeding, "load_bundled_entries", lambda: bundled_entries)
    monkeypatch.setattr(catalog_loader, "compute_bundled_fingerprint", lambda: 2)
    assert (get_levy(seat, "2026-07"), get_levy(supervisor, "2026-07"), get_edition_number(supervisor)) == (
        original_levy,
        "9",
        2,
    )
    assert not is_edition_signed(supervisor.data_directory, read_membership(supervisor.database))
    import_signed_pack(seat, export_signed_pack(supervisor))
    assert get_levy(seat, "2026-07") == "9"


@pytest.mark.slow
def test_supervisor_continues_from_the_edition_of_a_deputy(supervisor, deputy, seat):
    publish_levy(deputy, "4.3")
    import_signed_pack(supervisor, export_signed_pack(deputy))
    publish_levy(supervisor, "4.4", "2027-06")
    import_signed_pack(seat, export_signed_pack(supervisor))
    assert (get_levy(seat), get_levy(seat, "2027-06"), get_edition_number(seat)) == ("4.3", "4.4", 3)


@pytest.mark.slow
@pytest.mark.parametrize("supervisor_ahead", [False, True])
def test_concurrent_editions_are_merged_and_conflicts_stay_pending(
    supervisor, deputy, seat, supervisor_ahead
):
    for store, own_month, value in ((supervisor, "2027-06", "4.3"), (deputy, "2027-07", "4.4")):
        publish_levy(store, value, own_month)
        publish_levy(store, value)
    publish_levy(supervisor if supervisor_ahead else deputy, "5", "2027-08")
    import_signed_pack(seat, deputy_pack := export_signed_pack(deputy))
    import_signed_pack(supervisor, deputy_pack)
    [conflict] = list_open_conflicts(supervisor)
    resolve_conflicts(supervisor, sign_in(supervisor, PASSPHRASE), [conflict.local.key], use_remote=False)
    for store in (seat, deputy):
        import_signed_pack(store, export_signed_pack(supervisor))
        assert [get_levy(store, f"2027-0{month}") for month in (5, 6, 7, 8)] == ["4.3", "4.3", "4.4", "5"]
        assert read_membership(store.database).edition == read_membership(supervisor.database).edition


@pytest.mark.slow
def test_a_new_passphrase_reaches_the_seats_and_cannot_be_removed_or_set_from_one(supervisor, seat, deputy):
    with pytest.raises(InputError, match="no signing key"):
        set_passphrase(seat, sign_in(seat, PASSPHRASE), "battery staple")
    with pytest.raises(InputError, match="at least 8"):
        set_passphrase(supervisor, sign_in(supervisor, PASSPHRASE), "")
    set_passphrase(supervisor, sign_in(supervisor, PASSPHRASE), "battery staple")
    for store in (seat, deputy):
        import_signed_pack(store, export_signed_pack(supervisor, "battery staple"))
        with pytest.raises(InputError, match="passphrase"):
            sign_in(store, PASSPHRASE)
    assert sign_in(seat, "battery staple").key is None
    assert sign_in(deputy, DEPUTY_PASSPHRASE).key


@pytest.mark.slow
def test_the_recovery_code_replaces_passphrase_and_key_from_any_seat(supervisor, seat, deputy, store_factory):
    other_seat = enroll_seat(store_factory("other"), supervisor)
    for value in "456":
        publish_levy(deputy, value)  # a former deputy with a higher edition number
    import_signed_pack(other_seat, export_signed_pack(deputy))
    with pytest.raises(InputError, match="not this desk's recovery code"):
        rotate_key(seat, "0000-0000-0000-0000-0000-0000", "battery staple")
    code_input = supervisor.recovery_code.lower().replace("-", "　").replace("0", "Ｏ")
    rotate_key(seat, code_input, "battery staple")
    for store in (other_seat, supervisor):
        import_signed_pack(store, export_signed_pack(seat, "battery staple"))
        assert (get_levy(store), sign_in(store, "battery staple").key) == (None, None)
    publish_levy(deputy, "7")
    with pytest.raises(InputError, match="key that has been replaced"):
        import_signed_pack(other_seat, export_signed_pack(deputy))


def test_a_computer_that_leaves_keeps_its_prices_and_its_passphrase(supervisor, seat):
    publish_levy(supervisor, "4.3")
    import_signed_pack(seat, export_signed_pack(supervisor))
    leave_desk(seat, sign_in(seat, PASSPHRASE))
    assert (read_membership(seat.database), get_levy(seat)) == (None, "4.3")
    with pytest.raises(InputError, match="passphrase"):
        sign_in(seat)


@pytest.mark.slow
def test_an_undone_confirmation_stays_undone_on_the_deputys_computer_and_against_old_packs(
    supervisor, deputy
):
    signer, original = sign_in(supervisor, PASSPHRASE), get_latest_revision(supervisor)
    confirm_revision(supervisor, signer, original, date(2027, 3, 31), today=date(2026, 12, 24))
    import_signed_pack(deputy, confirmed_pack := export_signed_pack(supervisor))
    undo_publication(supervisor, signer, read_change_log(supervisor.database)[0])
    import_signed_pack(deputy, export_signed_pack(supervisor))
    with pytest.raises(InputError, match="older than"):
        import_signed_pack(supervisor, confirmed_pack)
    assert (get_latest_revision(supervisor), get_latest_revision(deputy), get_edition_number(deputy)) == (
        original,
        original,
        3,
    )
