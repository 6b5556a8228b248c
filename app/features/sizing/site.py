"""A site's contracts (clause 9), sized from a single load list."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import combinations

from msgspec import Struct

from app.billing.certainty import LIKELY_RANGE, find_lowest_certainty
from app.billing.request import Period
from app.billing.result import Certainty
from app.billing.supply_periods import (
    FIRST_DAY,
    LAST_DAY,
    TEMPORARY_TOO_LONG_NOTICE,
    is_year_or_longer,
    parse_supply_periods,
)
from app.cases.site_inputs import ContractSizingInput, LoadInput, SiteSizingInput
from app.core.errors import InputError, Notice
from app.core.formatting import format_number
from app.core.i18n import Text
from app.core.months import ONE_DAY
from app.core.request_parser import MissingInputError, RequestParser
from app.features.sizing.load_list import RATING, ROLE_NAMES, LoadRow, parse_load_list
from app.features.sizing.loads import LOAD_KINDS
from app.features.sizing.methods import is_high_voltage
from app.features.sizing.projection import PROJECTION_READING_DAY, build_next_year_periods
from app.features.sizing.site_contract import (
    PLAN,
    SiteContractSpec,
    SizedContract,
    calculate_site_contract,
)
from app.features.sizing.site_plans import SiteLocation
from app.features.sizing.voltage import CombinedSize, VoltageComparison, compare_voltages
from app.features.sizing.worksheet import require_rule
from app.tariffs.catalog import get_terms_id
from app.tariffs.clauses import format_clause, generalize_clauses
from app.tariffs.plan import PlanUse
from app.tariffs.sizing_rules import SiteRule

COMBINED_LIMIT = "combined-limit"

_NO_INPUT_MESSAGE = Text(
    "機器を1つ以上入力するか、主開閉器の大きさを入力してください。",
    "List at least one item of equipment, or enter a main breaker.",
)


class SizedSite(Struct, frozen=True):
    """The result of sizing a site. It is saved, so a new field needs a default."""

    contracts: tuple[SizedContract, ...]
    combined: CombinedSize | None
    warnings: tuple[Notice, ...]  # about the sizes
    supply_days: tuple[date, ...] = ()  # first and last day of a temporary supply
    voltage: VoltageComparison | None = None  # of `contracts` with one at high voltage

    @property
    def high_voltage_proposal(self) -> VoltageComparison | None:
        """The comparison, if its high-voltage contract is proposed instead of `contracts`."""
        return self.voltage if self.voltage and self.voltage.is_high_selected else None

    @property
    def is_valid(self) -> bool:
        contracts_are_valid = all(contract.is_valid for contract in self.contracts)
        return bool(self.contracts) and len(self.supply_days) in (0, 2) and contracts_are_valid

    @property
    def certainty(self) -> Certainty:
        return find_lowest_certainty(part.certainty for part in (*self.contracts, self.voltage) if part)

    @property
    def assumptions(self) -> tuple[Notice, ...]:
        """The assumptions of all contracts.

        With several contracts, the likely range of one is omitted, since it would read as the range of the
        total.
        """
        notices = (notice for contract in self.contracts for notice in contract.assumptions)
        is_single_contract = len(self.contracts) == 1 and not self.voltage
        return tuple(
            dict.fromkeys(notice for notice in notices if is_single_contract or notice.code != LIKELY_RANGE)
        )

    @property
    def total_yen(self) -> int | None:
        if proposal := self.high_voltage_proposal:
            return proposal.high_cost.bills_yen if proposal.high_cost else None
        totals = [contract.total_yen for contract in self.contracts]
        return None if None in totals else sum(filter(None, totals))


def group_rows_by_role(
    location: SiteLocation, inputs: SiteSizingInput, rows: Sequence[LoadRow]
) -> dict[str, list[LoadRow]]:
    """Return `rows` grouped by the role of the contract that serves them."""
    selected_sizings = {
        role: location.create_plan_sizer(contract.plan).sizing
        for role, contract in inputs.contracts_by_role.items()
        if contract.plan
    }
    # At high voltage, one contract serves the whole site through its transformers.
    high_voltage_role = next(
        (role for role, sizing in selected_sizings.items() if is_high_voltage(sizing)), None
    )
    has_power = (
        _has_contract_input(inputs.power)
        or "power" in selected_sizings
        or any(row.role == "power" for row in rows)
    )
    lighting_sizing = (
        selected_sizings.get("lighting") or location.find_plan(location.reference_plan_id)[1].sizing
    )
    lighting_allows_storage = (
        "night" not in selected_sizings and lighting_sizing is not None and lighting_sizing.night_storage
    )

    def resolve_role(row: LoadRow) -> str:
        if row.is_role_explicit:
            return row.role
        if high_voltage_role:
            return high_voltage_role
        if row.role == "night" and (lighting_allows_storage or inputs.first_day):
            return "lighting"
        return "power" if row.is_role_ambiguous and has_power else row.role

    rows_by_role: dict[str, list[LoadRow]] = {role: [] for role in ROLE_NAMES}
    for row in rows:
        rows_by_role[resolve_role(row)].append(row)
    return rows_by_role


def calculate_site_sizes(
    location: SiteLocation, inputs: SiteSizingInput, equipment: Sequence[LoadInput]
) -> SizedSite:
    rows_by_role = group_rows_by_role(location, inputs, parse_load_list(equipment, location.hertz))
    parser = RequestParser(inputs.to_json())
    is_temporary = bool(parser.get_value(FIRST_DAY) or parser.get_value(LAST_DAY))
    supply_periods = parse_supply_periods(parser, PROJECTION_READING_DAY) if is_temporary else None
    periods: Sequence[Period] = supply_periods or build_next_year_periods(location.today)
    contracts = tuple(
        calculate_site_contract(SiteContractSpec(location, role, rows, inputs, periods, bool(supply_periods)))
        for role, rows in rows_by_role.items()
        if rows
        or _has_contract_input(inputs.contracts_by_role[role])
        or (role == "power" and _has_only_transformers(inputs, rows_by_role))
    )
    if not contracts:
        raise MissingInputError("equipment", RATING, _NO_INPUT_MESSAGE)
    _validate_combination(location, contracts)
    combined = _calculate_combined_size(location, contracts)
    warnings = list(_generate_warnings(contracts, combined))
    supply_days: tuple[date, ...] = ()
    if supply_periods:
        supply_days = supply_periods[0].first_day, supply_periods[-1].day_after - ONE_DAY
        if is_year_or_longer(supply_periods):
            warnings.insert(0, TEMPORARY_TOO_LONG_NOTICE)
    voltage = None
    if combined and not supply_periods:
        has_machines = any(LOAD_KINDS[row.load.kind].is_motive for row in rows_by_role["power"])
        use: PlanUse = "industrial" if has_machines else "business"
        voltage = compare_voltages(location, inputs.voltage, contracts, combined, periods, use)
    return SizedSite(contracts, combined, tuple(dict.fromkeys(warnings)), supply_days, voltage)


def _has_contract_input(contract: ContractSizingInput) -> bool:
    return any(map(str.strip, (contract.size, contract.amperes, contract.limiter_amperes, contract.kwh)))


def _has_only_transformers(inputs: SiteSizingInput, rows_by_role: dict[str, list[LoadRow]]) -> bool:
    return bool(inputs.transformers and inputs.power.plan) and not any(rows_by_role.values())


def _get_site_rule(location: SiteLocation, contract: SizedContract) -> SiteRule | None:
    rule = location.create_plan_sizer(contract.plan).rules.site
    return generalize_clauses(rule) if contract.is_size_only else rule


def _validate_combination(location: SiteLocation, contracts: Sequence[SizedContract]) -> None:
    for first, second in combinations(contracts, 2):
        sizer = location.create_plan_sizer(first.plan)
        if set(sizer.sizing.slots) & set(location.create_plan_sizer(second.plan).sizing.slots):
            message = Text(
                "{one}と{other}は、1つの需要場所であわせて契約できません（{clause}）。",
                "{one} and {other} cannot be held together on one site ({clause}).",
            ).format(
                one=first.plan_name,
                other=second.plan_name,
                clause=format_clause(require_rule(_get_site_rule(location, first)).clause),
            )
            raise InputError(f"{second.role}.{PLAN.name}", message)


def _calculate_combined_size(
    location: SiteLocation, contracts: Sequence[SizedContract]
) -> CombinedSize | None:
    """Return the combined size, or `None` unless the site has low-voltage lighting or power."""
    limited_contracts = [
        contract
        for contract in contracts
        if {"lighting", "power"} & set(location.create_plan_sizer(contract.plan).sizing.slots)
    ]
    site_rules = (_get_site_rule(location, contract) for contract in limited_contracts)
    rule = next(filter(None, site_rules), None)
    if rule is None:
        return None
    kw = sum((contract.size_kw for contract in limited_contracts), Decimal(0))
    return CombinedSize(kw, rule.combined_below_kw, rule.combined_clause)


def _generate_warnings(contracts: Sequence[SizedContract], combined: CombinedSize | None) -> Iterator[Notice]:
    for contract in contracts:
        yield from contract.warnings
    if combined and combined.is_over_limit and len(contracts) > 1:
        message = Text(
            "電灯と動力の合計が{kw} kWです。"
            "低圧で契約できるのは原則{limit} kW未満のため（{clause}）、高圧もご検討ください。",
            "Lighting and power come to {kw} kW together. "
            "Low voltage is for below {limit} kW as a rule ({clause}), so consider high voltage.",
        ).format(
            kw=format_number(combined.kw), limit=combined.below_kw, clause=format_clause(combined.clause)
        )
        yield Notice(COMBINED_LIMIT, message)
    terms = {get_terms_id(contract.plan) for contract in contracts if not contract.is_size_only}
    if len(terms) > 1:
        message = Text(
            "異なる約款の契約を組み合わせています。同じ場所で契約できるかご確認ください。",
            "These contracts are under different terms. Check that one site can have them all.",
        )
        yield Notice("mixed-terms", message)
