"""Rows that give time stamps: where each one starts, and how long it lasts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, tzinfo
from math import gcd
from zoneinfo import ZoneInfo

from portal.files.frames import Frame
from portal.files.header_words import END, LENGTH, REPEATED, STAMP, START, ZONE, TimeHeader
from portal.files.hour_labels import DAY_MINUTES
from portal.files.instants import Clock, Stamp, split_stamp
from portal.files.steps import Span
from portal.files.table import Reading, Row

STEPS = (5, 10, 15, 30, 60)
_HALF_DAY = DAY_MINUTES // 2


def settle_roles(reading: Reading, frame: Frame, times: Mapping[str, TimeHeader]) -> dict[str, TimeHeader]:
    """Asks whether bare stamps are starts or ends, and drops the columns that the stamps stand for."""
    times = dict(times)
    if STAMP in times:
        is_register = reading.options.figures == "running"  # It is read at an instant, which ends a period.
        if not (reading.options.labels or is_register):
            cause = "the header does not say whether each time is the start or the end of its period"
            reading.ask("labels", frame.lines[0], STAMP, cause)
        role = END if reading.options.labels == "end" or is_register else START
        times[role] = times.pop(STAMP)
        frame.cells[role] = frame.cells.pop(STAMP)
    parts = {role: [split_stamp(text) for text in frame.distinct(role)] for role in times}
    everything = [part for found in parts.values() for part in found]
    if everything and not any(time for _, time, _ in everything):
        reading.refuse(frame.lines[0], next(iter(times)), "holds dates with no time of day; add the time, or an hour")
    if all(day for day, _, _ in everything):
        frame.cells.pop("date", None)
    elif "date" not in frame.cells:
        reading.ask_for_value("date")
        reading.refuse(frame.lines[0], "date", "this column is missing; add it, or give the option value.date=DATE")
    frame.cells.pop("hour", None)
    if len(times) > 1 or not all(said.is_hourly for said in times.values()):
        frame.cells.pop("interval", None)
    if len(times) > 1 and any(time.isdigit() and len(time) < 3 for _, time, _ in everything):
        _refuse_bare_ranges(reading, frame)
    return times


def _refuse_bare_ranges(reading: Reading, frame: Frame) -> None:
    for line, start, end in zip(frame.lines, frame.cells[START], frame.cells[END], strict=True):
        if not (start.isdecimal() and end.isdecimal() and len(start + end) < 5 and int(end) - int(start) == 1):
            message = "could be hour numbers or clock times; write 06:00 and 22:00, or one hour column with 7-22"
            reading.refuse(line, START, message)
            return


class Placing:
    """Finds each row's span of time."""

    def __init__(self, reading: Reading, clock: Clock, times: Mapping[str, TimeHeader]) -> None:
        self.reading = reading
        self.clock = clock
        self.role = START if START in times else END
        self.has_both = len(times) > 1
        self.is_hourly = times[self.role].is_hourly
        told = ZoneInfo(reading.options.time_zone) if reading.options.time_zone else clock.zone
        self.in_headers = {role: said.zone or times[self.role].zone for role, said in times.items()}
        self.zones = {role: zone or told for role, zone in self.in_headers.items()}

    def spans(self, rows: Sequence[Row]) -> list[list[Span]]:
        """For each series, in the order of time."""
        if not rows:
            return []
        series = self.reading.series(rows)
        lengths = self._lengths(series)
        found = [sorted(self._placed(each, lengths), key=lambda span: span.start) for each in series]
        self._tell(rows, {span.minutes for spans in found for span in spans})
        return found

    def _tell(self, rows: Sequence[Row], lengths: set[int]) -> None:
        side = "start and the end" if self.has_both else "start" if self.role == START else "end"
        steps = " or ".join(map(str, sorted(lengths)[:5]))
        self.reading.tell(f"The times mark the {side} of periods of {steps} minutes.")
        if any(getattr(row, self.role).zone for row in rows):
            self.reading.tell("Times that carry an offset or a zone were taken at their word.")
        if not all(getattr(row, self.role).zone for row in rows) and self.zones[self.role] is not self.clock.zone:
            self.reading.tell(f"The times are in {self.zones[self.role]}.")
        self.reading.tell(f"The rows are placed in market time, which is {self.clock.zone}.")

    def _shown(self, row: Row, role: str) -> tuple[int, tzinfo]:
        """What the clock showed, and which clock."""
        stamp: Stamp = getattr(row, role)
        zone = stamp.zone or self.in_headers[role] or getattr(row, ZONE, None) or self.zones[role]
        return self.clock.wall(stamp.day or row.date, stamp.minutes), zone

    def _lengths(self, series: list[list[Row]]) -> dict[int, int]:
        """Where rows do not say how long they are, their spacing does. The keys are the rows' identities."""
        if self.has_both or self.is_hourly:
            return {}
        days: dict[tuple[int, date], list[tuple[int, Row]]] = defaultdict(list)
        for number, rows in enumerate(series):
            for row in rows:
                if not getattr(row, LENGTH, None):
                    wall, zone = self._shown(row, self.role)
                    instant = (self.clock.instants(wall, zone) or self.clock.instants(wall + 60, zone) or [wall])[0]
                    days[number, self.clock.place(instant - (self.role == END))[0]].append((instant, row))
        if not days:
            return {}
        instants = {key: {instant for instant, _ in rows} for key, rows in days.items()}
        own = {key: gcd(60, *(self.clock.place(each)[2] for each in found)) for key, found in instants.items()}
        usual = self._usual_step(gcd(*own.values()), list(instants.values()), series[0][0])
        lengths = {}
        for key, placed in days.items():
            # One meter may be read hourly beside others that are read more often.
            is_coarser = own[key] > usual and len(instants[key]) * own[key] >= _HALF_DAY
            step = own[key] if is_coarser and own[key] in STEPS and self.reading.layout.is_continuous else usual
            lengths.update({id(row): step for _, row in placed})
        return lengths

    def _usual_step(self, step: int, days: list[set[int]], first: Row) -> int:
        layout, told = self.reading.layout, int(self.reading.options.interval_minutes or 0)
        has_run = any(each + step in day and each + 2 * step in day for day in days for each in day)
        is_plain = step in STEPS and (has_run or (step == 60 and not layout.column("interval")))
        if told and not (is_plain and layout.is_continuous):
            return told
        if not is_plain:
            cause = "the times do not show how long each period is"
            self.reading.ask("interval_minutes", first.line, self.role, cause)
            self.reading.stop()
        return step

    def _placed(self, rows: list[Row], lengths: dict[int, int]) -> list[Span]:
        """A time that the clock shows twice is first the earlier instant, and then the later.

        Flags can say otherwise, unless they mark all of summer time and not just the repeated hour.
        """
        if self._shown(rows[0], self.role)[0] > self._shown(rows[-1], self.role)[0]:
            rows = rows[::-1]
        flagged = [row for row in rows if getattr(row, REPEATED, False)]
        heeds_flags = all(len(self._starts(row, self._minutes(row, lengths))) > 1 for row in flagged)
        spans = []
        taken: set[tuple[int, int | None]] = set()
        for row in rows:
            minutes = self._minutes(row, lengths)
            starts = self._starts(row, minutes)
            interval = getattr(row, "interval", None)
            if not starts and self.reading.is_empty(row):
                continue
            if not starts:
                self.reading.refuse(row.line, self.role, "the clocks skip this time, when they go forward in spring")
                continue
            start = starts[0]
            if len(starts) > 1:
                free = [each for each in starts if (each, interval) not in taken]
                is_repeated = heeds_flags and getattr(row, REPEATED, False)
                start = free[0] if free and not is_repeated else starts[-1]
                self.reading.tell("Where the clocks go back, a repeated time is first the earlier hour, then hour 25.")
            taken.add((start, interval))
            if self.has_both:
                minutes = self._until_end(row, start)
            if minutes > 0:
                spans.append(Span(start, minutes, row))
            else:
                self.reading.refuse(row.line, END, "is not after the start")
        return spans

    def _minutes(self, row: Row, lengths: dict[int, int]) -> int:
        return 60 if self.is_hourly else getattr(row, LENGTH, None) or lengths.get(id(row), 0)

    def _starts(self, row: Row, minutes: int) -> Sequence[int]:
        wall, zone = self._shown(row, self.role)
        if self.role == START:
            return self.clock.instants(wall, zone)
        # The hour before a change of the clocks may be said to end by the old time or by the new.
        by_new_time = [end - minutes for end in self.clock.instants(wall, zone)]
        return sorted({*by_new_time, *self.clock.instants(wall - minutes, zone)})

    def _until_end(self, row: Row, start: int) -> int:
        first, first_zone = self._shown(row, START)
        last, zone = self._shown(row, END)
        if getattr(row, END).day is None:
            stamp: Stamp = getattr(row, START)
            last = first - stamp.minutes + (getattr(row, END).minutes or DAY_MINUTES)
        if zone == first_zone and 0 < last - first <= 60:
            return last - first
        ends = self.clock.instants(last, zone) or self.clock.instants(last + 60, zone)
        return next((end - start for end in ends if end > start), 0)
