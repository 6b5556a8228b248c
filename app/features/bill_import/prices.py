"""Derives the unit prices of a bill from its lines, and says which prices it cannot show."""

from decimal import Decimal
from itertools import accumulate

from msgspec import Struct

from app.billing.request import AMPERES_PER_KVA
from app.core.errors import Notice
from app.core.formatting import format_number
from app.core.i18n import Text
from app.core.money import round_half_up
from app.core.request_parser import JsonObject
from app.features.bill_import.arithmetic import find_levy_price, find_sen_price, split_energy
from app.features.bill_import.labels import load_labels
from app.features.bill_import.models import BillLine, ReadBill
from app.tariffs.catalog import Catalog
from app.tariffs.rules.basic import PowerFactorAdjustment

_PRICE_DECIMAL_PLACES = 6
_MAX_NAME_LENGTH = 100
_MIN_FULL_PERIOD_DAYS = 25
AVERAGE_PRICE_NOTICE = Notice(
    "average-price",
    Text(
        "電力量料金の段階別・時間帯別の単価が分からないため、平均の単価で計算しています。",
        "The energy prices by tier or band are unknown, so their average is used.",
    ),
)


class Tier(Struct, frozen=True):
    price: Decimal
    reached_kwh: Decimal  # cumulative; the tier's limit unless it is the last


class BillPrices(Struct, frozen=True):
    """A bill's prices, tax included. A band's key is its printed name, which is empty for all hours."""

    bill: ReadBill
    kwh: Decimal
    tax_factor: Decimal  # 1 unless tax is added to the printed prices
    covered_kwh: Decimal
    tiers_by_band: dict[str, tuple[Tier, ...]]
    average_price: Decimal
    is_averaged: bool  # `tiers_by_band` holds only `average_price`
    monthly_prices: dict[str, Decimal]  # a period's `prices`

    @property
    def day_count(self) -> int:
        first_day, last_day = self.bill.first_day, self.bill.last_day
        return (last_day.value - first_day.value).days + 1 if first_day and last_day else 0

    @property
    def is_prorated(self) -> bool:
        return self.day_count < _MIN_FULL_PERIOD_DAYS

    @property
    def size(self) -> Decimal | None:
        """The contract size in the units of a price per size: 10 A, 1 kVA or 1 kW."""
        size = next(iter(self.bill.contract.values()), None)
        return size / AMPERES_PER_KVA if size and self.bill.amperes else size


def derive_prices(bill: ReadBill, kwh: Decimal, catalog: Catalog) -> BillPrices:
    split = split_energy(bill, kwh)
    tax_factor, levy_tax_factor = _find_tax_factors(bill)
    levied_kwh = max(kwh, split.covered_kwh) if bill.select_lines("minimum") else kwh
    adjustments = bill.select_lines("adjustment")
    # An adjustment that is printed only with うち is inside each energy price.
    inner_lines = [] if adjustments else [line for line in bill.included_lines if line.kind == "adjustment"]
    inner_price = _divide_amounts(inner_lines, kwh)
    tiers_by_band = {}
    for band in dict.fromkeys(line.band for line, _ in split.lines):
        pairs = [(line, quantity) for line, quantity in split.lines if line.band == band]
        limits = accumulate((quantity for _, quantity in pairs), initial=split.covered_kwh)
        tiers_by_band[band] = tuple(
            Tier((_divide_amounts([line], quantity) - inner_price) * tax_factor, limit)
            for (line, quantity), limit in zip(pairs, list(limits)[1:], strict=True)
        )
    energy_lines = [line for line in bill.select_lines("energy") if line.amount]
    average_price = round_price(
        (_divide(bill.sum_lines("energy"), kwh - split.covered_kwh) - inner_price) * tax_factor
    )
    levy_lines = bill.select_lines("levy")
    levy_price = find_levy_price(bill, levied_kwh, catalog) if len(levy_lines) == 1 else None
    prices = _derive_adjustments(bill, adjustments or inner_lines, levied_kwh, split.covered_kwh)
    prices = {name: price * tax_factor for name, price in prices.items()}
    prices["levy"] = (levy_price or _divide_amounts(levy_lines, levied_kwh)) * levy_tax_factor
    return BillPrices(
        bill,
        kwh,
        tax_factor,
        split.covered_kwh,
        tiers_by_band or {"": (Tier(average_price, kwh),)},
        average_price,
        bool(energy_lines and not tiers_by_band),
        {name: round_price(price) for name, price in prices.items()},
    )


def round_price(price: Decimal) -> Decimal:
    """Return `price` with no more decimal places than a request accepts."""
    rounded = round_half_up(price, _PRICE_DECIMAL_PLACES)
    return price if price == rounded and len(str(price)) < len(str(rounded)) else rounded


def _divide(amount: Decimal, quantity: Decimal) -> Decimal:
    price = find_sen_price(amount, quantity)
    return price if price is not None else round_price(amount / quantity) if quantity > 0 else Decimal(0)


def _divide_amounts(lines: list[BillLine], kwh: Decimal) -> Decimal:
    """Return the sum of the prices per kWh of `lines`."""
    prices = (
        line.unit_price if line.unit_price and line.quantity == kwh else _divide(line.amount, kwh)
        for line in lines
    )
    return sum(prices, Decimal(0))


def _find_tax_factors(bill: ReadBill) -> tuple[Decimal, Decimal]:
    """Return the multipliers that add the bill's tax line to its prices, and to its levy."""
    tax, levy = bill.sum_lines("tax"), bill.sum_lines("levy")
    untaxed = sum(line.amount for line in bill.lines) - tax
    for base in (untaxed, untaxed - levy):
        if tax and (tax_rate := find_sen_price(Decimal(int(tax)), base)):
            return 1 + tax_rate, 1 + tax_rate * (base == untaxed)
    return Decimal(1), Decimal(1)


def _derive_adjustments(
    bill: ReadBill, lines: list[BillLine], kwh: Decimal, covered_kwh: Decimal
) -> dict[str, Decimal]:
    """Return the statement's adjustment, net of the subsidy, and the subsidy if it has its own line."""
    subsidy_lines = bill.select_lines("subsidy")
    lump_lines = [line for line in lines if line.limit_kwh == covered_kwh or "最低" in line.label]
    is_lump_printed = lump_lines and bill.select_lines("minimum")
    subsidy = -_divide(bill.sum_lines("subsidy"), kwh)
    prices = {"subsidy": subsidy} if subsidy_lines or not lines else {}
    if is_lump_printed:
        prices["adjustment_lump"] = sum(line.amount for line in lump_lines) - subsidy * covered_kwh
        lines, kwh = [line for line in lines if line not in lump_lines], kwh - covered_kwh
    if lines or is_lump_printed:
        prices["adjustment_unit"] = _divide_amounts(lines, kwh) - subsidy
    return prices


def build_basic_charge(
    prices: BillPrices, rule: PowerFactorAdjustment | None
) -> tuple[JsonObject, list[JsonObject], Decimal | None]:
    """Return `rates.basic`, its add-ons, and the power factor to request on a plan that has `rule`."""
    bill = prices.bill
    gross, net = bill.sum_lines("basic"), bill.sum_lines("basic", "power_factor")
    power_factor, addons = None, []
    if rule:
        power_factor = bill.power_factor.value if bill.power_factor else Decimal(rule.standard)
        points = rule.standard - power_factor
        multiplier = 1 + rule.percent * (points if rule.per_point else points.compare(0)) / 100
        size = prices.size or Decimal(1)
        if find_sen_price(net, size * multiplier) is None and find_sen_price(net, size) is not None:
            power_factor, multiplier = Decimal(rule.standard), Decimal(1)  # the bill has no such adjustment
        gross = (find_sen_price(net, size * multiplier) or net / size / multiplier) * size
    elif gross and gross != net:
        name = bill.select_lines("power_factor")[0].label
        addons = [{"name": name, "percent": str(_divide((net - gross) * 100, gross)), "of": ["basic"]}]
    if not rule and (prices.is_prorated or any(line.unit == "day" for line in bill.select_lines("basic"))):
        yen, per = _divide(gross, Decimal(prices.day_count)), "day"
    elif prices.size and (rule or bill.kw or find_sen_price(gross, prices.size) is not None):
        yen, per = _divide(gross, prices.size), "size"
    else:
        yen, per = gross, "month"
    return {"yen": str(round_price(yen * prices.tax_factor)), "per": per}, addons, power_factor


def build_addons(prices: BillPrices) -> list[JsonObject]:
    """Return the discounts and fees as a request's `addons`, each on the basis that the bill shows."""
    bill, addons = prices.bill, []
    subtotals = {
        ("basic", "energy"): bill.sum_lines("basic", "power_factor", "minimum", "flat", "energy"),
        ("energy",): bill.sum_lines("flat", "energy"),
        ("basic",): bill.sum_lines("basic", "power_factor", "minimum"),
    }
    subtotals["basic", "energy", "adjustments"] = subtotals["basic", "energy"] + bill.sum_lines("adjustment")
    for line in bill.select_lines("discount", "fee"):
        addon: JsonObject = {"name": line.label[:_MAX_NAME_LENGTH] or "-"}
        yen, per = line.amount, "month"
        if line.quantity and line.quantity == prices.kwh:
            yen, per = _divide_amounts([line], line.quantity), "kwh"
        elif line.quantity and line.quantity == prices.size and line.unit:
            yen, per = _divide_amounts([line], line.quantity), "size"
        elif line.amount % 1 and (price := find_sen_price(line.amount, prices.kwh)):
            yen, per = price, "kwh"
        elif line.amount % 1 or "%" in line.label:
            for names, subtotal in subtotals.items():
                if share := find_sen_price(line.amount, subtotal / 10):  # in tenths of the subtotal
                    addon |= {"percent": str(share * 10), "of": list(names)}
                    break
        if "percent" not in addon:
            addon |= {"yen": str(round_price(yen * prices.tax_factor)), "per": per}
        addons.append(addon)
    return addons


def list_unknown_prices(prices: BillPrices) -> list[Notice]:
    """Return what the bill cannot show about its tiers."""
    if prices.is_averaged:
        return [AVERAGE_PRICE_NOTICE]
    tiers, lines = prices.tiers_by_band.get("", ()), prices.bill.select_lines("energy")
    usual_limits = load_labels().tier_limits[0]
    may_have_more_tiers = (
        tiers
        and not prices.bill.kw
        and len(tiers) <= len(usual_limits)
        and tiers[-1].reached_kwh <= usual_limits[-1]
    )
    if not may_have_more_tiers and lines and not lines[-1].limit_kwh:
        return []
    kwh = (lines and lines[-1].limit_kwh) or max(
        tier[-1].reached_kwh for tier in prices.tiers_by_band.values()
    )
    message = Text(
        "{kwh}kWhを超える分の単価は、請求書から分かりません。使用量の多い月の請求書があれば分かります。",
        "The bill does not show the price above {kwh} kWh. A bill for a month of higher usage would.",
    )
    return [Notice("tier-unknown", message.format(kwh=format_number(kwh)))]
