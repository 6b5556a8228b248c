"""Test helpers for dialogs, background tasks and the tariffs page."""

from PySide6.QtWidgets import QApplication, QDialog

from ui.widgets.tasks import BackgroundTask


def get_dialog(staff):
    [visible_dialog] = [dialog for dialog in staff.window.findChildren(QDialog) if dialog.isVisible()]
    return visible_dialog


def has_dialog(staff):
    return any(dialog.isVisible() for dialog in staff.window.findChildren(QDialog))


def submit_dialog(staff, button_label, **values):
    dialog = get_dialog(staff)
    staff.fill_form(dialog.form, values)
    staff.click_button(button_label, parent=dialog)


def wait_for_tasks(staff, qtbot):
    def are_tasks_finished():
        tasks = [
            *staff.window.findChildren(BackgroundTask),
            *staff.window.context.findChildren(BackgroundTask),
        ]
        return not any(task._timer.isActive() for task in tasks)

    qtbot.waitUntil(are_tasks_finished, timeout=30_000)


def paste_cells(staff, grid, row, column, text):
    staff.window.activateWindow()
    QApplication.processEvents()
    grid.view.focus_cell(row, column)
    QApplication.clipboard().setText(text)
    staff.press_key("Ctrl+V")


def start_draft(staff, start="2027-01-01"):
    page = staff.go_to("tariffs")
    staff.click_button("Copy to a new revision")
    staff.enter_text(page.editor.form.editors["start",], start)
    staff.enter_text(page.editor.form.editors["source", "en"], "Notice of December")
    return page.editor


def publish_draft(staff):
    staff.click_button("Review and publish…")
    assert has_dialog(staff), staff.window.get_current_page().editor.error_banner.label.text()
    if get_dialog(staff).acknowledge_checkbox.isVisible():
        staff.click_button("I have checked the warnings")
    submit_dialog(staff, "Publish")


def select_section(editor, title):
    [index] = [
        row for row in range(editor.section_list.count()) if editor.section_list.item(row).text() == title
    ]
    editor.section_list.setCurrentRow(index)


def open_monthly_rates(staff, view_label="Levy, subsidy, fuel prices"):
    page = staff.go_to("tariffs")
    page.tabs.setCurrentWidget(page.monthly_rates_tab)
    staff.click_button(view_label)
    return page.monthly_rates_tab.grid


def get_month_cells(grid, month):
    row = grid.months.index(month)
    return [grid.view.item(row, column).text() for column in range(grid.view.columnCount())]


def estimate_total(staff, month, kwh="230"):
    """Estimate `kwh` in `month` on the current plan (30 A by default) and return the total text."""
    page = staff.go_to("estimate")
    staff.enter_text(page.inputs.month_editor, month)
    staff.enter_text(page.inputs.reveal_editor("periods[0].kwh"), kwh)
    return page.result_view.headline.value_label.text()
