"""Gates close and markets clear with nobody watching. After downtime the clock catches up in order."""

from contextlib import suppress
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Max, QuerySet

from market.bidding import repeats
from market.clearing.operations import close, publish_reviewed
from market.registry import queries
from market.rules import trading_time
from market.rules.terms import Market
from market.timetable.models import Gate
from market.timetable.operations import ensure_gates
from market.timetable.queries import waiting_reviews
from portal.accounts.actors import Actor
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.intake.uploads import confirmed_before
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import moment

WAIT_FOR_UPLOADS = timedelta(minutes=2)
"""How long after its gate a market waits for files that were confirmed in time and are still being saved."""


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
    due = Gate.objects.filter(published_at=None, is_automatic=True, closed_at=None, closes_at__lte=actor.now)
    for gate in due.order_by("closes_at"):
        if actor.now < gate.closes_at + WAIT_FOR_UPLOADS and confirmed_before(gate.closes_at).exists():
            continue
        close(actor, gate, may_wait=True)


def publish_due_reviews(actor: Actor) -> None:
    for review in waiting_reviews().filter(publish_at__lte=actor.now):
        with suppress(Refused):  # The operator decided it meanwhile.
            publish_reviewed(actor, review)


def late_markets(now: datetime) -> QuerySet[Gate]:
    return Gate.objects.filter(published_at=None, is_automatic=True, due_at__lt=now).order_by("due_at")


@transaction.atomic
def alert_late_markets(actor: Actor) -> None:
    for gate in late_markets(actor.now):
        body = f"It was due at {moment(gate.due_at)} (§8.7)."
        notify_staff(
            actor,
            Role.OPERATOR,
            subject=f"The {gate} is late",
            body=body,
            link=list_url("markets", date=gate.date),
            key=f"late {gate.pk}",
        )
