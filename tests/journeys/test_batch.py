import pytest
from PySide6.QtWidgets import QApplication, QDialog

from tests.journeys.tariff_helpers import wait_for_tasks
from ui.window.table_import.preview_dialog import ImportPreviewDialog

CUSTOMERS_CSV = """customer,plan,contract,billing_month,kwh,levy,subsidy,fuel_unit,island_unit
A-1,hokkaido/lighting-b,30,2026-02,100,3,0,0,0
A-2,hokkaido/lighting-b,25,2026-02,100,3,0,0,0
"""


@pytest.fixture
def dialog(staff, window, tmp_path, qtbot):
    staff.trigger_action("Price a table of customers…")
    batch_dialog = window.findChild(QDialog)
    staff.next_path = tmp_path / "customers.csv"
    staff.next_path.write_text(CUSTOMERS_CSV)
    staff.click_button("Choose a table…", batch_dialog)
    qtbot.waitUntil(batch_dialog.run_button.isEnabled)
    return batch_dialog


def test_batch_shows_revision_impact_on_customers(staff, dialog, tmp_path, qtbot):
    staff.enter_text(dialog.second_revision, "2025-10-01")
    assert dialog.first_revision.get_value() == "2024-04-01"
    staff.next_path = tmp_path / "priced.xlsx"
    staff.click_button("Price and save…", dialog)
    qtbot.waitUntil(dialog.run_button.isEnabled)

    # 3 × 402.60 + 3,535 + 300, then 3 × 418.00 + 3,569 + 300.
    assert dialog.summary_view.totals_table.get_cell_texts()[-1][-4:] == ["5,042", "5,123", "81", "1.6"]
    assert dialog.summary_view.rejections_table.get_cell_texts()[0][:3] == ["3", "1", "contract"]
    assert staff.next_path.exists()
    staff.next_path = tmp_path / "summary.csv"
    staff.click_button("Save the summary…", dialog)
    assert "in one bill: 81 yen, for A-1." in staff.next_path.read_text(encoding="utf-8-sig")
    assert dialog.summary_view.ranking_table.get_cell_texts() == [["A-1", "5,042", "5,123", "81", "1.6"]]


def test_questions_are_answered_and_mismatches_are_listed(staff, dialog, tmp_path, qtbot):
    staff.next_path.write_text(
        "name;plan;contract;billing_month;kwh;levy;subsidy;fuel_unit;island_unit;billed_yen\n"
        "Sato;hokkaido/lighting-b;30;2026-02;100;3;0;0;0;5541\n"
        "Ito;hokkaido/lighting-b;30;2026-02;9.999;3;0;0;0;\n"
    )
    staff.next_path = tmp_path / "priced.csv"
    staff.click_button("Price and save…", dialog)
    qtbot.waitUntil(lambda: dialog.findChild(ImportPreviewDialog) is not None)
    staff.click_button("9999", dialog.findChild(ImportPreviewDialog))
    staff.click_button("Continue", dialog.findChild(ImportPreviewDialog))
    qtbot.waitUntil(dialog.summary_button.isEnabled)
    # 5,123 + 418 for another 10 A.
    assert dialog.summary_view.mismatches_table.get_cell_texts() == [
        ["Sato", "Feb 2026", "5,541", "+418", "It matches on a contract of 40 A."]
    ]
    assert "9,999 kWh is more than" in dialog.summary_view.rejections_table.get_cell_texts()[0][-1]
    staff.click_button("Accept the unusual values and price again", dialog)
    qtbot.waitUntil(lambda: "Priced: 2" in staff.get_visible_text(dialog))


def test_cancel_writes_nothing_and_allows_retry(staff, dialog, tmp_path, qtbot):
    staff.next_path.write_text(CUSTOMERS_CSV + CUSTOMERS_CSV.splitlines(keepends=True)[1] * 50_000)
    staff.next_path = tmp_path / "priced.csv"
    staff.click_button("Price and save…", dialog)
    dialog.task.cancel()
    qtbot.waitUntil(dialog.run_button.isEnabled)
    assert not staff.next_path.exists()
    assert not dialog.summary_button.isEnabled()


def test_file_without_customer_header_shows_error(staff, dialog, tmp_path, qtbot):
    staff.next_path.write_text("a,b\n1,2\n")
    staff.next_path = tmp_path / "priced.csv"
    staff.click_button("Price and save…", dialog)
    qtbot.waitUntil(dialog.run_button.isEnabled)
    assert "No header row" in staff.get_visible_text(dialog)


def test_table_that_cannot_be_read_cannot_be_priced_until_another_is_chosen(staff, dialog, qtbot):
    for content, is_readable in (("a,b\n1,2\n", False), (CUSTOMERS_CSV, True)):
        staff.next_path.write_text(content)
        staff.click_button("Choose a table…", dialog)
        wait_for_tasks(staff, qtbot)
        assert dialog.run_button.isEnabled() == is_readable
        assert ("No header row" in staff.get_visible_text(dialog)) != is_readable
        if not is_readable:  # the preview offers to map the columns
            staff.click_button("Cancel", QApplication.activeModalWidget())
            assert not dialog.run_button.isEnabled()


def test_earlier_revision_is_suggested_until_user_selects_it(staff, dialog):
    staff.enter_text(dialog.second_revision, "2026-11-01")
    staff.enter_text(dialog.second_revision, "2025-10-01")
    assert dialog.first_revision.get_value() == "2024-04-01"
    staff.enter_text(dialog.first_revision, "2026-11-01")
    staff.enter_text(dialog.second_revision, "2026-11-01")
    staff.click_button("Price and save…", dialog)
    assert "Choose the earlier revision too." in staff.get_visible_text(dialog)


def test_unknown_heading_is_mapped_and_rows_are_summed_by_customer(staff, dialog, tmp_path, qtbot):
    staff.next_path.write_text(
        CUSTOMERS_CSV.replace("kwh", "metered").replace("A-2", "A-1").replace(",25,", ",30,")
    )
    staff.click_button("Choose a table…", dialog)
    qtbot.waitUntil(dialog.run_button.isEnabled)
    combo_box = dialog.mapping_view.combo_boxes["metered"]
    combo_box.setCurrentIndex(combo_box.findData("kwh"))
    staff.next_path = tmp_path / "priced.csv"
    staff.click_button("Price and save…", dialog)
    qtbot.waitUntil(dialog.run_button.isEnabled)
    staff.next_path = tmp_path / "sums.csv"
    staff.click_button("Save each customer's sums…", dialog)
    assert "A-1,,2,0,200,10246,0" in staff.next_path.read_text(encoding="utf-8-sig")


def test_question_is_asked_once_for_a_layout(staff, dialog, qtbot):
    header, first_row, _ = CUSTOMERS_CSV.splitlines()
    staff.next_path.write_text(f"{header},Usage\n{first_row},200\n")
    staff.click_button("Choose a table…", dialog)
    qtbot.waitUntil(lambda: dialog.findChild(ImportPreviewDialog) is not None)
    preview = dialog.findChild(ImportPreviewDialog)
    assert "Which column holds “Usage”?" in staff.get_visible_text(preview)
    assert not preview.continue_button.isEnabled()
    staff.click_button("Usage", preview)
    staff.click_button("Continue", preview)
    qtbot.waitUntil(dialog.run_button.isEnabled)

    staff.click_button("Choose a table…", dialog)
    qtbot.waitUntil(dialog.run_button.isEnabled)
    combo_boxes = dialog.mapping_view.combo_boxes
    assert [combo_boxes[heading].currentData() for heading in ("kwh", "Usage")] == ["", "kwh"]
