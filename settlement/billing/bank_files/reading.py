"""Telling the kinds of bank file apart by their content."""

import re
from collections.abc import Iterable
from dataclasses import replace

from portal import limits
from portal.files.grids import Grid, Line, all_grids
from portal.files.table import Reading
from portal.wording import counted
from settlement.billing.bank_files import tables
from settlement.billing.bank_files.entries import Entry

SUFFIXES = (".xml", ".sta", ".mt940", ".940", ".swi")

_CAMT = re.compile(rb"(?s)\W{0,100}<.{0,4000}?camt\.05[234]\.001")
_MT940 = re.compile(rb"(?s):20:.{0,500}\n:25:")


def plain_grids(reading: Reading, data: bytes) -> tuple[list[Grid], str]:
    """What has no bank's header is left as it is, so that the reader asks which column holds what."""
    if len(data) <= limits.UPLOAD_BYTES and (statement := _statement(reading, data)):
        return [statement], ""
    grids, warning = all_grids(data)
    headers = [tables.header_of(reading, grid) for grid in grids]
    found = [(grid, columns) for grid, columns in zip(grids, headers, strict=True) if columns]
    if found and not grids[0].name:  # They are ways to split one text, and the one that names most is right.
        best, its_header = max(found, key=lambda pair: pair[1].merit)
        grids, headers = [best], [its_header]
    plain = []
    for grid, columns in zip(grids, headers, strict=True):
        is_read = not grid.is_hidden and reading.options.sheet.casefold() in ("", grid.name.strip().casefold())
        if columns and (is_read or not grid.name):
            grid = _with_entries(grid, columns.row, tables.entries_of(reading, grid, columns))
        plain.append(grid)
    if found:
        reading.options = replace(reading.options, column={})
    return plain, warning


def _statement(reading: Reading, data: bytes) -> Grid | None:
    """Their libraries are slow to import."""
    if _CAMT.match(data):
        from settlement.billing.bank_files import camt

        kind, entries = "a CAMT", camt.entries_of(data)
    elif _MT940.search(data[:4000]):
        from settlement.billing.bank_files import swift

        kind, entries = "an MT940", swift.entries_of(data)
    else:
        return None
    reading.tell(f"The file is {kind} statement of {counted(len(entries), 'entry', 'entries')}. Row 1 is its first.")
    return _with_entries(Grid("", ",", lambda: iter(())), 0, enumerate(entries, 1))


def _with_entries(grid: Grid, header_row: int, entries: Iterable[tuple[int, Entry]]) -> Grid:
    """The rows keep their numbers, so a fault names its place in the bank's own file."""
    lines: list[Line] = [(header_row, list(Entry._fields)), *((number, list(entry)) for number, entry in entries)]
    return replace(grid, lines=lambda: iter(lines), merged_across={}, hidden_columns=())
