"""Queueing jobs, waking workers for them, and recovering those that a worker or the broker lost."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from functools import partial

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from portal.accounts.actors import Actor
from portal.accounts.notices import notify, notify_staff
from portal.db.locks import end_frozen_sessions, lock
from portal.jobs import broker
from portal.jobs.kinds import KINDS
from portal.jobs.models import Job
from portal.refusals import Refused

MOST_FAILURES = 3
MOST_SETBACKS = 60
"""With the usual tick they take about an hour."""
UNFINISHED = (Job.Status.WAITING, Job.Status.RUNNING, Job.Status.FAILED)
Prerequisite = Job.prerequisites.through

log = logging.getLogger("headroom.jobs")
_collected: ContextVar[list[int] | None] = ContextVar("collected", default=None)


@transaction.atomic
def enqueue(
    actor: Actor,
    kind: str,
    title: str,
    params: Mapping[str, object],
    *,
    key: str = "",
    after: Iterable[Job] = (),
    is_part: bool = False,
    link: str = "",
) -> Job:
    """An unfinished job with the same key stands for this one, and is retried if it had failed."""
    if key:
        lock(f"job {key}")
        if existing := Job.objects.filter(key=key, status__in=UNFINISHED).first():
            if existing.status == Job.Status.FAILED:
                retry(actor, existing)
            return existing
    job: Job = Job.objects.create(
        kind=kind,
        title=title,
        params=dict(params),
        key=key,
        is_part=is_part,
        link=link,
        requested_by=actor.name,
        participant_id=actor.sc,
        created_at=actor.now,
        seen_at=actor.now,
    )
    Prerequisite.objects.bulk_create(Prerequisite(from_job=job, to_job=earlier) for earlier in set(after))
    wake(job)
    return job


def wake(job: Job) -> None:
    if (collected := _collected.get()) is not None:
        collected.append(job.pk)
    else:
        transaction.on_commit(partial(_send, job.pk, KINDS[job.kind].queue))


def _send(job_id: int, queue: str) -> None:
    broker.send_for_job(job_id, queue, broker.seconds_allowed_on(queue))


@contextmanager
def collecting() -> Iterator[list[int]]:
    """Within the block, jobs are listed for the caller to run, and no worker is woken."""
    collected: list[int] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def ready() -> QuerySet[Job]:
    return Job.objects.filter(status=Job.Status.WAITING).exclude(prerequisites__status__in=UNFINISHED).order_by("pk")


@transaction.atomic
def retry(actor: Actor, job: Job) -> None:
    failed = [*Job.objects.filter(pk=job.pk, status="FAILED"), *job.prerequisites.filter(status="FAILED")]
    if not failed:
        raise Refused("Only a failed job can be retried.")
    for each in failed:
        Job.objects.filter(pk=each.pk, status="FAILED").update(
            status=Job.Status.WAITING,
            failures=0,
            setbacks=0,
            message="",
            percent=0,
            finished_at=None,
            seen_at=actor.now,
        )
        wake(each)
    actor.audit("Retried a job", job)


@transaction.atomic
def record_failure(actor: Actor, job: Job, message: str, may_pass: bool) -> None:
    """`may_pass` marks a fault, such as a lost worker, that another try may not meet."""
    claim = Job.objects.filter(pk=job.pk, status=Job.Status.RUNNING, claims=job.claims)
    failures = job.failures + 1
    if may_pass and failures < MOST_FAILURES:
        if claim.update(status=Job.Status.WAITING, failures=failures, message=message, seen_at=actor.now):
            wake(job)
    elif claim.update(status=Job.Status.FAILED, failures=failures, message=message, finished_at=actor.now):
        kind = KINDS[job.kind]
        for role in sorted({kind.alerts, kind.also_alerts(job) if kind.also_alerts else kind.alerts}):
            notify_staff(actor, role, f"Failed: {job.title}", message, f"/jobs/{job.pk}/")
        if job.participant_id:
            body = f"Nothing was saved, and the ISO has been told. {message}"
            notify(actor, job.participant_id, f"Failed: {job.title}", body, f"/jobs/{job.pk}/")


@transaction.atomic
def record_setback(actor: Actor, job: Job, cause: str) -> None:
    """The job is tried again at once, then after one tick, after two, and from then on after every three."""
    setbacks = job.setbacks + 1
    if setbacks >= MOST_SETBACKS:
        record_failure(actor, job, f"{cause} It was tried {setbacks} times.", may_pass=False)
        return
    message = f"{cause} It will be tried again."
    seen_at = actor.now + timedelta(seconds=settings.TICK_SECONDS * min(2, max(0, setbacks - 2)))
    claim = Job.objects.filter(pk=job.pk, status=Job.Status.RUNNING, claims=job.claims)
    if not claim.update(status=Job.Status.WAITING, setbacks=setbacks, message=message, seen_at=seen_at):
        return
    if setbacks == 1:
        wake(job)
    elif setbacks == MOST_FAILURES:
        role = KINDS[job.kind].alerts
        key = f"setbacks {role} {actor.now:%Y-%m-%d %H}"  # One fault holds up many jobs.
        notify_staff(actor, role, f"Held up: {job.title}", message, f"/jobs/{job.pk}/", key=key)


def recover(actor: Actor) -> None:
    if count := end_frozen_sessions():
        log.warning("ended the database sessions of frozen processes", extra={"sessions": count})
    silent_since = actor.now - timedelta(seconds=settings.JOB_LEASE_SECONDS)
    with transaction.atomic():
        # A locked row is being saved by a live worker, and waiting for it would hold up the gates.
        silent = Job.objects.filter(status=Job.Status.RUNNING, seen_at__lt=silent_since)
        for job in silent.select_for_update(skip_locked=True):
            record_failure(actor, job, "Its worker stopped, or it ran past its time limit.", may_pass=True)
    for job in ready().filter(seen_at__lt=actor.now - timedelta(seconds=settings.TICK_SECONDS)):
        if Job.objects.filter(pk=job.pk, status=Job.Status.WAITING).update(seen_at=actor.now):
            wake(job)
