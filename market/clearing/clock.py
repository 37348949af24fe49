"""Gates close and markets clear with nobody watching. After downtime the clock catches up in order."""

from contextlib import suppress
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Max, QuerySet

from market.bidding import repeats
from market.clearing.advisory import unended_advisories
from market.clearing.operations import close, end_revisions, publish_reviewed
from market.registry import queries
from market.rules import trading_time
from market.rules.terms import Market
from market.timetable.models import Gate
from market.timetable.operations import ensure_gates
from market.timetable.queries import waiting_reviews
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.intake.models import Upload
from portal.intake.uploads import confirmed_before
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.wording import moment

WAIT_FOR_UPLOADS = timedelta(minutes=10)
"""How long a market waits for files that were confirmed in time. Time in which the clock was down does not count."""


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
        unsaved = list(confirmed_before(gate.closes_at).select_related("user"))
        if unsaved and actor.now < _hold(gate, actor.now) + WAIT_FOR_UPLOADS:
            continue
        with transaction.atomic():
            close(actor, gate, may_wait=True)
            for upload in unsaved:
                _tell_of_unsaved(actor, gate, upload)


def _hold(gate: Gate, now: datetime) -> datetime:
    """Returns when the wait began."""
    Gate.objects.filter(pk=gate.pk, held_since=None).update(held_since=now)
    return gate.held_since or now


def _tell_of_unsaved(actor: Actor, gate: Gate, upload: Upload) -> None:
    subject = f"The {gate} closed without {upload.filename}"
    body = (
        f"{upload.user} confirmed the file in time, but it was still not saved when the market had waited "
        f"{WAIT_FOR_UPLOADS // timedelta(minutes=1)} minutes. If it has rows for this market, it will be refused."
    )
    link = detail_url("jobs", upload.job_id)
    key = f"unsaved {upload.pk}"
    remedy = "Check that a general worker runs. A correction can take the rows in."
    notify_staff(actor, Role.OPERATOR, subject, f"{body} {remedy}", link, key=f"{key} staff")
    if sc := upload.user.participant_id:
        notify(actor, sc, subject, f"{body} Ask the ISO for a correction.", link, key=key, kind=NoticeKind.TRADING)


def end_due_revisions(actor: Actor) -> None:
    for advisory in unended_advisories().filter(ends_at__lte=actor.now):
        is_awaited = confirmed_before(advisory.ends_at).exists() and actor.now < advisory.ends_at + WAIT_FOR_UPLOADS
        if not is_awaited:
            end_revisions(actor, advisory.date, may_wait=True)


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
