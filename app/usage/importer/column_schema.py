"""The column mapper's schema for usage files. A meter's headings are no fixed list, so it has patterns."""

import re
from enum import IntEnum

from app.core.i18n import Text, to_verbatim_text
from app.tabular.headings import is_significant_qualifier, parse_heading
from app.tabular.schema import Column, TableSchema
from app.usage.importer import header_patterns
from app.usage.importer.cells import normalize_cell
from app.usage.importer.header_patterns import (
    BAND,
    DEMAND,
    ENERGY,
    INSTANTANEOUS,
    MAIN_CIRCUIT,
    MEAN,
    METER_COUNT,
    POWER,
    SITE_NAME,
    UNIT,
    compile_keywords,
)


class QuantityKind(IntEnum):
    """What a column holds. The highest kind in a table is used as the usage."""

    OTHER = 0  # sold or generated energy, yen, temperatures, customer numbers
    PEAK = 1
    UNNAMED = 2
    POWER = 3  # in watts, possibly instantaneous
    METER_COUNT = 4  # the meter's cumulative count
    MEAN_POWER = 5
    DIFFERENCE = 6  # between two counts, before the meter's multiplier
    BAND = 7
    ENERGY = 8
    TOTAL = 9
    PURCHASED = 10  # the billed quantity where a home also generates


POWER_KINDS = (QuantityKind.POWER, QuantityKind.MEAN_POWER)

_NON_ENERGY = compile_keywords(
    r"円|[¥$%℃°]|料金|額|電気代|単価|賦課金|税|気温|温度|湿度|天[気候]|番号|コード|[力乗倍]率|日数"
    "|[前昨先][年月日週回]|比|係数|ファイル|リンク|契約|フラグ|区分|排出|電[圧流]|備考|目標|予[測想]|ポイント",
    "yen|jpy|cost|price|charge|bill|rate|tax|temp[a-z]*|humidity|id|no|number|code|flag|status|quality|co2"
    "|days|factor|previous|last.year|index|contract|customer|account|voltage|note"
    "|current(?!.(reading|usage|power|energy|consum))"
    "|multiplier|file|link|url",
)
_PREVIOUS = compile_keywords("[前先][月回]", "previous|prior|last")
_DIFFERENCE = compile_keywords("差し?引|差分|(指[示針][数値]?)の?差", "diff(erence)?|delta")
_SLOT_LENGTH = re.compile(r"\d+[ _-]?min(ute)?s?|(per |/)day")  # would otherwise match "min" or "day"
_EXTREMUM = compile_keywords("最大|最小|最高|最低", "max(imum)?|min(imum)?")
_TOTAL = compile_keywords(r"[合総]計|(?<![^ (])計(?![^ (])|総(?!務|合(?!計))|全[体日]", "total|sum")
_PURCHASED = compile_keywords("買電|購入|受電|順潮|[正順]方向", "import(ed)?|purchased?|bought|buy|grid")
_CONSUMED = compile_keywords("使用|消費|電力量|30分値|実績", "energy|usage|used?|consum[a-z]+")
_OTHER_REGISTER = re.compile("最大|差|max|無効|売電|逆")
_MULTIPLIER_QUALIFIER = re.compile("[乗倍]率.*[前後済込]")  # as in 使用量(乗率適用後)
_POWER_UNIT = re.compile(r"(?<![a-z\d.])(?<!\d )k?w(?![a-z]|.*wh)|キロワット(?!時)")
_ELECTRICAL_UNIT = re.compile(r"[(\[] ?(ah?|v|アンペア)[)\]]|(?<![a-z])k?vah?(?![a-z])")


def _match_any(*patterns: re.Pattern[str]) -> re.Pattern[str]:
    return re.compile("|".join(pattern.pattern for pattern in patterns), re.DOTALL)


def _match_all(*patterns: re.Pattern[str], unless: re.Pattern[str]) -> re.Pattern[str]:
    lookaheads = "".join(f"(?=.*?(?:{pattern.pattern}))" for pattern in patterns)
    return re.compile(rf"\A{lookaheads}(?!.*?(?:{unless.pattern}))", re.DOTALL)


_MULTIPLIER = _match_all(
    header_patterns.MULTIPLIER, unless=_match_any(_OTHER_REGISTER, _MULTIPLIER_QUALIFIER)
)
_PREVIOUS_COUNT = _match_all(METER_COUNT, _PREVIOUS, unless=_OTHER_REGISTER)
_MAX_DEMAND = _match_all(
    _EXTREMUM, _match_any(compile_keywords("キロワット(?!時)", "kw"), DEMAND, POWER), unless=METER_COUNT
)
_OTHER_QUANTITY = _match_any(
    header_patterns.NOT_PURCHASED,
    _NON_ENERGY,
    _match_all(header_patterns.OTHER_UTILITY_UNIT, unless=UNIT),
    _match_all(_ELECTRICAL_UNIT, unless=_match_any(UNIT, ENERGY)),
    _match_all(_EXTREMUM, unless=_MAX_DEMAND),
    _match_all(MEAN, unless=_match_any(DEMAND, INSTANTANEOUS, _POWER_UNIT, _match_all(POWER, unless=UNIT))),
)
_MEAN_POWER = _match_all(
    _match_any(DEMAND, MEAN, _match_all(_POWER_UNIT, ENERGY, unless=INSTANTANEOUS)), unless=INSTANTANEOUS
)
_LABELS = {
    "kwh": Text("使用量", "Usage"),
    "band": Text("時間帯別の内訳", "Usage of one band"),
    "max_demand_kw": Text("最大需要電力", "Maximum demand"),
    "previous_count": Text("前回の指示数", "Previous meter count"),
    "multiplier": Text("乗率", "Multiplier"),
}
SELECTABLE_COLUMN_IDS = tuple(_LABELS)
# The first pattern that matches a heading determines its column.
_COLUMNS = {
    "multiplier": (_MULTIPLIER, QuantityKind.OTHER),
    "previous_count": (_PREVIOUS_COUNT, QuantityKind.OTHER),
    "other": (_OTHER_QUANTITY, QuantityKind.OTHER),
    "max_demand_kw": (_MAX_DEMAND, QuantityKind.PEAK),
    "mean_kw": (_MEAN_POWER, QuantityKind.MEAN_POWER),
    "kw": (_match_any(_POWER_UNIT, INSTANTANEOUS), QuantityKind.POWER),
    "difference": (_DIFFERENCE, QuantityKind.DIFFERENCE),
    "count": (METER_COUNT, QuantityKind.METER_COUNT),
    "band": (BAND, QuantityKind.BAND),
    "purchased": (_PURCHASED, QuantityKind.PURCHASED),
    "total": (_match_any(_TOTAL, MAIN_CIRCUIT), QuantityKind.TOTAL),
    "kwh": (_match_any(_CONSUMED, UNIT), QuantityKind.ENERGY),
}
USAGE_SCHEMA = TableSchema(
    (
        Column(column_id, _LABELS.get(column_id, to_verbatim_text(column_id)), pattern=pattern)
        for column_id, (pattern, _) in _COLUMNS.items()
    ),
    required=["kwh"],
)


def normalize_heading(heading: str) -> str:
    """Return the text that the patterns match. It has no site names: 朝日店 is not a morning band."""
    text = header_patterns.normalize_units(normalize_cell(heading))
    return _SLOT_LENGTH.sub(" ", SITE_NAME.sub("", text))


def get_column_kind(column_id: str) -> QuantityKind:
    return _COLUMNS[column_id][1] if column_id else QuantityKind.UNNAMED


def classify_heading(heading: str) -> QuantityKind:
    match = USAGE_SCHEMA.match_heading(normalize_heading(heading))
    return get_column_kind(match.column.id if match else "")


def is_partial_usage(heading: str) -> bool:
    """Return whether `heading` names one circuit or band, or has a qualifier such as 見込み or (A)."""
    text = SITE_NAME.sub("", heading)
    qualifiers = [word for word in parse_heading(text).qualifiers if not word.endswith("圧")]
    is_circuit = header_patterns.CIRCUIT.search(text) and not MAIN_CIRCUIT.search(text)
    return bool(is_circuit or _ELECTRICAL_UNIT.search(text)) or any(map(is_significant_qualifier, qualifiers))


def is_sum_label(label: str) -> bool:
    """Return whether `label` denotes the total usage: 合計, but not 平均, 昼間計 or 合計金額."""
    text = normalize_cell(label).replace(" 計", "計")
    excluded_kinds = (QuantityKind.OTHER, QuantityKind.PEAK, QuantityKind.BAND, *POWER_KINDS)
    return bool(header_patterns.SUM.search(text)) and classify_heading(text) not in excluded_kinds
