import errno
import threading
from contextlib import nullcontext
from datetime import timedelta

import pytest
from django.db import OperationalError, connection

from market.registry.models import Zone
from portal.jobs import celery, operations, running, ticks
from portal.jobs.kinds import KINDS, Kind
from portal.jobs.models import Job
from portal.wording import moment
from tests.world import START, actor, inbox, work

pytestmark = pytest.mark.usefixtures("market")


@pytest.fixture
def job_of(monkeypatch):
    def make(before_saving=lambda job: None, **options):
        def handler(job, _):
            before_saving(job)
            return lambda: Zone.objects.create(code=f"BY {job.pk}.{job.claims}").code

        monkeypatch.setitem(KINDS, "probe", Kind(handler, "general", "OPERATOR"))
        return operations.enqueue(actor(), "probe", "Probe", {}, **options)

    return make


def results():
    return Zone.objects.filter(code__startswith="BY").count()


def test_a_job_waits_for_its_prerequisites_and_runs_once(job_of):
    first = job_of()
    second = job_of(after=[first])
    for job in (second, first, first):
        running.run(job.pk)
    assert (results(), operations.ready().get()) == (1, second)


def test_a_worker_that_was_given_up_on_saves_nothing(job_of, clock):
    def stall(job):
        if job.claims == 1:
            clock.shift(timedelta(minutes=5))
            operations.recover(actor())
            work()

    job = job_of(stall)
    running.run(job.pk)
    assert (results(), Job.objects.get().message) == (1, f"BY {job.pk}.2")


def test_a_job_that_keeps_losing_its_worker_fails_and_alerts(job_of, clock):
    job = job_of()
    for _ in range(operations.MOST_FAILURES):
        running._claim(job.pk, actor())
        clock.shift(timedelta(minutes=5))
        operations.recover(actor())
    assert Job.objects.get().status == "FAILED"
    assert "Failed: Probe" in inbox("operator")


def test_jobs_and_ticks_tell_the_time_in_the_markets_zone(job_of, monkeypatch):
    told = []
    running.run(job_of(lambda job: told.append(moment(job.created_at))).pk)
    monkeypatch.setitem(ticks.STEPS, "general", [lambda actor: told.append(moment(actor.now))])
    ticks.run_tick("general")
    assert told == ["2006-07-23 08:00 PDT"] * 2


def test_ticks_that_have_piled_up_run_once_and_a_clock_set_back_stops_none(monkeypatch, clock):
    ran = []
    monkeypatch.setitem(ticks.STEPS, "general", [lambda actor: ran.append((actor.now - START).total_seconds())])
    for seconds in (0, 1, 2, 20, -3600):
        clock.move_to(START + timedelta(seconds=seconds))
        celery.tick("general")
    assert ran == [0, 20, -3600]


def starts_under(fault, job_of, clock, monkeypatch, seconds):
    """The seconds at which the job starts, if a worker answers each message and the fault lasts for `seconds`."""
    starts = []

    def meet_the_fault(job):
        starts.append((actor().now - START).total_seconds())
        if starts[-1] < seconds:
            raise fault

    monkeypatch.setattr(connection, "close", lambda: None)  # The test's own transaction must survive.
    with operations.collecting() as messages:
        job_of(meet_the_fault)
        while Job.objects.get().is_active:
            while messages:
                running.run(messages.pop())
            clock.shift(timedelta(seconds=21))
            operations.recover(actor())
    return starts


@pytest.mark.parametrize("fault", [OperationalError("disk is full"), OSError(errno.ENOSPC, "disk is full")])
def test_a_passing_fault_is_waited_out_with_longer_pauses_and_staff_are_told(fault, job_of, clock, monkeypatch):
    assert starts_under(fault, job_of, clock, monkeypatch, seconds=150) == [0, 0, 21, 63, 126, 189]
    assert (results(), Job.objects.get().status) == (1, "DONE")
    assert inbox("operator").count("disk is full") == 1


def test_a_fault_that_does_not_pass_fails_the_job_in_the_end(job_of, clock, monkeypatch):
    monkeypatch.setattr(operations, "MOST_SETBACKS", 5)
    assert len(starts_under(OperationalError("full"), job_of, clock, monkeypatch, seconds=10**6)) == 5
    assert "Failed: Probe" in inbox("operator")
    operations.retry(actor(), Job.objects.get())
    assert Job.objects.get().setbacks == 0


def test_a_step_in_the_background_holds_up_no_other_and_is_not_started_twice(monkeypatch):
    ran, may_end = [], threading.Event()
    monkeypatch.setitem(ticks.STEPS, "general", [])
    monkeypatch.setattr(ticks, "_threads", {})
    slow = ticks.on_tick(in_background=True)(lambda actor: may_end.wait(30) and ran.append("slow"))
    monkeypatch.setattr(ticks, "in_market_time", nullcontext)
    ticks.on_tick()(lambda actor: ran.append("quick"))
    ticks.run_tick("general")
    ticks.run_tick("general")
    may_end.set()
    ticks._threads[slow].join()
    assert ran == ["quick", "quick", "slow"]
