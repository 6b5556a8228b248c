"""Translation of the bundled monthly rates' sources, which are stored as English text."""

import re

from app.core.i18n import Text

_JAPANESE_PHRASES = {
    "Hourly mean of the bands in Mitsuuroko notice": "ミツウロコのお知らせの時間帯別単価の加重平均",
    "Mitsuuroko notice": "ミツウロコのお知らせ",
    "TEPCO EP notice": "東京電力エナジーパートナーのお知らせ",
    "Revised customs statistics": "貿易統計の改定値",
    "Customs statistics": "貿易統計",
    "Octopus Energy Japan": "オクトパスエナジー",
    " (copy)": "（写し）",
}


def localize_source(source: str) -> Text:
    """Return `source` in both languages. Text that a supervisor entered is unchanged.

    >>> localize_source("Customs statistics via example.com/trade").ja
    '貿易統計（example.com/trade 経由）'
    """
    japanese = re.sub(r" via ([a-z.]+/[^\s;]+)", r"（\1 経由）", source)
    for english, translation in _JAPANESE_PHRASES.items():
        japanese = japanese.replace(english, translation)
    return Text(japanese, source)
