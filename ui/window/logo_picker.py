"""The logo picker for printed estimates."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QSize, Qt
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QWidget

from app.core.errors import InputError
from app.core.files import MIB, read_limited_bytes
from app.core.i18n import Text
from ui.widgets import messages
from ui.widgets.file_dialogs import FileType, prompt_open_path
from ui.widgets.icons import decode_image
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, create_row

_MAX_FILE_SIZE = 20 * MIB
_MAX_LOGO_SIZE = QSize(900, 300)  # about 400 dpi when printed
_PREVIEW_SIZE = QSize(130, 40)
_IMAGE_FILES = FileType(Text("画像", "Pictures"), (".png", ".jpg", ".jpeg", ".bmp", ".gif"))


def read_logo(path: Path) -> bytes:
    """Return the image at `path` as an upright PNG, downscaled because saved estimates embed it."""
    image = decode_image(read_limited_bytes(path, _MAX_FILE_SIZE), _MAX_LOGO_SIZE)
    if image.isNull():
        message = Text(
            "{name} を画像として読み込めません。PNG か JPEG を選んでください。",
            "{name} cannot be read as a picture. Choose a PNG or a JPEG.",
        )
        raise InputError("file", message.format(name=path.name))
    png = QBuffer()
    QPixmap.fromImage(image).save(png, "PNG")
    return bytes(png.data().data())


class LogoPicker(QWidget):
    def __init__(self, content: bytes) -> None:
        super().__init__()
        self._preview = Label(role="muted")
        self._remove_button = create_button(
            Text("ロゴを外す", "Remove"), lambda: self._set_content(b""), quiet=True
        )
        choose_button = create_button(Text("画像を選ぶ…", "Choose…"), self._choose_file)
        self.setLayout(create_row(self._preview, STRETCH, choose_button, self._remove_button))
        self._set_content(content)

    def _choose_file(self) -> None:
        with messages.report_errors(self):
            if path := prompt_open_path(self, Text("ロゴ", "Logo"), _IMAGE_FILES):
                self._set_content(read_logo(path))

    def _set_content(self, content: bytes) -> None:
        self.content = content
        self._remove_button.setEnabled(bool(content))
        pixmap = QPixmap()
        if content and pixmap.loadFromData(content):
            smooth = Qt.TransformationMode.SmoothTransformation
            self._preview.setPixmap(pixmap.scaled(_PREVIEW_SIZE, Qt.AspectRatioMode.KeepAspectRatio, smooth))
        else:
            self._preview.set_text(Text("なし", "None"))
