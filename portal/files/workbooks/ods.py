"""The marks of an OpenDocument spreadsheet."""

import io
import re
from contextlib import suppress
from itertools import product
from zipfile import ZipFile

from portal import limits
from portal.files.workbooks.marks import ERROR, UNCALCULATED, Marks, caption_of, local, walk_xml
from portal.refusals import Refused

_RESULTS = {"value", "string-value", "date-value", "time-value", "boolean-value"}
_ANY_MARK = re.compile(rb"""formula\s*=|-spanned|visibility\s*=|["'](percentage|currency|error)["']""")
_REPEATED_ROW = re.compile(rb"""number-rows-repeated\s*=\s*["'](\d{1,18})""")
_CELLS = ("table-cell", "covered-table-cell")


def marks_of(data: bytes) -> dict[str, Marks]:
    archive = ZipFile(io.BytesIO(data))
    xml = archive.read("content.xml")
    _refuse_repeated_rows(xml)
    styles = _Styles()
    if "styles.xml" in archive.namelist():
        walk_xml(archive.read("styles.xml"), start=styles.start, end=styles.end, text=styles.text)
    with suppress(_BodyReached):
        walk_xml(xml, start=styles.start, end=styles.end, text=styles.text)
    scan = _Scan(styles)
    if styles.struck or styles.captions or _ANY_MARK.search(xml):  # Walking a large sheet is slow.
        walk_xml(xml, start=scan.start, end=scan.end, text=scan.text)
    return scan.sheets


def _refuse_repeated_rows(xml: bytes) -> None:
    """One short element can stand for a million equal rows, which no real table has. Empty rows may repeat."""
    copies = 0
    for match in _REPEATED_ROW.finditer(xml):
        if b"value-type" in xml[match.end() : xml.find(b"table-row", match.end())]:
            copies += int(match[1]) - 1
    if copies > limits.REPEATED_ROWS:
        raise Refused(f"more than {limits.REPEATED_ROWS:,} rows only repeat the one above; delete the copies")


class _BodyReached(Exception):
    pass


class _Styles:
    """Which styles strike their text out, and what each shows beside a number. A style follows what it builds on."""

    def __init__(self) -> None:
        self.struck: set[str] = set()
        self.captions: dict[str, str] = {}
        self.name = ""
        self.shown: str | None = None

    def start(self, name: str, written: dict[str, str]) -> None:
        attributes = {local(key): value for key, value in written.items()}
        match local(name):
            case "body":
                raise _BodyReached
            case "number-style":
                self.name = attributes.get("name", "")
                self.shown = ""
            case "style":
                self.name = attributes.get("name", "")
                parent = attributes.get("parent-style-name", "")
                if parent in self.struck:
                    self.struck.add(self.name)
                if caption := self.captions.get(attributes.get("data-style-name", parent)):
                    self.captions[self.name] = caption
            case "text-properties" if "text-line-through-style" in attributes:
                is_struck = attributes["text-line-through-style"] != "none"
                (self.struck.add if is_struck else self.struck.discard)(self.name)

    def text(self, text: str) -> None:
        if self.shown is not None:
            self.shown = (self.shown + text)[:200]

    def end(self, name: str) -> None:
        if local(name) == "number-style" and (caption := caption_of(f'"{self.shown}"')):
            self.captions[self.name] = caption
        if local(name) in ("number-style", "style"):
            self.name = ""
            self.shown = None


class _Scan:
    """One element can stand for many rows or columns, so each covers a range of them."""

    def __init__(self, styles: _Styles) -> None:
        self.styles = styles
        self.column_styles: dict[int, str] = {}
        self.row_style = ""
        self.has_struck_text = False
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
        style = attributes.get("default-cell-style-name", "")
        if name == "span":
            self.has_struck_text |= attributes.get("style-name") in self.styles.struck
        elif name == "table":
            self.column_styles = {}
            self.marks = self.sheets.setdefault(attributes.get("name", ""), Marks())
            self.rows = range(0)
            self.columns = range(0)
        elif name == "table-column":
            self.columns = _following(self.columns, attributes.get("number-columns-repeated", "1"))
            self.column_styles |= dict.fromkeys(self.columns[: limits.COLUMNS], style)
            if is_hidden:
                self.marks.hidden_columns.append(self.columns)
        elif name == "table-row":
            self.rows = _following(self.rows, attributes.get("number-rows-repeated", "1"))
            self.columns = range(0)
            self.row_style = style
            if is_hidden:
                self.marks.hidden_rows.append(self.rows)
        elif name in _CELLS:
            self.columns = _following(self.columns, attributes.get("number-columns-repeated", "1"))
            self.cell = attributes
            self.is_error = any(local(key) == "value-type" and value == "error" for key, value in written.items())
            self.has_paragraph = False
            self.has_struck_text = False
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
        if self.shown or _RESULTS & set(self.cell):
            self._note_style()
        height = int(self.cell.get("number-rows-spanned", "1"))
        width = int(self.cell.get("number-columns-spanned", "1"))
        if height > 1 or width > 1:
            first = self.columns.start
            self.marks.merged += [(row, first, row + height - 1, first + width - 1) for row in self.rows]

    def _note_style(self) -> None:
        style = self.cell.get("style-name") or self.row_style or self.column_styles.get(self.columns.start, "")
        if self.has_struck_text or style in self.styles.struck:
            self.marks.struck.update(product(self.rows, self.columns))
        if "value" in self.cell and (caption := self.cell.get("currency") or self.styles.captions.get(style)):
            self.marks.captions |= {(column, caption): self.rows[-1] for column in self.columns[: limits.COLUMNS]}

    def _lacks_result(self) -> bool:
        """A formula whose result is empty text has an empty paragraph, and no type."""
        if _RESULTS & set(self.cell) or self.shown:
            return False
        return not self.has_paragraph or self.cell.get("value-type", "string") != "string"


def _following(previous: range, count: str) -> range:
    return range(previous.stop, previous.stop + int(count))
