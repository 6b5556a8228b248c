"""Compare the amounts on a customer's statement (検針票) with a calculated bill, line by line."""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from app.billing.result import Bill
from app.core.fields import NumberField
from app.core.formatting import format_price
from app.core.i18n import Text
from app.core.money import SEN, ZERO
from app.core.request_parser import RequestParser
from app.features.bill_audit.attribution import sum_unit_prices

BILLED_KEY = "billed"
STATEMENT_PRICE_KEY = "adjustment_unit"  # a statement's combined price: adjustments minus subsidy
_MAX_YEN = 10_000_000_000
_OTHER_LINE_KEY = "other"  # occurs only in saved results
_DEDUCTION_KEYS = ("subsidy", "discounts")  # accepted with either sign

BILLED_TOTAL = NumberField(
    "total_yen", Text("ご請求額", "Amount billed"), unit="yen", max_value=_MAX_YEN, decimal_places=0
)
STATEMENT_LINE_LABELS = {
    "basic": Text("基本料金", "Basic charge"),
    "energy": Text("電力量料金", "Energy charge"),
    "adjustments": Text("燃料費等調整額", "Adjustments"),
    "levy": Text("再エネ賦課金", "Renewable levy"),
    "subsidy": Text("国の補助", "Subsidy"),
    "discounts": Text("割引", "Discounts"),
    "fees": Text("手数料など", "Fees"),
    _OTHER_LINE_KEY: Text("割引・その他", "Discounts and fees"),
    BILLED_TOTAL.name: BILLED_TOTAL.label,
}
STATEMENT_LINE_FIELDS = tuple(
    NumberField(
        name,
        label,
        unit="yen",
        min_value=-_MAX_YEN * (name in ("adjustments", *_DEDUCTION_KEYS)),
        max_value=_MAX_YEN,
        decimal_places=2,
    )
    for name, label in STATEMENT_LINE_LABELS.items()
    if name not in (_OTHER_LINE_KEY, BILLED_TOTAL.name)
)


class BillingStatement(Struct, frozen=True):
    total_yen: int
    lines: dict[str, Decimal]


class CheckedLine(Struct, frozen=True, rename={"calculated": "ours"}):
    name: str  # field name in `billed`
    billed: Decimal | None  # None if not entered
    calculated: Decimal
    matches: bool
    included_subsidy: Decimal = ZERO  # the part of `calculated` that is the subsidy; negative

    @property
    def label(self) -> Text:
        label = STATEMENT_LINE_LABELS[self.name]
        if not self.included_subsidy:
            return label
        template = Text("{label}（国の補助{yen}円を差し引き後）", "{label}, after a subsidy of {yen} yen")
        return template.format(label=label, yen=format_price(-self.included_subsidy))

    @property
    def difference(self) -> Decimal | None:
        return None if self.billed is None else self.billed - self.calculated


def parse_statement(parser: RequestParser) -> BillingStatement:
    billed_parser = parser.get_child(BILLED_KEY) or RequestParser({}, BILLED_KEY)
    lines = {
        field.name: -abs(amount) if field.name in _DEDUCTION_KEYS else amount
        for field in STATEMENT_LINE_FIELDS
        if (amount := billed_parser.get_value(field)) is not None
    }
    billed_parser.get_raw_value(BILLED_TOTAL.name)
    billed_parser.reject_unknown_fields()
    return BillingStatement(int(billed_parser.require_value(BILLED_TOTAL)), lines)


def calculate_statement_price(bill: Bill) -> Decimal:
    """Return the combined adjustment price that a statement would print for `bill`."""
    for rate_used in bill.monthly_rates:
        if rate_used.name == STATEMENT_PRICE_KEY:
            return rate_used.value
    return sum_unit_prices(bill, "adjustments") - sum_unit_prices(bill, "subsidy")


def compare_statement_lines(statement: BillingStatement, bill: Bill) -> tuple[CheckedLine, ...]:
    """Compare `statement` with `bill`, accepting each common placement of subsidy and adjustments."""
    basic, energy, adjustment, subsidy, levy = (
        bill.breakdown.get(kind, ZERO) for kind in ("basic", "energy", "adjustment", "subsidy", "levy")
    )
    combined_subsidy = -sum_unit_prices(bill, "subsidy") * bill.kwh  # a combined price has no subsidy line
    if "subsidy" in statement.lines and not subsidy:
        subsidy = combined_subsidy
        adjustment -= subsidy
    net_adjustment = adjustment + subsidy
    accepted_amounts = {
        "basic": [basic],
        "energy": [energy, energy + adjustment, energy + net_adjustment],
        "adjustments": [adjustment, net_adjustment]
        if "subsidy" in statement.lines
        else [net_adjustment, adjustment],
        "levy": [levy],
    }
    if "subsidy" in statement.lines:
        accepted_amounts["subsidy"] = [subsidy]
    other_amounts = {
        "discounts": bill.breakdown.get("discount", ZERO),
        "fees": bill.breakdown.get("fee", ZERO),
    }
    accepted_amounts |= {
        name: [amount] for name, amount in other_amounts.items() if amount or name in statement.lines
    }
    lines = [
        _compare_line(name, statement.lines.get(name), amounts) for name, amounts in accepted_amounts.items()
    ]
    if "subsidy" not in statement.lines and (implied_subsidy := subsidy or combined_subsidy):
        net_amounts = {"energy": energy + net_adjustment, "adjustments": net_adjustment}
        lines = [
            replace(line, included_subsidy=implied_subsidy)
            if line.calculated == net_amounts.get(line.name)
            else line
            for line in lines
        ]
        if not any(line.included_subsidy for line in lines):
            lines.append(CheckedLine("subsidy", None, implied_subsidy, True))
    billed, calculated = Decimal(statement.total_yen), Decimal(bill.total_yen)
    return (*lines, CheckedLine(BILLED_TOTAL.name, billed, calculated, billed == calculated))


def _compare_line(name: str, billed: Decimal | None, accepted_amounts: list[Decimal]) -> CheckedLine:
    if billed is None:
        return CheckedLine(name, None, accepted_amounts[0], True)
    # The customer may omit the sen, and a prorated line may be rounded either way.
    tolerance = 1 - SEN if billed == int(billed) else SEN
    matching_amounts = [
        calculated for calculated in accepted_amounts if abs(calculated - billed) <= tolerance
    ]
    return CheckedLine(name, billed, (matching_amounts or accepted_amounts)[0], bool(matching_amounts))
