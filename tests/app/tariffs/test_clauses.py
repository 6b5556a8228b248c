"""No terms display another company's clause numbers or prices, and no copied figure is called published.

A report takes its clauses from the revision or from the source, so the tests of those two cover every report.
The rest check the code that composes citations.
"""

import re
from datetime import date

import msgspec
import pytest

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.cases.site_inputs import LoadInput, SiteSizingInput
from app.features.fees.calculator import calculate_fee
from app.features.fees.report import build_fee_report
from app.features.sizing.site import calculate_site_sizes
from app.features.sizing.site_plans import SiteLocation
from app.features.sizing.site_report import build_site_report
from app.reports.estimate import build_estimate_report
from app.tariffs.bundled import load_bundled_catalog, load_bundled_monthly_rates
from app.tariffs.clauses import GENERAL_PRACTICE
from app.tariffs.editing.node import to_raw
from app.tariffs.editing.plan_templates import build_blank_terms
from tests.test_localized_text import iter_source_texts

ISLAND_TERMS = {"island-lv", "island-hv", "last-resort"}
# Add terms here only when their own text has been read.
TERMS_WITH_TEXT = ISLAND_TERMS | {
    *("drive", "hv-2026", "kyushu-2016"),
    *("tokyo", "eneos", "idemitsu", "mitsuuroko", "tokyogas", "cd", "octopus"),
}
TERMS_WITHOUT_TEXT = sorted(set(load_bundled_catalog().terms) - TERMS_WITH_TEXT)
CITATION_PATTERN = re.compile(
    r"(?:別表|附則|条項|[Cc]lause )\d|\d\(\d\)|離島等供給約款|離島[低高]圧|island terms"
)
TODAY = date(2027, 1, 9)
MOVE_IN_PERIOD = {
    "previous_reading": "2026-12-10",
    "start": "2026-12-20",
    "reading": "2027-01-10",
    "kwh": 350,
}


def find_citations(value):
    """Return the citations in `value`, and its non-empty clause fields that name a number."""
    text = repr(value)
    return CITATION_PATTERN.findall(text) + re.findall(r"clause'?[=:] ?'[^']*\d[^']*'", text)


def build_estimate(catalog, plan, period=MOVE_IN_PERIOD, **fields):
    return calculate_estimate(parse_request({"plan": plan, "periods": [period], **fields}, catalog), catalog)


@pytest.mark.parametrize("terms", TERMS_WITHOUT_TEXT)
def test_terms_without_text_have_no_clause_numbers_or_fee_prices(catalog, terms):
    for revision in catalog.terms[terms]:
        assert find_citations(revision) == []
        if rules := revision.charges:
            assert not any((rules.construction, rules.extra_high, rules.temporary_works, rules.documents))
            assert not (rules.deposit and rules.deposit.interest_percent)


def test_other_companies_never_cite_the_island_terms(catalog):
    # The Kyushu text is a reconstruction, and names its sources.
    for terms in set(catalog.terms) - ISLAND_TERMS - {"kyushu-2016"}:
        assert not re.search("離島等供給約款|離島[低高]圧|island terms", repr(catalog.terms[terms])), terms


def test_tepco_cites_only_the_chapters_that_are_held(catalog):
    articles = set(re.findall(r"clause='(\d+)", repr(catalog.terms["tokyo"])))
    assert {"4", "16", "19"} <= articles <= set(map(str, (*range(1, 6), *range(14, 22))))


@pytest.mark.slow
def test_source_texts_cite_no_clause():
    assert [location for location, *texts in iter_source_texts() if find_citations(texts)] == []


@pytest.mark.parametrize("terms", TERMS_WITHOUT_TEXT)
def test_reports_of_terms_without_text_say_general_practice(catalog, terms):
    fee = calculate_fee({"terms": terms, "kind": "due-date", "reading": str(TODAY)}, catalog, TODAY)
    reports = [build_fee_report(fee)]
    for key, plan in catalog.find_revision(terms, TODAY).plans.items():
        if plan.contract.unit == "A" and not plan.needs_rates and not plan.schedule:
            contract = {"amperes": plan.contract.choices[-1]}
            reports.append(
                build_estimate_report(build_estimate(catalog, f"{terms}/{key}", contract=contract))
            )
    for report in reports:
        assert find_citations(report) == []
        assert f"Text(ja='{GENERAL_PRACTICE}', en='general practice')" in repr(report)


def test_sizing_worksheet_says_general_practice_with_no_subclause(catalog):
    loads = (
        {"name": "Lathe", "rating": "3.7"},
        {"kind": "fluorescent", "rating": "40", "count": "200"},
        {
            "name": "ロードヒーター",
            "rating": "3kW",
        },  # the area has no snow plan, so another company's sizes it
    )
    location = SiteLocation(catalog, TODAY, "tohoku/lighting-b")
    site = calculate_site_sizes(location, SiteSizingInput(), list(map(LoadInput.from_json, loads)))
    report_text = repr(build_site_report(site))
    assert find_citations(report_text) == []
    assert set(re.findall(f"ja='({GENERAL_PRACTICE}[^']*)'", report_text)) == {GENERAL_PRACTICE}
    assert site.contracts[-1].is_size_only


@pytest.mark.parametrize(
    ("plan", "contract"), [("island-lv/lighting-c", {"kva": 60}), ("tokyo/lighting-b", {"amperes": 30})]
)
def test_competitor_rates_do_not_cite_the_carrier_plan(catalog, plan, contract):
    rates = {"basic": {"yen": 300, "per": "size"}, "energy": [{"price": 30}]}
    own, competitor = (
        build_estimate(catalog, plan, contract=contract, rates=rates | {"other_company": is_other})
        for is_other in (False, True)
    )
    assert find_citations(own.bills[0].lines)
    assert {line.clause for line in competitor.bills[0].lines} == {GENERAL_PRACTICE, "約款外"}
    report = build_estimate_report(competitor)
    assert find_citations((report.sections, report.print_notes)) == []


def test_new_terms_take_no_clause_or_price_from_the_utility(catalog):
    draft = build_blank_terms(catalog.terms["island-lv"][-1], "ours", "当社")
    assert find_citations(draft) == []
    assert draft["charges"] == to_raw(catalog.terms["tohoku"][-1].charges)


def test_bundled_rates_from_copies_are_not_marked_published():
    copy_pattern = re.compile(r"copy|github|\bvia\b|expydoc|^$", re.IGNORECASE)
    published_sources = {rate.source for rate in load_bundled_monthly_rates() if rate.standing == "published"}
    copied_sources = [
        source for source in published_sources if all(map(copy_pattern.search, source.split("; ")))
    ]
    assert copied_sources == []


def test_copied_rate_is_not_printed_as_published_unless_it_was_saved_so(catalog):
    period = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 230}
    estimate = build_estimate(catalog, "island-lv/lighting-b", period, contract={"amperes": 30})
    report_text = repr(build_estimate_report(estimate))
    assert r"3.66円/kWh\n2023年5月分 二次情報" in report_text  # from a retailer's copy
    assert r"7.00円/kWh\n2023年5月分 公表値" in report_text  # from a utility's own notice

    saved_data = msgspec.to_builtins(estimate)
    for rate_data in saved_data["bills"][0]["figures"]:
        del rate_data["origin_name"]
    saved_estimate = msgspec.convert(saved_data, type(estimate))
    assert r"3.66円/kWh\n2023年5月分 公表値" in repr(build_estimate_report(saved_estimate))
