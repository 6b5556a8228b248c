"""Calculate and encode chunks of batch rows. Each worker process has one `BatchRowCalculator`."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from itertools import batched, islice
from pathlib import Path

from msgspec import Struct, msgpack, structs

from app.billing.amounts import BillAmounts
from app.billing.certainty import BEYOND_CONTRACT, NOT_YET_IN_FORCE, REPLACED, determine_certainty
from app.billing.engine import calculate_amounts, price_requests
from app.billing.inputs import KWH
from app.billing.request import EstimateRequest
from app.core.errors import InputError, Notice
from app.core.i18n import Language, Text
from app.features.batch.billed_amounts import BILLED_COLUMN, check_billed_amount
from app.features.batch.columns import CUSTOMER, NAME, ColumnRegistry
from app.features.batch.customer_table import CustomerTableHeader
from app.features.batch.report import build_result_row
from app.features.batch.results import BatchSummary, BilledAmount, BilledTotals, CalculatedRow, RejectedRow
from app.features.batch.row_parser import BatchRowParser
from app.tabular.export import encode_rows
from app.tabular.questions import TOPIC_PREFIX
from app.tabular.sheet import SheetRow
from app.tabular.table import KEEP_ANSWER, get_range_topic, iter_implausible_cells
from app.tariffs.catalog import Catalog

# Rows priced together. The objects of more would outgrow the CPU cache, and trigger garbage collections.
_GROUP_ROW_COUNT = 40


class BatchJob(Struct, frozen=True):
    source: Path
    target: Path
    # Up to two dates that select the revisions. If empty, each row's own dates do.
    revision_dates: tuple[date, ...] = ()
    language: Language = "ja"
    answers: dict[str, str] = {}  # for the column mapper
    by_customer: bool = False  # total each customer's rows; uses memory per customer

    @property
    def is_comparison(self) -> bool:
        return len(self.revision_dates) > 1


def create_summary(job: BatchJob, header: CustomerTableHeader) -> BatchSummary:
    billed = BilledTotals() if BILLED_COLUMN.id in header.columns else None
    return BatchSummary(job.is_comparison, billed, by_customer={} if job.by_customer else None)


class BatchChunkResult(Struct, frozen=True):
    encoded: bytes
    summary: BatchSummary
    rejected_rows: list[RejectedRow]


class _ImplausibleValueError(InputError):
    """A valid value in the column `field` that needs confirmation. `topic` is the key of its answer."""

    def __init__(self, column_id: str, message: Text, topic: str) -> None:
        super().__init__(column_id, message)
        self.topic = topic


class _RowTask(Struct, frozen=True):
    row: SheetRow
    cells: dict[str, str]
    billed_cell: str
    request: EstimateRequest | InputError
    requests: list[EstimateRequest]  # to price: `request` under each of the job's revisions, if any


class BatchRowCalculator:
    def __init__(
        self, job: BatchJob, header: CustomerTableHeader, copied_indexes: Sequence[int], catalog: Catalog
    ) -> None:
        """`copied_indexes` are the columns of the input that follow the results in each output row."""
        self._job, self._header, self._copied_indexes, self._catalog = job, header, copied_indexes, catalog
        self._registry = ColumnRegistry(catalog)
        self._parser = BatchRowParser(self._registry, catalog)
        self._find_revision_starts_cached = cache(self._find_revision_starts)
        self._find_plan_cached = cache(catalog.find_plan)

    def __call__(self, chunk: bytes) -> BatchChunkResult:
        """Calculate `chunk`, a list of `SheetRow`s in MessagePack."""
        job, rows = self._job, msgpack.decode(chunk, type=list[SheetRow])
        row_results = [
            row_result
            for group in batched(rows, _GROUP_ROW_COUNT, strict=False)
            for row_result in self._calculate_rows(group)
        ]
        summary = create_summary(job, self._header)
        for row_result in row_results:
            summary.add_row(row_result)
        output_rows = [
            [*build_result_row(row_result, summary, job.language), *row.get_cells(self._copied_indexes)]
            for row, row_result in zip(rows, row_results, strict=True)
        ]
        rejected_rows = [row_result for row_result in row_results if isinstance(row_result, RejectedRow)]
        return BatchChunkResult(encode_rows(job.target, output_rows), summary, rejected_rows)

    def _calculate_rows(self, rows: Sequence[SheetRow]) -> list[CalculatedRow | RejectedRow]:
        tasks = [self._parse_row(row) for row in rows]
        priced = iter(price_requests([request for task in tasks for request in task.requests], self._catalog))
        return [self._build_result(task, list(islice(priced, len(task.requests)))) for task in tasks]

    def _parse_row(self, row: SheetRow) -> _RowTask:
        cells = self._header.read_cells(row)
        billed_cell = cells.pop(BILLED_COLUMN.id, "")
        try:
            self._header.validate_cell_count(row)
            request = self._parser.parse_row(cells)
            requests = [request]
            if self._job.revision_dates:
                starts = self._find_revision_starts_cached(request.plan)
                requests = [structs.replace(request, revision=start) for start in starts]
        except InputError as error:
            return _RowTask(row, cells, billed_cell, error, [])
        return _RowTask(row, cells, billed_cell, request, requests)

    def _build_result(
        self, task: _RowTask, priced: list[tuple[BillAmounts, ...] | InputError]
    ) -> CalculatedRow | RejectedRow:
        if isinstance(task.request, InputError):
            return self._reject_row(task, task.request)
        bills: list[BillAmounts] = []
        for result in priced:
            if isinstance(result, InputError):
                return self._reject_row(task, result)
            bills += result
        try:
            return self._accept_row(task, task.request, bills)
        except InputError as error:
            return self._reject_row(task, error)

    def _accept_row(
        self, task: _RowTask, request: EstimateRequest, bills: list[BillAmounts]
    ) -> CalculatedRow:
        before, after, cells = bills[0], bills[-1], task.cells
        warnings = before.warnings
        self._reject_implausible_values(cells, warnings)
        if before is not after and before.revisions != after.revisions:
            warnings = _merge_warnings(warnings, after.warnings)
        revision, plan = self._find_plan_cached(request.plan)
        return CalculatedRow(
            task.row.number,
            cells.get(CUSTOMER.name, ""),
            cells.get(NAME.name, ""),
            request.plan,
            plan.name,
            revision.name,
            before.billing_month,
            before.kwh,
            tuple([bill.total_yen for bill in bills]),
            tuple([bill.excess_yen for bill in bills]),
            determine_certainty(warnings),
            warnings,
            self._check_billed_amount(task, request, before) if task.billed_cell else None,
        )

    def _reject_row(self, task: _RowTask, error: InputError) -> RejectedRow:
        cells, header = task.cells, self._header
        column_index = header.columns.get(self._registry.find_error_column(error, cells))
        return RejectedRow(
            task.row.number,
            cells.get(CUSTOMER.name, ""),
            cells.get(NAME.name, ""),
            "" if column_index is None else header.cells[column_index],
            error.message,
            error.topic if isinstance(error, _ImplausibleValueError) else "",
        )

    def _reject_implausible_values(self, cells: Mapping[str, str], warnings: Sequence[Notice]) -> None:
        """Raise for a unit price outside its range or a usage beyond the contract, unless it is accepted."""
        questions = [(KWH.name, notice.message) for notice in warnings if notice.code == BEYOND_CONTRACT]
        if self._header.ranged_columns:
            questions[:0] = iter_implausible_cells(cells, self._header.ranged_columns)
        for column_id, question in questions:
            topic = get_range_topic(column_id)
            if self._job.answers.get(TOPIC_PREFIX + topic) != KEEP_ANSWER:
                raise _ImplausibleValueError(column_id, question, topic)

    def _check_billed_amount(
        self, task: _RowTask, request: EstimateRequest, bill: BillAmounts
    ) -> BilledAmount:
        """Check against `bill`. If two revisions are compared, the row's own dates select one."""
        revision_data = {}
        if self._job.is_comparison:
            (bill,) = calculate_amounts(request, self._catalog)
        elif self._job.revision_dates and (start := self._find_revision_starts_cached(request.plan)[0]):
            request, revision_data = structs.replace(request, revision=start), {"revision": start.isoformat()}
        return check_billed_amount(
            task.billed_cell,
            request,
            bill,
            lambda: self._parser.build_request_data(task.cells) | revision_data,
            self._catalog,
        )

    def _find_revision_starts(self, plan: str) -> list[date | None]:
        return [self._catalog.find_plan(plan, day, "revision")[0].start for day in self._job.revision_dates]


def _merge_warnings(before: Sequence[Notice], after: Sequence[Notice]) -> tuple[Notice, ...]:
    """Return both revisions' warnings, except that the first is replaced or the second is future.

    Both are expected when revisions are compared.
    """
    return (
        *(notice for notice in before if notice.code != REPLACED),
        *(notice for notice in after if notice.code != NOT_YET_IN_FORCE),
    )
