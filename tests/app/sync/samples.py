"""Helpers for a desk and its seats, each with its own data directory."""

from decimal import Decimal

from app.storage.encryption import keychain
from app.storage.encryption.secret_store import delete_secret
from app.storage.tariffs.membership import read_membership
from app.sync.enrollment import create_desk, join_desk, read_setup_file
from app.sync.packs import export_pack, import_pack, open_pack
from app.sync.seats import compute_seat_id
from app.sync.shared_directory import sync_shared_directory
from app.sync.sharing_codes import add_sharing_code, generate_sharing_code
from app.sync.supervisor import sign_in
from app.sync.tariff_updates import enter_monthly_rates
from app.tariffs.monthly_rates import MonthlyRate

PASSPHRASE, DEPUTY_PASSPHRASE = "correct horse", "deputy's own"


def get_setup_path(store):
    return store.data_directory / "desk.tddesk"


def create_sample_desk(store, name="札幌窓口", passphrase=PASSPHRASE):
    """Create a desk and return its recovery code."""
    return create_desk(store, sign_in(store), name, passphrase, get_setup_path(store))


def enroll_seat(seat, supervisor):
    join_desk(seat, sign_in(seat), read_setup_file(get_setup_path(supervisor)))
    seat.reload_settings()
    return seat


def sign_in_with_own_passphrase(store):
    membership = read_membership(store.database)
    return sign_in(store, DEPUTY_PASSPHRASE if membership and membership.deputy else PASSPHRASE)


def publish_levy(store, value, month="2027-05"):
    monthly_rate = MonthlyRate(
        series="levy", month=month, value=Decimal(value), source=store.settings.staff_name
    )
    enter_monthly_rates(store, sign_in_with_own_passphrase(store), [monthly_rate])


def export_signed_pack(store, passphrase=None):
    path = store.data_directory / f"{get_edition_number(store)}.tdpack"
    export_pack(store, path, sign_in(store, passphrase) if passphrase else sign_in_with_own_passphrase(store))
    return path


def import_signed_pack(store, path):
    """Import `path` without a passphrase."""
    result = import_pack(store, None, open_pack(store, path))
    store.reload_settings()
    return result


def get_edition_number(store):
    return read_membership(store.database).edition.number


def share_one_code(*stores):
    """Give `stores`, which have no desk, a common sharing code."""
    code = generate_sharing_code(stores[0].data_directory)
    for store in stores[1:]:
        add_sharing_code(store.data_directory, code)


def sync_all(*stores):
    for store in stores:
        assert sync_shared_directory(store).error is None
        store.reload_settings()


def find_report(signer, seat):
    """Sync `signer`, and return the report of `seat` that it reads."""
    reports, seat_id = sync_shared_directory(signer).seats, compute_seat_id(seat.data_directory)
    return next(report for report in reports if report.id == seat_id)


def lose_data_key(store):
    """Remove the data key of `store` from the secret store and from memory. Return its recovery code."""
    code = store.keychain.get_recovery_code()
    delete_secret(keychain.compute_key_id(code))
    store.keychain.__init__(store.data_directory)
    return code
