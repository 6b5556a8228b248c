from datetime import date, timedelta

import pytest

from app.core.errors import InputError
from app.storage.settings import RetentionPolicy
from app.storage.tariffs.change_log import read_change_log
from app.sync.estimate_sync import sync_estimates
from app.sync.retention import apply_retention, set_retention_period
from app.sync.supervisor import sign_in
from tests.app.storage.samples import build_saved_estimate
from tests.app.sync.samples import PASSPHRASE, export_signed_pack, import_signed_pack

TODAY = date(2027, 1, 9)
SAVED_DAYS = [date(2025, 12, 31), date(2026, 1, 1), date(2026, 6, 9), date(2027, 1, 8)]


@pytest.fixture
def seat_with_policy(supervisor, seat):
    """A seat that has received a retention period of 12 months."""
    set_retention_period(supervisor, sign_in(supervisor, PASSPHRASE), 12, TODAY)
    import_signed_pack(seat, export_signed_pack(supervisor))
    seat.estimates.add(map(build_saved_estimate, SAVED_DAYS))
    return seat


def list_saved_days(store):
    return sorted(summary.day for summary in store.estimates.search(""))


def test_each_month_expires_once_all_of_it_is_older_than_the_period(seat_with_policy):
    days = [TODAY, date(2027, 1, 31), date(2027, 2, 1)]
    assert [apply_retention(seat_with_policy, day) for day in days] == [1, 0, 1]
    assert list_saved_days(seat_with_policy) == SAVED_DAYS[2:]
    [record] = read_change_log(seat_with_policy.database, 1)
    assert record.description.en == "Retention period: Deleted estimates: 1 (saved before 1 Feb 2026)"


@pytest.mark.parametrize("wrong_day", [date(2037, 1, 9), date(2027, 11, 9), date(1970, 1, 2)])
def test_wrong_clock_deletes_nothing_early(seat_with_policy, wrong_day):
    for day in [*(wrong_day + timedelta(offset) for offset in range(5)), TODAY + timedelta(5)]:
        apply_retention(seat_with_policy, day)
    assert list_saved_days(seat_with_policy) == SAVED_DAYS[1:]


def test_computer_that_was_off_for_months_catches_up(seat_with_policy):
    for offset in range(0, 181, 30):
        apply_retention(seat_with_policy, date(2027, 7, 1) + timedelta(offset))
    assert list_saved_days(seat_with_policy) == SAVED_DAYS[3:]


def test_estimate_saved_with_a_reset_clock_is_retained(seat_with_policy):
    seat_with_policy.estimates.add([build_saved_estimate(date(2000, 1, 1))])
    apply_retention(seat_with_policy, TODAY)
    assert list_saved_days(seat_with_policy)[0] == date(2000, 1, 1)


def test_expired_estimates_leave_the_shared_directory(seat_with_policy, tmp_path):
    sync_estimates(seat_with_policy, tmp_path)
    apply_retention(seat_with_policy, TODAY)
    sync_estimates(seat_with_policy, tmp_path)
    paths = [path for path in tmp_path.glob("estimates/[0-9]*/*") if path.suffix != ".deleted"]
    assert sorted(path.name[:4] for path in paths) == ["2601", "2606", "2701"]


def test_computer_that_was_off_does_not_upload_what_others_have_deleted(seat_with_policy, tmp_path):
    apply_retention(seat_with_policy, date(2027, 7, 1))
    assert list_saved_days(seat_with_policy) == SAVED_DAYS[1:]
    sync_estimates(seat_with_policy, tmp_path)
    assert [path.name[:4] for path in tmp_path.glob("estimates/*/*.enc")] == ["2701"]


def test_seat_cannot_set_its_own_period(seat):
    seat.estimates.add(map(build_saved_estimate, SAVED_DAYS))
    with pytest.raises(InputError, match="supervisor's or a deputy's computer"):
        set_retention_period(seat, sign_in(seat, PASSPHRASE), 1, TODAY)
    seat.update_settings(retention=RetentionPolicy(1, TODAY))
    assert apply_retention(seat, TODAY) == 0
