"""From the rows below a header to a frame."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from operator import itemgetter

from portal import limits
from portal.files.across import Unpivoting
from portal.files.choosing import Part
from portal.files.frames import Frame, cleaned
from portal.files.grids import Grid, Line
from portal.files.header_words import KIND
from portal.files.headers import Header, header_warnings
from portal.files.margins import Margins
from portal.files.options import LEAVE_OUT
from portal.files.side_columns import Sifting, take_helpers_by_their_values
from portal.files.statements import Statements, units_by_place
from portal.files.table import Reading, SheetLine, fault_at
from portal.files.workbooks.marks import TooLarge
from portal.refusals import Refused, quoted
from portal.wording import counted

__all__ = ["Frame", "cleaned", "frame_of"]

_ROWS_AT_ONCE = 500

_cells = itemgetter(1)


def frame_of(reading: Reading, parts: Sequence[Part]) -> Frame:
    frame = Frame()
    for grid, header in parts:
        _add_sheet(reading, frame, grid, header, names_sheet=len(parts) > 1)
        _warn_of_hidden(reading, grid, header)
    _keep_wanted_kind(reading, frame, parts[0][1])
    _apply_answers(reading, frame)
    return frame


def _add_sheet(reading: Reading, frame: Frame, grid: Grid, header: Header, names_sheet: bool) -> None:
    first = len(frame.lines)
    margins = Margins(reading, grid, header)
    units = units_by_place(reading, margins.notes)
    batches = _body(reading, grid, header, margins, names_sheet=names_sheet)
    sample = next(batches, [])
    if reading.layout.calendar and not (reading.is_own_export or header.report):
        take_helpers_by_their_values(header, sample)
    sifting = Sifting(reading, grid, header)
    if not first:
        _tell_of_unknown(reading, header, heeded={*sifting.heeded, margins.record_type})
    batches = map(sifting.kept, chain([sample], batches))
    places = header.places
    if header.across:
        unpivoting = Unpivoting(reading, header, units)
        places = unpivoting.places
        batches = _in_batches(unpivoting.lines(chain.from_iterable(batches)))
    frame.extend(places, [])
    for batch in batches:
        _add(reading, frame, places, batch)
    sifting.conclude()
    if not reading.layout.to_grids:
        Statements(reading, header, frame, first).obey(margins.notes, units)


def _tell_of_unknown(reading: Reading, header: Header, heeded: set[int | None]) -> None:
    unknown = {place: text for place, text in header.unknown.items() if place not in heeded}
    reading.table.warnings += header_warnings(reading.layout, replace(header, unknown=unknown))
    if unknown:
        reading.tell(f"These columns were passed over: {', '.join(map(quoted, unknown.values()))}.")


def _add(reading: Reading, frame: Frame, places: dict[str, int], batch: list[Line]) -> None:
    frame.extend(places, batch)
    if len(frame.lines) > (most := reading.row_limit):
        raise TooLarge([fault_at(frame.lines[most], "file", f"the file has more than {most:,} rows; split it")])
    if len(frame.lines) * len(places) > 2 * limits.CELLS:
        raise Refused(f"the file has more than {limits.CELLS:,} cells; split it")


def _in_batches(lines: Iterator[Line]) -> Iterator[list[Line]]:
    while batch := list(islice(lines, _ROWS_AT_ONCE)):
        yield batch


def _body(reading: Reading, grid: Grid, header: Header, margins: Margins, names_sheet: bool) -> Iterator[list[Line]]:
    """The filled rows below the header, in batches. Most batches need no tidying, which is quick to see."""
    used = max([*header.places.values(), *header.across.values(), *header.unknown]) + 1
    heading = margins.heading
    for batch in _in_batches(margins.body()):
        rows = list(map(_cells, batch))
        is_regular = set(map(len, rows)) == {used} and heading not in rows
        is_filled = is_regular and all(text[:1].isalnum() for text in set(map(itemgetter(0), rows)))
        if is_filled and not (names_sheet or grid.merged_across):
            yield batch
        else:
            sheet = grid.name if names_sheet else ""
            yield list(_tidied(reading, grid, [line for line in batch if line[1] != heading], used=used, sheet=sheet))


def _tidied(reading: Reading, grid: Grid, lines: list[Line], used: int, sheet: str) -> Iterator[Line]:
    """Without the empty rows, and each at least as wide as the header."""
    for number, cells in lines:
        if not cleaned("".join(cells)):
            continue
        if sheet:
            number = SheetLine(number)
            number.sheet = sheet
        if len(cells) < used:
            cells += [""] * (used - len(cells))
        elif len(cells) > used and cleaned("".join(cells[used:])):
            message = f"has more cells than the header's {used}; put quotes around a value that holds the delimiter"
            reading.refuse(number, "row", message)
            continue
        if number in grid.merged_across:
            reading.tell("A merged cell's value holds for every cell that it covers.")
            for first, last in grid.merged_across[number]:
                cells[first + 1 : min(last + 1, used)] = [cells[first]] * (min(last + 1, used) - first - 1)
        yield number, cells


def _warn_of_hidden(reading: Reading, grid: Grid, header: Header) -> None:
    where = f" of the sheet {quoted(grid.name)}"
    if rows := sorted(number for number in grid.hidden_rows if number > header.row):
        numbers = ", ".join(map(str, rows[:10])) + (f" and {len(rows) - 10:,} more" if len(rows) > 10 else "")
        reading.warn(rows[0], "row", f"hidden rows{where} were read too: {numbers}")
        reading.tell(f"Hidden rows{where} were read like the others: {numbers}.")
    if places := sorted({*header.places.values(), *header.across.values()}.intersection(grid.hidden_columns)):
        names = ", ".join(quoted(header.texts[place]) for place in places)
        reading.warn(header.row, "header", f"hidden columns{where} were read too: {names}")


def _keep_wanted_kind(reading: Reading, frame: Frame, header: Header) -> None:
    if header.report is None:
        return
    wanted = header.report.wanted
    kinds = frame.distinct(KIND)
    dropped = frame.keep([text.upper() == wanted for text in frame.cells.pop(KIND)])
    if dropped and not frame.lines:
        found = ", ".join(map(quoted, sorted(kinds)[:5]))
        raise Refused(f"no row is {wanted}, only {found}; download the report that has them", header.report.header)
    reading.tell(f"Its {wanted} rows were read, and {counted(dropped, 'other row')} passed over.")


def _apply_answers(reading: Reading, frame: Frame) -> None:
    for name, value in reading.options.value.items():
        if name not in frame.cells:
            frame.cells[name] = [value] * len(frame.lines)
            reading.tell(f"The file has no {name}, so every row takes {quoted(value)}.")
    codes = {name.upper(): code for name, code in reading.options.name.items()}
    for column in ("resource", "zone") if codes else ():
        meant = {text: codes[text.upper()] for text in sorted(frame.distinct(column)) if text.upper() in codes}
        if not meant:
            continue
        frame.cells[column] = [meant.get(text, text) for text in frame.cells[column]]
        frame.keep([text != LEAVE_OUT for text in frame.cells[column]])
        told = [
            f"{quoted(text)} is passed over" if code == LEAVE_OUT else f"{quoted(text)} is {code}"
            for text, code in meant.items()
        ]
        more = f"; and {len(told) - 20:,} more" if len(told) > 20 else ""
        reading.tell(f"In {column}, {'; '.join(told[:20])}{more}.")
