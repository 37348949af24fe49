"""Time stamps as a file writes them, and the instants that they can mean, in whole minutes."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from portal.files.columns import Column, Day, parse_hour
from portal.files.conventions import BadCell, Conventions
from portal.files.header_words import END, zone_named, zones_stated
from portal.files.hour_labels import DAY_MINUTES, clock_minutes
from portal.files.table import Reading
from portal.refusals import quoted

_TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d{1,9})?)?(?: ?[ap]\.?m\b\.?)?|\d\d? ?[ap]m\b"
_STAMP = re.compile(rf"(?:(.*?)[ T_,]+)??({_TIME}) ?(.*)", re.ASCII | re.IGNORECASE)
_COMPACT = re.compile(r"(\d{8})[T ]?(\d{4})(?:00)?(Z|[-+]\d{4})?", re.ASCII)
_SERIAL = re.compile(r"([2-7]\d{4})(\.\d+)", re.ASCII)
_MINUTE = timedelta(minutes=1)
_ZERO = datetime(1800, 1, 1)  # noqa: DTZ001


class Stamp(NamedTuple):
    day: date | None
    """None where another column gives the date."""
    minutes: int
    zone: tzinfo | None


def split_stamp(text: str) -> tuple[str, str, str]:
    """Its date, time and zone, any of which may be empty."""
    text = text[:100]
    if match := _COMPACT.fullmatch(text) or _STAMP.fullmatch(text):
        return match[1] or "", match[2], match[3] or ""
    if match := _SERIAL.fullmatch(text):
        return match[1], "{}:{:02}".format(*divmod(round(Decimal(match[2]) * DAY_MINUTES), 60)), ""
    if clock_minutes(text) is not None:
        return "", text, ""
    if (hour := parse_hour(text)) and hour <= 24:
        return "", str(hour), ""
    return text, "", ""


@dataclass(frozen=True)
class StampColumn(Column):
    def parse(self, text: str, conventions: Conventions) -> Stamp:
        day, time, zone_text = split_stamp(text)
        minutes = clock_minutes(time) if time else 0
        zone = zone_named(zone_text.strip("()[]")) if zone_text else None
        if minutes is None or (zone_text and zone is None) or (len(day) < 5 and day) or len(text) > 100:
            raise BadCell(f"{quoted(text)} is not a time; write it like 2006-07-24 16:00, or 2006-07-24T16:00-07:00")
        if self.name == END and minutes % 5 == 4:
            minutes += 1  # A period that ends at 16:14 includes that minute.
        if minutes % 5:
            raise BadCell(f"{quoted(text)} is not on a five-minute mark; steps are 5, 10, 15, 30 or 60 minutes")
        return Stamp(Day("date").parse(day, conventions) if day else None, minutes, zone)


@dataclass(frozen=True)
class ZoneColumn(Column):
    def parse(self, text: str, conventions: Conventions) -> tzinfo | None:
        if text.lower() in ("local", "local time", "market", "market time", "prevailing"):
            return None
        named = {zone_named(name) for name in zones_stated(text)}
        bare = f"+{text}" if text[:1].isdigit() else text
        if (zone := zone_named(bare.removesuffix(".0")) or (named.pop() if len(named) == 1 else None)) is None:
            raise BadCell(f"{quoted(text)} is not a time zone, such as UTC, PST, -08:00 or America/Denver")
        return zone


class Clock:
    """Instants and clock readings are both counted in minutes, from a midnight long ago."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.zone = ZoneInfo(reading.time_zone)
        self.instants = cache(self._instants)
        self.place = cache(self._place)
        self.hour_starts = cache(self._hour_starts)

    def wall(self, day: date, minutes: int) -> int:
        return (day.toordinal() - _ZERO.toordinal()) * DAY_MINUTES + minutes

    def _instants(self, wall: int, zone: tzinfo) -> tuple[int, ...]:
        """When the zone's clocks show this: never in the skipped spring hour, and twice in the repeated one."""
        shown = _ZERO + wall * _MINUTE
        found = {shown.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
        return tuple(sorted(_counted(each) for each in found if each.astimezone(zone).replace(tzinfo=None) == shown))

    def _hour_starts(self, day: date) -> dict[int, int]:
        return {hour: _counted(start) for hour, start in self.reading.hours_on(day).items()}

    def _place(self, instant: int) -> tuple[date, int, int]:
        """The Trading Day, the hour, and the minutes since that hour began."""
        day = self._local(instant).date()
        start, hour = max((start, hour) for hour, start in self.hour_starts(day).items() if start <= instant)
        return day, hour, instant - start

    def _local(self, instant: int) -> datetime:
        return (_ZERO + instant * _MINUTE).replace(tzinfo=UTC).astimezone(self.zone)

    def shown(self, instant: int) -> str:
        return f"{self._local(instant):%Y-%m-%d %H:%M %Z}"


def _counted(instant: datetime) -> int:
    return (instant.astimezone(UTC).replace(tzinfo=None) - _ZERO) // _MINUTE
