"""Settling a day, marking it when its inputs change, and making its statements final."""

from datetime import date, timedelta

from django.db import transaction
from django.db.models import QuerySet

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
from portal.wording import counted
from settlement.statements import inputs, interchange, queries
from settlement.statements.issuing import owed
from settlement.statements.models import Consent, Dispute, Draft, Finalisation, InputChange, Settlement


def job_key(day: date) -> str:
    return f"settle {day}"


def lock_day(day: date, shared: bool = False) -> None:
    """Inputs hold it shared, so that none can slip in unmarked while the day is being settled."""
    lock(f"settlement {day}", shared)


@transaction.atomic
def request_settlement(actor: Actor, day: date, review: bool = True) -> Job:
    """Without `review`, the statements are issued however far a total moves, as a case's are."""
    lock_day(day)
    jobs = Job.objects.filter(status__in=UNFINISHED)
    gates = Gate.objects.filter(date=day)
    is_clearing = gates.filter(published_at=None).exists() and not gates.filter(closed_at=None).exists()
    problem = why_not_final(day)
    if problem and not is_clearing:
        raise Refused(f"{problem}, so it cannot be settled", "date")
    earlier = [job_key(each) for each in inputs.days_relied_on(day).values_list("date", flat=True)]
    after = [*jobs.filter(pk__in=gates.values("job")), *jobs.filter(key__in=earlier)]
    actor.audit("Asked for a settlement", day)
    return enqueue(
        actor,
        "settle",
        f"Settle {day}",
        {"date": str(day), "review": review},
        key=job_key(day),
        after=after,
        link=list_url("statements", date=day),
    )


def mark(
    actor: Actor, day: date, cause: str, detail: str, sc: str | None = None, dispute: Dispute | None = None
) -> None:
    """Note that an input of the day has changed. A settlement that had stopped for want of one is tried again."""
    lock_day(day, shared=True)
    job = Job.objects.filter(key=job_key(day), status__in=UNFINISHED).first()
    is_settled = Settlement.objects.filter(date=day).exists()
    has_draft = Draft.objects.filter(date=day, settlement=None).update(is_outdated=True)
    if is_settled and not queries.pending_changes(day).filter(dispute=None).exists():
        notify_staff(actor, Role.SETTLEMENTS, f"{day} needs recalculating", f"{cause}.", list_url("changes", date=day))
    if job or is_settled or has_draft:
        InputChange.objects.create(date=day, at=actor.now, cause=cause, detail=detail, sc_id=sc, dispute=dispute)
    if job and job.status == Job.Status.FAILED:
        _restart(actor, job)


def _restart(actor: Actor, job: Job) -> None:
    enqueue(Actor(None, actor.now), job.kind, job.title, job.params, key=job.key)


def restart_days_relying_on(actor: Actor, day: date) -> None:
    """Try again the settlements that had stopped because a penalty or contract reaches back to this day."""
    for job in Job.objects.filter(kind="settle", status=Job.Status.FAILED).order_by("key"):
        later = date.fromisoformat(job.params["date"])
        if inputs.days_relied_on(later).filter(date=day).exists() and not inputs.unsettled_days_relied_on(later):
            _restart(actor, job)


def has_begun_settling() -> bool:
    """Until then there is no day to mark, which saves a case the time of going through its rows."""
    return Settlement.objects.exists() or Job.objects.filter(kind="settle").exists()


def _awaiting_first_settlement() -> QuerySet[Gate]:
    """A day whose draft waits, or was discarded, is left to staff until one of its inputs changes."""
    return (
        Gate.objects.filter(hour=None, is_automatic=True)
        .exclude(date__in=Settlement.objects.values("date"))
        .exclude(date__in=Draft.objects.filter(is_outdated=False).values("date"))
    )


def _is_queued(day: date) -> bool:
    return Job.objects.filter(key=job_key(day), status__in=UNFINISHED).exists()


@transaction.atomic
def _settle_if_nobody_has(actor: Actor, day: date) -> None:
    """The day's job may have finished, or another scheduler queued it, since the day was listed."""
    lock_day(day)
    if not _is_queued(day) and _awaiting_first_settlement().filter(date=day).exists():
        request_settlement(actor, day)


def settle_due_days(actor: Actor) -> None:
    settings = dated_settings()
    now = today(actor.now)
    for day in _awaiting_first_settlement().filter(date__lt=now).order_by("date").values_list("date", flat=True):
        is_due = now > day + timedelta(settings_on(day, settings).statement_delay_days)
        if is_due and not why_not_final(day) and not _is_queued(day):
            _settle_if_nobody_has(actor, day)


def needs_consent(settlement: Settlement) -> bool:
    return bool(settlement.estimated_intervals) and not hasattr(settlement, "consent")


def why_not_finalisable(settlement: Settlement) -> str:
    """What keeps the latest version of a day from becoming final, or nothing."""
    if held := queries.undecided_readings().filter(date=settlement.date).count():
        return f"The day has {counted(held, 'held reading')} to accept or reject first."
    if not needs_consent(settlement):
        return ""
    remedy = "Supply the readings"
    if interchange.awaits_confirmation(settlement.date):
        remedy = "Confirm its interchange, supply any missing readings"
    return f"The day has estimates. {remedy} and settle again, or have the operator consent."


@transaction.atomic
def consent(actor: Actor, settlement: Settlement, reason: str) -> None:
    Consent.objects.create(settlement=settlement, who=actor.name, at=actor.now, reason=reason)
    actor.audit("Consented to estimates", settlement, reason)


@transaction.atomic
def finalise(actor: Actor, settlement: Settlement, reason: str = "") -> None:
    lock_day(settlement.date)
    if not queries.latest_settlements().filter(pk=settlement.pk, finalisation=None).exists():
        return
    if problem := why_not_finalisable(settlement):
        raise Refused(problem)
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
    due = queries.latest_settlements().filter(finalisation=None, dispute_until__lte=actor.now)
    for settlement in due.order_by("date"):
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
            continue
        try:
            finalise(actor, settlement)
        except Refused as refusal:
            subject = f"{settlement} cannot become final"
            link = list_url("held-readings", date=settlement.date)
            notify_staff(actor, Role.SETTLEMENTS, subject, str(refusal), link, key=f"held {settlement.pk}")
