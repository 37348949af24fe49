"""Finding the header among a file's first rows, and matching its cells to columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice

from portal import limits
from portal.files.columns import Layout, parse_hour, squashed
from portal.files.grids import Grid, Line
from portal.refusals import Fault, Refused, quoted

ROWS_SEARCHED = 50
FIELD = "field"
"""With hours across the top, this column can say which column each row's cells give."""

# Only units that the columns really have: "price (cents)" must not pass for "price".
_UNIT = re.compile(
    r"[(\[] ?(\$|usd|mwh?|(\$|usd) ?/ ?mwh?|mw ?/ ?min|min|minutes|h|hours|he|yes/no) ?[)\]]$", re.IGNORECASE
)


@dataclass
class Header:
    row: int
    width: int
    places: dict[str, int] = field(default_factory=dict)
    hours: dict[tuple[int, str], int] = field(default_factory=dict)
    """The place of each hour and column, when hours run across the top."""
    unknown: dict[int, str] = field(default_factory=dict)
    repeated: list[str] = field(default_factory=list)

    @property
    def given(self) -> set[str]:
        return {*self.places, *(name for _, name in self.hours), *(["hour"] if self.hours else [])}


def names_of(layout: Layout) -> dict[str, str]:
    return {squashed(spelling): column.name for column in layout.columns for spelling in (*column.aliases, column.name)}


def match_header(layout: Layout, number: int, cells: Sequence[str]) -> Header:
    names, header = names_of(layout), Header(number, len(cells))
    texts = [_UNIT.sub("", cell.strip()[:200]).strip() for cell in cells[: limits.COLUMNS]]
    may_run_across = layout.across and not any(names.get(squashed(text)) == "hour" for text in texts)
    if may_run_across:
        names[FIELD] = FIELD
    for place, text in enumerate(texts):
        if name := names.get(squashed(text)):
            header.repeated += [name] if name in header.places else []
            header.places[name] = place
        elif may_run_across and (key := _hour_and_column(text, names, layout.across)):
            header.repeated += [text] if key in header.hours else []
            header.hours[key] = place
        elif text:
            header.unknown[place] = text
    return header


def _hour_and_column(text: str, names: dict[str, str], usual: str) -> tuple[int, str] | None:
    if hour := parse_hour(text):
        return hour, usual
    for gap in re.finditer(r"[ _]", text):
        before, after = text[: gap.start()], text[gap.end() :]
        for hour_text, name in ((before, after), (after, before)):
            if (hour := parse_hour(hour_text)) and squashed(name) in names:
                return hour, names[squashed(name)]
    return None


def _best_header(layout: Layout, lines: Iterator[Line]) -> Header | None:
    filled = (line for line in islice(lines, 1000) if any(cell.strip() for cell in line[1]))
    best = None
    try:
        for line in islice(filled, ROWS_SEARCHED):
            header = match_header(layout, *line)
            if header.places and (best is None or len(header.given) > len(best.given)):
                best = header
            if best and not _missing(layout, best) and len(best.given) > 1:
                break
    except Refused:
        if best is None:
            raise
    return best


def _missing(layout: Layout, header: Header) -> list[str]:
    return [column.name for column in layout.columns if column.is_required and column.name not in header.given]


def find_header(layout: Layout, grids: Sequence[Grid]) -> tuple[Grid, Header]:
    found = [(grid, header) for grid in grids if (header := _best_header(layout, grid.lines()))]
    if not found:
        required = ", ".join(column.name for column in layout.columns if column.is_required)
        raise Refused([Fault(f"no header was found; a row must name the columns {required}", "header", 1)])
    sheets = [pair for pair in found if pair[0].name and not _missing(layout, pair[1])]
    if len(sheets) > 1:
        found = [pair for pair in sheets if squashed(pair[0].name) == squashed(layout.name)]
        if not found:
            titles = " and ".join(quoted(grid.name) for grid, _ in sheets)
            raise Refused(f"the sheets {titles} all fit; keep one, or name it '{layout.name}'")
    return max(sheets if len(sheets) == 1 else found, key=lambda pair: len(pair[1].given))


def header_faults(layout: Layout, header: Header) -> list[Fault]:
    faults = [Fault("this column is missing", name, header.row) for name in _missing(layout, header)]
    faults += [Fault("this column is given twice", name, header.row) for name in header.repeated]
    if any(name in header.places for _, name in header.hours):
        faults.append(Fault("a column is given both on its own and for each hour", "header", header.row))
    if header.hours:
        hours_unknown = [text for text in header.unknown.values() if re.fullmatch(r"\D{0,4}\d\d?(:\d\d)?", text)]
        faults += [Fault("is not an hour; hours end 1 to 24, and 25", text, header.row) for text in hours_unknown]
    return faults


def header_warnings(layout: Layout, header: Header) -> list[Fault]:
    ignored, absent = (
        set(map(squashed, layout.ignored)),
        [c.name for c in layout.columns if c.name not in header.given],
    )
    warnings = []
    for text in header.unknown.values():
        if squashed(text) not in ignored:
            hint = "".join(f"; did you mean {name}?" for name in get_close_matches(text.lower(), absent, 1))
            warnings.append(Fault(f"unknown column, ignored{hint}", quoted(text)[1:-1], header.row))
    return warnings
