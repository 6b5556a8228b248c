import gzip
import hashlib
import json
from datetime import date
from unittest.mock import Mock

import pytest

from app.storage.store import open_store
from app.storage.tariffs.change_log import read_imported_checksums
from app.sync.key_management import set_passphrase
from app.sync.pack_file import MAX_DECOMPRESSED_BYTES, MAX_PACK_BYTES
from tests.app.storage.tariffs.samples import SUPERVISOR, enter_levy, get_levy
from tests.support import TEST_DATA_DIRECTORY

pytestmark = pytest.mark.slow

VERSION_1_PATH = TEST_DATA_DIRECTORY / "packs" / "version-1.tdpack"
VALID_PACK = VERSION_1_PATH.read_bytes()


def build_pack_bytes(content):
    """Wrap `content` in the version 1 format of docs/file-formats.md."""
    body = gzip.compress(content, 1)
    return f"Tariff Desk pack 1\nsha256 {hashlib.sha256(body).hexdigest()} {len(body)}\n".encode() + body


def build_modified_pack(mutate):
    pack = json.loads(gzip.decompress(VALID_PACK.split(b"\n", 2)[2]))
    mutate(pack["entries"])
    return build_pack_bytes(json.dumps(pack).encode())


def flip_bit(offset):
    return VALID_PACK[:offset] + bytes([VALID_PACK[offset] ^ 1]) + VALID_PACK[offset + 1 :]


def get_tiers(entries):
    return entries[0]["revision"]["plans"]["lighting-b"]["rates"][0]["energy"][0]["tiers"]


def read_stored_levy():
    with open_store() as store:
        return get_levy(store, "2089-05")


def test_version_1_pack_still_imports_and_calculates(run_cli, run_request):
    assert "Changes imported: 3." in run_cli("pack", "import", VERSION_1_PATH).out
    period = {"previous_reading": "2089-04-10", "reading": "2089-05-10", "kwh": 200}
    result = run_request(
        "estimate", {"plan": "sample/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    )
    # 3 × 400 + 120 × 30 + 80 × 40 + 200 × −2 for fuel, and 200 × 5 of levy.
    assert result.json["total_yen"] == 8600


def test_a_stored_pack_of_all_the_first_releases_rules_still_opens(run_cli):
    assert run_cli("pack", "import", VERSION_1_PATH.with_stem("version-1-whole")).status == 0
    with open_store() as store:
        added = store.load_catalog().find_revision_by_start("hokkaido/lighting-b", date(2027, 4, 1))
        assert added.plans["lighting-b"].rates[0].basic.price == 600


def test_exported_pack_is_imported_once_into_another_data_directory(run_cli, tmp_path, monkeypatch):
    run_cli("pack", "import", VERSION_1_PATH)
    assert run_cli("pack", "export", tmp_path / "料金").status == 0
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / "second"))
    assert "Changes to import: 3." in run_cli("pack", "import", tmp_path / "料金", "--dry-run").out
    assert read_stored_levy() is None
    assert "Levy, May 2089: — → 5.00 yen/kWh" in run_cli("pack", "import", tmp_path / "料金").out
    assert run_cli("pack", "import", tmp_path / "料金", "--lang", "ja") == (0, "変更はありません。\n", "")


BAD_PACKS = {
    "empty": (lambda: b"", "not a Tariff Desk pack"),
    "another file": (lambda: b"PK\x03\x04" + bytes(500), "not a Tariff Desk pack"),
    "cut in the header": (lambda: VALID_PACK[:40], "truncated"),
    "cut by a byte": (lambda: VALID_PACK[:-1], "truncated"),
    "a byte added": (lambda: VALID_PACK + b"\n", "damaged"),
    "a bit flipped": (lambda: flip_bit(len(VALID_PACK) // 2), "damaged"),
    "line ends converted": (lambda: VALID_PACK.replace(b"\n", b"\r\n"), "damaged"),
    "too new": (lambda: VALID_PACK.replace(b"pack 1", b"pack 4", 1), "newer version"),
    "too large": (lambda: VALID_PACK + bytes(MAX_PACK_BYTES), "too large"),
    "too large unpacked": (
        lambda: build_pack_bytes(b" " * (MAX_DECOMPRESSED_BYTES + 1)),
        "too large: unpacked",
    ),
    "not JSON": (lambda: build_pack_bytes(b"\xff"), "not valid"),
    "an unknown key": (
        lambda: build_modified_pack(lambda entries: entries[0]["revision"].update(rebate=1)),
        "unknown field `rebate`",
    ),
    "a gap in the tiers": (
        lambda: build_modified_pack(lambda entries: get_tiers(entries).pop()),
        "There is a gap",
    ),
    "no number": (
        lambda: build_modified_pack(lambda entries: get_tiers(entries)[0].update(price="sNaN")),
        "up to 120 kWh",
    ),
    "a bad last figure": (
        lambda: build_modified_pack(lambda entries: entries[-1]["figure"].update(month="May")),
        "Enter a month",
    ),
    "an entry twice": (
        lambda: build_modified_pack(lambda entries: entries.append(entries[-1])),
        "there twice",
    ),
}


@pytest.mark.parametrize("defect", BAD_PACKS)
def test_invalid_pack_is_rejected_with_the_reason_and_changes_nothing(run_cli, tmp_path, defect):
    build_content, expected_message = BAD_PACKS[defect]
    (tmp_path / "bad.tdpack").write_bytes(build_content())
    status, out, err = run_cli("pack", "import", tmp_path / "bad.tdpack")
    assert (status, out) == (2, "")
    assert expected_message in err
    with open_store() as store:
        assert (read_imported_checksums(store.database), read_stored_levy()) == (set(), None)


def test_flipped_bit_anywhere_in_the_header_is_detected(run_cli, tmp_path):
    for offset in range(0, 110, 3):
        (tmp_path / "bad.tdpack").write_bytes(flip_bit(offset))
        assert run_cli("pack", "import", tmp_path / "bad.tdpack").status == 2


def test_missing_file_or_directory_is_reported(run_cli, tmp_path):
    for action in ("import", "export"):
        status, _, err = run_cli("pack", action, tmp_path / "nowhere" / "a.tdpack")
        assert status
        assert "does not exist" in err


def test_conflict_is_listed_and_stays_pending_until_resolved(run_cli):
    with open_store() as store:
        enter_levy(store, "4", "2089-05")
    status, _, err = run_cli("pack", "import", VERSION_1_PATH)
    assert (status, read_stored_levy()) == (0, "4")
    assert "Levy, May 2089: 4.00 yen/kWh → 5.00 yen/kWh" in err
    assert run_cli("pack", "import", VERSION_1_PATH, "--clashes", "take").err == ""
    assert read_stored_levy() == "5"


@pytest.mark.usefixtures("quick_hashing")
def test_passphrase_is_required_for_import_but_not_export(run_cli, monkeypatch, tmp_path):
    with open_store() as store:
        set_passphrase(store, SUPERVISOR, "correct horse")
    assert run_cli("pack", "export", tmp_path / "a.tdpack").status == 0
    assert "TARIFFDESK_PASSPHRASE" in run_cli("pack", "import", VERSION_1_PATH).err
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", "wrong horse")
    assert (run_cli("pack", "import", VERSION_1_PATH).status, read_stored_levy()) == (2, None)
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", "correct horse")
    assert (run_cli("pack", "import", VERSION_1_PATH).status, read_stored_levy()) == (0, "5")


@pytest.mark.parametrize(("user_input", "status"), [("correct horse", 0), ("wrong horse", 2), (EOFError, 2)])
@pytest.mark.usefixtures("quick_hashing")
def test_passphrase_is_prompted_for_on_a_terminal(run_cli, monkeypatch, user_input, status):
    with open_store() as store:
        set_passphrase(store, SUPERVISOR, "correct horse")
    monkeypatch.setattr("sys.stdin", Mock(isatty=lambda: True))
    monkeypatch.setattr("getpass.getpass", Mock(side_effect=[user_input]))
    assert (run_cli("pack", "import", VERSION_1_PATH).status, read_stored_levy()) == (
        status,
        None if status else "5",
    )
