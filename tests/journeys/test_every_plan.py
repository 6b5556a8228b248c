from app.billing.plan_inputs import get_plan_inputs
from app.core.field_paths import set_path_value
from app.core.fields import NumberChoiceField

SAMPLE_INPUTS = {
    "kva": "8",
    "kw": "8",
    "power_factor": "90",
    "lamps_w": "40 60",
    "devices_va": "50",
    "total_va": "400",
    "max_demand_kw": "7",
}


def build_form_values(inputs):
    values = {
        f"contract.{field.name}": str(field.values[-1])
        if isinstance(field, NumberChoiceField)
        else SAMPLE_INPUTS[field.name]
        for field in inputs.contract
        if field.name != "demand_history_kw"
    }
    energy_paths = ["kwh"] if inputs.accepts_total else [f"kwh.{band.name}" for band in inputs.bands]
    values |= {f"periods[0].{path}": str(310 + 7 * index) for index, path in enumerate(energy_paths)}
    if any(field.name == "max_demand_kw" for field in inputs.measurement_fields):
        values["periods[0].max_demand_kw"] = SAMPLE_INPUTS["max_demand_kw"]
    if any(field.name == "market_unit" for field in inputs.prices):
        values["periods[0].prices.market_unit"] = "-1.25"  # some terms have no stored value
    return values


def test_window_total_matches_cli_for_every_plan_structure(staff, window, run_request):
    page, catalog = staff.go_to("estimate"), window.context.catalog
    displayed_totals, requests = {}, []
    # Plans with the same inputs differ only in their prices.
    calculable_plan_ids = (
        plan_id for plan_id in catalog.plan_ids if not catalog.find_plan(plan_id)[1].needs_rates
    )
    distinct_plan_ids = {
        tuple(build_form_values(get_plan_inputs(catalog, plan_id)).items()): plan_id
        for plan_id in calculable_plan_ids
    }.values()
    for plan in distinct_plan_ids:
        page.inputs.plan_picker.line_edit.selectAll()
        page.inputs.plan_picker.line_edit.insert(plan)
        page.inputs.plan_picker.accept_current_item()
        if page.inputs.entry_mode_selector is not None:
            staff.click_button("In kWh" if "kwh" in page.inputs.entry_modes else "By band")
        request = {"plan": plan, "periods": [{"previous_reading": "2026-11-10", "reading": "2026-12-10"}]}
        for path, text in build_form_values(get_plan_inputs(catalog, plan)).items():
            if (editor := page.inputs.reveal_editor(path)).get_value() != text:
                staff.enter_text(editor, text)
            set_path_value(request, path, text)
        displayed_totals[plan] = page.result_view.headline.value_label.text()
        requests.append(request)
    responses = run_request("estimate", requests).json
    assert len(displayed_totals) > 20
    assert [
        (plan_request["plan"], response)
        for plan_request, response in zip(requests, responses, strict=True)
        if "error" in response
    ] == []
    assert displayed_totals == {
        plan_request["plan"]: f"{response['total_yen']:,} yen"
        for plan_request, response in zip(requests, responses, strict=True)
    }
