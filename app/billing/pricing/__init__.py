"""The calculation of each kind of rule in `app/tariffs/rules/`, in a module of the same name.

Modules in this package are imported automatically. Each registers one function with `@compile_rule.register`.
"""

from importlib import import_module
from pkgutil import iter_modules

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
