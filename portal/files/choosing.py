"""Which parts of a file are read: one way to split its text, or each of its sheets that has the same header."""

from collections.abc import Sequence
from itertools import islice

from portal.files import headers
from portal.files.across import match_names_across
from portal.files.columns import Number, squashed
from portal.files.grids import Grid
from portal.files.header_words import UNIT
from portal.files.headers import Header
from portal.files.options import TIME, WORDING, Question
from portal.files.table import Reading
from portal.refusals import Refused, quoted

Part = tuple[Grid, Header]


def parts_to_read(reading: Reading, grids: Sequence[Grid]) -> list[Part]:
    layout, options = reading.layout, reading.options
    visible = _asked_for(reading, [grid for grid in grids if not grid.is_hidden])
    try:
        grid, header = headers.find_header(layout, visible, options)
    except Refused:
        _ask_for_columns(reading, _likeliest_header(reading, visible))
        raise
    match_names_across(layout, grid, header, options)
    if faults := headers.header_faults(layout, header, options):
        _ask_for_columns(reading, header)
        raise Refused(faults)
    _tell_columns(reading, header)
    if not grid.name:
        return [(grid, header)]
    parts = []
    for sheet in grids:
        own = header if sheet is grid else headers.best_header(layout, sheet.lines(), options)
        if own and own is not header:
            match_names_across(layout, sheet, own, options)
        if any(sheet is each for each in visible) and own and _meaning(own) == _meaning(header):
            parts.append((sheet, own))
        elif not options.sheet and (own or _holds_table(sheet)):
            cause = "is hidden" if sheet.is_hidden else f"has another header than {quoted(grid.name)}"
            reading.warn(1, "file", f"the sheet {quoted(sheet.name)} {cause}, and was not read")
            reading.tell(f"The sheet {quoted(sheet.name)} was passed over, because it {cause}.")
    names = " and ".join(quoted(sheet.name) for sheet, _ in parts)
    reading.table.account.insert(
        0, f"The sheet {names} was read." if len(parts) == 1 else f"The sheets {names} were read."
    )
    if len(visible) > 1:
        reading.table.ask(Question("sheet", WORDING["sheet"], [(sheet.name, sheet.name) for sheet in visible]))
    return parts


def _asked_for(reading: Reading, visible: list[Grid]) -> list[Grid]:
    wanted = reading.options.sheet
    if not wanted or not any(grid.name for grid in visible):
        return visible
    reading.table.ask(Question("sheet", WORDING["sheet"], [(grid.name, grid.name) for grid in visible]))
    if found := [grid for grid in visible if grid.name.strip().casefold() == wanted.casefold()]:
        return found
    raise Refused(f"there is no sheet {quoted(wanted)}; the sheets are {', '.join(quoted(g.name) for g in visible)}")


def _meaning(header: Header) -> object:
    """What must agree for two sheets to be read as one. The order of their columns need not."""
    named = set(header.places), {name for _, name in header.across}, header.has_numbered_periods
    return named, set(map(squashed, header.unknown.values())), header.units, header.times, header.repeated


def _holds_table(grid: Grid) -> bool:
    widths = [sum(1 for cell in cells if cell.strip()) for _, cells in islice(grid.lines(), 1000)]
    return sum(1 for width in widths if width > 1) > 1


def _likeliest_header(reading: Reading, grids: Sequence[Grid]) -> Header | None:
    """Where no cell names a column, the first of the widest rows at the top."""
    lines = [line for grid in grids for line in islice(grid.lines(), 10)]
    widest = max(lines, key=lambda line: sum(1 for cell in line[1][:200] if cell.strip()), default=None)
    return widest and headers.match_header(reading.layout, *widest, reading.options)


def _ask_for_columns(reading: Reading, header: Header | None) -> None:
    if header is None:
        return
    places = sorted([*header.unknown, *(place for name, place in header.places.items() if name in (UNIT, "date"))])
    texts = [header.texts[place] for place in places if header.texts[place].isprintable()]
    choices = [(text, text) for text in dict.fromkeys(texts)]
    missing = headers.missing_columns(reading.layout, header, reading.options)
    if choices and "hour" in missing and reading.layout.calendar:
        reading.table.ask(Question(f"column.{TIME}", "Which column holds time stamps, if any?", choices))
    for name in missing:
        column = reading.layout.column(name)
        if choices:
            reading.table.ask(Question(f"column.{name}", f"Which column holds {name}, if any?", choices))
        if not isinstance(column, Number):
            reading.ask_for_value(name)


def _tell_columns(reading: Reading, header: Header) -> None:
    if header.report:
        reading.tell(f"The file is {header.report.title}.")
    in_order = sorted(header.places.items(), key=lambda pair: pair[1])
    became = [
        f"{quoted(header.texts[place])} is {'' if reading.layout.column(name) else 'the '}{name}"
        for name, place in in_order
    ]
    reading.tell(f"The header is in row {header.row}: {'; '.join(became)}.")
    if header.across:
        names = " and ".join(sorted({name for _, name in header.across}))
        axis = header.named or ("period" if header.has_numbered_periods else "hour")
        reading.tell(f"The {axis}s run across the top, with {names} in their cells.")
