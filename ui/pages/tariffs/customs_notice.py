"""The line that says where to get the customs statistics file, and when its next release is due."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication

from app.core.formatting import format_month
from app.core.i18n import Text
from app.core.months import add_months, to_month
from app.features.tariff_review.price_coverage import find_last_trade_month
from app.tariffs.editing.customs import CUSTOMS_FILE_URL, get_release_month
from ui.widgets.banners import Banner
from ui.window.context import AppContext

_UPCOMING_MESSAGE = Text(
    "{month}分の燃料価格は、{release}末ごろに財務省の貿易統計で公表されます。",
    "The fuel prices for the {month} bill are due in the customs statistics at the end of {release}.",
)
_RELEASED_MESSAGE = Text(
    "{month}分の燃料価格が未登録です。{release}末に財務省の貿易統計で公表されています。",
    "The fuel prices for the {month} bill are missing. Customs released them at the end of {release}.",
)
_INSTRUCTIONS = Text(
    "{status}\n{url} を保存して、この画面にドロップしてください。",
    "{status}\nSave {url} and drop it on this page.",
)


class CustomsNotice(Banner):
    open_requested = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.add_button(Text("アドレスをコピー", "Copy the address"), self._copy_url)
        self.add_button(Text("ファイルを開く…", "Open the file…"), self.open_requested.emit)

    def refresh(self) -> None:
        current_month = to_month(self._context.today())
        last_month = find_last_trade_month(self._context.catalog.monthly_rates)
        month = add_months(last_month, 1) if last_month else current_month
        release_month = get_release_month(month)
        is_released = release_month < current_month
        status = (_RELEASED_MESSAGE if is_released else _UPCOMING_MESSAGE).format(
            month=format_month(month), release=format_month(release_month)
        )
        self.set_text(
            _INSTRUCTIONS.format(status=status, url=CUSTOMS_FILE_URL), "warning" if is_released else "info"
        )

    def _copy_url(self) -> None:
        QApplication.clipboard().setText(CUSTOMS_FILE_URL)
        self._context.show_status(Text("アドレスをコピーしました。", "The address is copied."))
