from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from operator import attrgetter

from django.db.models import Case, Sum, When

from market.bidding.models import Schedule
from market.clearing.queries import holdings
from market.operations.models import BlackStart, CalledReserve, Instruction, Reading
from market.registry.queries import approved, out_of_service, resources_on, settings_for, time_zone
from market.rules import real_time
from market.rules.safeguards import is_never_idle
from market.rules.terms import InstructionKind
from market.rules.trading_time import hours_of
from portal.db.reading import decoded_rows
from portal.intake.sheets import grouped_by
from portal.moved import keep


def instructions_by_hour(day: date, **where: object) -> dict[int, list[real_time.Instruction]]:
    hours = defaultdict(list)
    rows = Instruction.objects.current().filter(date=day, **where)
    for row in decoded_rows(rows.values_list("hour", "interval", "resource", "service", "mw")):
        hours[row[0]].append(real_time.Instruction(*row[1:]))
    return hours


def call_starts(day: date) -> dict[tuple[int, int, str], tuple[int, datetime]]:
    """By hour, interval and resource: the earliest call that the resource is answering, and when that began."""
    shares = CalledReserve.objects.filter(date=day, released_at=None).exclude(service=InstructionKind.SUPP)
    shares = shares.order_by("-started_at", "-pk")
    rows = shares.values_list("hour", "interval", "resource", "call", "started_at")
    return {(hour, interval, code): (call, started_at) for hour, interval, code, call, started_at in rows}


@dataclass(frozen=True)
class Gap:
    resource: str
    sc: str
    intervals: int
    hours: str


def _active_hours(day: date, sc: str | None) -> set[tuple[str, int]]:
    """Each resource and hour with a final schedule other than 0, a holding or an instruction. The others are idle."""
    own = {"resource__sc": sc} if sc else {}
    schedules = Schedule.objects.current().filter(date=day, **own).order_by("market")  # An HA row comes last, and wins.
    final = {(code, hour): mw for code, hour, mw in schedules.values_list("resource", "hour", "mw")}
    active = {place for place, mw in final.items() if mw}
    active.update((code, hour) for hour, code, _ in holdings(day, **own))
    active.update(BlackStart.objects.current().filter(date=day, **own).values_list("resource", "hour"))
    for hour, instructions in instructions_by_hour(day, **own).items():
        for (code, _), rows in grouped_by(instructions, attrgetter("resource", "kind")).items():
            if any(row and row.mw for row in real_time.by_interval(rows)):
                active.add((code, hour))
    return active


def _listed(lacking: dict[int, int]) -> str:
    if all(lacking.values()):
        return "all"
    return ", ".join(str(hour) for hour, intervals in lacking.items() if intervals)


def missing_readings(day: date, sc: str | None) -> list[Gap]:
    """The intervals that settlement would have to estimate."""
    hours = hours_of(day, time_zone())
    readings = Reading.objects.current().filter(date=day)
    if sc:
        readings = readings.filter(resource__sc=sc)
    covered = readings.values_list("resource", "hour").annotate(
        intervals=Sum(Case(When(interval=None, then=6), default=1))
    )
    read = {(code, hour): intervals for code, hour, intervals in covered}
    active = _active_hours(day, sc)
    absent = out_of_service(day) | set(approved().filter(first_date__gt=day).values_list("pk", flat=True))
    is_bound = settings_for(day).bind_schedules
    gaps = []
    for code, resource in sorted(resources_on(day, sc).items()):
        if is_bound and is_never_idle(resource):
            active.update((code, hour) for hour in hours)
        lacking = {hour: 6 - read.get((code, hour), 0) if (code, hour) in active else 0 for hour in hours}
        if resource.is_metered and code not in absent and any(lacking.values()):
            gaps.append(Gap(code, resource.sc, intervals=sum(lacking.values()), hours=_listed(lacking)))
    return gaps


keep(__name__, "market.clearing.queries", "holders_without_curves")
