"""Every test uses Hokkaido's 30 A and 230 kWh for February 2026, published as 8,348 yen."""

from datetime import date
from decimal import Decimal

import msgspec
import pytest
from msgspec.structs import replace

from app.core.i18n import Text
from app.features.history.outdated import CorrectionChecker, OutdatedEstimate
from app.features.history.publication_impact import assess_publication_impact
from app.storage.tariffs.change_log import read_change_log
from app.sync.publications import undo_publication
from app.sync.tariff_updates import enter_monthly_rates, publish_revisions, withdraw_revision
from app.tabular.reader import read_sheets
from app.tariffs.monthly_rates import MonthlyRate
from app.tariffs.rules.addon import PricedAddon
from tests.app.storage.tariffs.samples import SUPERVISOR, enter_levy, publish_sample_revision

pytestmark = pytest.mark.slow

PERIOD = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 230}
REQUEST = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [PERIOD]}


@pytest.fixture
def estimate_number(run_request):
    result = run_request("estimate", REQUEST, "--save").json
    assert result["total_yen"] == 8348
    return result["number"]


def find_outdated_estimates(store):
    checker = CorrectionChecker(store, store.load_catalog())
    return checker.find_outdated(checker.find_candidates())


def find_revision(store, start="2025-10-01"):
    return next(
        revision for revision in store.load_catalog().terms["hokkaido"] if str(revision.start) == start
    )


def correct_rate(store, old, new, start="2025-10-01"):
    stored_revision = find_revision(store, start)
    content = msgspec.json.encode(stored_revision)
    assert f'"{old}"'.encode() in content
    corrected = msgspec.json.decode(
        content.replace(f'"{old}"'.encode(), f'"{new}"'.encode()), type=type(stored_revision)
    )
    publish_revisions(store, SUPERVISOR, [corrected])


def test_a_corrected_rate_marks_the_estimate_with_its_new_total_until_it_is_undone(
    store, estimate_number, run_cli
):
    correct_rate(store, "35.69", "25.69")  # the first 120 kWh
    assert find_outdated_estimates(store) == [OutdatedEstimate(estimate_number, 8348 - 1200)]
    assert assess_publication_impact(store, read_change_log(store.database)[0]).outdated_count == 1
    [row] = run_cli("saved", "list").json
    assert (row["number"], row["total_yen"], row["outdated"], row["new_total_yen"]) == (
        estimate_number,
        8348,
        True,
        7148,
    )
    assert "It now comes to 7,148 yen." in run_cli("saved", "show", estimate_number).err
    undo_publication(store, SUPERVISOR, read_change_log(store.database)[0])
    assert [row["outdated"] for row in run_cli("saved", "list", "--json").json] == [False]


def test_corrected_or_withdrawn_monthly_rate_marks_the_estimate_outdated(store, estimate_number):
    enter_levy(store, "4.98", "2026-02")  # from 3.98
    assert find_outdated_estimates(store) == [OutdatedEstimate(estimate_number, 8348 + 230)]
    subsidy = store.load_catalog().monthly_rates.get("subsidy/low", "2026-02")
    enter_levy(store, "3.98", "2026-02")
    enter_monthly_rates(store, SUPERVISOR, [], cleared=[subsidy])
    # 230 kWh at 4.50
    assert find_outdated_estimates(store) == [OutdatedEstimate(estimate_number, 8348 + 1035)]


def test_withdrawn_revision_marks_the_estimate_outdated(store, estimate_number):
    withdraw_revision(store, SUPERVISOR, find_revision(store))
    assert [result.number for result in find_outdated_estimates(store)] == [estimate_number]


def test_unused_price_or_newly_entered_month_does_not_mark_the_estimate(store, estimate_number, run_request):
    override_request = REQUEST | {
        "periods": [
            PERIOD | {"previous_reading": "2026-02-10", "reading": "2026-03-10", "prices": {"levy": 1}}
        ]
    }
    assumed_request = REQUEST | {
        "periods": [PERIOD | {"previous_reading": "2027-07-10", "reading": "2027-08-10"}]
    }
    run_request("estimate", [override_request, assumed_request], "--save")
    correct_rate(store, "45.70", "55.70")  # beyond 280 kWh
    for month in ("2026-03", "2027-08"):
        enter_levy(store, "9", month)
    enter_monthly_rates(
        store, SUPERVISOR, [MonthlyRate(series="subsidy/low", month="2027-08", value=Decimal(2))]
    )
    assert find_outdated_estimates(store) == []


def test_an_estimate_saved_after_the_correction_is_not_marked(store, run_request):
    correct_rate(store, "35.69", "25.69")
    run_request("estimate", REQUEST, "--save")
    assert find_outdated_estimates(store) == []


def test_a_quotation_and_a_comparison_are_marked_too(store, run_request, tmp_path):
    site = {"name": "本店", "contracts": [{"request": REQUEST}]}
    quotation_number = run_request("quote", {"sites": [site, site | {"name": "支店"}]}, "--save").json[
        "number"
    ]
    comparison_number = run_request("compare", REQUEST, "--pdf", tmp_path / "a.pdf").json["number"]
    enter_levy(store, "9", "2026-07")
    assert find_outdated_estimates(store) == []
    enter_levy(store, "4.98", "2026-02")
    assert set(find_outdated_estimates(store)) == {
        OutdatedEstimate(quotation_number, 2 * 8578),
        OutdatedEstimate(comparison_number),
    }
    assert (
        CorrectionChecker(store, store.load_catalog())
        .reissue_estimate(quotation_number)
        .result.reissue.previous_number
        == quotation_number
    )


def test_reissue_creates_a_linked_estimate_and_preserves_the_original(
    store, estimate_number, run_cli, tmp_path
):
    original = store.estimates.get(estimate_number)
    correct_rate(store, "35.69", "25.69")
    reissued = CorrectionChecker(store, store.load_catalog()).reissue_estimate(estimate_number)
    assert (reissued.result.total_yen, reissued.issue, reissued.previous) == (7148, 2, estimate_number)
    assert (
        store.estimates.get(estimate_number),
        [result.number for result in find_outdated_estimates(store)],
    ) == (original, [estimate_number])
    run_cli("saved", "list", "--xlsx", tmp_path / "wrong.xlsx")
    [sheet] = read_sheets(tmp_path / "wrong.xlsx")
    [cells] = [row.cells for row in sheet.rows if estimate_number in row.cells]
    assert [str(cell) for cell in cells[-4:]] == ["8348", "7148", "-1200", reissued.number]


def test_new_revision_that_no_estimate_used_is_assessed_without_loading_entries(
    store, estimate_number, monkeypatch
):
    publish_sample_revision(store)
    monkeypatch.delattr("app.features.history.publication_impact.CorrectionChecker")
    assert assess_publication_impact(store, read_change_log(store.database)[0]).messages == []


def test_correction_reports_a_later_revision_with_the_same_value(store):
    correct_rate(store, "35.35", "35.69", "2024-04-01")
    assert assess_publication_impact(store, read_change_log(store.database)[0]).repeated_errors == ()
    correct_rate(store, "35.69", "35.35", "2024-04-01")
    [message] = assess_publication_impact(store, read_change_log(store.database)[0]).repeated_errors
    assert ("1 Oct 2025" in message.en, "35.69" in message.en) == (True, True)


@pytest.mark.parametrize("start", [date(2025, 10, 1), date(2026, 1, 1)], ids=["corrected", "new"])
def test_corrected_monthly_addon_price_marks_the_estimate_outdated(store, run_request, start):
    def enter_addon_price(month, price):
        enter_monthly_rates(
            store, SUPERVISOR, [MonthlyRate(series="addon/hokkaido/fee", month=month, value=Decimal(price))]
        )

    fee = PricedAddon(id="fee", name=Text("容量拠出金", "Capacity fee"), per="kwh", monthly_price=True)
    publish_revisions(store, SUPERVISOR, [replace(find_revision(store), start=start, addons=(fee,))])
    enter_addon_price("2026-01", 1)
    run_request("estimate", REQUEST, "--save")  # on January's price, as an assumption
    enter_addon_price("2026-02", 2)
    number = run_request("estimate", REQUEST, "--save").json["number"]
    assert find_outdated_estimates(store) == []
    enter_addon_price("2026-02", 3)
    assert find_outdated_estimates(store) == [OutdatedEstimate(number, 8348 + 3 * 230)]


def test_a_reissue_says_on_paper_what_it_corrects(store, estimate_number, run_cli, pdf_pages, tmp_path):
    correct_rate(store, "35.69", "25.69")  # 120 kWh × 10 yen = 1,200 yen less
    reissue = CorrectionChecker(store, store.load_catalog()).reissue_estimate(estimate_number)
    run_cli("saved", "show", reissue.number, "--pdf", tmp_path / "reissue.pdf", "--lang", "ja")
    text = "".join(pdf_pages(tmp_path / "reissue.pdf")[0].split())
    for expected_text in (estimate_number, "訂正前が8,348円、訂正後が7,148円", "35.69円→25.69円"):
        assert expected_text in text
