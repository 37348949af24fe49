"""Running a job exactly once, however often its message arrives."""

import errno
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from django.conf import settings
from django.db import DatabaseError, InterfaceError, OperationalError, connection, transaction
from django.db.models import F
from django.utils import timezone

from portal.accounts.actors import Actor
from portal.jobs.kinds import KINDS
from portal.jobs.models import Job
from portal.jobs.operations import UNFINISHED, Prerequisite, collecting, ready, record_failure, record_setback, wake
from portal.market_time import in_market_time
from portal.refusals import Refused

_READ_ONLY = "25006"
"""PostgreSQL's answer to a write while a standby is being promoted."""

log = logging.getLogger("headroom.jobs")


def run(job_id: int) -> None:
    job = _claim(job_id, Actor.system())
    if job is None:
        return
    started = time.monotonic()
    try:
        with _heartbeat(job), in_market_time():
            _perform(job, lambda: Actor.system(job.requested_by))
    except Refused as refusal:
        record_failure(Actor.system(), job, str(refusal), may_pass=False)
    except Exception as error:
        if _may_pass(error):
            log.exception("job lost its database", extra={"job": job.pk})
            _put_back(job, error)
            return
        log.exception("job failed", extra={"job": job.pk})
        message = "An internal error stopped it." if job.participant_id else f"{type(error).__name__}: {error}"
        record_failure(Actor.system(), job, message, may_pass=False)
    else:
        log.info("job done", extra={"job": job.pk, "kind": job.kind, "seconds": round(time.monotonic() - started, 3)})
        for dependent in ready().filter(prerequisites=job):
            wake(dependent)


def _may_pass(error: Exception) -> bool:
    """Whether the fault is the database's or the machine's, such as a lost connection, a deadlock or a full disk."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.ENOMEM, errno.EMFILE, errno.ENFILE)
    is_standby = getattr(error.__cause__, "sqlstate", None) == _READ_ONLY
    return is_standby or isinstance(error, OperationalError | InterfaceError)


def _put_back(job: Job, error: Exception) -> None:
    """The same fault may prevent this for a while. If it lasts, the job is recovered when its lease ends."""
    cause = "The database or the disk did not take its work."
    if not job.participant_id:
        first_line = str(error).partition("\n")[0].rstrip(".")
        cause = f"The database or the disk did not take its work: {first_line}."
    give_up_at = time.monotonic() + settings.JOB_LEASE_SECONDS
    while time.monotonic() < give_up_at:
        connection.close()
        with suppress(DatabaseError, InterfaceError):
            record_setback(Actor.system(), job, cause)
            return
        time.sleep(1)


@contextmanager
def in_this_process(actor: Actor) -> Iterator[None]:
    """Run the jobs that the block queues when it ends, as `actor`, and let their errors through."""
    with collecting() as queued, in_market_time():
        yield
        for job_id in queued:
            if job := _claim(job_id, actor):
                _perform(job, lambda: replace(actor, user=None, label=actor.name))


def report(job: Job, percent: int, message: str) -> None:
    Job.objects.filter(pk=job.pk, claims=job.claims, status=Job.Status.RUNNING).update(percent=percent, message=message)


@transaction.atomic
def _claim(job_id: int, actor: Actor) -> Job | None:
    """Of two workers that try at once, only one's update finds the job still waiting."""
    if Prerequisite.objects.filter(from_job=job_id, to_job__status__in=UNFINISHED).exists():
        return None
    is_claimed = Job.objects.filter(pk=job_id, status=Job.Status.WAITING).update(
        status=Job.Status.RUNNING, claims=F("claims") + 1, started_at=actor.now, seen_at=actor.now
    )
    return Job.objects.get(pk=job_id) if is_claimed else None


def _perform(job: Job, actor: Callable[[], Actor]) -> None:
    save = KINDS[job.kind].handler(job, actor())
    with transaction.atomic():
        # The row lock, and the claim's number, keep a worker that was given up on from saving a second result.
        claim = Job.objects.filter(pk=job.pk, status=Job.Status.RUNNING, claims=job.claims)
        if claim.select_for_update(no_key=connection.vendor == "postgresql").exists():
            message = save()
            claim.update(status=Job.Status.DONE, percent=100, message=message, link=job.link, finished_at=actor().now)


@contextmanager
def _heartbeat(job: Job) -> Iterator[None]:
    stopped = threading.Event()

    def beat() -> None:
        while not stopped.wait(settings.JOB_LEASE_SECONDS / 4):
            with suppress(DatabaseError, InterfaceError):
                Job.objects.filter(pk=job.pk, claims=job.claims).update(seen_at=timezone.now())
            connection.close()

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()
