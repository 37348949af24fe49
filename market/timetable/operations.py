"""Making a day's gates, and the locks that keep a day from closing meanwhile."""

from collections.abc import Iterable
from datetime import date, datetime

from market.rules import trading_time
from market.rules.terms import Market
from market.timetable.models import Gate
from market.timetable.queries import first_unclosed_day
from portal.db.locks import lock


def lock_day(day: date, shared: bool = False) -> None:
    lock("closed days", shared=True)
    lock(f"day {day}", shared)


def ensure_gates(days: Iterable[date], time_zone: str, now: datetime, automatic: bool = False) -> None:
    """Give each of the days its gates, unless it has them."""
    wanted = set(days)
    known = set(Gate.objects.filter(date__in=wanted, hour=None).values_list("date", flat=True))
    for day in sorted(wanted - known):
        is_automatic = automatic or now < trading_time.gate(Market.DA, day, None, time_zone)
        markets = [(Market.DA, None), *((Market.HA, hour) for hour in trading_time.hours_of(day, time_zone))]
        gates = [
            Gate(
                market=market,
                date=day,
                hour=hour,
                closes_at=trading_time.gate(market, day, hour, time_zone),
                due_at=trading_time.publication_deadline(market, day, hour, time_zone),
                is_automatic=is_automatic,
            )
            for market, hour in markets
        ]
        Gate.objects.bulk_create(gates, ignore_conflicts=True)


def freeze_closed_days() -> date | None:
    """Keep further days from closing until the transaction ends, and return the first that has not closed."""
    lock("closed days")
    return first_unclosed_day()


def forget_all() -> None:
    Gate.objects.filter(closed_at=None).delete()
