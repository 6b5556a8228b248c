"""A status bar indicator of the current contract, shown when the case has more than one."""

from app.core.i18n import Text
from ui.language import tr
from ui.widgets.labels import create_button, escape_mnemonic
from ui.window.main_window import MainWindow

_CURRENT_CONTRACT_LABEL = Text("入力中：{site}{contract}", "Working on {site}{contract}")
_CONTRACT_NUMBER_SUFFIX = Text("・{n}つ目の契約", ", contract {n}")
_MAX_NAME_LENGTH = 16


def install(window: MainWindow) -> None:
    context = window.context
    indicator = create_button("", lambda: context.open_page("quotation"), "quotation", quiet=True)
    window.statusBar().insertPermanentWidget(0, indicator)

    def update_indicator() -> None:
        case = context.case
        site_index, contract_index = case.current_indexes
        has_multiple_contracts = len(case.site.contracts) > 1
        name = case.site.name[:_MAX_NAME_LENGTH] or case.site.format_title(site_index)
        label = _CURRENT_CONTRACT_LABEL.format(
            site=name,
            contract=_CONTRACT_NUMBER_SUFFIX.format(n=contract_index + 1) if has_multiple_contracts else "",
        )
        indicator.setText(escape_mnemonic(label))
        indicator.setAccessibleName(tr(label))
        indicator.setVisible(has_multiple_contracts or len(case.sites) > 1)

    context.calls.changed.connect(update_indicator)
    context.settings_changed.connect(update_indicator)
    update_indicator()
