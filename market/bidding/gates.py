"""When each market is open (§8.5.2).

A submission holds its day's lock shared, and closing holds it alone. So a row that races the gate is either
saved before the market is read, or refused.
"""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

from django.db.models import Max

from market.bidding.models import Bid, Congestion, Correction, Gate, Requirement, Schedule, Trade
from market.registry.day_sheets import Checking
from market.rules import trading_time
from market.rules.terms import Market
from portal.db.locks import lock
from portal.files.reader import Row
from portal.wording import moment


def lock_day(day: date, shared: bool = False) -> None:
    lock("closed days", shared=True)
    lock(f"day {day}", shared)


def ensure_gates(days: Iterable[date], time_zone: str, now: datetime, automatic: bool = False) -> None:
    wanted = set(days)
    for day in sorted(wanted - set(Gate.objects.filter(date__in=wanted, hour=None).values_list("date", flat=True))):
        markets = [(Market.DA, None), *((Market.HA, hour) for hour in trading_time.hours_of(day, time_zone))]
        Gate.objects.bulk_create(
            (
                Gate(
                    market=market,
                    date=day,
                    hour=hour,
                    closes_at=trading_time.gate(market, day, hour, time_zone),
                    due_at=trading_time.publication_deadline(market, day, hour, time_zone),
                    is_automatic=automatic or now < trading_time.gate(Market.DA, day, None, time_zone),
                )
                for market, hour in markets
            ),
            ignore_conflicts=True,
        )


def closed_days() -> list[date]:
    return list(Gate.objects.filter(hour=None).exclude(closed_at=None).values_list("date", flat=True))


def first_unclosed_day() -> date | None:
    """None until some market has closed."""
    last = Gate.objects.filter(hour=None).exclude(closed_at=None).aggregate(last=Max("date"))["last"]
    return last and last + trading_time.DAY


def freeze_closed_days() -> date | None:
    """No further day closes until the transaction ends."""
    lock("closed days")
    return first_unclosed_day()


def are_in_use() -> bool:
    models: list[Any] = [Bid, Schedule, Requirement, Congestion, Trade]
    return any(model.objects.exists() for model in models) or first_unclosed_day() is not None


def forget_all() -> None:
    Gate.objects.filter(closed_at=None).delete()


def reopened_days() -> set[date]:
    """Those with a correction that has been started, and not yet run."""
    return set(Correction.objects.filter(job=None).values_list("date", flat=True))


def next_open_day(now: datetime) -> date | None:
    gates = Gate.objects.filter(hour=None, closed_at=None, closes_at__gt=now).order_by("date")
    return gates.values_list("date", flat=True).first()


class Doorkeeper:
    """Says why a market will not take a row. It locks the rows' days."""

    def __init__(self, checking: Checking, days: Iterable[date], locking: bool = True) -> None:
        self._checking, self._days = checking, sorted(set(days))
        for day in self._days if locking else ():
            lock_day(day, shared=True)
        self.gates = {(gate.date, gate.hour): gate for gate in Gate.objects.filter(date__in=self._days)}
        self._correcting = set() if checking.actor.sc else reopened_days()
        self._answers: dict[Any, str] = {}

    def is_published(self, day: date) -> bool:
        gate = self.gates.get((day, None))
        return bool(gate and gate.published_at)

    def problem(self, market: Market, day: date, hour: int, must_have_opened: bool = True) -> str:
        key = (day, hour if market == Market.HA else None)
        if key not in self._answers:
            self._answers[key] = self._problem(market, *key, must_have_opened)
        return self._answers[key]

    def _problem(self, market: Market, day: date, hour: int | None, must_have_opened: bool) -> str:
        checking, gate = self._checking, self.gates.get((day, hour))
        name, now = f"the {Gate(market=market, date=day, hour=hour)}", checking.actor.now
        if gate and gate.closed_at:
            return "" if day in self._correcting else f"{name} closed at {moment(gate.closed_at)}"
        if checking.intake.is_case:
            return ""
        if now >= (closes_at := trading_time.gate(market, day, hour, checking.time_zone)):
            return f"{name} closed at {moment(closes_at)}"
        if must_have_opened and market == Market.HA and not self.is_published(day):
            return f"{name} opens when the Day-Ahead market is published"
        if must_have_opened and now < (opens_at := trading_time.day_ahead_opens(day, checking.time_zone)):
            return f"{name} opens at {moment(opens_at)}"
        return ""


def refuse_outside_gates(checking: Checking, rows: Sequence[Row], must_have_opened: bool = True) -> None:
    door = Doorkeeper(checking, (row.date for row in rows))
    for row in rows:
        if problem := door.problem(row.market, row.date, row.hour, must_have_opened):
            checking.refuse(row, "hour" if row.market == Market.HA else "date", problem)
