"""Search and launch with 100,000 saved estimates."""

import os
import random
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.storage.store import open_store
from tests.app.storage.samples import build_saved_estimate

ESTIMATE_COUNT = 100_000
LAUNCH_COUNT = 11
REQUEST = {
    "plan": "island-lv/lighting-b",
    "contract": {"amperes": 30},
    "periods": [{"previous_reading": "2023-05-10", "reading": "2023-06-09", "kwh": 260}],
}
NAMES = [
    ("佐藤", "サトウ"),
    ("鈴木", "スズキ"),
    ("髙橋", "タカハシ"),
    ("田中", "タナカ"),
    ("渡邊", "ワタナベ"),
]
# Queries with few or no matches are the slowest, because they scan the whole table.
QUERIES = ["", "さ", "ﾀｶﾊｼ", "090-1234", "2025/1/5", "1952", "従量電灯 田中 4821", "2026-02-30", "該当なし"]
LAUNCH_SCRIPT = """
from app.storage.store import open_store
from ui import launch
launch.start_qt()
with open_store() as store:
    window = launch.open_window(store)
    launch.install_extensions(window)
    window.close()
"""


def _generate_estimates(result):
    rng = random.Random(1)
    for index in range(ESTIMATE_COUNT):
        name, kana = rng.choice(NAMES)
        yield build_saved_estimate(
            date(2025, 1, 1) + timedelta(index * 730 // ESTIMATE_COUNT),
            result,
            addressee=f"{name} 太郎",
            kana=f"{kana} タロウ",
            phone=f"090-{rng.randrange(10_000):04}-{rng.randrange(10_000):04}",
            site=f"札幌市中央区北{rng.randrange(30)}条西{rng.randrange(30)}丁目",
        )


def _measure_seconds(function, *arguments, **keywords):
    start = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - start


def _launch_application(data_directory):
    environment = {"TARIFFDESK_DATA_DIR": str(data_directory), "QT_QPA_PLATFORM": "offscreen"}
    subprocess.run(
        [sys.executable, "-c", LAUNCH_SCRIPT], env=os.environ | environment, check=True, capture_output=True
    )


def measure() -> list[tuple[str, str, str]]:
    with TemporaryDirectory() as temp_directory:
        empty_directory, full_directory = Path(temp_directory, "empty"), Path(temp_directory, "full")
        with open_store(full_directory) as store:
            catalog = store.load_catalog()
            store.estimates.add(
                _generate_estimates(calculate_estimate(parse_request(REQUEST, catalog), catalog))
            )
        with open_store(full_directory) as store:
            load_seconds = _measure_seconds(store.estimates.count_locked_estimates)
            slowest = max(
                median(_measure_seconds(store.estimates.search, query, 51) for _ in range(9))
                for query in QUERIES
            )
        for directory in (empty_directory, full_directory):
            _launch_application(directory)
        pairs = [
            (
                _measure_seconds(_launch_application, empty_directory),
                _measure_seconds(_launch_application, full_directory),
            )
            for _ in range(LAUNCH_COUNT)
        ]
        ratio = median(full_seconds / empty_seconds for empty_seconds, full_seconds in pairs)
    return [
        (
            f"search of {ESTIMATE_COUNT:,} saved estimates, slowest query",
            f"{slowest * 1000:.0f} ms",
            "under 100 ms",
        ),
        ("decrypting their search text, in the background", f"{load_seconds:.1f} s", ""),
        (
            f"launch with {ESTIMATE_COUNT:,} saved estimates, against none",
            f"{ratio:.2f} times",
            "at most 1.10 times",
        ),
    ]
