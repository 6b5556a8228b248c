import pytest

from app.cases.site_inputs import LoadInput
from app.features.sizing.load_list import UnknownKindError, parse_load_row

# Names as in the equipment lists of kitchens, workshops, clinics and building sites, labeled by a model.
NAMES_BY_KIND = {
    "three-phase-motor": """
        工事用エレベーター,ロングスパンエレベータ,タワークレーン,天井クレーン 2.8t,
        水中ポンプ,排水ポンプNo.2,ベルトコンベア,電動ウインチ,モルタルミキサー,鉄筋切断機,
        鉄筋曲げ機,ハイウォッシャー,タイヤ洗浄機,排気ファン,ｼﾛｯｺﾌｧﾝ,有圧換気扇,
        厨房 給気ファン(SF-1),製麺機,ミートスライサー,フードカッター,球根皮むき機,洗米機,
        パイシーター,NC旋盤,立フライス盤,卓上ボール盤,平面研削盤,自動かんな盤,パネルソー,
        両頭グラインダ,油圧プレス,エアーコンプレッサ,集塵機,2柱リフト,電動シャッター,
        小荷物専用昇降機,浄化槽ブロワ,冷却塔,ヒーター付ポンプ,温水器用循環ポンプ,
        オーブン排気ファン,P-1(揚水ポンプ),ポンプユニット,Exhaust fan,
        Table saw""",
    "heater": """
        ゆで麺機,電気ゆで麺器,スチームコンベクションオーブン,電気フライヤー,電磁調理器,
        電気回転釜,サラマンダー,魚焼器,スープウォーマー,熱風消毒保管庫,立体炊飯器,電気グリドル,
        餃子焼機,温蔵庫,電気温水器,ファンヒーター,乾燥炉,陶芸窯,高圧蒸気滅菌器,オートクレーブ,
        ポンプ凍結防止ヒーター,ヒーター(ファン付),蓄熱式暖房機,Fan heater""",
    "rated": """
        食器洗浄機,業務用冷凍冷蔵庫,キューブアイス製氷機,コールドテーブル,冷蔵ショーケース,
        ブラストチラー,電子レンジ,包丁まな板殺菌庫,真空包装機,ガスフライヤー,ガスオーブン,
        パッケージエアコン,ビル用マルチ室外機,ファンコイルユニット,スポットクーラー,
        ヒートポンプ給湯機,エコキュート,全熱交換器,歯科ユニット,超音波診断装置,自動分包機,
        立形マシニングセンタ,ワイヤ放電加工機,ポンプ室照明,エレベーター内 照明,
        溶接機用コンセント,LED蛍光灯,LED投光器,誘導灯,自動販売機,Heat pump""",
}
NAMES = [(name.strip(), kind) for kind, names in NAMES_BY_KIND.items() for name in names.split(",")]


def parse_kind(name, rating, **cells):
    return parse_load_row(0, LoadInput(name=name, rating=rating, **cells)).load.kind


def test_head_noun_determines_the_kind_of_three_phase_equipment():
    assert [(name, parse_kind(name, "三相200V 2.2kW")) for name, _ in NAMES] == NAMES


@pytest.mark.parametrize(
    ("name", "rating", "kind"),
    [
        ("換気扇", "30W", "rated"),
        ("ミキサー", "100V 0.6kW", "rated"),
        ("排気ファン", "0.75kW", "three-phase-motor"),
        ("単相モーター", "400W", "single-phase-motor"),
        ("照明(蛍光灯)", "40W", "fluorescent"),
        ("交流アーク溶接機", "12kVA", "welder"),
        ("歯科用X線装置", "1.5kVA", "xray"),
        ("ヒーター", "2kVA", "heater"),
        ("成形機", "三相200V 5kVA", "rated"),
        ("成形機", "800W", "rated"),
    ],
)
def test_rating_completes_the_name(name, rating, kind):
    assert parse_kind(name, rating) == kind


@pytest.mark.parametrize("name", ["成形機", "乾燥ブース", "ポンプ試験台", "ポンプ・ヒーター", "M-1", ""])
@pytest.mark.parametrize(
    "cells", [{"rating": "三相200V 0.75kW"}, {"rating": "5.5kW"}, {"rating": "750W", "role": "power"}]
)
def test_row_asks_for_its_kind_if_the_name_does_not_imply_one(name, cells):
    with pytest.raises(UnknownKindError) as raised:
        parse_kind(name, **cells)
    assert raised.value.field == "equipment[0].kind"
