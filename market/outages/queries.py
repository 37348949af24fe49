"""Which outages a market knows of. It keeps the version that stood at its gate, whatever is reported later."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime

from django.db.models import Q, QuerySet

from market.outages.models import Outage, SeenOutage
from market.rules import real_time, trading_time
from market.rules.terms import Market
from market.timetable.models import Gate

DERATE_FIELDS = ("interval", "resource", "max_mw", "ramp_mw_min", "services_out")


class Gates:
    """Says where a report that is made now falls among the gates of its hour."""

    def __init__(self, days: Iterable[date], now: datetime, time_zone: str) -> None:
        self._now, self._time_zone = now, time_zone
        self._closed = set(Gate.objects.filter(date__in=days).exclude(closed_at=None).values_list("date", "hour"))

    def _has_closed(self, market: Market, day: date, hour: int) -> bool:
        if (day, hour if market == Market.HA else None) in self._closed:
            return True
        return self._now >= trading_time.gate(market, day, hour, self._time_zone)

    def last_closed(self, day: date, hour: int) -> str:
        """Empty while the Day-Ahead market is open."""
        return next((market for market in (Market.HA, Market.DA) if self._has_closed(market, day, hour)), "")

    def first_to_know(self, day: date, hour: int) -> str:
        """Empty once the hour has begun."""
        if self._now >= trading_time.hour_start(day, hour, self._time_zone):
            return ""
        return {"": Market.DA, Market.DA: Market.HA, Market.HA: Market.RT}[self.last_closed(day, hour)]


def versions_known_to(market: Market) -> QuerySet[Outage]:
    """In real time, those that are known now."""
    if market == Market.RT:
        return Outage.objects.current().exclude(known_by="")
    if market == Market.DA:
        early, late = [Market.DA], [Market.DA, Market.HA]
    else:
        early, late = [Market.DA, Market.HA], [Market.HA]
    return Outage.objects.filter(Q(replaced_by=None) | Q(last_known_by__in=late), known_by__in=early)


def _by_hour(*sources: QuerySet[Outage] | QuerySet[SeenOutage]) -> dict[int, list[real_time.Outage]]:
    hours = defaultdict(list)
    for rows in sources:
        for row in rows.order_by("pk").values("hour", *DERATE_FIELDS):
            hours[row.pop("hour")].append(real_time.Outage(**row))
    return hours


def known_outages_by_hour(market: Market, **where: object) -> dict[int, list[real_time.Outage]]:
    """`where` names at least the date."""
    known = versions_known_to(market).filter(**where)
    if market == Market.RT:
        return _by_hour(known)
    return _by_hour(known, SeenOutage.objects.filter(market=market, **where))


def known_outages(day: date, hour: int, market: Market) -> list[real_time.Outage]:
    return known_outages_by_hour(market, date=day, hour=hour)[hour]


def outages_seen_by_step(day: date, hour: int, step: int) -> list[real_time.Outage]:
    return _by_hour(SeenOutage.objects.filter(date=day, hour=hour, market=Market.RT, step=step))[hour]
