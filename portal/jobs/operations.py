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
from portal.accounts.notices import notify_staff
from portal.db.locks import lock
from portal.jobs import broker
from portal.jobs.kinds import CLEARING, KINDS
from portal.jobs.models import Job
from portal.refusals import Refused

MOST_FAILURES = 3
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
    seconds = settings.CLEARING_SECONDS if queue == CLEARING else settings.JOB_SECONDS
    broker.send_for_job(job_id, queue, seconds)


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
            status=Job.Status.WAITING, failures=0, message="", percent=0, finished_at=None, seen_at=actor.now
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
        notify_staff(actor, KINDS[job.kind].alerts, f"Failed: {job.title}", message, f"/jobs/{job.pk}/")


def recover(actor: Actor) -> None:
    silent_since = actor.now - timedelta(seconds=settings.JOB_LEASE_SECONDS)
    with transaction.atomic():
        # A locked row is being saved by a live worker, and waiting for it would hold up the gates.
        silent = Job.objects.filter(status=Job.Status.RUNNING, seen_at__lt=silent_since)
        for job in silent.select_for_update(skip_locked=True):
            record_failure(actor, job, "Its worker stopped, or it ran past its time limit.", may_pass=True)
    for job in ready().filter(seen_at__lt=actor.now - timedelta(seconds=settings.TICK_SECONDS)):
        if Job.objects.filter(pk=job.pk, status=Job.Status.WAITING).update(seen_at=actor.now):
            wake(job)
