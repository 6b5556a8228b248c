"""The sentences to read aloud for one alternative."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from app.billing.request import AMPERES_PER_KVA
from app.core.field_paths import split_path
from app.core.formatting import format_month, format_number, format_yen
from app.core.i18n import Text, join_texts
from app.core.money import round_to_int
from app.features.equipment.changes import COST, ApplianceChange, ElectricCar
from app.features.equipment.proposals import ChangeSet, filter_changes
from app.features.equipment.result import MonthSaving, ProposalOutcome, SavingBreakdown
from app.scenarios.models import Saving
from app.scenarios.saving_text import describe_caveats, describe_duration

_AND = Text("と", " and ")
_FIRST_YEAR_SAVING_TEMPLATE = Text(
    "季節による差を見込むと、最初の1年では{yen}のおトクです。",
    "Over all seasons, the first year saves {yen}.",
)
_FIRST_YEAR_LOSS_TEMPLATE = Text(
    "季節による差を見込むと、最初の1年では{yen}の負担増です。",
    "Over all seasons, the first year costs {yen} more.",
)
_RUNNING_COST_TEMPLATE = Text(
    "{watts}Wの機器を毎日{hours}時間お使いになると、{bill}分の電気代は約{month}、1日あたり約{day}増えます。",
    "A {watts} W appliance, used {hours} hours every day, "
    "adds about {month} to the {bill} bill, or {day} a day.",
)
_DAILY_USE_TEMPLATE = Text(
    "毎日使い続けた場合は、{span}約{yen}です。", "With daily use throughout, that is about {yen} {span}."
)
_PLAN_SWITCH_TEMPLATE = Text(
    "導入後は{name}に替えると、今のプランのままより{span}{yen}安くなります。",
    "With it, {name} would be {yen} cheaper {span} than the present plan.",
)
_CHARGING_CURRENT_TEMPLATE = Text(
    "充電には{amperes}A分を使うため、{contract}Aのご契約では、充電中のほかの電気が{remaining}Aまでなら足ります。",
    "Charging takes {amperes} A, "
    "so a {contract} A contract is enough if other use stays within {remaining} A.",
)


def describe_running_cost(items: ChangeSet, first_month: MonthSaving, billed_days: int) -> Text | None:
    """Return the cost added to `first_month` if `items` is one appliance, which may be used in one season."""
    appliances, added_yen = filter_changes(items, ApplianceChange), -first_month.saving.total
    if len(items) != 1 or not appliances or added_yen <= 0:
        return None
    return _RUNNING_COST_TEMPLATE.format(
        watts=format_number(appliances[0].watts),
        hours=format_number(appliances[0].hours),
        bill=format_month(first_month.month),
        month=format_yen(added_yen),
        day=format_yen(round_to_int(Fraction(added_yen, billed_days))),
    )


def describe_outcome(outcome: ProposalOutcome) -> Iterator[Text]:
    duration = describe_duration([month.month for month in outcome.months])
    if outcome.running_cost_text:
        yield outcome.running_cost_text
        if len(outcome.months) > 1:
            yield _DAILY_USE_TEMPLATE.format(span=duration, yen=format_yen(-outcome.saving.total))
    else:
        yield from _describe_saving(outcome.saving, duration)
    if outcome.is_year_completed and (first_year_yen := outcome.yearly_yen[0]):
        template = _FIRST_YEAR_SAVING_TEMPLATE if first_year_yen > 0 else _FIRST_YEAR_LOSS_TEMPLATE
        yield template.format(yen=format_yen(abs(first_year_yen)))
    steps = [
        Text("{year}年目から{yen}", "{yen} from year {year}").format(year=year, yen=format_yen(yearly_saving))
        for year, (previous_saving, yearly_saving) in enumerate(pairwise(outcome.yearly_yen), start=2)
        if yearly_saving != previous_saving and yearly_saving > 0
    ]
    if steps:
        template = Text("1年あたりのおトク額は、{steps}です。", "A year's saving is {steps}.")
        yield template.format(steps=join_texts(steps, Text("、", ", and ")))
    yield from outcome.remarks
    if outcome.cost_yen is not None:
        yield from _describe_payback(outcome, outcome.cost_yen)
    if outcome.cheapest_plan and not outcome.running_cost_text:
        yield from outcome.cheapest_plan.advice


def describe_plan_switch(plan_name: Text, saving: Saving, present_saving: Saving) -> tuple[Text, ...]:
    """Return the sentences for the amount by which `saving` exceeds the current plan's `present_saving`."""
    sentence = _PLAN_SWITCH_TEMPLATE.format(
        name=plan_name,
        span=describe_duration([*saving.by_month]),
        yen=format_yen(saving.yen - present_saving.yen),
    )
    disclosures = (text for text in saving.disclosures if text not in present_saving.disclosures)
    return (sentence, *disclosures, *describe_caveats(saving))


def describe_charging_current(items: ChangeSet, contract_amperes: Decimal | None) -> Iterator[Text]:
    """Yield the part of `contract_amperes` that remains available while a car in `items` charges."""
    amperes = sum(car.charger_kw for car in filter_changes(items, ElectricCar)) * AMPERES_PER_KVA
    if contract_amperes and 0 < amperes < contract_amperes:
        yield _CHARGING_CURRENT_TEMPLATE.format(
            amperes=format_number(amperes),
            contract=format_number(contract_amperes),
            remaining=format_number(contract_amperes - amperes),
        )


def _describe_saving(saving: SavingBreakdown, duration: Text) -> Iterator[Text]:
    if bill_saving := saving.energy + saving.basic:
        template = Text("電気料金は{span}{yen}安くなります。", "The bills fall by {yen} {span}.")
        increase_template = Text("電気料金は{span}{yen}高くなります。", "The bills rise by {yen} {span}.")
        yield (template if bill_saving > 0 else increase_template).format(
            span=duration, yen=format_yen(abs(bill_saving))
        )
    elif saving.extra_charges:
        yield Text("月々の電気料金は変わりません。", "The monthly bills stay the same.")
    else:
        yield Text("電気料金は変わりません。", "The bills stay the same.")
    gains_and_losses = (
        (Text("契約超過金などの減少{yen}", "{yen} less in excess and floor charges"), saving.extra_charges),
        (Text("契約超過金などの増加{yen}", "{yen} more in excess and floor charges"), -saving.extra_charges),
        (Text("売電収入{yen}", "{yen} of sales"), saving.sales),
        (Text("売電収入の減少{yen}", "{yen} less in sales"), -saving.sales),
        (Text("燃料代の減少{yen}", "{yen} less fuel"), saving.fuel),
    )
    if extras := [phrase.format(yen=format_yen(yen)) for phrase, yen in gains_and_losses if yen > 0]:
        if saving.total >= 0:
            template = Text("{extras}と合わせると、{yen}のおトクです。", "With {extras}, that saves {yen}.")
        elif min(saving.sales, saving.extra_charges) < 0:
            template = Text(
                "{extras}と合わせると、{yen}の負担増です。", "With {extras}, it costs {yen} more."
            )
        else:
            template = Text(
                "{extras}を引いても、{yen}の負担増です。", "Even with {extras}, it costs {yen} more."
            )
        yield template.format(extras=join_texts(extras, _AND), yen=format_yen(abs(saving.total)))


def _describe_payback(outcome: ProposalOutcome, cost_yen: int) -> Iterator[Text]:
    is_default_cost = any(split_path(assumption.path)[-1] == COST.name for assumption in outcome.assumptions)
    cost = (
        Text("導入費用を標準的な{yen}とすると、", "A usual cost of {yen}")
        if is_default_cost
        else Text("導入費用{yen}は、", "The cost of {yen}")
    ).format(yen=format_yen(cost_yen))
    if outcome.payback_years is not None:
        template = Text("{cost}約{years}年で回収できます。", "{cost} is repaid in about {years} years.")
    elif outcome.life_years:
        template = Text(
            "{cost}使える年数の目安の{life}年では回収できません。",
            "{cost} is not repaid within the equipment's life of about {life} years.",
        )
    else:
        template = Text("{cost}回収できません。", "{cost} is never repaid.")
    yield template.format(cost=cost, years=outcome.payback_years, life=outcome.life_years)
    if outcome.uncosted_names:
        yield Text(
            "{names}は導入費用の入力がないため、その効果は回収の計算に含めていません。",
            "The payback leaves out the saving of what has no cost entered: {names}.",
        ).format(names=join_texts(outcome.uncosted_names, _AND))
