"""The retention period: each computer deletes a month's estimates once the whole month is older than it.

The cutoff is calculated from a trusted date, not from the clock. That date starts on the day the supervisor
set the period, and advances only while the clock runs without jumps.
"""

from datetime import date, timedelta

from msgspec import Struct

from app.core.fields import NumberField
from app.core.i18n import Text
from app.core.months import add_months_to_date
from app.storage.json_codec import from_json
from app.storage.settings import RetentionPolicy, read_settings
from app.storage.store import Store
from app.storage.tariffs.change_log import append_log_record
from app.storage.tariffs.entry_table import read_state, write_state
from app.storage.tariffs.membership import read_membership
from app.sync.deletions import describe_deletion, validate_signing_computer
from app.sync.publications import publish_changes
from app.sync.supervisor import Supervisor

RETENTION_FIELD = NumberField(
    "months",
    Text("保存期間（月数）", "Months to keep"),
    max_value=240,
    decimal_places=0,
)
_STATE_NAME = "retention clock"
_MAX_CLOCK_STEP = timedelta(days=45)  # a longer step between two runs counts as a jump
_CATCH_UP_RATE = 2  # trusted days per elapsed day, so that a computer that was off for long catches up
_MIN_PLAUSIBLE_DATE = date(2020, 1, 1)  # an earlier timestamp comes from a reset clock, so its age is unknown


class _RetentionClock(Struct, frozen=True):
    policy: RetentionPolicy
    clock_date: date  # the clock at the last run
    trusted_date: date


def read_retention_policy(store: Store) -> RetentionPolicy | None:
    """Return the policy. On a desk it is the signed one, which no local setting overrides."""
    if membership := read_membership(store.database):
        policy_json = membership.desk.settings.get("retention", "null")
        return None if policy_json == "null" else from_json(policy_json, RetentionPolicy)
    return read_settings(store.database).retention


def set_retention_period(store: Store, supervisor: Supervisor, months: int, today: date) -> None:
    """Set the period on this computer and, on a desk, on every seat. `months` of 0 removes it."""
    validate_signing_computer(store)
    with store.database.transaction():
        store.update_settings(retention=RetentionPolicy(months, today) if months else None)
        publish_changes(store, supervisor, describe_retention_period(months))


def describe_retention_period(months: int) -> Text:
    if not months:
        return Text("見積書の保存期間：無期限", "Estimates are kept forever")
    return Text("見積書の保存期間：{n}か月", "Months for which estimates are kept: {n}").format(n=months)


def calculate_cutoff(months: int, day: date) -> date:
    return add_months_to_date(day.replace(day=1), -months)


def list_expired_numbers(store: Store, cutoff: date) -> set[str]:
    return store.estimates.list_numbers(cutoff) - store.estimates.list_numbers(_MIN_PLAUSIBLE_DATE)


def apply_retention(store: Store, today: date) -> int:
    """Delete and log the expired estimates, and return the count. Call `scrub_deleted_estimates` next."""
    if (policy := read_retention_policy(store)) is None:
        return 0
    with store.database.transaction():
        cutoff = calculate_cutoff(policy.months, min(today, _advance_trusted_date(store, policy, today)))
        if numbers := list_expired_numbers(store, cutoff):
            append_log_record(store.database, "", _describe_expiry(len(numbers), cutoff))
        return store.estimates.remove(numbers) if numbers else 0


def _describe_expiry(count: int, cutoff: date) -> Text:
    return Text("保存期間の経過：{what}", "Retention period: {what}").format(
        what=describe_deletion(count, cutoff)
    )


def _advance_trusted_date(store: Store, policy: RetentionPolicy, today: date) -> date:
    clock = read_state(store.database, _STATE_NAME, _RetentionClock)
    if clock is None or clock.policy != policy:
        clock = _RetentionClock(policy, policy.set_on, policy.set_on)
    step, trusted_date = today - clock.clock_date, clock.trusted_date
    if timedelta() < step <= _MAX_CLOCK_STEP:
        trusted_date = max(trusted_date, min(today, trusted_date + _CATCH_UP_RATE * step))
    write_state(store.database, _STATE_NAME, _RetentionClock(policy, today, trusted_date))
    return trusted_date


def list_expired_tombstones(store: Store) -> set[str]:
    """Return the deleted numbers that are older than the retention period at the last run."""
    if (clock := read_state(store.database, _STATE_NAME, _RetentionClock)) is None:
        return set()
    number_prefix = (
        f"{calculate_cutoff(clock.policy.months, min(clock.clock_date, clock.trusted_date)):%y%m%d}"
    )
    return {number for number in store.estimates.list_deleted_numbers() if number < number_prefix}


def list_overdue_numbers(store: Store) -> set[str]:
    """Return the estimates that have expired by the clock, but not yet by the trusted date.

    Other seats have probably deleted them, so they must not be uploaded again.
    """
    clock = read_state(store.database, _STATE_NAME, _RetentionClock)
    if clock is None or clock.policy != read_retention_policy(store):
        return set()
    return list_expired_numbers(store, calculate_cutoff(clock.policy.months, clock.clock_date))
