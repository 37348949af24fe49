"""The one reader: a CSV or XLSX file, or a list of records, becomes typed rows or a list of faults."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from types import SimpleNamespace
from typing import Any

from portal import limits
from portal.files.columns import Column, Day, Layout, squashed
from portal.files.conventions import BadCell, Conventions, date_orders, decimal_marks
from portal.files.grids import Line, as_text, grids_of
from portal.files.headers import FIELD, Header, find_header, header_faults, header_warnings, names_of
from portal.files.writer import unguarded
from portal.refusals import Fault, Refused, quoted

_ODD_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None})


class Row(SimpleNamespace):
    """An attribute for each column, and `line`, the row's number in its file."""


@dataclass
class Table:
    source: str
    rows: list[Row] = field(default_factory=list)
    """Only those whose every cell could be read."""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    unread: list[Row] = field(default_factory=list)
    """The others, with the cells that could be read."""
    absent: dict[int | None, set[str]] = field(default_factory=dict)
    """Columns that were not given at all, by row; None stands for every row."""

    def refuse(self, row: Row, column: str, message: str) -> None:
        self.faults.append(Fault(message, column, row.line, self.source))

    def warn(self, row: Row, column: str, message: str) -> None:
        self.warnings.append(Fault(message, column, row.line, self.source))

    def sound_rows(self) -> list[Row]:
        """Those with no fault so far."""
        bad = {fault.row for fault in self.faults}
        return [row for row in self.rows if row.line not in bad]


def read_file(data: bytes, source: str, layout: Layout) -> Table:
    table = Table(source)
    try:
        grids, encoding_warning = grids_of(data)
        grid, header = find_header(layout, grids)
        if faults := header_faults(layout, header):
            raise Refused(faults)
        table.warnings += header_warnings(layout, header) + ([Fault(encoding_warning)] if encoding_warning else [])
        lines = _body(grid.lines(), header, table)
        places, cells = _unpivoted(lines, header, layout, table) if header.hours else (header.places, list(lines))
        _parse(table, layout, places, cells, grid.delimiter)
    except Refused as refusal:
        table.rows = []
        table.faults += [replace(fault, row=fault.row or 1, column=fault.column or "file") for fault in refusal.faults]
    return _sourced(table)


def read_records(records: Sequence[Mapping[str, Any]], source: str, layout: Layout) -> Table:
    """For the API and forms. Rows are numbered from 1, and an unknown name is a fault."""
    table, names, ignored = Table(source), names_of(layout), set(map(squashed, layout.ignored))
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
                    table.faults.append(Fault("unknown column", quoted(key)[1:-1], number))
            if isinstance(value, list | dict):
                table.faults.append(Fault("must be a single value", quoted(key)[1:-1], number))
            elif (place := place_of[key]) is not None:
                cells[place] = value if isinstance(value, str) else as_text(value)
        lines.append((number, cells))
        table.absent[number] = absent_from(tuple(record))
    _parse(table, layout, places, lines, ",")
    return _sourced(table)


def read_one(values: Mapping[str, Any], layout: Layout) -> Row:
    """One form's values. Its faults name a column, but no row."""
    table = read_records([values], "", layout)
    if table.faults:
        raise Refused(Fault(fault.message, fault.column) for fault in table.faults)
    return table.rows[0]


def _sourced(table: Table) -> Table:
    table.faults = [replace(fault, source=table.source) for fault in table.faults]
    table.warnings = [replace(fault, source=table.source) for fault in table.warnings]
    return table


def _cleaned(text: str) -> str:
    return unguarded((text if text.isascii() else text.translate(_ODD_SPACES)).strip())


def _body(lines: Iterator[Line], header: Header, table: Table) -> Iterator[Line]:
    used = max([*header.places.values(), *header.hours.values(), *header.unknown]) + 1
    count, heading = 0, None
    for number, cells in lines:
        if number == header.row:
            heading = cells
        if number <= header.row or not _cleaned("".join(cells)) or cells == heading:
            continue
        count += 1
        if count > limits.ROWS:
            raise Refused([Fault(f"the file has more than {limits.ROWS:,} rows; split it", row=number)])
        if len(cells) > used and _cleaned("".join(cells[used:])):
            message = f"has more cells than the header's {used}; put quotes around a value that holds the delimiter"
            table.faults.append(Fault(message, "row", number))
            _stop_if_hopeless(table, number)
        else:
            yield number, cells[:used] + [""] * (used - len(cells))


def _stop_if_hopeless(table: Table, number: int) -> None:
    if len(table.faults) >= limits.FAULTS:
        raise Refused([Fault(f"reading stopped here, after {limits.FAULTS:,} faults", row=number)])


def _unpivoted(
    lines: Iterator[Line], header: Header, layout: Layout, table: Table
) -> tuple[dict[str, int], list[Line]]:
    """One row for each filled hour."""
    names, fixed = names_of(layout), {name: place for name, place in header.places.items() if name != FIELD}
    records: dict[Any, tuple[int, dict[str, str]]] = {}
    for number, cells in lines:
        shared, named = {name: cells[place] for name, place in fixed.items()}, None
        if FIELD in header.places and not (named := names.get(squashed(text := cells[header.places[FIELD]]))):
            table.faults.append(Fault(f"{quoted(text)} is not a column", FIELD, number))
            continue
        for (hour, name), place in header.hours.items():
            if _cleaned(cells[place]):
                key = (hour, *shared.values()) if named else (hour, number)
                record = records.setdefault(key, (number, shared | {"hour": str(hour)}))[1]
                if record.get(named or name):
                    table.faults.append(Fault(f"is given twice for hour {hour}", named or name, number))
                record[named or name] = cells[place]
        _stop_if_hopeless(table, number)
        if len(records) > limits.ROWS:
            raise Refused([Fault(f"the file has more than {limits.ROWS:,} filled hours; split it", row=number)])
    places = {column.name: place for place, column in enumerate(layout.columns)}
    return places, [(number, [record.get(name, "") for name in places]) for number, record in records.values()]


def _parse(table: Table, layout: Layout, places: Mapping[str, int], lines: Sequence[Line], delimiter: str) -> None:
    """Each distinct text of a column is parsed once."""
    present = [column for column in layout.columns if column.name in places]
    texts = {
        column.name: {raw: _cleaned(raw) for raw in {cells[places[column.name]] for _, cells in lines}}
        for column in present
    }

    numbers = (text for column in present if column.may_be_number for text in texts[column.name].values())
    dates = (text for column in present if isinstance(column, Day) for text in texts[column.name].values())
    conventions = Conventions(delimiter, decimal_marks(numbers), orders=date_orders(dates))
    parsed = [
        (column.name, places[column.name], _values(column, texts[column.name], conventions)) for column in present
    ]
    defaults = {column.name: column.default for column in layout.columns if column.name not in places}
    table.absent[None] = set(defaults)
    has_bad_cells = any(isinstance(value, BadCell) for _, _, values in parsed for value in values.values())
    for number, cells in lines:
        row = {name: values[cells[place]] for name, place, values in parsed}
        if has_bad_cells and (
            bad := [Fault(str(v), name, number) for name, v in row.items() if isinstance(v, BadCell)]
        ):
            table.faults += bad
            table.unread.append(Row(line=number, **{name: v for name, v in row.items() if not isinstance(v, BadCell)}))
            _stop_if_hopeless(table, number)
        else:
            table.rows.append(Row(line=number, **defaults, **row))


def _values(column: Column, texts: Mapping[str, str], conventions: Conventions) -> dict[str, Any]:
    if column.may_be_number and "," in conventions.marks:
        conventions = replace(conventions, has_long_comma_decimals="," in decimal_marks(texts.values(), 3))
    values: dict[str, Any] = {}
    for raw, text in texts.items():
        try:
            if not text and column.is_required:
                raise BadCell("is empty, but a value is required")
            values[raw] = column.parse(text, conventions) if text else column.default
        except BadCell as error:
            values[raw] = error
    return values
