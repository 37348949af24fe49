"""Wide files, whose hours, periods, resources or zones run across the top."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from portal.currency import as_declared
from portal.files import header_words as words
from portal.files.columns import Layout, squashed
from portal.files.frames import cleaned, is_no_figure
from portal.files.grids import Grid, Line
from portal.files.headers import FIELD, Header, fits, missing_columns, names_of
from portal.files.options import Options
from portal.files.side_columns import is_side_column
from portal.files.table import Reading
from portal.refusals import quoted

_ROWS_SAMPLED = 50
_NOT_A_NAME = re.compile(r"\b(id|no|number|code|totals?|sum|average|avg|mean|min|max|year|month|day|row|index)\b|#")
_FIGURE = re.compile(r"[-+($¤ ]*[\d.,][\d.,'’ eE+-]*[$¤)]?")


def match_names_across(layout: Layout, grid: Grid, header: Header, options: Options) -> None:
    """If only the figure and its resource or zone are missing, the columns of figures are headed by their names."""
    missing = set(missing_columns(layout, header, options))
    named = next((name for name in ("resource", "zone") if name in missing), "")
    if not (layout.calendar and named and layout.figure) or header.hours or layout.figure in header.given:
        return
    sample = list(islice((cells for number, cells in grid.lines() if number > header.row), _ROWS_SAMPLED))
    found = {}
    for place, text in header.unknown.items():
        if not _holds_figures(sample, place) or is_side_column(text):
            continue
        if not _NOT_A_NAME.search(text.lower().replace("_", " ")):
            found[place] = _name_and_column(layout, header.texts[place])
    # One column alone, such as "Amount", is a name only if it is written like a code.
    is_code = any(name.isupper() or re.search(r"\d", name) for name, _ in found.values())
    if len(set(found.values())) == len(found) and (len(found) > 1 or is_code):
        header.named = named
        for place, key in found.items():
            header.names[key] = place
            del header.unknown[place]


def _holds_figures(sample: Sequence[list[str]], place: int) -> bool:
    texts = [text for cells in sample if place < len(cells) and not is_no_figure(text := cleaned(cells[place]))]
    return 2 * sum(1 for text in texts if _FIGURE.fullmatch(as_declared(text))) >= len(texts)


def _name_and_column(layout: Layout, text: str) -> tuple[str, str]:
    """Of "L1", "L1 (kWh)", "G1 price" or "NORTH LMP"."""
    columns = {squashed(each): name for name, spellings in layout.synonyms.items() for each in spellings}
    columns |= names_of(layout)
    bare = re.sub(r" ?[(\[]([^)\]]*)[)\]]$", lambda match: "" if words.unit_named(match[1]) else match[0], text)
    for gap in re.finditer(r"[ _]", bare):
        before, after = bare[: gap.start()], bare[gap.end() :]
        for name, word in ((before, after), (after, before)):
            if column := columns.get(squashed(word)) or (words.unit_named(word) and layout.figure):
                return name.strip(), column
    return bare, layout.figure


class Unpivoting:
    """One row for each hour or name that a line gives a figure for."""

    def __init__(self, reading: Reading, header: Header, units: dict[int, words.Unit]) -> None:
        """`units` are those that notes give for single columns, by place."""
        self.reading = reading
        self.header = header
        self.axis = header.named or (words.PERIOD if header.has_numbered_periods else "hour")
        self.columns = names_of(reading.layout)
        self.fixed = {name: place for name, place in header.places.items() if name != FIELD}
        self.units: dict[int, str] = {}
        given = {*self.fixed, self.axis}
        for (_, name), place in header.across.items():
            given.add(name)
            unit = units.get(place) or words.split_unit(header.texts[place])[1]
            if unit and fits(reading.layout, name, unit) and FIELD not in header.places:
                self.units[place] = unit.name
                given.add(words.unit_column(name))
        if FIELD in header.places:
            given |= set(self.columns.values()) - set(reading.options.value)
        self.places = {name: place for place, name in enumerate(sorted(given))}

    def lines(self, lines: Iterator[Line]) -> Iterator[Line]:
        records: dict[object, tuple[int, dict[str, str]]] = {}
        is_by_field = FIELD in self.header.places
        for number, cells in lines:
            self._add(records, number, cells)
            self.reading.limit_rows(len(records), number)
            if not is_by_field:  # No later line adds to these.
                yield from self._finished(records)
        yield from self._finished(records)

    def _finished(self, records: dict[object, tuple[int, dict[str, str]]]) -> list[Line]:
        lines = [(number, [record.get(name, "") for name in self.places]) for number, record in records.values()]
        records.clear()
        return lines

    def _add(self, records: dict[object, tuple[int, dict[str, str]]], number: int, cells: list[str]) -> None:
        header, reading = self.header, self.reading
        shared = {name: cells[place] for name, place in self.fixed.items()}
        named = None
        if FIELD in header.places and not (named := self.columns.get(squashed(text := cells[header.places[FIELD]]))):
            reading.refuse(number, FIELD, f"{quoted(text)} is not a column")
            return
        keeps_empty = reading.layout.is_continuous and not named  # An empty reading draws a warning later.
        if keeps_empty and not any(cleaned(cells[place]) for place in header.across.values()):
            reading.warn(number, "row", "has no figures, and was passed over")
            return
        for (label, name), place in header.across.items():
            is_filled = bool(cleaned(cells[place]))
            if is_filled or (keeps_empty and (self.axis, label) != ("hour", 25)):
                key = (label, *shared.values()) if named else label
                record = records.setdefault(key, (number, shared | {self.axis: str(label)}))[1]
                if record.get(named or name):
                    reading.refuse(number, named or name, f"is given twice for hour {label}")
                record[named or name] = cells[place] if is_filled else ""
                if place in self.units:
                    record[words.unit_column(name)] = self.units[place]
