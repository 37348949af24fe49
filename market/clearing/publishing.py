"""Publishing the hours of a Day-Ahead market, or of its correction, together; or holding them for review."""

from datetime import timedelta

from django.db.models import Sum
from django.dispatch import Signal

from market.clearing import queries
from market.clearing.announcements import announce
from market.clearing.models import Auction, MarketRun
from market.clearing.runs import clear_later_markets
from market.registry.queries import settings_for
from market.rules.terms import Market
from market.timetable.models import Correction, Gate, Review
from market.timetable.operations import lock_day
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.jobs.kinds import CLEARING, Save, job_kind
from portal.jobs.models import Job
from portal.links import detail_url
from portal.wording import counted, moment, money, number

TIME_TO_PUBLISH = timedelta(minutes=10)
"""A review ends this long before the deadline, which leaves time for a tick and for clearing once more."""

corrected = Signal()
"""Sent with `actor` and `correction`, in the transaction that publishes it."""
reopened = Signal()
"""Sent with `actor`, `gate` and `reason`, in the transaction that supersedes a reopened market's results."""


@job_kind("day_ahead", CLEARING)
def publish_day_ahead(job: Job, actor: Actor) -> Save:
    run = MarketRun.objects.get(pk=job.params["run"])

    def save() -> str:
        if job.params.get("may_wait") and (review := _hold_for_review(actor, run)):
            job.link = detail_url("reviews", review.pk)
            return f"It waits for review until {moment(review.publish_at)}. {review.findings}"
        _publish(actor, run)
        return "Published."

    return save


def _publish(actor: Actor, run: MarketRun) -> None:
    lock(f"results {run.date}")
    gate = Gate.objects.get(date=run.date, hour=None)
    queries.current_runs(run.date).update(superseded_at=actor.now)
    MarketRun.objects.filter(pk=run.pk).update(published_at=actor.now)
    clear_later_markets(actor, run.date, run.correction)
    if correction := run.correction:
        Correction.objects.filter(pk=correction.pk).update(published_at=actor.now)
        corrected.send(Correction, actor=actor, correction=correction)
        announce(actor, run, f"corrected markets of {run.date} ({correction.reason})")
    else:
        Gate.objects.filter(pk=gate.pk).update(published_at=actor.now)
        announce(actor, run, str(gate))
    actor.audit("Published a market", gate, str(run))


def _findings(run: MarketRun) -> str:
    """What calls for a review, or an empty text."""
    cap = settings_for(run.date).price_cap
    auctions = Auction.objects.filter(run=run)
    findings = []
    short = auctions.filter(shortfall_mw__gt=0)
    if count := short.count():
        total = short.aggregate(mw=Sum("shortfall_mw"))["mw"]
        findings.append(f"{counted(count, 'auction')} fell short, by {number(total)} MW in all.")
    if count := auctions.filter(price__gte=cap).count():
        findings.append(f"{counted(count, 'auction')} cleared at the cap of {money(cap)}.")
    return " ".join(findings)


def _hold_for_review(actor: Actor, run: MarketRun) -> Review | None:
    minutes = settings_for(run.date).review_minutes
    gate = Gate.objects.get(date=run.date, hour=None)
    publish_at = min(actor.now + timedelta(minutes=minutes), gate.due_at - TIME_TO_PUBLISH)
    if publish_at <= actor.now or not (findings := _findings(run)):
        return None
    lock_day(run.date, shared=True)
    if Gate.objects.filter(date=run.date, market=Market.HA).exclude(closed_at=None).exists():
        return None  # That market's job runs as soon as this one is done, and needs the result.
    review: Review = Review.objects.create(
        gate=gate, run=run.pk, findings=findings, held_at=actor.now, publish_at=publish_at
    )
    notify_staff(
        actor,
        Role.OPERATOR,
        subject=f"The {gate} waits for your review",
        body=f"{findings} Left alone, it is published at {moment(publish_at)}.",
        link=detail_url("reviews", review.pk),
        kind=NoticeKind.RESULTS,
    )
    return review
