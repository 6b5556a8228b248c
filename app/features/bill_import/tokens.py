"""Joins text runs into rows, and splits each row into labels, numbers and dates."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import inf
from typing import Literal

from msgspec import Struct

from app.features.bill_import.labels import classify_label, load_labels, matches_label, to_label_key
from app.features.bill_import.models import BillPage, Source
from app.features.bill_import.text_runs import Glyph, TextRun

# The roles that name a field. Two of them in one cell are two column headings.
FIELD_ROLES = frozenset(
    {"billing_month", "period", "reading", "previous_reading", "day_count", "contract", "plan", "usage"}
    | {"max_demand", "power_factor", "voltage", "total", "tax", "supply_point", "address", "addressee"}
)
_ROW_TOLERANCE = 0.6  # in em, as is the next
_CELL_GAP = 0.9
_MIN_CONFIDENCE = 0.8
# NFKC leaves these alone. The last five are radicals that some PDFs use for kanji.
_VARIANTS = str.maketrans("−‐‑–—―〜\\⻑⺠⻄⻘⻝", "------~¥長民西青食")
_YEAR = r"(?:(?:令和|平成|[RH])\.?\s*(?:\d{1,2}|元)|20\d\d|\d{1,2})"
_VALUE_PATTERN = re.compile(
    rf"""
    (?P<supply_point>[01]\d(?:[-\s]{{0,2}}\d{{4}}){{5}}(?!\d)|[01](?:[- ]?\d){{21}}(?!\d))
    |(?:-\ ?)?(?P<date>(?:{_YEAR}\s*年\s*)?\d{{1,2}}\s*月\s*\d{{1,2}}\s*日(?!間)
        |{_YEAR}(?P<separator>[./])\ ?\d{{1,2}}(?P=separator)\ ?\d{{1,2}}(?![\d円])
        |20\d\d-\d\d-\d\d(?!\d)|(?:0?\d|1[0-2])/\ ?\d{{1,2}}(?![\d/]))
    |(?P<month>(?:{_YEAR}\s*年\s*)?\d{{1,2}}\s*月[分度]?
        |(?:20\d\d[/-]|[RH]\d{{1,2}}[./]|\d\d/)\d{{1,2}}(?![\d-])(?:月分?)?)
    # Digits that are part of a label or an identifier.
    |(?P<text>(?:最初の|はじめの|~\ ?)\d+\ ?kWh|\d+\ ?(?:kWh)?\ ?[~-]\ ?\d+\ ?kWh
        |\d+\ ?kWh\ ?(?:まで|迄|超|を超|をこえ|以上|以下|あたり|当たり|につき|~)
        |第\ ?\d|\d\ ?段|(?<=料金)\d(?![\d,.円kK])
        |\d+\ ?%\ ?対象|(?<=\()\d+%\)|\d+\ ?[かヶカケヵ]月|(?:\d+[-~]翌?)?\d+時|\d+:\d\d
        |\d+(?:-\d+)+|CO2|T\d{{5,}})
    |(?P<sign>[▲△]\s*|-\ ?|(?<![^\s:(])[ー一](?=\d)|\+)?(?P<currency>¥\s*)?(?P<inner_sign>[-▲△])?
        (?P<digits>\d(?:\s\d){{2,}}(?![\d,.])|\d+(?:,\ ?\d{{3}}(?!\d))*(?:[.,]\ ?\d+)*)
        (?:\s*円\s*(?P<sen>\d\d?(?=\s*銭)|(?<!\s)\d\d(?![^\s]))\s*銭?
            |\s*(?P<unit>円|銭|kWh|kW|kVA|kV|A(?![a-z])|アンペア|%|V|日間?|m3?|ポイント|pt))?
        (?P<per>\ ?/\ ?(?:kWh|kW|kVA|10A|日))?
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_UNITS = {"円": "yen", "kwh": "kWh", "kw": "kW", "kva": "kVA", "a": "A", "アンペア": "A", "m": "m3"}
_UNITS |= {"銭": "yen", "日": "day", "日間": "day"}
_WORD_PATTERN = re.compile(r"[【\[]?[^\s|【\[:】\]]+[:】\]]*")
_SYMBOLS_PATTERN = re.compile(r"[\W_xX]*")


class Token(Struct, eq=False, kw_only=True):
    kind: Literal["text", "number", "date", "month", "supply_point"]
    text: str
    cell_text: str  # from the start of this token to the end of its cell
    left: float
    right: float
    middle: float
    height: float
    source: Source
    is_unclear: bool  # OCR has low confidence in one of its characters
    number: Decimal = Decimal(0)
    unit: str = ""  # `yen`, `price` (yen per unit), `kWh`, `kW`, `kVA`, `A`, `day`, `%` and so on
    role: str = ""  # of a text; see `labels.toml`
    role_index: int = 0
    in_sentence: bool = False
    is_foreign: bool = False  # it belongs to another bill, month or product


def tokenize_page(page: BillPage, runs: Sequence[TextRun]) -> list[list[Token]]:
    """Return the tokens of each row, from top to bottom and from left to right."""
    rows = (_RowText(page, row_runs).split_tokens() for row_runs in _group_rows(runs))
    return sorted(filter(None, rows), key=lambda row: row[0].middle)


def merge_sources(sources: Sequence[Source]) -> Source:
    """Return the source that encloses those of `sources` that are on the first one's page."""
    page = sources[0].page
    if spans := [source.span for source in sources if source.span and source.page is page]:
        return Source(page, span=(min(span[0] for span in spans), max(span[1] for span in spans)))
    boxes = (source.box for source in sources if source.box and source.page is page)
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return Source(page, (min(lefts), min(tops), max(rights), max(bottoms)))


def measure_gap(first: Token, second: Token) -> float:
    return max(first.left - second.right, second.left - first.right)


def _group_rows(runs: Sequence[TextRun]) -> Iterator[list[TextRun]]:
    """Chain each run to its most level neighbour on the left, which tolerates residual skew."""
    strips: list[list[TextRun]] = []
    for run in sorted(runs, key=lambda run: run.middle):
        if not strips or run.middle - strips[-1][-1].middle > run.height:
            strips.append([])
        strips[-1].append(run)
    for strip in strips:
        rows: list[list[TextRun]] = []
        for run in sorted(strip, key=lambda run: run.glyphs[0].left):
            level_rows = [
                row
                for row in rows
                if abs(row[-1].middle - run.middle) < _ROW_TOLERANCE * max(run.height, row[-1].height)
                and row[-1].glyphs[-1].left < run.glyphs[0].right
            ]
            if level_rows:
                min(level_rows, key=lambda row: abs(row[-1].middle - run.middle)).append(run)
            else:
                rows.append([run])
        yield from rows


class _RowText:
    """A row as normalized `text`, with a tab between cells, and the glyph of each character."""

    def __init__(self, page: BillPage, runs: list[TextRun]) -> None:
        self._page = page
        self._origins: list[tuple[Glyph, TextRun]] = []
        self.text = ""
        for run in runs:
            has_space = True
            for glyph in run.glyphs:
                if glyph.character.isspace():
                    has_space = True
                    continue
                characters = unicodedata.normalize("NFKC", glyph.character).translate(_VARIANTS)
                if characters in ("\u3099", "\u309a") and self.text:  # a half-width kana's voicing mark
                    self.text = self.text[:-1] + unicodedata.normalize("NFC", self.text[-1] + characters)[0]
                    continue
                if self._origins and not (self.text[-2:] + characters).endswith(("kW", "kWh")):
                    is_new_cell = glyph.left - self._origins[-1][0].right > _CELL_GAP * run.height
                    characters = ("\t" if is_new_cell else " " * has_space) + characters
                self.text += characters
                self._origins += [(glyph, run)] * len(characters)
                has_space = False

    def split_tokens(self) -> list[Token]:
        tokens: list[Token] = []
        offset = 0
        for match in _VALUE_PATTERN.finditer(self.text):
            if not match["text"]:
                tokens += [*self._split_labels(offset, match.start()), self._build_value(match)]
                offset = match.end()
        tokens += self._split_labels(offset, len(self.text))
        return tokens

    def _split_labels(self, start: int, end: int) -> Iterator[Token]:
        spans: list[tuple[int, int]] = []
        previous_word, letter_gap = "", inf
        for word in _WORD_PATTERN.finditer(self.text, start, end):
            if _SYMBOLS_PATTERN.fullmatch(word[0]) and word[0] != "※":
                continue
            previous_end = spans[-1][1] if spans else word.end()
            glyph, run = self._origins[word.start()]
            gap = (glyph.left - self._origins[previous_end - 1][0].right) / run.height
            separator = self.text[previous_end : word.start()]
            # A much wider gap separates two letter-spaced labels.
            if spans and gap < 2 * letter_gap + 1 and _continues_label(previous_word, separator, word[0]):
                spans[-1], letter_gap = (spans[-1][0], word.end()), max(gap, 0)
            else:
                spans.append(word.span())
                letter_gap = inf
            previous_word = word[0]
        for span in spans:
            token = self._build_token("text", *span)
            token.role, token.role_index = classify_label(token.text)
            yield token

    def _build_value(self, match: re.Match[str]) -> Token:
        for kind in ("supply_point", "date", "month"):
            if match[kind]:
                return self._build_token(kind, *match.span(kind))
        token = self._build_token("number", *match.span())
        token.number = _parse_digits(match["digits"]) + (Decimal(match["sen"]) / 100 if match["sen"] else 0)
        if match["sen"]:
            token.number = token.number.quantize(Decimal("0.01"))
        unit = (match["unit"] or "").lower()
        if unit == "銭":
            token.number = token.number.scaleb(-2)
        if match["inner_sign"] or match["sign"] not in (None, "+"):
            token.number = -token.number
        is_yen = match["sen"] or match["currency"]
        token.unit = "price" if match["per"] else "yen" if is_yen else _UNITS.get(unit, unit)
        return token

    def _build_token(
        self, kind: Literal["text", "number", "date", "month", "supply_point"], start: int, end: int
    ) -> Token:
        glyphs, run = [glyph for glyph, _ in self._origins[start:end]], self._origins[start][1]
        sources = [
            Source(self._page, span=(location, location + 1))
            if isinstance(location := glyph.location, int)
            else Source(self._page, location)
            for glyph in (glyphs[0], glyphs[-1])
        ]
        cell_text = self.text[start:end] + self.text[end:].partition("\t")[0]
        return Token(
            kind=kind,
            text=self.text[start:end].replace("\t", ""),
            cell_text=cell_text,
            left=glyphs[0].left,
            right=glyphs[-1].right,
            middle=run.middle,
            height=run.height,
            source=merge_sources(sources),
            is_unclear=any(
                glyph.confidence < _MIN_CONFIDENCE for glyph in glyphs if glyph.character.isalnum()
            ),
            in_sentence=matches_label(
                load_labels().sentence, self.text[:start].rpartition("\t")[2] + cell_text
            ),
        )


def _continues_label(previous_word: str, separator: str, word: str) -> bool:
    if len(to_label_key(previous_word)) == len(to_label_key(word)) == 1:  # letter-spaced, as in 合　計
        return True
    if "\t" in separator or "|" in separator or previous_word[-1] in ":】]" or word[0] in "【[":
        return False
    previous_role = classify_label(previous_word)[0]
    return previous_role not in FIELD_ROLES or (
        previous_role != "plan" and classify_label(word)[0] in ("", "caption")
    )


def _parse_digits(text: str) -> Decimal:
    """Parse a number. OCR confuses commas and periods, so either marks thousands before three digits."""
    groups = re.split(r"[.,]", re.sub(r"\s", "", text)[:20])
    if len(groups) == 1 or (len(groups[-1]) == 3 and groups[0] != "0"):
        return Decimal("".join(groups))
    return Decimal("".join(groups[:-1]) + "." + groups[-1])
