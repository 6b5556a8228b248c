"""The supply area of each row of a table of sites, and the plan that the row gets there."""

import re
from functools import lru_cache

from app.billing import inputs as field
from app.core.errors import InputError
from app.core.fields import format_excerpt
from app.core.i18n import Text
from app.features.quotations.site_import.columns import ADDRESS, AREA, PREFECTURE, SITE
from app.tabular.sheet import SheetRow
from app.tabular.table import MappedTable
from app.tariffs.areas import AREA_NAMES, PREFECTURES, Prefecture, find_areas, find_prefecture, get_area_name
from app.tariffs.catalog import Catalog, get_terms_id

_POSTCODE = re.compile(r"^[〒\d\s\-－ー‐]+")
# Other prefectures have only a village or an island in a second area.
_DIVIDED_PREFECTURE_IDS = ("shizuoka", "fukui")
_AREA_QUESTION = Text("「{site}」はどの供給エリアにありますか。", "In which supply area is “{site}”?")
_PLAN_QUESTION = Text(
    "「{site}」は{area}エリアにあり、{plan} は使えません。{area}エリアの使用場所は、どのプランにしますか。",
    "“{site}” is in the {area} area, which {plan} does not serve. Which plan do the sites there have?",
)
_WRONG_AREA_MESSAGE = Text(
    "「{site}」は{area}エリアにあり、{plan} は使えません。プランか所在地を直してください。",
    "“{site}” is in the {area} area, which {plan} does not serve. Correct the plan or the location.",
)


class SiteLocator:
    def __init__(
        self, table: MappedTable, catalog: Catalog, default_plan: str, rows: list[dict[str, str]]
    ) -> None:
        self._table, self._catalog, self._default_plan = table, catalog, default_plan
        self._default_area = self._get_plan_area(default_plan) if default_plan else ""
        self._has_other_areas = any(
            self._default_area not in areas for areas in map(_list_possible_areas, rows) if areas
        )

    def find_area(self, row: SheetRow, cells: dict[str, str]) -> str:
        """Return the row's area, or an empty string if the table does not give one."""
        areas = _list_possible_areas(cells)
        if (plan := cells.get(field.PLAN.name, "")) in self._catalog.plan_ids:
            return "" if not areas or self._get_plan_area(plan) in areas else areas[0]
        if len(areas) == 1:
            return areas[0]
        column_ids = [column.id for column in (PREFECTURE, ADDRESS, AREA) if column.id in self._table.columns]
        if not areas and not (PREFECTURE.id in cells or (column_ids and self._has_other_areas)):
            return ""
        question = _AREA_QUESTION.format(site=format_excerpt(cells[SITE.id]))
        choices = [(area, AREA_NAMES[area]) for area in areas or AREA_NAMES]
        topic = f"area-{cells[SITE.id]}"
        return self._table.require_answer(topic, question, choices, row, next(iter(column_ids), SITE.id))

    def find_reference_plan(self, area: str) -> str:
        """Return the plan whose terms and area resolve the plan names of rows in `area`."""
        return (
            self._default_plan if area in ("", self._default_area) else next(iter(self._list_plans(area)), "")
        )

    def select_plan(self, area: str, row: SheetRow, site: str) -> str:
        """Return the plan of a row that names none. Ask once for each area outside the default plan's."""
        if not self._default_plan:
            message = Text(
                "プランがありません。プランの列を加えるか、--plan で指定してください。",
                "The row names no plan. Add a plan column, or give --plan.",
            )
            raise InputError(field.PLAN.name, message)
        if area in ("", self._default_area):
            return self._default_plan
        question = _PLAN_QUESTION.format(
            site=format_excerpt(site), area=get_area_name(area), plan=self._default_plan
        )
        plans = self._list_plans(area)
        choices = []
        for plan_id in plans:
            revision, plan = self._catalog.find_plan(plan_id)
            if get_terms_id(plan_id) == get_terms_id(plans[0]):
                choices.append(
                    (
                        plan_id,
                        Text("{company} {plan}", "{company} {plan}").format(
                            company=revision.company, plan=plan.name
                        ),
                    )
                )
        return self._table.require_answer(f"plan-{area}", question, choices, row, SITE.id)

    def validate_plan(self, plan_id: str, area: str, site: str) -> None:
        if area and self._get_plan_area(plan_id) != area:
            message = _WRONG_AREA_MESSAGE.format(
                site=format_excerpt(site), area=get_area_name(area), plan=plan_id
            )
            raise InputError(field.PLAN.name, message)

    def _get_plan_area(self, plan_id: str) -> str:
        return self._catalog.find_plan(plan_id)[1].eligibility.area

    def _list_plans(self, area: str) -> list[str]:
        """Return the plans of `area`, the most similar to the default plan first."""
        plan_ids = [plan_id for plan_id in self._catalog.plan_ids if self._get_plan_area(plan_id) == area]
        if not self._default_plan:
            return plan_ids
        default = self._catalog.find_plan(self._default_plan)[1]

        def calculate_distance(plan_id: str) -> tuple[bool, ...]:
            revision, plan = self._catalog.find_plan(plan_id)
            return (
                get_terms_id(plan_id) != get_terms_id(self._default_plan),
                revision.islands == "only",
                bool(plan.voltages) != bool(default.voltages),
                plan.eligibility.purpose != default.eligibility.purpose,
                not set(plan.eligibility.uses) & set(default.eligibility.uses),
            )

        return sorted(plan_ids, key=calculate_distance)


def _list_possible_areas(cells: dict[str, str]) -> tuple[str, ...]:
    return _resolve_location(*(cells.get(column.id, "") for column in (AREA, PREFECTURE, ADDRESS, SITE)))


@lru_cache(maxsize=1024)  # a site has a row for each bill
def _resolve_location(area: str, prefecture_name: str, address: str, site: str) -> tuple[str, ...]:
    """Return the areas that the row's location allows. The prefecture overrides a sales territory."""
    stated_areas = find_areas(re.sub("(電力)?(管内|地区|地方)?$", "", area, count=1))
    address, site = _POSTCODE.sub("", address), _POSTCODE.sub("", site)
    if not address and re.match(".{2,3}[都道府県].{1,5}[市区郡]", site):
        address = site
    prefecture = find_prefecture(prefecture_name) or next(
        (item for item in PREFECTURES if address.startswith(item.name.ja) or _is_in_capital(address, item)),
        None,
    )
    if prefecture is None or (len(stated_areas) == 1 and stated_areas[0] in prefecture.areas):
        return stated_areas
    is_divided = prefecture.id in _DIVIDED_PREFECTURE_IDS and not _is_in_capital(address, prefecture)
    return prefecture.areas if is_divided else (prefecture.area,)


def _is_in_capital(address: str, prefecture: Prefecture) -> bool:
    short_name, _, *capital = prefecture.aliases
    return address.removeprefix(prefecture.name.ja).lstrip().startswith(f"{(capital or [short_name])[0]}市")
