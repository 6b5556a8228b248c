"""Nothing clips at a scale factor of 1.5. Qt reads it at startup, so each scan is a subprocess."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCAN_MODULE = Path(__file__).with_name("scaling_scan.py")


@pytest.mark.parametrize("language", ["ja", "en"])
@pytest.mark.parametrize(
    "test_name",
    [
        "test_no_page_clips[{}-home]",
        "test_no_page_clips[{}-factory]",
        "test_no_menu_or_import_dialog_clips[{}]",
        "test_no_supervisor_screen_clips[{}]",
        "test_wide_grids_fit_the_large_window[{}]",
    ],
)
def test_nothing_clips(test_name, language):
    node_id = f"{SCAN_MODULE}::{test_name.format(language)}"
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-n0", "-vv", "--tb=short", node_id],
        env=os.environ | {"QT_SCALE_FACTOR": "1.5"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    assert result.returncode == 0, result.stdout
