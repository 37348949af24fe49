"""What resources earned and lost over a period, and how one of them ran on a day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from operator import add

from django.db.models import Count, Max, Q, QuerySet, Sum

from market.rules.numbers import Ratio, round_half_away
from market.rules.terms import SUPPLY
from market.rules.trading_time import DAY
from portal.accounts.models import User
from portal.db.reading import decoded_rows
from settlement.charges.hour import Hour
from settlement.performance.models import DayTotal, WeekTotal
from settlement.performance.totals import DEDUCTIONS, FIGURES, LOSS_COLUMNS, SUBJECT, monday_of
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


def totals(days: QuerySet[DayTotal], weeks: QuerySet[WeekTotal], first: date, last: date) -> list[Total]:
    """Add up the period from its whole weeks and its other days, and put the worst losses first."""
    first_monday = monday_of(first + timedelta(6))
    after_weeks = max(first_monday, monday_of(last + DAY))
    parts = (
        weeks.filter(date__gte=first_monday, date__lt=after_weeks),
        days.filter(Q(date__gte=first, date__lt=min(first_monday, last + DAY)) | Q(date__range=(after_weeks, last))),
    )
    sums: dict[tuple[str, str, str], Sequence[Decimal]] = {}
    for part in parts:
        rows = part.values_list(*SUBJECT).annotate(*(Sum(name) for name in FIGURES))
        for sc, resource, service, *figures in decoded_rows(rows):
            if earlier := sums.get((sc, resource, service)):
                figures = list(map(add, earlier, figures))
            sums[sc, resource, service] = figures
    found = [Total(*subject, *figures) for subject, figures in sums.items()]
    return sorted(found, key=lambda total: (-total.lost, -total.revenue, total.resource, total.service))


def _with_a_loss(days: QuerySet[DayTotal]) -> QuerySet[DayTotal]:
    return days.filter(~Q(**dict.fromkeys(LOSS_COLUMNS, 0)))  # Worded as the index is, so that the database uses it.


def _has(column: str) -> Q:
    return Q(**{f"{column}__gt": 0})


def largest_losses(days: QuerySet[DayTotal], column: str) -> QuerySet[DayTotal]:
    return _with_a_loss(days).filter(_has(column)).order_by(f"-{column}", "-date", "resource", "service")


def loss_counts(days: QuerySet[DayTotal]) -> dict[str, int]:
    """Return how many of the day totals have each kind of loss."""
    counts = _with_a_loss(days).aggregate(**{f"with_{name}": Count("pk", filter=_has(name)) for name in LOSS_COLUMNS})
    return {name: counts[f"with_{name}"] for name in LOSS_COLUMNS}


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
