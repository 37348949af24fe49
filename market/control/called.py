"""The reserve that is in use: what is called in the intervals that have not ended."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from operator import attrgetter

from django.db.models import Min, Sum

from market.operations.models import CalledReserve
from market.operations.queries import instructions_by_hour
from market.registry.queries import time_zone
from market.rules.calls import INTERVAL
from market.rules.deliverable import Deliverable
from market.rules.numbers import round_up
from market.rules.real_time import by_interval
from market.rules.settings import Settings
from market.rules.terms import DECLARED, RESERVES, UPWARD, Service
from market.rules.trading_time import hour_start
from portal.intake.sheets import grouped_by


class Called:
    """Regulation Up counts only where a call took it, because its ordinary instructions use no reserve."""

    def __init__(self, day: date, hours: Sequence[int], now: datetime) -> None:
        zone = time_zone()
        starts = {hour: hour_start(day, hour, zone) for hour in hours}
        self._now = now
        self._mw: dict[tuple[int, str, str], dict[datetime, Decimal]] = defaultdict(dict)
        self._since: dict[tuple[int, str], datetime] = {}
        for hour, instructions in instructions_by_hour(day, hour__in=hours, service__in=RESERVES).items():
            for (code, service), rows in grouped_by(instructions, attrgetter("resource", "kind")).items():
                for place, row in enumerate(by_interval(rows)):
                    if row and row.mw:
                        self._note((hour, code, service), row.mw, starts[hour] + place * INTERVAL)
        shares = CalledReserve.objects.filter(date=day, hour__in=hours, service__in=UPWARD, released_at=None)
        sums = shares.values_list("hour", "resource", "service", "interval").annotate(Sum("mw"), Min("started_at"))
        for hour, code, service, interval, mw, started_at in sums:
            if service == Service.RU:
                self._note((hour, code, service), mw, starts[hour] + (interval - 1) * INTERVAL)
            self._since[hour, code] = min(started_at, self._since.get((hour, code), started_at))
        self.resources = {code for _, code, _ in self._mw}

    def _note(self, key: tuple[int, str, str], mw: Decimal, starts_at: datetime) -> None:
        self._since[key[:2]] = min(starts_at, self._since.get(key[:2], starts_at))
        if starts_at + INTERVAL > self._now:
            self._mw[key][starts_at] = round_up(mw)

    def at_the_peak(self, holdings: Sequence[Deliverable]) -> list[tuple[Deliverable, Decimal]]:
        """What is called of one region's holdings in one hour, in the interval in which they give the most."""
        called: dict[datetime, list[tuple[Deliverable, Decimal]]] = defaultdict(list)
        for each in holdings:
            for starts_at, mw in self._mw.get((each.hour, each.resource, each.service), {}).items():
                called[starts_at].append((each, min(mw, each.deliverable_mw)))
        return max(called.values(), key=lambda parts: sum(mw for _, mw in parts), default=[])

    def restore_by(self, hour: int, code: str, settings: Settings) -> datetime:
        """Replacement Reserve's response time, from when the resource was first called (§8.2.3.3)."""
        return self._since[hour, code] + timedelta(minutes=int(DECLARED[Service.RR].response_minutes(settings)))
