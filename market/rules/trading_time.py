"""Trading Days, hour-ending hours and the markets' deadlines (§8.5.2, §8.7). Instants are in UTC."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import takewhile
from zoneinfo import ZoneInfo

from market.rules.settings import Timetable, timetable
from market.rules.terms import Market

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
REPEATED_HOUR = 25
DAYS_OPEN_AHEAD = Timetable().open_days
"""The tariff's figure, kept for older programs. `days_ahead` goes by the market's own."""
_MOST_DAYS_OPEN = 31


def _instant(day: date, of_clock: time, time_zone: str) -> datetime:
    return datetime.combine(day, of_clock, ZoneInfo(time_zone)).astimezone(UTC)


@lru_cache(maxsize=4096)
def _starts(day: date, time_zone: str) -> dict[int, datetime]:
    starts: dict[int, datetime] = {}
    instant, end = day_start(day, time_zone), day_start(day + DAY, time_zone)
    while instant < end:
        hour = instant.astimezone(ZoneInfo(time_zone)).hour + 1
        starts[REPEATED_HOUR if hour in starts else hour] = instant
        instant += HOUR
    return starts


def hours_of(day: date, time_zone: str) -> tuple[int, ...]:
    """The day's hours in time order: one that the clocks skip is absent, and 25 follows the one that it repeats."""
    return tuple(_starts(day, time_zone))


def stand_in_hour(hour: int, day: date, source: date, time_zone: str) -> int:
    """The hour of `source` that stands for this hour of `day`.

    The repeated hour takes its twin, unless `source` repeats the same one. A skipped hour takes the one before it.
    """
    own, theirs = hours_of(day, time_zone), hours_of(source, time_zone)
    if hour == REPEATED_HOUR:
        hour = own[own.index(REPEATED_HOUR) - 1]
        if REPEATED_HOUR in theirs and theirs[theirs.index(REPEATED_HOUR) - 1] == hour:
            return REPEATED_HOUR
    return hour if hour in theirs else hour - 1 or 2


def clock_problem(time_zone: str, year: int) -> str:
    """Empty unless the zone's clocks move by other than an hour in that year or the next."""
    for day in days_between(date(year, 1, 1), date(year + 1, 12, 31)):
        moved = abs(day_start(day + DAY, time_zone) - day_start(day, time_zone) - DAY)
        if moved and moved != HOUR:
            minutes = moved // timedelta(minutes=1)
            return f"the clocks of {time_zone} move by {minutes} minutes on {day}; only changes of an hour are possible"
    return ""


def hour_problem(day: date, hour: int, time_zone: str) -> str:
    hours = _starts(day, time_zone)
    return "" if hour in hours else f"{day} has no hour {hour}; it is a {len(hours)}-hour day"


def hour_start(day: date, hour: int, time_zone: str) -> datetime:
    return _starts(day, time_zone)[hour]


def hour_end(day: date, hour: int, time_zone: str) -> datetime:
    return hour_start(day, hour, time_zone) + HOUR


def day_start(day: date, time_zone: str) -> datetime:
    return _instant(day, time(), time_zone)


def trading_day(instant: datetime, time_zone: str) -> date:
    return instant.astimezone(ZoneInfo(time_zone)).date()


def hour_at(instant: datetime, time_zone: str) -> tuple[date, int]:
    """The Trading Day and the hour that hold the instant."""
    day = trading_day(instant, time_zone)
    return day, next(hour for hour, start in _starts(day, time_zone).items() if instant < start + HOUR)


def days_between(first: date, last: date) -> Iterator[date]:
    """Both ends included."""
    return (first + DAY * offset for offset in range((last - first).days + 1))


def days_ahead(now: datetime, time_zone: str) -> list[date]:
    """From today, each day up to the first whose Day-Ahead market has not opened."""
    today = trading_day(now, time_zone)
    ahead = days_between(today, today + DAY * _MOST_DAYS_OPEN)
    return list(takewhile(lambda day: (day - today).days <= timetable(day, time_zone).open_days, ahead))


def day_ahead_opens(day: date, time_zone: str) -> datetime:
    return day_start(day - DAY * timetable(day, time_zone).open_days, time_zone)


def gate(market: Market, day: date, hour: int | None, time_zone: str) -> datetime:
    """When the market closes. The Day-Ahead market has one gate for all hours."""
    times = timetable(day, time_zone)
    if market == Market.DA or hour is None:
        return _instant(day - DAY, times.da_gate, time_zone)
    return hour_start(day, hour, time_zone) - timedelta(minutes=times.ha_gate_minutes)


def publication_deadline(market: Market, day: date, hour: int | None, time_zone: str) -> datetime:
    times = timetable(day, time_zone)
    if market == Market.DA or hour is None:
        return _instant(day - DAY, times.da_publish, time_zone)
    return hour_start(day, hour, time_zone) - timedelta(minutes=times.ha_publish_minutes)
