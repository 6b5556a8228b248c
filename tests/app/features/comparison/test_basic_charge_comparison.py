from decimal import Decimal

from app.billing.request_reader import parse_request
from app.features.comparison.basic_charge_comparison import compare_basic_charges
from tests.app.scenarios.builders import TODAY, build_home, build_year


def test_daily_basic_charge_is_compared_over_365_days(catalog):
    request = parse_request(build_home("octopus/tokyo-green", periods=build_year(2027)[:1]), catalog)
    result = compare_basic_charges(request, catalog, TODAY, Decimal(20))
    # 10 A less is 12.30 yen a day: 381.30 over this bill's 31 days, and 4,489.50 over 365.
    assert "381 yen a month lower, or 4,490 yen a year" in result.sentence.en
