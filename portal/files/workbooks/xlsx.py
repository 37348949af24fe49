"""The marks of an XLSX workbook, Transitional or Strict, whatever prefixes its XML uses."""

import io
import posixpath
import re
from collections import defaultdict
from zipfile import ZipFile

from portal.files.workbooks.marks import ERROR, UNCALCULATED, Marks, is_percentage, local, walk_xml

Elements = dict[str, list[dict[str, str]]]

_TRUE = ("1", "true")
_BUILT_IN_PERCENTAGES = {"9", "10"}
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d{1,7})")
_ANY_MARK = re.compile(rb"""hidden\s*=\s*["'][1t]|mergeCell|[<:]f[\s>/]|["']e["']""")


def marks_of(data: bytes) -> dict[str, Marks]:
    archive = ZipFile(io.BytesIO(data))
    path = next((name for name in archive.namelist() if name.lower().endswith("workbook.xml")), "xl/workbook.xml")
    folder, filename = posixpath.split(path)
    book = _elements(archive, path)
    relations = _elements(archive, posixpath.join(folder, "_rels", f"{filename}.rels"))["Relationship"]
    targets = {each["Id"]: posixpath.normpath(posixpath.join(folder, each["Target"])).lstrip("/") for each in relations}
    percent_styles: set[str] = set()
    for each in relations:
        if each.get("Type", "").endswith("/styles"):
            percent_styles = _percent_styles(archive, targets[each["Id"]])
    awaits_calculation = any(each.get("fullCalcOnLoad") in _TRUE for each in book["calcPr"])
    found = {}
    for sheet in book["sheet"]:
        scan = _SheetScan(percent_styles, awaits_calculation)
        xml = archive.read(targets[sheet["id"]])
        if percent_styles or _ANY_MARK.search(xml):  # Most large sheets have no mark, and walking them is slow.
            walk_xml(xml, start=scan.start, end=scan.end, text=scan.text)
        found[sheet["name"]] = scan.marks
    return found


def _elements(archive: ZipFile, path: str) -> Elements:
    """The attributes of a small part's elements, by name. The cell formats are under "cellXfs"."""
    found: Elements = defaultdict(list)
    parents = [""]

    def start(name: str, attributes: dict[str, str]) -> None:
        group = parents[-1] if parents[-1] in ("cellXfs", "numFmts") else local(name)
        if local(name) not in ("cellXfs", "numFmts"):
            found[group].append({local(key): value for key, value in attributes.items()})
        parents.append(local(name))

    def end(name: str) -> None:
        parents.pop()

    walk_xml(archive.read(path), start, end)
    return found


def _percent_styles(archive: ZipFile, path: str) -> set[str]:
    styles = _elements(archive, path)
    own = {each["numFmtId"]: each.get("formatCode", "") for each in styles["numFmts"]}
    formats = (_BUILT_IN_PERCENTAGES - set(own)) | {number for number, code in own.items() if is_percentage(code)}
    return {str(place) for place, style in enumerate(styles["cellXfs"]) if style.get("numFmtId") in formats}


def _position(reference: str) -> tuple[int, int]:
    match = _REFERENCE.fullmatch(reference)
    if not match:
        raise ValueError(reference)
    column = 0
    for letter in match[1].upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1


class _SheetScan:
    def __init__(self, percent_styles: set[str], awaits_calculation: bool) -> None:
        self.marks = Marks()
        self.percent_styles = percent_styles
        self.awaits_calculation = awaits_calculation
        self.row = -1
        self.column = -1
        self.cell: dict[str, str] = {}
        self.has_formula = False
        self.value: str | None = None
        self.is_in_value = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        match local(name):
            case "c":
                self.column += 1
                if "r" in attributes:
                    self.row, self.column = _position(attributes["r"])
                self.cell = attributes
                self.has_formula = False
                self.value = None
            case "v" | "is":
                self.value = ""
                self.is_in_value = True
            case "f":
                self.has_formula = True
            case "row":
                self.row = int(attributes.get("r", self.row + 2)) - 1
                self.column = -1
                if attributes.get("hidden") in _TRUE:
                    self.marks.hidden_rows.append(range(self.row, self.row + 1))
            case "col" if attributes.get("hidden") in _TRUE:
                self.marks.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
            case "mergeCell" if ":" in attributes["ref"]:
                first, last = attributes["ref"].split(":")
                self.marks.merged.append((*_position(first), *_position(last)))

    def text(self, text: str) -> None:
        if self.is_in_value:
            self.value = (self.value or "") + text.strip()[:20]

    def end(self, name: str) -> None:
        self.is_in_value = False
        if local(name) != "c":
            return
        position = (self.row, self.column)
        if self.cell.get("t") == "e":
            self.marks.faulty[position] = ERROR + (self.value or "#ERROR")
        elif self.has_formula and self._lacks_result():
            self.marks.faulty[position] = UNCALCULATED
        elif self.cell.get("s", "0") in self.percent_styles:
            self.marks.percentages.add(position)

    def _lacks_result(self) -> bool:
        """Programs that cannot calculate leave the result out, or write 0 and ask the spreadsheet to recalculate."""
        if self.awaits_calculation and self.value in ("", "0", "0.0"):
            return True
        return self.value is None or (self.value == "" and self.cell.get("t") not in ("str", "inlineStr"))
