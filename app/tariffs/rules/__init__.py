"""The kinds of charge rule, one module each. `app/billing/pricing/` calculates them.

Modules in this package are discovered automatically. Each defines `ChargeRule` subclasses with their inputs
and validation, and provides the editor's labels in `CAPTIONS` and `CHOICES`.
"""

from functools import reduce
from importlib import import_module
from operator import or_
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from app.tariffs.rules.charge_rule import ChargeRule

RULE_MODULES = tuple(import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))

# Keyed by the `kind` tag in a revision.
RULE_CLASSES: dict[str, type[ChargeRule]] = {
    rule_class.__struct_config__.tag: rule_class  # type: ignore[misc]
    for module in RULE_MODULES
    for rule_class in vars(module).values()
    if isinstance(rule_class, type) and issubclass(rule_class, ChargeRule) and "title" in vars(rule_class)
}

if TYPE_CHECKING:
    AnyChargeRule = ChargeRule
else:
    AnyChargeRule = reduce(or_, RULE_CLASSES.values())
