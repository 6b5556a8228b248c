"""Market-linked energy charges, from importing JEPX's file to the bill."""

from datetime import date

import pytest

from app.billing.engine import calculate_bills
from app.cases.models import ContractInput
from app.cases.request_inputs import RequestInput
from app.cases.usage_file import attach_usage_file, split_into_periods
from app.storage.store import open_store
from app.usage.importer.sources import UsageSource, read_usage
from tests.app.features.equipment.request_builders import ZERO_MONTHLY_RATES, write_curve
from tests.app.tariffs.editing.samples import JEPX_HEADER, build_february_rows

pytestmark = pytest.mark.slow

# In the sample file, Hokkaido's price in each half hour of February 2027 is its number: 1 to 48 yen.
RATES = {"market": {"loss_percent": 8}, "energy": [{"price": 10}], "adjustments": "none"}
CUSTOMER = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "rates": RATES}
FEBRUARY = {"previous_reading": "2027-02-01", "reading": "2027-03-01", "prices": ZERO_MONTHLY_RATES}
DAILY_USAGE = [0] * 9 + [1.5] + [0] * 19 + [0.55] + [0] * 18  # at 10 yen, and at 30


def get_warning_codes(result):
    return [warning["code"] for warning in result["warnings"]]


def find_market_line(result):
    return next(line for line in result["periods"][0]["lines"] if "market" in line["label"])


@pytest.fixture
def jepx_file(run_cli, tmp_path):
    (path := tmp_path / "spot_summary_2026.csv").write_text(
        "\r\n".join([JEPX_HEADER, *build_february_rows()]), encoding="cp932"
    )
    assert run_cli("figures", "import", path, "--json").json["half_hour_months"] == 2
    return path


def test_pack_export_does_not_count_half_hours_as_monthly_figures(run_cli, tmp_path):
    def count_exported_figures():
        return int(run_cli("pack", "export", tmp_path / "prices.tdpack").out.split()[-1].rstrip("."))

    initial_count = count_exported_figures()
    (path := tmp_path / "spot.csv").write_text("\n".join([JEPX_HEADER, *build_february_rows()]), "cp932")
    imported = run_cli("figures", "import", path, "--json").json
    assert imported["half_hour_months"] == 2
    assert count_exported_figures() == initial_count + imported["figures"]


@pytest.fixture
def build_metered_request(tmp_path):
    def build_request(daily_usage=DAILY_USAGE):
        file = write_curve(tmp_path / "use.csv", daily_usage, first_day=date(2027, 2, 1), day_count=28)
        return CUSTOMER | {"usage": {"file": file, "reading_day": 1, "prices": ZERO_MONTHLY_RATES}}

    return build_request


def test_market_bill_matches_a_manual_calculation(run_request, jepx_file, build_metered_request):
    # 28 × (1.5 × 10 + 0.55 × 30) = 882 yen, × 1.1 ÷ 0.92 = 1,054.565…; and 57 whole kWh at 10 yen.
    result = run_request("estimate", build_metered_request()).json
    assert (find_market_line(result)["amount"], result["total_yen"]) == ("1054.57", 1624)
    assert "market-approximate" not in get_warning_codes(result)
    assert (
        run_request("quote", {"sites": [{"contracts": [{"request": build_metered_request()}]}]}).json[
            "total_yen"
        ]
        == 1624
    )


def test_a_contract_in_the_window_keeps_the_half_hours_of_its_file(
    jepx_file, build_metered_request, tmp_path
):
    contract = ContractInput(request=RequestInput.from_json(CUSTOMER))
    with open_store() as store:
        catalog = store.load_catalog()
        attach_usage_file(
            contract,
            split_into_periods(
                read_usage([UsageSource(tmp_path / build_metered_request()["usage"]["file"])]), 1
            ),
            catalog,
        )
        (bill,) = calculate_bills(contract.parse_request(catalog), catalog)
    assert next(str(line.amount) for line in bill.lines if line.rule == "market") == "1054.57"


def test_total_usage_is_billed_at_the_monthly_mean_and_marked_approximate(run_request, jepx_file):
    result = run_request("estimate", CUSTOMER | {"periods": [FEBRUARY | {"kwh": 92}]}).json
    assert find_market_line(result)["amount"] == "2695.00"  # 92 × 24.5 × 1.1 ÷ 0.92
    assert result["provisional"]
    assert "market-approximate" in get_warning_codes(result)


@pytest.mark.parametrize("daily_usage", [[0.92] * 24, [22.08]], ids=["hourly", "daily"])
def test_coarser_readings_are_approximate(run_request, jepx_file, build_metered_request, daily_usage):
    result = run_request("estimate", build_metered_request(daily_usage)).json
    assert float(find_market_line(result)["amount"]) == pytest.approx(28 * 24 * 24.5 * 1.1, rel=0.001)
    assert "market-approximate" in get_warning_codes(result)


def test_bundled_mean_is_used_without_half_hourly_prices(run_request):
    # JEPX's 1,440 prices for Hokkaido in June 2025 add up to 13490.18 yen.
    june = {
        "previous_reading": "2025-06-01",
        "reading": "2025-07-01",
        "kwh": 1440,
        "prices": ZERO_MONTHLY_RATES,
    }
    result = run_request("estimate", CUSTOMER | {"periods": [june]}).json
    assert float(find_market_line(result)["amount"]) == pytest.approx(13490.18 * 1.1 / 0.92, abs=0.005)
    assert find_market_line(result)["assumed"]


@pytest.mark.parametrize(
    ("cap", "amount"),
    [
        ({"cap": 20}, "810.17"),  # 28 × (1.5 × 10 × 1.1 ÷ 0.92 + 0.55 × 20)
        ({"cap": 20, "cap_on": "bill-mean"}, "1054.57"),  # the mean is 18.37
        ({"cap": 15, "cap_on": "bill-mean"}, "861.00"),  # 57.4 × 15
    ],
)
def test_cap_applies_per_half_hour_or_to_the_bill_mean(
    run_request, jepx_file, build_metered_request, cap, amount
):
    rates = RATES | {"market": RATES["market"] | cap}
    assert (
        find_market_line(run_request("estimate", build_metered_request() | {"rates": rates}).json)["amount"]
        == amount
    )


def test_risk_warning_reports_the_most_expensive_month_and_year(run_request, run_cli, tmp_path):
    rows = [f"2027/02/{day},{slot},0,0,92,92" for day in range(1, 29) for slot in range(1, 49)]
    (path := tmp_path / "dear.csv").write_text("\n".join([JEPX_HEADER, *rows]), encoding="cp932")
    run_cli("figures", "import", path, "--accept-warnings")
    june = {
        "previous_reading": "2025-06-01",
        "reading": "2025-07-01",
        "kwh": 100,
        "prices": ZERO_MONTHLY_RATES,
    }
    warnings = run_request("estimate", CUSTOMER | {"periods": [june]}).json["warnings"]
    risk = next(warning["message"] for warning in warnings if warning["code"] == "market-risk")
    assert "Feb 2027, its dearest month, the Jul 2025 bill would be 12,000 yen" in risk  # 100 × (110 + 10)
    # June 2022 averaged 21.837 yen: 100 × (21.837 × 1.1 ÷ 0.92 + 10).
    assert "dearest year, Jan 2022 to Dec 2022, it would be 3,610 yen" in risk


def test_okinawa_has_no_price(run_request):
    request = {"plan": "okinawa/lighting", "rates": RATES, "periods": [FEBRUARY | {"kwh": 100}]}
    outcome = run_request("estimate", request)
    assert outcome.status == 2
    assert "no area price for Okinawa" in outcome.json["error"]["message"]


def test_solar_on_a_market_plan_saves_the_prices_of_its_own_half_hours(
    run_request, jepx_file, build_metered_request, tmp_path
):
    generation_file = write_curve(
        tmp_path / "roof.csv", [0] * 29 + [0.55] + [0] * 18, "発電量(kWh)", date(2027, 2, 1), 28
    )
    result = run_request(
        "what-if", build_metered_request() | {"changes": [{"kind": "solar", "file": generation_file}]}
    ).json
    assert result["after_yen"] == 922  # 42 × (10 × 1.1 ÷ 0.92 + 10)


def test_importing_again_changes_nothing_and_a_pack_carries_the_half_hours(
    run_cli, jepx_file, tmp_path, monkeypatch
):
    second_import = run_cli("figures", "import", jepx_file, "--json").json
    assert (second_import["figures"], second_import["already_held"], second_import["half_hour_months"]) == (
        0,
        4,
        0,
    )
    assert run_cli("pack", "export", tmp_path / "all.tdpack").status == 0
    monkeypatch.setenv("TARIFFDESK_DATA_DIR", str(tmp_path / "laptop"))
    assert run_cli("pack", "import", tmp_path / "all.tdpack").status == 0
    with open_store() as store:
        assert store.load_catalog().monthly_rates.get_half_hourly_prices("hokkaido", "2027-02")[:48] == list(
            range(100, 4801, 100)
        )


def test_monthly_rates_are_imported_except_on_a_dry_run(run_cli, tmp_path):
    (path := tmp_path / "levy.csv").write_text("請求月,再エネ賦課金\n2027-05,4.25", encoding="utf-8")
    counts = [
        run_cli("figures", "import", path, "--json", *options).json["figures"]
        for options in (["--dry-run"], [], [])
    ]
    assert counts == [1, 1, 0]
