"""Reads the bills in files or in pasted text. No message of this package quotes a page's content."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.files import MIB, decode_text, read_limited_bytes
from app.core.i18n import Text, prefix_heading
from app.features.bill_import.layout import PageLayout
from app.features.bill_import.models import BillPage, ReadBill
from app.features.bill_import.page_images import decode_page, is_image, is_pdf, open_pdf
from app.features.bill_import.parser import parse_bill
from app.features.bill_import.pdf_text import extract_text_runs
from app.features.bill_import.text_runs import split_text_runs
from app.features.bill_import.tokens import Token, tokenize_page
from app.features.bill_import.verification import verify_bill
from app.tariffs.catalog import Catalog

type ProgressCallback = Callable[[float, float], None]  # receives (done, total), and raises to cancel
type LaidOutPage = tuple[BillPage, PageLayout]

MAX_FILE_BYTES = 30 * MIB
MAX_PAGE_COUNT = 120  # of all the files together
MAX_TEXT_LENGTH = 50_000
_MAX_LINE_LENGTH = 2000
_MAX_PAGES_PER_BILL = 4
_OCR_MAX_SIDE = 2400
_NO_BILL_MESSAGE = Text(
    "{name} は電気料金の請求書ではないようです。電気の使用量と請求額が見つかりません。",
    "{name} is not an electricity bill: it has no electricity usage and total.",
)
_PAGE_LIMIT_MESSAGE = Text(
    "ページが多すぎます。一度に読めるのは{limit}ページまでです。",
    "There are too many pages. The limit is {limit} at a time.",
).format(limit=MAX_PAGE_COUNT)
_TEXT_LIMIT_MESSAGE = Text(
    "{name} は長すぎます。上限は{limit:,}文字です。", "{name} is too long. The limit is {limit:,} characters."
)
_FORMAT_MESSAGE = Text(
    "読めるのは、PDF、JPEG、PNG、テキストのファイルです。", "Only PDF, JPEG, PNG and text files can be read."
)


def read_bill_files(
    sources: Sequence[Path | BillPage],
    catalog: Catalog,
    progress: ProgressCallback = lambda done, total: None,
    on_error: Callable[[InputError], None] | None = None,
) -> tuple[ReadBill, ...]:
    """Return the bills in `sources`, which are files or pasted pages, in page order.

    A source that has none raises `InputError`. With `on_error`, it is reported there and skipped.
    """
    names = [source.name if isinstance(source, Path) else source.file_name for source in sources]
    failed_names: set[str] = set()

    @contextmanager
    def report_errors(name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if on_error is None:
                raise
            if name not in failed_names:
                failed_names.add(name)
                on_error(error)

    pages: list[BillPage] = []
    for name, source in zip(names, sources, strict=True):
        with report_errors(name):
            pages += _list_pages(source) if isinstance(source, Path) else [source]
        if len(pages) > MAX_PAGE_COUNT:
            raise InputError("file", _PAGE_LIMIT_MESSAGE)

    def report_progress(page_index: int, fraction: float) -> None:
        progress(page_index + fraction, len(pages))

    def iter_laid_out_pages() -> Iterator[LaidOutPage]:
        for index, page in enumerate(pages):
            report_progress(index, 0)
            with report_errors(page.file_name):
                yield from _lay_out_page(page, partial(report_progress, index))

    bills = _assemble_bills(iter_laid_out_pages(), catalog)
    read_names = {page.file_name for bill in bills for page in bill.pages}
    for name in names:
        with report_errors(name):
            if name not in read_names:
                raise InputError("file", _NO_BILL_MESSAGE.format(name=name))
    return bills


def is_bill_text(text: str) -> bool:
    """Return whether pasted `text` is a bill, not a number or a table of months."""
    if len(text) > MAX_TEXT_LENGTH or not re.search("[金額計]", text):  # skip a long table quickly
        return False
    rows = _tokenize_text(BillPage("", text=text))
    roles = {token.role for row in rows for token in row}
    has_charges = "levy" in roles and bool(roles & {"basic", "minimum", "energy"})
    month_row_count = sum(row[0].kind in ("month", "date") and row[-1].kind == "number" for row in rows)
    has_kwh = has_charges or "usage" in roles or any(token.unit == "kWh" for row in rows for token in row)
    has_total = bool(roles & {"total", "electricity_total"})
    return (
        has_kwh and has_total and (month_row_count < 2 or (has_charges and month_row_count < len(rows) - 3))
    )


def _list_pages(path: Path) -> list[BillPage]:
    page = BillPage(path.name, content=read_limited_bytes(path, MAX_FILE_BYTES))
    if is_image(page.content):
        return [page]
    if is_pdf(page.content):
        with open_pdf(page) as document:
            return [replace(page, index=index) for index in range(min(len(document), MAX_PAGE_COUNT + 1))]
    try:
        # Four bytes per character is enough to show that a longer text is over the limit.
        if len(page.content) <= 4 * MAX_TEXT_LENGTH:
            return [BillPage(path.name, text=decode_text(page.content))]
    except InputError:
        pass
    if path.suffix.lower() == ".txt" and len(page.content) > 4 * MAX_TEXT_LENGTH:
        raise InputError("file", _TEXT_LIMIT_MESSAGE.format(name=path.name, limit=MAX_TEXT_LENGTH))
    raise InputError("file", prefix_heading(path.name, _FORMAT_MESSAGE))


def _lay_out_page(page: BillPage, progress: Callable[[float], None]) -> list[LaidOutPage]:
    if page.text is not None:
        return _lay_out_text(page)
    runs, quarter_turns = extract_text_runs(page) if is_pdf(page.content) else ([], 0)
    if not runs:
        image = decode_page(page, _OCR_MAX_SIDE)
        from app.features.bill_import.ocr import recognize_page  # deferred: OpenCV is slow to import

        runs, quarter_turns = recognize_page(image, progress)
    page = replace(page, quarter_turns=quarter_turns)
    return [(page, PageLayout(tokenize_page(page, runs)))]


def _tokenize_text(page: BillPage) -> list[list[Token]]:
    text = page.text or ""
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError("file", _TEXT_LIMIT_MESSAGE.format(name=page.file_name, limit=MAX_TEXT_LENGTH))
    return tokenize_page(page, [run for run in split_text_runs(text) if len(run.glyphs) < _MAX_LINE_LENGTH])


def _lay_out_text(page: BillPage) -> list[LaidOutPage]:
    """Split a text of several bills at each repetition of the first row that names a month."""
    rows = _tokenize_text(page)
    keys = [
        [re.sub(r"\d", "", token.text) for token in row if token.kind == "text"]
        if any(token.kind == "month" for token in row)
        else None
        for row in rows
    ]
    first_key = next(filter(None, keys), [])
    starts = [index for index, key in enumerate(keys) if key and key == first_key][1:MAX_PAGE_COUNT]
    return [
        (page, PageLayout(rows[start:end]))
        for start, end in zip([0, *starts], [*starts, len(rows)], strict=True)
    ]


def _assemble_bills(pages: Iterable[LaidOutPage], catalog: Catalog) -> tuple[ReadBill, ...]:
    """Read each page alone, and then with the pages before it if they may be of one bill."""
    bills: list[ReadBill] = []
    last_pages: list[LaidOutPage] = []
    for page in pages:
        bill = verify_bill(parse_bill([page], catalog), catalog)
        if bills and len(last_pages) < _MAX_PAGES_PER_BILL and _may_continue(bills[-1], bill):
            joined = verify_bill(parse_bill([*last_pages, page], catalog), catalog)
            is_same_file = page[0].file_name == last_pages[-1][0].file_name
            totals = {part.total_yen and part.total_yen.value for part in (bills[-1], bill)} - {None}
            is_one_incomplete = not (_is_bill(bills[-1]) and _is_bill(bill)) or (
                len(totals) < 2 and not (bills[-1].lines and bill.lines)
            )
            if joined.is_verified or (
                is_same_file and is_one_incomplete and not (bills[-1].is_verified or bill.is_verified)
            ):
                bills[-1] = joined
                last_pages.append(page)
                continue
        bills.append(bill)
        last_pages = [page]
    return tuple(filter(_is_bill, bills))


def _may_continue(first: ReadBill, second: ReadBill) -> bool:
    """Return whether `second`, which was read from one page, may be the next page of `first`."""
    if first.is_verified and second.is_verified:
        return False
    is_same_file = first.pages[-1].file_name == second.pages[0].file_name
    totals = {bill.total_yen and bill.total_yen.value for bill in (first, second)}
    for verified, other in ((first, second), (second, first)):
        # Otherwise a verified bill would absorb an unrelated file, or a misread copy of itself.
        is_cover = len(totals) == 1 and not (other.kwh and other.select_lines("basic", "minimum", "energy"))
        is_unrelated = other.lines or not (is_same_file or other.kwh or other.demand_history_kw)
        if verified.is_verified and is_unrelated and not is_cover:
            return False
    identities = [(first.supply_point, second.supply_point)]
    if second.total_yen or second.lines:  # the months of a page that only has a history are not its own
        identities.append((first.billing_month, second.billing_month))
    return not any(
        one and other and not other.doubtful and one.value != other.value for one, other in identities
    )


def _is_bill(bill: ReadBill) -> bool:
    has_kwh = bill.kwh is not None and (
        bill.kwh.source is None or not bill.kwh.doubtful or bool(bill.billing_month)
    )
    return sum((has_kwh, bill.total_yen is not None, bool(bill.select_lines("levy")))) >= 2
