"""Runs the reader of a table until it has no question, and remembers the columns chosen for each layout.

    controller = TableImportController(
        page, context, "loads",
        read=lambda answers, _progress: import_loads(read_sheets(path), answers),  # its result has `mapping`
        on_done=page.append_loads,
    )
    controller.start()

A file without a question opens no dialog. To let staff see and change its columns, `on_done` either embeds
`create_section()` in its own confirmation, or calls `open_preview()`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.core.errors import AppError
from app.core.fields import ChoiceField
from app.core.i18n import Text
from app.tabular.layouts import recall_answers, remember_answers
from app.tabular.questions import TOPIC_PREFIX, Answers, ColumnMapping, QuestionError, TableError
from ui.widgets import messages
from ui.widgets.editors import FieldEditor
from ui.widgets.labels import create_button
from ui.widgets.layout import STRETCH, CollapsibleSection, create_row
from ui.widgets.tasks import ProgressCallback, run_task
from ui.window.context import AppContext
from ui.window.table_import.mapping_view import COLUMNS_TITLE, ColumnMappingView
from ui.window.table_import.preview_dialog import ImportPreviewDialog

_PROGRESS_MESSAGE = Text("読み込んでいます…", "Reading…")
_DEFAULT_CHOICE = ("", Text("ファイルのとおり", "As the file has it"))


class ImportResult(Protocol):
    @property
    def mapping(self) -> ColumnMapping | None: ...


class TableImportController[ResultT: ImportResult | None]:
    def __init__(
        self,
        parent: QWidget,
        context: AppContext,
        kind: str,
        read: Callable[[Answers, ProgressCallback], ResultT],
        on_done: Callable[[ResultT], object],
        on_error: Callable[[AppError], object] | None = None,
    ) -> None:
        """Layouts are remembered per `kind`. `read` runs in a worker thread."""
        self._parent, self._context, self._kind = parent, context, kind
        self._read, self._on_done = read, on_done
        self._on_error = on_error or partial(messages.show_error, parent)
        self._mapping: ColumnMapping | None = None
        self.answers: dict[str, str] = {}

    def start(self, new_answers: Answers | None = None) -> None:
        self.answers = self.answers | dict(new_answers or {})
        work = partial(self._read, self.answers)
        self.task = run_task(self._parent, _PROGRESS_MESSAGE, work, self._handle_result, self._handle_error)

    def open_preview(self, message: Text, on_accept: Callable[[], object] = lambda: None) -> None:
        """Show `message` and the columns. Read again if staff change one, or else call `on_accept`."""
        ImportPreviewDialog(
            self._parent,
            message,
            self._mapping,
            lambda answers: self.start(answers) if answers else on_accept(),
        ).open()

    def create_section(
        self, before_reading: Callable[[], object], topic_fields: Sequence[ChoiceField] = ()
    ) -> CollapsibleSection:
        """Return a collapsed view of the columns. `before_reading` must discard the present result.

        Each of `topic_fields` lets staff answer the topic of its name, although it was not asked.
        """
        section, mapping = CollapsibleSection(COLUMNS_TITLE), self._mapping

        def add_view() -> None:
            if mapping is None or section.body.count():
                return
            view = ColumnMappingView(mapping)
            editors = {TOPIC_PREFIX + field.name: _create_topic_editor(field) for field in topic_fields}
            for key, editor in editors.items():
                editor.set_value(self.answers.get(key, ""))

            def read_again() -> None:
                changes = view.get_changes() | {
                    key: str(editor.get_value())
                    for key, editor in editors.items()
                    if editor.get_value() != self.answers.get(key, "")
                }
                before_reading()
                self.start(changes)

            button = create_button(Text("読み直す", "Read again"), read_again)
            section.add_items(view, *editors.values(), create_row(STRETCH, button))

        section.expanded.connect(add_view)
        if mapping is None:
            section.hide()
        return section

    def remember_answers(self, answers: Answers) -> None:
        """Store the column choices among `answers` for the layout that was read last."""
        if self._mapping and answers:
            layouts = remember_answers(
                self._context.settings.table_layouts, self._kind, self._mapping, answers
            )
            self._context.save_preferences(table_layouts=layouts)

    def _apply_remembered_answers(self, mapping: ColumnMapping | None) -> bool:
        """Return whether `mapping` has remembered answers that are new, and if so read again with them."""
        self._mapping = mapping
        remembered = (
            recall_answers(self._context.settings.table_layouts, self._kind, mapping) if mapping else {}
        )
        if has_new_answers := not remembered.keys() <= self.answers.keys():
            self.start(remembered | self.answers)
        return has_new_answers

    def _handle_result(self, result: ResultT) -> None:
        table: ImportResult | None = result
        if not self._apply_remembered_answers(table.mapping if table else None):
            self.remember_answers(self.answers)
            self._on_done(result)

    def _handle_error(self, error: AppError) -> None:
        mapping = error.mapping if isinstance(error, TableError) else None
        if self._apply_remembered_answers(mapping):
            return
        if isinstance(error, QuestionError):
            self._ask_question(error)
        elif mapping and (self.answers or any(column.is_unknown for column in mapping.columns)):
            self.open_preview(error.message)  # another mapping may resolve the error
        else:
            self._on_error(error)

    def _ask_question(self, question: QuestionError) -> None:
        ImportPreviewDialog(self._parent, question, question.mapping, self.start).open()


def _create_topic_editor(field: ChoiceField) -> FieldEditor:
    return FieldEditor(replace(field, choices=(_DEFAULT_CHOICE, *field.choices)))
