"""The main window: settings, size, language and the self-check."""

import tomllib
from pathlib import Path

import pytest
from PySide6.QtGui import QColor, QImage
from PySide6.QtWidgets import QAbstractButton, QApplication, QScrollArea, QTabBar

from ui.widgets.focus import find_tab_stops
from ui.widgets.layout import CollapsibleSection
from ui.window.page_registry import PAGES
from ui.window.settings_dialog import SettingsDialog


def expand_sections(parent):
    for section in parent.findChildren(CollapsibleSection):
        section.set_expanded(True)
    QApplication.processEvents()


def test_every_focusable_widget_has_accessible_name(staff):
    staff.type_keys("230")
    for entry in PAGES:
        page = staff.go_to(entry.key)
        expand_sections(page)

        def has_name(widget):
            return widget.accessibleName() or (isinstance(widget, QAbstractButton) and widget.text())

        assert [
            widget
            for widget in find_tab_stops(page)
            if not has_name(widget) and not isinstance(widget, QTabBar)
        ] == []


@pytest.mark.parametrize("language", ["ja", "en"])
def test_every_page_fits_a_small_laptop_at_150_percent(staff, window, qtbot, language):
    window.context.change_settings(language=language)
    staff.type_keys("230")
    window.resize(911, 480)
    for entry in PAGES:
        page = staff.go_to(entry.key)
        qtbot.waitUntil(lambda page=page: page.minimumSizeHint().expandedTo(page.size()) == page.size())


def test_months_table_needs_no_horizontal_scrolling_at_150_percent(staff, window, qtbot):
    window.resize(911, 480)
    staff.type_keys("230")
    staff.click_button("Several months")
    scroll_area = window.get_current_page().findChild(QScrollArea)
    qtbot.waitUntil(lambda: scroll_area.horizontalScrollBar().maximum() == 0)


def test_settings_filter_plans_and_apply_to_next_call(staff, window, tmp_path):
    logo = QImage(2000, 1000, QImage.Format.Format_RGB32)
    logo.fill(QColor("navy"))
    staff.next_path = tmp_path / "ロゴ.jpg"
    logo.save(str(staff.next_path))
    staff.press_key("Ctrl+,")
    dialog = window.findChild(SettingsDialog)
    staff.fill_form(dialog.form, {"usual_reading_day": "２５"})
    staff.enter_text(dialog.area_editor.area, "tokyo")
    next(
        checkbox for company, checkbox in dialog.area_editor.companies.items() if "Drive" in company.en
    ).click()
    dialog.tabs.setCurrentIndex(2)
    staff.click_button("Choose…", dialog)
    staff.click_button("OK", dialog)
    window.call_bar.start_next_call()
    assert window.context.case.request.plan.startswith("drive/tokyo-")
    assert window.context.case.request.periods[0].reading == "2026-12-25"
    assert QImage.fromData(window.context.settings.logo).size().toTuple() == (600, 300)


def test_invalid_setting_keeps_dialog_open_with_error(staff, window, tmp_path):
    staff.press_key("Ctrl+,")
    dialog = window.findChild(SettingsDialog)
    staff.fill_form(dialog.form, {"validity_days": "soon", "staff_name": "Desk 3"})
    staff.click_button("OK", dialog)
    assert "soon" in staff.get_visible_text(dialog)
    assert window.context.settings.staff_name == ""
    staff.next_path = tmp_path / "logo.png"
    staff.next_path.write_text("not a picture")
    staff.click_button("Choose…", dialog)
    assert "logo.png cannot be read" in staff.messages[-1]


def test_window_size_is_restored(open_window):
    first_window = open_window()
    first_window.resize(900, 500)
    first_window.close()
    second_window = type(first_window)(first_window.context)
    assert second_window.height() == 500
    second_window.deleteLater()


def test_self_check_passes_and_leaves_no_database(run_cli, qapp, data_dir):
    result = run_cli("self-check")
    assert (result.status, result.out.count("OK")) == (0, 8)
    assert not list(data_dir.glob("*.sqlite*")) + list(data_dir.glob("*.db"))


def test_help_menu_and_cli_show_version(window, staff, run_cli, capsys):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    version_text = f"Tariff Desk {project['project']['version']}"
    staff.trigger_action("About Tariff Desk")
    assert staff.messages[-1].startswith(version_text)
    with pytest.raises(SystemExit):
        run_cli("--version")
    assert capsys.readouterr().out.strip() == version_text
