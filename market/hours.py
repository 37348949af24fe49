"""A Trading Day's hours as the columns of a day matrix."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from market.rules.terms import Market
from market.rules.trading_time import gate, hour_end, hour_start, hours_of
from portal.web.matrix import HourColumn


def hour_columns(day: date, now: datetime, time_zone: str) -> list[HourColumn]:
    """In time order. An hour is closed once its Hour-Ahead gate has passed."""
    zone = ZoneInfo(time_zone)
    columns = []
    for hour in hours_of(day, time_zone):
        start = hour_start(day, hour, time_zone)
        end = hour_end(day, hour, time_zone)
        columns.append(
            HourColumn(
                hour,
                clock=f"{start.astimezone(zone):%H:%M}–{end.astimezone(zone):%H:%M %Z}",
                is_current=start <= now < end,
                is_closed=gate(Market.HA, day, hour, time_zone) <= now,
            )
        )
    return columns
