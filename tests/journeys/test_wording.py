"""Sentences that staff read aloud."""

from app.cases.site_inputs import LoadInput
from ui.language import tr


def test_age_of_a_rate_carried_into_several_months_is_a_lower_bound(staff, window):
    window.context.change_settings(language="ja")
    window.context.case.request.periods[0].kwh = "260"
    window.context.open_page("compare", "sizes")
    messages = [tr(warning.message) for warning in window.get_current_page().report_view.report.warnings]
    assert any("か月以上前" in message for message in messages)
    assert not any("–" in message for message in messages)


def test_unconfirmed_adjustment_of_the_desks_plan_is_not_called_another_companys(staff, window):
    window.context.change_settings(language="ja", terms_sold=("terasel",))
    request = window.context.case.request
    request.plan, request.periods[0].kwh = "hokkaido/lighting-b", "400"
    sentence = staff.go_to("compare").report_view.sentence.label.text()
    assert "燃料費調整額" in sentence
    assert "他社" not in sentence


def test_capacitors_that_leave_the_power_factor_unchanged_say_so(staff, window):
    window.context.change_settings(language="ja")
    window.context.case.site.equipment = [
        LoadInput(name="設備", kind="appliance", role="power", rating="20kW"),
        LoadInput(name="ファン", kind="three-phase-motor", rating="0.2kW"),
    ]
    assert "力率は80%のままです" in staff.get_visible_text(staff.go_to("sizing"))
