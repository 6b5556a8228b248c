"""Keyword patterns, in Japanese and English, for times, sites, bands and units in titles and headings."""

import re
from fractions import Fraction

from app.tabular.headings import get_unit_factor, parse_unit
from app.usage.importer.cells import TimeRole, normalize_cell, parse_timestamp


def compile_keywords(japanese: str, english: str) -> re.Pattern[str]:
    return re.compile(f"{japanese}|(?<![a-z])(?:{english})s?(?![a-z])")


NOT_PURCHASED = compile_keywords(
    "売電|売却|販売|発電|逆潮|逆方向|余剰|太陽光|[充放]電|自家消費|無効|ガス|水道|水量|蒸気|[灯重軽]油|プロパン",
    "sold|sell|sale|export(ed)?|generat[a-z]+|solar|pv|produc[a-z]+|surplus|feed.?in|reactive|k?varh?|gas|lpg",
)
OTHER_UTILITY_UNIT = re.compile(
    r"(?<![a-z])n?m3(?!\d)|立方メートル|立方?米|リットル"
    r"|[(\[:] ?(k?l|kg|t|トン|[mg]j|[mk]cal|therms?|[cm]cf|ft3|gal)([)\]]|$)"
)
OTHER_UTILITY_NAME = re.compile("(ガス|水道|灯油)の? ?ご?使用量|(^|/ )(都市|lp)?(ガス|水道|灯油)( /|$)")
BAND = compile_keywords(
    "昼|夜|朝|夕|午[前後]|デイ|ナイト|リビング|ホーム|ピーク|平日|休日|重負荷|[夏冬他]季|段階?",
    "day(time)?|night(time)?|peak|offpeak|morning|afternoon|evening|weekday|weekend|holiday|summer|tier",
)
# Bands that a day or a month may lack, so that a blank cell is not a gap.
OPTIONAL_BAND = compile_keywords(
    "ピーク|平日|休日|重負荷|[夏冬他]季|段階?", "peak|weekday|weekend|holiday|summer|tier"
)
PERIOD_USAGE = compile_keywords("使用|消費", "usage|used|consumption")
NIGHT_BAND = compile_keywords("夜|ナイト", "night(time)?|off.?peak")
DAY_BAND = compile_keywords("昼|朝|夕|デイ|リビング", "daytime|morning|evening")
REMAINDER_BAND = compile_keywords("その他|以外", "other")
MAIN_CIRCUIT = compile_keywords("主幹|メイン|親メーター", "main|whole")
ENERGY = compile_keywords("量", "energy|usage|consumption")
MEAN = compile_keywords("平均", "mean|average|avg")
DEMAND = compile_keywords("デマンド|需要電力(?!量)", "demand")
POWER = compile_keywords("電力(?!量)|負荷", "power|load")
INSTANTANEOUS = compile_keywords("瞬[時間]", "instant[a-z]*")
METER_COUNT = compile_keywords(
    "累[計積]|積算|指[示針]",
    "cumulative|accumulated|counter|register|running.total|(meter|current|present|previous).?reading",
)
MULTIPLIER = compile_keywords("[乗倍]率|(?<![^ (])係数", "multiplier|coefficient|ct.ratio")
SUMMARY = re.compile(
    r"[^:]{0,12}([合小総累]計|平均|最[大小高低])[^:]{0,12}|(.*[\d月日年間度 ])?計( ?\(.*\))?"
    r"|(.* )?((sub)?totals?|sum|average|avg|mean|max(imum)?|min(imum)?)\b[^:]*"
)
END_TIME = compile_keywords("終了|まで|至|終わり", "end(ing)?|to|until")
START_TIME = compile_keywords("開始|から|(?<![^ (])自(?![^ )])", "start(ing)?|begin(ning)?|from")
SITE = compile_keywords(
    "(客[様さ]ま?|契約|特定|需要家|顧客)(番号|id)|供給地点|計量器|メーター?(名|$)",
    "customer|account|site|meter.?id",
)
# Headings of a site's name or number. A site's holder or meter may change, but not its location.
LOCATION_LABEL = compile_keywords(
    "施設|店(舗|名|番|コード)|^店$|拠点|事業[所場]|場所|地点|物件|建物",
    "facility|store|shop|branch|location|building|premises",
)
SITE_LABEL = re.compile(f"{SITE.pattern}|{LOCATION_LABEL.pattern}|名義|需要家|客[様さ]ま?名|顧客|契約者")
SITE_NAME = re.compile(
    r"[^\s/()_]*(店舗?|館|工場|棟|倉庫|(事業|営業|事務|保育)所|[本支]社|学校|校舎|病院|ビル|センター|寮|園|庁舎)"
    r"|(?<!\d)\d{22}(?!\d)|(?<![\d-])\d\d(-\d{4}){5}"  # a supply point's number
)
CIRCUIT = compile_keywords(
    "回路|分岐|リビング|ダイニング|トイレ|廊下|テレビ|換気扇|床暖|"
    "エアコン|空調|照明|コンセント|給湯|エコキュート|冷蔵|洗|台所|キッチン|居間|[寝和洋浴]室|部屋|その他",
    "circuit|living|bedroom|kitchen|lighting|socket|hvac|aircon|room|other",
)
# Keywords that distinguish a correction from the data that it corrects.
STATUS = compile_keywords(
    "速報|確[定報]|暫定|推定|実績|[訂修補]正|補完", "provisional|final|estimated|actual|corrected"
)
SUM = compile_keywords(r"(?<!累)計(?![測量器画算])", "(sub)?total|sum")
SUPPLY_POINT_LABEL = compile_keywords("供給地点(?!名|住所)|地点(特定)?番号", "supply.?point")
PAYMENT_DATE = compile_keywords("支払|振替|発行|次回|契約", "due|issued")
# Dates that refer to the file or the contract, not to the readings.
METADATA_DATE = compile_keywords(
    "更新|作成|出力|印刷|発行|登録|支払|振替|契約(開始)?日|次回|(取得|ダウンロード|照会)日|現在",
    "updated|created|printed|generated|exported|downloaded|issued|due",
)
UNIT = re.compile(r"(?<![a-z])(?<![\d.])(?<!\d )([kmg]?wh|kw|w)(?![a-z])|(キロワット時|ワット時|キロワット)")
_MULTIPLIED_UNIT = re.compile(r"(?<=[(\[×x])(0\.0{0,2}1|10{1,3}) ?(?=k?wh)")
_BAND_AFFIXES = re.compile(r"\(.*?\)|\[.*?\]|ご?使用|電力|量|時間帯?|タイム|その|k?wh|usage|energy|[\s/_・]")
_BAND_ALIASES = {"デイ": "昼間", "ナイト": "夜間", "朝夕": "朝晩"}
_SPACED_KWH = re.compile(r"k[ _-]?w[ _・-]?h")
_SCALED_UNITS = {"千kwh": "mwh", "百万kwh": "gwh", "万kwh": "万kwh"}
_SPELLED_UNITS = {"キロワット時": "kwh", "ワット時": "wh", "キロワット": "kw"}
_TIME_ROLE_PATTERNS: tuple[tuple[TimeRole, re.Pattern[str]], ...] = (
    ("fiscal year", re.compile(r".{0,4}年度|fiscalyear|fy")),
    ("year", re.compile(r"(対象|請求|使用|検針)?年|西暦|year|yyyy")),
    ("month", re.compile(r".{0,6}(?<![前今当毎])月[分度]?|(billing)?month|(yyyy)?mm")),
    (
        "day",
        re.compile(
            r".{0,8}(?<![曜平休祝前当全/])(日付?|日時|日にち)|.*date(time)?|timestamp|day|(yyyymm)?dd"
        ),
    ),
    ("hour", re.compile(r"時|hours?|hh?")),
    ("minute", re.compile(r"分|min(ute)?")),
    (
        "slot",
        re.compile(
            r".{0,4}(時刻|時間帯?|時分秒?|時限|コマ|スロット)(番号|コード|no\.?)?|.*time|hh:?mm|(slot|period|interval).{0,6}"
        ),
    ),
)


def classify_time_role(heading: str) -> TimeRole:
    text = re.sub(r"\(.*?\)|[\s_]", "", normalize_cell(heading))
    is_band = BAND.search(text) and text.endswith(("時間", "時間帯", "time"))
    if find_unit(heading) or is_band or parse_timestamp(heading):
        return ""
    return next((role for role, pattern in _TIME_ROLE_PATTERNS if pattern.fullmatch(text)), "")


def normalize_units(text: str) -> str:
    """Return `text` with `kwh` in place of `kw h` and `0.1kwh`."""
    return _MULTIPLIED_UNIT.sub(" ", _SPACED_KWH.sub("kwh", text))


def find_unit(text: str) -> str:
    """Return a standalone unit in `text`: that of `使用量(Wh)`, but not that of `契約 50kW`."""
    text = normalize_cell(text)
    matches = UNIT.findall(normalize_units(text))
    if not matches:
        return ""
    if scaled_unit := next((unit for unit in _SCALED_UNITS if unit in text), None):
        return _SCALED_UNITS[scaled_unit]
    units: list[str] = [symbol or _SPELLED_UNITS[spelled] for symbol, spelled in matches]
    return units[-1]


def get_kwh_factor(unit: str) -> Fraction:
    """Return the kWh or kW in one `unit`, which is a result of `find_unit`."""
    standard_unit = parse_unit(unit)
    return Fraction(get_unit_factor(standard_unit, "kWh") or get_unit_factor(standard_unit, "kW") or 1)


def normalize_band_name(heading: str) -> str:
    """Return the band name in `heading`: `夜間` for `夜間時間 使用量(kWh)` or `ナイトタイム`."""
    name = _BAND_AFFIXES.sub("", normalize_cell(heading))
    return _BAND_ALIASES.get(name, name)


def parse_unit_multiplier(heading: str) -> Fraction:
    """Return the factor in a logger's heading such as `使用量(0.1kWh)` or `使用量(×10Wh)`, or 1."""
    match = _MULTIPLIED_UNIT.search(heading)
    return Fraction(match[1]) if match else Fraction(1)


def is_summary_label(cell: str) -> bool:
    """Return whether `cell` labels a total, a mean, a maximum or a minimum."""
    return bool(SUMMARY.fullmatch(normalize_cell(cell).replace("合 計", "合計")))
