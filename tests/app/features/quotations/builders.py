"""Builders of quotations from the requests of `tests.app.scenarios.builders`."""

from decimal import Decimal
from pathlib import Path

from app.features.quotations.calculator import QuotationCalculator
from app.features.quotations.quote_file import parse_quote_file
from app.tariffs.supply_cost import SupplyCost
from tests.app.scenarios.builders import TODAY

# With tax, a kWh costs 2 + 9.6 × 1.1 ÷ 0.96 = 13 yen, and a kW costs 600 × 0.85 + 100 × 1.1 = 620 yen.
HIGH_VOLTAGE_COST = SupplyCost(
    area="tokyo",
    supply_class="high",
    wheeling_basic=Decimal(600),
    wheeling_energy=Decimal(2),
    procurement="fixed",
    procurement_price=Decimal("9.6"),
    loss_percent=Decimal(4),
    capacity_price=Decimal(100),
    floor_percent=Decimal(10),
)


def build_case(catalog, *contracts, looks_ahead=False, **fields):
    """Return a case with one site for each of `contracts`. `fields` are those of a `quote` file."""
    quote_json = {"sites": [{"contracts": [contract]} for contract in contracts], **fields}
    case = parse_quote_file(quote_json, catalog, Path(), TODAY)
    case.uses_past_bills = not looks_ahead
    return case


def calculate_quotation(catalog, *contracts, **fields):
    return QuotationCalculator(catalog, TODAY).calculate_quotation(build_case(catalog, *contracts, **fields))


def build_replacement(present_request, proposed_request):
    return {"request": proposed_request, "replaces": [{"request": present_request}]}
