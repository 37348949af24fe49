from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import Case, Sum, When

from market.clearing.queries import holdings
from market.operations.models import CurvePoint, Instruction, Reading
from market.registry.models import Resource
from market.registry.queries import resources_on, time_zone
from market.rules import real_time
from market.rules.terms import RESERVES
from market.rules.trading_time import hours_of


def holders_without_curves(day: date, hour: int | None = None, sc: str | None = None) -> dict[str, list[str]]:
    """Resources by SC that hold a reserve in an hour for which they have no energy bid curve."""
    where: dict[str, Any] = {**({"hour": hour} if hour else {}), **({"resource__sc": sc} if sc else {})}
    with_curve = set(CurvePoint.objects.current().filter(date=day, **where).values_list("hour", "resource").distinct())
    codes = {code for of, code, _ in holdings(day, service__in=RESERVES, **where) if (of, code) not in with_curve}
    by_sc = defaultdict(list)
    for owner, code in Resource.objects.order_by("pk").values_list("sc", "pk") if codes else ():
        if code in codes:
            by_sc[owner].append(code)
    return by_sc


def instructions_by_hour(day: date, **where: Any) -> dict[int, list[real_time.Instruction]]:
    hours = defaultdict(list)
    rows = Instruction.objects.current().filter(date=day, **where)
    for hour, *values in rows.values_list("hour", "interval", "resource", "service", "mw"):
        hours[hour].append(real_time.Instruction(*values))
    return hours


@dataclass(frozen=True)
class Gap:
    resource: str
    sc: str
    intervals: int
    hours: str


def _listed(lacking: dict[int, int]) -> str:
    return "all" if all(lacking.values()) else ", ".join(str(hour) for hour, intervals in lacking.items() if intervals)


def missing_readings(day: date, sc: str | None) -> list[Gap]:
    hours = hours_of(day, time_zone())
    readings = Reading.objects.current().filter(date=day, **({"resource__sc": sc} if sc else {}))
    covered = readings.values_list("resource", "hour").annotate(
        intervals=Sum(Case(When(interval=None, then=6), default=1))
    )
    read = {(code, hour): intervals for code, hour, intervals in covered}
    later = set(Resource.objects.filter(first_date__gt=day).values_list("pk", flat=True))
    gaps = []
    for code, resource in sorted(resources_on(day, sc).items()):
        lacking = {hour: 6 - read.get((code, hour), 0) for hour in hours}
        if resource.is_metered and code not in later and any(lacking.values()):
            gaps.append(Gap(code, resource.sc, sum(lacking.values()), _listed(lacking)))
    return gaps
