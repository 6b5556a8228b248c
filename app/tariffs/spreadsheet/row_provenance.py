"""Sets the provenance of each plan of an imported revision. A row affects only its own plan's."""

from collections.abc import Mapping
from datetime import date

from msgspec.structs import replace

from app.core.i18n import to_verbatim_text
from app.tariffs.editing.freshness import (
    assign_provenances,
    carry_provenance,
    confirm_provenance,
    has_same_prices,
)
from app.tariffs.provenance import PlanProvenance
from app.tariffs.revision import Revision
from app.tariffs.spreadsheet.columns import RowValues


def apply_row_provenances(
    old: Revision | None, new: Revision, values_by_key: Mapping[str, RowValues], file_name: str
) -> Revision:
    """Return `new`, which corrects or follows `old`, with the sources and dates of `values_by_key`."""
    corrected = old if old and old.start == new.start else None
    provenances = {}
    for key in new.plans:
        if key in values_by_key and (corrected or not _repeats_old_row(old, new, key, values_by_key[key])):
            provenances[key] = _build_row_provenance(corrected, new, key, values_by_key[key], file_name)
        elif old:
            provenances[key] = old.get_provenance(old.plans[key]) if corrected else carry_provenance(old, key)
    if corrected and provenances == {
        key: corrected.get_provenance(plan) for key, plan in corrected.plans.items()
    }:
        return new
    # The revision takes the provenance of its first row, unless only some of its plans are corrected.
    row_provenances = (
        provenances[key] for key in values_by_key if key in provenances and not provenances[key].carried_from
    )
    if not corrected or len(set(provenances.values())) == 1:
        new = new.with_provenance(next(row_provenances, None))
    return assign_provenances(new, provenances)


def _repeats_old_row(old: Revision | None, new: Revision, key: str, values: RowValues) -> bool:
    """Return whether the row has the prices and the confirmation date of `old`, as in an edited export."""
    if old is None or key not in old.plans or "confirmed" not in values:
        return False
    is_same_date = values["confirmed"] == old.get_provenance(old.plans[key]).confirmed_until
    return is_same_date and has_same_prices(old.plans[key], new.plans[key])


def _build_row_provenance(
    corrected: Revision | None, new: Revision, key: str, values: RowValues, file_name: str
) -> PlanProvenance:
    plan, old_plan = new.plans[key], corrected.plans.get(key) if corrected else None
    stored = provenance = PlanProvenance(source=to_verbatim_text(file_name))
    if corrected and old_plan:
        stored = corrected.get_provenance(old_plan)
        if has_same_prices(old_plan, plan) or not stored.carried_from:
            provenance = stored
    if (source := values.get("source")) and source not in (provenance.source.ja, provenance.source.en):
        provenance = replace(provenance, source=to_verbatim_text(source))
    if (confirmed := values.get("confirmed")) and confirmed != provenance.confirmed_until:
        # Prices that were confirmed before their start date are valid on that date.
        until = max(confirmed, provenance.carried_from or new.start or date.min)
        provenance = confirm_provenance(replace(provenance, confirmed_until=None), until)
    return provenance if (provenance, plan) == (stored, old_plan) else replace(provenance, standing="entered")
