"""calamine reads the values of every format. It cannot see the marks, which a module for each format adds."""

import io
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from importlib import import_module
from itertools import chain

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from portal.files.conventions import as_text
from portal.files.workbooks.marks import TOO_LARGE, TOO_MANY_CELLS, Marks, Worksheet
from portal.files.workbooks.xlsx import with_usual_names
from portal.refusals import Refused

_ONE_DAY = (date(1899, 12, 31), date(1900, 1, 1), date(1904, 1, 2))
"""The time 24:00 is the number 1, which is one of these dates in a spreadsheet's calendars."""
_HALF_SECOND = timedelta(milliseconds=500)
_BEYOND_CALAMINE = ("limit exceeded", "number overflow")


def read_worksheets(data: bytes, extension: str, most_cells: int) -> list[Worksheet]:
    try:
        return _worksheets(data, extension, most_cells)
    except Refused:
        raise
    except BaseException as error:  # A damaged file can fail in any layer, and a panic in calamine is no Exception.
        if isinstance(error, MemoryError) or any(words in str(error) for words in _BEYOND_CALAMINE):
            raise Refused(TOO_LARGE) from None
        raise Refused(
            f"the file is not a readable .{extension} workbook; save it again as .xlsx or .csv, without a password"
        ) from error


def _worksheets(data: bytes, extension: str, most_cells: int) -> list[Worksheet]:
    if extension == "xlsx":
        data = with_usual_names(data)
    marks = import_module(f"{__package__}.{extension}").marks_of(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    cells = 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        own = marks[about.name] if marks else Marks()
        corners = [sheet.end or (0, 0), *own.faulty]
        height = max(row for row, _ in corners) + 1
        width = max(column for _, column in corners) + 1
        cells += height * width
        cells += sum(max(0, min(bottom, height) - top) for top, _, bottom, _ in own.merged)
        if cells > most_cells:
            raise Refused(TOO_MANY_CELLS.format(most_cells))
        rows = _rows(sheet, own, height=height, width=width)
        sheets.append(
            Worksheet(
                name=about.name,
                is_hidden=about.visible != SheetVisibleEnum.Visible,
                rows=rows,
                merged_across=_merge(rows, own),
                hidden_rows={row + 1 for row in _below(height, own.hidden_rows) if any(rows[row])},
                hidden_columns=_below(width, own.hidden_columns),
                struck=_struck(rows, own),
                captions=own.captions,
            )
        )
    return sheets


def _struck(rows: list[list[str]], marks: Marks) -> dict[int, set[int]]:
    found: dict[int, set[int]] = {}
    for row, column in marks.struck:
        if row < len(rows) and column < len(rows[row]) and rows[row][column]:
            found.setdefault(row + 1, set()).add(column)
    return found


def _below(limit: int, ranges: list[range]) -> set[int]:
    return set(chain.from_iterable(range(max(0, each.start), min(each.stop, limit)) for each in ranges))


def _rows(sheet: CalamineSheet, marks: Marks, height: int, width: int) -> list[list[str]]:
    values = sheet.to_python(skip_empty_area=False)
    rows = [[*map(_text, row), *[""] * (width - len(row))] for row in values]
    rows += [[""] * width for _ in range(height - len(rows))]
    for row, column in marks.percentages:
        if row < len(values) and column < len(values[row]) and type(value := values[row][column]) in (int, float):
            rows[row][column] = f"{Decimal(str(value).removesuffix('.0')) * 100:f}%"
    for (row, column), text in marks.faulty.items():
        rows[row][column] = text
    return rows


@lru_cache(maxsize=65536, typed=True)
def _text(value: object) -> str:
    """A time is a fraction of a day, so it is rounded to the second."""
    if isinstance(value, datetime):
        value = (value + _HALF_SECOND).replace(microsecond=0)
        if value.date() in _ONE_DAY:
            return f"{24 + value.hour}:{value.minute:02}"
    elif isinstance(value, time):
        rounded = datetime.combine(date.min, value) + _HALF_SECOND
        return rounded.time().isoformat("seconds") if rounded.date() == date.min else "24:00"
    elif value in _ONE_DAY or value in ("PT24H00M00S", "PT24H", "P1D", "24:00:00"):
        return "24:00"
    elif isinstance(value, float) and value.is_integer() and abs(value) < 1e20:
        return str(int(value))
    return as_text(value)


def _merge(rows: list[list[str]], marks: Marks) -> dict[int, list[tuple[int, int]]]:
    """Repeats each block's value down the rows that hold anything else, and returns the blocks that run across."""
    across: dict[int, list[tuple[int, int]]] = {}
    is_filled = [any(row) for row in rows] if marks.merged else []
    for top, left, bottom, right in marks.merged:
        for row in range(top, min(bottom + 1, len(rows))):
            if is_filled[row] and left < len(rows[row]):
                rows[row][left] = rows[top][left]
                if right > left:
                    across.setdefault(row + 1, []).append((left, right))
    return across
