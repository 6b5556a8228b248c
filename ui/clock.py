"""The injectable clock with which editors complete a date that is entered without its year."""

from collections.abc import Callable
from datetime import date

_clock: Callable[[], date] = date.today


def get_today() -> date:
    return _clock()


def set_clock(clock: Callable[[], date]) -> None:
    global _clock
    _clock = clock
