"""The phrases that explain how a line item was calculated."""

from app.core.formatting import format_day_count, format_number, format_price
from app.core.i18n import SPACE, Text, join_texts, to_verbatim_text
from app.core.money import ExactNumber, round_to_sen


def parenthesize_text(note: Text) -> Text:
    return Text(f"（{note.ja}）", f"({note.en})")


def join_notes(*optional_notes: Text | None) -> Text | None:
    """Join the notes that are not None with spaces. Return None if there are none."""
    notes = [note for note in optional_notes if note]
    return join_texts(notes, SPACE) if notes else None


def describe_percentage(base: ExactNumber, *percents: ExactNumber) -> Text:
    factors = [format_price(round_to_sen(base)), *(f"{format_number(percent)}%" for percent in percents)]
    return to_verbatim_text(" × ".join(factors))


def describe_no_use_reduction(percent: ExactNumber) -> Text:
    return Text("× {n}%（不使用）", "× {n}% (no use)").format(n=format_number(percent))


def describe_day_multiplier(day_count: int) -> Text:
    return Text("× {days}", "× {days}").format(days=format_day_count(day_count))
