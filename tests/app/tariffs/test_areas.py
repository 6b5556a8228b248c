import pytest

from app.tariffs.areas import AREA_NAMES, PREFECTURES, find_areas, find_prefecture


@pytest.mark.parametrize(
    ("prefecture", "spellings"),
    [
        ("osaka", "大阪 大阪府 大阪市 おおさか オオサカ ｵｵｻｶ おおさかふ Osaka oosaka Ōsaka osaka-fu"),
        ("tokyo", "東京 東京都 とうきょう toukyou Tōkyō tokyo-to ＴＯＫＹＯ"),
        ("kyoto", "京都 京都府 きょうと kyouto"),
        ("gifu", "岐阜 ぎふ gihu gifu-ken"),
        ("hokkaido", "北海道 ほっかいどう 札幌 Sapporo"),
        ("okinawa", "沖縄県 那覇 なは naha"),
        ("fukushima", "ふくしまけん hukusima"),
    ],
)
def test_prefecture_is_found_by_any_spelling(prefecture, spellings):
    assert {find_prefecture(spelling).id for spelling in spellings.split()} == {prefecture}


def test_every_prefecture_is_found_by_its_own_names_and_every_area_has_one():
    assert len(PREFECTURES) == 47
    for prefecture in PREFECTURES:
        assert {
            find_prefecture(name) for name in (prefecture.name.ja, prefecture.id, *prefecture.aliases)
        } == {prefecture}
    assert {prefecture.area for prefecture in PREFECTURES} == set(AREA_NAMES)


@pytest.mark.parametrize(
    ("query", "areas"),
    [
        ("静岡", ("chubu", "tokyo")),
        ("関西エリア", ("kansai",)),
        ("kyuushuu", ("kyushu",)),
        ("県", ()),
        ("", ()),
    ],
)
def test_region_name_resolves_to_its_areas(query, areas):
    assert find_areas(query) == areas
