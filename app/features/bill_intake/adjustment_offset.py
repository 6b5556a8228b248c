"""Carries another company's fuel adjustment forward, on the formula of the plan that carries its rates.

Two formulas of one area move together, but their base prices can be 10 yen per kWh apart, and each company's
energy prices make up for its own base. Without the offset, future bills would be wrong by that much.
"""

from copy import deepcopy
from decimal import Decimal
from fractions import Fraction

from app.core.errors import Notice
from app.core.i18n import Text
from app.core.money import round_to_int
from app.core.request_parser import JsonObject
from app.features.bill_import.bill_request import calculate_request
from app.tariffs.catalog import Catalog

OFFSET_NOTICE = Notice(
    "adjustment-offset",
    Text(
        "現在のご契約の今後の燃料費調整額は、請求書の単価から、エリアの算式と同じだけ動くものとしています。",
        "The present contract's adjustment is taken to move from the bill's as the area's formula does.",
    ),
)
_ADDON_NAME = Text("燃料費調整額（エリアの算式との差）", "Adjustment (difference from the area's formula)")
_SEN_PER_YEN = 100


def split_adjustment_offset(request: JsonObject, catalog: Catalog) -> JsonObject | None:
    """Return `request` with the offset moved from its adjustment prices to an add-on. Totals do not change.

    Return None if there is no offset, or if the formula cannot be calculated.
    """
    if not (offset := _calculate_offset(request, catalog)):
        return None
    request = deepcopy(request)
    covered_kwh = request["rates"].get("minimum", {}).get("kwh", 0)
    for period in request["periods"]:
        prices = period.get("prices", {})
        for name, kwh in (("adjustment_unit", 1), ("adjustment_lump", covered_kwh)):
            if name in prices:
                prices[name] = str(Decimal(prices[name]) - offset * kwh)
    request["addons"] = [*request.get("addons", ()), {"name": _ADDON_NAME, "yen": str(offset), "per": "kwh"}]
    return request


def _calculate_offset(request: JsonObject, catalog: Catalog) -> Decimal | None:
    """Return the yen per kWh by which the latest billed adjustment exceeds the formula's."""
    periods = [period for period in request["periods"] if "adjustment_unit" in period.get("prices", {})]
    if not periods:
        return None
    formula_prices = {
        name: price for name, price in periods[-1]["prices"].items() if name in ("levy", "subsidy")
    }
    bills = [
        bill
        for prices in (periods[-1]["prices"], formula_prices)
        for bill in calculate_request(request | {"periods": [periods[-1] | {"prices": prices}]}, catalog)
    ]
    if len(bills) < 2 or not bills[0].kwh:
        return None
    billed_yen, formula_yen = (
        sum(Fraction(bill.breakdown.get(kind, 0)) for kind in ("adjustment", "subsidy")) for bill in bills
    )
    return (
        Decimal(round_to_int(Fraction(billed_yen - formula_yen) * _SEN_PER_YEN / bills[0].kwh)) / _SEN_PER_YEN
    )
