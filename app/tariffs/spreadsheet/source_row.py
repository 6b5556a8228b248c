"""A row of a plan table, at which errors and questions are located."""

from msgspec import Struct

from app.core.errors import InputError
from app.core.i18n import Text, join_texts
from app.tabular.questions import Choices
from app.tabular.sheet import SheetRow
from app.tabular.table import MappedTable
from app.tariffs.spreadsheet.columns import COLUMNS_BY_NAME

EMPTY_CELL_MESSAGE = Text("空欄です。", "It is empty, and is needed.")


class SourceRow(Struct, frozen=True):
    table: MappedTable
    row: SheetRow

    def build_error(self, message: Text, column: str = "") -> InputError:
        """Return an error for this row. It includes the label of `column`, which the file may lack."""
        full_message = (
            join_texts((COLUMNS_BY_NAME[column].label, message), Text("：", ": ")) if column else message
        )
        return self.table.build_error(full_message, self.row, column)

    def require_answer(self, topic: str, question: Text, choices: Choices, column: str) -> str:
        return self.table.require_answer(topic, question, choices, self.row, column)
