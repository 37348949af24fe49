"""The marks of an OpenDocument spreadsheet."""

import io
import re
from itertools import product
from zipfile import ZipFile

from portal.files.workbooks.marks import ERROR, UNCALCULATED, Marks, local, walk_xml

_RESULTS = {"value", "string-value", "date-value", "time-value", "boolean-value"}
_ANY_MARK = re.compile(rb"""formula\s*=|-spanned|visibility\s*=|["'](percentage|error)["']""")
_CELLS = ("table-cell", "covered-table-cell")


def marks_of(data: bytes) -> dict[str, Marks]:
    scan = _Scan()
    xml = ZipFile(io.BytesIO(data)).read("content.xml")
    if _ANY_MARK.search(xml):  # Most large sheets have no mark, and walking them is slow.
        walk_xml(xml, start=scan.start, end=scan.end, text=scan.text)
    return scan.sheets


class _Scan:
    """One element can stand for many rows or columns, so each covers a range of them."""

    def __init__(self) -> None:
        self.sheets: dict[str, Marks] = {}
        self.marks = Marks()
        self.rows = range(0)
        self.columns = range(0)
        self.cell: dict[str, str] = {}
        self.is_error = False
        self.has_paragraph = False
        self.shown = ""

    def start(self, name: str, written: dict[str, str]) -> None:
        name = local(name)
        if name == "p":
            self.has_paragraph = True
            return
        attributes = {local(key): value for key, value in written.items()}
        is_hidden = attributes.get("visibility", "visible") != "visible"
        if name == "table":
            self.marks = self.sheets.setdefault(attributes.get("name", ""), Marks())
            self.rows = range(0)
            self.columns = range(0)
        elif name == "table-column":
            self.columns = _following(self.columns, attributes.get("number-columns-repeated", "1"))
            if is_hidden:
                self.marks.hidden_columns.append(self.columns)
        elif name == "table-row":
            self.rows = _following(self.rows, attributes.get("number-rows-repeated", "1"))
            self.columns = range(0)
            if is_hidden:
                self.marks.hidden_rows.append(self.rows)
        elif name in _CELLS:
            self.columns = _following(self.columns, attributes.get("number-columns-repeated", "1"))
            self.cell = attributes
            self.is_error = any(local(key) == "value-type" and value == "error" for key, value in written.items())
            self.has_paragraph = False
            self.shown = ""

    def text(self, text: str) -> None:
        self.shown = (self.shown + text.strip())[:20]

    def end(self, name: str) -> None:
        if local(name) not in _CELLS:
            return
        has_formula = "formula" in self.cell
        if self.is_error or (has_formula and self.shown.startswith(("#", "Err:"))):
            self.marks.faulty.update(dict.fromkeys(product(self.rows, self.columns), ERROR + (self.shown or "#ERROR")))
        elif has_formula and self._lacks_result():
            self.marks.faulty.update(dict.fromkeys(product(self.rows, self.columns), UNCALCULATED))
        elif self.cell.get("value-type") == "percentage":
            self.marks.percentages.update(product(self.rows, self.columns))
        height = int(self.cell.get("number-rows-spanned", "1"))
        width = int(self.cell.get("number-columns-spanned", "1"))
        if height > 1 or width > 1:
            first = self.columns.start
            self.marks.merged += [(row, first, row + height - 1, first + width - 1) for row in self.rows]

    def _lacks_result(self) -> bool:
        """A formula whose result is empty text has an empty paragraph, and no type."""
        if _RESULTS & set(self.cell) or self.shown:
            return False
        return not self.has_paragraph or self.cell.get("value-type", "string") != "string"


def _following(previous: range, count: str) -> range:
    return range(previous.stop, previous.stop + int(count))
