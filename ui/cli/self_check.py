"""`tariffdesk self-check`: verifies an installation, using a temporary data directory."""

import argparse
import secrets
import time
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from PySide6.QtCore import QEvent, QEventLoop
from PySide6.QtWidgets import QApplication

from app.core.errors import ResourceError
from app.core.formatting import format_yen
from app.core.i18n import Text
from app.core.parallel import can_start_worker
from app.features.bill_import.models import BillPage
from app.features.bill_import.ocr import recognize_page
from app.features.bill_import.page_images import decode_page
from app.reports.estimate import build_estimate_report
from app.reports.letterhead import Letterhead
from app.storage.encryption.cipher import generate_recovery_code
from app.storage.encryption.secret_store import (
    delete_secret,
    get_key_directory,
    read_secret,
    use_key_directory,
    write_secret,
)
from app.storage.store import Store, open_store
from app.sync.enrollment import create_desk, join_desk, read_setup_file
from app.sync.pack_file import read_pack_header
from app.sync.supervisor import sign_in
from ui.language import tr
from ui.launch import open_window, start_qt
from ui.pages.estimate.page import EstimatePage
from ui.printing.document import PrintDocument
from ui.printing.pdf import write_pdf
from ui.window.extensions import install_extensions
from ui.window.main_window import MainWindow
from ui.window.page_registry import PAGES

_SAMPLE_KWH = "230"
_PHOTO_SIDE = 1000
_CHART_TIMEOUT_SECONDS = 120  # the first chart on a machine also builds the font cache
_FAILED_MESSAGE = Text("自己診断に失敗しました：{step}", "The self-check failed at: {step}")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add nothing: the command takes no arguments."""


def run(arguments: argparse.Namespace) -> int:
    start_qt()
    with (
        TemporaryDirectory(ignore_cleanup_errors=True) as temp_directory,
        use_key_directory(Path(temp_directory) / "secrets"),  # leaves no key in the user's store
        open_store(Path(temp_directory)) as store,
    ):
        window = open_window(store)
        try:
            install_extensions(window)
            _check_window(window, Path(temp_directory) / "estimate.pdf")
        finally:
            window.close()
            window.deleteLater()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        _check_signing(store, Path(temp_directory))
    _check_secret_store()
    _report_step(Text("並列計算", "parallel work"), can_start_worker())
    return 0


def _check_secret_store() -> None:
    """Store, read and delete a key. The step's name says where it was stored."""
    name, code = f"self-check-{secrets.token_hex(4)}", generate_recovery_code()
    write_secret(name, code)
    if (get_key_directory() / name).exists():
        step = Text("暗号化の鍵（設定フォルダー）", "encryption key (configuration folder)")
    else:
        step = Text("暗号化の鍵（システムの保管場所）", "encryption key (system store)")
    stored_code = read_secret(name)
    delete_secret(name)
    _report_step(step, stored_code == code)


def _check_signing(store: Store, temp_directory: Path) -> None:
    """Create and join a desk, and check that a setup file with an altered edition is rejected."""
    path = temp_directory / "desk.tddesk"
    create_desk(store, sign_in(store), "self-check", generate_recovery_code(), path)
    with open_store(temp_directory / "seat") as seat:
        join_desk(seat, sign_in(seat), read_setup_file(path))
        has_same_terms = seat.load_catalog().terms == store.load_catalog().terms
    path.write_bytes(path.read_bytes().replace(b"\nedition 1 ", b"\nedition 2 ", 1))
    _report_step(Text("署名", "signing"), has_same_terms and read_pack_header(path) is None)


def _check_window(window: MainWindow, pdf: Path) -> None:
    for entry in reversed(PAGES):
        window.show_page(entry.key)
    page = window.get_current_page()
    assert isinstance(page, EstimatePage)
    _report_step(Text("ウィンドウ", "window"), window.isVisible())

    window.context.case.request.periods[0].kwh = _SAMPLE_KWH
    window.context.calls.mark_modified()
    result = page.result
    _report_step(
        Text("試算", "estimate"),
        result and page.result_view.headline.value_label.text() == tr(format_yen(result.total_yen)),
    )
    assert result is not None

    chart = page.result_view.chart
    assert chart is not None
    deadline = time.monotonic() + _CHART_TIMEOUT_SECONDS
    while chart.rendered_chart is None and time.monotonic() < deadline:
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
        time.sleep(0.01)
    _report_step(Text("グラフ", "chart"), chart.rendered_chart)

    write_pdf(PrintDocument(build_estimate_report(result), Letterhead()), pdf)
    _report_step(Text("PDF", "PDF"), pdf.read_bytes().startswith(b"%PDF"))
    _check_photo_reading(pdf, result.total_yen)


def _check_photo_reading(pdf: Path, total_yen: int) -> None:
    """Save the top of the printed estimate as a JPEG photo, and check that `total_yen` is read from it."""
    image, jpeg = decode_page(BillPage(pdf.name, content=pdf.read_bytes()), _PHOTO_SIDE), BytesIO()
    image.crop((0, 0, image.width, image.height // 4)).save(jpeg, "JPEG")
    photo = decode_page(BillPage("photo.jpg", content=jpeg.getvalue()), _PHOTO_SIDE)
    runs, _ = recognize_page(photo, lambda fraction: None)
    characters = (glyph.character for text_run in runs for glyph in text_run.glyphs)
    digits = "".join(filter(str.isdecimal, characters))
    _report_step(Text("写真の読み取り", "reading a photo"), str(total_yen) in digits)


def _report_step(step: Text, succeeded: object) -> None:
    if not succeeded:
        raise ResourceError(_FAILED_MESSAGE.format(step=step))
    print(f"{tr(step)}: OK")
