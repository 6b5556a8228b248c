"""Which prerequisites of a plan, such as an electric vehicle, the customer is not known to meet."""

from collections.abc import Iterable, Iterator

from app.core.i18n import Text
from app.tariffs.catalog import Catalog
from app.tariffs.plan import PREREQUISITE_NAMES, Plan, Prerequisite
from app.usage.models import Usage
from app.usage.patterns import load_bundled_patterns

type _AnyOf = tuple[Prerequisite, ...]

_ANY_OF_TEMPLATE = Text("{name}など", "{name} or the like")


def list_unmet_prerequisites(
    plan_id: str, usages: Iterable[Usage], catalog: Catalog, equipment: Iterable[Prerequisite] = ()
) -> tuple[Text, ...]:
    """Return the name of each prerequisite of `plan_id` that neither `usages` nor `equipment` implies."""
    known = [
        *((item,) for item in equipment),
        *(any_of for usage in usages for any_of in _iter_known_prerequisites(usage, catalog)),
    ]
    return tuple(
        _describe_any_of(required)
        for required in _list_prerequisites(catalog.find_plan(plan_id)[1])
        if not any(set(any_of) <= set(required) for any_of in known)
    )


def _iter_known_prerequisites(usage: Usage, catalog: Catalog) -> Iterator[_AnyOf]:
    """Yield each group of prerequisites of which the customer is known to meet at least one."""
    request = usage.request
    yield from ((name,) for name in PREREQUISITE_NAMES if getattr(request.customer, name))
    if usage.pattern and usage.pattern.name == load_bundled_patterns()["all-electric"].name:
        yield ("water_heater",)
    if not request.has_competitor_rates:
        plan = catalog.find_plan(request.plan)[1]
        yield from _list_prerequisites(plan)
        if plan.eligibility.purpose == "night":
            yield ("water_heater", "storage_heater")


def _list_prerequisites(plan: Plan) -> list[_AnyOf]:
    return [restriction.requires for restriction in plan.eligibility.catches if restriction.requires]


def _describe_any_of(any_of: _AnyOf) -> Text:
    name = PREREQUISITE_NAMES[any_of[0]].to_lowercase()
    return _ANY_OF_TEMPLATE.format(name=name) if len(any_of) > 1 else name
