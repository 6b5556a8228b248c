"""The columns of a load list, and the nameplate text that a row's rating and supply cells amount to."""

import re
import unicodedata
from typing import Any

from app.core.fields import Field, format_excerpt
from app.core.i18n import Text, to_verbatim_text
from app.core.money import round_half_up
from app.core.parsing import parse_number, to_search_key
from app.features.sizing import loads
from app.features.sizing.load_list import RATING, ROLE, USE_FIELDS
from app.features.sizing.nameplates import parse_nameplate
from app.tabular.excel_values import normalize_number
from app.tabular.headings import parse_unit
from app.tabular.schema import Column, TableSchema
from app.tabular.sheet import SheetRow
from app.tabular.table import MappedTable

CHECKBOX_FIELDS = (loads.HIGH_POWER_FACTOR, *loads.FLAGS)
TABLE_FIELDS: tuple[Field[Any], ...] = (
    loads.NAME,
    loads.KIND,
    RATING,
    loads.COUNT,
    *CHECKBOX_FIELDS,
    *USE_FIELDS,
    ROLE,
)
CATEGORY = "category"  # unlike the kind, it may hold any text

_ITEM_NOUNS = ("機器", "設備", "負荷", "機械", "器具", "装置", "換気機器", "空調機器", "厨房機器", "使用機器")
_SYNONYMS = {
    "name": " ".join(noun + suffix for noun in _ITEM_NOUNS for suffix in ("名", "名称", "の名称"))
    + " 品名 使用機器 equipment item load",
    "rating": "容量 定格容量 負荷容量 電気容量 設備容量 電源容量 単位容量 定格電力 ワット数 size capacity",
    CATEGORY: "機器の種類 負荷の種類 機器種別 設備種別 負荷種別 設備種類 種別",
    "count": "数量 個数 数 員数 灯数 設置台数 使用台数 quantity qty",
    "capacitor": "進相コンデンサ 進相用コンデンサ コンデンサー",
    "high_power_factor": "高力率",
    "hours": "使用時間 運転時間 時間 時間/日 hours/day hoursaday hoursperday",
    "days": "稼働日数 稼働日 日/週 days/week daysperweek",
    "months": "使用月 使用期間 使う月",
    "load_percent": "load%",
}
_FALLBACK_SYNONYMS = {
    "name": "機器 設備 負荷 負荷設備 品目 用途 回路名 回路名称 description",
    "rating": "電力 W kW VA kVA 合計容量 容量合計 合計消費電力 消費電力合計 power wattage",
}
_UNITS = ("W", "kW", "VA", "kVA", "HP", "PS", "馬力")
_RATING_QUALIFIERS = (
    "定格",
    "最大",
    "1台",
    "1台あたり",
    "1台当たり",
    "単体",
    "50/60hz",
    "冷/暖",
    "冷房/暖房",
)
_INPUT_NAMES = ("消費電力", "定格消費電力", "入力", "定格入力", "入力容量", "入力電力")
_MOTOR_OUTPUT_NAMES = [
    f"{subject}{rated}出力"
    for subject in ("", "電動機", "モーター", "モータ", "圧縮機")
    for rated in ("", "定格")
]
_SUPPLY_NAMES = {"単相100V": "1φ100V", "単相200V": "1φ200V", "三相200V": "3φ200V"}
_SUPPLY_COLUMN_IDS = dict(zip(("single_100", "single_200", "three_200"), _SUPPLY_NAMES, strict=True))
_SEASON_COLUMN_IDS = {"cooling": "冷房", "heating": "暖房"}
# A rating is prefixed with 消費電力 or 出力 only where its category would not imply the same.
_INPUT_CATEGORIES = ("rated", "heater", "appliance", "light", "heat-pump")
_CATEGORIES_WITHOUT_DEFAULT_OUTPUT = (None, "machine", "rated", "appliance", "heat-pump")
_UNIT_QUESTION = Text(
    "「{cell}」に単位がありません。単位はどれですか。", "“{cell}” has no unit. Which is it?"
)
_TOTAL_QUESTION = Text(
    "「{heading}」は、1台あたりの値ですか、台数分の合計ですか。",
    "Is “{heading}” for one item, or for all of them?",
)
_TOTAL_CHOICES = (("each", Text("1台あたり", "For one")), ("total", Text("台数分の合計", "For all")))


def _build_rating_column(column_id: str, label: Text, *synonyms: str) -> Column:
    fallback_synonyms = _FALLBACK_SYNONYMS.get(column_id, "").split()
    return Column(column_id, label, synonyms, fallback_synonyms, _RATING_QUALIFIERS, other_units=_UNITS)


_RATING_COLUMNS = [
    _build_rating_column(RATING.name, RATING.label, *_SYNONYMS[RATING.name].split()),
    _build_rating_column("input", Text("消費電力", "Input"), *_INPUT_NAMES),
    _build_rating_column("output", Text("出力", "Output"), *_MOTOR_OUTPUT_NAMES, "電動機容量", "電動機"),
    *(
        _build_rating_column(
            column_id,
            Text(f"{season}の消費電力", f"{column_id.title()} input"),
            *(f"{name}({season}{suffix})" for name in _INPUT_NAMES for suffix in ("", "時")),
            f"{season}時消費電力",
        )
        for column_id, season in _SEASON_COLUMN_IDS.items()
    ),
    *(
        _build_rating_column(
            column_id,
            to_verbatim_text(supply),
            *(
                name + spelling
                for name in ("", "消費電力", "容量", "電気容量")
                for spelling in (supply, _SUPPLY_NAMES[supply])
            ),
        )
        for column_id, supply in _SUPPLY_COLUMN_IDS.items()
    ),
]
RATING_COLUMN_IDS = tuple(column.id for column in _RATING_COLUMNS)
LOAD_SCHEMA = TableSchema(
    [
        *(
            Column(
                field.name,
                field.label,
                _SYNONYMS.get(field.name, "").split(),
                _FALLBACK_SYNONYMS.get(field.name, "").split(),
                is_row_label=field is loads.NAME,
            )
            for field in TABLE_FIELDS
            if field is not RATING
        ),
        *_RATING_COLUMNS,
        Column(
            CATEGORY, Text("設備の種類", "Type"), _SYNONYMS[CATEGORY].split(), ("区分", "分類", "設備区分")
        ),
        Column("unit", Text("単位", "Unit")),
        Column(
            "voltage", Text("電圧", "Voltage"), ("定格電圧", "電源電圧", "使用電圧", "相・電圧", "相/電圧")
        ),
        Column("phases", Text("相", "Phase"), ("相数", "φ", "相線式", "電気方式")),
        Column("supply", Text("電源", "Supply"), ("電源種別", "電源仕様", "定格電源")),
    ],
    required=[RATING_COLUMN_IDS],
)


def select_rating_columns(table: MappedTable, cells: dict[str, str], category: str | None) -> list[str]:
    """Return the IDs of the columns that give the rating: one, or one for each season."""
    if seasons := [column_id for column_id in _SEASON_COLUMN_IDS if column_id in cells]:
        return seasons
    preferred = ["output"] if category and category.endswith(("motor", "machine")) else []
    if RATING.name in cells and table.headings[RATING.name].unit.endswith("VA"):
        preferred.append(RATING.name)  # the terms count apparent power where it is known
    candidates = (*preferred, "input", *_SUPPLY_COLUMN_IDS, RATING.name, "output")
    return [next(column_id for column_id in candidates if column_id in cells)]


def build_rating_text(table: MappedTable, row: SheetRow, cells: dict[str, str], category: str | None) -> str:
    """Return the row's rating as on a nameplate, such as `三相 出力 0.75kW`."""
    column_ids = select_rating_columns(table, cells, category)
    column_id = column_ids[0]
    if column_id in _SEASON_COLUMN_IDS:
        rating = " ".join(
            f"{_SEASON_COLUMN_IDS[season]}{_read_rating_cell(table, row, cells, season)}"
            for season in column_ids
        )
    else:
        rating = _read_rating_cell(table, row, cells, column_id)
    supply_columns = [other_id for other_id in _SUPPLY_COLUMN_IDS if other_id in cells]
    if len(supply_columns) > 1:
        message = Text(
            "電源が2種類ある機器は、2行に分けてください。", "Give an item with two supplies two rows."
        )
        raise table.build_error(message, row, supply_columns[-1])
    supply = _SUPPLY_COLUMN_IDS.get(column_id) or _describe_supply(cells, rating)
    prefix = ""
    if column_id in ("input", *_SEASON_COLUMN_IDS) or "消費" in table.headings[column_id].name:
        prefix = "" if category in _INPUT_CATEGORIES else "消費電力"
    elif column_id == "output" and category in _CATEGORIES_WITHOUT_DEFAULT_OUTPUT:
        prefix = "出力"
    return " ".join(filter(None, (supply, prefix, rating)))


def _read_rating_cell(table: MappedTable, row: SheetRow, cells: dict[str, str], column_id: str) -> str:
    """Return the rating of one item, with the unit from its cell, the unit column, the heading or a title."""
    text = " ".join(normalize_number(row.get_cell(table.columns[column_id])).split())
    heading = table.header.get_cell(table.columns[column_id])
    if "冷" in heading and "暖" in heading and "冷" not in text:
        text = re.sub("[/／]", " 暖房", f"冷房{text}", count=1)
    nameplate = parse_nameplate(text)
    if not nameplate or not nameplate.quantities or any(quantity.unit for quantity in nameplate.quantities):
        return text
    count = parse_number(cells.get(loads.COUNT.name, ""), ("台", "個", "灯")) or 1
    if count > 1 and re.search("計|total", heading.lower()) and (total := parse_number(text)):
        question = _TOTAL_QUESTION.format(heading=format_excerpt(heading))
        if table.require_answer("rating-per", question, _TOTAL_CHOICES, row, column_id) == "total":
            text = f"{round_half_up(total / count, 3).normalize():f}"
    title_cells = [cell for title in table.title_rows for cell in title.cells if "単位" in cell]
    units = (parse_unit(cells.get("unit", "")), table.headings[column_id].unit, *map(parse_unit, title_cells))
    unit = next((unit for unit in units if unit in _UNITS), "")
    if not unit and heading not in (RATING.label.ja, RATING.label.en):  # an export has ratings as typed
        choices = [(unit, to_verbatim_text(unit)) for unit in _UNITS[:4]]
        question = _UNIT_QUESTION.format(cell=format_excerpt(text))
        unit = table.require_answer(f"unit-{column_id}", question, choices, row, column_id)
    return re.sub(r"(?<=\d)(?=\D*$)", f" {unit}", text).strip()


def _describe_supply(cells: dict[str, str], rating: str) -> str:
    """Return the phases that the supply cells state or imply, and their voltage if `rating` is a current."""
    text = unicodedata.normalize(
        "NFKC", " ".join(cells.get(key, "") for key in ("supply", "voltage"))
    ).lower()
    phases = to_search_key(cells.get("phases", ""))
    voltages = re.findall(r"(?<!\d)[124]\d\d(?!\d)", f"{text} {phases}")
    if phases in ("3", "三", "rst", "uvw") or re.search(
        r"[3三] ?[φø相]|3-\d{3}|動力|three|3.?ph", text + " " + phases
    ):
        supply = "三相"
    elif phases in ("1", "単") or re.search(
        r"[1単] ?[φø相]|1-\d{3}|単[23]|電灯|single|1.?ph", text + " " + phases
    ):
        supply = "単相"
    else:
        supply = "単相" if voltages and int(voltages[0]) < 200 else ""
    is_current = re.fullmatch(r"[\d./ ]+a", to_search_key(rating))
    return f"{supply}{voltages[0]}V" if is_current and len(voltages) == 1 else supply
