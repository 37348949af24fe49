"""Settling a day, marking it when its inputs change, and making its statements final."""

from datetime import date, timedelta

from django.db import transaction

from market.clearing.queries import why_not_final
from market.registry.queries import dated_settings, today
from market.rules.settings import settings_on
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.notices import notify_each, notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.jobs.models import Job
from portal.jobs.operations import UNFINISHED, enqueue
from portal.links import detail_url, list_url
from portal.refusals import Refused
from settlement.statements import inputs, queries
from settlement.statements.issuing import owed
from settlement.statements.models import Consent, Finalisation, InputChange, Settlement


def job_key(day: date) -> str:
    return f"settle {day}"


def lock_day(day: date, shared: bool = False) -> None:
    """Inputs hold it shared, so that none can slip in unmarked while the day is being settled."""
    lock(f"settlement {day}", shared)


@transaction.atomic
def request_settlement(actor: Actor, day: date) -> Job:
    lock_day(day)
    jobs = Job.objects.filter(status__in=UNFINISHED)
    gates = Gate.objects.filter(date=day)
    if (problem := why_not_final(day)) and (
        gates.filter(closed_at=None).exists() or not gates.filter(published_at=None).exists()
    ):
        raise Refused(f"{problem}, so it cannot be settled", "date")
    earlier = [job_key(each) for each in inputs.days_relied_on(day).values_list("date", flat=True)]
    after = [*jobs.filter(pk__in=gates.values("job")), *jobs.filter(key__in=earlier)]
    actor.audit("Asked for a settlement", day)
    return enqueue(
        actor,
        "settle",
        f"Settle {day}",
        {"date": str(day)},
        key=job_key(day),
        after=after,
        link=list_url("statements", date=day),
    )


def mark(actor: Actor, day: date, cause: str, detail: str, sc: str | None = None) -> None:
    """A settlement that had stopped for want of an input is tried again."""
    lock_day(day, shared=True)
    job = Job.objects.filter(key=job_key(day), status__in=UNFINISHED).first()
    is_settled = Settlement.objects.filter(date=day).exists()
    if is_settled and not queries.pending_changes(day).exists():
        notify_staff(actor, Role.SETTLEMENTS, f"{day} needs recalculating", f"{cause}.", list_url("changes", date=day))
    if job or is_settled:
        InputChange.objects.create(date=day, at=actor.now, cause=cause, detail=detail, sc_id=sc)
    if job and job.status == Job.Status.FAILED and not is_settled:
        enqueue(Actor(None, actor.now), job.kind, job.title, job.params, key=job.key)


def settle_due_days(actor: Actor) -> None:
    settings, now = dated_settings(), today(actor.now)
    unsettled = Gate.objects.filter(hour=None, is_automatic=True, date__lt=now).exclude(
        date__in=Settlement.objects.values("date")
    )
    for day in unsettled.order_by("date").values_list("date", flat=True):
        is_due = now > day + timedelta(settings_on(day, settings).statement_delay_days)
        if (
            is_due
            and not why_not_final(day)
            and not Job.objects.filter(key=job_key(day), status__in=UNFINISHED).exists()
        ):
            request_settlement(actor, day)


def needs_consent(settlement: Settlement) -> bool:
    return bool(settlement.estimated_intervals) and not hasattr(settlement, "consent")


@transaction.atomic
def consent(actor: Actor, settlement: Settlement, reason: str) -> None:
    Consent.objects.create(settlement=settlement, who=actor.name, at=actor.now, reason=reason)
    actor.audit("Consented to estimates", settlement, reason)


@transaction.atomic
def finalise(actor: Actor, settlement: Settlement, reason: str = "") -> None:
    lock_day(settlement.date)
    if not queries.latest_settlements().filter(pk=settlement.pk, finalisation=None).exists():
        return
    if needs_consent(settlement):
        raise Refused("The day has estimates. Supply the readings and settle again, or have the operator consent.")
    Finalisation.objects.create(settlement=settlement, who=actor.name, at=actor.now, reason=reason)
    actor.audit("Made statements final", settlement, reason)
    notify_each(
        actor,
        [
            (each.sc_id, f"Final: {each}", f"{owed(each.total)}.", detail_url("statements", each.pk))
            for each in settlement.statements.all()
        ],
    )


def finalise_due_days(actor: Actor) -> None:
    for settlement in (
        queries.latest_settlements().filter(finalisation=None, dispute_until__lte=actor.now).order_by("date")
    ):
        if needs_consent(settlement):
            body = "It has estimates, so it cannot become final without your consent."
            notify_staff(
                actor,
                Role.OPERATOR,
                f"{settlement} waits for you",
                body,
                detail_url("settlements", settlement.pk),
                key=f"consent {settlement.pk}",
            )
        else:
            finalise(actor, settlement)
