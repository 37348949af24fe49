"""A period that one cell names: by its number in the day, or by its start and its end."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from portal.files.frames import Frame
from portal.files.header_words import END, LENGTH, PERIOD, STAMP, START, TimeHeader, zone_named
from portal.files.headers import Header
from portal.files.hour_labels import DAY_MINUTES, clock_minutes, clock_span
from portal.files.instants import split_stamp
from portal.files.options import Question
from portal.files.table import Reading, Row

_STEPS = (5, 10, 15, 30)
_FEWEST_IN_A_DAY = 46
_NUMBER = re.compile(r"(?:p|sp|tp|hh|period)? ?0*([1-9]\d{0,2})(?:\.0)?", re.ASCII | re.IGNORECASE)
_BETWEEN = re.compile(r" - | ?[–—~] ?| to | until |(?<=[\dZ])[/-](?=\d{4}-)| / |(?<=:\d\d)-(?=\d+[./])")


def settle_periods(reading: Reading, frame: Frame, header: Header) -> bool:
    """Rewrites such a column as hours and intervals, or as stamps. Returns whether the periods were numbered."""
    for name in ("interval", "hour") if "hour" in frame.cells else ():
        numbers = set(map(_number, frame.distinct(name)))
        if PERIOD not in frame.cells and len(numbers) >= _FEWEST_IN_A_DAY and 0 not in numbers:
            frame.cells[PERIOD] = frame.cells.pop(name)  # Whatever its header, it counts through the day.
    labels = frame.distinct(PERIOD)
    if PERIOD in frame.cells and (not labels or any(map(_number, labels))):
        _number_within_hours(reading, frame, header)
        return True
    is_hour_with_dates = any((ends := _ends(text)) and split_stamp(ends[0])[0] for text in frame.distinct("hour"))
    if PERIOD in frame.cells or (is_hour_with_dates and not header.times):
        if "date" not in frame.cells and any(map(clock_span, labels)):
            _ask_for_column(reading, header, "date")
        frame.cells[STAMP] = frame.cells.pop(PERIOD if PERIOD in frame.cells else "hour")
        header.times[STAMP] = TimeHeader()
    if len(header.times) == 1:
        _split_spans(frame, header)
    return False


def _number(text: str) -> int:
    match = _NUMBER.fullmatch(text)
    return int(match[1]) if match else 0


def _number_within_hours(reading: Reading, frame: Frame, header: Header) -> None:
    numbers = {text: _number(text) for text in set(frame.cells[PERIOD])}
    if bad := sorted(text for text, number in numbers.items() if not number):
        reading.refuse(frame.line_of(PERIOD, bad[0]), PERIOD, "is not a period's number; they count from 1")
    if "date" not in frame.cells:
        _ask_for_column(reading, header, "date")
        reading.ask_for_value("date")
        reading.refuse(frame.lines[0], "date", "this column is missing; add it, or give the option value.date=DATE")
    last = max(numbers.values())
    lengths = {_number(text) for text in frame.distinct(LENGTH)}
    whole_days = (minutes for minutes in _STEPS if abs(last * minutes - DAY_MINUTES) in (0, 60))
    minutes = lengths.pop() if len(lengths) == 1 and lengths <= {*_STEPS, 60} else 0
    minutes = minutes or int(reading.options.interval_minutes or next(whole_days, 0))
    if not minutes:
        cause = f"the periods are numbered up to {last}, which does not show how long they are"
        reading.ask("interval_minutes", frame.lines[0], PERIOD, cause)
        _ask_for_column(reading, header, "hour")
    if not minutes or bad or "date" not in frame.cells:
        reading.stop()
    parts = {text: divmod(number - 1, 60 // minutes) for text, number in numbers.items()}
    texts = frame.cells.pop(PERIOD)
    for name, index in (("hour", 0), ("interval", 1)) if minutes < 60 else (("hour", 0),):
        written = {text: str(part[index] + 1) for text, part in parts.items()}
        frame.cells[name] = [written[text] for text in texts]
    reading.options = replace(reading.options, interval_minutes=str(minutes), labels="")
    reading.tell(f"The day's periods are numbered from midnight, and are {minutes} minutes long.")


def _ask_for_column(reading: Reading, header: Header, name: str) -> None:
    if others := [(text, text) for text in header.unknown.values()]:
        reading.table.ask(Question(f"column.{name}", f"Which column holds {name}, if any?", others))


def ask_how_days_are_counted(reading: Reading, rows: Sequence[Row]) -> None:
    """Periods are counted in order, unless a clock-change day has as many as any other."""
    last: dict[date, Row] = {}
    for row in rows:
        if not reading.is_empty(row) and row.hour >= last.get(row.date, row).hour:
            last[row.date] = row
    for day, row in last.items() if not reading.options.hour_count else ():
        if row.hour == 24 and len(reading.hours_on(day)) != 24:
            cause = f"the clocks change on {day}, but its periods run to the end of 24 hours"
            reading.ask("hour_count", row.line, PERIOD, cause)
            reading.stop()
    reading.options = replace(reading.options, hour_count=reading.options.hour_count or "order")


def _split_spans(frame: Frame, header: Header) -> None:
    ((role, said),) = header.times.items()
    texts = frame.cells[role]
    if not _ends(texts[0]):
        return
    ends = {text: _ends(text) or (text, text) for text in set(texts)}
    del frame.cells[role]
    header.times = {START: TimeHeader(START, said.zone), END: TimeHeader(END, said.zone)}
    frame.cells[START] = [ends[text][0] for text in texts]
    frame.cells[END] = [ends[text][1] for text in texts]


def _ends(text: str) -> tuple[str, str] | None:
    """Two stamps for "start - end". The date or the zone that only one of them has is both's."""
    if span := clock_span(text):
        return "{}:{:02}".format(*divmod(span[0], 60)), "{}:{:02}".format(*divmod(span[1], 60))
    for gap in _BETWEEN.finditer(text[:200]):
        day, time, zone = split_stamp(text[: gap.start()])
        end_day, end_time, end_zone = split_stamp(text[gap.end() :])
        if time and end_time and all(zone_named(each.strip("()[]")) for each in (zone, end_zone) if each):
            end_time = "24:00" if not end_day and clock_minutes(end_time) == 0 else end_time
            return f"{day} {time} {zone or end_zone}".strip(), f"{end_day or day} {end_time} {end_zone or zone}".strip()
    return None
