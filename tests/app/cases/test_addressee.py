"""Customer honorifics, and the validation messages of fields."""

import pytest

from app.billing.inputs import KWH
from app.cases.addressee import build_letterhead
from app.cases.models import Case, Customer
from app.core.errors import InputError


def build_customer_letterhead(**values):
    return build_letterhead(Case(customer=Customer(**values)))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("山田 太郎", "山田 太郎 様"),
        ("山田様", "山田様"),
        ("山田 様　", "山田 様"),
        ("株式会社北星", "株式会社北星 御中"),
        ("㈲髙﨑", "㈲髙﨑 御中"),
        ("髙﨑商店", "髙﨑商店 御中"),
        ("医療法人 北星会 総務部 経理課", "医療法人 北星会 総務部 経理課 御中"),
        ("株式会社北星 総務部 山田", "株式会社北星 総務部 山田 様"),
        ("北星株式会社 ご担当者", "北星株式会社 ご担当者 様"),
        ("北星株式会社 御中", "北星株式会社 御中"),
    ],
)
def test_honorific_is_inferred_from_name_and_not_duplicated(name, expected):
    assert build_customer_letterhead(name=name).name_with_honorific == expected


def test_selected_honorific_overrides_inferred_one():
    assert build_customer_letterhead(name="髙﨑商店", honorific="様").name_with_honorific == "髙﨑商店 様"


@pytest.mark.parametrize("text", ["0600001", "〒060-0001", "０６０ー０００１"])
def test_postcode_is_normalized(text):
    assert build_customer_letterhead(postcode=text).postcode == "060-0001"


def test_short_postcode_is_rejected():
    with pytest.raises(InputError, match="seven digits"):
        build_customer_letterhead(postcode="060-001")


def test_letterhead_excludes_memo():
    assert build_customer_letterhead(memo="secret") == build_customer_letterhead()


@pytest.mark.parametrize(
    ("text", "expected_hint"),
    [
        ("たくさん", "0以上の数値を入力してください。"),
        ("-5", "0以上の数値を入力してください。"),
        ("26000000000", "大きすぎます。桁を確かめてください。"),
        ("1.12345678", "小数は6桁までにしてください。"),
    ],
)
def test_invalid_number_error_states_only_the_violated_constraint(text, expected_hint):
    with pytest.raises(InputError) as exc_info:
        KWH.parse_or_raise(text, "kwh")
    assert exc_info.value.message.ja == f"使用電力量：「{text}」は使えません。{expected_hint}"
