"""Test helper that reads a workbook's stored values and evaluates its formulas."""

import re
from fractions import Fraction
from math import trunc
from xml.etree import ElementTree
from zipfile import ZipFile

from app.core.money import round_half_up

_XML_NAMESPACE = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


def _iter_elements(xml, tag):
    return ElementTree.fromstring(xml).iter(f"{_XML_NAMESPACE}{tag}")


def _read_shared_strings(archive):
    if "xl/sharedStrings.xml" not in archive.namelist():
        return []
    return ["".join(item.itertext()) for item in _iter_elements(archive.read("xl/sharedStrings.xml"), "si")]


def _read_cell_value(cell, shared_strings):
    if not (value := cell.findtext(f"{_XML_NAMESPACE}v")):
        return cell.findtext(f".//{_XML_NAMESPACE}t")  # an inline string, or None if the cell is blank
    return shared_strings[int(value)] if cell.get("t") == "s" else float(value)


class WorkbookReader:
    def __init__(self, path):
        with ZipFile(path) as archive:
            names = (
                element.get("name") for element in _iter_elements(archive.read("xl/workbook.xml"), "sheet")
            )
            self.xml = {
                name: archive.read(f"xl/worksheets/sheet{sheet_number}.xml").decode()
                for sheet_number, name in enumerate(names, 1)
            }
            shared_strings = _read_shared_strings(archive)
        self.cells = {
            name: {
                cell.get("r"): value
                for cell in _iter_elements(xml, "c")
                if (value := _read_cell_value(cell, shared_strings)) is not None
            }
            for name, xml in self.xml.items()
        }
        self._formulas = {
            (name, cell.get("r")): formula
            for name, xml in self.xml.items()
            for cell in _iter_elements(xml, "c")
            if (formula := cell.findtext(f"{_XML_NAMESPACE}f"))
        }

    def find_row(self, sheet, search_value):
        """Return the non-empty cells of the first row that contains `search_value`."""
        row_number = next(
            address[1:] for address, value in self.cells[sheet].items() if value == search_value
        )
        return [
            value for address, value in self.cells[sheet].items() if address[1:] == row_number and value != ""
        ]

    def iter_formulas(self):
        """Yield (sheet, formula, stored value, evaluated value) for each formula, to the sen."""
        for (sheet, address), formula in self._formulas.items():
            yield (
                sheet,
                formula,
                self.cells[sheet].get(address, 0),
                float(round_half_up(self._evaluate_cell(sheet, address), 2)),
            )

    def _evaluate_cell(self, sheet, address):
        if (sheet, address) not in self._formulas:
            value = self.cells[sheet].get(address, 0)
            return Fraction(0 if isinstance(value, str) else str(value))
        formula = self._formulas[sheet, address]
        if sum_match := re.fullmatch(r"SUM\(([A-Z])(\d+):\1(\d+)\)", formula):
            rows = range(int(sum_match[2]), int(sum_match[3]) + 1)
            return sum(self._evaluate_cell(sheet, f"{sum_match[1]}{row}") for row in rows)

        def format_operand(match):
            value = self._evaluate_cell(match[1] or sheet, match[2]) if match[2] else match[0]
            return f"Fraction('{value}')"

        expression = re.sub(r"(?:'([^']+)'!)?([A-Z]+\d+)|[\d.]+", format_operand, formula)
        functions = {
            "TRUNC": trunc,
            "ROUND": lambda value, digits: Fraction(round_half_up(value, int(digits))),
        }
        return eval(expression, {"Fraction": Fraction, **functions})
