"""What stands around a table's rows: a title, more header rows, comment records, totals and a footer."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from portal import limits
from portal.currency import as_declared
from portal.files import header_words as words
from portal.files.columns import Choice, Code, Column, Day, Email, Hour, squashed
from portal.files.conventions import AmbiguousCell, BadCell, Conventions
from portal.files.frames import cleaned
from portal.files.grids import Grid, Line
from portal.files.headers import Header
from portal.files.table import Reading, row_named
from portal.refusals import Fault, Refused, quoted

_MOST_HEADER_ROWS = 4
_MOST_CLOSING_ROWS = 30
_NOTE_LENGTH = 500
_TOTAL = re.compile(
    r"(\w+ )?(totals?|sum)(:|\W.{0,30})?|(average|avg|mean|min|minimum|max|maximum|count):?", re.IGNORECASE
)
_TYPE = re.compile(
    r"string|text|(var)?char\d*|number|numeric|decimal|float|double|int|integer|boolean|date|time|datetime|timestamp"
    r"|he|hours?|units?|uom|id|code|usd|(yyyy|yy|mm|dd|hh|ss|t)+"
)
_PROSE = re.compile(r"\S\s+\S|:|^[^\w]|^(end|eof|notes?|source|trailer)$", re.IGNORECASE)
_HEADER_RECORDS = {"H", "I", "HDR", "HEADER"}
_OTHER_RECORDS = {"C", "T", "F", "#", "TRL", "TLR", "FTR", "EOF", "END", "TRAILER", "FOOTER", "COMMENT"}


@dataclass(frozen=True)
class Note:
    """Text that may say how the rows are meant."""

    line: int
    text: str
    place: int | None = None
    """The column that it speaks of, if only one."""


def _filled(cells: list[str]) -> dict[int, str]:
    return {place: text for place, cell in enumerate(cells[: limits.COLUMNS]) if (text := cleaned(cell)[:100])}


class Margins:
    """Takes from one sheet's lines all that is not a row, and keeps it as notes."""

    def __init__(self, reading: Reading, grid: Grid, header: Header) -> None:
        self.reading = reading
        self.grid = grid
        self.header = header
        self.notes = [Note(header.row, grid.name)] if grid.name else []
        self.notes += [Note(row + 1, text, place) for (place, text), row in grid.captions.items() if row >= header.row]
        layout = reading.layout
        self.columns = {place: layout.column(name) for name, place in header.places.items()}
        self.times = {place for name, place in header.places.items() if name in (*header.times, words.PERIOD)}
        self.needed = {place for place, column in self.columns.items() if column and column.is_required} | self.times
        figures = {place for place, column in self.columns.items() if column and column.may_be_number}
        self.dates = {place for place, column in self.columns.items() if isinstance(column, Day)}
        self.with_digits = {*figures, *self.dates, *self.times, *header.across.values()}
        self.lines = grid.lines()
        self.heading = self._read_title()
        # In a copy that was marked with faults, they come first.
        first = next((place for place, text in enumerate(self.heading) if not text.endswith("faults")), 0)
        title = squashed(self.heading[first]).upper()
        has_types = title in (*_HEADER_RECORDS, "RECORDTYPE", "RECORD", "RECTYPE") and first not in self.columns
        self.record_type = first if has_types else None
        self._read_more_header_rows()

    def _note(self, number: int, cells: list[str]) -> None:
        if len(self.notes) < 1000 and (texts := [text for cell in cells[:50] if (text := cleaned(cell))]):
            self.notes.append(Note(number, " | ".join(texts)[:_NOTE_LENGTH]))

    def _read_title(self) -> list[str]:
        for number, cells in self.lines:
            if number == self.header.row:
                return cells
            filled = _filled(cells)
            if len(filled) > 1 and all(map(words.unit_named, filled.values())):
                self.notes += [Note(number, text, place) for place, text in filled.items()]
            else:
                self._note(number, cells)
        raise AssertionError("The header was found among these lines.")

    def _read_more_header_rows(self) -> None:
        for number, cells in islice(self.lines, _MOST_HEADER_ROWS):
            is_blank = not re.search(r"[^\s=_-]", cleaned("".join(cells)))  # A line may be drawn under the header.
            if is_blank:
                continue
            if not self._describes_columns(cells):
                self.lines = chain([(number, cells)], self.lines)
                return
            self.notes += [Note(number, text, place) for place, text in _filled(cells).items()]
            self.reading.tell(f"Row {number} describes the columns.")

    def _describes_columns(self, cells: list[str]) -> bool:
        """It has units or types, and no digit where a row has its dates and figures."""
        texts = _filled(cells)
        described = [
            words.split_unit(text)[1] or _TYPE.fullmatch(squashed(text)) or as_declared(text) == "$"
            for place, text in texts.items()
            if self.columns.get(place) or place in self.with_digits
        ]
        if not self.with_digits:
            return len(described) > 1 and all(described)
        clocks = self.times | {self.header.places.get("hour")}
        has_zone = any(words.zones_stated(text) for place, text in texts.items() if place in clocks)
        has_digits = any(re.search(r"(?<![\w(+:-])-?\d", texts.get(place, "")) for place in self.with_digits)
        return (any(described) or has_zone) and not has_digits

    def body(self) -> Iterator[Line]:
        return chain.from_iterable(self._batches())

    def _batches(self) -> Iterator[list[Line]]:
        """Only closing rows can be totals or a footer: one in the middle is read, and refused like any bad row."""
        lines = filter(self._is_data_record, self.lines) if self.record_type is not None else self.lines
        last: list[Line] = []
        while batch := list(islice(lines, 500)):
            last += batch
            if not cleaned("".join(last[-1][1])):
                last = [line for line in last if cleaned("".join(line[1]))]
            yield last[:-_MOST_CLOSING_ROWS]
            last = last[-_MOST_CLOSING_ROWS:]
        footer: deque[int] = deque()
        while last:
            number, cells = last[-1]
            texts = [cleaned(cell) for cell in cells] + [""] * self.header.width
            if self._is_total(texts):
                self.reading.tell(f"The total in {row_named(number)} was passed over.")
            elif self._is_footer(texts):
                self._note(number, cells)
                footer.appendleft(number)
            elif any(texts):
                break
            last.pop()
        if footer:
            self.reading.remark(footer[0], "row", f"the text from {row_named(footer[0])} on was taken for a footer")
        yield last

    def _is_data_record(self, line: Line) -> bool:
        number, cells = line
        kind = "".join(cells[self.record_type :][:1]).strip().upper()
        if kind in _HEADER_RECORDS and cells != self.heading and not self._count_values(cells):
            raise Refused([Fault("another table starts here; send each table as its own file", "row", number)])
        if kind in _OTHER_RECORDS and self._count_values(cells) < 2:
            self._note(number, cells[1:])
            self.reading.tell(f"Records of the type {quoted(kind)} hold no rows.")
            return False
        return True

    def _is_total(self, texts: list[str]) -> bool:
        """A participant or resource may be called TOTAL, so the row must also be one that could not be read."""
        named = {place for place, text in enumerate(texts) if _TOTAL.fullmatch(text[:100])}
        return bool(named) and any(
            not texts[place] or (place in named and not self._takes_text(place)) for place in self.needed
        )

    def _takes_text(self, place: int) -> bool:
        column = self.columns.get(place)
        return type(column) in (Column, Email) or isinstance(column, Code)

    def _is_footer(self, texts: list[str]) -> bool:
        """It opens with words, and could not be a row, not even one that was cut short or mistyped."""
        place, first = next(((place, text) for place, text in enumerate(texts) if text), (0, ""))
        if not first or self._is_value(place, first):
            return False
        is_complete = all(texts[each] for each in self.needed)
        is_outside = not any(texts[each] for each in (*self.columns, *self.header.across.values()))
        is_trailer = first.upper() in _OTHER_RECORDS and not (is_complete or self._takes_text(place))
        if is_outside or is_trailer:
            return True
        if first[0].isdigit() and len(re.findall(r"[A-Za-z]{3,}", first)) < 2:
            return False
        is_typed = place in self.needed and not self._takes_text(place)
        if not (is_typed or _PROSE.search(first)):
            return False
        values = self._count_values(texts)
        if is_complete:
            return not values and bool(self.with_digits & self.needed) and len(first.split()) > 2
        return not values or (values == 1 and bool(_PROSE.search(first)) and sum(map(bool, texts)) <= 3)

    def _count_values(self, cells: list[str]) -> int:
        return sum(1 for place, text in enumerate(cells[: limits.COLUMNS]) if self._is_value(place, cleaned(text)))

    def _is_value(self, place: int, text: str) -> bool:
        """Whether the cell holds a date, an hour, a figure or a choice where a row does."""
        column = self.columns.get(place)
        if not isinstance(column, Choice | Day | Hour):
            figure = re.match(r"[-+($¤]*[\d.](?!\d* [A-Za-z]{4,} [A-Za-z])", as_declared(text).replace("$ ", "$"))
            return place in self.with_digits and bool(figure)
        try:
            column.parse(text, Conventions())
        except BadCell as error:
            return isinstance(error, AmbiguousCell)
        return True
