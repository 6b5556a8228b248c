"""The registry of record upgrades, shared by the database, packs, estimate files, the autosave and recovery.

A converter takes a record as parsed JSON, which it may modify, and returns it in the next version. It must be
deterministic: a record that is upgraded on two computers, or again from an old file, must come out equal.
"""

from collections.abc import Callable
from typing import Any, Literal

import msgspec

from app.storage.json_codec import from_json, to_json
from app.storage.migrations import estimates, tariffs
from app.storage.migrations.rule_ids import MALFORMED_RECORD_ERRORS, RuleIndex

type RecordType = Literal["entries", "draft", "log record", "rate inputs", "estimate", "autosave"]

# Converters by the version that they produce, in ascending order. Tariff records have the version of the
# pack, and an estimate has that of the estimate file.
_UPGRADES: dict[RecordType, dict[int, Callable[[Any, RuleIndex], Any]]] = {
    "entries": {2: tariffs.upgrade_entries_to_2, 3: tariffs.upgrade_entries_to_3},
    "draft": {2: tariffs.upgrade_draft_to_2, 3: tariffs.upgrade_draft_to_3},
    "log record": {3: tariffs.upgrade_log_record_to_3},
    "rate inputs": {3: tariffs.upgrade_rate_inputs_to_3},
    "estimate": {3: estimates.upgrade_estimate_to_3},
    "autosave": {2: estimates.upgrade_autosave_to_2},
}
# The version of the tariff records and estimates in a database, by its superseded schema version.
RECORD_VERSION_BY_SCHEMA = {1: 1, 2: 1, 3: 2}


def upgrade_record(
    record_type: RecordType,
    record: Any,
    version: int,
    rule_index: RuleIndex,
    target_version: int | None = None,
) -> Any:
    """Return `record`, which is of `version`, in `target_version` or else in the latest version.

    Raise `msgspec.DecodeError` if it is malformed.
    """
    try:
        for new_version, convert in _UPGRADES[record_type].items():
            if version < new_version <= (target_version or new_version):
                record = convert(record, rule_index)
    except MALFORMED_RECORD_ERRORS as error:
        raise msgspec.DecodeError(f"{record_type} of version {version}: {error!r}") from error
    return record


def upgrade_json(
    record_type: RecordType,
    content: bytes | str | msgspec.Raw,
    version: int,
    rule_index: RuleIndex,
    target_version: int | None = None,
) -> bytes:
    """Apply `upgrade_record` to the JSON in `content`."""
    return to_json(
        upgrade_record(record_type, from_json(content, object), version, rule_index, target_version)
    )
