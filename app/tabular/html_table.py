"""Parser for HTML tables, which some portals export with an `.xls` extension."""

from html.parser import HTMLParser

from app.tabular.sheet import SheetRow

_MAX_SPAN = 400


def parse_html_rows(text: str) -> list[SheetRow]:
    parser = _HtmlTableParser()
    parser.feed(text)
    parser.close()
    rows = (
        SheetRow(row_number, [cell.strip() for cell in cells])
        for row_number, cells in enumerate(parser.rows, 1)
    )
    return [row for row in rows if any(row.cells)]


class _HtmlTableParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._current_column: int | None = None
        self._rowspan_ends: dict[int, int] = {}  # column -> last row covered by a rowspan

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self._current_column = None
        elif tag in ("td", "th") and self.rows:
            cells, row_number = self.rows[-1], len(self.rows)
            while self._rowspan_ends.get(len(cells), 0) >= row_number:
                cells.append("")
            self._current_column = len(cells)
            for _ in range(_parse_span(dict(attrs).get("colspan"))):
                self._rowspan_ends[len(cells)] = row_number + _parse_span(dict(attrs).get("rowspan")) - 1
                cells.append("")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._current_column = None

    def handle_data(self, data: str) -> None:
        if self._current_column is not None:
            self.rows[-1][self._current_column] += data


def _parse_span(attribute_value: str | None) -> int:
    if not attribute_value or not attribute_value.isdecimal():
        return 1
    return min(max(int(attribute_value[:9]), 1), _MAX_SPAN)
