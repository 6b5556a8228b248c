"""The third-party license notices of the frozen program."""

import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.metadata import distribution, packages_distributions
from pathlib import Path

from product import CONTENTS_DIRECTORY_NAME, NAME, ROOT

_LICENSES = ROOT / "packaging" / "licences"
_LICENSE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_PREFACE = f"""{NAME} includes the software and fonts below, each under its own licence.

Qt and Qt for Python (PySide6, shiboken6) are used unchanged under the GNU Lesser General Public
License, version 3. They are separate libraries in the folder {CONTENTS_DIRECTORY_NAME}, and may be replaced
there. Their source is at https://download.qt.io/.
"""


def build_license_notices(modules: Iterable[str]) -> str:
    """Return the licenses of the distributions of `modules`, Python, the font, OCR and the bootloader."""
    providers = packages_distributions()
    names = {name for module in modules for name in providers.get(module.partition(".")[0], ())}
    sections = [
        ("Qt and Qt for Python", [_LICENSES / "LGPL-3.0.txt", _LICENSES / "GPL-3.0.txt"]),
        ("Third-party code in Qt", [_LICENSES / "qt-third-party.txt"]),
        ("BIZ UDGothic", [ROOT / "resources" / "fonts" / "OFL.txt"]),
        (f"Python {sys.version.split()[0]} and its libraries", _find_python_licenses()),
        *map(
            _find_distribution_licenses,
            sorted(names - {"tariffdesk"} | {"pyinstaller", "rapidocr"}, key=str.lower),
        ),
    ]
    return _PREFACE + "".join(chunk for title, files in sections for chunk in _format_section(title, files))


def _find_distribution_licenses(name: str) -> tuple[str, list[Path]]:
    package = distribution(name)
    license_name = package.metadata.get("License-Expression") or package.metadata.get("License") or ""
    license_suffix = f" ({license_name})" if 0 < len(license_name) < 80 else ""
    files = [
        Path(file.locate())
        for file in package.files or ()
        if file.parts[0].endswith(".dist-info") and _LICENSE_FILE.search(str(file))
    ]
    return f"{package.name} {package.version}{license_suffix}", files


def _find_python_licenses() -> list[Path]:
    directories = (Path(sys.base_prefix), Path(sysconfig.get_path("stdlib")))
    files = sorted(file for directory in directories for file in directory.glob("LICENSE*.txt"))
    if not files:
        raise SystemExit(f"Python's licence is not in {sys.base_prefix}")
    return files


def _format_section(title: str, files: list[Path]) -> Iterator[str]:
    yield f"\n{'=' * 78}\n{title}\n{'=' * 78}\n"
    for file in files:
        yield "\n" + file.read_text(encoding="utf-8", errors="replace")
