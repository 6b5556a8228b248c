"""The sums of several independent comparisons, such as those of a quotation's contracts."""

from collections.abc import Sequence

from app.core.i18n import Text, join_texts
from app.scenarios.models import Saving, sum_costs_by_month, sum_yearly_yen
from app.scenarios.outlook import Outlook, OutlookRow


def sum_savings(savings: Sequence[Saving]) -> Saving:
    """Return the sum of `savings`, which must be non-empty and have no investment."""
    return Saving(
        baseline_yen=sum(saving.baseline_yen for saving in savings),
        by_month=sum_costs_by_month(item for saving in savings for item in saving.by_month.items()),
        yearly_yen=sum_yearly_yen([saving.yearly_yen for saving in savings]),
        disclosures=tuple(dict.fromkeys(text for saving in savings for text in saving.disclosures)),
        caveats=tuple(dict.fromkeys(caveat for saving in savings for caveat in saving.caveats)),
    )


def sum_outlooks(outlooks: Sequence[Outlook]) -> Outlook:
    """Return the sum of `outlooks`, over the trailing scenarios that all of them have.

    An outlook that lacks a level contributes its present costs to that level.
    """
    names = min((outlook.names for outlook in outlooks), key=len)
    rows_by_level = [{row.level: row for row in outlook.rows} for outlook in outlooks]
    total_rows = []
    for level in ("cheap", "present", "dear"):
        if any(level in by_level for by_level in rows_by_level):
            rows = [by_level.get(level) or by_level["present"] for by_level in rows_by_level]
            sources = dict.fromkeys(row.source for row in rows if row.source)
            costs_yen = tuple(map(sum, zip(*(row.costs_yen[-len(names) :] for row in rows), strict=True)))
            source = join_texts(sources, Text("、", "; ")) if sources else None
            total_rows.append(OutlookRow(level, source, costs_yen, any(row.is_fitted for row in rows)))
    return Outlook(names, tuple(total_rows))
