"""The ways in which a cell names hours: one, a range, a list, or a span of the clock."""

import re
from dataclasses import dataclass

from portal.files.columns import parse_hour
from portal.files.conventions import BadCell, without_exponent
from portal.refusals import quoted

DAY_MINUTES = 24 * 60

_CLOCK = re.compile(r"(\d\d?)(?::?(\d\d))?(?::(\d\d)(?:[.,]\d{1,9})?)?(?:([ap])\.?m\.?)?", re.ASCII)
_DASH = re.compile(r"[-–—]|to|thru|through|\.\.")
_SHOWS_CLOCK = re.compile(r":|[ap]\.?m|^\d{4}$")


@dataclass(frozen=True)
class Hours:
    """Several hours, each named by its end."""

    numbers: tuple[int, ...]
    is_range: bool
    """A range is fitted to a clock-change day, and a list is taken as written."""


def _compact(text: str) -> str:
    return re.sub(r"\s", "", text[:200].lower())


def clock_minutes(text: str) -> int | None:
    """Minutes from midnight in "7", "07:15", "0715", "7:15 PM" or "24:00". Seconds are rounded."""
    match = _CLOCK.fullmatch(without_exponent(_compact(text)).removesuffix(".0"))
    if not match or int(match[2] or 0) > 59 or int(match[3] or 0) > 59:
        return None
    hour = int(match[1])
    if match[4]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match[4] == "p" else 0)
    minutes = hour * 60 + int(match[2] or 0) + (1 if int(match[3] or 0) >= 30 else 0)
    return minutes if minutes <= DAY_MINUTES else None


def clock_span(text: str) -> tuple[int, int] | None:
    """The start and end of "06:00-22:00" in minutes. An end such as 21:59 runs to the next minute."""
    ends = _DASH.split(_compact(text))
    if len(ends) != 2 or not _SHOWS_CLOCK.search(ends[0]):
        return None
    start, end = map(clock_minutes, ends)
    if start is None or end is None:
        return None
    if end % 5 == 4:
        end += 1
    end = end or DAY_MINUTES
    return (start, end) if start < end else None


def has_minutes(text: str) -> bool:
    """Whether it is a time or span that does not fall on whole hours."""
    if ":" not in text:
        return False
    return any(minutes % 60 for minutes in clock_span(text) or [clock_minutes(text) or 0])


def is_midnight(text: str) -> bool:
    return clock_minutes(text) == 0


def parse_hours(text: str) -> int | Hours:
    """One hour, or those of "7-22", "HE7-HE22", "06:00-22:00", "1,2,25" or "all"."""
    if hour := parse_hour(text):
        return hour
    parts = ["1-24"] if _compact(text) == "all" else re.split("[,;]", text[:200])
    numbers = tuple(dict.fromkeys(hour for part in parts for hour in _range(part, text)))
    if len(numbers) == 1 and len(parts) == 1:
        return numbers[0]
    return Hours(numbers, is_range=len(parts) == 1)


def _range(part: str, text: str) -> range:
    if (span := clock_span(part)) and not has_minutes(part):
        return range(span[0] // 60 + 1, span[1] // 60 + 1)
    ends = [parse_hour(end) or 0 for end in _DASH.split(_compact(part))]
    if len(ends) > 2 or not 0 < ends[0] <= ends[-1]:
        raise BadCell(
            f"{quoted(text)} is not an hour or a range such as 7-22; hours end 1 to 24, "
            "and 25 is the repeated autumn hour"
        )
    return range(ends[0], ends[-1] + 1)


def is_time_label(text: str) -> bool:
    """Whether a header names a time in a way that a plain hour number would not keep."""
    if is_midnight(text) or has_minutes(text):
        return True
    try:
        return not parse_hour(text) and bool(parse_hours(text))
    except BadCell:
        return False
