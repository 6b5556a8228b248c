"""The icon and version resource of the Windows executables."""

from PIL import Image
from product import ICON_PATH, NAME, ROOT, VERSION
from PyInstaller.utils.win32 import versioninfo
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

_ICON_SIZES = (16, 20, 24, 32, 48, 64, 256)
_ENGLISH, _UNICODE = 0x0409, 0x04B0


def write_icon() -> str:
    max_size = max(_ICON_SIZES)
    image = QImage(max_size, max_size, QImage.Format.Format_RGBA8888)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(str(ROOT / "resources" / "icons" / "app.svg")).render(painter)
    ICON_PATH.parent.mkdir(exist_ok=True)
    pil_image = Image.frombytes("RGBA", (max_size, max_size), bytes(image.constBits()))
    pil_image.save(ICON_PATH, sizes=[(size, size) for size in _ICON_SIZES])
    return str(ICON_PATH)


def build_version_resource(program: str) -> versioninfo.VSVersionInfo:
    numbers = (*map(int, VERSION.split(".")), 0)
    properties = {
        "FileDescription": NAME,
        "FileVersion": VERSION,
        "OriginalFilename": f"{program}.exe",
        "ProductName": NAME,
        "ProductVersion": VERSION,
    }
    strings = [versioninfo.StringStruct(name, value) for name, value in properties.items()]
    return versioninfo.VSVersionInfo(
        ffi=versioninfo.FixedFileInfo(filevers=numbers, prodvers=numbers),
        kids=[
            versioninfo.StringFileInfo([versioninfo.StringTable(f"{_ENGLISH:04X}{_UNICODE:04X}", strings)]),
            versioninfo.VarFileInfo([versioninfo.VarStruct("Translation", [_ENGLISH, _UNICODE])]),
        ],
    )
