"""The one writer. Text stays text in a spreadsheet, and numbers stay numbers."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache

Rows = Iterable[Sequence[object]]

CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

_FORMULA = r"'*[=+\-@\t\r]"
_LATER_FORMULA = r"""['"]*[=+\-@]"""
_BREAK = r"(?<=[;\t\r\n])"
"""Where lists are separated by semicolons, a spreadsheet starts a new cell here, whatever the quotation marks."""
_NEEDS_GUARD = re.compile(f"^(?={_FORMULA})|{_BREAK}(?={_LATER_FORMULA})")
_GUARD = re.compile(f"^'(?={_FORMULA})|{_BREAK}'(?={_LATER_FORMULA})")
_LIKE_AN_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
"""A workbook would show _x0041_ as A."""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]\x00-\x1f]")


@dataclass(frozen=True)
class Styled:
    """A workbook's cell whose style is part of its meaning."""

    value: object
    is_struck: bool
    caption: str
    """Shown after a number, as kWh might be."""


@lru_cache(maxsize=4096)  # A large file repeats a few codes, and the pattern is slow.
def guarded(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text as a formula."""
    return _NEEDS_GUARD.sub("'", text)


def unguarded(text: str) -> str:
    return _GUARD.sub("", text) if "'" in text else text


def plain(value: object) -> object:
    """Flags, instants and empty cells as the reader spells them."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    return value


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        return guarded(value)
    return f"{value:f}" if isinstance(value, Decimal) else plain(value)


def write_csv(header: Sequence[str], rows: Rows, for_spreadsheet: bool = False) -> bytes:
    """Excel needs a byte-order mark to read UTF-8; programs are better off without one."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(map(_csv_cell, row) for row in rows)
    written = text.getvalue()
    return written.encode("utf-8-sig" if for_spreadsheet and not written.isascii() else "utf-8")


def write_xlsx(title: str, header: Sequence[str], rows: Rows) -> bytes:
    return write_workbook([(re.sub(r"[^\w -]", "", title), _below(header, rows))], [len(name) for name in header])


def _below(header: Sequence[str], rows: Rows) -> Rows:
    yield header
    yield from rows


def write_workbook(sheets: Iterable[tuple[str, Rows]], widths: Sequence[int] = ()) -> bytes:
    """Each sheet is a title and rows. `widths` are those of the first columns, in characters."""
    from openpyxl import Workbook  # Slow to import, and most commands never need it.
    from openpyxl.cell import Cell, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: object) -> object:
        if isinstance(value, Styled):
            bare = cell(value.value)
            written = bare if isinstance(bare, Cell) else WriteOnlyCell(sheet, bare)  # type: ignore[arg-type]
            written.font = Font(strike=value.is_struck)
            if value.caption:
                written.number_format = 'General" {}"'.format(_NOT_IN_XML.sub("", value.caption).replace('"', ""))
            return written
        if isinstance(value, str):
            if not value:
                return None
            text = _NOT_IN_XML.sub("", value)
            text = text if unguarded(text) == text else guarded(text)  # The reader takes a guard off.
            written = WriteOnlyCell(sheet, _LIKE_AN_ESCAPE.sub("_x005F_", text))
            written.data_type = "s"
            return written
        if isinstance(value, Decimal):
            written = WriteOnlyCell(sheet)
            written.value = value
            written.number_format = "0.00####"
            return written
        return value if type(value) is date else plain(value)

    workbook = Workbook(write_only=True)
    for title, rows in sheets:
        sheet = workbook.create_sheet(_NOT_IN_TITLE.sub(" ", title)[:31])
        sheet.freeze_panes = "A2"
        for place, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(place)].width = max(13, width + 3)
        for row in rows:
            sheet.append([cell(value) for value in row])
    data = io.BytesIO()
    workbook.save(data)
    return data.getvalue()


def write(extension: str, title: str, header: Sequence[str], rows: Rows) -> bytes:
    """For a download."""
    return write_xlsx(title, header, rows) if extension == "xlsx" else write_csv(header, rows, for_spreadsheet=True)
