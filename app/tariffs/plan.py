"""A plan: its eligibility, contract sizes and charge rules."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Literal

from app.core.i18n import Text
from app.tariffs.provenance import PlanProvenance
from app.tariffs.record import TariffRecord
from app.tariffs.rules import AnyChargeRule
from app.tariffs.rules.adjustments import MonthlyAdjustments
from app.tariffs.rules.basic import BasicCharge
from app.tariffs.rules.charge_rule import ChargeRule
from app.tariffs.rules.dwellings import SharedDwellings
from app.tariffs.rules.energy import EnergyCharge
from app.tariffs.rules.first_kwh import FirstKwhCharge, MinimumBlock
from app.tariffs.rules.market_energy import MarketEnergy
from app.tariffs.rules.unmetered import UnmeteredCharge
from app.tariffs.sizing_rules import PlanSizing

ContractUnit = Literal["A", "kVA", "kW"]
PlanUse = Literal["lighting", "power", "business", "industrial"]
# Every purpose except "general" is limited to one kind of load or customer.
PlanPurpose = Literal["general", "temporary", "street", "farm", "night", "snow", "standby", "last-resort"]
# What a customer must have for a plan. "gas" is a gas contract with the plan's supplier.
Prerequisite = Literal["water_heater", "storage_heater", "ev", "solar", "battery", "gas"]
# What is rounded before the total: nothing; each line, to the sen; the basic charge and the energy charge
# with its adjustments, each truncated to the yen; or each rule's amount, truncated to the yen.
LineRounding = Literal["total-only", "lines-to-sen", "basic-and-energy", "each-charge"]

PREREQUISITE_NAMES: dict[Prerequisite, Text] = {
    "water_heater": Text("エコキュート", "Heat-pump water heater"),
    "storage_heater": Text("電気温水器・蓄熱暖房器", "Night storage heater"),
    "ev": Text("電気自動車", "Electric vehicle"),
    "solar": Text("太陽光発電", "Solar panels"),
    "battery": Text("蓄電池", "Battery"),
    "gas": Text("同じ会社のガス契約", "Gas from the same company"),
}


class PlanRestriction(TariffRecord, frozen=True, kw_only=True):
    """A condition of the plan that must be disclosed with any saving."""

    clause: str = ""
    text: Text
    cancellation_fee: bool = False  # it is disclosed to a customer who leaves the plan, too
    requires: tuple[Prerequisite, ...] = ()  # the customer must have at least one of these


class ContractTerm(TariffRecord, frozen=True, kw_only=True):
    months: int  # 0 if the contract has no fixed term
    cancellation_yen: int  # for leaving within the term

    def describe(self) -> Text:
        if not self.months:
            return Text(
                "契約期間の定めと解約金はありません。", "There is no fixed term and no cancellation fee."
            )
        if self.cancellation_yen:
            template = Text(
                "契約期間は{months}か月で、期間内に解約すると解約金{yen:,}円がかかります。",
                "The term is {months} months. Leaving within it costs a cancellation fee of {yen:,} yen.",
            )
        else:
            template = Text(
                "契約期間は{months}か月で、解約金はかかりません。",
                "The term is {months} months, with no cancellation fee.",
            )
        return template.format(months=self.months, yen=self.cancellation_yen)


class Eligibility(TariffRecord, frozen=True, kw_only=True):
    area: str
    uses: tuple[PlanUse, ...]
    purpose: PlanPurpose = "general"
    closed: bool = False  # closed to new customers
    most_kva: Decimal | None = None  # inclusive load limit, for a plan with no contract size
    below_kva: Decimal | None = None  # exclusive load limit, for the same plans
    billing_months: tuple[int, ...] = ()  # the season of a seasonal plan
    catches: tuple[PlanRestriction, ...] = ()


class Ratchet(TariffRecord, frozen=True, kw_only=True):
    """Below `below_kw`, contract power is the highest maximum demand of the last `months` months."""

    clause: str = ""
    below_kw: int
    months: int


class ContractRule(TariffRecord, frozen=True, kw_only=True):
    """`choices`, `least` and `most_va` are hard limits. The `usual_` limits (原則として) only warn."""

    clause: str = ""
    unit: ContractUnit | None = None
    choices: tuple[Decimal, ...] = ()
    least: Decimal = Decimal(1)  # the only size that may be fractional
    usual_least: Decimal | None = None
    usual_below: Decimal | None = None
    most_va: int | None = None  # total of flat-rate lamps and devices
    ratchet: Ratchet | None = None
    kva_plan: str | None = None  # the key of the plan that a request with `kva` is priced on


class YearlyFloor(TariffRecord, frozen=True, kw_only=True):
    clause: str
    months: int  # the floor, in months of the basic charge


class ContractRates:
    """The rules for contracts at `voltage` with `from_size` <= size < `below_size`."""

    def __init__(
        self,
        rules: Iterable[ChargeRule],
        voltage: int | None = None,
        from_size: Decimal | None = None,
        below_size: Decimal | None = None,
    ) -> None:
        self.rules = tuple(rules)
        self.voltage, self.from_size, self.below_size = voltage, from_size, below_size
        self.basic = self.find_rule(BasicCharge)
        self.first_kwh = self.find_rule(FirstKwhCharge)
        minimum = self.find_rule(MinimumBlock)
        # A minimum charge whose kWh pay adjustments and levy, used or not.
        self.block = minimum if minimum and not minimum.on_actual_kwh else None
        self.energy = self.find_rule(EnergyCharge)
        self.market = self.find_rule(MarketEnergy)
        self.dwellings = self.find_rule(SharedDwellings)
        self.unmetered = tuple(rule for rule in self.rules if isinstance(rule, UnmeteredCharge))
        self.has_season_days = any(rule.opening_days for rule in self.unmetered)
        self.is_metered = any(rule.is_metered for rule in self.rules)
        self.power_factor = self.basic.power_factor if self.basic else None
        adjustment_rule = self.find_rule(MonthlyAdjustments)
        # A key of `Revision.adjustments`.
        self.adjustments = adjustment_rule.formulas if adjustment_rule else ""
        self.month_shift_from = adjustment_rule.month_shift_from if adjustment_rule else None

    @cached_property
    def per_bill_rules(self) -> tuple[ChargeRule, ...]:
        return tuple(rule for rule in self.rules if rule.is_per_bill)

    @cached_property
    def rules_around_outage(self) -> tuple[tuple[ChargeRule, ...], tuple[ChargeRule, ...]]:
        """The rules before the outage discount, and the trailing add-ons and side contracts after it."""
        segment_rules = tuple(rule for rule in self.rules if rule.has_line_items and not rule.is_per_bill)
        split_index = max(
            (position for position, rule in enumerate(segment_rules, 1) if not rule.follows_outage), default=0
        )
        return segment_rules[:split_index], segment_rules[split_index:]

    def find_rule[ChargeRuleT: ChargeRule](self, rule_class: type[ChargeRuleT]) -> ChargeRuleT | None:
        for rule in self.rules:
            if isinstance(rule, rule_class):
                return rule
        return None

    def with_rules(self, rules: Iterable[ChargeRule]) -> ContractRates:
        return ContractRates(rules, self.voltage, self.from_size, self.below_size)


class Plan(TariffRecord, frozen=True, kw_only=True, dict=True, gc=True):
    name: Text
    nicknames: tuple[str, ...] = ()
    summary: Text  # describes who is eligible
    eligibility: Eligibility
    contract: ContractRule
    schedule: str | None = None  # a key of `Revision.schedules`
    charges: tuple[AnyChargeRule, ...]  # in calculation order
    needs_rates: bool = False  # has no stored prices; a request must supply them from the customer's bill
    inferred: Text | None = None  # describes what no source confirms
    term: ContractTerm | None = None
    yearly_floor: YearlyFloor | None = None
    free_while_suspended: bool = False
    line_rounding: LineRounding | None = None  # overrides that of the revision
    sizing: PlanSizing | None = None
    provenance: PlanProvenance | None = None  # None if it is the revision's

    @property
    def restrictions(self) -> tuple[PlanRestriction, ...]:
        """The conditions to disclose with a saving, including the term's cancellation fee."""
        if not (self.term and self.term.cancellation_yen):
            return self.eligibility.catches
        return (*self.eligibility.catches, PlanRestriction(text=self.term.describe(), cancellation_fee=True))

    @cached_property
    def voltages(self) -> tuple[int, ...]:
        """The selectable supply voltages. Empty if the plan has only one."""
        return tuple(sorted({rule.voltage for rule in self.charges if rule.voltage}))

    @cached_property
    def rates(self) -> tuple[ContractRates, ...]:
        """One entry for each voltage and size range with the same rules, in ascending order."""
        all_rates = []
        for voltage in self.voltages or (None,):
            rules = [rule for rule in self.charges if rule.voltage in (None, voltage)]
            boundaries = sorted(
                {size for rule in rules for size in (rule.from_size, rule.below_size) if size}
            )
            for from_size, below_size in pairwise([None, *boundaries, None]):
                applicable_rules = (
                    rule for rule in rules if rule.applies_to(from_size or Decimal(0), voltage)
                )
                all_rates.append(ContractRates(applicable_rules, voltage, from_size, below_size))
        return tuple(all_rates)

    def get_rates(self, size: Decimal | None, voltage: int | None) -> ContractRates:
        """Return the rates for `size` and `voltage`. An unsupported voltage selects the lowest."""
        if len(self.rates) == 1:
            return self.rates[0]
        effective_voltage = voltage if voltage in self.voltages else self.rates[0].voltage
        return next(
            rates
            for rates in self.rates
            if rates.voltage == effective_voltage
            and (rates.below_size is None or (size or 0) < rates.below_size)
        )

    def find_rule[ChargeRuleT: ChargeRule](self, rule_class: type[ChargeRuleT]) -> ChargeRuleT | None:
        """Return the first rule that is an instance of `rule_class`."""
        return next((rule for rule in self.charges if isinstance(rule, rule_class)), None)

    def has_option(self, name: str) -> bool:
        return any(item.name == name for rule in self.charges for item in rule.get_inputs(None).options)

    @cached_property
    def closed_options(self) -> tuple[str, ...]:
        """The names of the options that are closed to new sites, which a comparison must confirm first."""
        closed_rules = (rule for rule in self.charges if rule.closed)
        return tuple(
            dict.fromkeys(item.name for rule in closed_rules for item in rule.get_inputs(None).options)
        )
