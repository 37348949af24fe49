"""Closing markets, and queueing the jobs that clear them."""

from datetime import date
from typing import Any

from django.db import transaction

from market.bidding import trades
from market.clearing.models import MarketRun
from market.registry.queries import time_zone
from market.rules.trading_time import day_ahead_opens, hours_of
from market.timetable.models import Correction, Gate
from market.timetable.operations import ensure_gates, lock_day
from portal.accounts.actors import Actor
from portal.jobs.models import Job
from portal.jobs.operations import UNFINISHED, enqueue
from portal.links import list_url
from portal.refusals import Refused


def _unfinished(day: date, *kinds: str) -> Any:
    return Job.objects.filter(status__in=UNFINISHED, kind__in=kinds, params__date=str(day))


def _queue(actor: Actor, kind: str, title: str, day: date, after: Any, **params: Any) -> Job:
    return enqueue(actor, kind, title, {"date": str(day), **params}, after=after, link=list_url("prices", date=day))


def _queue_day_ahead(actor: Actor, day: date, title: str, correction: Correction | None = None) -> Job:
    run = MarketRun.objects.create(market="DA", date=day, correction=correction)
    parts = [
        enqueue(actor, "day_ahead_hour", f"{title}, hour {hour}", {"run": run.pk, "hour": hour}, is_part=True)
        for hour in hours_of(day, time_zone())
    ]
    return _queue(actor, "day_ahead", title, day, parts, run=run.pk)


@transaction.atomic
def close(actor: Actor, gate: Gate, reason: str = "") -> Job:
    """Closing a market twice does no harm."""
    lock_day(gate.date)
    gate.refresh_from_db()
    if gate.job:
        return gate.job
    if actor.now < day_ahead_opens(gate.date, time_zone()):
        raise Refused(f"The {gate} has not opened yet.")
    if gate.hour is None:
        job = _queue_day_ahead(actor, gate.date, f"Clear the {gate}")
    elif Gate.objects.get(date=gate.date, hour=None).closed_at:
        job = _queue(
            actor,
            "hour_ahead",
            f"Clear the {gate}",
            gate.date,
            _unfinished(gate.date, "day_ahead", "amend"),
            gate=gate.pk,
        )
    else:
        raise Refused("Close the Day-Ahead market first.")
    Gate.objects.filter(pk=gate.pk).update(closed_at=min(actor.now, gate.closes_at), job=job)
    trades.lapse(actor, gate)
    actor.audit("Closed a market early" if actor.now < gate.closes_at else "Closed a market", gate, reason)
    return job


@transaction.atomic
def close_day(actor: Actor, day: date, reason: str = "") -> Job:
    """Close every market of the day that is still open."""
    ensure_gates([day], time_zone(), actor.now)
    jobs = [close(actor, gate, reason) for gate in Gate.objects.filter(date=day, closed_at=None).order_by("closes_at")]
    if not jobs:
        raise Refused(f"Every market of {day} has closed.")
    return jobs[-1]


def queue_amendments(actor: Actor, day: date) -> Job:
    return _queue(actor, "amend", f"Amend the schedules of {day}", day, _unfinished(day, "day_ahead"))


@transaction.atomic
def start_correction(actor: Actor, day: date, reason: str) -> Correction:
    lock_day(day)
    if not Gate.objects.filter(date=day, hour=None, published_at__isnull=False).exists():
        raise Refused(f"the Day-Ahead market of {day} is not published, so there is nothing to correct", "date")
    if Correction.objects.filter(date=day, published_at=None).exists():
        raise Refused(f"a correction of {day} is already under way", "date")
    actor.audit("Started a correction", day, reason)
    correction: Correction = Correction.objects.create(date=day, reason=reason, started_at=actor.now)
    return correction


@transaction.atomic
def run_correction(actor: Actor, correction: Correction) -> Job:
    lock_day(correction.date)
    job = _queue_day_ahead(actor, correction.date, f"Clear {correction.date} again", correction)
    Correction.objects.filter(pk=correction.pk).update(job=job)
    actor.audit("Ran a correction", correction.date, correction.reason)
    return job
