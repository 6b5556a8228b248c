"""Ambiguities in a usage file, and the reader options that resolve them."""

import json
from typing import Literal

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import MAX_YEAR, MIN_YEAR, ChoiceField, NumberField, TextField
from app.core.i18n import Text, to_verbatim_text
from app.core.request_parser import RequestParser
from app.tabular.questions import (
    KEY_SEPARATOR,
    TOPIC_PREFIX,
    Answers,
    Choices,
    ColumnQuestionError,
    QuestionError,
)

AmbiguityTopic = Literal["unit", "labels", "year", "site", "values", "outliers"]

COLUMN = TextField("column", Text("使用量の列", "Usage column"))
SITE = TextField("site", Text("使用場所", "Site"), max_length=1000)
UNIT = ChoiceField(
    "unit",
    Text("単位", "Unit"),
    choices=(
        ("kWh", to_verbatim_text("kWh")),
        ("Wh", to_verbatim_text("Wh")),
        ("kW", Text("平均kW", "mean kW")),
    ),
)
LABELS = ChoiceField(
    "labels",
    Text("時刻の意味", "Time labels"),
    choices=(
        ("start", Text("開始時刻（0:30 は 0:30～1:00）", "Its start (0:30 is 0:30–1:00)")),
        ("end", Text("終了時刻（0:30 は 0:00～0:30）", "Its end (0:30 is 0:00–0:30)")),
    ),
)
VALUES = ChoiceField(
    "values",
    Text("値の意味", "Values"),
    choices=(
        ("usage", Text("使用量", "The usage of each period")),
        ("cumulative", Text("メーターの指示数（積算値）", "The meter's running count")),
    ),
)
OUTLIERS = ChoiceField(
    "outliers",
    Text("極端に大きい値", "Implausibly large values"),
    choices=(
        ("keep", Text("正しい（そのまま読む）", "Yes, read such values")),
        ("skip", Text("誤り（欠測にする）", "No, treat them as missing")),
    ),
)
YEAR = NumberField("year", Text("年", "Year"), min_value=MIN_YEAR, max_value=MAX_YEAR, decimal_places=0)
_INVALID_MAP_MESSAGE = Text('{"見出し": "項目"} の形にしてください。', 'Write it as {"HEADING": "COLUMN"}.')


class ReaderOptions(Struct, frozen=True):
    column: str | None = None  # its letter, number or heading; or letters to sum, as in "B+C"
    unit: str | None = None
    labels: str | None = None
    year: int | None = None  # of the earliest day, if the dates have no year
    site: str | None = None  # its name or number, where the files hold several
    values: str | None = None
    outliers: str | None = None
    map: tuple[tuple[str, str], ...] = ()  # the column mapper's `Answers`, as hashable pairs


def parse_reader_options(parser: RequestParser) -> ReaderOptions:
    column = parser.get_raw_value(COLUMN.name)
    year = parser.get_value(YEAR)
    return ReaderOptions(
        None if column is None else COLUMN.parse_or_raise(str(column), parser.get_field_path(COLUMN.name)),
        parser.get_value(UNIT),
        parser.get_value(LABELS),
        None if year is None else int(year),
        parser.get_value(SITE),
        parser.get_value(VALUES),
        parser.get_value(OUTLIERS),
        _parse_column_answers(parser),
    )


def _parse_column_answers(parser: RequestParser) -> tuple[tuple[str, str], ...]:
    answers = parser.get_raw_value("map") or {}
    if not isinstance(answers, dict) or not all(isinstance(value, str) for value in answers.values()):
        raise InputError(parser.get_field_path("map"), _INVALID_MAP_MESSAGE)
    return tuple(answers.items())


def to_reader_options(answers: Answers) -> ReaderOptions:
    """Convert the values of `--map`, in which `:unit` and so on are the fields of `ReaderOptions`."""
    topics = {key[1:]: value for key, value in answers.items() if key.startswith(TOPIC_PREFIX)}
    columns = {key: value for key, value in answers.items() if not key.startswith(TOPIC_PREFIX)}
    parser = RequestParser(topics | {"map": columns})
    options = parse_reader_options(parser)
    parser.reject_unknown_fields()
    return options


class AmbiguityError(QuestionError):
    """A question about a usage file, other than its columns. `topic` is a field of `ReaderOptions`."""

    def __init__(self, topic: AmbiguityTopic, location: Text, question: Text, answers: Choices) -> None:
        super().__init__(topic, location, question, answers)
        self.input_field = YEAR if topic == "year" else None
        self.allows_all_answers = topic == "site"
        self.message = _describe_choices(self, f"--{topic} ")


def to_field_error(question: QuestionError, path_prefix: str = "") -> InputError:
    """Return `question` with the request field that answers it, in place of a command-line option."""
    if isinstance(question, ColumnQuestionError) and question.topic != "kwh":
        field = f"{path_prefix}map"
        options = (
            (f"{field} = {json.dumps(question.build_answer(value), ensure_ascii=False)}", value, label)
            for value, label in question.answers
        )
        return InputError(field, question.describe_options(options))
    field = path_prefix + (COLUMN.name if question.topic == "kwh" else question.topic)
    return InputError(field, _describe_choices(question, f"{field} = "))


def _describe_choices(question: QuestionError, option_prefix: str) -> Text:
    answers = question.answers or [("YYYY", to_verbatim_text("YYYY"))]
    return question.describe_options(
        (option_prefix + value.replace(KEY_SEPARATOR, "+"), value, label) for value, label in answers
    )
