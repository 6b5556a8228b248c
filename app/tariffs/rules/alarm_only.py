"""時報・警報用: the contract pays only its basic charge, in full."""

from typing import ClassVar

from app.core.fields import BooleanField
from app.core.i18n import Text
from app.tariffs.rules.charge_rule import ChargeRule, RuleInputs
from app.tariffs.schedule import Schedule

ALARM_ONLY = BooleanField("alarm_only", Text("時報・警報専用", "Time signals or alarms only"))


class AlarmOnly(ChargeRule, frozen=True, kw_only=True, tag="alarm-only"):
    title: ClassVar[Text] = Text("時報・警報用の取扱い", "Time signals or alarms only")
    default_id: ClassVar[str] = "alarm_only"
    exclusion_group: ClassVar[str] = "alarm_only"
    has_line_items: ClassVar[bool] = False

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        return RuleInputs(options=(ALARM_ONLY,))
