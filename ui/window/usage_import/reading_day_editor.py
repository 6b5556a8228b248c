"""The editor of the reading day by which a usage file is split into bills."""

from msgspec.structs import replace

from app.billing.inputs import READING_DAY
from app.cases.usage_file import BilledReadings, suggest_reading_day
from app.core.errors import Notice
from app.core.i18n import Text
from app.usage.periods import has_reading_dates
from app.usage.readings import Readings
from ui.widgets.editors import FieldEditor
from ui.window.context import AppContext

_ASSUMED_DAY_CODE = "reading-day-assumed"
_ASSUMED_DAY_MESSAGE = Text(
    "検針日は毎月{day}日と仮定しています。", "The meter is assumed to be read on day {day} of each month."
)
_HINT = Text("検針票・請求書の日を入力してください。", "Enter the day on the customer's bill.")


class ReadingDayEditor(FieldEditor):
    """Starts with a suggested day, which counts as assumed until staff enter one."""

    def __init__(self, context: AppContext, readings: Readings) -> None:
        super().__init__(READING_DAY, _HINT)
        contract = context.case.contract
        self._is_assumed = contract.usage_file is None or any(
            remark.code == _ASSUMED_DAY_CODE for remark in contract.remarks
        )
        self.set_value(suggest_reading_day(contract, readings, context.default_reading_day))
        self.edited.connect(self._confirm_day)

    def add_assumption(self, usage: BilledReadings) -> BilledReadings:
        """Return `usage` with a remark if its periods depend on an assumed day."""
        if not self._is_assumed or has_reading_dates(usage.readings):
            return usage
        notice = Notice(_ASSUMED_DAY_CODE, _ASSUMED_DAY_MESSAGE.format(day=usage.reading_day))
        return replace(usage, remarks=(notice, *usage.remarks))

    def _confirm_day(self) -> None:
        self._is_assumed = False
