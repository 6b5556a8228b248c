"""Parse a `quote` file into a case, which can be calculated or opened like one made in the UI.

Converting JSON to input structs drops unknown fields, so each part is validated by its parser first.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from app.billing.agreed_rates import mark_as_competitor_rates
from app.billing.request_reader import parse_request
from app.cases.models import Case, ContractInput, Customer, QuotationForm, Site, UsageFile
from app.cases.pasted_bills import PAID_FIELD
from app.cases.request_inputs import RequestInput
from app.cases.site_inputs import DiscountInput, FeeInput
from app.core.errors import AppError, InputError
from app.core.field_paths import prefix_input_errors
from app.core.fields import TextField
from app.core.i18n import Text, to_verbatim_text
from app.core.months import Month, to_month
from app.core.parallel import map_in_parallel
from app.core.request_parser import JsonObject, RequestParser
from app.features.quotations.calculator import CostRates, calculate_fees
from app.features.quotations.inputs import (
    CONTRACT_NAME,
    DETAIL,
    MAX_CONTRACT_COUNT,
    MAX_FEE_COUNT,
    MAX_SITE_COUNT,
    SITE_NAME,
    SUBJECT,
    parse_discount,
    prefix_site_errors,
    validate_site_count,
)
from app.scenarios.basis import BASIS
from app.tariffs.catalog import Catalog
from app.usage.request import ResolvedRequest, resolve_request

if TYPE_CHECKING:
    from app.usage.importer.sources import SiteReader

_MIN_PARALLEL_FILE_COUNT = 30  # fewer are read in less time than starting processes saves
_ADDRESSEE = TextField("addressee", Text("宛名", "Addressee"))
_NOTE = TextField("note", Text("備考", "Remarks"), max_length=1000)
REVISES = TextField("revises", Text("前の版の見積番号", "Number of the issue before"))
_EMPTY_LIST_TEMPLATE = Text("{name} に1件以上を指定してください。", "{name} needs at least one entry.")
_NOT_A_LIST_TEMPLATE = Text("{name} は配列にしてください。", "{name} must be an array.")
_MULTIPLE_BASELINES_MESSAGE = Text(
    "現在の料金は、paid_yen、rival、replaces のどれか1つで指定してください。",
    "Give the present cost in one way: paid_yen, rival or replaces.",
)
_PAID_COUNT_TEMPLATE = Text(
    "paid_yen は期間ごとに1つ必要です（期間は{periods}件、金額は{amounts}件）。",
    "paid_yen needs one amount for each period: there are {periods} periods and {amounts} amounts.",
)
_EMPTY_COST_MESSAGE = Text("cost には原価の単価（rates）が必要です。", "cost needs the rates of supply.")


def parse_quote_file(quote_json: object, catalog: Catalog, directory: Path, today: date) -> Case:
    """Parse `quote_json` into a case. Usage file paths are relative to `directory`."""
    parser = RequestParser(quote_json)
    if isinstance(site_entries := parser.get_raw_value("sites"), list):
        validate_site_count(len(site_entries))
    form = QuotationForm(
        subject=parser.get_value(SUBJECT) or "",
        basis=parser.get_value(BASIS) or "",
        revised_number=parser.get_value(REVISES) or "",
    )
    if (details := _parse_optional_list(parser, DETAIL.name)) is not None:
        form.details = [DETAIL.parse_or_raise(detail, DETAIL.name) for detail in details]
    discount = parser.get_raw_value("discount") if parser.get_child("discount") else {}
    customer = Customer(name=parser.get_value(_ADDRESSEE) or "", note=parser.get_value(_NOTE) or "")
    site_parsers = _require_children(parser, "sites", MAX_SITE_COUNT)
    parser.reject_unknown_fields()
    parsed_sites = list(_parse_sites(site_parsers, _QuoteFileParser(catalog, directory, today)))
    parse_discount(discount)
    form.discount = DiscountInput.from_json(discount)
    for index, (site, site_parser) in enumerate(zip(parsed_sites, site_parsers, strict=True)):
        fee_requests = site_parser.get_raw_value("charges") or ()
        with prefix_site_errors(parsed_sites, index):
            calculate_fees(fee_requests, catalog, today)
        site.fees = list(map(FeeInput.from_json, fee_requests))
    return Case(customer=customer, sites=parsed_sites, quotation=form, page="quotation", uses_past_bills=True)


def parse_cost_rates(quote_json: object, case: Case, catalog: Catalog) -> CostRates:
    """Return each contract's `cost`. It is not part of `case`, which is saved and exported."""
    cost_rates = {}
    for site_index, site_parser in enumerate(RequestParser(quote_json).get_children("sites", MAX_SITE_COUNT)):
        for index, parser in enumerate(site_parser.get_children("contracts", MAX_CONTRACT_COUNT)):
            if prices := _parse_prices(parser, "cost"):
                request = case.sites[site_index].contracts[index].request
                with prefix_input_errors(parser.get_field_path("cost")):
                    if (agreement := parse_request(request.to_json() | prices, catalog).agreed) is None:
                        raise InputError("rates", _EMPTY_COST_MESSAGE)
                cost_rates[site_index, index] = agreement
    return cost_rates


def _parse_sites(parsers: list[RequestParser], quote_parser: _QuoteFileParser) -> Iterator[Site]:
    """Yield the site of each of `parsers`. Many usage files are read on every core."""
    if len({name for parser in parsers for name in _list_usage_files(parser)}) < _MIN_PARALLEL_FILE_COUNT:
        yield from map(quote_parser.parse_site, parsers)
        return
    with closing(map_in_parallel(quote_parser.create_worker, parsers)) as sites:
        for parser, site in zip(parsers, sites, strict=True):
            yield site or quote_parser.parse_site(parser)  # raises the error in this process


def _list_usage_files(site_parser: RequestParser) -> Iterator[str]:
    contracts = site_parser.get_raw_value("contracts")
    for contract in contracts if isinstance(contracts, list) else ():
        match contract:
            case {"request": {"usage": {"file": file}}}:
                yield str(file)


class _QuoteFileParser:
    def __init__(self, catalog: Catalog, directory: Path, today: date) -> None:
        self._catalog, self._directory, self._today = catalog, directory, today
        self._usage_reader: SiteReader | None = None

    def parse_site(self, parser: RequestParser) -> Site:
        """Return the site without its fees, whose error messages depend on the other sites."""
        name = parser.get_value(SITE_NAME) or ""
        contract_parsers = _require_children(parser, "contracts", MAX_CONTRACT_COUNT)
        parser.get_children("charges", MAX_FEE_COUNT)
        parser.reject_unknown_fields()
        return Site(
            name=name,
            contracts=[self._parse_contract(contract_parser, name) for contract_parser in contract_parsers],
        )

    def create_worker(self) -> Callable[[RequestParser], Site | None]:
        """Return `parse_site` for a worker process, which returns `None` for invalid input."""

        def try_parse_site(parser: RequestParser) -> Site | None:
            try:
                return self.parse_site(parser)
            except AppError:
                return None

        return try_parse_site

    def _get_usage_reader(self, request: object) -> SiteReader | None:
        """Return the usage reader, created for the first usage file so that numpy loads only if needed."""
        if self._usage_reader is None and isinstance(request, dict) and "usage" in request:
            from app.usage.importer.sources import SiteReader

            self._usage_reader = SiteReader()
        return self._usage_reader

    def _parse_contract(
        self, parser: RequestParser, site_name: str, is_replaced: bool = False
    ) -> ContractInput:
        name = parser.get_value(CONTRACT_NAME) or ""
        request = parser.get_raw_value("request")
        paid = _parse_optional_list(parser, PAID_FIELD.name)
        competitor_prices: JsonObject = {}
        replaced_parsers = []
        if not is_replaced:
            competitor_prices = _parse_prices(parser, "rival")
            replaced_parsers = parser.get_children("replaces", MAX_CONTRACT_COUNT)
            parser.get_child("cost")  # see `parse_cost_rates`
        parser.reject_unknown_fields()
        if sum(map(bool, (paid, competitor_prices, replaced_parsers))) > 1:
            raise InputError(parser.path, _MULTIPLE_BASELINES_MESSAGE)
        site_label = to_verbatim_text(site_name) if site_name else None
        with prefix_input_errors(parser.get_field_path("request"), site_label):
            reader = self._get_usage_reader(request)
            resolved = resolve_request(
                request, self._catalog, self._directory, today=self._today, reader=reader
            )
        paid_path = parser.get_field_path(PAID_FIELD.name)
        contract = ContractInput(
            name=name,
            request=RequestInput.from_json(resolved.raw),
            paid_yen={} if paid is None else _parse_paid_amounts(paid, resolved, paid_path),
            usage_file=_build_usage_file(resolved),
            assumptions=resolved.request.assumptions,
            remarks=resolved.request.remarks,
        )
        if competitor_prices:
            competitor_request = resolved.raw | competitor_prices
            with prefix_input_errors(parser.get_field_path("rival")):
                parse_request(competitor_request, self._catalog)
            contract.replaced_contracts = [
                replace(contract, request=RequestInput.from_json(competitor_request))
            ]
        contract.replaced_contracts += [
            self._parse_contract(replaced_parser, site_name, is_replaced=True)
            for replaced_parser in replaced_parsers
        ]
        return contract


def _require_children(parser: RequestParser, name: str, max_count: int) -> list[RequestParser]:
    if not (children := parser.get_children(name, max_count)):
        raise InputError(parser.get_field_path(name), _EMPTY_LIST_TEMPLATE.format(name=name))
    return children


def _parse_optional_list(parser: RequestParser, name: str) -> list[object] | None:
    input_value = parser.get_raw_value(name)
    if input_value is None or isinstance(input_value, list):
        return input_value
    raise InputError(parser.get_field_path(name), _NOT_A_LIST_TEMPLATE.format(name=name))


def _parse_prices(parser: RequestParser, name: str) -> JsonObject:
    """Return the `rates` and `addons` under `name`, which replace the request's own."""
    if (prices_parser := parser.get_child(name)) is None:
        return {}
    prices = {key: prices_parser.get_raw_value(key) for key in ("rates", "addons")}
    prices_parser.reject_unknown_fields()
    return mark_as_competitor_rates(prices)


def _parse_paid_amounts(amounts: list[object], resolved: ResolvedRequest, path: str) -> dict[Month, str]:
    periods = resolved.request.periods
    if len(amounts) != len(periods):
        raise InputError(path, _PAID_COUNT_TEMPLATE.format(periods=len(periods), amounts=len(amounts)))
    paid: Counter[Month] = Counter()
    for index, (period, amount) in enumerate(zip(periods, amounts, strict=True)):
        paid[to_month(period.reading)] += int(PAID_FIELD.parse_or_raise(amount, f"{path}[{index}]"))
    return {month: str(amount) for month, amount in paid.items()}


def _build_usage_file(resolved: ResolvedRequest) -> UsageFile | None:
    if (metering := resolved.usage.metering) is None:
        return None
    from app.usage.readings import describe_readings
    from app.usage.serialization import serialize_readings

    return UsageFile(
        readings=serialize_readings(metering.readings), summary=describe_readings(metering.readings)
    )
