from datetime import date

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.cases.models import Case
from app.cases.serialization import serialize_case
from app.core.errors import Notice
from app.core.i18n import Text
from app.features.history.repricing import reprice_estimate
from app.storage.saved_estimates import save_estimate

TODAY = date(2026, 2, 20)


def save_with_periods(store, catalog, *periods, case=None):
    request = {"plan": "hokkaido/lighting-b", "contract": {"amperes": "30"}, "periods": list(periods)}
    return save_estimate(store, calculate_estimate(parse_request(request, catalog), catalog), request, case)


def test_stored_levy_replaces_a_manual_override_and_the_difference_is_itemized(store, catalog):
    period = {
        "previous_reading": "2026-01-10",
        "reading": "2026-02-10",
        "kwh": "230",
        "prices": {"levy": "0"},
    }
    repriced = reprice_estimate(save_with_periods(store, catalog, period), catalog)
    # The levy of 3.98 yen × 230 kWh is 915.40, truncated to the yen.
    assert repriced.difference_yen == 915
    assert [(change.kind, change.difference) for change in repriced.changes if change.difference] == [
        ("levy", 915)
    ]


def test_single_bill_shifts_to_the_current_month_in_any_date_format(store, catalog):
    period = {"previous_reading": "R7.5.10", "reading": "２０２５／６／１０", "kwh": "230"}
    saved = save_with_periods(store, catalog, period)
    repriced = reprice_estimate(saved, catalog, target_date=TODAY)
    assert repriced.request.periods[0].reading == "2026-02-10"
    assert repriced.estimate.total_yen == 8348  # the utility's published model bill for February 2026
    assert store.estimates.get(saved.number).request["periods"] == [period]


def test_several_bills_shift_by_whole_years(store, catalog):
    may = {"previous_reading": "2024-04-10", "reading": "2024-05-10", "kwh": "100"}
    june = {"previous_reading": "2024-05-10", "reading": "2024-06-10", "kwh": "100", "end": "2024-06-01"}
    repriced = reprice_estimate(save_with_periods(store, catalog, may, june), catalog, target_date=TODAY)
    assert [bill.billing_month for bill in repriced.estimate.bills] == ["2026-05", "2026-06"]
    assert repriced.estimate.bills[1].last_day == date(2026, 5, 31)


def test_usage_that_was_assumed_keeps_the_new_total_provisional(store, catalog):
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": "230"}
    case = Case()
    case.contract.assumptions = (Notice("usage-filled", Text("欠測を補いました。", "Gaps were filled.")),)
    saved = save_with_periods(store, catalog, period, case=serialize_case(case))
    recalculated = reprice_estimate(saved, catalog).estimate
    assert recalculated.certainty == "assumed"
    assert "usage-filled" in [warning.code for warning in recalculated.warnings]
