"""The input fields that a request needs, for its contract and for each period."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from msgspec import Struct, structs

from app.billing import inputs as field
from app.billing.plan_inputs import PlanInputs, get_plan_inputs, merge_fields
from app.billing.unit_prices import find_unstored_prices
from app.cases.request_inputs import RequestInput
from app.cases.total_splitting import can_split_total
from app.core.field_paths import join_path
from app.core.fields import ChoiceField, Field, FieldGroup, FieldOrGroup, NumberField
from app.core.i18n import Text, TextLike
from app.tariffs.catalog import Catalog
from app.tariffs.rules.basic import POWER_FACTOR

# The modes of entering a period's energy.
ENTRY_MODE_LABELS = {
    "kwh": Text("kWhで入力", "In kWh"),
    "bands": Text("区分別", "By band"),
    "total": Text("合計だけ", "One total"),
    "meter": Text("指示数", "Meter readings"),
}
READING_DATE_FIELDS = (field.PREVIOUS_READING, field.READING)
_PRORATION_FIELDS = (field.START, field.END, field.DAY_AFTER_MOVE_OUT)
_RETIRED_POWER_FACTOR = structs.replace(
    POWER_FACTOR, label=Text("力率（廃止前の月分のみ）", "Power factor (earlier bills only)")
)
_BILLING_MONTH_OVERRIDE = structs.replace(
    field.BILLING_MONTH, label=Text("請求月を別に指定", "Count as the bill of")
)
_NEW_CONTRACT_HEADING = Text("変更後の契約", "Contract after the change")
_DEFAULTS = {"multiplier": "1"}


class FieldSpec(Struct, frozen=True):
    """A field, with its location in an input model and its presentation in a form."""

    field: Field[Any]
    parent_path: str = ""
    group: Text | None = None  # the heading that it is displayed under
    default: TextLike = ""  # the value that applies while it is empty

    @property
    def path(self) -> str:
        return join_path(self.parent_path, self.field.name)

    def nest_under(self, path: str) -> FieldSpec:
        """Return a copy for a model that holds this spec's model at `path`."""
        parent_path = join_path(path, self.parent_path) if self.parent_path else path
        return structs.replace(self, parent_path=parent_path)


class PeriodSchema(Struct, frozen=True):
    """The fields of one period. Paths are relative to the period."""

    entry_modes: tuple[str, ...]
    entry_mode: str
    usage: tuple[FieldSpec, ...]
    proration: tuple[FieldSpec, ...]
    change: tuple[FieldSpec, ...]
    advanced: tuple[FieldSpec, ...]
    prices: tuple[FieldSpec, ...]
    paths: frozenset[str]


class FormSchema(Struct, frozen=True):
    contract: tuple[FieldSpec, ...]
    options: tuple[FieldSpec, ...]
    periods: tuple[PeriodSchema, ...]


def build_form_schema(request: RequestInput, catalog: Catalog, entry_mode: str) -> FormSchema:
    """Return the schema for `request`, using `entry_mode` where the plan supports it."""
    plans, periods = [request.plan], []
    for period in request.periods:
        new_plan = period.change.plan
        plan_after = new_plan if new_plan and new_plan in catalog.plan_ids else plans[-1]
        periods.append(_build_period_schema(catalog, plans[-1], plan_after, entry_mode))
        plans.append(plan_after)
    options = merge_fields(get_plan_inputs(catalog, plan).options for plan in dict.fromkeys(plans))
    contract_fields = get_plan_inputs(catalog, plans[0]).contract
    retired_fields: tuple[NumberField, ...] = ()
    # A power factor that only earlier revisions use is collapsed with the options.
    latest_plan = catalog.find_plan(plans[0])[1]
    if POWER_FACTOR in contract_fields and not any(rates.power_factor for rates in latest_plan.rates):
        contract_fields = tuple(item for item in contract_fields if item is not POWER_FACTOR)
        retired_fields = (_RETIRED_POWER_FACTOR,)
    return FormSchema(
        contract=_build_specs(contract_fields, "contract"),
        options=(
            *_build_specs(options, "options"),
            *_build_specs(retired_fields, "contract"),
            *_build_revision_specs(catalog, plans[0], request),
        ),
        periods=tuple(periods),
    )


def collect_usage_specs(schema: FormSchema) -> list[FieldSpec]:
    """Return the usage specs of all periods, including those of a plan that starts midway."""
    return list({spec.path: spec for period in schema.periods for spec in period.usage}.values())


def detect_entry_mode(request: RequestInput) -> str | None:
    """Return the entry mode of the energy in `request`, or `None` if it has no energy."""
    for period in request.periods:
        if period.meter:
            return "meter"
        if period.kwh != "":
            return "bands" if isinstance(period.kwh, dict) else "total"
    return None


@lru_cache(maxsize=32)
def _build_period_schema(catalog: Catalog, plan: str, plan_after: str, entry_mode: str) -> PeriodSchema:
    inputs_before, inputs_after = get_plan_inputs(catalog, plan), get_plan_inputs(catalog, plan_after)
    metered_inputs = (
        inputs_after
        if not inputs_before.bands and (inputs_after.bands or inputs_after.accepts_total)
        else inputs_before
    )
    is_supported = {
        "kwh": metered_inputs.accepts_total,
        "bands": bool(metered_inputs.bands),
        "meter": bool(metered_inputs.meter),
    }
    is_supported["total"] = plan == plan_after and can_split_total(catalog, plan)
    entry_modes = tuple(name for name in ENTRY_MODE_LABELS if is_supported[name])
    entry_mode = entry_mode if entry_mode in entry_modes else next(iter(entry_modes), "")
    energy: dict[str, Iterable[FieldOrGroup]] = {"kwh": [field.KWH], "total": [field.KWH], "": []}
    energy["meter"] = [metered_inputs.meter] if metered_inputs.meter else []
    energy["bands"] = [FieldGroup(field.KWH.name, field.KWH.label, metered_inputs.bands)]
    measured_inputs = merge_fields((inputs_before.measurement_fields, inputs_after.measurement_fields))
    # The power factor belongs to the contract. A period rarely overrides it, so it is an advanced field.
    primary_inputs = [item for item in measured_inputs if item is not POWER_FACTOR]
    power_factor_inputs = (
        [POWER_FACTOR] if POWER_FACTOR in (*measured_inputs, *inputs_before.contract) else []
    )
    advanced_inputs = [
        item
        for item in merge_fields((inputs_before.period, inputs_after.period))
        if item not in _PRORATION_FIELDS
    ]
    prices = merge_fields((inputs_before.prices, inputs_after.prices))
    required_prices = _find_required_prices(catalog, plan_after)
    spec_groups = (
        _build_specs((*energy[entry_mode], *primary_inputs))
        + _build_specs(
            [price_field for price_field in prices if price_field.name in required_prices], "prices"
        ),
        _build_specs([item for item in inputs_after.period if item in _PRORATION_FIELDS]),
        (
            FieldSpec(field.CHANGE_ON, "change"),
            *_build_specs([FieldGroup("contract", _NEW_CONTRACT_HEADING, inputs_after.contract)], "change"),
            *_build_specs(_build_energy_inputs(field.KWH_BEFORE, inputs_before), "change"),
            *_build_specs(
                _build_energy_inputs(field.KWH_AFTER, inputs_after) if plan_after != plan else (), "change"
            ),
        ),
        _build_specs(
            (
                *power_factor_inputs,
                *dict.fromkeys((*advanced_inputs, field.BASE_READING)),
                _BILLING_MONTH_OVERRIDE,
            )
        ),
        _build_specs(
            [price_field for price_field in prices if price_field.name not in required_prices], "prices"
        ),
    )
    paths = (
        {spec.path for specs in spec_groups for spec in specs}
        | {day.name for day in READING_DATE_FIELDS}
        | {"change.plan"}
    )
    return PeriodSchema(entry_modes, entry_mode, *spec_groups, frozenset(paths))


def _find_required_prices(catalog: Catalog, plan_id: str) -> set[str]:
    """Return the names of the prices that are never stored. They are shown next to the usage fields."""
    revision, plan = catalog.find_plan(plan_id)
    formula_sets = (revision.adjustments[rates.adjustments] for rates in plan.rates)
    return {
        name
        for rules in formula_sets
        for name in find_unstored_prices(catalog.monthly_rates, rules, revision.tax_percent)
    }


def _build_energy_inputs(total: NumberField, inputs: PlanInputs) -> list[FieldOrGroup]:
    if inputs.accepts_total:
        return [total]
    return [FieldGroup(total.name, total.label, inputs.bands)] if inputs.bands else []


def _build_revision_specs(catalog: Catalog, plan: str, request: RequestInput) -> tuple[FieldSpec, ...]:
    revisions = catalog.get_plan_revisions(plan)
    choices = tuple(
        (str(revision.start), _describe_start_date(revision.start))
        for revision in revisions
        if revision.start
    )
    if len(choices) < 2 and not request.revision:
        return ()
    default_choice = ("", Text("期間に合わせる（通常）", "By the period's dates"))
    return (
        FieldSpec(
            ChoiceField("revision", Text("料金表の版", "Revision"), choices=(default_choice, *choices))
        ),
    )


def _describe_start_date(start: object) -> Text:
    return Text("{day} 実施", "From {day}").format(day=start)


def _build_specs(items: Iterable[FieldOrGroup], parent_path: str = "") -> tuple[FieldSpec, ...]:
    specs: list[FieldSpec] = []
    for item in items:
        if isinstance(item, FieldGroup):
            group_path = join_path(parent_path, item.name)
            specs += [
                FieldSpec(_add_empty_choice(member), group_path, item.label, _DEFAULTS.get(member.name, ""))
                for member in item.fields
            ]
        else:
            specs.append(FieldSpec(_add_empty_choice(item), parent_path))
    return tuple(specs)


def _add_empty_choice(item: Field[Any]) -> Field[Any]:
    """Return `item` with a leading empty choice if it is a choice field, so that it can be cleared."""
    if isinstance(item, ChoiceField):
        return structs.replace(item, choices=(("", Text("指定なし", "None")), *item.choices))
    return item
