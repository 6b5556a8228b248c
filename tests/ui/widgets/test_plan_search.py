import pytest

from app.storage.settings import Settings
from ui.widgets.plan_search import get_default_plan, search_plans


def find_plan_ids(catalog, query, **settings):
    return [plan for group in search_plans(catalog, Settings(**settings), query) for plan in group.plans]


@pytest.mark.parametrize(
    ("query", "expected_first"),
    [
        ("どりーむ８", "island-lv/tou-lighting"),
        ("離島 ｅタイム3", "island-lv/three-band-lighting"),
        ("奥尻 従量電灯b", "island-lv/lighting-b"),
        ("低圧電力", "hokkaido/power"),
        ("おおさか", "kansai/lighting-a"),
        ("naha", "okinawa/lighting"),
        ("横浜 従量電灯C", "tokyo/lighting-c"),
        ("東京 動力", "tokyo/power"),
        ("大阪 低圧電力", "kansai/power"),
        ("東京 工場", "tokyo-hv/basic"),
        ("大阪ガス", "osakagas/kansai-a"),
        ("富山 オール電化", "hokuriku-free/kutsurogi-night-12"),
        ("関電", "kansai/lighting-a"),
        ("ENEOS", "eneos/hokkaido-v"),
        ("island-hv/industrial", "island-hv/industrial"),
    ],
)
def test_plan_is_found_by_name_alias_or_location(catalog, query, expected_first):
    assert find_plan_ids(catalog, query)[0] == expected_first


def test_prefecture_query_matches_plans_of_all_its_areas(catalog):
    areas = {catalog.find_plan(plan)[1].eligibility.area for plan in find_plan_ids(catalog, "shizuoka")}
    assert areas == {"tokyo", "chubu"}


def test_island_query_omits_plans_that_exclude_it(catalog):
    assert {plan.partition("/")[0] for plan in find_plan_ids(catalog, "礼文")} == {"island-lv", "island-hv"}


def test_empty_query_lists_recent_plans_then_only_terms_sold(catalog):
    plan_ids = find_plan_ids(
        catalog, "", terms_sold=("hokkaido",), recent_plans=("island-lv/power", "gone/old")
    )
    assert plan_ids[:3] == ["island-lv/power", "hokkaido/lighting-b", "hokkaido/lighting-c"]
    assert set(plan_ids[1:]) == {plan for plan in catalog.plan_ids if plan.startswith("hokkaido/")}


def test_default_plan_comes_from_terms_sold_in_another_area(catalog):
    assert get_default_plan(catalog, Settings(terms_sold=("kyushu-2016",))).startswith("kyushu-2016/")
