"""The preview of an import: a question, an error or remarks, above the table's columns."""

from collections.abc import Callable

from PySide6.QtWidgets import QButtonGroup, QRadioButton, QWidget

from app.core.errors import InputError
from app.core.i18n import Text
from app.tabular.questions import Answers, ColumnMapping, QuestionError
from ui.widgets.dialog import Dialog
from ui.widgets.editors import FieldEditor
from ui.widgets.labels import Label, create_button, escape_mnemonic
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    Card,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.window.table_import.mapping_view import COLUMNS_TITLE, ColumnMappingView

_WIDTH, _MAX_HEIGHT = 680, 620


class ImportPreviewDialog(Dialog):
    """Calls `on_submit` with the new answers, which may be empty. No answer is preselected."""

    def __init__(
        self,
        parent: QWidget,
        content: QuestionError | Text,
        mapping: ColumnMapping | None,
        on_submit: Callable[[Answers], object],
    ) -> None:
        super().__init__(parent, Text("ファイルの読み方", "How to read the file"))
        self._question = question = content if isinstance(content, QuestionError) else None
        self._on_submit = on_submit
        message = content.question if isinstance(content, QuestionError) else content
        body = create_column(Label(message, "strong", wrap=True))
        self._options = QButtonGroup(self)
        for index, (_, label) in enumerate(question.answers if question else ()):
            self._options.addButton(QRadioButton(escape_mnemonic(label)), index)
            body.addWidget(self._options.button(index))
        self.answer_editor = FieldEditor(question.input_field) if question and question.input_field else None
        if self.answer_editor:
            body.addWidget(self.answer_editor)
        self.continue_button = create_button(Text("続ける", "Continue"), self._submit, primary=True)
        self.mapping_view = ColumnMappingView(mapping) if mapping else None
        if self.mapping_view:
            card = Card(COLUMNS_TITLE)
            card.add_items(self.mapping_view)
            body.addWidget(card)
            self.mapping_view.edited.connect(self._update_continue_button)
        body.addStretch(1)
        self.buttons = create_row(STRETCH, self.continue_button, self.create_cancel_button())
        content_widget = wrap_in_widget(body)
        self.setLayout(create_column(create_scroll_area(content_widget), self.buttons, margin=MARGIN))
        self.continue_button.setDefault(True)
        self._options.buttonToggled.connect(self._update_continue_button)
        self._update_continue_button()
        content_height = content_widget.heightForWidth(_WIDTH - 2 * MARGIN)
        self.resize_to_fit(
            _WIDTH, min(content_height + self.buttons.sizeHint().height() + 4 * MARGIN, _MAX_HEIGHT)
        )
        (self.answer_editor or self._options.button(0) or self.continue_button).setFocus()

    def _get_column_changes(self) -> dict[str, str]:
        return self.mapping_view.get_changes() if self.mapping_view else {}

    def _update_continue_button(self) -> None:
        is_unanswered = bool(self._options.buttons()) and self._options.checkedId() < 0
        self.continue_button.setEnabled(not is_unanswered or bool(self._get_column_changes()))

    def _submit(self) -> None:
        answers = self._get_column_changes()
        if self._question and self.answer_editor:
            try:
                answers |= self._question.build_answer(str(self.answer_editor.require_value()))
            except InputError as error:
                self.answer_editor.show_error(error)
                return
        elif self._question and (index := self._options.checkedId()) >= 0:
            answers |= self._question.build_answer(self._question.answers[index][0])
        self.accept()
        self._on_submit(answers)
