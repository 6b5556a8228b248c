import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.app.storage.samples import find_files_containing
from ui.window.recovery import error_log

PLANS_COMMAND = [sys.executable, "-c", "from ui.cli.main import main; exit(main(['plans', '--lang', 'en']))"]


@pytest.fixture
def run_with_error(monkeypatch, run_cli):
    def run_command(error):
        def raise_error(_):
            raise error

        monkeypatch.setattr("ui.cli.plans.run", raise_error)
        return run_cli("plans")

    return run_command


def test_a_bug_gets_a_message_and_a_log_but_no_traceback_or_personal_detail(run_with_error, data_dir):
    status, _, stderr = run_with_error(KeyError("髙﨑"))
    assert status == 1
    assert stderr.count("\n") == 1
    assert "unexpected error (KeyError)" in stderr
    assert find_files_containing(data_dir, "KeyError") == ["errors.log"]
    assert find_files_containing(data_dir, "髙﨑") == []


def test_error_log_is_rotated(run_with_error, data_dir, monkeypatch):
    monkeypatch.setattr(error_log, "MAX_LOG_BYTES", 1)
    for error in (KeyError(), IndexError(), TypeError()):
        run_with_error(error)
    files_by_error = [
        find_files_containing(data_dir, kind) for kind in ("KeyError", "IndexError", "TypeError")
    ]
    assert files_by_error == [[], ["errors.old.log"], ["errors.log"]]


def test_unwritable_log_does_not_raise_a_second_error(run_with_error, data_dir):
    data_dir.touch()
    assert "could not be written" in run_with_error(KeyError()).err


def test_ctrl_c_ends_quietly(run_with_error):
    assert run_with_error(KeyboardInterrupt()) == (130, "", "")


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    process = subprocess.run(PLANS_COMMAND, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (process.returncode, process.stderr) == (1, b"")


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_to_a_full_disk_is_named():
    with Path("/dev/full").open("w") as full:
        process = subprocess.run(PLANS_COMMAND, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (process.returncode, process.stderr) == (
        1,
        "tariffdesk: Cannot write the output. The disk is full.\n",
    )


def test_json_in_a_pipe_reads_the_same_as_shift_jis(run_cli):
    piped = run_cli("plans", "--json", "--lang", "ja").out.encode()
    assert "従量電灯B" in str(json.loads(piped.decode("cp932")))
