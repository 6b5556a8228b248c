"""Test helpers for the estimate page."""

# Hokkaido Electric's published model bills for 30 A and 230 kWh.
MAY_2023_TOTAL, FEBRUARY_2026_TOTAL = "6,781 yen", "8,348 yen"


def get_total_text(page):
    label = page.result_view.headline.value_label
    return label.text() if label.isVisible() else None


def select_plan(staff, page, query):
    staff.enter_text(page.inputs.plan_picker.line_edit, query)
    staff.press_key("Return")


def fill_inputs(staff, page, values):
    for path, text in values.items():
        staff.enter_text(page.inputs.reveal_editor(path), text)


def enter_island_bill(staff, page):
    select_plan(staff, page, "island-lv/lighting-b")
    staff.enter_text(page.inputs.month_editor, "R5.5")
    fill_inputs(staff, page, {"periods[0].kwh": "230"})


def get_line_item_rows(page):
    return page.result_view.find_table("lines").get_cell_texts()
