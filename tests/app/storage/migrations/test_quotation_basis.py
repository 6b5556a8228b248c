from app.storage.migrations.estimates import upgrade_estimate_to_3
from app.storage.migrations.rule_ids import RuleIndex


def test_released_quotation_keeps_its_period_basis_revision_and_blank_basic_charge():
    contract = {"request": {"plan": "terasel/tokyo-super"}, "rival": {"rates": {"energy": [{"price": "33"}]}}}
    proposal = {"bills": [{"first_day": "2026-01-10", "revisions": [{"start": "2026-11-01"}]}]}
    estimate = {
        "kind": "quotation",
        "request": {},
        "case": {"sites": [{"contracts": [contract]}], "quotation": {"details": ["months"]}},
        "result": {"sites": [{"contracts": [{"proposal": proposal, "present": [proposal]}]}]},
    }
    case = upgrade_estimate_to_3(estimate, RuleIndex())["case"]
    [upgraded] = case["sites"][0]["contracts"]
    assert (case["uses_past_bills"], case["quotation"]["basis"]) == (True, "historical")
    assert (upgraded["request"]["revision"], upgraded["rival"]["rates"]["basic"]["yen"]) == (
        "2026-11-01",
        "0",
    )
