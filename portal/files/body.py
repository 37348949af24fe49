"""From the rows below a header to a frame: the text of each column, with one entry for each row to be made."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from operator import itemgetter

from portal import limits
from portal.files.choosing import Part
from portal.files.columns import Code, Column, Email, squashed
from portal.files.grids import Grid, Line
from portal.files.header_words import KIND
from portal.files.headers import FIELD, Header, names_of
from portal.files.options import LEAVE_OUT
from portal.files.table import Reading, SheetLine, fault_at, row_named
from portal.files.workbooks.marks import TooLarge
from portal.files.writer import unguarded
from portal.refusals import Refused, quoted
from portal.wording import counted

_ODD_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None})
_TOTAL = re.compile(r"(\w+ )?(totals?|sum)(:|\W.{0,30})?", re.IGNORECASE)
_ROWS_AT_ONCE = 500
_MOST_TOTALS = 3

_number = itemgetter(0)
_cells = itemgetter(1)


def cleaned(text: str) -> str:
    return unguarded((text if text.isascii() else text.translate(_ODD_SPACES)).strip())


class _CleanTexts(dict[str, str]):
    """Each distinct text is cleaned once, and equal ones share a string, which keeps a large file small."""

    def __missing__(self, text: str) -> str:
        clean = self[text] = cleaned(text)
        return clean


@dataclass
class Frame:
    lines: list[int] = field(default_factory=list)
    cells: dict[str, list[str]] = field(default_factory=dict)
    clean: _CleanTexts = field(default_factory=_CleanTexts)

    def extend(self, places: dict[str, int], lines: Sequence[Line]) -> None:
        self.lines += map(_number, lines)
        rows = list(map(_cells, lines))
        for name, place in places.items():
            self.cells.setdefault(name, []).extend(map(self.clean.__getitem__, map(itemgetter(place), rows)))

    def keep(self, wanted: Sequence[bool]) -> int:
        """Returns how many rows were dropped."""
        self.lines = list(compress(self.lines, wanted))
        self.cells = {name: list(compress(texts, wanted)) for name, texts in self.cells.items()}
        return len(wanted) - len(self.lines)

    def distinct(self, name: str) -> set[str]:
        return set(self.cells.get(name, ())) - {""}

    def line_of(self, name: str, text: str) -> int:
        return self.lines[self.cells[name].index(text)]


def frame_of(reading: Reading, parts: Sequence[Part]) -> Frame:
    frame = Frame()
    for grid, header in parts:
        batches = _without_totals(reading, header, _body(reading, grid, header, names_sheet=len(parts) > 1))
        places = header.places
        if header.hours:
            places, lines = _unpivoted(reading, header, chain.from_iterable(batches))
            batches = _in_batches(lines)
        frame.extend(places, [])
        for batch in batches:
            _add(reading, frame, places, batch)
        _warn_of_hidden(reading, grid, header)
    _keep_wanted_kind(reading, frame, parts[0][1])
    _apply_answers(reading, frame)
    return frame


def _add(reading: Reading, frame: Frame, places: dict[str, int], batch: list[Line]) -> None:
    frame.extend(places, batch)
    if len(frame.lines) > (most := reading.row_limit):
        raise TooLarge([fault_at(frame.lines[most], "file", f"the file has more than {most:,} rows; split it")])
    if len(frame.lines) * len(places) > 2 * limits.CELLS:
        raise Refused(f"the file has more than {limits.CELLS:,} cells; split it")


def _in_batches(lines: Iterator[Line]) -> Iterator[list[Line]]:
    while batch := list(islice(lines, _ROWS_AT_ONCE)):
        yield batch


def _body(reading: Reading, grid: Grid, header: Header, names_sheet: bool) -> Iterator[list[Line]]:
    """The filled rows below the header, in batches. Most batches need no tidying, which is quick to see."""
    used = max([*header.places.values(), *header.hours.values(), *header.unknown]) + 1
    lines = grid.lines()
    heading = next(cells for number, cells in lines if number == header.row)
    for batch in _in_batches(lines):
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


def _without_totals(reading: Reading, header: Header, batches: Iterator[list[Line]]) -> Iterator[list[Line]]:
    """Only closing rows count: one in the middle is read, and so refused like any other bad row."""
    last: list[Line] = []
    for batch in batches:
        last += batch
        yield last[:-_MOST_TOTALS]
        last = last[-_MOST_TOTALS:]
    while last and _is_total(reading, header, last[-1][1]):
        reading.tell(f"The total in {row_named(last.pop()[0])} was passed over.")
    yield last


def _is_total(reading: Reading, header: Header, cells: list[str]) -> bool:
    """A participant or resource may be called TOTAL, so the row must also be one that could not be read."""
    named = {place for place, text in enumerate(cells) if _TOTAL.fullmatch(cleaned(text[:100]))}
    if not named:
        return False
    for name, place in header.places.items():
        column = reading.layout.column(name)
        is_needed = name in header.times or (column is not None and column.is_required)
        takes_text = type(column) in (Column, Email) or isinstance(column, Code)
        if is_needed and (not cleaned(cells[place]) or (place in named and not takes_text)):
            return True
    return False


def _unpivoted(reading: Reading, header: Header, lines: Iterator[Line]) -> tuple[dict[str, int], Iterator[Line]]:
    """One row for each filled hour."""
    names = names_of(reading.layout)
    fixed = {name: place for name, place in header.places.items() if name != FIELD}
    given = {*fixed, "hour", *(name for _, name in header.hours)}
    records: dict[object, tuple[int, dict[str, str]]] = {}
    for number, cells in lines:
        shared = {name: cells[place] for name, place in fixed.items()}
        named = None
        if FIELD in header.places and not (named := names.get(squashed(text := cells[header.places[FIELD]]))):
            reading.refuse(number, FIELD, f"{quoted(text)} is not a column")
            continue
        for (hour, name), place in header.hours.items():
            if cleaned(cells[place]):
                key = (hour, *shared.values()) if named else (hour, number)
                record = records.setdefault(key, (number, shared | {"hour": str(hour)}))[1]
                if record.get(named or name):
                    reading.refuse(number, named or name, f"is given twice for hour {hour}")
                record[named or name] = cells[place]
        reading.limit_rows(len(records), number)
    if FIELD in header.places:
        given |= set(names.values()) - set(reading.options.value)
    places = {name: place for place, name in enumerate(sorted(given))}
    return places, ((number, [record.get(name, "") for name in places]) for number, record in records.values())


def _warn_of_hidden(reading: Reading, grid: Grid, header: Header) -> None:
    where = f" of the sheet {quoted(grid.name)}"
    if rows := sorted(number for number in grid.hidden_rows if number > header.row):
        numbers = ", ".join(map(str, rows[:10])) + (f" and {len(rows) - 10:,} more" if len(rows) > 10 else "")
        reading.warn(rows[0], "row", f"hidden rows{where} were read too: {numbers}")
        reading.tell(f"Hidden rows{where} were read like the others: {numbers}.")
    if places := sorted({*header.places.values(), *header.hours.values()}.intersection(grid.hidden_columns)):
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
