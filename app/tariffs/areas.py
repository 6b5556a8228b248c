"""The ten supply areas and the prefectures that each covers in whole or in part.

>>> find_prefecture("おおさか").area, find_prefecture("Naha").name.ja
('kansai', '沖縄県')
"""

import unicodedata
from functools import cache

from msgspec import Struct

from app.core.i18n import Text
from app.core.parsing import to_search_key

AREA_NAMES: dict[str, Text] = {
    "hokkaido": Text("北海道", "Hokkaido"),
    "tohoku": Text("東北", "Tohoku"),
    "tokyo": Text("東京", "Tokyo"),
    "chubu": Text("中部", "Chubu"),
    "hokuriku": Text("北陸", "Hokuriku"),
    "kansai": Text("関西", "Kansai"),
    "chugoku": Text("中国", "Chugoku"),
    "shikoku": Text("四国", "Shikoku"),
    "kyushu": Text("九州", "Kyushu"),
    "okinawa": Text("沖縄", "Okinawa"),
}
# Okinawa's grid is isolated, so JEPX has no price for it.
SPOT_AREAS = {area: name for area, name in AREA_NAMES.items() if area != "okinawa"}

_AREA_ALIASES = {
    "tohoku": "とうほく",
    "tokyo": "関東 かんとう kanto",
    "chubu": "ちゅうぶ",
    "hokuriku": "ほくりく",
    "kansai": "かんさい 近畿 きんき kinki",
    "chugoku": "ちゅうごく",
    "shikoku": "しこく",
    "kyushu": "きゅうしゅう",
}

_HEAD_OFFICE_PREFECTURES = {
    "hokkaido": "北海道",
    "tohoku": "宮城",
    "tokyo": "東京",
    "chubu": "愛知",
    "hokuriku": "富山",
    "kansai": "大阪",
    "chugoku": "広島",
    "shikoku": "香川",
    "kyushu": "福岡",
    "okinawa": "沖縄",
}
# In national code order: name, kana, romaji, areas, and the capital if its name differs.
_PREFECTURE_TABLE = """
北海道 ほっかいどう Hokkaido hokkaido 札幌 さっぽろ Sapporo
青森県 あおもり Aomori tohoku
岩手県 いわて Iwate tohoku 盛岡 もりおか Morioka
宮城県 みやぎ Miyagi tohoku 仙台 せんだい Sendai
秋田県 あきた Akita tohoku
山形県 やまがた Yamagata tohoku
福島県 ふくしま Fukushima tohoku
茨城県 いばらき Ibaraki tokyo 水戸 みと Mito
栃木県 とちぎ Tochigi tokyo 宇都宮 うつのみや Utsunomiya
群馬県 ぐんま Gunma tokyo 前橋 まえばし Maebashi
埼玉県 さいたま Saitama tokyo
千葉県 ちば Chiba tokyo
東京都 とうきょう Tokyo tokyo
神奈川県 かながわ Kanagawa tokyo 横浜 よこはま Yokohama
新潟県 にいがた Niigata tohoku
富山県 とやま Toyama hokuriku
石川県 いしかわ Ishikawa hokuriku 金沢 かなざわ Kanazawa
福井県 ふくい Fukui hokuriku,kansai
山梨県 やまなし Yamanashi tokyo 甲府 こうふ Kofu
長野県 ながの Nagano chubu
岐阜県 ぎふ Gifu chubu,hokuriku,kansai
静岡県 しずおか Shizuoka chubu,tokyo
愛知県 あいち Aichi chubu 名古屋 なごや Nagoya
三重県 みえ Mie chubu,kansai 津 つ Tsu
滋賀県 しが Shiga kansai 大津 おおつ Otsu
京都府 きょうと Kyoto kansai
大阪府 おおさか Osaka kansai
兵庫県 ひょうご Hyogo kansai,chugoku 神戸 こうべ Kobe
奈良県 なら Nara kansai
和歌山県 わかやま Wakayama kansai
鳥取県 とっとり Tottori chugoku
島根県 しまね Shimane chugoku 松江 まつえ Matsue
岡山県 おかやま Okayama chugoku
広島県 ひろしま Hiroshima chugoku
山口県 やまぐち Yamaguchi chugoku
徳島県 とくしま Tokushima shikoku
香川県 かがわ Kagawa shikoku,chugoku 高松 たかまつ Takamatsu
愛媛県 えひめ Ehime shikoku,chugoku 松山 まつやま Matsuyama
高知県 こうち Kochi shikoku
福岡県 ふくおか Fukuoka kyushu
佐賀県 さが Saga kyushu
長崎県 ながさき Nagasaki kyushu
熊本県 くまもと Kumamoto kyushu
大分県 おおいた Oita kyushu
宮崎県 みやざき Miyazaki kyushu
鹿児島県 かごしま Kagoshima kyushu
沖縄県 おきなわ Okinawa okinawa 那覇 なは Naha
"""
_SUFFIXES = ("県", "府", "都", "市", "けん", "ふ", "と", "し", "ken", "fu", "to", "si", "prefecture", "city")
# Normalizes long vowels, and the differences between Hepburn and IME spelling.
_ROMAJI_REPLACEMENTS = (
    *(("-", ""), ("ou", "o"), ("oo", "o"), ("uu", "u")),
    *(("shi", "si"), ("chi", "ti"), ("tsu", "tu"), ("fu", "hu"), ("sh", "sy"), ("ch", "ty"), ("mm", "nm")),
)


class Prefecture(Struct, frozen=True):
    code: int  # 1 for Hokkaido to 47 for Okinawa
    name: Text
    areas: tuple[str, ...]  # the capital's area first, if there are several
    aliases: tuple[str, ...]

    @property
    def id(self) -> str:
        return self.name.en.lower()

    @property
    def area(self) -> str:
        return self.areas[0]


def _parse_prefecture(code: int, row: str) -> Prefecture:
    kanji, kana, romaji, areas, *capital = row.split()
    short_name = kanji if kanji.endswith("道") else kanji[:-1]
    return Prefecture(code, Text(kanji, romaji), tuple(areas.split(",")), (short_name, kana, *capital))


PREFECTURES = tuple(
    _parse_prefecture(code, row) for code, row in enumerate(_PREFECTURE_TABLE.strip().splitlines(), start=1)
)


def find_prefecture(query: str) -> Prefecture | None:
    """Find a prefecture by its name or its capital's, in kanji, kana or romaji, with or without 県."""
    key, prefectures = _normalize_region_name(query), _build_prefecture_index()
    stems = (key.removesuffix(_normalize_region_name(suffix)) for suffix in _SUFFIXES)
    return next((prefectures[candidate] for candidate in (key, *stems) if candidate in prefectures), None)


def find_areas(query: str) -> tuple[str, ...]:
    """Return the areas of the prefecture or area that `query` names, or an empty tuple."""
    if prefecture := find_prefecture(query):
        return prefecture.areas
    area = _build_area_index().get(_normalize_region_name(query).removesuffix("えりあ"))
    return (area,) if area else ()


def get_default_prefecture(area: str) -> Prefecture:
    """Return the prefecture of the area utility's head office, used when the caller names none."""
    return _build_prefecture_index()[_HEAD_OFFICE_PREFECTURES.get(area, _HEAD_OFFICE_PREFECTURES["tokyo"])]


def get_grid_frequency(area: str) -> int:
    return 50 if area in ("hokkaido", "tohoku", "tokyo") else 60


def get_area_name(area: str) -> Text:
    return AREA_NAMES.get(area) or Text(area, area)


@cache
def _build_prefecture_index() -> dict[str, Prefecture]:
    return {
        _normalize_region_name(name): prefecture
        for prefecture in PREFECTURES
        for name in (prefecture.name.en, *prefecture.aliases)
    }


@cache
def _build_area_index() -> dict[str, str]:
    return {
        _normalize_region_name(name): area
        for area, names in AREA_NAMES.items()
        for name in (names.ja, names.en, *_AREA_ALIASES.get(area, "").split())
    }


def _normalize_region_name(name: str) -> str:
    without_macrons = unicodedata.normalize("NFD", name).replace("\N{COMBINING MACRON}", "")
    key = to_search_key(without_macrons)
    for spelling, replacement in _ROMAJI_REPLACEMENTS:
        key = key.replace(spelling, replacement)
    return key
