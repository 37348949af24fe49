"""From a file's bytes to numbered rows of cells, before any column is understood."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from portal import limits
from portal.refusals import Fault, Refused

Line = tuple[int, list[str]]

DELIMITERS = (",", ";", "\t", "|")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}")
"""Western words never have four accented letters in a row, so this is some other code page."""
_UNCALCULATED = re.compile(rb'<c r="[A-Z]+(\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]{1,2})(\d{1,7}):[A-Z]+(\d{1,7})"')


@dataclass(frozen=True)
class Grid:
    """One way to read the file: a sheet of a workbook, or text split at one delimiter."""

    name: str
    delimiter: str
    lines: Callable[[], Iterator[Line]]


def grids_of(data: bytes) -> tuple[list[Grid], str]:
    """The candidates, and a warning if the encoding was a guess."""
    if len(data) > limits.UPLOAD_BYTES:
        raise Refused(f"the file is larger than {limits.UPLOAD_BYTES // limits.MIB} MiB; split it")
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data), ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refused("this is an old or password-protected workbook; save it as .xlsx or .csv, without a password")
    text, warning = _decode(data)
    return [Grid("", delimiter, partial(_split, text, delimiter)) for delimiter in DELIMITERS], warning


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
    try:
        for cells in reader:
            if reader.line_num > number and text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise Refused([Fault(f"the row cannot be read as CSV: {error}", row=number)]) from None


def _sheets(data: bytes) -> list[Grid]:
    from openpyxl import load_workbook  # Slow to import, and most commands never need it.

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
            raise Refused(
                f"the workbook unpacks to more than {limits.UNPACKED_WORKBOOK_BYTES // limits.MIB} MiB; split it"
            )
        with warnings.catch_warnings(action="ignore"):
            workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
        return [Grid(sheet.title, ",", partial(_sheet_lines, archive, sheet)) for sheet in visible]
    except Refused:
        raise
    except Exception as error:  # A damaged archive can fail in any layer of the parser.
        raise _damaged() from error


def _damaged() -> Refused:
    return Refused("the file is not a readable .xlsx workbook; save it again as .xlsx or .csv")


def _sheet_lines(archive: zipfile.ZipFile, sheet: Any) -> Iterator[Line]:
    try:
        yield from _cells_of(archive.read(sheet._worksheet_path), sheet)
    except Refused:
        raise
    except Exception as error:
        raise _damaged() from error


def _cells_of(xml: bytes, sheet: Any) -> Iterator[Line]:
    from openpyxl.utils import column_index_from_string

    if match := _UNCALCULATED.search(xml):
        message = "a formula has no saved result; open the workbook in a spreadsheet and save it again"
        raise Refused([Fault(message, row=int(match[1]))])
    merged = {
        (int(first), column_index_from_string(column.decode()) - 1): int(last)
        for column, first, last in _MERGED.findall(xml)
    }
    spanning: dict[int, tuple[int, str]] = {}
    sheet.reset_dimensions()
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row) + 1
        if count > limits.CELLS or number > 2 * limits.ROWS:
            raise Refused(f"the sheet has more than {limits.CELLS:,} cells or {limits.ROWS:,} rows; split it")
        cells = [_cell_text(cell) for cell in row]
        for place, text in enumerate(cells if merged else ()):
            if last := merged.get((number, place)):
                spanning[place] = (last, text)
        for place, (last, text) in spanning.items():
            if number <= last and any(cells):
                cells += [""] * (place + 1 - len(cells))
                cells[place] = text
        yield number, cells


def _cell_text(cell: Any) -> str:
    if cell.data_type == "n" and cell.value is not None and "%" in (cell.number_format or ""):
        return f"{Decimal(repr(cell.value)) * 100:f}%"
    return as_text(cell.value)


def as_text(value: object) -> str:
    """A typed value, spelled so that no convention of the file can change its meaning."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | Decimal):
        text = str(value).removesuffix(".0")
        return text + "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
    if isinstance(value, datetime):
        return value.isoformat(" ") if value.time() != time() else value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds()) // 60, 60))
    return str(value)
