"""自家発補給電力 measured on the main contract's meter, with one rule for each of the two contracts."""

from collections.abc import Iterator
from typing import ClassVar

from app.core.fields import (
    BooleanField,
    ChoiceField,
    FieldGroup,
    NumberField,
    build_energy_field,
    build_power_field,
)
from app.core.i18n import Text
from app.tariffs.cell_errors import CellError
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, RuleInputs, get_band_names
from app.tariffs.schedule import Schedule

_MAX_HOURS = 2400  # the length of the longest period
SHARED_STANDBY = FieldGroup(
    "shared_standby",
    Text("自家発補給電力と同一計量", "Standby supply on the same meter"),
    (
        build_power_field("peak_kw", Text("補給中の最大需要電力", "Peak while standby ran")),
        build_power_field("standby_kw", Text("自家発補給電力の最大需要電力", "Standby's own maximum demand")),
    ),
    required=("peak_kw", "standby_kw"),
)
STANDBY_CONTINUED = BooleanField(
    "standby_continued", Text("前月の補給の続きとみなす", "Counts as last month's standby use")
)


class StandbyOnMainMeter(ChargeRule, frozen=True, kw_only=True, tag="standby-on-main-meter"):
    title: ClassVar[Text] = Text("常時供給分と同一計量", "On the main contract's meter")
    default_id: ClassVar[str] = "shared_meter"
    exclusion_group: ClassVar[str] = "shared_meter"
    has_line_items: ClassVar[bool] = False

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        fields = (
            build_energy_field("metered_kwh", Text("補給中の計量値", "Metered while standby ran")),
            build_power_field("base_kw", Text("基準の電力", "Usual power of the main load")),
            NumberField(
                "hours", Text("補給時間", "Hours of standby supply"), unit="hours", max_value=_MAX_HOURS
            ),
            ChoiceField(
                "cause", Text("補給の理由", "Cause"), choices=tuple(get_band_names(schedule).items())
            ),
        )
        agreed_contract_fields = (
            build_power_field(
                "main_kw", Text("常時の契約電力（協議で定める場合）", "Main contract power, if agreed")
            ),
            build_power_field(
                "meter_peak_kw", Text("その月の30分最大需要電力", "The meter's peak in the month")
            ),
        )
        meter_group = FieldGroup(
            "shared_meter",
            self.title,
            (*fields, *agreed_contract_fields),
            tuple(field.name for field in fields),
        )
        return RuleInputs(period=(STANDBY_CONTINUED, meter_group))

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if not (context.schedule and context.schedule.by == "cause"):
            yield (), Text("使用の理由による区分が必要です。", "It needs bands by cause of use.")


class MainMeterWithStandby(ChargeRule, frozen=True, kw_only=True, tag="main-meter-with-standby"):
    title: ClassVar[Text] = SHARED_STANDBY.label
    default_id: ClassVar[str] = "shared_standby"
    exclusion_group: ClassVar[str] = "shared_standby"
    has_line_items: ClassVar[bool] = False

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        return RuleInputs(period=(SHARED_STANDBY,))
