"""The product opens no network connection of its own."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
NETWORK_MODULES = ("socket", "ssl", "http", "urllib.request", "ftplib", "smtplib", "PySide6.QtNetwork")
# Records Python's socket audit events, and whether QtNetwork or the bill reader's libraries are loaded.
AUDIT_SCRIPT = """
import sys
events = []
sys.addaudithook(lambda event, _: event.startswith("socket.") and events.append(event))

from app.storage.store import open_store
from ui import launch
from ui.cli.main import main
from ui.window.page_registry import PAGES

request, pdf = sys.argv[1:]
launch.start_qt()
assert main(["estimate", request, "--save", "--pdf", pdf]) == 0
with open_store() as store:
    window = launch.open_window(store)
    launch.install_extensions(window)
    for page in PAGES:
        window.show_page(page.key)
    window.close()
print(events + [name for name in sys.modules if "QtNetwork" in name or name in ("cv2", "pypdfium2")])
"""
# Records socket events and files opened for writing, while a photo is read.
BILL_AUDIT_SCRIPT = """
import os, sys
from pathlib import Path
from app.tariffs.bundled import load_bundled_catalog

def record_event(event, arguments):
    if event.startswith("socket.") or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        events.append(event)

catalog, events, sys.dont_write_bytecode = load_bundled_catalog(), [], True
sys.addaudithook(record_event)
from app.features.bill_import.reader import read_bill_files

assert all(bill.is_verified for bill in read_bill_files(list(map(Path, sys.argv[1:])), catalog))
print(events + [name for name in sys.modules if name in ("rapidocr", "requests")])
"""


def iter_imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_module_imports_a_network_library():
    sources = [*ROOT.glob("app/**/*.py"), *ROOT.glob("ui/**/*.py")]
    banned = tuple(f"{module}." for module in NETWORK_MODULES)
    assert sources
    assert [
        (path, name) for path in sources for name in iter_imports(path) if f"{name}.".startswith(banned)
    ] == []


def test_saving_printing_and_opening_every_page_touch_no_socket(tmp_path):
    period = {"previous_reading": "2023-05-10", "reading": "2023-06-09", "kwh": 260}
    request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    (tmp_path / "request.json").write_text(json.dumps(request))
    arguments = [sys.executable, "-c", AUDIT_SCRIPT, tmp_path / "request.json", tmp_path / "out.pdf"]
    assert subprocess.check_output(arguments, encoding="utf-8").splitlines()[-1] == "[]"


def test_reading_bills_touches_no_socket_and_writes_no_file():
    paths = [ROOT / "tests" / "data" / "bills" / name for name in ("thermal_slip.jpg", "power_form.pdf")]
    process = subprocess.run(
        [sys.executable, "-c", BILL_AUDIT_SCRIPT, *paths], capture_output=True, check=True
    )
    assert (process.stdout.strip(), process.stderr) == (b"[]", b"")
