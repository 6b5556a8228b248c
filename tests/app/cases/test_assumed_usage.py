from app.billing.engine import calculate_bills
from app.cases.assumed_usage import write_extrapolated_year
from app.cases.models import ContractInput
from app.cases.request_inputs import RequestInput
from app.usage.extrapolation import extrapolate_year
from app.usage.models import Usage


def test_extrapolated_periods_bill_the_same_as_generated_year(catalog):
    period = {"previous_reading": "2023-12-10", "reading": "2024-01-10", "billing_month": "2023-12"}
    period |= {"kwh": 30_000, "storage_kwh": 5000, "active_kwh": 20_000, "reactive_kvarh": 2000}
    request = {"plan": "island-hv/business", "contract": {"kw": 120, "power_factor": 85}, "periods": [period]}
    request |= {"options": {"storage": {"deduction_percent": 10}}, "stored_prices": False}
    contract = ContractInput(request=RequestInput.from_json(request))
    expected_bills = calculate_bills(
        extrapolate_year(Usage(contract.parse_request(catalog)), catalog).request, catalog
    )
    contract.request.periods = write_extrapolated_year(contract, catalog)
    actual_bills = calculate_bills(contract.parse_request(catalog), catalog)
    assert [(bill.billing_month, bill.total_yen) for bill in actual_bills] == [
        (bill.billing_month, bill.total_yen) for bill in expected_bills
    ]
