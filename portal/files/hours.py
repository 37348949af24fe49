"""Rows that give a date and an hour: ranges, the repeated hour, and numbering that is not the market's."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from portal.files.columns import Hour, parse_hour
from portal.files.conventions import BadCell, Conventions, without_exponent
from portal.files.frames import Frame
from portal.files.header_words import END, LENGTH, REPEATED, STAMP, START, ZONE, TimeHeader
from portal.files.headers import Header
from portal.files.hour_labels import Hours, clock_minutes, clock_span, has_minutes, is_midnight, parse_hours
from portal.files.options import question_about
from portal.files.table import Reading, Row
from portal.refusals import quoted

REPEATED_HOUR = 25
INTERVAL_MINUTES = 10
_OPENING_MIDNIGHT = "0:00"


@dataclass(frozen=True)
class HourOrRange(Hour):
    takes_midnight: bool = False
    """The hours are known to be labelled by their end, so 0:00 is a midnight that closes a day."""

    def parse(self, text: str, conventions: Conventions) -> int | Hours:  # type: ignore[override]
        if self.takes_midnight and is_midnight(text):
            return 0 if text == _OPENING_MIDNIGHT else 24
        return parse_hours(text)


def hours_as_stamps(reading: Reading, frame: Frame, header: Header) -> dict[str, TimeHeader]:
    """If the hour column holds times and not the market's hour numbers, turns it into stamps of these kinds."""
    labels, options = frame.distinct("hour"), reading.options
    is_sub_hourly = any(map(has_minutes, labels))
    if labels and all(map(clock_span, labels)):
        if not (is_sub_hourly or options.time_zone or ("interval" not in frame.cells and _has_twins(reading, frame))):
            return {}
        spans = {label: clock_span(label) or (0, 0) for label in (*labels, "")}
        texts = frame.cells.pop("hour")
        for role, end in ((START, 0), (END, 1)):
            frame.cells[role] = ["{}:{:02}".format(*divmod(spans[text][end], 60)) if text else "" for text in texts]
        return {START: TimeHeader(START), END: TimeHeader(END)}
    title = header.texts[header.places["hour"]].lower() if "hour" in header.places else ""
    says_end = "end" in title or title == "he" or any(label.lower().startswith("he") for label in labels)
    side = "end" if says_end else options.labels
    if is_sub_hourly or side == "start" or options.time_zone:
        role = START if side == "start" else END if side or not is_sub_hourly else STAMP
        frame.cells[role] = frame.cells.pop("hour")
        return {role: TimeHeader(role, is_hourly=not is_sub_hourly)}
    if midnights := set(filter(is_midnight, labels)):
        _check_midnights(reading, frame, midnights)
    reading.tell("Hours are named by their end, in market time.")
    return {}


def _has_twins(reading: Reading, frame: Frame) -> bool:
    """Whether two rows have one key, as those for 01:00-02:00 do when the clocks go back."""
    if not reading.layout.key:
        return False
    keys = zip(*(frame.cells[name] for name in (*reading.layout.key, START, END) if name in frame.cells), strict=True)
    return len(set(keys)) < len(frame.lines)


def _check_midnights(reading: Reading, frame: Frame, midnights: set[str]) -> None:
    """12:00 AM after 11:00 PM is hour 24. Before 1:00 AM it suggests that hours are labelled by their start."""
    names = [name for name in ("date", *reading.series_columns) if name in frame.cells]
    days: dict[object, list[int]] = defaultdict(list)
    for place, key in enumerate(zip(*(frame.cells[name] for name in names), strict=True)):
        days[key].append(place)
    labels = frame.cells["hour"]
    opening: list[int] = []
    for places in days.values():
        following = next((labels[place] for place in places if labels[place] not in midnights), "")
        if labels[places[0]] in midnights and clock_minutes(following) == 60:
            opening += [place for place in places if labels[place] in midnights]
    zero = next((label for label in sorted(midnights) if not parse_hour(label)), None)
    if reading.options.labels == "end":
        for place, label in enumerate(labels):
            if label in midnights:
                labels[place] = "12 AM"
        for place in (*opening, *_lone_midnights(days, labels)):
            labels[place] = _OPENING_MIDNIGHT
            reading.tell("A midnight that opens a day is the end of the day before.")
    elif zero is not None:
        cause = f"{quoted(zero)} is not an hour; hours end 1 to 24, so these may be labelled by their start"
        reading.ask("labels", frame.line_of("hour", zero), "hour", cause)
    elif opening:
        cause = (
            f"the day opens with {labels[opening[0]]}, so its hours seem to be labelled by their start, not their end"
        )
        reading.ask("labels", frame.lines[opening[0]], "hour", cause)


def _lone_midnights(days: dict[object, list[int]], labels: list[str]) -> list[int]:
    """The midnight that follows 11 PM under a new date, with nothing else on that date."""
    lone = [places[0] for places in days.values() if len(places) == 1 and labels[places[0]] == "12 AM"]
    return [place for place in lone if place and clock_minutes(labels[place - 1]) == 23 * 60]


def interval_minutes(reading: Reading, frame: Frame) -> int:
    """How long the numbered intervals are. Unless the file or an option says, they are the market's."""
    numbers = {text: _whole(text) for text in frame.distinct("interval")}
    used = {number for number in numbers.values() if number}
    is_market_sheet = bool(reading.layout.column("interval"))
    if not is_market_sheet and (len(used) < 2 or not _has_twins(reading, frame)):
        frame.cells.pop("interval", None)
        return INTERVAL_MINUTES
    lengths = {_whole(text) for text in frame.distinct(LENGTH)}
    frame.cells.pop(LENGTH, None)
    if not used:
        return INTERVAL_MINUTES
    if lengths - {60}:
        length = (lengths - {60}).pop()
        if len(lengths - {60}) > 1 or length not in (5, 10, 15, 30):
            reading.refuse(frame.lines[0], LENGTH, "must be the same on every row, and 5, 10, 15 or 30")
        return length or INTERVAL_MINUTES
    if reading.options.interval_minutes:
        return int(reading.options.interval_minutes)
    if max(used) == 12:
        return 5
    is_short = max(used) == 4 or (max(used) == 2 and (reading.layout.is_continuous or not is_market_sheet))
    if (
        is_short
        and not reading.is_own_export
        and _full_hours(frame, numbers, max(used)) >= (2 if is_market_sheet else 1)
    ):
        parts = "quarter-hours" if max(used) == 4 else "half-hours"
        cause = f"intervals run from 1 to {max(used)} and never to 6, so they seem to be {parts}, not ten minutes"
        reading.ask("interval_minutes", frame.line_of("interval", min(numbers)), "interval", cause)
    elif max(used) > 6:
        reading.table.ask(question_about("interval_minutes"))
    return INTERVAL_MINUTES


def _whole(text: str) -> int | None:
    digits = without_exponent(text).removesuffix(".0")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 4 else None


def _full_hours(frame: Frame, numbers: dict[str, int | None], last: int) -> int:
    when = [frame.cells[name] for name in ("date", "hour", START, END, STAMP) if name in frame.cells]
    hours = defaultdict(set)
    for *hour, text in zip(*when, frame.cells["interval"], strict=True):
        hours[tuple(hour)].add(numbers.get(text))
    return sum(1 for found in hours.values() if found >= set(range(1, last + 1)))


def hour_before_repeated(hours: Sequence[int]) -> int | None:
    return hours[hours.index(REPEATED_HOUR) - 1] if REPEATED_HOUR in hours else None


def fitted(numbers: Sequence[int], hours: Sequence[int]) -> list[int]:
    """A range on a day with these hours: the repeated hour goes with its twin, and a missing hour is dropped."""
    has_twin = hour_before_repeated(hours) in numbers
    return [hour for hour in hours if hour in numbers or (hour == REPEATED_HOUR and has_twin)]


def with_market_hours(reading: Reading, rows: list[Row], totals: Sequence[str]) -> list[Row]:
    """One row for each hour, under the market's number for it."""
    is_in_order = reading.options.hour_count == "order"
    if is_in_order:
        reading.tell("The hours of a clock-change day are counted in order.")
    count = 0
    for row in rows:  # Counted first, because a short file can stand for more than memory holds.
        count += len(row.hour.numbers) if isinstance(row.hour, Hours) else 1
        reading.limit_rows(count, row.line)
    heeds_flags = _flags_mark_repeats(reading, rows)
    result = []
    for row in rows:
        is_repeated = vars(row).pop(REPEATED, False) and heeds_flags
        if row.hour == 0:
            row.date -= timedelta(days=1)
            row.hour = 24
        zone = vars(row).pop(ZONE, None)
        try:
            starts = _starts_in(reading, row.date, zone)
            hours = [REPEATED_HOUR] if is_repeated else _hours(row, list(starts), is_in_order)
            places = [_in_market_time(reading, row.date, hour, zone, starts) for hour in hours]
        except BadCell as error:
            if not reading.is_empty(row):
                reading.refuse(row.line, "hour", str(error))
            continue
        if isinstance(row.hour, Hours):
            reading.tell("A range of hours stands for each hour in it.")
            if total := next((name for name in totals if getattr(row, name)), None):
                reading.refuse(
                    row.line, total, "is a total, so it cannot be given for a range of hours; give each hour"
                )
                continue
        result += [Row(**vars(row) | {"date": day, "hour": hour}) for day, hour in places]
        reading.limit_rows(len(result), row.line)
    return result


def _starts_in(reading: Reading, day: date, zone: tzinfo | None) -> Mapping[int, datetime]:
    """The hours that the day has by the clocks of that zone, or else of the market."""
    assert reading.layout.calendar
    if zone is None or isinstance(zone, ZoneInfo):
        return reading.layout.calendar.hour_starts(day, zone.key if zone else reading.time_zone)
    return _fixed_hours(day, zone)


@lru_cache(maxsize=1024)
def _fixed_hours(day: date, zone: tzinfo) -> dict[int, datetime]:
    return {hour: datetime.combine(day, time(hour - 1), zone) for hour in range(1, 25)}


def _in_market_time(
    reading: Reading, day: date, hour: int, zone: tzinfo | None, starts: Mapping[int, datetime]
) -> tuple[date, int]:
    if zone is None or str(zone) == reading.time_zone:
        return day, hour
    market = ZoneInfo(reading.time_zone)
    own = reading.hours_on(day).get(hour)
    if own and own.astimezone(market).utcoffset() == own.astimezone(zone).utcoffset():
        return day, hour  # The zone only says what the market's clocks showed, as PST does for hour 25.
    if hour not in starts:
        raise BadCell(f"{day} has no hour {hour} in {zone}; if the hours are the market's, do not name a zone")
    start = starts[hour].astimezone(UTC)
    market_day = start.astimezone(market).date()
    for market_hour, market_start in reading.hours_on(market_day).items():
        if market_start == start:
            return market_day, market_hour
    raise BadCell(f"the hours of {zone} do not begin with the market's; give time stamps")


def _hours(row: Row, hours: Sequence[int], is_in_order: bool) -> list[int]:
    numbers = row.hour.numbers if isinstance(row.hour, Hours) else (row.hour,)
    is_range = isinstance(row.hour, Hours) and row.hour.is_range
    if not (is_range or is_in_order):
        return list(numbers)
    if not is_in_order:
        return fitted(numbers, hours)
    if max(numbers) > len(hours):
        raise BadCell(f"{row.date} has only {len(hours)} hours")
    return [hours[number - 1] for number in numbers]


def _flags_mark_repeats(reading: Reading, rows: list[Row]) -> bool:
    """Some systems flag all of summer time instead, and such flags say nothing of the repeated hour."""
    flagged = [row for row in rows if getattr(row, REPEATED, False)]
    for row in flagged:
        twin = hour_before_repeated(list(reading.hours_on(row.date)))
        if twin is None or row.hour not in (twin, REPEATED_HOUR):
            reading.warn(row.line, REPEATED, f"this hour of {row.date} is not repeated, so every flag was ignored")
            return False
    if flagged:
        reading.tell("The flagged hour is the repeated autumn hour, 25.")
    return True
