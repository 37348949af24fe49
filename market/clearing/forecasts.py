"""Requirements, published ahead of the gate and kept up with the schedules (§8.5.1)."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from hashlib import sha256

from django.db import transaction
from django.db.models import QuerySet

from market.bidding.models import Bid, Congestion, Deferral, Forecast, HourlySetting, Requirement, Schedule
from market.clearing.books import Shelf, bearing_on_requirements
from market.clearing.models import Amendment, Award
from market.registry import queries
from market.rules import records
from market.rules.book import Book
from market.rules.requirements import Requirements, requirements
from market.rules.terms import AwardKind, Market, Service
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.db.bulk import insert_rows
from portal.db.locks import lock
from portal.db.reading import state_of

_INPUTS = (Schedule, Requirement, Congestion, Amendment, HourlySetting, Deferral)


def _own_non_spin(day: date, is_published: bool) -> QuerySet[Award] | QuerySet[Bid]:
    if is_published:
        return Award.objects.current().filter(date=day, market=Market.DA, service=Service.NS, kind=AwardKind.SELF)
    return Bid.objects.current().filter(date=day, market=Market.DA, service=Service.NS, self_provided=True)


def requirements_by_hour(day: date, market: Market, books: Iterable[Book]) -> dict[int, Requirements]:
    """What the market would require in each book's hour, as things stand."""
    is_published = Gate.objects.filter(date=day, hour=None, published_at__isnull=False).exists()
    cover = defaultdict(list)
    for hour, code, mw in _own_non_spin(day, is_published).values_list("hour", "resource", "mw"):
        cover[hour].append(records.Award(Market.DA, code, Service.NS, kind=AwardKind.SELF, mw=mw))
    return {book.hour: requirements(book, market, cover[book.hour]) for book in books}


def publish_forecasts(actor: Actor) -> None:
    upcoming = Gate.objects.filter(closed_at=None, closes_at__gt=actor.now, is_automatic=True)
    for day in sorted(set(upcoming.values_list("date", flat=True)))[:10]:
        _publish(actor, day)


def _publish(actor: Actor, day: date) -> None:
    gate = Gate.objects.get(date=day, hour=None)
    market = Market.HA if gate.closed_at else Market.DA
    sources = [
        _own_non_spin(day, bool(gate.published_at)),
        *(model.objects.current().filter(date=day) for model in _INPUTS),
    ]
    state = [market, queries.settings_for(day), *map(state_of, sources)]
    inputs = sha256(repr(state).encode()).hexdigest()
    published = Forecast.objects.filter(date=day, market=market)
    if published.filter(inputs=inputs).exists():
        return
    shelf = Shelf(day, schedules=bearing_on_requirements(day))
    rows = [
        (market, day, hour, region, service, mw, actor.now, inputs)
        for hour, needed in requirements_by_hour(day, market, map(shelf.book, shelf.hours)).items()
        for (region, service), mw in needed.items()
    ]
    with transaction.atomic():
        lock(f"forecast {day}")
        published.delete()
        insert_rows(Forecast, ["market", "date", "hour", "region", "service", "mw", "as_of", "inputs"], rows)
