"""Application settings. Each field is stored in its own row, so a new field needs only a default."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from app.cases.site_inputs import ApplianceInput
from app.core.errors import InputError
from app.core.i18n import Language, Text
from app.storage.database import Database
from app.tariffs.catalog import is_plan_sold
from app.tariffs.supply_cost import SupplyCost


class RetentionPolicy(Struct, frozen=True):
    months: Annotated[int, Meta(ge=1)]
    set_on: date  # by the supervisor's clock


class Settings(Struct, frozen=True, kw_only=True):
    language: Language | None = None  # None follows the system
    print_language: Language = "ja"
    area: str = "hokkaido"
    other_areas: tuple[str, ...] = ()  # served as well; a call starts in `area`
    area_asked: bool = False  # the first-run prompt has been shown
    terms_sold: tuple[str, ...] = ()  # empty if not configured
    hidden_plans: tuple[str, ...] = ()  # plan ids that are not on sale, though their terms are
    supply_costs: tuple[SupplyCost, ...] = ()  # staff-only; at most one per area and supply class
    # Defaults for a new call.
    usual_plan: str = "hokkaido/lighting-b"
    usual_amperes: int = 30
    usual_reading_day: int = 10
    recent_plans: tuple[str, ...] = ()  # latest first
    appliances: tuple[ApplianceInput, ...] | None = None  # household appliances; None uses the bundled list
    window_geometry: bytes = b""
    table_layouts: dict[str, dict[str, str]] = {}  # the columns that staff chose; see `app.tabular.layouts`
    issuer_name: str = ""
    issuer_registration: str = ""  # 小売電気事業者登録番号
    issuer_contact: str = ""
    staff_name: str = ""
    logo: bytes = b""  # a PNG or JPEG file's content
    validity_days: int = 30
    switch_script: str = ""  # the supervisor's own checklist items for an application, one per line
    retention: RetentionPolicy | None = None  # None keeps estimates forever
    shared_folder: str = ""
    share_packs: bool = True
    share_estimates: bool = False  # opt-in, because estimates contain personal data

    @property
    def areas(self) -> tuple[str, ...]:
        return self.area, *self.other_areas

    def sells_plan(self, plan_id: str) -> bool:
        return is_plan_sold(plan_id, self.terms_sold, self.hidden_plans)

    @property
    def syncs_estimates(self) -> bool:
        return self.share_estimates and bool(self.shared_folder)


# The settings that a supervisor sets for all seats of a desk. Packs distribute them with the prices.
DESK_SETTINGS = (
    "issuer_name",
    "issuer_registration",
    "issuer_contact",
    "logo",
    "validity_days",
    "switch_script",
    "retention",
    "area",
    "other_areas",
    "terms_sold",
    "hidden_plans",
    "supply_costs",
    "usual_plan",
    "shared_folder",
    "share_packs",
    "share_estimates",
)


def parse_shared_directory(text: str) -> str:
    directory = text.strip().strip('"')  # Explorer's "Copy as path" adds quotation marks
    if directory and not Path(directory).is_absolute():
        message = Text("フォルダーは完全なパスで指定してください。", "Give the folder's full path.")
        raise InputError("shared_folder", message)
    return directory


def read_settings(database: Database) -> Settings:
    """Return the stored settings. An unreadable value falls back to its default individually."""
    types = {field.name: field.type for field in msgspec.structs.fields(Settings)}
    values = {}
    for name, value in database.execute("select name, cast(value as blob) from settings"):
        with suppress(KeyError, ValueError, msgspec.DecodeError):
            values[name] = msgspec.json.decode(value, type=types[name])
    return Settings(**values)


def write_settings(database: Database, changes: dict[str, Any]) -> None:
    _write_encoded(database, {name: msgspec.json.encode(value).decode() for name, value in changes.items()})


def read_desk_settings(database: Database) -> dict[str, str]:
    """Return the JSON value of each name in `DESK_SETTINGS`, as packs carry them."""
    settings = read_settings(database)
    return {name: msgspec.json.encode(getattr(settings, name)).decode() for name in DESK_SETTINGS}


def write_desk_settings(database: Database, encoded: dict[str, str]) -> None:
    _write_encoded(database, {name: value for name, value in encoded.items() if name in DESK_SETTINGS})


def _write_encoded(database: Database, encoded: dict[str, str]) -> None:
    database.execute(
        "insert or replace into settings select key, value from json_each(?)",
        [msgspec.json.encode(encoded).decode()],
    )
