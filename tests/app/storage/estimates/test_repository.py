import re
import shutil
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.errors import InputError
from app.reports.letterhead import Letterhead
from app.storage import saved_estimates
from app.storage.json_codec import to_json
from app.storage.saved_estimates import save_estimate
from app.storage.store import open_store
from tests.app.storage.samples import ESTIMATE, REQUEST, build_saved_estimate

PERSON = build_saved_estimate(
    date(2026, 1, 5),
    number="260105-4821-7730-1952",
    addressee="髙﨑 太郎",
    kana="タカサキ ショウタ",
    phone="090-1234-5678",
)
COMPANY = build_saved_estimate(
    date(2026, 12, 24),
    number="261224-0000-1111-2222",
    addressee="㈱ＡＢＣ 100%",
    phone="０１１（２２２）３３３３",
    site="札幌市中央区",
)


def test_saved_estimate_preserves_inputs_result_and_issuer_exactly(store):
    store.update_settings(issuer_name="見本電力", validity_days=10, logo=b"logo")
    saved = save_estimate(
        store, ESTIMATE, REQUEST, {"details": {"name": "𠮷田"}}, Letterhead(addressee="𠮷田")
    )
    store.update_settings(issuer_name="another", logo=b"another")
    with open_store() as reopened:
        reloaded = reopened.estimates.get(saved.number)
    assert to_json(reloaded) == to_json(saved)
    assert str(reloaded.request["periods"][0]["prices"]["levy"]) == "1.40"
    assert (reloaded.letterhead.issuer_name, reloaded.letterhead.logo) == ("見本電力", b"logo")
    assert reloaded.letterhead.valid_until == reloaded.letterhead.date + timedelta(10)
    assert re.fullmatch(rf"{reloaded.letterhead.date:%y%m%d}(-\d{{4}}){{3}}", reloaded.number)


def test_a_logo_is_stored_once(store):
    store.update_settings(logo=b"logo")
    for _ in range(3):
        save_estimate(store, ESTIMATE, REQUEST)
    assert store.database.execute("select content from logos") == [(b"logo",)]


def test_copied_data_directory_generates_different_numbers(data_dir, tmp_path):
    open_store().close()
    shutil.copytree(data_dir, tmp_path / "copy")
    with open_store() as original, open_store(tmp_path / "copy") as copy:
        assert (
            save_estimate(original, ESTIMATE, REQUEST).number != save_estimate(copy, ESTIMATE, REQUEST).number
        )


def test_duplicate_number_is_regenerated(store, monkeypatch):
    store.estimates.add([PERSON])
    generated_numbers = iter([PERSON.number, COMPANY.number])
    monkeypatch.setattr(saved_estimates, "generate_estimate_number", lambda _: next(generated_numbers))
    assert save_estimate(store, ESTIMATE, REQUEST).number == COMPANY.number


@pytest.mark.parametrize("number_text", ["260105482177301952", "２６０１０５ー４８２１ー７７３０ー１９５２ "])
def test_number_is_accepted_in_any_width_with_or_without_hyphens(store, number_text):
    store.estimates.add([PERSON])
    assert store.estimates.get(number_text) == PERSON


def test_unknown_number_is_named_in_the_error(store):
    with pytest.raises(InputError, match="No saved estimate has the number “42”"):
        store.estimates.get("42")


SEARCH_CASES = [
    ([PERSON], "髙﨑太郎|高崎|太郎　髙﨑|たかさき|ﾀｶｻｷ|ｼﾖｳﾀ|09012345678|０９０ー１２３４|7730-1952"),
    ([PERSON], "2026-01-05|2026/1/5|R8.1.5|２０２６年１月|1/5|1月5日|20260105"),
    ([COMPANY], "abc|(株)abc|011-222-3333|札幌|12/24|令和8年12月"),
    ([COMPANY, PERSON], "| |従量電灯ｂ|LIGHTING|island-lv/lighting-b"),
    ([], "高崎 abc|2025/1/5|2/5|' or 1=1 --|郎たか"),
]


@pytest.mark.parametrize(("expected", "queries"), SEARCH_CASES)
def test_search_finds_by_name_kana_phone_number_plan_and_date_newest_first(store, expected, queries):
    store.estimates.add([PERSON, COMPANY])
    for query in queries.split("|"):
        assert [row.number for row in store.estimates.search(query, 9)] == [
            saved.number for saved in expected
        ], query


@pytest.mark.slow
@given(name=st.text(st.characters(exclude_categories=["Cs", "M"]), max_size=20))
def test_any_name_is_found_by_typing_it(store, name):
    saved = save_estimate(store, ESTIMATE, REQUEST, base_letterhead=Letterhead(addressee=name))
    assert store.estimates.search(name, 1)[0].number == saved.number


def test_estimates_are_filtered_by_save_date(store):
    store.estimates.add([PERSON, COMPANY])
    assert store.estimates.list_numbers(before=date(2026, 12, 24)) == {PERSON.number}
    assert store.estimates.list_numbers(before=date(2026, 12, 25)) == {PERSON.number, COMPANY.number}


def test_search_follows_the_changes_of_another_connection():
    first, second, third = (build_saved_estimate(date(2026, 12, day), addressee="見本") for day in (2, 1, 3))
    with open_store() as reader, open_store() as writer:

        def search_numbers():
            return [row.number for row in reader.estimates.search("見本")]

        writer.estimates.add([first])
        assert search_numbers() == [first.number]
        writer.estimates.add([second])
        assert search_numbers() == [first.number, second.number]
        writer.estimates.remove([first.number])
        writer.estimates.add([third])
        assert search_numbers() == [third.number, second.number]
        assert [row.number for row in reader.estimates.search("見本", 1)] == [third.number]
