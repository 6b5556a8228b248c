"""Decodes photos and PDFs in memory, within fixed limits. Nothing is written to disk."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from typing import TYPE_CHECKING

from app.core.errors import InputError
from app.core.i18n import Text
from app.features.bill_import.models import BillPage

if TYPE_CHECKING:
    from PIL.Image import Image
    from pypdfium2 import PdfDocument

MAX_PIXEL_COUNT = 64_000_000
_PDF_HEADER_RANGE = 1024
_IMAGE_SIGNATURES = (b"\xff\xd8\xff", b"\x89PNG")
_DAMAGED_MESSAGE = Text(
    "{name} は壊れているため開けません。もう一度保存するか、撮り直してください。",
    "{name} is damaged and cannot be opened. Save it or photograph it again.",
)
_PASSWORD_MESSAGE = Text(
    "{name} はパスワードで保護されています。パスワードなしのPDFに印刷し直してください。",
    "{name} is password-protected. Print it to a PDF without a password.",
)
_PIXEL_LIMIT_MESSAGE = Text(
    "{name} は画素数が多すぎます。上限は{limit}メガピクセルです。",
    "{name} has too many pixels. The limit is {limit} megapixels.",
)
_pdfium_lock = threading.Lock()  # PDFium is not thread-safe


def is_pdf(content: bytes) -> bool:
    return b"%PDF-" in content[:_PDF_HEADER_RANGE]


def is_image(content: bytes) -> bool:
    return content.startswith(_IMAGE_SIGNATURES)


@contextmanager
def open_pdf(page: BillPage) -> Iterator[PdfDocument]:
    """Open the file of `page`. Raise `InputError` if it is damaged or password-protected."""
    import pypdfium2  # deferred, as is Pillow, since pasted text needs neither

    try:
        with _pdfium_lock, closing(pypdfium2.PdfDocument(page.content)) as document:
            yield document
    except pypdfium2.PdfiumError as error:
        is_protected = error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY)
        message = _PASSWORD_MESSAGE if is_protected else _DAMAGED_MESSAGE
        raise InputError("file", message.format(name=page.file_name)) from None


def render_page(page: BillPage, max_side: int) -> Image:
    """Return `page` upright in RGB, with neither side over `max_side` pixels."""
    return decode_page(page, max_side).rotate(90 * page.quarter_turns, expand=True)


def decode_page(page: BillPage, max_side: int) -> Image:
    """Return `page` in RGB as a viewer shows it, before `page.quarter_turns`."""
    if not is_pdf(page.content):
        return _decode_photo(page, max_side)
    with open_pdf(page) as document:
        pdf_page = document[page.index]
        image: Image = (
            pdf_page.render(scale=(max_side - 1) / max(pdf_page.get_size())).to_pil().convert("RGB")
        )
        return image


def _decode_photo(page: BillPage, max_side: int) -> Image:
    from PIL import Image, ImageOps

    limit_message = _PIXEL_LIMIT_MESSAGE.format(name=page.file_name, limit=MAX_PIXEL_COUNT // 1_000_000)
    try:
        with warnings.catch_warnings(action="ignore"):
            photo = Image.open(BytesIO(page.content), formats=("JPEG", "PNG"))
            if photo.width * photo.height > MAX_PIXEL_COUNT:
                raise InputError("file", limit_message)
            photo.draft("RGB", (max_side * 3 // 4, max_side * 3 // 4))
            image = ImageOps.exif_transpose(photo)
            if image.mode.startswith("I"):  # 16-bit greyscale, which `convert` would clip
                image = image.point(lambda value: value / 256)
            if image.has_transparency_data:
                image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
            image = image.convert("RGB")
            image.thumbnail((max_side, max_side))
            return image
    except Image.DecompressionBombError:
        raise InputError("file", limit_message) from None
    except OSError, SyntaxError, ValueError:
        raise InputError("file", _DAMAGED_MESSAGE.format(name=page.file_name)) from None
