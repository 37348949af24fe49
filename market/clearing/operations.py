"""Closing markets, deciding reviews, correcting days, and queueing the jobs that clear them."""

from collections.abc import Iterable
from datetime import date, datetime

from django.db import transaction
from django.db.models import Max, QuerySet

from market.bidding import trades
from market.bidding.models import Advisory, Trade
from market.clearing.advisory import end_of_revisions, unended_advisories
from market.clearing.models import MarketRun
from market.registry.queries import time_zone
from market.rules.terms import Market
from market.rules.trading_time import day_ahead_opens, hours_of
from market.timetable.models import Correction, Gate, Review
from market.timetable.operations import ensure_gates, lock_day
from market.timetable.queries import open_corrections, waiting_reviews
from portal.accounts.actors import Actor
from portal.intake.models import Submission
from portal.jobs.models import Job
from portal.jobs.operations import UNFINISHED, enqueue
from portal.links import list_url
from portal.refusals import Refused


def unfinished_jobs(day: date, *kinds: str) -> QuerySet[Job]:
    return Job.objects.filter(status__in=UNFINISHED, kind__in=kinds, params__date=str(day))


def _queue(actor: Actor, kind: str, title: str, day: date, after: Iterable[Job], **params: object) -> Job:
    return enqueue(actor, kind, title, {"date": str(day), **params}, after=after, link=list_url("prices", date=day))


def _queue_hours(actor: Actor, run: MarketRun, title: str) -> list[Job]:
    return [
        enqueue(actor, "day_ahead_hour", f"{title}, hour {hour}", {"run": run.pk, "hour": hour}, is_part=True)
        for hour in hours_of(run.date, time_zone())
    ]


def _queue_day_ahead(
    actor: Actor, day: date, title: str, correction: Correction | None = None, may_wait: bool = False
) -> Job:
    run = MarketRun.objects.create(market=Market.DA, date=day, correction=correction)
    parts = _queue_hours(actor, run, title)
    return _queue(actor, "day_ahead", title, day=day, after=parts, run=run.pk, may_wait=may_wait)


def _queue_advisory(actor: Actor, gate: Gate, ends_at: datetime) -> Job:
    title = f"Clear the {gate} advisorily"
    run = MarketRun.objects.create(market=Market.DA, date=gate.date)
    advisory = Advisory.objects.create(date=gate.date, run=run.pk, ends_at=ends_at)
    params = {"date": str(gate.date), "advisory": advisory.pk}
    parts = _queue_hours(actor, run, title)
    return enqueue(actor, "advisory", title, params, after=parts, link=list_url("advisory", date=gate.date))


@transaction.atomic
def end_revisions(actor: Actor, day: date, may_wait: bool = False, reason: str = "") -> Job | None:
    """Clear the Day-Ahead market for good. It does nothing unless that market is taking revised rows."""
    lock_day(day)
    if not unended_advisories().filter(date=day).update(ended_at=actor.now):
        return None
    gate = Gate.objects.get(date=day, hour=None)
    job = _queue_day_ahead(actor, day, f"Clear the {gate}", may_wait=may_wait)
    Gate.objects.filter(pk=gate.pk).update(job=job)
    actor.audit("Ended the revisions of a market", gate, reason)
    return job


def require_closable(actor: Actor, gate: Gate) -> None:
    if actor.now < day_ahead_opens(gate.date, time_zone()):
        raise Refused(f"The {gate} has not opened yet.")
    if gate.hour and not Gate.objects.get(date=gate.date, hour=None).closed_at:
        raise Refused("Close the Day-Ahead market first.")


@transaction.atomic
def close(actor: Actor, gate: Gate, reason: str = "", may_wait: bool = False) -> Job:
    """Closing a market twice does no harm. With `may_wait`, a Day-Ahead market can wait for revisions and a review."""
    lock_day(gate.date)
    gate.refresh_from_db()
    if gate.job:
        return gate.job
    require_closable(actor, gate)
    title = f"Clear the {gate}"
    closed_at = min(actor.now, gate.closes_at)
    if gate.hour is None:
        ends_at = end_of_revisions(gate.date, closed_at) if may_wait else None
        if ends_at and actor.now < ends_at:
            job = _queue_advisory(actor, gate, ends_at)
        else:
            job = _queue_day_ahead(actor, gate.date, title, may_wait=may_wait)
    else:
        end_revisions(actor, gate.date)
        for review in waiting_reviews().filter(gate__date=gate.date):  # This market builds on that result.
            publish_reviewed(actor, review)
        earlier = unfinished_jobs(gate.date, "day_ahead", "amend")
        job = _queue(actor, "hour_ahead", title, day=gate.date, after=earlier, gate=gate.pk)
    Gate.objects.filter(pk=gate.pk).update(closed_at=closed_at, job=job)
    trades.lapse(actor, gate)
    for correction in open_corrections().filter(date=gate.date):
        correction.matched_trades += _matched_trades([gate])
        correction.save(update_fields=["matched_trades"])
    actor.audit("Closed a market early" if actor.now < gate.closes_at else "Closed a market", gate, reason)
    return job


def open_gates(actor: Actor, day: date) -> list[Gate]:
    """The day's markets that have not closed, in the order of their gates."""
    ensure_gates([day], time_zone(), actor.now)
    gates = list(Gate.objects.filter(date=day, closed_at=None).order_by("closes_at"))
    if not gates:
        raise Refused(f"Every market of {day} has closed.")
    return gates


@transaction.atomic
def close_day(actor: Actor, day: date, reason: str = "") -> Job:
    """Close every market of the day that is still open, and return the last one's job."""
    jobs = [close(actor, gate, reason) for gate in open_gates(actor, day)]
    return jobs[-1]


def queue_amendments(actor: Actor, day: date) -> Job:
    return _queue(actor, "amend", f"Amend the schedules of {day}", day=day, after=unfinished_jobs(day, "day_ahead"))


def _hold_waiting(review: Review) -> None:
    lock_day(review.gate.date)
    review.refresh_from_db()
    if review.status != Review.Status.WAITING:
        raise Refused("This result no longer waits for a review.")


def _decide(review: Review, status: Review.Status, job: Job) -> Job:
    Review.objects.filter(pk=review.pk).update(status=status)
    Gate.objects.filter(pk=review.gate_id).update(job=job)
    return job


@transaction.atomic
def publish_reviewed(actor: Actor, review: Review) -> Job:
    """If the inputs have changed, the market is cleared once more first, so that its result follows from them."""
    _hold_waiting(review)
    gate = review.gate
    actor.audit("Released a result from review", gate, review.findings)
    if review.is_stale:
        return _decide(review, Review.Status.DISCARDED, _queue_day_ahead(actor, gate.date, f"Clear the {gate} again"))
    job = _queue(actor, "day_ahead", f"Publish the {gate}", day=gate.date, after=(), run=review.run)
    return _decide(review, Review.Status.PUBLISHED, job)


@transaction.atomic
def clear_again(actor: Actor, review: Review, reason: str) -> Job:
    """Discard a result that waits for review. The new one waits too, if it has the same kind of finding."""
    _hold_waiting(review)
    gate = review.gate
    actor.audit("Cleared a market again in review", gate, reason)
    job = _queue_day_ahead(actor, gate.date, f"Clear the {gate} again", may_wait=True)
    return _decide(review, Review.Status.DISCARDED, job)


def _matched_trades(gates: Iterable[Gate]) -> list[int]:
    keys: list[int] = []
    for gate in gates:
        matched = Trade.objects.filter(date=gate.date, market=gate.market, status=Trade.Status.MATCHED)
        if gate.hour:
            matched = matched.filter(hour=gate.hour)
        keys += matched.values_list("pk", flat=True)
    return keys


@transaction.atomic
def start_correction(actor: Actor, day: date, reason: str) -> Correction:
    lock_day(day)
    if not Gate.objects.filter(date=day, hour=None, published_at__isnull=False).exists():
        raise Refused(f"the Day-Ahead market of {day} is not published, so there is nothing to correct", "date")
    if open_corrections().filter(date=day).exists():
        raise Refused(f"a correction of {day} is already under way", "date")
    actor.audit("Started a correction", day, reason)
    correction: Correction = Correction.objects.create(
        date=day,
        reason=reason,
        started_at=actor.now,
        after_receipt=Submission.objects.aggregate(newest=Max("pk"))["newest"] or 0,
        matched_trades=_matched_trades(Gate.objects.filter(date=day).exclude(closed_at=None)),
    )
    return correction


def hold_correction(correction: Correction) -> None:
    """Keep its day's rows from changing until the transaction ends, and refuse if it is past changing."""
    lock_day(correction.date)
    correction.refresh_from_db()
    if not correction.takes_changes:
        raise Refused("This correction has already been run or abandoned.")


@transaction.atomic
def run_correction(actor: Actor, correction: Correction) -> Job:
    hold_correction(correction)
    job = _queue_day_ahead(actor, correction.date, f"Clear {correction.date} again", correction=correction)
    Correction.objects.filter(pk=correction.pk).update(job=job)
    actor.audit("Ran a correction", correction.date, correction.reason)
    return job
