"""What a file's notes say of its rows. A unit or a time zone is obeyed, and what cannot be obeyed is refused."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from portal.currency import code, name_of, signed
from portal.files import header_words as words
from portal.files.columns import Number
from portal.files.frames import Frame
from portal.files.headers import Header, fits
from portal.files.instants import split_stamp
from portal.files.margins import Note
from portal.files.options import CHOICES, WORDING, Question
from portal.files.side_columns import foreign_money
from portal.files.table import Reading
from portal.refusals import quoted

_IGNORE = Question("title", WORDING["title"], [("ignore", CHOICES["title"]["ignore"])])
_FACT = re.compile(r"\| \$?[\d.,]+( \| \w+)?$|\b(peak|max|maximum|rated|nameplate)\b.*\d", re.IGNORECASE)
"""A line such as "Total kWh | 1,234" gives one figure's unit, which need not be the table's."""
_MULTIPLE = re.compile(
    r"\b(in (thousands|hundreds|millions|1,?000s?|'?000s?)|thousands of|x ?1,?000)\b"
    r"|\b(multiplier|meter constant)[ :|=]*(?!1(\.0*)?(\s|$))\d",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(r"\b([km]?varh?|[km]vah|therms?|mm?btu|[mg]j)\b", re.IGNORECASE)
_GROSS = re.compile(r"^(?!.*\bnet\b).*\bgross\b", re.IGNORECASE)
_DOUBT = re.compile(
    r"\b(draft|estimated|preliminary|provisional|unvalidated|cancell?ed|withdrawn|void|negative|positive)\b",
    re.IGNORECASE,
)
_LABELLED = r"\b((hours?|intervals?)[ -]({})\b(?![ :|]*(\d|on\b))|{} of (the |each )?(hour|interval|period))"
_SIDES = {
    "start": re.compile(_LABELLED.format("beginning|starting", "start"), re.IGNORECASE),
    "end": re.compile(_LABELLED.format("ending", "end"), re.IGNORECASE),
}
_ALL_YEAR = re.compile(r"standard time|\b(no|not adjusted for|without) (daylight|dst)|\bLST\b", re.IGNORECASE)
_HINT_OF_ZONE = re.compile(
    r"\btime ?zone[ :|=]+(?!.*(local|market|prevailing))\w|\b(from|start|range|period)\b.*\d:\d\d ?(utc|gmt|z)\b",
    re.IGNORECASE,
)


def units_by_place(reading: Reading, notes: Sequence[Note]) -> dict[int, words.Unit]:
    """What a second header row or a number format says of single columns."""
    units: dict[int, words.Unit] = {}
    for note in notes if reading.options.title != "ignore" else ():
        if note.place is not None:
            for unit in words.units_stated(note.text):
                if units.setdefault(note.place, unit) != unit:
                    both = signed(f"{units[note.place].name} and {unit.name}")
                    cause = f"one column is shown in both {both}; use one unit"
                    reading.ask_own(_IGNORE, note.line, "unit", cause)
    return units


class Statements:
    """For the rows of one sheet, which start at `first` in the frame."""

    def __init__(self, reading: Reading, header: Header, frame: Frame, first: int) -> None:
        self.reading = reading
        self.header = header
        self.frame = frame
        self.first = first

    def obey(self, notes: Sequence[Note], units: dict[int, words.Unit]) -> None:
        reading, header = self.reading, self.header
        own = [Note(header.row, text, place) for place, text in enumerate(header.texts) if place not in header.unknown]
        if reading.options.title == "ignore":
            notes = []
        notes = [note for note in notes if note.place not in header.unknown]
        reading.notes += [note.text for note in notes]
        for column in reading.layout.columns:
            if isinstance(column, Number) and (places := header.places_of(column.name)):
                about = [note for note in notes if note.place in (None, *places)]
                self._refuse_what_cannot_be_obeyed(column, about, [note for note in own if note.place in places])
                self._obey_unit(column, about, units.get(header.places.get(column.name, -1)))
        if reading.layout.calendar:
            clocks = [header.places.get(name) for name in ("date", "hour", words.PERIOD)]
            self._obey_zone([*notes, *(note for note in own if note.place in (*clocks, *header.hours.values()))])
            self._obey_labels(notes)
            for note in (note for note in notes if _DOUBT.search(note.text)):
                reading.warn(
                    note.line, "title", f"{quoted(note.text)} was not acted on; the rows were read as they are"
                )

    def _refuse_what_cannot_be_obeyed(self, column: Number, notes: Sequence[Note], headers: Sequence[Note]) -> None:
        is_quantity = column is self.reading.layout.quantity
        for note in (*notes, *headers):
            cause = ""
            if column.unit.startswith("$") and (money := foreign_money(note.text)):
                cause = f"names the currency {money}, but {column.name} must be in {name_of(code())}; convert it"
            elif (is_quantity or column.name == self.reading.layout.figure) and _MULTIPLE.search(note.text):
                cause = "gives a multiplier; multiply the figures out"
            elif is_quantity and _OTHER_UNIT.search(note.text) and not self._has_unit(column, notes):
                cause = f"names a unit that cannot become {signed(column.unit)}; send kWh, MWh, kW or MW"
            elif column.unit == "MWh" and note in notes and _GROSS.search(note.text):
                cause = "says that the figures are gross, but it is net energy that is settled; send that"
            if cause and note in headers:
                self.reading.refuse(note.line, column.name, f"{quoted(note.text)} {cause}")
            elif cause:
                self.reading.ask_own(_IGNORE, note.line, column.name, f"{quoted(note.text)} {cause}")

    def _has_unit(self, column: Number, notes: Sequence[Note]) -> bool:
        return bool(self.header.units.get(column.name)) or any(words.units_stated(note.text) for note in notes)

    def _obey_unit(self, column: Number, notes: Sequence[Note], of_its_own: words.Unit | None) -> None:
        reading, name = self.reading, column.name
        if of_its_own and fits(reading.layout, name, of_its_own):
            self.frame.fill(words.unit_column(name), of_its_own.name, self.first)
            return
        is_quantity = column is reading.layout.quantity
        if not (is_quantity or column.unit.startswith("$/")):
            return
        told = words.UNITS.get(reading.options.unit.lower()) if is_quantity else None
        known = self.header.units.get(name) or told
        titles = [note for note in notes if note.place is None]
        sure = self._units(name, [note for note in titles if not _FACT.search(note.text)])
        stated = sure or ({} if known else self._units(name, titles, with_amounts=True))
        if not stated or (known and known.scale in {unit.scale for unit in stated}):
            return
        unit, note = next(iter(stated.items()))
        if len(stated) > 1 or not sure:
            if {each.scale for each in stated} != {1} and not told:
                names = signed(" and ".join(each.name for each in stated))
                cause = f"the title names {names}, which may not be the rows' unit"
                question = "unit" if is_quantity and not known else "title"
                reading.ask_own(_question(question), note.line, name, cause)
        elif known and reading.options.title != "obey":
            reading.ask(
                "title",
                note.line,
                name,
                f"{quoted(note.text)} says {signed(unit.name)}, but {name} is in {signed(known.name)}",
            )
        else:
            reading.tell(f"The unit is {signed(unit.name)}, because row {note.line} says {quoted(note.text)}.")
            if known:
                texts = self.frame.cells.get(words.unit_column(name), [])
                texts[self.first :] = [""] * len(texts[self.first :])
            self.frame.fill(words.unit_column(name), unit.name, self.first)

    def _units(self, name: str, notes: Sequence[Note], with_amounts: bool = False) -> dict[words.Unit, Note]:
        found = (
            (unit, note) for note in notes for unit in sorted(words.units_stated(note.text, with_amounts), key=str)
        )
        return {unit: note for unit, note in found if fits(self.reading.layout, name, unit)}

    def _obey_zone(self, notes: Sequence[Note]) -> None:
        reading = self.reading
        times = self.header.times
        stamps = [text for role in times for text in self.frame.cells[role][-1:]]
        has_own = any(said.zone for said in times.values()) or any(
            words.zone_named(split_stamp(each)[2]) for each in stamps
        )
        if has_own or words.ZONE in self.header.places:
            return
        named = {zone: note for note in notes for zone in sorted(words.zones_stated(note.text))}
        all_year = next((note for note in notes if _ALL_YEAR.search(note.text)), None)
        if all_year and len(named) < 2:
            named = {_standard_time(next(iter(named), "") or reading.time_zone): all_year}
        unclear = next((note for note in notes if _HINT_OF_ZONE.search(note.text)), None)
        if len({str(words.zone_named(zone)) for zone in named}) == 1:
            zone, note = next(iter(named.items()))
            reading.tell(f"The time zone is {zone}, because row {note.line} says {quoted(note.text)}.")
            self.frame.fill(words.ZONE, zone, self.first)
        elif (doubtful := next(iter(named.values()), unclear)) and not reading.options.time_zone:
            reading.ask("time_zone", doubtful.line, "title", f"{quoted(doubtful.text)} leaves the time zone unclear")

    def _obey_labels(self, notes: Sequence[Note]) -> None:
        reading, header = self.reading, self.header
        says_end = any(re.match(r"he|.*end", header.texts[place], re.IGNORECASE) for place in header.hours.values())
        sides = [side for side, pattern in _SIDES.items() if any(pattern.search(note.text) for note in notes)]
        if len(sides) == 1 and not (says_end or reading.options.labels or header.has_numbered_periods):
            reading.options = replace(reading.options, labels=sides[0])
            reading.tell(f"The title says that each time is the {sides[0]} of its period.")


def _question(option: str) -> Question:
    return _IGNORE if option == "title" else Question(option, WORDING[option], list(CHOICES[option].items()))


def _standard_time(name: str) -> str:
    """The zone's offset without daylight saving. One that is fixed already stays."""
    zone = words.zone_named(name)
    if not isinstance(zone, ZoneInfo):
        return name
    instant = datetime(2020, 1, 1, tzinfo=zone)
    offset = (instant.utcoffset() or timedelta()) - (instant.dst() or timedelta())
    hours, minutes = divmod(abs(offset) // timedelta(minutes=1), 60)
    return f"UTC{'-' if offset < timedelta() else '+'}{hours:02}:{minutes:02}"
