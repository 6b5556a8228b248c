"""Column definitions for a customer table, and conversion of a row to an `estimate` request.

Every input field of any plan is a column, identified by its JSON name or its label in either language.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from functools import lru_cache
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from app.billing import inputs as field
from app.billing.inputs import DEFAULT_READING_DAY
from app.billing.plan_inputs import build_size_field, get_plan_inputs
from app.core.errors import InputError
from app.core.fields import (
    BooleanField,
    DateField,
    Field,
    FieldGroup,
    FieldOrGroup,
    MonthField,
    NumberField,
    TextField,
    format_excerpt,
)
from app.core.i18n import Text, to_verbatim_text
from app.core.months import ONE_DAY, get_date_in_month, get_reading_dates
from app.core.parsing import (
    parse_boolean,
    parse_date,
    parse_date_without_year,
    parse_month,
    parse_number,
    to_search_key,
)
from app.core.request_parser import JsonObject, MissingInputError
from app.tabular.excel_values import normalize_date, normalize_month, normalize_number
from app.tabular.schema import Column
from app.tariffs.catalog import Catalog, get_plan_key, get_terms_id
from app.tariffs.editing.plausibility import find_plausible_range

CUSTOMER = TextField("customer", Text("お客さま番号", "Customer"))
NAME = TextField("name", Text("お名前", "Name"))
TERMS = TextField("terms", Text("約款", "Terms"))
SIZE = TextField("contract", Text("契約", "Contract size"))
# In the UI these Japanese labels mean move-in and move-out. In retailers' lists they mean the billed days.
FIRST_DAY = DateField("first_day", Text(field.START.label.ja, "First day of use"))
LAST_DAY = DateField("last_day", Text(field.END.label.ja, "Last day of use"))
DAYS_OF_USE = TextField("days_of_use", Text("使用期間", "Period of use"))
_TABLE_FIELDS = (CUSTOMER, NAME, TERMS, field.PLAN, SIZE, FIRST_DAY, LAST_DAY, DAYS_OF_USE)
_MOVE_DATE_LABELS = {
    field.START.name: Text("入居日", field.START.label.en),
    field.END.name: Text("退去日", field.END.label.en),
}
_SIZE_UNITS = {name: unit for unit, (name, _) in field.SIZE_FIELDS.items()}
SIZE_COLUMNS = (SIZE.name, *_SIZE_UNITS)
_MIN_PERIOD_LENGTH = 25 * ONE_DAY
# The columns that can supply a field whose own column is empty.
_FALLBACK_COLUMNS = {
    **dict.fromkeys(_SIZE_UNITS, SIZE_COLUMNS),
    field.PREVIOUS_READING.name: (FIRST_DAY.name, DAYS_OF_USE.name, field.BILLING_MONTH.name),
    field.READING.name: (LAST_DAY.name, DAYS_OF_USE.name, field.BILLING_MONTH.name),
    **dict.fromkeys((field.START.name, FIRST_DAY.name), (FIRST_DAY.name, DAYS_OF_USE.name)),
    **dict.fromkeys((field.END.name, LAST_DAY.name), (LAST_DAY.name, DAYS_OF_USE.name)),
}
# The stored series from which the plausible range of each unit price is derived.
_PRICE_COMPONENTS = {
    **dict.fromkeys(
        ("adjustment_unit", "combined_unit", "fuel_unit", "market_unit", "procurement_unit"),
        ("fuel", "combined"),
    ),
    "island_unit": ("island",),
    **{name: (name,) for name in ("levy", "subsidy", "crude", "lng", "coal")},
}
_COLUMN_ALIASES = {
    "customer": ("お客様番号", "顧客番号", "customer id", "customer number"),
    "name": ("お客さま名", "お客様名", "顧客名", "契約者名", "ご契約者名", "需要家名", "customer name"),
    "plan": ("契約種別", "料金プラン", "メニュー", "plan id"),
    "amperes": ("アンペア", "アンペア数", "契約アンペア", "契約アンペア数"),
    "first_day": (
        "ご使用開始日",
        "利用開始日",
        "開始日",
        "使用期間(自)",
        "使用期間(開始)",
        "period start",
        "from",
    ),
    "last_day": (
        "ご使用終了日",
        "利用終了日",
        "終了日",
        "使用期間(至)",
        "使用期間(終了)",
        "period end",
        "to",
    ),
    "days_of_use": ("ご使用期間", "料金算定期間"),
    "previous_reading": ("前月検針日",),
    "reading": ("検針日", "当月検針日"),
    "billing_month": ("月分", "請求年月", "ご請求月", "ご請求年月"),
    "kwh": ("使用量", "電力量", "ご使用量", "ご使用電力量", "電気使用量"),
}
_FALLBACK_ALIASES = {
    "customer": ("契約番号", "番号", "ID"),
    "name": ("名義", "ご契約名義", "氏名", "名前"),
    "billing_month": ("年月", "month"),
}
_BAND_SUFFIX = re.compile("(?<=.)(時間帯?|タイム)$")
_USAGE_NOUNS = ("使用量", "使用電力量", "電力量", "ご使用量")

_BAND_USAGE_TEMPLATE = Text("{band}の使用電力量", "{band} usage")
_INVALID_RANGE_MESSAGE = Text(
    "使用期間：「{cell}」は使えません。2026/1/10～2026/2/9 のように入力してください。",
    "Period of use: “{cell}” is not allowed. Enter a range such as 2026-01-10~2026-02-09.",
)
_NO_BANDS_MESSAGE = Text(
    "{label}：このプランには時間帯の区分がありません。合計の使用量を入れてください。",
    "{label}: this plan has no time bands. Give the total usage.",
)
_AMBIGUOUS_PERIOD_MESSAGE = Text(
    "期間が短く、1回分の請求期間か、入居と退去かが分かりません。"
    "前回検針日と今回検針日の列を加えるか、引っ越しなら見出しを「入居日」「退去日」にしてください。",
    "So few days could be a billing period, or a move in and out. Add columns for the two reading days, "
    "or for a move head these columns “start” and “end”.",
)

type RequestPath = tuple[str, ...]  # path in the request; "period" denotes its only period


class RequestColumn(Struct, frozen=True):
    id: str
    path: RequestPath
    field: Field[Any]
    label: Text

    @property
    def is_option(self) -> bool:
        return self.path[:-1] == ("options",)


class ColumnRegistry:
    def __init__(self, catalog: Catalog, reference_plan: str = "") -> None:
        """Index the columns of every plan in `catalog`.

        A name shared by several plans resolves to the plan with the terms, or else the area, of
        `reference_plan`.
        """
        self._catalog, self._reference_plan = catalog, reference_plan
        self._columns: dict[str, RequestColumn] = {}
        self._names = {
            table_field.name: [table_field.label.ja, table_field.label.en] for table_field in _TABLE_FIELDS
        }
        for column in _disambiguate_options(list(_iter_all_columns(catalog))):
            self._columns.setdefault(column.id, column)
            names = self._names.setdefault(column.id, [])
            label = _MOVE_DATE_LABELS.get(column.id, column.label)
            names += [name for name in (label.ja, label.en) if name not in names]
        self.bands = {
            column_id: column.field.name
            for column_id, column in self._columns.items()
            if column.path[1:-1] == (field.KWH.name,)
        }
        self.table_columns = {column_id: self._build_table_column(column_id) for column_id in self._names}
        self._plan_ids_by_key: dict[str, list[str]] = defaultdict(list)
        for plan_id in catalog.plan_ids:
            name = catalog.find_plan(plan_id)[1].name
            for key in {to_search_key(alias) for alias in (plan_id, get_plan_key(plan_id), name.ja, name.en)}:
                self._plan_ids_by_key[key].append(plan_id)
        self._find_plan_cached = lru_cache(maxsize=1024)(self._find_plan)

    def _build_table_column(self, column_id: str) -> Column:
        names, request_column = self._names[column_id], self._columns.get(column_id)
        synonyms = [*names, *_COLUMN_ALIASES.get(column_id, ())]
        if column_id in self.bands:
            bands = {name.removesuffix(_BAND_USAGE_TEMPLATE.format(band="").ja) for name in names}
            bands |= set(map(_shorten_band_name, bands))
            synonyms += [
                f"{band}{particle}{noun}"
                for band in bands
                for particle in ("", "の")
                for noun in _USAGE_NOUNS
            ]
        return Column(
            column_id,
            Text(names[0], names[min(len(names), 2) - 1]),
            synonyms,
            _FALLBACK_ALIASES.get(column_id, ()),
            unit=getattr(request_column.field, "unit", "") if request_column else "",
            other_units=tuple(field.SIZE_FIELDS) if column_id in SIZE_COLUMNS else (),
            plausible_range=find_plausible_range(self._catalog.monthly_rates, _PRICE_COMPONENTS[column_id])
            if column_id in _PRICE_COMPONENTS
            else None,
            is_row_label=column_id == field.PLAN.name,
        )

    def drop_redundant_usage(self, cells: Mapping[str, str]) -> Mapping[str, str]:
        """If `cells` has a total that equals the sum of its bands, keep only what its plan prices."""
        band_ids = cells.keys() & self.bands
        total, *band_usages = (field.KWH.parse_value(cells[key]) for key in (field.KWH.name, *band_ids))
        if field.PLAN.name not in cells or None in band_usages or total != sum(filter(None, band_usages)):
            return cells
        plan, _ = self._find_plan_cached(cells[field.PLAN.name], cells.get(TERMS.name, ""))
        redundant_ids = {field.KWH.name} if get_plan_inputs(self._catalog, plan).bands else band_ids
        return {column_id: cell for column_id, cell in cells.items() if column_id not in redundant_ids}

    def build_request(self, cells: Mapping[str, str]) -> JsonObject:
        if field.PLAN.name not in cells:
            raise InputError(field.PLAN.name, Text("プランが未入力です。", "The plan is missing."))
        plan, size_name = self._find_plan_cached(cells[field.PLAN.name], cells.get(TERMS.name, ""))
        request_data: JsonObject = {"plan": plan, "contract": {}, "period": {}}
        cells = _move_size_cell(_resolve_usage_dates(self._normalize_cells(cells)), size_name)
        for column_id, cell in cells.items():
            if column := self._columns.get(column_id):
                _set_request_value(request_data, self._resolve_column_for_plan(column, plan), cell)
        if SIZE.name in cells:
            if size_name is None or size_name in request_data["contract"]:
                message = Text(
                    "この行では契約の欄を空にしてください。", "Leave the contract size empty in this row."
                )
                raise InputError(SIZE.name, message)
            request_data["contract"][size_name] = cells[SIZE.name]
        request_data["periods"] = [_fill_reading_days(request_data.pop("period"))]
        return request_data

    def find_band(self, column_id: str, plan: str) -> str:
        """Return the band of `plan` for `column_id`. Two plans may each have a 朝晩 with different IDs."""
        band_name = self.bands[column_id]
        labels = {band.name: band.label for band in get_plan_inputs(self._catalog, plan).bands}
        if band_name in labels:
            return band_name
        for name, label in labels.items():
            if _shorten_band_name(label.ja) + _USAGE_NOUNS[0] in self.table_columns[column_id].synonyms:
                return name
        return band_name

    def _normalize_cells(self, raw_cells: Mapping[str, str]) -> dict[str, str]:
        """Undo a spreadsheet's automatic conversions. The billing month supplies a missing year."""
        cells = dict(raw_cells)
        if len(date_range := re.split(r"\s*[~～〜]\s*", cells.get(DAYS_OF_USE.name, "")[:60])) == 2:
            cells = {FIRST_DAY.name: date_range[0], LAST_DAY.name: date_range[1]} | cells
        elif DAYS_OF_USE.name in cells:
            message = _INVALID_RANGE_MESSAGE.format(cell=format_excerpt(cells[DAYS_OF_USE.name]))
            raise InputError(DAYS_OF_USE.name, message)
        month = parse_month(normalize_month(cells.get(field.BILLING_MONTH.name, "")))
        first_day = normalize_date(cells.get(FIRST_DAY.name, ""))
        reference_date = get_date_in_month(month, 1) if month else parse_date(first_day)
        for column_id, cell in cells.items():
            column_field = self._columns[column_id].field if column_id in self._columns else None
            if isinstance(column_field, NumberField):
                cells[column_id] = normalize_number(cell)
            elif isinstance(column_field, MonthField):
                cells[column_id] = normalize_month(cell)
            elif isinstance(column_field, DateField) or column_id in (FIRST_DAY.name, LAST_DAY.name):
                completed_date = reference_date and parse_date_without_year(cell, reference_date)
                cells[column_id] = str(completed_date or normalize_date(cell))
        return cells

    def _resolve_column_for_plan(self, column: RequestColumn, plan: str) -> RequestColumn:
        """Resolve `column` for `plan` by label: two plans may each have a セット割 with different IDs."""
        if column.id in self.bands:
            if not get_plan_inputs(self._catalog, plan).bands:
                raise InputError(column.id, _NO_BANDS_MESSAGE.format(label=column.label))
            return replace(column, path=(*column.path[:-1], self.find_band(column.id, plan)))
        if not column.is_option or column.label == to_verbatim_text(column.id):
            return column
        for option in get_plan_inputs(self._catalog, plan).options:
            if option.label.ja == column.label.ja and not isinstance(option, FieldGroup):
                return RequestColumn(column.id, ("options", option.name), option, option.label)
        return replace(column, path=("options", column.id))  # the plan rejects it unless it is false

    def find_error_column(self, error: InputError, cells: Mapping[str, str]) -> str:
        """Return the ID of the column that caused `error`."""
        path = tuple(error.field.replace("periods[0]", "period").split("."))
        matched_id = next(
            (column_id for column_id, column in self._columns.items() if column.path == path), error.field
        )
        candidate_ids = (matched_id, *_FALLBACK_COLUMNS.get(matched_id, ()))
        return next((column_id for column_id in candidate_ids if column_id in cells), matched_id)

    def _find_plan(self, plan_text: str, terms: str) -> tuple[str, str | None]:
        """Return the ID of the plan that `plan_text` names, and the name of its contract size field."""
        candidates = self._plan_ids_by_key.get(to_search_key(plan_text), [])
        matches = [plan_id for plan_id in candidates if self._matches_terms(plan_id, terms)]
        if candidates and not matches:
            message = Text(
                "「{plan}」のある約款に「{terms}」はありません。次のいずれかにしてください：{ids}",
                "No terms called “{terms}” have “{plan}”. Write one of {ids}.",
            )
            terms_ids = ", ".join(dict.fromkeys(map(get_terms_id, candidates)))
            raise InputError(
                TERMS.name,
                message.format(terms=format_excerpt(terms), plan=format_excerpt(plan_text), ids=terms_ids),
            )
        matches = self._filter_by_reference_plan(matches)
        if len(matches) > 1:
            message = Text(
                "「{plan}」は複数の約款にあります。約款の列を加えるか、次のいずれかにしてください：{ids}",
                "Several terms have “{plan}”. Add a terms column, or write one of {ids}.",
            )
            raise InputError(
                field.PLAN.name, message.format(plan=format_excerpt(plan_text), ids=", ".join(matches))
            )
        if not matches:
            # Raises `InputError` with the closest match.
            self._catalog.get_plan_revisions(f"{terms}/{plan_text}" if terms else plan_text)
        size = build_size_field(self._catalog.find_plan(matches[0])[1].contract)
        return matches[0], size.name if size else None

    def _filter_by_reference_plan(self, plans: list[str]) -> list[str]:
        if self._reference_plan not in self._catalog.plan_ids:
            return plans

        def get_service_area(plan_id: str) -> tuple[str, bool]:
            revision, plan = self._catalog.find_plan(plan_id)
            return plan.eligibility.area, revision.islands == "only"

        area, terms = get_service_area(self._reference_plan), get_terms_id(self._reference_plan)
        local_plans = [plan for plan in plans if get_service_area(plan) == area]
        same_terms_plans = [plan for plan in local_plans if get_terms_id(plan) == terms]
        current_plans = [plan for plan in local_plans if not self._catalog.find_plan(plan)[0].replaced_from]
        return same_terms_plans or current_plans or local_plans or plans

    def _matches_terms(self, plan_id: str, terms: str) -> bool:
        revision = self._catalog.find_plan(plan_id)[0]
        names = (revision.terms, revision.name.ja, revision.name.en)
        return not terms or to_search_key(terms) in map(to_search_key, names)


def _shorten_band_name(name: str) -> str:
    """Return 昼間 for 昼間時間, as headings write it."""
    return _BAND_SUFFIX.sub("", name)


def _iter_all_columns(catalog: Catalog) -> Iterator[RequestColumn]:
    for common_field in (field.PREVIOUS_READING, field.READING, field.BILLING_MONTH, field.KWH, field.METER):
        yield from _iter_input_columns(common_field, "period")
    for price_field in field.PRICES.fields:
        path = ("period", field.PRICES.name, price_field.name)
        yield RequestColumn(price_field.name, path, price_field, price_field.label)
    for plan_id in catalog.plan_ids:
        inputs = get_plan_inputs(catalog, plan_id)
        for band in inputs.bands:
            label = _BAND_USAGE_TEMPLATE.format(band=band.label)
            yield RequestColumn(f"kwh_{band.name}", ("period", field.KWH.name, band.name), band, label)
        for parent_key, items in (
            ("contract", inputs.contract),
            ("options", inputs.options),
            ("period", (*inputs.measurement_fields, *inputs.period)),
        ):
            for item in items:
                yield from _iter_input_columns(item, parent_key)


def _disambiguate_options(columns: list[RequestColumn]) -> Iterator[RequestColumn]:
    """Yield a column per label, and one for the ID, where plans give an option ID different labels.

    One ID can be a discount on one plan and a fee on another.
    """
    labels: dict[str, set[str]] = defaultdict(set)
    for column in columns:
        labels[column.id].add(column.label.ja)
    for column in columns:
        if column.is_option and len(labels[column.id]) > 1:
            yield replace(column, id=column.label.ja)
            yield replace(column, label=to_verbatim_text(column.id))
        else:
            yield column


def _iter_input_columns(item: FieldOrGroup, parent_key: str) -> Iterator[RequestColumn]:
    if not isinstance(item, FieldGroup):
        yield RequestColumn(item.name, (parent_key, item.name), item, item.label)
        return
    for child_field in item.fields:
        label = Text("{group} {inner}", "{group} {inner}").format(group=item.label, inner=child_field.label)
        path = (parent_key, item.name, child_field.name)
        yield RequestColumn(f"{item.name}_{child_field.name}", path, child_field, label)


def _move_size_cell(cells: dict[str, str], size_name: str | None) -> dict[str, str]:
    """Move the size to the `size_name` column.

    Lists put every kind of size under 契約容量, and identify it by the plan or by a unit such as `30A`.
    """
    size_columns = [column_id for column_id in SIZE_COLUMNS if column_id in cells]
    if size_name and len(size_columns) == 1 and size_columns[0] not in (SIZE.name, size_name):
        cell = cells[size_columns[0]]
        is_unitless = parse_number(cell) is not None
        if size_columns == ["kva"] or not is_unitless:
            cells[size_name] = cells.pop(size_columns[0])
    return cells


def _resolve_usage_dates(cells: dict[str, str]) -> dict[str, str]:
    """Map the first and last days of use to the billing period, or to move dates if they differ."""
    previous_key, reading_key = field.PREVIOUS_READING.name, field.READING.name
    first_day, last_day = (
        day.parse_or_raise(cells[day.name], day.name) if day.name in cells else None
        for day in (FIRST_DAY, LAST_DAY)
    )
    dates: dict[str, date | None] = {field.START.name: first_day, field.END.name: last_day}
    if first_day and last_day:
        reading_date = parse_date(cells[reading_key]) if reading_key in cells else last_day + ONE_DAY
        if previous_key not in cells and last_day + ONE_DAY - first_day < _MIN_PERIOD_LENGTH:
            raise InputError(FIRST_DAY.name, _AMBIGUOUS_PERIOD_MESSAGE)
        dates = {previous_key: first_day, reading_key: reading_date}
        if parse_date(cells.get(previous_key, str(first_day))) != first_day:
            dates[field.START.name] = first_day
        if reading_date not in (last_day, last_day + ONE_DAY):
            dates[field.END.name] = last_day
    return {column_id: day.isoformat() for column_id, day in dates.items() if day} | cells


def _set_request_value(request_data: JsonObject, column: RequestColumn, cell: str) -> None:
    if isinstance(column.field, BooleanField) and (is_checked := parse_boolean(cell)) is not None:
        if not is_checked:
            return  # omit false values, which plans without the option would reject
        cell = "true"
    parent = request_data
    for key in column.path[:-1]:
        parent = parent.setdefault(key, {})
        if not isinstance(parent, dict):
            raise _build_total_and_bands_error(column)
    if column.path[-1] in parent:
        raise _build_total_and_bands_error(column)
    parent[column.path[-1]] = cell


def _build_total_and_bands_error(column: RequestColumn) -> InputError:
    message = Text(
        "合計と区分別の電力量は、どちらか一方だけにしてください。", "Give the total or its bands, not both."
    )
    return InputError(".".join(column.path), message)


def _fill_reading_days(period: JsonObject) -> JsonObject:
    previous_field, reading_field, month_field = field.PREVIOUS_READING, field.READING, field.BILLING_MONTH
    if previous_field.name in period or reading_field.name in period:
        return period
    if month_field.name not in period:
        raise MissingInputError(month_field.name, month_field)
    month = month_field.parse_or_raise(period[month_field.name], month_field.name)
    period[previous_field.name], period[reading_field.name] = get_reading_dates(month, DEFAULT_READING_DAY)
    return period
