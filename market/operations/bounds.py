"""What the operator types, held against the resource and the clock. A case's rows are taken as given."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache

from django.db.models import F

from market.clearing.queries import holdings
from market.operations.stack import OrderedStack
from market.registry.day_sheets import Checking
from market.registry.queries import service_periods, service_problem, time_zone, today
from market.rules.calls import Slot, next_boundary
from market.rules.numbers import ZERO
from market.rules.terms import AUCTIONED, INTERVALS, SYSTEM
from market.rules.trading_time import days_ahead, hour_start
from market.timetable.models import Gate
from portal.files.reader import Row
from portal.refusals import Refused
from portal.wording import moment, money, shown


def still_ahead(slots: Sequence[Slot], now: datetime, past_rows: str) -> list[Slot]:
    """Nobody can follow an order for an interval that has begun, so those are left out."""
    start = next_boundary(now, time_zone())
    ahead = [slot for slot in slots if slot.starts_at >= start]
    if not ahead:
        raise Refused(
            f"these intervals have begun or are over, and the next starts at {moment(start)}; "
            f"enter what was ordered in the past under {past_rows}",
            "hour",
        )
    return ahead


def rows_in_service(checking: Checking, rows: Sequence[Row]) -> list[Row]:
    """Refuses rows for a day that has not opened, or for a resource out of service."""
    newest_day = days_ahead(checking.actor.now, checking.time_zone)[-1]
    periods = service_periods()
    in_service = []
    for row in rows:
        if row.date > newest_day:
            checking.refuse(row, "date", f"{row.date} is too far ahead: the newest Trading Day is {newest_day}")
        elif problem := service_problem(row.resource, row.date, periods):
            checking.refuse(row, "resource", problem)
        else:
            in_service.append(row)
    return in_service


def possible_rows(checking: Checking, rows: Sequence[Row], column: str, unit: str = "MW") -> list[Row]:
    """Refuses what `rows_in_service` does, and more than the resource is built for."""
    possible = []
    for row in rows_in_service(checking, rows):
        figure = abs(getattr(row, column))
        most = checking.resource(row).max_mw
        if figure > most:
            message = f"{shown(figure)} {unit} is more than {row.resource} can give: its maximum is {shown(most)} MW"
            checking.refuse(row, column, message)
        else:
            possible.append(row)
    return possible


def warn_of_more_than_is_held(checking: Checking, rows: Sequence[Row]) -> None:
    """The rules settle such an instruction, so it may stand."""
    of_reserve = [row for row in rows if row.service in AUCTIONED]
    held_on = cache(lambda day: holdings(day, resource__in={row.resource for row in of_reserve}))
    for row in of_reserve:
        held = held_on(row.date).get((row.hour, row.resource, row.service), ZERO)
        if row.mw > held:
            message = f"{row.resource} holds only {shown(held)} MW of {row.service} in hour {row.hour}"
            checking.table.warn(row, "mw", message)


def check_back_downs(checking: Checking, rows: Sequence[Row]) -> None:
    """A unit is paid for the output that it gives up, at its own bid (§8.5.9)."""
    stack_of = cache(lambda day, hour: OrderedStack(day, hour, SYSTEM))
    for row in rows:
        stack = stack_of(row.date, row.hour)
        intervals = [row.interval] if row.interval else INTERVALS
        output = min(
            stack.within_outage(row.resource, interval, stack.expected_output(row.resource, interval))
            for interval in intervals
        )
        if row.mw > output:
            message = f"{row.resource} was to produce only {shown(output)} MW then, so it cannot give up more"
            checking.refuse(row, "mw", message)
        prices: list[Decimal] = [point.price for point in stack.curves.get(row.resource, ())]
        if not prices:
            checking.table.warn(row, "price", f"{row.resource} has no energy bid curve then to check the price against")
        elif not min(prices) <= row.price <= max(prices):
            bids = " to ".join(money(price) for price in sorted({min(prices), max(prices)}))
            checking.refuse(row, "price", f"is not what {row.resource} bid for that hour, which is {bids}")


def why_still_to_come(day: date, hour: int, now: datetime) -> str:
    """Empty once the hour has begun. One whose market was closed early may be played out ahead of the clock."""
    starts_at = hour_start(day, hour, time_zone())
    played_early = Gate.objects.filter(date=day, hour=hour, closed_at__lt=F("closes_at")).exclude(published_at=None)
    if now >= starts_at or played_early.exists():
        return ""
    return f"begins only at {moment(starts_at)}; record this once it has happened"


def refuse_hours_to_come(checking: Checking, rows: Sequence[Row]) -> None:
    for row in rows:
        if problem := why_still_to_come(row.date, row.hour, checking.actor.now):
            checking.refuse(row, "hour", problem)


def refuse_days_that_are_over(checking: Checking, rows: Sequence[Row]) -> None:
    """For a plan or an order. A whole day may still be sent during it."""
    first_day = today(checking.actor.now)
    for row in rows:
        if row.date < first_day:
            checking.refuse(row, "date", f"{row.date} is over, so nothing can be planned for it")
