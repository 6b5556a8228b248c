"""The equipment page: one tab for each of three alternatives, with their results side by side."""

from app.cases.page_inputs import EquipmentPageInput
from app.features.equipment.form import ALTERNATIVE_LABELS, SECTION_SPECS
from ui.pages.common.question_page import QuestionPage
from ui.pages.equipment.alternative_tab import AlternativeTab
from ui.window.context import AppContext


class EquipmentPage(QuestionPage[EquipmentPageInput]):
    def __init__(self, context: AppContext) -> None:
        tabs = {key: (name, AlternativeTab) for key, name in ALTERNATIVE_LABELS.items()}
        super().__init__(context, "whatif", context.case.equipment, tabs)

    def open_tab(self, key: str) -> None:
        """Open tab `key`, or if `key` names a section, expand it in the current tab."""
        if key in SECTION_SPECS:
            question = self.question
            assert isinstance(question, AlternativeTab)
            question.expand_section(key)
            key = self.tabs.key
        super().open_tab(key)
