"""Writing a region's requirement as given rows. They name zones, so that the hour can still be marked as congested."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from market.bidding.models import Requirement
from market.rules.book import Book
from market.rules.numbers import ZERO, split
from market.rules.requirements import schedules_of
from market.rules.terms import SYSTEM, Market, ResourceKind

ByZone = Mapping[str, Decimal]


def scheduled_demand(book: Book, market: Market) -> dict[str, Decimal]:
    """MW by zone."""
    demand: dict[str, Decimal] = defaultdict(Decimal)
    for code, schedule in schedules_of(book.schedules, market).items():
        if book.resources[code].kind == ResourceKind.LOAD:
            demand[book.resources[code].zone] += schedule.mw
    return demand


def given_rows(day: date, market: Market) -> dict[tuple[int, str], dict[str, Decimal]]:
    """By hour and service, the MW of each zone that has a row."""
    given: dict[tuple[int, str], dict[str, Decimal]] = defaultdict(dict)
    stored = Requirement.objects.current().filter(date=day, market=market).order_by("zone")
    for hour, service, zone, mw in stored.values_list("hour", "service", "zone", "mw"):
        given[hour, service][zone] = mw
    return given


def rows_for(region: str, mw: Decimal, given: ByZone, demand: ByZone) -> ByZone:
    """The rows that take a region's requirement to `mw`. The system's rise is shared among its zones by `demand`."""
    if region != SYSTEM:
        return {region: mw}
    rise = mw - sum(given.values())
    weights = {zone: figure for zone, figure in demand.items() if figure > 0} or dict.fromkeys(given, Decimal(1))
    if SYSTEM in given or not weights:
        weights = {SYSTEM: Decimal(1)}
    parts = split(rise, weights)
    return {zone: given.get(zone, ZERO) + parts.get(zone, ZERO) for zone in weights}
