"""Selects the modules and files of the frozen program."""

import re
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path, PurePath

from product import BUILD_DIRECTORY, ROOT, VERSION
from PyInstaller.depend.bindepend import get_imports
from PyInstaller.utils.hooks import collect_submodules

# A PyInstaller TOC entry: destination, source and type code.
TocEntry = tuple[str, str, str]

_UNUSED_MODULES = """
    _pytest hypothesis mypy pandas pip pkg_resources psutil pytest rapidocr setuptools yaml
    curses pydoc_data readline ssl tkinter
    matplotlib.pyplot matplotlib.backends.backend_pdf matplotlib.backends.backend_pgf
    matplotlib.backends.backend_ps matplotlib.backends.backend_svg numpy.f2py numpy.testing
    PIL._avif PIL._imagingcms PIL._imagingft PIL._imagingtk PIL._webp PIL.ImageQt PIL.ImageTk
"""
_USED_PLUGINS = re.compile(
    r"platforms/(lib)?q(windows|xcb|offscreen)\.|imageformats/(lib)?q(gif|ico|jpeg|svg)\."
    r"|platforminputcontexts/lib(compose|ibus)|iconengines/|printsupport/|styles/"
)
_UNUSED_FILES = re.compile(
    r"opengl32sw\.dll$|PySide6/.*translations/(?!qtbase_ja\.qm)"
    r"|mpl-data/(images|sample_data|plot_directive|fonts/afm|fonts/pdfcorefonts)/"
    r"|mpl-data/fonts/ttf/(?!DejaVuSans\.ttf|LastResort|LICENSE)"
    r"|opencv_videoio_ffmpeg|cv2/data/.*\.xml$"
    # Windows 10 and later provide these, and ignore a bundled copy.
    r"|api-ms-win-.*\.dll$|ucrtbase\.dll$"
)
# Qt's DLLs and, on Linux, every shared library that is linked to: not plugins, libpython or libpdfium.
_LINKED_LIBRARY = re.compile(r"(?!.*/plugins/)(.*/)?(Qt6\w+\.dll|lib(?!python|pdfium)[^/]+\.so[.\d]*)")


def list_project_modules() -> list[str]:
    """Return every project module: PyInstaller cannot detect commands and pages imported by name."""
    module_paths = (source.relative_to(ROOT).with_suffix("").parts for source in _list_source_files())
    return [".".join(module_path).removesuffix(".__init__") for module_path in module_paths]


def list_keyring_modules() -> list[str]:
    """Return the Windows backend and its bindings, which `win32ctypes` imports by name."""
    if sys.platform != "win32":
        return []  # PyInstaller's own hook collects the other backends
    return ["keyring.backends.Windows", *collect_submodules("win32ctypes", lambda name: ".tests" not in name)]


def list_resource_files() -> list[tuple[str, str]]:
    files = (path for path in (ROOT / "resources").rglob("*") if path.suffix not in (".py", ".pyc"))
    return [(str(path), str(path.parent.relative_to(ROOT))) for path in files if path.is_file()]


def list_ocr_models() -> list[tuple[str, str]]:
    """Return the detector and the recognizer. The reader finds them in `rapidocr`, whose code is excluded."""
    models = Path(find_spec("rapidocr").origin).with_name("models").glob("PP-OCR*.onnx")
    return [(str(path), "rapidocr/models") for path in models]


def write_project_metadata() -> tuple[str, str]:
    """Write minimal metadata, so that the error log has the version even if the project is not installed."""
    file = BUILD_DIRECTORY / "METADATA"
    file.parent.mkdir(exist_ok=True)
    file.write_text(f"Metadata-Version: 2.1\nName: tariffdesk\nVersion: {VERSION}\n", encoding="utf-8")
    return str(file), f"tariffdesk-{VERSION}.dist-info"


def list_unused_modules() -> list[str]:
    """Return the modules to exclude, including each Qt module that the source does not mention."""
    source = "".join(path.read_text(encoding="utf-8") for path in _list_source_files())
    pyside_directory = Path(find_spec("PySide6").origin).parent
    qt_modules = (f"PySide6.{stub.stem}" for stub in pyside_directory.glob("Qt*.pyi"))
    return _UNUSED_MODULES.split() + [name for name in qt_modules if name not in source]


def prefer_interpreter_libraries(binaries: list[TocEntry]) -> list[TocEntry]:
    """Return `binaries` with the interpreter's own copy of each library that has one.

    PyInstaller keeps one library per name. It may select the system's `libexpat`, which Qt links to, over
    the newer one that `pyexpat` requires.
    """
    library_directory = Path(sysconfig.get_config_var("LIBDIR"))
    entries = []
    for destination, source, type_code in binaries:
        own_copy = library_directory / destination
        is_replaced = type_code == "BINARY" and own_copy.is_file()
        entries.append((destination, str(own_copy) if is_replaced else source, type_code))
    return entries


def remove_unused_files(entries: list[TocEntry]) -> list[TocEntry]:
    """Return `entries` without unused data and plugins, or the libraries that only they link to."""
    retained = [entry for entry in entries if _is_used(PurePath(entry[0]).as_posix())]
    binaries = [entry for entry in retained if entry[2] in ("BINARY", "EXTENSION")]
    unreached = {_get_file_name(entry): entry for entry in binaries if _is_linked_library(entry)}
    unvisited = [entry for entry in binaries if not _is_linked_library(entry)]
    while unvisited:
        linked = {PurePath(name).name.lower() for name, _ in get_imports(unvisited.pop()[1])}
        unvisited += [unreached.pop(name) for name in linked & unreached.keys()]
    return [entry for entry in retained if _get_file_name(entry) not in unreached]


def _list_source_files() -> list[Path]:
    return sorted(
        source for package in ("app", "ui", "resources") for source in (ROOT / package).rglob("*.py")
    )


def _is_used(destination: str) -> bool:
    if destination.startswith("PySide6/") and "/plugins/" in destination:
        return bool(_USED_PLUGINS.search(destination))
    return not _UNUSED_FILES.search(destination)


def _get_file_name(entry: TocEntry) -> str:
    return PurePath(entry[0]).name.lower()


def _is_linked_library(entry: TocEntry) -> bool:
    return bool(_LINKED_LIBRARY.fullmatch(PurePath(entry[0]).as_posix()))
