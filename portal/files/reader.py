"""The one reader: a file, or a list of records, becomes typed rows or a list of faults.

A file goes through `grids` (bytes to cells), `choosing` and `headers` (which sheets and columns), `body` (the rows,
and what `margins`, `statements` and `side_columns` find around them), `cells` (text to values), and `shape`, which
applies `periods`, `hours`, `stamps`, `readings`, `steps` and `units`.
"""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from operator import attrgetter

from portal import limits
from portal.files import hours, units
from portal.files.body import frame_of
from portal.files.cells import conventions_of, rows_of
from portal.files.choosing import parts_to_read
from portal.files.columns import Layout, parse_hour, squashed
from portal.files.conventions import as_text
from portal.files.frames import Frame, cleaned
from portal.files.grids import all_grids
from portal.files.headers import names_of
from portal.files.instants import split_stamp
from portal.files.options import NO_OPTIONS, Options
from portal.files.repeated_hours import in_zone
from portal.files.shape import Shape
from portal.files.table import Reading, Row, Table
from portal.files.typed_rows import TypedRow
from portal.files.workbooks.marks import TooLarge
from portal.refusals import Fault, Refused, quoted

__all__ = ["Row", "Table", "TypedRow", "read_again", "read_file", "read_if_small", "read_one", "read_records"]

_SEVERAL_VALUES = (list, dict)
_CELLS_IN_A_ROW = 15


def read_file(data: bytes, source: str, layout: Layout, options: Options = NO_OPTIONS, time_zone: str = "") -> Table:
    """`time_zone` is the market's, for a caller that knows better than the layout's calendar."""
    return _read(Reading(Table(source), layout, options, time_zone), data)


def read_if_small(data: bytes, source: str, layout: Layout, options: Options, most_rows: int) -> Table | None:
    """None if the file stands for more rows than that, however few its bytes. A job should then read it."""
    try:
        return _read(Reading(Table(source), layout, options, most_rows=most_rows), data)
    except TooLarge:
        return None


def _read(reading: Reading, data: bytes) -> Table:
    table = reading.table
    try:
        with in_zone(lambda: reading.time_zone) if reading.layout.calendar else nullcontext():
            table.rows = _file_rows(reading, data)
    except Refused as refusal:
        if isinstance(refusal, TooLarge) and reading.most_rows:
            raise
        table.faults += [replace(fault, row=fault.row or 1, column=fault.column or "file") for fault in refusal.faults]
    return _sourced(table)


def _file_rows(reading: Reading, data: bytes) -> list[Row]:
    to_grids = reading.layout.to_grids
    most_cells = reading.most_rows and min(reading.most_rows * _CELLS_IN_A_ROW, limits.CELLS)
    grids, encoding_warning = to_grids(reading, data) if to_grids else all_grids(data, most_cells)
    parts = parts_to_read(reading, grids)
    if encoding_warning:
        reading.table.warnings.append(Fault(encoding_warning))
    grid, header = parts[0]
    reading.is_own_export = "receipt" in map(squashed, header.unknown.values())
    frame = frame_of(reading, parts)
    if reading.table.faults and reading.table.questions.keys() - {"sheet"}:
        reading.stop()  # Until it is answered, the rows may mean something else.
    if not frame.lines:
        reading.table.absent[None] = {column.name for column in reading.layout.columns} - header.given
        return []
    faults_so_far = len(reading.table.faults)
    shape = Shape(reading, frame, header)
    stamped_dates = {split_stamp(text)[0] for role in shape.times for text in frame.distinct(role)}
    conventions = conventions_of(reading, frame, grid.delimiter, stamped_dates)
    if len(reading.table.faults) > faults_so_far:
        reading.stop()  # The rows would be read wrongly, and their faults would mislead.
    rows = shape.finished(rows_of(reading, frame, shape.columns, conventions))
    return [] if "figures" in reading.table.questions else rows


def read_records(records: Sequence[Mapping[str, object]], source: str, layout: Layout) -> Table:
    """For the API and forms. Rows are numbered from 1, and an unknown name is a fault."""
    table = Table(source)
    reading = Reading(table, layout, NO_OPTIONS, is_file=False)
    try:
        frame = _records_frame(reading, records)
        columns = list(layout.columns)
        has_ranges = layout.calendar and not all(map(parse_hour, frame.distinct("hour")))
        if has_ranges:
            columns = [hours.HourOrRange("hour") if column.name == "hour" else column for column in columns]
            reading.most_rows = limits.API_IN_REQUEST_ROWS
        rows = rows_of(reading, frame, columns, conventions_of(reading, frame, ","))
        table.rows = hours.with_market_hours(reading, rows, units.totals_among(reading, {})) if has_ranges else rows
    except Refused as refusal:
        table.faults += refusal.faults
    return _sourced(table)


def _records_frame(reading: Reading, records: Sequence[Mapping[str, object]]) -> Frame:
    table, layout = reading.table, reading.layout
    names = names_of(layout)
    ignored = set(map(squashed, layout.ignored))
    places = {column.name: place for place, column in enumerate(layout.columns)}
    place_of: dict[str, int | None] = {}
    lines = []
    absent_from = cache(lambda keys: set(places) - {names.get(squashed(key)) for key in keys})
    for number, record in enumerate(records, 1):
        cells = [""] * len(places)
        for key, value in record.items():
            if key not in place_of:
                place_of[key] = places.get(names.get(squashed(key), ""))
                if place_of[key] is None and squashed(key) not in ignored:
                    reading.refuse(number, quoted(key)[1:-1], "unknown column")
            if value is None:
                continue
            if isinstance(value, _SEVERAL_VALUES):
                reading.refuse(number, quoted(key)[1:-1], "must be a single value")
            elif (place := place_of[key]) is not None:
                cells[place] = value if isinstance(value, str) else as_text(value)
        lines.append((number, cells))
        table.absent[number] = absent_from(tuple(record))
    frame = Frame()
    frame.extend(places, lines)
    return frame


def read_again(rows: Sequence[Row], names: Sequence[str], source: str, layout: Layout) -> Table:
    """The same as `read_records` of these columns, for rows that were once read. Each distinct value is read once."""
    table = Table(source)
    reading = Reading(table, layout, NO_OPTIONS, is_file=False)
    frame = Frame(lines=list(range(1, len(rows) + 1)))
    for name in names:
        values = list(map(attrgetter(name), rows))
        texts = {value: cleaned(as_text(value)) for value in set(values)}
        frame.cells[name] = list(map(texts.__getitem__, values))
    table.rows = rows_of(reading, frame, layout.columns, conventions_of(reading, frame, ","))
    return _sourced(table)


def read_one(values: Mapping[str, object], layout: Layout) -> Row:
    """One form's values. Its faults name a column, but no row."""
    table = read_records([values], "", replace(layout, calendar=None))
    if table.faults:
        raise Refused(Fault(fault.message, fault.column) for fault in table.faults)
    return table.rows[0]


def _sourced(table: Table) -> Table:
    table.faults = [replace(fault, source=table.source) for fault in table.faults]
    table.warnings = [replace(fault, source=table.source) for fault in table.warnings]
    return table
