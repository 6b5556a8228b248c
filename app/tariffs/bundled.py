"""Loads the tariffs and monthly rates bundled in `resources/`, which seed the database.

A revision is a directory of TOML files that support inheritance:

    based_on = "hokkaido/2025-10-01"               # inherit from an earlier revision,
    without = ["caveat", "plans.old"]              # except for these keys
    include = ["lighting-rules"]                   # merge files from resources/tariffs/shared/

    [plans.lighting-c]
    like = "plans.lighting-b"                      # any table may inherit from another,
    without = ["charges.minimum"]                  # such as a template under [shared]
    charges.energy.prices.1.tiers.2.price = 41.98  # a list row, by 1-based index
    charges.energy.prices.1.tiers.price = [35.69, 41.98, 45.70]  # or one column of every row

`[shared]` is dropped after expansion. A plan's `charges` and a revision's `addons` are tables keyed by id, in
calculation order.
"""

import csv
import tomllib
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from app.core.files import list_paths
from app.core.i18n import Text
from app.core.months import Month, add_months, count_months_between
from app.core.request_parser import JsonObject
from app.tariffs.catalog import Catalog
from app.tariffs.fee_rules import FeeRules
from app.tariffs.monthly_rates import MonthlyRate, MonthlyRates
from app.tariffs.revision import Revision
from app.tariffs.sizing_rules import SizingRules
from resources import RESOURCES

TARIFFS_DIRECTORY = RESOURCES / "tariffs"
MONTHLY_RATES_DIRECTORY = RESOURCES / "figures"


@cache
def load_bundled_catalog() -> Catalog:
    return Catalog(load_bundled_revisions(), MonthlyRates(load_bundled_monthly_rates()))


def load_bundled_edition() -> date:
    edition: date = _load_index()["edition"]
    return edition


def list_bundled_terms() -> list[str]:
    return list(_load_index()["terms"])


def find_company(revision: Revision) -> Text | None:
    """Return the supplier, or None for bundled terms with an unknown issuer or only the prices of a bill."""
    is_generic = revision.company is None or all(plan.needs_rates for plan in revision.plans.values())
    return None if is_generic and revision.terms in list_bundled_terms() else revision.supplier


def load_bundled_revisions() -> list[Revision]:
    terms_ids = list_bundled_terms()
    directories = [directory for terms in terms_ids for directory in list_paths(TARIFFS_DIRECTORY / terms)]
    return [load_revision_directory(directory) for directory in directories]


def load_general_rules() -> tuple[FeeRules, SizingRules]:
    """Load the rules that apply where an issuer's terms are not held."""
    tables = _load_toml(TARIFFS_DIRECTORY / "shared" / "mainland.toml")
    fee_table = _TemplateExpander(tables).expand_value(tables["charges"])
    return msgspec.convert(fee_table, FeeRules), msgspec.convert(tables["sizing"], SizingRules)


def _load_index() -> dict[str, Any]:
    return tomllib.loads((TARIFFS_DIRECTORY / "index.toml").read_text(encoding="utf-8"))


def load_bundled_monthly_rates() -> list[MonthlyRate]:
    """Load one `MonthlyRate` per CSV row. A row with `last_month` repeats through that month."""
    monthly_rates = []
    for path in list_paths(MONTHLY_RATES_DIRECTORY, "*.csv"):
        for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
            first_month = Month(row.pop("month"))
            last_month = Month(row.pop("last_month", first_month))
            values = {name: value for name, value in row.items() if value}
            for offset in range(count_months_between(first_month, last_month) + 1):
                values["month"] = add_months(first_month, offset)
                monthly_rates.append(msgspec.convert(values, MonthlyRate, strict=False))
    return monthly_rates


def load_revision_directory(directory: Path) -> Revision:
    """Load `directory`, which is `TERMS/START`. `TERMS` is a sibling of the other terms and `shared`."""
    source_data = _load_with_inheritance(directory)
    expander = _TemplateExpander(source_data)
    raw = {key: expander.expand_value(value) for key, value in source_data.items() if key != "shared"}
    for container, key in (*((plan, "charges") for plan in raw["plans"].values()), (raw, "addons")):
        if key in container:
            container[key] = [{"id": rule_id, **rule} for rule_id, rule in container[key].items()]
    return msgspec.convert(raw, Revision)


@cache  # a revision is also the base of the later ones
def _load_with_inheritance(directory: Path) -> JsonObject:
    root = directory.parent.parent
    overrides: JsonObject = {}
    # Sorted by file name, so that the order of plans is deterministic.
    for path in list_paths(directory, "*.toml"):
        overrides = _merge_recursively(overrides, _load_toml(path))
    base = _load_with_inheritance(root / overrides.pop("based_on")) if "based_on" in overrides else {}
    if base and base.get("start", date.min) >= overrides.get("start", date.min):
        raise ValueError(f"{directory} may only be based on an earlier revision")
    for name in overrides.pop("include", ()):
        base = _merge_recursively(base, _load_toml(root / "shared" / f"{name}.toml"))
    return dict(_merge_recursively(_remove_paths(base, overrides.pop("without", ())), overrides))


@cache  # most revisions include the same files, and results are never mutated
def _load_toml(path: Path) -> JsonObject:
    return tomllib.loads(path.read_text(encoding="utf-8"), parse_float=Decimal)


class _TemplateExpander:
    """Expands the `like` keys of one revision. Each template is expanded once, and never mutated."""

    def __init__(self, revision: JsonObject) -> None:
        self._revision = revision
        self._templates_by_path: dict[str, JsonObject] = {}
        self._expanded_by_id: dict[int, JsonObject] = {}  # the references keep the ids from being reused

    def expand_value(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.expand_value(item) for item in value]
        if not isinstance(value, dict) or id(value) in self._expanded_by_id:
            return value
        table = {key: self.expand_value(item) for key, item in self._resolve_table(value).items()}
        return self._expanded_by_id.setdefault(id(table), table)

    def _resolve_table(self, table: JsonObject) -> JsonObject:
        """Return `table` merged over the table that its `like` key refers to."""
        if "like" not in table:
            return table
        overrides = {key: value for key, value in table.items() if key not in ("like", "without")}
        base = _remove_paths(self._get_template(table["like"]), table.get("without", ()))
        return dict(_merge_recursively(base, overrides))

    def _get_template(self, dotted_path: str) -> JsonObject:
        if dotted_path not in self._templates_by_path:
            template = self._revision
            for key in dotted_path.split("."):
                template = self._resolve_table(template[key])
            self._templates_by_path[dotted_path] = self.expand_value(template)
        return self._templates_by_path[dotted_path]


def _remove_paths(table: JsonObject, dotted_paths: list[str]) -> JsonObject:
    """Return `table` without `dotted_paths`. Only the tables on those paths are copied."""
    for dotted_path in dotted_paths:
        key, _, rest = dotted_path.partition(".")
        table = dict(table)
        if rest:
            table[key] = _remove_paths(table[key], [rest])
        else:
            del table[key]
    return table


def _merge_recursively(base: Any, override: Any) -> Any:
    if isinstance(base, dict) and isinstance(override, dict):
        return base | {key: _merge_recursively(base.get(key), value) for key, value in override.items()}
    if not (isinstance(base, list) and isinstance(override, dict)):
        return override
    rows = list(base)
    for key, value in override.items():
        if key.isdecimal():
            rows[int(key) - 1] = _merge_recursively(rows[int(key) - 1], value)
        else:
            rows = [row | {key: cell} for row, cell in zip(rows, value, strict=True)]
    return rows
