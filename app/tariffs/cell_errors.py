"""Types, messages and helpers shared by revision validators. An error is a path and a message."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from decimal import Decimal

from app.core.formatting import format_number
from app.core.i18n import Text

PathStep = str | int
CellPath = tuple[PathStep, ...]
CellError = tuple[CellPath, Text]

NO_ROWS_MESSAGE = Text("1行以上必要です。", "At least one row is needed.")
UNKNOWN_BAND_MESSAGE = Text("このプランにない時間帯です。", "The plan has no such band.")
KW_REQUIRED_MESSAGE = Text("契約の単位をkWにしてください。", "The contract's unit must be kW.")
UNIT_REQUIRED_MESSAGE = Text("契約の単位が必要です。", "It needs the contract to have a unit.")
NOT_IN_REVISION_MESSAGE = Text("「{name}」はこの改定にありません。", "This revision has no “{name}”.")
_DUPLICATE_MESSAGE = Text("同じものが2回あります。", "This is given twice.")
_MISSING_LIMIT_MESSAGE = Text(
    "上限を空欄にできるのは最後の段階だけです。", "Only the last tier may be left without a limit."
)
_OUT_OF_ORDER_MESSAGE = Text(
    "上限は、前の段階（{before}）より大きくしてください。",
    "Its limit must be above the one before, {before}.",
)
_GAP_MESSAGE = Text(
    "{limit}を超える分の料金がありません。最後の段階の上限は空欄にしてください。",
    "There is a gap: nothing prices what lies above {limit}. Leave the last tier's limit empty.",
)


def find_duplicate_errors(values: Iterable[Hashable], path: CellPath) -> Iterator[CellError]:
    """Yield an error for each row of the list at `path` whose value duplicates an earlier row's."""
    seen = set()
    for index, value in enumerate(values):
        if value in seen:
            yield (*path, index), _DUPLICATE_MESSAGE
        seen.add(value)


def find_tier_limit_errors(
    limits: Sequence[int | Decimal | None],
    path: CellPath,
    lower_bound: int = 0,
    max_quantity: int | Decimal | None = None,
) -> Iterator[CellError]:
    """Check that `limits` increase, and that the last is None or at least `max_quantity`."""
    if not limits:
        yield path, NO_ROWS_MESSAGE
    previous_limit: int | Decimal = lower_bound
    for index, limit in enumerate(limits):
        cell_path, is_last = (*path, index, "up_to"), index == len(limits) - 1
        if limit is None:
            if not is_last:
                yield cell_path, _MISSING_LIMIT_MESSAGE
        elif limit <= previous_limit:
            yield cell_path, _OUT_OF_ORDER_MESSAGE.format(before=format_number(previous_limit))
        elif is_last and (max_quantity is None or limit < max_quantity):
            yield cell_path, _GAP_MESSAGE.format(limit=format_number(limit))
        previous_limit = limit or previous_limit
