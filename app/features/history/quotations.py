"""Links quotations to saved results: the previous issue, and results added from other pages."""

from msgspec.structs import replace

from app.cases.addressee import build_letterhead
from app.cases.models import Case
from app.core.errors import InputError
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.features.fees.result import FeeResult
from app.features.quotations.case_operations import (
    add_exhibit,
    add_fee,
    add_sizing,
    describe_omitted_contracts,
)
from app.features.quotations.exhibits import build_exhibit
from app.features.quotations.quote_file import REVISES
from app.features.quotations.reissue import build_reissue
from app.features.quotations.result import Quotation
from app.features.sizing.site import SizedSite
from app.reports.letterhead import Letterhead
from app.storage.estimates.record import SavedEstimate
from app.storage.store import Store
from app.tariffs.catalog import Catalog

_NOT_A_QUOTATION_MESSAGE = Text(
    "見積番号 {number} は「見積書」のページで作ったものではないため、次の版にできません。",
    "No. {number} was not made as a quotation, so it can have no next issue.",
)


def load_previous_issue(store: Store, case: Case) -> SavedEstimate[Quotation] | None:
    if not (number := case.quotation.revised_number):
        return None
    saved = store.estimates.get(number)
    if not isinstance(saved.result, Quotation):
        raise InputError(REVISES.name, _NOT_A_QUOTATION_MESSAGE.format(number=number))
    return saved


def to_next_issue(quotation: Quotation, previous: SavedEstimate[Quotation] | None) -> Quotation:
    return (
        build_reissue(quotation, previous.result, previous.number, previous.issue) if previous else quotation
    )


def build_quotation_letterhead(case: Case) -> Letterhead:
    """Return the letterhead for `case`. With several sites, the table names them instead."""
    return build_letterhead(case) if len(case.sites) == 1 else replace(build_letterhead(case), site="")


def add_to_quotation(case: Case, result: object, request: JsonObject, catalog: Catalog) -> Text | None:
    """Add `result` to the current site of `case`. Return a message if a contract had to be omitted."""
    if isinstance(result, FeeResult) and result.unit == "yen":
        add_fee(case.site, request)
    elif isinstance(result, SizedSite):
        add_sizing(case, result, build_exhibit(result), catalog)
        return describe_omitted_contracts(result)
    else:
        add_exhibit(case.site, build_exhibit(result))
    return None
