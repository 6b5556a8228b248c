"""Properties that every reader of tables must have."""

import csv
import random

from app.tabular.questions import QuestionError


def write_csv(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def assert_column_order_is_irrelevant(tmp_path, text, read_file, shuffle_count=8, seed=0):
    """Assert that shuffling the columns of the CSV `text` gives an equal result, or else a question.

    `read_file` takes a path and returns a comparable result. Return the result for the original order, or
    `None` if it raises a question, in which case every order must raise one.
    """
    rows = list(csv.reader(text.strip("\n").splitlines()))
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]

    def read_in_order(order):
        try:
            return read_file(write_csv(tmp_path / "table.csv", ([row[i] for i in order] for row in rows)))
        except QuestionError:
            return None

    expected, generator = read_in_order(range(width)), random.Random(seed)
    orders = [range(width)[::-1], *(generator.sample(range(width), width) for _ in range(shuffle_count))]
    for order in orders:
        assert read_in_order(order) in (expected, None), f"column order {list(order)}"
    return expected
