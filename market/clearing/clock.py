"""Gates close and markets clear with nobody watching. After downtime the clock catches up in order."""

from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import Max

from market.bidding import repeats
from market.clearing.operations import close
from market.registry import queries
from market.rules import trading_time
from market.rules.terms import Market
from market.timetable.models import Gate
from market.timetable.operations import ensure_gates
from portal.accounts.actors import Actor
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.links import list_url
from portal.wording import moment


@transaction.atomic
def open_days(actor: Actor) -> None:
    """The clock starts with the first resource, at the first day whose gate is still ahead."""
    if not queries.approved().exists():
        return
    lock("closed days", shared=True)
    time_zone = queries.time_zone()
    ahead = trading_time.days_ahead(actor.now, time_zone)
    first_open = next(day for day in ahead if actor.now < trading_time.gate(Market.DA, day, None, time_zone))
    earlier = Gate.objects.filter(hour=None, is_automatic=True, date__lt=first_open)
    last_known = earlier.aggregate(day=Max("date"))["day"]
    ensure_gates(trading_time.days_between(last_known or first_open, ahead[-1]), time_zone, actor.now, automatic=True)


def close_due_markets(actor: Actor) -> None:
    open_days(actor)
    repeats.fill_standing_bids(actor)
    for gate in Gate.objects.filter(
        published_at=None, is_automatic=True, closed_at=None, closes_at__lte=actor.now
    ).order_by("closes_at"):
        close(actor, gate)


def late_markets(now: datetime) -> Any:
    return Gate.objects.filter(published_at=None, is_automatic=True, due_at__lt=now).order_by("due_at")


@transaction.atomic
def alert_late_markets(actor: Actor) -> None:
    for gate in late_markets(actor.now):
        body = f"It was due at {moment(gate.due_at)} (§8.7)."
        notify_staff(
            actor,
            Role.OPERATOR,
            f"The {gate} is late",
            body,
            list_url("markets", date=gate.date),
            key=f"late {gate.pk}",
        )
