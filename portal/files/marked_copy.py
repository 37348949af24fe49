"""A refused file as a workbook, with each fault beside its row. Once mended, it can be uploaded as it is."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import islice

from portal import limits
from portal.files.columns import Layout
from portal.files.grids import Grid, grids_of
from portal.files.headers import best_header, find_header
from portal.files.options import Options
from portal.files.table import on_sheet
from portal.files.writer import Styled, unguarded, write_workbook
from portal.refusals import Fault, Refused

FAULTS_COLUMN = "faults"
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,8})(\.\d\d?|\.\d{4,6})?", re.ASCII)
"""It means the same under every convention, so it can become a spreadsheet's number."""


def marked_copy(data: bytes, layout: Layout, options: Options, faults: Sequence[Fault]) -> bytes:
    sheets: list[tuple[str, list[list[object]]]] = []
    placed: set[Fault] = set()
    with suppress(Refused):  # A file that cannot be opened still gets its sheet of faults.
        grids = grids_of(data)[0]
        main = _main_grid(layout, grids, options)
        for grid in grids if main.name else [main]:
            own = _faults_on(grid, faults, is_main=grid is main)
            header = best_header(layout, grid.lines(), options)
            rows = list(_marked(grid, header.row if header else 0, own, placed))
            sheets.append((grid.name or layout.name, rows))
    if rest := [fault for fault in faults if fault not in placed]:
        sheets.append(("Other faults", [[str(Fault(fault.message, fault.column, fault.row))] for fault in rest]))
    return write_workbook(sheets, widths=[60])


def _main_grid(layout: Layout, grids: Sequence[Grid], options: Options) -> Grid:
    asked_for = [grid for grid in grids if options.sheet and grid.name.strip().casefold() == options.sheet.casefold()]
    return find_header(layout, asked_for or grids, options)[0]


def _faults_on(grid: Grid, faults: Sequence[Fault], is_main: bool) -> dict[int | None, list[Fault]]:
    by_row = defaultdict(list)
    for fault in faults:
        names_sheet = " (sheet " in fault.message and fault.message.endswith(")")
        if fault.message.endswith(on_sheet(grid.name)) or (is_main and not names_sheet):
            by_row[fault.row].append(fault)
    return by_row


def _marked(
    grid: Grid, header_row: int, faults: dict[int | None, list[Fault]], placed: set[Fault]
) -> Iterator[list[object]]:
    """A file too long to copy gives only its faulty rows."""
    is_too_long = any(islice(grid.lines(), limits.EXPORT_ROWS, None))
    written = 0
    captions = {place: text for (place, text), row in grid.captions.items() if row >= header_row}
    for number, cells in grid.lines():
        cells = cells[: limits.COLUMNS - 1]
        own = faults.get(number, []) if number > header_row else []
        if is_too_long and number > header_row and not own:
            continue
        while not is_too_long and written < number - 1:  # A quoted line break makes a row take several lines.
            written += 1
            yield []
        written += 1
        for first, last in grid.merged_across.get(number, ()) if number > header_row else ():
            cells[first : last + 1] = cells[first : first + 1] * len(cells[first : last + 1])
        placed.update(own)
        said = dict.fromkeys(f"{fault.column}: {fault.message.removesuffix(on_sheet(grid.name))}" for fault in own)
        if number == header_row and cells[:1] == [FAULTS_COLUMN]:
            cells[0] = "earlier faults"
        values = list(map(_value, cells))
        struck = grid.struck.get(number, ())
        for place in {*struck, *captions}.intersection(range(len(values))):
            values[place] = Styled(values[place], is_struck=place in struck, caption=captions.get(place, ""))
        yield [FAULTS_COLUMN if number == header_row else "; ".join(said)[:2000], *values]


def _value(text: str) -> object:
    if not _PLAIN_NUMBER.fullmatch(text):
        return unguarded(text[:32_000])
    return Decimal(text) if "." in text else int(text)
