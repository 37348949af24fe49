"""Requirements, published ahead of the gate and kept up with the schedules (§8.5.1)."""

from datetime import date
from hashlib import sha256
from typing import Any

from django.db import transaction
from django.db.models import Count, Max

from market.bidding.models import Bid, Congestion, Forecast, Requirement, Schedule
from market.clearing.books import Shelf
from market.clearing.models import Amendment, Award
from market.registry import queries
from market.rules import records
from market.rules.requirements import requirements
from market.rules.terms import AwardKind, Market, Service
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.db.bulk import insert_rows
from portal.db.locks import lock


def _own_non_spin(day: date, is_published: bool) -> Any:
    if is_published:
        return Award.objects.current().filter(date=day, market=Market.DA, service=Service.NS, kind=AwardKind.SELF)
    return Bid.objects.current().filter(date=day, market=Market.DA, service=Service.NS, self_provided=True)


def publish_forecasts(actor: Actor) -> None:
    upcoming = Gate.objects.filter(closed_at=None, closes_at__gt=actor.now, is_automatic=True)
    for day in sorted(set(upcoming.values_list("date", flat=True)))[:10]:
        _publish(actor, day)


def _publish(actor: Actor, day: date) -> None:
    gate = Gate.objects.get(date=day, hour=None)
    market, own = Market.HA if gate.closed_at else Market.DA, _own_non_spin(day, bool(gate.published_at))
    models: list[Any] = [Schedule, Requirement, Congestion, Amendment]
    sources = [own, *(model.objects.current().filter(date=day) for model in models)]
    state = [market, queries.settings_for(day), *(rows.aggregate(Count("pk"), Max("pk")) for rows in sources)]
    inputs, published = sha256(repr(state).encode()).hexdigest(), Forecast.objects.filter(date=day, market=market)
    if published.filter(inputs=inputs).exists():
        return
    shelf, cover = Shelf(day), list(own.values_list("hour", "resource", "mw"))
    rows = []
    for hour in shelf.hours:
        awards = [
            records.Award(Market.DA, code, Service.NS, AwardKind.SELF, mw) for of, code, mw in cover if of == hour
        ]
        needed = requirements(shelf.book(hour), market, awards)
        rows += [(market, day, hour, *place, mw, actor.now, inputs) for place, mw in needed.items()]
    with transaction.atomic():
        lock(f"forecast {day}")
        published.delete()
        insert_rows(Forecast, ["market", "date", "hour", "region", "service", "mw", "as_of", "inputs"], rows)
