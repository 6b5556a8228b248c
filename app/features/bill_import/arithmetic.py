"""The arithmetic that a bill's printed numbers must satisfy, and the quantities that follow from it."""

from decimal import ROUND_UP, Decimal
from itertools import pairwise

from msgspec import Struct

from app.core.errors import Notice
from app.core.formatting import format_number, format_price
from app.core.i18n import Text
from app.core.money import SEN, round_to_int, round_to_sen, truncate_to_int
from app.core.months import add_months
from app.features.bill_import.labels import load_labels
from app.features.bill_import.models import BillLine, ReadBill
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import LEVY_SERIES


class EnergySplit(Struct, frozen=True):
    """A bill's kWh, divided among its charges."""

    covered_kwh: Decimal  # by a minimum or flat charge, used or not
    lines: tuple[tuple[BillLine, Decimal], ...]  # each energy line with its kWh; empty if they are unknown


def calculate_total(bill: ReadBill) -> int:
    """Return the sum of the lines in yen, under the bill's rounding."""
    line_sum = sum((line.amount for line in bill.lines), Decimal(0))
    return round_to_int(line_sum) if bill.rounds_half_up else truncate_to_int(line_sum)


def find_sen_price(amount: Decimal, quantity: Decimal) -> Decimal | None:
    """Return the price in whole sen that gives `amount` for `quantity`, if there is one.

    An `amount` that is printed without sen may have been truncated or rounded.
    """
    if not quantity:
        return None
    tolerance = SEN if "." in str(amount) else 1
    prices = (round_to_sen(amount / quantity), (amount / quantity).quantize(SEN, ROUND_UP))
    return next((price for price in prices if abs(price * quantity - amount) < tolerance), None)


def find_levy_price(bill: ReadBill, kwh: Decimal, catalog: Catalog) -> Decimal | None:
    """Return the stored levy that gives the bill's levy for `kwh`, if there is one."""
    lines, levy = bill.select_lines("levy"), bill.sum_lines("levy")
    # A bill that is named after its month of use has the next month's levy.
    months = (
        [add_months(bill.billing_month.value, offset) for offset in (0, 1, -1)] if bill.billing_month else []
    )
    prices = (rate.value for month in months if (rate := catalog.monthly_rates.get(LEVY_SERIES, month)))
    return next((price for price in prices if lines and abs(price * kwh - levy) < 1), None)


def get_printed_kwh(line: BillLine) -> Decimal | None:
    """Return the kWh that `line` prints, or that its unit price implies."""
    if line.quantity is not None:
        return line.quantity if line.unit in ("kWh", "") else None
    return Decimal(round_to_int(line.amount / line.unit_price)) if line.unit_price else None


def split_energy(bill: ReadBill, kwh: Decimal) -> EnergySplit:
    lines = [line for line in bill.select_lines("energy") if line.amount]
    covered_options = [Decimal(0)]
    if fixed_lines := bill.select_lines("minimum", "flat"):
        fixed_line = fixed_lines[0]
        printed_kwh = fixed_line.limit_kwh or (fixed_line.unit == "kWh" and fixed_line.quantity)
        remainder = kwh - sum(get_printed_kwh(line) or kwh for line in lines)
        covered_options = [Decimal(printed_kwh or remainder)]
        if covered_options[0] <= 0:
            covered_options = [*map(Decimal, load_labels().covered_kwh)]
    bands = dict.fromkeys(line.band for line in lines)
    for covered_kwh in covered_options:
        pairs: list[tuple[BillLine, Decimal]] = []
        for band in bands:
            usage = bill.kwh_by_band.get(band)
            band_kwh = kwh if len(bands) == 1 else usage.value if usage else None
            tiers = [line for line in lines if line.band == band]
            pairs += zip(tiers, _infer_tier_kwh(tiers, covered_kwh, band_kwh), strict=False)
        if len(pairs) == len(lines):
            return EnergySplit(covered_kwh, tuple(pairs))
    return EnergySplit(covered_options[0], ())


def _infer_tier_kwh(tiers: list[BillLine], covered_kwh: Decimal, band_kwh: Decimal | None) -> list[Decimal]:
    """Return the kWh of each of `tiers`: as printed, or for limits at which every price is in whole sen."""
    printed = [kwh for tier in tiers if (kwh := get_printed_kwh(tier))]
    if len(printed) == len(tiers):
        return printed
    if band_kwh is None:
        return []
    label_limits = tuple(tier.limit_kwh for tier in tiers if tier.limit_kwh)
    for limits in (label_limits, *load_labels().tier_limits):
        upper_limits = [Decimal(limit) for limit in limits if limit > covered_kwh][: len(tiers) - 1]
        quantities = [upper - lower for lower, upper in pairwise([covered_kwh, *upper_limits, band_kwh])]
        if len(quantities) == len(tiers) and all(
            quantity > 0 and find_sen_price(tier.amount, quantity) is not None
            for tier, quantity in zip(tiers, quantities, strict=True)
        ):
            return quantities
    return []


def is_product_wrong(line: BillLine) -> bool:
    """Return whether a charge per kWh differs from its printed quantity times its printed unit price."""
    if line.quantity is None or line.unit_price is None or line.unit != "kWh":
        return False
    return line.kind not in ("minimum", "flat") and abs(line.quantity * line.unit_price - line.amount) >= 1


def find_line_problems(bill: ReadBill) -> list[Notice]:
    message = Text(
        "「{label}」の数量×単価が、金額の{amount}円と合いません。",
        "“{label}”: the quantity times the unit price is not the amount of {amount} yen.",
    )
    return [
        Notice("line-mismatch", message.format(label=line.label, amount=format_price(line.amount)))
        for line in filter(is_product_wrong, bill.lines)
    ]


def find_kwh_problems(bill: ReadBill, catalog: Catalog) -> list[Notice]:
    """Return a problem unless some line confirms the bill's kWh, and none contradicts it."""
    if not bill.kwh:
        return []
    kwh, split = bill.kwh.value, split_energy(bill, bill.kwh.value)
    levied_kwh = max(kwh, split.covered_kwh) if bill.select_lines("minimum") else kwh
    energy_kwh = sum(quantity for _, quantity in split.lines)
    levy_quantities = [line.quantity for line in bill.select_lines("levy") if line.quantity is not None]
    possible_quantities = {kwh, levied_kwh, kwh - split.covered_kwh, split.covered_kwh}
    is_contradicted = (split.lines and energy_kwh != kwh - split.covered_kwh) or (
        len(levy_quantities) == 1 and levy_quantities[0] not in possible_quantities
    )
    has_printed_kwh = split.lines and all(get_printed_kwh(line) for line, _ in split.lines)
    levy, adjustment = bill.sum_lines("levy"), bill.sum_lines("adjustment", "subsidy")
    is_confirmed = (
        (has_printed_kwh and not split.covered_kwh)
        or levied_kwh in levy_quantities
        or find_levy_price(bill, levied_kwh, catalog) is not None
        or (not kwh and not levy and not bill.sum_lines("energy"))
        # Without a stored levy, three amounts that each divide into whole sen are no coincidence.
        or (
            split.lines
            and levy
            and adjustment % 1
            and all(find_sen_price(yen, kwh) for yen in (levy, adjustment))
        )
    )
    if is_confirmed and not is_contradicted:
        return []
    message = Text(
        "内訳が使用量の{kwh}kWhと合いません。", "The lines do not agree with the usage of {kwh} kWh."
    )
    return [Notice("kwh-mismatch", message.format(kwh=format_number(kwh)))]
