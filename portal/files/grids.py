"""From a file's bytes to numbered rows of cells, before any column is understood."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from portal import limits
from portal.files.conventions import as_text
from portal.files.workbooks import worksheets_of
from portal.refusals import Fault, Refused, quoted

__all__ = ["DELIMITERS", "SUFFIXES", "Grid", "Line", "all_grids", "as_text", "grids_of", "unpacked_size"]

Line = tuple[int, list[str]]

DELIMITERS = (",", ";", "\t", "|")
SUFFIXES = (".csv", ".xlsx", ".xlsm", ".xls", ".ods", ".zip", ".tsv", ".txt")
"""How the names of readable files end. The reader itself goes by a file's content."""

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}")
"""Western words never have four accented letters in a row, so this is some other code page."""
_TEXT_AS_FORMULA = re.compile(r'^="([^"]*)"\s*$')
_MARKUP = re.compile(r"\s{0,100}<(\?xml|!doctype|html|table)", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """One way to read the file: a sheet of a workbook, or text split at one delimiter."""

    name: str
    delimiter: str
    lines: Callable[[], Iterator[Line]]
    is_hidden: bool = False
    merged_across: Mapping[int, Sequence[tuple[int, int]]] = field(default_factory=dict)
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    struck: Mapping[int, Collection[int]] = field(default_factory=dict)
    """By row number, the places of the cells that are struck out."""
    captions: Mapping[tuple[int, str], int] = field(default_factory=dict)
    """For each place and text that a number format shows there, the last such row, from 0."""


def grids_of(data: bytes) -> tuple[list[Grid], str]:
    """The candidates that a person would see, and a warning if the encoding was a guess."""
    grids, warning = all_grids(data)
    return [grid for grid in grids if not grid.is_hidden], warning


def all_grids(data: bytes, most_cells: int | None = None) -> tuple[list[Grid], str]:
    """The same, with a workbook's hidden sheets."""
    if len(data) > limits.UPLOAD_BYTES:
        raise Refused(f"the file is larger than {limits.UPLOAD_BYTES // limits.MIB} MiB; split it")
    if data.startswith(_ZIP) and not _workbook_kind(data):
        data = _only_member(data)
    if kind := _workbook_kind(data):
        return _sheets(data, kind, most_cells), ""
    text, warning = _decode(data)
    if _MARKUP.match(text):
        raise Refused("the file is XML or a web page, not a table; save it as .xlsx or .csv")
    split = _split_formulas if '="' in text else _split
    return [Grid("", delimiter, partial(split, text, delimiter)) for delimiter in DELIMITERS], warning


def unpacked_size(data: bytes) -> int:
    """How much there is to read, which for an archive can be far more than its own size."""
    try:
        return sum(entry.file_size for entry in _archive(data).infolist()) if data.startswith(_ZIP) else len(data)
    except Refused:
        return len(data)


def _archive(data: bytes) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except Exception as error:  # A damaged archive can fail in any layer.
        raise _damaged() from error


def _damaged() -> Refused:
    return Refused("the file is not a readable .xlsx, .ods or .zip file; save it again as .xlsx or .csv")


def _workbook_kind(data: bytes) -> str:
    if data.startswith(_OLD_OFFICE):
        return "xls"
    names = _archive(data).namelist() if data.startswith(_ZIP) else []
    if "content.xml" in names:
        return "ods"
    return "xlsx" if any(re.match(r"(?i)/?xl[/\\]", name) for name in names) else ""


def _only_member(data: bytes) -> bytes:
    archive = _archive(data)
    members = [
        entry
        for entry in archive.infolist()
        if not entry.filename.endswith("/") and not entry.filename.rpartition("/")[2].startswith(".")
    ]
    if len(members) != 1:
        names = ", ".join(quoted(entry.filename) for entry in members[:3])
        raise Refused(f"the archive holds {len(members)} files ({names}); zip one CSV file alone")
    member = members[0]
    if member.file_size > limits.UPLOAD_BYTES:
        raise Refused(f"the archive unpacks to more than {limits.UPLOAD_BYTES // limits.MIB} MiB; split it")
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise Refused("the archive has a password or an unusual compression; unpack it, and send its file")
    try:
        return archive.open(member).read(member.file_size + 1)
    except Exception as error:
        raise _damaged() from error


def _decode(data: bytes) -> tuple[str, str]:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        try:
            text, warning = data.decode(encoding or "utf-8"), ""
        except UnicodeDecodeError as error:
            if encoding or _NOT_WESTERN.search(data):
                raise
            if not data.decode(errors="ignore").isascii():  # The rest is UTF-8, which Windows-1252 would garble.
                message = "this row is not UTF-8 like the rest of the file; type it again"
                raise Refused([Fault(message, row=data.count(b"\n", 0, error.start) + 1)]) from None
            text, warning = data.decode("cp1252"), "the file is not UTF-8, and was read as Windows-1252"
    except UnicodeDecodeError:
        raise Refused("the file is not text in UTF-8, UTF-16 or Windows-1252; save it as CSV UTF-8 or .xlsx") from None
    return text.rstrip("\x1a"), warning


def _split(text: str, delimiter: str) -> Iterator[Line]:
    if text.count(delimiter) > limits.CELLS:
        raise Refused(f"the file has more than {limits.CELLS:,} cells; split it")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    quotes = text.count('"')
    try:
        if not quotes:  # Each row is one line.
            yield from enumerate(reader, 1)
        for cells in reader:
            if quotes % 2 and reader.line_num > number:
                raise csv.Error("a quotation mark is never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        row = number if quotes else reader.line_num
        raise Refused([Fault(f"the row cannot be read as CSV: {error}", row=row)]) from None


def _split_formulas(text: str, delimiter: str) -> Iterator[Line]:
    """Programs write ="01" so that a spreadsheet keeps the text as it is."""
    for number, cells in _split(text, delimiter):
        yield number, [_TEXT_AS_FORMULA.sub(r"\1", cell) if cell[:1] == "=" else cell for cell in cells]


def _sheets(data: bytes, kind: str, most_cells: int | None) -> list[Grid]:
    if unpacked_size(data) > limits.UNPACKED_WORKBOOK_BYTES:
        raise Refused(f"the workbook unpacks to more than {limits.UNPACKED_WORKBOOK_BYTES // limits.MIB} MiB; split it")
    return [
        Grid(
            name=sheet.name,
            delimiter=",",
            lines=partial(_numbered, sheet.rows),
            is_hidden=sheet.is_hidden,
            merged_across=sheet.merged_across,
            hidden_rows=sheet.hidden_rows,
            hidden_columns=sheet.hidden_columns,
            struck=sheet.struck,
            captions=sheet.captions,
        )
        for sheet in worksheets_of(data, kind, most_cells)
    ]


def _numbered(rows: list[list[str]]) -> Iterator[Line]:
    return enumerate(rows, 1)
