"""Importing the customs statistics and published unit prices."""

import pytest

from app.storage.store import open_store
from app.tariffs.monthly_rates import TRADE_SERIES
from tests.app.tariffs.editing.customs_sample import HEADER_LINES, MONTH_LINES, write_customs_file

pytestmark = pytest.mark.slow

MARCH = {"previous_reading": "2027-02-10", "reading": "2027-03-10", "kwh": 300}


def load_values(month, series=TRADE_SERIES):
    with open_store() as store:
        rates = (store.load_catalog().monthly_rates.get(name, month) for name in series)
        return [rate and rate.value for rate in rates]


@pytest.fixture
def get_fuel_price(run_request):
    def run_estimate(plan):
        [bill] = run_request("estimate", {"plan": plan, "periods": [MARCH]}).json["periods"]
        return next(
            (rate["value"], rate["origin"]) for rate in bill["figures"] if rate["name"] == "fuel_unit"
        )

    return run_estimate


def test_customs_file_adds_only_months_that_are_not_stored(run_cli, tmp_path, get_fuel_price):
    february_prices = load_values("2027-02")
    path = write_customs_file(tmp_path / "download.csv")
    result = run_cli("figures", "import", path, "--json").json
    assert (result["figures"], result["already_held"]) == (3, 3)
    assert load_values("2027-03") == [110_000, 130_000, 23_667]
    assert load_values("2027-02") == february_prices
    # 110,000 × 0.0140 + 130,000 × 0.3483 + 23,667 × 0.7227 = 63,900; (63,900 − 27,100) × 0.165 ÷ 1,000
    assert get_fuel_price("eneos/kansai-a") == ("6.07", "derived")
    assert get_fuel_price("kansai/lighting-a") == ("2.24", "derived")

    revised_lines = [line.replace("2300", "2400") for line in (*HEADER_LINES, *MONTH_LINES)]
    assert (
        run_cli("figures", "import", write_customs_file(path, revised_lines), "--json").json["figures"] == 0
    )
    assert load_values("2027-03") == [110_000, 130_000, 23_667]


def test_customs_file_saved_by_excel_is_read(run_cli, tmp_path):
    months = ("Sep-26", "Oct-26", "Nov-26", "Dec-26", "Jan-27")
    lines = [month + line[7:].replace(" ", "") for month, line in zip(months, MONTH_LINES, strict=True)]
    path = write_customs_file(tmp_path / "d61ma.csv", [*HEADER_LINES, *lines], "utf-8-sig")
    assert run_cli("figures", "import", path).status == 0
    assert load_values("2027-03") == [110_000, 130_000, 23_667]


@pytest.mark.parametrize(
    ("old", "new", "expected_message"),
    [
        ("《世界》", "《アジア》", "not the table of monthly imports from the world"),
        (",2300 ", ",2.3E+03", "row 10, column 4 (D)"),
        (",20 ,", ",0 ,", "row 10, column 3 (C)"),
        ("2026/11", "2025/11", "lacks three consecutive months"),
        (",2300 ", ",23000 ", "a large change"),
    ],
)
def test_invalid_customs_file_changes_nothing(run_cli, tmp_path, old, new, expected_message):
    lines = [line.replace(old, new) for line in (*HEADER_LINES, *MONTH_LINES)]
    result = run_cli("figures", "import", write_customs_file(tmp_path / "d61ma.csv", lines))
    assert (result.status, expected_message in result.err) == (2, True), result.err
    assert load_values("2027-03") == [None] * 3


def test_implausible_rate_is_imported_only_if_accepted(run_cli, tmp_path):
    path = tmp_path / "levy.csv"
    path.write_text("請求月,再エネ賦課金,補助（低圧）\n2027-05,41.8,0\n", encoding="utf-8")
    result = run_cli("figures", "import", path)
    assert result.status == 2
    assert "4.18 becomes 41.80" in result.err
    assert "--accept-warnings" in result.err
    assert "41.80" in run_cli("figures", "import", path, "--dry-run").err
    assert load_values("2027-05", ["levy", "subsidy/low"]) == [None, None]
    assert run_cli("figures", "import", path, "--accept-warnings").status == 0
    assert list(map(str, load_values("2027-05", ["levy", "subsidy/low"]))) == ["41.8", "0"]


def test_capped_price_does_not_lower_uncapped_plans(run_cli, tmp_path, get_fuel_price):
    path = tmp_path / "kansai.csv"
    path.write_text("請求月,燃料費調整単価\n2027-03,2.24\n", encoding="utf-8")
    assert run_cli("figures", "import", path, "--plan", "kansai/lighting-a").status == 0
    assert get_fuel_price("kansai/lighting-a") == ("2.24", "published")
    # February: 112,764 × 0.0140 + 128,384 × 0.3483 + 23,625 × 0.7227 = 63,400; 36,300 × 0.165 ÷ 1,000
    assert get_fuel_price("eneos/kansai-a") == ("5.99", "assumed")


def test_implausible_rate_is_located(run_cli, tmp_path):
    (tmp_path / "rates.csv").write_text("請求月,再エネ賦課金\n2027-05,41.8", encoding="utf-8")
    outcome = run_cli("figures", "import", tmp_path / "rates.csv")
    assert (outcome.status, "row 2, column 2 (B)" in outcome.err) == (2, True)
