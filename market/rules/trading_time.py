"""Trading Days, hour-ending hours and the markets' deadlines (§8.5.2, §8.7). Instants are in UTC."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from market.rules.terms import Market

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
REPEATED_HOUR = 25
DAYS_OPEN_AHEAD = 7


def _instant(day: date, hour_of_clock: int, time_zone: str) -> datetime:
    return datetime.combine(day, time(hour_of_clock), ZoneInfo(time_zone)).astimezone(UTC)


@lru_cache(maxsize=4096)
def _starts(day: date, time_zone: str) -> dict[int, datetime]:
    starts: dict[int, datetime] = {}
    instant, end = _instant(day, 0, time_zone), _instant(day + DAY, 0, time_zone)
    while instant < end:
        hour = instant.astimezone(ZoneInfo(time_zone)).hour + 1
        starts[REPEATED_HOUR if hour in starts else hour] = instant
        instant += HOUR
    return starts


def hours_of(day: date, time_zone: str) -> tuple[int, ...]:
    """The day's hours in time order: no 3 in spring, and 25 between 2 and 3 in autumn."""
    return tuple(_starts(day, time_zone))


def hour_problem(day: date, hour: int, time_zone: str) -> str:
    hours = _starts(day, time_zone)
    return "" if hour in hours else f"{day} has no hour {hour}; it is a {len(hours)}-hour day"


def hour_start(day: date, hour: int, time_zone: str) -> datetime:
    return _starts(day, time_zone)[hour]


def hour_end(day: date, hour: int, time_zone: str) -> datetime:
    return hour_start(day, hour, time_zone) + HOUR


def day_start(day: date, time_zone: str) -> datetime:
    return _instant(day, 0, time_zone)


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
    """From today through the newest day whose Day-Ahead market has opened."""
    today = trading_day(now, time_zone)
    return list(days_between(today, today + DAY * DAYS_OPEN_AHEAD))


def day_ahead_opens(day: date, time_zone: str) -> datetime:
    return day_start(day - DAY * DAYS_OPEN_AHEAD, time_zone)


def gate(market: Market, day: date, hour: int | None, time_zone: str) -> datetime:
    """When the market closes. The Day-Ahead market has one gate for all hours."""
    if market == Market.DA or hour is None:
        return _instant(day - DAY, 10, time_zone)
    return hour_start(day, hour, time_zone) - 2 * HOUR


def publication_deadline(market: Market, day: date, hour: int | None, time_zone: str) -> datetime:
    if market == Market.DA or hour is None:
        return _instant(day - DAY, 13, time_zone)
    return hour_start(day, hour, time_zone) - HOUR
