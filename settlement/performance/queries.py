"""What resources earned and lost over a period, and how one of them ran on a day."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Max, Q, QuerySet, Sum

from market.rules.numbers import Ratio, round_half_away
from market.rules.terms import SUPPLY
from portal.accounts.models import User
from settlement.charges.hour import Hour
from settlement.performance.models import DayTotal
from settlement.performance.totals import DEDUCTIONS, FIGURES, LOSS_COLUMNS
from settlement.statements.inputs import resource_facts
from settlement.statements.models import Line
from settlement.statements.queries import latest_statements

MW_PLACES = 4


@dataclass(frozen=True)
class Total:
    """One resource and service over a period. The figures are those of `DayTotal`."""

    sc: str
    resource: str
    service: str
    offered_mw: Decimal
    won_mw: Decimal
    self_provided_mw: Decimal
    revenue: Decimal
    used_replacement: Decimal
    buy_backs: Decimal
    no_pay: Decimal
    penalties: Decimal

    @property
    def lost(self) -> Decimal:
        return self.buy_backs + self.no_pay + self.penalties

    @property
    def net(self) -> Decimal:
        return self.revenue - self.used_replacement - self.lost


def latest_day(user: User | None) -> date | None:
    last: date | None = DayTotal.objects.visible_to(user).aggregate(last=Max("date"))["last"]
    return last


def totals(days: QuerySet[DayTotal]) -> list[Total]:
    """Add up the days, and put the worst losses first."""
    sums = days.values_list("sc", "resource", "service").annotate(*map(Sum, FIGURES))
    found = [Total(*row) for row in sums]
    return sorted(found, key=lambda total: (-total.lost, -total.revenue, total.resource, total.service))


def largest_losses(days: QuerySet[DayTotal], column: str) -> QuerySet[DayTotal]:
    with_a_loss = ~Q(**dict.fromkeys(LOSS_COLUMNS, 0))  # Worded as the index is, so that the database uses it.
    return days.filter(with_a_loss, **{f"{column}__gt": 0}).order_by(f"-{column}", "-date", "resource", "service")


def deductions(user: User | None, day: date, sc: str, resource: str) -> QuerySet[Line]:
    """Return the current lines that took money back from the resource on that day."""
    statements = latest_statements().filter(date=day, sc=sc)
    lines = Line.objects.visible_to(user).filter(statement__in=statements, resource=resource, charge__in=DEDUCTIONS)
    return lines.select_related("statement__settlement").order_by("-amount", "pk")


@dataclass(frozen=True)
class Level:
    """How a resource ran in one interval. A load's figures are its consumption."""

    hour: int
    interval: int
    schedule_mw: Decimal
    instructed_mw: Decimal
    """The level that it was told to run at: its schedule with every instruction followed."""
    metered_mw: Decimal | None
    """It is None where there is no reading."""


def levels(day: date, resource: str) -> list[Level]:
    """Return every interval of the day in time order, as settlement sees it."""
    facts = resource_facts(day, resource)
    found = []
    for hour_facts in facts.hours:
        each = Hour(facts, hour_facts).resources.get(resource)
        if each is None:
            found += [_idle(hour_facts.hour, interval) for interval in range(1, 7)]
            continue
        sign = 1 if each.resource.kind in SUPPLY else -1
        for interval in each.intervals:
            level = Level(
                hour=each.hour,
                interval=interval.number,
                schedule_mw=_shown(each.schedule),
                instructed_mw=_shown(each.schedule + sign * (interval.all_instructed + each.black_start)),
                metered_mw=None if interval.is_estimate else _shown(interval.metered),
            )
            found.append(level)
    return found


def _idle(hour: int, interval: int) -> Level:
    return Level(hour, interval, schedule_mw=Decimal(0), instructed_mw=Decimal(0), metered_mw=None)


def _shown(mw: Ratio) -> Decimal:
    return round_half_away(mw, MW_PLACES)
