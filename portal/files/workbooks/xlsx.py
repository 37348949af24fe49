"""The marks of an XLSX workbook, Transitional or Strict, whatever prefixes its XML uses."""

import io
import posixpath
import re
from collections import defaultdict
from dataclasses import dataclass, field
from zipfile import ZipFile

from portal.files.workbooks.marks import ERROR, UNCALCULATED, Marks, caption_of, is_percentage, local, walk_xml

Elements = dict[str, list[dict[str, str]]]

_TRUE = ("1", "true")
_BUILT_IN_PERCENTAGES = {"9", "10"}
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d{1,7})")
_ANY_MARK = re.compile(rb"""hidden\s*=\s*["'][1t]|mergeCell|strike|[<:]f[\s>/]|["']e["']""")


@dataclass
class _Styles:
    """By the numbers that cells refer to them by."""

    percentages: set[str] = field(default_factory=set)
    struck: set[str] = field(default_factory=set)
    captions: dict[str, str] = field(default_factory=dict)
    struck_texts: set[str] = field(default_factory=set)
    """The shared texts of which a part is struck out."""


def with_usual_names(data: bytes) -> bytes:
    """A part's name has no case, and some programs write it with backslashes. Here they all become plain."""
    archive = ZipFile(io.BytesIO(data))
    if not any("\\" in name or name.startswith("/") for name in archive.namelist()):
        return data
    repacked = io.BytesIO()
    with ZipFile(repacked, "w") as plain:
        for name in archive.namelist():
            content = archive.read(name)
            is_relations = name.lower().endswith(".rels")
            plain.writestr(
                name.replace("\\", "/").lstrip("/"), content.replace(b"\\", b"/") if is_relations else content
            )
    return repacked.getvalue()


def marks_of(data: bytes) -> dict[str, Marks]:
    archive = ZipFile(io.BytesIO(data))
    names = {name.lower(): name for name in archive.namelist()}
    path = next((name for name in names if name.endswith("workbook.xml")), "xl/workbook.xml")
    folder, filename = posixpath.split(path)
    book = _elements(archive, names[path])
    relations = _elements(archive, names[posixpath.join(folder, "_rels", f"{filename}.rels")])["Relationship"]
    paths = {each["Id"]: posixpath.normpath(posixpath.join(folder, each["Target"])).lstrip("/") for each in relations}
    targets = {key: names.get(path.lower(), path) for key, path in paths.items()}
    parts = {each.get("Type", "").rpartition("/")[2]: targets[each["Id"]] for each in relations}
    styles = _styles(archive, parts["styles"]) if "styles" in parts else _Styles()
    if parts.get("sharedStrings") in names.values():
        styles.struck_texts = _struck_among(archive.read(parts["sharedStrings"]), "si")
    awaits_calculation = any(each.get("fullCalcOnLoad") in _TRUE for each in book["calcPr"])
    found = {}
    for sheet in book["sheet"]:
        scan = _SheetScan(styles, awaits_calculation)
        xml = archive.read(targets[sheet["id"]])
        if styles != _Styles() or _ANY_MARK.search(xml):  # Most large sheets have no mark, and walking them is slow.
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


def _styles(archive: ZipFile, path: str) -> _Styles:
    elements = _elements(archive, path)
    own = {each["numFmtId"]: each.get("formatCode", "") for each in elements["numFmts"]}
    formats = (_BUILT_IN_PERCENTAGES - set(own)) | {number for number, code in own.items() if is_percentage(code)}
    struck_fonts = _struck_among(archive.read(path), "font")
    styles = _Styles()
    for place, style in enumerate(elements["cellXfs"]):
        if style.get("numFmtId") in formats:
            styles.percentages.add(str(place))
        if style.get("fontId", "0") in struck_fonts:
            styles.struck.add(str(place))
        if caption := caption_of(own.get(style.get("numFmtId", ""), "")):
            styles.captions[str(place)] = caption
    return styles


def _is_strike(name: str, attributes: dict[str, str]) -> bool:
    return local(name) == "strike" and attributes.get("val", "1") in _TRUE


def _struck_among(xml: bytes, element: str) -> set[str]:
    """The numbers, from 0, of the fonts or texts that are struck out."""
    struck = set()
    number = -1

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal number
        if local(name) == element:
            number += 1
        elif _is_strike(name, attributes):
            struck.add(str(number))

    if b"strike" in xml:
        walk_xml(xml, start)
    return struck


def _position(reference: str) -> tuple[int, int]:
    match = _REFERENCE.fullmatch(reference)
    if not match:
        raise ValueError(reference)
    column = 0
    for letter in match[1].upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1


class _SheetScan:
    def __init__(self, styles: _Styles, awaits_calculation: bool) -> None:
        self.marks = Marks()
        self.styles = styles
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
            case "strike" if _is_strike(name, attributes) and self.cell:
                self.marks.struck.add((self.row, self.column))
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
        style = self.cell.get("s", "0")
        if self.cell.get("t") == "e":
            self.marks.faulty[position] = ERROR + (self.value or "#ERROR")
        elif self.has_formula and self._lacks_result():
            self.marks.faulty[position] = UNCALCULATED
        elif style in self.styles.percentages:
            self.marks.percentages.add(position)
        is_shared = self.cell.get("t") == "s"
        if style in self.styles.struck or (is_shared and self.value in self.styles.struck_texts):
            self.marks.struck.add(position)
        if style in self.styles.captions and self.value and self.cell.get("t", "n") == "n":
            self.marks.captions[self.column, self.styles.captions[style]] = self.row
        self.cell = {}

    def _lacks_result(self) -> bool:
        """Programs that cannot calculate leave the result out, or write 0 and ask the spreadsheet to recalculate."""
        if self.awaits_calculation and self.value in ("", "0", "0.0"):
            return True
        return self.value is None or (self.value == "" and self.cell.get("t") not in ("str", "inlineStr"))
