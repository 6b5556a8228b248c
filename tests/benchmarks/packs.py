"""`pack import` of 500 new revisions."""

import gzip
import hashlib
import json
import re
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from tests.benchmarks.programs import compare_programs

REVISION_COUNT = 500


def build_successor(revision, index):
    """Return a copy of the raw `revision` with a later start date, in which every price differs."""
    content = re.sub(
        r'"price": "([0-9]+)[.0-9]*"',
        lambda match: f'"price": "{int(match[1]) + index // 100}.{index % 100:02}"',
        json.dumps(revision),
    )
    cleared_dates = dict.fromkeys(["confirmed_until", "replaced_from", "replaced_from_bill"])
    return json.loads(content) | cleared_dates | {"start": str(date(2030, 1, 1) + timedelta(index))}


def write_successors(path, terms):
    """Replace the entries of the exported pack at `path`, keeping the format version of its exporter."""
    version_line, _, body = path.read_bytes().split(b"\n", 2)
    pack = json.loads(gzip.decompress(body))
    revisions = [entry["revision"] for entry in pack["entries"] if "revision" in entry]
    latest = [revision for revision in revisions if revision["terms"] == terms][-1]
    pack["entries"] = [
        {"id": uuid4().hex, "at": pack["made_at"], "revision": build_successor(latest, index)}
        for index in range(REVISION_COUNT)
    ]
    body = gzip.compress(json.dumps(pack, ensure_ascii=False, separators=",:").encode(), 6)
    checksum_line = f"sha256 {hashlib.sha256(body).hexdigest()} {len(body)}".encode()
    path.write_bytes(b"\n".join([version_line, checksum_line, body]))


def measure_import(program, directory, terms):
    path = directory / f"{program.name}.tdpack"
    program.time_command(directory, ["pack", "export", path], data_name=terms)
    write_successors(path, terms)
    return program.time_command(directory, ["pack", "import", path], data_name=terms)


def measure():
    with TemporaryDirectory() as directory:
        for description, terms, target in (
            ("the largest terms", "island-lv", "5 × as fast"),
            ("household terms", "hokkaido", ""),
        ):
            yield (
                f"`pack import` of {REVISION_COUNT} revisions of {description}, every price changed",
                compare_programs(measure_import, Path(directory), terms),
                target,
            )
