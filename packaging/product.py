"""Constants shared by the PyInstaller spec, the build script and the installer."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]

NAME = "Tariff Desk"
# The names must differ by more than case, which Windows ignores.
GUI_PROGRAM, CLI_PROGRAM = NAME, "tariffdesk"
# An upgrade deletes this directory recursively, so its name must be unique to this program.
CONTENTS_DIRECTORY_NAME = "tariffdesk-files"
NOTICES_FILE_NAME = "THIRD-PARTY-LICENCES.txt"

BUILD_DIRECTORY, DIST_DIRECTORY = ROOT / "build", ROOT / "dist"
PROGRAM_DIRECTORY = DIST_DIRECTORY / "TariffDesk"
ICON_PATH = BUILD_DIRECTORY / "tariffdesk.ico"
