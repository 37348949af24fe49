"""What a resource was told to do and what its meter shows, as one series of ten-minute intervals."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from operator import attrgetter

from market.bidding.models import Schedule
from market.bidding.queries import hourly_settings
from market.clearing.queries import holdings
from market.operations.models import BackDown, Instruction, Reading
from market.operations.queries import instructions_by_hour
from market.registry.queries import by_hour, resources_on, settings_for
from market.rules import real_time, records
from market.rules.hourly_settings import in_hour
from market.rules.numbers import Ratio, round_half_away
from market.rules.requirements import schedules_of
from market.rules.terms import REGULATION, RESERVES, Market
from market.rules.trading_time import hour_start, hours_of
from portal.intake.sheets import grouped_by

INTERVAL = timedelta(minutes=10)


@dataclass(frozen=True)
class Point:
    date: date
    hour: int
    starts_at: datetime
    schedule: Ratio
    interval: real_time.Interval
    response: real_time.Response

    def followed(self, *kinds: str) -> Ratio:
        """The MW toward more supply that are left for these instructions, once all the others are met."""
        others = sum(mw for kind, mw in self.interval.instructed.items() if kind not in kinds)
        return self.interval.moved - others


def traces(days: Iterable[date], codes: Collection[str]) -> dict[str, list[Point]]:
    """Every interval of these days, in time order, for each resource."""
    points: dict[str, list[Point]] = defaultdict(list)
    for day in days:
        for code, point in _points_of(day, codes):
            points[code].append(point)
    return points


def _points_of(day: date, codes: Collection[str]) -> Iterator[tuple[str, Point]]:
    settings = settings_for(day)
    own_settings = hourly_settings(day)
    resources = resources_on(day)
    held = holdings(day, resource__in=codes)
    instructions = instructions_by_hour(day, resource__in=codes)
    where = {"date": day, "resource__in": codes}
    readings = by_hour(real_time.Reading, Reading.objects.current().filter(**where))
    schedules = by_hour(records.Schedule, Schedule.objects.current().filter(**where))
    back_downs = grouped_by(
        BackDown.objects.current().filter(**where).values_list("hour", "interval", "resource", "mw", named=True),
        attrgetter("hour"),
    )
    for hour in hours_of(day, settings.time_zone):
        of_hour = in_hour(settings, own_settings[hour])
        final = schedules_of(schedules[hour], Market.HA)
        orders = grouped_by(
            real_time.with_back_downs(instructions[hour], back_downs[hour], settings), attrgetter("resource")
        )
        read = grouped_by(readings[hour], attrgetter("resource"))
        start = hour_start(day, hour, settings.time_zone)
        for code in codes:
            schedule = Ratio(final[code].mw if code in final else 0)
            holding = {service: Ratio(held.get((hour, code, service), 0)) for service in RESERVES}
            for interval in real_time.intervals_of(resources[code], schedule, orders[code], read[code]):
                response = real_time.response_to_call(interval, holding, of_hour)
                starts_at = start + (interval.number - 1) * INTERVAL
                yield code, Point(day, hour, starts_at, schedule=schedule, interval=interval, response=response)


@dataclass(frozen=True)
class RegulationRecord:
    """How one unit followed its Regulation instructions, in the intervals that have actual readings."""

    resource: str
    intervals: int
    unread: int
    wrong_way: int
    mean_instructed_mw: Decimal | None
    mean_error_mw: Decimal | None
    score_pct: Decimal | None
    """100, less the error as a percentage of what was instructed, and at least 0."""


def regulation_records(day: date, sc: str | None) -> list[RegulationRecord]:
    """The worst first (§8.10.1.1)."""
    instructed = Instruction.objects.current().filter(date=day, service__in=REGULATION)
    codes = set((instructed.filter(resource__sc=sc) if sc else instructed).values_list("resource", flat=True))
    found = [_regulation_record(code, points) for code, points in traces([day], codes).items()]
    return sorted(found, key=lambda each: (each.score_pct is None, each.score_pct or 0, each.resource))


def regulation_mw(point: Point) -> Ratio:
    orders = point.interval.instructed
    return sum((orders.get(service, real_time.NIL) for service in REGULATION), real_time.NIL)


def _regulation_record(code: str, points: Iterable[Point]) -> RegulationRecord:
    regulated = [point for point in points if regulation_mw(point)]
    pairs = [
        (regulation_mw(point), point.followed(*REGULATION)) for point in regulated if not point.interval.is_estimate
    ]
    instructed = sum(abs(ordered) for ordered, _ in pairs)
    error = sum(abs(moved - ordered) for ordered, moved in pairs)
    return RegulationRecord(
        resource=code,
        intervals=len(pairs),
        unread=len(regulated) - len(pairs),
        wrong_way=sum(ordered * moved < 0 for ordered, moved in pairs),
        mean_instructed_mw=round_half_away(instructed / len(pairs)) if pairs else None,
        mean_error_mw=round_half_away(error / len(pairs)) if pairs else None,
        score_pct=round_half_away(max(0, 100 - 100 * error / instructed)) if pairs else None,
    )
