"""The questions that an import asks, their answers, and the column mapping that a preview displays."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import Field, format_excerpt
from app.core.i18n import Text, join_texts, prefix_heading, to_verbatim_text

# The values of `--map KEY=VALUE`. A key is a heading, or a column reference such as "C:C", and its value is
# a column ID, or "" to ignore the column. A key that starts with TOPIC_PREFIX answers any other question.
type Answers = Mapping[str, str]
type Choices = Iterable[tuple[str, Text]]  # value and label

NO_ANSWERS: Answers = {}
TOPIC_PREFIX = ":"
KEY_SEPARATOR = "\0"  # between the keys of columns to be summed; no heading contains it


class MappedColumn(Struct, frozen=True):
    key: str  # its key in `Answers`
    heading: str
    example: str  # its first value
    column_id: str  # empty if it is not used
    is_unknown: bool = False  # neither recognized nor answered


class ColumnMapping(Struct, frozen=True):
    """How each column of a table was interpreted."""

    columns: list[MappedColumn]
    labels: dict[str, Text]  # of every column ID that can be chosen
    remarks: list[Text] = []  # the rows and sheets that were not read


class TableError(InputError):
    """Invalid input in a table. `mapping` lets the user correct the columns, which may be the cause."""

    def __init__(self, message: Text, mapping: ColumnMapping | None = None) -> None:
        super().__init__("file", message)
        self.mapping = mapping


class QuestionError(TableError):
    """The file has several interpretations, and one of `answers` selects one."""

    input_field: Field[Any] | None = None  # parses the answer, if it is free input
    source_index = 0  # of the file, among those that are read together
    allows_all_answers = False  # whether each answer may be imported as a separate result

    def __init__(
        self,
        topic: str,
        location: Text,
        question: Text,
        answers: Choices,
        mapping: ColumnMapping | None = None,
    ) -> None:
        self.topic = topic
        self.question = prefix_heading(location, question)
        self.answers = tuple(answers)  # empty if the answer is free input
        options = ((self.format_option(value), value, label) for value, label in self.answers)
        super().__init__(self.describe_options(options), mapping)

    def build_answer(self, value: str) -> Answers:
        """Return the entry of `Answers` that selects `value`."""
        return {TOPIC_PREFIX + self.topic: value}

    def format_option(self, value: str) -> str:
        """Return the command-line option that selects `value`."""
        arguments = (f"{key}={answer}" for key, answer in self.build_answer(value).items())
        return " ".join(
            f'--map "{argument}"' if set(argument) & set(" ()[]<>&|;*#") else f"--map {argument}"
            for argument in arguments
        )

    def describe_options(self, options: Iterable[tuple[str, str, Text]]) -> Text:
        """Return the question, followed by `options`, each of which is its syntax, value and label."""
        texts = (
            to_verbatim_text(option)
            if value and label.en.endswith(value)
            else Text("{option}［{label}］", "{option} [{label}]").format(option=option, label=label)
            for option, value, label in options
        )
        return Text("{question} {listed} で指定してください。", "{question} Settle it with {listed}.").format(
            question=self.question, listed=join_texts(texts, Text(" または ", " or "))
        )


class ColumnQuestionError(QuestionError):
    """Asks which column has the ID `topic`. Each answer is one or more keys, or `KEY=` to ignore one."""

    def build_answer(self, value: str) -> Answers:
        return (
            {value[:-1]: ""} if value.endswith("=") else dict.fromkeys(value.split(KEY_SEPARATOR), self.topic)
        )


def require_answer(
    answers: Answers,
    topic: str,
    location: Text,
    question: Text,
    choices: Choices,
    mapping: ColumnMapping | None = None,
) -> str:
    """Return the value of `choices` that `answers` has for `topic`, or raise `QuestionError`."""
    choices = tuple(choices)
    if (answer := answers.get(TOPIC_PREFIX + topic)) is None or answer not in dict(choices):
        raise QuestionError(topic, location, question, choices, mapping)
    return answer


def describe_unused_columns(headings: Iterable[str]) -> Text:
    names = join_texts(to_verbatim_text(format_excerpt(heading)) for heading in dict.fromkeys(headings))
    return Text("使わなかった列：{names}", "Columns not used: {names}").format(names=names)


def join_remarks(remarks: Iterable[Text]) -> Text:
    """Join remarks, which end in a list and not in a full stop, on one line."""
    return join_texts(remarks, Text("。", ". "))
