import json
import re
from datetime import date

import pytest

from app.core.errors import InputError
from app.storage import saved_estimates
from app.storage.estimates import estimate_file
from app.storage.saved_estimates import export_estimates, import_estimates
from tests.app.storage.samples import build_saved_estimate

DAY = date(2026, 12, 24)
FIRST, SECOND = (
    build_saved_estimate(DAY, addressee="髙﨑", logo=b"logo"),
    build_saved_estimate(DAY, logo=b"logo"),
)


@pytest.fixture
def export_path(store, tmp_path):
    store.estimates.add([FIRST, SECOND])
    export_estimates(store, [FIRST.number, SECOND.number], tmp_path / "見積書.json")
    return tmp_path / "見積書.json"


def test_import_reproduces_the_estimates_and_is_idempotent(export_path, other_store):
    assert import_estimates(other_store, export_path) == {"added": 2}
    assert other_store.estimates.get(FIRST.number) == FIRST
    assert import_estimates(other_store, export_path) == {"present": 2}
    assert len(json.loads(export_path.read_bytes())["logos"]) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_a_file_saved_again_by_notepad_still_imports(export_path, other_store, encoding):
    export_path.write_bytes(
        (export_path.read_text("utf-8").replace(',"', ',\r\n "') + "\r\n").encode(encoding)
    )
    import_estimates(other_store, export_path)
    assert other_store.estimates.get(FIRST.number) == FIRST


def test_another_estimate_with_the_same_number_is_reported_and_never_overwrites(export_path, other_store):
    other_store.estimates.add([build_saved_estimate(DAY, number=FIRST.number, addressee="ours")])
    assert import_estimates(other_store, export_path) == {"clash": 1, "added": 1}
    assert other_store.estimates.get(FIRST.number).letterhead.addressee == "ours"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":3', '"version":4', "newer version"),
        ("tariffdesk-estimates", "tariffdesk-pack", "not a Tariff Desk estimate file"),
        ('"logos":', "", "not a Tariff Desk estimate file"),
        ('"case":{}', '"case":{"a":' + "[" * 9999 + "]" * 9999 + "}", "damaged"),
        ("bG9nbw==", "bG9nbx8=", "Estimate 1 of"),
        ('"amount":1023.00', '"amount":1024.00', "Estimate 2 of"),
        ('"amount":1023.00', '"amount":"NaN"', "Estimate 2 of"),
        ('"quantity":100', '"quantity":1e999999', "Estimate 2 of"),
        ('"2023-06"', '"soon"', "Estimate 2 of"),
        ('"saved_at":"2026', '"saved_at":"0001', "Estimate 2 of"),
        ('"kind":"estimate"', '"kind":"poem"', "Estimate 2 of"),
        (SECOND.number, "../elsewhere", "Estimate 2 of"),
    ],
    ids=lambda value: re.sub("[0-9]{6}-.*", "number", value[:24]),
)
def test_corrupt_file_is_rejected_entirely(export_path, other_store, old, new, message):
    export_path.write_text(new.join(export_path.read_text("utf-8").rsplit(old, 1)), "utf-8")
    with pytest.raises(InputError, match=message):
        import_estimates(other_store, export_path)
    assert other_store.estimates.list_numbers() == set()


def test_no_file_is_written_or_read_beyond_the_limit(export_path, store, monkeypatch):
    for module in (estimate_file, saved_estimates):
        monkeypatch.setattr(module, "MAX_ESTIMATE_FILE_BYTES", 100)
    with pytest.raises(InputError, match="too large"):
        import_estimates(store, export_path)
    with pytest.raises(InputError, match="Export fewer"):
        export_estimates(store, [FIRST.number], export_path)


def test_a_file_with_its_keys_in_another_order_holds_the_same_estimates(export_path, store):
    export_path.write_text(json.dumps(json.loads(export_path.read_bytes()), sort_keys=True))
    assert import_estimates(store, export_path) == {"present": 2}


def test_estimate_saved_with_an_incorrect_clock_can_be_transferred(store, other_store, tmp_path):
    store.estimates.add([build_saved_estimate(date(1980, 1, 1))])
    export_estimates(store, store.estimates.list_numbers(), tmp_path / "estimates.json")
    assert import_estimates(other_store, tmp_path / "estimates.json") == {"added": 1}
