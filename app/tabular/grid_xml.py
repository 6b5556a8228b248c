"""Parser for the XML in which grid operators send half-hourly readings (`SBD-MSG`).

Elements nest as supply point, day and slot in the monthly message, and as day, slot and supply point in the
daily ones. Each reading becomes a row that has its line number and the values of its enclosing elements.
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator
from xml.parsers import expat

from app.core.i18n import Text
from app.tabular.sheet import SheetRow, build_file_error

_HEADINGS = ["供給地点特定番号", "需要家名", "日付", "時間帯", "使用量(kWh)"]
_SUPPLY_POINT_TAG, _CUSTOMER_NAME_TAG, _SLOT_TAG = "JP06400", "JP06120", "JP06219"
_DATE_TAGS = ("JP06423", "JP06116")
# The total, the retailer's share, daily high voltage and daily low voltage.
_ENERGY_TAGS = ("JP06424", "JP06425", "JP06123", "JP06125")
_READ_STATUS_TAG = "JP06122"  # 0 if the meter was read successfully
_AVAILABILITY_TAG = "JP06405"  # 0 if the supply point's readings can be provided
_MONTH_TOTAL_TAG = "JP06426"
_MAX_DEPTH = 32
_INVALID_XML_MESSAGE = Text("XMLとして読めません（{reason}）。", "It cannot be read as XML: {reason}.")
_DOCTYPE_MESSAGE = Text(
    "DOCTYPEや実体の宣言があるXMLは読みません。", "XML that declares a DOCTYPE or entities is not read."
)
_UNSUPPORTED_XML_MESSAGE = Text(
    "送配電事業者の30分値のXML（SBD-MSG）ではありません。CSVかxlsxで保存してください。",
    "It is not a grid operator's XML of half-hourly readings (SBD-MSG). Save it as CSV or xlsx.",
)
_NOT_PROVIDED_MESSAGE = Text(
    "送配電事業者が「提供不可」（JP06405）としているため、使用量が入っていません。",
    "It holds no readings: the grid operator marks them as “cannot be provided” (JP06405).",
)


def parse_grid_xml_rows(chunks: Iterable[str], source: str) -> Iterator[SheetRow]:
    reader = _GridXmlReader(source)
    yield SheetRow(0, _HEADINGS)
    try:
        for chunk in chunks:
            reader.parser.Parse(chunk)
            yield from reader.rows
            reader.rows.clear()
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        message = _INVALID_XML_MESSAGE.format(reason=expat.ErrorString(error.code))
        raise build_file_error(source, message, error.lineno) from error
    if reader.has_unavailable_point and not reader.has_reading:
        raise build_file_error(source, _NOT_PROVIDED_MESSAGE)
    yield from reader.rows


class _GridXmlReader:
    def __init__(self, source: str) -> None:
        self.rows: list[SheetRow] = []
        self.has_reading = self.has_unavailable_point = False
        self.parser = parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._reject_declarations
        parser.StartElementHandler, parser.EndElementHandler = self._on_start_element, self._on_end_element
        self._source, self._line_number = source, 0
        self._text_chunks: list[str] = []
        self._open_elements: list[dict[str, str]] = [{}]  # for each open element: child tag -> text
        parser.CharacterDataHandler = self._text_chunks.append

    def _reject_declarations(self, *_: object) -> None:
        raise build_file_error(self._source, _DOCTYPE_MESSAGE)

    def _on_start_element(self, name: str, _attributes: dict[str, str]) -> None:
        depth = len(self._open_elements)
        if depth > _MAX_DEPTH or (depth == 1 and not name.endswith("-MSG")):
            raise build_file_error(self._source, _UNSUPPORTED_XML_MESSAGE)
        self._open_elements.append({})
        self._text_chunks.clear()

    def _on_end_element(self, name: str) -> None:
        children = self._open_elements.pop()
        tag = name.rpartition(":")[2]
        self._open_elements[-1][tag] = "" if children else "".join(self._text_chunks).strip()
        if not children:
            return
        values = ChainMap(children, *self._open_elements[::-1])
        site = [values.get(_SUPPLY_POINT_TAG, ""), values.get(_CUSTOMER_NAME_TAG, "")]
        energy = next((children[tag] for tag in _ENERGY_TAGS if children.get(tag)), "")
        is_available = not values.get(_AVAILABILITY_TAG, "").strip("0")
        self.has_unavailable_point |= not is_available
        if energy and _SLOT_TAG in values:
            day = next((values[tag] for tag in _DATE_TAGS if tag in values), "")
            is_read = is_available and children.get(_READ_STATUS_TAG, "0") == "0"
            self.has_reading |= is_read
            self._append_row([*site, day, _format_slot(values[_SLOT_TAG]), energy if is_read else ""])
        elif is_available and children.get(_MONTH_TOTAL_TAG):
            self._append_row([*site, "合計", "", children[_MONTH_TOTAL_TAG]])

    def _append_row(self, cells: list[str]) -> None:
        # Row numbers must increase even if the XML is a single line.
        self._line_number = max(self._line_number + 1, self.parser.CurrentLineNumber)
        self.rows.append(SheetRow(self._line_number, cells))


def _format_slot(slot_code: str) -> str:
    if not slot_code.isdecimal() or len(slot_code) > 2 or not 1 <= int(slot_code) <= 48:
        return f"?{slot_code}"
    return "～".join(
        f"{slot_index // 2}:{slot_index % 2 * 30:02}" for slot_index in (int(slot_code) - 1, int(slot_code))
    )
