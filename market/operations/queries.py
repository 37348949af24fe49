from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import Case, Sum, When

from market.operations.models import Instruction, Reading
from market.registry.models import Resource
from market.registry.queries import resources_on, time_zone
from market.rules import real_time
from market.rules.trading_time import hours_of
from portal.moved import keep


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


keep(__name__, "market.clearing.queries", "holders_without_curves")
