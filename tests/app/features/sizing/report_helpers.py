from app.core.i18n import localize_text
from app.reports.table import ReportTable


def get_table_rows(report, title):
    """Return the English rows of the section whose title contains `title`."""
    section = next(
        candidate for candidate in report.sections if title in localize_text(candidate.title, "en")
    )
    table = next(block for block in section.blocks if isinstance(block, ReportTable))
    return [[localize_text(cell, "en") for cell in table.format_row(row)] for row in table.rows]
