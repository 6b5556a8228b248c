# The PyInstaller spec for Windows and Linux: one directory, with the GUI and CLI executables.
# One-file mode and UPX are off: both slow startup and cause antivirus false positives.

import sys
from pathlib import Path

sys.path.insert(0, SPECPATH)

import contents
import notices
import product

analysis = Analysis(
    [str(Path(SPECPATH, "start.py"))],
    pathex=[str(product.ROOT)],
    hiddenimports=[
        *contents.list_project_modules(),
        "_cffi_backend",  # which PyNaCl loads from C
        *contents.list_keyring_modules(),
    ],
    datas=[*contents.list_resource_files(), *contents.list_ocr_models(), contents.write_project_metadata()],
    excludes=contents.list_unused_modules(),
    hooksconfig={"matplotlib": {"backends": "Agg"}},
)
# This runtime hook sets MPLCONFIGDIR to a new temporary directory. The application sets a persistent one.
scripts = [script for script in analysis.scripts if script[0] != "pyi_rth_mplconfig"]
archive = PYZ(analysis.pure)


def build_executable(name, console):
    windows_options = {}
    if sys.platform == "win32":
        import branding

        windows_options = {"icon": branding.write_icon(), "version": branding.build_version_resource(name)}
    return EXE(
        archive,
        scripts,
        name=name,
        console=console,
        exclude_binaries=True,
        contents_directory=product.CONTENTS_DIRECTORY_NAME,
        upx=False,
        **windows_options,
    )


distribution = COLLECT(
    build_executable(product.GUI_PROGRAM, console=False),
    build_executable(product.CLI_PROGRAM, console=True),
    contents.remove_unused_files(contents.prefer_interpreter_libraries(analysis.binaries) + analysis.datas),
    name=product.PROGRAM_DIRECTORY.name,
    upx=False,
)
license_notices = notices.build_license_notices(name for name, _, _ in analysis.pure)
Path(distribution.name, product.NOTICES_FILE_NAME).write_text(license_notices, encoding="utf-8")
