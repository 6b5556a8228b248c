"""Builds the program into dist/, and on Windows also the installer and the portable zip.

uv run --python 3.14 --group package python packaging/build.py
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import product
from product import BUILD_DIRECTORY, DIST_DIRECTORY, PROGRAM_DIRECTORY, ROOT, VERSION

from app.storage.directories import PORTABLE_MARKER

MIB = 1024 * 1024
MAX_INSTALLED_MIB = 300
_PORTABLE_NOTE = """\
このファイルがあると、Tariff Desk はデータをとなりの data フォルダーに保存します。
While this file is here, Tariff Desk keeps its data in the folder "data" beside it.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["program", "packages"], help="one step, for the build under Wine")
    step = parser.parse_args().only
    builds_packages = step == "packages" or (step is None and sys.platform == "win32")
    makensis = find_makensis() if builds_packages else None  # fail before the slow step
    if step != "packages":
        build_program()
    size_mib = sum(file.stat().st_size for file in list_program_files()) / MIB
    print(f"{PROGRAM_DIRECTORY}: {size_mib:.1f} MiB")
    if makensis:
        if size_mib >= MAX_INSTALLED_MIB:
            sys.exit(f"The program must stay under {MAX_INSTALLED_MIB} MiB: see packaging/contents.py.")
        for package in (build_installer(makensis), build_portable_zip()):
            print(f"{package}: {package.stat().st_size / MIB:.1f} MiB")


def find_makensis() -> str:
    default_directory = Path(os.environ.get("PROGRAMFILES(X86)", ""), "NSIS")
    executable = shutil.which("makensis") or shutil.which("makensis", path=default_directory)
    return executable or sys.exit("The installer needs NSIS 3. Get it with: winget install NSIS.NSIS")


def list_program_files() -> list[Path]:
    return sorted(file for file in PROGRAM_DIRECTORY.rglob("*") if file.is_file() and not file.is_symlink())


def build_program() -> None:
    options = [
        "--noconfirm",
        "--clean",
        "--log-level=WARN",
        f"--distpath={DIST_DIRECTORY}",
        f"--workpath={BUILD_DIRECTORY}",
    ]
    run_command(sys.executable, "-m", "PyInstaller", *options, ROOT / "packaging" / "tariffdesk.spec")


def build_installer(makensis: str) -> Path:
    installer = DIST_DIRECTORY / f"TariffDesk-{VERSION}-setup.exe"
    shared_names = (
        "NAME",
        "VERSION",
        "GUI_PROGRAM",
        "CLI_PROGRAM",
        "CONTENTS_DIRECTORY_NAME",
        "NOTICES_FILE_NAME",
        "PROGRAM_DIRECTORY",
        "ICON_PATH",
    )
    defines = {name: getattr(product, name) for name in shared_names} | {
        "OUTPUT_PATH": installer,
        # NSIS for Windows builds only 32-bit installers, which a 64-bit Wine cannot run.
        "TARGET": "x86-unicode" if sys.platform == "win32" else "amd64-unicode",
    }
    options = [f"-D{name}={value}" for name, value in defines.items()]
    run_command(
        makensis, "-V2", "-WX", "-INPUTCHARSET", "UTF8", *options, ROOT / "packaging" / "installer.nsi"
    )
    return installer


def build_portable_zip() -> Path:
    path = DIST_DIRECTORY / f"TariffDesk-{VERSION}-portable.zip"
    with ZipFile(path, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in list_program_files():
            archive.write(file, file.relative_to(DIST_DIRECTORY))
        archive.writestr(f"{PROGRAM_DIRECTORY.name}/{PORTABLE_MARKER}", _PORTABLE_NOTE.encode("utf-8-sig"))
    return path


def run_command(*command: str | Path) -> None:
    if status := subprocess.run(command, stdin=subprocess.DEVNULL, check=False).returncode:
        sys.exit(status)


if __name__ == "__main__":
    main()
