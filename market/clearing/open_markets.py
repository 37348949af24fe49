"""Where the operator's forms start: at a day or an hour whose market still takes their rows."""

from django.db.models import QuerySet

from market.registry.queries import today
from market.rules.terms import SYSTEM, Market
from market.timetable.models import Gate
from market.timetable.queries import next_open_day
from portal.accounts.actors import Actor


def _open_hours(actor: Actor) -> QuerySet[Gate]:
    return Gate.objects.filter(market=Market.HA, closed_at=None, closes_at__gt=actor.now).order_by("closes_at")


def next_day_ahead(actor: Actor) -> dict[str, object]:
    return {"date": next_open_day(actor.now) or today(actor.now)}


def next_open_hour(actor: Actor) -> dict[str, object]:
    gate = _open_hours(actor).first()
    return {"date": gate.date, "hour": gate.hour, "zone": SYSTEM} if gate else {}


def day_to_amend(actor: Actor) -> dict[str, object]:
    """The first day of which no Hour-Ahead market has closed. It can be amended once it is published (§8.7)."""
    gate = _open_hours(actor).filter(hour=1).first()
    return {"date": gate.date} if gate else {}
