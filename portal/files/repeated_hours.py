"""Which hour a label such as `2*` may name: the one that the market's clocks repeat."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from django.utils import timezone

_USUAL = frozenset({2})
_SAMPLE_YEARS = (2006, 2016, 2026)
_HOUR, _WEEK = timedelta(hours=1), timedelta(weeks=1)

_zone: ContextVar[Callable[[], str]] = ContextVar("zone of the file", default=timezone.get_current_timezone_name)


@contextmanager
def in_zone(source: Callable[[], str]) -> Iterator[None]:
    """For a file, which may be read before its zone is the portal's."""
    token = _zone.set(source)
    try:
        yield
    finally:
        _zone.reset(token)


def is_repeated(hour: int) -> bool:
    """On some day. Whether a row's own day has an hour 25 is checked with the row."""
    return hour in (_repeated_in(_zone.get()()) or _USUAL)


@cache
def _repeated_in(time_zone: str) -> frozenset[int]:
    zone = ZoneInfo(time_zone)
    weeks = (datetime(year, 1, 1, tzinfo=UTC) + week * _WEEK for year in _SAMPLE_YEARS for week in range(52))
    changing = (week for week in weeks if week.astimezone(zone).dst() != (week + _WEEK).astimezone(zone).dst())
    clocks = ((week + hour * _HOUR).astimezone(zone) for week in changing for hour in range(_WEEK // _HOUR + 1))
    return frozenset(clock.hour + 1 for clock in clocks if clock.fold)
