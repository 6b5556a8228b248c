"""Reads bills in a worker thread, and opens the review or adds them to the open one."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer
from PySide6.QtGui import QImage, QImageWriter

from app.core.errors import AppError, InputError
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.features.bill_import.models import BillPage
from app.features.bill_import.reader import read_bill_files
from app.features.bill_intake.correction import BillCorrection
from ui.language import tr
from ui.pages.bill_import.review_dialog import BillReviewDialog
from ui.widgets import messages
from ui.widgets.plan_search import get_plan_area
from ui.widgets.tasks import ProgressCallback, run_task
from ui.window.main_window import MainWindow

type BillSource = Path | str | QImage  # a file, pasted text or a pasted image

_PROGRESS_MESSAGE = Text("請求書を読み取っています…", "Reading the bills…")


def start_import(window: MainWindow, sources: Sequence[BillSource]) -> None:
    dialog = next((dialog for dialog in window.findChildren(BillReviewDialog) if dialog.isVisible()), None)
    catalog, plan_id = window.context.catalog, window.context.case.request.plan
    default_area = (
        get_plan_area(catalog, plan_id) if plan_id in catalog.plan_ids else window.context.settings.area
    )
    errors: list[InputError] = []

    def read_bills(progress: ProgressCallback) -> list[BillCorrection]:
        bills = read_bill_files([*map(_to_reader_source, sources)], catalog, progress, errors.append)
        return [BillCorrection(bill, default_area, catalog) for bill in bills]

    def show_review(corrections: list[BillCorrection]) -> None:
        error_text = join_texts([error.message for error in errors], to_verbatim_text("\n"))
        if corrections:
            (dialog or BillReviewDialog(window)).show_bills(corrections, error_text)
        else:
            messages.show_error(dialog or window, AppError(error_text))

    run_task(dialog or window, _PROGRESS_MESSAGE, read_bills, show_review)


def _to_reader_source(source: BillSource) -> Path | BillPage:
    if isinstance(source, Path):
        return source
    if isinstance(source, str):
        return BillPage(tr(Text("貼り付けた文章", "The pasted text")), text=source)
    buffer = QBuffer()
    QImageWriter(buffer, b"png").write(source)
    return BillPage(tr(Text("貼り付けた画像", "The pasted image")), content=bytes(buffer.data().data()))
