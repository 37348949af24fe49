"""Matching the cells of a header to columns: by their own names first, and then by what else they say."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice

from portal import limits
from portal.currency import as_declared
from portal.files import header_words as words
from portal.files.columns import Layout, Number, Report, parse_hour, squashed
from portal.files.grids import Grid, Line
from portal.files.header_words import END, HELPERS, KIND, PERIOD, STAMP, START, UNIT, TimeHeader, Unit
from portal.files.hour_labels import is_time_label
from portal.files.options import NO_OPTIONS, TIME, Options
from portal.refusals import Fault, Refused, quoted

ROWS_SEARCHED = 50
FIELD = "field"
"""With hours across the top, this column can say which column each row's cells give."""

# Only units that the columns really have: "price (cents)" must not pass for "price".
_UNIT = re.compile(
    r"[(\[] ?(\$|usd|mwh?|(\$|usd) ?/ ?mwh?|mw ?/ ?min|min|minutes|h|hours|he|yes/no) ?[)\]]$", re.IGNORECASE
)
_MOST_HOURS = 25
_LIKE_AN_HOUR = r"(?![Qq]|[Ff]lag)\D{0,4}\d\d?(:\d\d)?"
_PERIOD_WORDS = r"\b(period|int|half.?hour|hh|qh|sp|tp|[pit])\b"
_PERIOD = re.compile(
    r"((settlement|trading|delivery|time) ?)?"
    r"(period|interval|half ?hour|quarter ?hour|hh|mtu|slot|time ?range|start end|from to)"
    r"( ?(no|number|id))?( (local|utc|gmt|[a-z]{1,3}t)[ \d]*)*",
    re.IGNORECASE,
)


@dataclass
class Header:
    row: int
    width: int
    places: dict[str, int] = field(default_factory=dict)
    hours: dict[tuple[int | str, str], int] = field(default_factory=dict)
    """The place of each hour and column, when hours run across the top. A range or a clock time stays as text."""
    unknown: dict[int, str] = field(default_factory=dict)
    repeated: list[str] = field(default_factory=list)
    texts: Sequence[str] = ()
    units: dict[str, Unit | None] = field(default_factory=dict)
    """The units that headers name. None is for a header such as "Reading", which leaves its unit open."""
    times: dict[str, TimeHeader] = field(default_factory=dict)
    report: Report | None = None
    has_numbered_periods: bool = False
    """Whether `hours` holds the numbers of a day's periods, such as 1 to 48."""
    names: dict[tuple[int | str, str], int] = field(default_factory=dict)
    """The place of each name and column, when resources or zones run across the top."""
    named: str = ""
    """The column that those names are values of."""

    @property
    def across(self) -> dict[tuple[int | str, str], int]:
        return self.hours or self.names

    def places_of(self, name: str) -> list[int]:
        own = [self.places[name]] if name in self.places else []
        return own + [place for (_, column), place in self.across.items() if column == name]

    @property
    def given(self) -> set[str]:
        given = {*self.places, *(name for _, name in self.across)}
        if self.across:
            given.add(self.named or "hour")
        if self.times or PERIOD in self.places:
            given |= {"date", "hour"}
        return given

    def take(self, name: str, place: int) -> None:
        self.places[name] = place
        self.unknown.pop(place, None)


def names_of(layout: Layout) -> dict[str, str]:
    return {squashed(spelling): column.name for column in layout.columns for spelling in (*column.aliases, column.name)}


def match_header(layout: Layout, number: int, cells: Sequence[str], options: Options = NO_OPTIONS) -> Header:
    header = Header(number, len(cells), texts=[cell.strip()[:200] for cell in cells[: limits.COLUMNS]])
    header.unknown = {place: bare for place, text in enumerate(header.texts) if (bare := _without_unit(text))}
    _match_answers(layout, header, options)
    _match_names(layout, header)
    has_own_time = {"date", "hour"} <= set(header.places)
    _match_synonyms(layout, header)
    if layout.across and "hour" not in header.given:
        _match_periods_across(layout, header)
        _match_hours_across(layout, header)
    if not header.hours:  # Beside hours across the top, "MWh" is a total, and "Time" is no row's own.
        _match_units(layout, header)
        if layout.calendar and not has_own_time and not header.times:
            _match_times(header)
        if layout.calendar and "hour" not in {*header.given, *options.value}:
            _match_period(header)
    _note_units(layout, header)
    return header


def _find(header: Header, spellings: Sequence[str]) -> int | None:
    """The place of the first of these spellings that no column has taken."""
    free = {squashed(text): place for place, text in reversed(header.unknown.items())}
    return next((free[key] for spelling in spellings if (key := squashed(spelling)) in free), None)


def _match_answers(layout: Layout, header: Header, options: Options) -> None:
    for name, wanted in options.column.items():
        place = next((at for at, text in enumerate(header.texts) if text and squashed(text) == squashed(wanted)), None)
        if place is None:
            continue
        if name == TIME:
            said = words.time_header(header.texts[place]) or TimeHeader()
            header.times[said.role] = said
            header.take(said.role, place)
        else:
            header.take(name, place)
            if layout.quantity and name == layout.quantity.name:
                header.units[name] = None


def _match_names(layout: Layout, header: Header) -> None:
    names = names_of(layout)
    answered = set(header.places)
    for place, text in list(header.unknown.items()):
        name = names.get(squashed(text))
        if name and name not in answered:
            if name in header.places:
                header.repeated.append(name)
            header.take(name, place)


def _match_synonyms(layout: Layout, header: Header) -> None:
    synonyms = dict(layout.synonyms)
    for report in layout.reports:
        if header.report is None and (place := _find(header, [report.header])) is not None:
            header.report = report
            header.take(KIND, place)
            synonyms |= report.synonyms
    for name, spellings in synonyms.items():
        is_wanted = layout.column(name) or name == "interval"  # Rows of whole hours can be made from intervals.
        if is_wanted and name not in header.places and (place := _find(header, spellings)) is not None:
            header.take(name, place)
    for name, spellings in HELPERS.items() if layout.calendar else ():
        if (name != UNIT or layout.figure) and (place := _find(header, spellings)) is not None:
            header.take(name, place)


def _match_units(layout: Layout, header: Header) -> None:
    """Such headers as "kWh", "Energy (kWh)" and "max_kw". If two could be the same column, neither is taken."""
    names = {squashed(each): name for name, spellings in layout.synonyms.items() for each in spellings}
    names = {spelling: name for spelling, name in names.items() if isinstance(layout.column(name), Number)}
    names |= names_of(layout)
    candidates: dict[str, list[int]] = {}
    for place, text in enumerate(header.texts):
        rest, unit = words.split_unit(text)
        name = names.get(squashed(rest)) or names.get(squashed(re.sub("(?i)kw", "mw", text)))
        word = squashed(words.without_fillers(rest))
        if not name and (unit or word) and word in words.QUANTITY_WORDS:
            name = _required_quantity(layout)
        is_free = name not in header.places and place not in header.places.values()
        if name and is_free and (unit is None or fits(layout, name, unit)):
            candidates.setdefault(name, []).append(place)
    for name, places in candidates.items():
        # Beside the other, energy is the figure for a column of energy, and power for one of power.
        is_energy = getattr(layout.column(name), "unit", "") == "MWh"
        units = {place: words.split_unit(header.texts[place])[1] for place in places}
        best = [place for place, unit in units.items() if unit and unit.is_energy == is_energy] or places
        if len(best) == 1:
            header.take(name, best[0])
            header.units[name] = None


def _required_quantity(layout: Layout) -> str:
    """An outage's "MW" could be what is lost or what is left, so an optional column must be named in full."""
    return layout.quantity.name if layout.quantity and layout.quantity.is_required else ""


def fits(layout: Layout, name: str, unit: Unit) -> bool:
    column = layout.column(name)
    if not isinstance(column, Number):
        return False
    if unit.is_price:
        return column.unit.startswith("$/MW")
    return column.unit in ("MW", "MWh") and (bool(layout.calendar) or not unit.is_energy)


def _note_units(layout: Layout, header: Header) -> None:
    for name, place in [*header.places.items(), *((name, place) for (_, name), place in header.hours.items())]:
        unit = words.split_unit(header.texts[place])[1]
        if unit and fits(layout, name, unit):
            header.units[name] = unit


def _match_times(header: Header) -> None:
    """Of two columns for the same instant, the one with a fixed offset is clear on clock-change days too."""
    found = [(place, said) for place, text in header.unknown.items() if (said := words.time_header(text))]
    found.sort(key=lambda pair: pair[1].zone is None or pair[1].zone.utcoffset(None) is None)
    if any(said.role != STAMP for _, said in found) or {"date", "hour"} <= set(header.places):
        found = [(place, said) for place, said in found if said.role != STAMP]
    for role in (START, END, STAMP):
        own = [(place, said) for place, said in found if said.role == role]
        own.sort(key=lambda pair: _is_only_date(header.texts[pair[0]]))
        if not own or (_is_only_date(header.texts[own[0][0]]) and "hour" in header.places):
            continue
        header.times[role] = own[0][1]
        header.take(role, own[0][0])
        if len(own) > 1 and role != END and "date" not in header.places and _is_only_date(header.texts[own[-1][0]]):
            header.take("date", own[-1][0])


def _is_only_date(text: str) -> bool:
    return "date" in text.lower() and "time" not in text.lower()


def _match_period(header: Header) -> None:
    """Its values will show whether it numbers the day's periods, or gives each one's times."""
    found = (place for place, text in header.unknown.items() if _PERIOD.fullmatch(re.sub(r"[\W_]+", " ", text).strip()))
    if (place := next(found, header.places.get("interval"))) is not None:
        header.places = {name: other for name, other in header.places.items() if other != place}
        header.take(PERIOD, place)


def _match_periods_across(layout: Layout, header: Header) -> None:
    """Headers that differ only in a number, and count on from 1 beyond any day's hours."""
    families: dict[str, dict[int, int]] = {}
    for place, text in header.unknown.items():
        if match := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", text):
            rest = words.split_unit(f"{match[1]} {match[3]}")[0]
            word = squashed(words.without_fillers(re.sub(_PERIOD_WORDS, "", rest)))
            if word in (*words.QUANTITY_WORDS, layout.across):
                families.setdefault(f"{match[1]}#{match[3]}", {})[int(match[2])] = place
    counted = [
        each for each in families.values() if len(each) > _MOST_HOURS and set(each) == {*range(1, len(each) + 1)}
    ]
    if len(counted) == 1:
        header.has_numbered_periods = True
        for number, place in counted[0].items():
            header.hours[number, layout.across] = place
            del header.unknown[place]


def _match_hours_across(layout: Layout, header: Header) -> None:
    names = names_of(layout)
    for place, text in [] if header.has_numbered_periods else list(header.unknown.items()):
        if key := _hour_and_column(text, names, layout):
            if key in header.hours:
                header.repeated.append(text)
            header.hours[key] = place
            del header.unknown[place]
    if header.hours and (field_place := _find(header, [FIELD])) is not None:
        header.take(FIELD, field_place)


def _hour_and_column(text: str, names: dict[str, str], layout: Layout) -> tuple[int | str, str] | None:
    readings = [(text, layout.across)]
    for gap in re.finditer(r"[ _]", text):
        before, after = text[: gap.start()], text[gap.end() :]
        for label, word in ((before, after), (after, before)):
            if (name := names.get(squashed(word))) or (
                squashed(word) in words.UNITS and (name := _required_quantity(layout))
            ):
                readings.append((label, name))
    for label, name in readings:
        if layout.calendar and is_time_label(label):
            return label, name
        if hour := parse_hour(label):
            return hour, name
    return None


def best_header(layout: Layout, lines: Iterator[Line], options: Options = NO_OPTIONS) -> Header | None:
    """The first row that names every required column, or else the one that names most."""
    filled = (line for line in islice(lines, 1000) if any(cell.strip() for cell in line[1]))
    best = None
    try:
        for number, cells in islice(filled, ROWS_SEARCHED):
            header = match_header(layout, number, cells, options)
            if header.places and (best is None or _merit(layout, header, options) > _merit(layout, best, options)):
                best = header
            if best and not missing_columns(layout, best, options) and len(best.given) > 1:
                break
    except Refused:
        if best is None:
            raise
    return best


def _merit(layout: Layout, header: Header, options: Options) -> tuple[int, int]:
    return -len(missing_columns(layout, header, options)), len(header.given)


def missing_columns(layout: Layout, header: Header, options: Options = NO_OPTIONS) -> list[str]:
    given = header.given | set(options.value)
    return [column.name for column in layout.columns if column.is_required and column.name not in given]


def no_header(layout: Layout) -> Fault:
    required = ", ".join(column.name for column in layout.columns if column.is_required)
    return Fault(f"no header was found; a row must name the columns {required}", "header", 1)


def find_header(layout: Layout, grids: Sequence[Grid], options: Options = NO_OPTIONS) -> tuple[Grid, Header]:
    """The grid that fits best. Among complete sheets, that is the one with the layout's name, if there is one."""
    found = []
    for grid in grids:
        if header := best_header(layout, grid.lines(), options):
            if not (grid.name or header.unknown or missing_columns(layout, header, options)):
                return grid, header  # No other delimiter could do better.
            found.append((grid, header))
    if not found:
        raise Refused([no_header(layout)])

    def merit(pair: tuple[Grid, Header]) -> tuple[int, ...]:
        grid, header = pair
        missing = len(missing_columns(layout, header, options))
        if grid.name and not missing:
            return 0, squashed(grid.name) == squashed(layout.name), -len(header.unknown)
        return -missing, len(header.given)

    return max(found, key=merit)


def header_faults(layout: Layout, header: Header, options: Options = NO_OPTIONS) -> list[Fault]:
    faults = [
        Fault(f"this column is missing; add it, or give the option {_ways_to_give(layout, name)}", name, header.row)
        for name in missing_columns(layout, header, options)
    ]
    faults += [Fault("this column is given twice", name, header.row) for name in header.repeated]
    if any(name in header.places for _, name in header.hours):
        faults.append(Fault("a column is given both on its own and for each hour", "header", header.row))
    if header.hours and not header.has_numbered_periods:
        hours_unknown = [text for text in header.unknown.values() if re.fullmatch(_LIKE_AN_HOUR, text)]
        faults += [Fault("is not an hour; hours end 1 to 24, and 25", text, header.row) for text in hours_unknown]
    return faults


def _ways_to_give(layout: Layout, name: str) -> str:
    if name == "hour" and layout.calendar:
        return f"column.hour=HEADER or column.{TIME}=HEADER"
    if isinstance(layout.column(name), Number):
        return f"column.{name}=HEADER"
    return f"column.{name}=HEADER or value.{name}=VALUE"


def header_warnings(layout: Layout, header: Header) -> list[Fault]:
    if header.report:
        return []
    ignored = set(map(squashed, layout.ignored))
    absent = [column.name for column in layout.columns if column.name not in header.given]
    warnings = []
    for text in header.unknown.values():
        if squashed(text) not in ignored:
            hint = "".join(f"; did you mean {name}?" for name in get_close_matches(text.lower(), absent, 1))
            warnings.append(Fault(f"unknown column, ignored{hint}", quoted(text)[1:-1], header.row))
    return warnings


def _without_unit(text: str) -> str:
    declared = as_declared(text)
    return (_UNIT.sub("", declared) if _UNIT.search(declared) else text).strip()
