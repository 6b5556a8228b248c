import re

import pytest

from app.storage.store import open_store
from tests.app.sync.samples import lose_data_key
from tests.support import TEST_DATA_DIRECTORY

pytestmark = pytest.mark.usefixtures("quick_hashing")

BILL_REQUEST = {
    "plan": "sample/lighting-b",
    "contract": {"amperes": 30},
    "periods": [{"previous_reading": "2089-04-10", "reading": "2089-05-10", "kwh": 200}],
}


@pytest.fixture
def switch_computer(monkeypatch, tmp_path):
    def set_environment(name, passphrase=""):
        monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / name))
        monkeypatch.setenv("COMPUTERNAME", name)
        monkeypatch.setenv("TARIFFDESK_PASSPHRASE", passphrase)

    return set_environment


@pytest.mark.slow
def test_desk_is_created_joined_and_synced_from_the_command_line(
    run_cli, run_request, switch_computer, tmp_path, pdf_pages
):
    setup_path, sheet_path, pack_path = (tmp_path / name for name in ("set-up", "sheet.pdf", "a.tdpack"))
    (shared_directory := tmp_path / "shared").mkdir()
    switch_computer("supervisor")
    assert "TARIFFDESK_PASSPHRASE" in run_cli("desk", "create", "札幌", setup_path).err
    switch_computer("supervisor", "correct horse")
    creation = run_cli(
        "desk", "create", "札幌", setup_path, "--shared-folder", shared_directory, "--sheet", sheet_path
    )
    assert re.search(r"Recovery code: (\S+)", creation.out)[1] in pdf_pages(sheet_path)[0]
    assert "already signs" in run_cli("desk", "create", "旭川", setup_path).err
    for seat in ("by hand", "by folder"):
        switch_computer(seat)
        assert (
            run_cli("desk", "join", setup_path).out == "This is a seat of the desk “札幌”. Price edition 1.\n"
        )
        assert run_cli("desk", "status").status == 0

    switch_computer("supervisor")
    assert run_cli("pack", "export", pack_path).status == 2
    switch_computer("supervisor", "correct horse")
    assert (
        "Price edition 2" in run_cli("pack", "import", TEST_DATA_DIRECTORY / "packs" / "version-1.tdpack").out
    )
    assert run_cli("pack", "export", pack_path).status == 0
    assert [seat["standing"] for seat in run_cli("desk", "status", "--json").json["seats"]] == [
        "behind",
        "behind",
        "current",
    ]

    for seat, arguments in (("by hand", ("pack", "import", pack_path)), ("by folder", ("desk", "status"))):
        switch_computer(seat)
        assert [run_cli(*arguments).status for _ in range(2)] == [0, 0]
        # 3 × 400 + 120 × 30 + 80 × 40 + 200 × −2 for fuel, and 200 × 5 of levy.
        assert run_request("estimate", BILL_REQUEST).json["total_yen"] == 8600


def test_unsigned_pack_is_rejected_as_a_setup_file(run_cli):
    status, _, err = run_cli("desk", "join", TEST_DATA_DIRECTORY / "packs" / "version-1.tdpack")
    assert (status, "not a desk's set-up file" in err) == (2, True)


@pytest.mark.slow
def test_keys_are_managed_from_the_command_line(run_cli, switch_computer, tmp_path, monkeypatch):
    def run_desk(computer, passphrase, *arguments):
        switch_computer(computer, passphrase)
        result = run_cli("desk", *arguments)
        assert result.status == 0, result.err
        return result

    def read_access():
        seats = run_desk("boss", "", "status", "--json").json["seats"]
        assert all(seat["version"] for seat in seats)
        return {seat["computer"]: seat["access"] for seat in seats}

    (shared_directory := tmp_path / "shared").mkdir()
    setup_path, key_path = tmp_path / "desk.tddesk", tmp_path / "deputy.tdkey"
    creation = run_desk(
        "boss", "correct horse", "create", "札幌", setup_path, "--shared-folder", shared_directory
    )
    for arguments in (("join", setup_path), ("status",)):
        run_desk("lost", "", *arguments)
    assert "0 seats match" in run_cli("desk", "restore-key", "nobody").err
    assert run_desk("boss", "correct horse", "retire", "LOST").out == "Retired: lost\n"
    for arguments in (("join", setup_path), ("status",)):
        run_desk("late", "", *arguments)
    assert read_access() == {"boss": "approved", "lost": "retired", "late": "pending"}
    assert run_desk("boss", "correct horse", "approve").out == "Approved: late\n"

    monkeypatch.setenv("TARIFFDESK_NEW_PASSPHRASE", "deputy's own")
    run_desk("boss", "correct horse", "deputy", "佐藤", key_path)
    run_desk("late", "deputy's own", "open-key", key_path)
    run_desk("late", "deputy's own", "retire")
    assert read_access() == {"boss": "approved", "lost": "retired", "late": "approved"}
    assert "Deputy 佐藤 (" in run_desk("boss", "", "log").out

    with open_store(tmp_path / "boss") as store:
        data_code = lose_data_key(store)
    run_desk("boss", "", "status")
    monkeypatch.setenv("TARIFFDESK_DESK_CODE", re.search(r"Recovery code: (\S+)", creation.out)[1])
    monkeypatch.setenv("TARIFFDESK_NEW_PASSPHRASE", "battery staple")
    run_desk("late", "", "recover")
    assert f"boss: {data_code}" in run_desk("late", "battery staple", "restore-key", "boss").out
    run_desk("boss", "", "status")
    assert run_desk("boss", "", "restore-key").out == "The data key is restored.\n"


@pytest.mark.slow
def test_sharing_code_is_shown_and_entered_from_the_command_line(run_cli, switch_computer, tmp_path):
    for name in ("first", "second"):
        with open_store(tmp_path / name) as store:
            store.update_settings(shared_folder=str(tmp_path), share_estimates=True)
    switch_computer("first")
    code = run_cli("desk", "sharing-code").out.strip()
    switch_computer("second")
    assert "needs the sharing code" in run_cli("desk", "sharing-code").err
    assert run_cli("desk", "sharing-code", "1234").status == 2
    assert run_cli("desk", "sharing-code", code).out == "Estimates are now shared.\n"
