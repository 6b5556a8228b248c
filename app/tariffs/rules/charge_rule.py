"""The base class of a plan's charge rules, with its hooks for input forms and validation."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, ClassVar, Literal

from msgspec import Struct

from app.core.fields import Field, FieldOrGroup
from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellError
from app.tariffs.cell_fields import Caption
from app.tariffs.record import ALL_HOURS, TariffRecord
from app.tariffs.schedule import Schedule

# Named subtotals that a percentage add-on can refer to.
Subtotal = Literal["basic", "energy", "adjustments", "outage"]
SUBTOTAL_NAMES: dict[Subtotal, Text] = {
    "basic": Text("基本料金", "Basic charge"),
    "energy": Text("電力量料金", "Energy charge"),
    "adjustments": Text("燃料費等調整額", "Adjustments"),
    "outage": Text("制限・中止割引", "Outage discount"),
}
ALL_HOURS_LABEL = Text("全日", "All hours")

# A request's option values by input name. A group's value is a dict.
OptionValues = Mapping[str, Any]
# Sub-meter name -> band -> kWh.
SubMeterReadings = Mapping[str, Mapping[str, Decimal]]


class RuleInputs(Struct, frozen=True):
    """The inputs that a rule adds to a request, grouped by request section."""

    contract: tuple[Field[Any], ...] = ()
    options: tuple[FieldOrGroup, ...] = ()
    measured: tuple[Field[Any], ...] = ()  # shown for every period
    period: tuple[FieldOrGroup, ...] = ()  # needed only in some periods
    sub_meters: tuple[FieldOrGroup, ...] = ()


class RuleContext(Struct, frozen=True):
    """The plan context in which a rule is validated, for one voltage and size range."""

    area: str
    unit: str | None
    choices: tuple[Decimal, ...]
    max_va: int | None
    below_size: Decimal | None
    schedule: Schedule | None
    earlier_rules: tuple[ChargeRule, ...]
    all_rules: tuple[ChargeRule, ...]
    formula_set_keys: frozenset[str]  # the keys of `Revision.adjustments`
    ampere_plan_keys: frozenset[str]  # plans with an ampere contract and a basic charge

    def has_rule(self, rule_class: type[ChargeRule]) -> bool:
        return any(isinstance(rule, rule_class) for rule in self.all_rules)


def get_band_names(schedule: Schedule | None) -> dict[str, Text]:
    return {band.id: band.name for band in schedule.bands} if schedule else {ALL_HOURS: ALL_HOURS_LABEL}


class ChargeRule(TariffRecord, frozen=True, kw_only=True, tag_field="kind"):
    """A subclass that defines its own `title` is a rule kind that a plan may use."""

    id: str
    clause: str = ""
    voltage: int | None = None
    from_size: Decimal | None = None
    below_size: Decimal | None = None
    closed: bool = False  # its options are limited to sites that already have them

    title: ClassVar[Text]
    default_id: ClassVar[str]  # the id that the editor proposes, or the prefix of a derived id
    has_derived_id: ClassVar[bool] = False  # True if its id names an option; see `rule_ids`
    # Two rules with the same `exclusion_group` cannot apply to one contract.
    exclusion_group: ClassVar[str] = ""
    subtotal: ClassVar[Subtotal | None] = None
    has_line_items: ClassVar[bool] = True  # False if it only modifies the calculation of other rules
    is_rate: ClassVar[bool] = False  # a request's `rates` replace it
    is_company_specific: ClassVar[bool] = False  # omitted when a competitor's rates are applied
    is_metered: ClassVar[bool] = False  # requires kWh
    follows_outage: ClassVar[bool] = False  # may follow the outage discount and include it in its base

    def applies_to(self, size: Decimal | int, voltage: int | None) -> bool:
        return (
            self.voltage in (None, voltage)
            and (self.from_size is None or size >= self.from_size)
            and (self.below_size is None or size < self.below_size)
        )

    @classmethod
    def get_default_name(cls, rule_data: Mapping[str, Any]) -> Text:
        """Return the name of a rule that has no `name`. `rule_data` is the rule as stored in a draft."""
        return cls.title

    @classmethod
    def get_initial_values(cls) -> dict[str, Any]:
        """Return the field values that the editor sets on a new rule."""
        return {}

    @property
    def is_per_bill(self) -> bool:
        """Whether it is calculated once per period instead of once per segment."""
        return False

    @property
    def is_optional(self) -> bool:
        """Whether it adds no line item to a bill without options or sub-meters."""
        return False

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        return RuleInputs()

    def find_errors(self, context: RuleContext) -> Iterable[CellError]:
        """Return the errors that would prevent calculation. Paths are relative to the rule."""
        return ()

    def validate_request(self, options: OptionValues, sub_meters: SubMeterReadings, period_path: str) -> None:
        """Raise `InputError` if the rule's inputs conflict or a required one is missing."""

    def is_selected(self, options: OptionValues) -> bool:
        """Return whether `options` sets any of the rule's options."""
        return any(options.get(item.name) for item in self.get_inputs(None).options)


def find_unknown_references(
    names: Iterable[str], known_names: Iterable[str], field: str
) -> Iterator[CellError]:
    message = Text("「{name}」は、これより上の料金にありません。", "No charge above this one is “{name}”.")
    yield from (((field,), message.format(name=name)) for name in sorted(set(names) - set(known_names)))


CAPTIONS = {
    "voltage": Caption(
        "対象の供給電圧", "Only at this voltage", cell_fields.build_number_field(500_000, 100, "V")
    ),
    "from_size": Caption("対象の契約（以上）", "Only for contracts from", cell_fields.SIZE),
    "below_size": Caption("対象の契約（未満）", "Only for contracts below", cell_fields.SIZE),
    "closed": Caption("新規受付を終了", "Closed to new customers"),
}
