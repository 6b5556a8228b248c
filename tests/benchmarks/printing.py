"""`quote` of 1,000 sites, written as a PDF and as a workbook."""

import json
import random
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.programs import compare_programs

SITE_COUNT = 1000


def build_site(index, rng):
    periods = [
        {
            "previous_reading": f"2025-{month:02}-10",
            "reading": f"{2025 + month // 12}-{month % 12 + 1:02}-10",
            "kwh": rng.randint(200, 3000),
        }
        for month in range(1, 13)
    ]
    request = {"plan": "hokkaido/lighting-c", "contract": {"kva": rng.randint(6, 49)}, "periods": periods}
    paid_yen = [period["kwh"] * 50 for period in periods]
    return {"name": f"第{index + 1}営業所", "contracts": [{"request": request, "paid_yen": paid_yen}]}


def write_sites(path, site_count):
    rng = random.Random(1)
    path.write_text(json.dumps({"sites": [build_site(index, rng) for index in range(site_count)]}))
    return path


@cache
def time_quote(program, path, option):
    options = ["--save"] if option == "save" else [f"--{option}", path.with_name(f"{program.name}.{option}")]
    # The warm-up seeds the database, compiles bytecode and builds matplotlib's font cache.
    program.time_command(path.parent, ["quote", write_sites(path.with_name("warm-up.json"), 1), *options])
    return program.time_command(path.parent, ["quote", path, *options])


def time_pdf_step(program, path):
    return time_quote(program, path, "pdf") - time_quote(program, path, "save")


def measure():
    with TemporaryDirectory() as directory:
        path = write_sites(Path(directory, "sites.json"), SITE_COUNT)
        description = (
            f"a PDF of {SITE_COUNT:,} sites with twelve bills each: `quote --pdf` less `quote --save`"
        )
        yield description, compare_programs(time_pdf_step, path), "3 × as fast"
        for option, target in (("pdf", ""), ("xlsx", "at least as fast")):
            yield (
                f"`quote --{option}` of those sites, start to exit",
                compare_programs(time_quote, path, option),
                target,
            )
