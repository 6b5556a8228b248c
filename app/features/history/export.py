"""Exports the history as a table, with one row for each saved estimate or telephone answer."""

from collections.abc import Sequence
from pathlib import Path

from app.core.i18n import Language, Text
from app.storage.estimates.record import PHONE_ANSWER_LABEL, SavedSummary
from app.tabular.export import FileCell, write_table

_HEADINGS = (
    Text("日付", "Date"),
    Text("見積番号", "Number"),
    Text("区分", "Kind"),
    Text("担当者", "Staff"),
    Text("宛名", "For"),
    Text("電話番号", "Phone"),
    Text("プラン", "Plan"),
    Text("金額（円）", "Amount (yen)"),
    Text("暫定", "Provisional"),
    Text("料金の版", "Price edition"),
)
_ESTIMATE_LABEL = Text("見積書", "Estimate")
_PROVISIONAL_LABEL = Text("暫定", "provisional")


def export_history(summaries: Sequence[SavedSummary], path: Path, language: Language) -> None:
    """Write `summaries` as a workbook or as CSV, according to the suffix of `path`."""
    headings = [heading.localize(language) for heading in _HEADINGS]
    write_table(path, headings, (_build_row(summary, language) for summary in summaries))


def _build_row(summary: SavedSummary, language: Language) -> list[FileCell]:
    return [
        summary.day,
        summary.number,
        (PHONE_ANSWER_LABEL if summary.is_phone_answer else _ESTIMATE_LABEL).localize(language),
        summary.staff,
        summary.addressee,
        summary.phone,
        summary.title.localize(language),
        summary.total_yen,
        _PROVISIONAL_LABEL.localize(language) if summary.provisional else None,
        summary.edition,
    ]
