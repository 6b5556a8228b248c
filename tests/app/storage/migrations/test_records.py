"""The record converters, on inputs that the stored data of the releases lacks."""

import json
from datetime import datetime

import msgspec
import pytest

from app.core.files import DATABASE_FILENAME
from app.features.sizing.site import SizedSite
from app.features.sizing.site_report import build_site_report
from app.storage.autosave import Autosave
from app.storage.database import Database
from app.storage.migrations.records import upgrade_record
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.store import open_store
from app.storage.tariffs.pending_changes import read_conflicting_entries
from app.tariffs.rule_ids import has_foreign_id
from tests.app.storage.migrations.test_schema import DUMP_DIRECTORY, execute_directly

# Stored data depends on these, so they must never change.
PLAN_A_ID, PLAN_B_ID = "addon-6999ee-613c3a", "addon-bbec8c-613c3a"


def build_revision(rules_a, rules_b, **fields):
    return {"terms": "mihon", "plans": {"a": {"charges": rules_a}, "b": {"charges": rules_b}}, **fields}


def build_addon(rule_id="addon", **fields):
    return {"kind": "addon", "id": rule_id, **fields}


def upgrade_entries(*entries, rule_index=None):
    return upgrade_record("entries", list(entries), 2, rule_index or RuleIndex())


def upgrade_estimate(rule_index=None, **fields):
    estimate = {"kind": "estimate", "request": {}, "case": {}, "result": {}} | fields
    return upgrade_record("estimate", estimate, 2, rule_index or RuleIndex())


@pytest.mark.parametrize("name", ["セット割", "名前を直した割引"])
def test_new_id_depends_only_on_the_plan_and_the_old_id(name):
    [entry] = upgrade_entries({"revision": build_revision([build_addon(name={"ja": name})], [build_addon()])})
    [rule_a], [rule_b] = (plan["charges"] for plan in entry["revision"]["plans"].values())
    assert (rule_a["id"], rule_b["id"]) == (PLAN_A_ID, PLAN_B_ID)
    assert (has_foreign_id("mihon", "a", rule_a), has_foreign_id("mihon", "b", rule_a)) == (False, True)


def test_monthly_rate_is_copied_only_to_rules_with_a_monthly_price():
    revision = build_revision([build_addon(price="1")], [build_addon(monthly_price=True)])
    rates = [{"figure": {"series": series}} for series in ("addon/mihon/addon", "addon/other/addon", "levy")]
    *entries, _ = upgrade_entries(*rates, {"revision": revision})
    assert [entry["figure"]["series"] for entry in entries] == [
        f"addon/mihon/{PLAN_B_ID}",
        "addon/other/addon",
        "levy",
    ]


def test_id_stays_if_an_addon_for_all_plans_refers_to_it():
    common = {"kind": "percent-addon", "id": "family", "of": ["addon"]}
    rule_index, revision = RuleIndex(), build_revision([build_addon()], [build_addon()], addons=[common])
    expected = json.dumps(revision)
    assert (
        json.dumps(upgrade_entries({"revision": revision}, rule_index=rule_index)[0]["revision"]) == expected
    )
    request = {"plan": "mihon/a", "options": {"addon": True}}
    assert upgrade_estimate(rule_index, request=request)["request"] == request


def test_request_is_upgraded_before_its_tariff_is_known():
    request = {
        "plan": "mihon/a",
        "options": {"addon_percent": 5, "paper": True},
        "periods": [{"addon_kwh": 9}],
    }
    assert upgrade_estimate(request=request)["request"] == {
        "plan": "mihon/a",
        "options": {f"{PLAN_A_ID}_percent": 5, "paper": True},
        "periods": [{f"{PLAN_A_ID}_kwh": 9}],
    }


def test_unparsed_references_in_a_draft_are_upgraded():
    raw = build_revision(
        [build_addon(), {"kind": "percent-addon", "id": "x", "of": "basic、addon"}, {}], None
    )
    draft = upgrade_record("draft", {"raw": raw, "copied_from": {}}, 2, RuleIndex())
    assert draft["raw"]["plans"]["a"]["charges"][1]["of"] == f"basic、{PLAN_A_ID}"


def test_pending_conflict_is_copied_to_each_new_series(data_dir):
    data_dir.mkdir()
    execute_directly(data_dir / DATABASE_FILENAME, (DUMP_DIRECTORY / "version-3.sql").read_text("utf-8"))
    with Database(data_dir / DATABASE_FILENAME) as database:
        entry = json.loads(
            database.fetch_value("select entry from tariff_entries where key glob 'revision *'")
        )
        addon = build_addon(name={"ja": "費", "en": "Fee"}, clause="1", per="kwh", monthly_price=True)
        plan = next(iter(entry["revision"]["plans"].values())) | {"charges": [addon]}
        entry["revision"] |= {"terms": "mihon", "plans": {"a": plan, "b": plan}}
        rate = {"series": "addon/mihon/addon", "month": "2027-01", "value": "1"}
        conflicts = {
            "figure addon/mihon/addon 2027-01": {"id": entry["id"], "at": entry["at"], "figure": rate},
            "revision mihon 2026-11-01": entry,
        }
        database.execute("delete from tariff_clashes")
        for key, conflict in conflicts.items():
            database.execute("insert into tariff_clashes values (?, ?)", [key, json.dumps(conflict)])
    with open_store() as store:
        *rates, revision = read_conflicting_entries(store.database)
    assert {entry.monthly_rate.series for entry in rates} == {
        f"addon/mihon/{PLAN_A_ID}",
        f"addon/mihon/{PLAN_B_ID}",
    }
    assert [plan.charges[0].id for plan in revision.revision.plans.values()] == [PLAN_A_ID, PLAN_B_ID]


def test_lot_is_split_from_the_unit_of_a_line_but_not_in_a_request():
    line = {"amount": 1023, "unit": "× 10 A"}
    upgraded = upgrade_estimate(request=dict(line), result={"lines": [dict(line)]})
    assert (upgraded["request"], upgraded["result"]["lines"]) == (
        line,
        [{"amount": 1023, "unit": "A", "lot": 10}],
    )


def test_malformed_case_does_not_make_its_estimate_unreadable():
    case = {"sections": "not an object"}
    assert upgrade_estimate(case=case)["case"] == case


def test_malformed_record_raises_a_decode_error():
    with pytest.raises(msgspec.DecodeError, match="estimate of version 2"):
        upgrade_estimate(kind="sizing")


def test_autosave_is_upgraded_only_if_its_version_is_earlier(store, data_dir):
    current = Autosave({"details": {"addressee": "見本"}}, datetime(2027, 1, 9))
    store.autosave.save(current)
    assert store.autosave.load() == current
    path = data_dir / "draft.json"
    stored = json.loads(path.read_bytes())
    path.write_text(json.dumps(stored | {"version": current.version + 1}))
    assert store.autosave.load() is None
    path.write_text(json.dumps({"case": current.case, "typed_at": current.edited_at.isoformat()}))
    assert store.autosave.load().case["customer"]["name"] == "見本"


@pytest.mark.parametrize(
    ("kind", "tab", "expected_page"),
    [("compare-bills", "bills", "bills"), ("compare", "sizes", None), ("estimate", "bills", None)],
)
def test_release_1_estimate_from_a_moved_tab_reopens_on_the_bills_page(kind, tab, expected_page):
    case = {"request": {"plan": "hokkaido/lighting-b"}, "sections": {"compare": {"tab": tab}}}
    estimate = {"kind": kind, "request": {}, "result": {}, "case": case}
    assert upgrade_record("estimate", estimate, 1, RuleIndex())["case"].get("page") == expected_page


def test_sizing_result_and_its_exhibit_keep_the_savings_of_release_2():
    stored = json.loads((DUMP_DIRECTORY / "sizing-site-2.json").read_bytes())
    exhibit = {"kind": "sizing-site", "result": json.dumps(stored["result"])}
    upgraded = upgrade_estimate(kind="quote", result={"exhibits": [exhibit]})["result"]["exhibits"][0]
    result = upgrade_estimate(kind="sizing-site", result=stored["result"])["result"]
    for content in (upgraded["result"], json.dumps(result)):
        assert (
            build_site_report(msgspec.json.decode(content, type=SizedSite)).sentence.en == stored["sentence"]
        )
