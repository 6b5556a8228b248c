import json
import os
import sys
from collections import namedtuple
from functools import lru_cache

import pytest
from hypothesis import HealthCheck, settings

from ui.cli.main import main
from ui.language import set_language

os.environ["QT_QPA_PLATFORM"] = "offscreen"
CACHED_FUNCTION_TYPE = type(lru_cache(print))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


class CliResult(namedtuple("Outcome", "status out err")):
    @property
    def json(self):
        return json.loads(self.out)


def pytest_itemcollected(item):
    if item.path.parent.name == "journeys":
        item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True, scope="session")
def _key_isolation(tmp_path_factory):
    """Isolate all tests and their subprocesses from the user's credential store and keys."""
    os.environ["TARIFFDESK_KEY_DIR"] = str(tmp_path_factory.mktemp("keys"))


@pytest.fixture(autouse=True)
def data_dir(tmp_path, monkeypatch):
    """Isolate each test from the user's data directory and the system language."""
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / "data"))
    set_language("en")
    return tmp_path / "data"


@pytest.fixture(autouse=True, scope="module")
def _cache_cleanup():
    """Clear bounded caches, which retain each test's catalog and slow the garbage collector."""
    yield
    for module in [module for name, module in sys.modules.items() if name.startswith(("app.", "ui."))]:
        for member in list(vars(module).values()):
            if isinstance(member, CACHED_FUNCTION_TYPE) and member.cache_parameters()["maxsize"]:
                member.cache_clear()


@pytest.fixture(scope="session")
def catalog():
    """The bundled tariffs and monthly rates."""
    from app.tariffs.bundled import load_bundled_catalog

    return load_bundled_catalog()


@pytest.fixture(scope="session")
def november_catalog():
    """The bundled tariffs, with fuel prices that end at the November 2026 bill.

    Tests of assumed monthly rates use it, so that bundling another month does not affect them.
    """
    from app.tariffs.bundled import load_bundled_catalog
    from app.tariffs.catalog import Catalog
    from app.tariffs.monthly_rates import MonthlyRates

    bundled = load_bundled_catalog()
    return Catalog(bundled.revisions, MonthlyRates(filter(is_known_in_november, bundled.monthly_rates)))


@pytest.fixture
def november_database(monkeypatch):
    """Seed each new database with the monthly rates of `november_catalog`."""
    from app.storage.tariffs import seeding

    entries = tuple(
        entry
        for entry in seeding.load_bundled_entries()
        if not entry.monthly_rate or is_known_in_november(entry.monthly_rate)
    )
    monkeypatch.setattr(seeding, "load_bundled_entries", lambda: entries)


def is_known_in_november(monthly_rate):
    last_months = {"levy": "2027-04", "subsidy/low": "2027-03", "subsidy/high": "2027-03"}
    return monthly_rate.month <= last_months.get(monthly_rate.series, "2026-11")


@pytest.fixture
def run_cli(capsys):
    """Return a function that runs the CLI: `run_cli("plans", "--json").json`."""

    def run_main(*arguments):
        status = main([str(argument) for argument in arguments])
        return CliResult(status, *capsys.readouterr())

    return run_main


@pytest.fixture
def run_request(run_cli, tmp_path):
    """Return a function that runs a command on a JSON request: `run_request("estimate", request)`."""

    def run_with_json(command_name, request, *options):
        path = tmp_path / "request.json"
        path.write_text(json.dumps(request), encoding="utf-8")
        return run_cli(command_name, path, "--json", *options)

    return run_with_json


@pytest.fixture
def pdf_pages():
    """Return a function that extracts the text of each page of a PDF: `pdf_pages(path)[0]`."""
    from pypdf import PdfReader

    return lambda path: [page.extract_text() for page in PdfReader(path).pages]


@pytest.fixture
def quick_hashing(monkeypatch):
    """Lower the cost of the passphrase hash, which is slow by design and has its own test."""
    monkeypatch.setattr("app.storage.encryption.passphrase._SCRYPT_PARAMETERS", {"n": 16, "r": 1, "p": 1})
